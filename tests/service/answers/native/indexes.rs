//! The indexes of values, and plans that serve any value of a variable.

use serde_json::{Value, json};

use crate::store::{ask, start_without_java};
use crate::support::process::scratch_dir;

fn people(range: std::ops::Range<u32>) -> String {
    let person = |n: u32| {
        format!(
            "<p id='p{n}'><age>{}</age><m>in<i>su</i>lin {n}</m></p>",
            n % 50
        )
    };
    format!("<d>{}</d>", String::from_iter(range.map(person)))
}

#[test]
fn lookups_see_only_live_documents_before_and_after_their_indexes_are_built() {
    let service = start_without_java(&scratch_dir(), &[]);
    let documents = [
        ("a.xml", people(0..40_000)),
        ("b.xml", people(39_990..40_020)),
    ];
    let parts = documents
        .each_ref()
        .map(|(name, text)| (*name, text.as_bytes()));
    service.put_all("db", &parts).expect(201);
    let index_bytes = || service.get("/v1/stats").json()["index_bytes"].as_u64();
    assert_eq!(index_bytes(), Some(0));
    let check = |copies: usize| {
        for _ in 0..20 {
            for xpath in [
                "count(//p[@id = 'p39995'])",
                "count(//*[@id = 'p39995' or @id = 'none'])",
                "count(/ ! id('p39995'))",
                "sum(for $k in ('p39995', 'none') return count(//p[@id = $k]))",
                "count(//p[.//m = 'insulin 39995'][age > 44])",
            ] {
                assert_eq!(ask(&service, "db", xpath), format!("{copies}\n"), "{xpath}");
            }
        }
        for _ in 0..3 {
            let xpath = "count(//p[contains(upper-case(.), 'INSULIN 39995')])";
            assert_eq!(ask(&service, "db", xpath), format!("{copies}\n"));
        }
    };
    check(2);
    assert!(index_bytes() > Some(1_000_000));
    service
        .delete("/v1/databases/db/documents/b.xml")
        .expect(204);
    check(1);
}

#[test]
fn a_plan_is_reused_for_other_values_only_if_they_do_not_shape_it() {
    let service = start_without_java(&scratch_dir(), &[]);
    service
        .put_all("db", &[("a.xml", people(0..100).as_bytes())])
        .expect(201);
    let plans = || {
        service.get("/v1/stats").expect(200).json()["plans"]["count"]
            .as_u64()
            .unwrap()
    };
    let run = |xpath: &str, answers: [(Value, &str); 3]| {
        let before = plans();
        for (value, expected) in answers {
            let fields = json!({"database": "db", "xpath": xpath, "variables": {"v": value}});
            assert_eq!(
                service.query(fields).expect(200).text(),
                expected,
                "{xpath} {value}"
            );
        }
        plans() - before
    };
    let ids = [
        (json!("p7"), "7\n"),
        (json!("p58"), "8\n"),
        (json!("x"), ""),
    ];
    assert_eq!(run("//p[@id = $v]/age/text()", ids.clone()), 1);
    assert_eq!(run("//p[$v eq @id]/age/text()", ids), 1);
    let ages = [(json!(47), "4\n"), (json!(9), "80\n"), (json!("8"), "2\n")];
    assert_eq!(run("count(//p[age > $v])", ages), 2);
    let names = [
        (json!("p"), "100\n"),
        (json!("d"), "1\n"),
        (json!("p7"), "1\n"),
    ];
    assert_eq!(run("count(//*[name() = $v or @id = $v])", names), 3);
}
