//! Calls of functions, row by row.

use std::ops::Range;

use memchr::memmem;

use super::compare::{at_most_one, at_most_one_node};
use super::{Evaluator, Focus};
use crate::native::Result;
use crate::native::allowance::room_for;
use crate::native::program::{Function, Op, Scalar};
use crate::native::values::{
    Accumulator, Column, Item, Items, MAX_COLUMN_BYTES, Matcher, Pattern, SMALL_BYTES, Text,
    WRONG_TYPE, fits, new_text, numbers, strings, subject,
};
use crate::output::VALUE_END;
use crate::table::Tag;

const NOTHING: &Text<'static> = &Text::Borrowed(b"");

/// The arguments of one call, each atomized and of at most one value.
struct Arguments<'c, 'a> {
    columns: &'c [Column<'a>],
    row: usize,
}

impl<'c, 'a> Arguments<'c, 'a> {
    #[inline]
    fn value(&self, index: usize) -> Result<Option<&'c Item<'a>>> {
        at_most_one(&self.columns[index], self.row)
    }

    /// No value counts as the empty string.
    #[inline]
    fn text(&self, index: usize) -> Result<&'c Text<'a>> {
        match self.value(index)? {
            None => Ok(NOTHING),
            Some(Item::String(text) | Item::Untyped(text)) => Ok(text),
            Some(_) => Err(WRONG_TYPE),
        }
    }

    fn required_text(&self, index: usize) -> Result<&'c [u8]> {
        self.value(index)?.ok_or(WRONG_TYPE)?.text()
    }

    /// The positions that a start, and perhaps a length, stand for.
    fn positions(&self, index: usize) -> Result<Range<i64>> {
        let number = |index: usize| numbers::whole_number(self.value(index)?.ok_or(WRONG_TYPE)?);
        let start = number(index)?;
        let has_length = self.columns.len() > index + 1;
        Ok(start..if has_length {
            start + number(index + 1)?
        } else {
            i64::MAX
        })
    }
}

impl<'a> Evaluator<'a> {
    pub(super) fn call(
        &self,
        function: &'a Function,
        arguments: &'a [Op],
        focus: &Focus<'a>,
    ) -> Result<Column<'a>> {
        let rows = focus.rows();
        let atomized = |arguments: &'a [Op]| {
            arguments
                .iter()
                .map(|op| self.atomize(op, focus))
                .collect::<Result<Vec<_>>>()
        };
        let first = || self.evaluate(&arguments[0], focus);
        match function {
            Function::Count => {
                let counts = first()?
                    .ranges()
                    .map(|range| Item::Integer(range.len() as i64))
                    .collect();
                Ok(Column::each(Items::Values(counts)))
            }
            Function::Data => self.atomized(first()?),
            Function::Reverse => {
                first().and_then(|items| items.rearranged(rows, |row| items.range(row).rev()))
            }
            Function::Subsequence => {
                let (items, columns) = (first()?, &atomized(&arguments[1..])?);
                let places = |row: usize| {
                    let (wanted, own) =
                        (Arguments { columns, row }.positions(0)?, items.range(row));
                    let place = |position: i64| {
                        own.start + (position - 1).clamp(0, own.len() as i64) as usize
                    };
                    Ok(place(wanted.start)..place(wanted.end))
                };
                let places = (0..rows).map(places).collect::<Result<Vec<_>>>()?;
                items.rearranged(rows, |row| places[row].clone())
            }
            Function::Root => {
                let nodes = first()?;
                Column::from_node_rows(rows, |row, out| {
                    at_most_one_node(&nodes, row)
                        .map(|node| out.extend(node.map(|node| self.document(node))))
                })
            }
            Function::Name => self.names(&first()?, |tag| &tag.name),
            Function::LocalName => self.names(&first()?, Tag::local),
            Function::NamespaceUri => self.names(&first()?, |tag| &tag.uri),
            Function::Aggregate(aggregate) => {
                let values = self.atomized(first()?)?;
                self.rows(rows, |row, out| {
                    let mut accumulator = Accumulator::default();
                    for value in values.values(row) {
                        self.guard.check()?;
                        accumulator.add(*aggregate, value.clone())?;
                        fits(accumulator.bytes.min(MAX_COLUMN_BYTES))?;
                    }
                    accumulator
                        .finish(*aggregate)
                        .map(|result| out.extend(result))
                })
            }
            Function::StringJoin => {
                let columns = &atomized(arguments)?;
                self.rows(rows, |row, out| {
                    let separator = Arguments { columns, row }.required_text(1)?;
                    joined(columns[0].values(row).iter(), separator)
                        .map(|text| out.push(Item::String(text)))
                })
            }
            Function::Cell => {
                let values = self.atomize(&arguments[0], focus)?;
                self.rows(rows, |row, out| {
                    cell(values.values(row)).map(|cell| out.push(cell))
                })
            }
            Function::Tokenize(None) => {
                let columns = &atomized(arguments)?;
                self.rows(rows, |row, out| {
                    let text = Arguments { columns, row }.text(0)?;
                    strings::words(text).try_for_each(|word| add_token(text, word, out))
                })
            }
            Function::Tokenize(Some(pattern)) => {
                let texts = self.atomize(&arguments[0], focus)?;
                self.matching(pattern, texts, |matcher, text, out| {
                    let mut start = 0;
                    while let Some(separator) = matcher.find(text, start)? {
                        add_token(text, start..separator.start, out)?;
                        start = separator.end;
                    }
                    match text.is_empty() {
                        true => Ok(()),
                        false => add_token(text, start..text.len(), out),
                    }
                })
            }
            Function::Matches(pattern) => {
                let texts = self.atomize(&arguments[0], focus)?;
                self.matching(pattern, texts, |matcher, text, out| {
                    (matcher.is_match(text)).map(|truth| out.push(Item::Boolean(truth)))
                })
            }
            Function::Replace(pattern, replacement) => {
                let texts = self.atomize(&arguments[0], focus)?;
                self.matching(pattern, texts, |matcher, text, out| {
                    (replacement.apply(matcher, text)).map(|new| out.push(Item::String(new.into())))
                })
            }
            Function::Scalar(function) => {
                let (columns, mut finder) = (&atomized(arguments)?, None);
                self.rows(rows, |row, out| {
                    scalar(function, &Arguments { columns, row }, &mut finder)
                        .map(|value| out.extend(value))
                })
            }
        }
    }

    /// Makes the rows in turn, unless the query has ended. Any of them may take long.
    #[inline]
    pub(super) fn rows(
        &self,
        rows: usize,
        mut make: impl FnMut(usize, &mut Vec<Item<'a>>) -> Result<()>,
    ) -> Result<Column<'a>> {
        Column::from_rows(rows, |row, out| {
            self.guard.check()?;
            make(row, out)
        })
    }

    fn matching(
        &self,
        pattern: &Pattern,
        texts: Column<'a>,
        make: impl Fn(&mut Matcher<'_>, &Text<'a>, &mut Vec<Item<'a>>) -> Result<()>,
    ) -> Result<Column<'a>> {
        let columns = std::slice::from_ref(&texts);
        self.shared.with_matcher(pattern, |matcher| {
            self.rows(texts.rows(), |row, out| {
                let text = Arguments { columns, row }.text(0)?;
                subject(pattern, text)?;
                make(matcher, text, out)
            })
        })
    }

    fn names(&self, nodes: &Column<'a>, name: fn(&'a Tag) -> &'a str) -> Result<Column<'a>> {
        Column::from_rows(nodes.rows(), |row, out| {
            let tag = at_most_one_node(nodes, row)?.map(|node| self.table(node).tag(node.pre()));
            let name = tag.map_or("", name);
            out.push(Item::String(name.as_bytes().into()));
            Ok(())
        })
    }
}

fn add_token<'a>(text: &Text<'a>, token: Range<usize>, out: &mut Vec<Item<'a>>) -> Result<()> {
    out.push(Item::String(strings::part(text, token)));
    fits(size_of_val(&out[..]))
}

fn joined<'c, 'a: 'c>(
    mut values: impl Iterator<Item = &'c Item<'a>>,
    separator: &[u8],
) -> Result<Text<'a>> {
    let mut text = values
        .next()
        .cloned()
        .map_or(Ok(Text::default()), Item::string)?;
    for value in values {
        let more = value.borrowed().string()?;
        let length = text.len() + separator.len() + more.len();
        if length > SMALL_BYTES {
            let made = if let Text::Owned(own) = &text {
                own.len()
            } else {
                0
            };
            fits(length).and_then(|()| room_for(length - made))?;
        }
        text.to_mut().extend_from_slice(separator);
        text.to_mut().extend_from_slice(&more);
    }
    Ok(text)
}

fn cell<'a>(values: &[Item<'a>]) -> Result<Item<'a>> {
    if let [value] = values {
        return value.clone().string().map(Item::Cell);
    }
    let length = |value: &Item<'_>| value.text().map_or(size_of::<u64>(), <[u8]>::len) + 1;
    let length = values.iter().map(length).sum();
    fits(length)?;
    let mut text = new_text(length)?;
    for value in values {
        text.extend_from_slice(&value.borrowed().string()?);
        text.push(VALUE_END);
    }
    Ok(Item::String(text.into()))
}

/// `finder` is kept from row to row, since most calls look for the same string each time.
#[inline]
fn scalar<'c, 'a>(
    function: &Scalar,
    arguments: &Arguments<'c, 'a>,
    finder: &mut Option<memmem::Finder<'c>>,
) -> Result<Option<Item<'a>>> {
    let text = || arguments.text(0);
    let mut find = || {
        let (text, needle) = (text()?, arguments.text(1)?);
        finder.take_if(|finder| finder.needle() != &**needle);
        let found = finder
            .get_or_insert_with(|| memmem::Finder::new(&**needle))
            .find(text);
        Ok(found.map(|at| at..at + needle.len()))
    };
    let string = |text: Text<'a>| Item::String(text);
    Ok(Some(match function {
        Scalar::String | Scalar::ToString => match arguments.value(0)? {
            None if matches!(function, Scalar::ToString) => return Ok(None),
            value => string(joined(value.into_iter(), b"")?),
        },
        Scalar::Concat => {
            let values = (0..arguments.columns.len()).map(|index| arguments.value(index));
            string(joined(
                values.collect::<Result<Vec<_>>>()?.into_iter().flatten(),
                b"",
            )?)
        }
        Scalar::Contains => Item::Boolean(find()?.is_some()),
        Scalar::StartsWith => Item::Boolean(text()?.starts_with(arguments.text(1)?)),
        Scalar::EndsWith => Item::Boolean(text()?.ends_with(arguments.text(1)?)),
        Scalar::Substring => string(strings::substring(text()?, arguments.positions(1)?)),
        Scalar::SubstringBefore => string(strings::part(
            text()?,
            0..find()?.map_or(0, |found| found.start),
        )),
        Scalar::SubstringAfter => {
            let end = text()?.len();
            string(strings::part(
                text()?,
                find()?.map_or(end, |found| found.end)..end,
            ))
        }
        Scalar::NormalizeSpace => string(strings::normalize_space(text()?)?),
        Scalar::LowerCase => string(strings::in_case(text()?, false)?.into()),
        Scalar::UpperCase => string(strings::in_case(text()?, true)?.into()),
        Scalar::Translate => string(
            strings::translate(
                text()?,
                arguments.required_text(1)?,
                arguments.required_text(2)?,
            )?
            .into(),
        ),
        Scalar::StringLength => Item::Integer(strings::length(text()?) as i64),
        _ => match arguments.value(0)? {
            Some(value) => numbers::apply(function, value)?,
            None if matches!(function, Scalar::Number) => Item::Double(f64::NAN),
            None => return Ok(None),
        },
    }))
}
