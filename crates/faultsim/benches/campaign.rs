//! A campaign at each vector width of this CPU, beside the plain reference simulator.
#![expect(missing_docs, reason = "`criterion_group!` makes a public function")]

use criterion::{Criterion, Throughput, criterion_group, criterion_main};
use faultsim::netlist::testing::{Shape, random_circuit};
use faultsim::{InstructionSet, Options, Site, Trial};

fn upsets(criterion: &mut Criterion) {
    let circuit = random_circuit(
        1,
        Shape { inputs: 16, flip_flops: 200, gates: 3000, outputs: 8, controls: false },
    );
    let (sites, mut options) = (Site::flip_flops(&circuit), Options::default());
    let one_thread =
        rayon::ThreadPoolBuilder::new().num_threads(1).build().expect("a thread starts");
    let mut group = criterion.benchmark_group("trials");
    group.sample_size(10).measurement_time(std::time::Duration::from_secs(2));

    let trial =
        Trial::new(&circuit, &sites, &options, options.trials / 2).expect("the trial exists");
    group.throughput(Throughput::Elements(1));
    group.bench_function("reference", |bencher| bencher.iter(|| trial.replay(&sites[0], |_| ())));

    group.throughput(Throughput::Elements(options.trials * sites.len() as u64));
    for instructions in InstructionSet::available() {
        options.instructions = instructions;
        let campaign = || one_thread.install(|| faultsim::run(&circuit, &sites, &options));
        group.bench_function(instructions.to_string(), |bencher| bencher.iter(campaign));
    }
    group.finish();
}

criterion_group!(benches, upsets);
criterion_main!(benches);
