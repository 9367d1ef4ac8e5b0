//! Each engine on a motif search, beside the full step of the paper, on one thread.
#![expect(missing_docs, reason = "`criterion_group!` makes a public function")]

use std::time::Duration;

use criterion::{Criterion, Throughput, criterion_group, criterion_main};
use relyfsm::{DEFAULT_STATE_LIMIT, Engine, ErrorModel, Input, Machine, Options, Probability};

const SYMBOLS: u64 = 200_000;

fn engines(criterion: &mut Criterion) {
    rayon::ThreadPoolBuilder::new().num_threads(1).build_global().expect("a thread starts");

    let machine = Machine::motif("ATCGGTCC", 1, DEFAULT_STATE_LIMIT).expect("the motif is DNA");
    let rate = Probability::new(1e-6).expect("it is below 1");
    let mut options = Options::new(ErrorModel::new(rate, rate));
    let mut group = criterion.benchmark_group("motif search");
    group.throughput(Throughput::Elements(SYMBOLS));
    for (name, engine) in [("full", Engine::Full), ("auto", Engine::Auto), ("fast", Engine::Fast)] {
        options.engine = engine;
        let run = || {
            relyfsm::analyse(&machine, Input::random(SYMBOLS, 1), &options).expect("it is small")
        };
        group.bench_function(name, |bencher| bencher.iter(run));
    }
    group.finish();
}

criterion_group! {
    name = benches;
    config = Criterion::default().sample_size(10).measurement_time(Duration::from_secs(2));
    targets = engines
}
criterion_main!(benches);
