//! Writes documents into segments. Segments are sealed on other threads while the next is written.

use std::collections::VecDeque;
use std::io::{self, Read};
use std::sync::Arc;
use std::thread::{self, JoinHandle};

use super::segment::{Draft, Segment};
use super::{Folder, GROWTH, MAX_DOCUMENTS, Member, Segments};
use crate::image::{Chunk, ChunkSink, ForkingSink, Held, Serializer, Style};
use crate::unpack::Context;
use crate::xml::{self, Handler, Vocabulary};

/// A segment ends when it has one in so many of the bytes before it. So a large load has few segments,
/// and little is left to seal at its end.
const SHARE: usize = 4;
/// Sealing a segment takes about twice as long as writing it.
const SEALED_AT_ONCE: usize = 3;

pub struct Writer {
    serializer: Serializer<Sink>,
    /// A segment takes no more documents once it has this size.
    least_bytes: usize,
}

pub struct Sink {
    segments: Arc<Segments>,
    draft: Option<Draft>,
    sealing: VecDeque<JoinHandle<io::Result<Segment>>>,
    sealed: Vec<Member>,
    /// The next document is the first of its database.
    is_first: bool,
    earlier_bytes: usize,
    documents: u64,
}

impl Writer {
    /// `is_first` says that no document of the database comes before those that it will get.
    pub fn new(segments: &Arc<Segments>, strips_whitespace: bool, is_first: bool) -> Self {
        let style = Style {
            strips_whitespace,
            ..segments.style
        };
        let sink = Sink {
            segments: segments.clone(),
            draft: None,
            sealing: VecDeque::new(),
            sealed: Vec::new(),
            is_first,
            earlier_bytes: 0,
            documents: 0,
        };
        Self {
            serializer: Serializer::new(sink, style, !is_first),
            least_bytes: segments.segment_bytes,
        }
    }

    /// Has it make segments of the greatest size.
    pub(super) fn for_merge(mut self) -> Self {
        self.least_bytes *= GROWTH;
        self
    }

    pub fn documents(&self) -> u64 {
        self.serializer.sink.documents
    }

    /// Begins a document, and gives the handler that must get all of it.
    pub fn begin(&mut self, name: &str) -> io::Result<&mut Serializer<Sink>> {
        let sink = &self.serializer.sink;
        let most = sink.segments.segment_bytes * GROWTH;
        let limit = (sink.earlier_bytes / SHARE).clamp(self.least_bytes, most);
        if sink.draft.as_ref().is_some_and(|draft| {
            draft.text.bytes() + self.serializer.held_bytes() >= limit
                || draft.documents.count() == MAX_DOCUMENTS
        }) {
            self.seal()?;
        }
        let sink = &mut self.serializer.sink;
        let is_first = std::mem::take(&mut sink.is_first);
        let draft = match &mut sink.draft {
            Some(draft) => draft,
            none => none.insert(Draft::new(Folder::create(&sink.segments)?, is_first)?),
        };
        draft.documents.name(name)?;
        sink.documents += 1;
        Ok(&mut self.serializer)
    }

    /// Adds a document by its text, as an image has it. A writer gets all its documents so, or none.
    pub fn add(&mut self, name: &str, text: Vec<u8>) -> io::Result<()> {
        self.begin(name)?.sink.take(Chunk {
            document_ends: vec![text.len()],
            text,
            ..Chunk::default()
        })
    }

    fn seal(&mut self) -> io::Result<()> {
        self.serializer.cut(&[])?;
        let sink = &mut self.serializer.sink;
        sink.await_sealing(SEALED_AT_ONCE - 1)?;
        if let Some(draft) = sink.draft.take() {
            sink.earlier_bytes += draft.text.bytes();
            sink.sealing
                .push_back(thread::Builder::new().spawn(|| draft.seal())?);
        }
        Ok(())
    }

    /// On return the segments are on disk.
    pub fn finish(mut self) -> io::Result<Vec<Member>> {
        self.serializer.cut(&[])?;
        let sink = &mut self.serializer.sink;
        let last = sink.draft.take().map(Draft::seal).transpose()?;
        sink.await_sealing(0)?;
        sink.sealed.extend(last.map(Member::whole));
        Ok(std::mem::take(&mut sink.sealed))
    }
}

/// Reads a document that was checked when it was first stored.
pub fn read_stored(
    source: &mut dyn Read,
    handler: &mut impl Handler,
    vocabulary: &mut Vocabulary,
) -> io::Result<()> {
    let context = Context {
        name: "",
        location: "",
        charset: Some("UTF-8"),
        resources: &Default::default(),
        rules: &Default::default(),
    };
    match xml::read(source, handler, context, vocabulary) {
        Ok(_) => Ok(()),
        Err(xml::Error::Read(cause) | xml::Error::Write(cause)) => Err(cause),
        Err(error) => Err(io::Error::new(io::ErrorKind::InvalidData, error)),
    }
}

impl Sink {
    /// Waits until at most so many segments are still being sealed.
    fn await_sealing(&mut self, most: usize) -> io::Result<()> {
        while self.sealing.len() > most
            && let Some(sealing) = self.sealing.pop_front()
        {
            let sealed = sealing.join().map_err(|_| io::ErrorKind::BrokenPipe)?;
            self.sealed.push(Member::whole(sealed?));
        }
        Ok(())
    }
}

impl ChunkSink for Sink {
    fn take(&mut self, chunk: Chunk) -> io::Result<()> {
        let Some(draft) = self.draft.as_mut() else {
            return Ok(());
        };
        let (base, mut declarations) = (draft.text.bytes(), chunk.declarations.iter().peekable());
        for end in (chunk.document_ends.iter().copied().map(Some)).chain([None]) {
            while let Some(own) = declarations.next_if(|own| end.is_none_or(|end| own.offset < end))
            {
                draft.documents.declare(base, own)?;
                draft.vocabulary.add_declarations(&own.source);
            }
            end.into_iter()
                .for_each(|end| draft.documents.end(base + end));
        }
        draft.text.take(chunk)
    }
}

impl ForkingSink for Sink {
    type Fork = Held;

    fn fork(&self) -> Held {
        Held::default()
    }

    fn join(&mut self, fork: Held) -> io::Result<()> {
        fork.pass_to(self)
    }
}

/// After a failure, the folders that are being sealed must go too before the failure is told.
impl Drop for Sink {
    fn drop(&mut self) {
        self.sealing
            .drain(..)
            .for_each(|sealing| drop(sealing.join()));
    }
}
