//! Gives each document of a database a path that is a valid URI, and that no other has.

use std::collections::HashMap;

use xxhash_rust::xxh3::xxh3_64;

use super::names;
use crate::findings::{Findings, Kind, Place};

/// Hashes stand for the paths, so that long ones take no more memory. A collision can only cause a
/// needless renaming.
#[derive(Default)]
pub struct Uris(HashMap<u64, Taken>);

#[derive(Clone, Copy)]
struct Taken {
    /// An earlier load has stored the document.
    is_kept: bool,
    /// The latest namesake has this number.
    number: u32,
}

/// This XQuery function takes the number out of a path again.
pub const UNNUMBERED: &str = r"replace(?, '~\d+(\.[^./]*)?$', '$1')";

impl Uris {
    pub fn keep(&mut self, path: &str) {
        self.take(path, true);
    }

    fn take(&mut self, path: &str, is_kept: bool) -> bool {
        let count = self.0.len();
        let taken = Taken { is_kept, number: 1 };
        self.0.entry(xxh3_64(path.as_bytes())).or_insert(taken);
        self.0.len() > count
    }

    /// Gives the path of a file's first document, and notes it if that is not the file's name.
    pub fn for_file(&mut self, name: &str, location: &str, findings: &mut Findings) -> String {
        let path = self.assign(name, location);
        if path != plain_path(name) {
            findings.note(Kind::Renamed, || Place::file(name).with(&path));
        }
        path
    }

    /// Gives the name if it is free, else the location, else the name with a number. The namesake of
    /// a kept document always gets a number, by which a repeated append is recognized.
    pub fn assign(&mut self, name: &str, location: &str) -> String {
        let path = stored_path(name);
        let hash = xxh3_64(path.as_bytes());
        let Some(&Taken { is_kept, number }) = self.0.get(&hash) else {
            self.take(&path, false);
            return path;
        };
        let longer = stored_path(location);
        if !is_kept && self.take(&longer, false) {
            return longer;
        }
        let mut number = number;
        loop {
            number = number.wrapping_add(1);
            let numbered = names::numbered(&path, number);
            if self.take(&numbered, false) {
                self.0.insert(hash, Taken { is_kept, number });
                return numbered;
            }
        }
    }
}

/// The path under which BaseX can store a document of this name.
pub fn stored_path(name: &str) -> String {
    as_uri(&plain_path(name))
}

/// Turns a file name into a path that every BaseX accepts.
fn plain_path(file_name: &str) -> String {
    let printable = file_name.replace(
        |c: char| c.is_control() || matches!(c, '\u{FFFE}' | '\u{FFFF}'),
        "_",
    );
    let segments: Vec<&str> = printable
        .split(['/', '\\'])
        .map(|segment| segment.trim_end_matches('.'))
        .filter(|segment| !segment.is_empty())
        .collect();
    match segments.is_empty() {
        true => "document.xml".to_owned(),
        false => segments.join("/"),
    }
}

/// Escapes only what makes `base-uri` fail, so that every other path stays as it is.
pub fn as_uri(path: &str) -> String {
    let (mut uri, mut has_fragment) = (String::new(), false);
    for (at, c) in path.char_indices() {
        let digits = path.as_bytes().get(at + 1..at + 3);
        let is_valid = match c {
            '[' | ']' => false,
            '%' => digits.is_some_and(|digits| digits.iter().all(u8::is_ascii_hexdigit)),
            '#' => !std::mem::replace(&mut has_fragment, true),
            _ => true,
        };
        match is_valid {
            true => uri.push(c),
            false => uri.push_str(percent_encoding::percent_encode_byte(c as u8)),
        }
    }
    uri
}
