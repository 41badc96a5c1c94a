//! An image while it is written. The text comes first, and a scan of the text then adds the rest.

use std::fs::File;
use std::io::{self, BufReader, BufWriter, Read, Seek, Write};
use std::ops::Range;
use std::path::Path;
use std::sync::Arc;
use std::thread::{self, JoinHandle};

use xxhash_rust::xxh3::Xxh3Default;

use super::index::BLOCK_BYTES;
use super::manifest::Manifest;
use super::scan::Scanner;
use super::{Declarations, Identity, Image};
use crate::mapping::{self, HUGE_PAGE_BYTES};

pub struct Draft {
    out: Blocks,
    length: usize,
    /// This scratch file records where each document ends.
    ends: BufWriter<File>,
    documents: u64,
    runs: File,
    base: Option<Base>,
}

/// The image whose text comes first, and whose nodes need no second scan.
struct Base {
    image: Arc<Image>,
    /// A thread copies its text into the draft's file. The new text waits in a scratch file.
    copying: JoinHandle<io::Result<Blocks>>,
}

/// Hashes what it writes, and writes whole huge pages where it can.
struct Blocks {
    file: File,
    hash: Box<Xxh3Default>,
    written: usize,
    block: Vec<u8>,
}

impl Blocks {
    fn new(file: File) -> Self {
        Self {
            file,
            hash: Box::default(),
            written: 0,
            block: Vec::new(),
        }
    }
}

impl Write for Blocks {
    #[inline]
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        let room = HUGE_PAGE_BYTES - self.written % HUGE_PAGE_BYTES - self.block.len();
        let taken = bytes.len().min(room);
        self.block.extend_from_slice(&bytes[..taken]);
        if taken == room {
            self.flush()?;
        }
        Ok(taken)
    }

    fn flush(&mut self) -> io::Result<()> {
        self.file.write_all(&self.block)?;
        self.hash.update(&self.block);
        self.written += self.block.len();
        self.block.clear();
        Ok(())
    }
}

/// Where sections of these lengths lie.
pub(super) fn end_to_end(lengths: [usize; 4]) -> [Range<usize>; 4] {
    let mut at = 0;
    lengths.map(|length| {
        at += length;
        at - length..at
    })
}

/// The new image's checksum would hide damage that it took over.
fn require_unchanged(base: &Image) -> io::Result<()> {
    match base.is_unchanged() {
        true => Ok(()),
        false => Err(io::Error::other("the previous image's file has changed")),
    }
}

impl Draft {
    /// The file must be empty, and open for reading too.
    pub fn new(file: File, scratch: &Path) -> io::Result<Self> {
        Ok(Self {
            out: Blocks::new(file),
            length: 0,
            ends: BufWriter::new(tempfile::tempfile_in(scratch)?),
            documents: 0,
            runs: tempfile::tempfile_in(scratch)?,
            base: None,
        })
    }

    /// Puts an image's documents into an empty draft, and gives the length of their text.
    pub(super) fn start_with(&mut self, image: Arc<Image>, scratch: &Path) -> io::Result<usize> {
        require_unchanged(&image)?;
        self.length = image.reader().unpadded_text().len();
        let waiting = Blocks::new(tempfile::tempfile_in(scratch)?);
        let (mut out, copied) = (std::mem::replace(&mut self.out, waiting), image.clone());
        let copy = move || out.write_all(copied.reader().unpadded_text()).map(|()| out);
        let copying = thread::Builder::new().spawn(copy)?;
        self.base = Some(Base { image, copying });
        Ok(self.length)
    }

    /// Puts all of the text into the draft's file, and gives the image that it begins with.
    fn end_text(&mut self) -> io::Result<Option<Arc<Image>>> {
        self.out.flush()?;
        let Some(Base { image, copying }) = self.base.take() else {
            return Ok(None);
        };
        let copied = (copying.join()).map_err(|_| io::Error::other("the copy has failed"))?;
        let mut waiting = std::mem::replace(&mut self.out, copied?).file;
        waiting.rewind()?;
        io::copy(&mut waiting, &mut self.out)?;
        self.out.flush().map(|()| Some(image))
    }

    /// Adds text to the current document.
    pub fn write(&mut self, text: &[u8]) -> io::Result<()> {
        self.length += text.len();
        self.out.write_all(text)
    }

    pub fn end_document(&mut self) -> io::Result<()> {
        self.documents += 1;
        self.ends.write_all(&self.length.to_ne_bytes())
    }

    /// The image's identity gets the number of nodes that the text has.
    pub fn finish(
        mut self,
        generation: &str,
        basex: &str,
        source: Option<Declarations>,
    ) -> io::Result<Image> {
        let base = self.end_text()?;
        let text = mapping::read(&self.out.file)?;
        let mut ends = BufReader::new(self.ends.into_inner()?);
        ends.rewind()?;
        let mut runs = BufWriter::new(self.runs);

        let padding = self.length.next_multiple_of(BLOCK_BYTES) - self.length;
        self.out.write_all(&[0; BLOCK_BYTES][..padding])?;
        let mut scanner = Scanner::new(&text, source, &mut self.out, &mut runs);
        let mut start = 0;
        if let Some(base) = &base {
            require_unchanged(base)?;
            scanner.resume(base)?;
            start = base.reader().unpadded_text().len();
            require_unchanged(base)?;
        }
        for _ in 0..self.documents {
            let mut end = [0; size_of::<usize>()];
            ends.read_exact(&mut end)?;
            let end = usize::from_ne_bytes(end);
            scanner.document(std::mem::replace(&mut start, end)..end)?;
        }
        let identity = Identity {
            generation: generation.to_owned(),
            nodes: scanner.blocks.nodes.into(),
            basex: basex.to_owned(),
        };
        let headers = scanner.headers;
        let [blocks, large] = scanner.blocks.finish()?;
        let mut runs = runs.into_inner()?;
        runs.rewind()?;
        let runs = io::copy(&mut runs, &mut self.out)? as usize;

        let sections = end_to_end([self.length + padding, blocks, large, runs]);
        let manifest = Manifest::new(
            identity.clone(),
            sections,
            headers.texts,
            headers.first_uses,
        );
        self.out.write_all(&crate::sealed::trailer(&manifest)?)?;
        self.out.flush()?;
        let Blocks { mut file, hash, .. } = self.out;
        file.write_all(&hash.digest().to_le_bytes())?;
        Image::open(file, &identity)
    }
}
