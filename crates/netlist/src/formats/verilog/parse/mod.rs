//! A recursive-descent parser. It tells a syntax error, which ends the reading, from a construct
//! beyond the subset, which matters only if the module is used.

mod expression;
mod instance;
mod module;
mod statement;

use base::Diagnostic;

use super::ast::ModuleText;
use super::attributes::{self, Entry};
use super::keywords::{is_reserved, opens_system_verilog};
use super::lexer::{Kind, Token};
use super::preprocessor::Preprocessor;
use super::{Outcome, Stop};
use crate::ir::ids::Location;

/// Each link of a chain of `?:` or `else if` is a level, and tables are written that way.
const DEEPEST: usize = 4096;

/// What some files hold.
#[derive(Default)]
pub(super) struct Parsed<'a> {
    pub(super) modules: Vec<ModuleText<'a>>,
    /// The first construct outside a module, such as a package.
    pub(super) unsupported: Option<(Location, String)>,
}

pub(super) struct Parser<'a> {
    tokens: Preprocessor<'a>,
    token: Token<'a>,
    /// The attributes before the current token.
    attributes: Vec<&'a str>,
    /// Whether something has taken them as its own.
    are_claimed: bool,
    /// The user's attributes in this module that nothing took.
    unclaimed: Vec<Entry<'a>>,
    depth: usize,
    /// Of the numbers that are far wider than their text.
    wide_bits: usize,
    /// Whether something that was passed over may have defined a type.
    knows_types: bool,
}

impl<'a> Parser<'a> {
    pub(super) fn new(tokens: Preprocessor<'a>) -> Self {
        let token = Token { kind: Kind::End, text: "", at: Location::default() };
        Self {
            tokens,
            token,
            attributes: Vec::new(),
            are_claimed: false,
            unclaimed: Vec::new(),
            depth: 0,
            wide_bits: 0,
            knows_types: false,
        }
    }

    pub(super) fn file(
        &mut self,
        file: u32,
        text: &'a str,
        into: &mut Parsed<'a>,
    ) -> Result<(), Diagnostic> {
        self.tokens.open(file, text);
        let mut step = self.advance().map(drop);
        loop {
            match step {
                Err(Stop::Error(error)) => return Err(error),
                Err(Stop::Unsupported(at, what)) => _ = into.unsupported.get_or_insert((at, what)),
                Ok(()) if self.token.kind == Kind::End && self.attributes.is_empty() => {
                    return Ok(());
                }
                Ok(()) => {}
            }
            self.knows_types = into.unsupported.is_some();
            step = match self.token.text {
                "module" | "macromodule" | "primitive" => {
                    self.module().map(|m| into.modules.push(m))
                }
                _ if self.token.kind == Kind::End => Err(self.syntax_error("`module`")),
                _ if self.token.is(";") || into.unsupported.is_some() => self.advance().map(drop),
                "parameter" | "localparam" | "function" | "task" => Err(self.beyond_subset()),
                word if opens_system_verilog(word) => Err(self.beyond_subset()),
                _ => Err(self.syntax_error("`module`")),
            };
        }
    }

    /// Returns the current token, and moves to the next.
    #[inline(always)]
    fn advance(&mut self) -> Outcome<Token<'a>> {
        let current = self.token;
        self.step().map(|()| current)
    }

    fn step(&mut self) -> Outcome<()> {
        if !self.attributes.is_empty() {
            self.drop_attributes();
        }
        if let Some(lexer) = self.tokens.direct()
            && let Some((kind, text)) = lexer.simple_token()
        {
            self.token = Token { kind, text, at: lexer.at };
            return Ok(());
        }
        loop {
            let next = self.tokens.next()?;
            if next.kind != Kind::Attribute {
                self.token = next;
                return Ok(());
            }
            self.attributes.push(next.text);
        }
    }

    fn drop_attributes(&mut self) {
        if !self.are_claimed {
            let entries = self.claim_attributes();
            self.unclaimed.extend(entries);
        }
        self.are_claimed = false;
        self.attributes.clear();
    }

    /// The user's attributes before the current token.
    fn claim_attributes(&mut self) -> Vec<Entry<'a>> {
        self.are_claimed = !self.attributes.is_empty();
        self.attributes.iter().copied().flat_map(attributes::users_entries).collect()
    }

    /// The value of an attribute before the current token. It is empty if it has none.
    fn attribute(&self, name: &str) -> Option<&'a str> {
        let mut entries = self.attributes.iter().copied().flat_map(attributes::entries);
        entries.find(|&(key, _)| key == name).map(|(_, value)| value.unwrap_or_default())
    }

    #[inline(always)]
    fn eat(&mut self, text: &str) -> Outcome<bool> {
        let is_there = self.token.is(text);
        if is_there {
            self.advance()?;
        }
        Ok(is_there)
    }

    #[inline(always)]
    fn expect(&mut self, text: &str) -> Outcome<()> {
        if self.eat(text)? { Ok(()) } else { Err(self.unexpected(&format!("`{text}`"))) }
    }

    fn is_at_name(&self) -> bool {
        match self.token.kind {
            Kind::Word => !is_reserved(self.token.text),
            kind => kind == Kind::Escaped && !self.token.text.is_empty(),
        }
    }

    fn name(&mut self) -> Outcome<&'a str> {
        if self.is_at_name() { Ok(self.advance()?.text) } else { Err(self.unexpected("a name")) }
    }

    fn unexpected(&self, wanted: &str) -> Stop {
        let is_newer = match self.token.kind {
            Kind::Symbol => matches!(self.token.text, "::" | "'" | "++"),
            kind => kind == Kind::Word && opens_system_verilog(self.token.text),
        };
        if is_newer { self.beyond_subset() } else { self.syntax_error(wanted) }
    }

    fn syntax_error(&self, wanted: &str) -> Stop {
        self.error(match self.token.kind {
            Kind::End => format!("the file is cut off: {wanted} should follow"),
            _ => format!("syntax error: expected {wanted}, but found `{}`", self.token.text),
        })
    }

    fn error(&self, message: impl AsRef<str>) -> Stop {
        Stop::Error(self.tokens.problem(self.token.at, message))
    }

    fn beyond_subset(&self) -> Stop {
        self.unsupported(&format!("`{}`", self.token.text))
    }

    fn unsupported(&self, what: &str) -> Stop {
        Stop::Unsupported(self.token.at, what.to_owned())
    }

    /// The first release passed this construct to Yosys, and its checkpoints depend on that.
    fn refuse_as_first_release(&self, what: &str) -> Outcome<()> {
        if self.tokens.options.reader == crate::Reader::FirstRelease {
            Err(self.unsupported(what))
        } else {
            Ok(())
        }
    }

    /// Counts levels of nesting, which bound the recursion here and in the elaborator.
    fn deepen(&mut self, levels: usize) -> Outcome<()> {
        self.depth += levels;
        if self.depth > DEEPEST {
            return Err(self.error(format!("this nests past the limit of {DEEPEST} levels")));
        }
        Ok(())
    }

    fn nested<T>(
        &mut self,
        levels: usize,
        parse: impl FnOnce(&mut Self) -> Outcome<T>,
    ) -> Outcome<T> {
        let outer = self.depth;
        let result = self.deepen(levels).and_then(|()| parse(self));
        self.depth = outer;
        result
    }

    /// Passes everything up to and including `end`.
    fn skip_past(&mut self, end: &str) -> Outcome<()> {
        while !self.eat(end)? {
            if self.token.kind == Kind::End {
                return Err(self.syntax_error(&format!("`{end}`")));
            }
            self.advance()?;
        }
        Ok(())
    }

    /// Strengths only decide between two drivers, which are refused.
    fn skip_strength(&mut self) -> Outcome<()> {
        let starts =
            ["strong0", "strong1", "pull0", "pull1", "weak0", "weak1", "supply0", "supply1"];
        if self.token.is("(") && self.tokens.is_followed_by_word(&starts) {
            while !self.eat(")")? {
                if self.token.text.starts_with("highz") || self.token.kind == Kind::End {
                    return Err(self.unsupported("this drive strength"));
                }
                self.advance()?;
            }
        }
        Ok(())
    }

    /// Delays mean nothing to a cycle-by-cycle model.
    fn skip_delay(&mut self) -> Outcome<()> {
        if !self.eat("#")? {
            return Ok(());
        }
        let mut depth = 0;
        loop {
            let token = self.advance()?;
            depth += i32::from(token.is("(")) - i32::from(token.is(")"));
            if depth <= 0 || token.kind == Kind::End {
                let has_unit = matches!(self.token.text, "ms" | "us" | "ns" | "ps" | "fs");
                if has_unit && token.kind == Kind::Digits {
                    self.advance()?;
                }
                return Ok(());
            }
        }
    }
}
