use std::path::{Path, PathBuf};

use base::{Diagnostic, Source, words};
use compact_str::CompactString;
use rustc_hash::{FxHashMap, FxHashSet};
use serde_json::Value;
use smallvec::SmallVec;

use super::schema::{self, Bit, Design, ModuleText, Signal};
use super::synthesis::USERS_KEEP;
use super::{OWN_JSON, words as word_level};
use crate::design::{Catalog, Connection, Constant, Definitions, Files, Module, Request, Word};
use crate::ir::ids::{Location, narrow};
use crate::rtl;
use crate::{
    Attribute, BitRange, CellId, Direction, Net, Netlist, Owner, ReadOptions, WireBit, WireId,
};

/// JSON keeps no lines of the user's, so problems are placed in the file as a whole.
pub(super) const FILE: Location = Location { file: 0, line: 0 };

/// What is known about JSON that our own script made from RTL.
pub(super) struct Rtl<'a> {
    /// The user's file and line, for a cell's `src` attribute.
    pub(super) place: &'a dyn Fn(&str) -> Option<(PathBuf, u32)>,
    /// The modules that the RTL declares as black boxes.
    pub(super) stubs: &'a [&'a str],
}

pub(in crate::formats) fn read(path: &Path, options: &ReadOptions) -> Result<Netlist, Diagnostic> {
    read_source(Source::read_unindented(path)?, options, None)
}

pub(super) fn read_source(
    source: Source,
    options: &ReadOptions,
    rtl: Option<&Rtl>,
) -> Result<Netlist, Diagnostic> {
    let mut design: Design = serde_json::from_str(source.text()).map_err(|error| {
        let cause = if error.is_eof() { "the file is cut off" } else { "this is not Yosys JSON" };
        let detail = error.to_string();
        let detail = detail.rsplit_once(" at line ").map_or(&*detail, |(detail, _)| detail);
        source.problem(error.line() as u32, format!("{cause}: {detail}"))
    })?;
    if options.reader != crate::Reader::FirstRelease {
        design.modules.0.iter_mut().for_each(|(_, text)| word_level::drop_assertions(text));
    }
    let files = Files::default();
    files.add(Source::new(source.name(), ""));
    drop(source);
    let by_name = design.modules.0.iter().map(|(name, text)| (name.as_str(), text)).collect();
    let modules = Modules { by_name, rtl };
    let mut catalog = Catalog::new(&files, options)?;
    let (name, text) = top(&design, options).map_err(|problem| problem.in_file(files.name(0)))?;
    if design.modules.0.iter().any(|(_, text)| !text.is_stub() && text.has_word_level_cells()) {
        let mut elaborated = rtl::Design::default();
        for (key, text) in &design.modules.0 {
            let module =
                word_level::module(key, text).map_err(|(at, why)| files.problem(at, why))?;
            elaborated.modules.insert(key.to_string(), module);
        }
        return elaborated.lower(name, catalog);
    }
    let module = modules.build(name, text, &mut catalog)?;
    drop(modules);
    drop(design);
    catalog.finish(module)
}

/// An attribute or parameter as Yosys spells it: binary digits, the highest first, or text.
pub(super) fn digits(value: &Value) -> String {
    match value.as_i64() {
        Some(number) => format!("{:032b}", number as u32),
        None => value.as_str().unwrap_or_default().to_owned(),
    }
}

/// An attribute as Verilog spells it. Yosys gives the value 1 to one that had none.
pub(super) fn attribute(owner: Owner, name: &str, text: &str) -> Attribute {
    let is_number = !text.is_empty() && text.bytes().all(|digit| b"01xz".contains(&digit));
    let value = match u32::from_str_radix(text, 2) {
        Ok(1) if is_number => None,
        Ok(number) if is_number => Some(number.to_string()),
        _ if is_number => Some(format!("{}'b{text}", text.len())),
        // A space at the end tells text from digits.
        _ => Some(format!("{:?}", text.strip_suffix(' ').unwrap_or(text))),
    };
    // A name that Verilog could not take as one is only reported.
    let is_plain = crate::formats::verilog::is_plain_identifier(name);
    Attribute::new(if is_plain { owner } else { Owner::Gone }, name, value)
}

fn is_set(flag: &Option<Box<Value>>) -> bool {
    flag.as_ref().is_some_and(|value| digits(value).contains('1'))
}

impl From<schema::Direction> for Direction {
    fn from(direction: schema::Direction) -> Self {
        match direction {
            schema::Direction::Input => Self::Input,
            schema::Direction::Output => Self::Output,
            schema::Direction::Inout => Self::Inout,
        }
    }
}

impl ModuleText {
    fn has_word_level_cells(&self) -> bool {
        self.cells.0.iter().any(|(_, cell)| rtl::is_word_level(&cell.kind))
    }

    pub(super) fn is_stub(&self) -> bool {
        is_set(&self.attributes.blackbox) || is_set(&self.attributes.whitebox)
    }
}

fn top<'d>(
    design: &'d Design,
    options: &ReadOptions,
) -> Result<&'d (CompactString, ModuleText), Diagnostic> {
    let modules = || design.modules.0.iter().filter(|(_, text)| !text.is_stub());
    if let Some(top) = &options.top {
        let missing = || Catalog::no_such_top(top, modules().map(|(name, _)| name.as_str()));
        return modules().find(|(name, _)| name == top).ok_or_else(missing);
    }
    if let Some(marked) = modules().find(|(_, text)| is_set(&text.attributes.top)) {
        return Ok(marked);
    }
    let cells = modules().flat_map(|(_, text)| &text.cells.0);
    let used: FxHashSet<&CompactString> = cells.map(|(_, cell)| &cell.kind).collect();
    match modules().filter(|(name, _)| !used.contains(name)).collect::<Vec<_>>()[..] {
        [] => Err(Diagnostic::new("the file holds no top module")),
        [only] => Ok(only),
        ref several => {
            let names = words::some_names(several.iter().map(|(name, _)| name));
            let problem = Diagnostic::new(format!("the top module could be any of {names}"));
            Err(problem.with_help("name it with --top"))
        }
    }
}

struct Modules<'a> {
    by_name: FxHashMap<&'a str, &'a ModuleText>,
    rtl: Option<&'a Rtl<'a>>,
}

impl Definitions for Modules<'_> {
    fn define(
        &self,
        request: &Request,
        catalog: &mut Catalog,
    ) -> Result<Option<Module>, Diagnostic> {
        // Yosys lists every cell of its target as a stub; the user did not ask for black boxes.
        let is_wanted =
            |text: &&&ModuleText| !text.is_stub() || self.is_black_box(request.name, catalog);
        let text = self.by_name.get(request.name).filter(is_wanted);
        text.map(|text| self.build(request.name, text, catalog)).transpose()
    }
}

const PAGE: u32 = 8;

struct Reader {
    module: Module,
    /// By number, in pages, since Yosys counts up but nothing says that it must.
    nets: FxHashMap<u32, [Option<Net>; PAGE as usize]>,
    has_unknown: bool,
}

impl Reader {
    fn nets(&mut self, bits: &[Bit]) -> Word {
        let body = &mut self.module.body;
        let net = |&bit| match bit {
            Bit::Net(number) => {
                let page = self.nets.entry(number / PAGE).or_default();
                *page[(number % PAGE) as usize].get_or_insert_with(|| body.net())
            }
            Bit::Constant(value) => Net::constant(value),
            Bit::Unknown => Net::ZERO,
            Bit::Floating => body.net(),
        };
        bits.iter().map(net).collect()
    }

    fn used_nets(&mut self, bits: &[Bit]) -> Word {
        self.has_unknown |= bits.iter().any(|bit| matches!(bit, Bit::Unknown));
        self.nets(bits)
    }

    fn wire(&mut self, name: &str, signal: &Signal) -> Option<WireId> {
        let nets = self.nets(&signal.bits);
        let (low, high) =
            (signal.offset, signal.offset.saturating_add(nets.len().checked_sub(1)? as i32));
        let (left, right) = if signal.upto == 0 { (high, low) } else { (low, high) };
        let range = (nets.len() > 1 || low != 0).then_some(BitRange { left, right });
        Some(self.module.body.wire(name, range, &nets))
    }
}

impl Modules<'_> {
    fn is_black_box(&self, name: &str, catalog: &Catalog) -> bool {
        catalog.is_black_box(name) || self.rtl.is_some_and(|rtl| rtl.stubs.contains(&name))
    }

    /// Gives a cell's attributes to what was made of it: the cell at `first`, unless it is a module.
    fn place_attributes(&self, cell: &schema::Cell, first: usize, module: &mut Module) {
        let is_cell = first < module.body.netlist.cells.len();
        let owner = if is_cell { Owner::Cell(CellId::at(first)) } else { Owner::Gone };
        for (name, value) in &cell.attributes.users {
            let name = match name.as_str() {
                "keep" if self.rtl.is_some() => continue,
                USERS_KEEP => "keep",
                name => name,
            };
            module.body.attribute(attribute(owner, name, &digits(value)));
        }
    }

    fn locate(&self, src: &str, files: &Files) -> Location {
        let place = self.rtl.and_then(|rtl| (rtl.place)(src));
        let found = place.and_then(|(path, line)| Some((files.read(&path).ok()?.0, line)));
        found.map_or(FILE, |(file, line)| Location { file, line })
    }

    fn build(
        &self,
        name: &str,
        text: &ModuleText,
        catalog: &mut Catalog,
    ) -> Result<Module, Diagnostic> {
        let module = catalog.module(name, FILE);
        let mut reader = Reader { module, nets: FxHashMap::default(), has_unknown: false };
        let mut ports = FxHashMap::default();
        for (name, port) in &text.ports.0 {
            reader.used_nets(&port.bits);
            let Some(wire) = reader.wire(name, port) else { continue };
            ports.insert(name, wire);
            let missing = || catalog.files.problem(FILE, format!("port `{name}` has no direction"));
            reader.module.body.port(wire, port.direction.ok_or_else(missing)?.into());
        }
        if text.is_stub() || catalog.is_black_box(name) {
            reader.module.is_black_box = true;
            return Ok(reader.module);
        }
        let mut wires = Vec::new();
        for (name, signal) in &text.netnames.0 {
            let wire = ports.get(name).copied().or_else(|| reader.wire(name, signal));
            wires.extend(wire.map(|wire| (wire, signal)));
            if let Some(wire) = wire.filter(|_| !name.starts_with('$')) {
                for (name, value) in &signal.attributes.users {
                    reader.module.body.attribute(attribute(
                        Owner::Wire(wire),
                        name,
                        &digits(value),
                    ));
                }
            }
        }
        for (name, cell) in &text.cells.0 {
            let first = reader.module.body.netlist.cells.len();
            self.cell(name, cell, &mut reader, catalog)?;
            if cell.kind != "$scopeinfo" {
                self.place_attributes(cell, first, &mut reader.module);
            }
        }
        if reader.has_unknown {
            catalog.note(Some(FILE), "x is read as 0");
        }
        let is_lost = |(_, signal): &&(_, Signal)| {
            is_set(&signal.attributes.rtl_reg)
                && signal.bits.iter().any(|bit| matches!(bit, Bit::Constant(_)))
        };
        let lost = text.netnames.0.iter().filter(is_lost).filter(|(name, _)| !name.contains('$'));
        let lost = words::some_names(lost.map(|(name, _)| name));
        if !lost.is_empty() {
            let note = format!("Yosys left out the bits of {lost} that are constant or unused");
            catalog.note(None, &note);
        }
        label_storage(&mut reader.module.body.netlist, &wires);
        Ok(reader.module)
    }

    fn cell(
        &self,
        name: &str,
        cell: &schema::Cell,
        reader: &mut Reader,
        catalog: &mut Catalog,
    ) -> Result<(), Diagnostic> {
        // `$anyseq` is how our script marks an undriven net; the others are not hardware.
        const LEFT_OUT: [&str; 8] = [
            "$scopeinfo",
            "$anyseq",
            "$assert",
            "$assume",
            "$cover",
            "$check",
            "$print",
            "$specify2",
        ];
        if LEFT_OUT.contains(&cell.kind.as_str()) {
            return Ok(());
        }
        let position = |key: &str| key.strip_prefix('$')?.parse::<usize>().ok();
        let mut parameters: Vec<_> = cell.parameters.0.iter().collect();
        parameters.sort_by_key(|(key, _)| position(key));
        let parameter = |(key, value): &(CompactString, Value)| {
            let key = if position(key).is_some() { String::new() } else { key.to_string() };
            (key, Constant::from_yosys(&digits(value)))
        };
        let parameters = parameters.into_iter().map(parameter).collect();
        let src = cell.attributes.src.as_ref().and_then(|src| src.as_str());
        let at = src.map_or(FILE, |src| self.locate(src, catalog.files));
        if at.file as usize >= reader.module.body.netlist.sources.len() {
            reader.module.body.netlist.sources = catalog.files.sources();
        }
        reader.module.body.location = at;
        let request = Request { name: &cell.kind, parameters, at };
        let mut connections = SmallVec::<[Connection; 8]>::new();
        let mut pins: SmallVec<[_; 8]> = cell.connections.0.iter().collect();
        pins.sort_by_key(|(pin, _)| position(pin));
        for (pin, bits) in pins {
            let pin = Some(pin.as_str()).filter(|pin| position(pin) != Some(connections.len() + 1));
            connections.push(Connection { pin, nets: reader.used_nets(bits) });
        }
        let name = if name.starts_with('$') && cell.kind.starts_with('$') { "" } else { name };
        // Yosys gives a stub the widths of its default parameters, and not those of the instance.
        if !request.parameters.is_empty()
            && self.is_black_box(request.name, catalog)
            && let Some(stub) = self.by_name.get(request.name).filter(|text| text.is_stub())
        {
            let direction = |pin: &str| {
                let port = stub.ports.0.iter().find(|(name, _)| name == pin);
                port.and_then(|(_, port)| port.direction).map_or(Direction::Inout, Direction::from)
            };
            let model = catalog.fitted_black_box(&request, &connections, direction);
            return reader.module.instantiate(&model, name, &connections);
        }
        match catalog.resolve(&request, &connections, self)? {
            Some(model) => reader.module.instantiate(&model, name, &connections),
            None if cell.kind.starts_with('$') => {
                let message = format!("Yosys's cell `{}` is not modelled", cell.kind);
                Err(catalog.files.problem(at, message).with_help(OWN_JSON))
            }
            None => Ok(()),
        }
    }
}

/// Gives flip-flops and latches their initial values and RTL names, which JSON keeps on wires.
fn label_storage(netlist: &mut Netlist, wires: &[(WireId, &Signal)]) {
    let (mut initials, mut names) = (FxHashMap::default(), FxHashMap::default());
    for &(id, signal) in wires {
        let wire = netlist.wire(id);
        let initial = signal.attributes.init.as_deref().map(digits).unwrap_or_default();
        let known =
            wire.nets.iter().zip(initial.chars().rev()).filter(|(_, digit)| "01".contains(*digit));
        initials.extend(known.map(|(&net, digit)| (net, digit == '1')));
        let is_memory_word = words::split_index(wire.name).is_some() && !wire.name.starts_with('$');
        let merit =
            (is_set(&signal.attributes.rtl_reg) && !wire.name.contains('$'), is_memory_word);
        for (position, &net) in wire.nets.iter().enumerate().filter(|_| merit > (false, false)) {
            let bit = WireBit { wire: id, position: narrow(position) };
            let best = names.entry(net).or_insert((merit, bit));
            if merit > best.0 {
                *best = (merit, bit);
            }
        }
    }
    let flip_flops = netlist.flip_flops.iter_mut().map(|f| (f.q, &mut f.initial, &mut f.name));
    let latches = netlist.latches.iter_mut().map(|l| (l.q, &mut l.initial, &mut l.name));
    for (q, initial, name) in flip_flops.chain(latches) {
        *initial = initial.or(initials.get(&q).copied());
        *name = names.get(&q).map(|&(_, bit)| bit);
    }
}
