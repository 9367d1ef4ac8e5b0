//! Tracking and profiles, beside a plain run of the program and beside injection, on one thread.
#![expect(missing_docs, reason = "`criterion_group!` makes a public function")]

use std::time::Duration;

use criterion::{Criterion, criterion_group, criterion_main};
use pemm::testing::random_program;
use pemm::{Engine, Options, Place, RunOptions, TrackOptions, Upset};

fn analyses(criterion: &mut Criterion) {
    rayon::ThreadPoolBuilder::new().num_threads(1).build_global().expect("a thread starts");

    let program = random_program(1, 5000, true).program();
    let mut group = criterion.benchmark_group("random program");
    let run = || pemm::run(&program, &RunOptions::default()).expect("the program loads");
    group.bench_function("run", |bencher| bencher.iter(run));

    let tokens: Vec<_> =
        (5..25).map(|register| Upset::new(Place::Register(register), 1, 100)).collect();
    let track = || pemm::track(&program, &tokens, &TrackOptions::default()).expect("it ends");
    group.bench_function("track 20 tokens", |bencher| bencher.iter(track));

    let mut options = Options::default();
    for (name, engine) in [("predict", Engine::Predict), ("inject", Engine::Inject)] {
        options.engine = engine;
        let profile = || pemm::profile(&program, &options).expect("it ends");
        group.bench_function(name, |bencher| bencher.iter(profile));
    }
    group.finish();
}

criterion_group! {
    name = benches;
    config = Criterion::default().sample_size(10).measurement_time(Duration::from_secs(2));
    targets = analyses
}
criterion_main!(benches);
