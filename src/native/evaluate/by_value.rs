//! Evaluates a call once for each distinct value that its arguments read, going by the dictionaries.

use super::{Evaluator, Focus};
use crate::hashing::HashMap;
use crate::native::functions::Call;
use crate::native::functions::shortcuts::{MAX_INPUTS, inputs};
use crate::native::values::{Column, Item, Items};
use crate::native::{Abort, Result};

const FEWEST_ROWS: usize = 4;
/// A dictionary helps if it has at least this many nodes for each value.
const REPEATS: usize = 2;
const MAX_MEMO_BYTES: usize = 1 << 20;
/// In a key, this stands for no node.
const ABSENT: u64 = 0;
/// This stands for several nodes, or for one that has no code.
const UNCODED: u64 = 1;

type Key = [u64; MAX_INPUTS];

/// What a job knows of one call.
#[derive(Default)]
pub struct Memo<'a> {
    places: HashMap<Key, u32>,
    results: Vec<Option<Item<'a>>>,
    bytes: usize,
    is_futile: bool,
}

impl<'a> Evaluator<'a> {
    /// Gives `None` if the call is better made for each row.
    pub(super) fn by_value(&self, call: &'a Call, focus: &Focus<'a>) -> Result<Option<Column<'a>>> {
        if !self.takes_indexes || focus.rows() < FEWEST_ROWS {
            return Ok(None);
        }
        let address = std::ptr::from_ref(call).addr();
        let known = self.memos.borrow_mut().remove(&address);
        let mut memo = (known.filter(|memo| memo.bytes < MAX_MEMO_BYTES)).unwrap_or_default();
        let column = match self.keys(call, focus, &mut memo)? {
            Some(keys) => self.recall(call, focus, &keys, &mut memo)?,
            None => None,
        };
        self.memos.borrow_mut().insert(address, memo);
        Ok(column)
    }

    fn keys(
        &self,
        call: &'a Call,
        focus: &Focus<'a>,
        memo: &mut Memo<'a>,
    ) -> Result<Option<Vec<Key>>> {
        let Some(inputs) = inputs(call).filter(|_| !memo.is_futile) else {
            return Ok(None);
        };
        let mut keys = vec![[ABSENT; MAX_INPUTS]; focus.rows()];
        for (place, input) in inputs.into_iter().enumerate() {
            let column = match self.evaluate(input, focus) {
                Err(Abort::Error(_)) => return Ok(None),
                column => column?,
            };
            let Items::Nodes(nodes) = &column.items else {
                memo.is_futile = true;
                return Ok(None);
            };
            let (locator, mut uncoded) = (&mut *self.locator.borrow_mut(), 0);
            for (key, range) in keys.iter_mut().zip(column.ranges()) {
                let coded = match nodes[range] {
                    [] => continue,
                    [node] => locator.coded(self, node),
                    _ => None,
                };
                let repeats = coded.filter(|own| {
                    own.dictionary.distinct() * REPEATS <= own.dictionary.codes.len()
                });
                key[place] = repeats.map_or(UNCODED, |own| own.id());
                uncoded += usize::from(repeats.is_none());
                if 2 * uncoded > focus.rows() {
                    memo.is_futile = true;
                    return Ok(None);
                }
            }
        }
        Ok(Some(keys))
    }

    /// The call is made for the first row of each key, so an error is the one that all rows would give.
    fn recall(
        &self,
        call: &'a Call,
        focus: &Focus<'a>,
        keys: &[Key],
        memo: &mut Memo<'a>,
    ) -> Result<Option<Column<'a>>> {
        let (mut new_rows, mut places) = (Vec::new(), Vec::with_capacity(keys.len()));
        for (row, key) in (0..).zip(keys) {
            let mut new = || {
                new_rows.push(row);
                (memo.results.len() + new_rows.len() - 1) as u32
            };
            places.push(match key.contains(&UNCODED) {
                true => new(),
                false => *memo.places.entry(*key).or_insert_with(new),
            });
        }
        if !new_rows.is_empty() {
            let new = self.call_kernel(call, &*focus.selected(&new_rows)?)?;
            if new.ranges().any(|range| range.len() > 1) {
                memo.is_futile = true;
                return Ok(None);
            }
            memo.bytes += new.items.bytes() + new_rows.len() * size_of::<(Key, Item<'_>)>();
            (memo.results).extend((0..new.rows()).map(|row| new.values(row).first().cloned()));
        }
        let column = Column::from_rows(places.len(), |row, out| {
            out.extend(memo.results[places[row] as usize].clone());
            Ok(())
        });
        column.map(|column| Some(column.narrowed()))
    }
}
