//! What a file's name says about it, and which DTDs a text names.

const COMPRESSED: [&str; 5] = ["gz", "bz2", "xz", "zst", "zstd"];
const DTDS: [&str; 3] = ["dtd", "ent", "mod"];
const DOCUMENTS: [&str; 5] = ["xml", "nxml", "tei", "rdf", "xhtml"];

fn stem<'a>(name: &'a str, extensions: &[&str]) -> Option<&'a str> {
    let (stem, extension) = name.rsplit_once('.')?;
    extensions
        .iter()
        .any(|known| known.eq_ignore_ascii_case(extension))
        .then_some(stem)
}

pub fn without_compression(name: &str) -> &str {
    stem(name, &COMPRESSED).unwrap_or(name)
}

pub fn is_dtd(name: &str) -> bool {
    stem(without_compression(name), &DTDS).is_some()
}

/// Whether a file in a folder or an archive is a document. A file that is sent by itself can have
/// any name.
pub fn is_document(name: &str) -> bool {
    stem(without_compression(name), &DOCUMENTS).is_some()
}

/// Whether the path is of the kind that editors and macOS leave among the real files.
pub fn is_hidden(path: &str) -> bool {
    let is_hidden = |segment: &str| {
        segment == "__MACOSX" || segment.starts_with('.') && !matches!(segment, "." | "..")
    };
    path.split(['/', '\\']).any(is_hidden)
}

/// The last segment of a URL, a Unix path or a Windows path.
pub fn last_segment(path: &str) -> &str {
    path.rsplit(['/', '\\']).next().unwrap_or(path)
}

pub fn is_same_file(one: &str, other: &str) -> bool {
    last_segment(one).eq_ignore_ascii_case(last_segment(other))
}

/// The quoted DTD paths in the declarations of a DTD or a document's head. This is a loose look at
/// bytes in any encoding, to find files; the XML reader decides what is used.
pub fn dtds_named_in(text: &[u8]) -> Vec<String> {
    let without_nuls: Vec<u8> = text.iter().copied().filter(|&byte| byte != 0).collect();
    let text = String::from_utf8_lossy(&without_nuls);
    let declarations = text
        .split("<!")
        .skip(1)
        .filter(|rest| rest.starts_with("DOCTYPE") || rest.starts_with("ENTITY"));
    let literals = declarations.flat_map(|rest| {
        rest.split(['>', '['])
            .take(1)
            .flat_map(|inside| inside.split(['"', '\'']))
    });
    literals
        .filter(|literal| stem(literal, &DTDS).is_some())
        .map(String::from)
        .collect()
}
