//! The full analysis as the paper does it, with a dense matrix for each symbol (Eqs. 9 and 10).

use relyfsm::Machine;

pub struct Dense<'a> {
    machine: &'a Machine,
    matrices: Vec<Vec<f64>>,
}

impl<'a> Dense<'a> {
    pub fn new(machine: &'a Machine, (read, transition): (f64, f64)) -> Self {
        let (states, symbols) = (machine.state_count(), machine.alphabet().size());
        let astray = transition / (states - 1) as f64;
        let matrix = |symbol| {
            let mut matrix = vec![astray; states * states];
            for (state, row) in matrix.chunks_mut(states).enumerate() {
                for seen in 0..symbols {
                    let chance =
                        if seen == symbol { 1.0 - read } else { read / (symbols - 1) as f64 };
                    row[machine.next(state, seen)] += chance * (1.0 - transition - astray);
                }
            }
            matrix
        };
        Self { machine, matrices: (0..symbols).map(matrix).collect() }
    }

    pub fn wrong_states(&self, symbols: &[usize]) -> f64 {
        let states = self.machine.state_count();
        let (mut mass, mut right, mut wrong) = (vec![0.0; states], self.machine.start(), 0.0);
        mass[right] = 1.0;
        for &symbol in symbols {
            let mut next = vec![0.0; states];
            for (row, mass) in self.matrices[symbol].chunks(states).zip(&mass) {
                next.iter_mut().zip(row).for_each(|(next, chance)| *next += mass * chance);
            }
            (mass, right) = (next, self.machine.next(right, symbol));
            wrong += 1.0 - mass[right];
        }
        wrong
    }
}
