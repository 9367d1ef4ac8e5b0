//! One cycle of a block of errors side by side: all lanes have the same fault-free run, and each
//! has its own wrong flip-flops.

use super::node::{Masks, masks};
use super::sweep::Sweep;
use super::{Block, Operand, Program, Vector, Wide};

/// The fault-free level of each value in one cycle: bit `shift` of its word.
#[derive(Clone, Copy)]
pub struct Levels<'a> {
    pub words: &'a [u64],
    pub shift: u32,
}

impl Levels<'_> {
    #[inline(always)]
    pub fn of(self, operand: Operand) -> bool {
        (self.word(operand.value) != 0) != operand.inverted
    }

    /// 0 or -1.
    #[inline(always)]
    fn word(self, value: u32) -> i32 {
        -((self.words[value as usize] >> self.shift & 1) as i32)
    }
}

/// Flip-flops or outputs, by index, each with the lanes in which it is wrong.
#[derive(Clone, Debug, Default)]
pub struct WrongBits {
    indices: Vec<u32>,
    lanes: Vec<Block>,
    count: usize,
}

impl WrongBits {
    /// Empties the list, to be filled with up to `most` offers.
    #[inline(always)]
    pub fn refill(&mut self, most: usize) -> Refill<'_> {
        if self.lanes.len() < most {
            self.indices.resize(most, 0);
            self.lanes.resize(most, Block::ZERO);
        }
        let Self { indices, lanes, count } = self;
        Refill { indices: &mut indices[..most], lanes: &mut lanes[..most], count: 0, total: count }
    }

    pub fn clear(&mut self) {
        self.count = 0;
    }

    #[inline(always)]
    pub fn iter(&self) -> impl Iterator<Item = (u32, &Block)> {
        self.indices[..self.count].iter().copied().zip(&self.lanes[..self.count])
    }

    pub fn len(&self) -> usize {
        self.count
    }

    pub fn bytes(&self) -> usize {
        self.lanes.capacity() * (size_of::<Block>() + size_of::<u32>())
    }
}

/// Fills a [`WrongBits`]. It counts on its own, so that the count can stay in a register.
pub struct Refill<'a> {
    indices: &'a mut [u32],
    lanes: &'a mut [Block],
    count: usize,
    total: &'a mut usize,
}

impl Refill<'_> {
    /// Adds a bit if it is wrong in any lane. That is hard to predict, so there is no branch on it.
    #[inline(always)]
    pub fn offer<V: Vector>(&mut self, index: u32, lanes: Wide<V>) {
        self.indices[self.count] = index;
        lanes.store(&mut self.lanes[self.count]);
        self.count += usize::from(lanes.any());
    }
}

impl Drop for Refill<'_> {
    #[inline(always)]
    fn drop(&mut self) {
        *self.total = self.count;
    }
}

/// The errors of a block at the start of a cycle.
#[derive(Clone, Debug, Default)]
pub struct Errors {
    /// What the last cycle left.
    pub carried: WrongBits,
    /// Errors that join now, as a flip-flop and a lane for each of their bits.
    pub joining: Vec<(u32, u32)>,
}

/// The memories of a block of errors.
pub trait Reader {
    /// Is given the lanes in which each bit of a read's address is wrong. Adds to `data` the inputs
    /// that are wrong then, each with its lanes.
    fn read(&mut self, read: usize, address: &[Block], data: &mut Vec<(usize, Block)>);
}

/// A program, prepared for both ways to take errors through a cycle.
#[derive(Debug)]
pub struct SideBySide {
    /// All logic, with its values in reused slots.
    sweep: Sweep,
    next_slots: Vec<u32>,
    output_slots: Vec<u32>,
    addresses: Vec<(Sweep, Vec<Operand>)>,
    /// For each form of node.
    masks: Vec<Masks>,
}

/// A thread's working memory, and what the last step found.
#[derive(Debug)]
pub struct Stepper {
    /// The flip-flops that are wrong after the clock edge.
    pub next: WrongBits,
    /// The outputs that differ, whatever their role.
    pub outputs: WrongBits,
    slots: Vec<Block>,
    /// For each value, its place in `differences`. Place 0 is always empty.
    places: Vec<u32>,
    differences: Vec<Block>,
    /// The value at each place.
    differing: Vec<u32>,
    /// A bit for each node that must be evaluated.
    due: Vec<u64>,
    /// The arguments of a [`Reader`].
    address: Vec<Block>,
    data: Vec<(usize, Block)>,
}

impl SideBySide {
    pub fn new(program: &Program) -> Self {
        let mut roots = [&program.next[..], &program.outputs].concat();
        let leaves: Vec<_> = (0..program.first_node as u32).collect();
        let sweep = program.whole().sweep.in_slots(&leaves, &mut roots);
        let mut next_slots: Vec<_> = roots.iter().map(|root| root.value).collect();
        let output_slots = next_slots.split_off(program.next.len());
        let addresses = program.address_sweeps();
        Self {
            sweep,
            next_slots,
            output_slots,
            addresses,
            masks: (0..=u8::MAX).map(masks).collect(),
        }
    }

    pub fn stepper(&self, program: &Program) -> Stepper {
        let sweeps = self.addresses.iter().map(|(sweep, _)| sweep).chain([&self.sweep]);
        Stepper {
            address: Vec::new(),
            data: Vec::new(),
            next: WrongBits::default(),
            outputs: WrongBits::default(),
            slots: vec![Block::ZERO; sweeps.map(Sweep::value_count).max().unwrap_or(0)],
            places: vec![0; program.value_count()],
            differences: vec![Block::ZERO; program.value_count() + 1],
            differing: vec![0; program.value_count() + 1],
            due: vec![0; program.value_count().div_ceil(64)],
        }
    }

    /// Evaluates every node, which is the faster way where much differs.
    #[inline(always)]
    pub fn step_whole<V: Vector>(
        &self,
        program: &Program,
        good: Levels,
        errors: &Errors,
        memories: &mut dyn Reader,
        stepper: &mut Stepper,
    ) {
        let Stepper { next, outputs, slots, address, data, .. } = stepper;
        let slots = &mut slots[..];
        for (slot, word) in slots[..program.first_node].iter_mut().zip(good.words) {
            Wide::<V>::splat(-((word >> good.shift & 1) as i32)).store(slot);
        }
        let state = &mut slots[program.state()];
        for (flip_flop, lanes) in errors.carried.iter() {
            let slot = &mut state[flip_flop as usize];
            (Wide::<V>::load(slot) ^ Wide::load(lanes)).store(slot);
        }
        for &(flip_flop, lane) in &errors.joining {
            state[flip_flop as usize].toggle(lane as usize);
        }

        for (index, (sweep, bits)) in self.addresses.iter().enumerate() {
            sweep.run::<V, _>(&mut slots[..sweep.value_count()], 1);
            let roots = &program.outputs[program.memories.reads[index].address.clone()];
            address.clear();
            for (bit, root) in bits.iter().zip(roots) {
                address.push(slots[bit.value as usize] ^ Block::splat(good.word(root.value) != 0));
            }
            memories.read(index, address, data);
            for (input, lanes) in data.drain(..) {
                let slot = &mut slots[program.inputs().start + input];
                *slot = *slot ^ lanes;
            }
        }
        self.sweep.run::<V, _>(&mut slots[..self.sweep.value_count()], 1);

        let kinds = [
            (next, &self.next_slots, &program.next),
            (outputs, &self.output_slots, &program.outputs),
        ];
        for (wrong, root_slots, roots) in kinds {
            let mut wrong = wrong.refill(roots.len());
            for (index, (&slot, root)) in root_slots.iter().zip(roots).enumerate() {
                let faulty = Wide::<V>::load(&slots[slot as usize]);
                wrong.offer(index as u32, faulty ^ Wide::splat(good.word(root.value)));
            }
        }
    }

    /// Evaluates only the nodes that have a differing operand, and returns how many those were.
    #[inline(always)]
    pub fn step_differences<V: Vector>(
        &self,
        program: &Program,
        good: Levels,
        errors: &Errors,
        memories: &mut dyn Reader,
        stepper: &mut Stepper,
    ) -> usize {
        let Stepper { next, outputs, places, differences, differing, due, address, data, .. } =
            stepper;
        // As slices, their addresses and lengths stay in registers.
        let places = &mut places[..];
        let differences = &mut differences[..];
        let differing = &mut differing[..];
        let due = &mut due[..];
        let nodes = &program.nodes[..];
        let first_state = program.state().start as u32;
        let mut used = 1;
        for (flip_flop, lanes) in errors.carried.iter() {
            Wide::<V>::load(lanes).store(&mut differences[used]);
            differing[used] = first_state + flip_flop;
            places[differing[used] as usize] = used as u32;
            used += 1;
        }
        for &(flip_flop, lane) in &errors.joining {
            let place = &mut places[(first_state + flip_flop) as usize];
            if *place == 0 {
                differences[used] = Block::ZERO;
                differing[used] = first_state + flip_flop;
                *place = used as u32;
                used += 1;
            }
            differences[*place as usize].toggle(lane as usize);
        }
        for &value in &differing[1..used] {
            wake(program.woken_by(value as usize), due);
        }

        // Readers come after their operands, so one pass in rising order reaches them all. It halts
        // wherever the address of a read is known.
        let mut visits = 0;
        let mut first_word = 0;
        let ends = program.read_after.iter().copied().chain([program.value_count()]);
        for (index, end) in ends.enumerate() {
            for word in first_word..end.div_ceil(64) {
                let before_end = u64::MAX >> (64 * (word + 1)).saturating_sub(end);
                while due[word] & before_end != 0 {
                    let value = 64 * word + due[word].trailing_zeros() as usize;
                    due[word] &= due[word] - 1;
                    visits += 1;
                    let node = &nodes[value - program.first_node];
                    let mut operands = [Wide::<V>::splat(0); 4];
                    for (faulty, operand) in operands.iter_mut().zip(node.operands) {
                        let difference = &differences[places[operand as usize] as usize];
                        *faulty = Wide::load(difference) ^ Wide::splat(good.word(operand));
                    }
                    let faulty = self.masks[usize::from(node.form)].apply(operands);
                    let difference = faulty ^ Wide::splat(good.word(value as u32));
                    if difference.any() {
                        difference.store(&mut differences[used]);
                        differing[used] = value as u32;
                        places[value] = used as u32;
                        used += 1;
                        wake(program.woken_by(value), due);
                    }
                }
            }
            first_word = end / 64;

            let Some(read) = program.memories.reads.get(index) else { break };
            let bits = program.outputs[read.address.clone()].iter();
            address.clear();
            address.extend(bits.map(|bit| differences[places[bit.value as usize] as usize]));
            memories.read(index, address, data);
            for (input, lanes) in data.drain(..) {
                let value = program.inputs().start + input;
                differences[used] = lanes;
                differing[used] = value as u32;
                places[value] = used as u32;
                used += 1;
                wake(program.woken_by(value), due);
            }
        }

        let mut next = next.refill(program.next.len());
        let mut outputs = outputs.refill(program.outputs.len());
        for (&value, difference) in differing[..used].iter().zip(&*differences).skip(1) {
            places[value as usize] = 0;
            if program.is_root[value as usize] {
                for &flip_flop in program.stored_in.of(value) {
                    next.offer(flip_flop, Wide::<V>::load(difference));
                }
                for &output in program.shown_on.of(value) {
                    outputs.offer(output, Wide::<V>::load(difference));
                }
            }
        }
        visits
    }
}

#[inline(always)]
fn wake(readers: &[u32], due: &mut [u64]) {
    for &reader in readers {
        due[reader as usize / 64] |= 1 << (reader % 64);
    }
}
