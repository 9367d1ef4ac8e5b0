use std::fmt;

use serde::{Deserialize, Serialize};

/// The most characters of a user's text that a message quotes.
const EXCERPT_CHARS: usize = 200;
/// Messages embed users' names, which can be as long as the file.
const MESSAGE_CHARS: usize = 1000;

/// A problem in a user's input: the cause, where it is, and what to do about it.
///
/// Errors and warnings have the same shape.
///
/// ```
/// use base::Diagnostic;
///
/// let problem = Diagnostic::new("net `a` has two drivers").in_file("top.bench").at_line(7);
/// assert_eq!(problem.to_string(), "top.bench:7: net `a` has two drivers");
/// ```
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(into = "Parts", from = "Parts")]
pub struct Diagnostic(Box<Parts>);

#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
struct Parts {
    message: String,
    file: Option<String>,
    line: Option<u32>,
    excerpt: Option<String>,
    help: Option<String>,
}

impl From<Diagnostic> for Parts {
    fn from(diagnostic: Diagnostic) -> Self {
        *diagnostic.0
    }
}

impl From<Parts> for Diagnostic {
    /// Saved text is a user's text like any other.
    fn from(saved: Parts) -> Self {
        Self(Box::new(Parts {
            message: printable(&saved.message, MESSAGE_CHARS),
            file: saved.file.map(|file| printable(&file, MESSAGE_CHARS)),
            line: saved.line,
            excerpt: saved.excerpt.map(|excerpt| printable(&excerpt, EXCERPT_CHARS)),
            help: saved.help.map(|help| printable(&help, MESSAGE_CHARS)),
        }))
    }
}

impl Diagnostic {
    /// A problem with this cause and no place yet.
    pub fn new(message: impl AsRef<str>) -> Self {
        let message = printable(message.as_ref(), MESSAGE_CHARS);
        Self(Box::new(Parts { message, ..Parts::default() }))
    }

    /// Names the file.
    #[must_use]
    pub fn in_file(mut self, file: impl fmt::Display) -> Self {
        self.0.file = Some(printable(&file.to_string(), MESSAGE_CHARS));
        self
    }

    /// Names the line, counted from 1.
    #[must_use]
    pub fn at_line(mut self, line: u32) -> Self {
        self.0.line = Some(line);
        self
    }

    /// Quotes the offending text, cut to 200 characters.
    #[must_use]
    pub fn quoting(mut self, text: &str) -> Self {
        let text = text.trim();
        self.0.excerpt = (!text.is_empty()).then(|| printable(text, EXCERPT_CHARS));
        self
    }

    /// Says what to do.
    #[must_use]
    pub fn with_help(mut self, help: impl AsRef<str>) -> Self {
        self.0.help = Some(printable(help.as_ref(), MESSAGE_CHARS));
        self
    }

    /// The cause.
    pub fn message(&self) -> &str {
        &self.0.message
    }

    /// The file, if the problem is in one.
    pub fn file(&self) -> Option<&str> {
        self.0.file.as_deref()
    }

    /// The line, counted from 1.
    pub fn line(&self) -> Option<u32> {
        self.0.line
    }

    /// What to do.
    pub fn help(&self) -> Option<&str> {
        self.0.help.as_deref()
    }
}

impl fmt::Display for Diagnostic {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match (&self.0.file, self.0.line) {
            (Some(file), Some(line)) => write!(f, "{file}:{line}: ")?,
            (Some(file), None) => write!(f, "{file}: ")?,
            (None, Some(line)) => write!(f, "line {line}: ")?,
            (None, None) => {}
        }
        f.write_str(&self.0.message)?;
        if let Some(excerpt) = &self.0.excerpt {
            write!(f, "\n  | {excerpt}")?;
        }
        if let Some(help) = &self.0.help {
            write!(f, "\n  help: {help}")?;
        }
        Ok(())
    }
}

impl std::error::Error for Diagnostic {}

/// Cuts `text` to `limit` characters, and replaces those that a terminal would obey. No word is
/// left longer than an excerpt, so that one endless name cannot push out the cause.
pub(crate) fn printable(text: &str, limit: usize) -> String {
    let mut shown = String::new();
    let (mut length, mut word_length) = (0, 0);
    for c in text.chars() {
        word_length = if c.is_whitespace() { 0 } else { word_length + 1 };
        if word_length > EXCERPT_CHARS {
            continue;
        }
        length += 1;
        if length == limit {
            shown.push('…');
            break;
        }
        shown.push(match c {
            _ if word_length == EXCERPT_CHARS => '…',
            '\t' | '\n' | '\r' => ' ',
            _ if c.is_control() => char::REPLACEMENT_CHARACTER,
            _ => c,
        });
    }
    shown
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn shows_place_text_and_help() {
        let problem =
            Diagnostic::new("cause").in_file("f").at_line(3).quoting("  a = b ").with_help("fix");
        assert_eq!(problem.to_string(), "f:3: cause\n  | a = b\n  help: fix");
    }

    #[test]
    fn long_text_is_cut_and_escapes_are_defused() {
        let shown = Diagnostic::new("m").quoting(&"\u{1b}[2J ".repeat(500)).to_string();
        assert_eq!(shown.chars().count(), "m\n  | ".len() + EXCERPT_CHARS);
        assert!(!shown.contains('\u{1b}'));
    }

    #[test]
    fn an_endless_name_leaves_room_for_the_cause() {
        let problem = Diagnostic::new(format!("net {} has no driver", "x".repeat(5000)));
        assert!(problem.message().ends_with("x… has no driver"));
    }
}
