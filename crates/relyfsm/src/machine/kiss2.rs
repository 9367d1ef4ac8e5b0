//! KISS2 state tables. Outputs are checked for their width, and play no part.

use base::{Diagnostic, Source};
use rustc_hash::FxHashMap;

use super::{Machine, State, Transitions, check_states};
use crate::alphabet::MOST_BITS;
use crate::{Alphabet, Error};

/// Input vectors times rules: filling the table takes as many steps.
const MOST_WORK: usize = 1 << 31;

struct Rule {
    line: u32,
    cared: usize,
    ones: usize,
    /// `None` is every state.
    from: Option<u32>,
    to: u32,
}

#[derive(Default)]
struct Parsed<'a> {
    /// `.i`, `.o`, `.p` and `.s`, each with its line.
    counts: FxHashMap<&'a str, (usize, u32)>,
    reset: Option<(&'a str, u32)>,
    codes: Vec<(&'a str, &'a str, u32)>,
    numbers: FxHashMap<&'a str, u32>,
    states: Vec<State>,
    rules: Vec<Rule>,
    rule_lines: usize,
}

pub(super) fn read(source: &Source, state_limit: usize) -> Result<Machine, Error> {
    let mut parsed = Parsed::default();
    for (text, line) in source.text().lines().zip(1..) {
        let words: Vec<_> = text.split('#').next().unwrap_or_default().split_whitespace().collect();
        parsed
            .line(&words, line)
            .map_err(|error| error.map_diagnostic(|d| d.at_line(line).quoting(text)))?;
        check_states(parsed.states.len(), state_limit)?;
    }
    parsed.into_machine(source)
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
                if key == ".i" && count > MOST_BITS as usize {
                    return Err(Error::limit(format!(
                        "the machine has {count} input bits, more than the limit of {MOST_BITS}"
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
        outputs: &str,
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
            inputs.bytes().fold(0, |mask, bit| mask << 1 | usize::from(set.contains(&bit)))
        };
        let from = self.state(from);
        self.rule_lines += 1;
        if let Some(to) = self.state(to) {
            self.rules.push(Rule { line, cared: mask(b"01"), ones: mask(b"1"), from, to });
        }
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

    fn into_machine(mut self, source: &Source) -> Result<Machine, Error> {
        if self.rules.is_empty() {
            return Err(Error::input("the file has no transitions"));
        }
        for (key, found, what) in
            [(".p", self.rule_lines, "transitions"), (".s", self.states.len(), "states")]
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
        let alphabet = Alphabet::vectors(self.counts[".i"].0 as u32)?;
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
                .map(|(rule, state)| rule.map_or(state, |rule| rule.to))
                .collect())
        }))?;
        let mut machine = Machine::new(alphabet, table, self.states, start);
        if unspecified > 0 {
            let cause = format!(
                "{unspecified} pairs of state and input have no next state: the machine stays where it is"
            );
            machine.warnings.push(source.problem(0, cause));
        }
        Ok(machine)
    }

    /// The rule that each state follows on an input vector.
    fn column(&self, vector: usize, source: &Source) -> Result<Vec<Option<&Rule>>, Error> {
        let mut followed = vec![None::<&Rule>; self.states.len()];
        for rule in self.rules.iter().filter(|rule| vector & rule.cared == rule.ones) {
            let sources =
                rule.from.map_or(0..followed.len(), |state| state as usize..state as usize + 1);
            for slot in &mut followed[sources] {
                if let Some(other) = slot.replace(rule).filter(|other| other.to != rule.to) {
                    let cause = format!(
                        "this transition and that on line {} lead one state and input to different states",
                        other.line
                    );
                    return Err(source.problem(rule.line, cause).into());
                }
            }
        }
        Ok(followed)
    }
}
