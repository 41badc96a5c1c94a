//! Random joins of a path with all nodes of its name. Inside a predicate, those are the nodes of one
//! document, and outside it those of all.

use super::paths::{Generator, Walk};
use super::text::{ROOT, opaque};
use super::tree::Kind;

/// A join is left out if a nested loop would compare more pairs than this.
const MAX_PAIRS: f64 = 100_000.0;

impl Generator<'_> {
    /// Some of the nodes that have the name of the walk's own.
    fn partners(&mut self, walk: &Walk) -> Option<String> {
        let (node, class) = (&self.tree.nodes[walk.node], self.tree.class(walk.node));
        let pairs = walk.count * class.subtree_nodes as f64;
        let axis = match node.kind {
            _ if pairs > MAX_PAIRS || node.value.is_empty() => return None,
            Kind::Attribute => "@",
            Kind::Element => "",
            _ => return None,
        };
        let all = opaque(&format!("{ROOT}//{axis}{}", self.name(walk.node)));
        let share = self
            .dice
            .pick(&["position() mod 3 = 0", "position() < 4", "last()"]);
        Some(format!("({all})[{share}]"))
    }

    pub fn join_test(&mut self, walk: &Walk) -> Option<String> {
        let (partners, key) = (opaque(&self.partners(walk)?), opaque(&walk.text));
        Some(match self.dice.between(1, 6) {
            5 if self.tree.nodes[walk.node].kind == Kind::Element => {
                let axis = self.dice.pick(&["preceding", "following"]);
                let reach = self.dice.pick(&["", "-sibling"]);
                let others = opaque(&format!("{axis}{reach}::{}", self.name(walk.node)));
                let test = opaque(&format!("{} = {others}", opaque(".")));
                format!("({key})[{test}]")
            }
            6 => {
                let positions = opaque(&format!("index-of({partners}, string())"));
                format!("({key})[{positions} = 2]")
            }
            1 => format!("{partners} = {key}"),
            2 => {
                let test = opaque(&format!("{} = {key}", opaque("$p")));
                format!("(some $p in {partners} satisfies {test})")
            }
            _ => format!("{key} = {partners}"),
        })
    }

    pub fn join(&mut self, rows: &Walk) -> Option<String> {
        self.depth += 1;
        let walk = self.relative(rows);
        self.depth -= 1;
        let (partners, key) = (opaque(&self.partners(&walk)?), opaque(&walk.text));
        let (rows, p) = (opaque(&rows.text), opaque("$p"));
        let equal = |one: &str, other: &str| opaque(&format!("{one} = {other}"));
        Some(match self.dice.between(1, 6) {
            5 => {
                let test = equal(&opaque("$k"), &p);
                format!(
                    "for $p in {partners}, $r in {rows} let $k := {} ! ({key}) where {test} return name($r)",
                    opaque("$r")
                )
            }
            6 => format!(
                "let $p := {partners} return ({rows})[some $one in {p} satisfies {}]",
                equal(&opaque("$one"), &key)
            ),
            1 => format!("let $p := {partners} return ({rows})[{}]", equal(&key, &p)),
            2 => format!("for $p in {partners} return ({rows})[{}]", equal(&key, &p)),
            3 => {
                let test = equal(&opaque("."), &opaque("$k"));
                format!(
                    "let $p := {partners} return ({rows}) ! (let $k := {key} return count({p}[{test}]))"
                )
            }
            _ => {
                let test = equal(&opaque(&format!("({} ! ({key}))", opaque("$r"))), &p);
                format!(
                    "for $r in {rows}, $p in {partners} return if ({test}) then name($r) else ()"
                )
            }
        })
    }
}
