use std::collections::HashMap;
use std::io::{self, Write};

use base::words;
use logic::{Lit, everywhere};
use netlist::writers::vcd::{Variable, Vcd};
use netlist::{BitRange, Circuit, Edge, Edges};

use super::IMPLICIT_CLOCK;
use crate::Witness;
use crate::gate_fault::triggered_machine;

/// Each scope with the lane in which its run is simulated.
const SCOPES: [(&str, u32); 2] = [("good", 0), ("faulty", 1)];
/// The lane of the scope `faulty`, as a mask.
const FAULTY_LANE: u64 = 2;
const CYCLE_TIME: u64 = 10;

/// Writes a witness as a waveform of the ports and the upset flip-flops, in the scopes `good` and
/// `faulty`. A cycle takes 10 ns, with the active clock edge in its middle.
///
/// # Errors
/// Those of `out`.
pub fn write_vcd(circuit: &Circuit, witness: &Witness, out: &mut dyn Write) -> io::Result<()> {
    let count = circuit.flip_flop_count();
    let (flip_flops, triggers) =
        witness.bits.split_at(witness.bits.partition_point(|&b| b < count));
    let faults = triggers.iter().map(|&bit| witness.gate_faults.get(bit - count).copied());
    let faults: Vec<_> = faults.collect::<Option<_>>().ok_or_else(|| {
        io::Error::new(io::ErrorKind::InvalidInput, "the witness is of another circuit")
    })?;
    let machine = triggered_machine(circuit, &faults);
    let struck = flip_flops.iter().map(|&bit| &machine.state[bit]).chain(&machine.state[count..]);
    let struck: Vec<Lit> = struck.copied().collect();
    let ports = circuit.inputs().iter().chain(circuit.outputs());
    let mut signals: Vec<(String, Lit)> = Vec::new();
    let mut at_edge = HashMap::new();
    for (port, &lit) in ports.zip(machine.inputs.iter().chain(&machine.outputs)) {
        if port.at_edge {
            at_edge.insert(&port.name, lit);
        } else {
            signals.push((port.name.clone(), lit));
        }
    }
    // Like the one clock, each of several has its edge in the middle of the step.
    for clock in circuit.timing().into_iter().flat_map(|timing| &timing.clocks) {
        let (before, after) = match clock.edges {
            Edges::Both(level) => (machine.state[level], machine.next[level]),
            Edges::One(edge) => {
                let idle = edge == Edge::Falling;
                (Lit::constant(idle), machine.inputs[clock.input] ^ idle)
            }
        };
        signals[clock.input].1 = before;
        at_edge.insert(&circuit.inputs()[clock.input].name, after);
    }
    let names = flip_flops.iter().map(|&bit| circuit.netlist().flip_flop_name(bit));
    let names = names.chain((0..faults.len()).map(|index| format!("fault_{index}")));
    for (name, &lit) in names.zip(&struck) {
        if signals.iter().all(|signal| signal.0 != name) {
            signals.push((name, lit));
        }
    }
    let mut clocks: Vec<_> = circuit.clocks().map(|(clock, edge)| (&*clock.name, edge)).collect();
    if clocks.is_empty() && circuit.timing().is_none() {
        clocks.push((IMPLICIT_CLOCK, Edge::Rising));
    }

    let mut vcd = Vcd::new(out)?;
    let mut clock_variables = Vec::new();
    let mut signal_variables = Vec::new();
    let mut pulse_variables = Vec::new();
    for (scope, lane) in SCOPES {
        vcd.open_scope(scope)?;
        for &(name, edge) in &clocks {
            clock_variables.push((declare_bit(&mut vcd, name)?, edge));
        }
        for (name, lit) in &signals {
            let variable = declare_bit(&mut vcd, name)?;
            signal_variables.push((variable, *lit, lane));
            pulse_variables.extend(at_edge.get(name).map(|&lit| (variable, lit, lane)));
        }
        vcd.close_scope()?;
    }
    vcd.end_definitions()?;

    let set_clocks = |vcd: &mut Vcd, time: u64, is_active: bool| {
        vcd.advance_to(time)?;
        let mut clocks = clock_variables.iter();
        clocks.try_for_each(|&(clock, edge)| vcd.set(clock, [is_active == (edge == Edge::Rising)]))
    };
    let mut state: Vec<_> = machine.initial.iter().copied().map(everywhere).collect();
    let mut words = vec![0; machine.aig.nodes().len()];
    for (cycle, row) in (0..).zip(witness.inputs()) {
        let leaves = row.into_iter().map(everywhere).chain(state);
        words[1..].iter_mut().zip(leaves).for_each(|(word, leaf)| *word = leaf);
        if cycle == witness.upset_cycle() {
            struck.iter().for_each(|lit| words[lit.node()] ^= FAULTY_LANE);
        }
        machine.aig.simulate(&mut words);
        set_clocks(&mut vcd, CYCLE_TIME * cycle, false)?;
        let set_signal = |vcd: &mut Vcd, &(variable, lit, lane): &(Variable, Lit, u32)| {
            vcd.set(variable, [lit.word(&words) >> lane & 1 == 1])
        };
        signal_variables.iter().try_for_each(|signal| set_signal(&mut vcd, signal))?;
        set_clocks(&mut vcd, CYCLE_TIME * cycle + CYCLE_TIME / 2, true)?;
        pulse_variables.iter().try_for_each(|signal| set_signal(&mut vcd, signal))?;
        state = machine.next.iter().map(|next| next.word(&words)).collect();
    }
    set_clocks(&mut vcd, CYCLE_TIME * witness.cycles(), false)
}

/// A name such as `data[3]` is declared as a bit of its bus, so that viewers join them.
fn declare_bit(vcd: &mut Vcd, name: &str) -> io::Result<Variable> {
    let bit = words::split_index(name);
    match bit {
        Some((bus, index)) => vcd.declare(bus, Some(BitRange { left: index, right: index })),
        None => vcd.declare(name, None),
    }
}
