//! Unpacks a document on one thread while another reads its XML.

use std::io::{self, Cursor, Read};
use std::sync::mpsc::{self, Receiver, Sender};
use std::thread;

const BLOCK_BYTES: usize = 256 << 10;
const BLOCKS_AHEAD: usize = 4;

struct Blocks {
    filled: Receiver<io::Result<(Vec<u8>, usize)>>,
    emptied: Sender<Vec<u8>>,
    current: io::Take<Cursor<Vec<u8>>>,
}

impl Read for Blocks {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        if self.current.limit() == 0
            && let Ok(next) = self.filled.recv()
        {
            let (block, length) = next?;
            let used = std::mem::replace(&mut self.current, Cursor::new(block).take(length as u64));
            let _ = self.emptied.send(used.into_inner().into_inner());
        }
        self.current.read(buffer)
    }
}

/// Runs `consume` on a new thread, and reads for it on this one, to which the decoders are tied.
pub fn beside<T: Send>(
    source: &mut dyn Read,
    stack_bytes: usize,
    consume: impl FnOnce(&mut dyn Read) -> T + Send,
) -> io::Result<T> {
    let ((sender, filled), (emptied, spare)) = (mpsc::sync_channel(BLOCKS_AHEAD), mpsc::channel());
    let current = Cursor::new(Vec::new()).take(0);
    let mut blocks = Blocks {
        filled,
        emptied,
        current,
    };
    thread::scope(|scope| {
        let builder = thread::Builder::new().stack_size(stack_bytes);
        let consumer = builder.spawn_scoped(scope, move || consume(&mut blocks))?;
        loop {
            let reused = spare.try_iter().find(|block: &Vec<u8>| !block.is_empty());
            let mut block = reused.unwrap_or_else(|| vec![0; BLOCK_BYTES]);
            let (read, is_last) = match source.read(&mut block) {
                Ok(0) => break,
                Err(error) if error.kind() == io::ErrorKind::Interrupted => continue,
                Ok(length) => (Ok((block, length)), false),
                Err(error) => (Err(error), true),
            };
            if sender.send(read).is_err() || is_last {
                break;
            }
        }
        drop(sender);
        consumer
            .join()
            .map_err(|_| io::Error::other("the reader has crashed"))
    })
}
