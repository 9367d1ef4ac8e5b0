//! The seqcheck paper's method: rank the flip-flops, protect the worst, and measure by injection.

use std::ops::Range;

use anyhow::{Context as _, Result, ensure};
use faultsim::{Measure, Results, Workload};
use flow::{
    Campaign, Context, Engine, Goal, HardenRequest, Hardening, Horizon, RankRequest, Ranking,
    Trials, Window,
};
use netlist::Circuit;
use probmodel::{DEFAULT_SEED, Estimate};
use sfc_alloc::hardening::{self, Plan, Treatment};

/// A workload, and when upsets strike it and are watched.
pub struct Conditions {
    pub workload: Workload,
    pub window: Range<u64>,
    pub horizon: u64,
    pub trials: u64,
}

impl Conditions {
    fn campaign(&self) -> Campaign {
        let mut campaign = Campaign::default();
        campaign.workload = Some(self.workload.clone());
        campaign.window = Some(Window::Cycles(self.window.clone()));
        campaign.horizon = Some(Horizon::Cycles(self.horizon));
        campaign.trials = Some(Trials::AtLeast(self.trials));
        campaign
    }

    fn ranking(&self, circuit: &Circuit, seed: u64) -> Result<Ranking> {
        let mut request = RankRequest::new(circuit.netlist().clone().into());
        request.job.campaign = self.campaign();
        request.job.engine = Engine::Simulate;
        let mut context = Context::default();
        context.seed = seed;
        Ok(flow::rank(&request, &context)?)
    }

    /// The failure rate of each flip-flop, in the circuit's order.
    pub fn rank(&self, circuit: &Circuit) -> Result<Vec<f64>> {
        let mut rows = self.ranking(circuit, DEFAULT_SEED)?.flip_flops;
        rows.sort_by_key(|row| row.site);
        Ok(rows.iter().map(|row| row.ffr.value()).collect())
    }

    /// A pass of Fig. 11: upsets of each flip-flop, at moments drawn apart from the ranking's.
    pub fn inject(&self, circuit: &Circuit) -> Result<Results> {
        self.ranking(circuit, DEFAULT_SEED + 1)?.counts().cloned().context("nothing was simulated")
    }

    /// All of Fig. 11, as `upset harden` does it: ranks, protects the worst within a budget, proves
    /// the written design, and injects into both designs.
    pub fn harden(&self, circuit: &Circuit, budget: f64) -> Result<Hardening> {
        let folder = tempfile::tempdir()?;
        let design = circuit.netlist().clone().into();
        let mut request =
            HardenRequest::new(design, Goal::Budget(budget), folder.path().join("hard.v"));
        request.campaign = self.campaign();
        request.engine = Engine::Simulate;
        let hardening = flow::harden(&request, &Context::default())?;
        ensure!(hardening.proved, "the hardened design is not proved");
        Ok(hardening)
    }
}

/// Marks the `count` flip-flops with the highest rates.
pub fn worst(rates: &[f64], count: usize) -> Vec<bool> {
    let mut order: Vec<_> = (0..rates.len()).collect();
    order.sort_by(|&a, &b| rates[b].total_cmp(&rates[a]));
    let mut marks = vec![false; rates.len()];
    order.into_iter().take(count).for_each(|flip_flop| marks[flip_flop] = true);
    marks
}

pub fn count(marks: &[bool]) -> usize {
    marks.iter().filter(|&&marked| marked).count()
}

/// Eq. 7: the share of the wrong outputs that came from flip-flops which are now protected.
pub fn coverage(results: &Results, protected: &[bool]) -> Result<Estimate> {
    let [removed, left] = [true, false].map(|side| {
        let sites = (0..protected.len()).filter(|&site| protected[site] == side);
        results.total(Measure::WrongOutput, sites.map(|site| (site, 1.0)))
    });
    removed.share_beside(&left).context("no upset failed")
}

/// The extra area if the marked flip-flops are triplicated.
pub fn tmr_area(circuit: &Circuit, protected: &[bool]) -> Result<f64> {
    let mut plan = Plan::default();
    plan.flip_flops =
        protected.iter().map(|&is| if is { Treatment::Tmr } else { Treatment::None }).collect();
    Ok(hardening::insert(circuit, &plan, &hardening::Options::default())?.overhead)
}
