use crate::helpers::{assert_says, circuit, refusal, run};

#[test]
fn what_abc_writes_is_read() {
    let text = "INPUT(a)\nOUTPUT(q)\nq   = DFFRSE( n, gnd, gnd, gnd, gnd )\nn = LUT 0x6 ( a, q )\n";
    assert_eq!(run(&circuit("a.bench", text), "1 0 1 0"), "0 1 1 0");
    assert_says(&refusal("a.bench", &text.replace("gnd )", "a )")), "not a standard gate");
}

#[test]
fn spacing_and_comments_change_nothing() {
    let text = "  input\u{a0}( é' )# one\n\n\tOutput(1)\n1=Nand(é',v)\nv = VDD # tie";
    assert_eq!(run(&circuit("a.bench", text), "0 1"), "1 0");
}

#[test]
fn a_line_holds_one_whole_statement() {
    for line in ["y = NOT(a) b", "y = NOT(a b)", "y = AND(a,)", "y = (a)", "y NOT(a)", "y = NOT(a"]
    {
        let problem = refusal("a.bench", &format!("INPUT(a)\nOUTPUT(y)\n{line}\n"));
        assert_says(&problem, "a.bench:3: this is not a complete");
    }
}
