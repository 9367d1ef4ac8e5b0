//! The seqcheck paper's method: rank the flip-flops, protect the worst, and measure by injection.

use std::ops::Range;

use anyhow::{Context, Result};
use faultsim::{Measure, Results, Site, Workload};
use netlist::Circuit;
use probmodel::{DEFAULT_SEED, Estimate};
use seqcheck::{Engine, Horizon, Window};
use sfc_alloc::hardening::{self, Hardened, Plan, Treatment};

/// A workload, and when upsets strike it and are watched.
pub struct Conditions {
    pub workload: Workload,
    pub window: Range<u64>,
    pub horizon: u64,
    pub trials: u64,
}

impl Conditions {
    /// The failure rate of each flip-flop, in the circuit's order.
    pub fn rank(&self, circuit: &Circuit) -> Result<Vec<f64>> {
        let mut options = seqcheck::Options::default();
        (options.engine, options.workload) = (Engine::Simulate, self.workload.clone());
        options.window = Some(Window::Cycles(self.window.clone()));
        (options.horizon, options.trials) = (Horizon::Cycles(self.horizon), self.trials);
        let mut rates = vec![0.0; circuit.flip_flop_count()];
        for flip_flop in seqcheck::rank(circuit, &options)?.flip_flops {
            rates[flip_flop.index] = flip_flop.ffr.value();
        }
        Ok(rates)
    }

    /// A pass of Fig. 11: upsets of each flip-flop, at moments drawn apart from the ranking's.
    pub fn inject(&self, circuit: &Circuit) -> Result<Results> {
        let mut options = faultsim::Options::default();
        (options.workload, options.window) = (self.workload.clone(), Some(self.window.clone()));
        (options.horizon, options.trials) = (Some(self.horizon), self.trials);
        options.seed = DEFAULT_SEED + 1;
        Ok(faultsim::run(circuit, &Site::flip_flops(circuit), &options)?)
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

/// The design with the marked flip-flops triplicated.
pub fn triplicate(circuit: &Circuit, protected: &[bool]) -> Result<Hardened> {
    let mut plan = Plan::default();
    plan.flip_flops =
        protected.iter().map(|&is| if is { Treatment::Tmr } else { Treatment::None }).collect();
    Ok(hardening::insert(circuit, &plan, &hardening::Options::default())?)
}
