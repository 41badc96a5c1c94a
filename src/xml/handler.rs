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
