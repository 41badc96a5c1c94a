//! From a query to a program, or to the name of a construct that the engine does not take.
//!
//! [`expressions`] and [`calls`] make the operators, and check their types so that BaseX would raise
//! no static error. [`steps`] turns node tests into sets of tags. Whatever is the same for every
//! context item becomes a global here, and [`streams`] gives it a pipeline that can run in ranges.
//! [`keys`] and [`joins`] turn equalities into lookups.

mod calls;
mod expressions;
mod joins;
mod keys;
mod steps;
mod streams;

use super::Guard;
use super::allowance::{Meter, room_for};
use super::program::{Dialect, Gather, Op, Program, Stream, StreamId};
use crate::table::Schema;
use crate::xpath::analysis;
use crate::xpath::ast::{Expr, Kind, Name};

/// A larger query is left to BaseX, since compiling it takes time for each of its parts and each tag.
const MAX_PARTS: usize = 4096;

/// What a query is compiled for.
#[derive(Clone, Copy)]
pub struct Target<'a> {
    pub schema: &'a Schema,
    pub dialect: Dialect,
    /// BaseX's `id()` has other rules without this index.
    pub has_attribute_index: bool,
    pub guard: &'a Guard,
}

/// The construct that the engine does not take, in words.
#[derive(Clone, Debug)]
pub struct Unsupported(pub String);

type Result<T> = std::result::Result<T, Unsupported>;

#[derive(Clone, Copy, PartialEq)]
enum Type {
    Empty,
    Nodes {
        has_attributes: bool,
    },
    /// The items are the values of nodes.
    Untyped,
    String,
    Number,
    Boolean,
    Mixed,
}

struct Typed(Op, Type);

#[derive(Clone, Copy, PartialEq)]
enum Context {
    /// The context is all the documents, as at the top of a query.
    Documents,
    Item(Type),
}

#[derive(Clone, Copy)]
enum Binding {
    /// Each row has its own value, in this slot of the focus.
    Slot(usize),
    Global(StreamId),
}

struct Compiler<'a> {
    target: &'a Target<'a>,
    streams: Vec<Stream>,
    variables: Vec<(Name, Binding, Type)>,
    /// The focus has this many variables.
    slots: usize,
    last_id: usize,
    /// The expression that is being compiled is evaluated once for each document.
    is_per_document: bool,
    pattern_bytes: usize,
}

pub fn compile(query: &Expr, target: &Target<'_>) -> Result<Program> {
    if analysis::size(query) > MAX_PARTS {
        return Err(Unsupported(format!("a query of over {MAX_PARTS} parts")));
    }
    let _meter = Meter::start(&target.guard.memory);
    let mut compiler = Compiler {
        pattern_bytes: 0,
        target,
        streams: Vec::new(),
        variables: Vec::new(),
        slots: 0,
        last_id: 0,
        is_per_document: false,
    };
    let members = match &query.kind {
        Kind::Sequence(members) if !members.is_empty() => members,
        _ => std::slice::from_ref(query),
    };
    let part = |member: &Expr| Ok(compiler.global(member, Gather::Items(usize::MAX))?.0);
    Ok(Program {
        answer: members.iter().map(part).collect::<Result<_>>()?,
        streams: compiler.streams,
        dialect: target.dialect,
        pattern_bytes: compiler.pattern_bytes,
    })
}

fn unsupported<T>(construct: impl Into<String>) -> Result<T> {
    Err(Unsupported(construct.into()))
}

impl Type {
    const ELEMENTS: Self = Self::Nodes {
        has_attributes: false,
    };

    fn or(self, other: Self) -> Self {
        match (self, other) {
            (Self::Empty, one) | (one, Self::Empty) => one,
            (
                Self::Nodes {
                    has_attributes: true,
                },
                Self::Nodes { .. },
            ) => self,
            (Self::Nodes { .. }, Self::Nodes { .. }) => other,
            _ if self == other => self,
            _ => Self::Mixed,
        }
    }

    fn is_nodes(self) -> bool {
        matches!(self, Self::Nodes { .. } | Self::Empty)
    }

    fn atomized(self) -> Self {
        if let Self::Nodes { .. } = self {
            Self::Untyped
        } else {
            self
        }
    }

    /// Whether a function that wants this type takes the values.
    fn converts_to(self, wanted: Self) -> bool {
        [wanted, Self::Untyped, Self::Empty].contains(&self.atomized())
    }
}

impl Compiler<'_> {
    /// Gives up if the query has ended, or if the budget does not cover the program so far.
    fn check(&self) -> Result<()> {
        let guard = self.target.guard;
        guard.check().and_then(|()| room_for(0)).or_else(|_| {
            guard.note_intervention();
            unsupported("a query that takes more than is left of native_bytes to compile")
        })
    }

    fn new_id(&mut self) -> usize {
        self.last_id += 1;
        self.last_id
    }

    /// The operator for an expression. `most` says how many of its items can be needed.
    fn op_up_to(&mut self, expr: &Expr, context: Context, most: usize) -> Result<Typed> {
        self.check()?;
        if self.is_global(expr, context) {
            let (id, kind) = self.global(expr, Gather::Items(most))?;
            return Ok(Typed(Op::Global(id), kind));
        }
        let is_rooted =
            matches!(context, Context::Item(Type::Nodes { .. })) && analysis::has_root(expr);
        if is_rooted && !self.is_per_document && !analysis::uses_context(expr) && !self.varies(expr)
        {
            let slots = std::mem::take(&mut self.slots);
            self.is_per_document = true;
            let compiled = self.expression(expr, Context::Item(Type::ELEMENTS));
            (self.is_per_document, self.slots) = (false, slots);
            let Typed(op, kind) = compiled?;
            return Ok(Typed(Op::PerDocument(self.new_id(), op.into()), kind));
        }
        self.expression(expr, context)
    }

    fn op(&mut self, expr: &Expr, context: Context) -> Result<Typed> {
        self.op_up_to(expr, context, usize::MAX)
    }

    /// Whether the expression reads the database, and gives the same for every row.
    fn is_global(&self, expr: &Expr, context: Context) -> bool {
        let is_shared = match context {
            Context::Documents => expr.contains(&|part| {
                matches!(part.kind, Kind::Root | Kind::Step(_) | Kind::ContextItem)
            }),
            Context::Item(kind) => {
                kind.is_nodes()
                    && self.target.schema.documents() == 1
                    && analysis::has_root(expr)
                    && !analysis::uses_context(expr)
            }
        };
        is_shared && !self.varies(expr)
    }

    /// Whether the expression uses a variable whose value differs from row to row.
    fn varies(&self, expr: &Expr) -> bool {
        self.slots > 0
            && expr.contains(&|part| {
                matches!(&part.kind, Kind::Variable(name) if matches!(self.variable(name), Some((Binding::Slot(_), _))))
            })
    }

    fn variable(&self, name: &Name) -> Option<(Binding, Type)> {
        let found = self.variables.iter().rfind(|(bound, ..)| bound == name);
        found.map(|&(_, binding, kind)| (binding, kind))
    }

    /// Compiles `body` with a variable. It takes the next slot, unless it is a global.
    fn with_variable<T>(
        &mut self,
        name: &Name,
        global: Option<StreamId>,
        kind: Type,
        body: impl FnOnce(&mut Self) -> Result<T>,
    ) -> Result<T> {
        let (slots, binding) = (
            self.slots,
            global.map_or(Binding::Slot(self.slots), Binding::Global),
        );
        self.slots += usize::from(global.is_none());
        self.variables.push((name.clone(), binding, kind));
        let compiled = body(self);
        self.variables.pop();
        self.slots = slots;
        compiled
    }

    /// Compiles a stream of its own, which has none of the variables of the rows around it.
    fn add_stream<T>(
        &mut self,
        make: impl FnOnce(&mut Self) -> Result<(Stream, T)>,
    ) -> Result<(StreamId, T)> {
        let outer = (
            std::mem::take(&mut self.slots),
            std::mem::take(&mut self.is_per_document),
        );
        let made = make(self);
        (self.slots, self.is_per_document) = outer;
        let (stream, more) = made?;
        self.streams.push(stream);
        Ok((self.streams.len() - 1, more))
    }

    fn global(&mut self, expr: &Expr, gather: Gather) -> Result<(StreamId, Type)> {
        self.add_stream(|compiler| compiler.stream(expr, gather))
    }
}
