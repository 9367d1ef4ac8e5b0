//! Algorithm 2: the fan-out stems that each line comes from.

use netlist::{Circuit, Step};

/// FromFan of each line, and the line itself if it is a stem: what its branches carry. A branch so
/// inherits the set of its stem, without which nested reconvergence would be missed.
pub struct FromFan {
    words: usize,
    bits: Vec<u64>,
}

impl FromFan {
    /// `gates` are (output, inputs), each after its drivers. Of the lines with several readers,
    /// only those that `matters` accepts are stems.
    pub fn search(
        lines: usize,
        gates: &[(usize, Vec<usize>)],
        outputs: impl Iterator<Item = usize>,
        matters: impl Fn(usize) -> bool,
    ) -> Self {
        let mut readers = vec![0_usize; lines];
        let reads = gates.iter().flat_map(|(_, inputs)| inputs.iter().copied()).chain(outputs);
        reads.for_each(|line| readers[line] += 1);
        let words = lines.div_ceil(64);
        let mut bits = vec![0; lines * words];
        for line in (0..lines).filter(|&line| readers[line] > 1 && matters(line)) {
            bits[line * words + line / 64] |= 1 << (line % 64);
        }
        for (output, inputs) in gates {
            for input in inputs {
                (0..words)
                    .for_each(|word| bits[output * words + word] |= bits[input * words + word]);
            }
        }
        Self { words, bits }
    }

    fn of(&self, line: usize) -> &[u64] {
        &self.bits[line * self.words..][..self.words]
    }

    /// The test of Algorithm 3, whose unions are meant as intersections.
    pub fn are_correlated(&self, a: usize, b: usize) -> bool {
        self.of(a).iter().zip(self.of(b)).any(|(a, b)| a & b != 0)
    }
}

/// The paper's FromFan (Fig. 6): the name of each gate's output, with those of the fan-out stems
/// that it depends on. Two lines are correlated if they share a stem.
pub fn fan_out_sets(circuit: &Circuit) -> Vec<(String, Vec<String>)> {
    let netlist = circuit.netlist();
    let gates = circuit.order().iter().filter_map(|&step| {
        let Step::Gate(gate) = step else { return None };
        let gate = netlist.gate(gate);
        Some((gate.output.index(), gate.inputs.iter().map(|net| net.index()).collect()))
    });
    let gates: Vec<_> = gates.collect();
    let outputs = circuit.outputs().iter().map(|output| output.net.index());
    let sets = FromFan::search(netlist.net_count(), &gates, outputs, |_| true);
    let names: Vec<_> = netlist.nets().map(|net| netlist.net_name(net)).collect();
    let named = |line: usize| {
        let is_source =
            |&stem: &usize| stem != line && (sets.of(line)[stem / 64] >> (stem % 64)) & 1 == 1;
        (
            names[line].clone(),
            (0..names.len()).filter(is_source).map(|s| names[s].clone()).collect(),
        )
    };
    gates.iter().map(|gate| named(gate.0)).collect()
}
