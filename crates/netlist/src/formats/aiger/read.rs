use std::fmt::Write;
use std::path::Path;
use std::sync::Arc;

use base::{Diagnostic, Source, files};

use super::parse::{Entry, parse};
use crate::formats::file_stem;
use crate::{Builder, Cover, Direction, FlipFlop, Function, Net, Netlist, WireBit};

pub(in crate::formats) fn read(path: &Path) -> Result<Netlist, Diagnostic> {
    let (name, bytes) = (path.display().to_string(), files::read(path)?);
    let (source, sections);
    if bytes.starts_with(b"aig") {
        source = Source::new(name, "");
        sections = parse(&source, &bytes)?;
    } else {
        source = Source::decode(name, bytes)?;
        sections = parse(&source, source.text().as_bytes())?;
    }
    let mut builder = Builder::new(file_stem(source.name()));
    builder.source(Arc::new(source));
    let mut reader = Reader { builder, nets: vec![0; sections.largest_literal + 1] };
    let name = |kind: u8, position: usize| {
        let symbol = sections.symbols.get(&(kind, position));
        symbol.cloned().unwrap_or_else(|| format!("{}{position}", char::from(kind)))
    };

    for (position, entry) in sections.inputs.iter().enumerate() {
        let net = reader.define(entry)?;
        let wire = reader.builder.wire(&name(b'i', position), None, &[net]);
        reader.builder.port(wire, Direction::Input);
    }
    for entry in sections.latches.iter().chain(&sections.ands) {
        reader.define(entry)?;
    }
    for (position, &([latch, next, reset], line)) in sections.latches.iter().enumerate() {
        reader.builder.location.line = line;
        let mut flip_flop = FlipFlop::new(reader.literal(next)?, reader.literal(latch)?);
        if reset > 1 && reset != latch {
            return Err(reader.builder.problem("a latch resets to 0, to 1 or to itself"));
        }
        flip_flop.initial = (reset != latch).then_some(reset == 1);
        let wire = reader.builder.wire(&name(b'l', position), None, &[flip_flop.q]);
        flip_flop.name = Some(WireBit { wire, position: 0 });
        reader.builder.flip_flop(flip_flop);
    }
    reader.ands(&sections.ands)?;
    for (position, &([literal, ..], line)) in sections.outputs.iter().enumerate() {
        reader.builder.location.line = line;
        let net = reader.literal(literal)?;
        reader.builder.output(&name(b'o', position), net);
    }
    for (position, &([literal, ..], line)) in sections.bad_states.iter().enumerate() {
        reader.builder.location.line = line;
        let net = reader.literal(literal)?;
        reader.builder.wire(&name(b'b', position), None, &[net]);
    }
    let properties = sections.bad_states.len() + sections.other_properties;
    if properties > 0 {
        let note = format!(
            "the bad-state, constraint, justice and fairness properties ({properties}) are left \
             out: they are not outputs, and do not restrict the inputs"
        );
        reader.builder.netlist.warnings.push(Diagnostic::new(note).in_file(path.display()));
    }
    reader.builder.finish()
}

struct Reader {
    builder: Builder,
    /// The index of each literal's net, or 0 if it has none yet. Zeroed memory costs nothing where
    /// a header announces more variables than the file uses.
    nets: Vec<u32>,
}

impl Reader {
    fn define(&mut self, &([literal, ..], line): &Entry) -> Result<Net, Diagnostic> {
        self.builder.location.line = line;
        let net = self.builder.net();
        if literal < 2 || literal % 2 == 1 {
            return Err(self.builder.problem("only an even literal above 1 can be defined"));
        }
        if std::mem::replace(&mut self.nets[literal], net.0) != 0 {
            return Err(self.builder.problem(format!("literal {literal} has two drivers")));
        }
        Ok(net)
    }

    fn known(&self, literal: usize) -> Option<Net> {
        match (literal, self.nets[literal]) {
            (0 | 1, _) => Some(Net::constant(literal == 1)),
            (_, index) => (index > 0).then_some(Net(index)),
        }
    }

    /// The net of a literal. An inverted one gets its inverter on first use.
    fn literal(&mut self, literal: usize) -> Result<Net, Diagnostic> {
        if let Some(net) = self.known(literal) {
            return Ok(net);
        }
        let Some(plain) = self.known(literal & !1) else {
            return Err(self.builder.problem(format!("nothing drives literal {literal}")));
        };
        let inverse = self.builder.net();
        self.builder.gate(Function::Not, &[plain], inverse);
        self.nets[literal] = inverse.0;
        Ok(inverse)
    }

    /// Each and-gate stays one gate, whatever the polarity of its inputs.
    fn ands(&mut self, ands: &[Entry]) -> Result<(), Diagnostic> {
        let one_inverted = Cover::new([vec![Some(true), Some(false)]], true);
        let mut name = String::new();
        for &([output, a, b], line) in ands {
            self.builder.location.line = line;
            let (function, a, b) = match (a % 2, b % 2) {
                (0, 0) => (Function::And, a, b),
                (0, _) => (Function::Cover(&one_inverted), a, b),
                (_, 0) => (Function::Cover(&one_inverted), b, a),
                _ => (Function::Nor, a, b),
            };
            let (inputs, net) =
                ([self.literal(a & !1)?, self.literal(b & !1)?], Net(self.nets[output]));
            name.clear();
            _ = write!(name, "_{output}_");
            self.builder.wire(&name, None, &[net]);
            self.builder.gate(function, &inputs, net);
        }
        Ok(())
    }
}
