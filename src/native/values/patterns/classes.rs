//! Classes of characters, in the crate's syntax.

use std::fmt::Write;
use std::sync::LazyLock;

use regex_syntax::hir::{Class, HirKind};

use super::Unicode;
use crate::native::values::strings::may_differ_in_case;
use crate::native::{Abort, Result};

const CATEGORIES: &str = "L Lu Ll Lt Lm Lo M Mn Mc Me N Nd Nl No P Pc Pd Ps Pe Pi Pf Po Z Zs Zl Zp \
    S Sm Sc Sk So Cc Cf Co";
/// The releases of XML agree on names only up to U+00FF.
pub const NAME_START: &str = r"[:A-Z_a-zÀ-ÖØ-öø-ÿ]";
pub const NAME: &str = r"[:A-Z_a-zÀ-ÖØ-öø-ÿ\-.0-9·]";

/// Each letter that has another case is here, with its upper case and the lower case of that.
static CASES: LazyLock<Vec<[char; 3]>> = LazyLock::new(|| {
    let cased = ('A'..='\u{1E943}').filter(|&own| {
        (own.is_lowercase() || own.is_uppercase() || own > 'Ǆ' && own < 'ǳ') && !is_unsure(own)
    });
    let cases = cased.map(|own| [own, upper(own), lower(upper(own))]);
    cases
        .filter(|[own, upper, lower]| own != upper || own != lower)
        .collect()
});

/// Java maps a character to one other, or to itself.
fn upper(own: char) -> char {
    let mut all = own.to_uppercase();
    all.next().filter(|_| all.next().is_none()).unwrap_or(own)
}

fn lower(own: char) -> char {
    own.to_lowercase().next().unwrap_or(own)
}

fn is_unsure(own: char) -> bool {
    own != 'Σ' && may_differ_in_case(own) || matches!(own, 'ß' | 'ẞ' | '\u{1F80}'..='\u{1FFC}')
}

/// The characters of these classes that Java knows.
pub fn known(classes: &str, unicode: Unicode) -> String {
    format!(r"[[{classes}]&&\p{{Age={}}}]", unicode.version())
}

/// Gives `None` if the standard has no such category.
pub fn category(name: &str, unicode: Unicode) -> Option<String> {
    match name {
        "C" => Some(format!(
            "[^{}]",
            known(r"\p{L}\p{M}\p{N}\p{P}\p{S}\p{Z}", unicode)
        )),
        "Cn" => Some(format!("[^{}]", known(r"\P{Cn}", unicode))),
        _ => (CATEGORIES.split_whitespace().any(|own| own == name))
            .then(|| known(&format!(r"\p{{{name}}}"), unicode)),
    }
}

/// BaseX has the blocks of Unicode 6. Those beyond the first plane have grown since.
pub fn block(name: &str) -> Result<String> {
    let name = if name == "Greek" {
        "GreekandCoptic"
    } else {
        name
    };
    let blocks = (0..=0xFFFF)
        .step_by(16)
        .filter_map(char::from_u32)
        .filter_map(unicode_blocks::find_unicode_block);
    let found = blocks.into_iter().find(|block| {
        block
            .name()
            .chars()
            .filter(|&own| own != ' ')
            .eq(name.chars())
    });
    let class = found.map(|block| format!(r"[\x{{{:X}}}-\x{{{:X}}}]", block.start(), block.end()));
    let is_old = |class: &String| {
        let old = regex_syntax::parse(&format!(r"[{class}&&\p{{Age=6.0}}]"));
        old.is_ok_and(|old| matches!(old.kind(), HirKind::Class(Class::Unicode(own)) if !own.ranges().is_empty()))
    };
    (class.filter(is_old)).ok_or(Abort::Inexact(
        "a regular expression names a rare block of Unicode",
    ))
}

/// Appends the members of a class for a range, or for one character.
pub fn range(first: char, last: char, ignores_case: bool, out: &mut String) -> Result<()> {
    let mut add = |first: char, last: char| {
        let _ = write!(
            out,
            r"\x{{{:X}}}-\x{{{:X}}}",
            u32::from(first),
            u32::from(last)
        );
    };
    add(first, last);
    if !ignores_case || last < 'A' {
        return Ok(());
    }
    // Java pairs ß with its capital only inside a run of letters.
    if first == last && is_unsure(first) && first != 'ß'
        || last > '\u{52F}' && first != last && (first..=last).any(is_unsure)
    {
        return Err(Abort::Inexact(
            "a letter's case depends on the release of Java",
        ));
    }
    for &[own, upper, lower] in CASES.iter() {
        let is_met = match first == last {
            true => lower == self::lower(self::upper(first)),
            false => [upper, lower]
                .iter()
                .any(|other| (first..=last).contains(other)),
        };
        if is_met {
            add(own, own);
        }
    }
    Ok(())
}
