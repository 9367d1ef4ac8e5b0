//! What was proved of two designs, as miters and witness circuits.

use logic::{Aig, Certificate, Classes, Divergence, Lit, Machine, Model, certify};

use super::Protection;
use super::product::Product;

/// Proofs that can be checked without this toolkit.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Certificates {
    /// That the designs are equivalent, if they were proved so.
    pub equivalence: Option<Certificate>,
    /// That the upsets of all [corrected](super::Protection::Corrected) flip-flops are, if there are any.
    pub correction: Option<Certificate>,
}

impl Certificates {
    /// `stores` are the flip-flops of the product that keep each of the original's.
    pub(super) fn new(
        product: &Product,
        classes: &Classes,
        protection: &[Protection],
        stores: &[Vec<usize>],
    ) -> Self {
        let corrected =
            stores.iter().zip(protection).filter(|&(_, &own)| own == Protection::Corrected);
        let replicas = corrected.flat_map(|(stores, _)| stores.iter().copied()).collect();
        Self {
            equivalence: Some(of_equivalence(product, classes)),
            correction: of_correction(product, classes, replicas),
        }
    }
}

/// The miter's output is 1 when an output of the two designs differs.
fn of_equivalence(product: &Product, classes: &Classes) -> Certificate {
    let mut machine = product.machine.clone();
    let pairs = product.output_pairs().map(|(own, other)| machine.aig.xor(own, other));
    let differing: Vec<Lit> = pairs.collect();
    machine.outputs = vec![machine.aig.any(&differing)];
    let invariant = classes_hold(product, classes, &mut machine.aig, &machine.state);
    certify(
        Model { machine, inputs: input_names(product), latches: state_names(product) },
        invariant,
    )
}

/// The miter has an input for each of the `replicas`, which upsets it while nothing else is wrong. Its
/// output is 1 when an output differs, or a next state does. A replica may only stay wrong itself,
/// until its own clock ticks.
pub(super) fn of_correction(
    product: &Product,
    classes: &Classes,
    mut replicas: Vec<usize>,
) -> Option<Certificate> {
    if replicas.is_empty() {
        return None;
    }
    replicas.sort_unstable();
    replicas.dedup();
    let design = &product.machine;
    let mut aig = Aig::default();
    let inputs = aig.leaves(design.inputs.len() + replicas.len());
    let state = aig.leaves(design.state.len() + replicas.len());
    let (data, strikes) = inputs.split_at(design.inputs.len());
    let (good_state, still_wrong) = state.split_at(design.state.len());

    let mut differences = vec![Lit::FALSE; design.state.len()];
    let mut is_any_wrong = aig.any(still_wrong);
    for ((&replica, &wish), &was_wrong) in replicas.iter().zip(strikes).zip(still_wrong) {
        let strike = aig.and(wish, !is_any_wrong);
        is_any_wrong = aig.or(is_any_wrong, wish);
        differences[replica] = aig.or(was_wrong, strike);
    }
    let good = design.cycle(&mut aig, data, good_state);
    let divergence = Divergence::new(design, &mut aig, &good, &differences);

    let mut failures = vec![divergence.any(&mut aig, &design.outputs)];
    let mut stays_wrong = vec![Lit::FALSE; design.state.len()];
    for (index, serves_alarm) in product.serving_alarms().into_iter().enumerate() {
        let differs = divergence.of(design.next[index]);
        let may_stay = aig.and(differences[index], !good.get(product.stores[index]));
        stays_wrong[index] = aig.and(differs, may_stay);
        if !serves_alarm {
            failures.push(aig.and(differs, !may_stay));
        }
    }
    let failure = aig.any(&failures);

    let mut invariant = classes_hold(product, classes, &mut aig, good_state);
    let mut is_earlier_wrong = Lit::FALSE;
    for (&replica, &is_wrong) in replicas.iter().zip(still_wrong) {
        // With one clock nothing stays, and saying so saves the checker a case for each replica.
        let excludes =
            if stays_wrong[replica] == Lit::FALSE { Lit::TRUE } else { is_earlier_wrong };
        let is_one_too_many = aig.and(is_wrong, excludes);
        invariant = aig.and(invariant, !is_one_too_many);
        is_earlier_wrong = aig.or(is_earlier_wrong, is_wrong);
    }

    let mut next = good.all(&design.next);
    next.extend(replicas.iter().map(|&replica| stays_wrong[replica]));
    let mut initial = design.initial.clone();
    initial.resize(state.len(), false);
    let named = |kind: &'static str| {
        replicas.iter().map(move |&own| format!("${kind}:{}", product.name(own)))
    };
    let model = Model {
        machine: Machine::new(aig, [inputs, state], next, vec![failure], initial),
        inputs: input_names(product).into_iter().chain(named("strike")).collect(),
        latches: state_names(product).into_iter().chain(named("differs")).collect(),
    };
    Some(certify(model, invariant))
}

fn classes_hold(product: &Product, classes: &Classes, aig: &mut Aig, state: &[Lit]) -> Lit {
    let moved = |index: usize| state[index] ^ product.machine.initial[index];
    let leaders = classes.leaders.iter().enumerate();
    let broken =
        leaders.map(|(index, leader)| aig.xor(moved(index), leader.map_or(Lit::FALSE, moved)));
    let broken: Vec<Lit> = broken.collect();
    !aig.any(&broken)
}

fn input_names(product: &Product) -> Vec<String> {
    let mut names: Vec<String> = product.original.inputs().iter().map(|i| i.name.clone()).collect();
    let sources = product.hardened.inputs().iter().zip(&product.input_sources);
    names.extend(
        sources.filter(|(_, source)| source.is_none()).map(|(input, _)| input.name.clone()),
    );
    names
}

fn state_names(product: &Product) -> Vec<String> {
    let design = |index: usize| if index < product.split() { "original" } else { "hardened" };
    (0..product.machine.state.len())
        .map(|index| format!("{}.{}", design(index), product.name(index)))
        .collect()
}
