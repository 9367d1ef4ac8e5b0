//! Looking up the millions of names in a netlist.

use rustc_hash::FxHashMap;

/// The slot of a name that does not end in a digit.
const NO_DIGIT: usize = 10;

/// A map from names, for text in which most are numbered, as `n1234`, `_0815_` and `data[7]` are.
///
/// Names that differ only in their last digit share one entry. Gates that are near each other have
/// near numbers, so a tenth as many entries are in use at a time, and those stay in the cache.
pub(crate) struct NameTable<'a, T> {
    /// By the text before and after that digit: for each digit, 1 + an index of `values`, or 0.
    families: FxHashMap<(&'a [u8], u8), [u32; NO_DIGIT + 1]>,
    values: Vec<T>,
}

#[inline]
fn split(name: &str) -> ((&[u8], u8), usize) {
    match name.as_bytes() {
        [before @ .., digit @ b'0'..=b'9'] => ((before, b'0'), usize::from(digit - b'0')),
        [before @ .., digit @ b'0'..=b'9', after] => ((before, *after), usize::from(digit - b'0')),
        whole => ((whole, b'0'), NO_DIGIT),
    }
}

impl<'a, T> NameTable<'a, T> {
    pub(crate) fn new() -> Self {
        Self { families: FxHashMap::default(), values: Vec::new() }
    }

    #[cfg(feature = "formats")]
    #[inline]
    pub(crate) fn get(&self, name: &str) -> Option<&T> {
        let (family, digit) = split(name);
        self.values.get((self.families.get(&family)?[digit] as usize).checked_sub(1)?)
    }

    /// The value of a name, which `new` gives if it has none yet.
    #[inline]
    pub(crate) fn get_or_insert(&mut self, name: &'a str, new: impl FnOnce() -> T) -> &mut T {
        let (family, digit) = split(name);
        if let Some(index) = self.families.get(&family).and_then(|f| f[digit].checked_sub(1)) {
            return &mut self.values[index as usize];
        }
        let slot = &mut self.families.entry(family).or_default()[digit];
        self.values.push(new());
        *slot = crate::ir::ids::narrow(self.values.len());
        &mut self.values[*slot as usize - 1]
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn similar_names_stay_apart() {
        let names = ["", "0", "00", "n", "n0", "n1", "n10", "n1_", "n1]", "n_", "n1é", "n0n"];
        let mut table = NameTable::new();
        for _ in 0..2 {
            assert!(names.iter().all(|&name| *table.get_or_insert(name, || name) == name));
        }
    }
}
