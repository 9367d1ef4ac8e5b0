//! What can be said of replicas where the designs are not proved equivalent.
//!
//! Synthesis chooses values for x and recodes state machines, after which registers no longer
//! correspond. Whether the replicas survived it is a question about the second design alone.

use std::collections::BTreeMap;

use logic::Classes;
use netlist::{Circuit, Driver};
use rustc_hash::FxHashMap;

use super::certificates::{Certificates, of_correction};
use super::masking::FEWEST_REPLICAS;
use super::product::Product;
use super::tracer::Tracer;
use super::{Options, Protection, induction};
use crate::{Error, replica_names};

/// For each flip-flop of the original that has replicas by name: its index, and what an upset of
/// those does in the second design.
pub(super) fn protection(
    both: &Product,
    options: &Options,
    certificates: &mut Certificates,
) -> Result<Vec<(usize, Protection)>, Error> {
    let design: &Circuit = both.hardened;
    let replicas = replicas_by_name(both.original, design);
    if replicas.is_empty() || !both.is_exact() {
        return Ok(Vec::new());
    }

    // Beside itself, the design has the same outputs by construction. What remains to be proved is
    // that replicas always agree.
    let product = Product::new(design, design)?;
    let split = product.split();
    let mut leaders: Vec<Option<usize>> = (0..split).map(Some).collect();
    for own in replicas.values() {
        let starts_alike =
            |index: &&usize| product.machine.initial[**index] == product.machine.initial[own[0]];
        own.iter().filter(starts_alike).for_each(|&index| leaders[index] = Some(own[0]));
    }
    let classes = Classes { leaders: leaders.repeat(2) };
    let Some(proof) = induction::prove(&product, classes, true, options)? else {
        return Ok(Vec::new());
    };
    let mut tracer = Tracer::new(&product, proof.prover, proof.map, options);
    let mut verdicts = Vec::new();
    let mut corrected = Vec::new();
    for (source, own) in replicas {
        options.progress.check()?;
        let verdict = match own.iter().map(|&index| tracer.verdict(split + index)).max() {
            None => Protection::Removed,
            Some(_) if own.len() < FEWEST_REPLICAS => Protection::Single,
            Some(worst) => worst,
        };
        if verdict == Protection::Corrected {
            corrected.extend(own.iter().map(|&index| split + index));
        }
        verdicts.push((source, verdict));
    }
    if options.certificates {
        certificates.correction = of_correction(&product, &proof.classes, corrected);
    }
    Ok(verdicts)
}

/// The flip-flops that bear the names of each original's replicas. Synthesis leaves none of a bit that
/// is constant, and then ties the wires of those names to its value.
fn replicas_by_name(original: &Circuit, hardened: &Circuit) -> BTreeMap<usize, Vec<usize>> {
    let sources: FxHashMap<String, usize> = original.stored_names().into_iter().zip(0..).collect();
    let source_of = |name: &str| {
        replica_names::number_of(name)?;
        sources.get(&replica_names::original_of(name)?).copied()
    };
    let mut replicas: BTreeMap<usize, Vec<usize>> = BTreeMap::new();
    for (index, name) in hardened.stored_names().iter().enumerate() {
        source_of(name).inspect(|&source| replicas.entry(source).or_default().push(index));
    }
    let netlist = hardened.design();
    for (_, wire) in netlist.wires() {
        for (position, &net) in wire.nets.iter().enumerate() {
            if let Driver::Constant(_) = netlist.driver(net)
                && let Some(source) =
                    source_of(&netlist.scope(wire.scope).qualify(&wire.bit_name(position)))
            {
                replicas.entry(source).or_default();
            }
        }
    }
    replicas
}
