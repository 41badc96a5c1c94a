//! `union`, `intersect` and `except` on the rows of a batch.

use std::ops::Range;

use super::{Evaluator, Focus};
use crate::native::Result;
use crate::native::program::{Op, SetOperator};
use crate::native::values::Column;

impl<'a> Evaluator<'a> {
    pub(super) fn combine(
        &self,
        operator: SetOperator,
        left: &'a Op,
        right: &'a Op,
        focus: &Focus<'a>,
    ) -> Result<Column<'a>> {
        let left = self.evaluate(left, focus)?.in_document_order()?;
        let is_needed = |range: Range<usize>| operator == SetOperator::Union || !range.is_empty();
        let needs: Vec<bool> = left.ranges().map(is_needed).collect();
        let right = self
            .on_rows(right, focus, &needs, true)?
            .in_document_order()?;
        let (ours, theirs) = (left.items.nodes()?, right.items.nodes()?);
        Column::from_node_rows(left.rows(), |row, nodes| {
            operator.apply(&ours[left.range(row)], &theirs[right.range(row)], nodes);
            Ok(())
        })
    }
}

impl SetOperator {
    /// Both lists are in document order, and so is what is appended.
    pub(super) fn apply<T: Copy + Ord>(self, left: &[T], right: &[T], out: &mut Vec<T>) {
        let mut right = right.iter().copied().peekable();
        for &node in left {
            while let Some(before) = right.next_if(|&other| other < node) {
                out.extend((self == Self::Union).then_some(before));
            }
            let is_common = right.next_if_eq(&node).is_some();
            out.extend(
                (self == Self::Union || is_common == (self == Self::Intersect)).then_some(node),
            );
        }
        out.extend(right.filter(|_| self == Self::Union));
    }
}
