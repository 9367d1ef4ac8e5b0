//! Writes a netlist as one flat module of Verilog-2001.

mod attributes;
pub(crate) mod keywords;
mod memories;
mod modules;
mod names;
mod storage;

use std::io::{self, Write};
use std::path::Path;

use base::{Diagnostic, files, words};

use crate::{
    BitRange, Cell, CellClass, CellId, Direction, Driver, Function, Gate, Net, Netlist, Owner,
    WriteOptions,
};
use attributes::Attributes;
#[cfg(feature = "formats")]
pub(crate) use modules::had_barriers;
use names::Names;
pub use names::identifier;
#[cfg(feature = "formats")]
pub(crate) use storage::{NetNames, flip_flop_text};

/// Yosys obeys the first; the others are the words of Xilinx, Synopsys and Intel tools.
pub(crate) const KEEP: &str = "(* keep, dont_touch = \"true\", syn_preserve = 1, preserve *) ";

/// Writes the file, and returns what it has lost.
pub fn write(
    netlist: &Netlist,
    path: &Path,
    options: &WriteOptions,
) -> Result<Vec<Diagnostic>, Diagnostic> {
    write_through(netlist, options, |text| files::write(path, text))
}

/// Writes the module as part of another file.
pub fn write_module(netlist: &Netlist, out: &mut dyn Write) -> io::Result<()> {
    let mut written = Ok(());
    let open = |text: Text| {
        written = text(out);
        Ok(())
    };
    write_through(netlist, &WriteOptions::default(), open).map_err(io::Error::other)?;
    written
}

/// What writes the text, once there is a place for it.
type Text<'a> = Box<dyn FnOnce(&mut dyn Write) -> io::Result<()> + 'a>;

/// `open` is called only if the netlist can be written.
fn write_through(
    netlist: &Netlist,
    options: &WriteOptions,
    open: impl FnOnce(Text) -> Result<(), Diagnostic>,
) -> Result<Vec<Diagnostic>, Diagnostic> {
    let mut is_instance = Vec::new();
    for (id, cell) in netlist.cells() {
        is_instance.push(match &cell.cell_type.class {
            CellClass::Unsupported(reason) => return Err(netlist.problem_at(id, reason)),
            CellClass::Library => {
                options.library_instances && !cell.cell_type.name.starts_with('$')
            }
            // The instance of a macro stands for the memory in its model.
            CellClass::Memory => {
                !(options.library_instances && cell.memory().is_some_and(|own| own.is_in_macro))
            }
            class => matches!(class, CellClass::BlackBox | CellClass::TriState),
        });
    }
    let mut is_kept = vec![false; is_instance.len()];
    for cell in &options.keep {
        let missing = || Diagnostic::new("a cell to keep is not in the netlist");
        *is_kept.get_mut(cell.index()).ok_or_else(missing)? = true;
    }
    let is_stored = |net| match netlist.driver(net) {
        Driver::FlipFlop(i) => !is_instance[netlist.flip_flops()[i as usize].cell.index()],
        Driver::Latch(i) => !is_instance[netlist.latches()[i as usize].cell.index()],
        _ => false,
    };
    let mut names = Names::new(netlist, is_stored, &written_nets(netlist, &is_instance));
    let mut losses: Vec<_> = names.renaming().into_iter().collect();
    let mut clocks = netlist.flip_flops().iter().filter_map(|flip_flop| flip_flop.clock);
    let needs_clock = clocks.clone().count() < netlist.flip_flops().len();
    let new_clock = (needs_clock && clocks.next().is_none()).then(|| names.fresh("clk"));
    losses.extend(
        new_clock.iter().map(|name| Diagnostic::new(format!("added the clock input `{name}`"))),
    );
    let (stubs, undefined): (Vec<_>, Vec<_>) =
        modules::black_boxes(netlist).into_iter().partition(|(_, all)| modules::has_stub(all));
    if !undefined.is_empty() {
        let names = words::some_names(undefined.iter().map(|(name, _)| name));
        losses.push(Diagnostic::new(format!("the file uses {names}, but does not define them")));
    }
    let mut attributes = Attributes::new(netlist);
    open(Box::new(|out| {
        let attributes = &mut attributes;
        Writer { netlist, names, attributes, is_instance, is_kept, new_clock, out }.module()?;
        if netlist.gates().any(|(_, gate)| is_barrier(netlist, gate)) {
            modules::write_barrier(netlist, out)?;
        }
        stubs.iter().try_for_each(|(_, variants)| modules::write_stub(variants, out))
    }))?;
    losses.extend(crate::formats::lost_attributes(attributes.unwritten()));
    Ok(losses)
}

/// Whether [`Builder::barrier`](crate::Builder::barrier) made the gate.
fn is_barrier(netlist: &Netlist, gate: Gate) -> bool {
    gate.is_inner
        && gate.function == Function::Buf
        && netlist.cell(gate.cell).cell_type.class == CellClass::Primitive
}

/// The nets that the text mentions.
fn written_nets(netlist: &Netlist, is_instance: &[bool]) -> Vec<bool> {
    let is_open = |cell: CellId| !is_instance[cell.index()];
    let mut is_written = vec![false; netlist.net_count()];
    let mut mark = |net: Net| is_written[net.index()] = true;
    for (_, gate) in netlist.gates().filter(|(_, gate)| is_open(gate.cell)) {
        gate.inputs.iter().copied().chain([gate.output]).for_each(&mut mark);
    }
    let flip_flops =
        netlist.flip_flops().iter().filter(|f| is_open(f.cell)).flat_map(|f| f.input_nets());
    let latches = netlist.latches().iter().filter(|l| is_open(l.cell)).flat_map(|l| l.input_nets());
    let instances = netlist.cells().filter(|&(id, _)| !is_open(id));
    let pins = instances.flat_map(|(_, cell)| cell.nets.iter().flatten().copied());
    let marked =
        names::marked_wires(netlist).flat_map(|wire| netlist.wire(wire).nets.iter().copied());
    flip_flops.chain(latches).chain(pins).chain(marked).for_each(mark);
    is_written
}

struct Writer<'a, 'n> {
    netlist: &'n Netlist,
    names: Names,
    attributes: &'a mut Attributes<'n>,
    /// For each cell.
    is_instance: Vec<bool>,
    is_kept: Vec<bool>,
    /// The port that was added for flip-flops with an implicit clock.
    new_clock: Option<String>,
    out: &'a mut dyn Write,
}

impl Writer<'_, '_> {
    /// The attributes of a cell: the user's, and ours.
    fn marks(&mut self, cell: CellId) -> String {
        self.attributes.text(Owner::Cell(cell)) + if self.is_kept[cell.index()] { KEEP } else { "" }
    }

    fn module(&mut self) -> io::Result<()> {
        let netlist = self.netlist;
        let ports =
            self.names.declarations.iter().filter(|d| d.direction.is_some()).map(|d| &d.name);
        let ports: Vec<&str> = self.new_clock.iter().chain(ports).map(String::as_str).collect();
        writeln!(
            self.out,
            "{}module {} (\n  {}\n);",
            self.attributes.text(Owner::Design),
            identifier(netlist.name()),
            ports.join(",\n  ")
        )?;
        self.declarations()?;
        for (id, cell) in netlist.cells() {
            if self.is_instance[id.index()] {
                self.instance(id, cell)?;
            }
        }
        for (_, gate) in netlist.gates() {
            if !self.is_instance[gate.cell.index()] {
                self.gate(gate)?;
            }
        }
        self.storage()?;
        writeln!(self.out, "endmodule")
    }

    fn declarations(&mut self) -> io::Result<()> {
        self.new_clock.iter().try_for_each(|clock| writeln!(self.out, "  input {clock};"))?;
        for declaration in &self.names.declarations {
            let kind = match (declaration.direction, declaration.is_register) {
                (None, false) => "wire",
                (None, true) => "reg",
                (Some(Direction::Output), false) => "output",
                (Some(Direction::Output), true) => "output reg",
                (Some(Direction::Inout), _) => "inout",
                (Some(_), _) => "input",
            };
            let is_kept = |&net: &Net| match self.netlist.driver(net) {
                Driver::FlipFlop(i) => {
                    self.is_kept[self.netlist.flip_flops()[i as usize].cell.index()]
                }
                _ => false,
            };
            let is_kept = declaration.is_register && declaration.nets.iter().any(is_kept);
            let range =
                declaration.range.map(|BitRange { left, right }| format!(" [{left}:{right}]"));
            let (keep, range) = (if is_kept { KEEP } else { "" }, range.unwrap_or_default());
            let own = declaration.wire.map(|wire| self.attributes.text(Owner::Wire(wire)));
            let own = own.unwrap_or_default();
            writeln!(self.out, "  {own}{keep}{kind}{range} {};", declaration.name)?;
        }
        for (at, declaration) in self.names.declarations.iter().enumerate() {
            for (position, &net) in declaration.nets.iter().enumerate() {
                let is_home = self.names.is_home(net, at, position);
                let is_undriven = self.netlist.driver(net) == Driver::None;
                let value = match (is_home, is_undriven) {
                    (true, true) => self.names.of(Net::ZERO),
                    (false, false) if declaration.is_whole => self.names.of(net),
                    _ => continue,
                };
                // Only some bits of such a port are flip-flops. `@*` never wakes for a constant.
                let keyword = match declaration.is_register {
                    true if net.as_constant().is_some() => "initial",
                    true => "always @*",
                    false => "assign",
                };
                writeln!(self.out, "  {keyword} {} = {value};", self.names.bit(at, position))?;
            }
        }
        Ok(())
    }

    fn instance(&mut self, id: CellId, cell: Cell) -> io::Result<()> {
        if let Some(memory) = cell.memory() {
            return self.memory(id, memory);
        }
        if let (CellClass::TriState, &[Some(value), Some(enable), Some(output)]) =
            (&cell.cell_type.class, cell.nets)
        {
            let [value, enable, output] = [value, enable, output].map(|net| self.names.of(net));
            return writeln!(self.out, "  assign {output} = {enable} ? {value} : 1'bz;");
        }
        let argument = |name: &str, value: &str| match name.starts_with('$') || name.is_empty() {
            true => value.to_owned(),
            false => format!(".{}({value})", identifier(name)),
        };
        let mut pins = Vec::new();
        for (pin, nets) in cell.pins() {
            let mut bits = Vec::new();
            for net in nets.iter().rev().skip_while(|net| net.is_none()) {
                bits.push(match net {
                    Some(net) => self.names.of(*net),
                    None => self.names.fresh("open"),
                });
            }
            let value =
                if bits.len() > 1 { format!("{{{}}}", bits.join(", ")) } else { bits.concat() };
            pins.push(argument(&pin.name, &value));
        }
        let parameters: Vec<_> =
            cell.cell_type.parameters.iter().map(|p| argument(&p.name, &p.spelling)).collect();
        let parameters = if parameters.is_empty() {
            String::new()
        } else {
            format!(" #({})", parameters.join(", "))
        };
        let name = self.names.fresh(&self.netlist.cell_name(id).unwrap_or_else(|| "u".to_owned()));
        let (keep, module) = (self.marks(id), identifier(&cell.cell_type.name));
        writeln!(self.out, "  {keep}{module}{parameters} {name} ({});", pins.join(", "))
    }

    fn gate(&mut self, gate: Gate) -> io::Result<()> {
        let output = self.names.of(gate.output);
        let inputs: Vec<String> = gate.inputs.iter().map(|&net| self.names.of(net)).collect();
        if is_barrier(self.netlist, gate) {
            let (module, name) = (modules::barrier_name(self.netlist), self.names.fresh("barrier"));
            return writeln!(
                self.out,
                "  {KEEP}{module} {name} (.a({}), .y({output}));",
                inputs[0]
            );
        }
        let value = match gate.function {
            Function::Constant(_) | Function::Mux | Function::Cover(_) => {
                expression(self.netlist, gate, &inputs)
            }
            function => {
                let (keep, kind) = (self.marks(gate.cell), function.name());
                let name = self.netlist.cell_name(gate.cell).filter(|_| !gate.is_inner);
                let name = name.map(|name| self.names.fresh(&name) + " ").unwrap_or_default();
                return writeln!(
                    self.out,
                    "  {keep}{kind} {name}({output}, {});",
                    inputs.join(", ")
                );
            }
        };
        writeln!(self.out, "  assign {output} = {value};")
    }
}

/// Makes an enable that is x hold. Otherwise one x before the first reset would spoil, for ever, a
/// register that has only a start value. With two levels it changes nothing, so synthesis may skip it.
fn guard_against_x(active: bool) -> &'static str {
    match active {
        true => " /* synthesis translate_off */ === 1'b1 /* synthesis translate_on */",
        false => " /* synthesis translate_off */ !== 1'b0 /* synthesis translate_on */",
    }
}

/// What a gate computes from the nets of these names.
pub(crate) fn expression(netlist: &Netlist, gate: Gate, inputs: &[String]) -> String {
    match gate.function {
        Function::Constant(value) => format!("1'b{}", u8::from(value)),
        Function::Mux => {
            let guard = netlist.cell(gate.cell).cell_type.hold_enable().map_or("", guard_against_x);
            format!("{}{guard} ? {} : {}", inputs[0], inputs[2], inputs[1])
        }
        Function::And | Function::Buf => inputs.join(" & "),
        Function::Or => inputs.join(" | "),
        Function::Xor => inputs.join(" ^ "),
        Function::Nand | Function::Not => format!("~({})", inputs.join(" & ")),
        Function::Nor => format!("~({})", inputs.join(" | ")),
        Function::Xnor => format!("~({})", inputs.join(" ^ ")),
        Function::Cover(cover) => {
            let product = |cube: &[Option<bool>]| {
                let literal = |(name, level): (&String, &Option<bool>)| {
                    Some(format!("{}{name}", if (*level)? { "" } else { "~" }))
                };
                let literals: Vec<_> = inputs.iter().zip(cube).filter_map(literal).collect();
                if literals.is_empty() { "1'b1".to_owned() } else { literals.join(" & ") }
            };
            let products: Vec<_> = cover.cubes().map(product).collect();
            let sum = if products.is_empty() { "1'b0".to_owned() } else { products.join(" | ") };
            if cover.value() { sum } else { format!("~({sum})") }
        }
    }
}
