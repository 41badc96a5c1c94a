//! Turns the clauses of a FLWOR expression into nested loops.
//!
//! `group by`, `order by` and `count` need all the tuples before them. There the loops so far end in a
//! tuple of the variables that are still needed, and a new loop goes through what a barrier makes of them.

use super::super::details::is_empty;
use super::super::{Result, unsupported};
use super::{Internal, Normalizer, bind, variable};
use crate::native::fault::At;
use crate::native::tuples::{Barrier, Direction, Origin};
use crate::xpath::analysis;
use crate::xpath::ast::{Binder, Clause, Expr, Kind, Name, Operator, Variable};
use crate::xpath::functions::Builtin;

const CODE_POINTS: &str = "http://www.w3.org/2005/xpath-functions/collation/codepoint";

enum Layer {
    Bind(Binder, Name, Expr),
    Where(Expr),
}

/// The clauses that have not been turned yet, and the result.
struct Rest {
    clauses: std::vec::IntoIter<Clause>,
    result: Expr,
}

pub fn check_collation(collation: &Expr) -> Result<()> {
    match is_empty(collation) || collation.is_call_of(Builtin::DefaultCollation) {
        true => Ok(()),
        false => check_collation_name(Some(analysis::string(collation).unwrap_or_default())),
    }
}

fn check_collation_name(name: Option<&str>) -> Result<()> {
    match name {
        None | Some(CODE_POINTS) => Ok(()),
        Some(_) => unsupported("a collation other than that of code points"),
    }
}

fn number(value: u32) -> Expr {
    Kind::Integer(value.to_string()).into()
}

fn nest(layers: Vec<Layer>, inner: Expr) -> Expr {
    layers.into_iter().rfold(inner, |inner, layer| match layer {
        Layer::Bind(binder, name, value) => bind(binder, &name, value, inner),
        Layer::Where(test) => {
            let (at, nothing) = (test.at, Expr::from(Kind::Sequence(Vec::new())));
            Expr {
                kind: Kind::If(test.into(), inner.into(), nothing.into()),
                at,
            }
        }
    })
}

fn is_count_of(expr: &Expr, name: &Name) -> bool {
    expr.is_call_of(Builtin::Count) && *expr.children()[0] == variable(name)
}

fn is_only_counted(expr: &Expr, name: &Name) -> bool {
    is_count_of(expr, name)
        || *expr != variable(name)
            && expr
                .children()
                .into_iter()
                .all(|part| is_only_counted(part, name))
}

fn replace_counts(expr: &mut Expr, name: &Name) {
    match is_count_of(expr, name) {
        true => *expr = variable(name),
        false => expr
            .children_mut()
            .into_iter()
            .for_each(|part| replace_counts(part, name)),
    }
}

impl Rest {
    fn operands(&self) -> impl Iterator<Item = &Expr> {
        self.clauses
            .as_slice()
            .iter()
            .flat_map(Clause::operands)
            .chain([&self.result])
    }

    fn needs(&self, name: &Name) -> bool {
        let groups_by_it = |clause: &Clause| matches!(clause, Clause::GroupBy(keys) if keys.iter().any(|(key, _)| key == name));
        self.operands().any(|operand| operand.mentions(name))
            || self.clauses.as_slice().iter().any(groups_by_it)
    }

    /// If only the number of a variable's items is needed, has the variable stand for that.
    fn keep_only_count(&mut self, name: &Name) -> bool {
        let groups_again = self
            .clauses
            .as_slice()
            .iter()
            .any(|clause| matches!(clause, Clause::GroupBy(_)));
        let is_enough = !groups_again
            && self
                .operands()
                .all(|operand| is_only_counted(operand, name));
        if is_enough {
            let operands = self
                .clauses
                .as_mut_slice()
                .iter_mut()
                .flat_map(Clause::operands_mut);
            operands
                .chain([&mut self.result])
                .for_each(|operand| replace_counts(operand, name));
        }
        is_enough
    }
}

impl Normalizer {
    pub(super) fn nested_loops(
        &mut self,
        clauses: Vec<Clause>,
        result: Expr,
        at: At,
    ) -> Result<Expr> {
        let (mut rest, mut layers) = (
            Rest {
                clauses: clauses.into_iter(),
                result,
            },
            Vec::new(),
        );
        let mut origin = Origin { at, number: 0 };
        while let Some(clause) = rest.clauses.next() {
            match clause {
                Clause::Where(test) => layers.push(Layer::Where(test)),
                Clause::Let(own, value) => layers.push(Layer::Bind(
                    Binder::Let,
                    own.name.clone(),
                    self.checked(value, &own)?,
                )),
                Clause::For {
                    variable: own,
                    allows_empty: false,
                    position: None,
                    items,
                } => {
                    if own.declared.is_none() {
                        layers.push(Layer::Bind(Binder::For, own.name, items));
                        continue;
                    }
                    let item = self.new_name();
                    let checked = self.checked(
                        Expr {
                            at: items.at,
                            ..variable(&item)
                        },
                        &own,
                    )?;
                    layers.push(Layer::Bind(
                        Binder::For,
                        own.name,
                        bind(Binder::For, &item, items, checked),
                    ));
                }
                Clause::For {
                    variable: own,
                    allows_empty,
                    position,
                    items,
                } => {
                    let (all, position) =
                        (self.new_name(), position.unwrap_or_else(|| self.new_name()));
                    let mut positions = Expr::from(Kind::Binary(
                        Operator::Range,
                        number(1).into(),
                        Builtin::Count.call([variable(&all)]).into(),
                    ));
                    if allows_empty {
                        positions = Kind::If(
                            Builtin::Exists.call([variable(&all)]).into(),
                            positions.into(),
                            number(0).into(),
                        )
                        .into();
                    }
                    let item = Expr {
                        kind: Kind::Filter(variable(&all).into(), vec![variable(&position)]),
                        at: items.at,
                    };
                    layers.extend([
                        Layer::Bind(Binder::Let, all, items),
                        Layer::Bind(Binder::For, position, positions),
                        Layer::Bind(Binder::Let, own.name.clone(), self.checked(item, &own)?),
                    ]);
                }
                barrier => {
                    layers = self.after_barrier(layers, barrier, &mut rest, origin)?;
                    origin.number += 1;
                }
            }
        }
        Ok(nest(layers, rest.result))
    }

    /// XQuery 4 converts a variable's value as it does an argument.
    fn checked(&mut self, value: Expr, Variable { name, declared }: &Variable) -> Result<Expr> {
        let (converts, at) = (self.dialect.speaks_xquery_4(), value.at);
        self.declared(value, declared.as_ref(), format!("${name}"), converts, at)
    }

    /// Gives the layers that bind the variables again.
    fn after_barrier(
        &mut self,
        layers: Vec<Layer>,
        clause: Clause,
        rest: &mut Rest,
        origin: Origin,
    ) -> Result<Vec<Layer>> {
        let (mut barrier, mut fields, mut names) = (
            Barrier {
                origin,
                at: origin.at,
                ..Barrier::default()
            },
            Vec::new(),
            Vec::new(),
        );
        let mut numbering = None;
        match clause {
            Clause::GroupBy(keys) => {
                for (name, collation) in keys {
                    check_collation_name(collation.as_deref())?;
                    fields.push(Builtin::Data.call([variable(&name)]));
                    names.push(name);
                }
            }
            Clause::OrderBy(keys) => {
                barrier.at = keys[0].value.at;
                for key in keys {
                    check_collation_name(key.collation.as_deref())?;
                    barrier.directions.push(Direction {
                        is_descending: key.is_descending,
                        is_empty_greatest: key.is_empty_greatest,
                        is_sequence: false,
                    });
                    fields.push(Builtin::Data.call([key.value]));
                }
            }
            Clause::Count(name) => numbering = Some(name),
            Clause::For { .. } | Clause::Let(..) | Clause::Where(_) => {}
        }
        (barrier.keys, barrier.numbers) = (fields.len(), numbering.is_some());
        let (is_grouping, mut has_only_items) = (!names.is_empty(), true);
        for layer in &layers {
            if let Layer::Bind(binder, name, _) = layer
                && rest.needs(name)
                && !names.contains(name)
            {
                let is_count = is_grouping && rest.keep_only_count(name);
                fields.push(if is_count {
                    Builtin::Count.call([variable(name)])
                } else {
                    variable(name)
                });
                barrier.counts.push(is_count);
                names.push(name.clone());
                has_only_items &= *binder == Binder::For;
            }
        }
        // A tuple with no field would have no item.
        if fields.is_empty() {
            fields.push(Kind::Sequence(Vec::new()).into());
            barrier.counts.push(false);
            names.push(self.new_name());
        }
        barrier.is_bare = !barrier.directions.is_empty() && names.len() == 1 && has_only_items;
        let (is_bare, tuple) = (barrier.is_bare, self.call(Internal::Tuple, fields));
        let tuples = self.call(Internal::Barrier(barrier), vec![nest(layers, tuple)]);
        if is_bare {
            return Ok(vec![Layer::Bind(Binder::For, names.swap_remove(0), tuples)]);
        }
        let tuple = self.new_name();
        let mut layers = vec![Layer::Bind(Binder::For, tuple.clone(), tuples)];
        for (index, name) in names.into_iter().chain(numbering).enumerate() {
            layers.push(Layer::Bind(
                Binder::Let,
                name,
                self.call(Internal::Field(index), vec![variable(&tuple)]),
            ));
        }
        Ok(layers)
    }

    /// `sort`, with the key that a function gives or with the item's own value.
    pub(super) fn sorted(&mut self, items: Expr, function: Option<Expr>, at: At) -> Expr {
        let item = self.new_name();
        let key = function.map_or_else(
            || variable(&item),
            |function| Kind::DynamicCall(function.into(), vec![Some(variable(&item))]).into(),
        );
        let tuple = self.call(
            Internal::Tuple,
            vec![Builtin::Data.call([key]), variable(&item)],
        );
        let barrier = Barrier {
            keys: 1,
            directions: vec![Direction {
                is_sequence: true,
                ..Direction::default()
            }],
            counts: vec![false],
            is_bare: true,
            origin: Origin { at, number: 0 },
            at,
            ..Barrier::default()
        };
        self.call(
            Internal::Barrier(barrier),
            vec![bind(Binder::For, &item, items, tuple)],
        )
    }
}
