//! Random arithmetic, and ranges on several values. None can raise an error.

use super::expressions::COMPARISONS;
use super::paths::{Generator, Walk};
use super::text::{literal, opaque};

const FACTORS: [&str; 12] = [
    "1", "2", "3", "100", "-1", "-2", "0.1", "0.2", "0.3", "-0.5", "1e0", "0.7e0",
];
const ORDERS: [&str; 4] = ["<", "<=", ">", ">="];

/// The plain form hides both operands and the result.
fn operation(left: &str, operator: &str, right: &str) -> String {
    opaque(&format!("({} {operator} {})", opaque(left), opaque(right)))
}

impl Generator<'_> {
    /// At most one number for each node of `context`.
    pub fn arithmetic(&mut self, context: &Walk) -> String {
        let first = self.number(context);
        let mut text = first.clone();
        for _ in 0..self.dice.between(1, 2) {
            let operator = self.dice.pick(&["+", "-", "*", "*", "div"]);
            text = match self.dice.between(1, 10) {
                1 if operator != "div" => operation(&text, operator, "0"),
                2 if operator != "div" => {
                    let constant = self.dice.pick(&["0", "1", "100", "0.1"]);
                    operation(constant, operator, &text)
                }
                3 if operator != "div" => operation(&text, operator, &first),
                4 if operator != "div" => {
                    let sign = self.dice.pick(&["", "-", "+"]);
                    let other = format!("{sign}{}", opaque(&self.number(context)));
                    operation(&text, operator, &other)
                }
                _ => operation(&text, operator, self.dice.pick(&FACTORS)),
            };
        }
        text
    }

    fn number(&mut self, context: &Walk) -> String {
        let walk = self.relative(context);
        let path = opaque(&walk.text);
        match self.dice.between(1, 10) {
            1..=7 if self.is_numeric(&walk) => format!("({path})[1]"),
            1..=3 | 8 if self.affords_subtrees(&walk) => format!("number(({path})[1])"),
            _ => format!("count({path})"),
        }
    }

    pub fn arithmetic_test(&mut self, context: &Walk) -> String {
        let left = self.arithmetic(context);
        let right = match self.dice.between(1, 10) {
            1..=2 => self.arithmetic(context),
            3..=4 => self.number(context),
            5..=6 => "0".to_owned(),
            _ => self.dice.pick(&FACTORS).to_owned(),
        };
        let test = operation(&left, self.dice.pick(&COMPARISONS), &right);
        match self.dice.percent(25) {
            true => format!("not({test})"),
            false => test,
        }
    }

    /// Two bounds on one path, which can each be met by another of its nodes.
    pub fn range_test(&mut self, walk: &Walk) -> String {
        let is_numeric = self.is_numeric(walk) && self.dice.percent(80);
        let tests = [(); 2].map(|()| {
            let value = &self.tree.nodes[self.dice.pick(&self.tree.class(walk.node).nodes)].value;
            let number: f64 = value.trim().parse().unwrap_or(0.0);
            let whole = number.clamp(0.0, 1e9).floor();
            let (how, bound) = match self.dice.between(1, 10) {
                1 if is_numeric => ("=", format!("({whole} to {})", whole + 2.0)),
                2 if is_numeric => ("=", format!("({whole}, {})", whole + 1.0)),
                3 if is_numeric => ("=", whole.to_string()),
                _ if is_numeric => (self.dice.pick(&ORDERS), format!("{number:e}")),
                1 => ("=", literal(value)),
                _ => (self.dice.pick(&ORDERS), literal(value)),
            };
            let test = operation(&walk.text, how, &bound);
            match self.dice.percent(15) {
                true => format!("not({test})"),
                false => test,
            }
        });
        format!(
            "({})",
            tests.join(self.dice.pick(&[" and ", " and ", " or "]))
        )
    }
}
