//! Gives every byte of memory to one variable: a symbol, the stack, the heap, or the unnamed rest.

use std::ops::Range;

use rustc_hash::FxHashSet;

use crate::Platform;
use crate::cpu::instruction::{Class, Instruction, Op, SP};
use crate::cpu::machine::Machine;
use crate::cpu::program::covering;

/// A larger step of `sp` is a move to another stack, and no frame.
const FRAME_BYTES: u32 = 16 << 20;
const HEAP_BYTES: u32 = 256 << 20;
/// What linker scripts call the start of the heap, the most telling name first.
const HEAP_SYMBOLS: [&str; 4] = ["__heap_start", "_heap_start", "_end", "__end"];

pub struct Variable {
    pub name: String,
    pub address: Option<u32>,
    /// `None` if it has no bounds. It is then as large as what the program reads of it.
    pub size: Option<u32>,
}

pub struct Variables {
    /// By address, and the unnamed rest last.
    pub list: Vec<Variable>,
    /// From each of these addresses up to the next, memory belongs to this variable.
    owners: Vec<(u32, usize)>,
}

impl Variables {
    /// `finished` is the machine at the end of the run.
    pub fn new(finished: &Machine<'_>, frames: &Frames) -> Self {
        let symbols = finished.program.variables();
        let stack = frames.stack(finished.memory.stack());
        let is_bare = finished.platform == Platform::BareMetal && finished.memory.heap().is_empty();
        let heap = if is_bare { firmware_heap(finished) } else { finished.memory.heap() };

        let stack_index = symbols.len();
        let heap_index = stack_index + 1;
        let owner = |address: u32| match covering(symbols, address) {
            Some(symbol) => symbol,
            None if stack
                .get(stack.partition_point(|range| range.end <= address))
                .is_some_and(|range| range.contains(&address)) =>
            {
                stack_index
            }
            None if heap.contains(&address) => heap_index,
            None => heap_index + 1,
        };
        let ranges = symbols
            .iter()
            .map(|s| s.address..s.address + s.size)
            .chain(stack.iter().cloned())
            .chain([heap.clone()]);
        let mut edges: Vec<u32> =
            ranges.flat_map(|range| [range.start, range.end]).chain([0]).collect();
        edges.sort_unstable();
        edges.dedup();
        let stack_pieces = || edges.windows(2).filter(|piece| owner(piece[0]) == stack_index);

        let named = |name: &str, address, size| Variable { name: name.into(), address, size };
        let mut list: Vec<_> =
            symbols.iter().map(|s| named(&s.name, Some(s.address), Some(s.size))).collect();
        let stack_size = stack_pieces().map(|piece| piece[1] - piece[0]).sum();
        list.push(named("(stack)", stack_pieces().next().map(|piece| piece[0]), Some(stack_size)));
        list.push(named("(heap)", Some(heap.start), (!is_bare).then_some(heap.len() as u32)));
        list.push(named("(unnamed)", None, None));

        let mut sorted: Vec<_> = list.into_iter().enumerate().collect();
        sorted.sort_by_key(|(_, variable)| variable.address.unwrap_or(u32::MAX));
        let mut places = vec![0; sorted.len()];
        sorted.iter().enumerate().for_each(|(place, (index, _))| places[*index] = place);
        let owners = edges.iter().map(|&edge| (edge, places[owner(edge)])).collect();
        Self { list: sorted.into_iter().map(|(_, variable)| variable).collect(), owners }
    }

    /// The variable at an address, and the addresses round it that are that variable's too.
    #[inline]
    pub fn around(&self, address: u32) -> (usize, Range<u32>) {
        let next = self.owners.partition_point(|owner| owner.0 <= address);
        let (start, variable) = self.owners[next - 1];
        (variable, start..self.owners.get(next).map_or(u32::MAX, |owner| owner.0))
    }

    #[inline]
    pub fn at(&self, address: u32) -> usize {
        self.around(address).0
    }
}

/// From the linker's symbol up to the next segment.
fn firmware_heap(machine: &Machine<'_>) -> Range<u32> {
    let image = &machine.program.image;
    let Some(start) = HEAP_SYMBOLS.iter().find_map(|name| image.label(name)) else { return 0..0 };
    let later = image
        .segments
        .iter()
        .map(|segment| segment.addresses.start)
        .filter(|&address| address > start);
    start..later.fold(start.saturating_add(HEAP_BYTES), u32::min)
}

/// The stack is wherever the run makes frames by lowering `sp`, on any number of stacks.
#[derive(Default)]
pub struct Frames {
    finished: FxHashSet<Range<u32>>,
    /// Frames that touch each other, up to the latest.
    current: Range<u32>,
    /// The instruction that has last set `sp` by `lui` or `auipc`, counted from 1.
    upper_bits_set: Option<u64>,
}

impl Frames {
    /// An instruction has written `sp`, which was `before`.
    pub fn note(&mut self, instruction: Instruction, before: u32, machine: &Machine<'_>) {
        let now = machine.state.retired;
        let after = machine.register(SP);
        if (instruction.op, instruction.rs1, instruction.rs2) == (Op::Add, 0, 0) {
            self.upper_bits_set = Some(now);
        }
        let finishes_address = self.upper_bits_set == Some(now - 1);
        let is_lowered =
            instruction.op.class() == Class::Compute && instruction.rs1 == SP && after < before;
        if !is_lowered || finishes_address || before - after > FRAME_BYTES {
            return;
        }
        if after <= self.current.end && self.current.start <= before && !self.current.is_empty() {
            self.current = self.current.start.min(after)..self.current.end.max(before);
        } else {
            self.finished.insert(std::mem::replace(&mut self.current, after..before));
        }
    }

    /// The ranges of the stack, by address. The stack that a program is given counts as a whole,
    /// unless the program makes all its frames elsewhere.
    fn stack(&self, given: Range<u32>) -> Vec<Range<u32>> {
        let mut frames: Vec<_> = self
            .finished
            .iter()
            .chain([&self.current])
            .filter(|frame| !frame.is_empty())
            .cloned()
            .collect();
        if frames.is_empty() || frames.iter().any(|frame| given.contains(&frame.start)) {
            frames.push(given);
        }
        frames.sort_by_key(|frame| frame.start);
        frames.dedup_by(|later, kept| {
            let touches = later.start <= kept.end;
            if touches {
                kept.end = kept.end.max(later.end);
            }
            touches
        });
        frames
    }
}
