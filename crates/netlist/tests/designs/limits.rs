//! A small file cannot ask for all of memory, or of the stack.

use netlist::Circuit;

use crate::helpers::{assert_says, circuit, read, refusal, run};

/// Modules that each have two instances of the next, with names of this length.
fn doubling(levels: usize, length: usize) -> String {
    let [u, v] = ["u", "v"].map(|name| name.repeat(length));
    let level = |n: usize| format!("module m{n}(input a); m{} {u}(a), {v}(a); endmodule\n", n + 1);
    (0..levels).map(level).collect::<String>() + &format!("module m{levels}(input a); endmodule")
}

#[test]
fn a_hierarchy_that_doubles_is_refused_before_it_is_built() {
    assert_says(&refusal("a.v", &doubling(60, 1)), "limit");
    assert_says(&refusal("a.v", &doubling(19, 5000)), "limit");
    let level = |n: usize| format!(".model m{n}\n.subckt m{0}\n.subckt m{0}\n.end\n", n + 1);
    let text = (0..60).map(level).collect::<String>() + ".model m60\n.end\n";
    assert_says(&refusal("a.blif", &text), "limit");
}

#[test]
fn wide_operators_are_refused_before_they_are_built() {
    let text = format!(
        "module m(input [1048575:0] a, output y); assign y = a{}; endmodule",
        " + a".repeat(20)
    );
    assert_says(&refusal("a.v", &text), "limit");
}

#[test]
fn the_deepest_expression_needs_no_stack_of_the_caller() {
    let nested = format!("{}a{}", "~(".repeat(2000), ")".repeat(2000));
    let text = format!("module m(input a, output y); assign y = {nested}; endmodule");
    assert_eq!(run(&circuit("a.v", &text), "0 1"), "0 1");
}

#[test]
fn a_clock_is_followed_through_only_so_many_gates() {
    let chain = |length: usize| {
        let gates: String = (0..length).map(|n| format!("and (c{}, c{n}, e);\n", n + 1)).collect();
        let text = format!(
            "module m(input c0, e, output reg q); {gates} always @(posedge c{length}) q <= e; endmodule"
        );
        let mut options = netlist::CircuitOptions::default();
        options.clock = Some("c0".into());
        Circuit::with_options(read("a.v", &text).unwrap(), &options)
    };
    assert_eq!(chain(256).unwrap().clock_gates(0).len(), 256);
    assert!(chain(257).is_err());
}
