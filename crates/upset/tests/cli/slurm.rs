//! `--slurm`, with shell scripts that stand in for `sbatch` and `squeue`.

use std::process::{Command, Output};

use serde_json::Value;

use crate::folder::Folder;

const RANK: &str = "rank native.v --hold rst=0 --engine simulate --trials 512 --format json";
/// Logs the call, and defines `tasks`, which runs the array and leaves the file `ended`.
const SBATCH: &str = r#"echo "$*" >> "$HOME/submitted"
    for script; do :; done
    tasks() {
        for task in 1 2; do SLURM_ARRAY_TASK_ID=$task sh "$script"; done
        touch "$HOME/ended"
    } >/dev/null 2>&1
"#;
const LISTS_UNTIL_THE_END: &str = r#"[ -e "$HOME/ended" ] || echo 7_1"#;

struct Cluster(Folder);

impl Cluster {
    fn new(sbatch: &str, squeue: &str) -> Self {
        let folder = Folder::copy_of("stored/release-1");
        folder.program("sbatch", &format!("{SBATCH}{sbatch}"));
        folder.program("squeue", squeue);
        Self(folder)
    }

    fn command(&self, flags: &str) -> Command {
        let mut command = self.0.command(&format!("{RANK} --slurm 2 --slurm-dir shards {flags}"));
        let home = self.0.path("");
        command.env("PATH", format!("{}:/usr/bin:/bin", home.display())).env("HOME", home);
        command
    }

    /// Requires the result of a single run, from one submission in all.
    fn succeeds(&self, command: &mut Command) {
        let output = command.output().unwrap();
        assert!(output.status.success(), "{}", stderr(&output));
        let rates =
            |json: &[u8]| serde_json::from_slice::<Value>(json).unwrap()["flip_flops"].take();
        assert_eq!(rates(&output.stdout), rates(self.0.text(RANK).as_bytes()));
        assert_eq!(self.0.read("submitted").lines().count(), 1);
    }
}

fn stderr(output: &Output) -> String {
    String::from_utf8_lossy(&output.stderr).into_owned()
}

#[test]
fn the_users_defaults_for_squeue_are_ignored() {
    let squeue = format!(r#"env | grep ^SQUEUE_ >> "$HOME/seen"; {LISTS_UNTIL_THE_END}"#);
    let cluster = Cluster::new("(sleep 1; tasks) >/dev/null 2>&1 & echo 7", &squeue);
    cluster.succeeds(cluster.command("").env("SQUEUE_STATES", "all").env("SQUEUE_PARTITION", "x"));
    assert_eq!(cluster.0.read("seen"), "");
}

#[test]
fn a_job_is_followed_on_another_cluster_and_under_quiet() {
    let sbatch = r#"(sleep 1; tasks) >/dev/null 2>&1 &
        case "$*" in *--quiet*) ;; *) echo '7;far';; esac"#;
    let squeue =
        format!(r#"echo "$*" > "$HOME/asked"; echo 'CLUSTER: far'; {LISTS_UNTIL_THE_END}"#);
    let cluster = Cluster::new(sbatch, &squeue);
    cluster.succeeds(&mut cluster.command("--sbatch=--clusters=far --sbatch=--quiet"));
    assert!(cluster.0.read("asked").contains("--jobs 7 --clusters=far"));
}

#[test]
fn late_results_and_an_absent_controller_are_waited_for() {
    for squeue in ["true", "echo 'Unable to contact slurm controller' >&2; exit 1"] {
        let cluster = Cluster::new("(sleep 2; tasks) >/dev/null 2>&1 & echo 7", squeue);
        cluster.succeeds(&mut cluster.command(""));
    }
}

#[test]
fn a_job_that_may_still_run_is_not_submitted_again() {
    let sbatch = r#"(until [ -e "$HOME/go" ] || [ ! -d "$HOME" ]; do sleep 0.1; done; tasks) >/dev/null 2>&1 &
        echo 7"#;
    let cluster = Cluster::new(sbatch, "kill -KILL $PPID");
    cluster.command("").output().unwrap();
    let fails_once =
        r#"[ -e "$HOME/failed" ] || { touch "$HOME/failed"; exit 1; }; touch "$HOME/go""#;
    cluster.0.program("squeue", &format!("{fails_once}; {LISTS_UNTIL_THE_END}"));
    cluster.succeeds(&mut cluster.command(""));
}

#[test]
fn a_throttle_is_passed_on() {
    let cluster = Cluster::new("tasks; echo 7", "true");
    cluster.succeeds(&mut cluster.command("--sbatch=--array=%1"));
    assert!(cluster.0.read("submitted").contains("--array=1-2%1"));
}

#[test]
fn too_large_an_array_is_refused_with_a_hint() {
    let cluster = Cluster::new("echo 'Invalid job array specification' >&2; exit 1", "true");
    let output = cluster.command("").output().unwrap();
    assert_eq!(output.status.code(), Some(2));
    assert!(stderr(&output).contains("MaxArraySize"));
}
