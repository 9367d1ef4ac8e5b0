//! Why sites cannot fail, and how that becomes a certificate.

use std::sync::Arc;

use logic::{Aig, Certificate, Lit, Model, certify};

use super::checks::Checks;
use super::facts::Facts;
use super::lookahead::Lookahead;
use super::miter::{Latch, Miter, Reader};
use super::problem::Target;

/// An invariant of the miter of some sites, which rules out a failure.
pub(super) struct Argument {
    /// What it takes for granted of the fault-free run.
    pub facts: Arc<Facts>,
    /// The state bits that the faults can make differ, in rising order.
    pub region: Vec<usize>,
    pub invariant: Invariant,
}

#[derive(PartialEq)]
pub(super) enum Invariant {
    /// No bit outside the region differs, and no output has been wrong, unless an alarm has been
    /// raised or will be in time.
    Confined(Lookahead),
    /// No bit outside the region differs, and the miter of the one site is in none of these cubes.
    Excluded(Vec<Vec<(Latch, bool)>>),
}

/// Sites that share an argument.
pub(super) type Group = (Arc<Argument>, Vec<usize>);

/// Names for the files of a certificate.
pub(super) struct Names<'a> {
    pub inputs: &'a [String],
    /// Of each state bit of the whole subject.
    pub bits: &'a [String],
    /// The bits of the whole subject that each site inverts.
    pub sites: &'a [Vec<usize>],
}

/// One miter for all sites of some arguments, and the witness that joins their invariants.
pub(super) fn certificate(
    target: &Target,
    checks: &Checks,
    groups: &[Group],
    names: &Names,
) -> Certificate {
    // The miter lets every flip-flop differ, so that it takes no part of an argument on trust.
    let sites: Vec<&[usize]> = groups.iter().map(|(_, sites)| &sites[..]).collect();
    let struck_bits = sites.iter().copied().flatten().flat_map(|&site| &target.sites[site]);
    let mut may_differ: Vec<usize> = (0..target.flip_flops).chain(struck_bits.copied()).collect();
    may_differ.sort_unstable();
    may_differ.dedup();
    let mut miter = Miter::new(target, checks, &sites, &may_differ, Reader::SatSolver);

    let mut aig = std::mem::take(&mut miter.machine.aig);
    let invariant = Joint { target, checks, miter: &miter, aig: &mut aig }.invariant(groups);
    miter.machine.aig = aig;

    let bit_name = |bit: usize| &names.bits[target.machine.flip_flops[bit]];
    let latch_name = |&lit: &Lit| match miter.meaning(lit).0 {
        Latch::Good(bit) => bit_name(bit).clone(),
        Latch::Differs(bit) => format!("$differs:{}", bit_name(bit)),
        Latch::Struck(group) => format!("$struck:{group}"),
        Latch::Monitor(0) => "$alarmed".to_owned(),
        Latch::Monitor(cycles) => format!("$wrong:{cycles}"),
    };
    let strike_name = |&site: &usize| {
        let bits: Vec<&str> = names.sites[site].iter().map(|&bit| &*names.bits[bit]).collect();
        format!("$strike:{}", bits.join("+"))
    };
    let strikes = sites.iter().copied().flatten().map(strike_name);
    let inputs = names.inputs.iter().cloned().chain(strikes).collect();
    let latches = miter.machine.state.iter().map(latch_name).collect();
    certify(Model { machine: miter.machine, inputs, latches }, invariant)
}

/// Builds the invariant of a miter that has several groups.
struct Joint<'a> {
    target: &'a Target,
    checks: &'a Checks,
    miter: &'a Miter,
    aig: &'a mut Aig,
}

impl Joint<'_> {
    /// What the miter has no latch for is always 0.
    fn lit(&self, latch: Latch) -> Lit {
        self.miter.lit(latch).unwrap_or(Lit::FALSE)
    }

    fn invariant(&mut self, groups: &[Group]) -> Lit {
        let design = &self.target.machine;
        let good = &self.miter.machine.state[..self.target.flip_flops];
        let facts = groups.iter().map(|(argument, _)| &argument.facts).max_by_key(|f| f.count());
        let leaves = [&self.miter.machine.inputs[..design.inputs.len()], good].concat();
        let facts = facts.filter(|facts| facts.count() > 0);
        let mut broken = Vec::from_iter(facts.map(|facts| !facts.hold(self.aig, &leaves)));

        let mut any_struck = Lit::FALSE;
        for group in 0..groups.len() {
            let is_struck = self.lit(Latch::Struck(group));
            broken.push(self.aig.and(any_struck, is_struck));
            any_struck = self.aig.or(any_struck, is_struck);
        }

        // For each bit, the groups that let it differ; and the cases in which all bits may.
        let mut may_differ = vec![Vec::new(); design.state.len()];
        let mut is_noticed = Vec::new();
        let mut looks: Vec<(&Lookahead, Vec<Lit>)> = Vec::new();
        for (group, (argument, _)) in groups.iter().enumerate() {
            let is_struck = self.lit(Latch::Struck(group));
            argument.region.iter().for_each(|&bit| may_differ[bit].push(is_struck));
            match &argument.invariant {
                Invariant::Confined(lookahead) => {
                    match looks.iter_mut().find(|(known, _)| *known == lookahead) {
                        Some((_, struck)) => struck.push(is_struck),
                        None => looks.push((lookahead, vec![is_struck])),
                    }
                }
                Invariant::Excluded(cubes) => {
                    let applies = self.aig.or(is_struck, !any_struck);
                    let is_inside = self.in_any(cubes, group);
                    broken.push(self.aig.and(applies, is_inside));
                }
            }
        }
        for (lookahead, struck) in looks {
            let is_struck = self.aig.any(&struck);
            let (has_alarm, is_overdue) = self.alarm_states(lookahead);
            is_noticed.push(self.aig.and(is_struck, has_alarm));
            broken.push(self.aig.and(is_struck, is_overdue));
        }
        let is_noticed = self.aig.any(&is_noticed);
        for (bit, mut excuses) in may_differ.into_iter().enumerate() {
            excuses.push(is_noticed);
            let is_excused = self.aig.any(&excuses);
            broken.push(self.aig.and(self.lit(Latch::Differs(bit)), !is_excused));
        }
        for bit in 0..self.checks.monitor_bits() {
            broken.push(self.aig.and(self.lit(Latch::Monitor(bit)), !any_struck));
        }
        !self.aig.any(&broken)
    }

    /// Whether the state is in one of the cubes of a group's own miter.
    fn in_any(&mut self, cubes: &[Vec<(Latch, bool)>], group: usize) -> Lit {
        let mut inside = Vec::new();
        for cube in cubes {
            let holds = |&(latch, value): &(Latch, bool)| match latch {
                Latch::Struck(_) => self.lit(Latch::Struck(group)) ^ !value,
                _ => self.lit(latch) ^ !value,
            };
            let lits: Vec<Lit> = cube.iter().map(holds).collect();
            inside.push(self.aig.all(&lits));
        }
        self.aig.any(&inside)
    }

    /// Whether an alarm has been raised or is on its way; and whether an output has been wrong for
    /// which none is certain to come in time.
    fn alarm_states(&mut self, lookahead: &Lookahead) -> (Lit, Lit) {
        let design = &self.target.machine;
        let mut faulty = Vec::new();
        for bit in 0..design.state.len() {
            faulty.push(self.aig.xor(self.lit(Latch::Good(bit)), self.lit(Latch::Differs(bit))));
        }
        let within = lookahead.within(design, self.aig, &faulty);
        let was_raised = self.lit(Latch::Monitor(0));
        let mut overdue = Vec::new();
        for ago in 1..=self.checks.grace {
            let is_coming = within[(lookahead.cycles + 1).saturating_sub(ago)];
            overdue.push(self.aig.and(self.lit(Latch::Monitor(ago)), !is_coming));
        }
        let is_overdue = self.aig.any(&overdue);
        (self.aig.or(was_raised, within[lookahead.cycles]), self.aig.and(is_overdue, !was_raised))
    }
}
