//! The product as a new user gets it: installed, and used as the docs say.

use std::ffi::OsString;
use std::fs;
use std::path::{Path, PathBuf};
use std::process::Command;

use anyhow::{Context, Result, ensure};

use super::Check;
use crate::places;
use crate::programs::{cargo, json, stdout, upset};

/// How the README starts `upset` in a checkout.
const FROM_CHECKOUT: &str = "cargo run --release -p upset --";

/// Every `sh` block of the docs that starts `upset` runs, in a folder for each page.
pub fn documented_commands(check: &Check) -> Result<String> {
    let binary = PathBuf::from(upset()?.get_program());
    let others = std::env::var_os("PATH").unwrap_or_default();
    let path = std::env::join_paths(
        binary.parent().map(Path::to_owned).into_iter().chain(std::env::split_paths(&others)),
    )?;
    let pages = places::root().join("docs").read_dir()?.map(|entry| Ok(entry?.path()));
    let mut blocks = 0;
    for page in pages.chain([anyhow::Ok(places::root().join("README.md"))]) {
        let page = page?;
        if page.extension().is_none_or(|extension| extension != "md") {
            continue;
        }
        let (text, folder) = (fs::read_to_string(&page)?, tempfile::tempdir_in(&check.folder)?);
        std::os::unix::fs::symlink(places::root().join("crates"), folder.path().join("crates"))?;
        let text = text.replace(FROM_CHECKOUT, "upset");
        for block in text.split("```sh\n").skip(1).filter_map(|rest| rest.split("```").next()) {
            if block.starts_with("upset ") {
                let mut shell = Command::new("bash");
                shell.args(["-ec", block]).current_dir(&folder).env("PATH", &path);
                stdout(&mut shell).with_context(|| page.display().to_string())?;
                blocks += 1;
            }
        }
        for link in text.split("](").skip(1).filter_map(|rest| rest.split([')', '#']).next()) {
            let is_there =
                link.is_empty() || link.contains("://") || page.with_file_name(link).exists();
            ensure!(is_there, "{} links to {link}, which is missing", page.display());
        }
    }
    Ok(format!("{blocks} blocks of commands run, and all links lead somewhere"))
}

/// Each library's examples compile in a project that depends on that crate and no other.
pub fn crates_alone(check: &Check) -> Result<String> {
    let (mut libraries, mut examples) = (0, 0);
    for entry in places::root().join("crates").read_dir()? {
        let folder = entry?.path();
        let manifest = fs::read_to_string(folder.join("Cargo.toml"))?;
        let name = manifest.lines().find_map(|line| line.strip_prefix("name = "));
        let name = name.context("a crate has no name")?;
        if name == "\"upset\"" {
            continue;
        }
        let project = check.folder.join(name.trim_matches('"'));
        fs::create_dir_all(project.join("src/bin"))?;
        let manifest = format!(
            "[package]\nname = \"user\"\nedition = \"2024\"\n[dependencies]\n{name}.path = {folder:?}\n"
        );
        fs::write(project.join("Cargo.toml"), manifest)?;
        fs::copy(places::root().join("Cargo.lock"), project.join("Cargo.lock"))?;
        for example in folder.join("examples").read_dir().context(name.to_owned())? {
            let example = example?;
            fs::copy(example.path(), project.join("src/bin").join(example.file_name()))?;
            examples += 1;
        }
        let mut command = cargo();
        command.current_dir(&project).args(["check", "--offline", "--target-dir"]);
        stdout(command.arg(places::target().join("install"))).context(name.to_owned())?;
        libraries += 1;
    }
    Ok(format!("{examples} examples compile, each against one of {libraries} crates"))
}

/// Installs the last commit from a git URL, and runs the main job.
pub fn install_from_git(check: &Check) -> Result<String> {
    let mut url = OsString::from("file://");
    url.push(places::root());
    stdout(install(check).arg("--git").arg(url).args(["--locked", "upset"]))?;
    main_job(check)
}

/// Installs from the archives that a registry would get, and runs the main job.
pub fn install_from_packages(check: &Check) -> Result<String> {
    let flags = [
        "package",
        "--workspace",
        "--exclude",
        "xtask",
        "--locked",
        "--allow-dirty",
        "--no-verify",
        "--target-dir",
    ];
    stdout(cargo().args(flags).arg(&check.folder))?;
    let (version, mut patches) = (env!("CARGO_PKG_VERSION"), "[patch.crates-io]\n".to_owned());
    for entry in check.folder.join("package").read_dir()? {
        let archive = entry?.path();
        let name = archive
            .file_name()
            .and_then(|name| name.to_str()?.strip_suffix(&format!("-{version}.crate")));
        let Some(name) = name else { continue };
        stdout(Command::new("tar").arg("-xf").arg(&archive).current_dir(&check.folder))?;
        if name != "upset" {
            patches +=
                &format!("{name}.path = {:?}\n", check.folder.join(format!("{name}-{version}")));
        }
    }
    fs::write(check.folder.join("patches.toml"), patches)?;
    let mut command = install(check);
    command.arg("--config").arg(check.folder.join("patches.toml"));
    stdout(command.arg("--path").arg(check.folder.join(format!("upset-{version}"))))?;
    main_job(check)
}

/// Unoptimised, and sharing its dependencies between the two checks, since only what is in the
/// installation is in question.
fn install(check: &Check) -> Command {
    let mut command = cargo();
    command
        .current_dir(&check.folder)
        .env("CARGO_PROFILE_DEV_OPT_LEVEL", "0")
        .env("CARGO_PROFILE_DEV_DEBUG", "false");
    command.env("CARGO_INCREMENTAL", "0").args(["install", "--debug", "--root"]).arg(&check.folder);
    command.arg("--target-dir").arg(places::target().join("install"));
    command
}

fn main_job(check: &Check) -> Result<String> {
    let work = check.folder.join("work");
    fs::create_dir(&work)?;
    let run = |line: &str| {
        json(Command::new(check.folder.join("bin/upset")).current_dir(&work).args(line.split(' ')))
    };
    run("example uart")?;
    let ranking = run("rank uart.v --hold reset=0 --trials 512")?;
    ensure!(
        ranking["flip_flops"].as_array().is_some_and(|rows| rows.len() == 60),
        "the ranking is not whole"
    );
    ensure!(
        run("harden uart.v --hold reset=0 --trials 512 --budget 30% -o hard.v")?["proved"] == true
    );
    ensure!(run("verify uart.v hard.v")?["equivalent"] == true);
    Ok("rank, harden and verify work outside the checkout".to_owned())
}
