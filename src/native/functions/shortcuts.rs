//! Finds the calls that the table's indexes can answer for many rows at once.

use smallvec::SmallVec;

use super::{Call, Detail};
use crate::native::program::Op;
use crate::native::values::patterns::Sieve;

/// A call that reads more paths is made for each row.
pub const MAX_INPUTS: usize = 3;

#[derive(Default)]
pub struct Shortcuts {
    /// It gives atomic values, which depend only on the values of its inputs.
    pub goes_by_value: bool,
    /// It is false unless the value that it searches passes this.
    pub sieve: Option<Box<Sieve>>,
}

/// What has been done to a value before it is searched.
#[derive(Clone, Copy, Default, PartialEq)]
pub struct Changes {
    /// It is put in upper case, or else in lower case.
    case: Option<bool>,
    normalizes_space: bool,
}

/// Whether it is so cheap that it can be evaluated twice.
fn is_bare(op: &Op) -> bool {
    match op {
        Op::Context | Op::Variable(_) => true,
        Op::Step(step) => step.predicates.is_empty() && step.goes_down(),
        Op::Path(left, right) => is_bare(left) && is_bare(right),
        _ => false,
    }
}

/// The operand, if only its values count.
fn atomized(op: &Op) -> Option<&Op> {
    match op {
        Op::Convert(inner, conversion) if conversion.atomizes() => Some(inner),
        Op::Call(call) if call.name == "string" => match call.arguments.first()? {
            Op::Convert(inner, _) => Some(inner),
            inner => Some(inner),
        },
        _ => None,
    }
}

/// The operands whose nodes' values decide the call, if nothing else of a row does.
pub fn inputs(call: &Call) -> Option<SmallVec<[&Op; MAX_INPUTS]>> {
    fn add<'o>(op: &'o Op, all: &mut SmallVec<[&'o Op; MAX_INPUTS]>) -> bool {
        match (op, atomized(op)) {
            (_, Some(nodes)) if is_bare(nodes) => {
                all.push(nodes);
                all.len() <= MAX_INPUTS
            }
            (Op::Convert(inner, _), _) => add(inner, all),
            (Op::Call(call), _) => call.arguments.iter().all(|own| add(own, all)),
            (Op::Binary(_, left, right, _), _) => add(left, all) && add(right, all),
            _ => op.is_constant(),
        }
    }
    let mut all = SmallVec::new();
    (call.arguments.iter().all(|own| add(own, &mut all)) && !all.is_empty()).then_some(all)
}

/// The nodes whose value a call's first argument is made of.
pub fn searched(call: &Call) -> Option<(&Op, Changes)> {
    let (mut op, mut changes) = (call.arguments.first()?, Changes::default());
    loop {
        op = match (op, atomized(op)) {
            (Op::Convert(_, conversion), _) if !conversion.keeps_text() => return None,
            (_, Some(nodes)) if is_bare(nodes) => return Some((nodes, changes)),
            (Op::Call(call), None) => {
                match call.name {
                    "lower-case" | "upper-case" if changes.case.is_none() => {
                        changes.case = Some(call.name == "upper-case");
                    }
                    "normalize-space" => changes.normalizes_space = true,
                    _ => return None,
                }
                call.arguments.first()?
            }
            (_, inner) => inner?,
        };
    }
}

fn sieve(call: &Call) -> Option<Sieve> {
    let (_, changes) = searched(call)?;
    let is_unchanged = changes == Changes::default();
    match (call.name, &call.detail, &call.arguments[1..]) {
        ("matches", Detail::Pattern(pattern, _), _) if is_unchanged => pattern.sieve(),
        ("starts-with" | "ends-with", ..) if is_unchanged => None,
        ("contains" | "starts-with" | "ends-with", _, [Op::Constant(sought)]) => {
            let sought = Some(&sought.items).filter(|own| own.len() == 1)?.get(0);
            let mut text = str::from_utf8(sought.as_text()?).ok()?;
            if changes.normalizes_space {
                text = text.split(' ').max_by_key(|word| word.len())?;
            }
            (!text.is_empty()).then(|| match changes.case {
                Some(is_upper) => Sieve::in_case(text, is_upper),
                None => Sieve::of_text(text.as_bytes(), is_unchanged),
            })
        }
        _ => None,
    }
}

impl Op {
    /// For a call whose items are all atomic.
    pub fn with_shortcuts(mut self) -> Self {
        if let Self::Call(call) = &mut self {
            call.shortcuts = Shortcuts {
                goes_by_value: call.name != "string" && inputs(call).is_some(),
                sieve: sieve(call).map(Box::new),
            };
        }
        self
    }
}
