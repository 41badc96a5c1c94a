//! BaseX's error messages, taken apart.

/// An error that BaseX reported, without the server's paths and stack traces.
#[derive(Clone, Debug, PartialEq)]
pub struct Fault {
    pub code: Option<String>,
    pub message: String,
    /// Counted from 1, in the query as it was sent.
    pub column: Option<usize>,
}

impl Fault {
    /// Reads `Stopped at FILE, LINE/COLUMN:\n[CODE] message`, where all but the message may lack.
    pub fn parse(text: &str) -> Self {
        let (place, rest) = match text.strip_prefix("Stopped at ") {
            Some(located) => located.split_once(":\n").unwrap_or(("", located)),
            None => ("", text),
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
        Self {
            code: coded.map(|(code, _)| code.to_owned()),
            message: message.trim().to_owned(),
            column: place.rsplit_once('/').and_then(|(_, n)| n.parse().ok()),
        }
    }

    pub fn is_missing_database(&self) -> bool {
        let from_opening = matches!(self.code.as_deref(), None | Some("db:open" | "db:get"));
        from_opening && self.message.contains("not found")
    }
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
}
