use std::error::Error as _;

use base::Diagnostic;
use regex_automata::MatchKind;
use regex_automata::hybrid::dfa::DFA;
use regex_automata::nfa::thompson;
use regex_automata::util::{start, syntax};

use super::explore::explore;
use super::{Machine, State};
use crate::{Alphabet, Error};

const NFA_BYTES: usize = 16 << 20;
const DFA_BYTES: usize = 256 << 20;

impl Machine {
    /// Searches for a regular expression: there is a hit wherever a match ends.
    ///
    /// The syntax is that of the `regex` crate, on bytes. `^` and `$` stand for the ends of a
    /// record. Case does not matter for DNA and proteins.
    pub fn regex(pattern: &str, alphabet: Alphabet, state_limit: usize) -> Result<Self, Error> {
        compile(pattern, alphabet, state_limit)
            .map_err(|error| error.map_diagnostic(|d| d.quoting(pattern)))
    }
}

fn compile(pattern: &str, alphabet: Alphabet, state_limit: usize) -> Result<Machine, Error> {
    let bytes: Option<Vec<u8>> = (0..alphabet.size()).map(|symbol| alphabet.byte(symbol)).collect();
    let bytes =
        bytes.ok_or_else(|| Error::input("a regular expression cannot read bit vectors"))?;
    let dfa = lazy_dfa(pattern, &alphabet)?;
    let mut cache = dfa.create_cache();
    let mut root = |before| {
        dfa.start_state(&mut cache, &start::Config::new().look_behind(before)).map_err(too_large)
    };
    let mut roots = vec![root(None)?, root(Some(0))?];
    roots.dedup();
    let restart = roots.len() as u32 - 1;
    let (ids, table) = explore(roots, bytes.len(), state_limit, |&id, symbol| {
        dfa.next_state(&mut cache, id, bytes[symbol]).map_err(too_large)
    })?;
    // The lazy DFA reports a match one byte late, so a state accepts if its successors match.
    let mut states = Vec::new();
    for (&id, row) in ids.iter().zip(table.rows()) {
        let accepting = ids[row[0] as usize].is_match();
        let accepting_at_end = dfa.next_eoi_state(&mut cache, id).map_err(too_large)?.is_match();
        if row.iter().any(|&next| ids[next as usize].is_match() != accepting)
            || (accepting && !accepting_at_end)
        {
            let cause = "whether this pattern matches depends on the symbol after the match";
            return Err(Diagnostic::new(cause).with_help("put that symbol in the pattern").into());
        }
        states.push(State { accepting, accepting_at_end, ..State::default() });
    }
    let machine = Machine { restart, ..Machine::new(alphabet, table, states, 0) }.minimised()?;
    if !machine.states.iter().any(|state| state.accepting_at_end) {
        return Err(Error::input(format!(
            "the pattern matches nothing in the alphabet `{}`",
            machine.alphabet
        )));
    }
    Ok(machine)
}

/// Lazy, so that the state limit stops an explosion while it happens.
fn lazy_dfa(pattern: &str, alphabet: &Alphabet) -> Result<DFA, Error> {
    let syntax =
        syntax::Config::new().unicode(false).utf8(false).case_insensitive(alphabet.is_biological());
    let config = DFA::config()
        .match_kind(MatchKind::All)
        .cache_capacity(DFA_BYTES)
        .minimum_cache_clear_count(Some(0));
    let parsed = syntax::parse_with(pattern, &syntax).map_err(|error| {
        let message = error.to_string();
        let cause = message.rsplit("error: ").next().unwrap_or_default();
        Error::input(format!("the regular expression is wrong: {cause}"))
    })?;
    let nfa = thompson::Config::new()
        .utf8(false)
        .nfa_size_limit(Some(NFA_BYTES))
        .which_captures(thompson::WhichCaptures::None);
    let nfa =
        thompson::Compiler::new().configure(nfa).build_from_hir(&parsed).map_err(too_large)?;
    DFA::builder().configure(config).build_from_nfa(nfa).map_err(|error| {
        Error::input(format!(
            "the regular expression is not supported: {}",
            error.source().unwrap_or(&error)
        ))
    })
}

fn too_large(_: impl std::error::Error) -> Error {
    Error::limit(format!(
        "compiling the pattern needs more than the limit of {} MiB",
        DFA_BYTES >> 20
    ))
}
