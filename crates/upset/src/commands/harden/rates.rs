//! Failure rates before and after hardening.

use base::Diagnostic;
use faultsim::{Measure, Results, Site, Total};
use netlist::Circuit;
use probmodel::{Estimate, Stream};
use report::format;
use sfc_alloc::hardening::HardenedCell;

use crate::context::Context;
use crate::outcome::Failure;

/// Above this share of the trials that leave a trace, latent errors are warned of.
const MANY_LATENT: f64 = 0.1;

/// An upset campaign over all flip-flops.
pub(super) struct Rates {
    pub(super) results: Results,
    weights: Vec<f64>,
}

impl Rates {
    pub(super) fn measure(
        circuit: &Circuit,
        campaign: &faultsim::Options,
        cell: Option<&HardenedCell>,
        label: &str,
        context: &Context,
    ) -> Result<Self, Failure> {
        let sites = Site::flip_flops(circuit);
        let results = context.working(label, || faultsim::run(circuit, &sites, campaign))?;
        Ok(Self { results, weights: weights(circuit, cell) })
    }

    /// For a campaign that only stands in for the one that was asked for.
    pub(super) fn approximate(self) -> Self {
        Self { results: self.results.approximate(), ..self }
    }

    fn total(&self, measure: Measure, share: impl Fn(usize) -> f64) -> Total {
        let weights = self.weights.iter().enumerate();
        self.results.total(measure, weights.map(|(index, weight)| (index, weight * share(index))))
    }

    /// The coverage by these trials, if so much of each flip-flop's risk remains.
    pub(super) fn predicted(&self, residuals: &[f64]) -> Option<Estimate> {
        let removed = self.total(Measure::Failure, |index| 1.0 - residuals[index]);
        removed.share_beside(&self.total(Measure::Failure, |index| residuals[index]))
    }

    /// One minus the ratio of the summed rates. Both campaigns ran the same trials, so their
    /// batches pair up.
    pub(super) fn coverage_in(&self, hardened: &Self) -> Option<Estimate> {
        let [before, after] = [self, hardened].map(|rates| rates.total(Measure::Failure, |_| 1.0));
        let share = after.share_beside(&before)?;
        Some(share.map(|share| (1.0 - share / (1.0 - share)).max(0.0)))
    }

    pub(super) fn warn_of_doubts(&self, context: &Context) {
        let [failure, latent] = [Measure::Failure, Measure::Latent].map(|m| self.total(m, |_| 1.0));
        if failure.estimate().value() == 0.0 {
            let doubt = Diagnostic::new("no upset was seen to fail, so coverage means nothing");
            context.warn(&doubt.with_help("check the workload, and that no reset stays active"));
        }
        let share = latent.share_beside(&failure).map_or(0.0, |share| share.value());
        if share > MANY_LATENT {
            let doubt = format!(
                "{} of the upsets that leave a trace are still latent after {} cycles, so the \
                 horizon decides the choice",
                format::percent(share),
                self.results.horizon()
            );
            context.warn(&Diagnostic::new(doubt).with_help("compare with a longer --horizon"));
        }
    }
}

/// Each flip-flop's upset rate, over that of a plain one.
pub(super) fn weights(circuit: &Circuit, cell: Option<&HardenedCell>) -> Vec<f64> {
    let netlist = circuit.netlist();
    let weights = netlist.flip_flops().iter().map(|flip_flop| {
        let name = &netlist.cell(flip_flop.cell()).cell_type.name;
        cell.filter(|cell| cell.name == *name).map_or(1.0, |cell| cell.residual.get())
    });
    weights.collect()
}

/// The seed of the trials that measure the result, which the choice has not seen.
pub(super) fn fresh_seed(seed: u64) -> u64 {
    Stream::new(seed).word(0)
}
