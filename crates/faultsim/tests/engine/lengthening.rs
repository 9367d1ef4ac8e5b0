//! Horizons that lengthen themselves, against closed forms.

use faultsim::netlist::{Circuit, Netlist};
use faultsim::probmodel::{InputModel, Probability};
use faultsim::*;

/// `now` shows at once. `kept` holds its bit for ever, and shows while `read` is 1.
fn setting(read: f64) -> (Circuit, Options) {
    let bench = "INPUT(d)\nINPUT(read)\nOUTPUT(now)\nOUTPUT(y)\nnow = DFF(d)\n\
                 kept = DFF(same)\nsame = BUF(kept)\ny = AND(kept, read)\n";
    let mut options = Options::default();
    options.lengthen = true;
    options.workload.inputs = InputModel::default().bias("read", Probability::new(read).unwrap());
    (Circuit::new(Netlist::from_bench(bench).unwrap()).unwrap(), options)
}

#[test]
fn it_stops_once_latent_trials_cannot_matter() {
    let (circuit, mut options) = setting(0.005);
    let sites = Site::flip_flops(&circuit);
    let mut saved = Vec::new();
    let save = |done: &Checkpoint| saved.push(serde_json::to_string(done).unwrap());
    let results = resume(&circuit, &sites, &options, &mut Checkpoint::default(), save).unwrap();
    // 0.995^512 is 8%, and 0.995^2048 next to nothing.
    assert_eq!((results.horizon(), results.lengthened()), (2048, Some(Lengthened::Decided)));
    for text in saved {
        let mut checkpoint = serde_json::from_str(&text).unwrap();
        assert_eq!(resume(&circuit, &sites, &options, &mut checkpoint, |_| ()).unwrap(), results);
    }

    options.lengthen = false;
    options.horizon = Some(2048);
    let plain = run(&circuit, &sites, &options).unwrap();
    for (found, plain) in results.sites().zip(plain.sites()) {
        assert_eq!((found.failure(), found.latency()), (plain.failure(), plain.latency()));
    }
}

#[test]
fn errors_that_never_show_settle_and_stay_open() {
    let (circuit, options) = setting(0.0);
    let results = run(&circuit, &Site::flip_flops(&circuit), &options).unwrap();
    assert_eq!(results.lengthened(), Some(Lengthened::Settled));
    assert_eq!(results.site(1).open(), results.site(1).trials());
}

#[test]
fn a_trickle_of_failures_is_not_taken_for_their_end() {
    let (circuit, mut options) = setting(2e-6);
    options.effort = Some(0.005);
    let results = run(&circuit, &Site::flip_flops(&circuit), &options).unwrap();
    assert_eq!(results.lengthened(), Some(Lengthened::WorkSpent));
    assert!(results.horizon() > 2048);
    let expected = 1.0 - (1.0 - 2e-6_f64).powi(results.horizon() as i32);
    assert!(results.site(1).failure().contains(expected));
}
