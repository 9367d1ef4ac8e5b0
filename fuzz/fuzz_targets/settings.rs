//! The files that steer a job: workloads, plans, saved rankings, slack lists and shards.
#![no_main]

use std::path::{Path, PathBuf};

use flow::{
    Campaign, Context, Design, Engine, Form, Goal, HardenRequest, Horizon, Merged, RankRequest,
    Required, Trials, VerifyRequest, Window,
};

const DESIGN: &str = "module top(input clk, input rst, input en, output [1:0] sum, output error);
  reg [1:0] n = 0;
  always @(posedge clk) if (rst) n <= 0; else if (en) n <= n + 1;
  assign sum = n;
  assign error = &n;
endmodule
";
const KINDS: [&str; 5] = ["toml", "plan", "ranking", "slack", "shard"];
/// A file may ask for 10⁹ cycles, which is slow but no finding.
const MOST_CYCLES: u64 = 64;

libfuzzer_sys::fuzz_target!(|data: &[u8]| {
    let Some((path, kind)) = upset_fuzz::as_file(data, &KINDS) else { return };
    let source = path.with_file_name("top.v");
    if !source.exists() {
        std::fs::write(&source, DESIGN).unwrap();
    }
    let context = Context::default();
    match kind {
        "toml" => rank_under(path, &source, data),
        "plan" => {
            let mut request = VerifyRequest::new(Design::new([&source]), &source);
            request.required = Required::Plan(path);
            drop(flow::verify(&request, &context).map(|result| result.page(Form::Html)));
        }
        "shard" => match flow::merge(&[path], &context) {
            Ok(Merged::Ranking(result)) => drop(result.page(Form::Html).to_html()),
            Ok(Merged::Injection(result)) => drop(result.page(Form::Html).to_html()),
            Ok(Merged::Proof(result)) => drop(result.page(Form::Html).to_html()),
            _ => {}
        },
        _ => {
            let output = path.with_file_name("hard.v");
            let mut request = HardenRequest::new(Design::new([&source]), Goal::Budget(1.0), output);
            request.campaign = short_campaign();
            request.engine = Engine::Simulate;
            if kind == "ranking" {
                request.ranking = Some(path);
            } else {
                request.slack = Some(path);
                request.min_slack = Some(0.0);
            }
            drop(flow::harden(&request, &context).map(|result| result.page(Form::Html)));
        }
    }
});

fn short_campaign() -> Campaign {
    let mut campaign = Campaign::default();
    campaign.window = Some(Window::Cycles(0..2));
    campaign.horizon = Some(Horizon::Cycles(2));
    campaign.trials = Some(Trials::AtLeast(8));
    campaign
}

fn rank_under(workload: PathBuf, source: &Path, data: &[u8]) {
    // A workload can name other files, and the fuzzer is to read only its own.
    let has = |word: &[u8]| data.windows(word.len()).any(|found| found == word);
    if has(b"vcd") || has(b"learn_from") || has(b"\\") {
        return;
    }
    let context = Context::default();
    let mut request = RankRequest::new(Design::new([source]));
    let circuit = request.job.design.circuit(&context).unwrap();
    request.job.campaign.workload_file = Some(workload.clone());
    let Ok(options) = request.job.campaign.options(&circuit, &context) else { return };
    let is_quick = options.workload.reset.iter().all(|step| step.cycles <= MOST_CYCLES)
        && options.workload.detect_within <= MOST_CYCLES;
    if is_quick {
        request.job.campaign = short_campaign();
        request.job.campaign.workload_file = Some(workload);
        drop(flow::rank(&request, &context).map(|result| result.page(Form::Html)));
    }
}
