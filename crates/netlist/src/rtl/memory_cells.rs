//! Yosys's memory cells, as the ports of a [`Memory`].

use super::{Bit, Cell, Memory, MemoryRead, MemoryWrite, Module, Trigger, Wire};
use crate::design::Constant;
use crate::ir::ids::Location;

/// What is wrong, and where.
type Refusal = (Location, String);

impl Module {
    /// Adds a memory without ports or names, and returns its index.
    pub(crate) fn add_memory(&mut self, memory: Memory, words: usize) -> Result<usize, Refusal> {
        const WORDS: usize = crate::Memory::MOST_WORDS;
        const BITS: usize = crate::Memory::MOST_BITS;

        if words > WORDS || words.max(1).saturating_mul(memory.width) > BITS {
            let message = format!(
                "the memory `{}` is past the limit of {WORDS} words or {BITS} bits: name its module \
                 with --blackbox, or make it smaller with -P",
                memory.name
            );
            return Err((memory.at, message));
        }
        let fits = crate::Memory::new(words.max(1), memory.width).can_be_expanded();
        let contents = self.word(if fits { words * memory.width } else { 0 });
        self.memories.push(Memory { contents, size: words, ..memory });
        Ok(self.memories.len() - 1)
    }

    /// Turns memory cells into ports, and names the words of all memories by their addresses.
    pub(crate) fn gather_memories(&mut self) -> Result<(), Refusal> {
        let is_port = |cell: &mut Cell| cell.kind.starts_with("$mem");
        let mut cells: Vec<Cell> = self.cells.extract_if(.., is_port).collect();
        // Reads come last, since they refer to writes, and in the order in which they were written.
        cells.sort_by_key(|cell| {
            let line_of_read = cell.kind.starts_with("$memrd").then_some(cell.at.line);
            (line_of_read, cell.number("PORTID"), cell.number("PRIORITY"))
        });
        for cell in &cells {
            match cell.kind.as_str() {
                "$mem_v2" => self.whole_memory(cell)?,
                _ => self.memory_port(self.memory_of(cell)?, cell)?,
            }
        }
        for memory in self.memories.iter().filter(|memory| !memory.writes.is_empty()) {
            for (address, word) in (i64::from(memory.offset)..).zip(memory.words()) {
                let name = format!("{}[{address}]", memory.name);
                self.wires.push(Wire::new(name, word.to_vec(), memory.at));
            }
        }
        Ok(())
    }

    fn memory_of(&self, cell: &Cell) -> Result<usize, Refusal> {
        let name = memory_name(cell);
        let found = self.memories.iter().position(|memory| memory.name == name);
        found.ok_or_else(|| (cell.at, format!("there is no memory `{name}`")))
    }

    fn memory_port(&mut self, memory: usize, cell: &Cell) -> Result<(), Refusal> {
        let Memory { name, width, .. } = &self.memories[memory];
        let refusal = |what: &str| Err((cell.at, format!("a port of the memory `{name}` {what}")));
        let (address, data) = (cell.pin("ADDR").to_vec(), cell.pin("DATA").to_vec());
        let mut enable = cell.pin("EN").to_vec();
        if cell.kind.starts_with("$meminit") {
            enable.resize(*width, Bit::ONE);
            let has_line = cell.at.line > 0 && cell.at != self.at;
            let trigger = Trigger::PowerUp(has_line.then_some(cell.at.line));
            let fill = MemoryWrite { trigger, address, data, enable };
            self.memories[memory].fills.push(fill);
        } else if data.len() != *width {
            return refusal("is wider than a word: write the JSON before `memory_share`");
        } else if cell.kind.starts_with("$memrd") {
            self.read_port(memory, cell);
        } else if cell.flag("CLK_ENABLE") && enable.len() == *width {
            let trigger = Trigger::Edge(cell.bit("CLK"), cell.edge("CLK_POLARITY"));
            self.memories[memory].writes.push(MemoryWrite { trigger, address, data, enable });
        } else {
            return refusal("writes without a clock");
        }
        Ok(())
    }

    fn read_port(&mut self, memory: usize, cell: &Cell) {
        let mut read = MemoryRead { address: cell.pin("ADDR").to_vec(), ..MemoryRead::default() };
        read.data = cell.pin("DATA").to_vec();
        if cell.flag("CLK_ENABLE") {
            let mask = cell.parameter("TRANSPARENCY_MASK");
            let is_seen = |&port: &usize| cell.flag("TRANSPARENT") || mask.get(port) == Some(&true);
            read.transparent_to = (0..self.memories[memory].writes.len()).filter(is_seen).collect();
            read.data = self.word(read.data.len());
            self.read_register(cell, read.data.clone());
        }
        self.memories[memory].reads.push(read);
    }

    /// The register that Yosys has made a part of a read port.
    fn read_register(&mut self, port: &Cell, word: Vec<Bit>) {
        let high = Constant::from_yosys("1");
        let polarities = ["EN_POLARITY", "SRST_POLARITY", "ARST_POLARITY"];
        let mut parameters = port.parameters.clone();
        parameters.extend(polarities.map(|name| (name.to_owned(), high.clone())));
        let is_used = |pin: &str, idle| port.pin(pin).first().is_some_and(|&bit| bit != idle);
        let mut pins = vec![("D".to_owned(), word), ("Q".to_owned(), port.pin("DATA").to_vec())];
        for (pin, idle) in
            [("CLK", Bit::UNKNOWN), ("EN", Bit::ONE), ("SRST", Bit::ZERO), ("ARST", Bit::ZERO)]
        {
            pins.extend(is_used(pin, idle).then(|| (pin.to_owned(), port.pin(pin).to_vec())));
        }
        let starts = port.pin("DATA").iter().copied().zip(port.pin("INIT_VALUE").iter().copied());
        self.initial_values.extend(starts);
        let kind = if port.flag("CE_OVER_SRST") { "$sdffce" } else { "$sdffe" }.to_owned();
        self.cells.push(Cell { kind, parameters, pins, at: port.at, ..Cell::default() });
    }

    /// `$mem_v2`, which has all ports side by side in each pin and parameter.
    fn whole_memory(&mut self, cell: &Cell) -> Result<(), Refusal> {
        let (name, width) = (memory_name(cell), cell.number("WIDTH") as usize);
        if cell.flag("RD_WIDE_CONTINUATION") || cell.flag("WR_WIDE_CONTINUATION") {
            let help = "write the JSON before `memory_share`";
            return Err((cell.at, format!("the memory `{name}` has wide ports: {help}")));
        }
        let offset = cell.number("OFFSET").cast_signed();
        let fill = MemoryWrite {
            trigger: Trigger::PowerUp(None),
            address: (0..32).map(|bit| Bit::constant(offset >> bit & 1 == 1)).collect(),
            data: cell.pin("INIT").to_vec(),
            enable: vec![Bit::ONE; width.min(cell.pin("INIT").len())],
        };
        let fills = vec![fill];
        let attributes = cell.attributes.clone();
        let memory =
            Memory { name, width, offset, fills, attributes, at: cell.at, ..Memory::default() };
        let memory = self.add_memory(memory, cell.number("SIZE") as usize)?;
        for (side, kind) in [("WR_", "$memwr_v2"), ("RD_", "$memrd_v2")] {
            let count = cell.pin(&format!("{side}CLK")).len();
            for port in 0..count {
                let mut single = Cell { kind: kind.to_owned(), at: cell.at, ..Cell::default() };
                for (name, bits) in &cell.pins {
                    let own = |name: &str| (name.to_owned(), share(bits, port, count));
                    single.pins.extend(name.strip_prefix(side).map(own));
                }
                for (name, value) in &cell.parameters {
                    let value = Constant { bits: share(&value.bits, port, count), ..value.clone() };
                    single
                        .parameters
                        .extend(name.strip_prefix(side).map(|n| (n.to_owned(), value)));
                }
                self.memory_port(memory, &single)?;
            }
        }
        Ok(())
    }
}

impl Memory {
    /// Yosys lets every assignment win over a `$readmemh`, wherever that stands. This puts the words of
    /// the one on this `line` after the assignments up to there.
    pub(crate) fn read_file_after(&mut self, line: u32, shares_its_line: bool) {
        let line_of = |fill: &MemoryWrite| match fill.trigger {
            Trigger::PowerUp(line) => line,
            _ => None,
        };
        let is_from_file = |fill: &&MemoryWrite| {
            fill.data.len() > self.width
                || line_of(fill).is_none_or(|own| own == line && !shares_its_line)
        };
        let from_file = self.fills.iter().take_while(is_from_file).count();
        let earlier = self.fills[from_file..].iter().take_while(|fill| line_of(fill) <= Some(line));
        let end = from_file + earlier.count();
        self.fills[..end].rotate_left(from_file);
    }
}

/// One of `count` equal parts.
fn share<T: Copy>(all: &[T], part: usize, count: usize) -> Vec<T> {
    let size = all.len() / count;
    all[part * size..][..size].to_vec()
}

fn memory_name(cell: &Cell) -> String {
    let byte = |bits: &[bool]| bits.iter().rev().fold(0, |sum, &bit| 2 * sum + u8::from(bit));
    let bytes: Vec<u8> = cell.parameter("MEMID").chunks(8).rev().map(byte).collect();
    String::from_utf8_lossy(&bytes).trim_start_matches('\\').to_owned()
}
