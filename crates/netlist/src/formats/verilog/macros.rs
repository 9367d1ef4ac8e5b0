//! One macro: its parameters with their defaults, and its text with pasted tokens.

use super::lexer::{Kind, Lexer, Token};
use crate::design::Files;
use crate::ir::ids::Location;

const TOO_LARGE: &str = "expands past the limit: does it use itself?";

pub(super) struct Macro<'a> {
    /// Each name, with the text for an argument that is left out.
    parameters: Vec<(&'a str, Option<&'a str>)>,
    text: &'a str,
    body: Vec<Token<'a>>,
    at: Location,
}

pub(super) fn tokens_of(text: &str, at: Location) -> Vec<Token<'_>> {
    let mut lexer = Lexer { rest: text, at };
    std::iter::from_fn(|| Some(lexer.next()).filter(|token| token.kind != Kind::End)).collect()
}

/// The text of some tokens, with spaces only where the source had any.
fn spelling(tokens: &[Token]) -> String {
    let mut text = String::new();
    let mut end = None;
    for token in tokens {
        let start = token.text.as_ptr().addr();
        if end.is_some_and(|end| end != start) {
            text.push(' ');
        }
        end = Some(start + token.text.len());
        text += &token.spelling();
    }
    text
}

impl<'a> Macro<'a> {
    pub(super) fn plain(text: &'a str, at: Location) -> Self {
        Self { parameters: Vec::new(), text, body: tokens_of(text, at), at }
    }

    /// From what follows the name in a `define`.
    pub(super) fn parse(text: &'a str, at: Location) -> Self {
        let mut parameters = Vec::new();
        let (mut start, mut depth) = (1, 0);
        for (end, symbol) in text.char_indices().take_while(|_| text.starts_with('(')) {
            depth += i32::from("([{".contains(symbol)) - i32::from(")]}".contains(symbol));
            if depth == 0 || depth == 1 && symbol == ',' {
                let entry = &text[start..end];
                let (name, default) =
                    entry.split_once('=').map_or((entry, None), |(n, d)| (n, Some(d)));
                parameters.push((name.trim_matches([' ', '\t', '\n', '\\']), default));
                start = end + 1;
            }
            if depth == 0 {
                return Self { parameters, ..Self::plain(&text[start..], at) };
            }
        }
        Self::plain(text, at)
    }

    pub(super) fn has_parameters(&self) -> bool {
        !self.parameters.is_empty()
    }

    /// At most `room` tokens, or else what is wrong with the macro.
    pub(super) fn expand(
        &self,
        mut arguments: Vec<Vec<Token<'a>>>,
        files: &'a Files,
        room: usize,
    ) -> Result<Vec<Token<'a>>, String> {
        let given = arguments.len();
        let mut left_out = self.parameters.iter().skip(given);
        if given > self.parameters.len() || left_out.any(|(_, default)| default.is_none()) {
            return Err(format!("has {} parameters", self.parameters.len()));
        }
        arguments.resize(self.parameters.len(), Vec::new());
        for (argument, (_, default)) in arguments.iter_mut().zip(&self.parameters) {
            if let Some(default) = default.filter(|_| argument.is_empty()) {
                *argument = tokens_of(default, self.at);
            }
        }
        let argument =
            |name: &str| Some(&arguments[self.parameters.iter().position(|own| own.0 == name)?]);
        let mut tokens = Vec::new();
        if self.text.contains("``") || self.text.contains("`\"") {
            let text = self.pasted(|name| argument(name).map(|own| spelling(own)), room);
            return Ok(tokens_of(files.keep(text.ok_or(TOO_LARGE)?), self.at));
        }
        for token in &self.body {
            let own = argument(token.text).filter(|_| token.kind == Kind::Word);
            tokens.extend(own.map_or(std::slice::from_ref(token), Vec::as_slice));
            if tokens.len() >= room {
                break;
            }
        }
        if tokens.len() < room { Ok(tokens) } else { Err(TOO_LARGE.to_owned()) }
    }

    /// The text with its arguments, where `` `` `` joins its neighbours, and `` `" `` is a quote
    /// within which arguments still count (IEEE 1800-2017, section 22.5.1).
    fn pasted(
        &self,
        argument: impl Fn(&str) -> Option<String>,
        most_bytes: usize,
    ) -> Option<String> {
        let is_word = |c: char| c.is_ascii_alphanumeric() || c == '_' || c == '$';
        let (mut text, mut rest, mut is_in_string) = (String::new(), self.text, false);
        while let Some(first) = rest.chars().next() {
            let word = &rest[..rest.find(|c| !is_word(c)).unwrap_or(rest.len())];
            let (length, replacement) = match rest.as_bytes() {
                [b'`', b'`', ..] => (2, Some(String::new())),
                [b'`', b'"', ..] => (2, Some("\"".to_owned())),
                [b'`', b'\\', b'`', b'"', ..] => (4, Some("\\\"".to_owned())),
                [b'\\', b'"', ..] => (2, None),
                _ if !word.is_empty() => (word.len(), argument(word).filter(|_| !is_in_string)),
                _ => {
                    is_in_string ^= first == '"';
                    (first.len_utf8(), None)
                }
            };
            text += replacement.as_deref().unwrap_or(&rest[..length]);
            rest = &rest[length..];
            if text.len() >= most_bytes {
                return None;
            }
        }
        Some(text)
    }
}
