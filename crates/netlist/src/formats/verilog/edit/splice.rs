//! Changes to a text, which follow the layout around them.

use std::borrow::Cow;

use super::tokens::Span;

/// Replaces some bytes, or none.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(super) struct Splice {
    pub span: Span,
    pub text: String,
}

/// The changes to one file. Of insertions at one place, the one made first comes first.
pub(super) struct Splices<'t> {
    pub source: &'t str,
    pub list: Vec<Splice>,
}

impl<'t> Splices<'t> {
    pub fn new(source: &'t str) -> Self {
        Self { source, list: Vec::new() }
    }

    pub fn replace(&mut self, span: Span, text: impl Into<String>) {
        self.list.push(Splice { span, text: text.into() });
    }

    pub fn insert(&mut self, at: usize, text: impl Into<String>) {
        self.replace(at..at, text);
    }

    /// The spaces that start the line with this position.
    pub fn indentation(&self, at: usize) -> &'t str {
        let line = &self.source[self.source[..at].rfind('\n').map_or(0, |end| end + 1)..at];
        &line[..line.len() - line.trim_start_matches([' ', '\t']).len()]
    }

    /// What goes between the thing at this position and another like it: a new line if it starts
    /// its own, and else a space.
    pub fn separator(&self, at: usize) -> String {
        let indentation = self.indentation(at);
        let before = &self.source[..at - indentation.len().min(at)];
        let starts_line = self.source[..at].ends_with(indentation)
            && (before.is_empty() || before.ends_with('\n'));
        if starts_line { format!("\n{indentation}") } else { " ".to_owned() }
    }

    /// Adds items after a position: each on its own line if only a comment follows there.
    pub fn add_after(&mut self, at: usize, indentation: &str, items: &[String]) {
        let rest = self.source[at..].split('\n').next().unwrap_or_default();
        let is_remark = rest.trim_start().starts_with("//") && !rest.contains("translate_");
        let (at, separator) = match rest.trim().is_empty() || is_remark {
            true => (at + rest.len(), format!("\n{indentation}")),
            false => (at, " ".to_owned()),
        };
        self.insert(at, items.iter().map(|item| format!("{separator}{item}")).collect::<String>());
    }
}

fn in_order(splices: &[Splice]) -> Vec<&Splice> {
    let mut sorted: Vec<&Splice> = splices.iter().collect();
    sorted.sort_by_key(|splice| (splice.span.start, splice.span.end));
    sorted
}

/// A part of a text, with the changes that lie in it.
pub(super) fn applied(source: &str, part: Span, splices: &[Splice]) -> String {
    let mut text = String::new();
    let mut done = part.start;
    for splice in in_order(splices) {
        text += &source[done..splice.span.start.clamp(done, part.end)];
        text += &splice.text;
        done = splice.span.end.clamp(done, part.end);
    }
    text + &source[done..part.end]
}

/// The bytes of a file with changes to its decoded text. What stays keeps its encoding and line
/// ends, so that a diff shows only the changes. UTF-16 becomes UTF-8.
pub(super) fn applied_to_bytes(bytes: &[u8], decoded: &str, splices: &[Splice]) -> Vec<u8> {
    if bytes.contains(&0) && !splices.is_empty() {
        return applied(decoded, 0..decoded.len(), splices).into_bytes();
    }
    let has_returns = bytes.windows(2).any(|pair| pair == b"\r\n");
    let mut place = Place { bytes, decoded, in_bytes: 0, in_decoded: 0 };
    place.in_bytes = if bytes.starts_with("\u{feff}".as_bytes()) { 3 } else { 0 };
    let mut result = Vec::new();
    let mut done = 0;
    for splice in in_order(splices) {
        result.extend(&bytes[done..place.advance_to(splice.span.start)]);
        let text = match has_returns {
            true => Cow::Owned(splice.text.replace('\n', "\r\n")),
            false => Cow::Borrowed(&splice.text),
        };
        result.extend(text.bytes());
        done = place.advance_to(splice.span.end);
    }
    result.extend(&bytes[done..]);
    result
}

/// The same place in a file's bytes and in its decoded text.
struct Place<'a> {
    bytes: &'a [u8],
    decoded: &'a str,
    in_bytes: usize,
    in_decoded: usize,
}

impl Place<'_> {
    fn advance_to(&mut self, in_decoded: usize) -> usize {
        let passed = &self.decoded[self.in_decoded..in_decoded.max(self.in_decoded)];
        for character in passed.chars() {
            let rest = &self.bytes[self.in_bytes..];
            let length = match character {
                '\n' if rest.starts_with(b"\r\n") => 2,
                _ if rest.starts_with(character.encode_utf8(&mut [0; 4]).as_bytes()) => {
                    character.len_utf8()
                }
                // A byte of Latin-1, or a lone carriage return.
                _ => 1,
            };
            self.in_bytes += length.min(rest.len());
        }
        self.in_decoded += passed.len();
        self.in_bytes
    }
}

#[cfg(test)]
mod tests {
    use base::Source;

    use super::*;

    #[test]
    fn what_stays_keeps_its_encoding_and_line_ends() {
        let bytes = b"\xef\xbb\xbf// \xe9\r\nreg a;\r\n// \xc3\xa9\nend".to_vec();
        let source = Source::decode(String::new(), bytes.clone()).unwrap();
        let mut splices = Splices::new(source.text());
        let at = source.text().find("reg").unwrap();
        splices.replace(at..at + 3, "wire");
        splices.add_after(at + 6, " ", &["reg b;".to_owned()]);
        assert_eq!(
            applied_to_bytes(&bytes, source.text(), &splices.list),
            b"\xef\xbb\xbf// \xe9\r\nwire a;\r\n reg b;\r\n// \xc3\xa9\nend"
        );
    }
}
