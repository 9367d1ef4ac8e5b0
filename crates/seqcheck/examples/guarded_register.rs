//! Ranks and proves a register of which one bit is triplicated.

use seqcheck::netlist::{Circuit, Netlist};
use seqcheck::{Horizon, Options, ProveOptions, Verdict, Window};

const DESIGN: &str = "
    INPUT(d)\nINPUT(read)\nOUTPUT(y)
    a = DFF(d)\nb = DFF(d)\nc = DFF(d)
    ab = AND(a, b)\nbc = AND(b, c)\nca = AND(c, a)\nvoted = OR(ab, bc, ca)
    plain = DFF(voted)\ny = AND(plain, read)";

fn main() -> Result<(), seqcheck::Error> {
    let circuit = Circuit::new(Netlist::from_bench(DESIGN)?)?;
    let mut options = Options::default();
    (options.window, options.horizon) = (Some(Window::Steady), Horizon::Unbounded);
    let verdicts = seqcheck::prove(&circuit, &ProveOptions::default())?;
    for row in seqcheck::rank(&circuit, &options)?.flip_flops {
        let verdict = match &verdicts[row.index] {
            Verdict::Robust(how) => format!("robust, by {how}"),
            Verdict::Vulnerable(_, witness) => format!("fails in cycle {}", witness.cycles() - 1),
            Verdict::Unknown => "undecided".to_owned(),
        };
        println!("{:6} {}  {verdict}", row.name, row.ffr);
    }
    Ok(())
}
