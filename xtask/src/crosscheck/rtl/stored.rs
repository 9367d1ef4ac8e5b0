//! What the first release stored of a design that it had Yosys synthesise.

use anyhow::{Result, ensure};
use serde_json::Value;

use super::{Folder, rows};
use crate::crosscheck::Check;

pub fn check(check: &Check) -> Result<String> {
    let folder = Folder::copy_of("crates/upset/tests/cli/stored/release-1", &check.folder)?;
    let stored = |name: &str| {
        anyhow::Ok(serde_json::from_slice::<Value>(&std::fs::read(check.folder.join(name))?)?)
    };
    let counts = |result: &Value| {
        let count = |row: &Value| format!("{} {} {}", row["name"], row["failures"], row["trials"]);
        anyhow::Ok(rows(result)?.iter().map(count).collect::<Vec<_>>())
    };
    let mut released = stored("rtl-result.json")?;
    let rank = "rank rtl.v --hold rst=0 --engine simulate --trials 4096 --checkpoint";
    for line in [
        format!("{rank} rtl-unfinished.json"),
        // We have written it again by now.
        format!("{rank} rtl-unfinished.json"),
        format!("{rank} rtl-finished.json"),
        "merge rtl-shard-1.json rtl-shard-2.json".to_owned(),
    ] {
        let result = folder.json(&line)?;
        ensure!(counts(&result)? == counts(&released)?, "`{line}` gives {:?}", counts(&result)?);
        ensure!(!result["warnings"].to_string().contains("run again"), "`{line}` drops the counts");
    }

    let harden = "harden rtl.v --hold rst=0 --horizon 32 --protect 100% -o out.v --ranking";
    ensure!(folder.json(&format!("{harden} rtl-result.json"))?["proved"] == true);
    released["flip_flops"] = rows(&released)?[1..].into();
    std::fs::write(check.folder.join("merged.json"), released.to_string())?;
    let result = folder.json(&format!("{harden} merged.json"))?;
    let is_measured =
        rows(&result)?.iter().any(|row| row["name"] == "state[0]" && row["ffr"]["value"] == 1.0);
    ensure!(is_measured, "a flip-flop that the ranking lacks is not measured");
    Ok("checkpoints and shards give the released counts, and a ranking is completed".to_owned())
}
