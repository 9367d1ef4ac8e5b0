use super::Parser;
use crate::Edge;
use crate::formats::verilog::Outcome;
use crate::formats::verilog::ast::{Statement, Trigger};
use crate::formats::verilog::keywords::opens_system_verilog;
use crate::formats::verilog::lexer::Kind;

impl<'a> Parser<'a> {
    /// What follows `always`.
    pub(super) fn trigger(&mut self) -> Outcome<Trigger<'a>> {
        if !self.eat("@")? {
            return Ok(Trigger::Nothing);
        }
        if !self.eat("(")? {
            return self.advance().map(|_| Trigger::Levels);
        }
        let (mut edges, mut has_levels) = (Vec::new(), self.eat("*")?);
        while !self.eat(")")? {
            if self.eat("posedge")? {
                edges.push((Edge::Rising, self.expression()?));
            } else if self.eat("negedge")? {
                edges.push((Edge::Falling, self.expression()?));
            } else {
                has_levels = true;
                self.expression()?;
            }
            if !self.token.is(")") && !self.eat("or")? {
                self.expect(",")?;
            }
        }
        match (has_levels, edges.is_empty()) {
            (true, false) => Err(self.unsupported("a block that waits for both edges and levels")),
            (_, true) => Ok(Trigger::Levels),
            (false, false) => Ok(Trigger::Edges(edges)),
        }
    }

    pub(super) fn statement(&mut self) -> Outcome<Statement<'a>> {
        self.skip_delay()?;
        if self.eat(";")? {
            return Ok(Statement::Block(Vec::new()));
        }
        if self.eat("begin")? {
            self.skip_label()?;
            let mut statements = Vec::new();
            while !self.eat("end")? {
                statements.push(self.nested(1, Self::statement)?);
            }
            return self.skip_label().map(|()| Statement::Block(statements));
        }
        if self.eat("if")? {
            self.expect("(")?;
            let condition = self.expression()?;
            self.expect(")")?;
            let then = self.nested(1, Self::statement)?;
            let otherwise = match self.eat("else")? {
                true => self.nested(1, Self::statement)?,
                false => Statement::Block(Vec::new()),
            };
            return Ok(Statement::If(condition, Box::new([then, otherwise])));
        }
        match (self.token.kind, self.token.text) {
            (Kind::Word, "end" | "else" | "endmodule" | "endcase" | "always" | "module") => {
                Err(self.syntax_error("a statement"))
            }
            (Kind::Word, word) if !self.is_at_name() || opens_system_verilog(word) => {
                Err(self.beyond_subset())
            }
            (Kind::Symbol, "@" | "-") => Err(self.unsupported("an event within a block")),
            _ => self.assignment(),
        }
    }

    pub(super) fn skip_label(&mut self) -> Outcome<()> {
        if self.eat(":")? { self.name().map(drop) } else { Ok(()) }
    }

    fn assignment(&mut self) -> Outcome<Statement<'a>> {
        let (at, target) = (self.token.at, self.primary()?);
        if self.is_at_name()
            || [";", ":", "+", "-", "*", "&", "|", "^", "<<", ">>"].contains(&self.token.text)
        {
            return Err(self.unsupported("this kind of statement"));
        }
        let is_blocking = self.eat("=")?;
        if !is_blocking {
            self.expect("<=")?;
        }
        self.skip_delay()?;
        let value = self.expression()?;
        self.expect(";").map(|()| Statement::Assign { at, target, value, is_blocking })
    }
}
