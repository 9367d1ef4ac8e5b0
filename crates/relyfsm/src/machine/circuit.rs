use netlist::{Circuit, Fidelity, Simulator};

use super::explore::explore;
use super::{Machine, State};
use crate::{Alphabet, Error};

/// Gate evaluations allowed for finding the states.
const MOST_WORK: usize = 1 << 31;

impl Machine {
    /// The states that a small circuit reaches from its initial one. A symbol is a vector of its
    /// inputs in port order; a state's name and code are its flip-flops' values. No state accepts.
    ///
    /// A machine's results are exact, so a circuit that only approximates its design is refused.
    pub fn from_circuit(circuit: &Circuit, state_limit: usize) -> Result<Self, Error> {
        if let fidelity @ Fidelity::Approximate(_) = circuit.fidelity() {
            return Err(Error::limit(format!("{fidelity}, so the design's states are unknown")));
        }
        let width = circuit.inputs().len();
        if width > crate::alphabet::MOST_BITS as usize {
            return Err(Error::limit(format!("{width} inputs are too many to list every vector")));
        }
        if circuit.flip_flop_count() == 0 {
            return Err(Error::input("the design has no flip-flops, and so no states"));
        }
        let alphabet = Alphabet::vectors(width as u32)?;
        let affordable = MOST_WORK / (circuit.order().len() + 16) / alphabet.size();
        let mut simulator = Simulator::new(circuit);
        let step = |state: &Vec<bool>, vector: usize| {
            let inputs: Vec<_> = (0..width).rev().map(|bit| vector >> bit & 1 == 1).collect();
            simulator.state_mut().copy_from_slice(state);
            simulator.step(&inputs);
            Ok(simulator.state().to_vec())
        };

        let found = explore(
            vec![circuit.initial_state()],
            alphabet.size(),
            state_limit.min(affordable),
            step,
        );
        let (values, table) = found.map_err(|error| match affordable < state_limit {
            true => error.map_diagnostic(|problem| {
                problem.with_help("a design with fewer inputs or gates may have more")
            }),
            false => error,
        })?;
        let state = |bits: &Vec<bool>| {
            let code: String = bits.iter().map(|&bit| if bit { '1' } else { '0' }).collect();
            State { name: Some(code.clone()), code: Some(code), ..State::default() }
        };
        let machine = Self::new(alphabet, table, values.iter().map(state).collect(), 0);
        Ok(Self { warnings: circuit.warnings().to_vec(), ..machine })
    }
}
