//! Random FLWOR expressions, and functions on the values of nodes. None can raise an error.

use super::paths::{Generator, Walk};
use super::text::{only_unoptimized, opaque};

const ORDERS: [&str; 5] = [
    "",
    "",
    " descending",
    " empty greatest",
    " descending empty greatest",
];

/// `§` stands for a string.
const ON_TEXT: [&str; 14] = [
    "(§ castable as xs:integer)",
    "(§ castable as xs:date)",
    "(if (§ castable as xs:decimal) then format-number(xs:decimal(§) div 8, '#,##0.00') else ())",
    "format-integer(string-length(§), 'w')",
    "format-date(xs:date('2019-12-25') + xs:dayTimeDuration('P1D') * string-length(§), '[Y]-[M01]-[D] [FNn]')",
    "sum(string-to-codepoints(substring(§, 1, 4)))",
    "encode-for-uri(substring(§, 1, 12))",
    "string-join(analyze-string(substring(§, 1, 40), '[aeiou]+')/*:match, '|')",
    "string-join(sort(tokenize(substring(§, 1, 60))), '|')",
    "count(index-of(tokenize(§), 'a'))",
    "map { 'text': § }?text",
    "array { tokenize(substring(§, 1, 60)) } => array:size()",
    "fold-left(tokenize(substring(§, 1, 60)), 0, function($n, $word) { $n + string-length($word) })",
    "compare(§, 'm')",
];

/// `§` stands for some nodes.
const ON_NODES: [&str; 6] = [
    "count(outermost(§))",
    "count(innermost(§))",
    "(§)[1] ! path()",
    "((§)[1] instance of element())",
    "count(filter(§, function($n) { exists($n/node()) }))",
    "string-join(for-each(subsequence(§, 1, 3), name#1), ' ')",
];

impl Generator<'_> {
    /// Gives at most one atomic value. `walk` is relative.
    pub fn function_value(&mut self, walk: &Walk) -> String {
        let path = opaque(&walk.text);
        match self.affords_subtrees(walk) && self.dice.percent(70) {
            true => self
                .dice
                .pick(&ON_TEXT)
                .replace('§', &format!("string(({path})[1])")),
            false => self.dice.pick(&ON_NODES).replace('§', &path),
        }
    }

    /// At most one value of the variable's node, and always of one type.
    fn key(&mut self, variable: &str, rows: &Walk) -> String {
        self.depth += 1;
        let walk = self.relative(rows);
        self.depth -= 1;
        let path = opaque(&walk.text);
        let key = match self.dice.between(1, 6) {
            1..=2 if self.affords_subtrees(&walk) => format!("string(({path})[1])"),
            3 if self.affords_subtrees(&walk) => format!("({path})[1] ! number()"),
            4 => format!("({path})[1] ! name()"),
            _ => format!("count({path})"),
        };
        opaque(&format!("({} ! ({key}))", opaque(variable)))
    }

    pub fn flwor(&mut self, rows: &Walk) -> String {
        let (mut text, mut parts) = (String::from("for $n"), vec!["name($n[last()])".to_owned()]);
        if self.dice.percent(25) {
            text += " at $i";
            parts.push("$i".into());
        }
        text += &format!(" in {}", opaque(&rows.text));
        if self.dice.percent(30) {
            text += &format!(" let $v := {}", self.key("$n", rows));
            parts.push("$v".into());
        }
        if self.dice.percent(30) {
            self.depth += 1;
            text += &format!(
                " where {}",
                opaque(&format!("({} ! ({}))", opaque("$n"), self.condition(rows)))
            );
            self.depth -= 1;
        }
        let is_grouped = self.dice.percent(45);
        if is_grouped {
            text += &format!(" group by $k := {}", self.key("$n", rows));
            parts.truncate(self.dice.index(parts.len() + 1));
            parts.extend(["$k", "count($n)"].map(String::from));
        }
        if self.dice.percent(65) {
            let keys = [0, 1].map(|place| {
                let key = if is_grouped {
                    ["count($n)", "$k"][place].to_owned()
                } else {
                    self.key("$n", rows)
                };
                // BaseX takes NaN for an empty key, unless another key tells them apart.
                let order = self.dice.pick(&ORDERS);
                let test = if order.contains("greatest") {
                    "empty"
                } else {
                    "exists"
                };
                only_unoptimized(&format!("{test}({key}){order}, ")) + &key + order
            });
            text += &format!(
                " order by {}",
                keys[..self.dice.between(1, 2) as usize].join(", ")
            );
        }
        if self.dice.percent(15) {
            text += " count $c where $c mod 2 = 1";
            parts.push("$c".into());
        }
        let result = match self.dice.percent(30) {
            true => "$n[1]".to_owned(),
            false => format!("string-join(({}), ' ')", parts.join(", ")),
        };
        match self.dice.between(1, 8) {
            1 => format!(
                "sort({}, (), function($n) {{ {} }})",
                opaque(&rows.text),
                self.key("$n", rows)
            ),
            2 => format!(
                "subsequence({}, 2, 3)",
                opaque(&format!("({text} return {result})"))
            ),
            _ => format!("{text} return {result}"),
        }
    }
}
