//! Keeps an index lookup from turning round a step that leaves an attribute.
//!
//! BaseX answers `@j[../@k = "x"]` by going from the hits of its index to their parents, and on to
//! those parents' children, among which no attribute is. So in a test, such a step is passed through
//! an array, which ends the index rewrite.

use super::hide;
use crate::xpath::ast::{Axis, Expr, Kind, ListOperator, Name, NodeTest};

#[derive(Clone, Copy, Default)]
pub struct Place {
    may_be_attribute: bool,
    /// The expression is in a predicate, or where BaseX may make one of it.
    is_in_test: bool,
}

/// Each variable in scope is here, and whether it may hold an attribute.
#[derive(Default)]
pub struct Variables(Vec<(Name, bool)>);

pub fn may_leave_attribute(expr: &Expr) -> bool {
    use Axis::{Ancestor, AncestorOrSelf, Following, Parent, Preceding};
    matches!(&expr.kind, Kind::Step(step) if matches!(step.axis, Parent | Ancestor | AncestorOrSelf | Following | Preceding))
}

impl Variables {
    /// Gives whether the expression may give attributes.
    pub fn rewrite(&mut self, expr: &mut Expr, place: Place) -> bool {
        let is_at_risk = place.may_be_attribute && place.is_in_test && may_leave_attribute(expr);
        let gives_attributes = match &mut expr.kind {
            Kind::ContextItem => place.may_be_attribute,
            Kind::Variable(name) => {
                let found = self.0.iter().rfind(|(bound, _)| bound == name);
                found.is_some_and(|(_, is_attribute)| *is_attribute)
            }
            Kind::Step(step) => {
                let keeps_self = matches!(
                    step.axis,
                    Axis::Itself | Axis::DescendantOrSelf | Axis::AncestorOrSelf
                ) && matches!(step.test, NodeTest::Kind(_));
                let gives = step.axis == Axis::Attribute || keeps_self && place.may_be_attribute;
                self.tested(gives, &mut step.predicates)
            }
            Kind::Filter(base, tests) => {
                let gives = self.rewrite(base, place);
                self.tested(gives, tests)
            }
            Kind::Path(members) | Kind::List(ListOperator::Map, members) => {
                let mut may_be_attribute = place.may_be_attribute;
                for (index, member) in members.iter_mut().enumerate() {
                    let is_in_test =
                        place.is_in_test || index > 0 && !matches!(member.kind, Kind::Step(_));
                    may_be_attribute = self.rewrite(
                        member,
                        Place {
                            may_be_attribute,
                            is_in_test,
                        },
                    );
                }
                may_be_attribute
            }
            Kind::Bind(_, name, value, body) => {
                let is_attribute = self.rewrite(value, place);
                self.0.push((name.clone(), is_attribute));
                let gives = self.rewrite(
                    body,
                    Place {
                        is_in_test: true,
                        ..place
                    },
                );
                self.0.pop();
                gives
            }
            Kind::Flwor(..) => {
                let (outer, own) = (self.0.len(), expr.clause_variables());
                self.0.extend(own.into_iter().map(|name| (name, true)));
                let place = Place {
                    is_in_test: true,
                    ..place
                };
                let children = expr.children_mut().into_iter();
                let gives = children.fold(false, |any, child| self.rewrite(child, place) | any);
                self.0.truncate(outer);
                gives
            }
            _ => (expr.children_mut().into_iter())
                .fold(false, |any, child| self.rewrite(child, place) | any),
        };
        if is_at_risk {
            hide(expr);
        }
        gives_attributes
    }

    fn tested(&mut self, may_be_attribute: bool, tests: &mut [Expr]) -> bool {
        for test in tests {
            self.rewrite(
                test,
                Place {
                    may_be_attribute,
                    is_in_test: true,
                },
            );
        }
        may_be_attribute
    }
}
