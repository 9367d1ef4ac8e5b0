//! IC3 (Bradley, 2011), in the form of Eén, Mishchenko and Brayton (2011).

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use logic::{Aig, Lit, Machine, Solver};

use super::facts::Cube;

const CONFLICTS: u64 = 20_000;
/// Literals in a row that could not be dropped, after which a cube is taken as it is.
const FAILED_DROPS: usize = 6;
/// Queries after which the solvers start afresh, without dead clauses and cones no longer asked about.
const QUERIES_PER_SOLVER: u32 = 200;

pub(super) enum Outcome {
    /// The output is never 1, and no reachable state is in any of these cubes.
    Safe(Vec<Cube>),
    /// It is 1 in the last cycle of these inputs.
    Reached(Vec<Vec<bool>>),
}

/// States from which the output can be made 1, and the first step of the way.
struct Obligation {
    cube: Cube,
    inputs: Vec<bool>,
    then: Option<usize>,
}

/// Level `k` holds cubes that no state within `k` cycles of reset is in. Level 0 is reset itself.
struct Level {
    switch: Lit,
    blocked: Vec<Cube>,
}

struct Ic3<'a> {
    machine: &'a Machine,
    unreachable: &'a [Cube],
    queries: u32,
    aig: Aig,
    solver: Solver,
    /// Knows only the transitions, and widens single states to cubes.
    lifter: Solver,
    levels: Vec<Level>,
    /// How often each state bit was in a blocked cube.
    activity: Vec<u32>,
    go_on: &'a mut dyn FnMut() -> bool,
}

/// Decides whether a machine's one output can be 1, given cubes that are `unreachable`.
/// `go_on` is asked before each SAT call; `None` means that it said no, or a call was too hard.
pub(super) fn check(
    machine: &Machine,
    unreachable: &[Cube],
    go_on: &mut dyn FnMut() -> bool,
) -> Option<Outcome> {
    let mut ic3 = Ic3 {
        machine,
        unreachable,
        queries: 0,
        aig: machine.aig.clone(),
        solver: Solver::default(),
        lifter: Solver::default(),
        levels: Vec::new(),
        activity: vec![0; machine.state.len()],
        go_on,
    };
    ic3.add_level();
    ic3.renew_solvers();
    loop {
        let top = ic3.levels.len() - 1;
        while ic3.solve(top, &machine.outputs)? {
            let bad = ic3.predecessor(&machine.outputs, None)?;
            if let Some(inputs) = ic3.block(bad, top)? {
                return Some(Outcome::Reached(inputs));
            }
        }
        ic3.add_level();
        if let Some(emptied) = ic3.propagate()? {
            let invariant = ic3.levels.drain(emptied..).flat_map(|level| level.blocked);
            return Some(Outcome::Safe(invariant.collect()));
        }
    }
}

impl Ic3<'_> {
    fn renew_solvers(&mut self) {
        self.solver = Solver::default();
        self.lifter = Solver::default();
        self.queries = 0;
        let mut add = |clause: &[Lit]| self.solver.add_clause(&self.aig, clause);
        self.unreachable.iter().for_each(|cube| add(&unless(Lit::TRUE, cube)));
        for (&lit, &value) in self.machine.state.iter().zip(&self.machine.initial) {
            add(&[!self.levels[0].switch, lit ^ !value]);
        }
        self.levels.windows(2).for_each(|pair| add(&[!pair[0].switch, pair[1].switch]));
        for level in &self.levels {
            level.blocked.iter().for_each(|cube| add(&unless(level.switch, cube)));
        }
    }

    /// Each switch turns on the next, since a level's clauses hold at all earlier ones.
    fn add_level(&mut self) {
        let switch = self.aig.leaf();
        if let Some(last) = self.levels.last() {
            self.solver.add_clause(&self.aig, &[!last.switch, switch]);
        }
        self.levels.push(Level { switch, blocked: Vec::new() });
    }

    fn bit(&self, lit: Lit) -> usize {
        lit.node() - self.machine.first_state()
    }

    fn later(&self, cube: &[Lit]) -> Vec<Lit> {
        cube.iter().map(|&lit| self.machine.next[self.bit(lit)] ^ lit.is_inverted()).collect()
    }

    fn holds_at_reset(&self, lit: Lit) -> bool {
        self.machine.initial[self.bit(lit)] != lit.is_inverted()
    }

    fn contains_reset(&self, cube: &[Lit]) -> bool {
        cube.iter().all(|&lit| self.holds_at_reset(lit))
    }

    fn solve(&mut self, level: usize, assumed: &[Lit]) -> Option<bool> {
        if !(self.go_on)() {
            return None;
        }
        let mut assumptions = vec![self.levels[level].switch];
        assumptions.extend(level.checked_sub(1).map(|earlier| !self.levels[earlier].switch));
        assumptions.extend(assumed);
        self.solver.solve(&self.aig, &assumptions, CONFLICTS)
    }

    /// Whether `cube`, which is without the reset state, cannot be entered from outside at the
    /// level before. If so, returns a larger cube of which the same is true.
    fn inductive(&mut self, cube: &[Lit], level: usize) -> Option<Option<Cube>> {
        self.queries += 1;
        if self.queries == QUERIES_PER_SOLVER {
            self.renew_solvers();
        }
        let outside = self.aig.leaf();
        self.solver.add_clause(&self.aig, &unless(outside, cube));
        let later = self.later(cube);
        let can_enter = self.solve(level - 1, &[&[outside][..], &later].concat())?;
        let core = (!can_enter).then(|| {
            let needed = cube.iter().zip(&later).filter(|pair| self.solver.needed(*pair.1));
            let mut core: Cube = needed.map(|(&lit, _)| lit).collect();
            if self.contains_reset(&core) {
                core.extend(cube.iter().find(|&&lit| !self.holds_at_reset(lit)));
                core.sort_unstable();
            }
            core
        });
        self.solver.add_clause(&self.aig, &[!outside]);
        Some(core)
    }

    /// The solver's last solution, widened to all states in which its inputs make `goals` hold.
    fn predecessor(&mut self, goals: &[Lit], then: Option<usize>) -> Option<Obligation> {
        let chosen = |lits: &[Lit]| -> Vec<Lit> {
            lits.iter().filter_map(|&lit| Some(lit ^ !self.solver.value(lit)?)).collect()
        };
        let (inputs, mut cube) = (chosen(&self.machine.inputs), chosen(&self.machine.state));
        let misses = self.aig.leaf();
        self.lifter.add_clause(&self.aig, &unless(misses, goals));
        let assumptions = [&[misses][..], &inputs, &cube].concat();
        if self.lifter.solve(&self.aig, &assumptions, CONFLICTS)? {
            return None;
        }
        cube.retain(|&lit| self.lifter.needed(lit));
        self.lifter.add_clause(&self.aig, &[!misses]);
        let inputs = self.machine.inputs.iter().map(|&lit| self.solver.value(lit) == Some(true));
        Some(Obligation { cube, inputs: inputs.collect(), then })
    }

    /// Blocks `bad` at the level `top`, or returns the inputs that lead through it from reset.
    fn block(&mut self, bad: Obligation, top: usize) -> Option<Option<Vec<Vec<bool>>>> {
        let mut obligations = vec![bad];
        let mut queue = BinaryHeap::from([(Reverse(top), 0)]);
        while let Some((Reverse(level), index)) = queue.pop() {
            let cube = obligations[index].cube.clone();
            if self.contains_reset(&cube) {
                let way = std::iter::successors(Some(index), |&at| obligations[at].then);
                return Some(Some(way.map(|at| obligations[at].inputs.clone()).collect()));
            }
            let covers = |level: &Level| level.blocked.iter().any(|known| is_subset(known, &cube));
            let blocked_at = match self.levels.iter().rposition(covers).filter(|&at| at >= level) {
                Some(at) => at,
                None => match self.inductive(&cube, level)? {
                    Some(core) => self.learn(core, level, top)?,
                    None => {
                        obligations.push(self.predecessor(&self.later(&cube), Some(index))?);
                        queue.push((Reverse(level), index));
                        queue.push((Reverse(level - 1), obligations.len() - 1));
                        continue;
                    }
                },
            };
            // Trying again later finds ways that are longer than there are levels.
            if blocked_at < top {
                queue.push((Reverse(blocked_at + 1), index));
            }
        }
        Some(None)
    }

    /// Widens a cube that is inductive at `level`, blocks it as late as possible, and says where.
    fn learn(&mut self, mut cube: Cube, mut level: usize, top: usize) -> Option<usize> {
        let mut candidates = cube.clone();
        candidates.sort_by_key(|&lit| self.activity[self.bit(lit)]);
        let mut failures = 0;
        for candidate in candidates {
            let wider: Cube = cube.iter().copied().filter(|&lit| lit != candidate).collect();
            if failures == FAILED_DROPS || wider.len() == cube.len() || self.contains_reset(&wider)
            {
                continue;
            }
            match self.inductive(&wider, level)? {
                Some(core) => (cube, failures) = (core, 0),
                None => failures += 1,
            }
        }
        while level < top
            && let Some(core) = self.inductive(&cube, level + 1)?
        {
            cube = core;
            level += 1;
        }
        for &lit in &cube {
            let bit = self.bit(lit);
            self.activity[bit] += 1;
        }
        self.add_blocked(cube, level);
        Some(level)
    }

    fn add_blocked(&mut self, cube: Cube, level: usize) {
        for earlier in &mut self.levels[..=level] {
            earlier.blocked.retain(|narrower| !is_subset(&cube, narrower));
        }
        self.solver.add_clause(&self.aig, &unless(self.levels[level].switch, &cube));
        self.levels[level].blocked.push(cube);
    }

    /// Moves cubes on to later levels. Gives a level that empties: the later ones are an invariant.
    fn propagate(&mut self) -> Option<Option<usize>> {
        for level in 1..self.levels.len() - 1 {
            for cube in self.levels[level].blocked.clone() {
                if self.levels[level].blocked.contains(&cube)
                    && !self.solve(level, &self.later(&cube))?
                {
                    self.add_blocked(cube, level + 1);
                }
            }
            if self.levels[level].blocked.is_empty() {
                return Some(Some(level));
            }
        }
        Some(None)
    }
}

/// The clause that says that, while `switch` is on, not all of `lits` hold.
fn unless(switch: Lit, lits: &[Lit]) -> Vec<Lit> {
    lits.iter().chain([&switch]).map(|&lit| !lit).collect()
}

fn is_subset(few: &[Lit], many: &[Lit]) -> bool {
    few.len() <= many.len() && few.iter().all(|lit| many.binary_search(lit).is_ok())
}
