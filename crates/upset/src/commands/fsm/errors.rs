//! The flags that say what can go wrong.

use base::Diagnostic;
use probmodel::Probability;
use relyfsm::{Error, ErrorModel, Faults};

use super::machine::Subject;
use crate::outcome::Failure;

#[derive(Debug, clap::Args)]
#[command(next_help_heading = "Errors")]
pub struct ErrorArgs {
    /// The probability of misreading a symbol; or those of its instructions, as 1e-6,2e-7
    #[arg(long, value_name = "E", value_parser = rate, required_unless_present = "export")]
    read_error: Option<Probability>,
    /// The probability of then landing in a wrong state; or those of its instructions
    #[arg(long, value_name = "E", value_parser = rate, required_unless_present = "export")]
    transition_error: Option<Probability>,
    /// Which symbol is read instead: uniform, bit-flip, or a CSV file of weights
    #[arg(long, value_name = "HOW", default_value = "uniform")]
    pub faulty_symbols: String,
    /// Which state is reached instead: uniform, bit-flip, or a CSV file of weights
    #[arg(long, value_name = "HOW", default_value = "uniform")]
    pub faulty_states: String,
}

fn rate(text: &str) -> Result<Probability, Diagnostic> {
    // "0,001" would be an instruction that never fails and one that always does.
    if text
        .split_once(',')
        .is_some_and(|(whole, _)| whole.trim().bytes().all(|byte| byte.is_ascii_digit()))
    {
        return Err(Diagnostic::new(
            "write a decimal point, as in 0.001: a comma separates the rates of instructions",
        ));
    }
    Ok(relyfsm::composed_rate(text.split(',').map(str::parse).collect::<Result<Vec<_>, _>>()?))
}

impl ErrorArgs {
    pub fn model(&self, subject: &Subject) -> Result<ErrorModel, Failure> {
        let rates = self.read_error.zip(self.transition_error);
        let (read, transition) = rates.ok_or_else(|| {
            Diagnostic::new("an analysis needs --read-error and --transition-error")
        })?;
        let mut model = ErrorModel::new(read, transition);
        model.faulty_symbols = faults(&self.faulty_symbols, |path| {
            Faults::read_symbols(path, subject.table_for("a file of faults")?)
        })?;
        model.faulty_states = faults(&self.faulty_states, |path| {
            Faults::read_states(path, subject.table_for("a file of faults")?)
        })?;
        Ok(model)
    }
}

fn faults(how: &str, read: impl FnOnce(&str) -> Result<Faults, Error>) -> Result<Faults, Error> {
    match how {
        "uniform" => Ok(Faults::Uniform),
        "bit-flip" => Ok(Faults::BitFlip),
        path => read(path),
    }
}
