//! A KISS2 machine with its outputs, held as cubes of inputs and not as a table.

use std::path::Path;

use base::{Diagnostic, Source};

use super::kiss2::{self, Rule, Rules};
use super::{Machine, Transitions};
use crate::alphabet::Symbols;
use crate::{Alphabet, Error};

/// Each step of an analysis visits them all.
const MOST_MOVES: usize = 1 << 18;
/// Rules times the moves that they are laid over, with each word of their outputs.
const MOST_WORK: usize = 1 << 28;

/// The input vectors that have certain bits.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Cube {
    pub cared: u64,
    pub ones: u64,
}

impl Cube {
    pub fn contains(self, vector: u64) -> bool {
        self.distance(vector) == 0
    }

    /// How many bits of the vector must flip to get inside.
    pub fn distance(self, vector: u64) -> u32 {
        ((vector ^ self.ones) & self.cared).count_ones()
    }

    /// The number of vectors of so many bits in it.
    pub fn size(self, bits: u32) -> u64 {
        1 << (bits - self.cared.count_ones())
    }

    fn meets(self, other: Self) -> bool {
        (self.ones ^ other.ones) & self.cared & other.cared == 0
    }

    /// Shrinks it to what it shares with one that it meets, and returns the rest as disjoint cubes.
    fn cut_to(&mut self, other: Self) -> Vec<Self> {
        let open = other.cared & !self.cared;
        let fix = |bit: u64| {
            self.cared |= bit;
            let outside = Self { cared: self.cared, ones: self.ones | bit & !other.ones };
            self.ones |= bit & other.ones;
            outside
        };
        (0..u64::BITS).map(|place| 1 << place).filter(|bit| open & bit != 0).map(fix).collect()
    }
}

/// What one state does on a cube of inputs.
#[derive(Clone, Debug)]
pub(crate) struct Move {
    pub inputs: Cube,
    pub to: u32,
    /// 64 outputs in each. Those that are not cared for are left open.
    pub outputs: Vec<Cube>,
    /// The rule that gave `to`, and the last that gave outputs.
    to_line: Option<u32>,
    outputs_line: u32,
}

/// A Mealy machine from KISS2, with up to 63 input bits. Unlike a [`Machine`], it keeps its outputs, and
/// [`analyse_controller`](crate::analyse_controller) finds how many errors they mask.
#[derive(Clone, Debug)]
pub struct Controller {
    /// Its states, with their names and codes. The table of this is not used.
    pub(crate) states: Machine,
    /// For each state: disjoint, and together all inputs.
    pub(crate) moves: Vec<Vec<Move>>,
    pub(crate) input_bits: u32,
}

impl Controller {
    /// Reads a KISS2 file, gzipped or not.
    pub fn read(path: impl AsRef<Path>, state_limit: usize) -> Result<Self, Error> {
        Self::from_source(&Source::read(path.as_ref())?, state_limit)
    }

    /// Like [`read`](Self::read), from text in memory.
    pub fn parse(text: &str, state_limit: usize) -> Result<Self, Error> {
        Self::from_source(&Source::decode("machine".to_owned(), text.into())?, state_limit)
    }

    fn from_source(source: &Source, state_limit: usize) -> Result<Self, Error> {
        let built =
            kiss2::read_rules(source, state_limit).and_then(|rules| Self::new(rules, source));
        built.map_err(|error| error.map_diagnostic(|problem| problem.in_file(source.name())))
    }

    fn new(file: Rules, source: &Source) -> Result<Self, Error> {
        let too_large = || {
            Error::limit(format!(
                "the rules cut the inputs into more than the limit of {MOST_MOVES} cubes, or take too long to"
            ))
        };
        let words = file.output_bits.div_ceil(64);
        if file.states.len().saturating_mul(words + 1) > MOST_MOVES {
            return Err(too_large());
        }
        let outputs = vec![Cube::default(); words];
        let stay = |to| Move {
            inputs: Cube::default(),
            to,
            outputs: outputs.clone(),
            to_line: None,
            outputs_line: 0,
        };
        let mut moves: Vec<Vec<Move>> =
            (0..file.states.len() as u32).map(|state| vec![stay(state)]).collect();
        let mut count = moves.len();
        let mut work = 0;
        for rule in &file.rules {
            let outputs = output_cubes(rule.outputs);
            let sources =
                rule.from.map_or(0..moves.len(), |state| state as usize..state as usize + 1);
            for own in &mut moves[sources] {
                let before = own.len();
                lay_over(own, rule, &outputs, source)?;
                count += own.len() - before;
                work += own.len() * (words + 1);
                if count * words.max(1) > MOST_MOVES || work > MOST_WORK {
                    return Err(too_large());
                }
            }
        }
        let open = moves.iter().flatten().filter(|own| own.to_line.is_none());
        let open = open.map(|own| u128::from(own.inputs.size(file.input_bits))).sum();
        let table = Transitions {
            column_of: vec![0; 2],
            columns: 1,
            targets: (0..moves.len() as u32).collect(),
        };
        let mut states = Machine::new(Alphabet::binary(), table, file.states, file.start);
        states.warnings.extend(kiss2::left_open(open, source));
        Ok(Self { states, moves, input_bits: file.input_bits })
    }

    /// The number of states.
    pub fn state_count(&self) -> usize {
        self.states.state_count()
    }

    /// The number of accepting states.
    pub fn accepting_count(&self) -> usize {
        self.states.accepting_count()
    }

    /// The width of the vectors that it reads.
    pub fn input_bits(&self) -> u32 {
        self.input_bits
    }

    /// Makes the state of this name accepting.
    pub fn accept(&mut self, name: &str) -> Result<(), Error> {
        self.states.accept(name)
    }

    /// What was assumed in making it.
    pub fn warnings(&self) -> &[Diagnostic] {
        self.states.warnings()
    }

    pub(crate) fn alphabet(&self) -> Alphabet {
        Alphabet(Symbols::Vectors(self.input_bits))
    }
}

fn output_cubes(digits: &str) -> Vec<Cube> {
    let add = |cube: Cube, &digit: &u8| Cube {
        cared: cube.cared << 1 | u64::from(digit != b'-'),
        ones: cube.ones << 1 | u64::from(digit == b'1'),
    };
    digits.as_bytes().chunks(64).map(|word| word.iter().fold(Cube::default(), add)).collect()
}

/// Makes a state follow a rule, where rules that overlap fill in what the others leave open.
fn lay_over(
    moves: &mut Vec<Move>,
    rule: &Rule,
    outputs: &[Cube],
    source: &Source,
) -> Result<(), Error> {
    let mut outside = Vec::new();
    for own in moves.iter_mut().filter(|own| own.inputs.meets(rule.inputs)) {
        let rest = own.inputs.cut_to(rule.inputs);
        outside.extend(rest.into_iter().map(|inputs| Move { inputs, ..own.clone() }));
        if let Some(to) = rule.to {
            if let Some(other) = own.to_line.replace(rule.line).filter(|_| own.to != to) {
                return Err(kiss2::conflict(rule.line, other, "states", source));
            }
            own.to = to;
        }
        for (known, &given) in own.outputs.iter_mut().zip(outputs) {
            if !known.meets(given) {
                return Err(kiss2::conflict(rule.line, own.outputs_line, "outputs", source));
            }
            *known = Cube { cared: known.cared | given.cared, ones: known.ones | given.ones };
        }
        own.outputs_line = rule.line;
    }
    moves.extend(outside);
    Ok(())
}
