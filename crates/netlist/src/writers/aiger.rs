//! AIGER 1.9, in text and in binary.

use std::io::{self, Write};

/// A graph in AIGER's own terms. Variables count from 1: the inputs, the latches, and then the
/// ANDs. A literal is twice its variable, plus 1 if it is inverted; 0 and 1 are the constants.
#[derive(Debug, Default)]
pub struct Aiger<'a> {
    /// The name of each input.
    pub inputs: Vec<&'a str>,
    /// The latches, which are flip-flops.
    pub latches: Vec<Latch<'a>>,
    /// The name and the literal of each output.
    pub outputs: Vec<(&'a str, usize)>,
    /// The operands of each AND, which come before it.
    pub ands: Vec<[usize; 2]>,
}

/// A bit of state.
#[derive(Debug)]
pub struct Latch<'a> {
    /// Its name, if it has one.
    pub name: Option<&'a str>,
    /// The literal that it stores.
    pub next: usize,
    /// Its value in the first cycle.
    pub initial: bool,
}

impl Aiger<'_> {
    /// Writes an `.aig` file, or else an `.aag` file.
    pub fn write(&self, is_binary: bool, out: &mut dyn Write) -> io::Result<()> {
        let [inputs, latches, outputs, ands] =
            [self.inputs.len(), self.latches.len(), self.outputs.len(), self.ands.len()];
        let format = if is_binary { "aig" } else { "aag" };
        writeln!(out, "{format} {} {inputs} {latches} {outputs} {ands}", inputs + latches + ands)?;
        // The binary format leaves out each literal that follows from the numbering.
        if !is_binary {
            (1..=inputs).try_for_each(|variable| writeln!(out, "{}", 2 * variable))?;
        }
        for (variable, latch) in (1 + inputs..).zip(&self.latches) {
            if !is_binary {
                write!(out, "{} ", 2 * variable)?;
            }
            writeln!(out, "{}{}", latch.next, if latch.initial { " 1" } else { "" })?;
        }
        self.outputs.iter().try_for_each(|(_, literal)| writeln!(out, "{literal}"))?;
        for (variable, &[a, b]) in (1 + inputs + latches..).zip(&self.ands) {
            let (low, high) = (a.min(b), a.max(b));
            if is_binary {
                write_delta(2 * variable - high, out)?;
                write_delta(high - low, out)?;
            } else {
                writeln!(out, "{} {high} {low}", 2 * variable)?;
            }
        }
        self.write_symbols(out)
    }

    fn write_symbols(&self, out: &mut dyn Write) -> io::Result<()> {
        for (index, name) in self.inputs.iter().enumerate() {
            writeln!(out, "i{index} {name}")?;
        }
        for (index, latch) in self.latches.iter().enumerate() {
            if let Some(name) = latch.name {
                writeln!(out, "l{index} {name}")?;
            }
        }
        for (index, (name, _)) in self.outputs.iter().enumerate() {
            writeln!(out, "o{index} {name}")?;
        }
        Ok(())
    }
}

/// Seven bits in each byte, the lowest first. The top bit says that more follow.
fn write_delta(mut delta: usize, out: &mut dyn Write) -> io::Result<()> {
    while delta >= 0x80 {
        out.write_all(&[delta as u8 | 0x80])?;
        delta >>= 7;
    }
    out.write_all(&[delta as u8])
}
