//! What the reader reports of a document, in order.

use std::io;

/// The name of an element or an attribute, with its prefix.
#[derive(Clone, Copy)]
pub struct Name<'a> {
    pub text: &'a str,
    /// Within one `Vocabulary`, a number always stands for the same name. Most names come with one.
    pub number: Option<u16>,
}

/// A node whose text is never escaped.
#[derive(Clone, Copy)]
pub enum Misc<'a> {
    Comment,
    /// The instruction has this target.
    Instruction(&'a str),
}

/// Texts and values come unescaped, in pieces that may be empty and never divide a character.
///
/// An event can come before the check that refuses it, so an error voids the unfinished node.
pub trait Handler {
    fn start_element(&mut self, name: Name<'_>) -> io::Result<()>;
    /// Declarations and attributes come as the tag has them. The default namespace has no prefix.
    fn declaration(&mut self, prefix: &str, uri: &str) -> io::Result<()>;
    fn start_attribute(&mut self, name: Name<'_>) -> io::Result<()>;
    fn value(&mut self, piece: &[u8]) -> io::Result<()>;
    fn end_attribute(&mut self) -> io::Result<()>;
    /// `is_empty` tells `<a/>` from `<a>`. Either is followed by `end_element`.
    fn end_start_tag(&mut self, is_empty: bool) -> io::Result<()>;
    fn text(&mut self, piece: &[u8]) -> io::Result<()>;
    fn end_element(&mut self, name: &str) -> io::Result<()>;
    fn start_misc(&mut self, misc: Misc<'_>) -> io::Result<()>;
    fn misc_text(&mut self, piece: &[u8]) -> io::Result<()>;
    fn end_misc(&mut self, misc: Misc<'_>) -> io::Result<()>;
    fn end_document(&mut self) -> io::Result<()>;
}

/// A handler whose events can be taken on other threads, for runs of whole content.
pub trait Forking: Handler {
    type Fork: Fork;

    /// It is inside an element, and the next event is the start of another.
    fn prepare_forks(&mut self) -> io::Result<()>;
    /// No event but joins comes between the preparing and this. A fork that is dropped has no effect.
    fn fork(&self) -> Self::Fork;
    /// Has the effect that the fork's events would have had.
    fn join(&mut self, fork: Self::Fork) -> io::Result<()>;
}

pub trait Fork: Send {
    fn handler(&mut self) -> impl Handler;
    /// Does what is left to do on the fork's own thread.
    fn end(&mut self) -> io::Result<()>;
}

impl<'a> From<&'a str> for Name<'a> {
    fn from(text: &'a str) -> Self {
        Self { text, number: None }
    }
}

/// Gives each event to two handlers. If the second fails, it is replaced by its error, and the first
/// goes on alone.
pub struct Tee<'a, A, B>(pub A, pub &'a mut io::Result<B>);

macro_rules! to_both {
    ($($event:ident($($argument:ident: $kind:ty),*);)*) => {$(
        #[inline]
        fn $event(&mut self, $($argument: $kind),*) -> io::Result<()> {
            if let Ok(second) = self.1
                && let Err(error) = second.$event($($argument),*)
            {
                *self.1 = Err(error);
            }
            self.0.$event($($argument),*)
        }
    )*};
}

macro_rules! to_inner {
    ($($event:ident($($argument:ident: $kind:ty),*);)*) => {$(
        #[inline(always)]
        fn $event(&mut self, $($argument: $kind),*) -> io::Result<()> {
            (**self).$event($($argument),*)
        }
    )*};
}

macro_rules! each_event {
    ($pass:ident) => {
        $pass! {
            start_element(name: Name<'_>);
            declaration(prefix: &str, uri: &str);
            start_attribute(name: Name<'_>);
            value(piece: &[u8]);
            end_attribute();
            end_start_tag(is_empty: bool);
            text(piece: &[u8]);
            end_element(name: &str);
            start_misc(misc: Misc<'_>);
            misc_text(piece: &[u8]);
            end_misc(misc: Misc<'_>);
            end_document();
        }
    };
}

impl<A: Handler, B: Handler> Handler for Tee<'_, A, B> {
    each_event!(to_both);
}

impl<H: Handler + ?Sized> Handler for &mut H {
    each_event!(to_inner);
}

impl<H: Forking> Forking for &mut H {
    type Fork = H::Fork;

    fn prepare_forks(&mut self) -> io::Result<()> {
        (**self).prepare_forks()
    }

    fn fork(&self) -> H::Fork {
        (**self).fork()
    }

    fn join(&mut self, fork: H::Fork) -> io::Result<()> {
        (**self).join(fork)
    }
}

/// Gives each event to the first handler, and to the second if there is one. Either can fail.
struct Both<A, B>(A, Option<B>);

macro_rules! to_each {
    ($($event:ident($($argument:ident: $kind:ty),*);)*) => {$(
        #[inline]
        fn $event(&mut self, $($argument: $kind),*) -> io::Result<()> {
            if let Some(second) = &mut self.1 {
                second.$event($($argument),*)?;
            }
            self.0.$event($($argument),*)
        }
    )*};
}

impl<A: Handler, B: Handler> Handler for Both<A, B> {
    each_event!(to_each);
}

impl<A: Fork, B: Fork> Fork for (A, Option<B>) {
    fn handler(&mut self) -> impl Handler {
        Both(self.0.handler(), self.1.as_mut().map(B::handler))
    }

    fn end(&mut self) -> io::Result<()> {
        self.1.as_mut().map_or(Ok(()), B::end)?;
        self.0.end()
    }
}

impl<A: Forking, B: Forking> Tee<'_, A, B> {
    fn with_second(&mut self, act: impl FnOnce(&mut B) -> io::Result<()>) {
        if let Ok(second) = self.1
            && let Err(error) = act(second)
        {
            *self.1 = Err(error);
        }
    }
}

impl<A: Forking, B: Forking> Forking for Tee<'_, A, B> {
    type Fork = (A::Fork, Option<B::Fork>);

    fn prepare_forks(&mut self) -> io::Result<()> {
        self.with_second(B::prepare_forks);
        self.0.prepare_forks()
    }

    fn fork(&self) -> Self::Fork {
        (self.0.fork(), self.1.as_ref().ok().map(B::fork))
    }

    fn join(&mut self, (first, second): Self::Fork) -> io::Result<()> {
        self.with_second(|own| second.map_or(Ok(()), |fork| own.join(fork)));
        self.0.join(first)
    }
}
