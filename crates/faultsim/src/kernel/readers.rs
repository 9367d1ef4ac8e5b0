//! From a value to the nodes that read it.

use super::node::{Node, apply};

/// For each value, some nodes, in rising order.
#[derive(Clone, Debug)]
pub struct Readers {
    starts: Vec<u32>,
    readers: Vec<u32>,
}

impl Readers {
    pub fn all(nodes: &[Node], first_node: usize) -> Self {
        Self::new(nodes, first_node, |_, _| true)
    }

    /// Only those that a change of the value can change. A node that constants hold at one level changes
    /// only if one of those does, by a strike. It then reads its other operands as they are.
    pub fn sensitive(nodes: &[Node], first_node: usize) -> Self {
        let levels = constant_levels(nodes, first_node);
        Self::new(nodes, first_node, |value, reader| {
            levels[reader].is_none() || levels[value].is_some()
        })
    }

    fn new(nodes: &[Node], first_node: usize, counts: impl Fn(usize, usize) -> bool) -> Self {
        let counts = &counts;
        let operands = |index: usize| {
            let all = nodes[index].operands;
            let is_new = move |&at: &usize| all[at] != 0 && !all[..at].contains(&all[at]);
            let distinct = (0..4).filter(is_new).map(move |at| all[at] as usize);
            distinct.filter(move |&operand| counts(operand, first_node + index))
        };
        let mut starts = vec![0_u32; first_node + nodes.len() + 1];
        (0..nodes.len()).flat_map(operands).for_each(|operand| starts[operand] += 1);
        let mut total = 0;
        for start in &mut starts {
            total += *start;
            *start = total;
        }
        let mut readers = vec![0; total as usize];
        for index in (0..nodes.len()).rev() {
            for operand in operands(index) {
                starts[operand] -= 1;
                readers[starts[operand] as usize] = (first_node + index) as u32;
            }
        }
        Self { starts, readers }
    }

    #[inline(always)]
    pub fn of(&self, value: usize) -> &[u32] {
        &self.readers[self.starts[value] as usize..self.starts[value + 1] as usize]
    }
}

/// For each value, its level if that is the same for all inputs and states.
fn constant_levels(nodes: &[Node], first_node: usize) -> Vec<Option<bool>> {
    /// The columns of a truth table of four operands.
    const FREE: [u16; 4] = [0xaaaa, 0xcccc, 0xf0f0, 0xff00];

    let mut levels = vec![None; first_node];
    levels[0] = Some(false);
    for node in nodes {
        let column = |at: usize| match levels[node.operands[at] as usize] {
            Some(level) => u16::MAX * u16::from(level),
            None => FREE[at],
        };
        let [table, _] = apply(node.form, std::array::from_fn(|at| [u64::from(column(at)); 2]));
        levels.push(match table as u16 {
            0 => Some(false),
            u16::MAX => Some(true),
            _ => None,
        });
    }
    levels
}
