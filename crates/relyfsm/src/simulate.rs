//! Error injection. A run that is in the right state skips straight to its next error.

use probmodel::{Confidence, Draws, Estimate, Stream};
use rayon::prelude::*;

use crate::faults::Model;
use crate::input::{END, FIRST_MARK};
use crate::scan::{Curve, Scan};
use crate::{Error, InputCounts, Method, Options, Reliability};

const MOST_TRIALS: u64 = 10_000_000;
/// With fewer runs that show an event, Student's interval covers too seldom.
const ENOUGH_RUNS: u64 = 30;

pub(crate) fn run(model: &Model, scan: &mut Scan, options: &Options) -> Result<Reliability, Error> {
    match options.trials {
        0 => return Err(Error::input("a simulation needs at least one trial")),
        1..=MOST_TRIALS => {}
        _ => return Err(Error::limit(format!("more trials than the limit of {MOST_TRIALS}"))),
    }
    // Apart from the stream that a random input with the same seed would use.
    let stream = Stream::new(options.seed).child(1);
    let mut runs: Vec<_> =
        (0..options.trials).map(|trial| Run::new(model, stream.child(trial).draws())).collect();
    let mut reference = Reference { state: model.start, ..Reference::default() };
    scan.for_each_batch(|batch, curve| {
        reference.follow(model, batch, curve);
        let share = runs.len().div_ceil(4 * rayon::current_num_threads());
        let wrong_by_bin = runs.par_chunks_mut(share).map(|runs| {
            let mut wrong = vec![0_u64; curve.bin_count()];
            for run in runs {
                options.progress.check()?;
                run.follow(model, batch, &reference, |index| wrong[curve.bin(index)] += 1);
            }
            Ok(wrong)
        });
        let wrong_by_bin = wrong_by_bin.collect::<Result<Vec<_>, Error>>()?;
        for bin in 0..curve.bin_count() {
            let wrong: u64 = wrong_by_bin.iter().map(|wrong| wrong[bin]).sum();
            curve.add(bin, 0, wrong as f64 / options.trials as f64);
        }
        Ok(())
    })?;

    let mean =
        |count: fn(&Run) -> u64, most| mean(runs.iter().map(count), most, options.confidence);
    let Reference { symbols, hits, records, marks, .. } = reference;
    Ok(Reliability {
        method: Method::Injection,
        symbols_read: symbols,
        hits,
        records_with_hits: reference.records_with_hits,
        trace_reliability: Estimate::exact(1.0),
        final_error: mean(|run| run.final_errors, records).map(|sum| sum / records as f64),
        wrong_states: mean(|run| run.wrong_states, symbols),
        false_hits: mean(|run| run.false_hits, symbols - hits),
        missed_hits: mean(|run| run.missed_hits, hits),
        detected: Some(mean(|run| run.detected, marks)),
        wrong_outputs: None,
        masked_errors: None,
        dual_state: None,
        input: InputCounts::default(),
        curve: Vec::new(),
        warnings: Vec::new(),
    })
}

/// The mean of counts from 0 to `most`.
fn mean(counts: impl Iterator<Item = u64>, most: u64, confidence: Confidence) -> Estimate {
    let counts: Vec<_> = counts.map(|count| count as f64).collect();
    let trials = counts.len() as u64;
    let most = most as f64;
    let showing = counts.iter().filter(|&&count| count > 0.0).count() as u64;
    let student = Estimate::mean(&counts, confidence);
    let varies = counts.iter().any(|&count| count != counts[0]);
    if most > 1.0 && (varies || trials == 1) && showing >= ENOUGH_RUNS.min(trials) {
        return student.map(|mean| mean.clamp(0.0, most));
    }
    // A run that shows the event at all counts at least 1 and at most `most`.
    let share = Estimate::binomial(showing, trials, confidence);
    let (low, high) = (share.low().unwrap_or(0.0), share.high().unwrap_or(1.0));
    Estimate::statistical(student.value(), low, high * most, confidence)
}

/// The fault-free run.
#[derive(Default)]
struct Reference {
    /// Its state before each code of the batch, and after the last.
    states: Vec<u32>,
    state: u32,
    symbols: u64,
    hits: u64,
    marks: u64,
    records: u64,
    records_with_hits: u64,
    /// The symbols and hits before the current record.
    record_start: (u64, u64),
}

impl Reference {
    fn follow(&mut self, model: &Model, batch: &[u16], curve: &mut Curve) {
        self.states.resize(batch.len() + 1, 0);
        let mut state = self.state;
        let mut hits = self.hits;
        self.states[0] = state;
        for (bin, range) in curve.bins_of(0..batch.len()).collect::<Vec<_>>() {
            let before = self.symbols;
            for index in range {
                let code = batch[index];
                if code < FIRST_MARK {
                    state = model.table.next(state, code);
                    self.symbols += 1;
                    hits += u64::from(accepts(model, state, batch, index));
                } else {
                    state = model.after_mark(code);
                    self.marks += 1;
                    if code == END {
                        self.records += u64::from(self.symbols > self.record_start.0);
                        self.records_with_hits += u64::from(hits > self.record_start.1);
                        self.record_start = (self.symbols, hits);
                    }
                }
                self.states[index + 1] = state;
            }
            curve.add(bin, self.symbols - before, 0.0);
        }
        self.state = state;
        self.hits = hits;
    }
}

fn accepts(model: &Model, state: u32, batch: &[u16], index: usize) -> bool {
    model.accepts[state as usize][usize::from(batch.get(index + 1) == Some(&END))]
}

struct Run {
    draws: Draws,
    /// Where the next errors fall, from the start of the batch. One on a mark has no effect.
    next_read: u64,
    next_transition: u64,
    /// The state, if the last symbol read left it wrong. Breaks since then have made it right
    /// again, but if the record ends now, it ends wrong.
    astray: Option<u32>,
    wrong_states: u64,
    false_hits: u64,
    missed_hits: u64,
    final_errors: u64,
    detected: u64,
}

impl Run {
    fn new(model: &Model, mut draws: Draws) -> Self {
        Self {
            next_read: draws.misses_before_hit(model.read),
            next_transition: draws.misses_before_hit(model.transition),
            draws,
            astray: None,
            wrong_states: 0,
            false_hits: 0,
            missed_hits: 0,
            final_errors: 0,
            detected: 0,
        }
    }

    fn follow(
        &mut self,
        model: &Model,
        batch: &[u16],
        reference: &Reference,
        mut on_wrong: impl FnMut(usize),
    ) {
        let mut index = 0;
        loop {
            if self.astray.is_none() {
                index = self.next_read.min(self.next_transition).min(batch.len() as u64) as usize;
            }
            let Some(&code) = batch.get(index) else { break };
            let mut strikes = |next: &mut u64, rate| {
                let is_due = *next == index as u64;
                if is_due {
                    *next = self.draws.misses_before_hit(rate).saturating_add(*next + 1);
                }
                is_due
            };
            let misreads = strikes(&mut self.next_read, model.read);
            let misses = strikes(&mut self.next_transition, model.transition);
            let right = reference.states[index + 1];
            if code < FIRST_MARK {
                let column = if misreads { model.draw_column(code, &mut self.draws) } else { code };
                let target =
                    model.table.next(self.astray.unwrap_or(reference.states[index]), column);
                let state = if misses { model.draw_state(target, &mut self.draws) } else { target };
                self.astray = (state != right).then_some(state);
                if state != right {
                    let [found, wanted] =
                        [state, right].map(|state| accepts(model, state, batch, index));
                    self.wrong_states += 1;
                    self.false_hits += u64::from(found && !wanted);
                    self.missed_hits += u64::from(wanted && !found);
                    on_wrong(index);
                }
            } else if let Some(state) = self.astray {
                self.detected += u64::from(Some(state) == model.stopped);
                self.final_errors += u64::from(code == END);
                self.astray = (code != END).then_some(right);
            }
            index += 1;
        }
        self.next_read -= batch.len() as u64;
        self.next_transition -= batch.len() as u64;
    }
}
