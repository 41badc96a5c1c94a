//! Steps from long runs of nodes with one path, which merge lists and never look at a node.

use serde_json::json;

use super::{assert_native, load};
use crate::fixture::SERVICE;
use crate::support::dice::{Dice, seed};

const STEPS: [&str; 14] = [
    "b",
    "b[1]",
    "b[last()]",
    "b[position() < 3]",
    "b/c",
    "descendant::c",
    "descendant-or-self::a",
    "@k",
    "b/..",
    "b/parent::a",
    "b/following-sibling::b[1]",
    "b/following-sibling::d",
    "b/preceding-sibling::b[1]",
    "b/preceding-sibling::d[last()]",
];

/// Records whose children are missing, single or many, in groups that interrupt their run.
fn document(dice: &mut Dice) -> String {
    let mut xml = String::from("<r>");
    for group in 0..6 {
        let name = dice.pick(&["g", "g", "h"]);
        xml += &format!("<{name}>");
        for record in 0..dice.between(0, 40) {
            let key = if dice.percent(70) {
                format!(" k='{group}.{record}'")
            } else {
                String::new()
            };
            xml += &format!("<a{key}>");
            for child in 0..dice.pick(&[0, 0, 1, 2, 3, 12]) {
                xml += &match dice.between(0, 3) {
                    0 => format!("<d>{record}</d>"),
                    1 => format!("<b><c>{record}.{child}</c></b>"),
                    _ => format!("<b>{record}.{child}</b>"),
                };
            }
            xml += "</a>";
        }
        xml += &format!("</{name}>");
    }
    xml + "</r>"
}

#[test]
fn each_step_from_a_run_gives_the_answer() {
    let mut dice = Dice::new(seed());
    load("native_runs", [document(&mut dice), document(&mut dice)]);
    for step in STEPS {
        for xpath in [
            format!("/r/*/a/{step}"),
            format!("/r/g/a[@k > 0.2]/{step}"),
            format!("//a[{step}]"),
            format!("//a ! count({step})"),
            format!("reverse(//a) ! string-join({step}, ' ')"),
        ] {
            let partitions = dice.pick(&[None, Some(3), Some(17)]);
            let fields =
                json!({"database": "native_runs", "xpath": xpath, "partitions": partitions});
            assert_native(&SERVICE, &fields);
        }
    }
}
