//! The paper's three modes, in which tokens are probabilities and blocks are matrices.

use std::array::from_fn;
use std::cell::RefCell;

use base::Progress;
use rustc_hash::FxHashMap;

use super::model::{Effect, Form, Model, Operand};
use super::units::Unit;
use super::{Mode, TrackOptions};
use crate::algebra::block::Lane;
use crate::algebra::characterisation::{CharacteriseOptions, Key};
use crate::algebra::measure::measure;
use crate::cpu::instruction::{Class, Op};
use crate::cpu::pipeline::Source;

/// A token below this probability is removed.
const NEGLIGIBLE: f32 = 1e-6;
const CERTAIN: f32 = 0.999;
/// With fewer wrong bytes than this on average, an operand counts as having one.
const SEVERAL_BYTES: f32 = 1.5;

/// The error probability of a 32-bit signal, and of each of its `N` lanes.
#[derive(Clone, Copy, Debug)]
pub struct Lanes<const N: usize> {
    any: f32,
    lanes: [f32; N],
}

impl<const N: usize> Lanes<N> {
    const CLEAN: Self = Self { any: 0.0, lanes: [0.0; N] };
    const WIDTH: usize = 32 / N;

    fn lane_mask(lane: usize) -> u32 {
        u32::MAX >> (32 - Self::WIDTH) << (lane * Self::WIDTH)
    }

    /// A value that certainly differs in these bits.
    fn certain(difference: u32) -> Self {
        let holds = |mask: u32| f32::from(u8::from(difference & mask != 0));
        Self { any: holds(u32::MAX), lanes: from_fn(|lane| holds(Self::lane_mask(lane))) }
    }

    fn add(&mut self, other: &Self, weight: f32) {
        self.any += other.any * weight;
        self.lanes = from_fn(|lane| self.lanes[lane] + other.lanes[lane] * weight);
    }

    /// Truncates at 1 (section II-A), and no lane is likelier wrong than its signal.
    fn truncated(self) -> Option<Self> {
        let any = self.any.min(1.0);
        (any >= NEGLIGIBLE).then(|| Self { any, lanes: self.lanes.map(|lane| lane.min(any)) })
    }

    fn total(&self) -> f32 {
        self.lanes.iter().sum::<f32>().max(f32::MIN_POSITIVE)
    }

    /// The keys of Table I that stand for this operand, as masks of bytes with their weights.
    fn keys(&self) -> impl Iterator<Item = (u8, f32)> + use<N> {
        let bytes: [f32; 4] =
            from_fn(|byte| self.lanes[byte * N / 4..][..N / 4].iter().sum::<f32>().min(self.any));
        let total = bytes.iter().sum::<f32>().max(f32::MIN_POSITIVE);
        let keys = if total < SEVERAL_BYTES * self.any {
            from_fn(|byte| (1 << byte, bytes[byte] / total))
        } else {
            let likely = (0..4).filter(|&byte| bytes[byte] >= total / 8.0);
            [(likely.fold(0, |mask, byte| mask | 1 << byte), 1.0), (0, 0.0), (0, 0.0), (0, 0.0)]
        };
        keys.into_iter().filter(|&(_, weight)| weight > 0.0)
    }
}

/// The matrices and keyed rows that a run has needed, each measured on first use.
pub struct Library<const N: usize> {
    options: CharacteriseOptions,
    /// By unit and input: a column for each lane.
    matrices: FxHashMap<(Unit, usize), [Lanes<N>; N]>,
    keyed: FxHashMap<(Unit, [u8; 2]), Lanes<N>>,
}

impl<const N: usize> Library<N> {
    pub fn new(track: &TrackOptions) -> RefCell<Self> {
        let granularity = track.granularity;
        let seed = track.seed;
        let options = CharacteriseOptions {
            granularity,
            seed,
            progress: Progress::new(),
            ..Default::default()
        };
        RefCell::new(Self { options, matrices: FxHashMap::default(), keyed: FxHashMap::default() })
    }

    fn matrix(&mut self, unit: Unit, port: usize) -> &[Lanes<N>; N] {
        let width = Lanes::<N>::WIDTH as u32;
        self.matrices.entry((unit, port)).or_insert_with(|| {
            from_fn(|i| {
                measured(unit, &[Lane { port, low: i as u32 * width, width }], &self.options)
            })
        })
    }

    fn keyed(&mut self, unit: Unit, masks: [u8; 2]) -> &Lanes<N> {
        self.keyed.entry((unit, masks)).or_insert_with(|| {
            let lanes = Key::from_masks(masks).lanes(&unit.block());
            measured(unit, &lanes.expect("the unit has two 32-bit operands"), &self.options)
        })
    }
}

fn measured<const N: usize>(
    unit: Unit,
    faulty: &[Lane],
    options: &CharacteriseOptions,
) -> Lanes<N> {
    let passes = measure(&unit.block(), faulty, options).expect("nobody holds this handle");
    let lanes = from_fn(|lane| passes.lanes.get(lane).map_or(0.0, |p| p.value() as f32));
    Lanes { any: passes.any.value() as f32, lanes }
}

pub struct Matrices<'l, const N: usize> {
    mode: Mode,
    library: &'l RefCell<Library<N>>,
    /// The likeliest single occasion of each effect. All stem from one error, so they do not add.
    reached: [f32; 5],
    diverged: bool,
}

impl<'l, const N: usize> Matrices<'l, N> {
    pub fn new(mode: Mode, library: &'l RefCell<Library<N>>) -> Self {
        Self { mode, library, reached: [0.0; 5], diverged: false }
    }

    fn unit(&self, op: Op, form: Form, b: u32) -> Unit {
        match (self.mode, form) {
            (_, Form::Dedicated) => Unit::Operation(op),
            (Mode::Whole, _) if op.class() == Class::Branch => Unit::Comparator,
            (Mode::Whole, _) => Unit::Alu,
            // A mask or a shift distance steers the data like any other control signal.
            (Mode::Helper, Form::Immediate) if op != Op::Add => Unit::WithImmediate(op, b),
            _ => Unit::Operation(op),
        }
    }
}

impl<const N: usize> Model for Matrices<'_, N> {
    type Token = Lanes<N>;

    fn seed(&mut self, bits: u32) -> Lanes<N> {
        let count = |mask: u32| (bits & mask).count_ones() as f32;
        Lanes { any: 1.0, lanes: from_fn(|i| count(Lanes::<N>::lane_mask(i)) / count(u32::MAX)) }
    }

    fn probability(&self, token: &Lanes<N>) -> f64 {
        token.any.into()
    }

    fn residue(&self, token: &Lanes<N>, mask: u32) -> f64 {
        self.extract(token, mask, 0).map_or(0.0, |part| part.any.into())
    }

    fn select(&self, sources: [Option<&Lanes<N>>; 3], chosen: Source) -> Option<Lanes<N>> {
        if self.mode == Mode::Helper {
            return sources[chosen as usize].copied();
        }
        // Fig. 4: without its helper signal, a multiplexer passes a third of each input.
        let mut mixed = Lanes::CLEAN;
        sources.into_iter().flatten().for_each(|source| mixed.add(source, 1.0 / 3.0));
        mixed.truncated()
    }

    fn compute(
        &mut self,
        op: Op,
        form: Form,
        a: Operand<'_, Lanes<N>>,
        b: Operand<'_, Lanes<N>>,
    ) -> Option<Lanes<N>> {
        let tokens = [a.token, b.token];
        if self.mode == Mode::Helper && matches!(op, Op::Beq | Op::Bne) && a.value == b.value {
            // The comparator's own output is a helper signal: any error spoils an equality.
            let mut spoiled = Lanes::CLEAN;
            let any = tokens.into_iter().flatten().map(|token| token.any).fold(0.0, f32::max);
            spoiled.add(&Lanes::certain(1), any);
            return spoiled.truncated();
        }
        let unit = self.unit(op, form, b.value);
        let mut library = self.library.borrow_mut();
        let mut result = Lanes::CLEAN;
        let mut both = 0.0;
        if let [Some(a), Some(b)] = tokens {
            // Both stem from one error, so they are taken to coincide as often as they can.
            both = a.any.min(b.any);
            for (mask_a, weight_a) in a.keys() {
                for (mask_b, weight_b) in b.keys() {
                    result.add(library.keyed(unit, [mask_a, mask_b]), both * weight_a * weight_b);
                }
            }
        }
        for (port, token) in tokens.into_iter().enumerate() {
            let Some(token) = token.filter(|token| token.any > both) else { continue };
            let mut passed = Lanes::CLEAN;
            for (column, &lane) in library.matrix(unit, port).iter().zip(&token.lanes) {
                passed.add(column, lane);
            }
            // The signal cannot be likelier wrong than its operand, however many lanes are.
            passed.any = passed.any.min(token.any);
            result.add(&passed, 1.0 - both / token.any);
        }
        result.truncated()
    }

    fn decode(
        &mut self,
        word: u32,
        token: &Lanes<N>,
        field: impl Fn(u32) -> u32,
    ) -> Option<Lanes<N>> {
        let mut result = Lanes::CLEAN;
        let width = Lanes::<N>::WIDTH;
        for bit in 0..32 {
            let difference = field(word ^ 1 << bit) ^ field(word);
            result.add(&Lanes::certain(difference), token.lanes[bit / width] / width as f32);
        }
        result.truncated()
    }

    fn look_up(
        &mut self,
        _: u32,
        token: &Lanes<N>,
        own: Option<Lanes<N>>,
        _: impl Fn(u32) -> Option<u32>,
    ) -> Option<Lanes<N>> {
        // Another entry is taken to be random.
        let random = Lanes { any: 1.0, lanes: [1.0 - 0.5_f32.powi(Lanes::<N>::WIDTH as i32); N] };
        let mut result = Lanes::CLEAN;
        result.add(&random, token.any);
        result.add(&own.unwrap_or(Lanes::CLEAN), 1.0 - token.any);
        result.truncated()
    }

    fn extract(&self, token: &Lanes<N>, mask: u32, shift: i32) -> Option<Lanes<N>> {
        let lanes: [f32; N] = from_fn(|lane| {
            let from = lane.checked_add_signed(-(shift as isize) * N as isize / 4);
            let kept = from.filter(|&from| from < N && Lanes::<N>::lane_mask(from) & mask != 0);
            kept.map_or(0.0, |from| token.lanes[from])
        });
        let in_proportion = token.any * lanes.iter().sum::<f32>() / token.total();
        Lanes { any: lanes.into_iter().fold(in_proportion, f32::max), lanes }.truncated()
    }

    fn join(&self, first: &Lanes<N>, second: &Lanes<N>) -> Lanes<N> {
        let mut joined = *first;
        joined.add(second, 1.0);
        joined.truncated().unwrap_or(joined)
    }

    fn reach(&mut self, effect: Effect, token: &Lanes<N>, diverges: bool) {
        self.reached[effect as usize] = self.reached[effect as usize].max(token.any);
        self.diverged |= diverges && token.any >= CERTAIN;
    }

    fn reached(&self, effect: Effect) -> f64 {
        self.reached[effect as usize].into()
    }

    fn has_diverged(&self) -> bool {
        self.diverged
    }
}
