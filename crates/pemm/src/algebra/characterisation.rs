//! A block's measured matrix and keyed table, in a form that can be stored.

use std::fmt;
use std::str::FromStr;

use base::{Diagnostic, Progress};
use probmodel::{Confidence, DEFAULT_SEED, Estimate, normal_critical_value};
use rayon::prelude::*;
use serde::{Deserialize, Serialize};

use super::block::{Block, Granularity, Lane};
use super::matrix::Matrix;
use super::measure::measure;
use crate::Error;

const VERSION: u32 = 1;
const MAX_ENTRIES: usize = 1 << 22;

/// Which bytes of each input are wrong at once. Each has one inverted bit.
///
/// As text, it is the key of the paper's Table I: a digit for each input, which names a byte
/// from 1, the least significant, or none by 0. Several bytes of an input stand in brackets, so
/// `[12]3` is the low two bytes of the first input and the third byte of the second.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(try_from = "String", into = "String")]
pub struct Key(Vec<u8>);

impl Key {
    /// A key from a mask of bytes for each input.
    pub fn from_masks(masks: impl IntoIterator<Item = u8>) -> Self {
        Self(masks.into_iter().collect())
    }

    /// The number of inputs that it speaks of.
    pub fn inputs(&self) -> usize {
        self.0.len()
    }

    pub(crate) fn lanes(&self, block: &Block) -> Result<Vec<Lane>, Diagnostic> {
        let mut lanes = Lane::all(&block.inputs[..block.data_inputs], Granularity::Byte);
        lanes.retain(|lane| self.0.get(lane.port).is_some_and(|m| m >> (lane.low / 8) & 1 == 1));
        let named: u32 = self.0.iter().map(|mask| mask.count_ones()).sum();
        if self.0.len() == block.data_inputs && lanes.len() == named as usize {
            return Ok(lanes);
        }
        Err(Diagnostic::new(format!("the key {self} does not fit `{}`", block.name))
            .with_help(format!("name a byte, or 0, for each of {} inputs", block.data_inputs)))
    }
}

impl FromStr for Key {
    type Err = Diagnostic;

    fn from_str(text: &str) -> Result<Self, Diagnostic> {
        let bad = || {
            let problem = Diagnostic::new("this is not a key").quoting(text);
            problem.with_help("write a digit from 0 to 8 for each input, such as 13 or [12]0")
        };
        let mut masks = Vec::new();
        let mut group = None;
        for letter in text.trim().chars() {
            let byte = letter.to_digit(9).map(|digit| (1_u32 << digit >> 1) as u8);
            match (letter, byte, group) {
                ('[', _, None) => group = Some(0),
                (']', _, Some(_)) => masks.extend(group.take()),
                (_, Some(byte), Some(mask)) => group = Some(mask | byte),
                (_, Some(byte), None) => masks.push(byte),
                _ => return Err(bad()),
            }
        }
        if masks.is_empty() || group.is_some() { Err(bad()) } else { Ok(Self(masks)) }
    }
}

impl fmt::Display for Key {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.iter().try_for_each(|mask| {
            let bytes = ('1'..='8').zip(0..8).filter(|(_, byte)| mask >> byte & 1 == 1);
            let digits: String = bytes.map(|(digit, _)| digit).collect();
            match digits.len() {
                0 => f.write_str("0"),
                1 => f.write_str(&digits),
                _ => write!(f, "[{digits}]"),
            }
        })
    }
}

impl TryFrom<String> for Key {
    type Error = Diagnostic;

    fn try_from(text: String) -> Result<Self, Diagnostic> {
        text.parse()
    }
}

impl From<Key> for String {
    fn from(key: Key) -> Self {
        key.to_string()
    }
}

/// How to [`characterise`] a block.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct CharacteriseOptions {
    /// The lanes of inputs and outputs; bytes by default.
    pub granularity: Granularity,
    /// The rows of the keyed table; none by default.
    pub keys: Vec<Key>,
    /// The confidence of sampled entries.
    pub confidence: Confidence,
    /// The half-width that their intervals should have: 0.01 by default, from 0.0001 to 0.5.
    pub margin: f64,
    /// Whether to be exact where that is cheap; true by default. Otherwise all is sampled.
    pub exact: bool,
    /// Up to this many experiments for a column, all are made: 2^20 by default.
    pub exhaustive_limit: u64,
    /// The seed of the samples.
    pub seed: u64,
    /// Reports progress, and cancels the call.
    pub progress: Progress,
}

impl Default for CharacteriseOptions {
    fn default() -> Self {
        Self {
            granularity: Granularity::default(),
            keys: Vec::new(),
            confidence: Confidence::default(),
            margin: 0.01,
            exact: true,
            exhaustive_limit: 1 << 20,
            seed: DEFAULT_SEED,
            progress: Progress::new(),
        }
    }
}

impl CharacteriseOptions {
    /// The experiments for each sampled column, (z / 2·margin)², as in section II-C1.
    pub fn samples(&self) -> u64 {
        (normal_critical_value(self.confidence) / (2.0 * self.margin)).powi(2).ceil() as u64
    }
}

/// The probabilities that an error gets through a block.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Passes {
    /// To each output lane.
    pub lanes: Vec<Estimate>,
    /// To any output.
    pub any: Estimate,
}

/// What a block lets through when its inputs are uniformly random.
///
/// Serde stores it with a version, and checks it when it is loaded.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(try_from = "Stored", into = "Stored")]
pub struct Characterisation(Stored);

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
struct Stored {
    version: u32,
    block: String,
    granularity: Granularity,
    inputs: Vec<String>,
    outputs: Vec<String>,
    columns: Vec<Passes>,
    keyed: Vec<(Key, Passes)>,
}

impl Characterisation {
    /// The name of the block.
    pub fn block(&self) -> &str {
        &self.0.block
    }

    /// The size of the lanes.
    pub fn granularity(&self) -> Granularity {
        self.0.granularity
    }

    /// The names of the output lanes.
    pub fn outputs(&self) -> &[String] {
        &self.0.outputs
    }

    /// Each input lane's name, and what gets through when one of its bits is inverted.
    pub fn columns(&self) -> impl Iterator<Item = (&str, &Passes)> {
        self.0.inputs.iter().map(String::as_str).zip(&self.0.columns)
    }

    /// The keyed table for several wrong inputs (section II-B4).
    pub fn keyed(&self) -> impl Iterator<Item = (&Key, &Passes)> {
        self.0.keyed.iter().map(|(key, passes)| (key, passes))
    }

    /// One row of the keyed table, if it was asked for.
    pub fn look_up(&self, key: &Key) -> Option<&Passes> {
        self.keyed().find_map(|(other, passes)| (other == key).then_some(passes))
    }

    /// The best values of the columns.
    pub fn matrix(&self) -> Matrix {
        let Stored { outputs, columns, .. } = &self.0;
        Matrix::from_fn(outputs.len(), columns.len(), |o, i| columns[i].lanes[o].value())
    }
}

impl TryFrom<Stored> for Characterisation {
    type Error = String;

    fn try_from(stored: Stored) -> Result<Self, String> {
        if stored.version != VERSION {
            return Err(format!("matrix format {} is not known to this release", stored.version));
        }
        let sound = |passes: &Passes| {
            passes.lanes.len() == stored.outputs.len()
                && (passes.lanes.iter().chain([&passes.any]))
                    .all(|estimate| (0.0..=1.0).contains(&estimate.value()))
        };
        let mut rows = stored.columns.iter().chain(stored.keyed.iter().map(|row| &row.1));
        if stored.columns.len() != stored.inputs.len() || !rows.all(sound) {
            return Err(format!("`{}` lacks a probability for some pair of lanes", stored.block));
        }
        Ok(Self(stored))
    }
}

impl From<Characterisation> for Stored {
    fn from(characterisation: Characterisation) -> Self {
        characterisation.0
    }
}

/// Measures a block's masking matrix, and the rows of its keyed table that are asked for.
///
/// ```
/// use pemm::{Block, CharacteriseOptions, Granularity, characterise};
///
/// let low = Block::function("low", &[("a", 8)], &[("y", 8)], |a, y| y[0] = a[0] & 15)?;
/// let mut options = CharacteriseOptions::default();
/// options.granularity = Granularity::Nibble;
/// let measured = characterise(&low, &options)?;
/// let passing: Vec<_> = measured.columns().map(|(_, passes)| passes.any.value()).collect();
/// assert_eq!(passing, [1.0, 0.0]);
/// # Ok::<(), pemm::Error>(())
/// ```
///
/// # Errors
/// If the margin is out of range, a key does not fit, or the matrix has over 2^22 entries.
pub fn characterise(
    block: &Block,
    options: &CharacteriseOptions,
) -> Result<Characterisation, Error> {
    if !(0.0001..=0.5).contains(&options.margin) {
        return Err(Diagnostic::new("the margin must be from 0.0001 to 0.5").into());
    }
    let inputs = Lane::all(&block.inputs[..block.data_inputs], options.granularity);
    let outputs = Lane::all(&block.outputs, options.granularity);
    if inputs.len() * outputs.len() > MAX_ENTRIES {
        let problem = Diagnostic::new(format!("the matrix has more than {MAX_ENTRIES} entries"));
        return Err(Error::Limit(problem.with_help("choose a coarser granularity")));
    }
    let mut experiments: Vec<_> = inputs.iter().map(|&lane| vec![lane]).collect();
    for key in &options.keys {
        experiments.push(key.lanes(block)?);
    }
    options.progress.start(experiments.len() as u64);
    let mut columns = (experiments.par_iter())
        .map(|faulty| options.progress.advance(1).and_then(|()| measure(block, faulty, options)))
        .collect::<Result<Vec<_>, _>>()?;
    let keyed = options.keys.iter().cloned().zip(columns.split_off(inputs.len())).collect();
    Ok(Characterisation(Stored {
        version: VERSION,
        block: block.name.clone(),
        granularity: options.granularity,
        inputs: inputs.iter().map(|lane| lane.name(&block.inputs)).collect(),
        outputs: outputs.iter().map(|lane| lane.name(&block.outputs)).collect(),
        columns,
        keyed,
    }))
}
