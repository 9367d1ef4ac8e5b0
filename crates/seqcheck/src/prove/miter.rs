//! Claims about sites as a safety property.

use logic::{Aig, Divergence, Lit, Machine};

use super::checks::Checks;
use super::problem::Target;

/// What a state bit of a [`Miter`] says.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Latch {
    /// A flip-flop's value without the fault.
    Good(usize),
    /// That a state bit has another value with it. Invariants are far shorter over differences than
    /// over two copies.
    Differs(usize),
    /// That a site of this group has been struck.
    Struck(usize),
    /// A bit of [`Checks::monitor`].
    Monitor(usize),
}

/// Who reads a miter.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Reader {
    /// It gets the fewest gates.
    ModelChecker,
    /// It gets the redundant gates of [`Divergence`].
    SatSolver,
}

/// A fault-free and a faulty run side by side.
pub(crate) struct Miter {
    /// Its one output is 1 at a failure. Its inputs are the design's, and then one for each site,
    /// which strikes it. Only the first strike counts.
    pub machine: Machine,
    /// In rising order. [`Machine::flip_flops`] has each state bit's place in this list.
    latches: Vec<Latch>,
}

impl Miter {
    /// `may_differ` must have all bits that the sites of the `groups` have a path to, and their own.
    pub fn new(
        target: &Target,
        checks: &Checks,
        groups: &[&[usize]],
        may_differ: &[usize],
        reader: Reader,
    ) -> Self {
        let design = &target.machine;
        let latches: Vec<Latch> = ((0..target.flip_flops).map(Latch::Good))
            .chain(may_differ.iter().copied().map(Latch::Differs))
            .chain((0..groups.len()).map(Latch::Struck))
            .chain((0..checks.monitor_bits()).map(Latch::Monitor))
            .collect();
        let mut aig = Aig::default();
        let sites: usize = groups.iter().map(|group| group.len()).sum();
        let inputs = aig.leaves(design.inputs.len() + sites);
        let state = aig.leaves(latches.len());
        let (data, wishes) = inputs.split_at(design.inputs.len());
        let (flip_flops, rest) = state.split_at(target.flip_flops);
        let (stored_differences, rest) = rest.split_at(may_differ.len());
        let (struck, monitor) = rest.split_at(groups.len());

        let mut differences = vec![Lit::FALSE; design.state.len()];
        may_differ.iter().zip(stored_differences).for_each(|(&bit, &lit)| differences[bit] = lit);
        let mut none_yet = !aig.any(struck);
        let mut wishes = wishes.iter();
        let mut struck_next = struck.to_vec();
        for (group, is_struck) in groups.iter().zip(&mut struck_next) {
            for (&site, &wish) in group.iter().zip(&mut wishes) {
                let strike = first_to_hold(&mut aig, &mut none_yet, wish);
                *is_struck = aig.or(*is_struck, strike);
                for &bit in &target.sites[site] {
                    differences[bit] = aig.xor(differences[bit], strike);
                }
            }
        }

        let good_state = target.without_faults(flip_flops);
        let good = design.cycle(&mut aig, data, &good_state);
        let stored: Vec<Lit> = may_differ.iter().map(|&bit| design.next[bit]).collect();
        let compared = [&stored[..], &checks.outputs, &checks.alarms].concat();
        let differs: Vec<Lit> = if reader == Reader::SatSolver {
            let divergence = Divergence::new(design, &mut aig, &good, &differences);
            compared.iter().map(|&lit| divergence.of(lit)).collect()
        } else {
            let pairs = good_state.iter().zip(&differences);
            let faulty: Vec<Lit> = pairs.map(|(&lit, &wrong)| aig.xor(lit, wrong)).collect();
            let faulty = design.cycle_beside(&mut aig, &good, &faulty);
            compared.iter().map(|&lit| aig.xor(good.get(lit), faulty.get(lit))).collect()
        };
        let (differences_next, shown) = differs.split_at(stored.len());
        let (outputs, alarms) = shown.split_at(checks.outputs.len());
        let (wrong, alarm) = (aig.any(outputs), aig.any(alarms));
        let (failure, monitor_next) = checks.monitor(&mut aig, monitor, wrong, alarm);

        let good_next = good.all(&design.next[..target.flip_flops]);
        let next = [&good_next[..], differences_next, &struck_next, &monitor_next].concat();
        let mut initial = design.initial[..target.flip_flops].to_vec();
        initial.resize(latches.len(), false);
        Self { machine: Machine::new(aig, [inputs, state], next, vec![failure], initial), latches }
    }

    /// The smallest miter of one site: only what its output depends on.
    pub fn of_site(target: &Target, checks: &Checks, site: usize, may_differ: &[usize]) -> Self {
        let whole = Self::new(target, checks, &[&[site]], may_differ, Reader::ModelChecker);
        Self { machine: whole.machine.cone(&whole.machine.outputs), ..whole }
    }

    /// The state bit that says this, if there is one.
    pub fn lit(&self, latch: Latch) -> Option<Lit> {
        let place = self.latches.binary_search(&latch).ok()?;
        Some(self.machine.state[self.machine.bit_holding(place)?])
    }

    /// What a literal of the state speaks of, and the value that it gives that.
    pub fn meaning(&self, lit: Lit) -> (Latch, bool) {
        let bit = self.machine.bit_of(lit.node()).expect("the literal is of the state");
        (self.latches[self.machine.flip_flops[bit]], !lit.is_inverted())
    }
}

/// A literal that holds if `wish` and `none_yet` do, after which that no longer does.
pub(super) fn first_to_hold(aig: &mut Aig, none_yet: &mut Lit, wish: Lit) -> Lit {
    let first = aig.and(*none_yet, wish);
    *none_yet = aig.and(*none_yet, !wish);
    first
}
