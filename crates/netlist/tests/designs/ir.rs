use netlist::{BitRange, Builder, Driver, Function, Net, Netlist, ScopeId};

use crate::helpers::{assert_says, circuit, run};

#[test]
fn unsound_designs_are_refused_at_their_line() {
    for (body, line, cause) in [
        ("y = NOT(a)\ny = BUF(a)", 4, "two drivers"),
        ("y = AND(a, n)\nn = NOT(y)", 3, "loop runs through `y`, `n`"),
        ("y = DFF(n)", 3, "nothing drives `n`"),
        ("y = NOT(a, a)", 3, "cannot have 2 inputs"),
    ] {
        let problem = Netlist::from_bench(&format!("INPUT(a)\nOUTPUT(y)\n{body}")).unwrap_err();
        assert_says(&problem, cause);
        assert_eq!(problem.line(), Some(line), "{problem}");
    }
}

#[test]
fn an_undriven_net_that_nothing_observes_is_only_a_warning() {
    let design =
        circuit("a.bench", "input(1)\r\noutput( a' )\r\na'=buff(1)\r\nq = DFF(open) # unused");
    assert_says(&design.warnings()[0], "nothing drives `open`");
    assert_eq!(run(&design, "0 1"), "0 1");
}

#[test]
fn equal_gates_stay_apart_and_a_reopened_design_keeps_its_ids() {
    let netlist = Netlist::from_bench("INPUT(a)\nOUTPUT(x)\nx = NOT(a)\ny = NOT(a)").unwrap();
    let (x, y) = (netlist.find_net("x").unwrap(), netlist.find_net("y").unwrap());
    let driver = netlist.driver(y);
    assert!(matches!(driver, Driver::Gate(_)) && driver != netlist.driver(x));
    let mut builder = Builder::from(netlist);
    builder.output("z", y);
    assert_eq!(builder.finish().unwrap().driver(y), driver);
}

#[test]
fn a_net_goes_by_its_highest_name_that_no_tool_made() {
    let mut builder = Builder::new("top");
    let (net, inner) = (builder.named_net("_12_"), builder.scope(ScopeId::TOP, "u", "m"));
    builder.gate(Function::Not, &[Net::ZERO], net);
    builder.enter(inner);
    builder.wire("bus", Some(BitRange { left: 2, right: 3 }), &[Net::ONE, net]);
    let netlist = builder.finish().unwrap();
    assert_eq!(
        (netlist.net_name(net).as_str(), netlist.find_net("u.bus[2]")),
        ("u.bus[2]", Some(net))
    );
}
