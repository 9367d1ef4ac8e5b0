//! Procedural statements, as far as it takes to know what they assign, and on which paths.

use std::ops::Range;

use super::super::lexer::Kind;
use super::outline::Parser;
use super::tokens::{after_brackets, find, split};

/// Positions are those of tokens.
pub(super) struct Statement {
    pub range: Range<usize>,
    pub shape: Shape,
}

pub(super) enum Shape {
    /// `begin`. A new first statement goes after the token `head`, behind labels and declarations.
    Block {
        head: usize,
        parts: Vec<Statement>,
    },
    If {
        condition: Range<usize>,
        then: Box<Statement>,
        otherwise: Option<Box<Statement>>,
    },
    Case {
        arms: Vec<Statement>,
        has_default: bool,
    },
    /// A loop, or a statement that waits.
    Around(Box<Statement>),
    Assignment {
        targets: Vec<Target>,
        is_blocking: bool,
    },
    Declaration,
    Other,
}

/// A variable on the left of an assignment.
pub(super) struct Target {
    pub name: usize,
    /// Each `[…]` and `.member` after the name.
    pub selects: Vec<Range<usize>>,
}

/// An assignment among the statements of a process.
pub(super) struct Found<'s> {
    pub range: &'s Range<usize>,
    pub targets: &'s [Target],
    pub is_blocking: bool,
    /// Whether further statements can stand beside it.
    pub is_in_list: bool,
}

impl Statement {
    pub fn assignments(&self) -> Vec<Found<'_>> {
        let mut found = Vec::new();
        let mut open = vec![(self, false)];
        while let Some((statement, is_in_list)) = open.pop() {
            match &statement.shape {
                Shape::Block { parts, .. } => open.extend(parts.iter().map(|part| (part, true))),
                Shape::If { then, otherwise, .. } => {
                    open.push((then, false));
                    open.extend(otherwise.as_deref().map(|side| (side, false)));
                }
                Shape::Case { arms, .. } => open.extend(arms.iter().map(|arm| (arm, false))),
                Shape::Around(inner) => open.push((inner, false)),
                Shape::Assignment { targets, is_blocking } => {
                    let range = &statement.range;
                    found.push(Found { range, targets, is_blocking: *is_blocking, is_in_list });
                }
                Shape::Declaration | Shape::Other => {}
            }
        }
        found
    }

    /// Whether every path through it assigns a target that `is_wanted` accepts.
    pub fn always_assigns(&self, is_wanted: &dyn Fn(&Target) -> bool) -> bool {
        let does = |statement: &Self| statement.always_assigns(is_wanted);
        match &self.shape {
            Shape::Block { parts, .. } => parts.iter().any(does),
            Shape::If { then, otherwise, .. } => {
                does(then) && otherwise.as_deref().is_some_and(does)
            }
            Shape::Case { arms, has_default } => *has_default && arms.iter().all(does),
            Shape::Assignment { targets, .. } => targets.iter().any(is_wanted),
            _ => false,
        }
    }
}

impl Parser<'_, '_> {
    /// `None` if the text is none that we know.
    pub(super) fn statement(&mut self) -> Option<Statement> {
        self.nested(|parser| {
            let start = parser.at;
            let shape = parser.shape()?;
            Some(Statement { range: start..parser.at, shape })
        })
    }

    fn shape(&mut self) -> Option<Shape> {
        while self.peek()?.kind == Kind::Attribute
            || self.peek()?.is_any(&["unique", "unique0", "priority"])
        {
            self.at += 1;
        }
        let is_labelled = self.peek()?.is_name() && self.is_at(self.at + 1, ":");
        if is_labelled {
            self.at += 2;
        }
        let first = self.peek()?.clone();
        if !matches!(first.kind, Kind::Word | Kind::Symbol) {
            return self.simple_statement(is_labelled);
        }
        Some(match first.text {
            "begin" => self.block()?,
            "if" => {
                self.at += 1;
                let condition = self.brackets()?;
                let then = Box::new(self.statement()?);
                let otherwise =
                    if self.eat("else") { Some(self.statement()?.into()) } else { None };
                Shape::If { condition, then, otherwise }
            }
            "case" | "casez" | "casex" => {
                let mut arms = Vec::new();
                let has_default =
                    self.case(|parser| parser.statement().map(|arm| arms.push(arm)))?;
                Shape::Case { arms, has_default }
            }
            "for" | "foreach" | "while" | "repeat" | "wait" => {
                self.at += 1;
                let header = self.brackets()?;
                let is_counter = |&at: &usize| first.is("foreach") || self.is_at(at + 1, "=");
                let counters: Vec<usize> = header.filter(is_counter).collect();
                self.counters.extend(counters.into_iter().map(|at| self.tokens[at].text));
                Shape::Around(self.statement()?.into())
            }
            "forever" => {
                self.at += 1;
                Shape::Around(self.statement()?.into())
            }
            "@" | "#" => {
                self.at = after_brackets(self.tokens, self.at + 1);
                Shape::Around(self.statement()?.into())
            }
            "assert" | "assume" | "cover" | "restrict" => {
                self.at = (self.at..self.tokens.len()).find(|&at| self.is_at(at, "("))?;
                self.brackets()?;
                if !self.eat(";") {
                    if !self.peek()?.is("else") {
                        self.statement()?;
                    }
                    if self.eat("else") {
                        self.statement()?;
                    }
                }
                Shape::Other
            }
            "fork" | "do" | "end" | "endcase" | "else" | "endmodule" => return None,
            _ => self.simple_statement(is_labelled)?,
        })
    }

    fn block(&mut self) -> Option<Shape> {
        self.at += 1;
        self.label();
        let mut head = self.at - 1;
        let mut parts = Vec::new();
        while !self.eat("end") {
            let part = self.statement()?;
            if matches!(part.shape, Shape::Declaration) && parts.is_empty() {
                head = self.at - 1;
            } else {
                parts.push(part);
            }
        }
        self.label();
        Some(Shape::Block { head, parts })
    }

    /// Reads a `case` with `arm` after each label, and says whether it has a default.
    pub(super) fn case(&mut self, mut arm: impl FnMut(&mut Self) -> Option<()>) -> Option<bool> {
        self.at += 1;
        self.brackets()?;
        self.eat("inside");
        let mut has_default = false;
        while !self.eat("endcase") {
            if self.eat("default") {
                has_default = true;
                self.eat(":");
            } else {
                self.at = find(self.tokens, self.at..self.tokens.len(), ":")? + 1;
            }
            arm(self)?;
        }
        Some(has_default)
    }

    /// One that ends with the next semicolon.
    fn simple_statement(&mut self, is_labelled: bool) -> Option<Shape> {
        let range = self.up_to_semicolon()?;
        let tokens = self.tokens;
        let mut start = range.start;
        let is_forced = tokens[start].is_any(&["force", "release", "assign", "deassign", "++"]);
        start += usize::from(is_forced);
        let mut targets = Vec::new();
        let after = self.targets(start, &mut targets);
        if tokens[after].is("<=") && !targets.is_empty() {
            // A label cannot be repeated, so such a statement is not one to edit.
            return Some(Shape::Assignment { targets, is_blocking: is_forced || is_labelled });
        }
        let is_declaration = matches!(tokens[start].kind, Kind::Word | Kind::Escaped)
            && (targets.is_empty() || tokens[after].is_name() || tokens[after].is("::"))
            && !tokens[start].is_any(&["disable", "return", "break", "continue", "void"]);
        if is_declaration {
            let names = split(tokens, range).into_iter().filter_map(|part| self.declared(&part));
            let names: Vec<usize> = names.collect();
            self.counters.extend(names.into_iter().map(|at| tokens[at].text));
            return Some(Shape::Declaration);
        }
        let is_call = tokens[after].is_any(&["(", ";"]) && !is_forced;
        Some(match targets.is_empty() || is_call {
            true => Shape::Other,
            false => Shape::Assignment { targets, is_blocking: true },
        })
    }

    /// Adds the variables of a left-hand side, and returns the position after it.
    pub(super) fn targets(&self, start: usize, targets: &mut Vec<Target>) -> usize {
        let mut at = start;
        let mut depth = 0;
        while let Some(token) = self.tokens.get(at) {
            if token.is_name() {
                let mut target = Target { name: at, selects: Vec::new() };
                at += 1;
                while self.is_at(at, "[") || self.is_at(at, ".") {
                    let is_member = self.is_at(at, ".");
                    let end = if is_member { at + 2 } else { after_brackets(self.tokens, at) };
                    target.selects.push(at..end.min(self.tokens.len()));
                    at = end;
                }
                targets.push(target);
            } else if token.is("{") || depth > 0 && token.is_any(&[",", "}"]) {
                depth += i32::from(token.is("{")) - i32::from(token.is("}"));
                at += 1;
            } else {
                break;
            }
            if depth == 0 {
                break;
            }
        }
        at.min(self.tokens.len() - 1)
    }
}
