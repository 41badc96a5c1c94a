//! Prints expressions, with the parentheses that precedence needs.

use super::{Notation, flwor, paths, types};
use crate::xpath::ast::{Expr, InlineFunction, Key, Kind, Name, Operator, SequenceType};
use crate::xpath::names::Role;
use crate::xpath::syntax::Precedence;

fn precedence(expr: &Expr) -> Precedence {
    match &expr.kind {
        Kind::Sequence(members) if !members.is_empty() => Precedence::Sequence,
        // A lone slash would take a keyword after it for a step.
        Kind::Root => Precedence::Sequence,
        Kind::Path(members) if members.len() < 2 => Precedence::Sequence,
        Kind::Bind(..) | Kind::Flwor(..) | Kind::If(..) => Precedence::Single,
        Kind::List(operator, _) => operator.precedence(),
        Kind::Binary(operator, ..) => operator.precedence(),
        Kind::Typed(operator, ..) => operator.precedence(),
        Kind::Negate(_) | Kind::Plus(_) => Precedence::Unary,
        Kind::Path(_) => Precedence::Path,
        Kind::Step(_) => Precedence::Step,
        Kind::Filter(..) | Kind::DynamicCall(..) | Kind::Lookup(..) => Precedence::Postfix,
        _ => Precedence::Primary,
    }
}

/// Prints `expr` where only what binds tighter than `floor` can stand bare.
pub fn above(out: &mut impl Notation, expr: &Expr, floor: Precedence) {
    parenthesized_if(precedence(expr) <= floor, out, expr);
}

fn parenthesized_if(needed: bool, out: &mut impl Notation, expr: &Expr) {
    if needed {
        enclosed(out, "(", expr, ")");
    } else {
        out.node(expr);
    }
}

pub fn enclosed(out: &mut impl Notation, open: &str, expr: &Expr, close: &str) {
    out.push(open);
    out.node(expr);
    out.push(close);
}

/// Prints `expr` where a comma or a closing bracket follows.
fn member(out: &mut impl Notation, expr: &Expr) {
    match expr.kind {
        Kind::Root => out.node(expr),
        _ => single(out, expr),
    }
}

pub fn single(out: &mut impl Notation, expr: &Expr) {
    above(out, expr, Precedence::Sequence);
}

pub fn node(out: &mut impl Notation, expr: &Expr) {
    match &expr.kind {
        Kind::String(text) => out.literal(text),
        Kind::Integer(digits) | Kind::Decimal(digits) | Kind::Double(digits) => out.push(digits),
        Kind::Variable(name) | Kind::Parameter(name, _) => variable(out, name),
        Kind::ContextItem => out.push("."),
        Kind::Root => out.push("/"),
        Kind::Sequence(members) if members.is_empty() => out.push("()"),
        Kind::Sequence(members) => out.joined(members, ", ", member),
        Kind::Path(members) => paths::path(out, members),
        Kind::Step(step) => paths::step(out, step),
        Kind::Filter(base, predicates) => {
            let nested = matches!(base.kind, Kind::Filter(..));
            parenthesized_if(nested || precedence(base) < Precedence::Postfix, out, base);
            paths::predicates(out, predicates);
        }
        Kind::List(operator, operands) => {
            let separator = format!(" {} ", operator.spelling());
            out.joined(operands, &separator, |out, operand| {
                above(out, operand, operator.precedence());
            });
        }
        Kind::Binary(operator, left, right) => binary(out, *operator, left, right),
        Kind::Negate(operand) => signed(out, "-", operand),
        Kind::Plus(operand) => signed(out, "+", operand),
        Kind::Call(name, given) => {
            out.name(name, Role::Function);
            arguments(out, given);
        }
        Kind::DynamicCall(function, given) => {
            above(out, function, Precedence::Step);
            arguments(out, given);
        }
        Kind::FunctionReference(name, arity) => {
            out.name(name, Role::Function);
            out.push(&format!("#{arity}"));
        }
        Kind::InlineFunction(function) => inline_function(out, function),
        Kind::Bind(binder, name, value, body) => {
            out.push(binder.spelling());
            out.push(" ");
            variable(out, name);
            out.spaced(binder.link());
            single(out, value);
            out.spaced(binder.conclusion());
            single(out, body);
        }
        Kind::Flwor(clauses, result) => flwor::flwor(out, clauses, result),
        Kind::If(condition, then, otherwise) => {
            enclosed(out, "if (", condition, ") then ");
            single(out, then);
            out.spaced("else");
            single(out, otherwise);
        }
        Kind::Typed(operator, operand, target) => {
            above(out, operand, operator.precedence());
            out.spaced(operator.spelling());
            out.push(operator.second_word());
            out.push(" ");
            types::sequence_type(out, target);
        }
        Kind::Map(entries) => map(out, entries),
        Kind::SquareArray(members) => {
            out.push("[");
            out.joined(members, ", ", member);
            out.push("]");
        }
        Kind::CurlyArray(content) => enclosed(out, "array { ", content, " }"),
        Kind::Lookup(base, key) => lookup(out, base.as_deref(), key),
    }
}

pub fn variable(out: &mut impl Notation, name: &Name) {
    out.push("$");
    out.name(name, Role::Variable);
}

fn binary(out: &mut impl Notation, operator: Operator, left: &Expr, right: &Expr) {
    let level = operator.precedence();
    let loose = precedence(left) < level || (precedence(left) == level && !level.chains());
    // After a type, `+` and `*` would be read as its occurrence.
    let ambiguous = matches!(operator, Operator::Add | Operator::Multiply) && ends_in_type(left);
    parenthesized_if(loose || ambiguous, out, left);
    out.spaced(operator.spelling());
    above(out, right, level);
}

fn ends_in_type(expr: &Expr) -> bool {
    let last = match &expr.kind {
        Kind::Typed(..) => return true,
        Kind::Binary(_, _, right) => Some(&**right),
        Kind::List(_, operands) => operands.last(),
        _ => None,
    };
    last.is_some_and(|last| precedence(last) > precedence(expr) && ends_in_type(last))
}

fn signed(out: &mut impl Notation, sign: &str, operand: &Expr) {
    out.push(sign);
    above(out, operand, Precedence::CastAs);
}

fn arguments(out: &mut impl Notation, arguments: &[Option<Expr>]) {
    out.push("(");
    out.joined(arguments, ", ", argument);
    out.push(")");
}

pub fn argument(out: &mut impl Notation, argument: &Option<Expr>) {
    match argument {
        Some(expr) => member(out, expr),
        None => out.push("?"),
    }
}

fn inline_function(out: &mut impl Notation, function: &InlineFunction) {
    out.push("function(");
    out.joined(&function.parameters, ", ", |out, (name, declared)| {
        variable(out, name);
        type_declaration(out, declared.as_ref());
    });
    out.push(")");
    type_declaration(out, function.result.as_ref());
    enclosed(out, " { ", &function.body, " }");
}

pub fn type_declaration(out: &mut impl Notation, declared: Option<&SequenceType>) {
    if let Some(declared) = declared {
        out.spaced("as");
        types::sequence_type(out, declared);
    }
}

fn map(out: &mut impl Notation, entries: &[(Expr, Expr)]) {
    if entries.is_empty() {
        return out.push("map {}");
    }
    out.push("map { ");
    out.joined(entries, ", ", |out, (key, value)| {
        single(out, key);
        // A colon that touched a name could be taken for part of it.
        out.push(if matches!(key.kind, Kind::String(_)) {
            ": "
        } else {
            " : "
        });
        member(out, value);
    });
    out.push(" }");
}

fn lookup<N: Notation>(out: &mut N, base: Option<&Expr>, key: &Key) {
    if let Some(base) = base {
        above(out, base, Precedence::Step);
    }
    out.push("?");
    match key {
        Key::Name(name) if !N::BARE_NAMES => {
            out.push("(");
            out.literal(name);
            out.push(")");
        }
        Key::Name(text) | Key::Integer(text) => out.push(text),
        Key::Computed(key) => enclosed(out, "(", key, ")"),
        Key::All => out.push("*"),
    }
}
