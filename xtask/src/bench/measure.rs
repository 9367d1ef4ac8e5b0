//! Timing whole commands.

use std::fs::File;
use std::path::PathBuf;
use std::process::{Command, Stdio};
use std::time::Instant;

use anyhow::{Context, Result, ensure};
use serde_json::Value;
use wait4::Wait4;

/// What a benchmark is given.
pub struct Bench {
    pub runs: usize,
    pub prove_seconds: u32,
    /// Whether to run the cases that take half an hour too.
    pub full: bool,
    /// An empty folder, removed afterwards.
    pub folder: PathBuf,
}

/// What a command used, its children included.
#[derive(Clone, Copy, Debug)]
pub struct Usage {
    /// User and system seconds.
    pub cpu: f64,
    pub wall: f64,
    /// Peak resident memory.
    pub megabytes: f64,
}

impl Bench {
    /// The median usage of each command. They take turns, so that noise hits all alike.
    pub fn measure<const N: usize>(&self, mut commands: [&mut Command; N]) -> Result<[Usage; N]> {
        let mut runs = [const { Vec::new() }; N];
        for _ in 0..self.runs {
            for (command, runs) in commands.iter_mut().zip(&mut runs) {
                runs.push(Self::once(command)?);
            }
        }
        Ok(runs.map(|runs| {
            let median = |part: fn(&Usage) -> f64| {
                let mut values: Vec<f64> = runs.iter().map(part).collect();
                values.sort_by(f64::total_cmp);
                values[values.len() / 2]
            };
            Usage {
                cpu: median(|u| u.cpu),
                wall: median(|u| u.wall),
                megabytes: median(|u| u.megabytes),
            }
        }))
    }

    /// The usage of one run, which must succeed.
    pub fn once(command: &mut Command) -> Result<Usage> {
        Self::with_output(command, Stdio::null())
    }

    /// The JSON and the usage of one run of `upset`.
    pub fn json(&self, command: &mut Command) -> Result<(Value, Usage)> {
        let path = self.folder.join("measured.json");
        let usage = Self::with_output(command.arg("--format=json"), File::create(&path)?.into())?;
        Ok((serde_json::from_slice(&std::fs::read(path)?)?, usage))
    }

    fn with_output(command: &mut Command, output: Stdio) -> Result<Usage> {
        // A child's peak memory starts from that of this process, which Linux can forget.
        let _ = std::fs::write("/proc/self/clear_refs", "5");
        let start = Instant::now();
        let child = command.stdout(output).stderr(Stdio::null()).spawn();
        let ended = child.with_context(|| format!("cannot run {command:?}"))?.wait4()?;
        ensure!(ended.status.success(), "{command:?} ended with {}", ended.status);
        Ok(Usage {
            cpu: (ended.rusage.utime + ended.rusage.stime).as_secs_f64(),
            wall: start.elapsed().as_secs_f64(),
            megabytes: ended.rusage.maxrss as f64 / 1e6,
        })
    }

    /// Prints a Markdown table.
    pub fn table(&self, columns: &[&str], rows: impl IntoIterator<Item = Vec<String>>) {
        println!("| {} |\n| --- |{}", columns.join(" | "), " --: |".repeat(columns.len() - 1));
        rows.into_iter().for_each(|row| println!("| {} |", row.join(" | ")));
        println!();
    }
}
