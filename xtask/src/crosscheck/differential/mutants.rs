//! Ways to spoil the triplication of one flip-flop, in the text that `harden` writes.

use anyhow::{Context, Result};

/// A name, and the spoilt text. Some apply only to a flip-flop with a declared start.
pub fn of(hardened: &str, flip_flop: &str) -> Result<Vec<(&'static str, String)>> {
    let lines: Vec<&str> = hardened.lines().collect();
    let replicas = [0, 1, 2].map(|replica| format!("{flip_flop}__tmr{replica}"));
    let find = |what: &str, is_it: &dyn Fn(&str) -> bool| {
        let found = lines.iter().position(|line| is_it(line));
        found.with_context(|| format!("the hardened design has no {what} for `{flip_flop}`"))
    };
    let stores = |line: &str, replica: &str| line.contains("always") && line.contains(replica);
    let block = lines[find("always block", &|line| stores(line, &replicas[0]))?];
    // The voter is three gates on pairs of replicas, and then the one that joins them.
    let last_pair = format!("{}, {});", replicas[1], replicas[2]);
    let voter = lines[find("voter", &|line| line.ends_with(&last_pair))? + 1];
    let voted = voter.split(['(', ',']).nth(1).context("the voter has no output")?;

    let edit = |chosen: &[String], from: &str, to: &str| -> String {
        let is_chosen = |line: &str| chosen.iter().any(|replica| line.contains(replica));
        let edited =
            |line: &&str| if is_chosen(line) { line.replace(from, to) } else { (*line).into() };
        lines.iter().map(edited).collect::<Vec<_>>().join("\n")
    };
    let is_declared = hardened.contains(&format!("initial {} = 1'b0", replicas[0]));
    let extra = format!(
        "reg extra{};\n{}\nbuf ({voted}, extra);",
        if is_declared { " = 0" } else { "" },
        block.replace(&replicas[0], "extra")
    );
    let mut mutants = vec![
        ("a bypassed voter", hardened.replace(voter, &format!("buf ({voted}, {});", replicas[1]))),
        (
            "an AND for a voter",
            hardened.replace(voter, &format!("and ({voted}, {});", replicas.join(", "))),
        ),
        ("an extra copy", hardened.replace(voter, &extra)),
        ("one replica on the other edge", edit(&replicas[..1], "posedge clk", "negedge clk")),
        ("all replicas on the other edge", edit(&replicas, "posedge clk", "negedge clk")),
        ("one replica on another clock", edit(&replicas[2..], "posedge clk", "posedge b")),
        ("all replicas on another clock", edit(&replicas, "posedge clk", "posedge b")),
    ];
    if is_declared {
        mutants.push(("one changed start", edit(&replicas[1..2], " = 1'b0", " = 1'b1")));
        mutants.push(("a changed start", edit(&replicas, " = 1'b0", " = 1'b1")));
    }
    Ok(mutants)
}
