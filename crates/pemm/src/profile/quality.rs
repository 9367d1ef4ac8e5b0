//! How wrong a buffer of results is: the future work of the paper's conclusion.

use std::collections::BTreeMap;

use base::Diagnostic;
use probmodel::{Confidence, Estimate};
use serde::{Deserialize, Serialize};

use crate::Program;
use crate::cpu::machine::Machine;
use crate::cpu::memory::Memory;

/// A PSNR is kept in tenths of a decibel, rounded down, and within this many decibels of 0.
const PSNR_LIMIT: f64 = 300.0;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Element {
    Unsigned(usize),
    Signed(usize),
    Float,
}

const ELEMENTS: [(&str, Element); 7] = [
    ("u8", Element::Unsigned(1)),
    ("i8", Element::Signed(1)),
    ("u16", Element::Unsigned(2)),
    ("i16", Element::Signed(2)),
    ("u32", Element::Unsigned(4)),
    ("i32", Element::Signed(4)),
    ("f32", Element::Float),
];

impl Element {
    fn bytes(self) -> usize {
        match self {
            Self::Unsigned(bytes) | Self::Signed(bytes) => bytes,
            Self::Float => 4,
        }
    }

    fn value(self, bytes: &[u8]) -> f64 {
        let bits = bytes.iter().rev().fold(0, |bits, &byte| bits << 8 | u32::from(byte));
        match self {
            Self::Unsigned(_) => bits.into(),
            Self::Signed(bytes) => ((bits << (32 - 8 * bytes)) as i32 >> (32 - 8 * bytes)).into(),
            Self::Float => f32::from_bits(bits).into(),
        }
    }
}

/// A variable whose contents at the end of the run are a result, as its output is.
#[derive(Clone, Debug, PartialEq)]
pub struct OutputBuffer {
    pub(super) address: u32,
    pub(super) size: u32,
    element: Element,
    /// With this, a run that ends properly is judged by the buffer alone, and passes if its PSNR is
    /// at least so many decibels. That needs injection.
    pub min_psnr: Option<f64>,
}

impl OutputBuffer {
    /// Reads `SYMBOL[:TYPE]`. The type of the elements is `u8`, which is the default, `i8`, `u16`,
    /// `i16`, `u32`, `i32` or `f32`.
    ///
    /// # Errors
    /// If there is no such variable or type, or the variable is no whole number of elements.
    pub fn parse(text: &str, program: &Program) -> Result<Self, Diagnostic> {
        let bad = |why: &str| {
            Diagnostic::new(why)
                .quoting(text)
                .with_help("write SYMBOL[:TYPE], with u8, i8, u16, i16, u32, i32 or f32")
        };
        let (name, kind) = text.rsplit_once(':').unwrap_or((text, "u8"));
        let found = ELEMENTS.iter().find(|element| kind.trim().eq_ignore_ascii_case(element.0));
        let &(_, element) = found.ok_or_else(|| bad("this is no type of element"))?;
        let symbol = program.symbol(name.trim())?;
        if !(symbol.size as usize).is_multiple_of(element.bytes()) {
            return Err(bad(&format!(
                "`{}` has {} bytes, which is no whole number of elements",
                symbol.name, symbol.size
            )));
        }
        Ok(Self { address: symbol.address, size: symbol.size, element, min_psnr: None })
    }
}

/// A buffer, and what the run without faults leaves in it.
pub struct ExpectedBuffer {
    pub buffer: OutputBuffer,
    bytes: Vec<u8>,
    /// 255 for bytes, as is usual for images; else the largest right magnitude.
    peak: f64,
}

impl ExpectedBuffer {
    pub fn new(buffer: &OutputBuffer, finished: &Machine<'_>) -> Result<Self, Diagnostic> {
        let bytes = finished.memory.read(buffer.address, buffer.size);
        let bytes = bytes.ok_or_else(|| {
            finished.program.problem("the output buffer is not in this program's memory")
        })?;
        let element = buffer.element;
        let magnitudes = bytes.chunks(element.bytes()).map(|bytes| element.value(bytes).abs());
        let largest = magnitudes.filter(|value| value.is_finite()).fold(0.0, f64::max);
        let peak = match element.bytes() {
            1 => 255.0,
            _ if largest == 0.0 => 1.0,
            _ => largest,
        };
        Ok(Self { buffer: buffer.clone(), bytes, peak })
    }

    /// 10 log₁₀(peak² / mean squared error), or `None` if every bit is right.
    pub fn psnr(&self, memory: &Memory) -> Option<f64> {
        let found = memory
            .read(self.buffer.address, self.buffer.size)
            .filter(|found| *found != self.bytes)?;
        let element = self.buffer.element;
        let pairs = self.bytes.chunks(element.bytes()).zip(found.chunks(element.bytes()));
        let wrong = pairs.filter(|(right, found)| right != found);
        let squares: f64 =
            wrong.map(|(right, found)| (element.value(right) - element.value(found)).powi(2)).sum();
        let elements = (self.bytes.len() / element.bytes()) as f64;
        let psnr = 10.0 * (self.peak * self.peak * elements / squares).log10();
        Some(if psnr.is_nan() { -PSNR_LIMIT } else { psnr.clamp(-PSNR_LIMIT, PSNR_LIMIT) })
    }
}

/// The error in the output buffer, over the trials that ended properly and left it wrong.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Quality {
    /// The number of those trials.
    pub damaged: u64,
    /// In decibels, rounded down to a tenth.
    pub median_psnr: Estimate,
    /// The lowest that a trial had.
    pub worst_psnr: f64,
}

/// How many trials had each PSNR. These are integers, so that shards add up exactly.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(from = "Vec<(i32, u32)>", into = "Vec<(i32, u32)>")]
pub(super) struct PsnrCounts(BTreeMap<i32, u32>);

impl From<Vec<(i32, u32)>> for PsnrCounts {
    fn from(counts: Vec<(i32, u32)>) -> Self {
        Self(counts.into_iter().filter(|bin| bin.1 > 0).collect())
    }
}

impl From<PsnrCounts> for Vec<(i32, u32)> {
    fn from(counts: PsnrCounts) -> Self {
        counts.0.into_iter().collect()
    }
}

impl PsnrCounts {
    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    pub fn note(&mut self, psnr: f64) {
        *self.0.entry((10.0 * psnr).floor() as i32).or_default() += 1;
    }

    pub fn add(&mut self, other: &Self) {
        for (&bin, &count) in &other.0 {
            let sum = self.0.entry(bin).or_default();
            *sum = sum.saturating_add(count);
        }
    }

    /// Each PSNR, rising, with its trials.
    pub fn bins(&self) -> impl Iterator<Item = (f64, u64)> {
        self.0.iter().map(|(&bin, &count)| (f64::from(bin) / 10.0, count.into()))
    }

    pub fn quality(&self, confidence: Confidence) -> Option<Quality> {
        let worst_psnr = self.bins().next()?.0;
        let damaged = self.bins().map(|bin| bin.1).sum::<u64>();
        // The median can be any PSNR for which half could be the true share of trials up to it.
        let first_where = |has_passed: &dyn Fn(Estimate) -> bool| {
            let mut so_far = 0;
            self.bins().find_map(|(psnr, count)| {
                so_far += count;
                has_passed(Estimate::binomial(so_far, damaged, confidence)).then_some(psnr)
            })
        };
        let median = first_where(&|share| share.value() >= 0.5)?;
        let low = first_where(&|share| share.high() >= Some(0.5))?;
        // A handful of trials bound nothing.
        let median_psnr = match first_where(&|share| share.low() > Some(0.5)) {
            Some(high) => Estimate::statistical(median, low, high, confidence),
            None => Estimate::approximate(median),
        };
        Some(Quality { damaged, median_psnr, worst_psnr })
    }
}
