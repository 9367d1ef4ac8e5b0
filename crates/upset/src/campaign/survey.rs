//! Running a campaign, and all that is needed to show its result without the design.

use std::path::Path;

use faultsim::{Checkpoint, Measure, Results, Site, Total};
use netlist::Circuit;
use report::{Cell, Page, format};
use serde::{Deserialize, Serialize};
use serde_json::{Map, Value, json};

use super::Campaign;
use super::checkpoint::CheckpointFile;
use crate::context::Context;
use crate::farm;
use crate::outcome::{Failure, Status};

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct SiteInfo {
    pub name: String,
    #[serde(default, skip_serializing_if = "String::is_empty")]
    pub module: String,
    /// The raw rate, if the user gave one.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub fit: Option<f64>,
}

impl SiteInfo {
    pub fn all(circuit: &Circuit, sites: &[Site], rates: Option<&[f64]>) -> Vec<Self> {
        let info = |(index, site): (usize, &Site)| Self {
            name: site.name.clone(),
            module: faultsim::module_of(circuit, site),
            fit: rates.map(|rates| rates[index]),
        };
        sites.iter().enumerate().map(info).collect()
    }
}

/// A campaign's result. The serialised form is part of stored shards.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Survey {
    pub design: String,
    /// The keys that the command adds to its JSON, to say how it was run.
    pub settings: Map<String, Value>,
    pub workload: String,
    pub has_alarms: bool,
    pub numbers: Vec<String>,
    pub assumed_initial_values: usize,
    pub is_partial: bool,
    /// The cycles after which the state was taken to be steady, if that was asked for.
    #[serde(default)]
    pub warm_up: Option<u64>,
    /// The level of the intervals, if only a cut horizon makes the results approximate.
    #[serde(default)]
    pub open_ended: Option<probmodel::Confidence>,
    pub sites: Vec<SiteInfo>,
    pub results: Results,
}

impl Survey {
    /// Runs the campaign. After Ctrl-C the survey is partial. `checkpoint` is a file and a digest.
    pub fn run(
        circuit: &Circuit,
        (sites, infos): (&[Site], Vec<SiteInfo>),
        campaign: &Campaign,
        settings: Map<String, Value>,
        checkpoint: Option<(&Path, String)>,
        context: &Context,
    ) -> Result<Self, Failure> {
        let opened = checkpoint
            .map(|(path, digest)| CheckpointFile::open(path, digest, context))
            .transpose()?;
        let (mut file, mut done) =
            opened.map_or((None, Checkpoint::default()), |(file, done)| (Some(file), done));
        let (options, shortfall) = (&campaign.options, campaign.shortfall());
        shortfall.as_ref().inspect(|warning| context.warn(warning));
        context.catch_signals();
        let save = |done: &Checkpoint| file.iter_mut().for_each(|file| file.save_if_due(done));
        let ended = context
            .working("simulating", || faultsim::resume(circuit, sites, options, &mut done, save));
        let is_partial = ended == Err(faultsim::Error::Cancelled);
        let results =
            if is_partial { done.partial_results(circuit, sites, options) } else { ended }?;
        file.iter_mut().for_each(|file| file.save(&done));
        let is_steady = campaign.window == Some(super::Window::Steady);
        let is_only_cut =
            shortfall.is_some() && !is_steady && !is_partial && !circuit.is_approximate();
        Ok(Self {
            warm_up: is_steady.then(|| results.window().start),
            open_ended: is_only_cut.then_some(options.confidence),
            design: circuit.netlist().name().to_owned(),
            settings,
            workload: match results.is_exhaustive() && options.workload.recording.is_none() {
                true => "every input vector".to_owned(),
                false => campaign.description.clone(),
            },
            has_alarms: !options.workload.alarms.is_empty(),
            numbers: options.workload.numbers.iter().map(|number| number.bus.clone()).collect(),
            assumed_initial_values: circuit.assumed_initial_values(),
            is_partial,
            sites: infos,
            results: if shortfall.is_some() { results.approximate() } else { results },
        })
    }

    /// The whole, from the surveys of all its shards.
    pub fn join(mut parts: Vec<Self>) -> Option<Self> {
        let sites = farm::interleave(
            parts.iter_mut().map(|part| std::mem::take(&mut part.sites)).collect(),
        )?;
        let owners = farm::owners(sites.len(), parts.len());
        let results =
            Results::join(parts.iter().map(|part| part.results.clone()).collect(), owners)?;
        Some(Self { sites, results, ..parts.into_iter().next()? })
    }

    /// A site's failure rate. Under `inf`, trials that are still latent count in its upper limit.
    pub fn failure(&self, site: usize) -> probmodel::Estimate {
        let result = self.results.site(site);
        let Some(level) = self.open_ended else { return result.failure() };
        let [failure, latent] = [Measure::Failure, Measure::Latent].map(|measure| {
            probmodel::Estimate::binomial(result.count(measure), result.trials(), level)
        });
        seqcheck::Sampling::new(None, seqcheck::Horizon::Unbounded).rate(
            failure,
            latent,
            result.trials(),
        )
    }

    pub fn status(&self) -> Status {
        if self.is_partial { Status::Interrupted } else { Status::Done }
    }

    /// The sites, with the highest failure rate first: in FIT, if they have raw rates. Ties go to
    /// the higher latent share.
    pub fn worst_first(&self) -> Vec<usize> {
        let mut order: Vec<_> = (0..self.sites.len()).collect();
        order.sort_by_cached_key(|&site| {
            let result = self.results.site(site);
            let share = |measure| result.count(measure) as f64 / result.trials().max(1) as f64;
            let (ffr, raw) = (share(Measure::Failure), self.sites[site].fit.unwrap_or(1.0));
            // The bits of numbers that are not negative sort like the numbers.
            std::cmp::Reverse([raw * ffr, ffr, share(Measure::Latent)].map(f64::to_bits))
        });
        order
    }

    pub fn has_rates(&self) -> bool {
        self.sites.iter().any(|site| site.fit.is_some())
    }

    /// The sum over some sites, each weighted by its raw rate, or else by 1.
    pub fn total(&self, measure: Measure, sites: &[usize]) -> Total {
        self.results
            .total(measure, sites.iter().map(|&site| (site, self.sites[site].fit.unwrap_or(1.0))))
    }

    /// The plain mean over some sites.
    pub fn mean(&self, measure: Measure, sites: &[usize]) -> probmodel::Estimate {
        let sum = self.results.total(measure, sites.iter().map(|&site| (site, 1.0))).estimate();
        sum.map(|sum| sum / sites.len().max(1) as f64)
    }

    /// The columns for the buses that are numbers.
    pub fn number_columns(&self) -> impl Iterator<Item = String> {
        self.numbers
            .iter()
            .flat_map(|bus| [format!("{bus} mean error"), format!("{bus} worst error")])
    }

    pub fn number_cells(&self, site: usize) -> impl Iterator<Item = Cell> {
        let result = self.results.site(site);
        (0..self.numbers.len())
            .flat_map(move |n| [result.mean_error(n).into(), result.worst_error(n).into()])
    }

    pub fn numbers_json(&self, site: usize) -> Value {
        let result = self.results.site(site);
        let number = |(index, bus)| json!({ "bus": bus, "mean_error": result.mean_error(index), "worst_error": result.worst_error(index) });
        self.numbers.iter().enumerate().map(number).collect()
    }

    /// Adds the facts that say what was run.
    pub fn describe(&self, page: &mut Page) {
        if self.is_partial {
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
        let how = if self.results.is_exhaustive() && !self.is_partial {
            ", which is every case"
        } else {
            ""
        };
        let (window, horizon) = (self.results.window(), self.results.horizon());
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

    /// The keys that say what was run.
    pub fn json(&self) -> Value {
        let mut json = Value::from(self.settings.clone());
        json["window"] = format!("{:?}", self.results.window()).into();
        json["horizon"] = self.results.horizon().into();
        json["warm_up"] = self.warm_up.into();
        json["exhaustive"] = self.results.is_exhaustive().into();
        json["partial"] = self.is_partial.into();
        json["assumed_initial_values"] = self.assumed_initial_values.into();
        json
    }
}
