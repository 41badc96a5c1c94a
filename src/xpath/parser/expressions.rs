//! Sequences, bindings, conditions and operators.

use super::{Parsed, Parser};
use crate::xpath::ast::{Binder, Expr, Kind, ListOperator, Operator, Position, TypeOperator};
use crate::xpath::syntax::Precedence;

#[derive(Clone, Copy, PartialEq)]
enum Infix {
    List(ListOperator),
    Binary(Operator),
    Typed(TypeOperator),
}

impl Infix {
    fn from_spelling(text: &str) -> Option<Self> {
        ListOperator::from_spelling(if text == "union" { "|" } else { text })
            .map(Self::List)
            .or_else(|| Operator::from_spelling(text).map(Self::Binary))
            .or_else(|| TypeOperator::from_spelling(text).map(Self::Typed))
    }

    fn precedence(self) -> Precedence {
        match self {
            Self::List(operator) => operator.precedence(),
            Self::Binary(operator) => operator.precedence(),
            Self::Typed(operator) => operator.precedence(),
        }
    }
}

impl Parser<'_> {
    pub(super) fn sequence(&mut self) -> Parsed<Box<Expr>> {
        let at = self.position();
        let mut members = Vec::new();
        while members.is_empty() || self.eat(",") {
            members.push(*self.single()?);
        }
        self.group(at, members, Kind::Sequence)
    }

    /// Parses an expression with no comma at its top.
    pub(super) fn single(&mut self) -> Parsed<Box<Expr>> {
        self.nested(|parser| {
            let (word, next) = (parser.peek().text, parser.ahead(1).text);
            match Binder::from_spelling(word) {
                Some(Binder::For | Binder::Let) if next == "$" => parser.flwor(),
                Some(binder) if next == "$" => parser.quantified(binder),
                _ if (word, next) == ("if", "(") => parser.conditional(),
                _ => parser.operators(Precedence::Single),
            }
        })
    }

    /// Starts at the keyword, or at the comma before a further binding.
    fn quantified(&mut self, binder: Binder) -> Parsed<Box<Expr>> {
        let at = self.position();
        self.advance();
        let name = self.variable_name()?;
        self.expect(binder.link())?;
        let value = self.single()?;
        self.bound.push(name.clone());
        let body = if self.sees(",") {
            self.nested(|parser| parser.quantified(binder))
        } else {
            self.expect(binder.conclusion())?;
            self.single()
        }?;
        self.bound.pop();
        self.node(at, Kind::Bind(binder, name, value, body))
    }

    fn conditional(&mut self) -> Parsed<Box<Expr>> {
        let at = self.position();
        self.advance();
        self.expect("(")?;
        let condition = self.sequence()?;
        self.expect(")")?;
        self.expect("then")?;
        let then = self.single()?;
        self.expect("else")?;
        let otherwise = self.single()?;
        self.node(at, Kind::If(condition, then, otherwise))
    }

    fn infix(&self) -> Option<Infix> {
        Infix::from_spelling(self.peek().text)
    }

    /// Parses operands joined by operators that bind tighter than `floor`. Climbing by precedence
    /// takes far less stack than a function for each level would.
    fn operators(&mut self, floor: Precedence) -> Parsed<Box<Expr>> {
        let start = self.position();
        let mut left = self.arrows()?;
        let mut ceiling = Precedence::Unary;
        while let Some(infix) = self.infix() {
            let level = infix.precedence();
            if level <= floor || level > ceiling {
                break;
            }
            if level == ceiling && !level.chains() {
                return Err(self.unchainable());
            }
            ceiling = level;
            left = match infix {
                Infix::List(operator) => self.operands(start, *left, operator),
                Infix::Binary(operator) => self.binary(left, operator),
                Infix::Typed(operator) => self.typed(left, operator),
            }?;
        }
        Ok(left)
    }

    fn operands(&mut self, at: Position, first: Expr, operator: ListOperator) -> Parsed<Box<Expr>> {
        let mut operands = vec![first];
        while self.infix() == Some(Infix::List(operator)) {
            self.advance();
            operands.push(*self.nested(|parser| parser.operators(operator.precedence()))?);
        }
        self.node(at, Kind::List(operator, operands))
    }

    fn binary(&mut self, left: Box<Expr>, operator: Operator) -> Parsed<Box<Expr>> {
        let at = self.position();
        self.advance();
        let right = self.nested(|parser| parser.operators(operator.precedence()))?;
        self.node(at, Kind::Binary(operator, left, right))
    }

    fn typed(&mut self, operand: Box<Expr>, operator: TypeOperator) -> Parsed<Box<Expr>> {
        let at = self.position();
        self.advance();
        self.expect(operator.second_word())?;
        let target = match operator {
            TypeOperator::InstanceOf | TypeOperator::TreatAs => self.sequence_type(),
            TypeOperator::CastableAs | TypeOperator::CastAs => self.cast_target(),
        }?;
        self.node(at, Kind::Typed(operator, operand, target))
    }

    fn arrows(&mut self) -> Parsed<Box<Expr>> {
        let mut input = self.unary()?;
        while self.eat("=>") {
            input = self.arrow_call(*input)?;
        }
        Ok(input)
    }

    fn unary(&mut self) -> Parsed<Box<Expr>> {
        let at = self.position();
        let sign = match self.peek().text {
            "-" => Kind::Negate,
            "+" => Kind::Plus,
            _ => return self.simple_map(),
        };
        self.advance();
        let operand = self.nested(Self::unary)?;
        self.node(at, sign(operand))
    }

    fn simple_map(&mut self) -> Parsed<Box<Expr>> {
        let at = self.position();
        let mut operands = Vec::new();
        while operands.is_empty() || self.eat("!") {
            operands.push(*self.path()?);
        }
        self.group(at, operands, |operands| {
            Kind::List(ListOperator::Map, operands)
        })
    }
}
