//! Builds the encoders and decoders around a memory, and prices them.

use base::words;
use netlist::{
    Attribute, BitRange, CellId, Function, Memory, MemoryPorts, Net, Owner, ScopeId, WireBit,
    WritePort,
};
use rustc_hash::FxHashMap;

use super::rebuild::Rebuild;
use super::{Plan, Treatment, area};
use crate::memories::{
    CODE_ATTRIBUTE, Code, Gates, Lane, MemoryProtection, ReadRegister, Readers, USUAL_ERROR_OUTPUT,
    register_name,
};
use crate::{Diagnostic, Error};

/// The second output of ECC has the name of the first, and this.
const UNCORRECTABLE: &str = "_uncorrectable";

impl Gates for Rebuild<'_> {
    fn add(&mut self, function: Function, inputs: &[Net]) -> Net {
        self.gate(function, inputs)
    }
}

/// A memory of the source, and how it is to be protected.
pub(super) struct Protected {
    pub(super) cell: CellId,
    code: Code,
    ports: MemoryPorts,
    /// For each read port, the register of each lane, if all lanes have one.
    registers: Vec<Option<Vec<ReadRegister>>>,
    pub(super) warning: Option<Diagnostic>,
}

impl Protected {
    /// The flip-flops that come to hold codewords, and so are protected with the memory.
    pub(super) fn flip_flops(&self) -> impl Iterator<Item = usize> {
        self.registers.iter().flatten().flatten().flat_map(|lane| lane.flip_flops.iter().copied())
    }
}

/// For each lane of each read port of some memories.
#[derive(Default)]
struct Flags {
    errors: Vec<Net>,
    uncorrectable: Vec<Net>,
}

/// The codewords that were built, by their data. Synthesis sees that a port shows what another writes
/// only if both have the same nets.
type Encoded = FxHashMap<Vec<Net>, Vec<Net>>;

impl Rebuild<'_> {
    pub(super) fn plan_protection(
        &self,
        cell: CellId,
        kind: MemoryProtection,
        readers: &Readers,
    ) -> Result<Protected, Error> {
        let memory = self.memory(cell);
        let ports = self.source.cell(cell).memory_ports();
        let code = Code::new(kind, memory.width, &ports);
        let options = self.options;
        let obstacle = if memory.is_in_macro {
            Some("it is in a macro, whose words cannot be widened")
        } else if memory.words * code.width() > Memory::MOST_BITS {
            Some("it would pass the limit on the size of a memory")
        } else if options.triple_voters || options.prices.is_some() || !options.modules.is_empty() {
            Some("that excludes three voters, copies of modules and a budget in power")
        } else {
            None
        };
        if let Some(obstacle) = obstacle {
            let name = self.source.cell_name(cell).unwrap_or_default();
            let problem = format!("the memory `{name}` cannot be protected: {obstacle}");
            return Err(self.source.problem_at(cell, problem).into());
        }
        let of_port = |data: &[Net]| {
            code.lanes.iter().map(|lane| readers.register(&data[lane.data.clone()])).collect()
        };
        let registers = ports.reads.iter().map(|port| of_port(&port.data)).collect();
        let protected = Protected { cell, code, ports, registers, warning: None };
        Ok(Protected { warning: self.lost_block_ram(&protected, readers), ..protected })
    }

    /// The memories that a plan protects.
    pub(super) fn protected_memories(&self, plan: &Plan) -> Result<Vec<Protected>, Error> {
        let wanted = self.circuit.memories().iter().zip(&plan.memories);
        let wanted: Vec<_> = wanted.filter(|(_, kind)| **kind != MemoryProtection::None).collect();
        if wanted.is_empty() {
            return Ok(Vec::new());
        }
        let readers = Readers::new(self.source);
        let all =
            wanted.into_iter().map(|(cut, &kind)| self.plan_protection(cut.cell, kind, &readers));
        let all: Vec<Protected> = all.collect::<Result<_, _>>()?;
        let has_replicas = |index: &usize| plan.flip_flops[*index] != Treatment::None;
        let twice = all.iter().flat_map(Protected::flip_flops).find(has_replicas);
        if let Some(index) = twice {
            let name = self.source.flip_flop_name(index);
            return Err(Error::input(format!("`{name}` is protected with its memory already")));
        }
        Ok(all)
    }

    pub(super) fn protect_memories(&mut self, all: &[Protected]) -> Result<(), Error> {
        let mut flags = Flags::default();
        for protected in all {
            self.origin = Some(protected.cell);
            self.protect(protected, &mut flags);
        }
        self.show_flags(flags)
    }

    fn memory(&self, cell: CellId) -> &Memory {
        self.source.cell(cell).memory().expect("the cell is a memory")
    }

    /// The cells that a protection replaces.
    pub(super) fn replaced_by(&self, protected: &Protected) -> Vec<CellId> {
        let registers = protected.flip_flops().map(|index| self.source.flip_flops()[index].cell());
        registers.chain([protected.cell]).collect()
    }

    /// Leaves the flip-flops and gates that a protection replaces out of the cells that are copied.
    pub(super) fn make_room_for(&mut self, protected: &Protected) {
        for lane in protected.registers.iter().flatten().flatten() {
            for &gate in &lane.gates {
                self.contents[self.source.gate(gate).cell.index()]
                    .gates
                    .retain(|&other| other != gate);
            }
        }
    }

    /// The extra area of a protection, with its share of the error outputs.
    pub(super) fn price_protection(&mut self, protected: &Protected) -> f64 {
        self.area = 0.0;
        let mut flags = Flags::default();
        self.protect(protected, &mut flags);
        let is_shown =
            self.options.error_output.is_some() || self.options.memory_protection.is_some();
        for flag in flags.errors.into_iter().chain(flags.uncorrectable).filter(|_| is_shown) {
            self.gate(Function::Or, &[flag, flag]);
        }
        let replaced: f64 =
            self.replaced_by(protected).iter().map(|cell| self.areas[cell.index()]).sum();
        (self.area - replaced).max(0.0)
    }

    fn protect(&mut self, protected: &Protected, flags: &mut Flags) {
        let Protected { cell, code, ports, registers, .. } = protected;
        let declared = self.source.cell(*cell);
        self.builder.enter(declared.scope);
        let mut coded = ports.clone();
        let mut encoded = Encoded::default();
        for port in &mut coded.writes {
            *port = self.coded_write(code, port, &mut encoded);
        }
        for ((index, port), registers) in coded.reads.iter_mut().enumerate().zip(registers) {
            let raw: Vec<Net> = (0..code.width()).map(|_| self.builder.net()).collect();
            let data = std::mem::replace(&mut port.data, raw.clone());
            let Some(registers) = registers else {
                for lane in &code.lanes {
                    self.decode(
                        code,
                        lane,
                        &raw[lane.stored.clone()],
                        &data[lane.data.clone()],
                        flags,
                    );
                }
                continue;
            };
            let held: Vec<Net> = raw.iter().map(|_| self.builder.net()).collect();
            let range = BitRange { left: held.len() as i32 - 1, right: 0 };
            let wire = self.builder.wire(&register_name(declared.name, index), Some(range), &held);
            for (lane, register) in code.lanes.iter().zip(registers) {
                let first = WireBit { wire, position: lane.stored.start as u32 };
                let [raw, held] = [&raw, &held].map(|word| &word[lane.stored.clone()]);
                let shown = self.coded_register(lane, register, raw, (held, first), &mut encoded);
                self.decode(code, lane, held, &shown, flags);
            }
        }

        let memory = code.stored_form(self.memory(*cell));
        let area = memory.bits() as f64 * area::RAM_BIT * self.mapper.nand;
        let built = self.builder.memory(declared.name, memory, &coded);
        self.built(area, false);
        self.inherit(*cell);
        let kind = format!("\"{}\"", code.kind.name());
        self.builder.attribute(Attribute::new(Owner::Cell(built), CODE_ATTRIBUTE, Some(kind)));
    }

    fn encode(&mut self, lane: &Lane, data: &[Net], encoded: &mut Encoded) -> Vec<Net> {
        encoded.entry(data.to_vec()).or_insert_with(|| lane.encode(self, data)).clone()
    }

    fn coded_write(&mut self, code: &Code, port: &WritePort, encoded: &mut Encoded) -> WritePort {
        let lanes: Vec<&Lane> = code.lanes_of(port.bits()).collect();
        let mut data = Vec::new();
        for lane in &lanes {
            let own = &port.data[lane.data.start - port.first_bit..][..lane.data.len()];
            data.extend(self.encode(lane, own, encoded));
        }
        WritePort { first_bit: lanes[0].stored.start, data, ..port.clone() }
    }

    /// Builds a register for a lane's codeword, and returns the nets that the old one drove.
    fn coded_register(
        &mut self,
        lane: &Lane,
        register: &ReadRegister,
        raw: &[Net],
        (held, first): (&[Net], WireBit),
        encoded: &mut Encoded,
    ) -> Vec<Net> {
        let source = self.source;
        let plain: Vec<_> =
            register.flip_flops.iter().map(|&index| &source.flip_flops()[index]).collect();
        let shown: Vec<Net> = plain.iter().map(|bit| bit.q).collect();
        let mut next = raw.to_vec();
        for choice in &register.choices {
            let others = if choice.others == shown {
                held.to_vec()
            } else {
                self.encode(lane, &choice.others, encoded)
            };
            for (net, other) in next.iter_mut().zip(others) {
                let [low, high] = if choice.passes.active { [other, *net] } else { [*net, other] };
                *net = self.gate(Function::Mux, &[choice.passes.net, low, high]);
            }
        }
        for (position, mut flip_flop) in lane.register(&plain).into_iter().enumerate() {
            flip_flop.d = next[position];
            flip_flop.q = held[position];
            flip_flop.name = Some(WireBit { position: first.position + position as u32, ..first });
            self.generic_flip_flop(flip_flop, false);
            self.stored.push(register.flip_flops[position % plain.len()]);
        }
        shown
    }

    /// Drives `shown` with the data of a lane's codeword.
    fn decode(
        &mut self,
        code: &Code,
        lane: &Lane,
        stored: &[Net],
        shown: &[Net],
        flags: &mut Flags,
    ) {
        let decoded = lane.decode(code.kind, self, stored);
        for (&from, &to) in decoded.data.iter().zip(shown) {
            // Without a gate, the old register's name would fall to the new one.
            let own = if code.kind.corrects() { from } else { self.gate(Function::Buf, &[from]) };
            self.builder.connect(own, to);
        }
        if self.options.error_output.is_none() && self.options.memory_protection.is_none() {
            return;
        }
        let error = self.tree(Function::Or, &decoded.syndrome);
        flags.errors.push(error);
        if code.kind == MemoryProtection::Ecc {
            // Each column has an odd weight, so two together have an even one.
            let is_odd = self.tree(Function::Xor, &decoded.syndrome);
            let is_even = self.gate(Function::Not, &[is_odd]);
            flags.uncorrectable.push(self.gate(Function::And, &[error, is_even]));
        }
    }

    /// Lets the flags raise the error output, which is added here unless replicas raise it too.
    fn show_flags(&mut self, flags: Flags) -> Result<(), Error> {
        self.origin = None;
        self.builder.enter(ScopeId::TOP);
        let name = self.options.error_output.as_deref().unwrap_or(USUAL_ERROR_OUTPUT);
        let mut outputs = vec![(format!("{name}{UNCORRECTABLE}"), flags.uncorrectable)];
        match self.options.error_output {
            Some(_) => self.disagreements.extend(flags.errors.into_iter().map(|flag| (None, flag))),
            None => outputs.insert(0, (name.to_owned(), flags.errors)),
        }
        for (name, flags) in outputs.into_iter().filter(|(_, flags)| !flags.is_empty()) {
            self.check_is_free(&name)?;
            let any = self.any(flags);
            self.builder.output(&name, any);
        }
        Ok(())
    }

    /// The flip-flops in the models of macros that have a memory. No replica can get in there.
    pub(super) fn inside_macros(&self) -> Vec<usize> {
        let memories = self.source.kept_memories();
        let mut macros: Vec<CellId> =
            memories.filter_map(|(id, _)| self.source.macro_around(id)).collect();
        macros.dedup();
        macros.iter().flat_map(|id| &self.contents[id.index()].flip_flops).copied().collect()
    }

    /// The flip-flops that a block RAM would have built in.
    pub(super) fn built_into_rams(&self, readers: &Readers) -> Vec<usize> {
        let mut found = Vec::new();
        for (cell, _) in self.source.kept_memories().filter(|(_, memory)| !memory.is_in_macro) {
            for port in self.source.cell(cell).memory_ports().reads {
                let behind = port.data.iter().filter_map(|&net| readers.register_of_bit(net));
                let behind: Vec<usize> = behind.flat_map(|register| register.flip_flops).collect();
                if behind.is_empty() {
                    let variable = port.address.iter().filter(|net| net.as_constant().is_none());
                    let before: Option<Vec<usize>> =
                        variable.map(|&net| readers.address_register(net)).collect();
                    found.extend(before.unwrap_or_default());
                }
                found.extend(behind);
            }
        }
        found
    }

    /// Says where a decoder had to go between an array and its register.
    fn lost_block_ram(&self, protected: &Protected, readers: &Readers) -> Option<Diagnostic> {
        let ports = protected.ports.reads.iter().zip(&protected.registers);
        let unmoved =
            ports.filter(|(_, registers)| registers.is_none()).flat_map(|(port, _)| &port.data);
        let behind = unmoved.filter_map(|&net| readers.register_of_bit(net));
        let names = words::some_names(
            behind.map(|register| self.source.flip_flop_name(register.flip_flops[0])),
        );
        let memory = self.source.cell_name(protected.cell).unwrap_or_default();
        (!names.is_empty()).then(|| {
            let problem = format!(
                "the decoder of `{memory}` comes before {names}, so synthesis finds no block RAM"
            );
            Diagnostic::new(problem)
                .with_help("read the whole word into one register, and select bits after it")
        })
    }
}
