//! What can be said of replicas where the designs are not proved equivalent.
//!
//! Synthesis chooses values for x and recodes state machines, after which registers no longer
//! correspond. Whether the replicas survived it is a question about the second design alone.

use std::collections::BTreeMap;

use logic::Classes;
use netlist::{Circuit, Driver};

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
    let replicas = replicas_by_name(design);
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
    for (bit, own) in replicas {
        options.progress.check()?;
        let verdict = match own.iter().map(|&index| tracer.verdict(split + index)).max() {
            None => Protection::Removed,
            Some(_) if own.len() < FEWEST_REPLICAS => Protection::Single,
            Some(worst) => worst,
        };
        if verdict == Protection::Corrected {
            corrected.extend(own.iter().map(|&index| split + index));
        }
        verdicts.push((bit, verdict));
    }
    if options.certificates {
        certificates.correction = of_correction(&product, &proof.classes, corrected);
    }
    Ok(of_original(both.original, verdicts))
}

/// A bit of the original, by the name of its register and the selects after that.
type Bit = (String, String);

/// The flip-flops that bear the names of each bit's replicas. Synthesis leaves none of a bit that is
/// constant, and then ties the wires of those names to its value.
fn replicas_by_name(hardened: &Circuit) -> BTreeMap<Bit, Vec<usize>> {
    let bit_of = |name: &str| {
        let (register, _, selects) = replica_names::replica(name)?;
        Some((register.to_owned(), selects.to_owned()))
    };
    let mut replicas: BTreeMap<Bit, Vec<usize>> = BTreeMap::new();
    for (index, name) in hardened.stored_names().iter().enumerate() {
        if let Some(bit) = bit_of(name) {
            replicas.entry(bit).or_default().push(index);
        }
    }
    let netlist = hardened.design();
    for (_, wire) in netlist.wires() {
        for (position, &net) in wire.nets.iter().enumerate() {
            if let Driver::Constant(_) = netlist.driver(net)
                && let Some(bit) =
                    bit_of(&netlist.scope(wire.scope).qualify(&wire.bit_name(position)))
            {
                replicas.entry(bit).or_default();
            }
        }
    }
    replicas
}

/// Gives the verdicts to the original's flip-flops. Synthesis makes a plain vector of a structure or
/// an array. Its bits then all get the worst verdict in the register, if none of them is missing.
fn of_original(original: &Circuit, verdicts: Vec<(Bit, Protection)>) -> Vec<(usize, Protection)> {
    let sources: BTreeMap<String, usize> = original.stored_names().into_iter().zip(0..).collect();
    let mut found = Vec::new();
    for bits in verdicts.chunk_by(|(a, _), (b, _)| a.0 == b.0) {
        let register = &bits[0].0.0;
        let by_name = bits.iter().filter_map(|((_, selects), verdict)| {
            Some((*sources.get(&format!("{register}{selects}"))?, *verdict))
        });
        let before = found.len();
        found.extend(by_name);
        if found.len() > before {
            continue;
        }
        let after =
            sources.range(register.clone()..).take_while(|(name, _)| name.starts_with(register));
        let members: Vec<usize> = after
            .filter(|(name, _)| name[register.len()..].starts_with(['[', '.']))
            .map(|(_, &source)| source)
            .collect();
        let worst =
            bits.iter().map(|&(_, verdict)| verdict).max().filter(|_| bits.len() >= members.len());
        found.extend(members.into_iter().filter_map(|source| Some((source, worst?))));
    }
    found
}
