use crate::folder::Folder;

const DESIGN: &str = "INPUT(d)\nINPUT(read)\nOUTPUT(y)
a = DFF(d)\nb = DFF(d)\nc = DFF(d)\nab = AND(a, b)\nbc = AND(b, c)\nca = AND(c, a)
voted = OR(ab, bc, ca)\nplain = DFF(voted)\ny = AND(plain, read)\n";

fn folder() -> Folder {
    Folder::with(&[("d.bench", DESIGN)])
}

#[test]
fn replicas_are_robust_and_the_plain_flip_flop_has_a_witness() {
    let folder = folder();
    let result = folder.json("prove d.bench --witness --waveforms w --test-benches t");
    assert_eq!((&result["robust"], &result["vulnerable"]), (&3.into(), &1.into()));
    let plain = &result["flip_flops"][3];
    let inputs = plain["witness"]["inputs"].as_array().unwrap();
    assert_eq!(plain["witness"]["upset_cycle"], inputs.len() - 1);
    assert!(inputs[inputs.len() - 1].as_str().unwrap().ends_with('1'));
    for key in ["waveform", "test_bench"] {
        assert!(folder.path(plain[key].as_str().unwrap()).is_file());
    }
    assert_eq!(folder.json("prove d.bench --hold read=0")["robust"], 4);
    folder.refuses("prove d.bench --hold raed=0", "no input matches `raed`");
}

#[test]
fn without_time_all_is_unknown_and_has_a_miter() {
    let folder = folder();
    let result = folder.json("prove d.bench --time-limit 0 --miters m");
    assert_eq!(result["unknown"], 4);
    let miter = folder.path(result["flip_flops"][0]["miter"].as_str().unwrap());
    assert!(std::fs::read(miter).unwrap().starts_with(b"aig "));
}

#[test]
fn rank_is_exact_where_that_is_cheap_and_names_the_limit_where_it_must_be() {
    let folder = folder();
    let result = folder.json("rank d.bench --window steady --horizon inf --timeline 3");
    let worst = &result["flip_flops"][0];
    assert_eq!((&result["reachable_states"], &worst["vss_size"]), (&4.into(), &4.into()));
    assert_eq!(worst["ffr"]["kind"], "exact");
    assert!((worst["timeline"][2].as_f64().unwrap() - 0.5).abs() < 1e-12);

    let sampled = folder.json("rank d.bench --engine simulate --window steady");
    assert_eq!(sampled["flip_flops"][0]["ffr"]["kind"], "approximate");
    let refusal = folder.exits(3, "rank d.bench --engine exact --work-limit 10").stderr;
    assert!(String::from_utf8_lossy(&refusal).contains("limit of 10 steps"));
}

/// The merged JSON of a command's shards.
fn merged(folder: &Folder, line: &str, shards: usize) -> serde_json::Value {
    let mut merge = "merge".to_owned();
    for shard in (1..=shards).rev() {
        let json = folder.text(&format!("{line} --shard {shard}/{shards}"));
        std::fs::write(folder.path(&format!("{shard}.json")), json).unwrap();
        merge += &format!(" {shard}.json");
    }
    folder.json(&merge)
}

#[test]
fn merged_shards_have_the_verdicts_of_a_single_run() {
    let folder = folder();
    let verdicts = |result: &serde_json::Value| -> Vec<_> {
        let rows = result["flip_flops"].as_array().unwrap().iter();
        rows.map(|row| (row["name"].clone(), row["verdict"].clone(), row["witness"].is_object()))
            .collect()
    };
    let single = folder.json("prove d.bench --witness");
    for shards in [5, 3] {
        let whole = merged(&folder, "prove d.bench --witness", shards);
        assert_eq!(verdicts(&whole), verdicts(&single));
        assert_eq!((&whole["robust"], &whole["unknown"]), (&3.into(), &0.into()));
    }
    folder.refuses("merge 1.json 3.json", "missing shards");
    let other = folder.text("prove d.bench --witness --hold read=0 --shard 2/3");
    std::fs::write(folder.path("2.json"), other).unwrap();
    folder.refuses("merge 1.json 2.json 3.json", "shard 2/3 is foreign");
}

#[test]
fn merged_shards_of_rank_equal_a_single_run_under_every_engine() {
    // Nothing reads `idle`, so it is exact even where there is no work for the others.
    let folder = Folder::with(&[("d.bench", &format!("{DESIGN}idle = DFF(d)\n"))]);
    for (flags, engine) in [
        ("--fit 0.01 --timeline 2 --group-by register", "exact"),
        ("--engine exact --window steady --horizon inf", "exact"),
        ("--work-limit 10", "auto"),
        ("--engine simulate", "simulate"),
    ] {
        let line = format!("rank d.bench {flags}");
        let single = folder.json(&line);
        assert_eq!(single["engine"], engine);
        for shards in [2, 7] {
            assert_eq!(merged(&folder, &line, shards), single, "{flags}");
        }
    }
}
