use crate::folder::Folder;

/// 3 × 3 = 7, and all else is right.
const MULTIPLIER: &str = "INPUT(a0)\nINPUT(a1)\nINPUT(b0)\nINPUT(b1)\n\
    OUTPUT(s0)\nOUTPUT(s1)\nOUTPUT(s2)\n\
    s0 = AND(a0, b0)\nx = AND(a1, b0)\ny = AND(a0, b1)\ns1 = OR(x, y)\ns2 = AND(a1, b1)\n";

#[test]
fn metrics_reliability_and_report() {
    let folder = Folder::with(&[("m.bench", MULTIPLIER), ("ops.csv", "a,b\n3,3\n1,2\n")]);
    let found = folder.json("approx m.bench --function mul --p 0.01 --report m.html");
    assert_eq!(found["metrics"]["mae"]["value"], 0.125);
    assert_eq!(found["metrics"]["worst_input"]["a"], "3");
    assert_eq!(found["fault_sites"], 5);
    assert_eq!(found["reliability"][0]["method1"]["kind"], "exact");
    let report = std::fs::read_to_string(folder.path("m.html")).unwrap();
    for plot in ["Reliability against p", "Mean error by operand", "Distribution of the error"] {
        assert!(report.contains(plot), "{plot}");
    }
    let recorded = folder.json("approx m.bench --function mul --operands ops.csv");
    assert_eq!(recorded["metrics"]["mae"]["value"], 1.0);
}

#[test]
fn alloc_reads_the_table_of_sites() {
    let folder = Folder::with(&[("m.bench", MULTIPLIER)]);
    folder.text("approx m.bench --tolerance all-right --p 0.01 --alloc-table sites.csv");
    let choices = &folder.json("alloc sites.csv --budget 3")["choices"];
    assert_eq!([&choices["s1"], &choices["x"]], ["harden", "keep"]);
}

#[test]
fn a_circuit_that_is_larger_and_worse_is_off_the_front() {
    let folder = Folder::with(&[]);
    folder.text("generate lower-or-adder --bits 6 --approximate 0 -o exact.bench");
    folder.text("generate lower-or-adder --bits 6 --approximate 3 -o loa.bench");
    folder.text("generate ripple-adder --bits 6 --approximate 3 --cell axa3 -o axa.bench");
    let found = folder.json("approx exact.bench loa.bench axa.bench --reference exact.bench");
    assert_eq!([0, 1, 2].map(|at| found["circuits"][at]["pareto"] == true), [true, true, false]);
}

#[test]
fn a_cell_that_the_file_defines_is_one_site_for_each_output() {
    let text = "module fa(input A, input B, input C, output S, output K);\n\
        assign S = A ^ B ^ C; assign K = A & B | B & C | A & C; endmodule\n\
        module top(input a, input b, input cin, output [1:0] y); fa u(a, b, cin, y[0], y[1]); endmodule";
    let folder = Folder::with(&[("fa.v", text)]);
    for (policy, sites) in [("cell", 2), ("fa5", 5)] {
        let found = folder.json(&format!("approx fa.v --function add --sites {policy}"));
        assert_eq!(found["fault_sites"], sites);
    }
}

#[test]
fn refusals_and_warnings() {
    let folder = Folder::with(&[
        ("seq.bench", "INPUT(a)\nOUTPUT(q)\nq = DFF(a)\n"),
        ("three.bench", "INPUT(x)\nINPUT(y)\nINPUT(z)\nOUTPUT(s)\ns = AND(x, y, z)\n"),
        ("plus.v", "module m(input [3:0] a, b, output [4:0] s); assign s = a + b; endmodule"),
    ]);
    folder.refuses("approx seq.bench --function add", "sequential");
    folder.refuses("approx three.bench --function add", "ambiguous");
    folder.refuses("approx three.bench --p 0.1", "--function");
    folder.refuses("approx plus.v --function add --p 0.01", "behavioural");
    assert_eq!(folder.json("approx plus.v --function add")["metrics"]["wce"]["value"], 0.0);
    let warnings = folder.json("approx plus.v --function add --signed")["warnings"].to_string();
    assert!(warnings.contains("probably wrong"), "{warnings}");
}
