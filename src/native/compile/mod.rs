//! From a query to a program, or to the construct that the engine does not take.
//!
//! [`normalize`] first brings the query down to a small core. [`expressions`], [`comparisons`],
//! [`bindings`], [`calls`], [`paths`] and [`steps`] then make its operators. They infer [`types`] as
//! they go, and add [`conversions`] wherever those leave a doubt.
//!
//! [`hoisting`] takes out of each loop what does not depend on it. What is the same for the whole query
//! becomes a global, which [`streams`] and [`pipelines`] spread over the cores. [`joins`],
//! [`neighbours`] and [`keys`] turn equalities into lookups, and [`arguments`] lets one program serve many
//! values.

mod arguments;
mod bindings;
mod calls;
mod comparisons;
mod conversions;
mod details;
mod expressions;
mod hoisting;
mod joins;
mod keys;
mod neighbours;
mod normalize;
mod paths;
mod pipelines;
mod steps;
mod streams;
mod types;

use std::fmt;

use super::allowance::{Meter, room_for};
use super::fault::At;
use super::program::{Op, Program, Stream};
use super::tuples::Barrier;
use super::{Dialect, Guard};
use crate::hashing::HashMap;
use crate::table::Schema;
use crate::xpath::analysis;
use crate::xpath::ast::Expr;
use bindings::Variable;
use normalize::Normalizer;
use types::Type;

/// A larger query is left to BaseX, since compiling it takes time for each of its parts and each tag.
const MAX_PARTS: usize = 8192;
/// As a number of items that can be needed, this stands for all.
const ALL: usize = usize::MAX;

/// What a query is compiled for.
#[derive(Clone, Copy)]
pub struct Target<'a> {
    pub schema: &'a Schema,
    pub dialect: Dialect,
    /// BaseX's `id()` has other rules without this index.
    pub has_attribute_index: bool,
    /// The URIs of the documents begin with this name. It is given only if theirs are known.
    pub database: Option<&'a str>,
    /// No more rows than these are written.
    pub limit: Option<u64>,
    pub guard: &'a Guard,
}

/// What the engine does not take.
#[derive(Clone, Debug)]
pub struct Unsupported {
    /// It is said in words.
    pub construct: String,
    pub at: At,
}

type Result<T> = std::result::Result<T, Unsupported>;

struct Typed(Op, Type);

#[derive(Clone, Copy, PartialEq)]
enum Context {
    /// The context is all the documents, as at the top of a query.
    Documents,
    Item(Type),
    /// The body of a function has none.
    Absent,
}

/// Where an operator stands among the loops of its stream, or of whatever else has a focus of its own.
#[derive(Clone, Copy, Default)]
struct Frame {
    /// The focus has this many variables.
    slots: usize,
    /// So many loops are around the operator. A predicate and a step of a path count as loops.
    depth: usize,
    /// So many of them are around the one that sets its context.
    focus_depth: usize,
    /// It is part of what stands in for an operator on an anchor, and so gets no anchor of its own.
    is_stand_in: bool,
}

struct Compiler<'a> {
    target: &'a Target<'a>,
    normalizer: Normalizer,
    streams: Vec<Stream>,
    bodies: Vec<Op>,
    barriers: Vec<Barrier>,
    /// Each kind of tuple has the types of its fields here.
    tuples: Vec<Vec<Type>>,
    variables: Vec<Variable>,
    frame: Frame,
    last_id: usize,
    once_count: usize,
    /// Each variable of the request may be left open, or not.
    parameters: HashMap<String, bool>,
    arguments: Vec<(String, usize)>,
    pattern_bytes: usize,
}

pub fn compile(query: &Expr, target: &Target<'_>) -> Result<Program> {
    if analysis::size(query) > MAX_PARTS {
        return unsupported(format!("a query of over {MAX_PARTS} parts"));
    }
    let _meter = Meter::start(&target.guard.memory);
    let parameters = arguments::uses(query);
    let mut normalizer = Normalizer::new(target.dialect);
    let query = normalizer.normalized(query.clone())?;
    let mut compiler = Compiler {
        target,
        normalizer,
        streams: Vec::new(),
        bodies: Vec::new(),
        barriers: Vec::new(),
        tuples: Vec::new(),
        variables: Vec::new(),
        frame: Frame::default(),
        last_id: 0,
        once_count: 0,
        parameters,
        arguments: Vec::new(),
        pattern_bytes: 0,
    };
    let most = target.limit.and_then(|rows| rows.try_into().ok());
    Ok(Program {
        answer: compiler.answer(&query, most.unwrap_or(ALL))?,
        streams: compiler.streams,
        dialect: target.dialect,
        pattern_bytes: compiler.pattern_bytes,
        bodies: compiler.bodies,
        barriers: compiler.barriers,
        once_count: compiler.once_count,
        arguments: compiler.arguments,
        takes_any_values: compiler.parameters.values().all(|&is_open| is_open),
        database: target.database.unwrap_or_default().to_owned(),
    })
}

fn unsupported<T>(construct: impl Into<String>) -> Result<T> {
    let construct = construct.into();
    Err(Unsupported {
        construct,
        at: None,
    })
}

impl Unsupported {
    /// It keeps the place of the innermost expression that has one.
    fn at(self, at: At) -> Self {
        Self {
            at: self.at.or(at),
            ..self
        }
    }
}

impl fmt::Display for Unsupported {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "the native engine does not take {}", self.construct)
    }
}

impl Compiler<'_> {
    /// Gives up if the query has ended, or if the budget does not cover the program so far.
    fn check(&self) -> Result<()> {
        (self.target.guard.check().and_then(|()| room_for(0))).or_else(|_| self.give_up())
    }

    fn give_up<T>(&self) -> Result<T> {
        self.target.guard.note_intervention();
        unsupported("a query that takes more than is left of native_bytes to compile")
    }

    fn new_id(&mut self) -> usize {
        self.last_id += 1;
        self.last_id
    }

    fn op(&mut self, expr: &Expr, context: Context) -> Result<Typed> {
        self.op_up_to(expr, context, ALL)
    }

    fn in_frame<T>(&mut self, frame: Frame, compile: impl FnOnce(&mut Self) -> T) -> T {
        let outer = std::mem::replace(&mut self.frame, frame);
        let compiled = compile(self);
        self.frame = outer;
        compiled
    }

    /// Compiles what has none of the loops and the slots around it.
    fn apart<T>(&mut self, compile: impl FnOnce(&mut Self) -> T) -> T {
        let is_stand_in = self.frame.is_stand_in;
        self.in_frame(
            Frame {
                is_stand_in,
                ..Frame::default()
            },
            compile,
        )
    }

    /// Compiles the body of a loop that keeps the context.
    fn looping<T>(&mut self, compile: impl FnOnce(&mut Self) -> T) -> T {
        let depth = self.frame.depth + 1;
        self.in_frame(
            Frame {
                depth,
                ..self.frame
            },
            compile,
        )
    }

    /// Compiles what has each item of a sequence as its context.
    fn on_each<T>(&mut self, compile: impl FnOnce(&mut Self) -> T) -> T {
        let depth = self.frame.depth + 1;
        self.in_frame(
            Frame {
                depth,
                focus_depth: depth,
                ..self.frame
            },
            compile,
        )
    }
}
