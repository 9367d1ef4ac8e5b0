//! The flow library gives what the command gives, and its callers agree with each other.

#[path = "../../../flow/examples/harden_under_a_waveform.rs"]
#[allow(dead_code, reason = "its `main` reads the arguments of a process")]
mod example;

use flow::netlist::Netlist;
use flow::{
    Campaign, Context, Design, Engine, FaultModel, Goal, HardenRequest, InjectRequest, RankRequest,
    Required, Trials, VerifyRequest,
};
use serde_json::{Value, json};

use crate::folder::{Folder, row};

const ENGINES: [(&str, Engine); 3] =
    [("auto", Engine::Auto), ("simulate", Engine::Simulate), ("exact", Engine::Exact)];
const HORIZONS: [Option<&str>; 4] = [None, Some("1"), Some("40"), Some("inf")];

/// An upset of `kept` waits for `read`.
const DESIGN: &str = "module m(input clk, d, read, output y);
  reg kept = 0, passed = 0;
  always @(posedge clk) begin kept <= kept; passed <= d; end
  assign y = read & kept | passed;
endmodule";
/// The waveform reads only in its last cycle, later than the stand-in for an endless horizon.
const CYCLES: u64 = 1500;

fn folder() -> Folder {
    let mut waveform = "$scope module m $end $var wire 1 c clk $end $var wire 1 d d $end \
        $var wire 1 r read $end $var wire 1 y y $end $upscope $end $enddefinitions $end\n"
        .to_owned();
    for cycle in 0..CYCLES {
        let read = u8::from(cycle + 1 == CYCLES);
        waveform += &format!("#{}\n0c\n0d\n0y\n{read}r\n#{}\n1c\n", 10 * cycle, 10 * cycle + 5);
    }
    Folder::with(&[("m.v", DESIGN), ("m.vcd", &waveform)])
}

/// Each engine and horizon, under random inputs and under the waveform, with its flags.
fn cases(folder: &Folder) -> Vec<(Engine, Campaign, String)> {
    let mut cases = Vec::new();
    for (name, engine) in ENGINES {
        for horizon in HORIZONS {
            for vcd in [None, Some(folder.path("m.vcd"))] {
                let mut flags =
                    format!("{} --engine {name} --trials 2000", folder.path("m.v").display());
                flags.extend(horizon.map(|horizon| format!(" --horizon {horizon}")));
                flags.extend(vcd.iter().map(|vcd| format!(" --vcd {}", vcd.display())));
                let mut campaign = Campaign::default();
                campaign.trials = Some(Trials::AtLeast(2000));
                campaign.horizon = horizon.map(|horizon| horizon.parse().unwrap());
                campaign.vcd = vcd;
                cases.push((engine, campaign, flags));
            }
        }
    }
    cases
}

#[test]
fn rankings_and_hardenings_equal_the_commands_for_each_engine_and_horizon() {
    let folder = folder();
    let design = Design::new([folder.path("m.v")]);
    let output = folder.path("hard.v");
    for (engine, campaign, flags) in cases(&folder) {
        let mut request = RankRequest::new(design.clone());
        request.job.engine = engine;
        request.job.campaign = campaign.clone();
        let ranking = flow::rank(&request, &Context::default()).unwrap();
        assert_eq!(json!(ranking), folder.json(&format!("rank {flags}")), "{flags}");

        let mut request = HardenRequest::new(design.clone(), Goal::Protect(0.5), &output);
        request.engine = engine;
        request.campaign = campaign;
        let hardening = flow::harden(&request, &Context::default()).unwrap();
        let line = format!("harden {flags} --protect 0.5 -o {}", output.display());
        assert_eq!(json!(hardening), folder.json(&line), "{flags}");
    }
}

#[test]
fn all_three_front_doors_give_the_same_rates() {
    let folder = folder();
    let context = Context::default();
    let design = Design::new([folder.path("m.v")]);
    let circuit = design.circuit(&context).unwrap();
    // Without a horizon, each has a default of its own.
    for (engine, campaign, flags) in
        cases(&folder).into_iter().filter(|case| case.1.horizon.is_some())
    {
        let ranked = folder.json(&format!("rank {flags}"));
        let hardened = folder.json(&format!("harden {flags} --protect 0.5 -o hard.v"));
        let mut options = seqcheck::Options::default();
        options.engine = engine;
        options.horizon = campaign.horizon.unwrap();
        options.trials = 2000;
        options.workload = campaign.options(&circuit, &context).unwrap().workload;
        for rate in seqcheck::rank(&circuit, &options).unwrap().flip_flops {
            assert_eq!(json!(rate.ffr), row(&ranked["flip_flops"], &rate.name)["ffr"], "{flags}");
            assert_eq!(json!(rate.ffr), row(&hardened["flip_flops"], &rate.name)["ffr"], "{flags}");
            if rate.name == "kept" && engine != Engine::Exact && flags.contains("inf --vcd") {
                assert_eq!(rate.ffr.value(), 1.0, "every upset waits for the last cycle");
            }
        }
    }
}

#[test]
fn injections_equal_the_commands_for_each_engine_and_horizon() {
    let folder = folder();
    for (engine, campaign, flags) in cases(&folder) {
        let mut request = InjectRequest::new(Design::new([folder.path("m.v")]), FaultModel::Set);
        request.job.engine = engine;
        request.job.campaign = campaign;
        let line = format!("inject {flags} --fault set");
        match flow::inject(&request, &Context::default()) {
            Ok(injection) => assert_eq!(json!(injection), folder.json(&line), "{flags}"),
            Err(error) => {
                // Random sequences cannot be listed.
                assert!(
                    engine == Engine::Exact && request.job.campaign.vcd.is_none(),
                    "{flags}: {error}"
                );
                assert!(matches!(error, flow::Error::Limit(_)));
                folder.exits(3, &line);
            }
        }
    }
}

#[test]
fn the_example_is_short_and_gives_the_commands_json() {
    assert!(include_str!("../../../flow/examples/harden_under_a_waveform.rs").lines().count() < 40);
    let folder = Folder::with(&[]);
    let [design, waveform] = ["netlist.v", "mixed.vcd.gz"]
        .map(|name| format!("{}/designs/spacewire/{name}", env!("CARGO_MANIFEST_DIR")));
    let output = folder.path("hard.v").display().to_string();
    let json = example::harden(&design, &waveform, &output).unwrap();
    let line = format!("harden {design} --vcd {waveform} --budget 30% -o {output} --format json");
    assert_eq!(json + "\n", folder.text(&line));

    let mut request = VerifyRequest::new(Design::new([&design]), &output);
    request.required = Required::None;
    let verification = flow::verify(&request, &Context::default()).unwrap();
    assert!(!verification.protected.is_empty());
    assert_eq!(json!(verification), folder.json(&format!("verify {design} {output}")));
}

#[test]
fn a_design_and_a_recording_in_memory_harden_as_their_files_do() {
    let folder = folder();
    let context = Context::default();
    let mut request = HardenRequest::new(
        Design::new([folder.path("m.v")]),
        Goal::Protect(0.5),
        folder.path("hard.v"),
    );
    request.campaign.vcd = Some(folder.path("m.vcd"));
    request.campaign.horizon = Some("500".parse().unwrap());
    let from_files = flow::harden(&request, &context).unwrap();

    let circuit = request.design.circuit(&context).unwrap();
    request.campaign.workload =
        Some(request.campaign.options(&circuit, &context).unwrap().workload);
    request.design = circuit.netlist().clone().into();
    assert!(flow::harden(&request, &context).unwrap_err().to_string().contains("not both"));
    request.campaign.vcd = None;
    let from_memory = flow::harden(&request, &context).unwrap();
    assert_eq!(from_memory.flip_flops, from_files.flip_flops);
    assert_eq!(from_memory.coverage, from_files.coverage);
    assert_eq!(json!(from_memory)["campaign"]["workload_from_program"], Value::Bool(true));
}

/// The command's parsers catch these, but a program can give them.
#[test]
fn requests_that_no_flag_allows_are_refused() {
    let design: Design =
        Netlist::from_bench("INPUT(d)\nOUTPUT(y)\nq = DFF(d)\ny = NOT(q)").unwrap().into();
    let changes: [fn(&mut InjectRequest); 8] = [
        |request| (request.fault, request.bits) = (FaultModel::Mbu, Some(0)),
        |request| (request.fault, request.duration) = (FaultModel::Toggle, Some(0)),
        |request| request.fault = FaultModel::Background,
        |request| request.job.raw_fit.push(("*".into(), f64::NAN)),
        |request| request.job.selection.sample = Some(0),
        |request| request.job.campaign.trials = Some(Trials::Precision(-1.0)),
        |request| request.job.campaign.horizon = Some(flow::Horizon::Cycles(0)),
        |request| request.job.campaign.window = Some(flow::Window::Cycles(3..3)),
    ];
    for (index, change) in changes.into_iter().enumerate() {
        let mut request = InjectRequest::new(design.clone(), FaultModel::Seu);
        change(&mut request);
        assert!(
            matches!(flow::inject(&request, &Context::default()), Err(flow::Error::Input(_))),
            "{index}"
        );
    }
    let folder = Folder::with(&[]);
    for (goal, copies) in
        [(Goal::Protect(1.5), 3), (Goal::Budget(f64::NAN), 3), (Goal::Protect(1.0), 2)]
    {
        let mut request = HardenRequest::new(design.clone(), goal, folder.path("hard.v"));
        request.copies.extend((copies == 2).then(|| ("*".to_owned(), copies)));
        assert!(
            matches!(flow::harden(&request, &Context::default()), Err(flow::Error::Input(_))),
            "{goal:?}"
        );
    }
}
