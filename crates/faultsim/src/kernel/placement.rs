//! What the sparse evaluation needs of each node, in one place.

use super::Program;

/// A slot has a row for each run, and one more so that slots fall on different cache sets.
const SLOT_ROWS: u16 = 65;
const SLOTS: u16 = 96;
/// The rows of all slots.
pub const POOL_ROWS: usize = (SLOTS * SLOT_ROWS) as usize;
/// A value that stayed longer would keep its slot from many others. It gets one only if its last reader is at most so many nodes on.
const LONGEST_STAY: usize = 400;
/// Most values have no more readers.
pub const NEAR_READERS: usize = 2;

/// A node, where its faulty rows go, and whom it wakes.
#[derive(Clone, Copy, Debug)]
#[repr(align(32))]
pub struct PlacedNode {
    pub operands: [u32; 4],
    /// Its first readers. One that it lacks is the value 0, which is never evaluated.
    pub readers: [u32; NEAR_READERS],
    /// The first row of its slot, unless it `stays`. No operand has the same slot, and no later node
    /// before its last reader.
    pub slot: u16,
    /// Whether it has no slot, so that its rows stay until the end of the cycle.
    pub stays: bool,
    /// Whether it is an output, a next state or a probe. Those stay.
    pub is_root: bool,
    pub has_more_readers: bool,
    pub form: u8,
}

/// Places the faulty rows of each node, as a compiler allocates registers.
///
/// Most values are read for the last time soon after they are computed. Giving their rows to later
/// ones keeps the work in the fastest caches, where a whole cycle's would not fit.
pub fn place_nodes(program: &Program) -> Vec<PlacedNode> {
    let mut free: Vec<u16> = (0..SLOTS).rev().map(|slot| slot * SLOT_ROWS).collect();
    let mut placed: Vec<PlacedNode> = Vec::with_capacity(program.nodes.len());
    for (node, value) in program.nodes.iter().zip(program.first_node..) {
        let readers = program.readers(value);
        let is_root = program.is_root[value];
        let is_brief = readers.last().is_some_and(|&last| last as usize - value <= LONGEST_STAY);
        let slot = if is_brief && !is_root { free.pop() } else { None };
        for (index, &operand) in node.operands.iter().enumerate() {
            let Some(source) = (operand as usize).checked_sub(program.first_node) else { continue };
            let is_last_read = program.readers(operand as usize).last() == Some(&(value as u32))
                && !node.operands[..index].contains(&operand);
            if is_last_read && !placed[source].stays {
                free.push(placed[source].slot);
            }
        }
        let woken = program.woken_by(value);
        placed.push(PlacedNode {
            operands: node.operands,
            readers: std::array::from_fn(|index| woken.get(index).copied().unwrap_or(0)),
            slot: slot.unwrap_or(0),
            stays: slot.is_none(),
            is_root,
            has_more_readers: woken.len() > NEAR_READERS,
            form: node.form,
        });
    }
    placed
}
