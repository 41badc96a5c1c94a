//! The two ways to read every element and attribute of a database into an outline.

use std::ops::Range;
use std::time::Instant;

use percent_encoding::percent_decode_str;

use super::if_unchanged;
use super::outline::{MAX_PATHS, Outline};
use crate::backend::{Backend, Queue};
use crate::basex::{Query, Session};
use crate::catalog::Version;
use crate::error::{Error, Result};
use crate::statistics::{Draft, NameId, NodeKind, PathId, SAMPLED_CHARS, TOP};
use crate::table::{Collection, Reader, Tag, text};

/// A search for a sample gives up after this many blank values of a path. It would otherwise read
/// all the indentation in the image.
const MAX_BLANKS: u32 = 10_000;
/// No character takes more bytes than this in the image, as in `&#x10FFFF;`.
const MAX_CHAR_BYTES: usize = 10;
/// BaseX is asked for this many at once, so that other queries and updates get their turns.
const RANGE_NODES: u64 = 200_000;
const MAX_LINE_BYTES: usize = 1 << 20;

/// This call blocks.
pub fn tables(collection: &Collection) -> Outline {
    let (mut draft, mut tries) = (
        Draft::new(MAX_PATHS, collection.schema.documents()),
        Vec::new(),
    );
    let mut names: Vec<Option<NameId>> = vec![None; collection.schema.tags.len()];
    for table in collection.readers() {
        for run in table.live_runs() {
            count(&table, run, &mut draft, (&mut names, &mut tries));
        }
    }
    Outline::new(&draft, None)
}

/// Each tag has its name in `names` once it has been met, and each path its searches for a sample in `tries`.
fn count(
    table: &Reader<'_>,
    pres: Range<u32>,
    draft: &mut Draft,
    (names, tries): (&mut [Option<NameId>], &mut Vec<u32>),
) {
    // Each open node has its end and its path.
    let mut open: Vec<(u32, PathId)> = Vec::new();
    let mut next = pres.start;
    while next < pres.end {
        let pre = next;
        next += 1;
        while open.pop_if(|(end, _)| *end <= pre).is_some() {}
        let (parent, kind) = (open.last().map_or(TOP, |node| node.1), table.tag(pre).kind);
        let path = match kind {
            NodeKind::Element | NodeKind::Attribute => {
                let Tag { name, uri, .. } = table.tag(pre);
                let new_name = || draft.name(kind, name, uri);
                let name = *names[usize::from(table.tag_id(pre))].get_or_insert_with(new_name);
                draft.count(parent, name, 1)
            }
            NodeKind::Text => Some(parent),
            _ => continue,
        };
        match path {
            None => next = table.end(pre),
            Some(path) if kind == NodeKind::Element => open.push((table.end(pre), path)),
            Some(path) if draft.lacks_sample(path) => {
                tries.resize(tries.len().max(path + 1), 0);
                if tries[path] < MAX_BLANKS {
                    tries[path] += 1;
                    let markup = table.image.markup(pre);
                    let enough = table.tag(pre).name.len() + (SAMPLED_CHARS + 2) * MAX_CHAR_BYTES;
                    let value = text::value(kind, &markup[..markup.len().min(enough)]);
                    draft.offer_sample(path, &String::from_utf8_lossy(&value));
                }
            }
            Some(_) => {}
        }
    }
}

/// BaseX can take minutes, so no further range begins after the deadline.
pub async fn basex(backend: &Backend, version: &Version, deadline: Instant) -> Result<Outline> {
    let mut lines = Lines {
        draft: Draft::new(MAX_PATHS, version.info.documents),
        open: vec![Some(TOP)],
    };
    let nodes = version.info.nodes;
    for first in (0..nodes).step_by(RANGE_NODES as usize) {
        if first > 0 && Instant::now() >= deadline {
            return Ok(Outline::new(
                &lines.draft,
                Some(format!(
                    "The database has no node table, and only the first {first} of its {nodes} nodes \
                 could be read in time."
                )),
            ));
        }
        let mut lease = backend.lease(&version.copies, Queue::Regular, None).await?;
        let range = first..nodes.min(first + RANGE_NODES);
        let read = lines.read(lease.session(), version, range).await;
        if_unchanged(&mut lease, version, read).await?;
    }
    Ok(Outline::new(&lines.draft, None))
}

/// Takes a line from BaseX for each element and attribute.
struct Lines {
    draft: Draft,
    /// This has the path of the latest element at each depth, if that path is listed.
    open: Vec<Option<PathId>>,
}

impl Lines {
    async fn read(
        &mut self,
        session: &mut Session,
        version: &Version,
        range: Range<u64>,
    ) -> Result<()> {
        let text = format!(
            "for $node in {nodes} \
             let $is_attribute := $node instance of attribute() \
             where $is_attribute or $node instance of element() \
             let $value := if ($is_attribute) then $node else $node/text()[normalize-space()][1] \
             return string-join((count($node/ancestor::*), $is_attribute, name($node), \
               encode-for-uri(namespace-uri($node)), \
               encode-for-uri(substring($value, 1, {SAMPLED_CHARS}))), ' ')",
            nodes = version.nodes_at(&format!("{} to {}", range.start, range.end - 1)),
        );
        let query = Query {
            context: version.context(),
            ..Query::plain(&text)
        };
        let mut reply = session.query(query).await?;
        let (mut line, mut is_sound) = (Vec::new(), true);
        // The reply is read to its end, since BaseX's own error explains a malformed line best.
        while let Some(chunk) = reply.chunk().await? {
            for piece in chunk.split_inclusive(|byte| matches!(byte, b'\n' | 0)) {
                is_sound &= line.len() < MAX_LINE_BYTES;
                if !is_sound {
                    break;
                }
                line.extend_from_slice(piece);
                if let [whole @ .., b'\n' | 0] = &line[..] {
                    is_sound = whole.is_empty() || self.add(whole).is_some();
                    line.clear();
                }
            }
        }
        let malformed = || Error::internal("list the paths", "BaseX's answer is malformed");
        is_sound.then_some(()).ok_or_else(malformed)
    }

    fn add(&mut self, line: &[u8]) -> Option<()> {
        let mut fields = str::from_utf8(line).ok()?.trim_end_matches('\r').split(' ');
        let depth: usize = fields.next()?.parse().ok()?;
        let is_attribute: bool = fields.next()?.parse().ok()?;
        let (name, uri, value) = (fields.next()?, fields.next()?, fields.next()?);
        let path = self.open.get(depth)?.and_then(|parent| {
            let uri = percent_decode_str(uri).decode_utf8_lossy();
            let kind = if is_attribute {
                NodeKind::Attribute
            } else {
                NodeKind::Element
            };
            let name = self.draft.name(kind, name, &uri);
            self.draft.count(parent, name, 1)
        });
        if let Some(path) = path.filter(|&path| self.draft.lacks_sample(path)) {
            let value = percent_decode_str(value).decode_utf8_lossy();
            self.draft.offer_sample(path, &value);
        }
        if !is_attribute {
            self.open.truncate(depth + 1);
            self.open.push(path);
        }
        Some(())
    }
}
