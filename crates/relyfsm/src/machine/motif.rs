use base::Diagnostic;

use super::explore::explore;
use super::{Machine, State};
use crate::{Alphabet, Error};

const LONGEST: usize = 250;

impl Machine {
    /// Searches DNA for a motif of IUPAC codes: there is a hit wherever a window ends that differs
    /// from it in at most `mismatches` places. Only the given strand is searched.
    pub fn motif(motif: &str, mismatches: usize, state_limit: usize) -> Result<Self, Error> {
        let refuse = |cause: String| Diagnostic::new(cause).quoting(motif);
        let code = |letter| {
            bases(letter)
                .ok_or_else(|| refuse(format!("`{letter}` is not a base or an IUPAC code")))
        };
        let wanted: Vec<u8> = motif.trim().chars().map(code).collect::<Result<_, _>>()?;
        let length = wanted.len();
        if length > LONGEST {
            return Err(Error::Limit(refuse(format!(
                "the motif is longer than the limit of {LONGEST} letters"
            ))));
        }
        if mismatches >= length {
            return Err(refuse(format!(
                "a motif needs more letters than its {mismatches} mismatches"
            ))
            .into());
        }
        // A state holds, for each prefix of the motif, the mismatches of the text's end against it.
        // Counts that can no longer pass, or no longer fail, are made equal.
        let failed = mismatches as u8 + 1;
        let step = |counts: &Vec<u8>, base: usize| {
            let shorter = std::iter::once(&0).chain(counts);
            let extend = |(place, (&allowed, &count)): (usize, (&u8, &u8))| {
                let safe = mismatches.saturating_sub(length - 1 - place) as u8;
                (count + u8::from(allowed & (1 << base) == 0)).clamp(safe, failed)
            };
            Ok(wanted.iter().zip(shorter).enumerate().map(extend).collect())
        };
        let (counts, table) = explore(vec![vec![failed; length]], 4, state_limit, step)?;
        let states = counts.iter().map(|counts| State::accepting_if(counts[length - 1] < failed));
        Self::new(Alphabet::DNA, table, states.collect(), 0).minimised()
    }
}

/// The bases that a code stands for: A, C, G and T from the lowest bit.
fn bases(code: char) -> Option<u8> {
    let code = code.to_ascii_uppercase();
    let by_bases = "ACMGRSVTWYHKDBN";
    by_bases.find(if code == 'U' { 'T' } else { code }).map(|index| index as u8 + 1)
}
