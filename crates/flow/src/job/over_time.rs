//! When in a recording each register matters.

use report::{Axis, HeatMap, format};
use serde::Serialize;

use super::{GroupBy, Survey};

/// The plot has rows for so many registers.
const PLOTTED_REGISTERS: usize = 48;

/// The failure rate of each register, in each of some periods of the recording.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct RiskOverTime {
    /// The first cycle of each period.
    pub cycles: Vec<u64>,
    /// The name of each register, and the mean failure rate of its sites in each period. The
    /// register with the most failures is first.
    pub registers: Vec<(String, Vec<f64>)>,
}

impl Survey {
    /// `None` unless every cycle was tried, and failures were counted by period.
    pub fn risk_over_time(&self) -> Option<RiskOverTime> {
        let periods = self.results.sites().next()?.failures_over_time().len();
        let window = self.results.window();
        let length = window.end.checked_sub(window.start)?;
        let is_whole = !self.is_partial && self.results.places().is_none();
        if periods == 0 || length < periods as u64 || !is_whole {
            return None;
        }
        let start = |period: usize| {
            window.start + length.saturating_mul(period as u64).div_ceil(periods as u64)
        };
        let mut registers = Vec::new();
        for (name, sites) in GroupBy::Register.rows(&self.sites) {
            let failures = |period: usize| -> u64 {
                sites.iter().map(|&site| self.results.site(site).failures_over_time()[period]).sum()
            };
            let size: f64 = sites.iter().map(|&site| self.sites[site].size()).sum();
            let rate = |period: usize| {
                let trials = (start(period + 1) - start(period)) as f64 * size;
                failures(period) as f64 / trials
            };
            let total: u64 = (0..periods).map(failures).sum();
            registers.push((total, name.to_owned(), (0..periods).map(rate).collect()));
        }
        registers.sort_by_key(|register| std::cmp::Reverse(register.0));
        Some(RiskOverTime {
            cycles: (0..periods).map(start).collect(),
            registers: registers.into_iter().map(|(_, name, rates)| (name, rates)).collect(),
        })
    }
}

impl RiskOverTime {
    pub(crate) fn plot(&self) -> HeatMap {
        let title = match self.registers.len() {
            ..=PLOTTED_REGISTERS => "Risk by the cycle of the upset".to_owned(),
            _ => format!(
                "Risk by the cycle of the upset, in the {PLOTTED_REGISTERS} worst registers"
            ),
        };
        let columns = self.cycles.iter().map(|&cycle| format::integer(cycle));
        let mut map = HeatMap::new(title, Axis::linear("failure rate").including(0.0), columns);
        for (name, rates) in self.registers.iter().take(PLOTTED_REGISTERS) {
            map = map.row(name, rates.iter().copied());
        }
        map
    }
}
