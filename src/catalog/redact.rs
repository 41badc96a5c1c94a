//! Keeps the files of the service and of BaseX out of what a client is told about a change.

use super::{Name, TEMPORARY_PREFIX};
use crate::error::{Code, Error};

/// Takes file names out of an error, and logs it in full first. Only the messages of BaseX and of
/// the system name such files.
pub fn without_files(mut error: Error, name: &Name) -> Error {
    use Code::{BackendError, DiskFull, Internal, NotWritable};
    if !matches!(error.code, BackendError | DiskFull | Internal | NotWritable) {
        return error;
    }
    let generation = format!("{}-", name.as_str());
    let is_generation = |word: &str| {
        let rest = word.split_once(&generation).map_or("", |(_, rest)| rest);
        rest.bytes().take_while(u8::is_ascii_hexdigit).count() >= 16
    };
    let is_file = |word: &str| {
        let is_absolute = word.trim_start_matches(['"', '\'', '(']).starts_with('/');
        let is_url_or_drive = word.contains(":/") || word.contains(":\\");
        is_absolute || is_url_or_drive || word.contains(TEMPORARY_PREFIX) || is_generation(word)
    };
    let words: Vec<&str> = error.detail.split(' ').collect();
    if let Some(first) = words.iter().position(|word| is_file(word)) {
        // A path can hold spaces, so everything up to the last word that may be part of one goes.
        let may_belong = |word: &&str| is_file(word) || word.contains(['/', '\\']);
        let last = words.iter().rposition(may_belong).unwrap_or(first);
        tracing::warn!(database = name.as_str(), %error, "a change failed");
        error.detail = [&words[..first], &["[file]"], &words[last + 1..]]
            .concat()
            .join(" ");
    }
    error
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_the_names_of_files_go() {
        for (detail, expected) in [
            (
                "in/a.xml: at /x y z/tbl (gone)",
                "in/a.xml: at [file] (gone)",
            ),
            (
                "a.xml: \"db-0123456789abcdef.xml\" is bad",
                "a.xml: [file] is bad",
            ),
            ("Database 'tmp_load_1' is open", "Database [file] is open"),
            ("db-2: Input/output error", "db-2: Input/output error"),
        ] {
            let error = Error::new(Code::BackendError, detail);
            let told = without_files(error, &Name::new("db").unwrap());
            assert_eq!(told.detail, expected);
        }
    }
}
