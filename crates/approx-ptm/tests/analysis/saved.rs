use approx_ptm::generate::lower_or_adder;
use approx_ptm::{Analysis, Options, Reference, analyse};

use crate::{circuit, p};

#[test]
fn an_analysis_reads_back_and_still_gives_bounds() {
    let mut options = Options::new(Reference::Add);
    options.fault_probabilities = vec![p(1e-3)];
    options.profile = true;
    let mut analysis = analyse(&circuit(lower_or_adder(3, 1)), &options).unwrap();
    analysis.metrics.as_mut().unwrap().profile.as_mut().unwrap().mean_errors[0][0] = f64::NAN;
    analysis.warnings.push(approx_ptm::Diagnostic::new("a doubt").in_file("f").at_line(3));

    let read: Analysis = serde_json::from_str(&serde_json::to_string(&analysis).unwrap()).unwrap();
    assert_eq!(format!("{read:?}"), format!("{analysis:?}"));
    assert!(read.bounds_at(p(1e-6)).is_some());
}
