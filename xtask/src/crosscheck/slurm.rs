//! A campaign on a real one-node Slurm, which listens on loopback only.

use std::net::TcpListener;
use std::os::unix::fs::PermissionsExt;
use std::path::{Path, PathBuf};
use std::process::{Child, Command, Stdio};
use std::time::{Duration, Instant};
use std::{fs, thread};

use anyhow::{Context, Result, ensure};

use super::Check;
use crate::programs::{json, stdout, upset};

const DESIGN: &str = "it's a \"design\" $(true).v";
const JOBS: &str = "job's 100% folder";

pub fn cancelled_task(check: &Check) -> Result<String> {
    let cluster = Cluster::start(&check.folder)?;
    let work = check.folder.join("my work");
    fs::create_dir(&work)?;
    stdout(upset()?.current_dir(&work).args(["example", "uart"]))?;
    fs::rename(work.join("uart.v"), work.join(DESIGN))?;
    let rank = |flags: &[&str]| -> Result<Command> {
        let mut command = upset()?;
        command.current_dir(&work).env("SLURM_CONF", &cluster.configuration);
        command
            .args(["rank", DESIGN, "--engine", "simulate", "--workload", "uart.toml"])
            .args(flags);
        Ok(command)
    };
    let on_slurm = ["--slurm", "3", "--slurm-dir", JOBS];

    // The tasks are held at first, so that one is surely cancelled before it ends.
    let mut first = Owned(rank(&on_slurm)?.arg("--sbatch=--hold").stderr(Stdio::null()).spawn()?);
    let job = wait_for("the job", || fs::read_to_string(work.join(JOBS).join("job")).ok())?;
    stdout(cluster.command("scancel").arg(format!("{}_2", job.trim())))?;
    stdout(cluster.command("scontrol").args(["release", &format!("{0}_1,{0}_3", job.trim())]))?;
    let status = wait_for("the first run", || first.0.try_wait().ok().flatten())?;
    ensure!(status.code() == Some(3), "with a cancelled task, the run ended with {status}");

    let written = || fs::metadata(work.join(JOBS).join("1.json"))?.modified();
    let before = written()?;
    ensure!(json(&mut rank(&on_slurm)?)? == json(&mut rank(&[])?)?, "the merged result differs");
    ensure!(written()? == before, "a finished shard ran again");
    Ok("after a cancelled task, the second run submits only that one and equals the single run"
        .to_owned())
}

fn wait_for<T>(what: &str, mut ready: impl FnMut() -> Option<T>) -> Result<T> {
    let start = Instant::now();
    loop {
        if let Some(value) = ready() {
            return Ok(value);
        }
        ensure!(start.elapsed() < Duration::from_secs(120), "gave up waiting for {what}");
        thread::sleep(Duration::from_millis(100));
    }
}

/// A process that ends with this value.
struct Owned(Child);

impl Drop for Owned {
    fn drop(&mut self) {
        let _ = (self.0.kill(), self.0.wait());
    }
}

struct Cluster {
    configuration: PathBuf,
    daemons: Vec<Owned>,
}

impl Cluster {
    fn start(folder: &Path) -> Result<Self> {
        let user = stdout(Command::new("id").arg("-un"))?.trim().to_owned();
        let listeners = [TcpListener::bind("127.0.0.1:0")?, TcpListener::bind("127.0.0.1:0")?];
        let (controller, node) =
            (listeners[0].local_addr()?.port(), listeners[1].local_addr()?.port());
        drop(listeners);
        let at = folder.display();
        let mut cluster = Self { configuration: folder.join("slurm.conf"), daemons: Vec::new() };
        let settings = format!(
            "ClusterName=upset SlurmctldHost=localhost(127.0.0.1) SlurmctldPort={controller} SlurmdPort={node} \
             CommunicationParameters=NoCtldInAddrAny,NoInAddrAny SlurmUser={user} SlurmdUser={user} \
             AuthInfo=socket={at}/munge.socket ProctrackType=proctrack/linuxproc TaskPlugin=task/none \
             SelectType=select/cons_tres SelectTypeParameters=CR_CPU SlurmdParameters=config_overrides \
             SchedulerParameters=sched_interval=1,batch_sched_delay=0 MpiDefault=none \
             StateSaveLocation={at}/state SlurmdSpoolDir={at}/spool \
             SlurmctldPidFile={at}/slurmctld.pid SlurmdPidFile={at}/slurmd.pid"
        );
        let nodes = "NodeName=localhost NodeAddr=127.0.0.1 CPUs=2\nPartitionName=all Nodes=localhost Default=YES State=UP";
        fs::write(&cluster.configuration, format!("{}\n{nodes}\n", settings.replace(' ', "\n")))?;
        fs::write(folder.join("munge.key"), format!("{at} {controller} {node} ").repeat(4))?;
        fs::set_permissions(folder.join("munge.key"), fs::Permissions::from_mode(0o600))?;
        fs::set_permissions(folder, fs::Permissions::from_mode(0o755))?;

        let files =
            [("socket", "socket"), ("key-file", "key"), ("pid-file", "pid"), ("seed-file", "seed")];
        let files = files.map(|(flag, ending)| format!("--{flag}={at}/munge.{ending}"));
        cluster.spawn("munged", files.iter().map(String::as_str).chain(["--foreground"]))?;
        wait_for("munged", || folder.join("munge.socket").exists().then_some(()))?;
        cluster.spawn("slurmctld", ["-D"])?;
        cluster.spawn("slurmd", ["-D", "-N", "localhost"])?;
        let state = || stdout(cluster.command("sinfo").args(["--noheader", "--format=%T"])).ok();
        wait_for("an idle node", || state().filter(|state| state.trim() == "idle"))?;
        Ok(cluster)
    }

    fn command(&self, program: &str) -> Command {
        let mut command = Command::new(program);
        command.env("SLURM_CONF", &self.configuration);
        command
    }

    fn spawn<'a>(
        &mut self,
        daemon: &str,
        arguments: impl IntoIterator<Item = &'a str>,
    ) -> Result<()> {
        let mut command = self.command(&format!("/usr/sbin/{daemon}"));
        let child = command.args(arguments).stdout(Stdio::null()).stderr(Stdio::null()).spawn();
        self.daemons.push(Owned(
            child.with_context(|| format!("cannot start {daemon}; .ci/run lists the packages"))?,
        ));
        Ok(())
    }
}
