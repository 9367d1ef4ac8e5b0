//! Errors of one flip-flop. Most errors are such, and their forecasts spare nearly all of them
//! from being simulated.

use super::Engine;
use super::forecast::{FORECASTS_AT_ONCE, Forecast, Forecaster};
use super::history::{End, Fate, History, NEVER, Run};
use super::stretch::{STRETCH_CYCLES, Stretch};

/// What happens to a single error that is there from some offset on.
pub struct Rest {
    /// The first offset at which it does not stay, or else [`STRETCH_CYCLES`].
    pub leaves: usize,
    /// The first alarm before that.
    pub alarm: u16,
    /// Its whole fate, unless it goes on after it leaves.
    pub fate: Option<Fate>,
}

impl Rest {
    /// With `needs_lane_if_wrong`, a forecast does not say enough of a wrong output.
    #[inline(always)]
    pub fn new(forecast: &Forecast, offset: usize, needs_lane_if_wrong: bool) -> Self {
        let leaves = forecast.stays.find(false, offset);
        let first_alarm = if forecast.has_alarm { forecast.alarm.find(true, offset) } else { !0 };
        let alarm = if first_alarm < leaves { first_alarm as u16 } else { NEVER };
        if leaves == STRETCH_CYCLES {
            return Self { leaves, alarm, fate: None };
        }
        let alarm_by_then = if first_alarm <= leaves { first_alarm as u16 } else { NEVER };
        let seen = Fate { alarm: alarm_by_then, ..Fate::UNSEEN };
        let fate = if forecast.wrong.get(leaves) {
            (!needs_lane_if_wrong).then_some(Fate { wrong: leaves as u16, ..seen })
        } else {
            let end = End::Vanishes(leaves as u16);
            forecast.vanishes.get(leaves).then_some(Fate { end, ..seen })
        };
        Self { leaves, alarm, fate }
    }
}

pub struct Singles<'a> {
    engine: &'a Engine<'a>,
    /// For each flip-flop, once it was needed in this stretch.
    forecasts: Vec<Option<Forecast>>,
    /// For each offset, the errors that leave their flip-flop there. The last entry has those that
    /// outlast the stretch.
    leaving: Vec<Vec<(u32, Run)>>,
    /// For each flip-flop, where it may be in the list that is being merged.
    places: Vec<u32>,
}

impl<'a> Singles<'a> {
    pub fn new(engine: &'a Engine<'a>) -> Self {
        let count = engine.program.next.len();
        Self {
            engine,
            forecasts: vec![None; count],
            leaving: vec![Vec::new(); STRETCH_CYCLES + 1],
            places: vec![0; count],
        }
    }

    pub fn start_stretch(&mut self) {
        self.forecasts.fill(None);
    }

    /// A flip-flop's forecast. It is made together with those of its neighbours, which disturb
    /// much the same logic.
    #[inline(always)]
    pub fn forecast(
        &mut self,
        flip_flop: u32,
        stretch: &Stretch,
        forecaster: &mut Forecaster,
    ) -> &Forecast {
        if self.forecasts[flip_flop as usize].is_none() {
            self.forecast_neighbours(flip_flop, stretch, forecaster);
        }
        self.forecasts[flip_flop as usize].as_ref().expect("it is among its own neighbours")
    }

    #[cold]
    fn forecast_neighbours(&mut self, of: u32, stretch: &Stretch, forecaster: &mut Forecaster) {
        let order = &self.engine.neighbours;
        let positions = &self.engine.positions;
        let first = positions[of as usize] as usize / FORECASTS_AT_ONCE * FORECASTS_AT_ONCE;
        let neighbours = &order[first..order.len().min(first + FORECASTS_AT_ONCE)];
        let errors: Vec<_> = neighbours.iter().map(std::slice::from_ref).collect();
        let forecasts = forecaster.forecast(stretch, &errors, 0);
        for (&flip_flop, forecast) in neighbours.iter().zip(forecasts) {
            self.forecasts[flip_flop as usize] = Some(forecast);
        }
    }

    /// Lets a run rest in a flip-flop until it leaves.
    #[inline(always)]
    pub fn keep(&mut self, flip_flop: u32, mut run: Run, rest: &Rest, history: &mut History) {
        if rest.alarm != NEVER {
            history.show(&mut run, Fate { alarm: rest.alarm, ..Fate::UNSEEN });
        }
        self.leaving[rest.leaves].push((flip_flop, run));
    }

    /// Fills `merged` with the errors that leave at an offset: one run for each flip-flop.
    pub fn take(&mut self, offset: usize, merged: &mut Vec<(u32, Run)>, history: &mut History) {
        merged.clear();
        for (flip_flop, run) in self.leaving[offset].drain(..) {
            let place = &mut self.places[flip_flop as usize];
            match merged.get_mut(*place as usize) {
                Some((same, into)) if *same == flip_flop => history.join(run, into),
                _ => {
                    *place = merged.len() as u32;
                    merged.push((flip_flop, run));
                }
            }
        }
    }

    /// The flip-flop that an error is in after leaving its own at an offset, unless it spreads.
    #[inline(always)]
    pub fn moves_to(&self, flip_flop: u32, offset: usize) -> Option<u32> {
        let moves = &self.forecasts[flip_flop as usize].as_ref()?.moves;
        moves.iter().find(|(_, lanes)| lanes.get(offset)).map(|&(other, _)| other)
    }
}
