//! One cycle of a circuit as and-inverter logic.

use netlist::{
    Circuit, Control, Edge, FlipFlop, Function, Net, Netlist, Place, SetReset, Signal, Step,
};

use crate::{Aig, Lit};

/// What one cycle computes.
#[derive(Clone, Debug)]
pub struct Frame {
    /// The circuit's outputs.
    pub outputs: Vec<Lit>,
    /// The state after the clock edge.
    pub next: Vec<Lit>,
    /// The value of each net, by its index: the map back.
    pub nets: Vec<Lit>,
    /// The same with the clock at its active level, or none if no output carries a clock.
    nets_at_edge: Vec<Lit>,
}

impl Frame {
    /// The value of an output's net once the clock has reached its active level.
    pub fn at_edge(&self, net: Net) -> Lit {
        self.nets_at_edge.get(net.index()).copied().unwrap_or(self.nets[net.index()])
    }
}

/// Adds one cycle to a graph. Calls with chosen inputs and states build unrollings and miters.
pub fn lower(aig: &mut Aig, circuit: &Circuit, inputs: &[Lit], state: &[Lit]) -> Frame {
    lower_with(aig, circuit, inputs, state, |_, _, lit| lit)
}

/// As [`lower`], but every value passes through `tamper`, as in `Simulator::step_with`. A pin can
/// pass more than once, and a place of [`Circuit::phases`] passes with several values.
pub fn lower_with(
    aig: &mut Aig,
    circuit: &Circuit,
    inputs: &[Lit],
    state: &[Lit],
    mut tamper: impl FnMut(&mut Aig, Place, Lit) -> Lit,
) -> Frame {
    let netlist = circuit.netlist();
    let mut tamper = |aig: &mut Aig, place, lit| tamper(aig, circuit.phases().origin(place), lit);
    let mut nets = vec![Lit::FALSE; netlist.net_count()];
    circuit.nets_at_one().for_each(|net| nets[net.index()] = Lit::TRUE);
    for (input, &lit) in circuit.inputs().iter().zip(inputs) {
        nets[input.net.index()] = tamper(aig, Place::Net(input.net), lit);
    }
    let mut operands = Vec::new();
    let mut settle = |aig: &mut Aig, step, state: &[Lit], nets: &mut [Lit], tamper: &mut _| {
        settle(aig, netlist, step, state, nets, &mut operands, tamper)
    };
    for &step in circuit.order() {
        settle(aig, step, state, &mut nets, &mut tamper);
    }
    let mut next: Vec<Lit> = (netlist.flip_flops().iter().enumerate())
        .map(|(index, flip_flop)| {
            let open = circuit.clock_gates(index).iter().map(|c| nets[c.net.index()] ^ !c.active);
            let ticks = aig.all(&open.collect::<Vec<_>>());
            next_state(aig, flip_flop, state[index], ticks, &mut |aig, net| {
                tamper(aig, Place::Pin(flip_flop.cell(), net), nets[net.index()])
            })
        })
        .collect();

    let mut nets_at_edge = Vec::new();
    if circuit.outputs().iter().any(|output| circuit.sources(output.net).clock) {
        nets_at_edge.clone_from(&nets);
        for (clock, edge) in circuit.clocks() {
            nets_at_edge[clock.net.index()] = Lit::constant(edge == Edge::Rising);
        }
        for &step in &circuit.phases().at_edge {
            settle(aig, step, state, &mut nets_at_edge, &mut tamper);
        }
    }
    if !circuit.phases().after_edge.is_empty() {
        let mut nets_after_edge = nets.clone();
        for &step in &circuit.phases().after_edge {
            let value = settle(aig, step, &next, &mut nets_after_edge, &mut tamper);
            if let Step::FlipFlop(index) = step {
                next[index as usize] = value;
            }
        }
    }
    let show = |output: &Signal| match output.at_edge {
        true => nets_at_edge[output.net.index()],
        false => nets[output.net.index()],
    };
    let outputs = circuit.outputs().iter().map(show).collect();
    Frame { outputs, next, nets, nets_at_edge }
}

/// Gives the net of a step its value, and returns that as it was before `tamper`.
fn settle(
    aig: &mut Aig,
    netlist: &Netlist,
    step: Step,
    state: &[Lit],
    nets: &mut [Lit],
    operands: &mut Vec<Lit>,
    tamper: &mut impl FnMut(&mut Aig, Place, Lit) -> Lit,
) -> Lit {
    let mut read =
        |aig: &mut Aig, cell, net: Net| tamper(aig, Place::Pin(cell, net), nets[net.index()]);
    let (net, lit) = match step {
        Step::Gate(id) => {
            let gate = netlist.gate(id);
            operands.clear();
            operands.extend(gate.inputs.iter().map(|&net| read(aig, gate.cell, net)));
            (gate.output, function(aig, gate.function, operands))
        }
        Step::FlipFlop(index) => {
            let flip_flop = &netlist.flip_flops()[index as usize];
            let mut read = |aig: &mut Aig, net| read(aig, flip_flop.cell(), net);
            (flip_flop.q, force(aig, flip_flop.asynchronous, state[index as usize], &mut read))
        }
        Step::OpenLatch(index) => {
            let latch = &netlist.latches()[index as usize];
            (latch.q, read(aig, latch.cell(), latch.d))
        }
        other => unreachable!("{other:?} is missing here"),
    };
    nets[net.index()] = tamper(aig, Place::Net(net), lit);
    lit
}

fn function(aig: &mut Aig, function: Function, operands: &[Lit]) -> Lit {
    match function {
        Function::And | Function::Buf => aig.all(operands),
        Function::Nand | Function::Not => !aig.all(operands),
        Function::Or => aig.any(operands),
        Function::Nor => !aig.any(operands),
        Function::Xor => aig.parity(operands),
        Function::Xnor => !aig.parity(operands),
        Function::Mux => aig.mux(operands[0], operands[1], operands[2]),
        Function::Constant(value) => Lit::constant(value),
        Function::Cover(cover) => {
            let product = |cube: &[Option<bool>]| {
                let asked = operands.iter().zip(cube).filter_map(|(&lit, &l)| Some(lit ^ !l?));
                aig.all(&asked.collect::<Vec<_>>())
            };
            let products: Vec<Lit> = cover.cubes().map(product).collect();
            aig.any(&products) ^ !cover.value()
        }
        other => unreachable!("{other:?} is missing here"),
    }
}

fn acts(aig: &mut Aig, control: Control, read: &mut impl FnMut(&mut Aig, Net) -> Lit) -> Lit {
    read(aig, control.net) ^ !control.active
}

fn force(
    aig: &mut Aig,
    controls: SetReset,
    otherwise: Lit,
    read: &mut impl FnMut(&mut Aig, Net) -> Lit,
) -> Lit {
    controls.by_rising_priority().fold(otherwise, |otherwise, (control, value)| {
        let forced = acts(aig, control, read);
        aig.mux(forced, otherwise, Lit::constant(value))
    })
}

fn next_state(
    aig: &mut Aig,
    flip_flop: &FlipFlop,
    held: Lit,
    ticks: Lit,
    read: &mut impl FnMut(&mut Aig, Net) -> Lit,
) -> Lit {
    let enabled = flip_flop.enable.map_or(Lit::TRUE, |enable| acts(aig, enable, read));
    let d = read(aig, flip_flop.d);
    let (data, stores) = if flip_flop.synchronous_needs_enable || flip_flop.synchronous.is_empty() {
        (d, aig.and(ticks, enabled))
    } else {
        (aig.mux(enabled, held, d), ticks)
    };
    let data = force(aig, flip_flop.synchronous, data, read);
    let clocked = aig.mux(stores, held, data);
    force(aig, flip_flop.asynchronous, clocked, read)
}

#[cfg(test)]
mod tests {
    use netlist::Simulator;
    use netlist::testing::{Shape, random_circuit};

    use super::*;

    #[test]
    fn every_input_and_state_matches_the_reference_simulator() {
        for seed in 0..300 {
            let shape = Shape { inputs: 3, flip_flops: 3, gates: 20, outputs: 4, controls: true };
            let circuit = random_circuit(seed, shape);
            let crate::Machine { aig, outputs, next, .. } = crate::Machine::of(&circuit);
            let mut words = vec![0; aig.nodes().len()];
            for bit in 0..6 {
                words[1 + bit] = (0..64_u64).map(|row| (row >> bit & 1) << row).sum();
            }
            aig.simulate(&mut words);
            for row in 0..64 {
                let at = |lits: &[Lit]| -> Vec<bool> {
                    lits.iter().map(|lit| lit.word(&words) >> row & 1 == 1).collect()
                };
                let bits = [0, 1, 2, 3, 4, 5].map(|bit| row >> bit & 1 == 1);
                let mut simulator = Simulator::new(&circuit);
                simulator.state_mut().copy_from_slice(&bits[3..]);
                assert_eq!(simulator.step(&bits[..3]), at(&outputs), "seed {seed}");
                assert_eq!(simulator.state(), at(&next), "seed {seed}");
            }
        }
    }
}
