//! A generated query has two forms: as a user would write it, and with every operand passed through
//! a function that BaseX does not look into. The second is evaluated step by step, as the standard
//! says. One marked string holds both.

pub const PROLOG: &str = "declare %basex:inline(0) function local:f($x) as item()* { $x };";

const OPEN: char = '\u{E000}';
const CLOSE: char = '\u{E001}';
/// These stand before the first step of a relative path, and before the `/` of an absolute one.
pub const CONTEXT: char = '\u{E002}';
pub const ROOT: char = '\u{E003}';
/// This marks a query whose answer the standard leaves open, or BaseX chooses on purpose.
pub const UP_TO_BASEX: char = '\u{E004}';
/// This stands for the test `*` on elements, which BaseX 12 can apply to other nodes.
pub const ANY_ELEMENT: &str = "\u{E005}";
/// This follows the test `*:id` where it means `xml:id`, which BaseX can take to select nothing.
pub const RESERVED: char = '\u{E006}';
/// These stand for `\w`, `\W` and `.`, which BaseX can read in an old way.
pub const WORD: char = '\u{E007}';
pub const NOT_WORD: char = '\u{E008}';
pub const DOT: char = '\u{E009}';
/// This ends a repeated group, in which Java can keep a capture of a round that it gives back.
pub const GROUP_END: char = '\u{E00A}';

/// What stands between two of these is only in the unoptimized form.
const EXTRA: char = '\u{E00B}';

pub fn only_unoptimized(text: &str) -> String {
    format!("{EXTRA}{text}{EXTRA}")
}

pub fn opaque(text: &str) -> String {
    format!("{OPEN}{text}{CLOSE}")
}

pub fn written(query: &str) -> String {
    String::from_iter(query.split(EXTRA).step_by(2))
        .replace([OPEN, CLOSE, CONTEXT, ROOT, UP_TO_BASEX, RESERVED], "")
        .replace(ANY_ELEMENT, "*")
        .replace(WORD, r"\w")
        .replace(NOT_WORD, r"\W")
        .replace(DOT, ".")
        .replace(GROUP_END, ")")
}

pub fn unoptimized(query: &str) -> String {
    let query = query.replace(OPEN, "local:f((").replace(CLOSE, "))");
    let query = query.replace(
        &format!("*:id{RESERVED}"),
        "*[local:f(local-name()) = 'id']",
    );
    let (word, not_word) = (r"\p{L}\p{M}\p{N}\p{S}", r"\p{P}\p{Z}\p{C}");
    let query = (query.replace(CONTEXT, "local:f(.)/"))
        .replace(&format!("[{WORD}"), &format!("[{word}"))
        .replace(&format!("[^{WORD}"), &format!("[^{word}"))
        .replace(&format!("[{NOT_WORD}"), &format!("[{not_word}"))
        .replace(WORD, &format!("[^{not_word}]"))
        .replace(NOT_WORD, &format!("[^{word}]"))
        .replace(DOT, r"[^\r\n]")
        .replace(GROUP_END, r"|\p{Co}\p{Co})");
    query
        .replace(ROOT, "local:f(/)")
        .replace([UP_TO_BASEX, EXTRA], "")
        .replace(ANY_ELEMENT, "element()")
}

pub fn has_one_answer(query: &str) -> bool {
    !query.contains(UP_TO_BASEX)
}

pub fn literal(value: &str) -> String {
    format!("\"{}\"", value.replace('"', "\"\""))
}
