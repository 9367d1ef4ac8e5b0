//! The reports, in headless Chromium.

use std::fmt::Write;
use std::fs;
use std::os::unix::fs::MetadataExt;
use std::process::Command;

use anyhow::{Context, Result, ensure};
use serde_json::{Value, json};

use super::Check;
use crate::programs::{stdout, upset};

const PROBE: &str = include_str!("../../../crates/report/tests/browser/tables.js");
/// A flip-flop whose name would add an element to a page that took it for markup.
const MARKUP: &str = "</script><img>";

/// The tables of `rank`, `inject` and `harden` sort, filter and turn pages, and names stay text.
pub fn reports(check: &Check) -> Result<String> {
    let commands =
        [("rank", 100_000), ("inject --fault seu", 5000), ("harden --protect 1% -o hard.v", 5000)];
    let mut slowest = 0.0_f64;
    for (command, rows) in commands {
        fs::write(check.folder.join("chain.bench"), shift_register(rows)?)?;
        let flags = "chain.bench --trials 512 --window 0..1 --horizon 4 --report page.html";
        stdout(
            upset()?.current_dir(&check.folder).args(command.split(' ')).args(flags.split(' ')),
        )?;
        let seen = use_page(check).with_context(|| command.to_owned())?;
        let expectations = [
            ("/opened/count", json!(format!("1 to 50 of {}", report::format::integer(rows)))),
            ("/by name/names/0", json!(MARKUP)),
            ("/by name/names/10", json!("r[10]")),
            ("/next page/names/0", json!("r[50]")),
            ("/reversed/names/0", json!(format!("r[{}]", rows - 1))),
            ("/filtered/names", json!(["r[4242]"])),
            ("/markup/names", json!([MARKUP])),
            ("/nothing/count", json!("No row matches")),
            ("/images", json!(0)),
            ("/requests", json!(0)),
        ];
        for (place, expected) in expectations {
            let found = seen.pointer(place).unwrap_or(&Value::Null);
            ensure!(*found == expected, "{command}: {place} is {found}, and not {expected}");
        }
        ensure!(seen["plots"].as_u64() >= Some(2), "{command}: the page lacks its plots");
        let steps = seen.as_object().into_iter().flat_map(|steps| steps.values());
        slowest = steps.filter_map(|step| step["milliseconds"].as_f64()).fold(slowest, f64::max);
    }
    Ok(format!("tables of up to 100,000 rows work; the slowest step took {slowest:.0} ms"))
}

/// The page of a real design has its doubts before its figures and its registers before its bits, and
/// each label of its maps lies within its tile.
pub fn picorv32(check: &Check) -> Result<String> {
    let flags = "--top picorv32 --hold resetn=1 --protect 20% --trials 256 --horizon 64 -o hard.v --report page.html";
    let design = crate::cores::picorv32()?.join("picorv32.v");
    stdout(upset()?.current_dir(&check.folder).arg("harden").arg(design).args(flags.split(' ')))?;
    let seen = use_page(check)?;
    ensure!(
        seen["after verdict"] == "note warning",
        "after the verdict comes {}",
        seen["after verdict"]
    );
    ensure!(
        seen["first columns"] == json!(["register", "name"]),
        "the tables are {}",
        seen["first columns"]
    );
    ensure!(seen["labels"].as_u64() > Some(8), "the maps have {} labels", seen["labels"]);
    ensure!(seen["unreadable"] == json!([]), "these labels do not fit: {}", seen["unreadable"]);
    let page = fs::read_to_string(check.folder.join("page.html"))?;
    ensure!(
        page.contains("gate equivalents") && page.contains("picorv32.v:"),
        "no area, or no source lines"
    );
    Ok(format!("{} labels fit their tiles", seen["labels"]))
}

fn shift_register(flip_flops: usize) -> Result<String> {
    let last = flip_flops - 1;
    let mut text =
        format!("INPUT(d)\nOUTPUT(r[{last}])\n{MARKUP} = DFF(d)\nr[1] = DFF({MARKUP})\n");
    (2..=last).try_for_each(|bit| writeln!(text, "r[{bit}] = DFF(r[{}])", bit - 1))?;
    Ok(text)
}

/// What the probe sees in `page.html`.
fn use_page(check: &Check) -> Result<Value> {
    let path = check.folder.join("page.html");
    let page = fs::read_to_string(&path)?;
    fs::write(&path, page.replace("</body>", &format!("<script>{PROBE}</script></body>")))?;
    let mut chromium = Command::new("chromium");
    chromium.args(["--headless", "--disable-gpu", "--disable-quic", "--no-first-run"]);
    chromium.args(["--disable-background-networking", "--disable-component-update"]);
    chromium.args(["--disable-sync", "--dump-dom"]);
    // Its sandbox does not start for root, who then owns what we have just written. Nor does it on
    // GitHub's Ubuntu, which forbids user namespaces. The page is our own.
    let is_on_github = std::env::var_os("GITHUB_ACTIONS").is_some();
    chromium.args((is_on_github || path.metadata()?.uid() == 0).then_some("--no-sandbox"));
    chromium.arg(format!("--user-data-dir={}", check.folder.join("profile").display()));
    let document = stdout(chromium.arg(format!("file://{}", path.display())))?;
    let title = document.split_once("<title>").and_then(|(_, rest)| rest.split_once("</title>"));
    let title = title.context("the page has no title")?.0;
    let json = title.replace("&lt;", "<").replace("&gt;", ">").replace("&amp;", "&");
    serde_json::from_str(&json).context("the page's scripts did not run to their end")
}
