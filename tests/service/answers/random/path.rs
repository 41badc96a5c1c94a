//! Random absolute paths over every axis. None of them can raise an error.

use std::fmt;

use super::document::NAMES;
use crate::support::dice::Dice;

const DOWNWARD: [&str; 5] = [
    "",
    "child::",
    "descendant::",
    "descendant-or-self::",
    "self::",
];
const LEAVING: [&str; 7] = [
    "parent::",
    "ancestor::",
    "ancestor-or-self::",
    "following-sibling::",
    "preceding-sibling::",
    "following::",
    "preceding::",
];
const KINDS: [&str; 3] = ["text()", "comment()", "processing-instruction()"];
const POSITIONAL: [&str; 7] = [
    "1",
    "2",
    "last()",
    "last() - 1",
    "position() < 3",
    "position() > 1",
    "position() mod 2 = 1",
];
const ATOMIC: [&str; 5] = ["name()", "string(@id)", "count(*)", "position()", "last()"];

/// Each step with the `/` or `//` before it.
pub struct Path(Vec<(&'static str, String)>);

impl Path {
    pub fn random(dice: &mut Dice) -> Self {
        let mut steps = if dice.percent(35) {
            vec![
                ("/", "root".to_owned()),
                ("/", filtered(dice, "*".into(), 0)),
            ]
        } else {
            let name = dice.pick(&NAMES).to_owned();
            vec![("//", filtered(dice, name, 0))]
        };
        for _ in 0..dice.between(1, 3) {
            let separator = if dice.percent(15) { "//" } else { "/" };
            steps.push((separator, step(dice, 0)));
        }
        if dice.percent(15) {
            steps.push(("/", dice.pick(&ATOMIC).to_owned()));
        }
        Self(steps)
    }

    /// One that gives nodes.
    pub fn of_nodes(dice: &mut Dice) -> Self {
        let mut path = Self::random(dice);
        path.0.retain(|(_, step)| !ATOMIC.contains(&step.as_str()));
        path.0.truncate(dice.between(1, 4) as usize);
        path
    }

    pub fn steps(&self) -> usize {
        self.0.len()
    }

    /// The prefix and the suffix that a cut after this many steps gives.
    pub fn cut(&self, after: usize) -> (String, String) {
        let (prefix, suffix) = (join(&self.0[..after]), join(&self.0[after..]));
        let suffix = match suffix.strip_prefix("//") {
            Some(rest) => format!("descendant-or-self::node()/{rest}"),
            None => suffix[1..].to_owned(),
        };
        (prefix, suffix)
    }
}

impl fmt::Display for Path {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&join(&self.0))
    }
}

fn join(steps: &[(&str, String)]) -> String {
    let parts = steps.iter().flat_map(|(slash, step)| [*slash, step]);
    parts.collect()
}

fn step(dice: &mut Dice, depth: u32) -> String {
    let bare = match dice.between(1, 20) {
        1 => dice.pick(&["@id", "@*", "attribute::k"]).to_owned(),
        2 => "..".to_owned(),
        3 => format!("({} | {})", axis_step(dice), axis_step(dice)),
        _ => axis_step(dice),
    };
    filtered(dice, bare, depth)
}

fn axis_step(dice: &mut Dice) -> String {
    let axes: &[&str] = if dice.percent(55) {
        &DOWNWARD
    } else {
        &LEAVING
    };
    let test = match dice.between(1, 20) {
        1..=9 => dice.pick(&NAMES),
        10..=16 => "*",
        17..=19 => "node()",
        _ => dice.pick(&KINDS),
    };
    match dice.pick(axes) {
        // BaseX 12.4 can drop this step's name test from a whole path, and is then no oracle.
        axis @ "descendant-or-self::" if NAMES.contains(&test) => format!("{axis}element({test})"),
        axis => format!("{axis}{test}"),
    }
}

fn filtered(dice: &mut Dice, mut step: String, depth: u32) -> String {
    while dice.percent(30) {
        step += &format!("[{}]", predicate(dice, depth));
    }
    step
}

fn predicate(dice: &mut Dice, depth: u32) -> String {
    match dice.between(1, 14) {
        5 => dice
            .pick(&[
                "v = \"1\"",
                "v/text() = \"1\"",
                "v > 0",
                "@id > 20",
                "count(*) > 1",
            ])
            .to_owned(),
        6..=7 if depth < 2 => {
            let (left, right) = (predicate(dice, depth + 1), predicate(dice, depth + 1));
            format!("({left}) {} ({right})", dice.pick(&["and", "or"]))
        }
        1 => "@k".to_owned(),
        2 => format!("@k = \"{}\"", dice.between(1, 3)),
        3 if depth < 2 => step(dice, depth + 1),
        4 if depth < 2 => format!("not({})", step(dice, depth + 1)),
        _ => dice.pick(&POSITIONAL).to_owned(),
    }
}
