//! The processor against QEMU, and predicted profiles against injection.

use std::fs::{File, Permissions};
use std::io::{BufRead, BufReader};
use std::os::unix::fs::PermissionsExt;
use std::path::Path;
use std::process::{Command, Stdio};

use anyhow::{Context, Result, ensure};
use pemm::testing::{echo, random_program};
use pemm::{Options, Program, Setup};

use super::Check;
use crate::cpu::accuracy::{self, Agreement};
use crate::cpu::examples::{self, NAMES};

const INPUT: &[u8] = b"read, kept on the heap, and written\n";
const TOLERATED_ERROR: f64 = 0.05;

/// The program counter, and x0 to x31.
type State = (u32, [u32; 32]);

/// Before each instruction, both of our models have QEMU's program counter and registers.
pub fn qemu(check: &Check) -> Result<String> {
    let mut files = vec![("echo".to_owned(), echo().elf())];
    for name in NAMES {
        files.push((name.to_owned(), std::fs::read(examples::path(name))?));
    }
    let streams = if check.full { 500 } else { 30 };
    files.extend(
        (0..streams).map(|seed| (format!("seed {seed}"), random_program(seed, 2000, true).elf())),
    );
    let mut instructions = 0;
    for (name, file) in &files {
        instructions += compare_with_qemu(file, &check.folder).with_context(|| name.clone())?;
    }
    Ok(format!("{instructions} instructions of {} programs match, pipelined and not", files.len()))
}

fn compare_with_qemu(file: &[u8], folder: &Path) -> Result<usize> {
    let [path, log, input] = ["program.elf", "trace.log", "input"].map(|name| folder.join(name));
    std::fs::write(&path, file)?;
    std::fs::set_permissions(&path, Permissions::from_mode(0o755))?;
    std::fs::write(&input, INPUT)?;
    // The variable has this name since QEMU 8.1, and that one before.
    let theirs =
        (Command::new("qemu-riscv32").env("QEMU_ONE_INSN_PER_TB", "1").env("QEMU_SINGLESTEP", "1"))
            .args(["-d", "cpu,nochain", "-D"])
            .args([&log, &path])
            .stdin(File::open(&input)?)
            .stderr(Stdio::inherit())
            .output()
            .context("cannot run `qemu-riscv32`; .ci/run lists the packages to install")?;
    let states = read_trace(&log)?;

    let mut setup = Setup::default();
    setup.input = INPUT.to_vec().into();
    setup.stack_top = states.first().context("QEMU ran nothing")?.1[2] + 256;
    let program = Program::from_elf("program.elf", file)?;
    for pipelined in [true, false] {
        let mut ours = Vec::new();
        let run =
            pemm::trace(&program, &setup, pipelined, |pc, registers| ours.push((pc, *registers)))?;
        for (index, (ours, theirs)) in ours.iter().zip(&states).enumerate() {
            ensure!(
                ours == theirs,
                "before instruction {index}: {ours:x?}, but QEMU has {theirs:x?}"
            );
        }
        ensure!(ours.len() == states.len(), "{} instructions, not {}", ours.len(), states.len());
        ensure!(run.stdout == theirs.stdout, "the output differs");
        ensure!(Some(i32::from(run.status?)) == theirs.status.code(), "the exit status differs");
    }
    Ok(states.len())
}

/// Each state is `pc VALUE`, and later `x0/zero VALUE x1/ra VALUE` and so on.
fn read_trace(log: &Path) -> Result<Vec<State>> {
    let mut states = Vec::<State>::new();
    for line in BufReader::new(File::open(log)?).lines() {
        let line = line?;
        let mut words = line.split_ascii_whitespace();
        while let (Some(name), Some(value)) = (words.next(), words.next()) {
            let register = name.strip_prefix('x').and_then(|name| name.split_once('/'));
            if name == "pc" {
                states.push((u32::from_str_radix(value, 16)?, [0; 32]));
            } else if let (Some((index, _)), Some(state)) = (register, states.last_mut()) {
                state.1[index.parse::<usize>()?] = u32::from_str_radix(value, 16)?;
            }
        }
    }
    Ok(states)
}

/// The examples as they are committed.
pub fn profile(check: &Check) -> Result<String> {
    let programs = NAMES.into_iter().map(examples::load);
    compare_profiles(&programs.collect::<Result<Vec<_>, _>>()?, if check.full { 9604 } else { 500 })
}

/// Programs for which prediction was not made: other algorithms, and other compiler settings.
pub fn other_builds(check: &Check) -> Result<String> {
    let mut programs = examples::held_out(&check.folder)?;
    for level in ["-Os", "-O3"].into_iter().filter(|_| check.full) {
        for name in NAMES {
            programs.push(examples::build(&examples::source(name), level, &check.folder)?);
        }
    }
    compare_profiles(&programs, if check.full { 9604 } else { 500 })
}

fn compare_profiles(programs: &[Program], trials: u64) -> Result<String> {
    let (mut seen, mut worst) = (Vec::new(), 0.0_f64);
    for program in programs {
        let name = program.name();
        let run = pemm::run(program, &pemm::RunOptions::default())?;
        ensure!(run.status? == 0, "{name} fails its own check");
        let predicted = accuracy::registers(program, &Options::default())?;
        let Agreement { mean_error, worst_error, rank_correlation } =
            Agreement::between(&predicted, &accuracy::injected(program, trials)?);
        seen.push(format!("{name} {mean_error:.3}/{worst_error:.3}/{rank_correlation:.3}"));
        worst = worst.max(mean_error);
    }
    let seen = format!("mean error/worst error/rank correlation: {}", seen.join(", "));
    ensure!(worst <= TOLERATED_ERROR, "{seen}");
    Ok(seen)
}
