//! The four reductions of section 4.2, done literally on the full graph of a tiny miter. The
//! engine never builds the states that they delete, and must arrive at the same factors.

use std::collections::BTreeSet;

use anyhow::Result;
use netlist::{Circuit, Netlist, Simulator};
use report::{Page, Table};
use seqcheck::{Horizon, Options};

use crate::reproduce::Finding;

const CIRCUIT: &str = "INPUT(a)\nOUTPUT(o)\ny = DFF(next)\nnext = NOR(y, a)\no = AND(y, a)\n";
const STEPS: u64 = 4;

/// A state is the bits y, y′ and ε, in that order. This is the merged error state, s_m.
const MERGED: usize = 8;

fn name(state: usize) -> String {
    if state == MERGED { "s_m".to_owned() } else { format!("{state:03b}") }
}

fn successor(circuit: &Circuit, state: usize, input: bool) -> usize {
    let [good, faulty] = [4, 2].map(|weight| {
        let mut simulator = Simulator::new(circuit);
        simulator.state_mut()[0] = state & weight != 0;
        (simulator.step(&[input]), usize::from(simulator.state()[0]))
    });
    4 * good.1 + 2 * faulty.1 + usize::from(good.0 != faulty.0)
}

pub fn run(page: &mut Page) -> Result<Finding> {
    let circuit = Circuit::new(Netlist::from_bench(CIRCUIT)?)?;
    let full = |state| [false, true].map(|input| successor(&circuit, state, input));
    // Reductions 1 to 3: error states lose their edges, and those that are entered become one.
    let merged = |state| full(state).map(|next| if next % 2 == 1 { MERGED } else { next });
    let five: BTreeSet<usize> =
        (0..8).step_by(2).flat_map(|state| merged(state).into_iter().chain([state])).collect();
    // Reduction 4: states with no path to s_m go.
    let mut three = BTreeSet::from([MERGED]);
    while let Some(&state) =
        five.difference(&three).find(|&&s| merged(s).iter().any(|n| three.contains(n)))
    {
        three.insert(state);
    }

    let mut table = Table::new(["figure", "state", "on_0", "on_1"]);
    for state in 0..8 {
        let [on_0, on_1] = full(state).map(name);
        table.row(["6c".into(), name(state).into(), on_0.into(), on_1.into()]);
    }
    for (figure, states) in [("7a", &five), ("7b", &three)] {
        for &state in states {
            let next = if state == MERGED { [MERGED; 2] } else { merged(state) };
            let [on_0, on_1] =
                next.map(|n| (state != MERGED && states.contains(&n)).then(|| name(n)));
            table.row([figure.into(), name(state).into(), on_0.into(), on_1.into()]);
        }
    }
    page.preformatted(CIRCUIT).table(table);

    let mut within = [0.0; MERGED + 1];
    within[MERGED] = 1.0;
    for _ in 0..STEPS {
        let before = within;
        for &state in three.iter().filter(|&&state| state != MERGED) {
            within[state] = merged(state).iter().map(|&next| 0.5 * before[next]).sum();
        }
    }
    let mut options = Options::default();
    options.horizon = Horizon::Cycles(STEPS);
    let agrees = seqcheck::state_factors(&circuit, &options)?.iter().all(|row| {
        (row.factors[0] - within[if row.state[0] { 0b100 } else { 0b010 }]).abs() < 1e-12
    });
    let sizes = [8, five.len(), three.len()];
    let seen = format!(
        "The paper's circuit is not given in its text. On another with one flip-flop the chain \
         shrinks from 8 states to {} and {}, and gives a factor of {} over {STEPS} steps.",
        sizes[1], sizes[2], within[0b010]
    );
    Ok(Finding::stand_in(seen)
        .require(sizes == [8, 5, 3], "the printed sizes")
        .require(agrees, "the engine gives the same factors")
        .with("printed_sizes", vec![8, 5, 3])
        .with("sizes", sizes.to_vec()))
}
