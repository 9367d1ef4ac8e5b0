//! Exact rates and state sets, beside fault injection to ±1%, on one thread.
#![expect(missing_docs, reason = "`criterion_group!` makes a public function")]

use std::time::Duration;

use criterion::{Criterion, criterion_group, criterion_main};
use seqcheck::netlist::testing::{Shape, random_circuit};
use seqcheck::{Engine, Options, SetOptions};

fn engines(criterion: &mut Criterion) {
    rayon::ThreadPoolBuilder::new().num_threads(1).build_global().expect("a thread starts");

    let shape = Shape { inputs: 4, flip_flops: 12, gates: 120, outputs: 4, controls: false };
    let circuit = random_circuit(1, shape);
    let mut group = criterion.benchmark_group("12 flip-flops");
    let mut options = Options::default();
    for (name, engine) in [("simulate", Engine::Simulate), ("exact", Engine::Exact)] {
        options.engine = engine;
        let rank = || seqcheck::rank(&circuit, &options).expect("the circuit is small");
        group.bench_function(name, |bencher| bencher.iter(rank));
    }
    let sets =
        || seqcheck::state_sets(&circuit, &SetOptions::default()).expect("the circuit is small");
    group.bench_function("state sets", |bencher| bencher.iter(sets));
    group.finish();
}

criterion_group! {
    name = benches;
    config = Criterion::default().sample_size(10).measurement_time(Duration::from_secs(2));
    targets = engines
}
criterion_main!(benches);
