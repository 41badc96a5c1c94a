//! The time of each spelling of a lookup, at two sizes.

use serde_json::json;

use crate::milliseconds;
use crate::report::{self, Spread};
use crate::support::process::scratch_dir;
use crate::support::service::Service;

const RECORDS: [usize; 2] = [100_000, 1_000_000];
const REQUESTS: usize = 300;
/// In these, `K` stands for a key.
const SHAPES: [&str; 8] = [
    "/d/r[@id = 'K']/v",
    "//r[.//k = 'K']/v",
    "//*[@id = 'K' or @id = 'k7']/v",
    "//r[k = ('K', 'k7', 'k8')]/v",
    "id('K')/v",
    "//r[@id = $key]/v",
    "for $k in ('K', 'k7') return //r[k = $k]/v",
    "//k[. = 'K']/../v",
];

/// With `is_irregular`, it has too many paths for lists by path.
fn document(records: usize, is_irregular: bool) -> String {
    let record = |n: usize| format!("<r id='k{n}'><k>k{n}</k><v>{n}</v></r>");
    let branch = |one: usize| {
        format!(
            "<x{one}>{}</x{one}>",
            String::from_iter((0..70).map(|n| format!("<x{n}/>")))
        )
    };
    let branches = String::from_iter((0..70 * usize::from(is_irregular)).map(branch));
    format!(
        "<d>{}{branches}</d>",
        String::from_iter((0..records).map(record))
    )
}

pub fn print() {
    let caption = format!(
        "The median of {REQUESTS} requests for different keys, on {} records and on {}.",
        RECORDS[0], RECORDS[1]
    );
    let grown = "At ten times the size, over that";
    report::begin_table(
        "Lookups",
        &caption,
        &[
            "Query",
            "Milliseconds",
            grown,
            "With 5,000 paths, ms",
            grown,
        ],
    );
    let service = Service::start(&scratch_dir(), &["--basex", "never"], &[]);
    let databases = [false, true].map(|is_irregular| {
        RECORDS.map(|records| {
            let name = format!("lookups{records}{is_irregular}");
            service
                .put_all(
                    &name,
                    &[("a.xml", document(records, is_irregular).as_bytes())],
                )
                .expect(201);
            name
        })
    });
    for shape in SHAPES {
        let cells = databases.each_ref().map(|sizes| {
            let turn = |request: usize| {
                let key = format!("k{}", request * 331 % RECORDS[0]);
                sizes.each_ref().map(|database| {
                    let fields = json!({"database": database, "xpath": shape.replace('K', &key), "variables": {"key": key}});
                    milliseconds(|| assert!(service.query(fields).expect(200).text().contains("<v>")))
                })
            };
            let times = Vec::from_iter((0..REQUESTS).map(turn));
            let [small, large] = [0, 1].map(|size| Spread::of(times.iter().map(|own| own[size])).median);
            [format!("{small:.2}"), format!("{:.2}", large / small)]
        });
        report::row(&[&[format!("`{shape}`")], cells.as_flattened()].concat());
    }
}
