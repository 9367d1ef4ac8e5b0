use super::Parser;
use crate::formats::verilog::Outcome;
use crate::formats::verilog::ast::{Expr, Selector};
use crate::formats::verilog::lexer::Kind;
use crate::formats::verilog::literal::Literal;

/// An index or count is evaluated twice, so the work doubles with each that is within another.
const LEVELS_FOR_AN_INDEX: usize = super::DEEPEST / 12;
/// A few characters can ask for a million bits.
const MOST_WIDE_BITS: usize = 256 * base::limits::BUS_BITS;

fn precedence(operator: &str) -> Option<u8> {
    Some(match operator {
        "||" => 1,
        "&&" => 2,
        "|" => 3,
        "^" | "~^" | "^~" => 4,
        "&" => 5,
        "==" | "!=" | "===" | "!==" => 6,
        "<" | "<=" | ">" | ">=" => 7,
        "<<" | ">>" | "<<<" | ">>>" => 8,
        "+" | "-" => 9,
        "*" | "/" | "%" => 10,
        "**" => 11,
        _ => return None,
    })
}

impl<'a> Parser<'a> {
    pub(super) fn expression(&mut self) -> Outcome<Expr<'a>> {
        // A lone name, as nearly every terminal of a gate is.
        let next = self.tokens.direct().and_then(|lexer| lexer.rest.bytes().next());
        if matches!(next, Some(b',' | b')')) && self.is_at_name() {
            return Ok(Expr::Name(self.advance()?.text));
        }
        let condition = self.nested(1, |parser| parser.binary(1))?;
        if !self.eat("?")? {
            return Ok(condition);
        }
        self.nested(1, |parser| {
            let then = parser.expression()?;
            parser.expect(":")?;
            Ok(Expr::Conditional(Box::new([condition, then, parser.expression()?])))
        })
    }

    fn binary(&mut self, loosest: u8) -> Outcome<Expr<'a>> {
        let mut left = self.unary()?;
        let mut chain = "";
        while self.token.kind == Kind::Symbol
            && let Some(level) = precedence(self.token.text).filter(|&level| level >= loosest)
        {
            let operator = self.advance()?.text;
            let right = self.nested(0, |parser| parser.binary(level + 1))?;
            let chains = operator == chain && matches!(chain, "&" | "|" | "^" | "+" | "&&" | "||");
            match &mut left {
                Expr::Binary(operation) if chains => operation.1.push(right),
                _ => {
                    self.deepen(1)?;
                    left = Expr::Binary(Box::new((operator, vec![left, right])));
                }
            }
            chain = operator;
        }
        Ok(left)
    }

    fn unary(&mut self) -> Outcome<Expr<'a>> {
        match (self.token.kind, self.token.text) {
            (Kind::Symbol, "~" | "!" | "-" | "+" | "&" | "|" | "^" | "~&" | "~|" | "~^" | "^~")
            | (Kind::System, "$signed" | "$unsigned" | "$clog2") => {
                let operator = self.advance()?.text;
                Ok(Expr::Unary(Box::new((operator, self.nested(1, Self::unary)?))))
            }
            _ => self.primary(),
        }
    }

    /// An operand, or the target of an assignment.
    pub(super) fn primary(&mut self) -> Outcome<Expr<'a>> {
        match (self.token.kind, self.token.text) {
            (Kind::Digits | Kind::Based, _) => self.number(),
            (Kind::String, _) => Ok(Expr::Literal(Box::new(Literal::string(self.advance()?.text)))),
            (Kind::System, _) | (Kind::Word, "signed" | "unsigned") => Err(self.beyond_subset()),
            (Kind::Symbol, "(") => {
                self.advance()?;
                let inner = self.expression()?;
                self.expect(")").map(|()| inner)
            }
            (Kind::Symbol, "{") => self.concatenation(),
            _ if self.is_at_name() => self.reference(),
            _ => Err(self.unexpected("an expression")),
        }
    }

    fn number(&mut self) -> Outcome<Expr<'a>> {
        let first = self.advance()?;
        let mut text = first.text.to_owned();
        if first.kind == Kind::Digits && self.token.kind == Kind::Based {
            text.push_str(self.advance()?.text);
        }
        text.retain(|c| !c.is_whitespace());
        // A macro can give the digits, as in ``8'h`CODE``, where `1F` comes as two tokens.
        let digits = text.split_once('\'').map(|(_, rest)| rest.trim_start_matches(['s', 'S']));
        if digits.is_some_and(|digits| digits.len() == 1 && "bodhBODH".contains(digits)) {
            for kind in [Kind::Digits, Kind::Word] {
                if self.token.kind == kind {
                    text.push_str(self.advance()?.text);
                }
            }
        }
        let literal = Literal::number(&text).ok_or_else(|| {
            self.tokens.problem(first.at, format!("`{text}` is not a number, or is too wide"))
        })?;
        self.wide_bits += literal.bits.len().saturating_sub(64 * text.len());
        if self.wide_bits > MOST_WIDE_BITS {
            return Err(self.error(format!("numbers are past the limit of {MOST_WIDE_BITS} bits")));
        }
        Ok(Expr::Literal(Box::new(literal)))
    }

    fn concatenation(&mut self) -> Outcome<Expr<'a>> {
        self.expect("{")?;
        if self.token.is("<<") || self.token.is(">>") {
            return Err(self.unsupported("a streaming operator"));
        }
        let first = self.nested(1, Self::expression)?;
        if self.token.is("{") {
            if has_replication(&first) {
                return Err(self.unsupported("a replication within a count"));
            }
            let repeated = self.nested(1, Self::concatenation)?;
            return self.expect("}").map(|()| Expr::Replication(Box::new([first, repeated])));
        }
        let mut parts = vec![first];
        while self.eat(",")? {
            parts.push(self.nested(1, Self::expression)?);
        }
        self.expect("}").map(|()| Expr::Concatenation(parts.into()))
    }

    fn reference(&mut self) -> Outcome<Expr<'a>> {
        let name = self.advance()?.text;
        let reference = match self.eat("[")? {
            true => self.nested(LEVELS_FOR_AN_INDEX, |parser| parser.selection(name))?,
            false => Expr::Name(name),
        };
        match (self.token.kind, self.token.text) {
            (Kind::Symbol, "(") => Err(self.unsupported("a call")),
            (Kind::Symbol, "[") => Err(self.unsupported("an array")),
            (Kind::Symbol, ".") => Err(self.unsupported("a hierarchical name")),
            _ => Ok(reference),
        }
    }

    fn selection(&mut self, name: &'a str) -> Outcome<Expr<'a>> {
        let index = self.token.text.parse().ok().filter(|_| self.token.kind == Kind::Digits);
        if let Some(index) = index.filter(|_| self.tokens.is_followed_by(']')) {
            self.advance()?;
            return self.expect("]").map(|()| Expr::Bit(name, index));
        }
        let first = self.expression()?;
        let selector = if self.eat(":")? {
            Selector::Range(first, self.expression()?)
        } else if self.token.is("+:") || self.token.is("-:") {
            let is_upward = self.advance()?.is("+:");
            Selector::Window { base: first, width: self.expression()?, is_upward }
        } else {
            Selector::Index(first)
        };
        self.expect("]").map(|()| Expr::Select(Box::new((name, selector))))
    }
}

fn has_replication(expr: &Expr) -> bool {
    match expr {
        Expr::Replication(_) => true,
        Expr::Concatenation(parts) => parts.iter().any(has_replication),
        Expr::Conditional(parts) => parts.iter().any(has_replication),
        Expr::Binary(operation) => operation.1.iter().any(has_replication),
        Expr::Unary(operation) => has_replication(&operation.1),
        _ => false,
    }
}
