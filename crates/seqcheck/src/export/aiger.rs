use std::io::{self, Write};

use faultsim::Workload;
use logic::{Lit, Machine};
use netlist::Circuit;
use netlist::writers::aiger::{Aiger, Latch};

use super::word;
use crate::Error;
use crate::prove::miter::miter;
use crate::spread::Readers;
use crate::subject::Subject;

/// The robustness of each flip-flop as a problem for a model checker.
#[derive(Clone, Debug)]
pub struct Miters {
    machine: Machine,
    input_names: Vec<String>,
}

impl Miters {
    /// Prepares the miters of a circuit, with the workload's held inputs and observed outputs.
    ///
    /// # Errors
    /// As [`prove`](crate::prove).
    pub fn new(circuit: &Circuit, workload: &Workload) -> Result<Self, Error> {
        let input_names = circuit.inputs().iter().map(|input| word(&input.name)).collect();
        Ok(Self { machine: Subject::new(circuit, workload)?.machine, input_names })
    }

    /// Writes binary AIGER whose one output can become 1 exactly if the flip-flop is vulnerable.
    /// The inputs are the circuit's, and then `$strike`, whose first 1 is the upset.
    ///
    /// # Errors
    /// Those of `out`.
    ///
    /// # Panics
    /// If the circuit has no such flip-flop.
    pub fn write_aiger(&self, flip_flop: usize, out: &mut dyn Write) -> io::Result<()> {
        let miter = miter(&self.machine, flip_flop, &Readers::new(&self.machine).spread(flip_flop));
        // Bits that start at 1 are stored inverted, since not every checker reads initial values.
        let code = |lit: Lit| {
            let is_stored_inverted = miter.bit_of(lit.node()).is_some_and(|bit| miter.initial[bit]);
            2 * lit.node() + usize::from(lit.is_inverted() != is_stored_inverted)
        };
        let mut file = Aiger::default();
        file.inputs.extend(self.input_names.iter().map(String::as_str).chain(["$strike"]));
        for (&next, &initial) in miter.next.iter().zip(&miter.initial) {
            file.latches.push(Latch { name: None, next: code(next ^ initial), initial: false });
        }
        file.outputs.push(("$failure", code(miter.outputs[0])));
        file.ands.extend(miter.gates().map(|(_, a, b)| [code(a), code(b)]));
        file.write(true, out)
    }
}
