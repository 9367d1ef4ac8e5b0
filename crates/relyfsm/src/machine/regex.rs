use std::error::Error as _;

use base::Diagnostic;
use regex_automata::hybrid::dfa::DFA;
use regex_automata::nfa::thompson;
use regex_automata::util::{start, syntax};
use regex_automata::{Anchored, MatchKind};
use rustc_hash::FxHashMap;

use super::explore::explore;
use super::{Machine, State};
use crate::{Alphabet, Error};

const NFA_BYTES: usize = 16 << 20;
const DFA_BYTES: usize = 256 << 20;
/// For building a machine from the reversed pattern: its states, and the bits looked up.
const MOST_REVERSE_STATES: usize = 1 << 13;
const MOST_REVERSE_WORK: usize = 1 << 30;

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
    let machine = match forwards(pattern, &alphabet, &bytes, state_limit) {
        Err(limit @ Error::Limit(_)) => {
            backwards(pattern, &alphabet, &bytes, state_limit).ok_or(limit)?
        }
        found => found?,
    };
    let machine = machine.minimised()?;
    if !machine.states.iter().any(|state| state.accepting_at_end) {
        return Err(Error::input(format!(
            "the pattern matches nothing in the alphabet `{alphabet}`"
        )));
    }
    Ok(machine)
}

/// The usual subset construction.
fn forwards(
    pattern: &str,
    alphabet: &Alphabet,
    bytes: &[u8],
    state_limit: usize,
) -> Result<Machine, Error> {
    let dfa = lazy_dfa(pattern, alphabet, false)?;
    let mut cache = dfa.create_cache();
    let mut root = |before| {
        dfa.start_state(&mut cache, &start::Config::new().look_behind(before)).map_err(too_large)
    };
    let mut roots = vec![root(None)?, root(Some(0))?];
    roots.dedup();
    let restart = roots.len() as u32 - 1;
    let (kind_of, kinds) = kinds(dfa.get_nfa(), bytes);
    let step =
        |&id: &_, kind: usize| dfa.next_state(&mut cache, id, kinds[kind]).map_err(too_large);
    let (ids, table) = explore(roots, kinds.len(), state_limit, step)?;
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
    Ok(Machine { restart, ..Machine::new(alphabet.clone(), table, states, 0) })
}

/// Brzozowski's construction, which finds no surplus states, where the usual one can find ten times
/// too many for a pattern with gaps. `None` if this is too large as well.
///
/// A second machine reads backwards from the end of a match. Our state is the set of its states
/// from which the text so far leads it to a match.
fn backwards(
    pattern: &str,
    alphabet: &Alphabet,
    bytes: &[u8],
    state_limit: usize,
) -> Option<Machine> {
    const AT_END: usize = 1;
    const INSIDE: usize = 2;
    let dfa = lazy_dfa(pattern, alphabet, true).ok()?;
    let mut cache = dfa.create_cache();
    let (kind_of, kinds) = kinds(dfa.get_nfa(), bytes);
    let mut root = |after| {
        let config = start::Config::new().anchored(Anchored::Yes).look_behind(after);
        dfa.start_state(&mut cache, &config).ok()
    };
    let at_end = root(None)?;
    let inside = root(Some(kinds[0]))?;
    if !kinds.iter().all(|&after| root(Some(after)) == Some(inside)) {
        return None;
    }
    // `None` has matched, whatever comes before.
    let step = |id: &Option<_>, kind: usize| {
        let next = id.map(|id| dfa.next_state(&mut cache, id, kinds[kind])).transpose();
        Ok(next.map_err(too_large)?.filter(|next| !next.is_match()))
    };
    let roots = vec![None, Some(at_end), Some(inside)];
    let (ids, reverse) = explore(roots, kinds.len(), MOST_REVERSE_STATES, step).ok()?;

    let mut first_set = |before: Option<u8>| {
        let mut set = vec![0_u64; ids.len().div_ceil(64)];
        for (index, id) in ids.iter().enumerate() {
            let matches = match (*id, before) {
                (None, _) => true,
                (Some(id), None) => dfa.next_eoi_state(&mut cache, id).ok()?.is_match(),
                (Some(id), Some(byte)) => dfa.next_state(&mut cache, id, byte).ok()?.is_match(),
            };
            set[index / 64] |= u64::from(matches) << (index % 64);
        }
        Some(set)
    };
    let mut roots = vec![first_set(None)?, first_set(Some(0))?];
    roots.dedup();
    let restart = roots.len() as u32 - 1;
    let has = |set: &[u64], index: usize| set[index / 64] >> (index % 64) & 1;
    let step = |set: &Vec<u64>, column: usize| {
        let word = |rows: &[u32]| {
            let targets = rows.chunks(reverse.columns).rev().map(|row| row[column] as usize);
            targets.fold(0, |word, target| word << 1 | has(set, target))
        };
        Ok(reverse.targets.chunks(64 * reverse.columns).map(word).collect())
    };
    let limit = state_limit.min(MOST_REVERSE_WORK / reverse.targets.len());
    let (sets, table) = explore(roots, reverse.columns, limit, step).ok()?;
    let state = |set: &Vec<u64>| {
        let [accepting, accepting_at_end] = [INSIDE, AT_END].map(|root| has(set, root) == 1);
        (accepting_at_end || !accepting).then(|| State {
            accepting,
            accepting_at_end,
            ..State::default()
        })
    };
    let states = sets.iter().map(state).collect::<Option<_>>()?;
    let table = table.spread(&reverse.column_of).spread(&kind_of);
    Some(Machine { restart, ..Machine::new(alphabet.clone(), table, states, 0) })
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
fn lazy_dfa(pattern: &str, alphabet: &Alphabet, reverse: bool) -> Result<DFA, Error> {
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
        .reverse(reverse)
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

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn both_constructions_give_the_same_machine() {
        let alphabet = Alphabet::letters("ab-c").unwrap();
        let bytes = b"ab-c";
        for pattern in [
            "a.{2,4}b.{0,3}[ac]",
            "^a.?b",
            "a(b|$)",
            "^a*$",
            "(ab)*",
            "(^|c)a+b$",
            r"\bab",
            "a|b-c",
        ] {
            let usual = forwards(pattern, &alphabet, bytes, 10_000).unwrap().minimised().unwrap();
            let Some(other) = backwards(pattern, &alphabet, bytes, usual.state_count() + 1) else {
                assert_eq!(pattern, r"\bab", "only a look at word letters may defeat it");
                continue;
            };
            assert_eq!(other.minimised().unwrap(), usual, "{pattern}");
        }
    }
}
