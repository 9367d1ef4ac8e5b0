//! The result for every pair of operands, as simulators of neural networks take a multiplier.

use std::io::{self, Write};

use base::Diagnostic;
use netlist::Circuit;

use crate::lanes::{LANES, Lanes, short_values};
use crate::problem::{FaultFree, Problem};
use crate::vectors::Distribution;
use crate::{Error, Options};

/// Such a table takes 128 MiB.
const MOST_OPERAND_BITS: usize = 24;
/// Values pass through doubles.
const MOST_RESULT_BITS: usize = 48;

/// The result of [`look_up_table`].
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct LookUpTable {
    /// The number of values of a, and of b.
    pub shape: [usize; 2],
    /// At `a * shape[1] + b`. An operand's index is its bits, so negative ones come last.
    pub results: Vec<i64>,
}

/// The fault-free result of a circuit for every pair of operands. Any other input must be held.
///
/// # Errors
/// As [`analyse`](crate::analyse); and [`Error::Limit`] if the operands have over 24 bits together.
pub fn look_up_table(circuit: &Circuit, options: &Options) -> Result<LookUpTable, Error> {
    let problem = Problem::new(circuit, options)?;
    let unknown = || {
        Diagnostic::new("a look-up table needs two operands")
            .with_help("name them with --a and --b")
    };
    let operands = problem.operands.as_ref().ok_or_else(unknown)?;
    // From the lowest bit of an index up.
    let index_bits = [&operands.b[..], &operands.a[..]].concat();
    if index_bits.len() > MOST_OPERAND_BITS || problem.network.outputs.len() > MOST_RESULT_BITS {
        let cause = format!(
            "a look-up table can have {MOST_OPERAND_BITS} bits of operands and {MOST_RESULT_BITS} of result"
        );
        return Err(Error::limit(cause, "make one of a narrower circuit"));
    }

    let FaultFree { compiler, result, .. } = problem.fault_free();
    let program = compiler.finish(&[result.bits()]).compact();
    let mut inputs = vec![Lanes::ZEROS; problem.network.inputs];
    for input in (0..inputs.len()).filter(|input| !index_bits.contains(input)) {
        let bias = match &problem.distribution {
            Distribution::Independent(biases) => Some(biases[input].get()),
            _ => None,
        };
        let name = &circuit.inputs()[input].name;
        let free = || {
            Diagnostic::new(format!("the result depends on `{name}` too"))
                .with_help(format!("pin it with --hold '{name}=0'"))
        };
        inputs[input] =
            Lanes::all(bias.filter(|&bias| bias == 0.0 || bias == 1.0).ok_or_else(free)? == 1.0);
    }
    let count = 1 << index_bits.len();
    let mut slots = program.new_slots();
    let mut results = Vec::with_capacity(count);
    for first in (0..count).step_by(LANES) {
        options.progress.check()?;
        for (position, &input) in index_bits.iter().enumerate() {
            inputs[input] = Lanes::from_fn(|lane| (first + lane) >> position & 1 == 1);
        }
        program.inputs_mut(&mut slots).copy_from_slice(&inputs);
        program.run(&mut slots);
        let values = short_values(&program.output(0, &slots), true);
        results.extend(values.into_iter().take(count).map(|value| value as i64));
    }
    Ok(LookUpTable { shape: [1 << operands.a.len(), 1 << operands.b.len()], results })
}

impl LookUpTable {
    /// Writes it in NumPy's `.npy` format: as 32-bit integers if all results fit, else as 64-bit ones.
    ///
    /// # Errors
    /// Those of `out`.
    pub fn write_npy(&self, out: &mut dyn Write) -> io::Result<()> {
        const MAGIC_AND_VERSION: &[u8] = b"\x93NUMPY\x01\x00";
        /// With the ten bytes before it, the header is a multiple of 64 bytes.
        const HEADER_BYTES: usize = 118;
        let bytes =
            if self.results.iter().all(|&result| i32::try_from(result).is_ok()) { 4 } else { 8 };
        let [rows, columns] = self.shape;
        let header = format!(
            "{{'descr': '<i{bytes}', 'fortran_order': False, 'shape': ({rows}, {columns}), }}"
        );
        out.write_all(MAGIC_AND_VERSION)?;
        out.write_all(&(HEADER_BYTES as u16).to_le_bytes())?;
        writeln!(out, "{header:width$}", width = HEADER_BYTES - 1)?;
        self.results.iter().try_for_each(|result| out.write_all(&result.to_le_bytes()[..bytes]))
    }
}
