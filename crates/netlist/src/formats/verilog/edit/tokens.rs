//! The tokens that the readers see, each with its place in the user's text.

use std::ops::Range;

use base::Diagnostic;

use super::super::Stop;
use super::super::keywords::{is_reserved, opens_system_verilog};
use super::super::lexer::Kind;
use super::super::macros::tokens_of;
use super::super::preprocessor::Preprocessor;
use crate::design::Files;
use crate::ir::ids::Location;

/// Bytes of a file's text.
pub(super) type Span = Range<usize>;

#[derive(Clone, Debug)]
pub(super) struct Token<'a> {
    pub kind: Kind,
    pub text: &'a str,
    pub at: Location,
    /// With its quotes or backslash. A token that a macro gave has no text of its own to edit.
    pub span: Option<Span>,
}

impl Token<'_> {
    pub fn is(&self, text: &str) -> bool {
        self.text == text && matches!(self.kind, Kind::Word | Kind::Symbol)
    }

    pub fn is_any(&self, texts: &[&str]) -> bool {
        texts.iter().any(|text| self.is(text))
    }

    pub fn is_name(&self) -> bool {
        let is_keyword = || is_reserved(self.text) || opens_system_verilog(self.text);
        self.kind == Kind::Escaped || self.kind == Kind::Word && !is_keyword()
    }
}

/// The tokens of a file and of those that it includes.
pub(super) fn of_file<'a>(
    preprocessor: &mut Preprocessor<'a>,
    files: &'a Files,
    file: u32,
    text: &'a str,
) -> Result<Vec<Token<'a>>, Diagnostic> {
    preprocessor.open(file, text);
    let mut tokens = Vec::new();
    let mut sources = files.sources();
    loop {
        let token = match preprocessor.next() {
            Ok(token) if token.kind == Kind::End => return Ok(tokens),
            Ok(token) => token,
            Err(Stop::Error(error)) => return Err(error),
            Err(Stop::Unsupported(at, what)) => return Err(files.problem(at, what)),
        };
        if token.at.file as usize >= sources.len() {
            sources = files.sources();
        }
        let whole = sources[token.at.file as usize].text();
        let (before, after) = match token.kind {
            Kind::Escaped => (1, 0),
            Kind::String => (1, 1),
            Kind::Attribute => (2, 2),
            _ => (0, 0),
        };
        // Only a token that was just read from the file ends where the rest of the file starts.
        let end = token.text.as_ptr().addr() + token.text.len() + after;
        let span = (end == preprocessor.unread().as_ptr().addr()).then(|| {
            let end = whole.len() - preprocessor.unread().len();
            end - after - token.text.len() - before..end
        });
        tokens.push(Token { kind: token.kind, text: token.text, at: token.at, span });
    }
}

/// The position after the bracket that closes the one at `open`.
pub(super) fn after_brackets(tokens: &[Token], open: usize) -> usize {
    let mut depth = 0;
    for (at, token) in tokens.iter().enumerate().skip(open) {
        depth += nesting(token);
        if depth <= 0 {
            return at + 1;
        }
    }
    tokens.len()
}

pub(super) fn nesting(token: &Token) -> i32 {
    match (token.kind, token.text) {
        (Kind::Symbol, "(" | "[" | "{") => 1,
        (Kind::Symbol, ")" | "]" | "}") => -1,
        _ => 0,
    }
}

/// The first position in a range that has this symbol, outside all brackets.
pub(super) fn find(tokens: &[Token], range: Range<usize>, symbol: &str) -> Option<usize> {
    let mut depth = 0;
    range.into_iter().find(|&at| {
        let is_found = depth <= 0 && tokens[at].is(symbol);
        depth += nesting(&tokens[at]);
        is_found
    })
}

/// The parts of a range between its commas.
pub(super) fn split(tokens: &[Token], mut range: Range<usize>) -> Vec<Range<usize>> {
    let mut parts = Vec::new();
    while let Some(comma) = find(tokens, range.clone(), ",") {
        parts.push(range.start..comma);
        range.start = comma + 1;
    }
    parts.push(range);
    parts
}

/// What a module's text holds beside the tokens that the readers see.
#[derive(Default)]
pub(super) struct Unseen {
    /// Names that are assigned or declared in branches of conditionals that were not taken. Other
    /// macros would bring that text in, so an edit must not depend on it.
    pub names: Vec<String>,
    /// Each branch of each conditional.
    pub branches: Vec<Span>,
}

impl Unseen {
    /// `seen` are the module's tokens, and `span` is its text.
    pub fn of(text: &str, span: &Span, seen: &[Token], file: u32) -> Self {
        let mut unseen = Self::default();
        let own = &text[span.clone()];
        if !own.contains("`if") && !own.contains("translate_off") {
            return unseen;
        }
        let in_file = seen.iter().filter(|token| token.at.file == file);
        let ends: Vec<usize> = in_file.filter_map(|token| Some(token.span.as_ref()?.end)).collect();
        // The lexer would skip what is marked for simulators only.
        let shown = own.replace("translate_off", "translate____");
        let raw = tokens_of(&shown, Location::default());
        let mut open = Vec::new();
        for (at, token) in raw.iter().enumerate() {
            let end =
                span.start + token.text.as_ptr().addr() - shown.as_ptr().addr() + token.text.len();
            match (token.kind, token.text) {
                (Kind::Directive, "ifdef" | "ifndef") => open.push(end),
                (Kind::Directive, word @ ("else" | "elsif" | "endif")) => {
                    unseen.branches.extend(open.pop().map(|start| start..end));
                    open.extend((word != "endif").then_some(end));
                }
                (Kind::Word | Kind::Escaped, name)
                    if at > 0 && ends.binary_search(&end).is_err() && is_changed(&raw, at) =>
                {
                    unseen.names.push(name.to_owned());
                }
                _ => {}
            }
        }
        unseen
    }

    /// Whether the text at `other` is compiled only if that at `first` is.
    pub fn implies(&self, other: usize, first: usize) -> bool {
        self.branches.iter().all(|branch| !branch.contains(&first) || branch.contains(&other))
    }
}

/// Whether the name at this position looks assigned or declared, and not only read.
fn is_changed(raw: &[super::super::lexer::Token], at: usize) -> bool {
    let mut next = at + 1;
    let mut depth = 0;
    while let Some(token) = raw.get(next).filter(|token| depth > 0 || token.is("[")) {
        depth += i32::from(token.is("[")) - i32::from(token.is("]"));
        next += 1;
    }
    let before = raw[at - 1];
    let is_before = |words: &[&str]| words.iter().any(|word| before.is(word));
    let is_after = |words: &[&str]| raw.get(next).is_some_and(|t| words.iter().any(|w| t.is(w)));
    let opens_statement =
        matches!(before.kind, Kind::Word | Kind::Directive) || is_before(&[";", ")", ":"]);
    let follows_type = is_before(&["]", "reg", "logic", "signed", "bit", "wire"]);
    opens_statement && is_after(&["<=", "="]) || follows_type && is_after(&[";", ",", "=", ")"])
}
