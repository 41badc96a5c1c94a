//! BaseX's error messages, taken apart. The server's `LANG` option translates some of their words.

/// An error that BaseX reported, without the server's paths and stack traces.
#[derive(Clone, Debug, PartialEq)]
pub struct Fault {
    pub code: Option<String>,
    pub message: String,
    /// The column is counted from 1, in the query as it was sent.
    pub column: Option<usize>,
    opening: Option<Opening>,
}

/// Why a database could not be opened.
#[derive(Clone, Copy, Debug, PartialEq)]
enum Opening {
    Missing,
    Unknown,
}

impl Fault {
    /// Reads `Stopped at FILE, LINE/COLUMN:\n[CODE] message`, where only the message is required.
    pub fn parse(text: &str) -> Self {
        let (column, rest) = match split_place(text) {
            Some((column, rest)) => (Some(column), rest),
            None => (None, text),
        };
        let coded = rest.strip_prefix('[').and_then(|rest| rest.split_once(']'));
        let message = match coded {
            Some((_, message)) => message.split("\n\nStack Trace:").next().unwrap_or(message),
            // A crash is reported with a request to mail it, the versions, and then the exception.
            None => rest
                .split_once("Stack Trace:")
                .and_then(|(_, trace)| trace.trim_start().lines().next())
                .unwrap_or(rest),
        };
        let code = coded.map(|(code, _)| code);
        Self {
            code: code.map(str::to_owned),
            message: message.trim().to_owned(),
            column,
            opening: matches!(code, Some("db:open" | "db:get")).then_some(Opening::Unknown),
        }
    }

    /// For the fault of a query, the answer is right whatever the server's language.
    pub fn is_missing_database(&self) -> bool {
        let is_english =
            (self.code.is_none() || self.opening.is_some()) && self.message.contains("not found");
        is_english || self.opening == Some(Opening::Missing)
    }

    /// These are the system's words, which BaseX passes on.
    pub fn is_full_disk(&self) -> bool {
        self.message.contains("No space left") || self.message.contains("Disk quota exceeded")
    }

    /// Marks the fault of an `OPEN` command, which has no code to show it.
    pub(super) fn of_opening(mut self) -> Self {
        self.opening = Some(Opening::Unknown);
        self
    }

    pub(super) fn may_be_translated(&self) -> bool {
        self.opening.is_some() && !self.is_missing_database()
    }

    /// `sample` is what the same server says of the missing database `name`.
    pub(super) fn compare_with_missing(&mut self, name: &str, sample: &Self) {
        let is_alike = sample
            .message
            .split_once(name)
            .is_some_and(|(before, after)| {
                self.message.starts_with(before) && self.message.ends_with(after)
            });
        // A database that is being dropped has its folder but not its files, and Java names one.
        if is_alike || self.message.contains(".basex (") {
            self.opening = Some(Opening::Missing);
        }
    }
}

/// Gives the column, and the text after the first line. That line is known by how it ends, since
/// its first words may be translated.
fn split_place(text: &str) -> Option<(usize, &str)> {
    let (place, rest) = text.split_once('\n').filter(|_| !text.starts_with('['))?;
    let (_, numbers) = place.trim_end().strip_suffix(':')?.rsplit_once(", ")?;
    Some((numbers.split_once('/')?.1.parse().ok()?, rest))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn paths_and_traces_are_left_out() {
        let fault = Fault::parse(
            "Stopped at /srv/q, 1/36:\n[FORG0001] No: a.\n\nStack Trace:\n- /srv/q, 1/2",
        );
        assert_eq!(fault.code.as_deref(), Some("FORG0001"));
        assert_eq!((fault.message.as_str(), fault.column), ("No: a.", Some(36)));

        let crash = Fault::parse("Improper use?\nStack Trace: \njava.lang.Error: x\n\tat a.B");
        assert_eq!(
            (crash.code, crash.message.as_str()),
            (None, "java.lang.Error: x")
        );
    }

    #[test]
    fn a_place_is_known_by_its_shape_and_only_before_the_code() {
        let fault = Fault::parse("ここで: /a, b/q, 1/7:\r\n[FOER0000] x, 2/3:\n[y] z");
        assert_eq!(fault.code.as_deref(), Some("FOER0000"));
        assert_eq!((&*fault.message, fault.column), ("x, 2/3:\n[y] z", Some(7)));
        assert_eq!(Fault::parse("[FOER0000] x, 2/3:\n[y] z").column, None);
    }
}
