//! From version 0.71, RTLIL lists its names once, as *twines*, and then refers to them by number.

use std::borrow::Cow;

use rustc_hash::FxHashMap;

use super::rtlil::unquoted;

/// The text with each reference such as `$pub@12` spelt out, and without the comments on those.
pub(super) fn spelt_out(text: &str) -> Cow<'_, str> {
    let Some((_, rest)) = text.split_once("\nmetadata\n") else { return text.into() };
    let (table, design) = rest.split_once("\nend\n").unwrap_or((rest, ""));
    let mut twines: FxHashMap<&str, (Option<&str>, String)> = FxHashMap::default();
    for line in table.lines() {
        let (head, own) = line.split_at(line.find('"').unwrap_or(0));
        match head.split_whitespace().collect::<Vec<_>>()[..] {
            ["root", id] => twines.insert(id, (None, unquoted(own).unwrap_or_default())),
            ["suffix", id, stem] => {
                twines.insert(id, (Some(stem), unquoted(own).unwrap_or_default()))
            }
            _ => None,
        };
    }
    let mut result = String::with_capacity(design.len());
    for line in design.lines() {
        // A string is the last thing on its line, but for a comment.
        let comment = line.find("  # ").unwrap_or(line.len());
        let (words, rest) = line.split_at(line[..comment].find(" \"").unwrap_or(comment));
        for word in words.split_whitespace() {
            let id = word
                .strip_prefix("$pub@")
                .inspect(|_| result.push('\\'))
                .or(word.strip_prefix("$priv@"));
            let chain = std::iter::successors(id.and_then(|id| twines.get(id)), |(stem, _)| {
                twines.get((*stem)?)
            });
            let parts: Vec<&str> = chain.take(twines.len()).map(|(_, own)| own.as_str()).collect();
            result.extend(parts.iter().rev().copied().chain(parts.is_empty().then_some(word)));
            result.push(' ');
        }
        if let Some(string) = rest.strip_prefix(" \"") {
            let mut is_escaped = false;
            let ends = |c: char| {
                let is_end = c == '"' && !is_escaped;
                is_escaped = c == '\\' && !is_escaped;
                is_end
            };
            result += &rest[1..string.find(ends).map_or(rest.len(), |end| end + 3)];
        }
        result.push('\n');
    }
    result.into()
}

#[cfg(test)]
mod tests {
    #[test]
    fn references_are_spelt_out_and_strings_are_left_alone() {
        let text = "autoidx 1\nmetadata\n  twines\n    root 7 \"a\"\n    suffix 8 7 \".b\"\n  end\nend\n\
            attribute $pub@7 \"$pub@8  # \\\"\"  # \\a\nwire $pub@8  # \\a.b\n";
        assert_eq!(super::spelt_out(text), "attribute \\a \"$pub@8  # \\\"\"\nwire \\a.b \n");
    }
}
