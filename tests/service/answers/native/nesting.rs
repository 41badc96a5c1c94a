//! Random nests of loops, variables and functions. Their parts depend on some of what is around them, so each
//! kind of hoisting meets each other.

use super::values::compare;
use crate::support::dice::Dice;

const STEPS: [&str; 7] = [
    "",
    "/k",
    "/..",
    "/../*[position() < 4]",
    "/../*[last()]",
    "/following-sibling::*[position() < 3]",
    "/root()//o[position() < 3]",
];

/// What an expression may use.
#[derive(Clone, Default)]
struct Scope {
    nodes: Vec<String>,
    numbers: Vec<String>,
    has_context: bool,
    depth: u32,
}

impl Scope {
    fn with(&self, change: impl FnOnce(&mut Self)) -> Self {
        let mut inner = self.clone();
        change(&mut inner);
        inner
    }

    /// One level down, where some of the variables are not used.
    fn inner(&self, dice: &mut Dice) -> Self {
        self.with(|inner| {
            inner.depth = self.depth.saturating_sub(1);
            inner.nodes.retain(|_| dice.percent(75));
            inner.numbers.retain(|_| dice.percent(75));
        })
    }

    fn nodes(&self, dice: &mut Dice) -> String {
        let start = match self.nodes.get(dice.index(self.nodes.len() + 1)) {
            Some(variable) => variable,
            None if self.has_context => ".",
            None => "collection()/r/ps/p[position() < 3]",
        };
        let path = format!("{start}{}", dice.pick(&STEPS));
        if self.depth == 0 || dice.percent(60) {
            return path;
        }
        let inner = self.inner(dice).with(|own| own.has_context = true);
        format!("({path})[{}]", inner.test(dice))
    }

    fn test(&self, dice: &mut Dice) -> String {
        let (one, other) = (self.nodes(dice), self.nodes(dice));
        match dice.between(1, 3) {
            1 => format!("{} mod 2 = 0", self.number(dice)),
            2 => format!("(some $one in {one} satisfies $one/@g = ({other})/@g)"),
            _ => format!("({one})/@n = ({other})/@n"),
        }
    }

    fn number(&self, dice: &mut Dice) -> String {
        let (inner, name) = (self.inner(dice), format!("$v{}", dice.between(1, 1 << 20)));
        let on_number = inner.with(|own| own.numbers.push(name.clone()));
        let on_node = inner.with(|own| own.nodes.push(name.clone()));
        let on_item = inner.with(|own| own.has_context = true);
        let in_function = on_number.with(|own| own.has_context = false);
        let (nodes, kinds) = (inner.nodes(dice), if self.depth == 0 { 2 } else { 9 });
        let kind = dice.between(1, kinds);
        let mut number = |scope: &Self| scope.number(dice);
        match kind {
            1 => self.numbers.last().map_or("1", |own| own).to_owned(),
            2 => format!("count({nodes})"),
            3 => format!("({} + {})", number(&inner), number(&inner)),
            4 => format!(
                "(let {name} := {} return {name} + {})",
                number(&inner),
                number(&on_number)
            ),
            5 => format!(
                "sum(for {name} in {nodes} return count({name}/*) + {})",
                number(&on_node)
            ),
            6 => format!(
                "sum(for {name} in 1 to 3 return {name} * {})",
                number(&on_number)
            ),
            7 => format!("sum(({nodes}) ! {})", number(&on_item)),
            8 => format!(
                "sum(for-each(1 to 2, function({name}) {{ {} }}))",
                number(&in_function)
            ),
            _ => format!(
                "sum(for $n in {nodes} group by {name} := count($n/*) return count($n) * {})",
                number(&on_number)
            ),
        }
    }
}

#[test]
fn nested_bindings() {
    let scope = Scope {
        has_context: true,
        depth: 3,
        ..Scope::default()
    };
    compare("orders", |dice| {
        format!("//p[@n mod 9 = 1] ! {}", scope.number(dice))
    });
}
