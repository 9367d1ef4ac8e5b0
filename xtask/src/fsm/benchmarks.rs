//! The machines of the paper's Table 2, and inputs for them.

use anyhow::{Context, Result};
use probmodel::Stream;
use relyfsm::{
    Alphabet, Builder, DEFAULT_STATE_LIMIT as LIMIT, Engine, ErrorModel, Input, Machine, Options,
    Probability,
};

pub struct Benchmark {
    pub name: &'static str,
    pub definition: &'static str,
    /// States and accepting states in Table 2.
    pub printed: (usize, usize),
    pub is_stand_in: bool,
}

const fn published(
    name: &'static str,
    definition: &'static str,
    printed: (usize, usize),
) -> Benchmark {
    Benchmark { name, definition, printed, is_stand_in: false }
}

const fn stand_in(
    name: &'static str,
    definition: &'static str,
    printed: (usize, usize),
) -> Benchmark {
    Benchmark { name, definition, printed, is_stand_in: true }
}

pub const BENCHMARKS: [Benchmark; 11] = [
    published("div7", "binary multiples of 7", (7, 1)),
    stand_in("evenodd", "an even number of a and b, and an odd number of c and d", (4, 1)),
    stand_in("commadot", r",[^,.]{0,40}\.", (130, 7)),
    stand_in("likeapple", "like.{0,12}apple", (495, 1)),
    stand_in("huff", "the Huffman code of 256 characters with Zipf's frequencies", (511, 256)),
    published("dna1", "ATCGGTCC 3", (371, 76)),
    published("dna2", "TCGAGGACCA 4", (2871, 583)),
    published("dna3", "AGGGTAAA 1", (40, 5)),
    published("protn1", "[FILV]-Q-x(3)-[RK]-G-x(3)-[RK]-x(2)-[FILVWY]", (68, 6)),
    published(
        "protn2",
        "[LIFAT]-{IL}-x(2)-W-x(2,3)-[PE]-x-{VF}-[LIVMFY]-[DENQS]-[STA]-[AV]-[LIVMFY]",
        (280, 14),
    ),
    published("protn3", "[KRH]-x(2)-C-x-[FYPSTV]-x(3,4)-[ST]-x(3)-C-x(4)-C-C-[FYWH]", (831, 48)),
];

/// About how often each amino acid occurs in known proteins, in percent and in the order of the letters.
const AMINO_ACIDS: [f64; 20] = [
    8.3, 1.4, 5.5, 6.7, 3.9, 7.1, 2.3, 5.9, 5.8, 9.7, 2.4, 4.1, 4.7, 3.9, 5.5, 6.6, 5.4, 6.9, 1.1,
    2.9,
];

pub fn definition(name: &str) -> Result<&'static str> {
    Ok(BENCHMARKS
        .iter()
        .find(|benchmark| benchmark.name == name)
        .context("no such machine")?
        .definition)
}

pub fn machine(name: &str) -> Result<Machine> {
    let definition = definition(name)?;
    Ok(match (name, definition.split_once(' ')) {
        ("div7", _) => Machine::divisible_by(7, LIMIT)?,
        ("evenodd", _) => even_odd()?,
        ("commadot" | "likeapple", _) => Machine::regex(definition, Alphabet::ASCII, LIMIT)?,
        ("huff", _) => {
            Machine::huffman(&(1..=256).map(|rank| 1_000_000 / rank).collect::<Vec<_>>(), LIMIT)?
        }
        (_, Some((motif, mismatches))) => Machine::motif(motif, mismatches.parse()?, LIMIT)?,
        _ => Machine::prosite(definition, LIMIT)?,
    })
}

fn even_odd() -> Result<Machine> {
    let mut builder = Builder::new(Alphabet::letters("abcd")?);
    for parities in 0..4 {
        builder.state(format!("{parities:02b}"), parities == 1);
        for symbol in 0..4 {
            builder.transition(parities, symbol, parities ^ if symbol < 2 { 2 } else { 1 });
        }
    }
    Ok(builder.build()?)
}

/// Independent symbols, with frequencies that suit the machine.
pub fn input(name: &str, length: u64, seed: u64) -> Input<'static> {
    let in_prose = |byte| match byte {
        b'a'..=b'z' => 3.0,
        b' ' => 17.0,
        b',' | b'.' => 2.0,
        _ => 0.0,
    };
    match name {
        "commadot" | "likeapple" => {
            Input::random_with(length, seed, &(0..128).map(in_prose).collect::<Vec<_>>())
        }
        _ if name.starts_with("protn") => Input::random_with(length, seed, &AMINO_ACIDS),
        _ => Input::random(length, seed),
    }
}

pub fn random_symbols(machine: &Machine, length: usize) -> Vec<usize> {
    let mut draws = Stream::new(1).draws();
    (0..length).map(|_| draws.below(machine.alphabet().size() as u64) as usize).collect()
}

pub fn options((read, transition): (f64, f64), engine: Engine) -> Result<Options> {
    let mut options =
        Options::new(ErrorModel::new(Probability::new(read)?, Probability::new(transition)?));
    options.engine = engine;
    Ok(options)
}
