//! A trial as a waveform.

use std::fmt::Write;

use netlist::{Edge, Net, Netlist, ScopeId, Simulator, Wire};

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
        let netlist = self.circuit.netlist();
        let wires: Vec<_> =
            netlist.wires().map(|(_, wire)| wire).filter(|w| !w.nets.is_empty()).collect();
        let mut text = header(netlist, &wires);
        let mut shown = vec![String::new(); MARKERS.len() + RUNS.len() * wires.len()];
        let mut time = 0;
        self.replay(site, |now| {
            // The clock has just had its active edge, and is idle in the second half of the cycle.
            for is_first_half in [true, false] {
                let _ = writeln!(text, "#{time}");
                let markers =
                    self.markers(&now, is_first_half).map(|level| u8::from(level).to_string());
                let values = [now.good, now.faulty].into_iter().flat_map(|run| {
                    wires.iter().map(move |wire| self.levels(run, wire.nets, is_first_half))
                });
                for (index, value) in markers.into_iter().chain(values).enumerate() {
                    if shown[index] != value {
                        let _ = writeln!(text, "b{value} {}", code(index));
                        shown[index] = value;
                    }
                }
                time += CYCLE_TIME / 2;
            }
        })?;
        let _ = writeln!(text, "#{time}");
        Ok(text)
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

    fn levels(&self, run: &Simulator, nets: &[Net], is_first_half: bool) -> String {
        let level = |net: Net| match self.circuit.clocks().find(|(clock, _)| clock.net == net) {
            Some((_, edge)) => is_first_half == (edge == Edge::Rising),
            None => run.value(net),
        };
        nets.iter().rev().map(|&net| if level(net) { '1' } else { '0' }).collect()
    }
}

fn header(netlist: &Netlist, wires: &[Wire]) -> String {
    let mut children = vec![Vec::new(); netlist.scopes().len()];
    let mut own_wires = vec![Vec::new(); children.len()];
    for (id, scope) in netlist.scopes() {
        scope.parent.inspect(|parent| children[parent.index()].push(id));
    }
    wires.iter().enumerate().for_each(|(index, wire)| own_wires[wire.scope.index()].push(index));

    let mut lines = vec!["$timescale 1 ns $end".to_owned(), "$scope module trial $end".to_owned()];
    lines.extend(
        MARKERS
            .iter()
            .enumerate()
            .map(|(index, name)| format!("$var wire 1 {} {name} $end", code(index))),
    );
    for (run, top) in RUNS.iter().enumerate() {
        // `None` closes a scope.
        let mut stack = vec![Some(ScopeId::TOP)];
        while let Some(next) = stack.pop() {
            let Some(id) = next else {
                lines.push("$upscope $end".to_owned());
                continue;
            };
            let scope = netlist.scope(id);
            let name = scope.parent.map_or(*top, |parent| {
                scope.path[netlist.scope(parent).path.len()..].trim_start_matches('.')
            });
            lines.push(format!("$scope module {} $end", word(name)));
            for &index in &own_wires[id.index()] {
                let (wire, code) = (&wires[index], code(MARKERS.len() + run * wires.len() + index));
                let range = wire
                    .range
                    .map_or(String::new(), |range| format!(" [{}:{}]", range.left, range.right));
                lines.push(format!(
                    "$var wire {} {code} {}{range} $end",
                    wire.nets.len(),
                    word(wire.name)
                ));
            }
            stack.push(None);
            stack.extend(children[id.index()].iter().rev().copied().map(Some));
        }
    }
    lines.extend(["$upscope $end", "$enddefinitions $end\n"].map(str::to_owned));
    lines.join("\n")
}

fn code(index: usize) -> String {
    format!("v{index:x}")
}

/// A user's name as one word that is no keyword.
fn word(name: &str) -> String {
    let word = name.replace(|c: char| c.is_whitespace() || c.is_control(), "_");
    if word.is_empty() || word.starts_with('$') { format!("\\{word}") } else { word }
}
