//! The front door, and the choice of method.

use base::Diagnostic;
use probmodel::Estimate;

use crate::dual_state::DualScanner;
use crate::exact::{Census, Chain, Contexts, InLanes, InOrder, Lanes};
use crate::faults::Model;
use crate::first_order::FirstOrder;
use crate::input::{BATCH, Batches};
use crate::scan::{PIECE, Piece, Point, Scan, Tallier, Tally};
use crate::{
    DualState, Engine, Error, Input, InputCounts, Machine, Method, Options, Parameters,
    Reliability, Synchronisation, simulate,
};

/// So many multiplications take too little time for a shortcut to matter.
const LITTLE_WORK: usize = 1 << 27;

/// For the shortcuts, whose workers each have their own tables. More would wait for the reader.
const MOST_WORKERS: usize = 4;

/// Finds how reliably a machine runs on an input. It uses the threads of the current rayon pool,
/// and gives the same answer for any number of them.
///
/// ```
/// use relyfsm::{DEFAULT_STATE_LIMIT, ErrorModel, Input, Machine, Options, Probability};
///
/// let machine = Machine::motif("GATC", 0, DEFAULT_STATE_LIMIT)?;
/// let options = Options::new(ErrorModel::new(Probability::new(0.01)?, Probability::ZERO));
/// let result = relyfsm::analyse(&machine, Input::from_bytes(b">one\nGATC\n")?, &options)?;
/// // The hit is missed unless all four letters are read right.
/// assert!((result.missed_hits.value() - (1.0 - 0.99_f64.powi(4))).abs() < 1e-12);
/// # Ok::<(), relyfsm::Error>(())
/// ```
pub fn analyse(machine: &Machine, input: Input, options: &Options) -> Result<Reliability, Error> {
    if !(0.0..=1.0).contains(&options.tolerance) {
        return Err(Error::input("the tolerance must be from 0 to 1"));
    }
    let model = Model::new(machine, &options.errors)?;
    let mut scan = open(machine, &model, input, options)?;
    let found = match options.engine {
        Engine::Auto => auto(&Chain::new(&model)?, &mut scan, options.tolerance)?,
        Engine::Full => full(&Chain::new(&model)?, &mut scan)?,
        Engine::Fast => fast(machine, &model, &mut scan, options)?,
        Engine::Simulate => simulate::run(&model, &mut scan, options)?,
    };
    if found.symbols_read == 0 {
        return Err(no_symbols(&scan));
    }
    Ok(Reliability {
        trace_reliability: Estimate::exact(options.errors.trace_reliability(found.symbols_read)),
        detected: model.stopped.and(found.detected),
        input: scan.batches.counts().clone(),
        curve: scan.curve.stretches(),
        warnings: scan.batches.warnings,
        ..found
    })
}

/// Measures α, β and γ on the start of a training input (section 5.1). They hold for the errors in
/// `options`, since those decide which wrong states occur.
pub fn profile(
    machine: &Machine,
    input: Input,
    options: &Options,
) -> Result<Synchronisation, Error> {
    let model = Model::new(machine, &options.errors)?;
    profile_prefix(machine, &model, &open(machine, &model, input, options)?, options)
}

fn open<'a>(
    machine: &Machine,
    model: &'a Model,
    input: Input<'a>,
    options: &'a Options,
) -> Result<Scan<'a>, Error> {
    let batches =
        Batches::new(input, machine.alphabet(), &model.table.column_of, &options.progress)?;
    let scan = Scan::new(batches, options.stretches, &options.progress)?;
    if scan.batch.is_empty() { Err(no_symbols(&scan)) } else { Ok(scan) }
}

pub(crate) fn no_symbols(scan: &Scan) -> Error {
    Diagnostic::new("the input has no symbols").in_file(scan.batches.name()).into()
}

fn auto(chain: &Chain, scan: &mut Scan, tolerance: f64) -> Result<Reliability, Error> {
    let codes = scan.batch.len();
    let Some(memory) = chain.model.memory else { return full(chain, scan) };
    let workers = rayon::current_num_threads().min(MOST_WORKERS);
    if let Some(size) = Contexts::size(chain).filter(|size| size / 16 < codes) {
        let tally =
            look_up(&Contexts::new(chain, size, scan.progress)?, scan, memory.max(2), workers)?;
        return Ok(summarise(&tally, Method::ContextTable));
    }
    let first_order = |workers| FirstOrder::new(chain, tolerance, workers);
    let mut probe = first_order(MOST_WORKERS).filter(|_| codes * chain.work() > LITTLE_WORK);
    let Some(warm) = probe.take_if(|probe| pays_off(probe, chain, &scan.batch)) else {
        drop(probe);
        return full(chain, scan);
    };
    let others = (1..workers).filter_map(|_| first_order(workers));
    let mut scanners: Vec<_> = others.chain([warm.among(workers)]).collect();
    let tally = scan.anywhere(&mut scanners, memory)?;
    Ok(summarise(&tally, if tally.is_bounded { Method::FirstOrder } else { Method::ExactStep }))
}

fn look_up(
    contexts: &Contexts,
    scan: &mut Scan,
    memory: usize,
    workers: usize,
) -> Result<Tally, Error> {
    if scan.batch.len() < BATCH {
        return scan.anywhere(&mut vec![contexts; workers], memory);
    }
    let mut censuses: Vec<_> = (0..workers).map(|_| Census::new(contexts)).collect();
    let mut tally = scan.anywhere(&mut censuses, memory)?;
    Census::settle(&censuses, &mut tally);
    scan.curve.scale_to(tally.wrong_states.estimate(false).value());
    Ok(tally)
}

/// Whether, once warm, the automata give tight bounds for less work than the exact step.
fn pays_off(probe: &mut FirstOrder, chain: &Chain, batch: &[u16]) -> bool {
    /// Moving a wrong state while building takes as long as so many vector multiplications.
    const MOVE_COST: usize = 8;
    let mut points = vec![Point::default(); PIECE];
    batch.chunks(PIECE).take(64).any(|codes| {
        let work = probe.work();
        let piece = Piece { before: &[], codes, following: 0 };
        let bins = vec![(0, 0..codes.len())];
        probe.tally(&piece, bins, &mut points[..codes.len()]).is_bounded
            && (probe.work() - work) * MOVE_COST < codes.len() * chain.work()
    })
}

fn full(chain: &Chain, scan: &mut Scan) -> Result<Reliability, Error> {
    let tally = match chain.model.memory {
        Some(memory) => {
            scan.anywhere(&mut vec![InLanes(chain); rayon::current_num_threads()], memory)?
        }
        None => scan.by_record(|mark| InOrder(Lanes::new(chain, chain.model.after_mark(mark))))?,
    };
    Ok(summarise(&tally, Method::ExactStep))
}

fn fast(
    machine: &Machine,
    model: &Model,
    scan: &mut Scan,
    options: &Options,
) -> Result<Reliability, Error> {
    let synchronisation = match options.parameters {
        Parameters::Prefix => profile_prefix(machine, model, scan, options)?,
        Parameters::Static => Synchronisation::of(machine),
        Parameters::Given(given) => given,
    };
    let dual_state = DualState::new(machine, &options.errors, synchronisation);
    let tally = scan.by_record(|mark| DualScanner::new(model, &dual_state, mark))?;
    Ok(Reliability {
        dual_state: Some(dual_state),
        detected: None,
        ..summarise(&tally, Method::DualState)
    })
}

fn profile_prefix(
    machine: &Machine,
    model: &Model,
    scan: &Scan,
    options: &Options,
) -> Result<Synchronisation, Error> {
    Synchronisation::of(machine).profiled(&Chain::new(model)?, &scan.batch, options)
}

pub(crate) fn summarise(tally: &Tally, method: Method) -> Reliability {
    let sums = [tally.final_errors, tally.wrong_states, tally.false_hits, tally.missed_hits];
    let [final_errors, wrong_states, false_hits, missed_hits] = sums.map(|sum| match method {
        Method::DualState => Estimate::approximate(sum.estimate(false).value()),
        _ => sum.estimate(tally.is_bounded),
    });
    Reliability {
        method,
        symbols_read: tally.symbols,
        hits: tally.hits,
        records_with_hits: tally.records_with_hits,
        trace_reliability: Estimate::exact(1.0),
        final_error: final_errors.map(|sum| sum / tally.records as f64),
        wrong_states,
        false_hits,
        missed_hits,
        detected: Some(Estimate::exact(tally.detected)),
        wrong_outputs: None,
        masked_errors: None,
        dual_state: None,
        input: InputCounts::default(),
        curve: Vec::new(),
        warnings: Vec::new(),
    }
}
