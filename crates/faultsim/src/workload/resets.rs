//! Finding inputs that act as resets.

use base::{Diagnostic, words};
use logic::{Model, Node};
use netlist::Circuit;
use probmodel::Probability;

use crate::Workload;

/// For each input, how many flip-flops it forces to a constant when it is 0, and when it is 1.
///
/// This is three-valued simulation, with one input known in each lane.
pub fn forced_counts(circuit: &Circuit) -> Vec<[usize; 2]> {
    let model = Model::new(circuit);
    let mut counts = vec![[0; 2]; model.inputs.len()];
    // The lanes in which each node is known to be 0, and known to be 1.
    let mut known = vec![[0_u64; 2]; model.aig.nodes().len()];
    known[0] = [!0, 0];
    let read = |known: &[[u64; 2]], lit: logic::Lit| {
        let [zero, one] = known[lit.node()];
        if lit.is_inverted() { [one, zero] } else { [zero, one] }
    };
    for (inputs, counts) in model.inputs.chunks(32).zip(counts.chunks_mut(32)) {
        for (lane, input) in inputs.iter().enumerate() {
            known[input.node()] = [1 << (2 * lane), 2 << (2 * lane)];
        }
        for (index, node) in model.aig.nodes().iter().enumerate() {
            if let Node::And(a, b) = *node {
                let (a, b) = (read(&known, a), read(&known, b));
                known[index] = [a[0] | b[0], a[1] & b[1]];
            }
        }
        let forced =
            model.frame.next.iter().map(|&next| known[next.node()][0] | known[next.node()][1]);
        // One that is constant in all lanes owes that to no input.
        for lane in forced.filter(|&lanes| lanes != !0).flat_map(crate::kernel::bits) {
            counts[lane / 2][lane % 2] += 1;
        }
        inputs.iter().for_each(|input| known[input.node()] = [0, 0]);
    }
    counts
}

pub fn warnings(workload: &Workload, circuit: &Circuit) -> Vec<Diagnostic> {
    let name = |input: usize| &circuit.inputs()[input].name;
    let mut warnings = Vec::new();
    let resting = workload.resting_inputs(circuit);
    if workload.reset.is_empty() && !resting.is_empty() {
        let held =
            resting.iter().map(|&(input, level)| format!("{}={}", name(input), u8::from(level)));
        let text = format!(
            "holding {}, which only sets or resets asynchronously",
            words::some_names(held)
        );
        warnings.push(Diagnostic::new(text));
    }
    let biases = workload.biases(circuit).unwrap_or_default();
    let total = circuit.flip_flop_count();
    for (input, (counts, bias)) in forced_counts(circuit).into_iter().zip(biases).enumerate() {
        let level = usize::from(counts[1] > counts[0]);
        let is_pinned = bias == Probability::ZERO || bias == Probability::ONE;
        let is_chosen = is_pinned || workload.inputs.rule_for(name(input)).is_some();
        if 2 * counts[level] > total && 2 * counts[1 - level] <= total && !is_chosen {
            let (name, count) = (name(input), counts[level]);
            let text = format!(
                "`{name}` is random, and at {level} forces {count} of {total} flip-flops to a constant"
            );
            let help = format!("if it is a reset, give --hold {name}={}", 1 - level);
            warnings.push(Diagnostic::new(text).with_help(help));
        }
    }
    warnings
}
