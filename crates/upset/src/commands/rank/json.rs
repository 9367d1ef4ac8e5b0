//! A ranking as JSON.

use faultsim::Measure;
use serde_json::{Value, json};

use super::Ranking;

pub fn of(ranking: &Ranking) -> Value {
    let (survey, order) = (&ranking.survey, ranking.worst_first());
    let mut json = survey.json();
    if ranking.exact.reachable_states.is_some() {
        json["reachable_states"] = json!(ranking.exact.reachable_states);
    }
    json["mean_ffr"] = json!(survey.mean(Measure::Failure, &order));
    json["latent"] = json!(survey.mean(Measure::Latent, &order));
    json["latency"] = json!(ranking.latency());
    json["never_failed"] = ranking.never_failed().0.into();
    json["fit"] = json!(ranking.fit(&order));
    json["coverage"] = json!(ranking.coverage(&order));
    if let Some(by) = ranking.group_by {
        json["group_by"] = by.name().into();
        json["groups"] = json!(ranking.groups(by));
    }
    let row = |&index: &usize| {
        let (info, result) = (&survey.sites[index], survey.results.site(index));
        let mut row = json!({
            "name": info.name,
            "ffr": ranking.ffr(index),
            "latent": result.rate(Measure::Latent),
            "failures": result.count(Measure::Failure),
            "trials": result.trials(),
            "latency": result.latency(),
        });
        if let Some(rate) = ranking.exact.rate(index) {
            rate.extend_row(&mut row);
        }
        if survey.has_alarms {
            row["detected"] = json!(result.rate(Measure::Detected));
        }
        if let Some(raw) = info.fit {
            row["fit"] = json!(ranking.ffr(index).map(|ffr| raw * ffr));
        }
        if !survey.numbers.is_empty() {
            row["numbers"] = survey.numbers_json(index);
        }
        row
    };
    json["flip_flops"] = order.iter().map(row).collect();
    json
}
