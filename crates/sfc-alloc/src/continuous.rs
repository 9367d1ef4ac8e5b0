//! Section 6.2: a redundancy ratio for each unit, to maximise the product of their reliabilities.

use good_lp::{Expression, ProblemVariables, Solution, SolverModel, Variable, microlp, variable};
use serde::{Deserialize, Serialize};

use crate::Error;
use crate::error::check_amount;

/// The trust region is given up at this share of the budget.
const SMALLEST_REGION: f64 = 1e-7;
const MOST_ITERATIONS: usize = 500;

/// A component whose reliability is R = `intercept` + `slope`·w, up to 1.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Unit {
    /// Its name.
    pub name: String,
    /// h₀: its area without redundancy.
    pub area: f64,
    /// φ.
    pub criticality: f64,
    /// a: its reliability without redundancy, above 0.
    pub intercept: f64,
    /// b: what each unit of w adds.
    pub slope: f64,
    /// The largest w that it may have.
    pub max_ratio: f64,
}

impl Unit {
    /// A unit that never fails, and may have up to seven copies.
    pub fn new(name: impl Into<String>, area: f64, criticality: f64) -> Self {
        Self { name: name.into(), area, criticality, intercept: 1.0, slope: 0.0, max_ratio: 6.0 }
    }

    /// R at a redundancy ratio.
    pub fn reliability(&self, ratio: f64) -> f64 {
        (self.intercept + self.slope * ratio).min(1.0)
    }

    /// Checks the numbers, as every function that takes units does.
    ///
    /// # Errors
    /// Names the one that is out of range.
    pub fn check(&self) -> Result<(), Error> {
        let Self { name, area, criticality, intercept, slope, max_ratio } = self;
        let amounts = [
            ("area", area),
            ("criticality", criticality),
            ("slope", slope),
            ("max_ratio", max_ratio),
        ];
        for (what, &value) in amounts {
            check_amount(value, || format!("the {what} of `{name}`"))?;
        }
        if *area == 0.0 || *intercept == 0.0 || !(0.0..=1.0).contains(intercept) {
            let needs = "an area above 0, and an intercept above 0 and at most 1";
            return Err(Error::input(format!("`{name}` needs {needs}")));
        }
        Ok(())
    }

    /// The ratio past which R no longer rises.
    fn useful_ratio(&self) -> f64 {
        if self.slope > 0.0 { self.max_ratio.min((1.0 - self.intercept) / self.slope) } else { 0.0 }
    }
}

pub(crate) fn check(units: &[Unit]) -> Result<(), Error> {
    units.iter().try_for_each(Unit::check)?;
    if units.is_empty() { Err(Error::input("there is no component")) } else { Ok(()) }
}

/// How to share the budget.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum Method {
    /// Spends nothing: the baseline.
    None,
    /// Section 7: equalises h/φ, as far as that needs no negative ratio.
    EqualCriticality,
    /// Eq. 8, linearised where all units have the same ratio.
    Linearised,
    /// Eq. 8 again and again, within a trust region.
    Iterated,
    /// The maximum of Eq. 6, from its optimality conditions.
    Optimal,
}

/// A redundancy ratio for each unit.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Allocation {
    /// w.
    pub ratios: Vec<f64>,
    /// The extra area, as a fraction of the original.
    pub overhead: f64,
    /// Eq. 6 under the units' lines.
    pub reliability: f64,
}

/// The extra area of these ratios, as a fraction of the original.
pub fn overhead(units: &[Unit], ratios: &[f64]) -> f64 {
    units.iter().zip(ratios).map(|(unit, ratio)| unit.area * ratio).sum::<f64>() / total_area(units)
}

pub(crate) fn total_area(units: &[Unit]) -> f64 {
    units.iter().map(|unit| unit.area).sum()
}

fn log_reliability(units: &[Unit], ratios: &[f64]) -> f64 {
    units.iter().zip(ratios).map(|(unit, &ratio)| unit.reliability(ratio).ln()).sum()
}

/// Spends an extra area of at most `budget` times the original: 0.3 for the paper's 30%.
///
/// # Errors
/// A unit or the budget is unsound.
pub fn allocate(units: &[Unit], budget: f64, method: Method) -> Result<Allocation, Error> {
    check(units)?;
    check_amount(budget, || "the budget".into())?;
    let even: Vec<f64> = units.iter().map(|unit| budget.min(unit.useful_ratio())).collect();
    let ratios = match method {
        _ if budget == 0.0 => vec![0.0; units.len()],
        Method::None => vec![0.0; units.len()],
        Method::EqualCriticality => fill(units, budget, |unit, level| {
            (level * unit.criticality / unit.area - 1.0).clamp(0.0, unit.max_ratio)
        }),
        Method::Linearised => linear_step(units, budget, &even, budget)?,
        Method::Iterated => iterate(units, budget, even)?,
        // ln R is concave, so at the maximum b / (R·h) is the same for all units off their bounds.
        Method::Optimal => fill(units, budget, |unit, level| {
            (level / unit.area - unit.intercept / unit.slope).max(0.0).min(unit.useful_ratio())
        }),
    };
    let reliability = log_reliability(units, &ratios).exp();
    Ok(Allocation { overhead: overhead(units, &ratios), reliability, ratios })
}

/// The ratios at the highest level that the budget pays for. `ratio` rises with the level.
fn fill(units: &[Unit], budget: f64, ratio: impl Fn(&Unit, f64) -> f64) -> Vec<f64> {
    // Positive floats are ordered like their bits, so this bisection needs no scale.
    let at = |bits| units.iter().map(|unit| ratio(unit, f64::from_bits(bits))).collect::<Vec<_>>();
    let (mut low, mut high) = (0, f64::MAX.to_bits());
    while high - low > 1 {
        let middle = low.midpoint(high);
        if overhead(units, &at(middle)) <= budget { low = middle } else { high = middle }
    }
    at(low)
}

/// Eq. 8 around `centre`, where no unit's extra area moves by more than `region` of the total.
/// The variables are shares of the budget and the gains are scaled, so the solver sees sizes near 1.
fn linear_step(
    units: &[Unit],
    budget: f64,
    centre: &[f64],
    region: f64,
) -> Result<Vec<f64>, Error> {
    let extra = budget * total_area(units);
    let gains: Vec<f64> =
        units.iter().zip(centre).map(|(u, &w)| u.slope / u.reliability(w) / u.area).collect();
    let largest = gains.iter().copied().fold(f64::MIN_POSITIVE, f64::max);
    let mut variables = ProblemVariables::new();
    let shares: Vec<Variable> = (units.iter().zip(centre))
        .map(|(unit, &ratio)| {
            let (now, most) = (ratio * unit.area / extra, unit.useful_ratio() * unit.area / extra);
            let reach = region / budget;
            variables.add(variable().min((now - reach).max(0.0)).max((now + reach).min(most)))
        })
        .collect();
    let gain: Expression = shares.iter().zip(&gains).map(|(&x, gain)| gain / largest * x).sum();
    let spent: Expression = shares.iter().map(|&x| 1.0 * x).sum();
    let solution = (variables.maximise(gain).using(microlp).with(spent.leq(1.0)).solve())
        .map_err(|error| Error::Limit(base::Diagnostic::new(format!("Eq. 8 failed: {error}"))))?;
    let ratio = |(unit, &x): (&Unit, &Variable)| {
        (solution.value(x) * extra / unit.area).clamp(0.0, unit.useful_ratio())
    };
    let ratios: Vec<f64> = units.iter().zip(&shares).map(ratio).collect();
    // The solver may overspend by its tolerance, and iteration would take that for a gain.
    let scale = (budget / overhead(units, &ratios)).min(1.0);
    Ok(ratios.into_iter().map(|ratio| ratio * scale).collect())
}

fn iterate(units: &[Unit], budget: f64, mut ratios: Vec<f64>) -> Result<Vec<f64>, Error> {
    let mut region = budget;
    for _ in 0..MOST_ITERATIONS {
        let step = linear_step(units, budget, &ratios, region)?;
        if log_reliability(units, &step) > log_reliability(units, &ratios) {
            ratios = step;
        } else if region > SMALLEST_REGION * budget {
            region /= 2.0;
        } else {
            break;
        }
    }
    Ok(ratios)
}

#[cfg(test)]
mod tests {
    use super::*;

    fn unit(area: f64, criticality: f64, intercept: f64, slope: f64) -> Unit {
        Unit { intercept, slope, ..Unit::new("u", area, criticality) }
    }

    #[test]
    fn the_optimum_has_its_closed_form_and_iteration_reaches_it() {
        let units = [unit(1.0, 0.5, 0.2, 0.1), unit(1.0, 0.5, 0.3, 0.1), unit(2.0, 0.0, 0.9, 0.0)];
        let solve = |method| allocate(&units, 0.75, method).unwrap();
        for method in [Method::Optimal, Method::Iterated] {
            let ratios = solve(method).ratios;
            assert!(ratios.iter().zip([2.0, 1.0, 0.0]).all(|(w, best)| (w - best).abs() < 1e-4));
        }
        assert!((solve(Method::Linearised).ratios[0] - 3.0).abs() < 1e-9);
    }

    #[test]
    fn iteration_does_not_spend_the_solvers_tolerance() {
        let line = |(area, phi): (f64, f64)| unit(area, phi, 1.0 - phi, phi / 6.0);
        let units = [(58960.0, 0.13), (79842.0, 0.1), (47823.0, 0.23), (8966.0, 0.43)].map(line);
        for budget in [0.3, 1.0, 2.3] {
            assert!(allocate(&units, budget, Method::Iterated).unwrap().overhead <= budget + 1e-14);
        }
    }

    #[test]
    fn equal_criticality_clamps_at_zero_and_spends_the_rest() {
        let units = [unit(8.0, 0.2, 1.0, 0.0), unit(1.0, 0.2, 1.0, 0.0), unit(1.0, 0.6, 1.0, 0.0)];
        let ratios = allocate(&units, 0.6, Method::EqualCriticality).unwrap().ratios;
        assert!(ratios.iter().zip([0.0, 1.0, 5.0]).all(|(w, wanted)| (w - wanted).abs() < 1e-9));
    }
}
