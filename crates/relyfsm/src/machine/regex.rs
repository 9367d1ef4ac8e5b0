use std::error::Error as _;

use base::Diagnostic;
use regex_automata::MatchKind;
use regex_automata::hybrid::dfa::DFA;
use regex_automata::nfa::thompson;
use regex_automata::util::{start, syntax};
use rustc_hash::FxHashMap;

use super::explore::explore;
use super::{Machine, State, check_states};
use crate::{Alphabet, Error};

const NFA_BYTES: usize = 16 << 20;
const DFA_BYTES: usize = 256 << 20;
/// Before it is minimised, a machine may have so many times the limit of states. PROSITE's zinc
/// finger shrinks more than tenfold.
const UNMINIMISED: usize = 4;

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
    let (kind_of, kinds) = kinds(dfa.get_nfa(), &bytes);
    let step =
        |&id: &_, kind: usize| dfa.next_state(&mut cache, id, kinds[kind]).map_err(too_large);
    let (ids, table) = explore(roots, kinds.len(), state_limit.saturating_mul(UNMINIMISED), step)?;
    let table = table.spread(&kind_of);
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
    drop(cache);
    let machine = Machine { restart, ..Machine::new(alphabet, table, states, 0) }.minimised()?;
    check_states(machine.state_count(), state_limit)?;
    if !machine.states.iter().any(|state| state.accepting_at_end) {
        return Err(Error::input(format!(
            "the pattern matches nothing in the alphabet `{}`",
            machine.alphabet
        )));
    }
    Ok(machine)
}

/// Sorts bytes into the kinds that the pattern tells apart: the kind of each, and a byte of each kind.
fn kinds(nfa: &thompson::NFA, bytes: &[u8]) -> (Vec<u16>, Vec<u8>) {
    let mut kind_of = vec![0; bytes.len()];
    let mut refine = |feature: &dyn Fn(u8) -> Option<usize>| {
        let mut numbers = FxHashMap::default();
        for (kind, &byte) in kind_of.iter_mut().zip(bytes) {
            let fresh = numbers.len() as u16;
            *kind = *numbers.entry((*kind, feature(byte))).or_insert(fresh);
        }
    };
    // Assertions look at word letters and line ends.
    refine(&|byte| {
        Some(match byte {
            b'\n' | b'\r' => byte.into(),
            _ => (byte.is_ascii_alphanumeric() || byte == b'_').into(),
        })
    });
    for state in nfa.states() {
        match state {
            thompson::State::ByteRange { trans } => {
                refine(&|byte| trans.matches_byte(byte).then_some(0))
            }
            thompson::State::Sparse(edges) => {
                refine(&|byte| Some(edges.matches_byte(byte)?.as_usize()))
            }
            thompson::State::Dense(edges) => {
                refine(&|byte| Some(edges.matches_byte(byte)?.as_usize()))
            }
            _ => {}
        }
    }
    let first_of = |kind| Some(bytes[kind_of.iter().position(|&other| other == kind)?]);
    let kinds = (0..).map_while(first_of).collect();
    (kind_of, kinds)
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
        let problem = Diagnostic::new(format!("the regular expression is wrong: {cause}"));
        match cause.starts_with("Unicode not allowed") {
            true => problem.with_help(
                "patterns match bytes: start with (?u) for a set with other letters than ASCII's",
            ),
            false => problem,
        }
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
        "compiling the pattern passes the limit of {} MiB, or of {} MiB for its repetitions",
        DFA_BYTES >> 20,
        NFA_BYTES >> 20
    ))
}
