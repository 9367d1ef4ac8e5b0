//! From a netlist to a network: this decides what a fault site is, and what it is called.

use base::Diagnostic;
use netlist::{CellClass, Circuit, Direction, Function, Net, Netlist, ScopeId, Step};
use rustc_hash::FxHashMap;

use super::full_adders::{self, FullAdder};
use super::{Gate, Network, Signal, VARIABLES};
use crate::program::FIRST_INPUT;
use crate::{Site, SitePolicy};

const X: u64 = VARIABLES[0];
const Y: u64 = VARIABLES[1];
/// A cell with more gates inside stays a cascade.
const MOST_INNER_GATES: usize = 32;

impl Network {
    /// The circuit must be combinational.
    pub fn new(circuit: &Circuit, result: &[Net], policy: SitePolicy) -> Result<Self, Diagnostic> {
        let netlist = circuit.netlist();
        let inputs = circuit.inputs().len();
        let mut network = Self { inputs, gates: vec![], outputs: vec![], sites: vec![] };
        let mut signals: Vec<Signal> = vec![0; netlist.net_count()];
        circuit.nets_at_one().for_each(|net| signals[net.index()] = 1);
        for (index, input) in circuit.inputs().iter().enumerate() {
            signals[input.net.index()] = FIRST_INPUT + index;
        }
        let adders = match policy {
            SitePolicy::Cell => FxHashMap::default(),
            SitePolicy::FiveGateAdders => full_adders::find(circuit),
        };
        for &step in circuit.order() {
            let Step::Gate(id) = step else { continue };
            let gate = netlist.gate(id);
            if let Some(adder) = adders.get(&id) {
                if signals[gate.output.index()] == 0 {
                    network.add_five_gates(netlist, adder, &mut signals);
                }
                continue;
            }
            let inputs: Vec<_> = gate.inputs.iter().map(|net| signals[net.index()]).collect();
            let Some(signal) = network.add_function(gate.function, &inputs) else {
                return Err(netlist.problem_at(gate.cell, "this kind of gate cannot be analysed"));
            };
            signals[gate.output.index()] = signal;
            if !gate.is_inner {
                network.absorb_inner_gates(signal);
                network.make_site(signal, site_of(netlist, gate));
            }
        }
        network.outputs = result.iter().map(|net| signals[net.index()]).collect();
        network.drop_unused_gates();
        Ok(network)
    }

    fn add(&mut self, table: u64, inputs: &[Signal]) -> Signal {
        self.gates.push(Gate { inputs: inputs.to_vec(), table, site: None });
        self.signals() - 1
    }

    fn make_site(&mut self, signal: Signal, site: Site) {
        let index = signal - self.first_gate();
        self.gates[index].site = Some(self.sites.len());
        self.sites.push(site);
    }

    /// A wide gate becomes a cascade with a buffer at its end, which alone can fail (Fig. 4).
    fn add_function(&mut self, function: Function, inputs: &[Signal]) -> Option<Signal> {
        if inputs.len() <= VARIABLES.len() {
            let is_one = |&row: &usize| {
                let levels: Vec<_> = (0..inputs.len()).map(|pin| (row >> pin) & 1 == 1).collect();
                function.evaluate(&levels)
            };
            let rows = 1 << inputs.len();
            let repeats = u64::MAX / (u64::MAX >> (64 - rows));
            let table = (0..rows).filter(is_one).fold(0_u64, |table, row| table | (1 << row));
            return Some(self.add(table * repeats, inputs));
        }
        let mut cascade =
            |table| inputs[1..].iter().fold(inputs[0], |all, &next| self.add(table, &[all, next]));
        let (last, is_inverted) = match function {
            Function::And | Function::Nand => (cascade(X & Y), function == Function::Nand),
            Function::Or | Function::Nor => (cascade(X | Y), function == Function::Nor),
            Function::Xor | Function::Xnor => (cascade(X ^ Y), function == Function::Xnor),
            Function::Cover(cover) => {
                let mut any = 0;
                for cube in cover.cubes() {
                    let asked = cube.iter().zip(inputs).filter_map(|(l, &s)| Some(((*l)?, s)));
                    let all = asked.fold(1, |all, (level, signal)| {
                        self.add(if level { X & Y } else { X & !Y }, &[all, signal])
                    });
                    any = self.add(X | Y, &[any, all]);
                }
                (any, !cover.value())
            }
            _ => return None,
        };
        Some(self.add(if is_inverted { !X } else { X }, &[last]))
    }

    /// Makes a cell's output one table over the cell's inputs, if they are few. How the library
    /// took the cell apart then has no bearing on the approximate engines.
    fn absorb_inner_gates(&mut self, output: Signal) {
        let mut inner = vec![output];
        let mut leaves = Vec::new();
        let mut next = 0;
        while let Some(gate) = inner.get(next).and_then(|&signal| self.gate(signal)) {
            for &input in &gate.inputs {
                let is_inner = self.gate(input).is_some_and(|gate| gate.site.is_none());
                let list = if is_inner { &mut inner } else { &mut leaves };
                if !list.contains(&input) {
                    list.push(input);
                }
            }
            if inner.len() > MOST_INNER_GATES || leaves.len() > VARIABLES.len() {
                return;
            }
            next += 1;
        }
        // One gate, perhaps with inverters, stays as it is: two pins on one net remain two pins.
        let combines = |&&signal: &&Signal| self.gate(signal).is_some_and(|g| g.inputs.len() > 1);
        if inner.iter().filter(combines).count() <= 1 {
            return;
        }
        inner.sort_unstable();
        leaves.sort_unstable();
        let first = self.first_gate();
        let mut tables: FxHashMap<_, _> = leaves.iter().copied().zip(VARIABLES).collect();
        for &signal in &inner {
            let table = self.gates[signal - first].evaluate(|input| tables[&input]);
            tables.insert(signal, table);
        }
        self.gates[output - first] = Gate { inputs: leaves, table: tables[&output], site: None };
    }

    fn add_five_gates(&mut self, netlist: &Netlist, adder: &FullAdder, signals: &mut [Signal]) {
        let [a, b, c] = adder.inputs.map(|net| signals[net.index()]);
        let (sum, carry) = (netlist.gate(adder.sum), netlist.gate(adder.carry));
        let mut add = |table, inputs: [Signal; 2], beside, suffix| {
            let signal = self.add(table, &inputs);
            let mut site = site_of(netlist, beside);
            site.name.push_str(suffix);
            site.area = site.area.map(|half| half * 2.0 / 5.0);
            self.make_site(signal, site);
            signal
        };
        let differ = add(X ^ Y, [a, b], sum, ".xor");
        signals[sum.output.index()] = add(X ^ Y, [differ, c], sum, "");
        let generated = add(X & Y, [a, b], carry, ".generate");
        let propagated = add(X & Y, [differ, c], carry, ".propagate");
        signals[carry.output.index()] = add(X | Y, [generated, propagated], carry, "");
    }
}

fn site_of(netlist: &Netlist, gate: netlist::Gate) -> Site {
    let cell = netlist.cell(gate.cell);
    let pin = cell.pins().find(|(_, nets)| **nets == [Some(gate.output)]);
    let name = match (netlist.cell_name(gate.cell), pin) {
        (Some(instance), Some((pin, _))) => format!("{instance}.{}", pin.name),
        _ => netlist.net_name(gate.output),
    };
    let cell_type = match cell.cell_type.class {
        CellClass::Library => cell.cell_type.name.as_str(),
        CellClass::Expression if cell.scope != ScopeId::TOP => &netlist.scope(cell.scope).module,
        _ => gate.function.name(),
    };
    let outputs = cell.nets(Direction::Output).count().max(1);
    Site {
        name,
        cell_type: cell_type.to_owned(),
        area: cell.cell_type.area.map(|area| area / outputs as f64),
        probability: None,
        criticality: None,
    }
}
