//! Small pieces of text handling that messages and names share.

/// Splits `regs[3][7]` into `regs[3]` and 7.
pub fn split_index(name: &str) -> Option<(&str, i32)> {
    let (stem, index) = name.strip_suffix(']')?.rsplit_once('[')?;
    Some((stem, index.parse().ok()?)).filter(|_| !stem.is_empty())
}

/// "1 latch", "2 latches".
pub fn count(number: usize, one: &str, many: &str) -> String {
    format!("{number} {}", if number == 1 { one } else { many })
}

/// The first few names in backticks, and how many more there are.
pub fn some_names<S: AsRef<str>>(names: impl IntoIterator<Item = S>) -> String {
    const SHOWN: usize = 5;
    let mut names = names.into_iter();
    let shown: Vec<_> = names.by_ref().take(SHOWN).map(|n| format!("`{}`", n.as_ref())).collect();
    match names.count() {
        0 => shown.join(", "),
        more => format!("{} and {more} more", shown.join(", ")),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_a_trailing_number_is_an_index() {
        assert_eq!(split_index("regs[3][-7]"), Some(("regs[3]", -7)));
        assert_eq!(split_index("[13]"), None);
        assert_eq!(split_index("a[1:0]"), None);
    }

    #[test]
    fn long_lists_are_cut() {
        assert_eq!(some_names(["a", "b"]), "`a`, `b`");
        assert!(some_names(["x"; 8]).ends_with("`x` and 3 more"));
    }
}
