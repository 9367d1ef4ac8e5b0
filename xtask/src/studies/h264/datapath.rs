//! The hardware of one component: processing elements, their copies, the faults that strike them,
//! and the vote (sections 5.2 and 6.1 of the paper).

use probmodel::{Draws, Stream};

/// The processing elements of a component, which take its operations in turn.
pub const ELEMENTS: usize = 128;

/// The register that holds an operation's result.
#[derive(Clone, Copy, Debug)]
pub struct Word {
    bits: u32,
    signed: bool,
}

impl Word {
    const FLAG: Self = Self { bits: 1, signed: false };
    const SAMPLE: Self = Self { bits: 8, signed: false };
    /// The interval of the arithmetic coder.
    pub const RANGE: Self = Self { bits: 9, signed: false };
    /// A macroblock's sum of absolute differences.
    pub const COST: Self = Self { bits: 16, signed: false };
    pub const LEVEL: Self = Self { bits: 12, signed: true };
    pub const COEFFICIENT: Self = Self { bits: 16, signed: true };

    /// The bits of an `i32` that stand for the register's bit at this share of its width.
    fn mask(self, position: f64) -> i32 {
        let bit = (position * f64::from(self.bits)) as u32;
        if self.signed && bit + 1 == self.bits { -1 << bit } else { 1 << bit }
    }
}

#[derive(Clone, Copy, Debug, PartialEq)]
enum Kind {
    /// Inverts one result.
    BitFlip,
    /// Inverts every result while it lasts.
    Toggle,
    StuckAt0,
    StuckAt1,
}

#[derive(Clone, Copy, Debug)]
struct Fault {
    kind: Kind,
    copy: usize,
    /// Which bit, from 0 to 1.
    position: f64,
    /// The first operation of the component that it no longer touches.
    ends: u64,
}

impl Fault {
    fn apply(&self, word: Word, value: i32) -> i32 {
        let mask = word.mask(self.position);
        match self.kind {
            Kind::BitFlip | Kind::Toggle => value ^ mask,
            Kind::StuckAt0 => value & !mask,
            Kind::StuckAt1 => value | mask,
        }
    }
}

/// How hard a component is hit, and how it is fortified.
#[derive(Clone, Copy, Debug)]
pub struct Exposure {
    /// The mean number of faults in the unfortified component, in the time of one macroblock.
    pub faults_per_macroblock: f64,
    /// The component's clock: its operations in that time. Faults other than flips last as long.
    pub operations_per_macroblock: f64,
    /// The redundancy ratio w: 2 triplicates every element, 1 half of them, 3 has half fivefold.
    pub redundancy: f64,
}

/// Runs a component's operations, on all the copies of the element whose turn it is.
pub struct Datapath {
    operations: u64,
    copies: [usize; ELEMENTS],
    faults: [Vec<Fault>; ELEMENTS],
    /// When the next fault strikes, counted in operations.
    next_fault: f64,
    /// The first operation that is not before it.
    quiet_until: u64,
    mean_gap: f64,
    duration: u64,
    draws: Draws,
}

impl Datapath {
    /// A datapath that never fails.
    pub fn sound() -> Self {
        Self {
            operations: 0,
            copies: [1; ELEMENTS],
            faults: std::array::from_fn(|_| Vec::new()),
            next_fault: f64::INFINITY,
            quiet_until: u64::MAX,
            mean_gap: f64::INFINITY,
            duration: 0,
            draws: Stream::new(0).draws(),
        }
    }

    /// Faults arrive as a Poisson process, at the same rate in each copy of each element.
    pub fn exposed(exposure: Exposure, stream: Stream) -> Self {
        let mut datapath = Self { draws: stream.draws(), ..Self::sound() };
        datapath.fortify(exposure.redundancy);
        let size = datapath.copies.iter().sum::<usize>() as f64 / ELEMENTS as f64;
        let faults = exposure.faults_per_macroblock * size;
        if faults > 0.0 && exposure.operations_per_macroblock > 0.0 {
            datapath.mean_gap = exposure.operations_per_macroblock / faults;
            datapath.duration = (exposure.operations_per_macroblock as u64).max(ELEMENTS as u64);
            datapath.next_fault = 0.0;
            datapath.schedule_fault();
        }
        datapath
    }

    /// The number of operations so far.
    pub fn operations(&self) -> u64 {
        self.operations
    }

    /// The voted result of an operation. Copies that no fault touches agree, so one stands for all.
    #[inline]
    pub fn run(&mut self, word: Word, operation: impl Fn() -> i32) -> i32 {
        let now = self.operations;
        self.operations += 1;
        if now < self.quiet_until && self.faults[now as usize % ELEMENTS].is_empty() {
            operation()
        } else {
            self.run_every_copy(now, word, &operation)
        }
    }

    #[inline]
    pub fn less(&mut self, a: i32, b: i32) -> bool {
        self.run(Word::FLAG, || (a < b).into()) == 1
    }

    #[inline]
    pub fn sample(&mut self, operation: impl Fn() -> i32) -> u8 {
        self.run(Word::SAMPLE, operation) as u8
    }

    /// A square of samples in row order, with one operation for each (x, y).
    #[inline]
    pub fn block(&mut self, side: i32, sample: impl Fn(i32, i32) -> i32) -> Vec<u8> {
        (0..side * side).map(|i| self.sample(|| sample(i % side, i / side))).collect()
    }

    /// Hands out pairs of copies in random order, each element's first before any second.
    fn fortify(&mut self, redundancy: f64) {
        let mut order: Vec<usize> = (0..ELEMENTS).collect();
        order.sort_by_cached_key(|_| self.draws.word());
        let pairs = (redundancy * ELEMENTS as f64 / 2.0 + 1e-9) as usize;
        for &element in order.iter().cycle().take(pairs) {
            self.copies[element] += 2;
        }
    }

    #[cold]
    fn run_every_copy(&mut self, now: u64, word: Word, operation: &dyn Fn() -> i32) -> i32 {
        while self.quiet_until <= now {
            self.strike(now);
            self.schedule_fault();
        }
        let element = now as usize % ELEMENTS;
        let faults = &mut self.faults[element];
        faults.retain(|fault| now < fault.ends);
        let result = |copy| {
            let own = faults.iter().filter(|fault| fault.copy == copy);
            own.fold(operation(), |value, fault| fault.apply(word, value))
        };
        majority(&(0..self.copies[element]).map(result).collect::<Vec<_>>())
    }

    fn schedule_fault(&mut self) {
        self.next_fault -= self.mean_gap * (-self.draws.unit()).ln_1p();
        self.quiet_until = self.next_fault.ceil() as u64;
    }

    fn strike(&mut self, now: u64) {
        let mut copy = self.draws.below(self.copies.iter().sum::<usize>() as u64) as usize;
        let mut element = 0;
        while copy >= self.copies[element] {
            copy -= self.copies[element];
            element += 1;
        }
        let kinds = [Kind::BitFlip, Kind::Toggle, Kind::StuckAt0, Kind::StuckAt1];
        let kind = kinds[self.draws.below(4) as usize];
        // One round of the elements holds exactly one operation of each.
        let lasts = if kind == Kind::BitFlip { ELEMENTS as u64 } else { self.duration };
        let position = self.draws.unit();
        self.faults[element].push(Fault { kind, copy, position, ends: now + lasts });
    }
}

/// A perfect voter for each bit.
fn majority(results: &[i32]) -> i32 {
    if let [only] = results {
        return *only;
    }
    let wins =
        |bit: &i32| 2 * results.iter().filter(|&result| result & bit != 0).count() > results.len();
    (0..32).map(|shift| 1 << shift).filter(wins).fold(0, |voted, bit| voted | bit)
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The share of one-bit results that come out wrong, when each fault lasts one operation of
    /// its element and a copy has `load` faults at a time on average.
    fn wrong_share(load: f64, redundancy: f64) -> f64 {
        let round = ELEMENTS as f64;
        let exposure = Exposure {
            faults_per_macroblock: load * round,
            operations_per_macroblock: round,
            redundancy,
        };
        let mut datapath = Datapath::exposed(exposure, Stream::new(7));
        (0..200_000).filter(|_| datapath.less(1, 0)).count() as f64 / 2e5
    }

    #[test]
    fn votes_fail_as_often_as_the_closed_form_says() {
        // Of the four kinds, three turn a 0 into a 1 and three a 1 into a 0: a two-state chain.
        let load = 0.3_f64;
        let p = (1.0 - (-1.5 * load).exp()) / 2.0;
        let triple = p * p * (3.0 - 2.0 * p);
        let fivefold = p.powi(3) * (10.0 - 15.0 * p + 6.0 * p * p);
        for (redundancy, expected) in
            [(0.0, p), (0.5, 0.75 * p + 0.25 * triple), (2.0, triple), (4.0, fivefold)]
        {
            let seen = wrong_share(load, redundancy);
            assert!((seen - expected).abs() < 0.004, "{seen} for {expected} at w = {redundancy}");
        }
        assert_eq!(wrong_share(0.0, 1.0), 0.0);
    }

    #[test]
    fn a_fault_in_the_top_bit_of_a_signed_word_changes_its_sign() {
        let fault = Fault { kind: Kind::Toggle, copy: 0, position: 0.99, ends: 1 };
        assert_eq!(fault.apply(Word::LEVEL, 5), 5 - 2048);
        assert_eq!(fault.apply(Word::LEVEL, -5), 2048 - 5);
        assert_eq!(fault.apply(Word::SAMPLE, 5), 133);
        assert_eq!(majority(&[-3, 6, -3]), -3);
    }
}
