//! Random VHDL, whose waveform from `ghdl -r` must replay.

use anyhow::{Context, Result, ensure};
use faultsim::{Waveform, WaveformOptions};
use netlist::{Circuit, ReadOptions};

use super::Folder;
use crate::crosscheck::Check;
use crate::crosscheck::icarus::Dice;

const PROCESSES: usize = 16;
const CYCLES: usize = 200;
const LIBRARIES: &str = "library ieee; use ieee.std_logic_1164.all; use ieee.numeric_std.all;";

/// One of type `unsigned(7 downto 0)`.
fn expression(dice: &mut Dice, index: usize, depth: usize) -> String {
    if depth == 0 {
        let leaves = "a b a b v r#.data up# table(n) words#(n) wide#(39~downto~32) wide#(7~downto~0) \
            to_unsigned(r#.count+8,8) (a+K) (b~xor~x\"5a\")";
        return dice.pick(leaves).replace('#', &index.to_string()).replace('~', " ");
    }
    let [x, y] = [0; 2].map(|_| {
        let depth = dice.below(depth);
        expression(dice, index, depth)
    });
    match dice.below(10) {
        0 => format!("resize({x} * {y}, 8)"),
        1 => format!("({x} {} ({y} or x\"01\"))", dice.pick("/ mod rem")),
        2 => format!("unsigned(signed({x}) {} signed({y} or x\"01\"))", dice.pick("/ mod rem + -")),
        3 => format!(
            "{}({x}, to_integer(b(3 downto 0)))",
            dice.pick("shift_left shift_right rotate_left rotate_right")
        ),
        4 => format!("unsigned(shift_right(signed({x}), n))"),
        5 => format!("unsigned({}(signed({x})))", dice.pick("abs - not")),
        6 => format!("{}({x}, {y})", dice.pick("minimum maximum")),
        _ => format!("({x} {} {y})", dice.pick("+ - and or xor nand nor xnor")),
    }
}

fn statement(dice: &mut Dice, index: usize, depth: usize) -> String {
    let value = expression(dice, index, 2);
    if depth == 0 {
        return match dice.below(8) {
            0 => format!("v := {value};"),
            1 => format!("up{index} <= {value};"),
            2 => format!("up{index}(n) <= a(n);"),
            3 => format!("wide{index} <= wide{index}(31 downto 0) & {value};"),
            4 => format!("r{index}.count <= to_integer(signed(a(2 downto 0)));"),
            5 => format!("r{index}.state <= {};", dice.pick("idle busy done")),
            _ => format!("r{index}.data <= {value};"),
        };
    }
    let [x, y, z] = [0; 3].map(|_| statement(dice, index, depth - 1));
    match dice.below(6) {
        0 => format!(
            "case r{index}.state is when idle => {x} when busy => {y} when done => {z} end case;"
        ),
        1 => format!("case n is when 0 | 2 => {x} when 3 => {y} when others => {z} end case;"),
        2 => format!(
            "if signed(a) {} signed({value}) then {x} else {y} end if;",
            dice.pick("< <= > >=")
        ),
        3 => format!("if b {} {value} then {x} end if;", dice.pick("< >= = /=")),
        _ => format!("{x} {y}"),
    }
}

fn design(seed: u64) -> String {
    let dice = &mut Dice(seed);
    let (mut signals, mut body) = (String::new(), String::new());
    for i in 0..PROCESSES {
        let direction = dice.pick("0~to~7 7~downto~0").replace('~', " ");
        signals += &format!(
            "signal r{i}: rec := (idle, -2, x\"33\"); signal up{i}: unsigned(0 to 7) := x\"81\";
             signal wide{i}: unsigned(39 downto 0) := x\"80_0000_0041\";
             type words{i}_t is array ({direction}) of unsigned(7 downto 0); signal words{i}: words{i}_t := (2 => x\"17\", others => x\"00\");\n"
        );
        // GHDL finds no register for a signal that only a reset or a variable index assigns.
        let block = format!(
            "v := v + 1; if a < 9 then wide{i} <= not wide{i}; up{i} <= b; r{i} <= (done, 0, b); end if; {} {}",
            statement(dice, i, 3),
            statement(dice, i, 2)
        );
        let reset = format!("r{i} <= (busy, 3, x\"c4\"); wide{i} <= (33 => '1', others => '0');");
        let block = match i % 2 {
            0 => format!("if rst = '1' then {reset} elsif rising_edge(clk) then {block} end if;"),
            _ => format!(
                "if rising_edge(clk) then if rst = '1' then {reset} else {block} end if; end if;"
            ),
        };
        body += &format!(
            "process (clk, rst) variable v: unsigned(7 downto 0) := x\"03\"; begin {block} end process;
             process (clk) begin if rising_edge(clk) and b(7) = '1' then words{i}(to_integer(a(6 downto 4))) <= b; end if; end process;
             y({} downto {}) <= r{i}.data & up{i} & wide{i}(39 downto 32);\n",
            24 * i + 23,
            24 * i
        );
    }
    let last = 24 * PROCESSES - 1;
    format!(
        "{LIBRARIES}
entity top is generic (K: natural := 1);
  port (clk, rst: in std_logic; a, b: in unsigned(7 downto 0); n: in integer range 0 to 7; y: out unsigned({last} downto 0));
end;
architecture rtl of top is
  type state_t is (idle, busy, done);
  type rec is record state: state_t; count: integer range -4 to 3; data: unsigned(7 downto 0); end record;
  type table_t is array (0 to 7) of unsigned(7 downto 0);
  constant table: table_t := (x\"01\", x\"f2\", x\"33\", x\"a4\", x\"55\", x\"06\", x\"77\", x\"e8\");
{signals}begin
{body}end;
"
    )
}

fn bench() -> String {
    format!(
        "{LIBRARIES} use ieee.math_real.all;
entity bench is end;
architecture a of bench is
  signal clk, rst: std_logic := '0'; signal a, b: unsigned(7 downto 0) := x\"00\"; signal n: integer range 0 to 7;
begin
  dut: entity work.top generic map (K => 77) port map (clk, rst, a, b, n, open);
  process
    variable s1, s2: positive := 7; variable x: real;
    impure function below(bound: natural) return natural is begin uniform(s1, s2, x); return integer(floor(x * real(bound))); end;
  begin
    for cycle in 1 to {CYCLES} loop
      a <= to_unsigned(below(256), 8); b <= to_unsigned(below(256), 8); n <= below(8);
      rst <= '1' when cycle mod 50 = 1 else '0';
      wait for 4 ns; clk <= '1'; wait for 4 ns; clk <= '0'; wait for 2 ns;
    end loop;
    wait;
  end process;
end;
"
    )
}

pub fn check(check: &Check) -> Result<String> {
    let folder = Folder(check.folder.clone());
    let source = check.folder.join("top.vhd");
    std::fs::write(check.folder.join("bench.vhd"), bench())?;
    let mut options = ReadOptions::default();
    options.parameters.push(("K".to_owned(), "77".to_owned()));
    let (designs, mut matched) = (if check.full { 60 } else { 4 }, 0);
    for seed in 0..designs {
        std::fs::write(&source, design(seed))?;
        folder.run(
            "ghdl",
            "-c --std=08 top.vhd bench.vhd -r bench --vcd=run.vcd --ieee-asserts=disable",
        )?;
        let replay = || {
            let circuit = Circuit::new(netlist::read(&[&source], &options)?)?;
            let names = circuit.flip_flop_names();
            ensure!(
                names.iter().all(|name| !name.contains(['$', '%'])),
                "a name is lost: {names:?}"
            );
            ensure!(names.contains(&"r1.data[7]".to_owned()), "a field's name is lost");
            let waveform = Waveform::read(
                &check.folder.join("run.vcd"),
                &circuit,
                &WaveformOptions::default(),
            )?;
            ensure!(waveform.unknown_outputs == 0, "GHDL does not know all outputs");
            anyhow::Ok(waveform.matched_outputs)
        };
        matched += replay().with_context(|| format!("seed {seed}"))?;
    }
    Ok(format!("{} processes agree with `ghdl -r` in {matched} bits", designs as usize * PROCESSES))
}
