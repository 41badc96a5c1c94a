//! A list of documents while it is written.

use std::fs::File;
use std::io::{self, BufWriter, Seek, Write};
use std::path::Path;

use tempfile::SpooledTempFile;
use xxhash_rust::xxh3::{Xxh3Default, xxh3_64, xxh3_128};

use super::{Documents, FORMAT, Facts, Manifest};
use crate::image::{self, Declared, Image};
use crate::sealed::trailer;
use crate::unpack::names::unnumbered;

/// Beyond this, names and declarations wait in a file.
const MEMORY_BYTES: usize = 256 << 10;

/// Bytes that grow with the input.
struct Section {
    bytes: BufWriter<SpooledTempFile>,
    length: usize,
}

struct Named {
    end: usize,
    hash: u64,
    unnumbered_hash: u64,
}

pub struct Draft {
    names: Section,
    declarations: Section,
    named: Vec<Named>,
    /// Each document that has ended has the ends of its text and of its declarations here.
    ends: Vec<(usize, usize)>,
}

struct Hashing {
    file: File,
    hash: Xxh3Default,
}

impl Write for Hashing {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        let written = self.file.write(bytes)?;
        self.hash.update(&bytes[..written]);
        Ok(written)
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

impl Section {
    fn new(scratch: &Path) -> Self {
        Self {
            bytes: BufWriter::new(tempfile::spooled_tempfile_in(MEMORY_BYTES, scratch)),
            length: 0,
        }
    }

    fn copy_to(self, out: &mut impl Write) -> io::Result<usize> {
        let mut bytes = self.bytes.into_inner()?;
        bytes.rewind()?;
        io::copy(&mut bytes, out).map(|_| self.length)
    }
}

/// The first node from `least` on that starts at this offset or later.
fn node_at(image: &image::Reader<'_>, offset: usize, mut least: u32, nodes: u32) -> u32 {
    let mut beyond = nodes;
    while least < beyond {
        let middle = least.midpoint(beyond);
        match image
            .range(middle)
            .is_some_and(|range| range.start < offset)
        {
            true => least = middle + 1,
            false => beyond = middle,
        }
    }
    least
}

impl Draft {
    pub fn new(scratch: &Path) -> Self {
        Self {
            names: Section::new(scratch),
            declarations: Section::new(scratch),
            named: Vec::new(),
            ends: Vec::new(),
        }
    }

    pub fn count(&self) -> usize {
        self.named.len()
    }

    /// Names the next document. That may come long before its end.
    pub fn name(&mut self, name: &str) -> io::Result<()> {
        self.names.length += name.len();
        self.named.push(Named {
            end: self.names.length,
            hash: xxh3_64(name.as_bytes()),
            unnumbered_hash: xxh3_64(unnumbered(name).as_bytes()),
        });
        self.names.bytes.write_all(name.as_bytes())
    }

    /// Its offset counts from `base` of the image's text.
    pub fn declare(&mut self, base: usize, declared: &Declared) -> io::Result<()> {
        self.declarations.length += declared.write(base, &mut self.declarations.bytes)?;
        Ok(())
    }

    /// A document ends at this offset of the image's text.
    pub fn end(&mut self, offset: usize) {
        self.ends.push((offset, self.declarations.length));
    }

    /// Writes the file, which must be empty and open for reading too, and puts it on disk.
    pub fn finish(self, file: File, image: &Image, facts: Facts) -> io::Result<Documents> {
        let hash = Xxh3Default::new();
        let mut out = BufWriter::with_capacity(MEMORY_BYTES, Hashing { file, hash });
        let mut lengths = vec![
            self.declarations.copy_to(&mut out)?,
            self.names.copy_to(&mut out)?,
            self.ends.len() * super::ENTRY_BYTES,
        ];
        let (reader, nodes) = (image.reader(), image.identity().nodes as u32);
        let (mut indexes, mut start, mut pre) = ([Vec::new(), Vec::new()], 0, 0);
        for (number, (named, &(end, declarations_end))) in
            (0_u32..).zip(self.named.iter().zip(&self.ends))
        {
            pre = node_at(&reader, std::mem::replace(&mut start, end), pre, nodes);
            let content = xxh3_128(reader.markup(pre));
            out.write_all(&content.to_le_bytes())?;
            out.write_all(&(named.end as u64).to_le_bytes())?;
            out.write_all(&(declarations_end as u64).to_le_bytes())?;
            out.write_all(&pre.to_le_bytes())?;
            indexes[0].push((named.hash, number));
            indexes[1].push((named.unnumbered_hash ^ content as u64, number));
        }
        for mut keys in indexes {
            keys.sort_unstable();
            lengths.push(keys.len() * size_of::<super::Key>());
            for (hash, number) in keys {
                out.write_all(&hash.to_le_bytes())?;
                out.write_all(&number.to_le_bytes())?;
            }
        }
        let mut at = 0;
        let sections = std::array::from_fn(|index| {
            at += lengths[index];
            at - lengths[index]..at
        });
        out.write_all(&trailer(&Manifest {
            format: FORMAT,
            facts,
            sections,
        })?)?;
        let Hashing { mut file, hash } = out.into_inner().map_err(|error| error.into_error())?;
        file.write_all(&hash.digest().to_le_bytes())?;
        file.sync_all()?;
        Documents::open(file)
    }
}
