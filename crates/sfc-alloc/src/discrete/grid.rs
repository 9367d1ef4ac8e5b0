//! Costs as whole numbers, so that whether a plan fits does not depend on the order of a sum.

/// What rounding can do to a number that the user typed or computed.
const ROUNDING: f64 = 4e-15;
/// Whole numbers up to this are exact in a float, and so are their sums near the budget.
const MOST_UNITS: f64 = (1_u64 << 50) as f64;

/// Whether `amount` is within `limit`, up to rounding.
pub(super) fn fits(amount: f64, limit: f64) -> bool {
    amount <= limit * (1.0 + ROUNDING)
}

/// Kahan's sum.
pub(super) fn sum(values: impl Iterator<Item = f64>) -> f64 {
    let add = |(total, lost): (f64, f64), value: f64| {
        let next = total + (value - lost);
        (next, (next - total) - (value - lost))
    };
    values.fold((0.0, 0.0), add).0
}

pub(super) struct Grid {
    scale: f64,
    /// The greatest common divisor of the scaled costs, on a decimal grid.
    divisor: Option<f64>,
}

impl Grid {
    /// The coarsest decimal grid that holds all costs, which tightens the search's bounds; else a
    /// very fine one. Every cost fits the budget.
    pub(super) fn new(costs: &[f64], budget: f64) -> Self {
        let is_whole = |x: f64| (x - x.round()).abs() <= x * ROUNDING;
        let decimal = (0..=12).map(|digits| 10_f64.powi(digits)).find(|&scale| {
            budget * scale < 1e14 && costs.iter().all(|cost| is_whole(cost * scale))
        });
        let divisor = decimal.map(|scale| {
            costs.iter().map(|cost| (cost * scale).round() as u64).fold(0, gcd).max(1) as f64
        });
        Self { scale: decimal.unwrap_or((MOST_UNITS / budget).min(f64::MAX)), divisor }
    }

    /// A cost in whole units. The fine grid rounds down, which keeps every plan that fits.
    pub(super) fn cost(&self, cost: f64) -> f64 {
        let scaled = cost * self.scale;
        self.divisor.map_or(scaled.floor(), |divisor| scaled.round() / divisor)
    }

    /// The whole units that a budget pays for.
    pub(super) fn budget(&self, budget: f64) -> f64 {
        (budget * self.scale * (1.0 + ROUNDING) / self.divisor.unwrap_or(1.0)).floor()
    }
}

fn gcd(a: u64, b: u64) -> u64 {
    if b == 0 { a } else { gcd(b, a % b) }
}
