//! The design that is hardened, the one that is simulated, and how their stored bits belong together.
//!
//! The allocator and the proof know *units*: each flip-flop, and then each kept memory. A campaign knows
//! sites, of which a memory has many, and without a waveform it needs the memories expanded.

use std::collections::HashMap;

use faultsim::Site;
use netlist::{Circuit, Memories};

use super::HardenRequest;
use super::measurement::upset_rates;
use crate::campaign::{Experiment, UsualHorizon, can_keep_memories};
use crate::destinations::is_verilog;
use crate::job::memories::{Owners, places_in};
use crate::{Context, Diagnostic, Engine, Error, MemoryProtection};

pub(super) struct Stock {
    pub simulated: Circuit,
    /// The same design with its memories kept, if they are expanded in that.
    kept: Option<Circuit>,
    pub experiment: Experiment,
}

/// The sites of a campaign on the simulated circuit.
pub(super) struct Sites {
    pub all: Vec<Site>,
    /// For each, its unit.
    pub units: Vec<usize>,
    /// For each, how often it is upset, over a plain flip-flop.
    pub upset_rates: Vec<f64>,
}

impl HardenRequest {
    /// The request with the way to read memories that its wishes need.
    pub(super) fn with_memories(&self, edits_sources: bool) -> Result<Self, Diagnostic> {
        let is_asked = self.memory_protection.is_some_and(|kind| kind != MemoryProtection::None);
        let obstacles = [
            ("a result that is not Verilog", !edits_sources && !is_verilog(&self.netlist_file())),
            ("--copies", !self.copies.is_empty()),
            ("--power-budget", self.counts_power),
            ("--expand-memories", self.design.expands_memories),
            ("--map", self.design.reading.map_to.is_some()),
        ];
        let needs_flip_flops = obstacles.iter().find(|(_, holds)| *holds).map(|(what, _)| *what);
        let obstacle =
            needs_flip_flops.or(edits_sources.then_some("--style rtl and --style hierarchy"));
        if let Some(what) = obstacle.filter(|_| is_asked) {
            return Err(Diagnostic::new(format!("--memory-protection excludes {what}")));
        }
        let kept = match self.memory_protection {
            _ if needs_flip_flops.is_some() => Memories::Expanded,
            Some(_) => Memories::AllBut(Vec::new()),
            None => Memories::Rams,
        };
        let mut request = self.clone();
        request.design = self.design.keeping(kept);
        if edits_sources {
            request.memory_protection = Some(MemoryProtection::None);
        }
        Ok(request)
    }
}

impl Stock {
    pub fn new(request: &HardenRequest, context: &Context) -> Result<Self, Error> {
        let design = request.design.with_ports_apart();
        let mut circuit = design.silent_circuit(context)?;
        let mut kept = None;
        // A saved ranking is read by flip-flops, and the exact engine knows nothing else.
        let needs_flip_flops = request.ranking.is_some() || request.engine == Engine::Exact;
        if !circuit.memories().is_empty()
            && (needs_flip_flops || !can_keep_memories(&circuit, &request.campaign)?)
        {
            let expanded = design.keeping(Memories::Expanded).silent_circuit(context)?;
            kept = Some(std::mem::replace(&mut circuit, expanded));
            // The bits of a macro have no names by which to tell their memory.
            kept.take_if(|kept| kept.memories().iter().any(|cut| cut.memory.is_in_macro));
        }
        let (simulated, experiment) = Experiment::with_circuit(
            circuit,
            &design,
            &request.campaign,
            UsualHorizon::Auto,
            context,
        )?;
        Ok(Self { simulated, kept, experiment })
    }

    /// The design that is hardened.
    pub fn original(&self) -> &Circuit {
        self.kept.as_ref().unwrap_or(&self.simulated)
    }

    /// The flip-flops of the simulated circuit, and then these sites.
    pub fn sites(&self, request: &HardenRequest, in_memories: Vec<Site>) -> Result<Sites, Error> {
        let mut upset_rates = upset_rates(&self.simulated, request.hardened_cell.as_ref());
        upset_rates.extend(
            in_memories.iter().map(|site| places_in(&self.simulated, site).unwrap_or(1) as f64),
        );
        let all = [Site::flip_flops(&self.simulated), in_memories].concat();
        let original = self.original();
        let owners = Owners::new(original);
        let memories = original.memories().iter().map(|cut| cut.name.clone());
        let by_name: HashMap<String, usize> =
            original.stored_names().into_iter().chain(memories).zip(0..).collect();
        let unit = |(index, site): (usize, &Site)| {
            if self.kept.is_none() && index < original.stored_bits() {
                return Ok(index);
            }
            let found = by_name.get(&site.name).or_else(|| by_name.get(owners.of(site)?));
            found.copied().ok_or_else(|| {
                let problem =
                    format!("`{}` is a flip-flop only while memories are expanded", site.name);
                Error::from(
                    Diagnostic::new(problem).with_help("give a waveform, or --expand-memories"),
                )
            })
        };
        let units = all.iter().enumerate().map(unit).collect::<Result<_, _>>()?;
        Ok(Sites { all, units, upset_rates })
    }
}

impl Sites {
    /// For each site, the value of its unit.
    pub fn of_units<T: Copy>(&self, values: &[T]) -> Vec<T> {
        self.units.iter().map(|&unit| values[unit]).collect()
    }
}
