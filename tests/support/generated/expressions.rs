//! Random predicates, values and whole queries over random paths. None can raise an error.

use super::paths::{Generator, Walk};
use super::text::{literal, opaque};

const POSITIONS: [&str; 9] = [
    "1",
    "1",
    "2",
    "last()",
    "last() - 1",
    "position() < 3",
    "position() > 1",
    "position() = (1, last())",
    "position() mod 2 = 1",
];
pub const COMPARISONS: [&str; 8] = ["=", "=", "=", "!=", "<", "<=", ">", ">="];
const VALUE_COMPARISONS: [&str; 6] = ["eq", "ne", "lt", "le", "gt", "ge"];
const REORDERINGS: [&str; 4] = ["reverse(#)", "(#, #)", "tail(#)", "(# ! .)"];

impl Generator<'_> {
    pub fn query(&mut self) -> String {
        let walk = self.nodes();
        let nodes = opaque(&walk.text);
        match self.dice.between(1, 28) {
            1..=8 => walk.text,
            21..=23 => self.join(&walk).unwrap_or(walk.text),
            24..=28 => self.flwor(&walk),
            9 => format!("({nodes})[{}]", self.dice.pick(&POSITIONS)),
            10 => format!("subsequence({nodes}, {}, 3)", self.dice.between(1, 4)),
            11..=12 => format!("({nodes})/{}", self.value(&walk)),
            13 => {
                let values = [self.value(&walk), self.value(&walk)];
                format!("({nodes}) ! ({})", values.join(", "))
            }
            14 => format!("for $n in {nodes} return $n ! {}", self.value(&walk)),
            15 => {
                let (other, operator) = (self.absolute(), self.dice.pick(&[",", "+", "=", "<"]));
                format!("count({nodes}) {operator} count({})", opaque(&other.text))
            }
            _ => self.aggregate(&walk),
        }
    }

    fn aggregate(&mut self, walk: &Walk) -> String {
        let nodes = opaque(&walk.text);
        match self.dice.between(1, 10) {
            1..=6 if self.is_numeric(walk) => {
                let function = self.dice.pick(&["min", "max", "sum", "avg"]);
                format!("{function}({nodes})")
            }
            1..=2 if self.affords_subtrees(walk) => {
                let items = match REORDERINGS.get(nodes.len() % (4 * REORDERINGS.len())) {
                    Some(reordering) => opaque(&reordering.replace('#', &nodes)),
                    None => nodes,
                };
                format!("distinct-values({items})")
            }
            3 => format!("string-join(({nodes}) ! name(), ' ')"),
            _ => {
                let functions = ["count", "count", "exists", "empty", "not", "head"];
                format!("{}({nodes})", self.dice.pick(&functions))
            }
        }
    }

    /// A path, or a set operation whose operands need not be in document order.
    fn nodes(&mut self) -> Walk {
        let first = self.absolute();
        if self.dice.percent(75) {
            return first;
        }
        let operator = self.dice.pick(&["|", "|", "intersect", "except"]);
        let second = match operator != "|" && self.dice.percent(70) {
            true => format!("({})[{}]", opaque(&first.text), self.predicate(&first)),
            false => self.absolute().text,
        };
        let operands = [&first.text, &second].map(|path| match self.dice.percent(35) {
            true => opaque(&self.dice.pick(&REORDERINGS).replace('#', &opaque(path))),
            false => opaque(path),
        });
        Walk {
            text: operands.join(&format!(" {operator} ")),
            is_named: false,
            ..first
        }
    }

    pub fn predicate(&mut self, context: &Walk) -> String {
        match self.dice.between(1, 20) {
            1..=4 => self.dice.pick(&POSITIONS).to_owned(),
            5..=7 => {
                let tests = [self.condition(context), self.condition(context)];
                tests.join(self.dice.pick(&[" and ", " or "]))
            }
            _ => self.condition(context),
        }
    }

    pub fn condition(&mut self, context: &Walk) -> String {
        let walk = self.relative(context);
        let (path, value) = (opaque(&walk.text), &self.tree.nodes[walk.node].value);
        let comparison = self.dice.pick(&COMPARISONS);
        let has_value = !value.is_empty() && self.affords_subtrees(&walk);
        let test = match self.dice.between(1, 29) {
            21..=23 => self.arithmetic_test(context),
            24..=26 if has_value => self.range_test(&walk),
            27 if has_value => self.join_test(&walk).unwrap_or(path),
            28..=29 if has_value => self.pattern_test(&format!("string(({path})[1])"), value),
            1..=9 if self.is_numeric(&walk) && self.dice.percent(60) => {
                let number: f64 = value.trim().parse().unwrap_or(0.0);
                format!("{path} {comparison} {number:e}")
            }
            1..=5 if has_value => format!("{path} = {}", literal(value)),
            6 if has_value => format!("{} {comparison} {path}", literal(value)),
            7 if has_value => {
                let other = self.dice.pick(&self.tree.class(walk.node).nodes);
                let values = [value, &self.tree.nodes[other].value].map(|text| literal(text));
                format!("{path} = ({})", values.join(", "))
            }
            8..=10 if has_value => {
                let function = self.dice.pick(&["contains", "starts-with", "ends-with"]);
                let (text, part) = (self.text_of(&path), self.part_of(value));
                format!("{function}({text}, {part})")
            }
            11 if has_value => {
                let quantifier = self.dice.pick(&["some", "every"]);
                let test = format!("{} {comparison} {}", opaque("$v"), literal(value));
                format!("({quantifier} $v in {path} satisfies {test})")
            }
            12 if has_value && self.affords_subtrees(context) => {
                let other = self.relative(context);
                format!("({path})[1] {comparison} ({})[1]", opaque(&other.text))
            }
            13..=14 => format!("count({path}) {comparison} {}", self.dice.between(0, 3)),
            15 => {
                let (name, how) = (&self.tree.nodes[walk.node].local, &VALUE_COMPARISONS);
                let (function, how) =
                    (self.dice.pick(&["name", "local-name"]), self.dice.pick(how));
                format!("{function}(({path})[1]) {how} {}", literal(name))
            }
            16 => format!("({path})[last()] {} .", self.dice.pick(&["is", "<<", ">>"])),
            17..=18 => format!("not({path})"),
            _ => path,
        };
        opaque(&test)
    }

    /// An expression that gives atomic values for each node of `context`.
    fn value(&mut self, context: &Walk) -> String {
        self.depth += 1;
        let walk = self.relative(context);
        let path = opaque(&walk.text);
        let sample = &self.tree.nodes[walk.node].value;
        let value = match self.dice.between(1, 26) {
            19..=26 => opaque(&format!("({})", self.function_value(&walk))),
            13..=15 => self.arithmetic(context),
            16..=18 if self.affords_subtrees(&walk) => {
                self.pattern_value(&format!("string(({path})[1])"), sample)
            }
            1..=4 if self.affords_subtrees(&walk) => self.text_of(&path),
            5 if self.affords_subtrees(&walk) => format!("string-join({path}, '|')"),
            6 if self.affords_subtrees(&walk) => format!("string-length({})", self.text_of(&path)),
            7 => format!("(if ({}) then 'yes' else ())", self.condition(context)),
            8..=9 => format!("count({path})"),
            10 => self.dice.pick(&["position()", "last()"]).to_owned(),
            _ => self.dice.pick(&["name()", "local-name()"]).to_owned(),
        };
        self.depth -= 1;
        value
    }

    fn text_of(&mut self, path: &str) -> String {
        let forms = [
            "string(#)",
            "string(#)",
            "normalize-space(#)",
            "lower-case(#)",
            "upper-case(#)",
            "substring(#, 2, 5)",
            "substring-before(#, ' ')",
            "substring-after(#, 'a')",
            "translate(#, 'aeé ', 'A3')",
            "concat(#, '-')",
            "replace(#, '[aeiou]+', '_')",
        ];
        let first = format!("({path})[1]");
        self.dice.pick(&forms).replace('#', &first)
    }

    fn part_of(&mut self, value: &str) -> String {
        let skipped = self.dice.pick(&[0, 0, 1, 3]);
        let length = self.dice.between(1, 5) as usize;
        literal(&value.chars().skip(skipped).take(length).collect::<String>())
    }

    pub fn is_numeric(&self, walk: &Walk) -> bool {
        walk.is_named && self.tree.class(walk.node).is_numeric
    }
}
