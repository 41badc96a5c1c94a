//! The syntax tree of an XPath 3.1 expression, in which XQuery's FLWOR can stand too.
//!
//! Parentheses leave no node: the printer puts them back from precedence.
//! Arrows become calls, and abbreviated steps get their axis.

use std::sync::Arc;

pub use crate::error::{Field, Position};

#[derive(Clone, Debug)]
pub struct Expr {
    pub kind: Kind,
    /// The node starts here, or has its infix operator here. Nodes that the planner made have
    /// `None`.
    pub at: Option<Position>,
}

/// Trees are equal wherever their text stood.
impl PartialEq for Expr {
    fn eq(&self, other: &Self) -> bool {
        self.kind == other.kind
    }
}

impl From<Kind> for Expr {
    fn from(kind: Kind) -> Self {
        Self { kind, at: None }
    }
}

#[derive(Clone, Debug, PartialEq)]
pub enum Kind {
    String(String),
    /// Numbers keep their digits, so that no precision is lost on the way.
    Integer(String),
    Decimal(String),
    Double(String),
    /// A variable that the expression itself binds.
    Variable(Name),
    /// A variable that the request binds.
    Parameter(Name, Value),
    ContextItem,
    /// A leading `/`: alone, or the first member of a `Path`.
    Root,
    /// `()`, or two or more members.
    Sequence(Vec<Expr>),
    /// Two or more members joined by `/`.
    Path(Vec<Expr>),
    Step(Step),
    /// Predicates on anything but a bare axis step: `(a)[1]`, `$x[1]`.
    Filter(Box<Expr>, Vec<Expr>),
    /// Two or more operands. They are kept flat, so a long list makes no deep tree.
    List(ListOperator, Vec<Expr>),
    Binary(Operator, Box<Expr>, Box<Expr>),
    Negate(Box<Expr>),
    Plus(Box<Expr>),
    /// A static call. `None` is the placeholder `?`.
    Call(Name, Vec<Option<Expr>>),
    DynamicCall(Box<Expr>, Vec<Option<Expr>>),
    FunctionReference(Name, usize),
    InlineFunction(Box<InlineFunction>),
    /// A node has one binding, so `for $a in x, $b in y` nests.
    Bind(Binder, Name, Box<Expr>, Box<Expr>),
    /// Clauses that `Bind` and `If` cannot stand for, and what is returned.
    Flwor(Vec<Clause>, Box<Expr>),
    If(Box<Expr>, Box<Expr>, Box<Expr>),
    Typed(TypeOperator, Box<Expr>, SequenceType),
    Map(Vec<(Expr, Expr)>),
    SquareArray(Vec<Expr>),
    CurlyArray(Box<Expr>),
    /// `base?key`, or the unary `?key` when there is no base.
    Lookup(Option<Box<Expr>>, Key),
}

#[derive(Clone, Debug, PartialEq)]
pub enum Clause {
    For {
        variable: Variable,
        allows_empty: bool,
        position: Option<Name>,
        items: Expr,
    },
    Let(Variable, Expr),
    Where(Expr),
    /// Each key is a variable of an earlier clause, and may have a collation.
    GroupBy(Vec<(Name, Option<String>)>),
    OrderBy(Vec<OrderKey>),
    Count(Name),
}

#[derive(Clone, Debug, PartialEq)]
pub struct Variable {
    pub name: Name,
    pub declared: Option<SequenceType>,
}

#[derive(Clone, Debug, PartialEq)]
pub struct OrderKey {
    pub value: Expr,
    pub is_descending: bool,
    pub is_empty_greatest: bool,
    pub collation: Option<String>,
}

#[derive(Clone, Debug, PartialEq)]
pub enum Value {
    String(Arc<str>),
    Integer(i64),
    Double(f64),
    Boolean(bool),
}

/// A name with its namespace resolved. `uri` is empty for no namespace.
#[derive(Clone, Debug)]
pub struct Name {
    pub uri: Arc<str>,
    pub local: String,
    pub spelling: Spelling,
}

/// Names are equal however they were spelled.
impl PartialEq for Name {
    fn eq(&self, other: &Self) -> bool {
        self.uri == other.uri && self.local == other.local
    }
}

#[derive(Clone, Debug, PartialEq)]
pub enum Spelling {
    Bare,
    Prefixed(String),
    Braced,
}

#[derive(Clone, Debug)]
pub struct Step {
    pub axis: Axis,
    pub test: NodeTest,
    pub predicates: Vec<Expr>,
    /// The `descendant-or-self::node()` that `//` stands for.
    pub implied: bool,
}

/// Steps are equal whether or not they were abbreviated.
impl PartialEq for Step {
    fn eq(&self, other: &Self) -> bool {
        self.axis == other.axis && self.test == other.test && self.predicates == other.predicates
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Axis {
    Child,
    Descendant,
    DescendantOrSelf,
    Attribute,
    Itself,
    FollowingSibling,
    Following,
    Parent,
    Ancestor,
    AncestorOrSelf,
    PrecedingSibling,
    Preceding,
}

#[derive(Clone, Debug, PartialEq)]
pub enum NodeTest {
    Name(Name),
    /// `*`
    AnyName,
    /// `p:*` or `Q{uri}*`. The name's `local` is empty.
    InNamespace(Name),
    /// `*:local`
    Local(String),
    Kind(KindTest),
}

#[derive(Clone, Debug, PartialEq)]
pub enum KindTest {
    Node,
    Text,
    Comment,
    NamespaceNode,
    ProcessingInstruction(Option<String>),
    Document(Option<Box<KindTest>>),
    /// A name (`None` for any), a type, and whether `?` follows the type.
    Element(Option<Name>, Option<Name>, bool),
    Attribute(Option<Name>, Option<Name>),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum ListOperator {
    Or,
    And,
    Concat,
    Union,
    /// `!`
    Map,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Operator {
    General(Comparison),
    Value(Comparison),
    Is,
    Precedes,
    Follows,
    Range,
    Add,
    Subtract,
    Multiply,
    Divide,
    IntegerDivide,
    Modulo,
    Intersect,
    Except,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Comparison {
    Equal,
    NotEqual,
    Less,
    LessOrEqual,
    Greater,
    GreaterOrEqual,
}

impl Comparison {
    /// The comparison that holds with the operands swapped.
    pub fn mirrored(self) -> Self {
        match self {
            Self::Less => Self::Greater,
            Self::LessOrEqual => Self::GreaterOrEqual,
            Self::Greater => Self::Less,
            Self::GreaterOrEqual => Self::LessOrEqual,
            Self::Equal | Self::NotEqual => self,
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Binder {
    For,
    Let,
    Some,
    Every,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum TypeOperator {
    InstanceOf,
    TreatAs,
    CastableAs,
    CastAs,
}

#[derive(Clone, Debug, PartialEq)]
pub enum Key {
    Name(String),
    Integer(String),
    Computed(Box<Expr>),
    All,
}

#[derive(Clone, Debug, PartialEq)]
pub struct InlineFunction {
    pub parameters: Vec<(Name, Option<SequenceType>)>,
    pub result: Option<SequenceType>,
    pub body: Expr,
}

#[derive(Clone, Debug, PartialEq)]
pub enum SequenceType {
    Empty,
    Of(Box<ItemType>, Occurrence),
}

impl SequenceType {
    /// The name of its items' type, if that has a constructor.
    pub fn as_cast_target(&self) -> Option<&Name> {
        match self {
            Self::Of(item, _) => match &**item {
                ItemType::Atomic(name) => super::Atomic::cast_targets()
                    .any(|local| local == name.local)
                    .then_some(name),
                _ => None,
            },
            Self::Empty => None,
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Occurrence {
    One,
    Optional,
    Any,
    AtLeastOne,
}

#[derive(Clone, Debug, PartialEq)]
pub enum ItemType {
    Item,
    Node(KindTest),
    Atomic(Name),
    /// `None` is `function(*)`, and likewise below.
    Function(Option<(Vec<SequenceType>, SequenceType)>),
    Map(Option<(Name, SequenceType)>),
    Array(Option<SequenceType>),
}
