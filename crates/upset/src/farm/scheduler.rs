//! Slurm's commands `sbatch` and `squeue`.

use std::ffi::OsString;
use std::path::Path;
use std::process::{Command, Output, Stdio};
use std::{env, fmt};

use base::Diagnostic;

/// A job array in the queue. It shows as `sbatch --parsable` prints it.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Job {
    number: u64,
    /// Where it is, if that is not the local cluster.
    cluster: Option<String>,
}

impl Job {
    /// From the last line of a text that has `NUMBER` or `NUMBER;CLUSTER`.
    pub fn parse(text: &str) -> Option<Self> {
        text.lines().rev().find_map(|line| {
            let mut parts = line.trim().split(';');
            let number = parts.next()?.parse().ok()?;
            Some(Self { number, cluster: parts.next().map(str::to_owned) })
        })
    }

    /// Whether any of its tasks still waits or runs. The outer error is that `squeue` cannot be
    /// started, and the inner one that it gave no answer this time.
    pub fn is_queued(&self) -> Result<Result<bool, Diagnostic>, Diagnostic> {
        let number = self.number.to_string();
        let mut squeue = Command::new("squeue");
        squeue.args(["--noheader", "--all", "--format=%i", "--jobs", &number]);
        squeue.args(self.cluster.as_ref().map(|cluster| format!("--clusters={cluster}")));
        // The user's own defaults would add ended tasks to the list, or hide running ones.
        for (name, _) in
            env::vars_os().filter(|(name, _)| name.as_encoded_bytes().starts_with(b"SQUEUE_"))
        {
            squeue.env_remove(name);
        }
        let output = output(&mut squeue)?;
        let complaint = String::from_utf8_lossy(&output.stderr);
        // With a cluster, a line with its name comes first.
        let is_task = |line: &str| line.trim_start().starts_with(&number);
        Ok(match output.status.success() {
            true => Ok(String::from_utf8_lossy(&output.stdout).lines().any(is_task)),
            // Slurm forgets a job soon after its end.
            false if complaint.contains("Invalid job id") => Ok(false),
            false => Err(Diagnostic::new(format!("squeue failed: {}", complaint.trim()))),
        })
    }
}

impl fmt::Display for Job {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}", self.number)?;
        self.cluster.iter().try_for_each(|cluster| write!(f, ";{cluster}"))
    }
}

/// The user's options for `sbatch`.
#[derive(Debug, Default, PartialEq, Eq)]
pub struct Submission {
    options: Vec<OsString>,
    /// The most tasks that run at once.
    throttle: Option<u32>,
}

impl Submission {
    /// Takes the throttle from `--array=%N`. `--quiet` is dropped, since it hides the job's number.
    pub fn new(given: &[OsString]) -> Result<Self, Diagnostic> {
        let mut submission = Self::default();
        let mut given = given.iter();
        while let Some(option) = given.next() {
            let text = option.to_string_lossy();
            let array = match &*text {
                "--quiet" | "-Q" => continue,
                "--array" | "-a" => given.next().map(|value| value.to_string_lossy().into_owned()),
                _ => text.strip_prefix("--array=").or(text.strip_prefix("-a")).map(str::to_owned),
            };
            let Some(array) = array else {
                submission.options.push(option.clone());
                continue;
            };
            let throttle = array.rsplit_once('%').and_then(|(_, most)| most.parse().ok());
            submission.throttle = Some(throttle.ok_or_else(|| {
                Diagnostic::new("the array's tasks are the shards that are missing")
                    .with_help("to run at most 8 at once, give --sbatch=--array=%8")
            })?);
        }
        Ok(submission)
    }

    /// Submits a script as an array of these tasks. There is no job if `sbatch` accepts it without
    /// saying its number.
    pub fn submit(
        &self,
        script: &Path,
        folder: &Path,
        tasks: &[usize],
    ) -> Result<Option<Job>, Diagnostic> {
        let throttle = self.throttle.map_or(String::new(), |most| format!("%{most}"));
        let mut sbatch = Command::new("sbatch");
        // The log's name is relative, since sbatch reads `%` and `\` in a path as its own.
        sbatch
            .current_dir(folder)
            .args(["--job-name=upset", "--output=%a.log"])
            .args(&self.options);
        sbatch.arg("--parsable").arg(format!("--array={}{throttle}", ranges(tasks))).arg(script);
        let output = output(&mut sbatch)?;
        if output.status.success() {
            return Ok(Job::parse(&String::from_utf8_lossy(&output.stdout)));
        }
        let complaint = String::from_utf8_lossy(&output.stderr);
        let refusal = Diagnostic::new(format!("sbatch refused the job: {}", complaint.trim()));
        if !complaint.contains("Invalid job array specification") {
            return Err(refusal);
        }
        Err(refusal.with_help(
            "give --slurm fewer jobs than the cluster's MaxArraySize, which `scontrol show config` tells",
        ))
    }
}

fn output(command: &mut Command) -> Result<Output, Diagnostic> {
    command.stdin(Stdio::null()).output().map_err(|error| {
        Diagnostic::new(format!("cannot run {}: {error}", command.get_program().display()))
            .with_help("--slurm needs Slurm's commands on the PATH; with another scheduler, use --shard and `upset merge`")
    })
}

/// Rising numbers as `1-3,7`.
fn ranges(indices: &[usize]) -> String {
    let range = |run: &[usize]| match run {
        [first, .., last] => format!("{first}-{last}"),
        _ => run[0].to_string(),
    };
    indices.chunk_by(|a, b| a + 1 == *b).map(range).collect::<Vec<_>>().join(",")
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn tasks_are_given_as_ranges() {
        assert_eq!(ranges(&[1, 2, 3, 5, 7, 8]), "1-3,5,7-8");
    }

    #[test]
    fn a_throttle_is_found_in_each_spelling() {
        let parse =
            |line: &str| Submission::new(&line.split(' ').map(OsString::from).collect::<Vec<_>>());
        for line in ["--array=%4", "--array=1-64%4 --quiet", "-a %4", "-Q -a%4"] {
            assert_eq!(
                parse(line),
                Ok(Submission { options: Vec::new(), throttle: Some(4) }),
                "{line}"
            );
        }
        assert!(parse("--array=1-3").is_err());
    }
}
