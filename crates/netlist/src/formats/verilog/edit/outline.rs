//! The items of a module that an edit can touch. All else is passed over, whatever it says.

use std::ops::Range;

use rustc_hash::FxHashSet;

use super::super::lexer::Kind;
use super::statements::Statement;
use super::tokens::{Token, after_brackets, find, nesting, split};

/// Statements and generate blocks are read by recursion, to this depth.
const DEEPEST: usize = 400;

/// A generate block, or the module itself, which is the first.
pub(super) struct Region {
    pub parent: Option<usize>,
    pub is_loop: bool,
}

/// One or more names with one type. Positions are those of tokens.
pub(super) struct Declaration {
    pub region: usize,
    /// Its attributes, direction and type.
    pub head: Range<usize>,
    pub names: Vec<Declared>,
    /// The semicolon after it, which for a port in the header is the header's.
    pub end: usize,
    pub is_in_header: bool,
}

pub(super) struct Declared {
    pub name: usize,
    /// After the name come its unpacked dimensions, up to here, and then `= value` up to `end`.
    pub equals: usize,
    pub end: usize,
}

/// An `always` or `initial` block.
pub(super) struct Process {
    pub region: usize,
    pub keyword: usize,
    /// Its first token, which may be an attribute.
    pub start: usize,
    /// The edges that it waits for: whether each rises, and the position of its signal.
    pub edges: Vec<(bool, usize)>,
    pub body: Statement,
    /// Whether it is all that a generate construct holds, without `begin`.
    pub is_bare: bool,
}

pub(super) struct Instance {
    pub region: usize,
    /// From its attributes to its semicolon.
    pub range: Range<usize>,
    pub module: usize,
    pub name: usize,
    pub connections: Range<usize>,
    /// Whether it is a statement of its own, in a list, and no array.
    pub is_plain: bool,
}

#[derive(Default)]
pub(super) struct Outline<'a> {
    pub name: usize,
    /// What is between the brackets of the port list.
    pub ports: Option<Range<usize>>,
    pub header_end: usize,
    pub regions: Vec<Region>,
    pub declarations: Vec<Declaration>,
    pub processes: Vec<Process>,
    pub instances: Vec<Instance>,
    /// The names on the left of `assign`.
    pub continuous: FxHashSet<&'a str>,
    /// The names that tasks seem to assign.
    pub in_tasks: FxHashSet<&'a str>,
    /// Loop counters, and the variables that processes declare for themselves.
    pub counters: FxHashSet<&'a str>,
}

pub(super) struct Parser<'t, 'a> {
    pub tokens: &'t [Token<'a>],
    pub at: usize,
    pub counters: FxHashSet<&'a str>,
    depth: usize,
    outline: Outline<'a>,
}

/// Reads the tokens from `module` to `endmodule`. The error is the position at which it gave up.
pub(super) fn parse<'a>(tokens: &[Token<'a>]) -> Result<Outline<'a>, usize> {
    let outline = Outline::default();
    let mut parser = Parser { tokens, at: 1, counters: FxHashSet::default(), depth: 0, outline };
    match parser.module() {
        Some(()) => Ok(Outline { counters: parser.counters, ..parser.outline }),
        None => Err(parser.at.min(tokens.len() - 1)),
    }
}

impl<'a> Parser<'_, 'a> {
    pub fn peek(&self) -> Option<&Token<'a>> {
        self.tokens.get(self.at)
    }

    pub fn is_at(&self, at: usize, text: &str) -> bool {
        self.tokens.get(at).is_some_and(|token| token.is(text))
    }

    pub fn eat(&mut self, text: &str) -> bool {
        let is_there = self.is_at(self.at, text);
        self.at += usize::from(is_there);
        is_there
    }

    /// Passes `(…)`, and returns what is inside.
    pub fn brackets(&mut self) -> Option<Range<usize>> {
        let open = self.at;
        self.at = after_brackets(self.tokens, open);
        (self.is_at(open, "(") && self.is_at(self.at - 1, ")")).then(|| open + 1..self.at - 1)
    }

    /// Passes the next semicolon, and returns what came before it.
    pub fn up_to_semicolon(&mut self) -> Option<Range<usize>> {
        let range = self.at..find(self.tokens, self.at..self.tokens.len(), ";")?;
        self.at = range.end + 1;
        Some(range)
    }

    pub fn label(&mut self) {
        if self.eat(":") {
            self.at += 1;
        }
    }

    pub fn nested<T>(&mut self, read: impl FnOnce(&mut Self) -> Option<T>) -> Option<T> {
        self.depth += 1;
        let result = if self.depth <= DEEPEST { read(self) } else { None };
        self.depth -= 1;
        result
    }

    fn module(&mut self) -> Option<()> {
        while self.eat("automatic") || self.eat("static") {}
        self.outline.name = self.at;
        self.outline.regions.push(Region { parent: None, is_loop: false });
        self.at += 1;
        while self.peek()?.is("import") {
            self.up_to_semicolon()?;
        }
        if self.eat("#") {
            self.brackets()?;
        }
        if self.peek()?.is("(") {
            self.outline.ports = Some(self.brackets()?);
        }
        self.outline.header_end = self.up_to_semicolon()?.end;
        if let Some(ports) = self.outline.ports.clone() {
            self.declarations(ports, 0, self.outline.header_end, true);
        }
        while !self.peek()?.is("endmodule") {
            self.item(0, false)?;
        }
        Some(())
    }

    fn item(&mut self, region: usize, is_bare: bool) -> Option<()> {
        let start = self.at;
        while self.peek()?.kind == Kind::Attribute {
            self.at += 1;
        }
        if self.peek()?.is_name() && self.is_at(self.at + 1, ":") {
            self.at += 2;
        }
        let first = self.peek()?.clone();
        match if first.kind == Kind::Escaped { "" } else { first.text } {
            ";" | "generate" | "endgenerate" => self.at += 1,
            "begin" => self.generate_block(region, false)?,
            "if" => {
                self.at += 1;
                self.brackets()?;
                self.generate_block(region, false)?;
                if self.eat("else") {
                    self.generate_block(region, false)?;
                }
            }
            "for" => {
                self.at += 1;
                self.brackets()?;
                self.generate_block(region, true)?;
            }
            "case" => _ = self.case(|parser| parser.generate_block(region, false))?,
            "always" | "always_ff" | "always_comb" | "always_latch" | "initial" | "final" => {
                self.process(start, region, is_bare)?;
            }
            "assert" | "assume" | "cover" | "restrict" => _ = self.statement()?,
            "assign" => {
                self.at += 1;
                for part in split(self.tokens, self.up_to_semicolon()?) {
                    let mut targets = Vec::new();
                    self.targets(part.start, &mut targets);
                    let names = targets.iter().map(|target| self.tokens[target.name].text);
                    self.outline.continuous.extend(names);
                }
            }
            word @ ("function" | "task" | "specify" | "property" | "sequence" | "covergroup"
            | "clocking" | "class") => self.pass_over(word)?,
            "parameter" | "localparam" | "genvar" | "typedef" | "import" | "defparam" | "bind"
            | "specparam" | "default" | "timeunit" | "timeprecision" | "let" | "export" => {
                self.up_to_semicolon()?;
            }
            "end" | "endcase" | "else" | "endmodule" | "module" => return None,
            _ => {
                let keyword = self.at;
                let end = self.up_to_semicolon()?.end;
                if first.kind != Kind::System && !self.instances(start, keyword, region, is_bare) {
                    self.declarations(start..end, region, end, false);
                }
            }
        }
        Some(())
    }

    fn generate_block(&mut self, parent: usize, is_loop: bool) -> Option<()> {
        let region = self.outline.regions.len();
        self.outline.regions.push(Region { parent: Some(parent), is_loop });
        if self.is_at(self.at + 1, ":") && self.is_at(self.at + 2, "begin") {
            self.at += 2;
        }
        self.nested(|parser| {
            if !parser.eat("begin") {
                return parser.item(region, true);
            }
            parser.label();
            while !parser.eat("end") {
                parser.item(region, false)?;
            }
            parser.label();
            Some(())
        })
    }

    fn pass_over(&mut self, word: &str) -> Option<()> {
        let closing = format!("end{}", word.trim_start_matches("cover"));
        let end = (self.at..self.tokens.len()).find(|&at| self.is_at(at, &closing))?;
        for at in (self.at..end).filter(|_| word == "task") {
            let mut targets = Vec::new();
            let after = if self.tokens[at].is_name() { self.targets(at, &mut targets) } else { at };
            if self.tokens[after].is_any(&["=", "<="]) {
                self.outline.in_tasks.insert(self.tokens[at].text);
            }
        }
        self.at = end + 1;
        self.label();
        Some(())
    }

    fn process(&mut self, start: usize, region: usize, is_bare: bool) -> Option<()> {
        let keyword = self.at;
        self.at += 1;
        let mut edges = Vec::new();
        if self.is_at(self.at, "@") && self.is_at(self.at + 1, "(") {
            self.at += 1;
            for at in self.brackets()? {
                if self.tokens[at].is_any(&["posedge", "negedge"]) {
                    let signal = (at..self.at).find(|&at| self.tokens[at].is_name())?;
                    edges.push((self.tokens[at].is("posedge"), signal));
                }
            }
        }
        let body = self.statement()?;
        self.outline.processes.push(Process { region, keyword, start, edges, body, is_bare });
        Some(())
    }

    /// Takes the statement that was just passed as instances, if it is that.
    fn instances(&mut self, start: usize, module: usize, region: usize, is_bare: bool) -> bool {
        let (tokens, end) = (self.tokens, self.at - 1);
        let mut first = module + 1;
        if self.is_at(first, "#") {
            first = after_brackets(tokens, first + 1);
        }
        if first >= end || !tokens[end - 1].is(")") || find(tokens, first..end, "=").is_some() {
            return false;
        }
        let parts = split(tokens, first..end);
        for part in &parts {
            let Some(open) = find(tokens, part.clone(), "(") else { continue };
            self.outline.instances.push(Instance {
                region,
                range: start..end + 1,
                module,
                name: part.start,
                connections: open + 1..(part.end - 1).max(open + 1),
                is_plain: parts.len() == 1 && open == part.start + 1 && !is_bare,
            });
        }
        true
    }

    /// The name that one part of a declaration declares: the last outside brackets, before any `=`.
    pub fn declared(&self, part: &Range<usize>) -> Option<usize> {
        let end = find(self.tokens, part.clone(), "=").unwrap_or(part.end);
        let mut depth = 0;
        (part.start..end).rev().find(|&at| {
            depth += nesting(&self.tokens[at]);
            depth == 0 && self.tokens[at].is_name()
        })
    }

    fn declarations(&mut self, range: Range<usize>, region: usize, end: usize, is_in_header: bool) {
        let first = self.outline.declarations.len();
        for part in split(self.tokens, range) {
            let Some(name) = self.declared(&part) else { continue };
            let equals = find(self.tokens, part.clone(), "=").unwrap_or(part.end);
            if name > part.start {
                let (head, names) = (part.start..name, Vec::new());
                let declaration = Declaration { region, head, names, end, is_in_header };
                self.outline.declarations.push(declaration);
            }
            if let Some(declaration) = self.outline.declarations[first..].last_mut() {
                declaration.names.push(Declared { name, equals, end: part.end });
            }
        }
    }
}
