//! The exact step of Eq. 9 for a [`Controller`], cube by cube, with the errors that its outputs show.

use probmodel::Estimate;

use crate::analysis::{no_symbols, summarise};
use crate::faults::Model;
use crate::input::{Batches, END};
use crate::machine::controller::{Cube, Move};
use crate::scan::{Curve, Point, Scan, Tally};
use crate::{Controller, Engine, Error, ErrorModel, Faults, Input, Method, Options, Reliability};

/// Cancelling is looked for after so many steps.
const STEPS_BETWEEN_CHECKS: usize = 256;

/// Finds, exactly, how reliably a controller runs on an input, and how often its outputs are wrong.
///
/// ```
/// use relyfsm::{Controller, ErrorModel, Input, Options, Probability};
///
/// // The state follows the first input bit, and the output shows only the second.
/// let rules = ".i 2\n.o 1\n00 * a 0\n01 * a 1\n10 * b 0\n11 * b 1\n";
/// let options = Options::new(ErrorModel::new(Probability::ZERO, Probability::new(0.25)?));
/// let result = relyfsm::analyse_controller(&Controller::parse(rules, 2)?, Input::random(100, 1), &options)?;
/// assert_eq!(result.wrong_states.value(), 25.0);
/// assert_eq!(result.wrong_outputs.map(|wrong| wrong.value()), Some(0.0));
/// # Ok::<(), relyfsm::Error>(())
/// ```
///
/// # Errors
/// The engine is not `Auto` or `Full`, symbols have weighted faults, or the input is unreadable.
pub fn analyse_controller(
    controller: &Controller,
    input: Input,
    options: &Options,
) -> Result<Reliability, Error> {
    let errors = &options.errors;
    if !matches!(options.engine, Engine::Auto | Engine::Full)
        || matches!(errors.faulty_symbols, Faults::Weights(_))
    {
        return Err(Error::input(
            "a machine whose outputs count, or that tells very many inputs apart, has only the exact \
             engine, and uniform or bit-flip read errors",
        ));
    }
    let of_states = ErrorModel { faulty_symbols: Faults::Uniform, ..errors.clone() };
    let model = Model::new(&controller.states, &of_states)?;
    let width = controller.input_bits as usize;
    let batches =
        Batches::new(input.in_digits(width)?, &controller.alphabet(), &[0, 1], &options.progress)?;
    let mut scan = Scan::new(batches, 1, &options.progress)?;
    let mut run = Run::new(controller, &model, errors);
    let mut curve = Curve::new(options.stretches);
    let mut total = Tally::default();
    // A batch can end inside a vector.
    let mut vector = 0;
    let mut digits = 0;
    scan.for_each_batch(|batch, _| {
        let mut codes = Vec::new();
        let mut points = Vec::new();
        for &code in batch {
            if code == END {
                run.restart();
                codes.push(END);
                points.push(Point::default());
                continue;
            }
            vector = vector << 1 | u64::from(code);
            digits += 1;
            if digits == width {
                codes.push(0);
                points.push(run.step(vector));
                (vector, digits) = (0, 0);
                if points.len() % STEPS_BETWEEN_CHECKS == 0 {
                    options.progress.check()?;
                }
            }
        }
        total.add_batch(&codes, &points, &mut curve);
        Ok(())
    })?;
    if total.symbols == 0 {
        return Err(no_symbols(&scan));
    }
    Ok(Reliability {
        trace_reliability: Estimate::exact(errors.trace_reliability(total.symbols)),
        detected: model.stopped.map(|_| Estimate::exact(run.detected)),
        wrong_outputs: Some(run.wrong_outputs.estimate()),
        masked_errors: Some(run.masked_errors.estimate()),
        input: scan.batches.counts().clone(),
        curve: curve.stretches(),
        warnings: scan.batches.warnings,
        ..summarise(&total, Method::ExactStep)
    })
}

/// An expected number of steps, of which some depend on outputs that the rules leave open.
#[derive(Clone, Copy, Default)]
struct Count {
    certain: f64,
    open: f64,
}

impl Count {
    fn estimate(self) -> Estimate {
        if self.open == 0.0 {
            return Estimate::exact(self.certain);
        }
        Estimate::bounded(self.certain + self.open / 2.0, self.certain, self.certain + self.open)
    }
}

/// How the outputs of a move compare with the right ones.
enum Shown {
    Right,
    Open,
    Wrong,
}

fn compare(outputs: &[Cube], right: &[Cube]) -> Shown {
    let pairs = || outputs.iter().zip(right);
    if pairs().any(|(own, right)| (own.ones ^ right.ones) & own.cared & right.cared != 0) {
        Shown::Wrong
    } else if pairs().any(|(own, right)| right.cared & !own.cared != 0) {
        Shown::Open
    } else {
        Shown::Right
    }
}

/// The fault-free state, and the distribution of the faulty one.
struct Run<'a> {
    controller: &'a Controller,
    model: &'a Model,
    flips_a_bit: bool,
    right: u32,
    /// Its last entry is for a run that has stopped, if one can.
    chances: Vec<f64>,
    /// The same after the move, and before a transition error.
    moved: Vec<f64>,
    detected: f64,
    wrong_outputs: Count,
    masked_errors: Count,
}

impl<'a> Run<'a> {
    fn new(controller: &'a Controller, model: &'a Model, errors: &ErrorModel) -> Self {
        let mut run = Self {
            controller,
            model,
            flips_a_bit: errors.faulty_symbols == Faults::BitFlip,
            right: 0,
            chances: vec![0.0; model.accepts.len()],
            moved: vec![0.0; model.accepts.len()],
            detected: 0.0,
            wrong_outputs: Count::default(),
            masked_errors: Count::default(),
        };
        run.restart();
        run
    }

    fn restart(&mut self) {
        self.right = self.model.start;
        self.chances.fill(0.0);
        self.chances[self.right as usize] = 1.0;
    }

    /// The chance that what is read is in a cube, if the input is this vector.
    fn chance_of(&self, cube: Cube, vector: u64) -> f64 {
        let bits = self.controller.input_bits;
        let distance = cube.distance(vector);
        let is_inside = distance == 0;
        let misread = match distance {
            _ if !self.flips_a_bit => {
                (cube.size(bits) - u64::from(is_inside)) as f64 / ((1_u64 << bits) - 1) as f64
            }
            0 => f64::from(bits - cube.cared.count_ones()) / f64::from(bits),
            1 => 1.0 / f64::from(bits),
            _ => 0.0,
        };
        let rate = self.model.read.get();
        f64::from(is_inside) * (1.0 - rate) + rate * misread
    }

    fn step(&mut self, vector: u64) -> Point {
        let moves = &self.controller.moves;
        let is_taken = |own: &&Move| own.inputs.contains(vector);
        let right =
            moves[self.right as usize].iter().find(is_taken).expect("the moves cover all inputs");
        self.moved.fill(0.0);
        for (state, own) in moves.iter().enumerate().filter(|&(state, _)| self.chances[state] > 0.0)
        {
            let is_wrong = f64::from(state != self.right as usize);
            for own in own {
                let chance = self.chances[state] * self.chance_of(own.inputs, vector);
                self.moved[own.to as usize] += chance;
                match compare(&own.outputs, &right.outputs) {
                    Shown::Right => self.masked_errors.certain += is_wrong * chance,
                    Shown::Wrong => self.wrong_outputs.certain += chance,
                    Shown::Open => {
                        self.wrong_outputs.open += chance;
                        self.masked_errors.open += is_wrong * chance;
                    }
                }
            }
        }
        self.right = right.to;
        self.go_astray();

        let accepts = |state: usize| self.model.accepts[state][0];
        let right = self.right as usize;
        // The wrong states are summed, so that tiny rates keep their digits.
        let mass = |counts: &dyn Fn(usize) -> bool| {
            self.chances
                .iter()
                .enumerate()
                .filter(|&(state, _)| counts(state))
                .map(|(_, chance)| chance)
                .sum()
        };
        Point::new(
            mass(&|state| state != right),
            mass(&|state| accepts(state) != accepts(right)),
            accepts(right),
        )
    }

    /// The transition errors, from `moved` to `chances`.
    fn go_astray(&mut self) {
        let rate = self.model.transition.get();
        let Some(faults) = &self.model.faulty_states else {
            let floor = rate * self.model.share_of_one_state();
            for (chance, moved) in self.chances.iter_mut().zip(&self.moved) {
                *chance = (1.0 - rate - floor) * moved + floor;
            }
            return;
        };
        let stopped =
            self.model.stopped.map(|state| (state as usize, self.chances[state as usize]));
        for (chance, moved) in self.chances.iter_mut().zip(&self.moved) {
            *chance = (1.0 - rate) * moved;
        }
        for (&share, (from, to)) in faults {
            self.chances[to] += rate * share * self.moved[from];
        }
        if let Some((state, before)) = stopped {
            self.detected += self.chances[state];
            self.chances[state] += before;
            // A run that has stopped gives no outputs.
            self.wrong_outputs.certain += before;
        }
    }
}
