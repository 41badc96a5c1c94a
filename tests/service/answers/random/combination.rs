//! Random unions, aggregates and maps over random paths.

use super::path::Path;
use crate::support::dice::Dice;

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
