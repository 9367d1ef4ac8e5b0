//! Value change dumps, as IEEE 1364 defines them, in nanoseconds.

use std::io::{self, Write};

use crate::BitRange;

/// A signal that a [`Vcd`] has declared.
#[derive(Clone, Copy, Debug)]
pub struct Variable(usize);

/// Writes scopes and variables, then [`end_definitions`](Self::end_definitions), and then times and
/// values. A value that has not changed is left out.
pub struct Vcd<'a> {
    out: &'a mut dyn Write,
    /// The last value that was written for each variable.
    shown: Vec<String>,
}

impl<'a> Vcd<'a> {
    /// Starts a file.
    pub fn new(out: &'a mut dyn Write) -> io::Result<Self> {
        writeln!(out, "$timescale 1 ns $end")?;
        Ok(Self { out, shown: Vec::new() })
    }

    /// Opens a scope inside the current one.
    pub fn open_scope(&mut self, name: &str) -> io::Result<()> {
        writeln!(self.out, "$scope module {} $end", word(name))
    }

    /// Closes the current scope.
    pub fn close_scope(&mut self) -> io::Result<()> {
        writeln!(self.out, "$upscope $end")
    }

    /// Declares a signal. One without a range has one bit.
    pub fn declare(&mut self, name: &str, range: Option<BitRange>) -> io::Result<Variable> {
        let variable = Variable(self.shown.len());
        self.shown.push(String::new());
        let (width, indices) = match range {
            None => (1, String::new()),
            Some(BitRange { left, right }) if left == right => (1, format!(" [{left}]")),
            Some(BitRange { left, right }) => {
                (1 + left.abs_diff(right), format!(" [{left}:{right}]"))
            }
        };
        writeln!(self.out, "$var wire {width} v{:x} {}{indices} $end", variable.0, word(name))?;
        Ok(variable)
    }

    /// Ends the declarations.
    pub fn end_definitions(&mut self) -> io::Result<()> {
        writeln!(self.out, "$enddefinitions $end")
    }

    /// Moves on to a later time.
    pub fn advance_to(&mut self, time: u64) -> io::Result<()> {
        writeln!(self.out, "#{time}")
    }

    /// Gives a variable its bits from now on, the leftmost first.
    pub fn set(
        &mut self,
        variable: Variable,
        bits: impl IntoIterator<Item = bool>,
    ) -> io::Result<()> {
        let value: String = bits.into_iter().map(|bit| if bit { '1' } else { '0' }).collect();
        if self.shown[variable.0] == value {
            return Ok(());
        }
        if value.len() == 1 {
            writeln!(self.out, "{value}v{:x}", variable.0)?;
        } else {
            writeln!(self.out, "b{value} v{:x}", variable.0)?;
        }
        self.shown[variable.0] = value;
        Ok(())
    }
}

/// A user's name as one word that is no keyword.
fn word(name: &str) -> String {
    let word = name.replace(|c: char| c.is_whitespace() || c.is_control(), "_");
    if word.is_empty() || word.starts_with('$') { format!("\\{word}") } else { word }
}
