//! The names of a module, and the nets behind them.

use super::Elaborator;
use super::expression::Shape;
use crate::design::{Module, Word};
use crate::formats::verilog::Outcome;
use crate::formats::verilog::ast::Expr;
use crate::ir::ids::{Span, narrow};
use crate::{BitRange, Net, WireBit, WireId};

/// A wire or a parameter.
#[derive(Clone, Copy)]
pub(super) struct Symbol {
    pub(super) nets: Nets,
    pub(super) range: Option<BitRange>,
    pub(super) shape: Shape,
}

#[derive(Clone, Copy)]
pub(super) enum Nets {
    /// The first net. The others follow it.
    Wire(WireId, Net),
    /// Its place in `Elaborator::parameter_bits`.
    Parameter(Span),
}

impl<'a> Elaborator<'a, '_, '_> {
    /// The bits of wires that an expression names.
    pub(super) fn target(&mut self, expr: &Expr<'a>) -> Outcome<Word> {
        self.is_in_target = true;
        let nets =
            if expr.is_target() { self.own_value(expr)? } else { Word::from_slice(&[Net::ZERO]) };
        self.is_in_target = false;
        if nets.iter().any(|net| net.as_constant().is_some()) {
            return Err(self.error("only wires and registers can be driven"));
        }
        Ok(nets)
    }

    /// A name that is not declared is a wire of one bit.
    pub(super) fn symbol(&mut self, name: &'a str) -> Symbol {
        let module = &mut self.gates.module;
        *self.symbols.get_or_insert(name, || new_wire(module, name, None, false))
    }

    pub(super) fn read(&mut self, name: &'a str) -> Outcome<Word> {
        let symbol = self.symbol(name);
        self.bits(symbol, 0..symbol.shape.width)
    }

    /// `name[left:right]`.
    pub(super) fn read_part(&mut self, name: &'a str, left: i64, right: i64) -> Outcome<Word> {
        let symbol = self.symbol(name);
        let range = symbol.range.unwrap_or(BitRange { left: 0, right: 0 });
        match (range.position(right), range.position(left)) {
            (Some(low), Some(high)) if low <= high => self.bits(symbol, low..high + 1),
            _ => {
                let part = if left == right { left.to_string() } else { format!("{left}:{right}") };
                Err(self.error(match symbol.range {
                    Some(BitRange { left, right }) => {
                        format!("`{name}[{left}:{right}]` has no [{part}]")
                    }
                    None => format!("`{name}` is not declared as a bus, so it has no [{part}]"),
                }))
            }
        }
    }

    pub(super) fn bits(&self, symbol: Symbol, part: std::ops::Range<usize>) -> Outcome<Word> {
        let nets: Word = match symbol.nets {
            _ if symbol.shape.width == 0 => return Err(self.unsupported("a real parameter")),
            Nets::Wire(_, first) if part.len() == 1 => {
                Word::from_buf_and_len([Net::at(first.index() + part.start); 4], 1)
            }
            Nets::Wire(_, first) => {
                part.map(|position| Net::at(first.index() + position)).collect()
            }
            Nets::Parameter(span) => span.of(&self.parameter_bits)[part].into(),
        };
        if !self.is_in_target && nets.iter().any(|net| self.overwritten.contains(net)) {
            return Err(self.unsupported("reading a variable after `=` has changed it"));
        }
        Ok(nets)
    }

    /// The declared bit that a net was made for. Wires get their nets in order.
    pub(super) fn wire_bit(&self, net: Net) -> Option<WireBit> {
        let netlist = &self.gates.module.body.netlist;
        let first = |wire: &crate::ir::names::StoredWire| wire.nets.of(&netlist.net_lists)[0];
        let index = netlist.wires.partition_point(|wire| first(wire) <= net).checked_sub(1)?;
        let position = narrow(net.index() - first(&netlist.wires[index]).index());
        Some(WireBit { wire: WireId::at(index), position })
    }
}

pub(super) fn new_wire(
    module: &mut Module,
    name: &str,
    range: Option<BitRange>,
    is_signed: bool,
) -> Symbol {
    let nets: Word = (0..range.map_or(1, BitRange::width)).map(|_| module.body.net()).collect();
    let (wire, shape) =
        (module.body.wire(name, range, &nets), Shape { width: nets.len(), is_signed });
    Symbol { nets: Nets::Wire(wire, nets[0]), range, shape }
}
