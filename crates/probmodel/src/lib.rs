//! Probabilities, and numbers that say how far to trust them.
//!
//! Every analysis of the upset toolkit answers with an [`Estimate`]: exact, bounded, statistical
//! or approximate.
//!
//! ```
//! use probmodel::{Confidence, Estimate, Kind};
//!
//! let never_seen = Estimate::binomial(0, 1000, Confidence::default());
//! assert_eq!(never_seen.kind(), Kind::Statistical);
//! assert!(never_seen.high().unwrap() > 0.003);
//! ```

mod binomial;
mod estimate;
mod inputs;
#[cfg(feature = "markov")]
#[doc(hidden)]
pub mod markov;
mod probability;
mod quantile;
mod random;

pub use base::{Diagnostic, Pattern};
pub use estimate::{Estimate, Kind};
pub use inputs::InputModel;
pub use probability::{Confidence, Probability};
pub use quantile::{normal_critical_value, student_critical_value};
pub use random::{DEFAULT_SEED, Draws, Stream};
