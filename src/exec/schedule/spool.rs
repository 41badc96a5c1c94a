//! A spool holds a task's output while that waits for earlier tasks or for a slow reader: in
//! memory, then on disk.
//!
//! A task thus ends at BaseX's pace and frees its session, whatever the reader does.

use std::fs::File;
use std::io;
use std::os::unix::fs::FileExt;
use std::path::Path;
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, AtomicUsize, Ordering::Relaxed};
use std::time::Duration;

use bytes::Bytes;
use parking_lot::Mutex;
use tokio::sync::{OnceCell, mpsc};
use tokio::task::JoinHandle;

use crate::budget::{Budget, Reservation};
use crate::error::{Code, Error, Result, blocking};

/// Output is gathered to this size before it goes to disk.
const SPILL_BYTES: usize = 256 << 10;
const QUOTA_PAUSE: Duration = Duration::from_millis(10);

/// Where the spools of one query keep their bytes.
pub struct Storage {
    memory: Arc<Budget>,
    disk: Arc<Budget>,
    folder: Arc<Path>,
    /// The file has no name, so it goes with the query even after a crash.
    file: OnceCell<Arc<File>>,
    file_length: AtomicU64,
    /// These reservations are for the query's bitmaps and lists of hits.
    held: Mutex<Vec<Reservation>>,
}

enum Segment {
    Memory(Bytes, Option<Reservation>),
    Disk(Extent),
    End,
}

/// Bytes that wait on disk.
pub struct Extent {
    file: Arc<File>,
    offset: u64,
    length: usize,
    read: usize,
    _quota: Reservation,
}

pub struct Writer {
    storage: Arc<Storage>,
    /// The budgets bound this channel, since every segment but one per spool has drawn on them.
    segments: mpsc::UnboundedSender<Segment>,
    unread: Arc<AtomicUsize>,
    gathered: Vec<u8>,
}

pub struct Reader {
    segments: mpsc::UnboundedReceiver<Segment>,
    unread: Arc<AtomicUsize>,
    reading: Option<JoinHandle<io::Result<Bytes>>>,
}

pub enum Next {
    Bytes(Bytes),
    End,
    /// The writer was dropped before it finished.
    Abandoned,
}

impl Storage {
    pub fn new(memory: Arc<Budget>, disk: Arc<Budget>, folder: Arc<Path>) -> Arc<Self> {
        Arc::new(Self {
            memory,
            disk,
            folder,
            file: OnceCell::new(),
            file_length: AtomicU64::new(0),
            held: Mutex::default(),
        })
    }

    pub fn spool(self: &Arc<Self>) -> (Writer, Reader) {
        let (sender, receiver) = mpsc::unbounded_channel();
        let unread = Arc::new(AtomicUsize::new(0));
        let writer = Writer {
            storage: self.clone(),
            segments: sender,
            unread: unread.clone(),
            gathered: Vec::new(),
        };
        let reader = Reader {
            segments: receiver,
            unread,
            reading: None,
        };
        (writer, reader)
    }

    pub fn reserve_memory(&self, bytes: usize) -> Option<Reservation> {
        self.memory.reserve(bytes)
    }

    /// Reserves memory until the query ends, and gives whether the budget had enough.
    pub fn hold_memory(&self, bytes: usize) -> bool {
        let reservation = self.memory.reserve(bytes);
        reservation
            .map(|held| self.held.lock().push(held))
            .is_some()
    }

    /// Reserves disk space until the query ends. It fails rather than waits, since the query itself
    /// may hold the space.
    pub fn hold_disk(&self, bytes: usize) -> Result<()> {
        let reservation = self.disk.reserve(bytes).ok_or_else(|| {
            let detail = "the query's intermediate nodes fit neither buffer_bytes nor what is left of spill_bytes";
            Error::new(Code::DiskFull, detail)
        })?;
        self.held.lock().push(reservation);
        Ok(())
    }

    pub async fn new_file(&self) -> Result<File> {
        let folder = self.folder.clone();
        blocking("create a temporary file", move || {
            tempfile::tempfile_in(folder)
        })
        .await
    }

    /// Gives `None` if the quota of disk space is used up.
    pub async fn try_spill(&self, bytes: Bytes) -> Result<Option<Extent>> {
        match self.disk.reserve(bytes.len()) {
            Some(quota) => self.spill(bytes, quota).await.map(Some),
            None => Ok(None),
        }
    }

    async fn spill(&self, bytes: Bytes, quota: Reservation) -> Result<Extent> {
        let create = async || self.new_file().await.map(Arc::new);
        let extent = Extent {
            file: self.file.get_or_try_init(create).await?.clone(),
            offset: self.file_length.fetch_add(bytes.len() as u64, Relaxed),
            length: bytes.len(),
            read: 0,
            _quota: quota,
        };
        let write = move || {
            extent
                .file
                .write_all_at(&bytes, extent.offset)
                .map(|()| extent)
        };
        blocking("write waiting results to disk", write).await
    }
}

impl Extent {
    pub fn is_read(&self) -> bool {
        self.read == self.length
    }

    /// Gives at most so many of its next bytes. This blocks.
    pub fn read(&mut self, most: usize) -> io::Result<Bytes> {
        let mut bytes = vec![0; most.min(self.length - self.read)];
        (self.file).read_exact_at(&mut bytes, self.offset + self.read as u64)?;
        self.read += bytes.len();
        #[cfg(target_os = "linux")]
        if self.is_read() {
            // Punching a hole frees the space early, where the file system can.
            use rustix::fs::{FallocateFlags as Flags, fallocate};
            let hole = Flags::PUNCH_HOLE | Flags::KEEP_SIZE;
            let _ = fallocate(&self.file, hole, self.offset, self.length as u64);
        }
        Ok(bytes.into())
    }
}

impl Writer {
    pub async fn write(&mut self, bytes: Bytes) -> Result<()> {
        if self.gathered.is_empty()
            && let Some(segment) = self.in_memory(&bytes)
        {
            self.send(segment);
            return Ok(());
        }
        self.gathered.extend_from_slice(&bytes);
        if self.gathered.len() >= SPILL_BYTES || self.unread.load(Relaxed) == 0 {
            self.flush().await?;
        }
        Ok(())
    }

    pub async fn flush(&mut self) -> Result<()> {
        if self.gathered.is_empty() {
            return Ok(());
        }
        let bytes = Bytes::from(std::mem::take(&mut self.gathered));
        let segment = loop {
            if let Some(segment) = self.in_memory(&bytes) {
                break segment;
            }
            if let Some(extent) = self.storage.try_spill(bytes.clone()).await? {
                break Segment::Disk(extent);
            }
            tokio::time::sleep(QUOTA_PAUSE).await;
        };
        self.send(segment);
        Ok(())
    }

    pub async fn finish(&mut self) -> Result<()> {
        self.flush().await?;
        self.send(Segment::End);
        Ok(())
    }

    /// A spool whose reader has caught up needs no budget, so the task that is being read always
    /// moves.
    fn in_memory(&self, bytes: &Bytes) -> Option<Segment> {
        let reservation = self.storage.memory.reserve(bytes.len());
        (reservation.is_some() || self.unread.load(Relaxed) == 0)
            .then(|| Segment::Memory(bytes.clone(), reservation))
    }

    fn send(&self, segment: Segment) {
        self.unread.fetch_add(1, Relaxed);
        // Without a reader the query is over, and this task is about to be dropped.
        let _ = self.segments.send(segment);
    }
}

impl Reader {
    /// Dropping the future loses nothing.
    pub async fn next(&mut self) -> Result<Next> {
        loop {
            if let Some(reading) = &mut self.reading {
                let read = reading.await;
                self.reading = None;
                let bytes = read?.map_err(|e| Error::internal("read waiting results", e))?;
                return Ok(Next::Bytes(bytes));
            }
            let Some(segment) = self.segments.recv().await else {
                return Ok(Next::Abandoned);
            };
            self.unread.fetch_sub(1, Relaxed);
            match segment {
                Segment::Memory(bytes, _reservation) => return Ok(Next::Bytes(bytes)),
                Segment::End => return Ok(Next::End),
                Segment::Disk(mut extent) => {
                    let read = move || extent.read(usize::MAX);
                    self.reading = Some(tokio::task::spawn_blocking(read));
                }
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    async fn pass_through(memory: usize, disk: usize, read_meanwhile: bool) -> Arc<Storage> {
        let budgets = (Budget::new(memory, None), Budget::new(disk, None));
        let storage = Storage::new(budgets.0, budgets.1, std::env::temp_dir().into());
        let (mut writer, mut reader) = storage.spool();
        let sent: Vec<u8> = (0..1_000_000u32).map(|n| (n % 251) as u8).collect();
        let write = async {
            for chunk in sent.chunks(7001) {
                writer.write(Bytes::copy_from_slice(chunk)).await.unwrap();
            }
            writer.finish().await.unwrap();
        };
        let read = async {
            let mut received = Vec::new();
            while let Next::Bytes(bytes) = reader.next().await.unwrap() {
                received.extend_from_slice(&bytes);
            }
            received
        };
        let received = if read_meanwhile {
            tokio::join!(write, read).1
        } else {
            write.await;
            read.await
        };
        assert!(received == sent);
        assert!(storage.memory.reserve(memory).is_some() && storage.disk.reserve(disk).is_some());
        storage
    }

    #[tokio::test]
    async fn output_beyond_the_buffer_waits_on_disk() {
        let storage = pass_through(100_000, 1_000_000, false).await;
        assert!(storage.file_length.load(Relaxed) >= 900_000);
    }

    #[tokio::test]
    async fn with_no_budget_at_all_the_writer_follows_the_reader() {
        let storage = pass_through(0, 0, true).await;
        assert!(storage.file.get().is_none());
    }
}
