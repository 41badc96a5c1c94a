//! Puts syntax errors into words, and recognises the usual mistakes behind them.

use super::types::KIND_TESTS;
use super::{Parsed, Parser};
use crate::xpath::error::{Error, SYNTAX};
use crate::xpath::lexer::{Flaw, Token};

const OTHER_RESERVED_NAMES: [&str; 6] =
    ["array", "empty-sequence", "function", "if", "item", "map"];

const NO_CONSTRUCTORS: &str = "node constructors are not supported: return a map, as in \
    map { \"title\": string($book/title) }, or give the request `columns`";

impl Parser<'_> {
    fn syntax_error(&self, message: String) -> Box<Error> {
        Error::invalid(SYNTAX, self.position(), message).into()
    }

    /// Makes the error for a next token that is not `what` the grammar needs.
    pub(super) fn expected(&self, what: &str) -> Box<Error> {
        const LONGEST_QUOTE: usize = 40;
        let found = match self.peek().token {
            Token::Flaw(flaw) => return self.syntax_error(describe(flaw)),
            Token::End => "the end of the text".to_owned(),
            _ => match self.peek().text.char_indices().nth(LONGEST_QUOTE) {
                Some((cut, _)) => format!("`{}…`", &self.peek().text[..cut]),
                None => format!("`{}`", self.peek().text),
            },
        };
        let advice = self
            .advice()
            .map(|advice| format!("; {advice}"))
            .unwrap_or_default();
        self.syntax_error(format!("expected {what}, found {found}{advice}"))
    }

    pub(super) fn missing_operand(&self) -> Box<Error> {
        self.expected(match self.behind(1) {
            "/" | "//" => "a step",
            _ => "an expression",
        })
    }

    pub(super) fn unchainable(&self) -> Box<Error> {
        self.syntax_error(format!(
            "`{}` cannot follow another operator of its kind; add parentheses, \
             or join comparisons with `and`",
            self.peek().text
        ))
    }

    /// Without a prefix, the words that begin types and other expressions name no function.
    pub(super) fn refuse_reserved_name(&self) -> Parsed<()> {
        let (word, is_call) = (self.peek().text, self.ahead(1).text == "(");
        let message = match word {
            "if" if is_call => "an `if` needs parentheses around it here".to_owned(),
            "switch" | "typeswitch" => format!("`{word}` is XQuery, not XPath; use `if`"),
            "map" | "array" if is_call => {
                format!("`{word}(…)` is a type; to make a value, write `{word} {{ … }}`")
            }
            _ if KIND_TESTS.contains(&word) || OTHER_RESERVED_NAMES.contains(&word) => {
                format!("`{word}` is a reserved word, not a function")
            }
            _ => return Ok(()),
        };
        Err(self.syntax_error(message))
    }

    fn behind(&self, distance: usize) -> &str {
        let earlier = self
            .next
            .checked_sub(distance)
            .and_then(|index| self.lexemes.get(index));
        earlier.map_or("", |lexeme| lexeme.text)
    }

    fn advice(&self) -> Option<&'static str> {
        let advice = match (self.behind(1), self.peek().text, self.ahead(1).text) {
            ("=", "=", _) => "equality is a single `=`",
            ("<", ">", _) => "inequality is `!=`",
            (_, "AND" | "OR" | "DIV" | "MOD", _) => "operators are written in lower case",
            (_, "<", _) => NO_CONSTRUCTORS,
            ("(", "#", _) => "pragmas are XQuery, not XPath",
            ("declare" | "import" | "xquery" | "module", ..) => {
                "a prolog can only declare namespaces, the default element namespace and then variables"
            }
            ("insert" | "delete" | "replace" | "rename" | "copy", ..) | (_, "update", _) => {
                "updates are XQuery, not XPath, and queries here only read"
            }
            ("for", "tumbling" | "sliding", _) | (_, "for", "tumbling" | "sliding") => {
                "windows are not supported"
            }
            ("for" | "let" | "some" | "every", "$", _) => {
                "a binding needs parentheses around it here"
            }
            (_, "contains", "text") => "full-text search is XQuery, not XPath: use contains()",
            ("element" | "attribute" | "text" | "document" | "comment", "{", _)
            | ("element" | "attribute", _, "{") => NO_CONSTRUCTORS,
            (_, "{", _) => "blocks in braces are XQuery, not XPath",
            _ if self.behind(2) == "/" && self.is_lone_slash_operand() => {
                "write `(/)` to use the root as an operand"
            }
            _ => return None,
        };
        Some(advice)
    }

    /// Whether the step just read was probably meant as an operator.
    fn is_lone_slash_operand(&self) -> bool {
        matches!(
            self.behind(1),
            "is" | "union" | "except" | "intersect" | "return" | "instance"
        )
    }
}

fn describe(flaw: Flaw) -> String {
    let message = match flaw {
        Flaw::Illegal(c) => {
            return format!(
                "U+{:04X} is a character that XML does not allow",
                u32::from(c)
            );
        }
        Flaw::Stray(c @ ('‘' | '’' | '“' | '”' | '„' | '«' | '»')) => {
            return format!("`{c}` is a typographic quote; use a straight one, \" or '");
        }
        Flaw::Stray('&') => "`&` is not an operator; write `and`",
        Flaw::Stray('%') => {
            "`%` is not an operator; write `mod`, or decode the text if it is a URL"
        }
        Flaw::Stray('`') => "string constructors are XQuery, not XPath; join strings with `||`",
        Flaw::Stray('\\') => {
            "a backslash escapes nothing in XPath; to put a quote in a string, double it"
        }
        Flaw::Stray(c) if c.is_ascii_graphic() => return format!("`{c}` has no meaning in XPath"),
        Flaw::Stray(c) => {
            return format!(
                "`{c}` (U+{:04X}) is only allowed in a string; if the text was pasted, retype it",
                u32::from(c)
            );
        }
        Flaw::OpenString => "this string has no closing quote",
        Flaw::OpenComment => "this comment has no closing `:)`",
        Flaw::BracedName => "a name with a URI is written `Q{uri}name`",
        Flaw::NumberRunsOn => {
            "this number runs into what follows it; put a space or an operator between them"
        }
    };
    message.to_owned()
}
