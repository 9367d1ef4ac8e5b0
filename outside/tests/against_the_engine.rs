use faultsim::netlist::{Circuit, Netlist, Pattern};
use faultsim::{Error, Options, Progress, Site, Workload};
use outside::distance::cycles_to_an_output;
use outside::neighbours;

fn circuit(text: &str) -> Circuit {
    Circuit::new(Netlist::from_bench(text).unwrap()).unwrap()
}

const PIPELINE: &str = "INPUT(d)\nOUTPUT(y)\nOUTPUT(debug)
    first = DFF(d)\nsecond = DFF(first)\nthird = DFF(second)\ny = NOT(third)
    spy = DFF(d)\ndebug = NOT(spy)";

#[test]
fn an_upset_in_a_pipeline_fails_just_when_its_distance_says() {
    let circuit = circuit(PIPELINE);
    let mut options = Options::default();
    options.workload.ignore.push(Pattern::new("debug"));
    let distances = cycles_to_an_output(&circuit, &options.workload, &Progress::new()).unwrap();
    assert_eq!(distances, [Some(2), Some(1), Some(0), None]);
    for horizon in 1..5 {
        options.horizon = Some(horizon);
        let results = faultsim::run(&circuit, &Site::flip_flops(&circuit), &options).unwrap();
        for (result, distance) in results.sites().zip(&distances) {
            let is_seen = distance.is_some_and(|cycles| cycles < horizon);
            assert_eq!(result.failure().value(), f64::from(u8::from(is_seen)));
        }
    }
}

#[test]
fn the_analysis_can_be_cancelled() {
    let progress = Progress::new();
    progress.cancel();
    let result = cycles_to_an_output(&circuit(PIPELINE), &Workload::default(), &progress);
    assert_eq!(result, Err(Error::Cancelled));
}

#[test]
fn a_strike_defeats_triplication_only_where_two_copies_are_close() {
    let circuit = circuit(
        "INPUT(d)\nOUTPUT(y)\na = DFF(d)\nb = DFF(d)\nc = DFF(d)
         ab = AND(a, b)\nbc = AND(b, c)\nca = AND(c, a)\ny = OR(ab, bc, ca)",
    );
    let sites = neighbours::sites(&circuit, &[(0.0, 0.0), (1.0, 0.0), (9.0, 0.0)], 2.0);
    let results = faultsim::run(&circuit, &sites, &Options::default()).unwrap();
    let rates: Vec<_> = results.sites().map(|site| site.failure().value()).collect();
    assert_eq!(rates, [1.0, 1.0, 0.0]);
}
