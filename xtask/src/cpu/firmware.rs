//! Builds firmware: our own, and CoreMark and riscv-tests as Ibex's package ships them.

use std::path::{Path, PathBuf};
use std::process::Command;

use anyhow::Result;
use pemm::Program;

use crate::{cores, places, programs};

const FREESTANDING: &str = "-march=rv32imac_zicsr -mabi=ilp32 -O2 -ffreestanding -nostdlib -static \
    -Wl,--no-relax,--no-warn-rwx-segments,-n";
/// With flash and RAM where QEMU's `virt` board has memory.
const PICOLIBC: &str = "--specs=picolibc.specs --oslib=semihost --crt0=semihost -g \
    -Wl,--defsym=__flash=0x80000000,--defsym=__flash_size=0x200000,--defsym=__ram=0x80200000,--defsym=__ram_size=0x10000";
const BARE: &str = "-march=rv32imac_zicsr_zifencei -mabi=ilp32 -static -mcmodel=medany -nostdlib -nostartfiles \
    -Wl,--no-warn-rwx-segments";

/// The files that the tests use: each name, source and flags.
const COMMITTED: [(&str, &str, &str); 15] = [
    ("variant-0", "variants.c", "-g -DV=0"),
    ("variant-1", "variants.c", "-g -DV=1"),
    ("variant-2", "variants.c", "-DV=2"),
    ("variant-3", "variants.c", "-DV=3"),
    ("variant-4", "variants.c", "-DV=4"),
    ("variant-5", "variants.c", "-DV=5"),
    ("stack", "stack.c", "-g"),
    ("stack-own", "stack.c", "-g -DOWN"),
    ("calls", "calls.c", "-g"),
    ("lma", "lma.c", "-T lma.ld"),
    ("flags", "flags.S", "-T flags.ld"),
    ("virt", "virt.S", "-T virt.ld"),
    ("bare-exit", "bare-exit.c", ""),
    ("counter", "counter.c", ""),
    ("scheduler", "scheduler.c", "-g -T virt.ld"),
];

pub struct Firmware {
    pub file: PathBuf,
    pub program: Program,
}

pub fn folder() -> PathBuf {
    places::root().join("benchmarks-data/programs/firmware")
}

pub fn committed(name: &str) -> Result<Firmware> {
    Firmware::read(name, folder().join(format!("{name}.elf")))
}

pub fn rebuild() -> Result<()> {
    for (name, source, flags) in COMMITTED {
        compile(name, &folder(), &format!("{FREESTANDING} {flags} {source}"), &folder())?;
    }
    Ok(())
}

impl Firmware {
    fn read(name: &str, file: PathBuf) -> Result<Self> {
        Ok(Self { program: Program::from_elf(name, &std::fs::read(&file)?)?, file })
    }
}

/// The compiler runs in `sources`, so that its arguments need no paths with spaces.
fn compile(name: &str, sources: &Path, arguments: &str, to: &Path) -> Result<Firmware> {
    let file = std::path::absolute(to)?.join(format!("{}.elf", name.replace(' ', "")));
    let mut compiler = Command::new("riscv64-unknown-elf-gcc");
    compiler
        .current_dir(sources)
        .arg(format!("-ffile-prefix-map={}=.", sources.canonicalize()?.display()));
    programs::stdout(compiler.args(arguments.split_whitespace()).arg("-o").arg(&file))?;
    Firmware::read(name, file)
}

/// The firmware that prediction is measured on.
pub fn held_out(to: &Path) -> Result<Vec<Program>> {
    let mut all = riscv_benchmarks(to)?;
    all.extend(with_picolibc(to)?);
    all.extend([coremark(to)?, committed("scheduler")?]);
    Ok(all.into_iter().map(|firmware| firmware.program).collect())
}

/// Our programs on picolibc, for several processors. Debian has no library for Zba and Zbb, so that
/// build is linked as a plain one.
pub fn with_picolibc(to: &Path) -> Result<Vec<Firmware>> {
    let with_bit_operations = to.join("library.o");
    let mut compiler = Command::new("riscv64-unknown-elf-gcc");
    compiler
        .args("--specs=picolibc.specs -march=rv32imac_zba_zbb -mabi=ilp32 -O2 -g -c".split(' '));
    programs::stdout(compiler.arg(folder().join("library.c")).arg("-o").arg(&with_bit_operations))?;
    let link = |name, sources: &Path, flags| {
        compile(name, sources, &format!("{PICOLIBC} {flags} -lm"), to)
    };
    Ok(vec![
        link("hello", &folder(), "-march=rv32imac -mabi=ilp32 -O2 hello.c")?,
        link("library -O0", &folder(), "-march=rv32im -mabi=ilp32 -O0 library.c")?,
        link("library rv32e", &folder(), "-march=rv32emac -mabi=ilp32e -Os library.c")?,
        link("library Zbb", to, "-march=rv32imac -mabi=ilp32 library.o")?,
    ])
}

/// One iteration of CoreMark's `simple` port, on picolibc.
pub fn coremark(to: &Path) -> Result<Firmware> {
    let sources = to.join("coremark");
    let package = cores::ibex()?.join("vendor/eembc_coremark");
    std::fs::create_dir_all(&sources)?;
    let files = "core_list_join.c core_main.c core_matrix.c core_state.c core_util.c";
    let others = ["coremark.h", "simple/core_portme.c", "simple/core_portme.h"];
    for file in files
        .split(' ')
        .chain(others)
        .map(|file| package.join(file))
        .chain([folder().join("clock.c")])
    {
        std::fs::copy(&file, sources.join(file.file_name().unwrap_or_default()))?;
    }
    let flags = "-march=rv32imac -mabi=ilp32 -O2 -DITERATIONS=1 -DPERFORMANCE_RUN=1 -DFLAGS_STR=\"-O2\" -Wl,--defsym=__stack_size=0x2000";
    compile("coremark", &sources, &format!("{flags} {PICOLIBC} {files} core_portme.c clock.c"), to)
}

/// The benchmarks of riscv-tests that need one hart and no floating point. They end by `tohost`.
pub fn riscv_benchmarks(to: &Path) -> Result<Vec<Firmware>> {
    let sources = cores::ibex()?.join("vendor/riscv-tests/benchmarks");
    let flags = "--specs=picolibc.specs -DPREALLOCATE=1 -std=gnu99 -O2 -w -fno-common -fno-builtin-printf \
        -fno-tree-loop-distribute-patterns -I ../../riscv-test-env -I common -T common/test.ld common/crt.S common/syscalls.c";
    let build = |name: &str| {
        let files = files_of(&sources, name, "c")?.join(" ");
        // The compiler finds its 32-bit library only by the short name of the processor.
        compile(
            name,
            &sources,
            &format!("{BARE} -march=rv32imac -misa-spec=2.2 {flags} {files} -lgcc"),
            to,
        )
    };
    ["median", "multiply", "towers", "vvadd", "qsort", "dhrystone"].into_iter().map(build).collect()
}

/// The instruction tests of riscv-tests, in Ibex's environment.
pub fn riscv_tests(to: &Path) -> Result<Vec<Firmware>> {
    let sources = cores::ibex()?.join("vendor/riscv-tests/isa");
    let environment = "../../riscv-test-env";
    let macros = "../../../dv/uvm/core_ibex/directed_tests";
    let flags = format!(
        "{BARE} -I {environment} -I {environment}/p -I {macros} -I macros/scalar -T {environment}/p/link.ld"
    );
    let mut tests = Vec::new();
    for suite in ["rv32ui", "rv32um", "rv32ua", "rv32uc", "rv32mi"] {
        for file in files_of(&sources, suite, "S")? {
            let name = file.trim_end_matches(".S").replace('/', "-");
            tests.push(compile(&name, &sources, &format!("{flags} {file}"), to)?);
        }
    }
    Ok(tests)
}

/// As `FOLDER/NAME`, in order.
fn files_of(sources: &Path, folder: &str, extension: &str) -> Result<Vec<String>> {
    let mut files = Vec::new();
    for entry in std::fs::read_dir(sources.join(folder))? {
        let name = entry?.file_name();
        if Path::new(&name).extension().is_some_and(|own| own == extension) {
            files.push(format!("{folder}/{}", name.display()));
        }
    }
    files.sort();
    Ok(files)
}
