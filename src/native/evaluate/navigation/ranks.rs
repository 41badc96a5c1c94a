//! What lies on a long axis of one node mostly lies on that of the next too. So a step needs only the
//! outermost of its contexts, and a count is a difference of ranks.

use crate::hashing::HashMap;
use crate::image::NodeId;
use crate::native::Result;
use crate::native::evaluate::{Evaluator, Focus};
use crate::native::program::Op;
use crate::native::values::{Column, Item, Items};
use crate::xpath::ast::Axis;

/// A row with at most this many nodes keeps them all.
const FEW: usize = 4;

impl<'a> Evaluator<'a> {
    /// Among the nodes under one parent or in one document, that with the least rank has all that the
    /// others have on the axis. This gives the parent or the document, and the rank.
    pub fn outermost_rank(&self, node: NodeId, axis: Axis) -> Option<(NodeId, u32)> {
        let (table, pre) = (self.table(node), node.pre());
        let around = if axis.is_sideways() {
            table.parent(pre)?
        } else {
            table.document(pre)
        };
        Some((
            node.with(around),
            if axis.is_reverse() {
                !pre
            } else {
                table.end(pre)
            },
        ))
    }

    pub fn outermost(&self, axis: Axis, column: Column<'a>) -> Result<Column<'a>> {
        if column.ranges().all(|range| range.len() <= FEW) {
            return Ok(column);
        }
        let nodes = column.items.nodes()?;
        Column::from_node_rows(column.rows(), |row, out| {
            let own = &nodes[column.range(row)];
            if own.len() <= FEW {
                out.extend_from_slice(own);
                return Ok(());
            }
            let mut best: HashMap<NodeId, (u32, NodeId)> = HashMap::default();
            for &node in own {
                if let Some((around, rank)) = self.outermost_rank(node, axis) {
                    let known = best.entry(around).or_insert((rank, node));
                    *known = (rank, node).min(*known);
                }
            }
            out.extend(super::ordered(
                best.into_values().map(|(_, node)| node).collect(),
            ));
            self.guard.check()
        })
    }

    pub fn rank(&self, axis: Axis, op: &'a Op, focus: &Focus<'a>) -> Result<Column<'a>> {
        let (sequences, contexts) = (self.sequences(op, focus)?, focus.items.nodes()?);
        let count = |(row, &node): (usize, &NodeId)| {
            let Some(all) = sequences.held(row) else {
                return Ok(sequences.length(row));
            };
            let (all, table) = (all.items.nodes()?, self.table(node));
            let before = |pre: u32| all.partition_point(|&other| other < node.with(pre));
            let is_among = |&pre: &u32| all.binary_search(&node.with(pre)).is_ok();
            Ok(match axis {
                Axis::PrecedingSibling => before(node.pre()),
                Axis::Preceding => {
                    before(node.pre()) - table.ancestors(node.pre()).filter(is_among).count()
                }
                _ => all.len() - before(table.end(node.pre())),
            })
        };
        let counts = contexts
            .iter()
            .enumerate()
            .map(|row| count(row).map(|own| Item::Integer(own as i64)));
        Ok(Column::each(Items::Values(counts.collect::<Result<_>>()?)))
    }
}
