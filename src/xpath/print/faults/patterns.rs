//! Spells a regular expression so that BaseX and Java read it as the standard does.
//!
//! Before 12.4, BaseX has a table of Unicode 6 for `\w`, and its `.` does not match U+0085, U+2028
//! and U+2029. And when Java gives back one round of a repeated group that has a fixed length, it
//! keeps what the groups inside it captured in that round. An alternative that never matches makes
//! it use its general loop, which restores them. BaseX 9 also refuses a `-` at the end of a class,
//! and in `tokenize` BaseX 12 takes one space for any run of whitespace.

use super::call;
use crate::xpath::ast::{Binder, Expr, Kind, Name};
use crate::xpath::{RESERVED_URI, analysis};

const WORD: &str = r"\p{L}\p{M}\p{N}\p{S}";
const NOT_WORD: &str = r"\p{P}\p{Z}\p{C}";
const DOT: &str = r"[^\n\r]";
const NEVER: &str = "|[a-[a]]";
const RESPELLED: &str = "respelled";

/// What [`respell`] does, for a pattern that the query computes. U+FDD0 is no character of any
/// text, so it can part the pattern's tokens.
pub fn declaration() -> String {
    format!(
        r#"declare function Q{{{RESERVED_URI}}}{RESPELLED}($pattern as xs:string, $flags as xs:string, $reads-groups) {{
        if ($pattern = ' ' and not(translate($flags, 'smi', ''))) then '[ ]'
        else if (translate($flags, 'smix', '') or not(matches($pattern, '\\[wW]|\.|\)[*+{{]'))) then $pattern else
        let $has-inner-groups := ($reads-groups or matches($pattern, '\\[1-9]')) and matches($pattern, '\([^)]*\(')
        let $tokens := function($text, $token) {{ tokenize(replace($text, $token, '&#xFDD0;$0&#xFDD0;', 's'), '&#xFDD0;') }}
        return string-join($tokens($pattern, '\\.|\[[^\]\\]*(\\.[^\]\\]*)*\]|\.|\)[*+{{]') ! (
        if (. = '\w') then '[{WORD}]' else if (. = '\W') then '[{NOT_WORD}]'
        else if (. = '.' and not(contains($flags, 's'))) then '{DOT}'
        else if (. = (')*', ')+', '){{') and $has-inner-groups) then '{NEVER}' || .
        else if (starts-with(., '[')) then $tokens(., '\\.') ! (if (. = '\w') then '{WORD}' else if (. = '\W') then '{NOT_WORD}' else .)
        else .)) }}; "#
    )
    .replace("\n        ", " ")
}

pub fn is_respelling(expr: &Expr) -> bool {
    matches!(&expr.kind, Kind::Call(name, _) if name.is(RESERVED_URI, RESPELLED))
}

pub fn takes_pattern(expr: &Expr) -> bool {
    expr.calls("matches replace tokenize analyze-string")
        && matches!(&expr.kind, Kind::Call(_, arguments) if matches!(arguments.get(1), Some(Some(_))))
}

pub fn rewrite(expr: &mut Expr, widens_space: bool) {
    (expr.children_mut().into_iter()).for_each(|part| rewrite(part, widens_space));
    let is_space_at_risk = widens_space && expr.calls("tokenize");
    let (takes_pattern, reads_groups) = (takes_pattern(expr), expr.calls("replace analyze-string"));
    let flags_at = 2 + usize::from(expr.calls("replace"));
    let Kind::Call(_, arguments) = &mut expr.kind else {
        return;
    };
    let flags = match arguments.get(flags_at) {
        _ if !takes_pattern => return,
        Some(Some(flags)) => flags.clone(),
        Some(None) => return,
        None => Kind::String(String::new()).into(),
    };
    let Some(pattern) = &mut arguments[1] else {
        return;
    };
    if let (Some(text), Some(flags)) = (analysis::string(pattern), analysis::string(&flags)) {
        if !(is_space_at_risk && text == " ") || flags.contains('x') && !flags.contains('q') {
            pattern.kind = Kind::String(respell(text, flags, reads_groups));
            return;
        }
        let flags = Kind::String(flags.replace(['q', 'x'], ""));
        pattern.kind = Kind::String("[ ]".to_owned());
        arguments.truncate(flags_at);
        arguments.push(Some(flags.into()));
        return;
    }
    let reserved = Name::reserved;
    let respelled = |pattern: &mut Expr, flags: Expr| {
        let reads_groups = call(&reads_groups.to_string(), Vec::new());
        let arguments = [pattern.clone(), flags, reads_groups].map(Some);
        pattern.kind = Kind::Call(reserved(RESPELLED), arguments.into());
    };
    if analysis::string(&flags).is_some() {
        return respelled(pattern, flags);
    }
    let variable = Expr::from(Kind::Variable(reserved("flags")));
    respelled(pattern, variable.clone());
    arguments[flags_at] = Some(variable);
    expr.kind = Kind::Bind(
        Binder::Let,
        reserved("flags"),
        flags.into(),
        expr.clone().into(),
    );
}

/// A pattern that is wrong stays so.
fn respell(pattern: &str, flags: &str, reads_groups: bool) -> String {
    if flags.contains(|flag| !"smix".contains(flag)) {
        return pattern.to_owned();
    }
    let refers_back =
        (pattern.as_bytes().windows(2)).any(|pair| matches!(pair, [b'\\', b'1'..=b'9']));
    let (mut out, mut rest) = (String::new(), pattern.chars().peekable());
    // Each open group notes whether it has a capturing group inside.
    let (mut open_classes, mut open_groups) = (0_usize, Vec::new());
    while let Some(character) = rest.next() {
        let is_outside = open_classes == 0;
        while is_outside && flags.contains('x') && character != '[' {
            if rest.next_if(|next| " \t\n\r".contains(*next)).is_none() {
                break;
            }
        }
        match character {
            '\\' => {
                match (rest.next(), is_outside) {
                    (Some('w'), true) => out.extend(["[", WORD, "]"]),
                    (Some('W'), true) => out.extend(["[", NOT_WORD, "]"]),
                    (Some('w'), false) => out.push_str(WORD),
                    (Some('W'), false) => out.push_str(NOT_WORD),
                    (escaped, _) => out.extend(['\\'].into_iter().chain(escaped)),
                }
                continue;
            }
            '.' if is_outside && !flags.contains('s') => {
                out.push_str(DOT);
                continue;
            }
            '-' if !is_outside && rest.peek() == Some(&']') && !out.ends_with('-') => {
                out.push('\\')
            }
            '[' => open_classes += 1,
            ']' => open_classes = open_classes.saturating_sub(1),
            '(' if is_outside => {
                if rest.peek() != Some(&'?') {
                    open_groups.fill(true);
                }
                open_groups.push(false);
            }
            ')' if is_outside => {
                let is_repeated = rest.peek().is_some_and(|next| "*+{".contains(*next));
                if open_groups.pop() == Some(true) && is_repeated && (reads_groups || refers_back) {
                    out.push_str(NEVER);
                }
            }
            _ => {}
        }
        out.push(character);
    }
    out
}
