use super::{Machine, State, Transitions, check_transitions};
use crate::{Alphabet, Error};

/// Makes a machine state by state. The first state is the start.
///
/// ```
/// use relyfsm::{Alphabet, Builder};
///
/// let mut parity = Builder::new(Alphabet::binary());
/// let (even, odd) = (parity.state("even", true), parity.state("odd", false));
/// parity.otherwise(even, even).transition(even, 1, odd);
/// parity.otherwise(odd, odd).transition(odd, 1, even);
/// assert_eq!(parity.build()?.next(odd, 1), even);
/// # Ok::<(), relyfsm::Error>(())
/// ```
#[derive(Clone, Debug)]
pub struct Builder {
    alphabet: Alphabet,
    states: Vec<State>,
    /// Source, symbol (or all others) and target.
    rules: Vec<(usize, Option<usize>, usize)>,
}

impl Builder {
    /// A machine with no states yet.
    pub fn new(alphabet: Alphabet) -> Self {
        Self { alphabet, states: Vec::new(), rules: Vec::new() }
    }

    /// Adds a state, and returns its number.
    pub fn state(&mut self, name: impl Into<String>, accepting: bool) -> usize {
        self.states.push(State { name: Some(name.into()), ..State::accepting_if(accepting) });
        self.states.len() - 1
    }

    /// Sets where a symbol leads from a state.
    pub fn transition(&mut self, from: usize, symbol: usize, to: usize) -> &mut Self {
        self.rules.push((from, Some(symbol), to));
        self
    }

    /// Sets where the symbols with no transition of their own lead from a state.
    pub fn otherwise(&mut self, from: usize, to: usize) -> &mut Self {
        self.rules.push((from, None, to));
        self
    }

    /// The machine as given, not minimised. Every transition must have been set.
    pub fn build(mut self) -> Result<Machine, Error> {
        const UNSET: u32 = u32::MAX;
        let states = self.states.len();
        let symbols = self.alphabet.size();
        super::stored::check_names(&self.states)?;
        check_transitions(states, symbols)?;
        let mut rows = vec![UNSET; states * symbols];
        self.rules.sort_by_key(|rule| rule.1.is_some());
        for &(from, symbol, to) in &self.rules {
            if from.max(to) >= states || symbol.is_some_and(|symbol| symbol >= symbols) {
                return Err(Error::input(format!(
                    "a transition from {from} to {to} names a state or symbol that does not exist"
                )));
            }
            let row = &mut rows[from * symbols..][..symbols];
            row[symbol.map_or(0..symbols, |symbol| symbol..symbol + 1)].fill(to as u32);
        }
        if let Some(gap) = rows.iter().position(|&target| target == UNSET) {
            let state = self.states[gap / symbols].name.as_deref().unwrap_or_default();
            let symbol = self.alphabet.name(gap % symbols);
            return Err(Error::input(format!("state `{state}` has no transition on `{symbol}`")));
        }
        Ok(Machine::new(self.alphabet, Transitions::from_rows(&rows, symbols)?, self.states, 0))
    }
}
