//! Running the shards of this very command line as a Slurm job array.

use std::ffi::{OsStr, OsString};
use std::path::{Path, PathBuf};
use std::time::{Duration, Instant};
use std::{env, fs, io, thread};

use base::{Diagnostic, files, words};
use flow::Error;
use flow::internal::{Cluster, Digests, Fit, ShardFile};

use super::FarmArgs;
use super::scheduler::{Job, Submission};
use crate::context::Context;

/// Flags with a value that concern only the launcher.
const OWN_FLAGS: [&str; 6] =
    ["--slurm", "--sbatch", "--slurm-dir", "--format", "--report", "--rows"];
/// How long the controller may give no answer. By default a backup takes over after 120 s.
const CONTROLLER_PATIENCE: Duration = Duration::from_secs(300);
/// How long after its task's end a result may take to show, as over NFS.
const FILE_PATIENCE: Duration = Duration::from_secs(20);
const SHORTEST_PAUSE: Duration = Duration::from_millis(500);
const LONGEST_PAUSE: Duration = Duration::from_secs(30);
/// Stands in the file `job` while a job may exist whose number we do not have.
const UNKNOWN_JOB: &str = "unknown";

pub struct Slurm<'a> {
    pub args: &'a FarmArgs,
    pub jobs: usize,
    pub context: &'a Context,
}

impl Cluster for Slurm<'_> {
    /// Submits the shards that are missing, waits, and returns all.
    fn run(&self, digests: &Digests, jobs_resume: bool) -> Result<Vec<ShardFile>, Error> {
        let Self { args, jobs, context } = *self;
        let submission = Submission::new(&args.sbatch)?;
        let folder = self.folder(digests);
        let cannot = |error: io::Error| {
            Diagnostic::new(format!("cannot use the folder: {error}")).in_file(folder.display())
        };
        fs::create_dir_all(&folder).map_err(cannot)?;
        let array =
            Array { folder: std::path::absolute(&folder).map_err(cannot)?, jobs, digests, context };

        // Unless an earlier job is known to have ended, a second would write onto the same files.
        if !array.is_complete()
            && let Some(job) = array.earlier_job()?
        {
            array.wait(&job, false)?;
        }
        let (mut finished, mut missing) = array.collect()?;
        if !missing.is_empty() {
            let script =
                script(env::args_os().skip(1), &array.folder, jobs, jobs_resume).map_err(cannot)?;
            let job = array.submit(&script, &missing, &submission)?;
            context.note(format!(
                "submitted {} of {jobs} shards as job {job}; they are kept in {}",
                missing.len(),
                folder.display()
            ));
            array.wait(&job, true)?;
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

impl Slurm<'_> {
    /// The user's, else the one in which the first release has begun this work, else a new one.
    fn folder(&self, digests: &Digests) -> PathBuf {
        let named = |digest: &str| PathBuf::from(format!("upset-{}-{}", &digest[..12], self.jobs));
        let former = || digests.former().map(named).filter(|folder| folder.is_dir());
        self.args.slurm_dir.clone().or_else(former).unwrap_or_else(|| named(&digests.current))
    }
}

struct Array<'a> {
    folder: PathBuf,
    jobs: usize,
    digests: &'a Digests,
    context: &'a Context,
}

impl Array<'_> {
    fn result(&self, index: usize) -> PathBuf {
        self.folder.join(format!("{index}.json"))
    }

    /// The number of results. Listing the folder also makes NFS look again for those it has missed.
    fn done(&self) -> usize {
        let entries = fs::read_dir(&self.folder).into_iter().flatten().flatten();
        let index = |name: OsString| name.to_str()?.strip_suffix(".json")?.parse::<usize>().ok();
        let indices = entries.filter_map(|entry| index(entry.file_name()));
        indices.filter(|index| (1..=self.jobs).contains(index)).count()
    }

    fn is_complete(&self) -> bool {
        self.done() == self.jobs && self.collect().is_ok_and(|(_, missing)| missing.is_empty())
    }

    /// The shards that are finished, and the numbers of the others.
    fn collect(&self) -> Result<(Vec<ShardFile>, Vec<usize>), Diagnostic> {
        let (mut finished, mut missing) = (Vec::new(), Vec::new());
        for index in 1..=self.jobs {
            let Ok(file) = ShardFile::read(&self.result(index)) else {
                missing.push(index);
                continue;
            };
            let is_in_place = (file.shard.index(), file.shard.count()) == (index, self.jobs);
            let cause = match self.digests.fit(&file.digest) {
                Fit::Same | Fit::Unsure if is_in_place => {
                    finished.push(file);
                    continue;
                }
                Fit::Outdated => {
                    "the shard is of an earlier release, whose results for this design were wrong"
                }
                _ => "the shard is foreign: it is of another design, workload, setting or split",
            };
            return Err(file.problem(cause).with_help("give another --slurm-dir"));
        }
        Ok((finished, missing))
    }

    fn earlier_job(&self) -> Result<Option<Job>, Diagnostic> {
        let text = fs::read_to_string(self.folder.join("job")).unwrap_or_default();
        if text.trim() == UNKNOWN_JOB {
            return Err(self.lost_job());
        }
        Ok(Job::parse(&text))
    }

    fn lost_job(&self) -> Diagnostic {
        Diagnostic::new("sbatch accepted the job, but did not say its number")
            .in_file(self.folder.join("job").display())
            .with_help("write the number into this file, or remove it if no such job runs")
    }

    fn submit(
        &self,
        script: &[u8],
        tasks: &[usize],
        submission: &Submission,
    ) -> Result<Job, Diagnostic> {
        let path = self.folder.join("job.sh");
        files::write(&path, |out| out.write_all(script))?;
        let job = submission.submit(&path, &self.folder, tasks)?;
        let text = job.as_ref().map_or(UNKNOWN_JOB.to_owned(), Job::to_string);
        files::write(&self.folder.join("job"), |out| writeln!(out, "{text}"))?;
        job.ok_or_else(|| self.lost_job())
    }

    /// Returns once all results are there, or the job has ended without them. Unless it `is_new`, it
    /// may have ended long ago.
    fn wait(&self, job: &Job, is_new: bool) -> Result<(), Diagnostic> {
        let start = Instant::now();
        let mut last_answer = start;
        let mut has_run = is_new;
        let mut shown = 0;
        self.context.working("shards", || {
            loop {
                self.show_progress(&mut shown);
                if self.is_complete() {
                    return Ok(());
                }
                match job.is_queued()? {
                    Ok(false) if has_run => break,
                    Ok(false) => return Ok(()),
                    Ok(true) => {
                        last_answer = Instant::now();
                        if !std::mem::replace(&mut has_run, true) {
                            self.context.note(format!("waiting for job {job} of an earlier run"));
                        }
                    }
                    Err(problem) if last_answer.elapsed() > CONTROLLER_PATIENCE => {
                        return Err(problem.with_help(
                            "the job may still run; the same command waits for it again",
                        ));
                    }
                    Err(_) => {}
                }
                // Ask less often as the wait grows, to spare the controller.
                thread::sleep((start.elapsed() / 20).clamp(SHORTEST_PAUSE, LONGEST_PAUSE));
            }
            let end = Instant::now();
            while !self.is_complete() && end.elapsed() < FILE_PATIENCE {
                thread::sleep(SHORTEST_PAUSE);
            }
            Ok(())
        })
    }

    /// `shown` is the count that was last given in a note.
    fn show_progress(&self, shown: &mut usize) {
        let (done, progress) = (self.done(), &self.context.progress);
        progress.start(self.jobs as u64);
        let _ = progress.advance(done as u64);
        if std::mem::replace(shown, done) != done && !io::IsTerminal::is_terminal(&io::stderr()) {
            self.context.note(format!("{done} of {} shards are done", self.jobs));
        }
    }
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
    use std::process::Command;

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
    }
}
