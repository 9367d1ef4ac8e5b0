//! What each net is, in terms that no reader's numbering enters.
//!
//! A net's fingerprint covers the logic that it comes from and the logic that reads it. Ports and
//! flip-flops count by their places, since those decide the trials and the order of results.

use netlist::{Circuit, Control, Function, Net, Step};
use sha2::{Digest as _, Sha256};

pub struct Fingerprints(Vec<u128>);

/// 128 bits of a hash of some words.
fn hash(kind: &str, words: impl IntoIterator<Item = u128>) -> u128 {
    let mut hasher = Sha256::new_with_prefix([kind.as_bytes(), &[0]].concat());
    words.into_iter().for_each(|word| hasher.update(word.to_le_bytes()));
    u128::from_le_bytes(hasher.finalize()[..16].try_into().expect("it has 32 bytes"))
}

impl Fingerprints {
    pub fn new(circuit: &Circuit) -> Self {
        let sources = by_source(circuit);
        let netlist = circuit.netlist();
        // Sums do not depend on the order in which the readers were written.
        let mut uses = vec![0_u128; sources.len()];
        let add = |uses: &mut [u128], net: Net, word: u128| {
            uses[net.index()] = uses[net.index()].wrapping_add(word);
        };
        for (place, output) in circuit.outputs().iter().enumerate() {
            add(&mut uses, output.net, hash("output", [place as u128]));
        }
        for (place, flip_flop) in netlist.flip_flops().iter().enumerate() {
            for (pin, net) in flip_flop.input_nets().enumerate() {
                add(&mut uses, net, hash("stored", [place as u128, pin as u128]));
            }
        }
        for &step in circuit.order().iter().rev() {
            let (inputs, output) = match step {
                Step::Gate(id) => (netlist.gate(id).inputs, netlist.gate(id).output),
                Step::OpenLatch(index) => {
                    let latch = &netlist.latches()[index as usize];
                    (std::slice::from_ref(&latch.d), latch.q)
                }
                Step::FlipFlop(_) => continue,
                other => unreachable!("{other:?} is missing here"),
            };
            let reader = hash("read", [sources[output.index()], uses[output.index()]]);
            for (pin, &net) in (0..).zip(inputs) {
                add(&mut uses, net, reader.rotate_left(pin));
            }
        }
        Self(sources.into_iter().zip(uses).map(|(source, uses)| source ^ uses).collect())
    }

    pub fn of(&self, net: Net) -> u128 {
        self.0[net.index()]
    }

    /// The same for a control and its level, or for the lack of one.
    pub fn of_control(&self, control: Option<Control>) -> u128 {
        control.map_or(0, |control| hash("control", [self.of(control.net), control.active.into()]))
    }
}

/// For each net, a hash of the logic that it comes from. Undriven nets are all alike.
fn by_source(circuit: &Circuit) -> Vec<u128> {
    let netlist = circuit.netlist();
    let mut sources = vec![0; netlist.net_count()];
    sources[Net::ONE.index()] = 1;
    for (place, input) in circuit.inputs().iter().enumerate() {
        sources[input.net.index()] = hash("input", [place as u128]);
    }
    for (place, (clock, edge)) in circuit.clocks().enumerate() {
        let is_rising = edge == netlist::Edge::Rising;
        sources[clock.net.index()] = hash("clock", [place as u128, is_rising.into()]);
    }
    for &step in circuit.order() {
        let of = |net: &Net| sources[net.index()];
        let (net, source) = match step {
            Step::Gate(id) => {
                let gate = netlist.gate(id);
                (gate.output, hash(&describe(gate.function), gate.inputs.iter().map(of)))
            }
            Step::FlipFlop(index) => {
                (netlist.flip_flops()[index as usize].q, hash("flip-flop", [index.into()]))
            }
            Step::OpenLatch(index) => {
                let latch = &netlist.latches()[index as usize];
                (latch.q, hash("latch", [of(&latch.d)]))
            }
            other => unreachable!("{other:?} is missing here"),
        };
        sources[net.index()] = source;
    }
    sources
}

/// A gate's function as text. Stored digests depend on it.
pub fn describe(function: Function) -> String {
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
