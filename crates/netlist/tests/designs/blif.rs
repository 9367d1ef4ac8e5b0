use netlist::Circuit;

use crate::helpers::{assert_says, circuit, read_with, refusal, run};

#[test]
fn tables_of_every_kind() {
    let text = ".model m\n.inputs a \\\n b # two\n.outputs off one zero x\n\
        .names a b off\n11 0\n.names one\n1\n.names zero\n.names a b x\n01 1\n10 1\n\
        .start_kiss\n.i 1\n0 s0 s1 1\n.end_kiss\n.exdc\n.names a x\n1 1\n.end\n";
    assert_eq!(run(&circuit("a.blif", text), "00 01 11"), "1100 1101 0100");
}

#[test]
fn latches_of_every_form() {
    let text = ".model m\n.inputs d c\n.outputs p q r s\n\
        .latch d p\n.latch d q 1\n.latch d r re c 3\n.latch d s re NIL 1\n.end\n";
    let design = circuit("a.blif", text);
    assert_eq!(
        (run(&design, "0 1 1").as_str(), design.assumed_initial_values()),
        ("0101 0000 1111", 2)
    );
}

#[test]
fn models_are_searched_for_and_share_a_declared_clock() {
    let top = ".model top\n.inputs a\n.outputs y\n.clock ck\n.search b.blif\n\
        .subckt stage i=a o=n\n.cname first\n.subckt $_NOT_ A=n Y=m\n.conn m y\n.end\n";
    let stage =
        ".model stage\n.inputs i\n.outputs o\n.latch i t re ck 0\n.latch t o re ck 0\n.end\n";
    let design =
        Circuit::new(read_with(&[("a.blif", top), ("b.blif", stage)], |_| {}).unwrap()).unwrap();
    assert_eq!(run(&design, "1 0 0"), "1 1 0");
    assert_eq!(design.flip_flop_names(), ["first.t", "n"]);
}

#[test]
fn unsound_files_are_refused_at_their_line() {
    for (body, line, cause) in [
        (".names a y\n1 1\n0 0\n.end", 6, "must all end"),
        (".names a y\n11 1\n.end", 5, "table of 1 input"),
        (".names a y\n1 1", 5, "cut off"),
        (".subckt m a=a y=y\n.end", 4, "contains itself"),
        (".gate inv A=a Y=y\n.end", 4, "--lib"),
        (".latch a y as NIL 0\n.end", 4, "asynchronous"),
        (".latch a y 7\n.end", 4, "0, 1, 2 or 3"),
    ] {
        let problem = refusal("a.blif", &format!(".model m\n.inputs a\n.outputs y\n{body}\n"));
        assert_says(&problem, cause);
        assert_eq!(problem.line(), Some(line), "{problem}");
    }
}
