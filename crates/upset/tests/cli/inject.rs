//! `upset inject` on safety mechanisms whose coverage theory predicts.

use serde_json::Value;

use crate::folder::{Folder, row, value};

fn inject(example: &str, flags: &str) -> Value {
    let folder = Folder::with(&[]);
    folder.text(&format!("example {example}"));
    folder.json(&format!("inject {example}.v {flags}"))
}

fn metric(result: &Value, name: &str) -> f64 {
    value(&result["total"]["safety"][name])
}

#[test]
fn lockstep_catches_every_upset_unless_its_checker_is_broken() {
    let sound = inject("lockstep", "--fault seu --alarm error");
    assert_eq!((metric(&sound, "diagnostic_coverage"), metric(&sound, "spfm")), (1.0, 1.0));
    // An upset of the top bit carries into no other, so the broken checker never sees it.
    let broken = inject("lockstep", "--fault seu --alarm error -P COMPARED=7 --fit 2");
    assert_eq!((metric(&broken, "diagnostic_coverage"), metric(&broken, "spfm")), (0.75, 0.875));
    assert_eq!(
        (metric(&broken, "single_point"), value(&broken["sites"][0]["failure"])),
        (2.0, 1.0)
    );
    assert_eq!(value(&row(&broken["modules"], "shadow")["safety"]["spfm"]), 1.0);
}

#[test]
fn a_dead_checker_is_a_latent_fault_and_a_shared_input_a_single_point() {
    let result = inject("lockstep", "--fault stuck-at --alarm error");
    let site = |name| row(&result["sites"], name);
    assert_eq!(
        (&site("error:0")["dual_point"], &site("error:1")["dual_point"]),
        (&"latent".into(), &"revealed".into())
    );
    assert_eq!(site("check.unequal[3]:0")["dual_point"], "latent");
    assert!(value(&site("addend[0]:1")["failure"]) > 0.99 && metric(&result, "lfm") < 1.0);
}

#[test]
fn parity_sees_odd_numbers_of_bits_only() {
    let coverage = |bits| {
        metric(
            &inject("parity", &format!("--fault mbu --bits {bits} --alarm error")),
            "diagnostic_coverage",
        )
    };
    assert_eq!([1, 2, 3, 4].map(coverage), [1.0, 0.0, 1.0, 0.0]);
}

#[test]
fn tmr_masks_upsets_and_hides_broken_copies() {
    assert_eq!(value(&inject("tmr", "--fault seu")["total"]["masked"]), 1.0);
    let copy = inject("tmr", "--fault stuck-at --module b --fit 1");
    assert_eq!((metric(&copy, "spfm"), metric(&copy, "lfm")), (1.0, 0.0));
    assert_eq!(
        metric(&inject("tmr", "--fault stuck-at-1 --only count --window 0..1"), "spfm"),
        0.0
    );
}

#[test]
fn a_registered_alarm_needs_time() {
    let late = "INPUT(d)\nOUTPUT(a)\nOUTPUT(error)\na = DFF(d)\nb = DFF(d)\nx = XOR(a, b)\nerror = DFF(x)\n";
    let folder = Folder::with(&[("late.bench", late)]);
    let detected = |within| {
        let line = format!(
            "inject late.bench --fault seu --alarm error --only a --horizon 1 --detect-within {within}"
        );
        value(&folder.json(&line)["sites"][0]["detected"])
    };
    assert_eq!([0, 1].map(detected), [0.0, 1.0]);
}

#[test]
fn few_inputs_are_tried_exhaustively() {
    let folder = Folder::with(&[(
        "and.bench",
        "INPUT(a)\nINPUT(b)\nINPUT(c)\nOUTPUT(y)\nOUTPUT(a)\ny = AND(a, b, c)\n",
    )]);
    let sites = &folder.json("inject and.bench --fault stuck-at-1 --pins")["sites"];
    assert_eq!(
        ["y", "a", "y/a"].map(|name| value(&row(sites, name)["failure"])),
        [0.875, 0.5, 0.125]
    );
    assert_eq!(sites[0]["failure"]["kind"], "exact");
    let toggled = folder.json("inject and.bench --fault background --rate 0.1 --precision 1%");
    assert!((value(&toggled["sites"][0]["failure"]) - 0.1).abs() < 0.02);
    folder.refuses("inject and.bench --fault seu", "no site");
    folder.refuses("inject and.bench --fault set --duration 3", "--duration has no meaning");
}

#[test]
fn the_exact_engine_tries_every_vector_or_gives_no_answer() {
    let names: Vec<_> = (0..18).map(|index| format!("i{index}")).collect();
    let inputs: String = names.iter().map(|name| format!("INPUT({name})\n")).collect();
    let wide = format!("{inputs}OUTPUT(y)\ny = AND({})\n", names.join(", "));
    let folder =
        Folder::with(&[("wide.bench", &wide), ("q.bench", "INPUT(d)\nOUTPUT(q)\nq = DFF(d)\n")]);
    let failure = |engine| {
        let line = format!("inject wide.bench --fault stuck-at-0 --only y --engine {engine}");
        folder.json(&line)["sites"][0]["failure"].clone()
    };
    let (exact, sampled) = (failure("exact"), failure("simulate"));
    assert_eq!((value(&exact), &exact["kind"]), (0.5_f64.powi(18), &"exact".into()));
    assert_eq!(sampled["kind"], "statistical");
    folder.exits(3, "inject q.bench --fault seu --engine exact");
    folder.exits(3, "inject wide.bench --fault set --p 0.3 --engine exact");
}
