//! Spellings and precedence: the part of the grammar that the parser and the printer share.

use super::ast::{
    Axis, Binder, Comparison, KindTest, ListOperator, NodeTest, Occurrence, Operator, TypeOperator,
};
use super::names::Role;

/// How tightly a construct binds, loosest first.
#[derive(Clone, Copy, PartialEq, PartialOrd)]
pub enum Precedence {
    Sequence,
    /// `for`, `let`, `some`, `every` and `if`.
    Single,
    Or,
    And,
    Comparison,
    Concat,
    Range,
    Additive,
    Multiplicative,
    Union,
    Intersect,
    InstanceOf,
    TreatAs,
    CastableAs,
    CastAs,
    Unary,
    Map,
    Path,
    Step,
    Postfix,
    Primary,
}

impl Precedence {
    /// Whether `a op b op c` is allowed, as `(a op b) op c`.
    pub fn chains(self) -> bool {
        matches!(
            self,
            Self::Additive | Self::Multiplicative | Self::Intersect
        )
    }
}

/// Gives an enum its `spelling` and `from_spelling` from one table.
macro_rules! spellings {
    ($type:ty { $($variant:ident $(($inner:path))? => $text:literal,)* }) => {
        impl $type {
            pub(super) fn spelling(self) -> &'static str {
                match self {
                    $(Self::$variant $(($inner))? => $text,)*
                }
            }

            pub(super) fn from_spelling(text: &str) -> Option<Self> {
                match text {
                    $($text => Some(Self::$variant $(($inner))?),)*
                    _ => None,
                }
            }
        }

        impl std::fmt::Display for $type {
            fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
                f.write_str(self.spelling())
            }
        }
    };
}

spellings!(Axis {
    Child => "child",
    Descendant => "descendant",
    DescendantOrSelf => "descendant-or-self",
    Attribute => "attribute",
    Itself => "self",
    FollowingSibling => "following-sibling",
    Following => "following",
    Parent => "parent",
    Ancestor => "ancestor",
    AncestorOrSelf => "ancestor-or-self",
    PrecedingSibling => "preceding-sibling",
    Preceding => "preceding",
});

spellings!(ListOperator {
    Or => "or",
    And => "and",
    Concat => "||",
    Union => "|",
    Map => "!",
});

spellings!(Operator {
    General(Comparison::Equal) => "=",
    General(Comparison::NotEqual) => "!=",
    General(Comparison::Less) => "<",
    General(Comparison::LessOrEqual) => "<=",
    General(Comparison::Greater) => ">",
    General(Comparison::GreaterOrEqual) => ">=",
    Value(Comparison::Equal) => "eq",
    Value(Comparison::NotEqual) => "ne",
    Value(Comparison::Less) => "lt",
    Value(Comparison::LessOrEqual) => "le",
    Value(Comparison::Greater) => "gt",
    Value(Comparison::GreaterOrEqual) => "ge",
    Is => "is",
    Precedes => "<<",
    Follows => ">>",
    Range => "to",
    Add => "+",
    Subtract => "-",
    Multiply => "*",
    Divide => "div",
    IntegerDivide => "idiv",
    Modulo => "mod",
    Intersect => "intersect",
    Except => "except",
});

spellings!(TypeOperator {
    InstanceOf => "instance",
    TreatAs => "treat",
    CastableAs => "castable",
    CastAs => "cast",
});

spellings!(Binder {
    For => "for",
    Let => "let",
    Some => "some",
    Every => "every",
});

spellings!(Occurrence {
    One => "",
    Optional => "?",
    Any => "*",
    AtLeastOne => "+",
});

impl Axis {
    /// The axis of a step that names none.
    pub(super) fn default_for(test: &NodeTest) -> Self {
        match test {
            NodeTest::Kind(KindTest::Attribute(..)) => Self::Attribute,
            _ => Self::Child,
        }
    }

    /// What a name test on this axis names.
    pub(super) fn role(self) -> Role {
        match self {
            Self::Attribute => Role::Attribute,
            _ => Role::Element,
        }
    }
}

impl ListOperator {
    pub(super) fn precedence(self) -> Precedence {
        match self {
            Self::Or => Precedence::Or,
            Self::And => Precedence::And,
            Self::Concat => Precedence::Concat,
            Self::Union => Precedence::Union,
            Self::Map => Precedence::Map,
        }
    }
}

impl Operator {
    pub(super) fn precedence(self) -> Precedence {
        match self {
            Self::General(_) | Self::Value(_) | Self::Is | Self::Precedes | Self::Follows => {
                Precedence::Comparison
            }
            Self::Range => Precedence::Range,
            Self::Add | Self::Subtract => Precedence::Additive,
            Self::Multiply | Self::Divide | Self::IntegerDivide | Self::Modulo => {
                Precedence::Multiplicative
            }
            Self::Intersect | Self::Except => Precedence::Intersect,
        }
    }
}

impl TypeOperator {
    pub(super) fn precedence(self) -> Precedence {
        match self {
            Self::InstanceOf => Precedence::InstanceOf,
            Self::TreatAs => Precedence::TreatAs,
            Self::CastableAs => Precedence::CastableAs,
            Self::CastAs => Precedence::CastAs,
        }
    }

    pub(super) fn second_word(self) -> &'static str {
        match self {
            Self::InstanceOf => "of",
            _ => "as",
        }
    }
}

impl Binder {
    /// What stands between the variable and its value.
    pub(super) fn link(self) -> &'static str {
        match self {
            Self::Let => ":=",
            _ => "in",
        }
    }

    /// What stands before the body.
    pub(super) fn conclusion(self) -> &'static str {
        match self {
            Self::For | Self::Let => "return",
            Self::Some | Self::Every => "satisfies",
        }
    }
}
