//! Macros, conditional text and included files.

use std::path::Path;
use std::rc::Rc;

use base::{Diagnostic, limits};
use rustc_hash::{FxHashMap, FxHashSet};

use super::lexer::{Kind, Lexer, Token};
use super::macros::{Macro, tokens_of};
use super::{Outcome, Stop};
use crate::ReadOptions;
use crate::design::Files;
use crate::ir::ids::Location;

/// Macros and included files that use each other can double at each level.
const MOST_EXPANDED_TOKENS: usize = 10_000_000;
const MOST_INCLUDES: usize = 100_000;
const MOST_INCLUDED_BYTES: usize = 256 << 20;

struct Conditional {
    at: Location,
    is_active: bool,
    /// No later branch can be taken.
    is_settled: bool,
}

pub(super) struct Preprocessor<'a> {
    files: &'a Files,
    pub(super) options: &'a ReadOptions,
    macros: FxHashMap<&'a str, Rc<Macro<'a>>>,
    lexer: Lexer<'a>,
    /// The files that include the current one.
    suspended: Vec<Lexer<'a>>,
    /// The rest of the current macro's expansion, last first.
    pending: Vec<Token<'a>>,
    conditionals: Vec<Conditional>,
    expanded_tokens: usize,
    includes: usize,
    /// Of the files that were included before.
    repeated_bytes: usize,
    included: FxHashSet<u32>,
}

impl<'a> Preprocessor<'a> {
    pub(super) fn new(files: &'a Files, options: &'a ReadOptions) -> Self {
        let at = Location::default();
        let given = options.defines.iter().map(|(name, text)| (name.as_str(), text.as_str()));
        let defined = |(name, text)| (name, Rc::new(Macro::plain(text, at)));
        Self {
            files,
            options,
            macros: [("SYNTHESIS", "1")].into_iter().chain(given).map(defined).collect(),
            lexer: Lexer { rest: "", at },
            suspended: Vec::new(),
            pending: Vec::new(),
            conditionals: Vec::new(),
            expanded_tokens: 0,
            includes: 0,
            repeated_bytes: 0,
            included: FxHashSet::default(),
        }
    }

    /// Starts on a file. Macros stay defined from one to the next.
    pub(super) fn open(&mut self, file: u32, text: &'a str) {
        self.lexer = Lexer { rest: text, at: Location { file, line: 1 } };
    }

    pub(super) fn problem(&self, at: Location, message: impl AsRef<str>) -> Diagnostic {
        self.files.problem(at, message)
    }

    fn raw(&mut self) -> Token<'a> {
        self.pending.pop().unwrap_or_else(|| self.lexer.next())
    }

    /// Whether the text after the last token starts with this symbol.
    pub(super) fn is_followed_by(&self, symbol: char) -> bool {
        self.following().starts_with(symbol)
    }

    /// Whether one of these words comes after the last token.
    pub(super) fn is_followed_by_word(&self, words: &[&str]) -> bool {
        let ends =
            |rest: &str| !rest.starts_with(|c: char| c.is_alphanumeric() || "_$".contains(c));
        let text = self.following();
        words.iter().any(|word| text.strip_prefix(word).is_some_and(ends))
    }

    /// The rest of the current file.
    pub(super) fn unread(&self) -> &'a str {
        self.lexer.rest
    }

    fn following(&self) -> &str {
        self.pending.last().map_or(self.lexer.rest.trim_start(), |token| token.text)
    }

    fn is_active(&self) -> bool {
        self.conditionals.last().is_none_or(|conditional| conditional.is_active)
    }

    /// The lexer, if its text is what comes next.
    #[inline(always)]
    pub(super) fn direct(&mut self) -> Option<&mut Lexer<'a>> {
        (self.pending.is_empty() && self.is_active()).then_some(&mut self.lexer)
    }

    pub(super) fn next(&mut self) -> Outcome<Token<'a>> {
        loop {
            let token = self.raw();
            match token.kind {
                Kind::Directive => self.directive(token)?,
                Kind::Unclosed => {
                    let message = "this comment, string or attribute is never closed";
                    return Err(self.problem(token.at, message).into());
                }
                Kind::End if let Some(outer) = self.suspended.pop() => self.lexer = outer,
                Kind::End if let Some(open) = self.conditionals.last() => {
                    return Err(self.problem(open.at, "this conditional has no `endif").into());
                }
                _ if self.is_active() => return Ok(token),
                _ => {}
            }
        }
    }

    fn macro_name(&mut self) -> Result<&'a str, Diagnostic> {
        let token = self.raw();
        if token.kind != Kind::Word {
            return Err(self.problem(token.at, "a macro's name should follow the directive"));
        }
        Ok(token.text)
    }

    fn directive(&mut self, token: Token<'a>) -> Outcome<()> {
        match token.text {
            "ifdef" | "ifndef" | "elsif" | "else" | "endif" => self.conditional(token)?,
            "define" if self.is_active() => self.define()?,
            "define"
            | "timescale"
            | "line"
            | "pragma"
            | "uselib"
            | "default_decay_time"
            | "default_trireg_strength" => _ = self.lexer.take_line(),
            _ if !self.is_active() => {}
            "undef" => {
                let name = self.macro_name()?;
                self.macros.remove(name);
            }
            "include" => self.include(token.at)?,
            "default_nettype" | "begin_keywords" => _ = self.raw(),
            "celldefine" | "endcelldefine" | "resetall" | "end_keywords" | "suppress_faults"
            | "nosuppress_faults" | "enable_portfaults" | "disable_portfaults" => {}
            name if name.starts_with("delay_mode_") => {}
            "__FILE__" | "__LINE__" => {
                let text = match token.text {
                    "__FILE__" => format!("{:?}", self.files.name(token.at.file)),
                    _ => token.at.line.to_string(),
                };
                self.pending.extend(tokens_of(self.files.keep(text), token.at));
            }
            "" | "unconnected_drive" | "nounconnected_drive" => {
                return Err(Stop::Unsupported(token.at, "this directive".to_owned()));
            }
            _ => self.expand(token)?,
        }
        Ok(())
    }

    fn conditional(&mut self, token: Token) -> Result<(), Diagnostic> {
        let is_settled = match token.text {
            "ifdef" | "ifndef" => !self.is_active(),
            _ => match self.conditionals.pop() {
                Some(earlier) => earlier.is_settled,
                None => return Err(self.problem(token.at, "no `ifdef comes before this")),
            },
        };
        let holds = match token.text {
            "endif" => return Ok(()),
            "else" => true,
            directive => {
                let name = self.macro_name()?;
                self.macros.contains_key(name) != (directive == "ifndef")
            }
        };
        let (is_active, is_settled) = (holds && !is_settled, holds || is_settled);
        self.conditionals.push(Conditional { at: token.at, is_active, is_settled });
        Ok(())
    }

    fn define(&mut self) -> Result<(), Diagnostic> {
        let (name, at) = (self.macro_name()?, self.lexer.at);
        self.macros.insert(name, Rc::new(Macro::parse(self.lexer.take_line(), at)));
        Ok(())
    }

    fn include(&mut self, at: Location) -> Outcome<()> {
        let mut name = self.raw();
        while name.kind == Kind::Directive {
            self.expand(name)?;
            name = self.raw();
        }
        self.includes += 1;
        if self.suspended.len() == limits::NESTING || self.includes > MOST_INCLUDES {
            return Err(self
                .problem(at, "included files are past the limit: does one include itself?")
                .into());
        }
        let including = self.files.name(self.lexer.at.file);
        let folders = (Path::new(&including).parent().into_iter())
            .chain(self.options.include_folders.iter().map(AsRef::as_ref))
            .chain([Path::new("")]);
        let found = folders.map(|folder| folder.join(name.text)).find(|path| path.is_file());
        let Some(path) = found.filter(|_| name.kind == Kind::String) else {
            let problem =
                self.problem(at, format!("cannot find the included file `{}`", name.text));
            return Err(problem.with_help("name its folder with -I").into());
        };
        let (file, source) = self.files.read(&path)?;
        self.repeated_bytes += if self.included.insert(file) { 0 } else { source.text().len() };
        if self.repeated_bytes > MOST_INCLUDED_BYTES {
            let limit = MOST_INCLUDED_BYTES >> 20;
            let message =
                format!("files that are included again are past the limit of {limit} MiB");
            return Err(self.problem(at, message).into());
        }
        self.suspended.push(self.lexer.clone());
        self.open(file, source.text());
        Ok(())
    }

    fn expand(&mut self, Token { text: name, at, .. }: Token<'a>) -> Outcome<()> {
        let Some(definition) = self.macros.get(name).cloned() else {
            let problem = self.problem(at, format!("the macro `{name}` is not defined"));
            return Err(problem.with_help("define it with -D, or give its file first").into());
        };
        let arguments = if definition.has_parameters() { self.arguments(at)? } else { Vec::new() };
        let room = MOST_EXPANDED_TOKENS - self.expanded_tokens;
        let tokens = definition.expand(arguments, self.files, room);
        let tokens = tokens.map_err(|cause| self.problem(at, format!("`{name}` {cause}")))?;
        self.expanded_tokens += tokens.len().max(1);
        self.pending.extend(tokens.into_iter().rev().map(|token| Token { at, ..token }));
        Ok(())
    }

    fn arguments(&mut self, at: Location) -> Result<Vec<Vec<Token<'a>>>, Diagnostic> {
        let (mut arguments, mut current, mut depth) = (Vec::new(), Vec::new(), 0_usize);
        let is_open = self.raw().is("(");
        loop {
            let token = self.raw();
            match (token.kind, token.text) {
                _ if !is_open || token.kind == Kind::End => {
                    return Err(self.problem(at, "this macro needs its arguments, in brackets"));
                }
                (Kind::Symbol, "," | ")") if depth == 0 => {
                    arguments.push(std::mem::take(&mut current));
                    if token.text == ")" {
                        return Ok(arguments);
                    }
                    continue;
                }
                (Kind::Symbol, "(" | "[" | "{") => depth += 1,
                (Kind::Symbol, ")" | "]" | "}") => depth = depth.saturating_sub(1),
                _ => {}
            }
            current.push(token);
        }
    }
}
