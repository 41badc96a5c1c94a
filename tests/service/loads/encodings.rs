//! Every code of every legacy encoding, against Java's decoder inside BaseX.

use std::collections::BTreeMap;

use crate::cli::stdout;
use crate::fixture::STOCK;
use crate::support::process;
use crate::support::service::pathfork;

const TABLE: &str = include_str!("../../../src/xml/encoding/charsets.txt");

/// Gives each sequence of bytes that could be one character.
fn codes(name: &str, web: &str) -> Vec<Vec<u8>> {
    let pairs = |leads: std::ops::RangeInclusive<u8>, first_trail: u8| {
        leads.flat_map(move |lead| (first_trail..=0xFE).map(move |trail| vec![lead, trail]))
    };
    let mut codes: Vec<Vec<u8>> = (0x21..=0xFF).map(|byte| vec![byte]).collect();
    match web {
        "EUC-JP" => {
            codes.extend(pairs(0x8E..=0xFE, 0xA1));
            codes.extend(pairs(0xA1..=0xFE, 0xA1).map(|pair| [&[0x8F], &pair[..]].concat()));
        }
        "ISO-2022-JP" => {
            let seven_bits = pairs(0xA1..=0xFE, 0xA1).map(|pair| [pair[0] - 0x80, pair[1] - 0x80]);
            codes =
                Vec::from_iter(seven_bits.map(|pair| [b"\x1B$B", &pair[..], b"\x1B(B"].concat()));
        }
        "Shift_JIS" | "Big5" | "GBK" | "gb18030" | "EUC-KR" => {
            codes.extend(pairs(0x81..=0xFE, 0x40))
        }
        _ => {}
    }
    // The codes above the first 40,000 map to Unicode by a formula.
    let fours = (0..40_000u32).chain((189_000..1_237_576).step_by(997));
    let four = |n: u32| {
        [
            n / 12600 + 0x81,
            n / 1260 % 10 + 0x30,
            n / 10 % 126 + 0x81,
            n % 10 + 0x30,
        ]
    };
    codes.extend(
        (fours.filter(|_| name == "GB18030")).map(|n| four(n).map(|byte| byte as u8).to_vec()),
    );
    codes
}

#[test]
fn every_code_that_java_has_is_read_as_java_reads_it() {
    let entries = TABLE.split("\n\n").skip(1).map(|entry| {
        let mut words = entry.split_whitespace();
        (words.next().unwrap(), words.next().unwrap())
    });
    let others = ["ISO-8859-1", "US-ASCII", "ISO-2022-JP"].map(|name| (name, name));
    let (mut oracle, mut missing, mut compared) = (STOCK.session(), BTreeMap::new(), 0);
    for (name, web) in entries.chain(others) {
        let codes = codes(name, web);
        let escaped = |code: &Vec<u8>| String::from_iter(code.iter().map(|b| format!("%{b:02X}")));
        let query = format!(
            "string-join(tokenize('{}') ! (try {{ string-join(string-to-codepoints(\
               Q{{java:java.net.URLDecoder}}decode(., '{name}')), '+') }} \
               catch err:FOCH0001 {{ '' }}), ' ')",
            Vec::from_iter(codes.iter().map(escaped)).join(" ")
        );
        let answer = String::from_utf8(oracle.items(&query).unwrap().remove(0)).unwrap();
        let is_text = |c: &char| !matches!(c, '\u{FFFD}'..='\u{FFFF}' | '<' | '&' | '>' | ..=' ');
        let character = |word: &str| char::from_u32(word.parse().ok()?).filter(is_text);
        let known = codes.iter().zip(answer.split(' '));
        let known = Vec::from_iter(known.filter_map(|(code, word)| Some((code, character(word)?))));
        assert!(known.len() > 80, "{name}");

        let mut document = format!("<?xml version='1.0' encoding='{name}'?><a>").into_bytes();
        document.extend(
            known
                .iter()
                .flat_map(|(code, _)| [&code[..], b" "].concat()),
        );
        document.extend(b"</a>");
        let scan = ["scan", "string(/a)", "-"];
        let read = stdout(process::run(pathfork().args(scan), &document));
        for ((code, wanted), read) in known.iter().zip(read.split(' ')) {
            compared += 1;
            if read != wanted.to_string() {
                let entry = format!("{}={:X}", hex::encode_upper(code), u32::from(*wanted));
                missing.entry(name).or_insert_with(Vec::new).push(entry);
            }
        }
    }
    assert!(missing.is_empty(), "{missing:?}");
    assert!(compared > 200_000, "{compared}");
}
