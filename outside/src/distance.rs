//! An analysis: how many cycles must pass before an upset of each flip-flop can make an output wrong.
//!
//! It looks only at wires, so the answer is a lower bound. A horizon that is no longer cannot see
//! that flip-flop fail.

use faultsim::netlist::{Circuit, Net, Step};
use faultsim::{Diagnostic, Error, Observation, Progress, Role, Workload};

/// For each flip-flop, the fewest clock edges between it and an output that the workload watches, or
/// `None` if no path leads to one.
pub fn cycles_to_an_output(
    circuit: &Circuit,
    workload: &Workload,
    progress: &Progress,
) -> Result<Vec<Option<u64>>, Error> {
    let netlist = circuit.netlist();
    // The nets that can change a watched output within the cycles so far.
    let mut matters = vec![false; netlist.net_count()];
    let observation = Observation::new(circuit, workload)?;
    for (output, role) in circuit.outputs().iter().zip(&observation.roles) {
        matters[output.net.index()] |= matches!(role, Role::Watched(_));
    }

    let mut distances = vec![None; circuit.flip_flop_count()];
    progress.start(distances.len() as u64);
    for cycles in 0.. {
        spread_backwards(circuit, &mut matters)?;
        let is_new = |&index: &usize| {
            distances[index].is_none() && matters[netlist.flip_flops()[index].q.index()]
        };
        let reached: Vec<usize> = (0..distances.len()).filter(is_new).collect();
        progress.advance(reached.len() as u64)?;
        if reached.is_empty() {
            break;
        }
        // What these flip-flops read matters one cycle earlier.
        for index in reached {
            distances[index] = Some(cycles);
            let gates = circuit.clock_gates(index).iter().map(|gate| gate.net);
            mark(netlist.flip_flops()[index].sampled_nets().chain(gates), &mut matters);
        }
    }
    Ok(distances)
}

/// Marks what the marked nets depend on within a cycle. In reverse order of evaluation, each net is
/// complete before the step that drives it.
fn spread_backwards(circuit: &Circuit, matters: &mut [bool]) -> Result<(), Diagnostic> {
    let netlist = circuit.netlist();
    for &step in circuit.order().iter().rev() {
        let (driven, read): (Net, Vec<Net>) = match step {
            Step::Gate(id) => (netlist.gate(id).output, netlist.gate(id).inputs.to_vec()),
            Step::FlipFlop(index) => {
                let flip_flop = &netlist.flip_flops()[index as usize];
                let controls = flip_flop.asynchronous.by_rising_priority();
                (flip_flop.q, controls.map(|(control, _)| control.net).collect())
            }
            Step::OpenLatch(index) => {
                let latch = &netlist.latches()[index as usize];
                (latch.q, vec![latch.d])
            }
            // A later release may have more kinds, and a guess would not be a bound.
            other => return Err(Diagnostic::new(format!("this analysis does not know {other:?}"))),
        };
        if matters[driven.index()] {
            mark(read, matters);
        }
    }
    Ok(())
}

fn mark(nets: impl IntoIterator<Item = Net>, matters: &mut [bool]) {
    nets.into_iter().for_each(|net| matters[net.index()] = true);
}
