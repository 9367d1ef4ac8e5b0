//! Running the shards of this very command line as a Slurm job array.

use std::ffi::{OsStr, OsString};
use std::path::{Path, PathBuf};
use std::process::{Command, Output, Stdio};
use std::time::{Duration, Instant};
use std::{env, fs, io};

use base::{Diagnostic, files, words};
use flow::Error;
use flow::internal::{Cluster, ShardFile};

use super::FarmArgs;
use crate::context::Context;

/// Flags with a value that concern only the launcher.
const OWN_FLAGS: [&str; 6] =
    ["--slurm", "--sbatch", "--slurm-dir", "--format", "--report", "--rows"];
/// A controller that is busy may fail to answer, so this many failures in a row are waited out.
const MOST_FAILED_POLLS: u32 = 10;

pub struct Slurm<'a> {
    pub args: &'a FarmArgs,
    pub jobs: usize,
    pub context: &'a Context,
}

impl Cluster for Slurm<'_> {
    /// Submits the shards that are missing, waits, and returns all.
    fn run(&self, digest: &str, jobs_resume: bool) -> Result<Vec<ShardFile>, Error> {
        let Self { args, jobs, context } = *self;
        let folder = args
            .slurm_dir
            .clone()
            .unwrap_or_else(|| format!("upset-{}-{jobs}", &digest[..12]).into());
        let cannot = |error: io::Error| {
            Diagnostic::new(format!("cannot use the folder: {error}")).in_file(folder.display())
        };
        fs::create_dir_all(&folder).map_err(cannot)?;
        let array =
            Array { folder: std::path::absolute(&folder).map_err(cannot)?, jobs, digest, context };

        if let Some(job) = array.earlier_job().filter(|job| is_queued(job) == Ok(true)) {
            context
                .note(format!("job {job} of an earlier run is still in the queue; waiting for it"));
            array.wait(&job)?;
        }
        let (mut finished, mut missing) = array.collect()?;
        if !missing.is_empty() {
            let script =
                script(env::args_os().skip(1), &array.folder, jobs, jobs_resume).map_err(cannot)?;
            let job = array.submit(&script, &missing, &args.sbatch)?;
            context.note(format!(
                "submitted {} of {jobs} shards as job {job}; they are kept in {}",
                missing.len(),
                folder.display()
            ));
            array.wait(&job)?;
            (finished, missing) = array.collect()?;
        }
        if missing.is_empty() {
            return Ok(finished);
        }
        let names = words::some_names(missing.iter().map(|&index| format!("{index}/{jobs}")));
        let help = format!(
            "their logs are in {}; the same command submits only these again",
            folder.display()
        );
        Err(Error::Limit(
            Diagnostic::new(format!("shards did not finish: {names}")).with_help(help),
        ))
    }
}

struct Array<'a> {
    folder: PathBuf,
    jobs: usize,
    digest: &'a str,
    context: &'a Context,
}

impl Array<'_> {
    fn result(&self, index: usize) -> PathBuf {
        self.folder.join(format!("{index}.json"))
    }

    /// The shards that are finished, and the numbers of the others.
    fn collect(&self) -> Result<(Vec<ShardFile>, Vec<usize>), Diagnostic> {
        let (mut finished, mut missing) = (Vec::new(), Vec::new());
        for index in 1..=self.jobs {
            match ShardFile::read(&self.result(index)) {
                Ok(file)
                    if file.digest == self.digest
                        && (file.shard.index(), file.shard.count()) == (index, self.jobs) =>
                {
                    finished.push(file)
                }
                Ok(file) => {
                    let problem = file.problem(
                        "the shard is foreign: it is of another design, workload, setting or split",
                    );
                    return Err(problem.with_help("give another --slurm-dir"));
                }
                Err(_) => missing.push(index),
            }
        }
        Ok((finished, missing))
    }

    fn earlier_job(&self) -> Option<String> {
        job_number(&fs::read_to_string(self.folder.join("job")).ok()?)
    }

    fn submit(
        &self,
        script: &[u8],
        indices: &[usize],
        options: &[OsString],
    ) -> Result<String, Diagnostic> {
        let path = self.folder.join("job.sh");
        files::write(&path, |out| out.write_all(script))?;
        let mut sbatch = Command::new("sbatch");
        // The log's name is relative, since sbatch reads `%` and `\` in a path as its own.
        sbatch
            .current_dir(&self.folder)
            .args(["--job-name=upset", "--output=%a.log"])
            .args(options);
        let output = output(
            sbatch.arg("--parsable").arg(format!("--array={}", ranges(indices))).arg(&path),
        )?;
        let job = job_number(&String::from_utf8_lossy(&output.stdout))
            .filter(|_| output.status.success());
        let job = job.ok_or_else(|| {
            Diagnostic::new(format!(
                "sbatch refused the job: {}",
                String::from_utf8_lossy(&output.stderr).trim()
            ))
        })?;
        files::write(&self.folder.join("job"), |out| writeln!(out, "{job}"))?;
        Ok(job)
    }

    fn wait(&self, job: &str) -> Result<(), Diagnostic> {
        let (start, progress) = (Instant::now(), &self.context.progress);
        let (mut failures, mut shown) = (0, 0);
        self.context.working("shards", || {
            loop {
                let done = (1..=self.jobs).filter(|&index| self.result(index).exists()).count();
                progress.start(self.jobs as u64);
                let _ = progress.advance(done as u64);
                if std::mem::replace(&mut shown, done) != done
                    && !io::IsTerminal::is_terminal(&io::stderr())
                {
                    self.context.note(format!("{done} of {} shards are done", self.jobs));
                }
                match is_queued(job) {
                    Ok(false) => return Ok(()),
                    Ok(true) => failures = 0,
                    Err(problem) if failures == MOST_FAILED_POLLS => return Err(problem),
                    Err(_) => failures += 1,
                }
                // Ask less often as the wait grows, to spare the controller.
                std::thread::sleep(
                    (start.elapsed() / 20)
                        .clamp(Duration::from_millis(500), Duration::from_secs(30)),
                );
            }
        })
    }
}

fn job_number(text: &str) -> Option<String> {
    let number = text.lines().last()?.trim().split(';').next()?;
    number.parse::<u64>().ok().map(|number| number.to_string())
}

fn is_queued(job: &str) -> Result<bool, Diagnostic> {
    let output = output(Command::new("squeue").args(["--noheader", "--format=%i", "--jobs", job]))?;
    let complaint = String::from_utf8_lossy(&output.stderr);
    match output.status.success() {
        true => Ok(!output.stdout.trim_ascii().is_empty()),
        // Slurm forgets a job soon after its end.
        false if complaint.contains("Invalid job id") => Ok(false),
        false => Err(Diagnostic::new(format!("squeue failed: {}", complaint.trim()))),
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

/// A shell script that runs one shard of the command with these arguments.
fn script(
    mut arguments: impl Iterator<Item = OsString>,
    folder: &Path,
    jobs: usize,
    jobs_resume: bool,
) -> io::Result<Vec<u8>> {
    let mut command = quoted(env::current_exe()?.as_os_str());
    let mut has_threads = false;
    while let Some(argument) = arguments.next().filter(|argument| argument != "--") {
        let text = argument.to_string_lossy();
        let flag = text.split('=').next().unwrap_or_default();
        has_threads |= flag == "--threads";
        if !OWN_FLAGS.contains(&flag) {
            command.extend([b" ".to_vec(), quoted(&argument)].concat());
        } else if flag == text {
            arguments.next();
        }
    }
    command.extend(format!(" --shard \"$SLURM_ARRAY_TASK_ID/{jobs}\"").bytes());
    if jobs_resume {
        command.extend(b" --checkpoint \"$shard.checkpoint\"");
    }
    if !has_threads {
        command.extend(b" --threads \"${SLURM_CPUS_PER_TASK:-1}\"");
    }
    command.extend(b" --");
    arguments.for_each(|argument| command.extend([b" ".to_vec(), quoted(&argument)].concat()));
    // sbatch stops reading options at the first command, so a name that holds a line like
    // `#SBATCH` comes too late to be one.
    let parts: [&[u8]; 7] = [
        b"#!/bin/sh\nset -e\nshard=",
        &quoted(folder.as_os_str()),
        b"/$SLURM_ARRAY_TASK_ID\ncd ",
        &quoted(env::current_dir()?.as_os_str()),
        b"\n",
        &command,
        b" > \"$shard.part\"\nmv \"$shard.part\" \"$shard.json\"\nrm -f \"$shard.checkpoint\"\n",
    ];
    Ok(parts.concat())
}

/// One word that the shell takes as it is.
fn quoted(text: &OsStr) -> Vec<u8> {
    let pieces: Vec<_> = text.as_encoded_bytes().split(|&byte| byte == b'\'').collect();
    [b"'", &pieces.join(&b"'\\''"[..])[..], b"'"].concat()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_shell_reads_back_any_word() {
        let word = "it's a \"$(name)\" `x`;\n*\\";
        let line =
            String::from_utf8([b"printf %s ".to_vec(), quoted(word.as_ref())].concat()).unwrap();
        assert_eq!(
            Command::new("/bin/sh").args(["-c", &line]).output().unwrap().stdout,
            word.as_bytes()
        );
    }

    #[test]
    fn the_launchers_own_flags_are_left_out() {
        let line = "rank --slurm 4 --sbatch=--time=5 --p 0.1 --format json -- --slurm"
            .split(' ')
            .map(OsString::from);
        let text = String::from_utf8(script(line, Path::new("/f"), 4, false).unwrap()).unwrap();
        assert!(
            text.contains("' 'rank' '--p' '0.1' --shard ") && text.contains(" -- '--slurm' > "),
            "{text}"
        );
        assert_eq!(ranges(&[1, 2, 3, 5, 7, 8]), "1-3,5,7-8");
    }
}
