//! The matrices of Eq. 9, as one list of edges for all symbols.
//!
//! With q the distribution after the read and the move, uniform transition errors give
//! π' = keep·q + floor, where floor = e_t/(N−1) and keep = 1 − e_t − floor. Other transition errors
//! give π' = (1 − e_t)·q + e_t·q·P, with a sparse P.

use rustc_hash::FxHashMap;
use sprs::CsMat;

use crate::Error;
use crate::faults::Model;

/// The most entries of `chances`.
const MOST_CHANCES: usize = 1 << 25;

/// The states that reach one target on the same set of columns. Their mass is added first, and
/// multiplied once.
#[derive(Clone, Copy)]
pub(super) struct Bundle {
    /// The set. Few occur, so a step works out each one's chance once.
    pub label: u32,
    /// How many of `sources` are its own.
    pub size: u32,
}

pub(crate) struct Chain<'a> {
    pub model: &'a Model,
    /// Each state and its number of bundles. Those of one shape are together, so that the branches
    /// of the step's loops are predictable.
    pub(super) targets: Vec<(u32, u32)>,
    pub(super) bundles: Vec<Bundle>,
    pub(super) sources: Vec<u32>,
    pub(super) labels: usize,
    /// For each right column and label: `keep` times the chance of reading one of its columns.
    pub(super) chances: Vec<f64>,
    pub(super) keep: f64,
    pub(super) floor: f64,
    /// (1 − e_t)·I + e_t·P, by columns.
    pub(super) scatter: Option<CsMat<f64>>,
    /// The states that never accept, that accept only at a record's end, and that always do.
    pub(super) classes: [Vec<u32>; 3],
}

impl<'a> Chain<'a> {
    pub fn new(model: &'a Model) -> Result<Self, Error> {
        let size = model.accepts.len();
        let rate = model.transition.get();
        let scatter = model.faulty_states.as_ref().map(|faults| {
            (&CsMat::<f64>::eye(size).map(|_| 1.0 - rate) + &faults.map(|share| share * rate))
                .to_csc()
        });
        let floor = if scatter.is_some() { 0.0 } else { rate * model.share_of_one_state() };
        let keep = if scatter.is_some() { 1.0 } else { 1.0 - rate - floor };

        let mut labels = FxHashMap::<Vec<u16>, u32>::default();
        let mut incoming = vec![Vec::new(); size];
        for (row, source) in model.table.rows().zip(0..) {
            let mut columns: Vec<u16> = (0..row.len() as u16).collect();
            let target = |column: &u16| row[usize::from(*column)];
            columns.sort_by_key(target);
            for set in columns.chunk_by(|a, b| target(a) == target(b)) {
                let fresh = labels.len() as u32;
                let label = *labels.entry(set.to_vec()).or_insert(fresh);
                incoming[target(&set[0]) as usize].push((label, source));
            }
        }
        incoming.iter_mut().for_each(|edges| edges.sort_unstable());
        let bundles_of = |state: u32| {
            let alike = incoming[state as usize].chunk_by(|a, b| a.0 == b.0);
            alike.map(|edges| Bundle { label: edges[0].0, size: edges.len() as u32 })
        };
        let mut order: Vec<u32> = (0..size as u32).collect();
        order.sort_by_cached_key(|&state| {
            bundles_of(state).map(|bundle| bundle.size).collect::<Vec<_>>()
        });
        let mut classes = [const { Vec::new() }; 3];
        for (&[inside, last], state) in model.accepts.iter().zip(0..) {
            classes[usize::from(inside) + usize::from(last)].push(state);
        }
        Ok(Self {
            model,
            targets: order.iter().map(|&state| (state, bundles_of(state).count() as u32)).collect(),
            bundles: order.iter().flat_map(|&state| bundles_of(state)).collect(),
            sources: order
                .iter()
                .flat_map(|&state| &incoming[state as usize])
                .map(|edge| edge.1)
                .collect(),
            labels: labels.len(),
            chances: chances(model, &labels, keep)?,
            keep,
            floor,
            scatter,
            classes,
        })
    }

    /// The multiplications in one step.
    pub fn work(&self) -> usize {
        self.sources.len() + self.labels + self.scatter.as_ref().map_or(0, CsMat::nnz)
    }
}

fn chances(model: &Model, labels: &FxHashMap<Vec<u16>, u32>, keep: f64) -> Result<Vec<f64>, Error> {
    let columns = model.table.columns;
    let read = model.read.get();
    if labels.len() * columns > MOST_CHANCES {
        return Err(Error::limit(format!(
            "the exact step needs more than the limit of {MOST_CHANCES} coefficients: use the simulate engine"
        )));
    }
    let mut chances = vec![0.0; labels.len() * columns];
    for (set, &label) in labels {
        let symbols: u32 = set.iter().map(|&column| model.weights[usize::from(column)]).sum();
        for right in 0..columns {
            let is_member = set.binary_search(&(right as u16)).is_ok();
            let misread = match model.faulty_symbols {
                Some(_) => set.iter().map(|&faulty| model.misread(right, faulty.into())).sum(),
                None => f64::from(symbols - u32::from(is_member)) * model.share_of_one_symbol(),
            };
            chances[right * labels.len() + label as usize] =
                keep * (f64::from(is_member) * (1.0 - read) + read * misread);
        }
    }
    Ok(chances)
}
