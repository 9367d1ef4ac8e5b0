//! A mapped netlist with hierarchy, before and after hardening, in OpenSTA.

use std::collections::BTreeSet;
use std::fs;
use std::process::Command;

use anyhow::{Context, Result, ensure};

use super::{harden, name_map};
use crate::crosscheck::Check;
use crate::crosscheck::rtl::Folder;
use crate::{places, programs};

/// Our longest path may be so far from OpenSTA's, and our change in it too, as a share of the path.
const TOLERANCE: f64 = 0.01;
const PERIOD: f64 = 100.0;

/// Each with a part of the names of the registers that it stands for.
const PATTERNS: [(&str, &str); 3] =
    [("buffer/head*", "buffer/head["), ("link/state[*]_reg", "link/state["), ("tx/*_reg", "tx/")];

/// What OpenSTA sees.
struct Seen {
    longest: f64,
    instances: BTreeSet<String>,
    /// How many cells each pattern matches.
    matches: Vec<usize>,
}

fn look(folder: &Folder, file: &str) -> Result<Seen> {
    let mut script = format!(
        "read_liberty cells.lib\nread_verilog {file}\nlink_design spacewire\n\
         create_clock -name clk -period {PERIOD} [get_ports clk]\n\
         set_input_delay 0 -clock clk [delete_from_list [all_inputs] [get_ports clk]]\n\
         set_output_delay 0 -clock clk [all_outputs]\nreport_worst_slack -digits 5\n\
         foreach cell [get_cells -hierarchical *] {{ puts \"cell [get_full_name $cell]\" }}\n"
    );
    for (pattern, _) in PATTERNS {
        script += &format!("puts \"matches [llength [get_cells {{{pattern}}}]]\"\n");
    }
    fs::write(folder.0.join("script.tcl"), script + "exit\n")?;
    let mut sta = Command::new("sta");
    let said = programs::stdout(
        sta.current_dir(&folder.0).env("HOME", &folder.0).args(["-no_splash", "script.tcl"]),
    )?;
    ensure!(!said.contains("Error"), "OpenSTA on {file}: {said}");
    let after = |word: &'static str| said.lines().filter_map(move |line| line.strip_prefix(word));
    Ok(Seen {
        longest: PERIOD - after("worst slack ").next().context("no slack")?.parse::<f64>()?,
        instances: after("cell ").map(|name| name.replace('\\', "")).collect(),
        matches: after("matches ").map(str::parse).collect::<Result<_, _>>()?,
    })
}

pub fn opensta(check: &Check) -> Result<String> {
    let folder = Folder(check.folder.clone());
    fs::copy(
        places::root().join("crates/upset/designs/spacewire/spacewire.v"),
        check.folder.join("rtl.v"),
    )?;
    let mut worst = 0.0_f64;
    let mut changes = Vec::new();
    for (library, buffer) in
        [("nangate45_typ.lib.gz", "BUF_X1 A Z"), ("osu018_stdcells.lib", "BUFX2 A Y")]
    {
        fs::write(
            check.folder.join("cells.lib"),
            base::files::read(&places::suite(&format!("liberty/{library}"))?)?,
        )?;
        folder.yosys(&format!(
            "read_verilog rtl.v; synth -top spacewire; dfflegalize -cell $_DFF_P_ x -cell $_DFF_PN?_ x; \
             rename -wire -suffix _reg t:$_DFF*; dfflibmap -liberty cells.lib; abc -liberty cells.lib; \
             splitnets; opt_clean -purge; insbuf -buf {buffer}; write_verilog -noattr -noexpr mapped.v"
        ))?;
        let before = look(&folder, "mapped.v")?;
        for goal in [
            "--protect 100%",
            "--protect 50% --error-output alarm",
            "--protect 100% --max-slowdown 0%",
        ] {
            let result = harden(
                &folder,
                &format!(
                    "mapped.v --lib cells.lib --hold rst=0 {goal} --style hierarchy -o hard.v"
                ),
            )?;
            let after = look(&folder, "hard.v")?;
            let lost: Vec<_> = before.instances.difference(&after.instances).collect();
            ensure!(lost.is_empty() && before.instances.len() > 500, "{goal}: {lost:?} are gone");
            let replicas = name_map(&folder)?;
            ensure!(
                replicas.iter().all(|row| after.instances.contains(&row[3])),
                "the name map is wrong"
            );
            for (index, (pattern, part)) in PATTERNS.into_iter().enumerate() {
                let added = replicas
                    .iter()
                    .filter(|row| row[1].starts_with(part) && row[1] != row[3])
                    .count();
                let (old, new) = (before.matches[index], after.matches[index]);
                ensure!(
                    old > 0 && new == old + added,
                    "`{pattern}` matches {old}, then {new}, with {added} more replicas"
                );
            }

            let ours = |key: &str| result["longest_path"][key]["value"].as_f64().context("no path");
            let (change, theirs) =
                (ours("after")? - ours("before")?, after.longest - before.longest);
            let error = (change - theirs).abs().max((ours("before")? - before.longest).abs())
                / before.longest;
            ensure!(
                error <= TOLERANCE,
                "{library} {goal}: {} + {change} ns, against {} + {theirs}",
                ours("before")?,
                before.longest
            );
            ensure!(
                !goal.contains("slowdown") || theirs <= TOLERANCE * before.longest,
                "slower by {theirs} ns"
            );
            worst = worst.max(error);
            changes.push(format!("{:+.1}%", 100.0 * theirs / before.longest));
        }
    }
    Ok(format!(
        "instance paths and patterns hold; the longest path changes by {}, and ours is within {:.2}% of the path",
        changes.join(", "),
        100.0 * worst
    ))
}
