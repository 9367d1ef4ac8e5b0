use netlist::testing::{Shape, random_circuit};
use netlist::{Circuit, CircuitOptions, ScopeId, Simulator};
use probmodel::Stream;
use sfc_alloc::hardening::{Goal, Options, Plan, Treatment, choose, insert};
use sfc_alloc::verification::{self, Equivalence, Protection, verify};
use sfc_alloc::{Pattern, Redundancy, Voter};

const SHAPE: Shape = Shape { inputs: 4, flip_flops: 6, gates: 30, outputs: 4, controls: true };

fn build(circuit: &Circuit, plan: &Plan) -> Circuit {
    let mut options = CircuitOptions::default();
    options.clock = Some("clk".into());
    Circuit::with_options(insert(circuit, plan, &Options::default()).unwrap().netlist, &options)
        .unwrap()
}

/// Upsets a replica in each of the first cycles, on the reference simulator.
fn assert_survives(original: &Circuit, hardened: &Circuit, upsets: usize, seed: u64) {
    let names = hardened.flip_flop_names();
    let replicas: Vec<usize> = (0..names.len()).filter(|&i| names[i].contains("__")).collect();
    let (mut good, mut hit) = (Simulator::new(original), Simulator::new(hardened));
    let mut draws = Stream::new(seed).draws();
    for cycle in 0..60 {
        if cycle < upsets && !replicas.is_empty() {
            hit.state_mut()[replicas[draws.below(replicas.len() as u64) as usize]] ^= true;
        }
        let inputs: Vec<bool> = original.inputs().iter().map(|_| draws.below(2) == 1).collect();
        assert_eq!(good.step(&inputs), hit.step(&inputs), "seed {seed}, cycle {cycle}");
    }
}

#[test]
fn triplication_survives_an_upset_in_every_cycle_and_is_proved() {
    for seed in 0..150 {
        let circuit = random_circuit(seed, SHAPE);
        let mut plan = Plan::uniform(&circuit, Treatment::Tmr);
        plan.flip_flops[seed as usize % 6] = Treatment::None;
        let hardened = build(&circuit, &plan);
        assert_survives(&circuit, &hardened, 60, seed);
        let proof = verify(&circuit, &hardened, &verification::Options::default()).unwrap();
        assert_eq!(proof.equivalence, Equivalence::Proved, "seed {seed}");
        for (&treatment, found) in plan.flip_flops.iter().zip(proof.protection) {
            let is_tmr = treatment == Treatment::Tmr;
            assert_eq!(found, if is_tmr { Protection::Corrected } else { Protection::Single });
        }
    }
}

#[test]
fn any_cells_can_be_copied_and_their_flip_flops_are_corrected() {
    let mut corrected = 0;
    for seed in 0..120 {
        let circuit = random_circuit(seed, SHAPE);
        let mut draws = Stream::new(seed).draws();
        let mut plan = Plan::uniform(&circuit, Treatment::None);
        for (cell, _) in circuit.design().cells().filter(|_| draws.below(3) > 0) {
            plan.cells.push(cell);
            // Clock gates, and the flip-flops behind them, are refused.
            if insert(&circuit, &plan, &Options::default()).is_err() {
                plan.cells.pop();
            }
        }
        let hardened = build(&circuit, &plan);
        assert_survives(&circuit, &hardened, 60, seed);
        let proof = verify(&circuit, &hardened, &verification::Options::default()).unwrap();
        for (flip_flop, found) in circuit.design().flip_flops().iter().zip(proof.protection) {
            let is_copied = plan.cells.contains(&flip_flop.cell());
            let expected = if is_copied { Protection::Corrected } else { Protection::Single };
            assert_eq!(found, expected, "seed {seed}");
            corrected += usize::from(is_copied);
        }
    }
    assert!(corrected > 200, "only {corrected} flip-flops were copied");
}

#[test]
fn module_copies_mask_upsets_and_are_proved() {
    for seed in 0..90 {
        let circuit = random_circuit(seed, SHAPE);
        let (ratio, upsets) = [(2.0, 1), (3.3, 1), (4.0, 2)][seed as usize % 3];
        let mut plan = Plan::uniform(&circuit, Treatment::None);
        plan.modules.push((ScopeId::TOP, Redundancy::from_ratio(ratio, Voter::default()).unwrap()));
        let hardened = build(&circuit, &plan);
        assert_survives(&circuit, &hardened, upsets, seed);
        let proof = verify(&circuit, &hardened, &verification::Options::default()).unwrap();
        assert_eq!(proof.protection, [Protection::Masked; 6], "seed {seed}");
    }
}

#[test]
fn each_goal_is_met_by_what_is_really_inserted() {
    let risks = [0.5, 0.0, 0.25, 0.125, 0.0, 0.125];
    for seed in 0..40 {
        let circuit = random_circuit(seed, SHAPE);
        let mut options = Options::default();
        options.exclude.push(Pattern::new("q5"));
        let select = |goal| choose(&circuit, &risks, goal, &options);
        let plan = select(Goal::Budget(0.4)).unwrap().plan;
        let overhead = insert(&circuit, &plan, &options).unwrap().overhead;
        assert!(overhead > 0.0 && overhead <= 0.4 + 1e-12, "seed {seed}");
        assert_eq!(select(Goal::Protect(0.7)).unwrap().residuals, [0.0, 0.0, 0.0, 0.0, 1.0, 1.0]);
        assert_eq!(select(Goal::Coverage(0.75)).unwrap().residuals, [0.0, 1.0, 0.0, 1.0, 1.0, 1.0]);
        assert!(select(Goal::Coverage(0.9)).unwrap_err().to_string().contains("87.5%"));
    }
}
