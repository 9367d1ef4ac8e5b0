//! The knapsack solver, beside the general MILP solver on the same problem.
#![expect(missing_docs, reason = "`criterion_group!` makes a public function")]

use std::time::Duration;

use criterion::{Criterion, criterion_group, criterion_main};
use probmodel::Stream;
use sfc_alloc::{Choice, Component, Engine, Options, Problem, allocate};

/// Flip-flops of random risk, each of which can stay plain, be hardened or be triplicated.
fn flip_flops(count: usize) -> Problem {
    let mut draws = Stream::new(1).draws();
    let component = |index| {
        let risk = draws.unit();
        let choices = [("plain", 0.0, risk), ("hardened", 1.0, risk / 3.0), ("tmr", 3.0, 0.0)];
        Component::new(
            format!("q{index}"),
            choices.map(|(name, cost, risk)| Choice::new(name, cost, risk)).into(),
        )
    };
    Problem::new((0..count).map(component).collect())
}

fn solvers(criterion: &mut Criterion) {
    rayon::ThreadPoolBuilder::new().num_threads(1).build_global().expect("a thread starts");

    let mut group = criterion.benchmark_group("flip-flops");
    let mut options = Options::default();
    for (engine, count) in [(Engine::Milp, 40), (Engine::Knapsack, 40), (Engine::Knapsack, 10_000)]
    {
        options.engine = engine;
        let problem = flip_flops(count);
        let solve = || allocate(&problem, count as f64, &options).expect("plain is free");
        group.bench_function(format!("{engine:?}/{count}"), |bencher| bencher.iter(solve));
    }
    group.finish();
}

criterion_group! {
    name = benches;
    config = Criterion::default().sample_size(10).measurement_time(Duration::from_secs(2));
    targets = solvers
}
criterion_main!(benches);
