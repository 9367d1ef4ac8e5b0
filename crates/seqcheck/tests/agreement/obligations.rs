//! Whether a certificate's files hold what they must. The cross-checks ask an outside solver too.

use logic::{Aig, Lit, Machine, Solver};
use seqcheck::Certificate;
use seqcheck::netlist::{self, Circuit, ReadOptions};

pub fn is_accepted(certificate: &Certificate) -> bool {
    let folder = tempfile::tempdir().unwrap();
    let [model, witness] = [certificate.model(), certificate.witness()].map(|bytes| {
        let path = folder.path().join("file.aig");
        std::fs::write(&path, bytes).unwrap();
        Machine::of(
            &Circuit::new(netlist::read(&[path], &ReadOptions::default()).unwrap()).unwrap(),
        )
    });
    let aig = &mut Aig::default();
    let [inputs, later_inputs] = [(); 2].map(|()| aig.leaves(model.inputs.len()));
    let state = aig.leaves(model.state.len());
    let reset: Vec<Lit> = witness.initial.iter().map(|&bit| Lit::constant(bit)).collect();
    let of_model = model.cycle(aig, &inputs, &state);
    let now = witness.cycle(aig, &inputs, &state);
    let next = now.all(&witness.next);
    let bad = witness.outputs[0];
    let violations = [
        vec![!now.get(bad), of_model.get(model.outputs[0])],
        vec![witness.cycle(aig, &inputs, &reset).get(bad)],
        vec![!now.get(bad), witness.cycle(aig, &later_inputs, &next).get(bad)],
    ];
    model.initial == witness.initial
        && of_model.all(&model.next) == next
        && violations.iter().all(|lits| Solver::default().solve(aig, lits, u64::MAX) == Some(false))
}
