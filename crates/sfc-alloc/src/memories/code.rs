//! Linear codes: each check bit is the parity of some data bits.

use std::ops::Range;

use netlist::{FlipFlop, Function, Memory, MemoryPorts, Net, SetReset};

use super::MemoryProtection;

/// Something that builds logic.
pub(crate) trait Gates {
    /// Adds a gate of one or two inputs, and returns its output.
    fn add(&mut self, function: Function, inputs: &[Net]) -> Net;

    /// `And`, `Or` or `Xor` of any number of nets, as a balanced tree.
    fn tree(&mut self, function: Function, nets: &[Net]) -> Net {
        let neutral = Net::constant(function == Function::And);
        let mut level: Vec<Net> = nets.iter().copied().filter(|&net| net != neutral).collect();
        while level.len() > 1 {
            let join =
                |pair: &[Net]| if pair.len() == 2 { self.add(function, pair) } else { pair[0] };
            level = level.chunks(2).map(join).collect();
        }
        level.first().copied().unwrap_or(neutral)
    }
}

/// The code of one memory. A stored word is the codewords of its lanes, one after another.
pub(crate) struct Code {
    pub(crate) kind: MemoryProtection,
    pub(crate) lanes: Vec<Lane>,
}

/// Bits that are always written together.
pub(crate) struct Lane {
    /// Their positions in a word of data.
    pub(crate) data: Range<usize>,
    /// Those of their codeword in a stored word: first the data, and then the check bits.
    pub(crate) stored: Range<usize>,
    /// For each data bit, the check bits that cover it, in rising order.
    columns: Vec<Vec<usize>>,
}

/// What a decoder finds in one lane.
pub(crate) struct Decoded {
    pub(crate) data: Vec<Net>,
    /// For each check bit, whether it disagrees with the data.
    pub(crate) syndrome: Vec<Net>,
}

impl Code {
    pub(crate) fn new(kind: MemoryProtection, width: usize, ports: &MemoryPorts) -> Self {
        let mut cuts = vec![0, width];
        cuts.extend(ports.writes.iter().flat_map(|port| [port.bits().start, port.bits().end]));
        cuts.sort_unstable();
        cuts.dedup();
        let mut lanes: Vec<Lane> = Vec::new();
        for data in cuts.windows(2).map(|pair| pair[0]..pair[1]) {
            let bits = data.len();
            let (checks, columns) = match kind {
                MemoryProtection::None => (0, vec![Vec::new(); bits]),
                MemoryProtection::Parity => (1, vec![vec![0]; bits]),
                MemoryProtection::Ecc => hsiao(bits),
                MemoryProtection::Tmr => {
                    (2 * bits, (0..bits).map(|bit| vec![bit, bits + bit]).collect())
                }
            };
            let start = lanes.last().map_or(0, |lane| lane.stored.end);
            lanes.push(Lane { data, stored: start..start + bits + checks, columns });
        }
        Self { kind, lanes }
    }

    /// The bits of a stored word.
    pub(crate) fn width(&self) -> usize {
        self.lanes.last().map_or(0, |lane| lane.stored.end)
    }

    /// The lanes that make up these bits of a word of data.
    pub(crate) fn lanes_of(&self, bits: Range<usize>) -> impl Iterator<Item = &Lane> {
        self.lanes.iter().filter(move |lane| bits.contains(&lane.data.start))
    }

    /// The memory that starts with the codewords of another's words.
    pub(crate) fn stored_form(&self, plain: &Memory) -> Memory {
        let mut coded = Memory::new(plain.words, self.width());
        coded.first_index = plain.first_index;
        for word in plain.declared_words() {
            for lane in &self.lanes {
                let data: Vec<bool> =
                    lane.data.clone().map(|bit| plain.initial(word, bit)).collect();
                for (bit, level) in lane.stored.clone().zip(lane.codeword(&data)) {
                    coded.declare(word, bit, level);
                }
            }
        }
        coded
    }
}

/// The number of check bits, and the columns: distinct, of odd weight, and the lightest first (Hsiao 1970).
fn hsiao(bits: usize) -> (usize, Vec<Vec<usize>>) {
    let mut checks = 3;
    while (1 << (checks - 1)) - checks < bits {
        checks += 1;
    }
    let is_usable = |column: &u32| column.count_ones() >= 3 && column.count_ones() % 2 == 1;
    let mut columns: Vec<u32> = (0..1 << checks).filter(is_usable).collect();
    columns.sort_by_key(|column| column.count_ones());
    let ones = |column: &u32| (0..checks).filter(|check| column >> check & 1 == 1).collect();
    (checks, columns[..bits].iter().map(ones).collect())
}

impl Lane {
    fn checks(&self) -> usize {
        self.stored.len() - self.data.len()
    }

    /// For each check bit, those of `data` that it covers.
    fn covered<T: Copy>(&self, data: &[T]) -> Vec<Vec<T>> {
        let mut covered = vec![Vec::new(); self.checks()];
        for (&bit, column) in data.iter().zip(&self.columns) {
            column.iter().for_each(|&check| covered[check].push(bit));
        }
        covered
    }

    pub(crate) fn codeword(&self, data: &[bool]) -> Vec<bool> {
        let parity = |bits: Vec<bool>| bits.into_iter().fold(false, |sum, bit| sum ^ bit);
        data.iter().copied().chain(self.covered(data).into_iter().map(parity)).collect()
    }

    /// The flip-flops for the codeword of a register whose bits have the same
    /// [`controls`](super::controls). They start at codewords, and are reset to such. They lack their nets.
    pub(crate) fn register(&self, plain: &[&FlipFlop]) -> Vec<FlipFlop> {
        let word = |level: fn(&FlipFlop) -> bool| {
            self.codeword(&plain.iter().map(|&bit| level(bit)).collect::<Vec<_>>())
        };
        let synchronous = word(|bit| bit.synchronous.set.is_some());
        let asynchronous = word(|bit| bit.asynchronous.set.is_some());
        let start = word(|bit| bit.known_start().unwrap_or(false));
        let is_declared = plain.iter().any(|bit| bit.initial.is_some());
        let shared = super::controls(plain[0]).expect("the register was found by its controls");
        let forcing = |to_zero: SetReset, level| {
            to_zero.reset.map(|control| SetReset::to(level, control)).unwrap_or_default()
        };
        let bit = |position: usize| {
            let mut own = shared.clone();
            own.synchronous = forcing(shared.synchronous, synchronous[position]);
            own.asynchronous = forcing(shared.asynchronous, asynchronous[position]);
            own.initial = is_declared.then_some(start[position]);
            own
        };
        (0..self.stored.len()).map(bit).collect()
    }

    pub(crate) fn encode(&self, gates: &mut impl Gates, data: &[Net]) -> Vec<Net> {
        if let Some(levels) = data.iter().map(|net| net.as_constant()).collect::<Option<Vec<_>>>() {
            return self.codeword(&levels).into_iter().map(Net::constant).collect();
        }
        let checks = self.covered(data).into_iter().map(|bits| gates.tree(Function::Xor, &bits));
        data.iter().copied().chain(checks).collect()
    }

    pub(crate) fn decode(
        &self,
        kind: MemoryProtection,
        gates: &mut impl Gates,
        stored: &[Net],
    ) -> Decoded {
        let (data, checks) = stored.split_at(self.data.len());
        let expected = self.encode(gates, data).split_off(data.len());
        let differs =
            |(&check, expected): (&Net, Net)| gates.add(Function::Xor, &[check, expected]);
        let syndrome: Vec<Net> = checks.iter().zip(expected).map(differs).collect();
        if !kind.corrects() {
            return Decoded { data: data.to_vec(), syndrome };
        }
        // ECC matches the whole syndrome, so that two wrong bits are not made three.
        let agrees: Vec<Net> = match kind {
            MemoryProtection::Ecc => {
                syndrome.iter().map(|&bit| gates.add(Function::Not, &[bit])).collect()
            }
            _ => Vec::new(),
        };
        let mut corrected = Vec::new();
        for (&bit, column) in data.iter().zip(&self.columns) {
            let others = agrees.iter().enumerate().filter(|(check, _)| !column.contains(check));
            let pattern: Vec<Net> = column
                .iter()
                .map(|&check| syndrome[check])
                .chain(others.map(|(_, &net)| net))
                .collect();
            let is_wrong = gates.tree(Function::And, &pattern);
            corrected.push(gates.add(Function::Xor, &[bit, is_wrong]));
        }
        Decoded { data: corrected, syndrome }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn hsiao_codes_have_the_known_sizes_and_a_distance_of_four() {
        assert_eq!([8, 16, 32, 64, 128].map(|bits| hsiao(bits).0), [5, 6, 7, 8, 9]);
        for bits in 1..=12 {
            let code = Code::new(MemoryProtection::Ecc, bits, &MemoryPorts::default());
            let weight = |value: u32| {
                let data: Vec<bool> = (0..bits).map(|bit| value >> bit & 1 == 1).collect();
                code.lanes[0].codeword(&data).into_iter().filter(|&level| level).count()
            };
            assert_eq!((1..1 << bits).map(weight).min(), Some(4));
        }
    }
}
