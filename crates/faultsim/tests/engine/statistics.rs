//! Rates and their intervals, against closed forms.

use faultsim::netlist::{Circuit, Netlist};
use faultsim::probmodel::{Estimate, InputModel, Kind, Probability};
use faultsim::*;

fn bench(text: &str) -> Circuit {
    Circuit::new(Netlist::from_bench(&text.replace("; ", "\n")).unwrap()).unwrap()
}

/// `a` and `b` show together, `c` an eighth of the time, and `e` only in cycle 0.
const SHOWN: &str = "INPUT(d); INPUT(s); INPUT(t); INPUT(u); OUTPUT(w); OUTPUT(x); OUTPUT(y); OUTPUT(z); \
    a = DFF(d); b = DFF(d); c = DFF(d); e = DFF(d); n = NOT(d); one = OR(d, n); later = DFF(one); first = NOT(later); \
    w = AND(a, s); x = AND(b, s); y = AND(c, s, t, u); z = AND(e, first)";
const RATES: [f64; 4] = [0.5, 0.5, 0.125, 0.1];

/// How often, over many seeds, the intervals of the four rates, of their sum and of a share hold.
fn coverage(change: impl Fn(&mut Options)) -> [f64; 6] {
    const SEEDS: u64 = 1000;
    let circuit = bench(SHOWN);
    let sites = &Site::flip_flops(&circuit)[..4];
    let mut held = [0.0; 6];
    for seed in 0..SEEDS {
        let mut options = Options::default();
        (options.seed, options.trials, options.window, options.horizon) =
            (seed, 1500, Some(0..10), Some(2));
        change(&mut options);
        let results = run(&circuit, sites, &options).unwrap();
        let total = |sites: std::ops::Range<usize>| {
            results.total(Measure::Failure, sites.map(|s| (s, 1.0)))
        };
        let rates = results.sites().map(SiteResult::failure).zip(RATES);
        let sums = [
            (total(0..4).estimate(), 1.225),
            (total(0..2).share_beside(&total(2..4)).unwrap(), 1.0 / 1.225),
        ];
        for (held, (estimate, truth)) in held.iter_mut().zip(rates.chain(sums)) {
            *held += f64::from(estimate.contains(truth)) / SEEDS as f64;
            assert!(options.precision.is_none_or(|p| truth > 0.5 || estimate.high().unwrap() - estimate.value() <= p));
        }
    }
    held
}

/// Three standard errors of 1000 seeds below 95%.
const LEAST: f64 = 0.929;

#[test]
fn intervals_cover_as_often_as_they_claim() {
    let held = coverage(|_| ());
    assert!(held.iter().all(|&share| share >= LEAST), "{held:?}");
    assert!(held[0] < 0.98 && held[4] < 0.99, "needlessly wide: {held:?}");
}

#[test]
fn stopping_by_precision_keeps_the_confidence() {
    let held = coverage(|options| options.precision = Some(0.02));
    assert!(held.iter().all(|&share| share >= LEAST), "{held:?}");
}

#[test]
fn a_sum_in_which_nothing_failed_is_not_claimed_to_be_zero() {
    let circuit = bench("INPUT(d); OUTPUT(d); q = DFF(q)");
    let results = run(&circuit, &Site::flip_flops(&circuit), &Options::default()).unwrap();
    let total = results.total(Measure::Failure, [(0, 1.0)]).estimate();
    assert!(total.value() == 0.0 && total.high() >= results.site(0).failure().high());
    assert_eq!(results.site(0).rate(Measure::Latent).value(), 1.0);
}

#[test]
fn background_errors_add_up() {
    let circuit = bench("INPUT(a); OUTPUT(y); b = NOT(a); y = NOT(b)");
    let nets = circuit.netlist().gates().map(|(_, gate)| gate.output).collect::<Vec<_>>();
    for rate in [0.002, 0.1] {
        let fault = Fault::Background {
            nets: nets.clone(),
            rate: Probability::new(rate).unwrap(),
            effect: Effect::Invert,
        };
        let mut options = Options::default();
        (options.trials, options.horizon, options.confidence) =
            (200_000, Some(3), "0.9999".parse().unwrap());
        let failure =
            run(&circuit, &[Site::new("both", fault)], &options).unwrap().site(0).failure();
        // An output is wrong when just one of the two inverters is struck.
        assert!(failure.contains(1.0 - (1.0 - 2.0 * rate * (1.0 - rate)).powi(3)), "{failure}");
    }
}

#[test]
fn errors_are_measured_as_numbers() {
    let circuit =
        bench("INPUT(a); INPUT(b); OUTPUT(y1); OUTPUT(y0); y0 = XOR(a, b); y1 = AND(a, b)");
    let sites = Site::nets(&circuit, |place| Fault::Invert { place, cycles: 1 });
    // Inverting `a` moves the sum by 1. As a signed number, 1 and 2 are 1 and -2.
    for (signed, mean, worst) in [(false, 1.0, 1), (true, 2.0, 3)] {
        let mut options = Options::default();
        options.workload.numbers.push(Number::new("y*", signed));
        let results = run(&circuit, &sites, &options).unwrap();
        assert_eq!(results.site(0).mean_error(0), Some(Estimate::exact(mean)));
        assert_eq!(results.site(0).worst_error(0), Some(worst));
    }
}

#[test]
fn biased_inputs_are_sampled_and_not_enumerated() {
    let circuit = bench("INPUT(a); INPUT(b); OUTPUT(y); y = AND(a, b)");
    let mut options = Options::default();
    options.workload.inputs = InputModel::uniform(Probability::new(0.3).unwrap());
    let sites = Site::gates(&circuit, |place| Fault::Stuck { place, value: false });
    let failure = run(&circuit, &sites, &options).unwrap().site(0).failure();
    assert!(failure.kind() == Kind::Statistical && failure.contains(0.09), "{failure}");
}

#[test]
fn what_cannot_run_is_refused() {
    let circuit = bench(SHOWN);
    let refusal = |change: fn(&mut Options)| {
        let mut options = Options::default();
        change(&mut options);
        run(&circuit, &Site::flip_flops(&circuit), &options).unwrap_err().to_string()
    };
    assert!(refusal(|o| o.window = Some(4..4)).contains("no cycle"));
    assert!(refusal(|o| o.horizon = Some(0)).contains("at least 1"));
    assert!(refusal(|o| o.trials = u64::MAX).contains("trials"));
    assert!(refusal(|o| o.memory_limit = 10).contains("at least 1 MB"));
    assert!(refusal(|o| o.workload.alarms.push(Pattern::new("err"))).contains("no output matches"));
    assert!(refusal(|o| o.progress.cancel()).contains("cancelled"));
    assert!(
        run(&circuit, &[Site::new("far", Fault::Upset(vec![9]))], &Options::default()).is_err()
    );
}
