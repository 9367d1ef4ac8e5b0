//! The probabilistic error masking matrix of section II-A.

use base::Diagnostic;
use serde::{Deserialize, Serialize};

/// A matrix whose entry (output, input) is the probability that an error in that input lane
/// *gets through* to that output lane. The paper calls this the masking probability.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(try_from = "Vec<Vec<f64>>", into = "Vec<Vec<f64>>")]
pub struct Matrix {
    rows: Vec<Vec<f64>>,
}

impl Matrix {
    /// A matrix with a row for each output lane and a column for each input lane.
    ///
    /// # Errors
    /// If it is empty, the rows differ in length, or an entry is not from 0 to 1.
    pub fn new(rows: Vec<Vec<f64>>) -> Result<Self, Diagnostic> {
        let inputs = rows.first().map_or(0, Vec::len);
        if inputs == 0 || rows.iter().any(|row| row.len() != inputs) {
            return Err(Diagnostic::new("a matrix needs rows of the same length, above 0"));
        }
        match rows.iter().flatten().find(|entry| !(0.0..=1.0).contains(*entry)) {
            Some(entry) => Err(Diagnostic::new(format!("{entry} is not a probability"))),
            None => Ok(Self { rows }),
        }
    }

    /// The matrix of a register or memory, which masks nothing (section II-B3).
    pub fn identity(lanes: usize) -> Self {
        Self::from_fn(lanes, lanes, |output, input| f64::from(u8::from(output == input)))
    }

    pub(crate) fn from_fn(
        outputs: usize,
        inputs: usize,
        entry: impl Fn(usize, usize) -> f64,
    ) -> Self {
        Self { rows: (0..outputs).map(|o| (0..inputs).map(|i| entry(o, i)).collect()).collect() }
    }

    /// The number of input lanes.
    pub fn inputs(&self) -> usize {
        self.rows.first().map_or(0, Vec::len)
    }

    /// The number of output lanes.
    pub fn outputs(&self) -> usize {
        self.rows.len()
    }

    /// One entry.
    ///
    /// # Panics
    /// If there is no such lane.
    pub fn get(&self, output: usize, input: usize) -> f64 {
        self.rows[output][input]
    }

    /// O = P × I, truncated at 1. This overstates errors that cancel or overlap: where several
    /// inputs are wrong at once, look a [`Key`](crate::Key) up instead.
    ///
    /// # Errors
    /// If there is not one error probability for each input lane.
    pub fn apply(&self, errors: &[f64]) -> Result<Vec<f64>, Diagnostic> {
        self.expect_inputs(errors.len())?;
        let through = |row: &Vec<f64>| row.iter().zip(errors).map(|(m, e)| m * e).sum::<f64>();
        Ok(self.rows.iter().map(|row| through(row).min(1.0)).collect())
    }

    /// The matrix of this block followed by `next`.
    ///
    /// # Errors
    /// If `next` has not one input lane for each output lane of this.
    pub fn then(&self, next: &Self) -> Result<Self, Diagnostic> {
        next.expect_inputs(self.outputs())?;
        Ok(Self::from_fn(next.outputs(), self.inputs(), |output, input| {
            let ways = (0..self.outputs()).map(|via| next.get(output, via) * self.get(via, input));
            ways.sum::<f64>().min(1.0)
        }))
    }

    /// The matrix of two blocks that share nothing. The lanes of `other` come last.
    #[must_use]
    pub fn beside(&self, other: &Self) -> Self {
        let (outputs, inputs) = (self.outputs(), self.inputs());
        Self::from_fn(outputs + other.outputs(), inputs + other.inputs(), |output, input| {
            match (output.checked_sub(outputs), input.checked_sub(inputs)) {
                (None, None) => self.get(output, input),
                (Some(output), Some(input)) => other.get(output, input),
                _ => 0.0,
            }
        })
    }

    pub(crate) fn expect_inputs(&self, lanes: usize) -> Result<(), Diagnostic> {
        if lanes == self.inputs() {
            return Ok(());
        }
        Err(Diagnostic::new(format!("the matrix has {} input lanes, not {lanes}", self.inputs())))
    }
}

impl TryFrom<Vec<Vec<f64>>> for Matrix {
    type Error = Diagnostic;

    fn try_from(rows: Vec<Vec<f64>>) -> Result<Self, Diagnostic> {
        Self::new(rows)
    }
}

impl From<Matrix> for Vec<Vec<f64>> {
    fn from(matrix: Matrix) -> Self {
        matrix.rows
    }
}
