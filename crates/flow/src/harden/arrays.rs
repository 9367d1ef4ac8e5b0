//! Writing a register file as the array that it was, if none of its bits is hardened.

use std::collections::{BTreeSet, HashMap};

use base::{Diagnostic, words};
use netlist::{CellClass, CellId, Circuit, Memories, Netlist};
use sfc_alloc::hardening::Plan;
use sfc_alloc::verification::{Equivalence, Verification};

use super::HardenRequest;
use crate::job::memories::Owners;
use crate::{Context, Design, Error, Protection, Treatment};

/// The original, read again with more memories kept, and the same plan for that.
pub(super) struct WithArrays {
    pub design: Design,
    pub circuit: Circuit,
    pub plan: Plan,
}

impl WithArrays {
    /// `None` if no further memory can be an array. It warns of those that cannot.
    pub fn new(
        request: &HardenRequest,
        original: &Circuit,
        plan: &Plan,
        context: &Context,
    ) -> Result<Option<Self>, Error> {
        let netlist = original.design();
        let owners = Owners::new(original);
        let names = original.stored_names();
        let chosen = names.iter().zip(&plan.flip_flops).filter(|(_, own)| **own != Treatment::None);
        let has_replicas: BTreeSet<&str> =
            chosen.filter_map(|(name, _)| Some(owners.of_name(name)?.0)).collect();
        if !has_replicas.is_empty() {
            let names = words::some_names(&has_replicas);
            let problem = format!(
                "the memory {names} is written as flip-flops, which synthesis maps to no RAM"
            );
            context
                .warn(&Diagnostic::new(problem).with_help("--memory-protection keeps it an array"));
        }
        warn_of_opened_macros(netlist, plan, context);
        if request.design.reading.memories != Memories::Rams || request.triple_voters {
            return Ok(None);
        }

        // The instances of one module are read alike, and a ROM is as good as logic.
        let expanded = netlist
            .memories()
            .filter(|&(id, _)| netlist.cell(id).cell_type.class == CellClass::ExpandedMemory);
        let mut declared: HashMap<(String, String), bool> = HashMap::new();
        for (id, memory) in expanded {
            let cell = netlist.cell(id);
            let stays = memory.is_rom()
                || has_replicas.contains(&*netlist.cell_name(id).unwrap_or_default());
            *declared
                .entry((netlist.scope(cell.scope).module.clone(), cell.name.to_owned()))
                .or_default() |= stays;
        }
        if declared.values().all(|&stays| stays) {
            return Ok(None);
        }
        let staying =
            declared.into_iter().filter(|(_, stays)| *stays).map(|(key, _)| key).collect();
        let design = request.design.keeping(Memories::AllBut(staying));
        let circuit = design.with_ports_apart().silent_circuit(context)?;
        let treatments: HashMap<&String, Treatment> =
            names.iter().zip(plan.flip_flops.iter().copied()).collect();
        let flip_flops: Option<Vec<Treatment>> =
            circuit.stored_names().iter().map(|name| treatments.get(name).copied()).collect();
        let protection = |cut: &netlist::CutMemory| {
            let index = original.memories().iter().position(|own| own.name == cut.name);
            index.map(|index| plan.memories[index]).unwrap_or_default()
        };
        // The bits of a macro are named by their place in it, and so do not pair up.
        let Some(flip_flops) = flip_flops.filter(|_| circuit.fidelity() == original.fidelity())
        else {
            return Ok(None);
        };
        let mut plan = plan.clone();
        plan.memories = circuit.memories().iter().map(protection).collect();
        plan.flip_flops = flip_flops;
        Ok(Some(Self { design, circuit, plan }))
    }

    /// Restates a proof about this circuit as one about the original.
    pub fn restate(&self, mut proof: Verification, original: &Circuit) -> Verification {
        let units = |circuit: &Circuit| {
            let memories = circuit.memories().iter().map(|cut| cut.name.clone());
            circuit.stored_names().into_iter().chain(memories).collect::<Vec<_>>()
        };
        let own: HashMap<String, usize> = units(&self.circuit).into_iter().zip(0..).collect();
        let places: Vec<Option<usize>> =
            units(original).iter().map(|name| own.get(name).copied()).collect();
        let in_array = if proof.equivalence == Equivalence::Proved {
            Protection::Single
        } else {
            Protection::Unknown
        };
        let (bits, memories) = places.split_at(original.stored_bits());
        proof.protection =
            places.iter().map(|place| place.map_or(in_array, |at| proof.protection[at])).collect();
        proof.stores = bits
            .iter()
            .map(|place| place.map(|at| proof.stores[at].clone()).unwrap_or_default())
            .collect();
        let code =
            |place: &Option<usize>| place.map(|at| proof.memories[at - self.circuit.stored_bits()]);
        proof.memories = memories.iter().map(|place| code(place).unwrap_or_default()).collect();
        proof
    }
}

/// A library cell is taken apart if some of its flip-flops get replicas.
fn warn_of_opened_macros(netlist: &Netlist, plan: &Plan, context: &Context) {
    /// No cell of several bits has more.
    const MOST_BITS_OF_A_CELL: usize = 64;

    let cells: Vec<_> =
        netlist.flip_flops().iter().map(|own| own.cell()).zip(&plan.flip_flops).collect();
    let is_opened = |bits: &&[(CellId, &Treatment)]| {
        bits.len() > MOST_BITS_OF_A_CELL && bits.iter().any(|(_, own)| **own != Treatment::None)
    };
    let opened = cells.chunk_by(|a, b| a.0 == b.0).filter(is_opened);
    let names = words::some_names(opened.filter_map(|bits| netlist.cell_name(bits[0].0)));
    if !names.is_empty() {
        let problem = Diagnostic::new(format!("the macro {names} is written as flip-flops"));
        context.doubt(&problem.with_help("under a waveform it stays an instance"));
    }
}
