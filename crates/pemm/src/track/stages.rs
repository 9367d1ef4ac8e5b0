//! What each stage of the pipeline does to tokens: the active operations of Algorithm 1.
//!
//! Everything here looks at the pipeline just before it runs the cycle. Only a system instruction
//! is looked at afterwards, when its effects are known.

use super::follower::Follower;
use super::journey::{Cause, Target};
use super::model::{Effect, Form, Model, Operand};
use super::nodes::{
    self, EX_MEM_DATA, EX_MEM_RESULT, FIELDS, ID_EX, ID_EX_A, ID_EX_B, ID_EX_IMM, ID_EX_OPCODE,
    ID_EX_PC, ID_EX_RD, ID_EX_RS1, ID_EX_RS2, IF_ID_INSTRUCTION, IF_ID_PC, MEM_WB_RESULT, PC,
};
use super::units::fields;
use crate::cpu::instruction::{Class, Instruction, Op};
use crate::cpu::layout::low_bytes;
use crate::cpu::machine::devices::bits_that_count;
use crate::cpu::machine::effects::{Effects, Purpose};
use crate::cpu::pipeline::{Pipeline, Slot, Source};
use crate::graph::Node;

/// The nodes that the execute stage can read.
const EXECUTE_INPUTS: u64 = ID_EX | 1 << EX_MEM_RESULT.0 | 1 << MEM_WB_RESULT.0;

impl<M: Model> Follower<'_, M> {
    pub(super) fn cycle(&mut self, pipeline: &Pipeline<'_>) {
        self.log.cycle = pipeline.cycles;
        // Most stages have nothing to do with any token.
        if self.holds(&[MEM_WB_RESULT, nodes::register(pipeline.mem_wb().instruction.rd)]) {
            self.write_back(pipeline);
        }
        if pipeline.is_interrupted() {
            self.flush(pipeline.id_ex(), (PC.0..=IF_ID_INSTRUCTION.0).map(Node));
        } else {
            let accesses =
                matches!(pipeline.ex_mem().instruction.op.class(), Class::Load | Class::Store);
            if accesses && self.tracker.has_cells() || self.holds(&[EX_MEM_RESULT, EX_MEM_DATA]) {
                self.access_memory(pipeline);
            }
            let redirects = pipeline.execute().1.is_some();
            // What follows a system instruction is flushed, and runs again afterwards.
            if self.tracker.occupancy() & EXECUTE_INPUTS != 0
                && pipeline.ex_mem().instruction.op.class() != Class::System
                && !(accesses && pipeline.accesses_device())
            {
                self.execute(pipeline, redirects);
            }
            if redirects {
                self.flush(pipeline.id_ex(), [PC, IF_ID_PC, IF_ID_INSTRUCTION]);
            } else if pipeline.stalls() {
                self.stall();
            } else {
                self.decode(pipeline);
                self.fetch(pipeline);
            }
        }
        self.tracker.clock();
    }

    #[inline(always)]
    fn holds(&self, nodes: &[Node]) -> bool {
        self.tracker.occupancy() & nodes.iter().fold(0, |mask, node| mask | 1 << node.0) != 0
    }

    #[inline(always)]
    fn token(&self, node: Node) -> Option<M::Token> {
        self.tracker.get(node).cloned()
    }

    fn flush(&mut self, executing: &Slot, nodes: impl IntoIterator<Item = Node>) {
        for node in nodes {
            self.lose(executing, node, Cause::Flushed);
            self.tracker.put(node, None);
        }
    }

    fn stall(&mut self) {
        for node in [IF_ID_PC, IF_ID_INSTRUCTION] {
            if let Some(token) = self.token(node) {
                self.tracker.drive(node, Some(token));
                self.tracker.drive(ID_EX_PC, None);
            }
        }
    }

    fn fetch(&mut self, pipeline: &Pipeline<'_>) {
        if let Some(token) = self.token(PC) {
            self.tracker.drive(IF_ID_PC, Some(token));
        }
        if self.is_in_code
            && let Some(token) = self.read_memory(pipeline.machine.state.pc, 4)
        {
            self.tracker.drive(IF_ID_INSTRUCTION, Some(token));
        }
    }

    fn decode(&mut self, pipeline: &Pipeline<'_>) {
        let slot = pipeline.if_id();
        for (register, node) in [(slot.instruction.rs1, ID_EX_A), (slot.instruction.rs2, ID_EX_B)] {
            let just_written = register != 0 && register == pipeline.mem_wb().instruction.rd;
            let source = if just_written { MEM_WB_RESULT } else { nodes::register(register) };
            if self.holds(&[source]) {
                self.send(slot, node, self.token(source));
            }
        }
        let Some(token) = self.token(IF_ID_INSTRUCTION) else { return };
        let mut passed = 0.0;
        if let Some(word) = pipeline.fetched_word() {
            for (index, node) in FIELDS.into_iter().enumerate() {
                let sub_token =
                    self.model.decode(word, &token, |word| fields(word, slot.pc)[index]);
                passed += self.send(slot, node, sub_token);
            }
        }
        self.log.lose(slot, Cause::Unused, self.model.probability(&token) - passed);
    }

    /// An operand as it leaves the forwarding multiplexer.
    #[inline(always)]
    fn forward(
        &mut self,
        pipeline: &Pipeline<'_>,
        (register, decoded): (u8, u32),
        [node, field]: [Node; 2],
    ) -> (u32, Option<M::Token>) {
        let (source, value) = pipeline.forward(register, decoded);
        let sources = [node, EX_MEM_RESULT, MEM_WB_RESULT].map(|node| self.tracker.get(node));
        let mut token =
            if register == 0 { sources[0].cloned() } else { self.model.select(sources, source) };
        if source != Source::Decoded && token.is_none() {
            self.lose(pipeline.id_ex(), node, Cause::Bypassed);
        }
        if let Some(wrong_register) = self.token(field) {
            token = self.model.look_up(register.into(), &wrong_register, token, |other| {
                Some(pipeline.forward(other as u8, pipeline.machine.register(other as u8)).1)
            });
        }
        (value, token)
    }

    #[inline(always)]
    fn compute(
        &mut self,
        (op, form): (Op, Form),
        a: &(u32, Option<M::Token>),
        b: &(u32, Option<M::Token>),
    ) -> Option<M::Token> {
        if a.1.is_none() && b.1.is_none() {
            return None;
        }
        let [a, b] = [a, b].map(|(value, token)| Operand { value: *value, token: token.as_ref() });
        self.model.compute(op, form, a, b)
    }

    fn execute(&mut self, pipeline: &Pipeline<'_>, redirects: bool) {
        let slot = pipeline.id_ex();
        let Instruction { op, rs1, rs2, imm, .. } = slot.instruction;
        for node in [ID_EX_PC, ID_EX_OPCODE, ID_EX_RD] {
            if self.holds(&[node]) {
                self.reach(slot, Effect::Instruction, self.token(node), true);
            }
        }
        let a = self.forward(pipeline, (rs1, slot.first), [ID_EX_A, ID_EX_RS1]);
        let b = self.forward(pipeline, (rs2, slot.second), [ID_EX_B, ID_EX_RS2]);
        let imm = (imm, self.token(ID_EX_IMM));
        let entering =
            [&a, &b, &imm].map(|x| self.chance(x.1.as_ref())).into_iter().fold(0.0, f64::max);
        if entering == 0.0 {
            return;
        }
        let adder = (Op::Add, Form::Dedicated);
        let leaving = match op.class() {
            Class::Compute => {
                let constant = rs2 == 0 && b.1.is_none() && imm.1.is_none();
                let second = match imm {
                    (0, None) => b,
                    _ => (b.0.wrapping_add(imm.0), self.compute(adder, &b, &imm)),
                };
                let form = if constant { Form::Immediate } else { Form::Registers };
                let result = self.compute((op, form), &a, &second);
                self.send(slot, EX_MEM_RESULT, result)
            }
            Class::Load | Class::Store => {
                let address = self.compute(adder, &a, &imm);
                let data = b.1.filter(|_| op.class() == Class::Store);
                self.send(slot, EX_MEM_RESULT, address).max(self.send(slot, EX_MEM_DATA, data))
            }
            Class::Jump if op == Op::Jalr => {
                let target = self.compute((op, Form::Dedicated), &a, &imm);
                self.reach(slot, Effect::Branch, target, true)
            }
            Class::Jump => self.reach(slot, Effect::Branch, imm.1, true),
            Class::Branch => {
                let decision = self.compute((op, Form::Registers), &a, &b);
                let turned = self.reach(slot, Effect::Branch, decision, true);
                turned + self.reach(slot, Effect::Branch, imm.1.filter(|_| redirects), true)
            }
            // It reads its registers again when it retires.
            Class::System => return,
        };
        let cause = if slot.is_bubble() { Cause::Unused } else { Cause::Logic };
        self.log.lose(slot, cause, entering - leaving);
    }

    fn access_memory(&mut self, pipeline: &Pipeline<'_>) {
        let slot = pipeline.ex_mem();
        let op = slot.instruction.op;
        let address = slot.first;
        if op.class() != Class::Store {
            self.lose(slot, EX_MEM_DATA, Cause::Unused);
        }
        let result = match op.class() {
            _ if pipeline.accesses_device() => {
                self.reach(slot, Effect::Address, self.token(EX_MEM_RESULT), true);
                let data = self.token(EX_MEM_DATA).filter(|_| op.class() == Class::Store);
                let sent = data.and_then(|token| {
                    self.model.extract(&token, low_bytes(op.size()) & bits_that_count(address), 0)
                });
                self.reach(slot, Effect::Output, sent, false);
                None
            }
            Class::Load => self.load(pipeline),
            Class::Store => {
                self.reach(slot, Effect::Address, self.token(EX_MEM_RESULT), true);
                let data = self.token(EX_MEM_DATA);
                let stored =
                    data.as_ref().and_then(|t| self.model.extract(t, low_bytes(op.size()), 0));
                let [offered, new, old] = [&data, &stored, &self.read_memory(address, op.size())]
                    .map(|token| self.chance(token.as_ref()));
                self.log.lose(slot, Cause::Logic, offered - new);
                self.log.lose(slot, Cause::Overwritten, old - new);
                if new > 0.0 {
                    self.log.hop(slot, Target::Memory(address), new);
                }
                self.write_memory(address, op.size(), stored);
                None
            }
            // The tracker itself passes a result on, with low priority.
            _ => return,
        };
        if self.send(slot, MEM_WB_RESULT, result) == 0.0 {
            self.tracker.drive(MEM_WB_RESULT, None);
        }
    }

    fn load(&mut self, pipeline: &Pipeline<'_>) -> Option<M::Token> {
        let slot = pipeline.ex_mem();
        let memory = &pipeline.machine.memory;
        let op = slot.instruction.op;
        let address = slot.first;
        let size = slot.instruction.op.size();
        let mut token = self.read_memory(address, size);
        if let Some(wrong) = self.token(EX_MEM_RESULT) {
            self.reach(slot, Effect::Address, Some(wrong.clone()), false);
            token = self.model.look_up(address, &wrong, token, |other| memory.load(other, size));
            token = token.and_then(|token| self.model.extract(&token, low_bytes(size), 0));
        }
        let token = token?;
        if !matches!(op, Op::Lb | Op::Lh) {
            return Some(token);
        }
        let loaded = Operand { value: memory.load(address, size)?, token: Some(&token) };
        self.model.compute(op, Form::Dedicated, loaded, Operand::clean(0))
    }

    fn write_back(&mut self, pipeline: &Pipeline<'_>) {
        let slot = pipeline.mem_wb();
        if slot.instruction.rd == 0 {
            return self.lose(slot, MEM_WB_RESULT, Cause::Unused);
        }
        let register = nodes::register(slot.instruction.rd);
        if self.send(slot, register, self.token(MEM_WB_RESULT)) == 0.0
            && self.tracker.get(register).is_some()
        {
            self.lose(slot, register, Cause::Overwritten);
            self.tracker.drive(register, None);
        }
    }

    /// The cycle in which `slot` has retired, and has discarded `executing` with all the rest.
    pub(super) fn system_cycle(
        &mut self,
        cycle: u64,
        [slot, executing]: [&Slot; 2],
        effects: &Effects,
    ) {
        self.log.cycle = cycle;
        // The memory stage has seen to the operands of an access to a device.
        for read in effects.arguments.iter().filter(|_| slot.instruction.op != Op::Device) {
            let token = self.token(nodes::register(read.index));
            let token = token.and_then(|token| self.model.extract(&token, read.mask, 0));
            self.use_for(slot, read.purpose, token);
        }
        for load in &effects.loads {
            for (address, size) in within_words(load.address, load.size) {
                self.use_for(slot, load.purpose, self.read_memory(address, size));
            }
        }
        for (address, size) in
            effects.stores.iter().flat_map(|(start, old)| within_words(*start, old.len() as u32))
        {
            self.log.lose(
                slot,
                Cause::Overwritten,
                self.chance(self.read_memory(address, size).as_ref()),
            );
            self.write_memory(address, size, None);
        }
        if effects.result != 0 {
            self.tracker.drive(nodes::register(effects.result), None);
        }
        self.flush(executing, (PC.0..=IF_ID_INSTRUCTION.0).map(Node));
        self.tracker.clock();
    }

    fn use_for(&mut self, slot: &Slot, purpose: Purpose, token: Option<M::Token>) {
        match purpose {
            Purpose::Control => self.reach(slot, Effect::Instruction, token, true),
            Purpose::Output => self.reach(slot, Effect::Output, token, false),
            Purpose::Status => self.reach(slot, Effect::Status, token, false),
        };
    }
}

/// Cuts a buffer where words meet: each piece's address and size.
fn within_words(mut address: u32, mut left: u32) -> impl Iterator<Item = (u32, u32)> {
    std::iter::from_fn(move || {
        let piece = (address, (4 - address % 4).min(left));
        address = address.wrapping_add(piece.1);
        left -= piece.1;
        (piece.1 > 0).then_some(piece)
    })
}
