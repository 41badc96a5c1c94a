//! Lends a scanner's text to other threads, which read it as pieces.

use super::Scanner;
use crate::xml::position::Position;
use crate::xml::source::Source;

impl<'a> Scanner<'a> {
    /// The source only has the piece's log and version.
    pub fn of_piece(source: Source<'a>, text: String, start: Position) -> Self {
        let mut scanner = Self {
            text,
            is_piece: true,
            ..Self::new(source)
        };
        scanner.pass(0, start);
        scanner
    }

    pub fn into_window(mut self) -> String {
        while self.depth() > 0 {
            self.leave();
        }
        self.text
    }

    /// Gives the text after the cursor, which must be in no entity, and where that begins.
    pub fn take_window(&mut self) -> (String, Position) {
        self.drop_what_is_read();
        (std::mem::take(&mut self.text), self.window_start)
    }

    /// Has the window begin so many bytes later, which is at this position.
    pub fn pass(&mut self, bytes: usize, end: Position) {
        self.window_start = end;
        self.window_offset += bytes as u64;
        self.known_line = (0, end.line);
    }

    /// The text is all that has been taken from the source and not passed.
    pub fn put_back(&mut self, text: String) {
        self.text = text;
    }
}
