//! The engines against brute force on the reference simulator, and against closed forms.

mod brute_force;
mod metrics;
mod reliability;
mod saved;

use netlist::{Circuit, Diagnostic, Netlist};
use probmodel::{Estimate, Kind, Probability};

fn circuit(netlist: Result<Netlist, Diagnostic>) -> Circuit {
    Circuit::new(netlist.unwrap()).unwrap()
}

fn p(value: f64) -> Probability {
    Probability::new(value).unwrap()
}

#[track_caller]
fn assert_holds(found: Estimate, truth: f64) {
    let slack = 1e-11 * truth.abs().max(1.0);
    let (low, high) = (found.low().unwrap(), found.high().unwrap());
    assert!(low - slack <= truth && truth <= high + slack, "{found:?} misses {truth}");
}

#[track_caller]
fn assert_exact(found: Estimate, truth: f64) {
    assert_eq!(found.kind(), Kind::Exact);
    assert_holds(found, truth);
}
