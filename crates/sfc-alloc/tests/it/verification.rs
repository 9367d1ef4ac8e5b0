use netlist::{Circuit, Netlist};
use sfc_alloc::verification::{Equivalence, Options, Protection, Verification, verify};

const PORTS: &str = "INPUT(d)\nINPUT(e)\nOUTPUT(y)\nne = NOT(e)\nload = AND(d, e)\n";
const REGISTER: &str = "q = DFF(n)\nn = OR(load, h)\nh = AND(ne, q)\ny = BUF(q)\n";
const MAJORITY: &str = "ab = AND(a, b)\nac = AND(a, c)\nbc = AND(b, c)\ny = OR(ab, ac, bc)\n";
const VOTED: &str = "a = DFF(n)\nb = DFF(n)\nc = DFF(n)\nn = OR(load, h)\nh = AND(ne, y)\n";

fn check(original: &str, hardened: &str) -> Verification {
    let read = |text| Circuit::new(Netlist::from_bench(&[PORTS, text].concat()).unwrap()).unwrap();
    verify(&read(original), &read(hardened), &Options::default()).unwrap()
}

fn protection(hardened: &str) -> Protection {
    let found = check(REGISTER, hardened);
    assert_eq!(found.equivalence, Equivalence::Proved);
    found.protection[0]
}

#[test]
fn replicas_are_found_without_names_and_equivalence_is_not_protection() {
    assert_eq!(protection(&[VOTED, MAJORITY].concat()), Protection::Corrected);
    assert_eq!(protection(&[VOTED, "y = AND(a, b, c)\n"].concat()), Protection::Exposed);
    let merged = VOTED.replace("b = DFF(n)\nc = DFF(n)", "b = BUF(a)\nc = BUF(a)");
    assert_eq!(protection(&(merged + MAJORITY)), Protection::Single);
    let own_feedback = ["a", "b", "c"]
        .map(|r| format!("{r} = DFF(n{r})\nn{r} = OR(load, h{r})\nh{r} = AND(ne, {r})\n"));
    assert_eq!(protection(&(own_feedback.concat() + MAJORITY)), Protection::Lingers);
}

#[test]
fn a_constant_register_may_be_removed() {
    let found = check("z = DFF(n)\nn = AND(z, d)\ny = OR(z, e)\n", "y = BUF(e)\n");
    assert_eq!(
        (found.equivalence, found.protection[0]),
        (Equivalence::Proved, Protection::Removed)
    );
}

#[test]
fn a_difference_too_rare_for_simulation_has_a_witness() {
    let mut rare = String::from("s0 = DFF(d)\n");
    (1..24).for_each(|i| rare += &format!("s{i} = DFF(s{})\nt{i} = NOT(s{i})\n", i - 1));
    let taps: Vec<String> = (1..24).map(|i| format!("{}{i}", ["s", "t"][i % 2])).collect();
    rare += &format!("y = AND({})\n", taps.join(", "));
    let Equivalence::Refuted(witness) = check(&rare, "y = AND(e, ne)\n").equivalence else {
        panic!("the designs differ")
    };
    assert!(witness.output == "y" && witness.inputs.len() >= 23);
}

#[test]
fn retiming_is_unknown_and_never_refuted() {
    let found = check("q = DFF(load)\ny = BUF(q)\n", "a = DFF(d)\nb = DFF(e)\ny = AND(a, b)\n");
    assert_eq!(found.equivalence, Equivalence::Unknown);
}
