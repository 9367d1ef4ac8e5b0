use std::rc::Rc;

use super::Parser;
use crate::formats::verilog::Outcome;
use crate::formats::verilog::ast::{Argument, Expr, Extras, Instance, Item, ModuleText, Type};
use crate::formats::verilog::lexer::Lexer;
use crate::ir::ids::narrow;

impl<'a> Parser<'a> {
    /// One statement of instances, of a module or of a built-in gate.
    pub(super) fn instances(&mut self, is_gate: bool, into: &mut ModuleText<'a>) -> Outcome<()> {
        let first = self.advance()?;
        let (module, mut at, mut parameters) = (first.text, first.at, None::<Rc<[_]>>);
        if !is_gate && self.token.is("#") && self.tokens.is_followed_by('(') {
            self.advance()?;
            let mut list = Vec::new();
            self.arguments(&mut list)?;
            parameters = Some(list.into());
        }
        self.skip_strength()?;
        self.skip_delay()?;
        loop {
            let name = if self.is_at_name() { self.advance()?.text } else { "" };
            // `word_t a;` declares a variable, if SystemVerilog has defined such a type.
            let declares = || ["[", ";", ",", "="].iter().any(|symbol| self.token.is(symbol));
            if self.token.is(":") || self.knows_types && declares() {
                return Err(self.unsupported("a label or a user's type"));
            }
            let array = if self.token.is("[") { self.value_type()? } else { Type::default() };
            let extras = (parameters.is_some() || array.range.is_some()).then(|| {
                Box::new(Extras { parameters: parameters.clone().unwrap_or_default(), array })
            });
            let start = narrow(into.pins.len());
            self.arguments(&mut into.pins)?;
            let pins = start..narrow(into.pins.len());
            into.items.push((at, Item::Instance(Instance { module, is_gate, name, extras, pins })));
            if !self.eat(",")? {
                return self.expect(";");
            }
            at = self.token.at;
        }
    }

    /// Adds a list in brackets to `arguments`.
    fn arguments(&mut self, arguments: &mut Vec<Argument<'a>>) -> Outcome<()> {
        self.expect("(")?;
        let first = arguments.len();
        if self.eat(")")? {
            return Ok(());
        }
        loop {
            if self.token.is(".")
                && let Some((pin, net, index)) =
                    self.tokens.direct().and_then(Lexer::simple_connection)
            {
                arguments
                    .push((Some(pin), Some(index.map_or(Expr::Name(net), |i| Expr::Bit(net, i)))));
                self.step()?;
            } else if !self.eat(".")? {
                let is_open = self.token.is(",") || self.token.is(")");
                if self.token.kind == super::Kind::Word && !self.is_at_name() {
                    return Err(self.beyond_subset());
                }
                arguments.push((None, if is_open { None } else { Some(self.expression()?) }));
            } else if self.token.is("*") {
                return Err(self.unsupported("`.*`"));
            } else {
                let name = self.name()?;
                let mut value = Some(Expr::Name(name));
                if self.eat("(")? {
                    value = if self.token.is(")") { None } else { Some(self.expression()?) };
                    self.expect(")")?;
                }
                arguments.push((Some(name), value));
            }
            if arguments[first].0.is_some() != arguments[arguments.len() - 1].0.is_some() {
                return Err(self.error("connect either all by name or all by position"));
            }
            if !self.eat(",")? {
                return self.expect(")");
            }
        }
    }
}
