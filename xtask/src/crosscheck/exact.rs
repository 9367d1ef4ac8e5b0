//! Exact failure rates, against the supplied values and against simulation.

use std::collections::BTreeMap;

use anyhow::{Context, Result, ensure};
use probmodel::{Confidence, Estimate};
use serde_json::Value;

use super::Check;
use crate::programs::upset_json;
use crate::{places, tsv};

fn rank(circuit: &str, flags: &str) -> Result<Value> {
    upset_json("rank", places::suite(&format!("iscas89/{circuit}.bench"))?, flags)
}

/// The row of a flip-flop in the result of `rank` or `prove`.
pub fn row_of<'a>(result: &'a Value, name: &str) -> Result<&'a Value> {
    let mut rows = result["flip_flops"].as_array().into_iter().flatten();
    rows.find(|row| row["name"] == name).with_context(|| format!("there is no row for {name}"))
}

pub fn supplied_rates(_: &Check) -> Result<String> {
    let supplied = tsv::read(&places::golden("ffr-exact.tsv")?)?;
    let (mut results, mut worst) = (BTreeMap::new(), 0.0_f64);
    for row in &supplied {
        let [circuit, name, p, window, horizon] =
            ["circuit", "flip_flop", "p", "window", "horizon"].map(|column| &row[column]);
        let key =
            (circuit, format!("--engine exact --p {p} --window {window} --horizon {horizon}"));
        if !results.contains_key(&key) {
            results.insert(key.clone(), rank(circuit, &key.1)?);
        }
        let (ranking, ours) = (&results[&key], row_of(&results[&key], name)?);
        let error =
            (ours["ffr"]["value"].as_f64().context("no rate")? - row["ffr"].parse::<f64>()?).abs();
        let counts = [&ours["vss_size"], &ranking["reachable_states"]].map(Value::to_string);
        ensure!(
            error <= 1e-9
                && ours["ffr"]["kind"] == "exact"
                && counts == [&*row["vss_size"], &*row["reachable_states"]],
            "{key:?}: {ours}, but the supplied row is {row:?}"
        );
        worst = worst.max(error);
    }
    Ok(format!("{} rates agree to {worst:.0e}, and all their counts", supplied.len()))
}

/// The chains against fault injection, and their counts against the BDDs. The level is so high
/// that right engines fail once in a thousand seeds.
pub fn other_engines(check: &Check) -> Result<String> {
    let mut circuits = vec!["s208.1", "s298", "s510", "s820"];
    if check.full {
        circuits.extend(["s344", "s382", "s444", "s526", "s641", "s713", "s953", "s1196", "s1238"]);
    }
    let level = Confidence::new(0.999)?.shared_among(30 * circuits.len());
    let mut compared = 0;
    for name in circuits {
        let exact = rank(name, "--engine exact --p 0.4")?;
        let sampled = rank(name, "--engine simulate --p 0.4 --trials 200000")?;
        let file = places::suite(&format!("iscas89/{name}.bench"))?;
        let circuit = netlist::Circuit::new(netlist::read(&[file], &Default::default())?)?;
        let sets = seqcheck::state_sets(&circuit, &Default::default())?;
        for (flip_flop, sets) in circuit.flip_flop_names().iter().zip(sets.flip_flops) {
            let (exact, sampled) = (row_of(&exact, flip_flop)?, row_of(&sampled, flip_flop)?);
            let count = |key| sampled[key].as_u64().context("no count");
            let interval = Estimate::binomial(count("failures")?, count("trials")?, level);
            let rate = exact["ffr"]["value"].as_f64().context("no rate")?;
            ensure!(interval.contains(rate), "{name} {flip_flop}: {rate}, but sampled {interval}");
            let size = sets.vulnerable.count();
            ensure!(
                exact["vss_size"].as_u64().map(u128::from) == size,
                "{name}: {exact}, {size:?}"
            );
            compared += 1;
        }
    }
    Ok(format!("{compared} exact rates agree with simulation, and their counts with the BDDs"))
}
