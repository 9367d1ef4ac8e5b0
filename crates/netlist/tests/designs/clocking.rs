use netlist::{Approximation, Circuit, CircuitOptions, Diagnostic, Edge, Fidelity, Simulator};

use crate::helpers::{assert_says, read, run};

fn clocked(body: &str, single_clock: bool) -> Result<Circuit, Diagnostic> {
    let text = format!("module m(input clk, a, b, output reg p, q); {body} endmodule");
    let mut options = CircuitOptions::default();
    options.single_clock = single_clock;
    Circuit::with_options(read("a.v", &text).unwrap(), &options)
}

#[test]
fn a_clock_is_traced_through_buffers_and_inverters() {
    let body =
        "not (n, clk); buf (m, n); always @(posedge m) p <= a; always @(negedge clk) q <= p;";
    let design = clocked(body, false).unwrap();
    assert!(
        design
            .clocks()
            .map(|(clock, edge)| (clock.name.as_str(), edge))
            .eq([("clk", Edge::Falling)])
    );
    assert_eq!(run(&design, "10 00 00"), "00 10 01");
}

#[test]
fn a_latched_gate_is_an_enable_even_if_no_flip_flop_is_ungated() {
    let body = "reg open; always @* if (!clk) open = b; wire g = clk & open; always @(posedge g) {p, q} <= {a, p};";
    assert_eq!(run(&clocked(body, false).unwrap(), "10 11 00 01 00"), "00 00 10 10 01");
}

#[test]
fn what_is_not_one_edge_is_named_and_can_be_approximated() {
    for (second, cause) in [
        ("always @(posedge b) q <= p;", "2 clocks: `clk`, `b`"),
        ("always @(posedge p) q <= a;", "2 clocks: `clk`, `p`"),
        ("always @(negedge clk) q <= p;", "both edges"),
        ("always @* if (b) q = p;", "1 level-sensitive latch: `q`"),
        ("wire g = clk & p; always @(posedge g) q <= a;", "can glitch"),
    ] {
        let body = format!("always @(posedge clk) p <= a; {second}");
        let problem = clocked(&body, false).unwrap_err();
        assert_says(&problem, cause);
        assert_says(&problem, "--single-clock");
        let design = clocked(&body, true).unwrap();
        assert!(design.is_approximate() && design.flip_flop_count() == 2, "{second}");
    }
}

#[test]
fn an_asynchronous_reset_shows_at_once_and_a_synchronous_one_after_the_edge() {
    let body = "always @(posedge clk or negedge b) if (!b) p <= 0; else p <= a;
        always @(posedge clk) if (!b) q <= 0; else q <= a;";
    let design = clocked(body, false).unwrap();
    assert_eq!(run(&design, "11 10 11"), "00 01 00");
    assert!(design.reset_inputs().is_empty(), "`b` is also sampled");
}

#[test]
fn a_flip_flop_that_resets_itself_is_refused() {
    let body = "always @(posedge clk or posedge p) if (p) {p, q} <= 0; else {p, q} <= {a, b};";
    assert_says(&clocked(body, false).unwrap_err(), "feeds its own");
}

#[test]
fn a_gated_clock_buffer_of_an_fpga_is_an_enable() {
    let body = "wire g; BUFGCE gate (.O(g), .CE(b), .I(clk));
        always @(posedge g) p <= a; always @(posedge clk) q <= a;";
    assert_eq!(run(&clocked(body, false).unwrap(), "10 11 00 00"), "00 01 11 10");
}

#[test]
fn an_output_that_carries_the_clock_is_also_seen_at_the_edge() {
    let body = "always @(posedge clk) p <= a; always @* q = clk & p;";
    let design = clocked(body, false).unwrap();
    let names: Vec<_> = design.outputs().iter().map(|o| (o.name.as_str(), o.at_edge)).collect();
    assert_eq!(names, [("p", false), ("q", false), ("q", true)]);
    assert_eq!(design.fidelity(), Fidelity::Exact);
    assert_eq!(run(&design, "10 00 00"), "000 101 000");
}

#[test]
fn a_clock_that_is_stored_makes_the_circuit_approximate() {
    let design = clocked("always @(posedge clk) {p, q} <= {a & clk, b};", false).unwrap();
    assert_eq!(design.fidelity(), Fidelity::Approximate(&[Approximation::ClockAsData]));
}

#[test]
fn a_reset_from_a_register_has_acted_before_the_next_cycle() {
    let body = "initial q = 1; always @(posedge clk) p <= a;
        always @(posedge clk or posedge p) if (p) q <= 0;";
    let design = clocked(body, false).unwrap();
    let mut simulator = Simulator::new(&design);
    simulator.step(&[true, false]);
    assert_eq!(simulator.state(), [true, false]);
}
