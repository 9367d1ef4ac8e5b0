//! Each module's error curves and criticality, from single upsets.

use crate::criticality::{self, Injection, Profile, System};
use crate::{Error, Estimate};

/// Section 6.1 fits its lines from no redundancy to triplication.
pub(super) const RATIOS: [f64; 3] = [0.0, 1.0, 2.0];
/// The rates are those at which so many upsets fail in the design without redundancy.
const FAILURES: [f64; 5] = [0.003, 0.01, 0.03, 0.1, 0.3];

/// Modules whose upsets are so rare that each fails, or not, on its own.
pub(super) struct Measured {
    /// The name and the size of each.
    pub modules: Vec<(String, f64)>,
    /// At each of [`RATIOS`], the summed harm of each module.
    pub harms: Vec<Vec<f64>>,
}

/// The chance that some upset fails, if each place has the chance `rate` of one, and `failing` of
/// the places fail. It neglects what two upsets do together.
pub fn output_error(rate: f64, failing: f64) -> f64 {
    -(-rate * failing).exp_m1()
}

impl Measured {
    /// The rates of the curves, and the profile of each module.
    pub fn profiles(&self) -> Result<(Vec<f64>, Vec<Profile>), Error> {
        let whole: f64 = self.harms[0].iter().sum();
        let options = criticality::Options {
            rates: FAILURES.map(|failures| failures / whole.max(1.0)).into(),
            ratios: RATIOS.into(),
            repeats: 1,
            ..criticality::Options::default()
        };
        let mut profiles = criticality::analyse(self, &options)?;
        let curves = profiles.iter_mut().flat_map(|profile| &mut profile.curves);
        for error in curves.flat_map(|curve| &mut curve.errors) {
            *error = Estimate::approximate(error.value());
        }
        Ok((options.rates, profiles))
    }
}

impl System for Measured {
    fn components(&self) -> Vec<(String, f64)> {
        self.modules.clone()
    }

    fn output_error(&self, injection: &Injection) -> Result<f64, Error> {
        let measured = RATIOS.iter().position(|&ratio| ratio == injection.ratio);
        let harms = &self.harms[measured.expect("the analysis asks for our own ratios")];
        Ok(output_error(injection.rate.get(), harms[injection.component]))
    }
}
