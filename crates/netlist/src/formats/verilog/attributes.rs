//! The text of attributes, and the comments that vendors' tools take for them.

use crate::Attribute;

/// A name, and its value as it was spelt.
pub(super) type Entry<'a> = (&'a str, Option<&'a str>);

/// The entries of `a, b = "x, y"`.
pub(super) fn entries(text: &str) -> impl Iterator<Item = Entry<'_>> {
    let (mut in_string, mut is_escaped, mut depth) = (false, false, 0_i32);
    let is_separator = move |c: char| {
        match c {
            _ if is_escaped => is_escaped = false,
            '\\' if in_string => is_escaped = true,
            '"' => in_string = !in_string,
            '(' | '{' if !in_string => depth += 1,
            ')' | '}' if !in_string => depth -= 1,
            _ => {}
        }
        c == ',' && !in_string && depth == 0
    };
    text.split(is_separator).map(|entry| match entry.split_once('=') {
        Some((name, value)) => (name.trim(), Some(value.trim())),
        None => (entry.trim(), None),
    })
}

/// Those that are the user's own.
pub(super) fn users_entries(text: &str) -> impl Iterator<Item = Entry<'_>> {
    entries(text).filter(|(name, _)| Attribute::is_users(name))
}

/// The names in comments such as `/* synthesis syn_preserve = 1 */`. They are not read, and so can
/// only be reported as lost.
pub(super) fn in_comments(text: &str) -> impl Iterator<Item = &str> {
    const OPENING: &str = "synthesis ";
    memchr::memmem::find_iter(text.as_bytes(), OPENING).filter_map(|at| {
        let before = text[..at].trim_end_matches([' ', '\t']);
        let mut words =
            text[at + OPENING.len()..].split(|c: char| !c.is_alphanumeric() && c != '_');
        let name = words.find(|word| !word.is_empty() && *word != "attribute")?;
        let is_directive = name.starts_with("syn_")
            || ["keep", "preserve", "noprune", "dont_merge", "ramstyle", "maxfan"].contains(&name);
        let opens_comment = before.ends_with("/*") || before.ends_with("//");
        (opens_comment && is_directive && Attribute::is_users(name)).then_some(name)
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn commas_in_strings_and_brackets_separate_nothing() {
        let found: Vec<_> = entries(r#" keep, a = "x,\",y", b={1,2} "#).collect();
        assert_eq!(found, [("keep", None), ("a", Some(r#""x,\",y""#)), ("b", Some("{1,2}"))]);
    }

    #[test]
    fn only_directives_count_in_comments() {
        let text =
            "reg a /* synthesis syn_preserve=1 */; // synthesis keeps this\n// no synthesis keep";
        assert_eq!(in_comments(text).collect::<Vec<_>>(), ["syn_preserve"]);
    }
}
