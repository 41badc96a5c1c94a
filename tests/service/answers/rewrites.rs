//! What `tests/cases/rewrites.cases` cannot show: that the forms which avoid BaseX's rewrites keep
//! its indexes, and that both engines put every character into the same classes.

use serde_json::json;

use crate::fixture::{self, ON_BASEX, SERVICE, STOCK};
use crate::support::oracle::difference;

#[test]
fn lookups_still_use_an_index() {
    let record = |n| format!("<p id='p{n}' n='{n}.5'><q>{}</q></p>", n % 7);
    let records: String = (1000..3000).map(record).collect();
    fixture::load("still_indexed", format!("<r>{records}</r>").as_bytes());
    let mut session = STOCK.session();
    session.command("OPEN still_indexed").unwrap();
    session.command("SET QUERYINFO true").unwrap();
    for xpath in [
        "//p[@id = 'p1007'][q * 2 >= 0]",
        "//p[q > 1][q < 9][@id = ('p1007', 'p1008')]",
        "//p[@id = concat('p', 1000 + 2 * 3)]",
        "for $n in 1001 to 1020 return //p[@id = concat('p', $n * 2)]",
        "for $id in (//p)[position() < 9]/@id ! string-join(.) return //p[@id = $id]",
        "for $first in (//p)[position() < 9] return //p[@id = $first/@id]",
        "//p[@n >= 1100 and @n <= 1102]",
        "//p[@n >= 1100][@n <= 1102]",
    ] {
        let fields = json!({"database": "still_indexed", "xpath": xpath, "split": "none"});
        fixture::assert_same(&ON_BASEX, &fields, &json!({}));
        let explained = ON_BASEX.explain(&fields);
        let sent = explained["xquery"][0].as_str().unwrap();
        let info = session.info(&format!("XQUERY {sent}"));
        assert!(info.contains("- apply "), "{xpath} uses no index:\n{info}");
    }
}

#[test]
fn both_engines_have_the_same_classes_of_characters() {
    let is_tested = |c: &char| !matches!(c, '<' | '&' | '>' | '\u{FFFE}' | '\u{FFFF}');
    let planes = (' '..='\u{323AF}').chain('\u{E0000}'..='\u{E01FF}');
    let characters: Vec<char> = planes.filter(is_tested).collect();
    let lines = characters.chunks(500).map(String::from_iter);
    let lines: String = lines.map(|line| format!("<l>{line}</l>")).collect();
    (SERVICE.put("characters", format!("<r>{lines}</r>"))).expect(201);
    for (class, by_category) in [
        (r"\w", r"[^\p{P}\p{Z}\p{C}]"),
        (r"\W", r"[\p{P}\p{Z}\p{C}]"),
        (r"[^\w]", r"[\p{P}\p{Z}\p{C}]"),
        (r"\d", r"\p{Nd}"),
        (r"\D", r"\P{Nd}"),
        (r"\s", r"[ \t\n\r]"),
        (".", r"[\s\S]"),
    ] {
        let fields = |class: &str| json!({"database": "characters", "xpath": format!("//l/replace(., '{class}', '')")});
        let standard = ON_BASEX.query(fields(by_category)).expect(200);
        for service in SERVICE.on_each_engine() {
            let answer = service.query(fields(class)).expect(200);
            assert_eq!(difference(&standard.body, &answer.body), None, "{class}");
            let summary = service.summary(answer.id());
            assert_eq!(summary["plan"]["engine"], service.engine(), "{class}");
        }
    }
}
