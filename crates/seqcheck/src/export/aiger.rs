use std::io::{self, Write};
use std::sync::Arc;

use faultsim::{Fault, Workload};
use logic::Model;
use netlist::Circuit;

use crate::Error;
use crate::prove::miter::Miter;
use crate::prove::problem::{Problem, Target};
use crate::spread::Readers;

/// The robustness of each flip-flop as a problem for a model checker.
#[derive(Clone, Debug)]
pub struct Miters {
    target: Arc<Target>,
    input_names: Vec<String>,
}

impl Miters {
    /// Prepares the miters of a circuit, with the workload's held inputs and observed outputs.
    ///
    /// # Errors
    /// As [`prove`](crate::prove).
    pub fn new(circuit: &Circuit, workload: &Workload) -> Result<Self, Error> {
        let input_names = circuit.inputs().iter().map(|input| input.name.clone()).collect();
        let sites: Vec<_> =
            (0..circuit.stored_bits()).map(|i| vec![Fault::Upset(vec![i])]).collect();
        Ok(Self { target: Arc::new(Problem::new(circuit, workload, &sites)?.target), input_names })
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
        write_miter(&self.target, flip_flop, self.input_names.clone(), out)
    }
}

pub(crate) fn write_miter(
    target: &Target,
    site: usize,
    mut inputs: Vec<String>,
    out: &mut dyn Write,
) -> io::Result<()> {
    let spread = Readers::new(&target.machine).spread_of(&target.sites[site]);
    let machine = Miter::of_site(target, &target.checks, site, &spread.bits).machine;
    inputs.push("$strike".to_owned());
    Model { machine, inputs, latches: Vec::new() }.write(out)
}
