//! `cargo xtask api`: the public items of all libraries, one on each line.
//!
//! A line holds what a user's program can depend on, and is worded so that a compatible change only
//! adds lines. So a release is kept as its listing, and every later one must include that.

mod items;
mod types;

use std::collections::{BTreeSet, HashMap};
use std::fs;
use std::os::unix::fs::PermissionsExt;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, ensure};
use serde_json::Value;

use crate::crosscheck::Check;
use crate::places;
use crate::programs::{cargo, stdout};

/// The listings of releases. They are never regenerated.
const RELEASED: [&str; 1] = [include_str!("release-1.txt")];

/// List the public items of all libraries
#[derive(clap::Args)]
pub struct Args {
    /// Another checkout to list, such as a release's
    #[arg(long, value_name = "FOLDER")]
    checkout: Option<PathBuf>,
}

pub fn run(args: &Args) -> Result<()> {
    let folder = tempfile::tempdir()?;
    for line in listing(args.checkout.as_deref().unwrap_or(places::root()), folder.path())? {
        println!("{line}");
    }
    Ok(())
}

/// All that a release offered is still there.
pub fn check(check: &Check) -> Result<String> {
    let current = listing(places::root(), &check.folder)?;
    let promised: BTreeSet<&str> = RELEASED.iter().flat_map(|listing| listing.lines()).collect();
    let broken: Vec<&str> =
        promised.iter().copied().filter(|&line| !current.contains(line)).collect();
    ensure!(
        broken.is_empty(),
        "these released items are gone or changed; `cargo xtask api` lists today's:\n{}",
        broken.join("\n")
    );
    Ok(format!("all {} released items are there, among {}", promised.len(), current.len()))
}

fn listing(checkout: &Path, scratch: &Path) -> Result<BTreeSet<String>> {
    // Only rustdoc is told to allow its JSON output, since telling Cargo would rebuild everything.
    let rustdoc = scratch.join("rustdoc");
    fs::write(&rustdoc, "#!/bin/sh\nRUSTC_BOOTSTRAP=1 exec rustdoc \"$@\"\n")?;
    fs::set_permissions(&rustdoc, fs::Permissions::from_mode(0o755))?;
    let in_checkout = || {
        let mut command = cargo();
        command.current_dir(checkout).env("CARGO_TARGET_DIR", places::target());
        command
    };
    let mut doc = in_checkout();
    doc.args(["doc", "--workspace", "--no-deps", "--lib", "--locked"]).env("RUSTDOC", rustdoc);
    // The folder is in the flags, so Cargo takes no earlier run for this one.
    let flags = format!(
        "-Zunstable-options\x1f--output-format=json\x1f--cfg=run=\"{}\"",
        scratch.display()
    );
    stdout(doc.env_remove("RUSTDOCFLAGS").env("CARGO_ENCODED_RUSTDOCFLAGS", flags))?;

    let metadata = stdout(in_checkout().args(["metadata", "--no-deps", "--format-version=1"]))?;
    let metadata: Value = serde_json::from_str(&metadata)?;
    let mut lines = BTreeSet::new();
    let mut crates = HashMap::new();
    for package in types::list(&metadata["packages"]) {
        let is_library = |target: &&Value| target["kind"][0] == "lib";
        let Some(library) = types::list(&package["targets"]).find(is_library) else { continue };
        let (package_name, name) = (types::text(&package["name"]), types::text(&library["name"]));
        lines.insert(format!("{package_name}: package of the library {name}"));
        for feature in package["features"].as_object().into_iter().flat_map(|all| all.keys()) {
            lines.insert(format!("{package_name}: feature {feature}"));
        }
        let path = places::target().join(format!("doc/{name}.json"));
        let json = fs::read_to_string(&path).with_context(|| path.display().to_string())?;
        crates.insert(name.to_owned(), serde_json::from_str(&json)?);
    }
    lines.extend(items::lines(&crates));
    Ok(lines)
}
