//! A fault model: one particle upsets every flip-flop near the place where it strikes.

use faultsim::netlist::Circuit;
use faultsim::{Fault, Site};

/// A site for a strike on each flip-flop, which also upsets those within `radius` of it. `places`
/// has the position of each flip-flop on the die.
pub fn sites(circuit: &Circuit, places: &[(f64, f64)], radius: f64) -> Vec<Site> {
    assert_eq!(places.len(), circuit.flip_flop_count(), "each flip-flop needs a position");
    let site = |(name, (x, y)): (String, &(f64, f64))| {
        let is_near = |&other: &usize| (places[other].0 - x).hypot(places[other].1 - y) <= radius;
        Site::new(format!("near {name}"), Fault::Upset((0..places.len()).filter(is_near).collect()))
    };
    circuit.flip_flop_names().into_iter().zip(places).map(site).collect()
}
