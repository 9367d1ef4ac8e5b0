//! Upsetting every bit of a design once, and summing what goes wrong.

use faultsim::{Fault, Measure, Results, Site};
use netlist::{Circuit, Net, Netlist, Place};
use probmodel::Estimate;
use serde::Serialize;

use super::Options;
use crate::Error;
use crate::hardening::Parts;

/// What an upset of the logic is.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum Upsets {
    /// In a design that is mapped to an FPGA: an entry of a table is wrong for the whole horizon.
    LutBit,
    /// In any other: the output of a gate is inverted for one cycle.
    Set,
}

/// The expected output error, summed over all places that can be upset. If any wrong output counts
/// as 1, this is the number of places whose upset fails, and times a raw rate the failure rate.
#[derive(Clone, Copy, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Failing {
    /// Of the table bits, or the gates.
    pub logic: Estimate,
    /// Of the flip-flops.
    pub flip_flops: Estimate,
    /// Of both.
    pub total: Estimate,
}

/// Sums as in [`Failing`].
pub(super) struct Harm {
    /// Of the upsets in each cell.
    pub of_cell: Vec<f64>,
    /// Of those in a voter that drove each net.
    pub of_voter: Vec<f64>,
}

pub(super) struct Survey {
    pub circuit: Circuit,
    /// Those of the logic, the flip-flops, and then any on the voters that there could be.
    sites: Vec<Site>,
    logic: usize,
    own: usize,
    results: Results,
    /// For each bus that is a number, its range.
    ranges: Vec<f64>,
}

/// What all surveys of a study share.
pub(super) struct Surveyor<'a> {
    pub original: &'a Circuit,
    pub options: &'a Options,
    pub upsets: Upsets,
}

impl Surveyor<'_> {
    /// Upsets a design that is equivalent to the original. With `parts`, also where voters could be.
    pub fn survey(
        &self,
        netlist: Netlist,
        seed: u64,
        parts: Option<&Parts>,
    ) -> Result<Survey, Error> {
        let mut clocking = self.options.clocking.clone();
        clocking.whole_luts = self.upsets == Upsets::LutBit;
        let circuit = Circuit::with_options(netlist, &clocking)?;
        let mut sites = match self.upsets {
            Upsets::LutBit => Site::lut_bits(&circuit, None),
            Upsets::Set => Site::gates(&circuit, |place| Fault::Invert { place, cycles: 1 }),
        };
        let logic = sites.len();
        sites.extend(Site::flip_flops(&circuit));
        let own = sites.len();
        let driven = parts.iter().flat_map(|parts| &parts.parts).flat_map(|part| &part.drives);
        sites.extend(driven.flat_map(|&net| self.voter_faults(net)).map(|f| Site::new("voter", f)));

        let mut campaign = self.options.campaign.clone();
        campaign.workload = campaign.workload.carried_over(self.original, &circuit)?;
        campaign.seed = seed;
        let results = faultsim::run(&circuit, &sites, &campaign)?;
        let range = |number: &faultsim::Number| {
            let outputs = circuit.outputs().iter();
            let bits = outputs.filter(|bit| faultsim::register_of(&bit.name) == number.bus).count();
            (bits as f64).exp2()
        };
        let ranges = campaign.workload.numbers.iter().map(range).collect();
        Ok(Survey { circuit, sites, logic, own, results, ranges })
    }

    /// While its three inputs agree, a voter's table reads only its first and its last entry.
    fn voter_faults(&self, net: Net) -> Vec<Fault> {
        let place = Place::Net(net);
        match self.upsets {
            Upsets::LutBit => [false, true].map(|value| Fault::Stuck { place, value }).into(),
            Upsets::Set => vec![Fault::Invert { place, cycles: 1 }],
        }
    }
}

impl Survey {
    /// The chance of a wrong output, or the mean error of the numbers as a share of their ranges.
    fn error(&self, site: usize) -> f64 {
        let result = self.results.site(site);
        if self.ranges.is_empty() {
            return result.count(Measure::Failure) as f64 / result.trials().max(1) as f64;
        }
        let share = |(number, range)| result.mean_error(number).map_or(0.0, |e| e.value() / range);
        self.ranges.iter().copied().enumerate().map(share).sum::<f64>() / self.ranges.len() as f64
    }

    pub fn harm(&self) -> Harm {
        let design = self.circuit.design();
        let mut harm = Harm {
            of_cell: vec![0.0; design.cells().len()],
            of_voter: vec![0.0; design.net_count()],
        };
        for (index, site) in self.sites.iter().enumerate() {
            if index < self.own {
                let cell = faultsim::cell_of(&self.circuit, site);
                cell.inspect(|cell| harm.of_cell[cell.index()] += self.error(index));
            } else if let Fault::Stuck { place: Place::Net(net), .. }
            | Fault::Invert { place: Place::Net(net), .. } = site.fault
            {
                harm.of_voter[net.index()] += self.error(index);
            }
        }
        harm
    }

    pub fn failing(&self) -> Failing {
        let sum = |sites: std::ops::Range<usize>| {
            if sites.is_empty() {
                Estimate::exact(0.0)
            } else if self.ranges.is_empty() {
                self.results.total(Measure::Failure, sites.map(|site| (site, 1.0))).estimate()
            } else {
                Estimate::approximate(sites.map(|site| self.error(site)).sum())
            }
        };
        Failing {
            logic: sum(0..self.logic),
            flip_flops: sum(self.logic..self.own),
            total: sum(0..self.own),
        }
    }
}
