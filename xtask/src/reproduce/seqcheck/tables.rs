//! The robust flip-flops of Table 1, and the times of Table 2.

use std::time::Duration;

use anyhow::Result;
use report::{Page, Table};
use seqcheck::{Method, ProveOptions, Verdict};
use serde_json::json;

use super::{iscas, printed_circuits};
use crate::bench::Bench;
use crate::reproduce::{Finding, Scale, listed};
use crate::{places, programs};

pub fn robust(page: &mut Page, scale: Scale) -> Result<Finding> {
    let mut options = ProveOptions::default();
    options.time_limit = Duration::from_secs(scale.pick(2, 20, 120));
    let mut table = Table::new([
        "circuit",
        "flip_flops",
        "printed_robust",
        "robust",
        "without_a_path",
        "vulnerable",
        "unknown",
    ]);
    let (mut same_circuits, mut values) = (true, Vec::new());
    let mut all_unknown = 0;
    let mut as_printed = 0;
    let mut below_structure = Vec::new();
    for row in printed_circuits(scale)? {
        let verdicts = seqcheck::prove(&iscas(&row["file"])?, &options)?;
        let count = |is: fn(&Verdict) -> bool| verdicts.iter().filter(|v| is(v)).count();
        let robust = count(|verdict| matches!(verdict, Verdict::Robust(_)));
        let unknown = count(|verdict| matches!(verdict, Verdict::Unknown));
        let printed: usize = row["robust"].parse()?;
        same_circuits &= verdicts.len() == row["flip_flops"].parse::<usize>()?;
        let without_a_path = count(|verdict| matches!(verdict, Verdict::Robust(Method::Structure)));
        all_unknown += unknown;
        as_printed += usize::from(robust == printed && unknown == 0);
        below_structure.extend((printed < without_a_path).then(|| row["file"].clone()));
        table.row([
            (&row["file"]).into(),
            verdicts.len().into(),
            printed.into(),
            robust.into(),
            without_a_path.into(),
            (verdicts.len() - robust - unknown).into(),
            unknown.into(),
        ]);
        values.push(
            json!({ "circuit": row["file"], "printed": printed, "ours": robust, "unknown": unknown }),
        );
    }
    page.table(table).fact("seconds for each circuit, at most", options.time_limit.as_secs());
    let mut seen = format!(
        "Of {} circuits, {as_printed} have the printed count. {all_unknown} flip-flops are undecided, and every other \
         verdict has a proof or a replayed witness. The paper resynthesised its netlists and does not give their reset states.",
        values.len()
    );
    if !below_structure.is_empty() {
        seen += &format!(
            " For {} it prints fewer robust flip-flops than have no path to an output in the public ones.",
            listed(below_structure)
        );
    }
    let finding =
        Finding::differs(seen).require(same_circuits, "the printed numbers of flip-flops");
    Ok(finding.with("robust", values))
}

pub fn times(page: &mut Page, scale: Scale) -> Result<Finding> {
    let mut table = Table::new([
        "circuit",
        "printed_seconds",
        "cpu_seconds",
        "printed_megabytes",
        "megabytes",
        "exact_rates",
        "sampled_rates",
    ]);
    let (mut ours, mut theirs, mut values) = (0.0, 0.0, Vec::new());
    for row in printed_circuits(scale)? {
        let file = places::suite(&format!("iscas89/{}.bench", row["file"]))?;
        let usage = Bench::once(programs::upset()?.arg("rank").arg(&file))?;
        let ranking = programs::upset_json("rank", &file, "")?;
        let rates = || ranking["flip_flops"].as_array().into_iter().flatten();
        let exact = rates().filter(|rate| rate["ffr"]["kind"] == "exact").count();
        let printed: f64 = row["seconds"].parse()?;
        (ours, theirs) = (ours + usage.cpu, theirs + printed);
        table.row([
            (&row["file"]).into(),
            printed.into(),
            usage.cpu.into(),
            row["megabytes"].parse::<f64>()?.into(),
            usage.megabytes.into(),
            exact.into(),
            (rates().count() - exact).into(),
        ]);
        values.push(json!({ "circuit": row["file"], "printed": printed, "ours": usage.cpu }));
    }
    page.table(table);
    let seen = format!(
        "{ours:.2} CPU seconds, against {theirs:.0} printed. Our rates are sampled, to ±1% at 95% \
         confidence, where the paper reports Markov chains on an older machine."
    );
    Ok(Finding::differs(seen).with("seconds", values))
}
