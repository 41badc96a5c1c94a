//! Random documents that declare, shadow, repeat and undeclare namespaces.

use crate::support::dice::Dice;

const PREFIXES: [&str; 4] = ["", "p", "q", "r"];
const URIS: [&str; 4] = ["u:1", "u:2", "u:3", "http://example.org/?a&amp;b"];
const LEAVES: [&str; 7] = [
    " ",
    "text",
    "&lt;&amp;&gt;&#13;\"\u{85}\u{2028}𝄞",
    "<![CDATA[<x>]]>",
    "<!-- <a> -->",
    "<?pi <a>?>",
    "<?bare?>",
];

/// With `odd`, it also has `xml:` elements and URIs that are spelled like prefixes.
pub fn document(dice: &mut Dice, odd: bool) -> String {
    format!("<!--before-->{}<?after x?>", element(dice, &[], 0, odd))
}

fn element(dice: &mut Dice, outer: &[&'static str], depth: u32, odd: bool) -> String {
    let (mut bound, mut declared, mut tail) = (outer.to_vec(), Vec::new(), String::new());
    while dice.percent(if depth == 0 { 75 } else { 35 }) {
        let prefix = dice.pick(&PREFIXES);
        if declared.contains(&prefix) {
            continue;
        }
        let uri = match prefix {
            "" if dice.percent(30) => "",
            _ if odd && dice.percent(10) => dice.pick(&PREFIXES[1..]),
            _ => dice.pick(&URIS),
        };
        let colon = if prefix.is_empty() { "" } else { ":" };
        tail += &format!(" xmlns{colon}{prefix}=\"{uri}\"");
        declared.push(prefix);
    }
    bound.extend(declared);
    bound.push("");
    let name = |dice: &mut Dice, local: &str| match dice.pick(&bound) {
        _ if odd && dice.percent(5) => format!("xml:{local}"),
        "" => local.to_owned(),
        prefix => format!("{prefix}:{local}"),
    };
    let tag = name(dice, "e");
    for local in ["a", "b"] {
        if dice.percent(30) {
            tail += &format!(" {}=\"&#10;&quot;&gt; '\"", name(dice, local));
        }
    }
    let mut content = String::new();
    for _ in 0..dice.between(if depth < 2 { 3 } else { 0 }, 5 - depth) {
        content += &match dice.percent(65) {
            true => element(dice, &bound, depth + 1, odd),
            false => dice.pick(&LEAVES).to_owned(),
        };
    }
    format!("<{tag}{tail}>{content}</{tag}>")
}
