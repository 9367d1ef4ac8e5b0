//! KISS2 state tables.

use base::{Diagnostic, Source};
use rustc_hash::FxHashMap;

use super::controller::Cube;
use super::{Machine, State, Transitions, check_states};
use crate::alphabet::MOST_BITS;
use crate::{Alphabet, Error};

/// Input vectors times rules: filling the table takes as many steps.
const MOST_WORK: usize = 1 << 31;

/// A vector and a leading 1 fit a word.
const MOST_CUBE_BITS: u32 = 63;

pub(super) struct Rule<'a> {
    pub line: u32,
    pub inputs: Cube,
    /// `None` is every state.
    pub from: Option<u32>,
    /// `None` is left open.
    pub to: Option<u32>,
    pub outputs: &'a str,
}

/// A file whose counts and names agree with its rules.
pub(super) struct Rules<'a> {
    pub input_bits: u32,
    pub output_bits: usize,
    pub states: Vec<State>,
    pub start: u32,
    pub rules: Vec<Rule<'a>>,
}

#[derive(Default)]
struct Parsed<'a> {
    /// `.i`, `.o`, `.p` and `.s`, each with its line.
    counts: FxHashMap<&'a str, (usize, u32)>,
    reset: Option<(&'a str, u32)>,
    codes: Vec<(&'a str, &'a str, u32)>,
    numbers: FxHashMap<&'a str, u32>,
    states: Vec<State>,
    rules: Vec<Rule<'a>>,
    most_bits: u32,
}

pub(super) fn read(source: &Source, state_limit: usize) -> Result<Machine, Error> {
    parse(source, MOST_BITS, state_limit)?.into_machine(source)
}

pub(super) fn read_rules(source: &Source, state_limit: usize) -> Result<Rules<'_>, Error> {
    parse(source, MOST_CUBE_BITS, state_limit)
}

fn parse(source: &Source, most_bits: u32, state_limit: usize) -> Result<Rules<'_>, Error> {
    let mut parsed = Parsed { most_bits, ..Parsed::default() };
    for (text, line) in source.text().lines().zip(1..) {
        let words: Vec<_> = text.split('#').next().unwrap_or_default().split_whitespace().collect();
        parsed
            .line(&words, line)
            .map_err(|error| error.map_diagnostic(|d| d.at_line(line).quoting(text)))?;
        check_states(parsed.states.len(), state_limit)?;
    }
    parsed.check(source)
}

impl<'a> Parsed<'a> {
    fn line(&mut self, words: &[&'a str], line: u32) -> Result<(), Error> {
        match *words {
            []
            | [
                ".e" | ".end" | ".start_kiss" | ".end_kiss" | ".model" | ".inputs" | ".outputs"
                | ".ilb" | ".ob" | ".type",
                ..,
            ] => {}
            [key @ (".i" | ".o" | ".p" | ".s"), count] => {
                let count = count
                    .parse()
                    .map_err(|_| Error::input(format!("`{key}` needs a whole number")))?;
                if key == ".i" && count > self.most_bits as usize {
                    return Err(Error::limit(format!(
                        "the machine has {count} input bits, more than the limit of {}",
                        self.most_bits
                    )));
                }
                if self.counts.insert(key, (count, line)).is_some() {
                    return Err(Error::input(format!(
                        "`{key}` is given twice: a file holds one machine"
                    )));
                }
            }
            [".r", name] => self.reset = Some((name, line)),
            [".code", name, code] => self.codes.push((name, code, line)),
            [inputs, from, to, ref outputs @ ..]
                if !inputs.starts_with('.') && outputs.len() < 2 =>
            {
                self.rule(inputs, from, to, outputs.first().unwrap_or(&""), line)?;
            }
            _ => {
                let help = "a machine file is a JSON table, or KISS2 with lines of INPUTS STATE NEXT OUTPUTS";
                return Err(Diagnostic::new("this is not a KISS2 directive or transition")
                    .with_help(help)
                    .into());
            }
        }
        Ok(())
    }

    fn rule(
        &mut self,
        inputs: &str,
        from: &'a str,
        to: &'a str,
        outputs: &'a str,
        line: u32,
    ) -> Result<(), Error> {
        for (key, bits) in [(".i", inputs), (".o", outputs)] {
            let Some(&(width, _)) = self.counts.get(key) else {
                return Err(Error::input(format!("`{key}` must come before the first transition")));
            };
            if bits.len() != width || !bits.bytes().all(|bit| b"01-".contains(&bit)) {
                return Err(Error::input(format!(
                    "`{key}` asks for {width} of 0, 1 and -, but here is `{bits}`"
                )));
            }
        }
        let mask = |set: &[u8]| {
            inputs.bytes().fold(0, |mask, bit| mask << 1 | u64::from(set.contains(&bit)))
        };
        let from = self.state(from);
        let to = self.state(to);
        let inputs = Cube { cared: mask(b"01"), ones: mask(b"1") };
        self.rules.push(Rule { line, inputs, from, to, outputs });
        Ok(())
    }

    fn state(&mut self, name: &'a str) -> Option<u32> {
        (!matches!(name, "*" | "-" | "ANY")).then(|| {
            *self.numbers.entry(name).or_insert_with(|| {
                self.states.push(State { name: Some(name.to_owned()), ..State::default() });
                self.states.len() as u32 - 1
            })
        })
    }

    fn check(mut self, source: &Source) -> Result<Rules<'a>, Error> {
        if self.rules.iter().all(|rule| rule.to.is_none()) {
            return Err(Error::input("the file has no transitions"));
        }
        for (key, found, what) in
            [(".p", self.rules.len(), "transitions"), (".s", self.states.len(), "states")]
        {
            if let Some(&(declared, line)) = self.counts.get(key).filter(|count| count.0 != found) {
                return Err(source
                    .problem(
                        line,
                        format!("{declared} {what} are declared, but the file has {found}"),
                    )
                    .into());
            }
        }
        let number = |name, line| {
            self.numbers.get(name).copied().ok_or_else(|| {
                source.problem(line, format!("no transition has the state `{name}`"))
            })
        };
        let start = self.reset.map_or(Ok(0), |(name, line)| number(name, line))?;
        for &(name, code, line) in &self.codes {
            self.states[number(name, line)? as usize].code = Some(code.to_owned());
        }
        super::stored::check_codes(&self.states)?;
        let input_bits = self.counts[".i"].0 as u32;
        let output_bits = self.counts[".o"].0;
        Ok(Rules { input_bits, output_bits, states: self.states, start, rules: self.rules })
    }
}

impl Rules<'_> {
    fn into_machine(mut self, source: &Source) -> Result<Machine, Error> {
        self.rules.retain(|rule| rule.to.is_some());
        let alphabet = Alphabet::vectors(self.input_bits)?;
        let wildcards = self.rules.iter().filter(|rule| rule.from.is_none()).count();
        if (self.rules.len() + (wildcards + 1) * self.states.len()).saturating_mul(alphabet.size())
            > MOST_WORK
        {
            return Err(Error::limit(format!(
                "input vectors times transitions exceed the limit of {MOST_WORK}"
            )));
        }
        let mut unspecified = 0_u64;
        let table = Transitions::merging((0..alphabet.size()).map(|vector| {
            let targets = self.column(vector, source)?;
            unspecified += targets.iter().filter(|rule| rule.is_none()).count() as u64;
            Ok(targets
                .iter()
                .zip(0..)
                .map(|(rule, state)| rule.and_then(|rule| rule.to).unwrap_or(state))
                .collect())
        }))?;
        let mut machine = Machine::new(alphabet, table, self.states, self.start);
        machine.warnings.extend(left_open(unspecified.into(), source));
        Ok(machine)
    }

    /// The rule that each state follows on an input vector.
    fn column(&self, vector: usize, source: &Source) -> Result<Vec<Option<&Rule<'_>>>, Error> {
        let mut followed = vec![None::<&Rule>; self.states.len()];
        for rule in self.rules.iter().filter(|rule| rule.inputs.contains(vector as u64)) {
            let sources =
                rule.from.map_or(0..followed.len(), |state| state as usize..state as usize + 1);
            for slot in &mut followed[sources] {
                if let Some(other) = slot.replace(rule).filter(|other| other.to != rule.to) {
                    return Err(conflict(rule.line, other.line, "states", source));
                }
            }
        }
        Ok(followed)
    }
}

/// The warning for so many pairs of state and input without a next state.
pub(super) fn left_open(pairs: u128, source: &Source) -> Option<Diagnostic> {
    let noun =
        if pairs == 1 { "pair of state and input has" } else { "pairs of state and input have" };
    let cause = format!("{pairs} {noun} no next state: the machine stays where it is");
    (pairs > 0).then(|| source.problem(0, cause))
}

pub(super) fn conflict(line: u32, other: u32, what: &str, source: &Source) -> Error {
    let cause = format!(
        "this transition and that on line {other} lead one state and input to different {what}"
    );
    source.problem(line, cause).into()
}
