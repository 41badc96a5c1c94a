//! Makes segments from BaseX's copy, for a database of format 1 and for a damaged segment.
//!
//! BaseX's text of a document does not show the order of a tag's namespace declarations, which decides
//! how an element is written by itself. `in-scope-prefixes` does: it lists an element's own
//! declarations backwards, and then its parent's list.

use std::collections::VecDeque;
use std::io::{self, BufRead, BufReader, Lines, Read, Seek};
use std::ops::Range;
use std::path::Path;
use std::sync::Arc;

use bytes::Bytes;
use percent_encoding::percent_decode_str;
use tempfile::SpooledTempFile;
use tokio::sync::mpsc;

use super::{Managed, Owned};
use crate::backend::Queue;
use crate::basex::{Framing, ItemDecoder, Query};
use crate::error::{Error, Result};
use crate::output::{Event, ItemKind};
use crate::store::{self, Folder, Listing, Member, Writer, read_stored};
use crate::xml::{Handler, Misc, Name, Vocabulary};

/// Gives a line for each element of `$document` whose declarations have an order: its number, and each
/// prefix with its URI.
const ORDERS: &str = "for $element at $number in $document/descendant::* \
    let $own := in-scope-prefixes($element)[. ne 'xml'] where exists($own[2]) \
    let $outer := $element/parent::* ! in-scope-prefixes(.)[. = $own] \
    where not(deep-equal($own, $outer)) \
    let $count := head(for $count in 0 to count($own) where deep-equal(subsequence($own, $count + 1), \
      $outer[not(. = subsequence($own, 1, $count))]) return $count) \
    return string-join((string($number), reverse(subsequence($own, 1, $count)) \
      ! (., encode-for-uri(namespace-uri-for-prefix(., $element)))), ' ')";
/// Beyond this, those lines wait in a file.
const MEMORY_BYTES: usize = 1 << 20;

/// BaseX's items, each of which is read up to its end.
struct Items {
    chunks: mpsc::Receiver<Bytes>,
    decoder: ItemDecoder,
    events: VecDeque<Piece>,
}

enum Piece {
    Start(ItemKind),
    Text(Bytes),
    End,
}

/// Puts the declarations of the listed elements in order.
struct Reordering<'a> {
    inner: &'a mut dyn Handler,
    lines: Lines<BufReader<SpooledTempFile>>,
    elements: u64,
    /// The next element that is listed has this number, and these prefixes and URIs.
    next: Option<(u64, Vec<(String, String)>)>,
}

impl Managed {
    /// Writes these documents of the copy. A segment's own list, if it is sound, has their exact names.
    pub(super) async fn export(
        &self,
        owned: &Owned,
        documents: Range<u64>,
        listed: Option<(Listing, Arc<Folder>)>,
    ) -> Result<Vec<Member>> {
        let version = self.version_of(owned.clone());
        let text = format!(
            "for $document in subsequence({}, {}, {}) return (db:path($document), {ORDERS}, $document)",
            version.documents(),
            documents.start + 1,
            documents.end - documents.start,
        );
        let (sender, chunks) = mpsc::channel(8);
        let items = Items {
            chunks,
            decoder: ItemDecoder::default(),
            events: VecDeque::new(),
        };
        let writer = Writer::new(&self.segments, false, documents.start == 0);
        let scratch = self.directory.scratch();
        let write = tokio::task::spawn_blocking(move || {
            let names = listed.and_then(|(listing, folder)| listing.names(&folder));
            write_all(items, names.into_iter().flatten(), writer, &scratch)
        });
        let read = async {
            let sender = sender;
            let mut lease = self
                .backend
                .lease(&version.copies, Queue::Regular, None)
                .await?;
            let query = Query {
                context: version.context(),
                framing: Framing::Items,
                ..Query::plain(&text)
            };
            let mut reply = lease.session().query(query).await?;
            while let Some(chunk) = reply.chunk().await?
                && sender.send(chunk).await.is_ok()
            {}
            Result::Ok(())
        };
        let (read, written) = tokio::join!(read, write);
        let members = read.and(written?.map_err(store::failure))?;
        match members.iter().map(Member::documents).sum::<u64>() == documents.end - documents.start
        {
            true => Ok(members),
            false => Err(Error::internal("read BaseX's copy", "it lacks documents")),
        }
    }
}

fn write_all(
    mut items: Items,
    mut names: impl Iterator<Item = String>,
    mut writer: Writer,
    scratch: &Path,
) -> io::Result<Vec<Member>> {
    let mut vocabulary = Vocabulary::with_any_namespaces();
    while items.next().is_some() {
        let path = io::read_to_string(&mut items)?;
        let mut orders = tempfile::spooled_tempfile_in(MEMORY_BYTES, scratch);
        while items.next().ok_or(io::ErrorKind::UnexpectedEof)? != ItemKind::Markup {
            io::copy(&mut (&mut items).chain(&b"\n"[..]), &mut orders)?;
        }
        orders.rewind()?;
        let mut handler = Reordering {
            inner: writer.begin(&names.next().unwrap_or(path))?,
            lines: BufReader::new(orders).lines(),
            elements: 0,
            next: None,
        };
        handler.read_line()?;
        read_stored(&mut items, &mut handler, &mut vocabulary)?;
    }
    writer.finish()
}

impl Items {
    fn front(&mut self) -> Option<&mut Piece> {
        while self.events.is_empty() {
            let chunk = self.chunks.blocking_recv()?;
            (self.events).extend(self.decoder.events(&chunk).map(|event| match event {
                Event::Start(kind) => Piece::Start(kind),
                Event::Text(text) => Piece::Text(Bytes::copy_from_slice(text)),
                Event::End => Piece::End,
            }));
        }
        self.events.front_mut()
    }

    /// Goes to the start of the next item.
    fn next(&mut self) -> Option<ItemKind> {
        loop {
            self.front()?;
            if let Some(Piece::Start(kind)) = self.events.pop_front() {
                return Some(kind);
            }
        }
    }
}

impl Read for Items {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        loop {
            match self.front().ok_or(io::ErrorKind::UnexpectedEof)? {
                Piece::Text(text) if text.is_empty() => drop(self.events.pop_front()),
                Piece::Text(text) => {
                    let piece = text.split_to(text.len().min(buffer.len()));
                    buffer[..piece.len()].copy_from_slice(&piece);
                    return Ok(piece.len());
                }
                Piece::Start(_) | Piece::End => return Ok(0),
            }
        }
    }
}

impl Reordering<'_> {
    fn read_line(&mut self) -> io::Result<()> {
        self.next = self.lines.next().transpose()?.and_then(|line| {
            let (number, rest) = line.split_once(' ').unwrap_or((&line, ""));
            let words = Vec::from_iter(rest.split(' '));
            let declared = |&[prefix, uri]: &[&str; 2]| {
                (
                    prefix.to_owned(),
                    percent_decode_str(uri).decode_utf8_lossy().into_owned(),
                )
            };
            Some((
                number.parse().ok()?,
                words.as_chunks().0.iter().map(declared).collect(),
            ))
        });
        Ok(())
    }

    fn listed(&self) -> Option<&[(String, String)]> {
        let (number, declarations) = self.next.as_ref()?;
        (*number == self.elements).then_some(declarations)
    }
}

impl Handler for Reordering<'_> {
    fn start_element(&mut self, name: Name<'_>) -> io::Result<()> {
        self.elements += 1;
        self.inner.start_element(name)
    }

    fn declaration(&mut self, prefix: &str, uri: &str) -> io::Result<()> {
        match self
            .listed()
            .into_iter()
            .flatten()
            .any(|(own, _)| own == prefix)
        {
            true => Ok(()),
            false => self.inner.declaration(prefix, uri),
        }
    }

    fn end_start_tag(&mut self, is_empty: bool) -> io::Result<()> {
        if let Some((_, listed)) = self.next.take_if(|(number, _)| *number == self.elements) {
            (listed.iter()).try_for_each(|(prefix, uri)| self.inner.declaration(prefix, uri))?;
            self.read_line()?;
        }
        self.inner.end_start_tag(is_empty)
    }

    fn start_attribute(&mut self, name: Name<'_>) -> io::Result<()> {
        self.inner.start_attribute(name)
    }

    fn value(&mut self, piece: &[u8]) -> io::Result<()> {
        self.inner.value(piece)
    }

    fn end_attribute(&mut self) -> io::Result<()> {
        self.inner.end_attribute()
    }

    fn text(&mut self, piece: &[u8]) -> io::Result<()> {
        self.inner.text(piece)
    }

    fn end_element(&mut self, name: &str) -> io::Result<()> {
        self.inner.end_element(name)
    }

    fn start_misc(&mut self, misc: Misc<'_>) -> io::Result<()> {
        self.inner.start_misc(misc)
    }

    fn misc_text(&mut self, piece: &[u8]) -> io::Result<()> {
        self.inner.misc_text(piece)
    }

    fn end_misc(&mut self, misc: Misc<'_>) -> io::Result<()> {
        self.inner.end_misc(misc)
    }

    fn end_document(&mut self) -> io::Result<()> {
        self.inner.end_document()
    }
}
