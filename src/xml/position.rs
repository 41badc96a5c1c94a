//! Lines and columns, for errors.

use super::Error;

#[derive(Clone, Copy)]
pub struct Position {
    pub line: u64,
    pub column: u64,
}

impl Position {
    pub const START: Self = Self { line: 1, column: 1 };

    /// Where `text` ends if it starts here.
    pub fn after(self, text: &str) -> Self {
        match memchr::memrchr(b'\n', text.as_bytes()) {
            Some(last) => Self {
                line: self.line + count_lines(text),
                column: text[last..].chars().count() as u64,
            },
            None => Self {
                line: self.line,
                column: self.column + text.chars().count() as u64,
            },
        }
    }

    pub fn malformed(self, message: impl Into<String>) -> Error {
        Error::Malformed {
            line: self.line,
            column: self.column,
            message: message.into(),
        }
    }

    pub fn limit(self, message: String) -> Error {
        Error::Limit {
            line: self.line,
            column: self.column,
            message,
        }
    }
}

pub fn count_lines(text: &str) -> u64 {
    memchr::memchr_iter(b'\n', text.as_bytes()).count() as u64
}
