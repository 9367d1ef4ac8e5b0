//! What the first release wrote still opens, and its JSON keys are all still there.
//!
//! The files in `stored/release-1` were made by that release, and must never be regenerated. Those
//! of the design that needs Yosys are opened by the cross-check `release/stored`.

use serde_json::Value;

use crate::folder::Folder;

/// The start of the stored files' names, their command, and the key of its rows.
const CAMPAIGNS: [(&str, &str, &str); 3] = [
    ("native", "rank native.v --hold rst=0 --engine simulate --trials 4096", "flip_flops"),
    ("replay", "rank native.v --vcd native.vcd.gz", "flip_flops"),
    (
        "gates",
        "inject native.v --hold rst=0 --fault set --trials 4096 --only busy --only y",
        "sites",
    ),
];

fn stored() -> Folder {
    Folder::copy_of("stored/release-1")
}

/// Whether `new` has all that `old` has. It may have more keys.
fn extends(new: &Value, old: &Value) -> bool {
    match (new, old) {
        (Value::Object(new), Value::Object(old)) => {
            old.iter().all(|(key, old)| new.get(key).is_some_and(|new| extends(new, old)))
        }
        (Value::Array(new), Value::Array(old)) => {
            new.len() == old.len() && new.iter().zip(old).all(|(new, old)| extends(new, old))
        }
        _ => new == old,
    }
}

#[test]
fn checkpoints_and_shards_give_the_released_result() {
    let folder = stored();
    for (name, line, rows) in CAMPAIGNS {
        let released: Value =
            serde_json::from_str(&folder.read(&format!("{name}-result.json"))).unwrap();
        folder.write("new-shard", &folder.text(&format!("{line} --shard 2/2")));
        folder.refuses(&format!("merge {name}-shard-1.json new-shard"), "--shard-version 1");
        folder.write("new-shard", &folder.text(&format!("{line} --shard 2/2 --shard-version 1")));
        for line in [
            format!("{line} --checkpoint {name}-unfinished.json"),
            // It has been written anew, and still keeps its horizon.
            format!("{line} --checkpoint {name}-unfinished.json"),
            format!("{line} --horizon 32"),
            format!("{line} --checkpoint {name}-finished.json"),
            format!("merge {name}-shard-1.json {name}-shard-2.json"),
            format!("merge {name}-shard-1.json new-shard"),
        ] {
            let result = folder.json(&line);
            assert!(extends(&result[rows], &released[rows]), "{line}: {}", result[rows]);
            assert!(!result["warnings"].to_string().contains("run again"), "{line}");
        }
    }
}

#[test]
fn saved_rankings_still_guide_hardening() {
    let folder = stored();
    for ranking in ["native-result.json", "replay-result.json"] {
        let line =
            format!("harden native.v --hold rst=0 --ranking {ranking} --protect 60% -o out.v");
        assert_eq!(folder.json(&line)["proved"], true);
    }
}

#[test]
fn a_digest_does_not_depend_on_how_nets_are_numbered() {
    let folder = Folder::with(&[]);
    let digest = |gates: &str| {
        folder.write("top.bench", &format!("INPUT(a)\nINPUT(b)\nOUTPUT(q)\nq = DFF(n)\n{gates}"));
        folder.json("rank top.bench --engine simulate --trials 64 --shard 1/2")["digest"].take()
    };
    let first = digest("u = AND(a, q)\nv = OR(b, q)\nn = XOR(u, v)\n");
    assert_eq!(first, digest("n = XOR(u, v)\nv = OR(b, q)\nu = AND(a, q)\n"));
    assert_ne!(first, digest("u = OR(a, q)\nv = AND(b, q)\nn = XOR(u, v)\n"));
}

/// Whether a value of this type lies at the path, in which `*` is any element of a list.
fn has(value: &Value, path: &[&str], wanted: &str) -> bool {
    match (path, value) {
        (["*", rest @ ..], Value::Array(list)) => list.iter().any(|item| has(item, rest, wanted)),
        ([key, rest @ ..], _) => value.get(key).is_some_and(|inner| has(inner, rest, wanted)),
        ([], _) => match wanted {
            "null" => true,
            "boolean" => value.is_boolean(),
            "string" => value.is_string(),
            "number" => value.is_number(),
            "list" => value.is_array(),
            "estimate" => ["value", "low", "high", "kind", "confidence"]
                .iter()
                .all(|key| value.get(key).is_some()),
            _ => panic!("unknown type {wanted}"),
        },
    }
}

#[test]
fn every_json_key_is_still_there() {
    let (folder, mut lost) = (stored(), Vec::new());
    for block in folder.read("keys.txt").split("\n$ ").skip(1) {
        let (line, keys) = block.split_once('\n').unwrap();
        let result = folder.json_with_status(&[0, 1], line);
        for key in keys.lines() {
            let (path, wanted) = key.rsplit_once(' ').unwrap();
            if !has(&result, &path.split('/').skip(1).collect::<Vec<_>>(), wanted) {
                lost.push(format!("{line}: {key}"));
            }
        }
    }
    assert!(lost.is_empty(), "{lost:#?}");
}
