use std::path::Path;

use crate::{Diagnostic, files};

/// A user's text file, decoded, with the name that messages call it by.
#[derive(Debug)]
pub struct Source {
    name: String,
    text: String,
}

impl Source {
    /// Text that is already in memory.
    pub fn new(name: impl Into<String>, text: impl Into<String>) -> Self {
        Self { name: name.into(), text: text.into() }
    }

    /// Reads a file, gzipped or not.
    pub fn read(path: &Path) -> Result<Self, Diagnostic> {
        Self::decode(path.display().to_string(), files::read(path)?)
    }

    /// As [`read`](Self::read), for a format in which indentation means nothing.
    pub fn read_unindented(path: &Path) -> Result<Self, Diagnostic> {
        Self::decode(path.display().to_string(), files::read_unindented(path)?)
    }

    /// Decodes UTF-8, UTF-16 or Latin-1, drops a byte-order mark, and ends every line with `\n`.
    pub fn decode(name: String, bytes: Vec<u8>) -> Result<Self, Diagnostic> {
        let refuse = |cause: &str| Diagnostic::new(cause).in_file(&name);
        let mut text = match bytes[..] {
            [0xff, 0xfe, 0, 0, ..] | [0, 0, 0xfe, 0xff, ..] => {
                return Err(refuse("the file is in UTF-32").with_help("save it as UTF-8"));
            }
            [0xff, 0xfe, ..] | [1..=255, 0, 1..=255, 0, ..] => utf16(&bytes, u16::from_le_bytes),
            [0xfe, 0xff, ..] | [0, 1..=255, 0, 1..=255, ..] => utf16(&bytes, u16::from_be_bytes),
            _ => Some(String::from_utf8(bytes).unwrap_or_else(|e| with_latin1(e.as_bytes()))),
        }
        .ok_or_else(|| refuse("the file starts as UTF-16 text, but is cut off or damaged"))?;
        if text.starts_with('\u{feff}') {
            text.remove(0);
        }
        if memchr::memchr(b'\r', text.as_bytes()).is_some() {
            text = with_line_feeds(text);
        }
        if let Some(offset) = memchr::memchr(0, text.as_bytes()) {
            let line = line_at(&text, offset);
            return Err(refuse("this is not a text file: it has a zero byte").at_line(line));
        }
        Ok(Self { name, text })
    }

    /// The name in messages.
    pub fn name(&self) -> &str {
        &self.name
    }

    /// The whole text.
    pub fn text(&self) -> &str {
        &self.text
    }

    /// The line, counted from 1, that holds the byte at `offset`. This scans the text.
    pub fn line_at(&self, offset: usize) -> u32 {
        line_at(&self.text, offset)
    }

    /// A problem on a line, which is quoted; line 0 stands for the whole file. This scans the text.
    pub fn problem(&self, line: u32, message: impl AsRef<str>) -> Diagnostic {
        let problem = Diagnostic::new(message).in_file(&self.name);
        let Some(index) = (line as usize).checked_sub(1) else { return problem };
        problem.at_line(line).quoting(self.text.lines().nth(index).unwrap_or_default())
    }
}

fn line_at(text: &str, offset: usize) -> u32 {
    1 + text.bytes().take(offset).filter(|&byte| byte == b'\n').count() as u32
}

/// Works in place, since a file can take half of the memory.
fn with_line_feeds(text: String) -> String {
    let (mut bytes, mut follows_return) = (text.into_bytes(), false);
    bytes.retain_mut(|byte| {
        let is_kept = !(follows_return && *byte == b'\n');
        follows_return = *byte == b'\r';
        if follows_return {
            *byte = b'\n';
        }
        is_kept
    });
    String::from_utf8(bytes).expect("only ASCII was changed")
}

fn utf16(bytes: &[u8], unit: fn([u8; 2]) -> u16) -> Option<String> {
    let (pairs, []) = bytes.as_chunks() else { return None };
    char::decode_utf16(pairs.iter().copied().map(unit)).map(Result::ok).collect()
}

/// Keeps what is UTF-8 and reads the rest as Latin-1: old comments end up in new files.
fn with_latin1(bytes: &[u8]) -> String {
    let mut text = String::with_capacity(bytes.len());
    for chunk in bytes.utf8_chunks() {
        text.push_str(chunk.valid());
        text.extend(chunk.invalid().iter().copied().map(char::from));
    }
    text
}

#[cfg(test)]
mod tests {
    use super::*;

    fn decode(bytes: impl Into<Vec<u8>>) -> Result<String, Diagnostic> {
        Source::decode("f".into(), bytes.into()).map(|source| source.text)
    }

    #[test]
    fn every_encoding_gives_the_same_text() {
        let clean = "# né\nb\n";
        let units = || "\u{feff}# né\r\nb\r\n".encode_utf16();
        for bytes in [
            b"\xef\xbb\xbf# n\xc3\xa9\nb\n".to_vec(),
            b"# n\xe9\rb\r".to_vec(),
            units().flat_map(u16::to_le_bytes).collect(),
            units().flat_map(u16::to_be_bytes).collect(),
            units().skip(1).flat_map(u16::to_le_bytes).collect(),
        ] {
            assert_eq!(decode(bytes).unwrap(), clean);
        }
    }

    #[test]
    fn binary_and_cut_off_files_are_refused() {
        assert_eq!(decode(*b"ab\ncd\0").unwrap_err().line(), Some(2));
        assert!(decode(*b"\xff\xfea").unwrap_err().message().contains("UTF-16"));
    }
}
