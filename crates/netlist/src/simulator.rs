use crate::circuit::tables::Table;
use crate::{CellId, Circuit, Control, Edge, FlipFlop, Net, SetReset, Step};

/// Where [`Simulator::step_with`] lets a value be changed.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Place {
    /// A net, as all its readers see it.
    Net(Net),
    /// A net, as one cell alone sees it.
    Pin(CellId, Net),
}

/// Runs a [`Circuit`] one bit at a time. It is slow and plain, so that faster engines can be
/// checked against it.
#[derive(Clone, Debug)]
pub struct Simulator<'a> {
    circuit: &'a Circuit,
    state: Vec<bool>,
    values: Vec<bool>,
    /// The same with the clock at its active level, or none if no output carries a clock.
    values_at_edge: Vec<bool>,
}

impl<'a> Simulator<'a> {
    /// A simulator in the circuit's initial state.
    pub fn new(circuit: &'a Circuit) -> Self {
        let mut values = vec![false; circuit.netlist().net_count()];
        circuit.nets_at_one().for_each(|net| values[net.index()] = true);
        Self { circuit, state: circuit.initial_state(), values, values_at_edge: Vec::new() }
    }

    /// What the flip-flops hold.
    pub fn state(&self) -> &[bool] {
        &self.state
    }

    /// The same, to set or upset.
    pub fn state_mut(&mut self) -> &mut [bool] {
        &mut self.state
    }

    /// The value of a net in the last cycle that ran.
    pub fn value(&self, net: Net) -> bool {
        self.values[net.index()]
    }

    /// The value of an output's net in that cycle, once the clock had reached its active level.
    pub fn value_at_edge(&self, net: Net) -> bool {
        self.values_at_edge.get(net.index()).copied().unwrap_or(self.value(net))
    }

    /// Runs one cycle and its closing clock edge, and returns the cycle's outputs.
    ///
    /// # Panics
    /// If there is not one value for each of the circuit's inputs.
    pub fn step(&mut self, inputs: &[bool]) -> Vec<bool> {
        self.run_cycle(inputs, self.circuit.tables(), |_, value| value)
    }

    /// As [`step`](Self::step), but every value passes through `tamper`.
    pub fn step_with(
        &mut self,
        inputs: &[bool],
        tamper: impl Fn(Place, bool) -> bool,
    ) -> Vec<bool> {
        let phases = self.circuit.phases();
        self.run_cycle(inputs, &[], |place, level| tamper(phases.origin(place), level))
    }

    /// A step that has one of `tables` is looked up, and does not pass through `tamper`.
    fn run_cycle(
        &mut self,
        inputs: &[bool],
        tables: &[Option<Table>],
        tamper: impl Fn(Place, bool) -> bool,
    ) -> Vec<bool> {
        let (circuit, netlist) = (self.circuit, self.circuit.netlist());
        assert_eq!(inputs.len(), circuit.inputs().len(), "one value for each input");
        for (input, &value) in circuit.inputs().iter().zip(inputs) {
            self.values[input.net.index()] = tamper(Place::Net(input.net), value);
        }
        let mut levels = Vec::new();
        for (index, &step) in circuit.order().iter().enumerate() {
            if let Some(Some(table)) = tables.get(index) {
                self.values[table.output.index()] = table.look_up(&self.values);
                continue;
            }
            let (net, value) = self.evaluate(step, &self.values, &mut levels, &tamper);
            self.values[net.index()] = tamper(Place::Net(net), value);
        }
        self.raise_clock(&tamper);
        for (index, flip_flop) in netlist.flip_flops().iter().enumerate() {
            let ticks = circuit.clock_gates(index).iter().all(|c| self.value(c.net) == c.active);
            let read = |net| tamper(Place::Pin(flip_flop.cell, net), self.value(net));
            self.state[index] = stored(flip_flop, ticks, read).unwrap_or(self.state[index]);
        }
        self.force_after_edge(&tamper);
        let show = |output: &crate::Signal| match output.at_edge {
            true => self.value_at_edge(output.net),
            false => self.value(output.net),
        };
        circuit.outputs().iter().map(show).collect()
    }

    /// The net that a step drives, and its value. `levels` is working space.
    #[inline]
    fn evaluate(
        &self,
        step: Step,
        values: &[bool],
        levels: &mut Vec<bool>,
        tamper: &impl Fn(Place, bool) -> bool,
    ) -> (Net, bool) {
        let netlist = self.circuit.netlist();
        let read = |cell, net: Net| tamper(Place::Pin(cell, net), values[net.index()]);
        match step {
            Step::Gate(id) => {
                let gate = netlist.gate(id);
                levels.clear();
                levels.extend(gate.inputs.iter().map(|&net| read(gate.cell, net)));
                (gate.output, gate.function.evaluate(levels))
            }
            Step::FlipFlop(index) => {
                let flip_flop = &netlist.flip_flops()[index as usize];
                let forced = forced(flip_flop.asynchronous, |net| read(flip_flop.cell, net));
                (flip_flop.q, forced.unwrap_or(self.state[index as usize]))
            }
            Step::OpenLatch(index) => {
                let latch = &netlist.latches()[index as usize];
                (latch.q, read(latch.cell, latch.d))
            }
        }
    }

    fn raise_clock(&mut self, tamper: &impl Fn(Place, bool) -> bool) {
        let circuit = self.circuit;
        if !circuit.outputs().iter().any(|output| circuit.sources(output.net).clock) {
            return;
        }
        let mut values = self.values.clone();
        for (clock, edge) in circuit.clocks() {
            values[clock.net.index()] = edge == Edge::Rising;
        }
        let mut levels = Vec::new();
        for &step in &circuit.phases().at_edge {
            let (net, value) = self.evaluate(step, &values, &mut levels, tamper);
            values[net.index()] = tamper(Place::Net(net), value);
        }
        self.values_at_edge = values;
    }

    fn force_after_edge(&mut self, tamper: &impl Fn(Place, bool) -> bool) {
        let steps = &self.circuit.phases().after_edge;
        if steps.is_empty() {
            return;
        }
        let mut values = self.values.clone();
        let mut levels = Vec::new();
        for &step in steps {
            let (net, value) = self.evaluate(step, &values, &mut levels, tamper);
            if let Step::FlipFlop(index) = step {
                self.state[index as usize] = value;
            }
            values[net.index()] = tamper(Place::Net(net), value);
        }
    }
}

fn forced(controls: SetReset, read: impl Fn(Net) -> bool) -> Option<bool> {
    let acts = |control: Option<Control>| control.is_some_and(|c| read(c.net) == c.active);
    match (acts(controls.set), acts(controls.reset)) {
        (false, false) => None,
        (true, true) => Some(controls.set_wins),
        (set, _) => Some(set),
    }
}

/// The new value by the rules in [`FlipFlop`]'s documentation, or `None` for no change.
fn stored(flip_flop: &FlipFlop, ticks: bool, read: impl Fn(Net) -> bool) -> Option<bool> {
    let at_once = forced(flip_flop.asynchronous, &read);
    if at_once.is_some() || !ticks {
        return at_once;
    }
    let enabled = flip_flop.enable.is_none_or(|enable| read(enable.net) == enable.active);
    forced(flip_flop.synchronous, &read)
        .filter(|_| enabled || !flip_flop.synchronous_needs_enable)
        .or_else(|| enabled.then(|| read(flip_flop.d)))
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::{Shape, random_circuit};

    #[test]
    fn tables_give_what_the_gates_do() {
        for seed in 0..50 {
            let circuit = random_circuit(
                seed,
                Shape { inputs: 4, flip_flops: 5, gates: 40, outputs: 3, controls: true },
            );
            let (mut looked_up, mut plain) = (Simulator::new(&circuit), Simulator::new(&circuit));
            for cycle in 0..32 {
                let inputs: Vec<_> = (0..circuit.inputs().len())
                    .map(|input| (cycle * 11) >> input & 1 == 1)
                    .collect();
                assert_eq!(looked_up.step(&inputs), plain.step_with(&inputs, |_, level| level));
                assert_eq!((&looked_up.values, &looked_up.state), (&plain.values, &plain.state));
            }
        }
    }
}
