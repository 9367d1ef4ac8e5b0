//! What rankings and injections both say of their trials.

use std::ops::Range;

use faultsim::{Lengthened, Results};
use probmodel::Estimate;
use report::{Cell, Page, format};
use serde::{Serialize, Serializer};

use super::coverage::NOTABLE_RANGE;
use super::{SiteRisk, Survey};

/// How the trials were run.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Simulation {
    /// The cycles in which faults started.
    #[serde(serialize_with = "as_text")]
    pub window: Range<u64>,
    /// For how many cycles outputs were watched.
    pub horizon: u64,
    /// Whether that was to the end of a recording.
    pub reaches_end: bool,
    /// Why the horizon is no longer, if it was lengthened under random inputs.
    pub lengthened: Option<Lengthened>,
    /// The mean share of a site's trials that could yet fail if they were watched for longer.
    pub open: f64,
    /// The trials that were not followed to their horizon, for lack of effort or memory.
    pub given_up: u64,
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
        let open: f64 = self.results.sites().map(|site| SiteRisk::of(site, 1.0).open).sum();
        Simulation {
            window: self.results.window(),
            horizon: self.results.horizon(),
            reaches_end: self.results.reaches_end(),
            lengthened: self.results.lengthened(),
            open: open / self.sites.len().max(1) as f64,
            given_up: self.results.sites().map(|site| site.given_up()).sum(),
            warm_up: self.warm_up,
            exhaustive: self.results.is_exhaustive(),
            partial: self.is_partial,
        }
    }

    /// What a headline must add to a mean failure rate: how long that was watched for, and what it
    /// could become. It is empty if little is open.
    pub fn open_range(&self, mean: Estimate) -> String {
        let Simulation { open, horizon, reaches_end, .. } = self.simulation();
        open_range(mean, open, (!reaches_end).then_some(horizon))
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
        let Simulation { window, exhaustive, partial, .. } = self.simulation();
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
            format!(
                "{count} for each site{how}; cycles {window:?}, {}",
                horizon_text(&self.results)
            ),
        );
        page.note(format!("Workload: {}.", self.workload));
        if self.assumed_initial_values > 0 {
            let count =
                base::words::count(self.assumed_initial_values, "flip-flop has", "flip-flops have");
            page.note(format!("{count} no declared initial value or reset, and 0 is assumed."));
        }
    }
}

/// See [`Survey::open_range`]. Without a `horizon`, the open trials are those that were given up.
pub fn open_range(mean: Estimate, open: f64, horizon: Option<u64>) -> String {
    if open <= NOTABLE_RANGE {
        return String::new();
    }
    let most = format::percent((mean.value() + open).min(1.0));
    match horizon {
        Some(cycles) => {
            let cycles = base::words::count(cycles as usize, "cycle", "cycles");
            format!(" within {cycles} (up to {most} if the latent ones do later)")
        }
        None => format!(" (up to {most} with the trials that were given up)"),
    }
}

/// For how long a campaign watched, and why no longer.
pub fn horizon_text(results: &Results) -> String {
    let horizon = results.horizon();
    match results.lengthened() {
        _ if results.reaches_end() => "watched to the end of the recording".to_owned(),
        Some(Lengthened::Decided) => format!("horizon {horizon}, after which little is latent"),
        Some(Lengthened::Settled) => format!("horizon {horizon}, at which the rates have settled"),
        Some(_) => format!("horizon {horizon}, where the effort ran out before the rates settled"),
        None => format!("horizon {horizon}"),
    }
}
