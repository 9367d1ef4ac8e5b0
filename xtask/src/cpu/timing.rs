//! Times the pipeline with and without tokens.

use std::time::Instant;

use anyhow::Result;
use pemm::{Mode, Place, Program, RunOptions, TrackOptions, Upset};
use probmodel::Stream;

use super::examples;

pub const MODES: [(&str, Mode); 4] = [
    ("whole", Mode::Whole),
    ("split", Mode::Split),
    ("helper", Mode::Helper),
    ("values", Mode::Values),
];

/// The work's CPU seconds, which other processes hardly disturb; without Linux, its wall time.
pub fn timed<T>(work: impl FnOnce() -> T) -> (T, f64) {
    let (start, before) = (Instant::now(), cpu_seconds());
    let result = work();
    let spent = cpu_seconds().zip(before).map(|(after, before)| after - before);
    (result, spent.filter(|&spent| spent > 0.0).unwrap_or(start.elapsed().as_secs_f64()))
}

/// A neighbour on the same core can slow one short run by half.
fn least_of_two<T>(work: impl Fn() -> T) -> (T, f64) {
    let (first, (result, second)) = (timed(&work).1, timed(&work));
    (result, first.min(second))
}

/// Of all our threads.
fn cpu_seconds() -> Option<f64> {
    // This brings the running thread's count up to date.
    std::thread::yield_now();
    let of_thread = |task: std::io::Result<std::fs::DirEntry>| {
        let counts = std::fs::read_to_string(task.ok()?.path().join("schedstat")).ok()?;
        Some(counts.split(' ').next()?.parse::<f64>().ok()? / 1e9)
    };
    std::fs::read_dir("/proc/self/task").ok()?.map(of_thread).sum()
}

/// An example that repeats its work.
pub struct LongRun {
    program: Program,
    pub cycles: u64,
}

impl LongRun {
    pub fn new(name: &str, instructions: u64) -> Result<Self> {
        let program = Program::from_elf(name, &examples::lengthened(name, instructions)?)?;
        let cycles = pemm::run(&program, &RunOptions::default())?.cycles;
        Ok(Self { program, cycles })
    }

    /// The seconds of a plain run, and then of tracking with each number of tokens and mode.
    ///
    /// As in the paper, tokens strike random registers in random cycles. Each repeat draws new
    /// ones; the cases take turns, and medians are given.
    pub fn seconds(&self, cases: &[(usize, Mode)], repeats: usize) -> Result<Vec<f64>> {
        let mut times = vec![Vec::new(); 1 + cases.len()];
        for repeat in 0..repeats {
            let (run, seconds) = least_of_two(|| pemm::run(&self.program, &RunOptions::default()));
            run?;
            times[0].push(seconds);
            for (&(count, mode), times) in cases.iter().zip(&mut times[1..]) {
                let mut draws = Stream::new(repeat as u64).draws();
                let token = |_| {
                    let place = Place::Register(1 + draws.below(31) as u8);
                    Upset::new(place, u32::MAX, draws.below(self.cycles))
                };
                let tokens: Vec<_> = (0..count).map(token).collect();
                let mut options = TrackOptions::default();
                options.mode = mode;
                let (tracking, seconds) =
                    least_of_two(|| pemm::track(&self.program, &tokens, &options));
                tracking?;
                times.push(seconds);
            }
        }
        let median = |mut times: Vec<f64>| {
            times.sort_by(f64::total_cmp);
            times[times.len() / 2]
        };
        Ok(times.into_iter().map(median).collect())
    }
}
