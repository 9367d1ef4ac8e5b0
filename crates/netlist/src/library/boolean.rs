//! Liberty's Boolean expressions, as truth tables.

use base::limits;

/// Tables grow with 2 to this power.
pub(super) const MOST_VARIABLES: usize = 16;
/// Each token costs a pass over a table.
const MOST_STEPS: usize = 1 << 24;

/// A function of named variables. Variable 0 is the lowest bit of the row number.
#[derive(Clone)]
pub(super) struct Table<'a> {
    pub(super) variables: Vec<&'a str>,
    pub(super) rows: Vec<bool>,
}

impl<'a> Table<'a> {
    /// `None` if the text is no expression, or is too large.
    pub(super) fn parse(text: &'a str) -> Option<Self> {
        let is_name = |c: char| c.is_alphanumeric() || "_[].$".contains(c);
        let mut tokens = Vec::new();
        let mut rest = text;
        while let Some(first) = rest.chars().next() {
            let length = rest.find(|c| !is_name(c)).unwrap_or(rest.len()).max(first.len_utf8());
            if !first.is_whitespace() && !"\\\"".contains(first) {
                tokens.push(&rest[..length]);
            }
            rest = &rest[length..];
        }
        let mut variables = Vec::new();
        for &token in tokens.iter().filter(|t| t.starts_with(is_name) && !matches!(**t, "0" | "1"))
        {
            if !variables.contains(&token) {
                variables.push(token);
            }
            if variables.len() > MOST_VARIABLES {
                return None;
            }
        }
        if tokens.len() << variables.len() > MOST_STEPS {
            return None;
        }
        let mut parser = Parser { tokens: &tokens, variables: &variables, depth: 0 };
        let rows = parser.level(0).filter(|_| parser.tokens.is_empty())?;
        Some(Self { variables, rows }.reduced())
    }

    /// The function with one variable held at a level.
    pub(super) fn with(&self, variable: usize, level: bool) -> Self {
        let mut variables = self.variables.clone();
        variables.remove(variable);
        let kept = (0..self.rows.len()).filter(|row| (row >> variable & 1 == 1) == level);
        Self { variables, rows: kept.map(|row| self.rows[row]).collect() }
    }

    /// The function without the variables that do not matter.
    pub(super) fn reduced(mut self) -> Self {
        for variable in (0..self.variables.len()).rev() {
            let low = self.with(variable, false);
            if low.rows == self.with(variable, true).rows {
                self = low;
            }
        }
        self
    }

    /// The variable and the level at which the function is 1, if it is that simple.
    pub(super) fn as_literal(&self) -> Option<(&'a str, bool)> {
        let [variable] = self.variables[..] else { return None };
        Some((variable, self.rows[1]))
    }
}

struct Parser<'a> {
    tokens: &'a [&'a str],
    variables: &'a [&'a str],
    depth: usize,
}

impl Parser<'_> {
    /// From the loosest binding: or, and, exclusive or.
    fn level(&mut self, level: usize) -> Option<Vec<bool>> {
        if level == 3 {
            return self.operand();
        }
        let mut rows = self.level(level + 1)?;
        while let Some(&token) = self.tokens.first() {
            let combine: fn(bool, bool) -> bool = match (level, token) {
                (0, "+" | "|") => |a, b| a | b,
                (2, "^") => |a, b| a ^ b,
                // Operands that only stand side by side are an and, too.
                (1, _) if !matches!(token, "+" | "|" | ")") => |a, b| a & b,
                _ => break,
            };
            if matches!(token, "+" | "|" | "^" | "*" | "&") {
                self.tokens.split_off_first();
            }
            rows.iter_mut().zip(self.level(level + 1)?).for_each(|(a, b)| *a = combine(*a, b));
        }
        Some(rows)
    }

    fn operand(&mut self) -> Option<Vec<bool>> {
        let mut is_inverted = self.count("!") % 2 == 1;
        let size = 1_usize << self.variables.len();
        let rows = match *self.tokens.split_off_first()? {
            "(" if self.depth < limits::NESTING => {
                self.depth += 1;
                let rows = self.level(0)?;
                self.depth -= 1;
                (*self.tokens.split_off_first()? == ")").then_some(rows)?
            }
            digit @ ("0" | "1") => vec![digit == "1"; size],
            name => {
                let variable = self.variables.iter().position(|known| *known == name)?;
                (0..size).map(|row| row >> variable & 1 == 1).collect()
            }
        };
        is_inverted ^= self.count("'") % 2 == 1;
        Some(rows.into_iter().map(|row| row ^ is_inverted).collect())
    }

    fn count(&mut self, token: &str) -> usize {
        let count = self.tokens.iter().take_while(|next| **next == token).count();
        self.tokens = &self.tokens[count..];
        count
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn operators_bind_as_liberty_says() {
        let check = |text, function: fn(bool, bool, bool) -> bool| {
            let expected = (0..8).map(|row| function(row & 1 > 0, row & 2 > 0, row & 4 > 0));
            assert!(Table::parse(text).unwrap().rows.into_iter().eq(expected), "{text}");
        };
        check("A B+C", |a, b, c| a & b | c);
        check("A*B^C", |a, b, c| a & (b ^ c));
        check("(A|B)'!C", |a, b, c| !(a | b) & !c);
        check("!A' & 1 (B + C)", |a, b, c| a & (b | c));
        assert!(["A +", "(A", "A) B", ""].iter().all(|text| Table::parse(text).is_none()));
    }
}
