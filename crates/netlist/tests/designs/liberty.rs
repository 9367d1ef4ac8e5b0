use netlist::{Builder, Circuit, Library};

use crate::helpers::{assert_says, read_with, run};

pub const CELLS: &str = r#"/* Cells whose names say nothing. */
library (test) {
  cell (c1) { area : 3; cell_leakage_power : 0.5; pg_pin (P) { }
    pin (A, B) { direction : input; } pin (Y) { direction : output; function : (A B)'; timing () { values ("1, \
      2"); } } }
  cell (c2) { area : 2
    pin (A, B) { direction : input; } pin (Y) { direction : output; function : "!A + !B"; } }
  cell (c3) { area : 9;
    pin (QN) { direction : output; function : "IQN"; } pin (Q) { direction : output; function : "IQ"; }
    pin (D, SI, SE, CK, RN) { direction : input; }
    test_cell () { ff (IQ, IQN) { next_state : "D"; clocked_on : "CK"; } }
    ff (IQ, IQN) { next_state : "SE SI + SE' D"; clocked_on : CK; clear : "RN'"; } }
  cell (c4) { statetable ("CK E", "IQ") { table : "L L : - : L, L H : - : H, H - : - : N"; }
    pin (CK, E) { direction : input; } pin (IQ) { direction : internal; internal_node : IQ; }
    pin (G) { direction : output; state_function : "CK & IQ"; } }
  cell (c5) { pin (A, E) { direction : input; } pin (Z) { direction : output; function : A; three_state : "!E"; } }
}"#;

fn mapped(body: &str) -> Result<Circuit, netlist::Diagnostic> {
    let text = format!("module m(input clk, a, b, c, output y); {body} endmodule");
    read_with(&[("a.v", &text), ("cells.lib", CELLS)], |_| {}).and_then(Circuit::new)
}

#[test]
fn a_cell_is_one_gate_with_its_area_and_power_pins_are_ignored() {
    let design = mapped("c1 u(.A(a), .B(b), .Y(y), .P(c), .VSS(c)); filler f(.VDD(c));").unwrap();
    assert_eq!(run(&design, "0100 0110"), "1 0");
    let cell = design.netlist().cells().next().unwrap().1.cell_type;
    assert_eq!(
        (design.netlist().gates().len(), cell.area, cell.leakage),
        (1, Some(3.0), Some(0.5))
    );
    assert_says(&design.warnings()[0], "left out `filler`");
}

#[test]
fn a_scan_flip_flop_with_only_its_inverse_output_goes_by_that_net() {
    let design = mapped("c3 u(.D(a), .SI(1'b1), .SE(b), .RN(c), .CK(clk), .QN(y));").unwrap();
    assert_eq!(run(&design, "101 001 011 001 101 100"), "1 0 1 0 1 1");
    assert_eq!(
        (design.flip_flop_names(), design.reset_inputs()),
        (vec!["y".into()], vec![(2, true)])
    );
}

#[test]
fn a_clock_gate_is_an_enable() {
    let body = "c4 g(.CK(clk), .E(b), .G(gated)); c3 u(.D(a), .SI(a), .SE(c), .RN(1'b1), .CK(gated), .Q(y));";
    assert_eq!(run(&mapped(body).unwrap(), "100 110 000 010 000"), "0 0 1 1 0");
}

#[test]
fn nothing_is_guessed() {
    assert_says(&mapped("c5 t(a, b, y), u(b, a, y);").unwrap_err(), "tri-state");
    assert_says(
        &mapped("NAND2 u(a, b, y); INV1 v(a, n);").unwrap_err(),
        "unknown cells `INV1`, `NAND2`",
    );
    assert_says(&mapped("c1 u(.A(a), .C(b), .Y(y));").unwrap_err(), "no pin `C`");
    assert_says(&mapped("c1 u(.A(a), .Y(y));").unwrap_err(), "nothing drives `u.B`");
}

#[test]
fn the_smallest_cell_of_a_function_can_be_placed() {
    let folder = tempfile::tempdir().unwrap();
    std::fs::write(folder.path().join("a.lib"), CELLS).unwrap();
    let library = Library::read(&[folder.path().join("a.lib")]).unwrap();
    assert!(library.smallest(2, |pins| pins[0] & pins[1]).is_none());
    let nand = library.smallest(2, |pins| !(pins[0] & pins[1])).unwrap();
    assert_eq!((nand.name.as_str(), library.cells().len()), ("c2", 5));
    let mut builder = Builder::new("m");
    let (a, y) = (builder.input("a"), builder.net());
    library.place(&mut builder, "c2", "u", &[a, a, y].map(Some)).unwrap();
    builder.output("y", y);
    assert_eq!(run(&Circuit::new(builder.finish().unwrap()).unwrap(), "0 1"), "1 0");
}
