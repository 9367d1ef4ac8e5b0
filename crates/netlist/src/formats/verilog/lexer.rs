//! Splits Verilog text into tokens.

use super::keywords::is_reserved;
use crate::ir::ids::Location;

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Kind {
    /// A keyword or a plain identifier.
    Word,
    /// An identifier without its backslash.
    Escaped,
    /// `$name`.
    System,
    /// A directive or macro, without its backtick.
    Directive,
    /// A decimal or real number.
    Digits,
    /// The part of a number from its apostrophe.
    Based,
    /// Without its quotes.
    String,
    /// Without its `(*` and `*)`.
    Attribute,
    Symbol,
    /// A comment, string or attribute that the file does not close.
    Unclosed,
    End,
}

#[derive(Clone, Copy, Debug)]
pub(super) struct Token<'a> {
    pub(super) kind: Kind,
    pub(super) text: &'a str,
    pub(super) at: Location,
}

impl Token<'_> {
    /// Its text with the marks around it.
    pub(super) fn spelling(&self) -> String {
        match self.kind {
            Kind::Escaped => format!("\\{} ", self.text),
            Kind::Directive => format!("`{}", self.text),
            Kind::String => format!("\"{}\"", self.text),
            Kind::Attribute => format!("(*{}*)", self.text),
            _ => self.text.to_owned(),
        }
    }

    /// Whether it is this keyword or symbol.
    #[inline(always)]
    pub(super) fn is(&self, text: &str) -> bool {
        self.text == text && matches!(self.kind, Kind::Word | Kind::Symbol)
    }
}

#[derive(Clone)]
pub(super) struct Lexer<'a> {
    pub(super) rest: &'a str,
    pub(super) at: Location,
}

#[inline(always)]
fn is_word_byte(byte: u8) -> bool {
    const TABLE: [bool; 256] = {
        let (mut table, mut index) = ([false; 256], 0);
        while index < 256 {
            table[index] =
                matches!(index as u8, b'a'..=b'z' | b'A'..=b'Z' | b'0'..=b'9' | b'_' | b'$');
            index += 1;
        }
        table
    };
    TABLE[usize::from(byte)]
}

impl<'a> Lexer<'a> {
    #[inline(always)]
    fn take(&mut self, length: usize) -> &'a str {
        let text;
        (text, self.rest) = self.rest.split_at(length);
        text
    }

    fn take_lines(&mut self, length: usize) -> &'a str {
        let text = self.take(length);
        self.at.line += text.bytes().filter(|&byte| byte == b'\n').count() as u32;
        text
    }

    /// The end of the run of bytes from `start` that `belongs` accepts.
    fn run(&self, start: usize, belongs: impl Fn(u8) -> bool) -> usize {
        start + self.rest.as_bytes()[start..].iter().take_while(|&&byte| belongs(byte)).count()
    }

    /// The rest of the line, with the lines that backslashes join to it.
    pub(super) fn take_line(&mut self) -> &'a str {
        let mut ends = self.rest.match_indices('\n').map(|(end, _)| end);
        let end = ends.find(|&end| !self.rest[..end].ends_with('\\'));
        self.take_lines(end.unwrap_or(self.rest.len()))
    }

    /// Passes spaces and comments. Returns false at a comment that is never closed.
    fn skip_space(&mut self) -> bool {
        loop {
            self.take_lines(self.run(0, |byte| byte <= b' '));
            let length = match self.rest.as_bytes() {
                [b'/', b'/', ..] => Some(self.rest.find('\n').unwrap_or(self.rest.len())),
                [b'/', b'*', ..] => self.rest[2..].find("*/").map(|end| end + 4),
                [b'\\', b'\n', ..] | [0xc2, 0xa0, ..] => Some(2),
                _ => return true,
            };
            let Some(length) = length else { return false };
            let mut words =
                self.take_lines(length).split([' ', '\t', '/', '*']).filter(|w| !w.is_empty());
            if let Some("synopsys" | "synthesis" | "pragma") = words.next()
                && words.next() == Some("translate_off")
            {
                let Some(on) = self.rest.find("translate_on") else { return false };
                let opening = ["//", "/*"].map(|opening| self.rest[..on].rfind(opening));
                self.take_lines(opening.into_iter().max().flatten().unwrap_or(on));
            }
        }
    }

    /// Passes the spaces of one line, and returns the byte after them.
    #[inline(always)]
    fn peek(&mut self) -> Option<u8> {
        self.take(self.run(0, |byte| byte == b' '));
        self.rest.bytes().next()
    }

    #[inline(always)]
    fn pass(&mut self, symbol: u8) -> Option<()> {
        (self.peek()? == symbol).then(|| _ = self.take(1))
    }

    /// The next token if it is a word or a separator, as nearly all of a netlist's are.
    #[inline(always)]
    pub(super) fn simple_token(&mut self) -> Option<(Kind, &'a str)> {
        while self.pass(b'\n').is_some() {
            self.at.line += 1;
        }
        match self.peek()? {
            b'a'..=b'z' | b'A'..=b'Z' | b'_' => {
                Some((Kind::Word, self.take(self.run(1, is_word_byte))))
            }
            b')' | b',' | b'.' | b';' => Some((Kind::Symbol, self.take(1))),
            b'(' if !self.rest.starts_with("(*") => Some((Kind::Symbol, self.take(1))),
            _ => None,
        }
    }

    /// `A(net)` or `A(net[3])` within one line, in one step: the pin, the net and its index.
    pub(super) fn simple_connection(&mut self) -> Option<(&'a str, &'a str, Option<i32>)> {
        let mut ahead = self.clone();
        let name = |ahead: &mut Self| match ahead.peek()? {
            b'\\' => {
                Some(&ahead.take(ahead.run(1, |byte| byte > b' '))[1..]).filter(|n| !n.is_empty())
            }
            b'a'..=b'z' | b'A'..=b'Z' | b'_' => {
                Some(ahead.take(ahead.run(1, is_word_byte))).filter(|word| !is_reserved(word))
            }
            _ => None,
        };
        let (pin, (), net) = (name(&mut ahead)?, ahead.pass(b'(')?, name(&mut ahead)?);
        let mut index = None;
        if ahead.pass(b'[').is_some() {
            index = Some(ahead.take(ahead.run(0, |byte| byte.is_ascii_digit())).parse().ok()?);
            ahead.pass(b']')?;
        }
        ahead.pass(b')')?;
        *self = ahead;
        Some((pin, net, index))
    }

    pub(super) fn next(&mut self) -> Token<'a> {
        let is_closed = self.skip_space();
        let at = self.at;
        let (kind, text) = if is_closed { self.token() } else { None }
            .unwrap_or_else(|| (Kind::Unclosed, self.take(self.rest.len())));
        Token { kind, text, at }
    }

    fn token(&mut self) -> Option<(Kind, &'a str)> {
        Some(match self.rest.as_bytes() {
            [] => (Kind::End, ""),
            [b'a'..=b'z' | b'A'..=b'Z' | b'_', ..] => {
                (Kind::Word, self.take(self.run(1, is_word_byte)))
            }
            [b'(', b'*', ..] if !self.rest[2..].trim_start().starts_with(')') => {
                let text = self.take_lines(self.attribute_length()?);
                (Kind::Attribute, &text[2..text.len() - 2])
            }
            [b'(' | b')' | b',' | b'.' | b';' | b'[' | b']', ..] => (Kind::Symbol, self.take(1)),
            [b'\\', ..] => (Kind::Escaped, &self.take(self.run(1, |byte| byte > b' '))[1..]),
            [b'$', ..] => (Kind::System, self.take(self.run(1, is_word_byte))),
            [b'`', ..] => (Kind::Directive, &self.take(self.run(1, is_word_byte))[1..]),
            [b'0'..=b'9', ..] => (Kind::Digits, self.take(self.digits_length())),
            [b'\'', next, ..] if next.is_ascii_alphanumeric() => {
                let base = self.run(1, |byte| byte | 0x20 == b's') + 1;
                let is_base = self
                    .rest
                    .as_bytes()
                    .get(base - 1)
                    .is_some_and(|b| b"bodh".contains(&(b | 0x20)));
                let digits = if is_base { self.run(base, |byte| byte <= b' ') } else { 1 };
                // In `n == 4'd3?a:b`, the `?` is no digit.
                let is_decimal = is_base
                    && self.rest.as_bytes()[base - 1] | 0x20 == b'd'
                    && self.rest.as_bytes().get(digits) != Some(&b'?');
                let is_digit = |byte| is_word_byte(byte) || byte == b'?' && is_base && !is_decimal;
                (Kind::Based, self.take_lines(self.run(digits, is_digit)))
            }
            [b'"', ..] => {
                let text = self.take_lines(string_end(self.rest.as_bytes(), 0)?);
                (Kind::String, &text[1..text.len() - 1])
            }
            [b'<', b'<', b'<', ..] | [b'>', b'>', b'>', ..] | [b'=' | b'!', b'=', b'=', ..] => {
                (Kind::Symbol, self.take(3))
            }
            [b'<' | b'>' | b'=' | b'!', b'=', ..]
            | [b'~', b'&' | b'|' | b'^', ..]
            | [b'^', b'~', ..]
            | [b'+' | b'-', b':', ..] => (Kind::Symbol, self.take(2)),
            [first @ (b'<' | b'>' | b'&' | b'|' | b'*' | b':' | b'+'), second, ..]
                if first == second =>
            {
                (Kind::Symbol, self.take(2))
            }
            _ => (Kind::Symbol, self.take(self.rest.chars().next()?.len_utf8())),
        })
    }

    fn digits_length(&self) -> usize {
        let whole = self.run(0, |byte| byte.is_ascii_digit() || byte == b'_' || byte == b'.');
        match self.rest.as_bytes()[whole..] {
            [b'e' | b'E', b'0'..=b'9', ..] | [b'e' | b'E', b'-' | b'+', b'0'..=b'9', ..] => {
                self.run(whole + 2, |byte| byte.is_ascii_digit())
            }
            _ => whole,
        }
    }

    fn attribute_length(&self) -> Option<usize> {
        let (bytes, mut at) = (self.rest.as_bytes(), 2);
        loop {
            at = match bytes.get(at..)? {
                [b'*', b')', ..] => return Some(at + 2),
                [b'"', ..] => string_end(bytes, at)?,
                _ => at + 1,
            };
        }
    }
}

/// The position after the string that opens at `start`.
fn string_end(bytes: &[u8], start: usize) -> Option<usize> {
    let mut at = start + 1;
    loop {
        at += match bytes.get(at)? {
            b'"' => return Some(at + 1),
            b'\n' => return None,
            b'\\' => 2,
            _ => 1,
        };
    }
}
