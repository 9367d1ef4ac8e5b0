//! Telling campaigns apart.

use netlist::{Circuit, Control, Function, Net};
use sha2::{Digest as _, Sha256};

/// A hash of what decides a result. Stored checkpoints and shards hold it, so what goes in must
/// not change between releases: names and functions, and none of our own numbering.
#[derive(Clone, Debug, Default)]
pub struct Digest(Sha256);

impl Digest {
    /// Adds bytes, and their number, so that no two lists of parts run together alike.
    #[must_use]
    pub fn bytes(mut self, bytes: &[u8]) -> Self {
        self.0.update((bytes.len() as u64).to_le_bytes());
        self.0.update(bytes);
        self
    }

    /// Adds a text.
    #[must_use]
    pub fn text(self, text: &str) -> Self {
        self.bytes(text.as_bytes())
    }

    /// Adds what a circuit computes.
    #[must_use]
    pub fn circuit(mut self, circuit: &Circuit) -> Self {
        let netlist = circuit.netlist();
        let names: Vec<_> = netlist.nets().map(|net| netlist.net_name(net)).collect();
        let name = |net: Net| names[net.index()].as_str();
        for (role, signals) in [("input", circuit.inputs()), ("output", circuit.outputs())] {
            self = signals
                .iter()
                .fold(self, |digest, s| digest.text(role).text(&s.name).text(name(s.net)));
        }
        for (_, gate) in netlist.gates() {
            self = self.text(name(gate.output)).text(&describe(gate.function));
            self = gate.inputs.iter().fold(self, |digest, &net| digest.text(name(net))).text("");
        }
        for ((index, stored), start) in
            netlist.flip_flops().iter().enumerate().zip(circuit.initial_state())
        {
            let (sync, at_once) = (stored.synchronous, stored.asynchronous);
            let flags = [start, sync.set_wins, at_once.set_wins, stored.synchronous_needs_enable];
            self = self.text(name(stored.q)).text(name(stored.d)).bytes(&flags.map(u8::from));
            let controls = [stored.enable, sync.set, sync.reset, at_once.set, at_once.reset];
            for control in
                controls.into_iter().chain(circuit.clock_gates(index).iter().copied().map(Some))
            {
                self = match control {
                    Some(Control { net, active, .. }) => {
                        self.text(name(net)).bytes(&[active.into()])
                    }
                    None => self.text(""),
                };
            }
        }
        netlist
            .latches()
            .iter()
            .fold(self, |digest, latch| digest.text(name(latch.q)).text(name(latch.d)))
    }

    /// In hexadecimal.
    pub fn finish(self) -> String {
        format!("{:x}", self.0.finalize())
    }
}

fn describe(function: Function) -> String {
    let literal = |level: &Option<bool>| level.map_or('-', |level| if level { '1' } else { '0' });
    match function {
        Function::Constant(level) => u8::from(level).to_string(),
        Function::Cover(cover) => {
            let cubes = cover.cubes().flat_map(|cube| cube.iter().map(literal).chain([' ']));
            cubes.chain([literal(&Some(cover.value()))]).collect()
        }
        other => other.name().to_owned(),
    }
}
