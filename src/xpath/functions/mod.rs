//! What is known of each function that a query may name. `table.rs` has a row for each, and every
//! analysis and the native engine read that row.

mod table;

use std::collections::HashMap;
use std::sync::LazyLock;

use super::Atomic;
use super::ast::{Expr, Kind, Name, Occurrence};
pub use table::Builtin;

pub struct Function {
    pub id: Builtin,
    uri: &'static str,
    pub local: &'static str,
    parameters: Vec<Shape>,
    /// These are the numbers of arguments that XPath 3.1 gives it. BaseX's own additions stay out.
    arities: Vec<usize>,
    /// Its last parameter can be given any number of times.
    repeats: bool,
    pub result: Shape,
    pub gives: Gives,
    pub reads: Reads,
}

/// The type of a parameter or a result.
#[derive(Clone, Copy, PartialEq)]
pub struct Shape {
    pub class: Class,
    pub occurrence: Occurrence,
}

#[derive(Clone, Copy, PartialEq)]
pub enum Class {
    Item,
    Node,
    Element,
    Atomic(Atomic),
    /// A string that names a collation.
    Collation,
    /// A function, of this arity if one is given.
    Function(Option<usize>),
    Map,
    Array,
}

/// Where the nodes in a result come from.
#[derive(Clone, Copy, PartialEq)]
pub enum Gives {
    NoNodes,
    /// They are some of the items of the first argument.
    Part,
    /// They are in the tree of the argument at this index.
    Near(usize),
    Database,
    NewNodes,
    /// They come out of any argument, or of a map, an array or a function in one.
    Anything,
}

/// What a function reads beside its arguments.
#[derive(Clone, Copy, PartialEq)]
pub enum Reads {
    Nothing,
    /// The context item stands in for the last argument.
    Context,
    /// The context item's string value does.
    ContextString,
    Position,
    Zone,
    Clock,
    /// It gives something else in each process.
    Process,
}

static FUNCTIONS: LazyLock<Vec<Function>> = LazyLock::new(|| {
    let row = |&(id, uri, local, signature)| Function::of(id, uri, local, signature);
    table::ROWS.iter().map(row).collect()
});

/// Several namespaces can have one local name.
static BY_LOCAL_NAME: LazyLock<HashMap<&str, Vec<&Function>>> = LazyLock::new(|| {
    let mut functions: HashMap<&str, Vec<&Function>> = HashMap::new();
    for function in FUNCTIONS.iter() {
        functions.entry(function.local).or_default().push(function);
    }
    functions
});

impl Shape {
    fn of(word: &str) -> Self {
        let name = word.trim_end_matches(['?', '*', '+']);
        let class = match name {
            "item" | "part" => Class::Item,
            "node" => Class::Node,
            "element" => Class::Element,
            "collation" => Class::Collation,
            "map" => Class::Map,
            "array" => Class::Array,
            "atomic" => Class::Atomic(Atomic::Any),
            _ => match name.strip_prefix("function") {
                Some(arity) => Class::Function(arity.parse().ok()),
                None => Class::Atomic(Atomic::named(name).expect("the table names a type")),
            },
        };
        let occurrence = Occurrence::from_spelling(&word[name.len()..]);
        Self {
            class,
            occurrence: occurrence.expect("the table has one indicator"),
        }
    }
}

impl Function {
    fn of(id: Builtin, uri: &'static str, local: &'static str, signature: &str) -> Self {
        let (given, outcome) = signature
            .split_once("->")
            .expect("a signature has an arrow");
        let (mut parameters, mut arities) = (Vec::new(), Vec::new());
        for word in given.split_whitespace() {
            match word {
                "|" => arities.push(parameters.len()),
                "…" => {}
                _ => parameters.push(Shape::of(word)),
            }
        }
        arities.push(parameters.len());
        let words = Vec::from_iter(outcome.split_whitespace());
        let (result, mut reads) = (Shape::of(words[0]), Reads::Nothing);
        let mut gives = match result.class {
            _ if words[0].starts_with("part") => Gives::Part,
            Class::Item | Class::Node | Class::Element => Gives::Anything,
            _ => Gives::NoNodes,
        };
        for &word in &words[1..] {
            match word {
                "near-first" => gives = Gives::Near(0),
                "near-second" => gives = Gives::Near(1),
                "no-nodes" => gives = Gives::NoNodes,
                "stored" => gives = Gives::Database,
                "new" => gives = Gives::NewNodes,
                "context" => reads = Reads::Context,
                "context-string" => reads = Reads::ContextString,
                "position" => reads = Reads::Position,
                "zone" => reads = Reads::Zone,
                "clock" => reads = Reads::Clock,
                "process" => reads = Reads::Process,
                _ => unreachable!("the table has the unknown word {word}"),
            }
        }
        Self {
            id,
            uri,
            local,
            parameters,
            arities,
            repeats: given.contains('…'),
            result,
            gives,
            reads,
        }
    }

    pub(super) fn in_namespace(uri: &str) -> impl Iterator<Item = &'static Self> {
        FUNCTIONS.iter().filter(move |function| function.uri == uri)
    }

    pub(super) fn admits(&self, arity: usize) -> bool {
        self.arities.contains(&arity) || self.repeats && arity > self.parameters.len()
    }

    /// Says how many arguments it takes.
    pub(super) fn arities_in_words(&self) -> String {
        let counts = Vec::from_iter(self.arities.iter().map(usize::to_string));
        match (&self.arities[..], self.repeats) {
            (_, true) => format!("{} or more arguments", counts[0]),
            ([1], _) => "1 argument".to_owned(),
            _ => format!("{} arguments", counts.join(" or ")),
        }
    }

    pub fn parameter(&self, index: usize) -> Shape {
        self.parameters[index.min(self.parameters.len() - 1)]
    }

    /// Whether a call with so many arguments leaves out the one that the context stands in for.
    pub fn takes_context(&self, arity: usize) -> bool {
        matches!(self.reads, Reads::Context | Reads::ContextString) && arity < self.parameters.len()
    }

    /// The type of its result, if that is atomic.
    pub fn atomic_result(&self) -> Option<Atomic> {
        match self.result.class {
            Class::Atomic(kind) => Some(kind),
            _ => None,
        }
    }
}

impl Name {
    /// The constructors of types have no row.
    pub fn function(&self) -> Option<&'static Function> {
        let mut namesakes = BY_LOCAL_NAME.get(&*self.local)?.iter().copied();
        namesakes.find(|function| function.uri == &*self.uri)
    }
}

impl Builtin {
    pub fn function(self) -> &'static Function {
        &FUNCTIONS[self as usize]
    }

    pub fn name(self) -> Name {
        let function = self.function();
        Name {
            uri: function.uri.into(),
            ..Name::plain(function.local)
        }
    }

    pub fn call(self, arguments: impl IntoIterator<Item = Expr>) -> Expr {
        Kind::Call(self.name(), arguments.into_iter().map(Some).collect()).into()
    }
}

impl Expr {
    /// The function that it calls or refers to, with the number of arguments.
    pub fn named_function(&self) -> Option<(&'static Function, usize)> {
        match &self.kind {
            Kind::Call(name, arguments) => Some((name.function()?, arguments.len())),
            Kind::FunctionReference(name, arity) => Some((name.function()?, *arity)),
            _ => None,
        }
    }

    /// The function that it calls with no placeholder.
    pub fn called(&self) -> Option<&'static Function> {
        match &self.kind {
            Kind::Call(name, arguments) if arguments.iter().all(Option::is_some) => name.function(),
            _ => None,
        }
    }

    pub fn is_call_of(&self, builtin: Builtin) -> bool {
        let Kind::Call(name, arguments) = &self.kind else {
            return false;
        };
        let (_, uri, local, _) = table::ROWS[builtin as usize];
        name.is(uri, local) && arguments.iter().all(Option::is_some)
    }
}
