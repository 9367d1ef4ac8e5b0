use std::fmt;

/// A name with wildcards: `*` stands for any text and `?` for one character.
///
/// Brackets are ordinary characters, since they are part of most names. A pattern that matches a
/// bus or a register also matches its bits.
///
/// ```
/// use base::Pattern;
///
/// assert!(Pattern::new("cpu.*").matches("cpu.regs[3][7]"));
/// assert!(Pattern::new("cpu.regs[3]").matches("cpu.regs[3][7]"));
/// assert!(!Pattern::new("cpu.reg").matches("cpu.regs[3][7]"));
/// ```
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Pattern(String);

impl Pattern {
    /// Every text is a valid pattern.
    pub fn new(text: impl Into<String>) -> Self {
        Self(text.into())
    }

    pub(crate) fn text(&self) -> &str {
        &self.0
    }

    /// Whether the pattern matches `name`, or `name` less some of its trailing indices.
    pub fn matches(&self, mut name: &str) -> bool {
        while !matches_whole(&self.0, name) {
            match crate::words::split_index(name) {
                Some((stem, _)) => name = stem,
                None => return false,
            }
        }
        true
    }
}

impl fmt::Display for Pattern {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.0)
    }
}

/// Only the latest `*` is ever retried, so the time is at most the product of the lengths.
fn matches_whole(pattern: &str, name: &str) -> bool {
    let (mut pattern, mut name) = (pattern.chars(), name.chars());
    let mut retry = None;
    loop {
        match pattern.next() {
            Some('*') => retry = Some((pattern.clone(), name.clone())),
            wanted => match (wanted, name.next()) {
                (None, None) => return true,
                (Some(wanted), Some(found)) if wanted == '?' || wanted == found => {}
                _ => {
                    let Some((after_star, rest)) = &mut retry else { return false };
                    if rest.next().is_none() {
                        return false;
                    }
                    (pattern, name) = (after_star.clone(), rest.clone());
                }
            },
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn wildcards_and_indices() {
        for (pattern, name, expected) in [
            ("*", "", true),
            ("a*b*c", "aXbYbZc", true),
            ("a*b", "aXbY", false),
            ("G?", "G5", true),
            ("G?", "G55", false),
            ("a[1]", "a[10]", false),
            ("a[1*]", "a[10]", true),
            ("*.pc", "cpu.pc[4]", true),
        ] {
            assert_eq!(Pattern::new(pattern).matches(name), expected, "{pattern} on {name}");
        }
    }
}
