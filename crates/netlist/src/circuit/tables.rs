//! Small gates as truth tables. Replaying witnesses is most of a proof's work, and a table spares
//! the reference simulator the decoding of a gate in every cycle.

use crate::{Circuit, Net, Step};

const MOST_INPUTS: usize = 4;

#[derive(Clone, Copy, Debug)]
pub(crate) struct Table {
    /// Filled up with the constant 0.
    inputs: [Net; MOST_INPUTS],
    pub(crate) output: Net,
    levels: u16,
}

impl Table {
    /// One entry for each step of the circuit: a table, if the step is a small gate.
    pub(super) fn all(circuit: &Circuit) -> Vec<Option<Self>> {
        let tabulate = |step: &Step| {
            let &Step::Gate(id) = step else { return None };
            let gate = circuit.netlist().gate(id);
            let mut inputs = [Net::ZERO; MOST_INPUTS];
            inputs.get_mut(..gate.inputs.len())?.copy_from_slice(gate.inputs);
            let level = |row: usize| {
                let levels: [bool; MOST_INPUTS] =
                    std::array::from_fn(|input| row >> input & 1 == 1);
                u16::from(gate.function.evaluate(&levels[..gate.inputs.len()])) << row
            };
            Some(Self {
                inputs,
                output: gate.output,
                levels: (0..1 << gate.inputs.len()).map(level).sum(),
            })
        };
        circuit.order().iter().map(tabulate).collect()
    }

    #[inline]
    pub(crate) fn look_up(&self, values: &[bool]) -> bool {
        let bit = |input: usize| u32::from(values[self.inputs[input].index()]) << input;
        self.levels >> (bit(0) | bit(1) | bit(2) | bit(3)) & 1 == 1
    }
}
