use relyfsm::{
    Engine, Input, Machine, OperationClasses, Probability, Requirement, Verdict, composed_rate,
};

use crate::oracle::*;

fn requirement(reliability: f64) -> Requirement {
    Requirement::new(Probability::new(reliability).unwrap())
}

#[test]
fn verdicts_follow_the_limits() {
    let machine = Machine::motif("A", 0, LIMIT).unwrap();
    let verdict = |engine, required| {
        requirement(required).verdict(&on_text(&machine, "A", &options(0.1, 0.0, engine)))
    };
    assert_eq!(
        [0.89, 0.91].map(|required| verdict(Engine::Auto, required)),
        [Verdict::Pass, Verdict::Fail]
    );
    assert_eq!(
        [0.8, 0.9].map(|required| verdict(Engine::Simulate, required)),
        [Verdict::Pass, Verdict::Undecided]
    );
    assert_eq!(verdict(Engine::Fast, 0.5), Verdict::Undecided);
}

#[test]
fn the_highest_rate_of_a_parity_machine_has_a_closed_form() {
    let parity = Machine::parse(".i 1\n.o 0\n0 e e\n1 e o\n0 o o\n1 o e", LIMIT).unwrap();
    let highest = |required| {
        let found = requirement(required).highest_rates(
            &parity,
            || Ok(Input::random(100, 1)),
            &options(1e-3, 0.0, Engine::Auto),
        );
        found.unwrap().read_error.get()
    };
    for required in [0.6, 0.999, 1.0 - 1e-12_f64] {
        let wanted = -((-2.0 * (1.0 - required)).ln_1p() / 100.0).exp_m1() / 2.0;
        assert_close(highest(required), wanted, 2e-6);
    }
    assert_eq!([1.0, 0.4].map(highest), [0.0, 1.0]);
}

#[test]
fn rates_compose_and_energy_is_a_weighted_sum() {
    let composed =
        |rates: [f64; 2]| composed_rate(rates.map(|rate| Probability::new(rate).unwrap())).get();
    assert_close(composed([0.1, 0.2]), 0.28, 1e-15);
    assert_close(composed([1e-18, 2e-18]), 3e-18, 1e-15);
    assert_close(options(0.1, 0.2, Engine::Auto).errors.trace_reliability(2), 0.72 * 0.72, 1e-15);
    let savings = OperationClasses::new(0.1, 0.2, 0.5).unwrap();
    assert_close(OperationClasses::PAPER_MIX.energy_saving(&savings).unwrap().value(), 0.23, 1e-15);
    assert!(savings.energy_saving(&savings).is_err());
}
