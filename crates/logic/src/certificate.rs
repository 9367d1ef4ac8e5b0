//! Safety properties as AIGER files, and witness circuits that prove them.

use std::io::{self, Write};

use netlist::writers::aiger::{Aiger, Latch};

use crate::{Lit, Machine};

/// A machine whose one output must never become 1, with names for people who read its file.
#[derive(Clone, Debug)]
pub struct Model {
    /// The machine.
    pub machine: Machine,
    /// A name for each input.
    pub inputs: Vec<String>,
    /// A name for each state bit, or none at all.
    pub latches: Vec<String>,
}

impl Model {
    /// Writes binary AIGER.
    pub fn write(&self, out: &mut dyn Write) -> io::Result<()> {
        // A name ends at the end of its line, and tools split it at spaces.
        let word = |name: &String| name.replace(|c: char| !c.is_ascii_graphic(), "_");
        let inputs: Vec<String> = self.inputs.iter().map(word).collect();
        let latch = |(name, &is_inverted): (&String, &bool)| match is_inverted {
            true => format!("!{}", word(name)),
            false => word(name),
        };
        let latches: Vec<String> =
            self.latches.iter().zip(&self.machine.initial).map(latch).collect();
        let mut file = numbered(&self.machine, self.machine.outputs[0]);
        file.inputs = inputs.iter().map(String::as_str).collect();
        for (latch, name) in file.latches.iter_mut().zip(&latches) {
            latch.name = Some(name);
        }
        file.write(true, out)
    }
}

/// A proof that can be checked without this toolkit: a miter, whose output is 1 when a claim is
/// broken, and a witness circuit in the format of Certifaiger and the Hardware Model Checking
/// Competition.
///
/// The witness has the miter's inputs and latches, in the same order, so it needs no mapping. Its
/// output is also 1 outside an inductive invariant.
#[derive(Clone, PartialEq, Eq)]
pub struct Certificate {
    model: Vec<u8>,
    witness: Vec<u8>,
}

/// Pairs a model with an invariant over its state, which is a literal of the model's graph. It must
/// hold at the start, imply itself a cycle later, and rule out the model's output.
pub fn certify(mut model: Model, invariant: Lit) -> Certificate {
    let mut files = Certificate { model: Vec::new(), witness: Vec::new() };
    model.write(&mut files.model).expect("memory takes any bytes");

    let output = model.machine.aig.or(model.machine.outputs[0], !invariant);
    // In a witness, a name with `=` or `<` would be read as a mapping, so these are only numbers.
    let names: Vec<String> = (0..model.inputs.len()).map(|index| format!("i{index}")).collect();
    let mut witness = numbered(&model.machine, output);
    witness.inputs = names.iter().map(String::as_str).collect();
    witness.write(true, &mut files.witness).expect("memory takes any bytes");
    files
}

impl Certificate {
    /// The miter, as a binary AIGER file.
    pub fn model(&self) -> &[u8] {
        &self.model
    }

    /// The witness circuit, as a binary AIGER file.
    pub fn witness(&self) -> &[u8] {
        &self.witness
    }
}

impl std::fmt::Debug for Certificate {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("Certificate").finish_non_exhaustive()
    }
}

/// All state bits, one output, and the gates that they need. Bits that start at 1 are stored
/// inverted, since not every checker reads initial values.
fn numbered<'a>(machine: &Machine, output: Lit) -> Aiger<'a> {
    let is_needed = machine.aig.cone(machine.next.iter().copied().chain([output]));
    let first_gate = machine.first_state() + machine.state.len();
    let mut codes: Vec<usize> = (0..machine.size()).map(|node| 2 * node).collect();
    for (state, &initial) in machine.state.iter().zip(&machine.initial) {
        codes[state.node()] ^= usize::from(initial);
    }
    let code = |codes: &[usize], lit: Lit| codes[lit.node()] ^ usize::from(lit.is_inverted());

    let mut file = Aiger::default();
    for (node, a, b) in machine.gates().filter(|&(node, ..)| is_needed[node]) {
        codes[node] = 2 * (first_gate + file.ands.len());
        file.ands.push([code(&codes, a), code(&codes, b)]);
    }
    for (&next, &initial) in machine.next.iter().zip(&machine.initial) {
        file.latches.push(Latch { name: None, next: code(&codes, next ^ initial), initial: false });
    }
    file.outputs.push(("$failure", code(&codes, output)));
    file
}
