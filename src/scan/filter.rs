//! Passes on to the serializer only what the query can see, and cuts that into batches.

use std::io;

use super::automaton::Automaton;
use super::reach::{Need, Reach};
use crate::image::{ChunkSink, ForkingSink, Serializer, Style};
use crate::xml::{Fork, Forking, Handler, Misc, Name};

/// A batch of this size stays in a core's cache.
const BATCH_BYTES: usize = 512 << 10;
/// Even a small batch ends after this many elements have been read, so that the answer flows. The
/// first ends after one, and each may then take twice as many as the last.
const BATCH_ELEMENTS: usize = 1 << 16;

#[derive(Clone, Copy, PartialEq)]
enum Mode {
    /// The automaton decides about each node.
    Choosing,
    Skipping,
    Copying,
}

/// An open element, or the document, in which nodes are chosen.
#[derive(Clone)]
struct Level {
    state: u32,
    is_uncut: bool,
    keeps_leaves: bool,
    name_start: usize,
    declarations_start: usize,
}

pub struct Filter<'a, S> {
    automaton: Automaton<'a>,
    serializer: Serializer<S>,
    strips_whitespace: bool,
    mode: Mode,
    /// This many elements are open in a subtree that is skipped or copied.
    depth: usize,
    /// The innermost level is apart from those around it.
    level: Level,
    outer: Vec<Level>,
    names: String,
    declarations: Vec<(String, String)>,
    /// An element is written only once something in it is kept. This many of the open ones are.
    written: usize,
    keeps_attribute: bool,
    may_cut: bool,
    elements_left: usize,
    batch_elements: usize,
    /// Batches are this many times their usual size.
    batch_scale: usize,
    /// So many elements have been read, the roots aside.
    inner_elements: u64,
    pub documents: u64,
    /// An element with one of these attributes keeps it, and is not cut.
    inherited: &'a [&'static str],
}

impl<'a, S: ChunkSink> Filter<'a, S> {
    pub fn new(reach: &'a Reach, may_cut: bool, sink: S, style: Style, is_added: bool) -> Self {
        let automaton = Automaton::new(reach);
        let document = automaton.state(automaton.document);
        let copies_all = document.need == Need::Subtree;
        Self {
            serializer: Serializer::new(sink, style, is_added),
            strips_whitespace: style.strips_whitespace,
            mode: if copies_all {
                Mode::Copying
            } else {
                Mode::Choosing
            },
            depth: usize::from(copies_all),
            level: Level {
                state: automaton.document,
                is_uncut: !may_cut || document.need >= Need::Uncut,
                keeps_leaves: document.keeps_leaves,
                name_start: 0,
                declarations_start: 0,
            },
            automaton,
            outer: Vec::new(),
            names: String::new(),
            declarations: Vec::new(),
            written: 0,
            keeps_attribute: false,
            may_cut,
            elements_left: 1,
            batch_elements: 1,
            batch_scale: reach.batch_scale,
            inner_elements: 0,
            documents: 0,
            inherited: &reach.inherited,
        }
    }

    pub fn sink(&mut self) -> &mut S {
        &mut self.serializer.sink
    }

    /// Passes on what is left after the last document, and gives how many elements were inside the roots.
    pub fn finish(mut self) -> io::Result<u64> {
        self.serializer.cut(&[]).map(|()| self.inner_elements)
    }

    #[inline(always)]
    fn is_written(&self) -> bool {
        self.written == self.outer.len()
    }

    /// Where the name and the declarations of the level at this depth start.
    fn starts(&self, depth: usize) -> (usize, usize) {
        let innermost = (depth == self.outer.len()).then_some(&self.level);
        match self.outer.get(depth).or(innermost) {
            Some(level) => (level.name_start, level.declarations_start),
            None => (self.names.len(), self.declarations.len()),
        }
    }

    /// Writes the open elements that have waited. The last is left in its start tag, if it is there.
    fn write_open(&mut self, is_in_tag: bool) -> io::Result<()> {
        while !self.is_written() {
            self.written += 1;
            let (own, next) = (self.starts(self.written), self.starts(self.written + 1));
            let name = &self.names[own.0..next.0];
            self.serializer.start_element(name.into())?;
            for (prefix, uri) in &self.declarations[own.1..next.1] {
                self.serializer.declaration(prefix, uri)?;
            }
            if !(is_in_tag && self.is_written()) {
                self.serializer.end_start_tag(false)?;
            }
        }
        Ok(())
    }

    #[inline(always)]
    fn choose(&mut self, name: Name<'_>) -> io::Result<()> {
        let id = self.automaton.child(self.level.state, name);
        let state = self.automaton.state(id);
        // A root element is always kept, so that no document is empty.
        let is_kept = state.need >= Need::Node || self.level.keeps_leaves || self.outer.is_empty();
        if state.need == Need::Subtree {
            (self.mode, self.depth) = (Mode::Copying, 1);
            self.write_open(false)?;
            return self.serializer.start_element(name);
        }
        if state.is_barren && !is_kept {
            (self.mode, self.depth) = (Mode::Skipping, 1);
            return Ok(());
        }
        let inner = Level {
            state: id,
            is_uncut: self.level.is_uncut || state.need >= Need::Uncut,
            keeps_leaves: state.keeps_leaves,
            name_start: self.names.len(),
            declarations_start: self.declarations.len(),
        };
        self.outer.push(std::mem::replace(&mut self.level, inner));
        self.names.push_str(name.text);
        match is_kept {
            true => self.write_open(true),
            false => Ok(()),
        }
    }

    #[inline(always)]
    fn leave_level(&mut self, name: &str) -> io::Result<()> {
        if self.is_written() {
            self.written -= 1;
            self.serializer.end_element(name)?;
        }
        self.names.truncate(self.level.name_start);
        self.declarations.truncate(self.level.declarations_start);
        if let Some(outer) = self.outer.pop() {
            self.level = outer;
        }
        Ok(())
    }

    #[inline(always)]
    fn is_due(&self) -> bool {
        self.elements_left == 0 || self.serializer.held_bytes() >= BATCH_BYTES * self.batch_scale
    }

    #[cold]
    fn cut(&mut self) -> io::Result<()> {
        self.batch_elements = (BATCH_ELEMENTS * self.batch_scale).min(2 * self.batch_elements);
        self.elements_left = self.batch_elements;
        if self.serializer.has_news() {
            let names = &self.names;
            let name = |depth: usize| &names[self.starts(depth).0..self.starts(depth + 1).0];
            let open: Vec<&str> = (1..=self.written).map(name).collect();
            self.serializer.cut(&open)?;
        }
        Ok(())
    }

    /// Where the document may be cut, each piece makes batches of its own.
    fn end_piece(&mut self) -> io::Result<()> {
        match self.mode == Mode::Choosing && !self.level.is_uncut {
            true => self.cut(),
            false => self.serializer.flush(),
        }
    }

    /// Whether a text, a comment or an instruction is kept here. If so, its parent is written.
    #[inline(always)]
    fn keeps_leaf(&mut self) -> io::Result<bool> {
        match self.mode {
            Mode::Choosing if self.level.keeps_leaves => self.write_open(false).map(|()| true),
            mode => Ok(mode == Mode::Copying),
        }
    }
}

impl<'a, S: ForkingSink> Forking for Filter<'a, S> {
    type Fork = Filter<'a, S::Fork>;

    fn prepare_forks(&mut self) -> io::Result<()> {
        if self.mode == Mode::Choosing {
            self.write_open(false)?;
        }
        self.end_piece()
    }

    fn fork(&self) -> Self::Fork {
        Filter {
            automaton: self.automaton.clone(),
            serializer: self.serializer.fork(),
            strips_whitespace: self.strips_whitespace,
            mode: self.mode,
            depth: self.depth,
            level: self.level.clone(),
            outer: self.outer.clone(),
            names: self.names.clone(),
            declarations: self.declarations.clone(),
            written: self.written,
            keeps_attribute: false,
            may_cut: self.may_cut,
            elements_left: BATCH_ELEMENTS * self.batch_scale,
            batch_elements: BATCH_ELEMENTS * self.batch_scale,
            batch_scale: self.batch_scale,
            inner_elements: 0,
            documents: 0,
            inherited: self.inherited,
        }
    }

    fn join(&mut self, fork: Self::Fork) -> io::Result<()> {
        self.inner_elements += fork.inner_elements;
        self.serializer.join(fork.serializer)
    }
}

impl<S: ChunkSink + Send> Fork for Filter<'_, S> {
    fn handler(&mut self) -> impl Handler {
        self
    }

    fn end(&mut self) -> io::Result<()> {
        self.end_piece()
    }
}

impl<S: ChunkSink> Handler for Filter<'_, S> {
    #[inline(always)]
    fn start_element(&mut self, name: Name<'_>) -> io::Result<()> {
        if self.mode == Mode::Choosing {
            return self.choose(name);
        }
        self.depth += 1;
        match self.mode {
            Mode::Copying => self.serializer.start_element(name),
            _ => Ok(()),
        }
    }

    fn declaration(&mut self, prefix: &str, uri: &str) -> io::Result<()> {
        match self.mode {
            Mode::Skipping => {}
            Mode::Choosing if !self.is_written() => {
                self.declarations.push((prefix.into(), uri.into()))
            }
            _ => self.serializer.declaration(prefix, uri)?,
        }
        Ok(())
    }

    #[inline(always)]
    fn start_attribute(&mut self, name: Name<'_>) -> io::Result<()> {
        self.keeps_attribute = match self.mode {
            Mode::Choosing if self.inherited.contains(&name.text) => {
                self.level.is_uncut = true;
                true
            }
            Mode::Choosing => {
                self.automaton.keeps_attribute(self.level.state, name)
                    || self.strips_whitespace && name.text == "xml:space"
            }
            mode => mode == Mode::Copying,
        };
        if self.keeps_attribute {
            self.write_open(true)?;
            self.serializer.start_attribute(name)?;
        }
        Ok(())
    }

    #[inline(always)]
    fn value(&mut self, piece: &[u8]) -> io::Result<()> {
        match self.keeps_attribute {
            true => self.serializer.value(piece),
            false => Ok(()),
        }
    }

    #[inline(always)]
    fn end_attribute(&mut self) -> io::Result<()> {
        match self.keeps_attribute {
            true => self.serializer.end_attribute(),
            false => Ok(()),
        }
    }

    #[inline(always)]
    fn end_start_tag(&mut self, is_empty: bool) -> io::Result<()> {
        match self.mode != Mode::Skipping && self.is_written() {
            true => self.serializer.end_start_tag(is_empty),
            false => Ok(()),
        }
    }

    #[inline(always)]
    fn text(&mut self, piece: &[u8]) -> io::Result<()> {
        match self.keeps_leaf()? {
            true => self.serializer.text(piece),
            false => Ok(()),
        }
    }

    #[inline(always)]
    fn end_element(&mut self, name: &str) -> io::Result<()> {
        self.elements_left = self.elements_left.saturating_sub(1);
        self.inner_elements += 1;
        if self.mode == Mode::Choosing {
            self.leave_level(name)?;
        } else {
            if self.mode == Mode::Copying {
                self.serializer.end_element(name)?;
            }
            self.depth -= 1;
            if self.depth > 0 {
                return Ok(());
            }
            self.mode = Mode::Choosing;
        }
        match self.is_due() && !self.level.is_uncut && !self.outer.is_empty() {
            true => self.cut(),
            false => Ok(()),
        }
    }

    fn start_misc(&mut self, misc: Misc<'_>) -> io::Result<()> {
        match self.keeps_leaf()? {
            true => self.serializer.start_misc(misc),
            false => Ok(()),
        }
    }

    fn misc_text(&mut self, piece: &[u8]) -> io::Result<()> {
        match self.keeps_leaf()? {
            true => self.serializer.misc_text(piece),
            false => Ok(()),
        }
    }

    fn end_misc(&mut self, misc: Misc<'_>) -> io::Result<()> {
        match self.keeps_leaf()? {
            true => self.serializer.end_misc(misc),
            false => Ok(()),
        }
    }

    fn end_document(&mut self) -> io::Result<()> {
        self.serializer.end_document()?;
        self.inner_elements -= 1;
        self.documents += 1;
        match self.may_cut && self.is_due() {
            true => self.cut(),
            false => Ok(()),
        }
    }
}
