//! Section 4: the expected error under a number of randomly placed defects, and Fig. 10.

use serde::{Deserialize, Serialize};

use crate::continuous::{Unit, check, total_area};
use crate::error::check_amount;
use crate::redundancy::binomial;
use crate::{Diagnostic, Error, Progress, Redundancy, Voter};

const MOST_DEFECTS: u32 = 1000;
/// A bound on units × defects × the work for each: under a minute.
const MOST_WORK: f64 = 5e10;

/// How finely to search.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Options {
    /// Every number of defects from 1 to this is considered.
    pub defects: u32,
    /// The budget is shared out in so many equal steps.
    pub steps: usize,
    /// The voter of every unit.
    pub voter: Voter,
    /// Reports progress, and cancels.
    pub progress: Progress,
}

impl Default for Options {
    fn default() -> Self {
        Self { defects: 20, steps: 100, voter: Voter::default(), progress: Progress::new() }
    }
}

/// One column of Fig. 10.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Point {
    /// N.
    pub defects: u32,
    /// The ratios, among those on the grid, that minimise Eq. 1 for this N.
    pub ratios: Vec<f64>,
    /// Their E.
    pub best: f64,
    /// The worst E for this N among the ratios that are best for some N.
    pub worst: f64,
}

/// Eq. 1, with the binomial weights that the print lacks:
/// E = Σᵢ φᵢ Σⱼ C(N, j) gᵢʲ (1 − gᵢ)ᴺ⁻ʲ F(wᵢ, j), where g is the share of the hardened area.
///
/// # Errors
/// A unit or a ratio is unsound, or there are over 1,000 defects.
pub fn expected_error(
    units: &[Unit],
    ratios: &[f64],
    defects: u32,
    voter: Voter,
) -> Result<f64, Error> {
    check(units)?;
    if ratios.len() != units.len() || defects > MOST_DEFECTS {
        return Err(Error::input(format!(
            "give each unit a ratio, and 0 to {MOST_DEFECTS} defects"
        )));
    }
    let area: f64 = units.iter().zip(ratios).map(|(unit, w)| unit.area * (1.0 + w)).sum();
    let mut error = 0.0;
    for (unit, &ratio) in units.iter().zip(ratios) {
        let defeat = Redundancy::from_ratio(ratio, voter)?.defeat(defects);
        error += term(unit, ratio, &defeat, area, defects);
    }
    Ok(error)
}

fn term(unit: &Unit, ratio: f64, defeat: &[f64], area: f64, defects: u32) -> f64 {
    let hits = binomial(defects, (unit.area * (1.0 + ratio) / area).min(1.0));
    unit.criticality * hits.iter().zip(defeat).map(|(p, defeat)| p * defeat).sum::<f64>()
}

/// A ratio on the grid, with its F.
struct Level {
    ratio: f64,
    defeat: Vec<f64>,
}

/// Solves Eq. 2 for each number of defects, within an extra area of `budget` times the original.
///
/// # Errors
/// A unit or an option is unsound, or the search is too large.
pub fn design_space(units: &[Unit], budget: f64, options: &Options) -> Result<Vec<Point>, Error> {
    check(units)?;
    check_amount(budget, || "the budget".into())?;
    if options.steps == 0 || !(1..=MOST_DEFECTS).contains(&options.defects) {
        return Err(Error::input(format!(
            "give at least one step, and 1 to {MOST_DEFECTS} defects"
        )));
    }
    let (steps, most) = (options.steps as f64, f64::from(options.defects));
    if units.len() as f64 * most * steps * steps * (steps + most * most) / 6.0 > MOST_WORK {
        let problem = Diagnostic::new("the design space is too large to search");
        return Err(Error::Limit(problem.with_help("ask for fewer defects or steps")));
    }
    let step = budget * total_area(units) / steps;
    let levels_of = |unit: &Unit| -> Result<Vec<Level>, Error> {
        let ratios = (0..=options.steps).map(|count| count as f64 * step / unit.area);
        (ratios.take_while(|&ratio| ratio <= unit.max_ratio))
            .map(|ratio| {
                let defeat = Redundancy::from_ratio(ratio, options.voter)?.defeat(options.defects);
                Ok(Level { ratio, defeat })
            })
            .collect()
    };
    let levels: Vec<Vec<Level>> = units.iter().map(levels_of).collect::<Result<_, _>>()?;

    options.progress.start(options.defects.into());
    let mut points = Vec::new();
    for defects in 1..=options.defects {
        let totals = (0..=options.steps).filter_map(|spent| {
            best_spending(units, &levels, spent, total_area(units) + spent as f64 * step, defects)
        });
        let (best, ratios) =
            totals.min_by(|a, b| a.0.total_cmp(&b.0)).expect("spending nothing is possible");
        points.push(Point { defects, ratios, best, worst: best });
        options.progress.advance(1)?;
    }
    let optima: Vec<Vec<f64>> = points.iter().map(|point| point.ratios.clone()).collect();
    for point in &mut points {
        for ratios in &optima {
            let error = expected_error(units, ratios, point.defects, options.voter)?;
            point.worst = point.worst.max(error);
        }
    }
    Ok(points)
}

/// The best way to spend exactly so many steps. The units are coupled only through the total
/// area, so with that fixed, dynamic programming is exact.
fn best_spending(
    units: &[Unit],
    levels: &[Vec<Level>],
    spent: usize,
    area: f64,
    defects: u32,
) -> Option<(f64, Vec<f64>)> {
    let mut least = vec![f64::INFINITY; spent + 1];
    least[0] = 0.0;
    let mut taken = Vec::new();
    for (unit, levels) in units.iter().zip(levels) {
        let (mut next, mut counts) = (vec![f64::INFINITY; spent + 1], vec![0; spent + 1]);
        for (count, level) in levels.iter().enumerate().take(spent + 1) {
            let own = term(unit, level.ratio, &level.defeat, area, defects);
            for (total, before) in (count..=spent).zip(&least) {
                if before + own < next[total] {
                    (next[total], counts[total]) = (before + own, count);
                }
            }
        }
        least = next;
        taken.push(counts);
    }
    let mut left = spent;
    let mut ratios = vec![0.0; units.len()];
    for (index, counts) in taken.iter().enumerate().rev() {
        ratios[index] = levels[index][counts[left]].ratio;
        left -= counts[left];
    }
    least[spent].is_finite().then_some((least[spent], ratios))
}

#[cfg(test)]
mod tests {
    use super::*;

    fn units() -> [Unit; 3] {
        [Unit::new("a", 1.0, 0.6), Unit::new("b", 2.0, 0.3), Unit::new("c", 5.0, 0.1)]
    }

    #[test]
    fn bare_units_fail_when_hit() {
        let hit = |share: f64| 1.0 - (1.0 - share).powi(4);
        let expected = 0.6 * hit(0.125) + 0.3 * hit(0.25) + 0.1 * hit(0.625);
        let error = expected_error(&units(), &[0.0; 3], 4, Voter::default()).unwrap();
        assert!((error - expected).abs() < 1e-12);
    }

    #[test]
    fn the_search_equals_enumeration() {
        let options = Options { defects: 6, steps: 6, ..Options::default() };
        for point in design_space(&units(), 0.75, &options).unwrap() {
            let splits = (0..343).map(|n| [n % 7, n / 7 % 7, n / 49].map(f64::from));
            let least = (splits.filter(|split| split.iter().sum::<f64>() <= 6.0))
                .map(|[a, b, c]| [a, b / 2.0, c / 5.0])
                .map(|w| expected_error(&units(), &w, point.defects, options.voter).unwrap())
                .fold(f64::INFINITY, f64::min);
            assert!((point.best - least).abs() < 1e-12 && point.worst >= point.best);
        }
    }
}
