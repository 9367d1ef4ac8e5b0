//! Instances of gates, cells and modules.

use super::Elaborator;
use crate::design::{Connection, Definitions, Model, Request};
use crate::formats::verilog::Outcome;
use crate::formats::verilog::ast::{Expr, Instance};
use crate::{CellTypeId, Direction, Function, Net};

impl<'a> Elaborator<'a, '_, '_> {
    pub(super) fn gate(&mut self, instance: &Instance<'a>) -> Outcome<()> {
        use Function::*;
        let kind = instance.module;
        let function =
            [And, Nand, Or, Nor, Xor, Xnor, Not, Buf].into_iter().find(|f| f.name() == kind);
        let outputs =
            if matches!(kind, "buf" | "not") { instance.pins.len().max(2) - 1 } else { 1 };
        let mut nets = Vec::with_capacity(instance.pins.len());
        for (position, argument) in instance.pins.iter().enumerate() {
            let (None, Some(expr)) = argument else {
                return Err(self.error("a gate's terminals go by position, and none can be open"));
            };
            let word =
                if position < outputs { self.target(expr)? } else { self.operand(expr, None)? };
            match word[..] {
                [net] => nets.push(net),
                [net, ..] if net.as_constant().is_some() => nets.push(net),
                _ => return Err(self.error("each terminal of a gate is one bit")),
            }
        }
        let (outputs, inputs) = nets.split_at(outputs.min(nets.len()));
        let Some(function) = function else {
            let reason =
                format!("`{kind}` is a switch or a tri-state driver, which is not modelled");
            self.gates.module.unsupported(kind, &reason, inputs, outputs);
            return Ok(());
        };
        if inputs.is_empty() {
            return Err(self.error("a gate needs an output and an input"));
        }
        for &output in outputs {
            let body = &mut self.gates.module.body;
            body.cell(CellTypeId::at(0), instance.name, &[], |body| {
                body.gate(function, inputs, output)
            });
        }
        Ok(())
    }

    pub(super) fn instance(
        &mut self,
        instance: &Instance<'a>,
        design: &dyn Definitions,
    ) -> Outcome<()> {
        let mut parameters = Vec::new();
        let given = instance.parameters.iter().flat_map(|list| list.iter());
        let given =
            given.filter_map(|(name, value)| Some((name.unwrap_or_default(), value.as_ref()?)));
        for (name, value) in given.chain(self.overrides.remove(instance.name).unwrap_or_default()) {
            parameters.push((name.to_owned(), self.constant(value, 0)?));
        }
        let request =
            Request { name: instance.module, parameters, at: self.gates.module.body.location };
        let model = self.catalog.find(&request, design)?;
        let mut connections = Vec::with_capacity(instance.pins.len());
        for (position, &(pin, ref expr)) in instance.pins.iter().enumerate() {
            let nets = match expr {
                Some(expr) => self.connection(model.as_ref(), pin, position, expr)?,
                None => Vec::new(),
            };
            connections.push(Connection { pin, nets });
        }
        if let Some(model) = model.or_else(|| self.catalog.undefined(&request, &connections)) {
            self.gates.module.instantiate(&model, instance.name, &connections)?;
        }
        Ok(())
    }

    fn connection(
        &mut self,
        model: Option<&Model>,
        name: Option<&str>,
        position: usize,
        expr: &Expr<'a>,
    ) -> Outcome<Vec<Net>> {
        let Some((pin, _)) = model.and_then(|model| model.pin(name, position)) else {
            return self.operand(expr, None);
        };
        match pin.direction {
            Direction::Output => {
                let nets = self.target(expr)?;
                if nets.len() > pin.width() {
                    return Err(self.unsupported("a connection that is wider than its output"));
                }
                Ok(nets)
            }
            Direction::Inout if expr.is_target() => self.operand(expr, None),
            _ => self.operand(expr, Some(pin.width())),
        }
    }

    /// The nets that an instance reads. The logic of an expression becomes a cell of its own.
    fn operand(&mut self, expr: &Expr<'a>, width: Option<usize>) -> Outcome<Vec<Net>> {
        if let Expr::Name(name) = expr
            && let word = self.read(name)?
            && width == Some(word.len())
        {
            return Ok(word);
        }
        let mut word = match width {
            Some(width) => self.assigned_value(expr, width)?,
            None => self.own_value(expr)?,
        };
        if self.gates.close(word.iter().copied()) {
            self.gates.module.unsupported("assign", super::TRI_STATE, &[], &[]);
        }
        for net in word.iter_mut().filter(|net| **net == self.gates.floating) {
            *net = self.gates.module.body.net();
        }
        Ok(word)
    }
}
