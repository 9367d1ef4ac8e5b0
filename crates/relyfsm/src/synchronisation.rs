//! The structures that let a machine recover (sections 2.2 and 5.1).

use rustc_hash::FxHashMap;
use serde::{Deserialize, Serialize};

use crate::exact::{Chain, Lanes};
use crate::input::FIRST_MARK;
use crate::{Error, Machine, Options, Probability};

/// Multiplications: a second or two.
const MOST_PROFILING_WORK: usize = 1 << 29;

/// Unordered pairs of transitions that share their target (Fig. 5).
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Structures {
    /// From two states, on one symbol.
    pub state: u128,
    /// From one state, on two symbols.
    pub symbol: u128,
    /// From two states, on two symbols.
    pub state_symbol: u128,
}

fn pairs(count: u128) -> u128 {
    count * count.saturating_sub(1) / 2
}

impl Structures {
    /// Counts them.
    pub fn of(machine: &Machine) -> Self {
        let weights = machine.table.weights();
        let mut state = 0;
        let mut symbol = 0;
        let mut incoming = vec![0; machine.state_count()];
        let mut by_target = FxHashMap::<u32, u128>::default();
        for row in machine.table.rows() {
            for (&target, &symbols) in row.iter().zip(&weights) {
                *by_target.entry(target).or_default() += u128::from(symbols);
                incoming[target as usize] += u128::from(symbols);
            }
            symbol += by_target.drain().map(|entry| pairs(entry.1)).sum::<u128>();
        }
        for (column, &symbols) in weights.iter().enumerate() {
            machine.table.rows().for_each(|row| *by_target.entry(row[column]).or_default() += 1);
            state +=
                u128::from(symbols) * by_target.drain().map(|entry| pairs(entry.1)).sum::<u128>();
        }
        Self {
            state,
            symbol,
            state_symbol: incoming.into_iter().map(pairs).sum::<u128>() - state - symbol,
        }
    }
}

/// How often a step meets each structure.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Synchronisation {
    /// α: a wrong state and the right symbol lead to the right state.
    pub alpha: f64,
    /// β: the right state and a faulty symbol do.
    pub beta: f64,
    /// γ: a wrong state and a faulty symbol do.
    pub gamma: f64,
    /// A wrong state accepts where the right one does not. The paper's model has no hits.
    pub false_hit_share: f64,
    /// A wrong state does not accept where the right one does.
    pub missed_hit_share: f64,
}

impl Synchronisation {
    /// The static parameters, for which all states and symbols are equally likely.
    pub fn of(machine: &Machine) -> Self {
        let found = Structures::of(machine);
        let states = machine.state_count() as u128;
        let symbols = machine.alphabet().size() as u128;
        let share = |part: u128, whole: u128| {
            if whole == 0 { 1.0 } else { (part as f64 / whole as f64).min(1.0) }
        };
        let accepting = machine.accepting_count() as u128;
        Self {
            alpha: share(found.state, pairs(states) * symbols),
            beta: share(found.symbol, states * pairs(symbols)),
            gamma: share(found.state_symbol, 2 * pairs(states) * pairs(symbols)),
            false_hit_share: share(accepting, states - 1),
            missed_hit_share: share(states - accepting, states - 1),
        }
    }

    /// Weights each state by its probability in the full analysis. What never occurs keeps its value.
    pub(crate) fn profiled(
        self,
        chain: &Chain,
        codes: &[u16],
        options: &Options,
    ) -> Result<Self, Error> {
        let model = chain.model;
        let mut incoming = vec![Vec::new(); model.accepts.len()];
        for (source, row) in model.table.rows().enumerate() {
            row.iter()
                .enumerate()
                .for_each(|(column, &target)| incoming[target as usize].push((source, column)));
        }
        let [mut alpha, mut beta, mut gamma, mut false_hits, mut missed_hits] =
            [Ratio::default(); 5];
        let mut lanes = Lanes::<1>::new(chain, model.start);
        let mut error = 0.0;
        let can_err = model.read != Probability::ZERO || model.transition != Probability::ZERO;
        let affordable = (MOST_PROFILING_WORK / chain.work()).max(1000);
        let mut left = if can_err { options.profiled_symbols.min(affordable) } else { 0 };
        for code in codes {
            if left == 0 {
                break;
            }
            options.progress.check()?;
            if *code < FIRST_MARK {
                left -= 1;
                let right = lanes.right[0];
                let column = usize::from(*code);
                for &(source, read) in &incoming[model.table.next(right, *code) as usize] {
                    let [mass] = lanes.mass[source];
                    let is_right = source == right as usize;
                    if is_right { &mut beta } else { &mut gamma }.part +=
                        mass * model.misread(column, read);
                    alpha.part += if !is_right && read == column { mass } else { 0.0 };
                }
                alpha.whole += error;
                gamma.whole += error;
                beta.whole += 1.0 - error;
            }
            let [point] = lanes.step([*code], [false]);
            let hits = if point.is_hit() { &mut missed_hits } else { &mut false_hits };
            hits.part += point.misjudged();
            hits.whole += point.wrong;
            error = point.wrong;
        }
        Ok(Self {
            alpha: alpha.or(self.alpha),
            beta: beta.or(self.beta),
            gamma: gamma.or(self.gamma),
            false_hit_share: false_hits.or(self.false_hit_share),
            missed_hit_share: missed_hits.or(self.missed_hit_share),
        })
    }
}

#[derive(Clone, Copy, Default)]
struct Ratio {
    part: f64,
    whole: f64,
}

impl Ratio {
    fn or(self, unseen: f64) -> f64 {
        if self.whole > 0.0 { (self.part / self.whole).min(1.0) } else { unseen }
    }
}
