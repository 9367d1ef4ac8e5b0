//! The bare-metal machine against `qemu-system-riscv32`, and predicted variables against injection.

use std::io::{BufRead, BufReader};
use std::path::Path;
use std::process::{Child, Command, Stdio};

use anyhow::{Context, Result, bail, ensure};
use pemm::testing::{TRACED_CSRS, trace_like_qemu};
use pemm::{Engine, Options, Run, Setup};

use super::Check;
use crate::cpu::accuracy::variable_errors;
use crate::cpu::examples;
use crate::cpu::firmware::{self, Firmware};

/// Our processor: machine and user mode, without floating point or paging.
const CPU: &str = "rv32,f=false,d=false,h=false,s=false,mmu=false,debug=false,zbc=false,zbs=false,marchid=0,mimpid=0";
/// Ibex's environment for riscv-tests stores its verdict here, and then waits.
const SIGNATURE: u32 = 0x8fff_fff8;
const PASSED: [u8; 4] = [1, 0, 0, 0];
/// This needs debug triggers.
const NOT_FOR_THIS_CPU: &str = "rv32mi-breakpoint";
/// This asks for supervisor mode, to learn whether there is one. QEMU 7 grants it even if not.
const NOT_FOR_QEMU: &str = "rv32mi-illegal";
/// The later benchmarks have ten times as many instructions.
const QUICK_BENCHMARKS: usize = 4;

const MEAN_ERROR: f64 = 0.03;
const WORST_ERROR: f64 = 0.25;

#[derive(Clone, Copy, Debug, Default, PartialEq)]
struct State {
    pc: u32,
    registers: [u32; 32],
    csrs: [u32; 8],
}

/// Before each instruction, both of our models have QEMU's program counter, registers and CSRs.
///
/// Nothing is lined up by hand. Under `-icount shift=7` QEMU's timer counts instructions, as ours
/// does, so each interrupt must come before the same instruction.
pub fn qemu(check: &Check) -> Result<String> {
    let folder = &check.folder;
    let setup = Setup::default();
    let mut programs = vec![
        firmware::committed("virt")?,
        firmware::committed("scheduler")?,
        firmware::coremark(folder)?,
    ];
    programs.extend(firmware::with_picolibc(folder)?);
    let mut instructions = 0;
    let mut interrupts = 0;
    for firmware in &programs {
        let name = firmware.program.name();
        let (run, states) = trace(firmware, &setup)?;
        let mut qemu = Qemu::start(&firmware.file, folder)?;
        qemu.follow(&states).with_context(|| name.to_owned())?;
        let (status, output) = qemu.finish(folder).with_context(|| name.to_owned())?;
        ensure!(run.stdout == output, "{name}: the output differs");
        ensure!((run.status?, status) == (0, Some(0)), "{name}: the exit status is not 0");
        ensure!(
            name != "coremark" || String::from_utf8(output)?.contains("[0]crcfinal      : 0xe714"),
            "CoreMark's result is wrong"
        );
        instructions += states.len();
        let is_entry = |pair: &&[State]| {
            pair[1].pc == pair[1].csrs[3] && pair[1].csrs[5] >> 31 == 1 && pair[0].pc != pair[1].pc
        };
        interrupts += states.windows(2).filter(is_entry).count();
    }
    ensure!(interrupts > 10, "only {interrupts} interrupts were taken");
    Ok(format!(
        "{instructions} instructions and {interrupts} interrupts of {} programs match, pipelined and not",
        programs.len()
    ))
}

/// The same for the benchmarks and the instruction tests of riscv-tests.
pub fn riscv_tests(check: &Check) -> Result<String> {
    let folder = &check.folder;
    let mut setup = Setup::default();
    let mut instructions = 0;
    let mut benchmarks = firmware::riscv_benchmarks(folder)?;
    if !check.full {
        benchmarks.truncate(QUICK_BENCHMARKS);
    }
    // QEMU 7 does not serve `tohost` on a 32-bit processor, so it is followed up to the first print.
    for firmware in &benchmarks {
        let name = firmware.program.name();
        let (run, states) = trace(firmware, &setup)?;
        ensure!(run.status? == 0 && !run.stdout.is_empty(), "{name} fails its own check");
        let printing = firmware.program.code_addresses("printstr")?;
        let putting = firmware.program.code_addresses("printf")?;
        let until = states
            .iter()
            .position(|state| printing.contains(&state.pc) || putting.contains(&state.pc));
        let until = until.context("nothing is printed")?;
        Qemu::start(&firmware.file, folder)?
            .follow(&states[..until])
            .with_context(|| name.to_owned())?;
        instructions += until;
    }

    setup.ram.push(0x8000_0000..0x9000_0000);
    let mut tests = firmware::riscv_tests(folder)?;
    tests.retain(|test| test.program.name() != NOT_FOR_THIS_CPU);
    let mut failures = Vec::new();
    for test in &tests {
        let compared = trace(test, &setup).and_then(|(run, states)| {
            if test.program.name() != NOT_FOR_QEMU {
                instructions += states.len();
                Qemu::start(&test.file, folder)?.follow(&states)?;
            }
            // A test that ends in a trap leaves by `tohost`, and does not wait.
            let has_exited =
                run.warnings.iter().all(|warning| !warning.message().contains("waits"));
            let has_passed = has_exited || run.memory(SIGNATURE, 4).as_deref() == Some(&PASSED);
            ensure!(run.status? == 0 && has_passed, "it fails its own check");
            Ok(())
        });
        failures.extend(compared.err().map(|error| format!("{}: {error:#}", test.program.name())));
    }
    ensure!(failures.is_empty(), "{}", failures.join("\n"));
    Ok(format!(
        "{instructions} instructions of {} benchmarks and {} tests match",
        benchmarks.len(),
        tests.len()
    ))
}

/// Our run, which must be the same on the pipeline as instruction by instruction.
fn trace(firmware: &Firmware, setup: &Setup) -> Result<(Run, Vec<State>)> {
    let [pipelined, plain] = [true, false].map(|pipelined| {
        let mut states = Vec::new();
        let visit = |pc, registers: &[u32; 32], csrs| {
            states.push(State { pc, registers: *registers, csrs })
        };
        trace_like_qemu(&firmware.program, setup, pipelined, visit).map(|run| (run, states))
    });
    let (pipelined, plain) = (pipelined?, plain?);
    ensure!(
        pipelined.1 == plain.1,
        "{}: the pipeline differs from the plain model",
        firmware.program.name()
    );
    Ok(pipelined)
}

/// QEMU, whose trace is read as it is written: a program may never end, and a file would be large.
struct Qemu(Child);

impl Qemu {
    fn start(file: &Path, folder: &Path) -> Result<Self> {
        let mut qemu = Command::new("qemu-system-riscv32");
        qemu.current_dir(folder).args(["-cpu", CPU]).args(one_at_a_time().split(' '));
        qemu.args("-M virt -m 256M -bios none -nic none -display none -monitor none".split(' '));
        qemu.args("-serial file:uart.txt -chardev file,id=console,path=console.txt".split(' '));
        qemu.args(
            "-semihosting-config enable=on,chardev=console,arg= -icount shift=7,sleep=off"
                .split(' '),
        );
        qemu.args("-d cpu,exec,nochain -D /dev/stdout -device".split(' '));
        qemu.arg(format!(
            "loader,cpu-num=0,file={}",
            file.display().to_string().replace(',', ",,")
        ));
        let child = qemu.stdin(Stdio::null()).stdout(Stdio::piped()).spawn();
        Ok(Self(
            child.context(
                "cannot run `qemu-system-riscv32`; .ci/run lists the packages to install",
            )?,
        ))
    }

    /// Checks that QEMU's run starts with these states.
    fn follow(&mut self, states: &[State]) -> Result<()> {
        let mut log =
            BufReader::with_capacity(1 << 16, self.0.stdout.as_mut().context("no trace")?);
        let mut line = String::new();
        let mut theirs: Option<State> = None;
        let mut matched = 0;
        while matched < states.len() {
            line.clear();
            let is_over = log.read_line(&mut line)? == 0;
            // QEMU logs an instruction before it knows whether it can run it now.
            if line.starts_with("Stopped execution") || line.starts_with("cpu_io_recompile") {
                theirs = None;
            } else if is_over || line.starts_with("Trace") {
                if let Some(theirs) = theirs.replace(State::default()) {
                    let ours = states[matched];
                    ensure!(
                        ours == theirs,
                        "before instruction {matched}: {ours:x?}, but QEMU has {theirs:x?}"
                    );
                    matched += 1;
                }
                if is_over && matched < states.len() {
                    bail!("QEMU ends after {matched} instructions, not {}", states.len());
                }
            } else if let Some(state) = &mut theirs {
                state.read(&line)?;
            }
        }
        Ok(())
    }

    /// The exit status and the output of a run that has no more instructions.
    fn finish(&mut self, folder: &Path) -> Result<(Option<i32>, Vec<u8>)> {
        let mut log = BufReader::new(self.0.stdout.as_mut().context("no trace")?);
        ensure!(log.fill_buf()?.is_empty(), "QEMU goes on");
        let status = self.0.wait()?.code();
        Ok((
            status,
            [std::fs::read(folder.join("uart.txt"))?, std::fs::read(folder.join("console.txt"))?]
                .concat(),
        ))
    }
}

impl Drop for Qemu {
    fn drop(&mut self) {
        // It may have ended already.
        let _ = self.0.kill().and_then(|()| self.0.wait());
    }
}

/// The flags that make each instruction a block of its own. QEMU 8.1 renamed them.
fn one_at_a_time() -> &'static str {
    static HELP: std::sync::OnceLock<bool> = std::sync::OnceLock::new();
    let has_new_name = HELP.get_or_init(|| {
        let help = Command::new("qemu-system-riscv32").arg("-help").output();
        help.is_ok_and(|help| String::from_utf8_lossy(&help.stdout).contains("one-insn-per-tb"))
    });
    if *has_new_name { "-accel tcg,one-insn-per-tb=on" } else { "-singlestep" }
}

impl State {
    /// A line has pairs such as `pc 80000000`, `mstatus 00000080` or `x1/ra 00000000`.
    fn read(&mut self, line: &str) -> Result<()> {
        let mut words = line.split_ascii_whitespace();
        while let (Some(name), Some(value)) = (words.next(), words.next()) {
            let field = if let Some((index, _)) =
                name.strip_prefix('x').and_then(|name| name.split_once('/'))
            {
                &mut self.registers[index.parse::<usize>()?]
            } else if let Some(index) = TRACED_CSRS.iter().position(|csr| csr.0 == name) {
                &mut self.csrs[index]
            } else if name == "pc" {
                &mut self.pc
            } else {
                continue;
            };
            *field = u32::from_str_radix(value, 16)?;
        }
        Ok(())
    }
}

/// On programs that prediction was not made for.
pub fn variables(check: &Check) -> Result<String> {
    let folder = &check.folder;
    let mut programs = firmware::held_out(folder)?;
    programs.extend(examples::held_out(folder)?);
    let mut injection = Options::default();
    injection.engine = Engine::Inject;
    injection.trials = 1;
    injection.variable_trials = if check.full { 2400 } else { 250 };
    let mut seen = Vec::new();
    let mut all_hold = true;
    for program in &programs {
        let [mean, worst] = variable_errors(
            &pemm::profile(program, &Options::default())?,
            &pemm::profile(program, &injection)?,
        );
        seen.push(format!("{} {mean:.3}/{worst:.3}", program.name()));
        all_hold &= mean <= MEAN_ERROR && worst <= WORST_ERROR;
    }
    let seen = format!("mean error/worst error: {}", seen.join(", "));
    ensure!(all_hold, "{seen}");
    Ok(seen)
}
