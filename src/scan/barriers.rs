//! Finds a sort or a grouping whose tuples can come batch by batch, while nothing else in the query looks
//! at the documents.

use super::reach::Reach;
use crate::native::Origin;
use crate::xpath::analysis::{self, Yields};
use crate::xpath::ast::{Binder, Clause, Expr, Kind, ListOperator, Name, Variable};
use crate::xpath::functions::Builtin;

/// A query, and the barrier in it at which the batches meet.
pub struct Candidate {
    pub query: Expr,
    pub origin: Origin,
    pub reach: Reach,
}

/// The forms of the query that may do, the best first.
pub fn candidates(query: &Expr) -> Vec<Candidate> {
    let mut found = Vec::new();
    for depth in 0.. {
        let mut query = query.clone();
        let Some(own) = descend(&mut query, depth) else {
            break;
        };
        let at = own.at;
        let mut with_parts = own.clone();
        let has_parts = group_in_parts(&mut with_parts).is_some();
        found.extend(candidate(&query, depth, Origin { at, number: 0 }));
        if let Some(own) = descend(&mut query, depth).filter(|_| has_parts) {
            *own = with_parts;
            found.extend(candidate(&query, depth, Origin { at, number: 1 }));
        }
    }
    found
}

/// Goes down through operands that are evaluated first, and once.
fn descend(expr: &mut Expr, depth: usize) -> Option<&mut Expr> {
    let index = match &expr.kind {
        _ if depth == 0 => return Some(expr),
        Kind::Bind(Binder::Let, _, value, _) if analysis::is_context_free(value) => 1,
        Kind::Step(_) | Kind::InlineFunction(_) => return None,
        _ => 0,
    };
    descend(expr.children_mut().into_iter().nth(index)?, depth - 1)
}

/// The items that a sort, or the first loop of a FLWOR expression, goes through.
fn source(expr: &mut Expr) -> Option<&mut Expr> {
    if expr.is_call_of(Builtin::Sort) {
        return expr.children_mut().into_iter().next();
    }
    let Kind::Flwor(clauses, _) = &mut expr.kind else {
        return None;
    };
    match (clauses.iter_mut()).find(|clause| !matches!(clause, Clause::Let(..)))? {
        Clause::For {
            allows_empty: false,
            position: None,
            items,
            ..
        } => Some(items),
        _ => None,
    }
}

fn candidate(query: &Expr, depth: usize, origin: Origin) -> Option<Candidate> {
    let (mut rest, name) = (query.clone(), Name::reserved("source"));
    let variable = Kind::Variable(name.clone()).into();
    let items = std::mem::replace(source(descend(&mut rest, depth)?)?, variable);
    let reach =
        Reach::through(&items, &name, &rest).filter(|_| analysis::is_context_free(&rest))?;
    Some(Candidate {
        query: query.clone(),
        origin,
        reach,
    })
}

/// What the clauses after a `group by` ask of the variables that it has grouped.
struct Uses {
    grouped: Vec<Name>,
    /// These are bound around the part that is looked at. A batch cannot know their values.
    unknown: Vec<Name>,
    parts: Vec<Clause>,
}

/// Has each batch make its own groups, and take from their nodes the values that are needed later. A second
/// `group by` then joins those, and holds no node.
fn group_in_parts(flwor: &mut Expr) -> Option<()> {
    let Kind::Flwor(clauses, result) = &mut flwor.kind else {
        return None;
    };
    let is_loop =
        |own: &Clause| matches!(own, Clause::For { .. } | Clause::Let(..) | Clause::Where(_));
    let mut later = clauses.split_off(clauses.iter().position(|own| !is_loop(own))? + 1);
    let grouping = clauses.last()?.clone();
    let Clause::GroupBy(keys) = &grouping else {
        return None;
    };
    let unknown = Vec::from_iter(clauses.iter().flat_map(Clause::variables).cloned());
    let mut uses = Uses {
        grouped: unknown.clone(),
        unknown,
        parts: Vec::new(),
    };
    (uses.grouped).retain(|name| keys.iter().all(|(key, _)| key != name));
    for clause in &mut later {
        if matches!(clause, Clause::GroupBy(_)) {
            return None;
        }
        (clause.operands_mut().into_iter()).try_for_each(|operand| uses.replace(operand))?;
        uses.bind(clause.variables().into_iter().cloned().collect())?;
    }
    uses.replace(result)?;
    clauses.extend(uses.parts.into_iter().chain([grouping]).chain(later));
    Some(())
}

impl Uses {
    /// Gives `None` if one of the names hides a grouped variable.
    fn bind(&mut self, names: Vec<Name>) -> Option<()> {
        let hides = names.iter().any(|name| self.grouped.contains(name));
        (!hides).then(|| self.unknown.extend(names))
    }

    /// Whether its items for a group are those for each batch's part of the group, one after the other.
    fn goes_by_batch(&self, expr: &Expr) -> bool {
        let is_known = |part: &Expr| !self.unknown.iter().any(|name| part.mentions(name));
        match &expr.kind {
            Kind::Variable(name) => self.grouped.contains(name),
            Kind::Path(members) | Kind::List(ListOperator::Map, members) => {
                let is_local = |member: &Expr| is_known(member) && !analysis::uses_position(member);
                self.goes_by_batch(&members[0]) && members[1..].iter().all(is_local)
            }
            Kind::Filter(base, tests) => {
                let is_local = |test: &Expr| {
                    is_known(test) && analysis::is_plain_test_on(test, Yields::Unknown)
                        || is_known(test) && matches!(test.kind, Kind::Step(_))
                };
                self.goes_by_batch(base) && tests.iter().all(is_local)
            }
            _ => false,
        }
    }

    fn part(&mut self, value: Expr) -> Expr {
        let name = Name::plain(&format!("part·{}", self.parts.len() + 1));
        let variable = Variable {
            name: name.clone(),
            declared: None,
        };
        self.parts.push(Clause::Let(variable, value));
        Kind::Variable(name).into()
    }

    fn replace(&mut self, expr: &mut Expr) -> Option<()> {
        use Builtin::{Avg, Count, Data, DistinctValues, Max, Min, StringJoin, Sum};
        let (at, function) = (expr.at, expr.called().map(|own| own.id));
        let placed = |call: Expr| Expr { at, ..call };
        let argument = expr.children().first().copied();
        match (function, argument.filter(|own| self.goes_by_batch(own))) {
            (Some(Count), Some(_)) => {
                *expr = placed(Sum.call([self.part(expr.clone())]));
                return Some(());
            }
            (Some(extreme @ (Min | Max)), Some(items)) if expr.children().len() == 1 => {
                let part = self.part(placed(extreme.call([items.clone()])));
                *expr = placed(extreme.call([part]));
                return Some(());
            }
            (Some(Avg | Data | DistinctValues | StringJoin | Sum), Some(items)) => {
                *expr.children_mut()[0] = self.part(placed(Data.call([items.clone()])));
            }
            _ if self.goes_by_batch(expr) => {
                *expr = self.part(expr.clone());
                return Some(());
            }
            _ => {}
        }
        self.bind(match &expr.kind {
            Kind::Bind(_, name, ..) => vec![name.clone()],
            Kind::InlineFunction(own) => own.parameters.iter().map(|own| own.0.clone()).collect(),
            _ => expr.clause_variables(),
        })?;
        (expr.children_mut().into_iter()).try_for_each(|part| self.replace(part))
    }
}
