//! Which upsets in memory the program ever reads.
//!
//! A byte is *live* at a moment if it is next read, and not written. An upset of any other is masked
//! for certain, so trials are drawn only from the live ones. All upsets of a bit between two accesses
//! are the same experiment, which starts just before the read.

use super::reference::Reference;
use crate::cpu::instruction::Class;
use crate::cpu::layout::PAGE;

pub struct Liveness {
    /// For each variable: the pairs of a byte and a moment that are live.
    pub pairs: Vec<u64>,
    /// Its bytes; of one without bounds, those that are read.
    pub sizes: Vec<u64>,
}

/// An upset that the program reads.
#[derive(Clone, Copy, Debug, Default)]
pub struct Read {
    /// The instruction that reads it, counted from 0.
    pub instruction: u64,
    pub address: u32,
}

impl Liveness {
    pub fn new(reference: &Reference<'_>) -> Self {
        let variables = &reference.variables.list;
        let mut pairs = vec![0; variables.len()];
        let mut bytes_read = vec![0; variables.len()];
        walk(reference, |variable, _, moments, is_first| {
            pairs[variable] += moments;
            bytes_read[variable] += u64::from(is_first);
        });
        let sizes = variables
            .iter()
            .zip(bytes_read)
            .map(|(variable, read)| variable.size.map_or(read, u64::from));
        Self { pairs, sizes: sizes.collect() }
    }

    /// The probability that a random byte of a variable is live at a random moment.
    pub fn share(&self, variable: usize, instructions: u64) -> f64 {
        self.pairs[variable] as f64 / (self.sizes[variable].max(1) as f64 * instructions as f64)
    }
}

/// Finds live pairs by their numbers. Those of each variable are numbered from 0, in the order in
/// which they are read.
pub fn locate(reference: &Reference<'_>, numbers: &[Vec<u64>]) -> Vec<Vec<Read>> {
    let mut reads: Vec<_> =
        numbers.iter().map(|numbers| vec![Read::default(); numbers.len()]).collect();
    let falling = |numbers: &Vec<u64>| {
        let mut wanted: Vec<(u64, usize)> = numbers.iter().copied().zip(0..).collect();
        wanted.sort_unstable_by(|a, b| b.cmp(a));
        wanted
    };
    let mut wanted: Vec<_> = numbers.iter().map(falling).collect();
    let mut passed = vec![0; numbers.len()];
    if numbers.iter().any(|numbers| !numbers.is_empty()) {
        walk(reference, |variable, read, moments, _| {
            passed[variable] += moments;
            while let Some((_, place)) = wanted[variable].pop_if(|next| next.0 < passed[variable]) {
                reads[variable][place] = read;
            }
        });
    }
    reads
}

/// For each byte: the moments up to its last access, and in the top bit whether it was ever read.
/// Only pages that the program touches take memory.
struct History(Vec<Option<Box<[u64; PAGE as usize]>>>);

const WAS_READ: u64 = 1 << 63;

impl History {
    #[inline(always)]
    fn of(&mut self, offset: usize) -> &mut u64 {
        let page =
            self.0[offset / PAGE as usize].get_or_insert_with(|| Box::new([0; PAGE as usize]));
        &mut page[offset % PAGE as usize]
    }
}

/// Runs the program, and shows each read of a byte: the variable, the read, the moments since the
/// last access, and whether it is the byte's first read.
fn walk(reference: &Reference<'_>, mut visit: impl FnMut(usize, Read, u64, bool)) {
    let mut machine = reference.start.clone();
    let mut history = History(vec![None; reference.memory_bytes.div_ceil(PAGE as usize)]);
    let mut owner = (0, 0..0);
    let mut access =
        |machine: &crate::cpu::machine::Machine<'_>, first: u32, size: u32, is_read: bool| {
            let now = machine.state.retired;
            let whole = machine.memory.offset(first, size);
            for byte in 0..size {
                let address = first.wrapping_add(byte);
                let offset = whole
                    .map(|start| start + byte as usize)
                    .or_else(|| machine.memory.offset(address, 1));
                let Some(offset) = offset else { continue };
                let last = history.of(offset);
                if is_read {
                    if !owner.1.contains(&address) {
                        owner = reference.variables.around(address);
                    }
                    let read = Read { instruction: now - 1, address };
                    visit(owner.0, read, now - (*last & !WAS_READ), *last & WAS_READ == 0);
                    *last = now | WAS_READ;
                } else {
                    *last = now | *last & WAS_READ;
                }
            }
        };
    loop {
        let instruction = machine.fetch();
        let address = machine.register(instruction.rs1).wrapping_add(instruction.imm);
        let has_ended = machine.execute(instruction).is_err();
        let class = instruction.op.class();
        if let Some(effects) = machine.effects() {
            effects.loads.iter().for_each(|load| access(&machine, load.address, load.size, true));
            effects
                .stores
                .iter()
                .for_each(|(address, old)| access(&machine, *address, old.len() as u32, false));
        } else if class == Class::Load || class == Class::Store {
            access(&machine, address, instruction.op.size(), class == Class::Load);
        }
        if has_ended {
            break;
        }
    }
    if let Some(expected) = &reference.buffer {
        access(&machine, expected.buffer.address, expected.buffer.size, true);
    }
}
