//! The functions that take a regular expression.

use std::ops::Range;
use std::sync::Arc;

use super::Kernel::{self, Batch};
use super::{Arguments, Call, Detail};
use crate::native::Result;
use crate::native::evaluate::Evaluator;
use crate::native::values::patterns::{Matcher, Pattern, Purpose, Replacement};
use crate::native::values::{Column, Item, Made, MadeNode, Text, Tree, fits, strings};
use crate::statistics::NodeKind;
use crate::xpath::functions::Builtin;

type Out<'o, 'a> = &'o mut Vec<Item<'a>>;

/// What a function wants of its pattern, and which of its arguments has the flags.
pub fn usage(function: Builtin) -> Option<(Purpose, usize)> {
    match function {
        Builtin::Matches => Some((Purpose::Test, 2)),
        Builtin::Tokenize | Builtin::AnalyzeString => Some((Purpose::Search, 2)),
        Builtin::Replace => Some((Purpose::Search, 3)),
        _ => None,
    }
}

pub(super) fn kernel(function: Builtin) -> Option<Kernel> {
    Some(match function {
        Builtin::Matches => Batch(|evaluator, call, columns| {
            matching(
                evaluator,
                call,
                &columns,
                Builtin::Matches,
                |call, _, matcher, out| {
                    matcher
                        .is_match(call.text(0)?)
                        .map(|truth| out.push(Item::Boolean(truth)))
                },
            )
        }),
        Builtin::Replace => Batch(|evaluator, call, columns| {
            matching(evaluator, call, &columns, Builtin::Replace, replace)
        }),
        Builtin::Tokenize => Batch(|evaluator, call, columns| match &columns[..] {
            [texts] => evaluator.rows(texts.rows(), |row, out| {
                let text = Arguments::new(evaluator, call, &columns, row).text(0)?;
                strings::words(text).try_for_each(|word| add_token(text, word, out))
            }),
            _ => matching(evaluator, call, &columns, Builtin::Tokenize, tokenize),
        }),
        Builtin::AnalyzeString => Batch(|evaluator, call, columns| {
            matching(evaluator, call, &columns, Builtin::AnalyzeString, analyze)
        }),
        _ => return None,
    })
}

/// A pattern that is computed is compiled once for each run of rows that have it.
fn matching<'a>(
    evaluator: &Evaluator<'a>,
    call: &'a Call,
    columns: &[Column<'a>],
    function: Builtin,
    each: impl Fn(&Arguments<'_, 'a>, &Pattern, &mut Matcher<'_>, Out<'_, 'a>) -> Result<()>,
) -> Result<Column<'a>> {
    let arguments = |row: usize| Arguments::new(evaluator, call, columns, row);
    let on_rows = |rows: Range<usize>, pattern: &Pattern, matcher: &mut Matcher<'_>| {
        evaluator.rows(rows.len(), |row, out| {
            let call = arguments(rows.start + row);
            pattern.check(call.text(0)?)?;
            each(&call, pattern, matcher, out)
        })
    };
    let rows = columns[0].rows();
    if let Detail::Pattern(pattern, _) = &call.detail {
        return evaluator
            .shared
            .with_matcher(pattern, |matcher| on_rows(0..rows, pattern, matcher));
    }
    let (purpose, flags_at) = usage(function).unwrap_or((Purpose::Test, 2));
    let source = |row: usize| Ok((arguments(row).str(1)?, arguments(row).str(flags_at)?));
    let (mut all, mut bytes) = (Column::default(), 0);
    while all.rows() < rows {
        let (start, (text, flags)) = (all.rows(), source(all.rows())?);
        let end = (start + 1..rows)
            .find(|&row| source(row) != Ok::<_, crate::native::Abort>((text, flags)))
            .unwrap_or(rows);
        let pattern = evaluator
            .guard
            .pattern(text, flags, purpose, evaluator.dialect())?;
        let mut matcher = Matcher::new(&pattern, pattern.scratch()?, evaluator.guard);
        all.append(on_rows(start..end, &pattern, &mut matcher)?, &mut bytes);
        fits(bytes)?;
    }
    Ok(all)
}

fn replace<'a>(
    call: &Arguments<'_, 'a>,
    pattern: &Pattern,
    matcher: &mut Matcher<'_>,
    out: Out<'_, 'a>,
) -> Result<()> {
    let replaced = match call.detail {
        Detail::Pattern(_, Some(replacement)) => replacement.apply(matcher, call.text(0)?),
        _ => Replacement::parse(call.str(2)?, call.str(3)?.contains('q'), pattern)?
            .apply(matcher, call.text(0)?),
    };
    replaced.map(|text| out.push(Item::String(text.into())))
}

fn add_token<'a>(text: &Text<'a>, token: Range<usize>, out: Out<'_, 'a>) -> Result<()> {
    out.push(Item::String(strings::part(text, token)));
    fits(size_of_val(&out[..]))
}

fn tokenize<'a>(
    call: &Arguments<'_, 'a>,
    _: &Pattern,
    matcher: &mut Matcher<'_>,
    out: Out<'_, 'a>,
) -> Result<()> {
    let (text, mut start) = (call.text(0)?, 0);
    while let Some(separator) = matcher.find(text, start)? {
        add_token(text, start..separator.start, out)?;
        start = separator.end;
    }
    match text.is_empty() {
        true => Ok(()),
        false => add_token(text, start..text.len(), out),
    }
}

/// The result of `analyze-string`, as far as it is known.
struct Analysis {
    nodes: Vec<MadeNode>,
    /// The numbers of groups follow the text that is analyzed.
    text: Vec<u8>,
}

impl Analysis {
    fn add(
        &mut self,
        kind: NodeKind,
        name: &'static str,
        parent: Option<usize>,
        value: Range<usize>,
    ) -> usize {
        let end = self.nodes.len() + 1;
        self.nodes.push(MadeNode {
            kind,
            name,
            parent,
            end,
            value,
        });
        end - 1
    }

    fn add_text(&mut self, parent: usize, value: Range<usize>) {
        if !value.is_empty() {
            self.add(NodeKind::Text, "", Some(parent), value);
        }
    }

    fn close(&mut self, element: usize) {
        self.nodes[element].end = self.nodes.len();
    }

    fn add_gap(&mut self, value: Range<usize>) {
        if !value.is_empty() {
            let element = self.add(NodeKind::Element, "non-match", Some(0), value.clone());
            self.add_text(element, value);
            self.close(element);
        }
    }

    /// Adds a group with those inside it, and gives the number of the next. The match is group 0.
    fn add_group(&mut self, matcher: &Matcher<'_>, group: usize, parent: usize) -> Result<usize> {
        const UNUSUAL: crate::native::Abort = crate::native::Abort::Inexact(
            "analyze-string has a group that is empty, or of an earlier round",
        );
        let own = matcher.group(group).unwrap_or_default();
        let element = self.add(
            NodeKind::Element,
            if group == 0 { "match" } else { "group" },
            Some(parent),
            own.clone(),
        );
        if group > 0 {
            let start = self.text.len();
            self.text.extend(group.to_string().bytes());
            self.add(
                NodeKind::Attribute,
                "nr",
                Some(element),
                start..self.text.len(),
            );
        }
        let (mut next, mut at) = (group + 1, own.start);
        while next < matcher.groups() {
            match matcher.group(next) {
                None => next += 1,
                Some(inner) if inner.end > own.end => break,
                // The releases of BaseX put these in different places.
                Some(inner) if inner.start < at || group > 0 && inner.start == own.end => {
                    return Err(UNUSUAL);
                }
                Some(inner) => {
                    self.add_text(element, at..inner.start);
                    (next, at) = (self.add_group(matcher, next, element)?, inner.end);
                }
            }
        }
        self.add_text(element, at..own.end);
        self.close(element);
        Ok(next)
    }
}

fn analyze<'a>(
    call: &Arguments<'_, 'a>,
    _: &Pattern,
    matcher: &mut Matcher<'_>,
    out: Out<'_, 'a>,
) -> Result<()> {
    let (text, mut start) = (call.text(0)?, 0);
    let mut analysis = Analysis {
        nodes: Vec::new(),
        text: text.to_vec(),
    };
    analysis.add(
        NodeKind::Element,
        "analyze-string-result",
        None,
        0..text.len(),
    );
    while let Some(found) = match matcher.groups() {
        1 => matcher
            .find(text, start)?
            .inspect(|found| matcher.note_match(found)),
        _ => matcher.find_groups(text, start)?,
    } {
        analysis.add_gap(start..found.start);
        analysis.add_group(matcher, 0, 0)?;
        fits(size_of_val(&analysis.nodes[..]))?;
        start = found.end;
    }
    analysis.add_gap(start..text.len());
    analysis.close(0);
    let Analysis { nodes, text } = analysis;
    let (bytes, birth) = (
        size_of_val(&nodes[..]) + text.len(),
        call.evaluator.next_birth(),
    );
    let tree = Arc::new(Tree {
        nodes,
        text,
        birth,
        bytes,
    });
    out.push(Item::Made(Made { tree, index: 0 }));
    Ok(())
}
