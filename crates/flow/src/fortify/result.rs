//! The result of fortifying. Its serde form is the JSON of `upset fortify`.

use probmodel::Estimate;
use serde::Serialize;
use sfc_alloc::criticality::Profile;
use sfc_alloc::fortify::{Failing, Module, Strategy, Upsets};

use crate::Check;
use crate::output::{Header, Settings};

/// The result of [`fortify`](fn@crate::fortify). Its serde form is the JSON of `upset fortify`, which
/// also has the predictions, the curves, and the settings that reproduce it.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Fortification {
    #[serde(flatten)]
    pub(super) header: Header,
    /// Reasons to doubt the result.
    pub warnings: Vec<String>,
    /// Those of them that could overturn it, such as a reset that was left random.
    pub doubts: Vec<String>,
    pub(super) output: String,
    /// Whether the written design is proved equivalent, to keep its copies apart, and to protect each
    /// flip-flop among them.
    pub proved: bool,
    /// The name of the strategy.
    pub method: &'static str,
    /// What an upset of the logic is.
    pub upsets: Upsets,
    /// The extra area or look-up tables, as a fraction of the original.
    pub overhead: f64,
    /// For how many cycles upsets were watched, if the design has flip-flops.
    pub horizon: Option<u64>,
    /// The most critical first.
    pub modules: Vec<Module>,
    /// By fresh trials: first no redundancy, then equal criticality, and last the written design.
    pub designs: Vec<MeasuredDesign>,
    pub(super) predictions: Vec<Prediction>,
    pub(super) rates: Vec<f64>,
    pub(super) profiles: Vec<Profile>,
    #[serde(flatten)]
    pub(super) settings: Settings,
    /// How the proof ended. It is not saved: the command gives it as its exit status.
    #[serde(skip)]
    pub check: Check,
    #[serde(skip)]
    pub(super) facts: PageFacts,
}

/// One design of a comparison.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct MeasuredDesign {
    /// The name of its strategy, or `none`.
    pub method: &'static str,
    /// Its extra area or look-up tables, as a fraction of the original.
    pub overhead: f64,
    /// Its upsets that fail.
    pub failing: Failing,
}

/// What a strategy should leave of the failing upsets.
#[derive(Clone, Debug, Serialize)]
pub(super) struct Prediction {
    pub method: &'static str,
    #[serde(skip)]
    pub strategy: Strategy,
    pub failing: Estimate,
    /// The same at other budgets.
    pub curve: Vec<(f64, f64)>,
}

/// What only the page shows.
#[derive(Clone, Debug)]
pub(super) struct PageFacts {
    pub design: String,
    pub workload: String,
    pub has_numbers: bool,
    pub is_mapped_by_us: bool,
}
