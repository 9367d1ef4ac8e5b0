//! Instances of gates, cells and modules, and arrays of them.

use smallvec::SmallVec;

use super::Elaborator;
use super::expression::Shape;
use crate::design::{Connection, Definitions, Model, Request, Word};
use crate::formats::verilog::Outcome;
use crate::formats::verilog::ast::{Argument, Expr, Instance};
use crate::{CellTypeId, Direction, Function, Net, Pin};

/// A few characters can ask for a million instances, each of which stays in memory.
const ELEMENT_STEPS: usize = 100;
/// Each switch is a cell type of its own.
const SWITCH_TERMINAL_STEPS: usize = 100;

impl<'a> Elaborator<'a, '_, '_> {
    /// One instance, or an array.
    pub(super) fn instances(
        &mut self,
        instance: &Instance<'a>,
        pins: &[Argument<'a>],
        design: &dyn Definitions,
    ) -> Outcome<()> {
        let array = instance.extras.as_ref().map(|extras| self.range(&extras.array));
        let Some(array) = array.transpose()?.flatten() else {
            return match instance.is_gate {
                true => self.gate(instance, pins),
                false => self.instance(instance, pins, design),
            };
        };
        let model = if instance.is_gate { None } else { self.model(instance, design)?.0 };
        if model.is_none() && !instance.is_gate {
            // It is unknown, or a black box whose pins have no widths to divide by.
            return self.instance(instance, pins, design);
        }
        // Each word, and the width of its pin. It goes to all instances, or is shared out.
        let mut words = Vec::new();
        for (position, (name, expr)) in pins.iter().enumerate() {
            let word = expr.as_ref().map(|expr| self.operand(expr, None)).transpose()?;
            let pin = model.as_ref().and_then(|model| model.pin(*name, position));
            let (word, width) = (word.unwrap_or_default(), pin.map_or(1, |(_, bits)| bits.len()));
            if ![0, width, width * array.width()].contains(&word.len()) {
                let message = "a connection must fit one instance of the array, or all together";
                return Err(self.error(message));
            }
            words.push((*name, word, width));
        }
        for element in 0..array.width() {
            self.spend(ELEMENT_STEPS)?;
            let part = |&(pin, ref word, width): &(_, Word, usize)| {
                let own = word.get(element * width..(element + 1) * width);
                Connection { pin, nets: own.unwrap_or(word).into() }
            };
            let connections: Vec<Connection> = words.iter().map(part).collect();
            let name = format!("{}[{}]", instance.name, array.index(element));
            match &model {
                Some(model) => self.gates.module.instantiate(model, &name, &connections)?,
                None => {
                    let nets: Word = connections.into_iter().flat_map(|c| c.nets).collect();
                    self.add_gate(instance.module, &name, &nets)?;
                }
            }
        }
        Ok(())
    }

    fn gate(&mut self, instance: &Instance<'a>, pins: &[Argument<'a>]) -> Outcome<()> {
        let outputs = output_count(instance.module, pins.len());
        let mut nets = Word::new();
        for (position, argument) in pins.iter().enumerate() {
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
        self.add_gate(instance.module, instance.name, &nets)
    }

    fn add_gate(&mut self, kind: &str, name: &str, nets: &[Net]) -> Outcome<()> {
        let (outputs, inputs) = nets.split_at(output_count(kind, nets.len()).min(nets.len()));
        let function = match kind {
            "and" => Function::And,
            "nand" => Function::Nand,
            "or" => Function::Or,
            "nor" => Function::Nor,
            "xor" => Function::Xor,
            "xnor" => Function::Xnor,
            "not" => Function::Not,
            "buf" => Function::Buf,
            "bufif0" | "bufif1" | "notif0" | "notif1" if let [output, value, enable] = *nets => {
                let value = if kind.starts_with("not") { self.gates.not(value) } else { value };
                let enable = if kind.ends_with('0') { self.gates.not(enable) } else { enable };
                self.gates.close([value, enable]);
                self.gates.module.body.tri_state(value, enable, output);
                return self.spend(nets.len());
            }
            _ => {
                let reason = format!("`{kind}` is a switch or a pull, which is not modelled");
                self.gates.module.unsupported(kind, &reason, inputs, outputs);
                return self.spend(SWITCH_TERMINAL_STEPS * (1 + nets.len()));
            }
        };
        if inputs.is_empty() {
            return Err(self.error("a gate needs an output and an input"));
        }
        for &output in outputs {
            let body = &mut self.gates.module.body;
            body.cell(CellTypeId::at(0), name, &[], |body| body.gate(function, inputs, output));
        }
        self.spend(nets.len())
    }

    /// What an instance is an instance of, with its parameters.
    fn model(
        &mut self,
        instance: &Instance<'a>,
        design: &dyn Definitions,
    ) -> Outcome<(Option<Model>, Request<'a>)> {
        let at = self.gates.module.body.location;
        let mut request = Request { name: instance.module, parameters: Vec::new(), at };
        if instance.extras.is_none() && self.overrides.is_empty() {
            return Ok((self.catalog.find(&request, design)?, request));
        }
        let given = instance.extras.iter().flat_map(|extras| extras.parameters.iter());
        let overrides = self.overrides.remove(instance.name).unwrap_or_default();
        let given =
            given.filter_map(|(name, value)| Some((name.unwrap_or_default(), value.as_ref()?)));
        let given: Vec<_> = given.chain(overrides).collect();
        for &(name, value) in &given {
            request.parameters.push((name.to_owned(), self.constant(value, 0)?));
        }
        let mut model = self.catalog.find(&request, design)?;
        // `'1` and `~0` depend on the width that the module declares, which is known only now.
        let (widths, mut has_changed) = (model.as_ref().map(Model::parameter_widths), false);
        let values = request.parameters.iter_mut().zip(given).zip(widths.unwrap_or_default());
        for (((_, value), (_, expr)), &width) in values {
            if width > value.bits.len() && value.spelling.is_none() {
                let wide = self.constant(expr, width)?;
                let fill = value.is_signed && value.bits.last() == Some(&true);
                let extended = value.bits.iter().chain(std::iter::repeat(&fill));
                if !wide.bits.iter().eq(extended.take(width)) {
                    (*value, has_changed) = (wide, true);
                }
            }
        }
        if has_changed {
            model = self.catalog.find(&request, design)?;
        }
        Ok((model, request))
    }

    fn instance(
        &mut self,
        instance: &Instance<'a>,
        pins: &[Argument<'a>],
        design: &dyn Definitions,
    ) -> Outcome<()> {
        let (model, request) = self.model(instance, design)?;
        let mut connections = SmallVec::<[Connection; 8]>::new();
        for (position, &(pin, ref expr)) in pins.iter().enumerate() {
            let known = model.as_ref().and_then(|model| model.pin(pin, position));
            let nets = match (expr, known) {
                (None, _) => Word::new(),
                (Some(expr), None) => self.operand(expr, None)?,
                (Some(expr), Some((known, _))) => self.connection(known, expr)?,
            };
            self.gates.steps += nets.len();
            connections.push(Connection { pin, nets });
        }
        if let Some(model) = self.catalog.for_connections(model, &request, &connections)? {
            self.gates.module.instantiate(&model, instance.name, &connections)?;
        }
        self.spend(0)
    }

    fn connection(&mut self, pin: &Pin, expr: &Expr<'a>) -> Outcome<Word> {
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
    fn operand(&mut self, expr: &Expr<'a>, width: Option<usize>) -> Outcome<Word> {
        if let Expr::Name(name) = expr {
            let symbol = self.symbol(name);
            let shape = Shape { width: width.unwrap_or(symbol.shape.width), ..symbol.shape };
            return Ok(shape.extend(self.bits(symbol, 0..symbol.shape.width)?));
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

/// How many of a gate's terminals are outputs.
fn output_count(kind: &str, terminals: usize) -> usize {
    if matches!(kind, "buf" | "not") { terminals.max(2) - 1 } else { 1 }
}
