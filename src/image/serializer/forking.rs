//! Lets several threads write the text of one document.

use std::io;

use super::{Chunk, ChunkSink, Serializer};
use crate::xml::{Fork, Forking, Handler};

/// A fork whose text grows past this, through entities, is given up.
const MAX_HELD_BYTES: usize = 16 << 20;

pub trait ForkingSink: ChunkSink {
    type Fork: ChunkSink + Send;

    fn fork(&self) -> Self::Fork;
    fn join(&mut self, fork: Self::Fork) -> io::Result<()>;
}

/// Keeps the chunks of a fork as they are.
#[derive(Default)]
pub struct Held(Vec<Chunk>);

impl Held {
    pub fn pass_to(self, sink: &mut impl ChunkSink) -> io::Result<()> {
        self.0.into_iter().try_for_each(|chunk| sink.take(chunk))
    }
}

impl ChunkSink for Held {
    fn take(&mut self, chunk: Chunk) -> io::Result<()> {
        self.0.push(chunk);
        match self.0.iter().map(Chunk::bytes).sum::<usize>() <= MAX_HELD_BYTES {
            true => Ok(()),
            false => Err(io::ErrorKind::OutOfMemory.into()),
        }
    }
}

impl<S: ChunkSink> Serializer<S> {
    /// Passes on all the text so far. An element must start next.
    pub fn flush(&mut self) -> io::Result<()> {
        self.begin_content();
        match self.buffered() {
            0 => Ok(()),
            length => self.pass_on(length),
        }
    }
}

impl<S: ForkingSink> Forking for Serializer<S> {
    type Fork = Serializer<S::Fork>;

    fn prepare_forks(&mut self) -> io::Result<()> {
        self.flush()
    }

    /// After a cut in place of the preparing, each fork begins with the tags that the cut has opened.
    fn fork(&self) -> Self::Fork {
        Serializer {
            chunk: self.chunk.clone(),
            namespaces: self.namespaces.clone(),
            strips: self.strips.clone(),
            opening_bytes: self.opening_bytes,
            ..Serializer::new(self.sink.fork(), self.style, false)
        }
    }

    fn join(&mut self, fork: Self::Fork) -> io::Result<()> {
        if fork.opening_bytes.is_none() {
            self.opening_bytes = None;
        }
        self.sink.join(fork.sink)
    }
}

impl<S: ChunkSink + Send> Fork for Serializer<S> {
    fn handler(&mut self) -> impl Handler {
        self
    }

    fn end(&mut self) -> io::Result<()> {
        self.flush()
    }
}
