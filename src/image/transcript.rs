//! From the serializer's chunks to an image, in a file or in memory.

use std::fs::File;
use std::io::{self, BufWriter};
use std::path::Path;
use std::sync::Arc;

use super::declarations::Declarations;
use super::draft::end_to_end;
use super::manifest::Manifest;
use super::scan::Scanner;
use super::{Chunk, ChunkSink, Draft, Identity, Image};
use crate::sealed::Storage;

/// Chunks on their way into an image's file.
pub struct Transcript {
    draft: Draft,
    declarations: BufWriter<File>,
    length: usize,
    is_added: bool,
}

impl Transcript {
    /// The file must be empty, and open for reading too.
    pub fn new(file: File, scratch: &Path) -> io::Result<Self> {
        Self::after(None, file, scratch)
    }

    /// Works like `new`, but the chunks' documents will follow those of `base`.
    pub fn after(base: Option<Arc<Image>>, file: File, scratch: &Path) -> io::Result<Self> {
        let mut draft = Draft::new(file, scratch)?;
        let length = base.map_or(Ok(0), |base| draft.start_with(base, scratch))?;
        Ok(Self {
            draft,
            declarations: BufWriter::new(tempfile::tempfile_in(scratch)?),
            length,
            is_added: false,
        })
    }

    /// The length of its text.
    pub fn bytes(&self) -> usize {
        self.length
    }

    pub fn finish(self, generation: &str, basex: &str) -> io::Result<Image> {
        let source = Declarations::written_to(self.declarations, self.is_added)?;
        self.draft.finish(generation, basex, Some(source))
    }
}

impl ChunkSink for Transcript {
    fn take(&mut self, chunk: Chunk) -> io::Result<()> {
        if self.length == 0 {
            self.is_added = chunk.is_added;
        }
        for declared in &chunk.declarations {
            declared.write(self.length, &mut self.declarations)?;
        }
        let mut start = 0;
        for &end in &chunk.document_ends {
            let own = std::mem::replace(&mut start, end)..end;
            self.draft.write(&chunk.text[own])?;
            self.draft.end_document()?;
        }
        self.length += chunk.text.len();
        self.draft.write(&chunk.text[start..])
    }
}

impl Chunk {
    pub fn append(&mut self, next: Self) {
        let base = self.text.len();
        self.text.extend(next.text);
        (self.document_ends).extend(next.document_ends.iter().map(|end| base + end));
        for mut declared in next.declarations {
            declared.offset += base;
            self.note(Some(declared));
        }
        self.ends_at_cut = next.ends_at_cut;
    }

    /// The chunk must hold whole documents. Its image has no file, and belongs to no database.
    pub fn into_image(self) -> io::Result<Image> {
        let (mut text, mut blocks, mut runs) = (self.text, Vec::new(), Vec::new());
        let source = Declarations::new(self.declarations.into_iter().map(Ok), self.is_added)?;
        let mut scanner = Scanner::new(&text, Some(source), &mut blocks, &mut runs);
        let mut start = 0;
        for end in self.document_ends {
            scanner.document(std::mem::replace(&mut start, end)..end)?;
        }
        let identity = Identity {
            generation: String::new(),
            nodes: scanner.blocks.nodes.into(),
            basex: String::new(),
        };
        let (headers, [small, large]) = (scanner.headers, scanner.blocks.finish()?);
        let sections = end_to_end([text.len(), small, large, runs.len()]);
        text.reserve_exact(blocks.len() + runs.len());
        text.extend(blocks);
        text.extend(runs);
        Ok(Image {
            storage: Storage::Bytes(text),
            manifest: Manifest::new(identity, sections, headers.texts, headers.first_uses),
        })
    }
}
