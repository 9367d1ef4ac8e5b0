//! Designs with checkers, as `.bench` text. The alarm is `error`.

use std::fmt::Write;

use seqcheck::netlist::{Circuit, Netlist};
use seqcheck::probmodel::{Draws, Stream};

/// Random logic whose nets are numbered: the inputs, the flip-flops, and then the gates.
pub struct Core {
    inputs: usize,
    gates: Vec<(&'static str, [usize; 2])>,
    next: Vec<usize>,
    outputs: Vec<usize>,
}

/// How a core is guarded.
#[derive(Clone, Copy, Debug)]
pub enum Scheme {
    /// A second core runs so many cycles behind, and all outputs are compared, or all but the first.
    Lockstep { delay: usize, is_blind: bool },
    /// The flip-flops have a parity bit.
    Parity,
    /// Three cores are voted, and their disagreement is flagged.
    Triple,
    /// The alarm is just some gate.
    Haphazard,
}

pub const SCHEMES: [Scheme; 7] = [
    Scheme::Lockstep { delay: 0, is_blind: false },
    Scheme::Lockstep { delay: 0, is_blind: true },
    Scheme::Lockstep { delay: 1, is_blind: false },
    Scheme::Lockstep { delay: 2, is_blind: false },
    Scheme::Parity,
    Scheme::Triple,
    Scheme::Haphazard,
];

impl Core {
    pub fn random(
        seed: u64,
        inputs: usize,
        flip_flops: usize,
        gates: usize,
        outputs: usize,
    ) -> Self {
        let draws = &mut Stream::new(seed).draws();
        let below = |draws: &mut Draws, bound: usize| draws.below(bound as u64) as usize;
        let first = inputs + flip_flops;
        let mut gate = |net: usize| {
            let function = ["AND", "OR", "XOR", "NAND", "XOR", "NOR"][below(draws, 6)];
            (function, [below(draws, first), below(draws, net)])
        };
        let list = (first..first + gates).map(&mut gate).collect();
        let mut some_gates = |count| (0..count).map(|_| first + below(draws, gates)).collect();
        Self { inputs, gates: list, next: some_gates(flip_flops), outputs: some_gates(outputs) }
    }

    /// Writes a copy whose nets start with `name`, and returns its outputs. It stays at 0 until it `runs`.
    fn instance(
        &self,
        text: &mut String,
        name: &str,
        inputs: &[String],
        runs: Option<&String>,
    ) -> Vec<String> {
        let net = |&net: &usize| inputs.get(net).cloned().unwrap_or_else(|| format!("{name}{net}"));
        for (own, next) in (self.inputs..).zip(&self.next) {
            let stored =
                runs.map_or(net(next), |runs| gate(text, "AND", &[net(next), runs.clone()]));
            writeln!(text, "{name}{own} = DFF({stored})").unwrap();
        }
        for (own, (function, [a, b])) in (self.inputs + self.next.len()..).zip(&self.gates) {
            writeln!(text, "{name}{own} = {function}({}, {})", net(a), net(b)).unwrap();
        }
        self.outputs.iter().map(net).collect()
    }

    /// With `is_registered`, the alarm comes a cycle later.
    pub fn guarded(&self, scheme: Scheme, is_registered: bool) -> Circuit {
        let text = &mut String::new();
        let inputs: Vec<String> = (0..self.inputs).map(|index| format!("i{index}")).collect();
        inputs.iter().for_each(|input| writeln!(text, "INPUT({input})").unwrap());
        let mut outputs = self.instance(text, "a", &inputs, None);
        let mismatch = match scheme {
            Scheme::Lockstep { delay, is_blind } => {
                // The copy and the comparison wait until the delays are filled.
                let low = gate(text, "XOR", &["i0".to_owned(), "i0".to_owned()]);
                let high = gate(text, "NOT", &[low]);
                let is_filled = delayed(text, vec![high], delay).remove(0);
                let late_inputs = delayed(text, inputs, delay);
                let copy = self.instance(text, "b", &late_inputs, Some(&is_filled));
                let own = delayed(text, outputs.clone(), delay);
                let first = usize::from(is_blind);
                let differs = differ(text, &own[first..], &copy[first..]);
                gate(text, "AND", &[differs, is_filled])
            }
            Scheme::Parity => {
                let next: Vec<String> = self.next.iter().map(|net| format!("a{net}")).collect();
                let predicted = gate(text, "XOR", &next);
                let mut bits = vec![gate(text, "DFF", &[predicted])];
                bits.extend((0..next.len()).map(|bit| format!("a{}", self.inputs + bit)));
                gate(text, "XOR", &bits)
            }
            Scheme::Triple => {
                let [b, c] = ["b", "c"].map(|name| self.instance(text, name, &inputs, None));
                let mismatch = differ(text, &outputs, &b);
                for ((a, b), c) in outputs.iter_mut().zip(b).zip(c) {
                    let pairs = [[a.clone(), b.clone()], [b, c.clone()], [c, a.clone()]];
                    let pairs = pairs.map(|pair| gate(text, "AND", &pair));
                    *a = gate(text, "OR", &pairs);
                }
                mismatch
            }
            Scheme::Haphazard => format!("a{}", self.next[0]),
        };
        for (index, output) in outputs.iter().enumerate() {
            writeln!(text, "OUTPUT(o{index})\no{index} = BUF({output})").unwrap();
        }
        let stage = if is_registered { "DFF" } else { "BUF" };
        writeln!(text, "OUTPUT(error)\nerror = {stage}({mismatch})").unwrap();
        Circuit::new(Netlist::from_bench(text).unwrap()).unwrap()
    }
}

/// Adds a gate, and returns its net.
fn gate(text: &mut String, function: &str, operands: &[String]) -> String {
    let net = format!("n{}", text.len());
    writeln!(text, "{net} = {function}({})", operands.join(", ")).unwrap();
    net
}

fn delayed(text: &mut String, mut nets: Vec<String>, cycles: usize) -> Vec<String> {
    for _ in 0..cycles {
        nets = nets.into_iter().map(|net| gate(text, "DFF", &[net])).collect();
    }
    nets
}

fn differ(text: &mut String, these: &[String], those: &[String]) -> String {
    let pairs = these.iter().zip(those);
    let mut each: Vec<String> =
        pairs.map(|(a, b)| gate(text, "XOR", &[a.clone(), b.clone()])).collect();
    each.push(each[0].clone());
    gate(text, "OR", &each)
}
