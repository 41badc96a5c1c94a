//! Random unions, aggregates and maps over random paths.

use serde_json::{Value, json};

use super::path::Path;
use crate::support::basex::Session;
use crate::support::dice::Dice;
use crate::support::oracle::{Expected, with};

const OF_NODES: [&str; 7] = [
    "count",
    "exists",
    "empty",
    "boolean",
    "not",
    "head",
    "string-join",
];
const OF_NUMBERS: [&str; 5] = ["min", "max", "sum", "avg", "distinct-values"];

/// BaseX's answer when it cannot take an aggregate from its statistics, which have another order.
pub fn expected(session: &mut Session, request: &Value) -> Expected {
    let (mut xpath, mut prolog) = (request["xpath"].as_str().unwrap().to_owned(), String::new());
    for name in OF_NUMBERS {
        xpath = xpath.replace(&format!("{name}("), &format!("local:{name}("));
        prolog += &format!("declare %basex:inline(0) function local:{name}($x) {{ {name}($x) }};");
    }
    Expected::after(session, &prolog, &with(request, json!({"xpath": xpath})))
}

pub fn random(dice: &mut Dice) -> String {
    match dice.between(1, 12) {
        1..=4 => nodes(dice),
        5 => format!("({})[1]", nodes(dice)),
        6 => format!("({}) ! (name(), @id)", nodes(dice)),
        7 => format!("for $n in {} return count($n/*)", nodes(dice)),
        8 => format!("{}, count({}) * 2", aggregate(dice), nodes(dice)),
        _ => aggregate(dice),
    }
}

fn nodes(dice: &mut Dice) -> String {
    let first = Path::of_nodes(dice);
    match dice.between(1, 10) {
        1..=3 => format!("{first} | {}", Path::of_nodes(dice)),
        4 => format!("{first} intersect {}", Path::of_nodes(dice)),
        _ => first.to_string(),
    }
}

fn aggregate(dice: &mut Dice) -> String {
    if dice.percent(50) {
        return format!("{}({})", dice.pick(&OF_NODES), nodes(dice));
    }
    let numbers = dice.pick(&[
        "//v",
        "/v",
        "//@k",
        "/v/text()",
        "//v[. < 1e17]",
        "//*[@id > 3]/v",
    ]);
    format!(
        "{}({}{numbers})",
        dice.pick(&OF_NUMBERS),
        Path::of_nodes(dice)
    )
}
