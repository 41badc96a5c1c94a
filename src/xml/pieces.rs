//! Reads the content of one large element on several threads.
//!
//! The text ahead is cut into *pieces*, each before what looks like the start tag of a sibling. A thread
//! reads a piece on the guess that it is whole content of that element. The first piece begins at a true
//! start tag. If it ends with nothing left open, then so does the next begin, and so on. A piece that fails
//! for any reason is read again by the document's own reader, which alone words the errors.

use std::collections::VecDeque;
use std::io;
use std::thread;

use memchr::memchr_iter;

use super::chars::{is_space, name_chars_len};
use super::content::Content;
use super::dtd::Dtd;
use super::encoding::Labels;
use super::position::Position;
use super::repair::Log;
use super::scanner::Scanner;
use super::source::Source;
use super::tag::{Scope, Tags};
use super::{Error, Fork, Forking, Result, Vocabulary};
use crate::crew::{Crew, Pending};
use crate::findings::Findings;
use crate::hashing::HashSet;

const PIECE_BYTES: usize = 2 << 20;
/// One thread decodes the text for all, and cannot keep more than these busy.
const MAX_THREADS: usize = 8;
/// These keep the threads busy while the oldest piece is awaited.
const WAITING_PIECES: usize = 2;
/// A survey first takes one in so many of a piece's bytes.
const SURVEY_SHARE: usize = 32;
/// After each failure, surveys and the pauses between them get twice as long, so many times at most.
const MAX_DOUBLINGS: u32 = 6;
const MAX_NAMES: usize = 1024;

/// How a document may be shared out.
#[derive(Clone, Copy)]
pub struct Sharing {
    /// This many pieces are read at once.
    pub threads: usize,
    pub piece_bytes: usize,
    pub stack_bytes: usize,
}

/// Watches the start tags for a while, to learn at which of them pieces can begin.
pub struct Survey {
    sharing: Sharing,
    /// It runs from this offset on.
    start: u64,
    failures: u32,
    /// The shallowest tags so far were inside this many elements, and had these names.
    depth: usize,
    names: HashSet<String>,
    siblings: usize,
    deeper_names: HashSet<String>,
}

struct Piece<F> {
    reading: Pending<(String, Outcome<F>)>,
    end: Position,
}

/// A failure tells how far the piece was read.
type Outcome<F> = std::result::Result<Reading<F>, u64>;

struct Reading<F> {
    fork: F,
    vocabulary: Vocabulary,
    findings: Findings,
    expanded_bytes: u64,
}

impl Sharing {
    /// Gives `None` for one core.
    pub fn among(cores: usize, stack_bytes: usize) -> Option<Self> {
        (cores > 1).then_some(Self {
            threads: cores.min(MAX_THREADS),
            piece_bytes: PIECE_BYTES,
            stack_bytes,
        })
    }
}

impl Survey {
    pub fn new(sharing: Sharing, offset: u64) -> Self {
        Self {
            sharing,
            start: offset + sharing.piece_bytes as u64,
            failures: 0,
            depth: usize::MAX,
            names: HashSet::default(),
            siblings: 0,
            deeper_names: HashSet::default(),
        }
    }

    fn length(&self) -> u64 {
        (self.sharing.piece_bytes.div_ceil(SURVEY_SHARE) as u64) << self.failures
    }

    /// It begins this many bytes on. From there the reader takes no shortcut, and calls [`Self::sees`]
    /// before each piece of markup.
    #[inline]
    pub fn distance(&self, scanner: &Scanner<'_>) -> usize {
        match scanner.depth() {
            0 => self.start.saturating_sub(scanner.offset_here()) as usize,
            _ => usize::MAX,
        }
    }

    /// Gives whether pieces are to begin at the cursor, which is inside `depth` elements.
    pub fn sees(&mut self, scanner: &Scanner<'_>, depth: usize) -> bool {
        let Some(name) = name_after(scanner.rest()) else {
            return false;
        };
        if depth < self.depth {
            self.deeper_names.extend(self.names.drain());
            (self.depth, self.siblings) = (depth, 0);
        }
        self.siblings += usize::from(depth == self.depth);
        let names = match depth == self.depth {
            true => &mut self.names,
            false => &mut self.deeper_names,
        };
        if names.len() < MAX_NAMES && !names.contains(name) {
            names.insert(name.to_owned());
        }
        let passed = scanner.offset_here() - self.start;
        let is_lone = self.siblings == 1;
        if passed >= self.length() && depth == self.depth && !is_lone {
            self.names.retain(|name| !self.deeper_names.contains(name));
            if !self.names.is_empty() {
                return true;
            }
        } else if passed < 2 * self.length() {
            return false;
        }
        self.restart(scanner.offset_here(), false);
        // One large element has begun, whose children may well do.
        if is_lone && self.failures < MAX_DOUBLINGS {
            self.start = scanner.offset_here();
        }
        false
    }

    fn restart(&mut self, offset: u64, has_helped: bool) {
        let failures = if has_helped {
            0
        } else {
            (self.failures + 1).min(MAX_DOUBLINGS)
        };
        let pause = (self.sharing.piece_bytes as u64 / 2) * ((1 << failures) - 1);
        *self = Self {
            start: offset + pause,
            failures,
            ..Self::new(self.sharing, 0)
        };
    }

    /// The first place from `from` on that looks like the start of a sibling.
    fn boundary(&self, text: &str, from: usize) -> Option<usize> {
        let mut opening = memchr_iter(b'<', text.as_bytes().get(from..)?).map(|at| from + at);
        opening.find(|&at| name_after(&text[at..]).is_some_and(|name| self.names.contains(name)))
    }
}

/// The name in the start tag that the text begins with, if all of it is there.
fn name_after(text: &str) -> Option<&str> {
    let rest = text.strip_prefix('<')?;
    let (name, after) = rest.split_at(name_chars_len(rest));
    let ends = |byte: u8| is_space(byte) || matches!(byte, b'>' | b'/');
    (!name.is_empty() && after.bytes().next().is_some_and(ends)).then_some(name)
}

/// What a thread starts from.
struct Guess<'a, F> {
    fork: F,
    vocabulary: Vocabulary,
    scope: Scope,
    dtd: &'a Dtd,
    log: Log<'a>,
    is_version_1_1: Option<bool>,
    start: Position,
}

impl<F: Fork> Guess<'_, F> {
    fn read(mut self, text: String) -> (String, Outcome<F>) {
        let mut nothing = io::empty();
        let Ok(mut source) = Source::open(&mut nothing, Labels::default(), self.log) else {
            return (text, Err(0));
        };
        source.is_version_1_1 = self.is_version_1_1;
        let mut scanner = Scanner::of_piece(source, text, self.start);
        let is_whole = Content {
            scanner: &mut scanner,
            files: None,
            handler: &mut self.fork.handler(),
            dtd: self.dtd,
            tags: &mut Tags::inside(self.scope, &mut self.vocabulary),
        }
        .read_piece()
        .is_ok_and(|is_whole| is_whole);
        let outcome = match is_whole && self.fork.end().is_ok() {
            true => Ok(Reading {
                fork: self.fork,
                vocabulary: self.vocabulary,
                findings: std::mem::take(&mut scanner.source.log.findings),
                expanded_bytes: scanner.replace_expansion(0),
            }),
            false => Err(scanner.offset()),
        };
        (scanner.into_window(), outcome)
    }
}

impl<H: Forking> Content<'_, '_, '_, H> {
    /// Has pieces read for as long as they prove right, and leaves the cursor after the last of those.
    pub(super) fn read_in_pieces(&mut self, survey: &mut Survey) -> Result<()> {
        self.handler.prepare_forks().map_err(Error::Write)?;
        let (mut ahead, mut start) = self.scanner.take_window();
        let (sharing, mut joined, mut reached) =
            (survey.sharing, 0, survey.sharing.piece_bytes as u64);
        let unread = thread::scope(|scope| {
            let builder = || thread::Builder::new().stack_size(sharing.stack_bytes);
            let spawn = |work| builder().spawn_scoped(scope, work).map(drop);
            let crew = Crew::new(sharing.threads, spawn).map_err(Error::Read)?;
            let (mut pieces, mut spare) = (VecDeque::<Piece<H::Fork>>::new(), String::new());
            let (mut goes_on, mut unread) = (true, None::<String>);
            loop {
                while goes_on && pieces.len() < sharing.threads + WAITING_PIECES {
                    let Some(length) = self.next_piece(survey, &mut ahead, start) else {
                        goes_on = false;
                        break;
                    };
                    spare.clear();
                    spare.push_str(&ahead[length..]);
                    let mut text = std::mem::replace(&mut ahead, std::mem::take(&mut spare));
                    text.truncate(length);
                    let (guess, end) = (self.guess(start), start.after(&text));
                    let reading = crew.start(|| guess.read(text));
                    pieces.push_back(Piece { reading, end });
                    start = end;
                }
                let Some(Piece { reading, end }) = pieces.pop_front() else {
                    return Ok(unread);
                };
                match (reading.wait().map_err(Error::Read)?, &mut unread) {
                    ((text, _), Some(unread)) => unread.push_str(&text),
                    ((text, Ok(reading)), _) if self.admits(&reading) => {
                        self.join(reading)?;
                        self.scanner.pass(text.len(), end);
                        (spare, joined) = (text, joined + 1);
                    }
                    ((text, outcome), _) => {
                        reached = outcome.err().unwrap_or(text.len() as u64);
                        (goes_on, unread) = (false, Some(text));
                    }
                }
            }
        })?;
        self.scanner.put_back(match unread {
            Some(unread) => unread + &ahead,
            None => ahead,
        });
        survey.restart(self.scanner.offset_here() + reached + 1, joined > 1);
        Ok(())
    }

    /// Reads on until the text has a piece, and gives the length of that.
    fn next_piece(&mut self, survey: &Survey, text: &mut String, start: Position) -> Option<usize> {
        /// A name may have been cut off this near the end.
        const OVERLAP: usize = super::limits::NAME_BYTES + 2;
        let (least, mut searched) = (survey.sharing.piece_bytes, 0);
        text.reserve((least + least / 8).saturating_sub(text.len()));
        loop {
            if let Some(length) = survey.boundary(text, least.max(searched)) {
                return Some(length);
            }
            searched = text.len().saturating_sub(OVERLAP);
            (searched < 2 * least && self.scanner.source.append_ahead(text, start)).then_some(())?;
        }
    }

    fn admits(&self, reading: &Reading<H::Fork>) -> bool {
        self.scanner.has_room_for(reading.expanded_bytes)
            && self.tags.vocabulary.has_room_for(&reading.vocabulary)
    }

    fn join(&mut self, reading: Reading<H::Fork>) -> Result<()> {
        self.scanner
            .count_expansion(reading.expanded_bytes as usize)?;
        self.tags.vocabulary.absorb(reading.vocabulary);
        self.scanner.source.log.findings.merge(reading.findings);
        self.handler.join(reading.fork).map_err(Error::Write)
    }
}

impl<'c, 'a: 'c, H: Forking> Content<'c, 'a, '_, H> {
    fn guess(&self, start: Position) -> Guess<'c, H::Fork> {
        let source = &self.scanner.source;
        Guess {
            fork: self.handler.fork(),
            vocabulary: self.tags.vocabulary.clone(),
            scope: self.tags.scope(),
            dtd: self.dtd,
            log: Log::new(source.log.file, source.log.is_repairing),
            is_version_1_1: source.is_version_1_1,
            start,
        }
    }
}
