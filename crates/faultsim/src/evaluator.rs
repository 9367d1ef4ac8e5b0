//! Plain lane-wise evaluation, for analyses that choose their own inputs and faults.

use bytemuck::{cast_slice, cast_slice_mut};
use netlist::{Circuit, Place};

use crate::kernel::{InstructionSet, Machine, Program, ROW_WORDS};

/// A circuit, compiled for evaluation in many lanes at once, with a flip mask for some places.
///
/// ```
/// use faultsim::Evaluator;
/// use faultsim::netlist::{Circuit, Netlist, Place};
///
/// let circuit = Circuit::new(Netlist::from_bench("INPUT(a)\nINPUT(b)\nOUTPUT(y)\ny = AND(a, b)")?)?;
/// let evaluator = Evaluator::new(&circuit, &[Place::Net(circuit.outputs()[0].net)]);
/// let mut lanes = evaluator.lanes(1);
/// lanes.input_mut(0)[0] = 0b1100;
/// lanes.input_mut(1)[0] = 0b1010;
/// lanes.flip_mut(0)[0] = 0b0001;
/// lanes.evaluate();
/// assert_eq!(lanes.output(0), [0b1001]);
/// # Ok::<(), faultsim::Diagnostic>(())
/// ```
#[derive(Clone, Debug)]
pub struct Evaluator {
    program: Program,
    initial_state: Vec<bool>,
}

impl Evaluator {
    /// Compiles a circuit, with a mask for each of `flip_sites`.
    pub fn new(circuit: &Circuit, flip_sites: &[Place]) -> Self {
        Self {
            program: Program::with_flips(circuit, flip_sites),
            initial_state: circuit.initial_state(),
        }
    }

    /// `64 * words` copies of the circuit in its initial state, with inputs and masks at 0.
    /// A multiple of 32 words wastes nothing. Each thread needs its own.
    pub fn lanes(&self, words: usize) -> Lanes<'_> {
        let width = words.div_ceil(ROW_WORDS).max(1);
        let machine = Machine::new(&self.program, width, InstructionSet::default());
        let mut lanes =
            Lanes { machine, words, outputs: vec![0; self.program.outputs.len() * words] };
        for (index, _) in self.initial_state.iter().enumerate().filter(|(_, level)| **level) {
            lanes.state_mut(index).fill(!0);
        }
        lanes
    }
}

/// Many copies of a circuit, one in each bit of a slice of words. Indices follow the circuit's
/// order, and one that it does not have panics.
#[derive(Clone, Debug)]
pub struct Lanes<'a> {
    machine: Machine<'a>,
    words: usize,
    outputs: Vec<u64>,
}

impl Lanes<'_> {
    /// An input, which keeps its value until it is changed.
    pub fn input_mut(&mut self, index: usize) -> &mut [u64] {
        self.words_mut(self.machine.program.inputs(), index)
    }

    /// What a flip-flop holds.
    pub fn state(&self, index: usize) -> &[u64] {
        let value = self.machine.program.state().nth(index).expect("the circuit has this index");
        &cast_slice(self.machine.rows(value..value + 1))[..self.words]
    }

    /// The same, to set or upset.
    pub fn state_mut(&mut self, index: usize) -> &mut [u64] {
        self.words_mut(self.machine.program.state(), index)
    }

    /// The lanes in which a flip site is inverted.
    pub fn flip_mut(&mut self, index: usize) -> &mut [u64] {
        self.words_mut(self.machine.program.masks(), index)
    }

    /// Settles the logic.
    pub fn evaluate(&mut self) {
        self.machine.evaluate();
        let outputs = self.outputs.chunks_exact_mut(self.words.max(1));
        for (words, operand) in outputs.zip(&self.machine.program.outputs) {
            let value = operand.value as usize;
            let invert = u64::from(operand.inverted).wrapping_neg();
            let computed: &[u64] = cast_slice(self.machine.rows(value..value + 1));
            words.iter_mut().zip(computed).for_each(|(word, computed)| *word = computed ^ invert);
        }
    }

    /// An output, as last evaluated.
    pub fn output(&self, index: usize) -> &[u64] {
        &self.outputs[index * self.words..][..self.words]
    }

    /// Stores the next state, as last evaluated.
    pub fn clock(&mut self) {
        self.machine.clock();
    }

    fn words_mut(&mut self, mut values: std::ops::Range<usize>, index: usize) -> &mut [u64] {
        let value = values.nth(index).expect("the circuit has this index");
        &mut cast_slice_mut(self.machine.rows_mut(value..value + 1))[..self.words]
    }
}
