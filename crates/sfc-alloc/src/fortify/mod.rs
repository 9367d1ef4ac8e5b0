//! The paper's flow on a netlist: measure each module, allocate, insert copies, and measure again.
//!
//! Upsets come one at a time, so three copies mask all that more would. A redundancy ratio says how
//! much of a module is triplicated, and the cells for it are those that gain most.

mod curves;
mod growth;
mod membership;
mod survey;

use netlist::{CellId, Circuit, CircuitOptions, Library, Netlist};
use probmodel::Stream;
use serde::Serialize;

pub use self::curves::output_error;
use self::curves::{Measured, RATIOS};
use self::growth::{Growth, Stage};
use self::survey::Surveyor;
pub use self::survey::{Failing, Upsets};
use crate::continuous::{self, Method, Unit};
use crate::criticality::Profile;
use crate::hardening::{self, Hardened, Parts, Plan, Treatment};
use crate::{Error, Estimate};

/// Prices are estimates, so a design can come out over budget. It is then planned again with less.
const MOST_ATTEMPTS: usize = 20;
/// Sums of costs that differ by less than this share are equal.
const ROUNDING: f64 = 1e-9;

/// How to measure.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Options {
    /// The workload, the horizon and the trials. If the workload has numbers, their error counts, and
    /// otherwise any wrong output.
    pub campaign: faultsim::Options,
    /// Those with which the circuit was made.
    pub clocking: CircuitOptions,
    /// The cells to build voters from.
    pub library: Option<Library>,
}

/// How to share the budget.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Strategy {
    /// Among the modules. What one cannot use goes to the others, the most critical first.
    Modules(Method),
    /// Among the worst gates, whatever module they are in.
    Gates,
}

/// What one module gets.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Module {
    /// Its instance path, or the name of the top module. Instances inside it are modules of their own.
    pub name: String,
    /// φ.
    pub criticality: Estimate,
    /// 3 if any of it is triplicated, and else 1.
    pub copies: u32,
    /// The share of its cells that are.
    pub share: f64,
    /// Its area, or its look-up tables.
    pub size: f64,
}

/// The cells to triplicate, and what that should give.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Allocation {
    /// For [`Plan::cells`].
    pub cells: Vec<CellId>,
    /// In the order of [`Study::profiles`].
    pub modules: Vec<Module>,
    /// The [`Failing::total`] that should remain.
    pub predicted: Estimate,
}

/// A design with its copies.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Fortified {
    /// What was chosen.
    pub allocation: Allocation,
    /// The design. Its overhead is in look-up tables, if the original has those.
    pub hardened: Hardened,
}

/// A design whose modules have been measured.
///
/// ```
/// use sfc_alloc::continuous::Method;
/// use sfc_alloc::fortify::{Options, Strategy, Study};
/// use sfc_alloc::netlist::{Circuit, Netlist};
///
/// let parity = "INPUT(a)\nINPUT(b)\nINPUT(c)\nINPUT(d)\nOUTPUT(y)
///     p = XOR(a, b)\nq = XOR(c, d)\ny = XOR(p, q)";
/// let circuit = Circuit::new(Netlist::from_bench(parity)?)?;
/// let options = Options::default();
/// let study = Study::new(&circuit, &options)?;
/// let fortified = study.fortify(3.0, Strategy::Modules(Method::Optimal))?;
/// // A transient on any of three gates was a failure. Now only one on the voter is.
/// assert_eq!(study.measure(circuit.design())?.total.value(), 3.0);
/// assert_eq!(study.measure(&fortified.hardened.netlist)?.total.value(), 1.0);
/// # Ok::<(), sfc_alloc::Error>(())
/// ```
pub struct Study<'a> {
    surveyor: Surveyor<'a>,
    building: hardening::Options,
    /// The cost of the design without redundancy, and its summed harm.
    size: f64,
    harm: f64,
    /// For each cell, the index of its module.
    module_of: Vec<usize>,
    /// For each module.
    growths: Vec<Growth>,
    profiles: Vec<Profile>,
    /// Of all cells together.
    growth: Growth,
    rates: Vec<f64>,
}

impl<'a> Study<'a> {
    /// Upsets every bit of the design, and of the voters that it could get.
    ///
    /// # Errors
    /// The design has several clocks, latches or tri-state drivers, or the campaign does not fit it.
    pub fn new(circuit: &'a Circuit, options: &'a Options) -> Result<Self, Error> {
        let design = circuit.design();
        let luts = design.luts();
        let upsets = if luts.is_mapped { Upsets::LutBit } else { Upsets::Set };
        let tables: Vec<CellId> = luts.tables.iter().map(|lut| lut.cell).collect();
        let building = hardening::Options {
            library: options.library.clone(),
            progress: options.campaign.progress.clone(),
            ..hardening::Options::default()
        };
        let parts = Parts::of(circuit, &building, luts.is_mapped.then_some(&tables))?;
        if parts.parts.is_empty() {
            return Err(Error::input("the design has no logic to copy"));
        }
        let surveyor = Surveyor { original: circuit, options, upsets };
        let harm = surveyor.survey(design.clone(), options.campaign.seed, Some(&parts))?.harm();

        let (names, module_of) = membership::modules(design, &parts);
        let mut members = vec![Vec::new(); names.len()];
        for (index, part) in parts.parts.iter().enumerate() {
            members[module_of[part.cell.index()]].push(index);
        }
        let all: Vec<usize> = (0..parts.parts.len()).collect();
        let mut study = Self {
            growths: members.iter().map(|members| Growth::new(&parts, members, &harm)).collect(),
            growth: Growth::new(&parts, &all, &harm),
            size: parts.sizes.iter().sum(),
            harm: harm.of_cell.iter().sum(),
            profiles: Vec::new(),
            rates: Vec::new(),
            surveyor,
            building,
            module_of,
        };
        // A module of flip-flops alone has no tables, and the allocators divide by its size.
        let sizes = study.by_module(&parts.sizes).into_iter().map(|size| size.max(parts.voter));
        let modules: Vec<(String, f64)> = names.into_iter().zip(sizes).collect();
        let unprotected = study.by_module(&harm.of_cell);
        // Copies mask their own upsets and change no other's outcome, so one survey gives all ratios.
        let harms_at = |ratio: f64| {
            let gain = |index: usize| study.growths[index].best(ratio * modules[index].1).gain;
            (0..modules.len()).map(|index| (unprotected[index] - gain(index)).max(0.0)).collect()
        };
        let measured = Measured { harms: RATIOS.map(harms_at).into(), modules };
        (study.rates, study.profiles) = measured.profiles()?;
        Ok(study)
    }

    /// What an upset of its logic is.
    pub fn upsets(&self) -> Upsets {
        self.surveyor.upsets
    }

    /// Its area, or its look-up tables.
    pub fn size(&self) -> f64 {
        self.size
    }

    /// The curves of each module. They take upsets to act one at a time, so they are approximate.
    pub fn profiles(&self) -> &[Profile] {
        &self.profiles
    }

    /// The chances of an upset in each place at which the curves have their points.
    pub fn rates(&self) -> &[f64] {
        &self.rates
    }

    /// Chooses cells for about `budget` times the design's size, without building anything.
    ///
    /// # Errors
    /// The budget is unsound.
    pub fn allocate(&self, budget: f64, strategy: Strategy) -> Result<Allocation, Error> {
        crate::error::check_amount(budget, || "the budget".into())?;
        let amount = budget * self.size * (1.0 + ROUNDING);
        let chosen: Vec<(&Growth, Stage)> = match strategy {
            Strategy::Modules(Method::None) => Vec::new(),
            Strategy::Modules(method) => {
                self.growths.iter().zip(self.share(amount, method)?).collect()
            }
            Strategy::Gates => vec![(&self.growth, self.growth.best(amount))],
        };
        let mut cells: Vec<CellId> =
            chosen.iter().flat_map(|&(growth, stage)| growth.cells(stage)).copied().collect();
        cells.sort_unstable();
        let gain: f64 = chosen.iter().map(|(_, stage)| stage.gain).sum();

        let mut is_copied = vec![0.0; self.module_of.len()];
        cells.iter().for_each(|cell| is_copied[cell.index()] = 1.0);
        let counts = self.by_module(&vec![1.0; self.module_of.len()]);
        let shares = self.by_module(&is_copied).into_iter().zip(counts).map(|(own, all)| own / all);
        let module = |(profile, share): (&Profile, f64)| Module {
            name: profile.name.clone(),
            criticality: profile.criticality,
            copies: if share > 0.0 { 3 } else { 1 },
            share,
            size: profile.area,
        };
        let modules = self.profiles.iter().zip(shares).map(module).collect();
        Ok(Allocation {
            cells,
            modules,
            predicted: Estimate::approximate((self.harm - gain).max(0.0)),
        })
    }

    /// Allocates, and builds a design that is within the budget. [`verify`](crate::verification::verify)
    /// proves it.
    ///
    /// # Errors
    /// The budget is unsound.
    pub fn fortify(&self, budget: f64, strategy: Strategy) -> Result<Fortified, Error> {
        let mut planned = budget;
        for _ in 0..MOST_ATTEMPTS {
            let allocation = self.allocate(planned, strategy)?;
            let hardened = self.insert(&allocation.cells)?;
            if hardened.overhead <= budget + ROUNDING {
                return Ok(Fortified { allocation, hardened });
            }
            planned *= (budget / hardened.overhead).min(0.98);
        }
        let allocation = self.allocate(budget, Strategy::Modules(Method::None))?;
        Ok(Fortified { allocation, hardened: self.insert(&[])? })
    }

    /// Upsets the original or a fortified design, in trials that no choice has seen.
    ///
    /// # Errors
    /// The design has other inputs than the original.
    pub fn measure(&self, design: &Netlist) -> Result<Failing, Error> {
        let seed = Stream::new(self.surveyor.options.campaign.seed).word(0);
        Ok(self.surveyor.survey(design.clone(), seed, None)?.failing())
    }

    /// The stage of each module.
    fn share(&self, amount: f64, method: Method) -> Result<Vec<Stage>, Error> {
        let unit = |(profile, growth): (&Profile, &Growth)| Unit {
            max_ratio: growth.best(f64::INFINITY).cost / profile.area,
            ..profile.unit()
        };
        let units: Vec<Unit> = self.profiles.iter().zip(&self.growths).map(unit).collect();
        let budget = amount / continuous::total_area(&units);
        let ratios = continuous::allocate(&units, budget, method)?.ratios;
        let first = |index: usize| self.growths[index].best(ratios[index] * units[index].area);
        let mut stages: Vec<Stage> = (0..units.len()).map(first).collect();

        let mut order: Vec<usize> = (0..units.len()).collect();
        order.sort_by(|&a, &b| units[b].criticality.total_cmp(&units[a].criticality));
        let mut left = amount - stages.iter().map(|stage| stage.cost).sum::<f64>();
        for index in order {
            let larger = self.growths[index].best(stages[index].cost + left.max(0.0));
            left -= larger.cost - stages[index].cost;
            stages[index] = larger;
        }
        Ok(stages)
    }

    fn insert(&self, cells: &[CellId]) -> Result<Hardened, Error> {
        let circuit = self.surveyor.original;
        let plan = Plan { cells: cells.to_vec(), ..Plan::uniform(circuit, Treatment::None) };
        let mut hardened = hardening::insert(circuit, &plan, &self.building)?;
        if self.upsets() == Upsets::LutBit {
            hardened.overhead = hardened.netlist.luts().tables.len() as f64 / self.size - 1.0;
        }
        Ok(hardened)
    }

    /// Sums a figure of each cell.
    fn by_module(&self, of_cell: &[f64]) -> Vec<f64> {
        let mut sums = vec![0.0; self.growths.len()];
        self.module_of.iter().zip(of_cell).for_each(|(&module, figure)| sums[module] += figure);
        sums
    }
}
