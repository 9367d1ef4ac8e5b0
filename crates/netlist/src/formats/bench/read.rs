use std::sync::Arc;

use base::{Diagnostic, Source};
use rustc_hash::FxHashMap;

use crate::formats::file_stem;
use crate::{
    Builder, CellClass, CellType, Cover, Direction, FlipFlop, Function, Net, Netlist, Pin, WireId,
};

const LUT_INPUTS: usize = 16;

pub(crate) fn read(source: Source) -> Result<Netlist, Diagnostic> {
    let source = Arc::new(source);
    let mut builder = Builder::new(file_stem(source.name()));
    builder.source(Arc::clone(&source));
    let mut nets = FxHashMap::default();
    nets.reserve(source.text().len() / 32);
    let mut reader = Reader { builder, nets, inputs: Vec::new() };
    for (line, text) in (1..).zip(source.text().lines()) {
        let statement = text.split('#').next().unwrap_or_default().trim();
        if !statement.is_empty() {
            reader.builder.location.line = line;
            reader.statement(statement)?;
        }
    }
    if reader.nets.is_empty() {
        return Err(source.problem(0, "the file holds no circuit"));
    }
    reader.builder.finish()
}

struct Reader<'a> {
    builder: Builder,
    nets: FxHashMap<&'a str, (WireId, Net)>,
    /// Those of the current gate.
    inputs: Vec<Net>,
}

impl<'a> Reader<'a> {
    fn statement(&mut self, text: &'a str) -> Result<(), Diagnostic> {
        if let Some((output, gate)) = text.split_once('=') {
            let (_, output) = self.named(output)?;
            return self.gate(gate.trim(), output);
        }
        let (keyword, name) = self.call(text)?;
        let direction = match keyword.to_ascii_uppercase().as_str() {
            "INPUT" => Direction::Input,
            "OUTPUT" => Direction::Output,
            _ => return Err(self.syntax_error()),
        };
        let (wire, _) = self.named(name)?;
        self.builder.port(wire, direction);
        Ok(())
    }

    fn syntax_error(&self) -> Diagnostic {
        (self.builder.problem("this is not a complete `.bench` statement"))
            .with_help("write `INPUT(a)`, `OUTPUT(y)` or `y = AND(a, b)`")
    }

    /// Splits `head(arguments)`.
    fn call(&self, text: &'a str) -> Result<(&'a str, &'a str), Diagnostic> {
        let parts = text.strip_suffix(')').and_then(|text| text.split_once('('));
        let (head, arguments) = parts.ok_or_else(|| self.syntax_error())?;
        Ok((head.trim(), arguments.trim()))
    }

    fn named(&mut self, name: &'a str) -> Result<(WireId, Net), Diagnostic> {
        let name = name.trim();
        if let Some(&known) = self.nets.get(name) {
            return Ok(known);
        }
        if name.is_empty() || name.contains(|c: char| c.is_whitespace() || "(),=".contains(c)) {
            return Err(self.syntax_error());
        }
        let net = self.builder.net();
        let wire = self.builder.wire(name, None, &[net]);
        self.nets.insert(name, (wire, net));
        Ok((wire, net))
    }

    fn gate(&mut self, text: &'a str, output: Net) -> Result<(), Diagnostic> {
        if let Some(value) = ["gnd", "vdd"].iter().position(|tie| text.eq_ignore_ascii_case(tie)) {
            self.builder.gate(Function::Constant(value == 1), &[], output);
            return Ok(());
        }
        let (kind, arguments) = self.call(text)?;
        self.inputs.clear();
        for name in arguments.split(',').filter(|_| !arguments.is_empty()) {
            let (_, net) = self.named(name)?;
            self.inputs.push(net);
        }
        let (upper, cover);
        upper = kind.to_ascii_uppercase();
        let function = match upper.as_str() {
            "AND" => Function::And,
            "NAND" => Function::Nand,
            "OR" => Function::Or,
            "NOR" => Function::Nor,
            "XOR" => Function::Xor,
            "XNOR" => Function::Xnor,
            "NOT" => Function::Not,
            "BUF" | "BUFF" => Function::Buf,
            "GND" | "VDD" => Function::Constant(upper == "VDD"),
            "DFF" => {
                let [d] = self.inputs[..] else {
                    return Err(self.builder.problem("a DFF has exactly one input"));
                };
                self.builder.flip_flop(FlipFlop::new(d, output));
                return Ok(());
            }
            _ if let Some(table) = upper.strip_prefix("LUT")
                && table.contains("0X") =>
            {
                cover = self.look_up_table(table.trim())?;
                Function::Cover(&cover)
            }
            _ if kind.is_empty() || kind.contains(char::is_whitespace) => {
                return Err(self.syntax_error());
            }
            _ => {
                self.private_gate(kind, output);
                return Ok(());
            }
        };
        self.builder.gate(function, &self.inputs, output);
        Ok(())
    }

    fn look_up_table(&self, table: &str) -> Result<Cover, Diagnostic> {
        let width = self.inputs.len();
        if width > LUT_INPUTS {
            return Err(self.builder.problem(format!("a LUT has at most {LUT_INPUTS} inputs")));
        }
        let digits: Option<Vec<u32>> = (table.strip_prefix("0X").filter(|hex| !hex.is_empty()))
            .and_then(|hex| hex.chars().rev().map(|digit| digit.to_digit(16)).collect());
        let digits = digits.ok_or_else(|| self.builder.problem("the table is not hexadecimal"))?;
        let row = |row: usize| digits.get(row / 4).is_some_and(|digit| digit >> (row % 4) & 1 == 1);
        // One digit may repeat a table of under four rows.
        if (1 << width..4 * digits.len()).any(|r| row(r) && (r >= 4 || !row(r % (1 << width)))) {
            return Err(self.builder.problem("the table has more rows than its inputs can select"));
        }
        Ok(Cover::from_truth_table(width, row))
    }

    /// Tools add gate types of their own, whose meaning the file does not give.
    fn private_gate(&mut self, kind: &str, output: Net) {
        let inputs =
            (0..self.inputs.len()).map(|i| Pin::new(format!("i{i}"), Direction::Input, None));
        let pins = inputs.chain([Pin::new("o", Direction::Output, None)]).collect();
        let reason = format!("`{kind}` is not a standard gate type, so its function is unknown");
        let cell_type = CellType::new(kind, CellClass::Unsupported(reason), pins);
        let type_id = self.builder.cell_type(cell_type);
        let nets: Vec<_> = self.inputs.iter().copied().chain([output]).map(Some).collect();
        self.builder.cell(type_id, "", &nets, |_| {});
    }
}
