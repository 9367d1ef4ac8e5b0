//! Splits a file list into words.

use base::{Diagnostic, Source};

/// The words with their lines, without comments and quotes, and with `$VARIABLES` filled in.
pub(super) fn words(source: &Source) -> Result<Vec<(u32, String)>, Diagnostic> {
    let (mut words, mut rest, mut line) = (Vec::new(), source.text(), 1);
    while let Some(first) = rest.chars().next() {
        let through = |end: &str| rest[1..].find(end).map_or(rest.len(), |at| at + 1 + end.len());
        let (length, is_word) = match first {
            _ if first.is_whitespace() => (first.len_utf8(), false),
            _ if first == '#' || rest.starts_with("//") => (through("\n"), false),
            _ if rest.starts_with("/*") => (through("*/"), false),
            '"' => (through("\""), true),
            _ => (rest.find(char::is_whitespace).unwrap_or(rest.len()), true),
        };
        let text;
        (text, rest) = rest.split_at(length);
        if is_word {
            let word = with_variables(if first == '"' { text.trim_matches('"') } else { text });
            let unset = |name| source.problem(line, format!("the variable `{name}` is not set"));
            words.push((line, word.map_err(unset)?));
        }
        line += text.matches('\n').count() as u32;
    }
    Ok(words)
}

/// Replaces `$NAME`, `${NAME}` and `$(NAME)`, or returns a name that is not set.
fn with_variables(text: &str) -> Result<String, &str> {
    let mut parts = text.split('$');
    let mut word = parts.next().unwrap_or_default().to_owned();
    for part in parts {
        let (name, rest) = match part.strip_prefix(['{', '(']) {
            Some(inner) => inner.split_once(['}', ')']).ok_or(part)?,
            None => part.split_at(
                part.find(|c: char| !c.is_alphanumeric() && c != '_').unwrap_or(part.len()),
            ),
        };
        word += &(std::env::var(name).map_err(|_| name)? + rest);
    }
    Ok(word)
}
