//! The texts of a range of nodes, without their markup and in document order. The value of any element
//! there is one slice.

use std::ops::Range;

use super::MAX_TEXT_BYTES;
use crate::mapping::{Stored, prefetch};
use crate::statistics::NodeKind;
use crate::table::{Reader, text};

/// The offsets of this many nodes count from one base.
const GROUP: usize = 16;
/// This stands for an offset that is too far from its base.
const FAR: u16 = u16::MAX;

pub struct Flat {
    /// It is asked for the values of these nodes. Its offsets go on to the ends of their subtrees.
    pub nodes: Range<u32>,
    pub text: Stored<u8>,
    bases: Stored<u32>,
    /// Each node has the length of the text before it here.
    offsets: Stored<u16>,
}

impl Flat {
    pub(super) fn build(table: &Reader<'_>, nodes: Range<u32>) -> Option<Self> {
        let around = [nodes.end - 1]
            .into_iter()
            .chain(table.ancestors(nodes.end - 1));
        let served = around.filter(|&node| nodes.contains(&node) && !table.is_large(node));
        let end = served.map(|node| table.end(node)).fold(nodes.end, u32::max);
        let (mut all, mut bases, mut offsets) = (Vec::new(), Vec::new(), Vec::new());
        for pre in nodes.start..=end {
            if offsets.len().is_multiple_of(GROUP) {
                bases.push(all.len() as u32);
            }
            let offset = all.len() - bases[bases.len() - 1] as usize;
            offsets.push(u16::try_from(offset).unwrap_or(FAR));
            if pre < end && table.tag(pre).kind == NodeKind::Text {
                let markup = table.image.markup(pre);
                if all.len() + markup.len() > MAX_TEXT_BYTES {
                    return None;
                }
                all.extend_from_slice(&text::unescaped(markup));
            }
        }
        Some(Self {
            nodes,
            text: table.store(&all)?,
            bases: table.store(&bases)?,
            offsets: table.store(&offsets)?,
        })
    }

    #[inline(always)]
    fn offset(&self, pre: u32) -> Option<usize> {
        let place = (pre - self.nodes.start) as usize;
        let offset = *self.offsets.get(place).filter(|&&offset| offset != FAR)?;
        Some(self.bases[place / GROUP] as usize + usize::from(offset))
    }

    #[inline]
    pub fn prefetch(&self, pre: u32) {
        let place = pre.wrapping_sub(self.nodes.start) as usize;
        self.offsets.get(place).into_iter().for_each(prefetch);
        self.bases.get(place / GROUP).into_iter().for_each(prefetch);
    }

    /// Where the texts of these nodes are, if that is known.
    #[inline(always)]
    pub fn range(&self, subtree: Range<u32>) -> Option<Range<usize>> {
        Some(self.offset(subtree.start)?..self.offset(subtree.end)?)
    }
}
