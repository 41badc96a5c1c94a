//! Reads the literal arguments that say how a kernel is to work: patterns, pictures and options. What
//! the kernel would not take is thus handed over before the query runs.

use super::expressions::literal;
use super::{Compiler, Result, unsupported};
use crate::native::Abort;
use crate::native::functions::{Detail, formatting, patterns};
use crate::native::values::Item;
use crate::native::values::patterns::Replacement;
use crate::native::values::serialization::Method;
use crate::xpath::analysis;
use crate::xpath::ast::{Expr, Kind};
use crate::xpath::functions::{Builtin, Function, Reads};

pub fn is_empty(expr: &Expr) -> bool {
    matches!(&expr.kind, Kind::Sequence(members) if members.is_empty())
}

impl Compiler<'_> {
    /// Also gives the arguments that the kernel gets.
    pub(super) fn detail<'e>(
        &mut self,
        function: &Function,
        arguments: &'e [&'e Expr],
    ) -> Result<(Detail, &'e [&'e Expr])> {
        use Builtin::{
            BaseUri, DocumentUri, FormatDate, FormatDateTime, FormatInteger, FormatNumber,
            FormatTime, Serialize,
        };
        let needs_zone =
            function.reads == Reads::Clock || function.reads == Reads::Zone && arguments.len() < 2;
        match function.id {
            _ if needs_zone && !self.target.dialect.shares_time_zone => {
                unsupported("the time zone of another machine")
            }
            BaseUri | DocumentUri if self.target.database.is_none() => {
                unsupported("the URIs of documents whose names only BaseX has")
            }
            Builtin::StringJoin => Ok(
                match arguments.get(1).and_then(|own| analysis::string(own)) {
                    Some(literal) => (Detail::Separator(literal.to_owned()), &arguments[..1]),
                    None => (Detail::None, arguments),
                },
            ),
            Serialize => Ok((
                Detail::Method(method(arguments.get(1).copied())?),
                &arguments[..1],
            )),
            FormatInteger | FormatNumber | FormatDate | FormatTime | FormatDateTime => {
                let is_english = |index: usize| {
                    index == 2
                        && function.id != FormatNumber
                        && analysis::string(arguments[2]) == Some("en")
                };
                if !(2..arguments.len())
                    .all(|index| is_empty(arguments[index]) || is_english(index))
                {
                    return unsupported(
                        "a language, a calendar, a place or a decimal format of its own",
                    );
                }
                if let Some(picture) = analysis::string(arguments[1]) {
                    self.settled(formatting::check_picture(function.id, picture))?;
                }
                Ok((Detail::None, &arguments[..2]))
            }
            id => Ok((
                self.pattern(id, arguments)?.unwrap_or(Detail::None),
                arguments,
            )),
        }
    }

    /// Gives `None` for an error of the query's own, which counts only if the call is evaluated.
    fn settled<T>(&self, outcome: crate::native::Result<T>) -> Result<Option<T>> {
        match outcome {
            Ok(value) => Ok(Some(value)),
            Err(Abort::Error(_)) => Ok(None),
            Err(Abort::Inexact(cause)) => unsupported(format!("a call in which {cause}")),
            Err(_) => self.give_up(),
        }
    }

    fn pattern(&mut self, function: Builtin, arguments: &[&Expr]) -> Result<Option<Detail>> {
        let text = |index: usize| analysis::string(arguments.get(index)?);
        let Some((purpose, flags_at)) = patterns::usage(function) else {
            return Ok(None);
        };
        let flags = if arguments.len() > flags_at {
            text(flags_at)
        } else {
            Some("")
        };
        let Some((source, flags)) = text(1).zip(flags) else {
            return Ok(None);
        };
        let Some(pattern) = self.settled(self.target.guard.pattern(
            source,
            flags,
            purpose,
            self.target.dialect,
        ))?
        else {
            return Ok(None);
        };
        self.pattern_bytes += pattern.bytes();
        self.check()?;
        let replacement = match text(2).filter(|_| function == Builtin::Replace) {
            Some(text) => self.settled(Replacement::parse(text, flags.contains('q'), &pattern))?,
            None => None,
        };
        Ok(Some(Detail::Pattern(pattern, replacement)))
    }
}

/// The method that the options of `serialize` name, if they ask for nothing else but the defaults.
fn method(options: Option<&Expr>) -> Result<Method> {
    let entries = match options.filter(|own| !is_empty(own)).map(|own| &own.kind) {
        None => &[][..],
        Some(Kind::Map(entries)) => entries,
        Some(_) => return unsupported("options of `serialize` that are computed"),
    };
    let (mut method, mut seen) = (Method::Xml, Vec::new());
    for (key, value) in entries {
        let key = analysis::string(key)
            .filter(|key| !seen.contains(key))
            .unwrap_or_default();
        seen.push(key);
        match (key, analysis::string(value), literal(value)) {
            ("method", Some("xml"), _)
            | ("indent", _, Some(Item::Boolean(false)))
            | ("omit-xml-declaration", _, Some(Item::Boolean(true))) => {}
            ("method", Some("json"), _) => method = Method::Json,
            ("method", Some("text"), _) => method = Method::Text,
            _ => {
                return unsupported(
                    "an option of `serialize` other than the method xml, json or text",
                );
            }
        }
    }
    Ok(method)
}
