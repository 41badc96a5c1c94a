//! A scan sorts and groups batch by batch, and says how it goes.

use serde_json::{Value, json};

use super::{load, records};
use crate::fixture::SERVICE;
use crate::support::process;
use crate::support::scan::{self, NO_JAVA, said};

const IN_BATCHES: [&str; 14] = [
    "for $r in //r group by $k := $r/k return $k || ' ' || count($r)",
    "for $r in //r group by $k := $r/k order by $k descending return sum($r/@n) div count($r/v)",
    "for $r in //r let $n := $r/@n where $n > 50 group by $k := $r/k + 0 return max($r ! string-length(v)) + min($n)",
    "for $r in //r group by $k := $r/@n idiv 7 return string-join($r[k = '3']/v, '|')",
    "for $r in //r, $c in $r/* group by $k := $r/k return count($r) || ' ' || count($r/v)",
    "for $r in //r group by $k := $r/k return if ($k = 'none') then sum($r ! xs:integer(v)) else avg($r/@n)",
    "count(for $r in //r group by $v := $r/v return $v)",
    "for $r in //r let $v := string($r/v) order by $r/k, $v descending return $v",
    "for $v in //r/string(v) count $n where $n mod 5000 = 0 return $n || $v",
    "sort(//r/number(@n), (), function($n) { $n mod 1000 })[position() = (1, 5000, last())]",
    "subsequence(sort(//r, (), function($r) { $r/@n mod 997 }), 1, 30)",
    "subsequence(sort(//r, (), function($r) { -($r/@n mod 5000) }), 3, 9)/v",
    "(for $r in //r order by $r/@n mod 4000 descending return base-uri($r) || $r/../@part || $r/v)[3]",
    "head(for $r in //r[k = 'none'] order by $r/v return $r)",
];

const AT_ONCE: [&str; 4] = [
    "for $r in //r group by $k := $r/k return $r[last()]",
    "for $r in //r order by $r/k return $r",
    "for $r in //r group by $k := $r/k return count($r) div count(//r)",
    "for $r in //r group by $k := $r/k return count($r[@n > $k])",
];

fn explanation(fields: &Value) -> String {
    let mut command = scan::command(fields, &[]);
    let arguments = Vec::from_iter(command.get_args().skip(1).map(ToOwned::to_owned));
    command = crate::support::service::pathfork();
    command.args(["scan", "--explain"]).args(arguments);
    let output = process::run(command.arg("/nonexistent.xml").envs([NO_JAVA]), b"");
    assert!(output.status.success(), "{fields}: {}", said(&output));
    String::from_utf8(output.stdout).unwrap()
}

#[test]
fn sorts_and_groups_keep_only_their_state() {
    let document = |n: u32| {
        format!(
            "<all part='{n}'>{}</all>",
            records(n * 4000..(n + 1) * 4000)
        )
    };
    let files = load("scan", (0..3).map(document));
    let request = |xpath: &str| json!({"database": "scan", "xpath": xpath});
    let mut requests = Vec::from(IN_BATCHES.map(request));
    requests.push(json!({
        "database": "scan", "xpath": "for $r in //r order by $r/@n mod 3000 return $r", "format": "csv",
        "columns": [{"name": "file", "xpath": "base-uri()"}, {"name": "v", "xpath": "v"}], "offset": 5, "limit": 20,
    }));
    for fields in &requests {
        assert!(
            explanation(fields).contains("sorted or grouped"),
            "{fields}"
        );
    }
    for fields in AT_ONCE.map(request) {
        assert!(explanation(&fields).contains("held at once"), "{fields}");
        requests.push(fields);
    }
    assert_eq!(
        scan::assert_same(&SERVICE, requests.clone(), &files),
        requests.len()
    );
}

#[test]
fn an_explanation_names_the_cuts_or_what_is_handed_over() {
    let text = explanation(&json!({"xpath": "//r[k = '1']/base-uri()"}));
    assert!(
        text.contains("native") && text.contains("never inside <r>"),
        "{text}"
    );
    let text = explanation(&json!({"xpath": "//r[contains(v, 'a', 'urn:other')]"}));
    assert!(
        text.contains("basex") && text.contains("a collation") && text.contains("column 5"),
        "{text}"
    );
}
