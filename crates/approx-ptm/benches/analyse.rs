//! Each engine on an approximate adder, beside plain Monte Carlo simulation, on one thread.
#![expect(missing_docs, reason = "`criterion_group!` makes a public function")]

use std::time::Duration;

use approx_ptm::generate::lower_or_adder;
use approx_ptm::netlist::Circuit;
use approx_ptm::probmodel::Probability;
use approx_ptm::{Engine, Options, Reference, analyse};
use criterion::{Criterion, criterion_group, criterion_main};

fn engines(criterion: &mut Criterion) {
    rayon::ThreadPoolBuilder::new().num_threads(1).build_global().expect("a thread starts");

    let adder =
        Circuit::new(lower_or_adder(6, 2).expect("the widths fit")).expect("it has no clock");
    let mut options = Options::new(Reference::Add);
    options.fault_probabilities = vec![Probability::new(1e-3).expect("it is below 1")];
    let mut group = criterion.benchmark_group("adder of 6 bits");
    for engine in
        [Engine::Simulate, Engine::Iterative, Engine::Correlated, Engine::Bounds, Engine::Ptm]
    {
        options.engine = engine;
        let run = || analyse(&adder, &options).expect("the adder is small");
        group.bench_function(engine.name(), |bencher| bencher.iter(run));
    }
    group.finish();
}

criterion_group! {
    name = benches;
    config = Criterion::default().sample_size(10).measurement_time(Duration::from_secs(2));
    targets = engines
}
criterion_main!(benches);
