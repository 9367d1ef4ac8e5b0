//! Vector registers, and the choice among them at run time.
#![expect(unsafe_code, reason = "vector instructions that not every CPU has")]

use std::fmt;

use bytemuck::Pod;

use super::ROW_WORDS;

/// A register of lanes. The compiler fuses these operations into three-input instructions.
pub trait Vector: Pod {
    /// How many make a row.
    const IN_ROW: usize = 8 * ROW_WORDS / size_of::<Self>();

    fn splat(word: i32) -> Self;
    fn and(self, other: Self) -> Self;
    fn or(self, other: Self) -> Self;
    fn xor(self, other: Self) -> Self;
    fn any(self) -> bool;
    /// Runs a job as a function of its own. One huge function would take minutes to compile.
    fn run_apart<J: Job>(job: J) -> J::Output;

    #[inline(always)]
    fn load(row: &impl Pod, index: usize) -> Self {
        bytemuck::must_cast_slice(std::slice::from_ref(row))[index]
    }

    #[inline(always)]
    fn store(self, row: &mut impl Pod, index: usize) {
        bytemuck::must_cast_slice_mut(std::slice::from_mut(row))[index] = self;
    }
}

/// Work that is compiled once for each instruction set. `run`, and the hot code that it calls,
/// must be `#[inline(always)]`: what is not inlined is compiled for the oldest CPU.
pub trait Job {
    type Output;

    fn run<V: Vector>(self) -> Self::Output;
}

/// An instruction set that this CPU has. All give the same results.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct InstructionSet(Kind);

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Kind {
    #[cfg(target_arch = "x86_64")]
    Avx512,
    #[cfg(target_arch = "x86_64")]
    Avx2,
    /// 128 bits, which the compiler turns into SSE2 or NEON.
    Portable,
}

impl InstructionSet {
    /// Those of this CPU, the widest first.
    pub fn available() -> Vec<Self> {
        let mut sets = Vec::new();
        #[cfg(target_arch = "x86_64")]
        {
            use std::arch::is_x86_feature_detected as has;
            if has!("avx2") && has!("bmi1") && has!("bmi2") && has!("popcnt") {
                if has!("avx512f") && has!("avx512dq") && has!("avx512vl") && has!("avx512bw") {
                    sets.push(Self(Kind::Avx512));
                }
                sets.push(Self(Kind::Avx2));
            }
        }
        sets.push(Self(Kind::Portable));
        sets
    }

    pub(crate) fn run<J: Job>(self, job: J) -> J::Output {
        match self.0 {
            // SAFETY: only `available` makes this value, after it has seen the features.
            #[cfg(target_arch = "x86_64")]
            Kind::Avx512 => unsafe { x86::with_avx512(job) },
            // SAFETY: as above.
            #[cfg(target_arch = "x86_64")]
            Kind::Avx2 => unsafe { x86::with_avx2(job) },
            Kind::Portable => job.run::<[u64; 2]>(),
        }
    }
}

impl Default for InstructionSet {
    fn default() -> Self {
        Self::available()[0]
    }
}

impl fmt::Display for InstructionSet {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&format!("{:?}", self.0).to_lowercase())
    }
}

impl Vector for [u64; 2] {
    #[inline(never)]
    fn run_apart<J: Job>(job: J) -> J::Output {
        job.run::<Self>()
    }

    #[inline(always)]
    fn splat(word: i32) -> Self {
        bytemuck::cast([word; 4])
    }

    #[inline(always)]
    fn and(self, other: Self) -> Self {
        [self[0] & other[0], self[1] & other[1]]
    }

    #[inline(always)]
    fn or(self, other: Self) -> Self {
        [self[0] | other[0], self[1] | other[1]]
    }

    #[inline(always)]
    fn xor(self, other: Self) -> Self {
        [self[0] ^ other[0], self[1] ^ other[1]]
    }

    #[inline(always)]
    fn any(self) -> bool {
        self[0] | self[1] != 0
    }
}

#[cfg(target_arch = "x86_64")]
mod x86 {
    use std::arch::x86_64::*;

    use bytemuck::{Pod, Zeroable};

    use super::{Job, Vector};

    #[inline(never)]
    #[target_feature(enable = "avx512f,avx512dq,avx512vl,avx512bw,avx2,bmi1,bmi2,popcnt")]
    pub fn with_avx512<J: Job>(job: J) -> J::Output {
        job.run::<Avx512>()
    }

    #[inline(never)]
    #[target_feature(enable = "avx2,bmi1,bmi2,popcnt")]
    pub fn with_avx2<J: Job>(job: J) -> J::Output {
        job.run::<Avx2>()
    }

    macro_rules! register {
        ($name:ident($inner:ty), $run:ident, $splat:ident, $and:ident, $or:ident, $xor:ident, $any:expr) => {
            #[derive(Clone, Copy)]
            #[repr(transparent)]
            struct $name($inner);

            // SAFETY: a register is plain bits, without padding.
            unsafe impl Zeroable for $name {}
            // SAFETY: as above.
            unsafe impl Pod for $name {}

            // The type is private, and only the function above that has its features names it.
            impl Vector for $name {
                #[inline(always)]
                fn run_apart<J: Job>(job: J) -> J::Output {
                    // SAFETY: the CPU has the features, see above.
                    unsafe { $run(job) }
                }

                #[inline(always)]
                fn splat(word: i32) -> Self {
                    // SAFETY: the CPU has the instruction, see above.
                    Self(unsafe { $splat(word) })
                }

                #[inline(always)]
                fn and(self, other: Self) -> Self {
                    // SAFETY: as in `splat`.
                    Self(unsafe { $and(self.0, other.0) })
                }

                #[inline(always)]
                fn or(self, other: Self) -> Self {
                    // SAFETY: as in `splat`.
                    Self(unsafe { $or(self.0, other.0) })
                }

                #[inline(always)]
                fn xor(self, other: Self) -> Self {
                    // SAFETY: as in `splat`.
                    Self(unsafe { $xor(self.0, other.0) })
                }

                #[inline(always)]
                fn any(self) -> bool {
                    // SAFETY: as in `splat`.
                    unsafe { $any(self.0) }
                }
            }
        };
    }

    #[inline]
    #[target_feature(enable = "avx512f")]
    fn any_of_512(lanes: __m512i) -> bool {
        _mm512_test_epi32_mask(lanes, lanes) != 0
    }

    #[inline]
    #[target_feature(enable = "avx2")]
    fn any_of_256(lanes: __m256i) -> bool {
        _mm256_testz_si256(lanes, lanes) == 0
    }

    register!(
        Avx512(__m512i),
        with_avx512,
        _mm512_set1_epi32,
        _mm512_and_si512,
        _mm512_or_si512,
        _mm512_xor_si512,
        any_of_512
    );
    register!(
        Avx2(__m256i),
        with_avx2,
        _mm256_set1_epi32,
        _mm256_and_si256,
        _mm256_or_si256,
        _mm256_xor_si256,
        any_of_256
    );
}
