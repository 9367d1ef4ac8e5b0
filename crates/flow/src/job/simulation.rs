//! What rankings and injections both say of their trials.

use std::ops::Range;

use probmodel::Estimate;
use report::{Cell, Page, format};
use serde::{Serialize, Serializer};

use super::Survey;

/// How the trials were run.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Simulation {
    /// The cycles in which faults started.
    #[serde(serialize_with = "as_text")]
    pub window: Range<u64>,
    /// For how many cycles outputs were watched.
    pub horizon: u64,
    /// The cycles after which the state was taken to be steady, if that was asked for.
    pub warm_up: Option<u64>,
    /// Whether every case was tried once.
    pub exhaustive: bool,
    /// Whether the call was cancelled, so that these are only the trials up to then.
    pub partial: bool,
}

fn as_text<S: Serializer>(window: &Range<u64>, serializer: S) -> Result<S::Ok, S::Error> {
    serializer.collect_str(&format_args!("{window:?}"))
}

/// The error of an output bus as a number, in the first cycle with a wrong output.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct NumberError {
    /// The bus.
    pub bus: String,
    /// The mean of its absolute error over all trials.
    pub mean_error: Option<Estimate>,
    /// The largest that was seen.
    pub worst_error: Option<u64>,
}

impl NumberError {
    /// The cells under [`Survey::number_columns`].
    pub(crate) fn cells(numbers: &[Self]) -> impl Iterator<Item = Cell> {
        numbers.iter().flat_map(|number| [number.mean_error.into(), number.worst_error.into()])
    }
}

impl Survey {
    pub fn simulation(&self) -> Simulation {
        Simulation {
            window: self.results.window(),
            horizon: self.results.horizon(),
            warm_up: self.warm_up,
            exhaustive: self.results.is_exhaustive(),
            partial: self.is_partial,
        }
    }

    pub fn number_errors(&self, site: usize) -> Vec<NumberError> {
        let result = self.results.site(site);
        let number = |(index, bus): (usize, &String)| NumberError {
            bus: bus.clone(),
            mean_error: result.mean_error(index),
            worst_error: result.worst_error(index),
        };
        self.numbers.iter().enumerate().map(number).collect()
    }

    /// The columns for the buses that are numbers.
    pub fn number_columns(&self) -> impl Iterator<Item = String> {
        self.numbers
            .iter()
            .flat_map(|bus| [format!("{bus} mean error"), format!("{bus} worst error")])
    }

    /// Adds the facts that say what was run.
    pub fn describe(&self, page: &mut Page) {
        let Simulation { window, horizon, exhaustive, partial, .. } = self.simulation();
        if partial {
            page.warning(
                "PARTIAL: the run was interrupted. With --checkpoint, the same command goes on.",
            );
        }
        let trials = || self.results.sites().map(|site| site.trials());
        let (least, most) = (trials().min().unwrap_or(0), trials().max().unwrap_or(0));
        let mut count = format::integer(most);
        if least < most {
            count = format!("{} to {count}", format::integer(least));
        }
        let how = if exhaustive && !partial { ", which is every case" } else { "" };
        page.fact(
            "trials",
            format!("{count} for each site{how}; cycles {window:?}, horizon {horizon}"),
        );
        page.note(format!("Workload: {}.", self.workload));
        if self.assumed_initial_values > 0 {
            let count =
                base::words::count(self.assumed_initial_values, "flip-flop has", "flip-flops have");
            page.note(format!("{count} no declared initial value or reset, and 0 is assumed."));
        }
    }
}
