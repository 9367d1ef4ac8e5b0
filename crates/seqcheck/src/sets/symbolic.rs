//! Images and pre-images on BDDs: the backward justification of section 4.1.

use logic::{BDD_VARIABLES, Bdd, BddSpace, Lit, Machine};
use rustc_hash::FxHashMap;

use super::Stop;
use crate::Error;
use crate::budget::Budget;
use crate::spread::Spread;

const NODES: usize = 4_000_000;

/// Each state bit has four adjacent variables, so that renaming among them keeps the order:
/// fault-free, faulty, and the same two in the next cycle.
const FAULTY: usize = 1;
const NEXT: usize = 2;

/// What a variable stands for.
#[derive(Clone, Copy, PartialEq)]
enum Role {
    Input,
    /// A state bit, and which of its four variables.
    State(usize, usize),
}

/// A machine's functions as BDDs.
pub(super) struct Symbolic<'a, 'b> {
    machine: &'a Machine,
    budget: &'a mut Budget<'b>,
    space: BddSpace,
    roles: Vec<Role>,
    /// The first variable of each state bit.
    variables: Vec<usize>,
    functions: FxHashMap<Lit, Bdd>,
}

/// The vulnerable states of one flip-flop, and how the search for them ended.
pub(super) struct Found {
    pub vulnerable: Bdd,
    pub cycles: u64,
    pub stop: Stop,
}

impl<'a, 'b> Symbolic<'a, 'b> {
    pub fn new(machine: &'a Machine, budget: &'a mut Budget<'b>) -> Result<Self, Error> {
        let mut roles = Vec::new();
        let mut variable_of = vec![0; machine.size()];
        let mut is_placed = vec![false; machine.size()];
        let nodes = [machine.fan_in(&machine.outputs), machine.fan_in(&machine.state)].concat();
        for node in nodes.into_iter().filter(|&node| !std::mem::replace(&mut is_placed[node], true))
        {
            variable_of[node] = roles.len();
            match machine.bit_of(node) {
                Some(bit) => roles.extend((0..4).map(|copy| Role::State(bit, copy))),
                None if (1..machine.first_state()).contains(&node) => roles.push(Role::Input),
                None => {}
            }
        }
        let node_limit = budget.left().min(NODES as u64) as usize;
        let space = BddSpace::new(roles.len(), node_limit)
            .ok_or_else(|| Error::limit(BDD_VARIABLES, "BDD variables"))?;
        let roots = [&machine.next[..], &machine.outputs].concat();
        let mut held = 0;
        let go_on = |size: usize| {
            held += size;
            budget.spend(size as u64).is_ok() && held <= 16 * NODES
        };
        let functions = space.of_graph(&machine.aig, &roots, |node| variable_of[node], go_on);
        budget.spend(1)?;
        let functions = roots.into_iter().zip(functions.ok_or_else(too_large)?).collect();
        let variables = machine.state.iter().map(|lit| variable_of[lit.node()]).collect();
        Ok(Self { machine, budget, space, roles, variables, functions })
    }

    /// The first variable of each state bit, with the bit, in the variable order.
    pub fn bits_in_order(&self) -> Vec<(usize, usize)> {
        let first = |(variable, role): (usize, &Role)| match *role {
            Role::State(bit, 0) => Some((variable, bit)),
            _ => None,
        };
        self.roles.iter().enumerate().filter_map(first).collect()
    }

    pub fn constant(&self, value: bool) -> Bdd {
        self.space.constant(value)
    }

    fn paid(&mut self, operands: usize, result: Option<Bdd>) -> Result<Bdd, Error> {
        self.budget.spend((operands + result.as_ref().map_or(NODES, Bdd::size)) as u64)?;
        result.ok_or_else(too_large)
    }

    fn and(&mut self, a: &Bdd, b: &Bdd) -> Result<Bdd, Error> {
        self.paid(a.size() + b.size(), self.space.and((a, false), (b, false)))
    }

    pub fn without(&mut self, a: &Bdd, b: &Bdd) -> Result<Bdd, Error> {
        self.paid(a.size() + b.size(), self.space.and((a, false), (b, true)))
    }

    fn or(&mut self, a: &Bdd, b: &Bdd) -> Result<Bdd, Error> {
        self.paid(a.size() + b.size(), self.space.or(a, b))
    }

    /// The relation that says that a variable equals a function.
    fn equals(&mut self, variable: usize, function: &Bdd) -> Result<Bdd, Error> {
        self.paid(function.size(), self.space.xor(&self.space.literal(variable, false), function))
    }

    /// The AND of `start` and `parts`, with each `hidden` variable quantified as soon as no later
    /// part needs it.
    fn product(
        &mut self,
        start: &Bdd,
        parts: &[&Bdd],
        hidden: impl Fn(Role) -> bool,
    ) -> Result<Bdd, Error> {
        let all = || [start].into_iter().chain(parts.iter().copied()).enumerate();
        let mut last_use = std::collections::BTreeMap::new();
        all().for_each(|(at, part)| last_use.extend(part.decisions().map(|d| (d.variable, at))));
        let mut due = vec![Vec::new(); 1 + parts.len()];
        for (&variable, &at) in last_use.iter().rev().filter(|used| hidden(self.roles[*used.0])) {
            due[at].push(variable);
        }
        let mut result = self.constant(true);
        for (at, part) in all() {
            result = self.and(&result, part)?;
            for &variable in &due[at] {
                result = self.paid(result.size(), self.space.exists(&result, variable))?;
            }
        }
        Ok(result)
    }

    /// The states that some inputs lead to from the initial one.
    pub fn reachable(&mut self) -> Result<Bdd, Error> {
        let mut reached = self.constant(true);
        let mut relations = Vec::new();
        for (variable, bit) in self.bits_in_order() {
            reached =
                self.and(&reached, &self.space.literal(variable, self.machine.initial[bit]))?;
            let next = self.functions[&self.machine.next[bit]].clone();
            relations.push(self.equals(variable + NEXT, &next)?);
        }
        let relations: Vec<_> = relations.iter().collect();
        let mut frontier = reached.clone();
        while !frontier.is_false() {
            let image =
                self.product(&frontier, &relations, |r| !matches!(r, Role::State(_, NEXT)))?;
            frontier = self.without(&image.renamed(|variable| variable - NEXT), &reached)?;
            reached = self.or(&reached, &frontier)?;
        }
        Ok(reached)
    }

    /// The vulnerable states among `states` of each of `bits`, which have one `spread` and so
    /// share a miter. Only the bits in the spread have a faulty copy.
    pub fn vulnerable(
        &mut self,
        bits: &[usize],
        spread: &Spread,
        states: &Bdd,
        cycle_limit: u64,
    ) -> Result<Vec<Found>, Error> {
        let miter = self.miter(spread, states)?;
        let none = || Found { vulnerable: self.constant(false), cycles: 0, stop: Stop::CycleLimit };
        let mut found: Vec<Found> = bits.iter().map(|_| none()).collect();
        // The pairs that can fail within so many cycles, and those that can still differ then.
        let mut failing = self.constant(false);
        let (mut frontier, mut differing) = (miter.fails.clone(), miter.differs.clone());
        for cycles in 1..=cycle_limit {
            failing = self.or(&failing, &frontier)?;
            let before = self.pre_image(&miter, &frontier)?;
            let newest = std::mem::replace(&mut frontier, self.without(&before, &failing)?);
            differing = self.pre_image(&miter, &differing)?;
            for (&bit, found) in bits.iter().zip(&mut found) {
                if found.stop != Stop::CycleLimit {
                    continue;
                }
                // The paper tests against the reset state, where every flip-flop looks robust.
                let more = self.upsets_in(&miter, &newest, bit, states)?;
                found.vulnerable = self.or(&found.vulnerable, &more)?;
                found.cycles = cycles;
                let latent = self.upsets_in(&miter, &differing, bit, states)?;
                if self.without(states, &found.vulnerable)?.is_false() {
                    found.stop = Stop::AllVulnerable;
                } else if self.without(&latent, &found.vulnerable)?.is_false() {
                    // Phase 4. The result is V, where the paper prints R.
                    found.stop = Stop::OthersMasked;
                } else if frontier.is_false() {
                    found.stop = Stop::FixedPoint;
                }
            }
            if found.iter().all(|found| found.stop != Stop::CycleLimit) {
                break;
            }
        }
        Ok(found)
    }

    fn miter(&mut self, spread: &Spread, states: &Bdd) -> Result<Miter, Error> {
        let machine = self.machine;
        let mut in_cone = vec![false; machine.state.len()];
        let cone = machine.fan_in(&spread.outputs);
        cone.iter().filter_map(|&node| machine.bit_of(node)).for_each(|bit| in_cone[bit] = true);
        let copied: Vec<usize> = spread.bits.iter().copied().filter(|&bit| in_cone[bit]).collect();
        let mut faulty_variable: Vec<usize> = (0..self.roles.len()).collect();
        copied.iter().for_each(|&bit| faulty_variable[self.variables[bit]] += FAULTY);
        let both = |this: &Self, lit: Lit| {
            let good = this.functions[&lit].clone();
            (good.renamed(|variable| faulty_variable[variable]), good)
        };

        let care = self.product(states, &[], |r| matches!(r, Role::State(b, _) if !in_cone[b]))?;
        let (mut fails, mut differs) = (self.constant(false), self.constant(false));
        for &output in &spread.outputs {
            let (faulty, good) = both(self, output);
            let wrong = self.paid(2 * good.size(), self.space.xor(&faulty, &good))?;
            let wrong = self.product(&wrong, &[&care], |role| role == Role::Input)?;
            fails = self.or(&fails, &wrong)?;
        }
        let (mut relations, mut ties) = (Vec::new(), Vec::new());
        for (variable, bit) in self.bits_in_order().into_iter().filter(|&(_, bit)| in_cone[bit]) {
            let (faulty, good) = both(self, machine.next[bit]);
            relations.push((variable + NEXT, self.equals(variable + NEXT, &good)?));
            if copied.binary_search(&bit).is_ok() {
                let next = variable + FAULTY + NEXT;
                relations.push((next, self.equals(next, &faulty)?));
                let tie = self.equals(variable + FAULTY, &self.space.literal(variable, true))?;
                differs = self.or(&differs, &tie.negated())?;
                ties.push((bit, tie));
            }
        }
        Ok(Miter { care, fails, differs, relations, ties })
    }

    /// The pairs that some input leads into `pairs`.
    fn pre_image(&mut self, miter: &Miter, pairs: &Bdd) -> Result<Bdd, Error> {
        let later = pairs.renamed(|variable| variable + NEXT);
        let mut used = vec![false; self.roles.len()];
        later.decisions().for_each(|decision| used[decision.variable] = true);
        let relations = miter.relations.iter().filter(|relation| used[relation.0]);
        let parts: Vec<_> = relations.map(|relation| &relation.1).chain([&miter.care]).collect();
        self.product(&later, &parts, |role| !matches!(role, Role::State(_, 0 | FAULTY)))
    }

    /// The states s among `states` for which (s, s with `bit` inverted) is in `pairs`.
    fn upsets_in(
        &mut self,
        miter: &Miter,
        pairs: &Bdd,
        bit: usize,
        states: &Bdd,
    ) -> Result<Bdd, Error> {
        let tie =
            |(tied, tie): &(usize, Bdd)| if *tied == bit { tie.negated() } else { tie.clone() };
        let upset =
            miter.ties.iter().try_fold(self.constant(true), |all, t| self.and(&all, &tie(t)))?;
        let found =
            self.product(&upset, &[pairs], |role| matches!(role, Role::State(_, FAULTY)))?;
        self.and(&found, states)
    }
}

/// Fig. 2, restricted to the cone of the outputs that an upset can reach.
struct Miter {
    /// The fault-free states that matter.
    care: Bdd,
    /// The pairs whose outputs some input makes differ.
    fails: Bdd,
    /// The pairs of unequal states.
    differs: Bdd,
    /// Each next-state variable with the relation that defines it.
    relations: Vec<(usize, Bdd)>,
    /// Each bit that has a faulty copy, with the relation that says that the copies are equal.
    ties: Vec<(usize, Bdd)>,
}

fn too_large() -> Error {
    Error::limit(NODES, "BDD nodes")
}
