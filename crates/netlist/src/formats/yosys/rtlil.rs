//! Reads RTLIL, the text in which Yosys holds a design before any pass has touched its processes.

use rustc_hash::{FxHashMap, FxHashSet};

use super::json::attribute;
use crate::design::Constant;
use crate::ir::ids::Location;
use crate::rtl::{
    Attributes, Bit, Case, Cell, Memory, MemoryWrite, Module, Process, Switch, Trigger, Wire,
};
use crate::{Attribute, Direction, Edge, Owner};

/// What `rewrite` puts on a `case` instead of `full_case`, on which Yosys's parser would act.
pub(in crate::formats) const CLAIMS_FULL: &str = "upset_claims_full";

/// The wire that `rewrite` puts for z.
pub(in crate::formats) const FLOATING_WIRE: &str = "upset_floating";

/// Which of Yosys's parsers wrote the text.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Parser {
    Verilog,
    Slang,
}

/// The modules by their keys, and the keys of those that are marked as the top.
#[derive(Default)]
pub(super) struct Modules {
    pub(super) all: FxHashMap<String, Module>,
    pub(super) tops: Vec<String>,
}

/// What is wrong, and where in the user's files.
pub(super) type Refusal = (Location, String);

/// `locate` finds the place that a `src` attribute names.
pub(super) fn parse(
    text: &str,
    parser: Parser,
    locate: &mut dyn FnMut(&str) -> Option<Location>,
) -> Result<Modules, Refusal> {
    let mut reader = Reader {
        lines: text.lines(),
        line: "",
        parser,
        locate,
        attributes: Vec::new(),
        module: Module::default(),
        signals: FxHashMap::default(),
        fillers: FxHashMap::default(),
        elements: Vec::new(),
    };
    let mut modules = Modules::default();
    while let Some(word) = reader.statement() {
        if word == "module" {
            let key = public(reader.word()).to_owned();
            modules.tops.extend(reader.attribute("top").map(|_| key.clone()));
            modules.all.insert(key.clone(), reader.module(&key)?);
        }
    }
    Ok(modules)
}

struct Reader<'a> {
    lines: std::str::Lines<'a>,
    /// What is left of the current line.
    line: &'a str,
    parser: Parser,
    locate: &'a mut dyn FnMut(&str) -> Option<Location>,
    /// Those before the current statement.
    attributes: Vec<(&'a str, &'a str)>,
    module: Module,
    signals: FxHashMap<&'a str, Vec<Bit>>,
    /// For the bits of the parser's own wires that it fills with x where they are not used: what
    /// to read instead.
    fillers: FxHashMap<Bit, Bit>,
    /// Better names for registers than those of their wires.
    elements: Vec<Wire>,
}

/// A name without the backslash that marks it as the user's.
fn public(name: &str) -> &str {
    name.strip_prefix('\\').unwrap_or(name)
}

fn is_users(name: &str) -> bool {
    name.starts_with('\\') && !name.contains("$func$")
}

pub(super) fn unquoted(text: &str) -> Option<String> {
    let mut rest = text.strip_prefix('"')?.strip_suffix('"')?.bytes();
    let mut bytes = Vec::new();
    while let Some(byte) = rest.next() {
        bytes.push(match (byte == b'\\').then(|| rest.next()).flatten() {
            None => byte,
            Some(b'n') => b'\n',
            Some(b't') => b'\t',
            Some(first @ b'0'..=b'3') => {
                rest.by_ref().take(2).fold(first - b'0', |sum, digit| 8 * sum + (digit & 7))
            }
            Some(other) => other,
        });
    }
    Some(String::from_utf8_lossy(&bytes).into_owned())
}

/// The digits of `12` or `4'01xz`, the highest first.
fn digits(text: &str) -> Option<String> {
    let Some((width, digits)) = text.split_once('\'') else {
        return Some(format!("{:032b}", text.parse::<i64>().ok()? as u32));
    };
    let (width, digits) = (width.parse::<usize>().ok()?, digits.trim_start_matches('s'));
    let fill = digits.chars().next().filter(|&first| first != '1').unwrap_or('0');
    let padding = std::iter::repeat_n(fill, width.saturating_sub(digits.len()));
    Some(padding.chain(digits[digits.len().saturating_sub(width)..].chars()).collect())
}

fn constant_bits(text: &str) -> Option<Vec<Bit>> {
    Some(digits(text)?.bytes().rev().map(Bit::of_digit).collect())
}

impl<'a> Reader<'a> {
    fn word(&mut self) -> &'a str {
        let word;
        (word, self.line) = self.line.split_once(' ').unwrap_or((self.line, ""));
        self.line = self.line.trim_start();
        word
    }

    /// The first word of the next statement, whose attributes are then at hand.
    fn statement(&mut self) -> Option<&'a str> {
        self.attributes.clear();
        loop {
            self.line = self.lines.next()?.trim();
            match self.word() {
                "" => {}
                "attribute" => {
                    let name = public(self.word());
                    self.attributes.push((name, self.line));
                }
                word => return Some(word),
            }
        }
    }

    fn unreadable(&self) -> Refusal {
        (self.module.at, format!("Yosys wrote something unexpected here: `{}`", self.line))
    }

    fn attribute(&self, name: &str) -> Option<&'a str> {
        self.attributes.iter().find(|(key, _)| *key == name).map(|&(_, value)| value)
    }

    fn place(&mut self, otherwise: Location) -> Location {
        let source = self.attribute("src").and_then(unquoted);
        source.and_then(|source| (self.locate)(&source)).unwrap_or(otherwise)
    }

    fn users_attributes(&self) -> Attributes {
        let own = self.attributes.iter().filter(|(name, _)| Attribute::is_users(name));
        // The space tells text from digits.
        let text = |value| unquoted(value).map(|text| text + " ").or_else(|| digits(value));
        own.filter_map(|&(name, value)| Some(attribute(Owner::Gone, name, &text(value)?))).collect()
    }

    fn bits(&mut self) -> Result<Vec<Bit>, Refusal> {
        Ok(match self.word() {
            "{" => {
                let mut parts = Vec::new();
                while !self.line.starts_with('}') {
                    parts.push(self.bits()?);
                }
                self.word();
                parts.into_iter().rev().flatten().collect()
            }
            word if let Some(all) = self.signals.get(word) => {
                let Some(range) = self.line.strip_prefix('[') else { return Ok(all.clone()) };
                let (range, rest) = range.split_once(']').ok_or_else(|| self.unreadable())?;
                let (high, low) = range.split_once(':').unwrap_or((range, range));
                let bounds = low.parse::<usize>().ok().zip(high.parse::<usize>().ok());
                let part = bounds.and_then(|(low, high)| all.get(low..=high));
                let part = part.ok_or_else(|| self.unreadable())?.to_vec();
                self.line = rest.trim_start();
                part
            }
            word => constant_bits(word).ok_or_else(|| self.unreadable())?,
        })
    }

    /// A target and its value, bit by bit.
    fn assignment(&mut self) -> Result<Vec<(Bit, Bit)>, Refusal> {
        let (targets, values) = (self.bits()?, self.bits()?);
        let filled = |(target, value)| match (value, self.fillers.get(&target)) {
            (Bit::UNKNOWN, Some(&filler)) => (target, filler),
            _ => (target, value),
        };
        Ok(targets.into_iter().zip(values).map(filled).collect())
    }

    fn module(&mut self, key: &str) -> Result<Module, Refusal> {
        // Both parsers make a module for each set of parameters, and add those to its name.
        let name = match (self.parser, self.attribute("hdlname").and_then(unquoted)) {
            (Parser::Slang, _) => key.split('$').next().unwrap_or(key).to_owned(),
            (_, Some(name)) => public(&name).to_owned(),
            (_, None) => key.split('\\').nth(1).unwrap_or(key).to_owned(),
        };
        self.module = Module::new(&name, self.place(Location::default()));
        self.module.is_stub = self.attribute("blackbox").is_some();
        self.module.attributes = self.users_attributes();
        self.signals.clear();
        self.fillers.clear();
        let mut ports = Vec::new();
        while let Some(word) = self.statement() {
            match word {
                "wire" => self.wire(&mut ports)?,
                "memory" => self.memory()?,
                "cell" => self.cell()?,
                "process" => self.process()?,
                "connect" => {
                    let (targets, values) = (self.bits()?, self.bits()?);
                    self.module.connect(&targets, &values, self.module.at);
                }
                "end" => break,
                _ => {}
            }
        }
        // slang lists the ports as they were declared, but numbers them as they are used.
        if self.parser == Parser::Verilog {
            ports.sort_by_key(|&(number, _)| number);
        }
        let shift = self.elements.len();
        self.module.wires.splice(..0, self.elements.drain(..));
        self.module.ports = ports.into_iter().map(|(_, (wire, own))| (shift + wire, own)).collect();
        // Yosys marks a module to be kept for the sake of its assertions.
        if self.module.cells.iter().any(|cell| matches!(cell.kind.as_str(), "$assert" | "$check")) {
            self.module.attributes.retain(|attribute| attribute.name != "keep");
        }
        if self.parser == Parser::Slang {
            self.drop_false_constants();
        }
        self.module.gather_memories()?;
        Ok(std::mem::take(&mut self.module))
    }

    /// slang loses the bits of a register that only its asynchronous reset assigns, and gives them
    /// their initial value for ever. Without a driver, they are refused where they matter.
    fn drop_false_constants(&mut self) {
        let Module { cells, wires, initial_values, at, .. } = &mut self.module;
        let resets = cells.iter().filter(|cell| cell.kind.starts_with("$aldff"));
        let reset: FxHashSet<Bit> = resets.flat_map(|cell| cell.pin("Q")).copied().collect();
        let registers = wires.iter().filter(|wire| wire.bits.iter().any(|bit| reset.contains(bit)));
        let mut suspects: FxHashSet<Bit> = registers.flat_map(|wire| &wire.bits).copied().collect();
        let declared: FxHashSet<Bit> = initial_values.iter().map(|&(bit, _)| bit).collect();
        suspects.retain(|bit| declared.contains(bit));
        cells.retain(|cell| {
            let is_constant = cell.kind == "$buf"
                && cell.at == *at
                && !cell.pin("A").iter().any(|b| b.is_signal());
            !(is_constant && cell.pin("Y").iter().all(|bit| suspects.contains(bit)))
        });
    }

    /// The options of a wire or a memory, and then its name.
    fn options(&mut self) -> (FxHashMap<&'a str, i64>, &'a str) {
        let mut options = FxHashMap::default();
        loop {
            match self.word() {
                name if self.line.is_empty() => return (options, name),
                flag @ ("upto" | "signed") => options.insert(flag, 1),
                key => options.insert(key, self.word().parse().unwrap_or(0)),
            };
        }
    }

    fn wire(&mut self, ports: &mut Vec<(i64, (usize, Direction))>) -> Result<(), Refusal> {
        let at = self.place(self.module.at);
        let (options, name) = self.options();
        if name.ends_with(FLOATING_WIRE) {
            self.signals.insert(name, vec![Bit::FLOATING]);
            return Ok(());
        }
        let width = options.get("width").map_or(1, |&width| width as usize);
        if self.module.bit_count() + width > base::limits::NETS {
            return Err((
                at,
                format!("the design grows past the limit of {} nets", base::limits::NETS),
            ));
        }
        let bits = self.module.word(width);
        let starts = self.attribute("init").and_then(constant_bits).unwrap_or_default();
        self.module.initial_values.extend(bits.iter().copied().zip(starts));
        if let Some(filler) = self.filler(name) {
            self.fillers.extend(bits.iter().map(|&bit| (bit, filler)));
        }
        let directions = [
            ("input", Direction::Input),
            ("output", Direction::Output),
            ("inout", Direction::Inout),
        ];
        let port = directions.into_iter().find_map(|(word, own)| Some((*options.get(word)?, own)));
        ports.extend(port.map(|(number, own)| (number, (self.module.wires.len(), own))));
        if is_users(name) || port.is_some() {
            let offset = options.get("offset").map_or(0, |&offset| offset as i32);
            let wire = Wire::new(public(name), bits.clone(), at);
            let wire = wire.indexed_from(offset, options.contains_key("upto"));
            self.module.wires.push(Wire { attributes: self.users_attributes(), ..wire });
        }
        self.signals.insert(name, bits);
        Ok(())
    }

    /// What an x stands for on a wire that the parser has made for a port or a latch.
    fn filler(&self, name: &str) -> Option<Bit> {
        let is_numbered = name.strip_prefix('$')?.bytes().all(|byte| byte.is_ascii_digit());
        if name.contains("$mem2reg_rd$") {
            return Some(Bit::ZERO);
        }
        let is_port = ["$memwr$", "$mem2reg_wr$", "$bitselwrite$"].iter().any(|w| name.contains(w));
        (is_port || is_numbered).then_some(Bit::ANY)
    }

    fn memory(&mut self) -> Result<(), Refusal> {
        let at = self.place(self.module.at);
        let attributes = self.users_attributes();
        let (options, name) = self.options();
        let option = |name, default| options.get(name).copied().unwrap_or(default);
        let (width, offset) = (option("width", 1) as usize, option("offset", 0) as i32);
        let memory = Memory {
            name: public(name).to_owned(),
            width,
            offset,
            attributes,
            at,
            ..Memory::default()
        };
        self.module.add_memory(memory, option("size", 0) as usize).map(drop)
    }

    fn cell(&mut self) -> Result<(), Refusal> {
        let has_place = self.attribute("src").is_some();
        let (at, attributes) = (self.place(self.module.at), self.users_attributes());
        let (kind, name) = (public(self.word()).to_owned(), public(self.word()).to_owned());
        let mut cell = Cell { kind, name, attributes, at, ..Cell::default() };
        while let Some(word @ ("parameter" | "connect")) = self.statement() {
            let mut key = self.word();
            let (is_signed, is_real) =
                (key == "signed", self.line.starts_with("real ") || key == "real");
            while matches!(key, "signed" | "real" | "unsized") {
                key = self.word();
            }
            let key = public(key).to_owned();
            if word == "connect" {
                cell.pins.push((key, self.bits()?));
                continue;
            }
            let value = match unquoted(self.line) {
                Some(text) if is_real => {
                    Constant { bits: Vec::new(), is_signed, spelling: Some(text) }
                }
                Some(text) => Constant::from_text(&text),
                None => {
                    let digits = digits(self.line).ok_or_else(|| self.unreadable())?;
                    let bits = if digits.is_empty() { "0" } else { &digits };
                    Constant { is_signed, ..Constant::from_yosys(bits) }
                }
            };
            cell.parameters.push((key, value));
        }
        // This is how slang marks what nothing drives.
        if cell.kind == "$buf" && !has_place && cell.pin("A").iter().all(|&bit| bit == Bit::UNKNOWN)
        {
            return Ok(());
        }
        self.name_element(&cell);
        self.module.cells.push(cell);
        Ok(())
    }

    /// slang flattens arrays and structures, but names a register after the element that it holds,
    /// as in `$driver$state.count` or `$driver$words[3]`.
    fn name_element(&mut self, cell: &Cell) {
        let Some(name) = cell.name.strip_prefix("$driver$") else { return };
        let is_whole = |name: &str| self.signals.contains_key(format!("\\{name}").as_str());
        let bits = cell.pin("Q").to_vec();
        let is_one_bit =
            bits.len() == 1 && name.rsplit_once('[').is_some_and(|(bus, _)| is_whole(bus));
        if !(is_whole(name) || is_one_bit || name.contains([':', '$', '\\']) || bits.is_empty()) {
            self.elements.push(Wire::new(name, bits, cell.at));
        }
    }

    fn process(&mut self) -> Result<(), Refusal> {
        let (at, attributes) = (self.place(self.module.at), self.users_attributes());
        let mut process =
            Process { root: self.module.cases.len(), attributes, at, ..Process::default() };
        let mut next = self.case(Case { at, ..Case::default() })?;
        // Yosys has no line for an `always @*`, but has one for its statements.
        if at == self.module.at {
            process.at = self.module.cases.get(process.root + 1).map_or(at, |case| case.at);
            self.module.cases[process.root].at = process.at;
        }
        let mut kind = "";
        loop {
            match (next, kind) {
                ("sync", _) => {
                    kind = self.word();
                    match kind {
                        "posedge" => {
                            process.events.extend(self.bits()?.first().map(|&b| (b, Edge::Rising)))
                        }
                        "negedge" => {
                            process.events.extend(self.bits()?.first().map(|&b| (b, Edge::Falling)))
                        }
                        "always" | "init" => {}
                        _ => {
                            return Err((
                                at,
                                "this block waits for more than single edges".to_owned(),
                            ));
                        }
                    }
                }
                ("update", "init") => {
                    let values = self.assignment()?;
                    self.module.initial_values.extend(values);
                }
                ("update", "always") => {
                    let (targets, values) = (self.bits()?, self.bits()?);
                    self.module.connect(&targets, &values, process.at);
                }
                // Each further event repeats what the first one does.
                ("update" | "memwr", _) if process.events.len() > 1 => {}
                ("update", _) => process.registers.extend(self.assignment()?),
                ("memwr", _) => self.memory_write(at)?,
                _ => break,
            }
            next = self.statement().unwrap_or("end");
        }
        self.module.processes.push(process);
        Ok(())
    }

    fn memory_write(&mut self, at: Location) -> Result<(), Refusal> {
        let name = public(self.word());
        let trigger = Trigger::Process(self.module.processes.len());
        let (address, data, enable) = (self.bits()?, self.bits()?, self.bits()?);
        let memory = self.module.memories.iter_mut().find(|memory| memory.name == name);
        let memory = memory.ok_or_else(|| (at, format!("there is no memory `{name}`")))?;
        memory.writes.push(MemoryWrite { trigger, address, data, enable });
        Ok(())
    }

    /// Reads the body of a case, and returns the first word after it.
    fn case(&mut self, case: Case) -> Result<&'a str, Refusal> {
        let (index, at) = (self.module.cases.len(), case.at);
        self.module.cases.push(case);
        loop {
            match self.statement().unwrap_or("end") {
                "assign" => {
                    let assignments = self.assignment()?;
                    self.module.cases[index].assignments.extend(assignments);
                }
                "switch" => {
                    let switch = self.switch(at)?;
                    self.module.cases[index].switches.push(self.module.switches.len());
                    self.module.switches.push(switch);
                }
                word => return Ok(word),
            }
        }
    }

    fn switch(&mut self, outer: Location) -> Result<Switch, Refusal> {
        let (at, first) = (self.place(outer), self.module.cases.len());
        let claims_full = self.attribute(CLAIMS_FULL).or(self.attribute("full_case")).is_some();
        let mut switch = Switch { subject: self.bits()?, claims_full, at, ..Switch::default() };
        let mut next = self.statement().unwrap_or("end");
        while next == "case" {
            let mut case = Case { at: self.place(at), ..Case::default() };
            while !self.line.is_empty() {
                case.labels.push(self.bits()?);
                self.line = self.line.trim_start_matches([',', ' ']);
            }
            switch.cases.push(self.module.cases.len());
            next = self.case(case)?;
        }
        switch.span = first..self.module.cases.len();
        Ok(switch)
    }
}
