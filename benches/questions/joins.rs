//! The time of each spelling of a join, at two sizes.

use std::io;

use serde_json::json;

use crate::support::process::scratch_dir;
use crate::support::service::Service;
use crate::{median_ms, report};

const GROWTH: usize = 10;
const SHAPES: [&str; 13] = [
    "for $o in //o return //p[@id eq $o/@ref]",
    "for $o in //o return (//p)[@id = $o/@ref]",
    "for $o in //o, $p in //p return if ($p/@id = $o/@ref) then 1 else ()",
    "let $p := //p return for $o in //o return $p[@id = $o/@ref]",
    "let $p := //p return //o[@ref = $p/@id]",
    "let $p := //p return //o ! (let $n := xs:integer(@n) return $p[$n])",
    "/r/(for $o in os/o return ps/p[@id = $o/@ref])",
    "//o/(let $ref := @ref return /r/ps/p[@id = $ref])",
    "//o[@ref = ../../ps/p/@id]",
    "//p/following-sibling::p",
    "//p ! count(preceding-sibling::p)",
    "//p[not(@id = preceding-sibling::p/@id)]",
    "let $ids := //p/@id return //o ! index-of($ids, @ref)",
];
const HEADINGS: [&str; 5] = [
    "Query",
    "One document, ms",
    "At ten times the size, over that",
    "Three documents, ms",
    "At ten times the size, over that",
];

fn document(records: usize) -> Vec<u8> {
    let all = |name: &str, key: &str| {
        String::from_iter((1..=records).map(|n| format!("<{name} {key}='p{n}' n='{n}'/>")))
    };
    format!(
        "<r><ps>{}</ps><os>{}</os></r>",
        all("p", "id"),
        all("o", "ref")
    )
    .into_bytes()
}

pub fn print(records: usize) {
    let caption =
        format!("Each document has {records} elements `p` and as many `o`, or ten times as many.");
    report::begin_table("Joins", &caption, &HEADINGS);
    let service = Service::start(&scratch_dir(), &["--basex", "never"], &[]);
    let databases = [1, 3].map(|documents| {
        [records, GROWTH * records].map(|size| {
            let (name, text) = (format!("joins{documents}x{size}"), document(size));
            let parts = ["a.xml", "b.xml", "c.xml"].map(|file| (file, &text[..]));
            service.put_all(&name, &parts[..documents]).expect(201);
            name
        })
    });
    for xpath in SHAPES {
        let time = |database: &String| {
            let fields =
                json!({"database": database, "xpath": xpath, "engine": "native", "cache": false});
            median_ms(|| {
                let mut answer = service.open_query(&fields);
                assert!(
                    answer.status() == 200 && io::copy(&mut answer, &mut io::sink()).is_ok(),
                    "{fields}"
                );
            })
        };
        let times = databases.each_ref().map(|sizes| sizes.each_ref().map(time));
        let cells =
            times.map(|[small, large]| [format!("{small:.1}"), format!("{:.1}", large / small)]);
        report::row(&[&[format!("`{xpath}`")], cells.as_flattened()].concat());
    }
}
