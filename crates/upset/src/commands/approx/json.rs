use approx_ptm::{Metrics, MetricsMethod, Options};
use serde_json::{Map, Value, json};

use super::{Subject, ranked_sites};

pub fn method_name(method: MetricsMethod) -> &'static str {
    match method {
        MetricsMethod::Exhaustive => "exhaustive",
        MetricsMethod::Bdd => "bdd",
        _ => "sampled",
    }
}

/// The worst input as the operands and any other inputs. Values are text, since they can be wider
/// than a JSON number: decimal up to 127 bits, else the bits.
pub fn worst_input(subject: &Subject, metrics: &Metrics, signed: bool) -> Vec<(String, String)> {
    let names = subject.circuit.inputs().iter().map(|input| &input.name);
    let mut levels: Vec<(&String, bool)> = names.zip(metrics.worst_input.iter().copied()).collect();
    let mut values = Vec::new();
    for (label, bits) in
        [("a", &subject.analysis.a), ("b", &subject.analysis.b), ("c", &subject.analysis.c)]
    {
        let level = |name| levels.contains(&(name, true));
        let highest_first: Vec<bool> = bits.iter().rev().map(level).collect();
        let Some(&top) = highest_first.first() else { continue };
        let text = if bits.len() < 128 {
            let start = -i128::from(signed && top);
            highest_first.iter().fold(start, |high, &bit| (high << 1) | i128::from(bit)).to_string()
        } else {
            let digits = highest_first.iter().map(|&bit| if bit { '1' } else { '0' });
            format!("0b{}", digits.collect::<String>())
        };
        values.push((label.to_owned(), text));
        levels.retain(|(name, _)| !bits.contains(name));
    }
    values.extend(levels.iter().map(|&(name, level)| (name.clone(), u8::from(level).to_string())));
    values
}

pub fn of(subject: &Subject, options: &Options) -> Value {
    let analysis = &subject.analysis;
    let metrics = analysis.metrics.as_ref().map(|metrics| {
        let worst = worst_input(subject, metrics, options.signed).into_iter();
        json!({
            "mae": metrics.mae,
            "wce": metrics.wce,
            "error_probability": metrics.error_probability,
            "mse": metrics.mse,
            "mre": metrics.mre,
            "mean_error": metrics.mean_error,
            "wre": metrics.wre,
            "nmae": metrics.nmae,
            "worst_input": worst.map(|(name, value)| (name, value.into())).collect::<Map<_, _>>(),
            "method": method_name(metrics.method),
        })
    });
    let reliability = analysis.reliability.iter().map(|found| {
        json!({
            "p": found.p,
            "method1": found.method1,
            "method2": found.method2,
            "method2_reversed": found.method2_reversed,
            "failure": found.failure,
            "engine": found.engine.name(),
        })
    });
    let sites = ranked_sites(analysis).into_iter().map(|(site, risk)| {
        json!({
            "name": site.name,
            "cell_type": site.cell_type,
            "criticality": site.criticality,
            "risk": risk,
        })
    });
    json!({
        "file": subject.file.to_string_lossy(),
        "circuit": subject.circuit.netlist().name(),
        "ports": {
            "a": analysis.a,
            "b": analysis.b,
            "c": analysis.c,
            "carry_in": analysis.carry_in,
            "result": analysis.result,
        },
        "metrics": metrics,
        "fault_sites": analysis.sites.len(),
        "reliability": reliability.collect::<Vec<_>>(),
        "critical_sites": sites.collect::<Vec<_>>(),
    })
}
