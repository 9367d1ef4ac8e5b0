//! From a choice to files that are proved, in each style.

use std::path::{Path, PathBuf};

use base::{Diagnostic, files};
use netlist::{Circuit, Direction, Memories, WriteOptions};
use sfc_alloc::hardening::{self, Hardened};
use sfc_alloc::verification;

use super::HardenRequest;
use super::arrays::WithArrays;
use super::choice::{Choice, Chooser};
use super::sources::Sources;
use crate::{Context, Design, Error, verify};

/// What was written, as it reads back.
pub(super) struct Written {
    pub choice: Choice,
    pub files: Vec<PathBuf>,
    pub circuit: Circuit,
    pub proof: verification::Verification,
}

impl Written {
    /// Chooses, writes and proves. `sources` are there unless the result is a flat netlist.
    pub fn new(
        request: &HardenRequest,
        original: &Circuit,
        (chooser, risks): (&mut Chooser, &[f64]),
        sources: Option<&mut Sources>,
        context: &Context,
    ) -> Result<Self, Error> {
        let mut checks = verification::Options::default();
        checks.hardened_cells.extend(request.hardened_cell.iter().map(|cell| cell.name.clone()));
        checks.error_output.clone_from(&request.error_output);
        checks.certificates = request.certificates.is_some();
        let Some(sources) = sources else {
            let choice = chooser.choose(risks)?;
            chooser.warn(&choice, context);
            context.warn_of_all(lost_supplies(original));
            let path = request.netlist_file();
            let as_instances = request.design.has_library_cells();
            checks.copied_nets.clone_from(&choice.hardened.copied_nets);
            let write_and_prove = |design: &Design, original: &Circuit, hardened: &Hardened| {
                let circuit = write_and_read_back(
                    design,
                    original,
                    hardened,
                    (&path, as_instances),
                    context,
                )?;
                Ok::<_, Error>((verify::prove(original, &circuit, checks, context)?, circuit))
            };
            let (proof, circuit) =
                match WithArrays::new(request, original, &choice.selection.plan, context)? {
                    None => write_and_prove(&request.design, original, &choice.hardened)?,
                    Some(arrays) => {
                        let hardened =
                            hardening::insert(&arrays.circuit, &arrays.plan, &chooser.options)?;
                        let (proof, circuit) =
                            write_and_prove(&arrays.design, &arrays.circuit, &hardened)?;
                        (arrays.restate(proof, original), circuit)
                    }
                };
            return Ok(Self { choice, files: vec![path], circuit, proof });
        };
        loop {
            let choice = chooser.choose(risks)?;
            if let Some(edited) =
                sources.try_choice(&choice, &mut chooser.options, &checks, context)?
            {
                chooser.warn(&choice, context);
                verify::warn_of_proof(original, &edited.proof, context);
                let files = sources.publish(&edited)?;
                return Ok(Self { choice, files, circuit: edited.circuit, proof: edited.proof });
            }
        }
    }

    /// Writes a table with a row for each flip-flop that stores a chosen one.
    pub fn write_name_map(&self, path: &Path, original: &Circuit) -> Result<(), Diagnostic> {
        let names = |circuit: &Circuit, index: usize| {
            let netlist = circuit.design();
            let cell = netlist.cell(netlist.flip_flops()[index].cell());
            let scope = netlist.scope(cell.scope).path.split('.').filter(|part| !part.is_empty());
            let instance =
                (!cell.name.is_empty()).then(|| Vec::from_iter(scope.chain([cell.name])).join("/"));
            [netlist.flip_flop_name(index).into(), instance.into()]
        };
        let mut table =
            report::Table::new(["original", "original_instance", "replica", "replica_instance"]);
        let residuals = &self.choice.selection.residuals;
        for (source, stores) in self.proof.stores.iter().take(residuals.len()).enumerate() {
            for &store in stores.iter().filter(|_| residuals[source] < 1.0) {
                table.row([names(original, source), names(&self.circuit, store)].concat());
            }
        }
        let mut page = report::Page::new("", "");
        files::write(path, |out| out.write_all(page.table(table).to_csv().as_bytes()))
    }
}

/// Writes one flat netlist. Proof and measurement run on the file, so that they cover the writer too.
pub(crate) fn write_and_read_back(
    design: &Design,
    original: &Circuit,
    hardened: &Hardened,
    (path, library_instances): (&Path, bool),
    context: &Context,
) -> Result<Circuit, Error> {
    let mut options = WriteOptions::default();
    options.keep = hardened.keep.clone();
    options.library_instances = library_instances;
    options.circuit = design.clocking.clone();
    context.warn_of_all(netlist::write_with(&hardened.netlist, path, &options)?);
    // Each array in the file was a kept memory. A macro's model is read as before.
    let has_arrays = hardened.netlist.kept_memories().any(|(_, memory)| !memory.is_in_macro);
    let design = match (has_arrays, original.memories().is_empty()) {
        (true, _) => design.keeping(Memories::AllBut(Vec::new())),
        (false, true) => design.keeping(Memories::Expanded),
        (false, false) => design.clone(),
    };
    Ok(design.second_circuit(original, &[path.to_owned()])?)
}

/// The warning for a netlist with supply ports, whose cells a flat file would leave without power.
fn lost_supplies(original: &Circuit) -> Option<Diagnostic> {
    const SUPPLIES: [&str; 6] = ["vdd", "vss", "vpwr", "vgnd", "vcc", "gnd"];

    let netlist = original.design();
    let ports = netlist.ports().iter().filter(|port| port.direction != Direction::Output);
    let mut names = ports.map(|port| netlist.wire(port.wire).name.to_ascii_lowercase());
    let has_supply = names.any(|name| SUPPLIES.iter().any(|supply| name.starts_with(supply)));
    let is_mapped = netlist.cells().any(|(_, cell)| cell.cell_type.area.is_some());
    (has_supply && is_mapped).then(|| {
        Diagnostic::new("a flat netlist has no power pins, and no tap or filler cells")
            .with_help("--style hierarchy keeps them")
    })
}
