//! Machines that are made from other machines.

use super::explore::explore;
use super::{Machine, State};
use crate::Error;

impl Machine {
    /// Searches for several patterns at once: there is a hit wherever any of the machines has one.
    /// The result is minimal.
    pub fn any_of(machines: &[Self], state_limit: usize) -> Result<Self, Error> {
        let (first, others) =
            machines.split_first().ok_or_else(|| Error::input("there is no pattern"))?;
        // Minimising after each step keeps the product small.
        others.iter().try_fold(first.clone(), |all, other| all.or(other, state_limit))
    }

    fn or(&self, other: &Self, state_limit: usize) -> Result<Self, Error> {
        if self.alphabet != other.alphabet {
            return Err(Error::input(format!(
                "one machine reads `{}`, and another `{}`",
                self.alphabet, other.alphabet
            )));
        }
        let columns_of =
            |symbol: usize| (self.table.column_of[symbol], other.table.column_of[symbol]);
        let mut kinds: Vec<_> = (0..self.alphabet.size()).map(columns_of).collect();
        kinds.sort_unstable();
        kinds.dedup();
        let kind_of =
            |symbol| u16::try_from(kinds.partition_point(|&kind| kind < columns_of(symbol)));
        let kind_of: Result<Vec<_>, _> = (0..self.alphabet.size()).map(kind_of).collect();
        let kind_of = kind_of
            .map_err(|_| Error::limit("together, the machines tell too many inputs apart"))?;

        let mut roots = vec![(self.start, other.start), (self.restart, other.restart)];
        roots.dedup();
        let restart = roots.len() as u32 - 1;
        let step = |&(own, others): &(u32, u32), kind: usize| {
            Ok((self.table.next(own, kinds[kind].0), other.table.next(others, kinds[kind].1)))
        };
        let (pairs, table) = explore(roots, kinds.len(), state_limit, step)?;
        let state = |&(own, others): &(u32, u32)| {
            let (own, others) = (&self.states[own as usize], &other.states[others as usize]);
            State {
                accepting: own.accepting || others.accepting,
                accepting_at_end: own.accepting_at_end || others.accepting_at_end,
                ..State::default()
            }
        };
        let product = Self::new(
            self.alphabet.clone(),
            table.spread(&kind_of),
            pairs.iter().map(state).collect(),
            0,
        );
        Self { restart, ..product }.minimised()
    }

    /// The minimal machine that has only the first hit, and then idles in a state of its own. Errors
    /// strike that state like any other, and an ambiguous letter starts the search again.
    pub fn until_first_hit(&self) -> Result<Self, Error> {
        // `None` idles. A machine that starts in an accepting state has not entered it, so that is no hit.
        let mut roots = vec![Some((self.start, false)), Some((self.restart, false))];
        roots.dedup();
        let restart = roots.len() as u32 - 1;
        let step = |state: &Option<(u32, bool)>, column: usize| {
            let next = state
                .filter(|&(_, is_hit)| !is_hit)
                .map(|(state, _)| self.table.next(state, column as u16));
            Ok(next.map(|next| (next, self.states[next as usize].accepting)))
        };
        let (reached, table) = explore(roots, self.table.columns, usize::MAX, step)?;
        let state = |state: &Option<(u32, bool)>| match *state {
            Some((_, true)) => State::accepting_if(true),
            Some((state, false)) => {
                let State { accepting, accepting_at_end, .. } = self.states[state as usize];
                State { accepting_at_end: accepting_at_end && !accepting, ..State::default() }
            }
            None => State::default(),
        };
        let stopping = Self::new(
            self.alphabet.clone(),
            table.spread(&self.table.column_of),
            reached.iter().map(state).collect(),
            0,
        );
        Self { restart, ..stopping }.minimised()
    }
}
