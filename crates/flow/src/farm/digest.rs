//! Telling campaigns apart.
//!
//! Stored checkpoints and shards hold a digest, so what goes in must not change between releases.
//! The first release also hashed our own numbers of unnamed nets, and not the faults of sites. Its
//! digest is still computed, as the *former* one, so that its files are recognised.

use base::Diagnostic;
use faultsim::{Change, Fault, Site, Workload};
use netlist::{Circuit, Control, FlipFlop, Net, Place};
use sha2::{Digest as _, Sha256};

use super::fingerprints::{Fingerprints, describe};

/// A hash of what decides a result.
#[derive(Clone, Debug, Default)]
pub struct Digest {
    current: Hasher,
    former: Hasher,
    former_fit: Fit,
}

/// A finished [`Digest`], in hexadecimal.
#[derive(Clone, Debug)]
pub struct Digests {
    /// What new files hold.
    pub current: String,
    former: String,
    former_fit: Fit,
}

/// What a stored file is to a campaign, from the best to the worst.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub enum Fit {
    /// It is of this campaign.
    #[default]
    Same,
    /// It is, unless it was made for other gates. The first release did not record that.
    Unsure,
    /// It is, but the first release gave this campaign wrong results.
    Outdated,
    /// It is of another.
    Foreign,
}

impl Digest {
    /// A digest of a circuit, its sites and `settings`, which must include the workload's.
    pub fn of(
        circuit: &Circuit,
        workload: &Workload,
        settings: &str,
        sites: &[Site],
    ) -> Result<Self, Diagnostic> {
        let mut digest = Self::default();
        let fingerprints = Fingerprints::new(circuit);
        digest.current.circuit(circuit, &fingerprints);
        digest.former.former_circuit(circuit);
        digest = digest.text(settings);
        for site in sites {
            digest.current.site(&fingerprints, site);
            digest.former.text(&site.name);
        }
        let sequence = workload.reset_sequence(circuit)?;
        for step in &sequence {
            digest.current.text(&serde_json::json!([step.cycles, step.hold]).to_string());
        }
        let has_more_phases = circuit.outputs().iter().any(|output| output.at_edge)
            || !circuit.phases().after_edge.is_empty();
        if has_more_phases || sequence != workload.reset {
            digest.former_fit = Fit::Outdated;
        }
        Ok(digest)
    }

    /// Adds bytes, and their number, so that no two lists of parts run together alike.
    #[must_use]
    pub fn bytes(mut self, bytes: &[u8]) -> Self {
        self.current.bytes(bytes);
        self.former.bytes(bytes);
        self
    }

    /// Adds a text.
    #[must_use]
    pub fn text(self, text: &str) -> Self {
        self.bytes(text.as_bytes())
    }

    /// Says that a file with the former digest fits no better than this.
    #[must_use]
    pub fn with_former_fit(self, fit: Fit) -> Self {
        Self { former_fit: self.former_fit.max(fit), ..self }
    }

    /// Ends it.
    pub fn finish(self) -> Digests {
        let [current, former] =
            [self.current, self.former].map(|h| format!("{:x}", h.0.finalize()));
        Digests { current, former, former_fit: self.former_fit }
    }
}

impl Digests {
    /// What a file with this digest is to the campaign.
    pub fn fit(&self, stored: &str) -> Fit {
        if stored == self.current {
            Fit::Same
        } else if stored == self.former {
            self.former_fit
        } else {
            Fit::Foreign
        }
    }

    /// The digest of the first release, if its shards can be joined with new ones.
    pub fn former(&self) -> Option<&str> {
        (self.former_fit <= Fit::Unsure).then_some(&self.former)
    }
}

#[derive(Clone, Debug, Default)]
struct Hasher(Sha256);

/// Readers and synthesis tools number the nets that the user has not named.
fn own_name(name: &str) -> &str {
    if name.contains('$') { "" } else { name }
}

/// A flip-flop's enable, sets and resets, and then the gates on its clock.
fn controls<'a>(
    circuit: &'a Circuit,
    index: usize,
    stored: &FlipFlop,
) -> impl Iterator<Item = Option<Control>> + 'a {
    let (sync, at_once) = (stored.synchronous, stored.asynchronous);
    let own = [stored.enable, sync.set, sync.reset, at_once.set, at_once.reset];
    own.into_iter().chain(circuit.clock_gates(index).iter().copied().map(Some))
}

fn flags(stored: &FlipFlop, start: bool) -> [u8; 4] {
    let (sync, at_once) = (stored.synchronous, stored.asynchronous);
    [start, sync.set_wins, at_once.set_wins, stored.synchronous_needs_enable].map(u8::from)
}

impl Hasher {
    fn bytes(&mut self, bytes: &[u8]) -> &mut Self {
        self.0.update((bytes.len() as u64).to_le_bytes());
        self.0.update(bytes);
        self
    }

    fn text(&mut self, text: &str) -> &mut Self {
        self.bytes(text.as_bytes())
    }

    fn word(&mut self, word: u128) -> &mut Self {
        self.bytes(&word.to_le_bytes())
    }

    fn circuit(&mut self, circuit: &Circuit, prints: &Fingerprints) {
        for (role, signals) in [("input", circuit.inputs()), ("output", circuit.outputs())] {
            for signal in signals {
                self.text(role).text(own_name(&signal.name)).word(prints.of(signal.net));
            }
        }
        let netlist = circuit.netlist();
        for ((index, stored), start) in
            netlist.flip_flops().iter().enumerate().zip(circuit.initial_state())
        {
            self.text(own_name(&netlist.flip_flop_name(index)));
            self.word(prints.of(stored.d)).bytes(&flags(stored, start));
            for control in controls(circuit, index, stored) {
                self.word(prints.of_control(control));
            }
        }
    }

    fn site(&mut self, prints: &Fingerprints, site: &Site) {
        let of_place = |place: Place| match place {
            Place::Net(net) => ("net", prints.of(net)),
            Place::Pin(_, net) => ("pin", prints.of(net)),
            other => unreachable!("{other:?} is missing here"),
        };
        self.text(own_name(&site.name));
        match site.fault {
            Fault::Upset(ref flip_flops) => {
                flip_flops.iter().for_each(|&index| _ = self.word(index as u128));
            }
            Fault::InMemory { memory, ref words, bits } => {
                self.text("in memory");
                [memory, words.start, words.end, bits]
                    .iter()
                    .for_each(|&part| _ = self.word(part as u128));
            }
            Fault::Invert { place, cycles } => {
                let (kind, print) = of_place(place);
                self.text("invert").text(kind).word(print).word(cycles.into());
            }
            Fault::Stuck { place, value } => {
                let (kind, print) = of_place(place);
                self.text("stuck").text(kind).word(print).word(value.into());
            }
            Fault::Background { ref nets, rate, .. } => {
                let all = nets.iter().fold(0_u128, |sum, &net| sum.wrapping_add(prints.of(net)));
                self.text("background").word(all).word(rate.get().to_bits().into());
            }
            Fault::Scrubbed { ref change, scrub } => {
                self.text("scrubbed").word(scrub.unwrap_or(0).into());
                match *change {
                    Change::Entry { ref outputs, entry } => {
                        outputs.iter().for_each(|&net| _ = self.word(prints.of(net)));
                        self.word(entry.into())
                    }
                    Change::Stuck { place, value } => {
                        self.word(of_place(place).1).word(value.into())
                    }
                    Change::FlipFlop(index) => self.word(index as u128),
                    ref other => unreachable!("{other:?} is missing here"),
                };
            }
            ref other => unreachable!("{other:?} is missing here"),
        }
    }

    /// As the first release had it. This must never change.
    fn former_circuit(&mut self, circuit: &Circuit) {
        let netlist = circuit.netlist();
        let names: Vec<_> = netlist.nets().map(|net| netlist.net_name(net)).collect();
        let name = |net: Net| names[net.index()].as_str();
        for (role, signals) in [("input", circuit.inputs()), ("output", circuit.outputs())] {
            for signal in signals.iter().filter(|signal| !signal.at_edge) {
                self.text(role).text(&signal.name).text(name(signal.net));
            }
        }
        for (_, gate) in netlist.gates() {
            self.text(name(gate.output)).text(&describe(gate.function));
            gate.inputs.iter().for_each(|&net| _ = self.text(name(net)));
            self.text("");
        }
        for ((index, stored), start) in
            netlist.flip_flops().iter().enumerate().zip(circuit.initial_state())
        {
            self.text(name(stored.q)).text(name(stored.d)).bytes(&flags(stored, start));
            for control in controls(circuit, index, stored) {
                match control {
                    Some(Control { net, active }) => self.text(name(net)).bytes(&[active.into()]),
                    None => self.text(""),
                };
            }
        }
        for latch in netlist.latches() {
            self.text(name(latch.q)).text(name(latch.d));
        }
    }
}

#[cfg(test)]
mod tests {
    use netlist::{Builder, Function};

    use super::*;

    /// `q <= last(a and b, a or b)`, with unnamed nets that are numbered in either order.
    fn digests(is_reversed: bool, last: Function) -> Digests {
        let mut builder = Builder::new("top");
        let inputs = ["a", "b"].map(|name| builder.input(name));
        let mut nets = [(); 4].map(|()| builder.net());
        if is_reversed {
            nets.reverse();
        }
        let [both, either, d, q] = nets;
        builder.gate(Function::And, &inputs, both);
        builder.gate(Function::Or, &inputs, either);
        builder.gate(last, &[both, either], d);
        builder.flip_flop(FlipFlop::new(d, q));
        builder.output("q", q);
        let circuit = Circuit::new(builder.finish().unwrap()).unwrap();
        let sites = Site::gates(&circuit, |place| Fault::Invert { place, cycles: 1 });
        Digest::of(&circuit, &Workload::default(), "", &sites).unwrap().finish()
    }

    #[test]
    fn only_the_former_digest_depends_on_the_numbers_of_nets() {
        let [first, second] = [false, true].map(|order| digests(order, Function::Xor));
        assert_eq!(first.fit(&second.current), Fit::Same);
        assert_eq!(first.fit(&second.former), Fit::Foreign);
        assert_eq!(first.fit(&digests(false, Function::Xnor).current), Fit::Foreign);
    }
}
