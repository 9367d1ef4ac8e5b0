//! Chooses what to harden in a circuit, and builds the hardened netlist.

mod area;
mod choose;
mod disagreement;
mod flip_flops;
mod mapping;
mod memories;
mod memory_offers;
mod needed_logic;
mod notes;
mod power;
mod rebuild;
mod regions;
mod resynchronised;
mod shared;
mod triple_voters;

use netlist::{CellId, Circuit, Library, Net, Netlist, ScopeId};
use serde::{Deserialize, Serialize};

pub(crate) use self::area::cell_areas;
pub use self::choose::{Goal, Selection, choose};
pub use self::power::Power;
use self::rebuild::Rebuild;
pub(crate) use self::regions::subtree;
pub(crate) use self::resynchronised::{Part, Parts};
pub use crate::memories::MemoryProtection;
use crate::{Diagnostic, Error, Pattern, Probability, Progress, Redundancy};

/// What is done to one flip-flop.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum Treatment {
    /// Nothing of its own. It may be in a module that is copied.
    #[default]
    None,
    /// Three replicas and a voter, whose value they take again whenever they hold.
    Tmr,
    /// The [`HardenedCell`] takes its place.
    Cell,
}

/// What to insert.
#[derive(Clone, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Plan {
    /// For each flip-flop.
    pub flip_flops: Vec<Treatment>,
    /// Instances to copy with all their logic, and to vote on where signals leave. A fraction
    /// applies to the cells that were written first.
    pub modules: Vec<(ScopeId, Redundancy)>,
    /// Cells to triplicate together. Each copy has its own voters behind the flip-flops, which take
    /// the voted value in every cycle.
    pub cells: Vec<CellId>,
    /// For each of the circuit's [memories](Circuit::memories). Those beyond the list get none.
    pub memories: Vec<MemoryProtection>,
}

impl Plan {
    /// The same treatment for every flip-flop, and no copies of modules.
    pub fn uniform(circuit: &Circuit, treatment: Treatment) -> Self {
        Self { flip_flops: vec![treatment; circuit.stored_bits()], ..Self::default() }
    }
}

/// A library flip-flop that resists upsets by itself, such as BISER.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct HardenedCell {
    /// Its name in the library.
    pub name: String,
    /// Its upset rate, over that of a plain flip-flop.
    pub residual: Probability,
    /// Its extra area, over that of the flip-flop that it replaces. By default the library says.
    pub cost: Option<f64>,
}

impl HardenedCell {
    /// A cell whose area the library gives.
    pub fn new(name: impl Into<String>, residual: Probability) -> Self {
        Self { name: name.into(), residual, cost: None }
    }
}

/// What may be used, and on what.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Options {
    /// The cells to build voters from, and their areas.
    pub library: Option<Library>,
    /// A cell of that library to offer beside triplication.
    pub hardened_cell: Option<HardenedCell>,
    /// Flip-flops that [`choose`] leaves alone.
    pub exclude: Vec<Pattern>,
    /// Lets [`choose`] take the [synchronisers](netlist::Domains::synchronisers) between clocks too.
    pub synchronisers: bool,
    /// Makes [`choose`] treat all bits of a register alike.
    pub whole_registers: bool,
    /// Instances that [`choose`] copies in any case, each with the number of copies.
    pub modules: Vec<(Pattern, u32)>,
    /// More flip-flops that [`choose`] leaves alone, by index.
    pub left_alone: Vec<usize>,
    /// Sets of flip-flops, by index, that [`choose`] treats alike.
    pub groups: Vec<Vec<usize>>,
    /// What triplicating each flip-flop costs, if [`Goal`]s are not to count in area. See [`Power`].
    pub prices: Option<Vec<f64>>,
    /// Leaves replicas on their gated clock. They then take the vote only while that runs.
    pub keeps_clock_gates: bool,
    /// Gives each replica a voter of its own, and a copy of all logic that feeds it.
    pub triple_voters: bool,
    /// An output to add, which is 1 while some replicas or copies disagree.
    pub error_output: Option<String>,
    /// What [`choose`] gives each memory that is not excluded, whatever that costs. Errors in those then
    /// show on an output, which is `memory_error` by default. Otherwise it weighs each protection.
    pub memory_protection: Option<MemoryProtection>,
    /// Cancels.
    pub progress: Progress,
}

impl Options {
    /// The OR of two inputs in the library's cells, of which the error output is built.
    ///
    /// # Errors
    /// The hardened cell is unsound.
    pub fn or_gate(&self) -> Result<Netlist, Error> {
        disagreement::or_gate(self)
    }
}

/// A hardened design.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Hardened {
    /// It has the ports, names, attributes and start values of the original.
    pub netlist: Netlist,
    /// The cells that synthesis must not merge, for [`netlist::WriteOptions::keep`].
    pub keep: Vec<CellId>,
    /// The nets that leave copied modules from gates, and whose copies synthesis must not merge.
    pub copied_nets: Vec<String>,
    /// The extra area, as a fraction of the original.
    pub overhead: f64,
    /// The area of the original: in the library's unit if there is one, else in gate equivalents.
    pub original_area: f64,
    /// For each cell, the original's that it was built for, unless it is part of a copied region.
    pub origins: Vec<Option<CellId>>,
    /// For each flip-flop, the original's whose value it stores.
    pub stored: Vec<usize>,
    /// The nets that make up the error output, each with the original's cell whose replicas it compares.
    pub disagreements: Vec<(CellId, Net)>,
    /// What the user should know.
    pub warnings: Vec<Diagnostic>,
}

/// Builds the design that a plan describes.
///
/// ```
/// use sfc_alloc::hardening::{Goal, Options, choose, insert};
/// use sfc_alloc::netlist::{Circuit, Netlist};
///
/// let design = "INPUT(d)\nOUTPUT(b)\na = DFF(d)\nb = DFF(a)";
/// let circuit = Circuit::new(Netlist::from_bench(design)?)?;
/// let options = Options::default();
/// // Half of the flip-flops may be triplicated, and the second has the higher failure rate.
/// let plan = choose(&circuit, &[0.1, 0.9], Goal::Protect(0.5), &options)?.plan;
/// assert_eq!(insert(&circuit, &plan, &options)?.netlist.flip_flops().len(), 1 + 3);
/// # Ok::<(), sfc_alloc::Error>(())
/// ```
///
/// # Errors
/// The plan does not suit the circuit, or asks for something that cannot be built.
pub fn insert(circuit: &Circuit, plan: &Plan, options: &Options) -> Result<Hardened, Error> {
    let netlist = circuit.design();
    if plan.flip_flops.len() != circuit.stored_bits() {
        return Err(Error::input("the plan needs one treatment for each flip-flop"));
    }
    if plan.flip_flops[netlist.flip_flops().len()..].iter().any(|&of| of != Treatment::None) {
        return Err(Error::input("a latch cannot be hardened"));
    }
    let mut rebuild = Rebuild::new(circuit, options, plan.flip_flops.contains(&Treatment::Cell))?;
    let notes = notes::of_plan(circuit, plan, options);
    let plan = &if options.triple_voters {
        triple_voters::as_cells(&rebuild, plan)?
    } else {
        plan.clone()
    };
    let regions = regions::Regions::new(&rebuild, plan)?;
    rebuild.has_one_gate_voters = !plan.cells.is_empty();
    let protected = rebuild.protected_memories(plan)?;
    let mut is_replaced = vec![false; netlist.cells().len()];
    for memory in &protected {
        rebuild.make_room_for(memory);
        rebuild.replaced_by(memory).into_iter().for_each(|cell| is_replaced[cell.index()] = true);
    }
    for (id, _) in netlist.cells().filter(|(id, _)| !is_replaced[id.index()]) {
        options.progress.check()?;
        rebuild.origin = Some(id);
        let stored = &rebuild.contents[id.index()].flip_flops;
        let treated = stored.iter().find(|&&index| plan.flip_flops[index] != Treatment::None);
        match (treated, regions.contains(id)) {
            (None, false) => rebuild.copy_cell(id, "", &|net| net),
            (None, true) => {}
            (Some(_), false) => rebuild.harden_cell(id, &|index| plan.flip_flops[index])?,
            (Some(&index), true) => {
                let name = netlist.flip_flop_name(index);
                return Err(Error::input(format!(
                    "`{name}` is in a module that is copied already"
                )));
            }
        }
    }
    rebuild.origin = None;
    let copied_nets = regions.build(&mut rebuild);
    rebuild.protect_memories(&protected)?;
    let mut hardened = rebuild.finish(copied_nets)?;
    hardened.warnings.extend(protected.into_iter().filter_map(|memory| memory.warning));
    hardened.warnings.extend(notes);
    Ok(hardened)
}
