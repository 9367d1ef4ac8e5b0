//! Parameters, wires and ports.

use rustc_hash::FxHashMap;

use super::Elaborator;
use super::expression::Shape;
use super::symbols::{Nets, Symbol, new_wire};
use crate::design::{Constant, Request};
use crate::formats::verilog::Outcome;
use crate::formats::verilog::ast::{Expr, Item, ModuleText, Type};
use crate::ir::ids::Span;
use crate::{BitRange, Direction, Net};

impl<'a> Elaborator<'a, '_, '_> {
    pub(super) fn range(&mut self, of: &Type<'a>) -> Outcome<Option<BitRange>> {
        let Some([left, right]) = of.range.as_deref() else { return Ok(None) };
        let range = BitRange { left: self.index(left)?, right: self.index(right)? };
        self.check_width(range.width()).map(|()| Some(range))
    }

    pub(super) fn parameters(&mut self, text: &ModuleText<'a>, request: &Request) -> Outcome<()> {
        let open: Vec<&str> =
            text.parameters.iter().filter(|p| !p.is_local).map(|p| p.name).collect();
        let mut given = FxHashMap::default();
        for (position, (name, value)) in request.parameters.iter().enumerate() {
            let known =
                if name.is_empty() { open.get(position) } else { open.iter().find(|n| *n == name) };
            // The `#(…)` of a user-defined primitive is a delay.
            let is_table = || matches!(text.items.last(), Some((_, Item::Table(_))));
            if known.is_none() && !self.gates.module.is_black_box && !is_table() {
                let name = if name.is_empty() {
                    format!("number {}", position + 1)
                } else {
                    format!("`{name}`")
                };
                let message = format!("`{}` has no parameter {name}", text.name);
                return Err(self.catalog.files.problem(request.at, message).into());
            }
            given.extend(known.map(|&name| (name, (position, value))));
        }
        self.gates.module.parameter_widths = vec![0; request.parameters.len()];
        for parameter in &text.parameters {
            self.gates.module.body.location = parameter.at;
            let range = self.range(&parameter.of)?;
            let width = range.map_or(0, BitRange::width);
            let Constant { mut bits, is_signed, .. } = match given.get(parameter.name) {
                Some(&(position, value)) => {
                    self.gates.module.parameter_widths[position] = width;
                    value.clone()
                }
                None => self.constant(&parameter.value, width)?,
            };
            // A real number has no bits, and can be named as long as nothing computes with it.
            if parameter.is_real {
                bits.clear();
            } else if bits.is_empty() && range.is_some() {
                return Err(self.unsupported("a real number"));
            }
            if let Some(range) = range {
                bits.resize(range.width(), is_signed && bits.last() == Some(&true));
            }
            let is_signed = parameter.of.is_signed || is_signed && range.is_none();
            let shape = Shape { width: bits.len(), is_signed };
            let range = range.or(Some(BitRange { left: bits.len() as i32 - 1, right: 0 }));
            let nets = Span::append(&mut self.parameter_bits, bits.into_iter().map(Net::constant));
            let symbol = Symbol { nets: Nets::Parameter(nets), range, shape };
            *self.symbols.get_or_insert(parameter.name, || symbol) = symbol;
            self.spend(4 * shape.width)?;
        }
        Ok(())
    }

    pub(super) fn declarations(&mut self, text: &ModuleText<'a>) -> Outcome<()> {
        let mut directions: FxHashMap<&str, Direction> = FxHashMap::default();
        // `output y; wire [3:0] y;` is common, so ports wait for their second declaration.
        let (ports, wires): (Vec<_>, Vec<_>) =
            text.declarations.iter().partition(|d| d.direction.is_some());
        for declaration in wires.into_iter().chain(ports) {
            let name = declaration.name;
            self.gates.module.body.location = declaration.at;
            let (range, is_signed) = (self.range(&declaration.of)?, declaration.of.is_signed);
            let module = &mut self.gates.module;
            let known =
                self.symbols.get_or_insert(name, || new_wire(module, name, range, is_signed));
            known.shape.is_signed |= is_signed;
            let is_bare_port = range.is_none() && declaration.direction.is_some();
            let clashes =
                matches!(known.nets, Nets::Parameter(_)) || known.range != range && !is_bare_port;
            let earlier =
                declaration.direction.and_then(|direction| directions.insert(name, direction));
            if clashes || earlier.is_some_and(|earlier| Some(earlier) != declaration.direction) {
                return Err(self.error(format!("`{name}` is declared twice, in different ways")));
            }
        }
        self.gates.module.body.location = text.at;
        for (name, value) in &text.defaults {
            let width = self.symbol(name).shape.width;
            let bits = self.constant(value, width)?.bits;
            self.gates.module.defaults.push(((*name).to_owned(), bits));
        }
        self.ports(text, directions)
    }

    fn ports(
        &mut self,
        text: &ModuleText<'a>,
        directions: FxHashMap<&str, Direction>,
    ) -> Outcome<()> {
        let mut unlisted = directions.clone();
        for (name, inside) in &text.ports {
            let wires = inside.as_ref().map_or_else(|| vec![*name], Expr::wires);
            let mut found = wires.iter().map(|wire| directions.get(wire).copied());
            let direction = found.next().flatten().filter(|&one| found.all(|d| d == Some(one)));
            let symbol = match inside {
                Some(inside) => self.port_around(name, inside)?,
                None => self.symbol(name),
            };
            let (Some(direction), Nets::Wire(wire, _)) = (direction, symbol.nets) else {
                return Err(self.error(format!("port `{name}` is not declared as input or output")));
            };
            self.gates.module.body.port(wire, direction);
            wires.iter().for_each(|wire| _ = unlisted.remove(wire));
        }
        match unlisted.keys().min() {
            Some(name) => Err(self.error(format!("`{name}` is missing from the list of ports"))),
            None => Ok(()),
        }
    }

    /// The wire of a port that is written `.name(inside)`. The module itself does not see the name.
    fn port_around(&mut self, name: &str, inside: &Expr<'a>) -> Outcome<Symbol> {
        let nets = self.target(inside)?;
        let range = (nets.len() > 1).then(|| BitRange { left: nets.len() as i32 - 1, right: 0 });
        let first = self.gates.module.body.parents.len();
        let symbol = new_wire(&mut self.gates.module, name, range, false);
        for (outer, &inner) in (first..).zip(&nets) {
            self.gates.module.body.connect(Net::at(outer), inner);
        }
        Ok(symbol)
    }
}
