//! What is kept of each module's text, once its tokens are gone.

use std::ops::Range;

use rustc_hash::{FxHashMap, FxHashSet};

use super::super::lexer::Kind;
use super::outline::{self, Outline};
use super::registers::{self, Register};
use super::tokens::{Span, Token, Unseen, split};

/// A module's tokens beside its text.
pub(super) struct ModuleText<'t, 'a> {
    pub tokens: &'t [Token<'a>],
    pub source: &'t str,
    pub file: u32,
    pub unseen: Unseen,
    pub words: FxHashSet<String>,
}

impl ModuleText<'_, '_> {
    /// The text of a token, if it stands in the module's own file.
    pub fn span_of(&self, at: usize) -> Option<Span> {
        let token = self.tokens.get(at)?;
        token.span.clone().filter(|_| token.at.file == self.file)
    }

    /// The text from the first of some tokens to the last.
    pub fn span(&self, range: Range<usize>) -> Option<Span> {
        let span = self.span_of(range.start)?.start..self.span_of(range.end.checked_sub(1)?)?.end;
        (span.start <= span.end).then_some(span)
    }

    /// Whether each conditional that starts in some text ends there too, and no other does.
    pub fn is_balanced(&self, span: &Span) -> bool {
        self.unseen.implies(span.start, span.end) && self.unseen.implies(span.end, span.start)
    }
}

pub(super) struct Module {
    pub name: String,
    pub file: usize,
    pub whole: Span,
    pub lines: Range<u32>,
    /// Where the name stands, after `module` and perhaps after `endmodule`.
    pub name_spans: Vec<Span>,
    /// The start of `endmodule`.
    pub body_end: usize,
    pub header: Option<Header>,
    pub registers: Vec<Register>,
    /// Those that can be edited, by name.
    pub instances: FxHashMap<String, Instance>,
    /// All names in it.
    pub words: FxHashSet<String>,
    /// The line at which it could not be read any further.
    pub unread_from: Option<u32>,
}

pub(super) struct Header {
    /// The end of the last port.
    pub ports_end: usize,
    pub port_count: usize,
    pub declares_ports: bool,
    pub end: usize,
}

pub(super) struct Instance {
    pub statement: Span,
    pub attributes: Span,
    pub module: Span,
    pub connections: Vec<Connection>,
    /// The end of the last connection.
    pub connections_end: usize,
    pub is_generated: bool,
}

pub(super) struct Connection {
    /// `None` if it goes by position.
    pub pin: Option<String>,
    pub value: Span,
}

/// The modules among the tokens of a file. `source_of` gives the text of each file.
pub(super) fn all<'s>(tokens: &[Token], source_of: impl Fn(u32) -> &'s str) -> Vec<Module> {
    let mut modules = Vec::new();
    let mut start = None;
    for (at, token) in tokens.iter().enumerate() {
        if token.is("module") || token.is("macromodule") {
            start = Some(at);
        } else if token.is("endmodule")
            && let Some(start) = start.take()
        {
            let has_label = tokens.get(at + 1).is_some_and(|next| next.is(":"));
            let own = &tokens[start..tokens.len().min(at + if has_label { 3 } else { 1 })];
            let before = tokens[..start].iter().rev().take_while(|t| t.kind == Kind::Attribute);
            let first = before.last().filter(|first| first.at.file == own[0].at.file);
            let attributes = first.and_then(|first| first.span.as_ref()).map(|span| span.start);
            modules.extend(Module::new(own, at - start, attributes, source_of(own[0].at.file)));
        }
    }
    modules
}

impl Module {
    /// `closing` is the position of `endmodule`, and `attributes` the start of those before it all.
    fn new(
        tokens: &[Token],
        closing: usize,
        attributes: Option<usize>,
        source: &str,
    ) -> Option<Self> {
        let file = tokens[0].at.file;
        let names = tokens.iter().filter(|token| matches!(token.kind, Kind::Word | Kind::Escaped));
        let words: FxHashSet<&str> = names.map(|token| token.text).collect();
        let words = words.into_iter().map(str::to_owned).collect();
        let mut text = ModuleText { tokens, source, file, unseen: Unseen::default(), words };
        let whole = text.span(0..tokens.len())?;
        text.unseen = Unseen::of(source, &whole, tokens, file);

        let parsed = outline::parse(tokens);
        let unread_from = parsed.as_ref().err().map(|&at| tokens[at].at.line);
        let outline = parsed.unwrap_or_else(|_| Outline { name: 1, ..Outline::default() });
        let label = (closing + 2 < tokens.len()).then_some(closing + 2);
        let instances = outline
            .instances
            .iter()
            .filter_map(|own| Some((tokens[own.name].text.to_owned(), Instance::new(&text, own)?)));
        Some(Self {
            name: tokens[outline.name].text.to_owned(),
            file: file as usize,
            whole: attributes.unwrap_or(whole.start).min(whole.start)..whole.end,
            lines: tokens[0].at.line..tokens[closing].at.line + 1,
            name_spans: [outline.name]
                .into_iter()
                .chain(label)
                .map(|at| text.span_of(at))
                .collect::<Option<_>>()?,
            body_end: text.span_of(closing)?.start,
            header: Header::new(&text, &outline),
            registers: registers::of_module(&text, &outline),
            instances: instances.collect(),
            words: text.words,
            unread_from,
        })
    }
}

impl Header {
    fn new(text: &ModuleText, outline: &Outline) -> Option<Self> {
        let ports = outline.ports.clone().filter(|ports| !ports.is_empty())?;
        let (last, close) = (text.span_of(ports.end - 1)?, text.span_of(ports.end)?);
        // A port that is added must not land in conditional text.
        let ports_end =
            if text.is_balanced(&(last.end..close.start)) { last.end } else { close.start };
        Some(Self {
            ports_end,
            port_count: split(text.tokens, ports).len(),
            declares_ports: outline.declarations.first().is_some_and(|own| own.is_in_header),
            end: text.span_of(outline.header_end)?.end,
        })
    }
}

impl Instance {
    fn new(text: &ModuleText, own: &outline::Instance) -> Option<Self> {
        let tokens = text.tokens;
        let statement = text.span(own.range.clone()).filter(|_| own.is_plain)?;
        let body = &text.source[statement.clone()];
        if body.contains("`if") || !text.is_balanced(&statement) {
            return None;
        }
        let mut connections = Vec::new();
        for mut part in split(tokens, own.connections.clone()) {
            part.start =
                part.clone().find(|&at| tokens[at].kind != Kind::Attribute).unwrap_or(part.end);
            let is_named = part.len() >= 2 && tokens[part.start].is(".");
            let pin = is_named.then(|| tokens[part.start + 1].text.to_owned());
            let value = match part.len() {
                0 => 0..0,
                2 if is_named => text.span_of(part.start + 1)?,
                _ if is_named => {
                    text.span_of(part.start + 2)?.end..text.span_of(part.end - 1)?.start
                }
                _ => text.span_of(part.start - 1)?.end..text.span_of(part.end)?.start,
            };
            connections.push(Connection { pin, value: value.start..value.end.max(value.start) });
        }
        let module = text.span_of(own.module)?;
        Some(Self {
            attributes: statement.start..module.start,
            statement,
            module,
            connections,
            connections_end: text.span_of(own.connections.end)?.start,
            is_generated: own.region != 0,
        })
    }
}
