//! Proofs about checkers against a search of all pairs of states, on the reference simulator.

use std::collections::{BTreeMap, BTreeSet};
use std::time::Duration;

use seqcheck::faultsim::{Fault, Pattern, Recorder, Site};
use seqcheck::netlist::{Circuit, Netlist, Place, Simulator};
use seqcheck::{Method, Proofs, ProveOptions, SiteVerdict, prove_sites};

use crate::brute_force::bits;
use crate::guarded::{Core, SCHEMES, Scheme};
use crate::obligations::is_accepted;

fn options(detect_within: u64) -> ProveOptions {
    let mut options = ProveOptions::default();
    options.workload.alarms.push(Pattern::new("error"));
    options.workload.detect_within = detect_within;
    options.time_limit = Duration::from_secs(3600);
    options
}

/// The outputs and the next state. A transient acts only in the first cycle of its fault.
fn step(
    circuit: &Circuit,
    state: &[bool],
    inputs: &[bool],
    faults: &[Fault],
    is_first: bool,
) -> (Vec<bool>, Vec<bool>) {
    let mut simulator = Simulator::new(circuit);
    simulator.state_mut().copy_from_slice(state);
    for fault in faults.iter().filter(|_| is_first) {
        if let Fault::Upset(flip_flops) = fault {
            flip_flops.iter().for_each(|&index| simulator.state_mut()[index] ^= true);
        }
    }
    let outputs = simulator.step_with(inputs, |here: Place, level| {
        faults.iter().fold(level, |level, fault| match *fault {
            Fault::Invert { place, .. } if place == here && is_first => !level,
            Fault::Stuck { place, value } if place == here => value,
            _ => level,
        })
    });
    (outputs, simulator.state().to_vec())
}

fn vectors(circuit: &Circuit) -> Vec<Vec<bool>> {
    let width = circuit.inputs().len();
    (0..1 << width).map(|vector| bits(vector, width)).collect()
}

fn reachable(circuit: &Circuit) -> BTreeSet<Vec<bool>> {
    let mut seen = BTreeSet::new();
    let mut waiting = vec![circuit.initial_state()];
    while let Some(state) = waiting.pop() {
        if seen.insert(state.clone()) {
            waiting.extend(
                vectors(circuit).iter().map(|row| step(circuit, &state, row, &[], false).1),
            );
        }
    }
    seen
}

/// Whether an output can be wrong with no alarm in time. Without a `grace`, alarms do not count.
fn can_fail(
    circuit: &Circuit,
    starts: &BTreeSet<Vec<bool>>,
    faults: &[Fault],
    grace: Option<u64>,
) -> bool {
    let alarm = circuit.outputs().len() - 1;
    let mut seen = BTreeSet::new();
    // The two states, whether the fault starts now, and the cycles since the first wrong output.
    let mut waiting: Vec<_> = starts.iter().map(|s| (s.clone(), s.clone(), true, None)).collect();
    while let Some(pair) = waiting.pop() {
        if !seen.insert(pair.clone()) {
            continue;
        }
        let (good, faulty, is_first, waited) = pair;
        for inputs in vectors(circuit) {
            let (expected, good) = step(circuit, &good, &inputs, &[], false);
            let (shown, faulty) = step(circuit, &faulty, &inputs, faults, is_first);
            if grace.is_some() && expected[alarm] != shown[alarm] {
                continue;
            }
            let waited: Option<u64> = waited.or((expected[..alarm] != shown[..alarm]).then_some(0));
            if waited == Some(grace.unwrap_or(0)) {
                return true;
            }
            waiting.push((good, faulty, false, waited.map(|cycles| cycles + 1)));
        }
    }
    false
}

fn name(verdict: &SiteVerdict) -> &'static str {
    match verdict {
        SiteVerdict::Robust(_) => "robust",
        SiteVerdict::Detected { can_fail: true, .. } => "detected",
        SiteVerdict::Vulnerable(..) => "vulnerable",
        _ => "open",
    }
}

fn singles(sites: Vec<Site>) -> Vec<Vec<Fault>> {
    sites.into_iter().map(|site| vec![site.fault]).collect()
}

fn assert_certified(proofs: &Proofs, case: &str) {
    let mut is_covered = vec![false; proofs.verdicts.len()];
    for (sites, certificate) in proofs.certificates() {
        assert!(is_accepted(&certificate), "{case}: the certificate of {sites:?} is refused");
        sites.into_iter().for_each(|site| is_covered[site] = true);
    }
    for (verdict, is_covered) in proofs.verdicts.iter().zip(is_covered) {
        let is_claim = matches!(verdict, SiteVerdict::Robust(_) | SiteVerdict::Detected { .. });
        assert_eq!(is_covered, is_claim, "{case}");
    }
}

#[test]
fn verdicts_equal_brute_force_and_their_certificates_hold() {
    let mut counts: BTreeMap<(usize, &str), usize> = BTreeMap::new();
    for (seed, &scheme) in (0..21).zip(SCHEMES.iter().cycle()) {
        let circuit = &Core::random(seed, 2, 3, 7, 2).guarded(scheme, seed % 2 == 1);
        let grace = seed / 2 % 4;
        let stuck = |value| singles(Site::nets(circuit, |place| Fault::Stuck { place, value }));
        let upsets = singles(Site::flip_flops(circuit));
        let transients = singles(Site::gates(circuit, |place| Fault::Invert { place, cycles: 1 }));
        let all = [&upsets[..], &transients, &stuck(seed % 3 == 0)].concat();
        let pairs = all.iter().zip(all.iter().cycle().skip(1 + seed as usize % 7));
        let pairs = pairs.step_by(3).map(|(a, b)| [&a[..], b].concat()).collect();
        let stuck_at = [stuck(false), stuck(true)].concat();

        let starts = reachable(circuit);
        for (kind, sites) in [upsets, transients, stuck_at, pairs].iter().enumerate() {
            let case = format!("seed {seed}, {scheme:?}, kind {kind}");
            let proofs = prove_sites(circuit, sites, &options(grace)).unwrap();
            for (faults, verdict) in sites.iter().zip(&proofs.verdicts) {
                let expected =
                    match [Some(grace), None].map(|g| can_fail(circuit, &starts, faults, g)) {
                        [true, _] => "vulnerable",
                        [false, true] => "detected",
                        [false, false] => "robust",
                    };
                assert_eq!(name(verdict), expected, "{case}: {faults:?}");
                *counts.entry((kind, expected)).or_default() += 1;
            }
            assert_certified(&proofs, &case);
        }
    }
    assert!(counts.len() == 12 && counts.values().all(|&count| count >= 8), "{counts:?}");
}

/// IC3 cannot do cores of this size, so a proof at all is one by structure.
#[test]
fn redundancy_around_a_large_core_is_proved_by_induction() {
    let core = Core::random(7, 8, 40, 400, 8);
    for scheme in SCHEMES {
        let grace = match scheme {
            Scheme::Lockstep { is_blind: true, .. } | Scheme::Haphazard => continue,
            Scheme::Lockstep { delay, .. } => delay as u64 + 1,
            Scheme::Parity | Scheme::Triple => 1,
        };
        let circuit = &core.guarded(scheme, true);
        let proofs =
            prove_sites(circuit, &singles(Site::flip_flops(circuit)), &options(grace)).unwrap();
        assert!(
            proofs.verdicts.iter().all(|v| ["robust", "detected"].contains(&name(v))),
            "{scheme:?}"
        );
        let by_induction = |verdict: &&SiteVerdict| {
            matches!(
                verdict,
                SiteVerdict::Robust(Method::Induction)
                    | SiteVerdict::Detected { method: Method::Induction, .. }
            )
        };
        assert!(proofs.verdicts.iter().filter(by_induction).count() >= 20, "{scheme:?}");
    }
}

/// `secret` shows only once the inputs have counted from 0 to 2,047 without a slip, which is too rare for
/// simulation and too deep for SAT.
#[test]
fn a_waveform_leads_the_search_behind_a_lock() {
    const BITS: usize = 11;

    let mut text = "OUTPUT(y)\nINPUT(d)\nsecret = DFF(d)\ny = AND(secret, carry11)\n".to_owned();
    text += "carry0 = BUF(right)\nright = AND(same0, same1, same2, same3, same4, same5, same6, same7, same8, same9, same10)\n";
    for bit in 0..BITS {
        let following = bit + 1;
        text += &format!(
            "INPUT(k{bit})\nsame{bit} = XNOR(k{bit}, c{bit})\nc{bit} = DFF(n{bit})
             n{bit} = AND(s{bit}, right)\ns{bit} = XOR(c{bit}, carry{bit})
             carry{following} = AND(c{bit}, carry{bit})\n"
        );
    }
    let circuit = &Circuit::new(Netlist::from_bench(&text).unwrap()).unwrap();
    let mut recorder = Recorder::new(circuit);
    for count in 0..1 << BITS {
        recorder.push(&[vec![false], bits(count, BITS)].concat()).unwrap();
    }
    let mut options = ProveOptions::default();
    options.time_limit = Duration::from_secs(3600);
    options.workload.recording = Some(recorder.finish().unwrap());
    let proofs = prove_sites(circuit, &[vec![Fault::Upset(vec![0])]], &options).unwrap();
    let SiteVerdict::Vulnerable(_, witness) = &proofs.verdicts[0] else { panic!("{proofs:?}") };
    assert!(witness.cycles() >= 1 << BITS);
}
