use std::rc::Rc;

use super::Parser;
use crate::formats::verilog::ast::{
    Bearer, Declaration, Expr, Item, ModuleText, Parameter, Statement, Trigger, Type,
};
use crate::formats::verilog::attributes::Entry;
use crate::formats::verilog::keywords::opens_system_verilog;
use crate::formats::verilog::lexer::Kind;
use crate::formats::verilog::literal::Literal;
use crate::formats::verilog::{Outcome, Stop};
use crate::{Cover, Direction};

/// What a declaration says before its names.
#[derive(Clone, Default)]
struct Head<'a> {
    direction: Option<Direction>,
    /// `wire`, `reg` and the like, or nothing.
    kind: &'a str,
    of: Type<'a>,
    attributes: Vec<Entry<'a>>,
}

impl<'a> Parser<'a> {
    pub(super) fn module(&mut self) -> Outcome<ModuleText<'a>> {
        let is_black_box = ["blackbox", "black_box", "syn_black_box"]
            .iter()
            .any(|name| self.attribute(name).is_some_and(|value| value != "0"));
        let attributes = self.claim_attributes().into_iter().map(|entry| (Bearer::Module, entry));
        let attributes = attributes.collect();
        let keyword = self.advance()?;
        let end = if keyword.is("primitive") { "endprimitive" } else { "endmodule" };
        let mut module =
            ModuleText { at: keyword.at, attributes, is_black_box, ..ModuleText::default() };
        module.name = self.name()?;
        let mut step = self.header(&mut module);
        let has_whole_header = step.is_ok();
        loop {
            match step {
                Err(Stop::Unsupported(at, what)) => {
                    _ = module.unsupported.get_or_insert((at, what))
                }
                other => other?,
            }
            if self.eat(end)? {
                module.has_whole_header = has_whole_header;
                module
                    .attributes
                    .extend(self.unclaimed.drain(..).map(|entry| (Bearer::Other, entry)));
                return self.skip_label().map(|()| module);
            }
            if self.token.kind == Kind::End || self.token.is("module") {
                return Err(self.syntax_error(&format!("`{end}`")));
            }
            step = match module.unsupported {
                None => self.item(&mut module),
                Some(_) if has_whole_header => self.skim(&mut module),
                Some(_) => self.advance().map(|token| module.mentions.push(token.text)),
            };
        }
    }

    /// Looks only for what a black box needs, and for the names of other modules.
    fn skim(&mut self, module: &mut ModuleText<'a>) -> Outcome<()> {
        match (self.token.kind, self.token.text) {
            (Kind::Word, "function") => self.skip_past("endfunction"),
            (Kind::Word, "task") => self.skip_past("endtask"),
            (Kind::Word, "input" | "output" | "inout" | "parameter") => self.item(module),
            (Kind::Word | Kind::Escaped, _) => self.advance().map(|t| module.mentions.push(t.text)),
            _ => self.advance().map(drop),
        }
    }

    fn header(&mut self, module: &mut ModuleText<'a>) -> Outcome<()> {
        if self.eat("#")? {
            self.expect("(")?;
            if !self.token.is(")") {
                self.parameters(module)?;
            }
            self.expect(")")?;
        }
        if self.eat("(")? {
            let mut head = Head::default();
            while !self.eat(")")? {
                if self.direction().is_some() {
                    head = self.head()?;
                }
                let port = match head.direction {
                    // Design Compiler writes structures and arrays as `.name({a, b})`.
                    None if self.eat(".")? => {
                        let (name, (), inside) = (self.name()?, self.expect("(")?, self.primary()?);
                        self.expect(")").map(|()| (name, Some(inside)))?
                    }
                    None if self.token.is("{") => ("$port", Some(self.primary()?)),
                    _ if self.token.is(".") || self.token.is("{") => {
                        return Err(self.unsupported("this port expression"));
                    }
                    Some(_) => (self.declarator(&head, module)?, None),
                    None => (self.name()?, None),
                };
                module.ports.push(port);
                if self.token.is("[") || self.token.is(".") || self.knows_types && self.is_at_name()
                {
                    return Err(self.unsupported("this kind of port"));
                }
                if !self.token.is(")") {
                    self.expect(",")?;
                }
            }
        }
        self.expect(";")
    }

    fn item(&mut self, module: &mut ModuleText<'a>) -> Outcome<()> {
        if self.attributes.is_empty() || self.direction().is_some() || self.is_at_kind() {
            return self.bare_item(module);
        }
        let (attributes, first) = (self.claim_attributes(), module.items.len());
        let outcome = self.bare_item(module);
        let mut bearers: Vec<Bearer> = (first..module.items.len()).map(Bearer::Item).collect();
        if bearers.is_empty() {
            bearers.push(Bearer::Other);
        }
        for bearer in bearers {
            module.attributes.extend(attributes.iter().map(|&entry| (bearer, entry)));
        }
        outcome
    }

    fn bare_item(&mut self, module: &mut ModuleText<'a>) -> Outcome<()> {
        let at = self.token.at;
        match self.token.kind {
            Kind::Word => {}
            Kind::Escaped => return self.instances(false, module),
            Kind::System => return Err(self.beyond_subset()),
            _ if self.token.is(";") => return self.expect(";"),
            _ => return Err(self.unexpected("a declaration, an instance or `endmodule`")),
        }
        match self.token.text {
            "input" | "output" | "inout" | "wire" | "reg" | "logic" | "tri" | "trireg"
            | "uwire" | "supply0" | "supply1" => self.declaration(module),
            "parameter" | "localparam" => self.parameters(module).and_then(|()| self.expect(";")),
            "assign" | "defparam" => self.assignments(module),
            "and" | "nand" | "or" | "nor" | "xor" | "xnor" | "not" | "buf" | "bufif0"
            | "bufif1" | "notif0" | "notif1" | "nmos" | "pmos" | "cmos" | "rnmos" | "rpmos"
            | "rcmos" | "tran" | "tranif0" | "tranif1" | "pullup" | "pulldown" => {
                self.instances(true, module)
            }
            "always" | "always_ff" | "always_comb" | "always_latch" => {
                let is_implied = matches!(self.advance()?.text, "always_comb" | "always_latch");
                let trigger = if is_implied { Trigger::Levels } else { self.trigger()? };
                self.statement()
                    .map(|s| module.items.push((at, Item::Always(trigger, Box::new(s)))))
            }
            "initial" => {
                self.advance()?;
                self.statement().map(|s| module.items.push((at, Item::Initial(Box::new(s)))))
            }
            "specify" => self.skip_past("endspecify"),
            "specparam" | "timeunit" | "timeprecision" => self.skip_past(";"),
            "table" => self.table().map(|table| module.items.push((at, Item::Table(table)))),
            "end" | "else" | "endcase" => Err(self.syntax_error("a declaration or an instance")),
            word if !self.is_at_name() || opens_system_verilog(word) => Err(self.beyond_subset()),
            _ => self.instances(false, module),
        }
    }

    fn direction(&self) -> Option<Direction> {
        let all = [
            ("input", Direction::Input),
            ("output", Direction::Output),
            ("inout", Direction::Inout),
        ];
        all.into_iter().find(|(word, _)| self.token.is(word)).map(|(_, direction)| direction)
    }

    fn is_at_kind(&self) -> bool {
        const KINDS: [&str; 8] =
            ["wire", "reg", "logic", "tri", "trireg", "uwire", "supply0", "supply1"];
        KINDS.iter().any(|kind| self.token.is(kind))
    }

    fn head(&mut self) -> Outcome<Head<'a>> {
        let attributes = self.claim_attributes();
        let first = self.unclaimed.len();
        // They stay on the list if the declaration turns out to be beyond the subset.
        self.unclaimed.extend(&attributes);
        let mut head = Head { direction: self.direction(), attributes, ..Head::default() };
        if head.direction.is_some() {
            self.advance()?;
        }
        while self.is_at_kind() {
            let kind = self.advance()?.text;
            head.kind = if head.kind.is_empty() { kind } else { head.kind };
        }
        _ = self.eat("vectored")? || self.eat("scalared")?;
        head.of = self.value_type()?;
        self.skip_delay()?;
        let is_keyword = self.token.kind == Kind::Word && !self.is_at_name();
        let is_type = ["integer", "real", "time", "wand", "wor", "tri0", "tri1"];
        if is_keyword && is_type.contains(&self.token.text)
            || self.token.is("(")
            || self.token.is("[")
        {
            return Err(self.unsupported("this type"));
        }
        self.unclaimed.drain(first..first + head.attributes.len());
        Ok(head)
    }

    pub(super) fn value_type(&mut self) -> Outcome<Type<'a>> {
        let mut of = Type { is_signed: self.eat("signed")?, range: None };
        self.eat("unsigned")?;
        if self.eat("[")? {
            let left = self.expression()?;
            if self.token.is("]") {
                return Err(self.unsupported("a size without a range"));
            }
            self.expect(":")?;
            of.range = Some(Rc::new([left, self.expression()?]));
            self.expect("]")?;
        }
        Ok(of)
    }

    fn declaration(&mut self, module: &mut ModuleText<'a>) -> Outcome<()> {
        let initial = self.attribute("init").and_then(Literal::number);
        let head = self.head()?;
        loop {
            let (at, name) = (self.token.at, self.declarator(&head, module)?);
            let attribute = |value| (at, Item::InitAttribute(name, Box::new(value)));
            module.items.extend(initial.clone().map(attribute));
            if !self.eat(",")? {
                return self.expect(";");
            }
        }
    }

    /// One name of a declaration, with its value if it has one.
    fn declarator(&mut self, head: &Head<'a>, module: &mut ModuleText<'a>) -> Outcome<&'a str> {
        let (at, name) = (self.token.at, self.name()?);
        module.attributes.extend(head.attributes.iter().map(|&entry| (Bearer::Wire(name), entry)));
        if self.token.is("[") {
            return Err(self.unsupported("a memory or an array"));
        }
        if self.is_at_name() && (self.knows_types || opens_system_verilog(name)) {
            return Err(self.unsupported("this type"));
        }
        let (of, direction) = (head.of.clone(), head.direction);
        module.declarations.push(Declaration { name, at, of, direction });
        let value = match head.kind {
            "supply0" | "supply1" if direction.is_some() => return Ok(name),
            "supply0" => Expr::integer(0),
            "supply1" => Expr::Unary(Box::new(("~", Expr::integer(0)))),
            _ if !self.eat("=")? => return Ok(name),
            _ if direction == Some(Direction::Input) => {
                self.refuse_as_first_release("a default input")?;
                module.defaults.push((name, self.expression()?));
                return Ok(name);
            }
            _ => self.expression()?,
        };
        let target = Expr::Name(name);
        module.items.push((
            at,
            match head.kind {
                "reg" | "logic" => Item::Initial(Box::new(Statement::Assign {
                    at,
                    target,
                    value,
                    is_blocking: true,
                })),
                _ => Item::Assign(target, value),
            },
        ));
        Ok(name)
    }

    fn parameters(&mut self, module: &mut ModuleText<'a>) -> Outcome<()> {
        let (mut is_local, mut is_real, mut of) = (false, false, Type::default());
        loop {
            if self.token.is("parameter") || self.token.is("localparam") {
                is_local = self.advance()?.is("localparam");
                let is_integer = self.eat("integer")? || self.eat("int")?;
                let is_unsigned = self.token.is("unsigned");
                let is_bits = self.eat("logic")? || self.eat("bit")?;
                is_real = self.eat("real")? || self.eat("realtime")?;
                self.eat("string")?;
                of = self.value_type()?;
                if of.range.is_none() && (is_integer || is_bits) {
                    let left = if is_integer { 31 } else { 0 };
                    of.range = Some(Rc::new([Expr::integer(left), Expr::integer(0)]));
                    of.is_signed |= is_integer && !is_unsigned;
                }
            }
            let at = self.token.at;
            let name = if self.is_at_name() { Some(self.advance()?.text) } else { None };
            let Some(name) = name.filter(|_| self.token.is("=")) else {
                return Err(self.unsupported("this kind of parameter"));
            };
            self.advance()?;
            let value = self.expression()?;
            module.parameters.push(Parameter {
                name,
                at,
                of: of.clone(),
                is_local,
                is_real,
                value,
            });
            if !self.eat(",")? {
                return Ok(());
            }
        }
    }

    fn assignments(&mut self, module: &mut ModuleText<'a>) -> Outcome<()> {
        let is_override = self.advance()?.is("defparam");
        self.skip_strength()?;
        if self.token.is("(") {
            return Err(self.unsupported("this drive strength"));
        }
        self.skip_delay()?;
        loop {
            if is_override {
                let (instance, (), parameter) = (self.name()?, self.expect(".")?, self.name()?);
                if !self.eat("=")? {
                    return Err(self.unsupported("a `defparam` through several levels"));
                }
                module.overrides.push((instance, parameter, self.expression()?));
            } else {
                let (at, target) = (self.token.at, self.primary()?);
                self.expect("=")?;
                module.items.push((at, Item::Assign(target, self.expression()?)));
            }
            if !self.eat(",")? {
                return self.expect(";");
            }
        }
    }

    /// The rows of a user-defined primitive that give 1, unless it is sequential.
    fn table(&mut self) -> Outcome<Result<Cover, Box<str>>> {
        self.advance()?;
        let mut text = String::new();
        while self.token.kind != Kind::End && !self.token.is("endtable") {
            text.push_str(self.advance()?.text);
        }
        self.expect("endtable")?;
        if text.split(';').any(|row| row.matches(':').count() > 1) {
            return Ok(Err(text.into()));
        }
        let level = |letter| match letter {
            '0' | '1' => Some(Some(letter == '1')),
            _ => "?bB".contains(letter).then_some(None),
        };
        let rows = text.split(';').filter_map(|row| row.strip_suffix(":1"));
        Ok(Ok(Cover::new(rows.filter_map(|row| row.chars().map(level).collect()), true)))
    }
}
