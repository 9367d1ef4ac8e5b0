use base::{Diagnostic, Pattern, words};

use crate::Probability;

/// Inputs that are independent of each other and from cycle to cycle, each with its own
/// probability of being 1.
///
/// ```
/// use probmodel::{InputModel, Probability};
///
/// let model = InputModel::default().hold("reset", false).bias("data", Probability::new(0.1)?);
/// let biases = model.resolve(&["reset", "data[0]", "valid"])?;
/// assert_eq!(biases.iter().map(|p| p.get()).collect::<Vec<_>>(), [0.0, 0.1, 0.5]);
/// # Ok::<(), probmodel::Diagnostic>(())
/// ```
#[derive(Clone, Debug, PartialEq)]
pub struct InputModel {
    others: Probability,
    rules: Vec<(Pattern, Probability)>,
}

impl InputModel {
    /// Every input is 1 with probability `p`. The default is one half.
    pub fn uniform(p: Probability) -> Self {
        Self { others: p, rules: Vec::new() }
    }

    /// Gives the inputs that match a [`Pattern`] their own probability. A later rule wins.
    #[must_use]
    pub fn bias(mut self, ports: impl Into<String>, p: Probability) -> Self {
        self.rules.push((Pattern::new(ports), p));
        self
    }

    /// Pins the inputs that match a [`Pattern`].
    #[must_use]
    pub fn hold(self, ports: impl Into<String>, level: bool) -> Self {
        self.bias(ports, level.into())
    }

    /// The probability of the inputs that no rule names.
    pub fn default_bias(&self) -> Probability {
        self.others
    }

    /// The rules, in the order in which they were given.
    pub fn rules(&self) -> impl Iterator<Item = (&Pattern, Probability)> {
        self.rules.iter().map(|(pattern, p)| (pattern, *p))
    }

    /// The probability that a rule gives this input, if one names it.
    pub fn rule_for(&self, input: &str) -> Option<Probability> {
        self.rules.iter().rev().find(|(pattern, _)| pattern.matches(input)).map(|rule| rule.1)
    }

    /// The probability of each input. A rule that matches none is an error: it is most likely a
    /// misspelt name, and ignoring it would answer another question than the one asked.
    pub fn resolve(&self, inputs: &[impl AsRef<str>]) -> Result<Vec<Probability>, Diagnostic> {
        let names = || inputs.iter().map(AsRef::as_ref);
        if let Some((unused, _)) = self.rules().find(|(rule, _)| !names().any(|n| rule.matches(n)))
        {
            let help = match inputs {
                [] => "the design has no data inputs".to_owned(),
                _ => format!("the data inputs are {}", words::some_names(names())),
            };
            return Err(Diagnostic::new(format!("no input matches `{unused}`")).with_help(help));
        }
        Ok(names().map(|name| self.rule_for(name).unwrap_or(self.others)).collect())
    }
}

impl Default for InputModel {
    fn default() -> Self {
        Self::uniform(Probability::HALF)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_later_rule_wins_and_a_misspelt_name_is_refused() {
        let model = InputModel::default().hold("a", true).hold("a[1]", false);
        assert_eq!(model.resolve(&["a[0]", "a[1]"]).unwrap(), [true.into(), false.into()]);
        assert_eq!(model.resolve(&["a[0]"]).unwrap_err().message(), "no input matches `a[1]`");
    }
}
