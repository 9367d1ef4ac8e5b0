use std::sync::Arc;

use base::{Diagnostic, Source};

use super::words::Words;
use crate::formats::file_stem;
use crate::formats::name_table::NameTable;
use crate::{
    Builder, CellClass, CellType, Cover, Direction, FlipFlop, Function, Net, Netlist, Pin, WireId,
};

const LUT_INPUTS: usize = 16;

pub(crate) fn read(source: Source) -> Result<Netlist, Diagnostic> {
    let source = Arc::new(source);
    let mut builder = Builder::new(file_stem(source.name()));
    builder.source(Arc::clone(&source));
    let words = Words::new(source.text());
    let mut reader = Reader { builder, words, nets: NameTable::new(), inputs: Vec::new() };
    loop {
        reader.builder.location.line += 1;
        if !reader.words.is_at_line_end() {
            reader.statement()?;
        }
        if !reader.words.is_at_line_end() {
            return Err(reader.syntax_error());
        }
        if !reader.words.next_line() {
            break;
        }
    }
    if reader.builder.netlist.wires.is_empty() {
        return Err(source.problem(0, "the file holds no circuit"));
    }
    reader.builder.finish()
}

struct Reader<'a> {
    builder: Builder,
    words: Words<'a>,
    nets: NameTable<'a, (WireId, Net)>,
    /// Those of the current gate.
    inputs: Vec<Net>,
}

impl<'a> Reader<'a> {
    fn statement(&mut self) -> Result<(), Diagnostic> {
        let first = self.words.name();
        if self.words.eat(b'=') {
            let (_, output) = self.named(first)?;
            return self.gate(output);
        }
        let direction = match first.to_ascii_uppercase().as_str() {
            "INPUT" => Direction::Input,
            "OUTPUT" => Direction::Output,
            _ => return Err(self.syntax_error()),
        };
        self.expect(b'(')?;
        let name = self.words.name();
        let (wire, _) = self.named(name)?;
        self.builder.port(wire, direction);
        self.expect(b')')
    }

    fn syntax_error(&self) -> Diagnostic {
        (self.builder.problem("this is not a complete `.bench` statement"))
            .with_help("write `INPUT(a)`, `OUTPUT(y)` or `y = AND(a, b)`")
    }

    fn expect(&mut self, symbol: u8) -> Result<(), Diagnostic> {
        if self.words.eat(symbol) { Ok(()) } else { Err(self.syntax_error()) }
    }

    fn named(&mut self, name: &'a str) -> Result<(WireId, Net), Diagnostic> {
        if name.is_empty() {
            return Err(self.syntax_error());
        }
        Ok(*self.nets.get_or_insert(name, || {
            let net = self.builder.net();
            (self.builder.wire(name, None, &[net]), net)
        }))
    }

    /// Reads `(a, b)` into `inputs`.
    fn arguments(&mut self, is_abc_flip_flop: bool) -> Result<(), Diagnostic> {
        self.expect(b'(')?;
        if self.words.eat(b')') {
            return Ok(());
        }
        loop {
            let name = self.words.name();
            // ABC writes `DFFRSE(d, gnd, gnd, gnd, gnd)` for a plain flip-flop.
            if !(is_abc_flip_flop && name == "gnd" && !self.inputs.is_empty()) {
                let (_, net) = self.named(name)?;
                self.inputs.push(net);
            }
            if !self.words.eat(b',') {
                return self.expect(b')');
            }
        }
    }

    fn gate(&mut self, output: Net) -> Result<(), Diagnostic> {
        use Function::{And, Buf, Constant, Nand, Nor, Not, Or, Xnor, Xor};
        let kind = self.words.name();
        let is = |name: &str| kind.eq_ignore_ascii_case(name);
        let is_table = kind.get(..3).is_some_and(|start| start.eq_ignore_ascii_case("lut"));
        let table = if is_table { self.words.name() } else { "" };
        self.inputs.clear();
        if !(self.words.is_at_line_end() && (is("gnd") || is("vdd"))) {
            self.arguments(is("dffrse"))?;
        }
        let plain = [Not, And, Nand, Or, Nor, Xor, Xnor, Buf].into_iter().find(|f| is(f.name()));
        match (plain, &self.inputs[..]) {
            (Some(function), inputs) => self.builder.gate(function, inputs, output),
            (_, inputs) if is("buff") => self.builder.gate(Buf, inputs, output),
            (_, inputs) if is("gnd") || is("vdd") => {
                self.builder.gate(Constant(is("vdd")), inputs, output)
            }
            (_, &[d]) if is("dff") || is("dffrse") => {
                self.builder.flip_flop(FlipFlop::new(d, output));
            }
            _ if is("dff") => return Err(self.builder.problem("a DFF has exactly one input")),
            _ if kind.is_empty() => return Err(self.syntax_error()),
            (_, inputs) if is_table && (!table.is_empty() || kind.contains(['x', 'X'])) => {
                let cover = self.look_up_table(&(kind[3..].to_owned() + table).to_uppercase())?;
                self.builder.gate(Function::Cover(&cover), inputs, output);
            }
            _ => self.private_gate(kind, output),
        }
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
