//! Compares what the indexes of values give with plain evaluation, on random documents.

use std::collections::HashMap;

use rand::seq::IndexedRandom;
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;
use serde_json::json;

use super::{answer, table_of_documents};
use crate::table::text::fingerprint;

const TEXTS: [&str; 20] = [
    "", "a", "b", "ab", "Ab", "in", "sulin", "INSULIN", "a&amp;b", "&lt;", "a  b", " 7 ", "7",
    "7.0", "-1e3", "NaN", "\u{212A}", "\u{130}", "Straße", "x&#13;",
];
const SOUGHT: [&str; 14] = [
    "", "a", "ab", "bab", "insulin", "a&b", "<", "a b", "7", "k", "i", "SS", "straße", "x\r",
];
const PATHS: [&str; 12] = [
    ".",
    "@k",
    "@*",
    "v",
    "v/@k",
    "text()",
    "v/text()",
    ".//v",
    "m",
    "(v | m)",
    "v[@k = 'a']",
    "r/v",
];
/// In these, `P` stands for a path and `S` for a string.
const TESTS: [&str; 20] = [
    "P = S",
    "P = (S, 'b')",
    "P = S or @k = 'b'",
    "P = S and n > 40",
    "P = (S, '1', '2', '3', '4', '5', '6', '8', '9', 'ab')",
    "P[. = S]",
    "P = collection()//n[. = 7]",
    "P = concat(S, '')",
    "@k eq S",
    "n = 7 or n <= 1.5",
    "P[. castable as xs:double][. >= 7]",
    "P[number() != number()]",
    "P[contains(., S)]",
    "P[contains(lower-case(.), S)]",
    "P[ends-with(upper-case(string()), S)]",
    "P[contains(normalize-space(), S)]",
    "P[matches(., 'in.?sulin|a&b', 'i')]",
    "contains(P, S)",
    "concat(@k, n) = concat(S, '7')",
    "P[string-length() = string-length(S)]",
];
const ROWS: [&str; 5] = ["//r", "/d/r", "//*", "/d/r/r", "//r/descendant-or-self::*"];

/// Two texts that have one fingerprint.
fn colliding() -> [String; 2] {
    let mut known = HashMap::new();
    let mut texts = (0..).map(|number| format!("c{number}"));
    let pair = |text: String| {
        Some([
            known.insert(fingerprint(text.as_bytes()), text.clone())?,
            text,
        ])
    };
    texts.find_map(pair).unwrap()
}

fn row(random: &mut ChaCha8Rng, texts: &[&str], depth: u32) -> String {
    let [a, b, c, d, e] = [(); 5].map(|()| *texts.choose(random).unwrap());
    let inside = match random.random_range(0..6) {
        0 if depth < 3 => row(random, texts, depth + 1) + &row(random, texts, depth + 1),
        1 => format!("<m>{b}<i>{c}</i>{d}<!--insulin--><i/>{e}</m>"),
        2 => format!("<v k='{b}'>{c}</v>{d}<v>{e}</v>"),
        3 => format!("<v>{b}<i>{c}</i></v>"),
        _ => format!("<v>{b}</v>"),
    };
    format!(
        "<r k='{a}'><n>{}</n>{inside}</r>",
        random.random_range(0..60)
    )
}

#[test]
fn indexes_give_what_plain_evaluation_gives() {
    let (random, pair) = (&mut ChaCha8Rng::seed_from_u64(1), colliding());
    let texts = [&TEXTS[..], &[&pair[0], &pair[1]]].concat();
    let sought = [&SOUGHT[..], &[&pair[0]]].concat();
    // With this many paths, tags stand for names.
    let irregular = String::from_iter((0..70).map(|one| {
        format!(
            "<x{one}>{}</x{one}>",
            String::from_iter((0..70).map(|other| format!("<x{other}/>")))
        )
    }));
    for more in ["", &irregular] {
        let documents = Vec::from_iter([more, "", ""].map(|more| {
            let rows = String::from_iter((0..40).map(|_| row(random, &texts, 0)));
            (
                "a.xml".to_owned(),
                format!("<d>{rows}<y>{more}</y></d>").into_bytes(),
            )
        }));
        let [plain, indexed] = [false, true].map(|own| table_of_documents(documents.clone(), own));
        let ask = |xpath: &str, table, ranges| {
            let outcome =
                answer(&json!({"database": "db", "xpath": xpath}), table, ranges).unwrap();
            outcome
                .map(|bytes| String::from_utf8(bytes).unwrap())
                .map_err(|error| error.xpath_code)
        };
        for _ in 0..if more.is_empty() { 900 } else { 150 } {
            let [rows, test, path] =
                [&ROWS[..], &TESTS, &PATHS].map(|own| *own.choose(random).unwrap());
            let text = format!("'{}'", sought.choose(random).unwrap());
            let test = test.replace('P', path).replace('S', &text);
            let pairs = [
                [
                    format!("{rows}[{test}]/n"),
                    format!("{rows}[if ({test}) then true() else false()]/n"),
                ],
                [
                    format!("for $s in ({text}, 'b') return count({rows}[{path} = $s])"),
                    format!(
                        "count({rows}[count(({path})[string() eq {text}]) > 0]), count({rows}[count(({path})[string() eq 'b']) > 0])"
                    ),
                ],
                [0, 1].map(|_| {
                    format!("distinct-values({rows}/{path}), sum({rows}/n), max({rows}/n)")
                }),
            ];
            let [fast, slow] = &pairs[[0, 0, 0, 0, 1, 2][random.random_range(0..6)]];
            let ranges = random.random_range(1..8);
            assert_eq!(ask(fast, &indexed, ranges), ask(slow, &plain, 1), "{fast}");
        }
        assert!(indexed.index_bytes() > 0 && plain.index_bytes() == 0);
    }
}
