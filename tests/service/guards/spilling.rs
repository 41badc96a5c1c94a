//! Sorts and groups that pass `native_bytes` go to disk, and do not fall back.

use serde_json::json;

use super::{MB, file_with, service_with};
use crate::support::process;
use crate::support::scan::{self, NO_JAVA, said};

const LARGE: [&str; 5] = [
    "for $r in //r let $v := string($r) order by $r/@k descending return $v",
    "for $r in //r let $day := xs:date('2020-01-01') + xs:dayTimeDuration('P1D') * xs:integer($r/@k), $half := xs:decimal($r/@n) div 2 \
     order by $day, $half descending count $n where $n mod 9 = 0 return ($n, $day, $half)",
    "for $r in //r let $n := string($r/@n) group by $k := $r/@k return $k || ':' || string-join($n, ',')",
    "for $r in //r group by $v := string($r) order by count($r) descending return $r[last()]/@n",
    "sort(//r, (), function($r) { string($r) })[last()]",
];

fn document() -> String {
    let record = |n: u32| {
        format!(
            "<r n='{n}' k='{}'>{:060}</r>",
            n * 7919 % 9001,
            n * 31 % 17_000
        )
    };
    format!("<all>{}</all>", String::from_iter((0..24_000).map(record)))
}

#[test]
fn large_sorts_and_groups_give_the_bytes_of_basex() {
    let (document, budget) = (document(), (3 * MB).to_string());
    let budget = ("PATHFORK_NATIVE_BYTES", budget.as_str());
    let (service, files) = (service_with(&document, &[budget]), file_with(&document));
    let spilled = || service.metric("pathfork_spilled_bytes_total").unwrap();
    for xpath in LARGE {
        let answer = |engine: &str| {
            let fields = json!({"database": "db", "xpath": xpath, "engine": engine});
            service.query(fields).expect(200).body
        };
        let (expected, before) = (answer("basex"), spilled());
        assert!(answer("native") == expected, "{xpath}");
        assert!(spilled() > before, "{xpath}");
        let mut command = scan::command(&json!({"xpath": xpath}), &files);
        let output = process::run(command.envs([NO_JAVA, budget]), b"");
        assert!(output.stdout == expected, "{xpath}: {}", said(&output));
    }
    assert_eq!(service.metric("pathfork_spill_bytes"), Some(0.0));
}

#[test]
fn a_sort_that_passes_spill_bytes_says_so() {
    let limits = [
        ("PATHFORK_NATIVE_BYTES", "3000000"),
        ("PATHFORK_SPILL_BYTES", "100000"),
    ];
    let service = service_with(&document(), &limits);
    let answer = service.query(json!({"database": "db", "xpath": LARGE[0]}));
    assert!(answer.expect(507).text().contains("spill_bytes"));
}
