//! A trial as a waveform.

use std::io;

use netlist::writers::vcd::{Variable, Vcd};
use netlist::{Edge, Edges, Net, Netlist, ScopeId, Simulator};

use crate::{Error, Site, Trial, TrialCycle};

/// A cycle's values appear at its start, and its active clock edge is its end.
const CYCLE_TIME: u64 = 10;
const RUNS: [&str; 2] = ["fault_free", "faulty"];
const MARKERS: [&str; 4] = ["cycle_clock", "injected", "state_differs", "outputs_differ"];

impl Trial<'_> {
    /// A VCD of every named wire, in the scopes `fault_free` and `faulty`. Beside them are markers
    /// for the injection, and for the cycles in which the next state or any output differs.
    ///
    /// # Errors
    /// The site does not fit the circuit.
    pub fn to_vcd(&self, site: &Site) -> Result<String, Error> {
        const IN_MEMORY: &str = "writing to memory cannot fail";
        let mut text = Vec::new();
        let mut vcd = Vcd::new(&mut text).expect(IN_MEMORY);
        let signals = Signals::declare(self.circuit.design(), &mut vcd).expect(IN_MEMORY);
        let mut time = 0;
        let mut last_inputs = vec![false; self.circuit.inputs().len()];
        self.replay(site, |now| {
            self.write_cycle(&now, time, &last_inputs, &signals, &mut vcd).expect(IN_MEMORY);
            last_inputs =
                self.circuit.inputs().iter().map(|input| now.good.value(input.net)).collect();
            time += CYCLE_TIME;
        })?;
        vcd.advance_to(time).expect(IN_MEMORY);
        Ok(String::from_utf8(text).expect("names are text"))
    }

    fn write_cycle(
        &self,
        now: &TrialCycle,
        start: u64,
        last_inputs: &[bool],
        signals: &Signals,
        vcd: &mut Vcd,
    ) -> io::Result<()> {
        // The clock has just had its active edge, and is idle in the second half of the cycle.
        for (time, is_first_half) in [(start, true), (start + CYCLE_TIME / 2, false)] {
            vcd.advance_to(time)?;
            for (&marker, level) in signals.markers.iter().zip(self.markers(now, is_first_half)) {
                vcd.set(marker, [level])?;
            }
            for (run, wires) in [now.good, now.faulty].into_iter().zip(&signals.wires) {
                for &(variable, nets) in wires {
                    vcd.set(
                        variable,
                        nets.iter()
                            .rev()
                            .map(|&net| self.level(run, net, is_first_half, last_inputs)),
                    )?;
                }
            }
        }
        Ok(())
    }

    fn markers(&self, now: &TrialCycle, is_first_half: bool) -> [bool; 4] {
        let mut outputs = self.circuit.outputs().iter();
        let outputs_differ =
            outputs.any(|output| now.good.value(output.net) != now.faulty.value(output.net));
        [
            is_first_half,
            now.cycle == self.injection_cycle() as i64,
            now.good.state() != now.faulty.state(),
            outputs_differ,
        ]
    }

    fn level(&self, run: &Simulator, net: Net, is_first_half: bool, last_inputs: &[bool]) -> bool {
        let mut in_steps = self.circuit.timing().into_iter().flat_map(|timing| &timing.clocks);
        if let Some(clock) = in_steps.find(|clock| self.circuit.inputs()[clock.input].net == net) {
            return match clock.edges {
                Edges::Both(level) => run.value(self.circuit.netlist().flip_flops()[level].q),
                Edges::One(edge) => {
                    (is_first_half && last_inputs[clock.input]) == (edge == Edge::Rising)
                }
            };
        }
        match self.circuit.clocks().find(|(clock, _)| clock.net == net) {
            Some((_, edge)) => is_first_half == (edge == Edge::Rising),
            None => run.value(net),
        }
    }
}

/// Each wire's variable, and its nets from the right.
type Wires<'a> = Vec<(Variable, &'a [Net])>;

/// The variables of the waveform.
struct Signals<'a> {
    /// One for each of [`MARKERS`].
    markers: Vec<Variable>,
    /// For each of [`RUNS`].
    wires: Vec<Wires<'a>>,
}

impl<'a> Signals<'a> {
    fn declare(netlist: &'a Netlist, vcd: &mut Vcd) -> io::Result<Self> {
        vcd.open_scope("trial")?;
        let markers =
            MARKERS.iter().map(|name| vcd.declare(name, None)).collect::<Result<_, _>>()?;
        let wires =
            RUNS.iter().map(|run| declare_run(netlist, run, vcd)).collect::<Result<_, _>>()?;
        vcd.close_scope()?;
        vcd.end_definitions()?;
        Ok(Self { markers, wires })
    }
}

/// Declares the design's hierarchy, whose top is named after the run.
fn declare_run<'a>(netlist: &'a Netlist, run: &str, vcd: &mut Vcd) -> io::Result<Wires<'a>> {
    let mut children = vec![Vec::new(); netlist.scopes().len()];
    for (id, scope) in netlist.scopes() {
        if let Some(parent) = scope.parent {
            children[parent.index()].push(id);
        }
    }
    let mut own_wires = vec![Vec::new(); children.len()];
    for (_, wire) in netlist.wires().filter(|(_, wire)| !wire.nets.is_empty()) {
        own_wires[wire.scope.index()].push(wire);
    }

    let mut wires = Vec::new();
    // `None` closes a scope.
    let mut stack = vec![Some(ScopeId::TOP)];
    while let Some(next) = stack.pop() {
        let Some(id) = next else {
            vcd.close_scope()?;
            continue;
        };
        let scope = netlist.scope(id);
        vcd.open_scope(scope.parent.map_or(run, |parent| {
            scope.path[netlist.scope(parent).path.len()..].trim_start_matches('.')
        }))?;
        for wire in &own_wires[id.index()] {
            wires.push((vcd.declare(wire.name, wire.range)?, wire.nets));
        }
        stack.push(None);
        stack.extend(children[id.index()].iter().rev().copied().map(Some));
    }
    Ok(wires)
}
