//! What an error would do in each cycle of a stretch, if it were there at the start of that cycle.
//!
//! One evaluation with cycles as lanes answers that for the whole stretch. So an error at rest
//! needs no work until the first cycle in which it does not stay as it is.

use super::Engine;
use super::stretch::Stretch;
use crate::kernel::{Differences, Job, Row, Start, Struck, Vector, bits};
use crate::workload::Role;

/// So many errors share one evaluation.
pub const FORECASTS_AT_ONCE: usize = 64;
/// A flip-flop that moves to more others than this is rare. Its further moves count as spreading.
const MOST_MOVES: usize = 6;

/// Each row has a lane for each cycle of the stretch. Where a port of a memory is wrong, no row has the
/// lane, since only a pack can tell what follows.
#[derive(Clone, Debug)]
pub struct Forecast {
    /// An output is wrong.
    pub wrong: Row,
    pub alarm: Row,
    /// Whether `alarm` has any lane.
    pub has_alarm: bool,
    /// No output is wrong, and the clock edge leaves the same error.
    pub stays: Row,
    /// The clock edge leaves no error.
    pub vanishes: Row,
    /// For an error of one flip-flop: nothing shows, and the edge leaves just this other one wrong.
    pub moves: Vec<(u32, Row)>,
}

pub struct Forecaster<'a> {
    engine: &'a Engine<'a>,
    differences: Differences<'a>,
    /// For each flip-flop, the errors that include it. All 0 between uses.
    included_in: Vec<u64>,
    state: Vec<Row>,
    /// The rows that have differed so far, as a measure of work.
    pub rows_evaluated: u64,
}

impl<'a> Forecaster<'a> {
    pub fn new(engine: &'a Engine<'a>) -> Self {
        Self {
            engine,
            differences: Differences::new(&engine.program),
            included_in: vec![0; engine.program.next.len()],
            state: Vec::new(),
            rows_evaluated: 0,
        }
    }

    /// The forecasts of up to [`FORECASTS_AT_ONCE`] errors, from an offset on. In all other lanes
    /// they stay.
    pub fn forecast(&mut self, stretch: &Stretch, errors: &[&[u32]], from: usize) -> Vec<Forecast> {
        let lanes = Row::range(from..stretch.length);
        let instructions = self.engine.plan.options.instructions;
        instructions.run(Evaluate { forecaster: self, good: stretch.rows(), errors, lanes })
    }
}

struct Evaluate<'e, 'a> {
    forecaster: &'e mut Forecaster<'a>,
    good: &'e [Row],
    errors: &'e [&'e [u32]],
    lanes: Row,
}

/// The flip-flops that one error leaves wrong after the clock edge.
#[derive(Clone)]
struct Left {
    /// The lanes with at least one, and with at least two.
    some: Row,
    several: Row,
    /// The lanes with one that is not the error's own.
    foreign: Row,
    /// How many of its own are wrong in any lane, and the lanes in which all of those are.
    own_count: usize,
    own: Row,
    /// The lanes in which a port of a memory is wrong. They count as leaving several others.
    in_ports: Row,
}

impl Job for Evaluate<'_, '_> {
    type Output = Vec<Forecast>;

    #[inline(always)]
    fn run<V: Vector>(mut self) -> Vec<Forecast> {
        let differing = self.propagate::<V>();
        let zero = Row::ZERO;
        let blank = Forecast {
            wrong: zero,
            alarm: zero,
            has_alarm: false,
            stays: zero,
            vanishes: zero,
            moves: Vec::new(),
        };
        let mut forecasts = vec![blank; self.errors.len()];
        let mut left = self.clock();
        self.observe(&mut forecasts, &mut left);
        for ((forecast, left), error) in forecasts.iter_mut().zip(&left).zip(self.errors) {
            forecast.wrong &= !left.in_ports;
            forecast.alarm &= !left.in_ports;
            let keeps_own = left.own & Row::splat(left.own_count == error.len());
            forecast.stays = (keeps_own & !left.foreign & !forecast.wrong) | !self.lanes;
            forecast.has_alarm = forecast.alarm.any();
            forecast.vanishes = self.lanes & !left.some;
        }
        self.find_moves(&left, &mut forecasts);
        let first_state = self.forecaster.engine.program.state().start;
        for (value, _) in differing {
            self.forecaster.included_in[value as usize - first_state] = 0;
        }
        forecasts
    }
}

impl Evaluate<'_, '_> {
    /// Returns the values of the errors' flip-flops, each with the errors that include it.
    #[inline(always)]
    fn propagate<V: Vector>(&mut self) -> Vec<(u32, u64)> {
        let Forecaster { engine, differences, included_in, state, rows_evaluated } =
            &mut *self.forecaster;
        let mut flip_flops = Vec::new();
        for (run, error) in self.errors.iter().enumerate() {
            for &flip_flop in *error {
                if included_in[flip_flop as usize] == 0 {
                    flip_flops.push(flip_flop);
                }
                included_in[flip_flop as usize] |= 1 << run;
            }
        }
        let mut differing = Vec::with_capacity(flip_flops.len());
        state.clear();
        for flip_flop in flip_flops {
            let value = engine.program.state().start as u32 + flip_flop;
            let runs = included_in[flip_flop as usize];
            differing.push((value, runs));
            for _ in bits(runs) {
                state.push(self.good[value as usize] ^ self.lanes);
            }
        }
        let struck = Struck::default();
        let start =
            Start { good: self.good, differing: &differing, state, struck: &struck, alive: &[] };
        differences.propagate::<V>(&start);
        *rows_evaluated += differences.differing_rows();
        differing
    }

    #[inline(always)]
    fn observe(&self, forecasts: &mut [Forecast], left: &mut [Left]) {
        let Forecaster { engine, differences, .. } = &*self.forecaster;
        for &value in differences.roots() {
            for &output in engine.program.shown_on.of(value) {
                let role = &engine.plan.observation.roles[output as usize];
                let (runs, rows) = differences.of(value);
                if *role == Role::Memory {
                    for (run, row) in bits(runs).zip(rows) {
                        let Left { some, several, foreign, in_ports, .. } = &mut left[run];
                        for lanes in [some, several, foreign, in_ports] {
                            *lanes |= *row ^ self.good[value as usize];
                        }
                    }
                    continue;
                }
                let counting = role.counting_lanes(&engine.program.probes, self.good);
                for (run, row) in bits(runs).zip(rows) {
                    let Forecast { wrong, alarm, .. } = &mut forecasts[run];
                    let shown = if *role == Role::Alarm { alarm } else { wrong };
                    *shown |= (*row ^ self.good[value as usize]) & counting;
                }
            }
        }
    }

    #[inline(always)]
    fn clock(&self) -> Vec<Left> {
        let Forecaster { engine, differences, included_in, .. } = &*self.forecaster;
        let zero = Row::ZERO;
        let blank = Left {
            some: zero,
            several: zero,
            foreign: zero,
            own_count: 0,
            own: !zero,
            in_ports: zero,
        };
        let mut all = vec![blank; self.errors.len()];
        for &value in differences.roots() {
            for &flip_flop in engine.program.stored_in.of(value) {
                let (runs, rows) = differences.of(value);
                for (run, row) in bits(runs).zip(rows) {
                    let wrong = *row ^ self.good[value as usize];
                    let left = &mut all[run];
                    left.several |= left.some & wrong;
                    left.some |= wrong;
                    if included_in[flip_flop as usize] >> run & 1 == 1 {
                        left.own_count += 1;
                        left.own &= wrong;
                    } else {
                        left.foreign |= wrong;
                    }
                }
            }
        }
        all
    }

    #[inline(always)]
    fn find_moves(&self, left: &[Left], forecasts: &mut [Forecast]) {
        let Forecaster { engine, differences, .. } = &*self.forecaster;
        let mut moving = Vec::with_capacity(left.len());
        let mut movers = 0;
        for (run, (left, forecast)) in left.iter().zip(&*forecasts).enumerate() {
            let lanes = left.foreign & !left.several & !forecast.wrong & !forecast.alarm;
            movers |= u64::from(self.errors[run].len() == 1 && lanes.any()) << run;
            moving.push(lanes);
        }
        for &value in differences.roots() {
            let &[flip_flop] = engine.program.stored_in.of(value) else { continue };
            for run in bits(differences.of(value).0 & movers) {
                let Some(row) = differences.row(value, run) else { continue };
                let lanes = (*row ^ self.good[value as usize]) & moving[run];
                if lanes.any() && forecasts[run].moves.len() < MOST_MOVES {
                    forecasts[run].moves.push((flip_flop, lanes));
                }
            }
        }
    }
}
