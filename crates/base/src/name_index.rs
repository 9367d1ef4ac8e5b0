use std::collections::HashMap;
use std::sync::OnceLock;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

use crate::Pattern;

/// So many patterns are tried on every name, which is cheaper than sorting the names.
const PATTERNS_BEFORE_SORTING: usize = 8;

/// Finds the names that each of many patterns matches, without trying every pattern on every name.
#[derive(Debug)]
pub struct NameIndex<'a> {
    names: Vec<&'a str>,
    questions: AtomicUsize,
    /// The positions of the names, in their alphabetical order.
    sorted: OnceLock<Vec<usize>>,
    /// For each run of letters and digits, the names that have it.
    by_word: OnceLock<HashMap<&'a str, Vec<usize>>>,
}

impl<'a> NameIndex<'a> {
    /// An index of these names. It is built when it begins to pay.
    pub fn new<S: AsRef<str> + ?Sized + 'a>(names: impl IntoIterator<Item = &'a S>) -> Self {
        Self {
            names: names.into_iter().map(AsRef::as_ref).collect(),
            questions: AtomicUsize::new(0),
            sorted: OnceLock::new(),
            by_word: OnceLock::new(),
        }
    }

    /// The positions of the names that the pattern matches, in rising order.
    pub fn matching(&self, pattern: &Pattern) -> Vec<usize> {
        let matches = |&index: &usize| pattern.matches(self.names[index]);
        if self.questions.fetch_add(1, Relaxed) < PATTERNS_BEFORE_SORTING {
            return (0..self.names.len()).filter(matches).collect();
        }
        let mut found: Vec<usize> =
            self.candidates(pattern.text()).iter().copied().filter(matches).collect();
        found.sort_unstable();
        found
    }

    /// The names that start as the pattern does, or those that have its rarest whole word.
    fn candidates(&self, pattern: &str) -> &[usize] {
        let sorted = self.sorted.get_or_init(|| {
            let mut order: Vec<usize> = (0..self.names.len()).collect();
            order.sort_unstable_by_key(|&index| self.names[index]);
            order
        });
        let Some((start, _)) = pattern.split_once(is_wildcard) else {
            return self.starting_with(sorted, pattern);
        };
        let by_word = self.by_word.get_or_init(|| {
            let mut by_word: HashMap<&str, Vec<usize>> = HashMap::new();
            for (index, name) in self.names.iter().enumerate() {
                for word in name.split(is_separator) {
                    let names = by_word.entry(word).or_default();
                    if names.last() != Some(&index) {
                        names.push(index);
                    }
                }
            }
            by_word
        });
        let words = pattern.split(|c| is_separator(c) && !is_wildcard(c));
        let whole = words.filter(|word| !word.is_empty() && !word.contains(is_wildcard));
        let with_word = whole.map(|word| by_word.get(word).map_or(&[][..], Vec::as_slice));
        with_word.fold(self.starting_with(sorted, start), |best, other| {
            if other.len() < best.len() { other } else { best }
        })
    }

    fn starting_with<'s>(&self, sorted: &'s [usize], start: &str) -> &'s [usize] {
        let rest = &sorted[sorted.partition_point(|&index| self.names[index] < start)..];
        &rest[..rest.partition_point(|&index| self.names[index].starts_with(start))]
    }
}

fn is_wildcard(c: char) -> bool {
    c == '*' || c == '?'
}

fn is_separator(c: char) -> bool {
    !c.is_alphanumeric()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_index_finds_what_trying_every_name_does() {
        let parts = ["", "a", "ab", ".", "_1", "[1]", "[12]", "*", "?"];
        let texts = |parts: &[&str]| -> Vec<String> {
            let pairs: Vec<String> =
                parts.iter().flat_map(|a| parts.iter().map(move |b| format!("{a}{b}"))).collect();
            pairs.iter().flat_map(|a| parts.iter().map(move |b| format!("{a}{b}"))).collect()
        };
        let names = texts(&parts[..8]);
        let index = NameIndex::new(&names);
        for pattern in texts(&parts).into_iter().map(Pattern::new) {
            let expected: Vec<_> =
                (0..names.len()).filter(|&i| pattern.matches(&names[i])).collect();
            assert_eq!(index.matching(&pattern), expected, "{pattern}");
        }
    }
}
