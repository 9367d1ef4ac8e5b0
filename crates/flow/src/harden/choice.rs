//! Choosing a plan that also keeps the limits on timing and on power.

use base::{Diagnostic, words};
use netlist::{Characteristics, Circuit, Paths};
use probmodel::Estimate;
use report::format;
use sfc_alloc::hardening::{self, Hardened, Options, Plan, Power, Selection};

use super::result::Change;
use super::{HardenRequest, slack_file};
use crate::campaign::Experiment;
use crate::{Context, Error, Goal, Treatment};

/// Sums may pass a limit by this much through rounding alone.
const ROUNDING: f64 = 1e-9;
/// The clock's period in ns, for the power, unless one is given.
const USUAL_PERIOD: f64 = 10.0;
/// A plan that takes more power than its prices said is chosen again with less, so many times.
const POWER_ROUNDS: usize = 8;
/// Where a path is too long only through the load of replicas beside it, this share of them goes.
const DROPPED_ONE_IN: usize = 8;

/// A plan, built as a flat netlist.
pub(super) struct Choice {
    pub selection: Selection,
    pub hardened: Hardened,
    pub longest_path: Change,
    pub power: Option<Change>,
}

pub(super) struct Chooser<'a> {
    request: &'a HardenRequest,
    circuit: &'a Circuit,
    pub options: Options,
    library: &'a Characteristics,
    power: Option<Power<'a>>,
    /// The flip-flops that are left alone for the sake of timing.
    pub critical: Vec<usize>,
}

impl<'a> Chooser<'a> {
    pub fn new(
        request: &'a HardenRequest,
        circuit: &'a Circuit,
        options: Options,
        library: &'a Characteristics,
        experiment: &Experiment,
        context: &Context,
    ) -> Result<Self, Error> {
        let mut chooser =
            Self { request, circuit, options, library, power: None, critical: Vec::new() };
        if request.counts_power {
            let period = experiment.options.workload.periods.first().map(|(_, period)| *period);
            let period = period.or(request.campaign.periods.first().map(|(_, period)| *period));
            let clocking = &request.design.clocking;
            let power = Power::new(
                circuit,
                clocking,
                library,
                &experiment.options,
                period.unwrap_or(USUAL_PERIOD),
            )?;
            if power.is_in_milliwatts() && period.is_none() {
                let note = Diagnostic::new(format!("power is for a clock of {USUAL_PERIOD} ns"));
                context.warn(&note.with_help("give its period with --clock PORT=NS"));
            }
            chooser.options.prices = Some(power.prices(&chooser.options)?);
            chooser.power = Some(power);
        }
        if request.slack.is_some() || request.max_slowdown.is_some() {
            chooser.find_critical(context)?;
        }
        Ok(chooser)
    }

    /// The longest paths of the design and of a hardened form, in one unit.
    fn paths(&self, hardened: &Hardened) -> [Paths; 2] {
        let both = [self.circuit.design(), &hardened.netlist];
        let paths = both.map(|netlist| self.library.paths(netlist));
        if paths[0].is_in_nanoseconds == paths[1].is_in_nanoseconds {
            return paths;
        }
        both.map(|netlist| Characteristics::default().paths(netlist))
    }

    /// For each flip-flop of the design, the longest of these paths among its replicas.
    fn by_original(&self, hardened: &Hardened, lengths: &[f64]) -> Vec<f64> {
        let mut longest = vec![0.0_f64; self.circuit.design().flip_flops().len()];
        for (&source, &length) in hardened.stored.iter().zip(lengths) {
            longest[source] = longest[source].max(length);
        }
        longest
    }

    /// Finds the flip-flops whose voters would not fit, from a design in which all have one.
    fn find_critical(&mut self, context: &Context) -> Result<(), Error> {
        let count = self.circuit.design().flip_flops().len();
        let mut plan = Plan::uniform(self.circuit, Treatment::None);
        plan.flip_flops[..count].fill(Treatment::Tmr);
        let all = hardening::insert(self.circuit, &plan, &self.options)?;
        let [before, after] = self.paths(&all);
        let with_voter = self.by_original(&all, &after.from_flip_flop);
        let mut is_critical = vec![false; count];
        if let Some(limit) = self.limit(&before) {
            is_critical.iter_mut().zip(&with_voter).for_each(|(is, &length)| *is = length > limit);
        }
        if let Some(path) = &self.request.slack {
            if self.request.min_slack.is_none() && !before.is_in_nanoseconds {
                let problem = Diagnostic::new(
                    "no library gives the delay of a voter, to compare with the slacks",
                );
                return Err(problem
                    .with_help("give the slack that a voter needs, with --min-slack")
                    .into());
            }
            for (index, slack) in slack_file::read(path, self.circuit.design(), context)? {
                let needed = self
                    .request
                    .min_slack
                    .unwrap_or(with_voter[index] - before.from_flip_flop[index]);
                is_critical[index] |= slack < needed;
            }
        }
        self.leave_for_timing((0..count).filter(|&index| is_critical[index]).collect());
        Ok(())
    }

    fn limit(&self, before: &Paths) -> Option<f64> {
        Some(before.longest * (1.0 + self.request.max_slowdown?) + ROUNDING)
    }

    fn leave_for_timing(&mut self, indices: Vec<usize>) {
        self.options.left_alone.extend(&indices);
        self.critical.extend(indices);
    }

    pub fn choose(&mut self, risks: &[f64]) -> Result<Choice, Error> {
        let mut goal = self.request.goal;
        let mut power_rounds = 0;
        loop {
            let mut selection = hardening::choose(self.circuit, risks, goal, &self.options)?;
            let hardened = hardening::insert(self.circuit, &selection.plan, &self.options)?;
            let [before, after] = self.paths(&hardened);
            if let Some(limit) = self.limit(&before).filter(|&limit| after.longest > limit) {
                let slowest = self.slowest(&selection.plan, &hardened, &after, limit);
                if slowest.is_empty() {
                    return Err(Error::input(
                        "the copies of modules alone slow the design by more than that",
                    ));
                }
                self.leave_for_timing(slowest);
                continue;
            }
            let power = self.power_of(&hardened)?;
            if let (Some(power), Goal::Budget(wanted), Goal::Budget(tried)) =
                (&power, self.request.goal, goal)
                && power.growth() > wanted + ROUNDING
                && power_rounds < POWER_ROUNDS
            {
                power_rounds += 1;
                let margin = 1.0 - 0.002 * f64::from(1 << power_rounds);
                goal = Goal::Budget(tried * wanted / power.growth() * margin);
                continue;
            }
            // Prices in power are estimates, and so are the flip-flops that timing rules out.
            selection.optimal &= power.is_none();
            let longest_path = match before.is_in_nanoseconds {
                true => Change::new([before.longest, after.longest], Estimate::approximate, "ns"),
                false => Change::new([before.longest, after.longest], Estimate::exact, "gates"),
            };
            return Ok(Choice { selection, hardened, longest_path, power });
        }
    }

    fn power_of(&self, hardened: &Hardened) -> Result<Option<Change>, Error> {
        let Some(power) = &self.power else { return Ok(None) };
        let unit = if power.is_in_milliwatts() { "mW" } else { "switched gate equivalents" };
        Ok(Some(Change::new([power.original(), power.of(hardened)?], Estimate::approximate, unit)))
    }

    /// The hardened flip-flops on paths that are too long. If there are none, those nearest to that.
    fn slowest(&self, plan: &Plan, hardened: &Hardened, paths: &Paths, limit: f64) -> Vec<usize> {
        let from = self.by_original(hardened, &paths.from_flip_flop);
        let to = self.by_original(hardened, &paths.to_flip_flop);
        let length = |&index: &usize| from[index].max(to[index]);
        let mut chosen: Vec<usize> =
            (0..from.len()).filter(|&i| plan.flip_flops[i] != Treatment::None).collect();
        chosen.sort_by(|a, b| length(b).total_cmp(&length(a)));
        let too_long = chosen.iter().take_while(|index| length(index) > limit).count();
        let count = if too_long > 0 { too_long } else { chosen.len().div_ceil(DROPPED_ONE_IN) };
        chosen.truncate(count);
        chosen
    }

    /// What the user should know about the choice that stands.
    pub fn warn(&self, choice: &Choice, context: &Context) {
        context.warn_of_all(choice.selection.warnings.iter().chain(&choice.hardened.warnings));
        let spent = choice.power.as_ref().map_or(choice.hardened.overhead, Change::growth);
        if matches!(self.request.goal, Goal::Budget(budget) if spent > budget + ROUNDING) {
            context.warn(&format!("the result is over budget, at {}", format::percent(spent)));
        }
        if !self.critical.is_empty() {
            let count = words::count(self.critical.len(), "flip-flop is", "flip-flops are");
            context.note(format!("{count} left alone, to keep voters off critical paths"));
        }
    }
}
