//! What an upset has a structural path to.

use logic::{Lit, Machine};

/// Who reads each node of a machine, in this cycle or through a flip-flop.
pub(crate) struct Readers<'a> {
    machine: &'a Machine,
    readers: Vec<Vec<u32>>,
}

/// What an upset has a structural path to.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct Spread {
    /// State bits, the upset one too.
    pub bits: Vec<usize>,
    pub outputs: Vec<Lit>,
}

impl<'a> Readers<'a> {
    pub fn new(machine: &'a Machine) -> Self {
        let mut readers = vec![Vec::new(); machine.size()];
        for (index, a, b) in machine.gates() {
            readers[a.node()].push(index as u32);
            readers[b.node()].push(index as u32);
        }
        for (next, state) in machine.next.iter().zip(&machine.state) {
            readers[next.node()].push(state.node() as u32);
        }
        Self { machine, readers }
    }

    /// The gates that read a node, and the state bits that store it, by their nodes.
    pub fn of(&self, node: usize) -> &[u32] {
        &self.readers[node]
    }

    pub fn spread(&self, bit: usize) -> Spread {
        self.spread_of(&[bit])
    }

    /// The same for upsets of several bits.
    pub fn spread_of(&self, bits: &[usize]) -> Spread {
        let Machine { state, outputs, .. } = self.machine;
        let mut marked = vec![false; self.readers.len()];
        let mut stack: Vec<u32> = bits.iter().map(|&bit| state[bit].node() as u32).collect();
        while let Some(node) = stack.pop() {
            if !std::mem::replace(&mut marked[node as usize], true) {
                stack.extend(&self.readers[node as usize]);
            }
        }
        Spread {
            bits: (0..state.len()).filter(|&bit| marked[state[bit].node()]).collect(),
            outputs: outputs.iter().copied().filter(|output| marked[output.node()]).collect(),
        }
    }
}
