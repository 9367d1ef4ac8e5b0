//! A combinational netlist as a block.

use std::sync::Arc;

use base::{Diagnostic, words};
use faultsim::Evaluator;
use netlist::{Circuit, Signal};
use rustc_hash::FxHashMap;

use super::block::{Block, Port};

impl Block {
    /// A block that a circuit computes. Bits named like `a[3]` form a signal, lowest index first.
    /// A bus of more than 64 bits becomes several signals.
    ///
    /// # Errors
    /// If the circuit has flip-flops, or no inputs or outputs.
    pub fn from_circuit(circuit: &Circuit) -> Result<Self, Diagnostic> {
        let name = circuit.netlist().name();
        if circuit.flip_flop_count() > 0 {
            let count = words::count(circuit.flip_flop_count(), "flip-flop", "flip-flops");
            return Err(Diagnostic::new(format!("`{name}` is not combinational: it has {count}"))
                .with_help("give the logic between the registers; storage masks nothing"));
        }
        if circuit.inputs().is_empty() || circuit.outputs().is_empty() {
            return Err(Diagnostic::new(format!("`{name}` needs an input and an output")));
        }
        let (inputs, input_bits) = ports(circuit.inputs());
        let (outputs, output_bits) = ports(circuit.outputs());
        let evaluator = Evaluator::new(circuit, &[]);
        let widths = (inputs.len(), outputs.len());
        let evaluate = move |from: &[u64], to: &mut [u64]| {
            let mut lanes = evaluator.lanes((from.len() / widths.0).div_ceil(64));
            for (index, &(port, bit)) in input_bits.iter().enumerate() {
                let words = lanes.input_mut(index);
                for (lane, vector) in from.chunks(widths.0).enumerate() {
                    words[lane / 64] |= (vector[port] >> bit & 1) << (lane % 64);
                }
            }
            lanes.evaluate();
            for (index, &(port, bit)) in output_bits.iter().enumerate() {
                let words = lanes.output(index);
                for (lane, vector) in to.chunks_mut(widths.1).enumerate() {
                    vector[port] |= (words[lane / 64] >> (lane % 64) & 1) << bit;
                }
            }
        };
        let data_inputs = inputs.len();
        let evaluate = Arc::new(evaluate);
        Ok(Self { name: name.into(), inputs, data_inputs, outputs, evaluate, operator: None })
    }
}

/// The ports, and for each signal its port and its bit in that.
fn ports(signals: &[Signal]) -> (Vec<Port>, Vec<(usize, u32)>) {
    let mut buses = Vec::<(&str, Vec<(i32, usize)>)>::new();
    let mut by_name = FxHashMap::default();
    for (signal, Signal { name, .. }) in signals.iter().enumerate() {
        let (name, index) = words::split_index(name).unwrap_or((name, 0));
        let bus = *by_name.entry(name).or_insert(buses.len());
        if bus == buses.len() {
            buses.push((name, Vec::new()));
        }
        buses[bus].1.push((index, signal));
    }
    let mut ports = Vec::new();
    let mut places = vec![(0, 0); signals.len()];
    for (name, mut bits) in buses {
        bits.sort_unstable();
        for part in bits.chunks(64) {
            for (&(_, signal), bit) in part.iter().zip(0..) {
                places[signal] = (ports.len(), bit);
            }
            // Lanes count from 0, so a signal that does not start there says where it does.
            let name = match (part[0].0, part[part.len() - 1].0) {
                (0, _) if bits.len() <= 64 => name.to_owned(),
                (low, high) if low == high => format!("{name}[{low}]"),
                (low, high) => format!("{name}[{high}:{low}]"),
            };
            ports.push(Port { name, width: part.len() as u32 });
        }
    }
    (ports, places)
}
