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

#[test]
fn a_look_up_table_is_written_for_numpy() {
    let folder = Folder::with(&[("m.bench", MULTIPLIER)]);
    folder.json("approx m.bench --function mul --lut m.npy");
    let file = std::fs::read(folder.path("m.npy")).unwrap();
    assert!(file[10..].starts_with(b"{'descr': '<i4', 'fortran_order': False, 'shape': (4, 4), }"));
    let results: Vec<_> =
        file[128..].as_chunks().0.iter().map(|&bytes| i32::from_le_bytes(bytes)).collect();
    assert_eq!(results, [0, 0, 0, 0, 0, 1, 2, 3, 0, 2, 4, 6, 0, 3, 6, 7]);
}

#[test]
fn the_best_circuit_within_limits_is_chosen() {
    let folder = Folder::with(&[]);
    for dropped in [0, 2, 4] {
        folder.text(&format!(
            "generate truncated-multiplier --bits 4 --approximate {dropped} -o {dropped}.v"
        ));
    }
    let best = |limits: &str| {
        folder.json(&format!("approx 0.v 2.v 4.v --function mul {limits}"))["best"].clone()
    };
    // Dropping two columns gives a mean error of (1 + 2 × 2) / 4.
    assert_eq!(best("--limit mae=1.25"), "2.v");
    assert_eq!(best("--limit mae=1.24"), "0.v");
    assert_eq!(best("--limit wre=100% --limit mean-error=50"), "4.v");
    assert_eq!(best("--limit size=1000"), "0.v");
    folder.exits(1, "approx 0.v 2.v --function mul --limit size=1 --limit mae=0");
    folder.refuses("approx 0.v --function mul --limit failure=0.1", "needs --p");
}
