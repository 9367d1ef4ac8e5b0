//! Proves a memory's code without expanding the memory.
//!
//! The invariant is that each stored word, and each read register, is a codeword of the original's,
//! with at most one wrong bit in each lane. Under it, the second design is a *view* of itself that has
//! the original's memory and register, and gives their codewords to its own decoders. Two proofs remain:
//!
//! 1. Without wrong bits, the view equals the original, and whatever it stores is a codeword. Both
//!    memories are black boxes in that.
//! 2. From any state, wrong bits change nothing that the view shows or stores, and leave at most one in
//!    each lane of a register. Under parity they may, but only while the error output is raised. Wrong
//!    bits that are corrected raise it too, if there is one.

use logic::{Aig, Frame, Lit, Solver};
use netlist::{
    Builder, CellId, Circuit, CircuitOptions, FlipFlop, Function, MemoryPorts, Net, Netlist, Owner,
    Place, ScopeId, Steps, WireBit,
};
use rustc_hash::FxHashMap;

use super::{Equivalence, Options, Protection, Verification};
use crate::memories::{
    CODE_ATTRIBUTE, Code, Gates, Lane, MemoryProtection, Readers, USUAL_ERROR_OUTPUT, controls,
    register_name,
};
use crate::{Diagnostic, Error};

/// An output of the view, which is 1 if it stores something that is no codeword.
const BROKEN_CODE: &str = "$no_codeword";

/// A decoder has fewer nets than this for each bit that it reads. One that does not correct would
/// otherwise cost a question for each net of the design.
const MOST_MERGES: usize = 40;

impl Gates for Builder {
    fn add(&mut self, function: Function, inputs: &[Net]) -> Net {
        let output = self.net();
        self.gate(function, inputs, output);
        output
    }
}

/// A memory of the second design that holds the codewords of one of the original's.
struct Coded {
    /// Its index among the original's.
    index: usize,
    cell: CellId,
    code: Code,
    /// For each read port that has a register of codewords: its flip-flops, and the original's.
    registers: Vec<Option<(Vec<usize>, Vec<usize>)>>,
}

/// As [`verify`](super::verify), where `prove` does that for designs whose memories are alike.
pub(super) fn verify(
    original: &Circuit,
    hardened: &Circuit,
    options: &Options,
    prove: fn(&Circuit, &Circuit, &Options) -> Result<Verification, Error>,
) -> Result<Verification, Error> {
    let coded = find_coded(original, hardened);
    // Their ports would not pair up.
    let is_sound = |own: &netlist::CutMemory| {
        let is_coded = coded.iter().any(|coded| coded.cell == own.cell);
        is_coded
            || original
                .memories()
                .iter()
                .all(|plain| plain.name != own.name || plain.memory.width == own.memory.width)
    };
    if let Some(own) = hardened.memories().iter().find(|own| !is_sound(own)) {
        let problem =
            format!("the memory `{}` has another width, and holds no code that is known", own.name);
        return Err(hardened.design().problem_at(own.cell, problem).into());
    }
    let mut verification = if coded.is_empty() {
        prove(original, hardened, options)?
    } else {
        let mut quiet = Builder::from(original.design().clone());
        // Without wrong bits, no alarm is raised. The error output of replicas has a proof of its own.
        let is_own = |name: &&String| options.error_output.as_ref() != Some(name);
        let alarms: Vec<&String> = alarms(original, hardened)
            .map(|index| &hardened.outputs()[index].name)
            .filter(is_own)
            .collect();
        for name in alarms.iter().map(|name| name.as_str()).chain([BROKEN_CODE]) {
            quiet.output(name, Net::ZERO);
        }
        let (view, _) = View::build(original, hardened, &coded, false)?;
        // A certificate of the view would not be one of the design.
        let uncertified = Options { certificates: false, ..options.clone() };
        let mut verification =
            prove(&clocked_like(original, quiet.finish()?)?, &view, &uncertified)?;
        if options.certificates {
            verification
                .warnings
                .push(Diagnostic::new("a design whose memories have codes gets no certificate"));
        }
        verification.alarms.extend(alarms.into_iter().cloned());
        let places: FxHashMap<String, usize> =
            hardened.flip_flop_names().into_iter().zip(0..).collect();
        for stores in &mut verification.stores {
            *stores = stores
                .iter()
                .filter_map(|&own| places.get(&view.netlist().flip_flop_name(own)).copied())
                .collect();
        }
        verification
    };
    if let Equivalence::Refuted(witness) = &verification.equivalence {
        let cause = witness.cause.clone().unwrap_or(format!("`{}` can differ", witness.output));
        verification.obstacle = Some(format!("{cause}, if memories may show anything"));
        verification.equivalence = Equivalence::Unknown;
    }

    let is_proved = verification.equivalence == Equivalence::Proved;
    let withstood = match is_proved && !coded.is_empty() {
        true => withstands_upsets(original, hardened, &coded, options)?,
        false => Withstood::NotProved,
    };
    let holds = withstood != Withstood::NotProved;
    let mut verdicts = vec![
        if is_proved { Protection::Single } else { Protection::Unknown };
        original.memories().len()
    ];
    verification.memories = vec![MemoryProtection::None; verdicts.len()];
    for Coded { index, code, registers, .. } in &coded {
        let verdict = match (holds, code.kind.corrects()) {
            (false, _) => Protection::Unknown,
            (true, true) => Protection::Masked,
            (true, false) => Protection::Single,
        };
        verdicts[*index] = verdict;
        if withstood == Withstood::Unflagged && code.kind.corrects() {
            verification.unflagged.push(original.memories()[*index].name.clone());
        }
        verification.memories[*index] = if holds { code.kind } else { MemoryProtection::None };
        for &flip_flop in registers.iter().flatten().flat_map(|(_, plain)| plain) {
            verification.protection[flip_flop] = verdict;
        }
    }
    verification.protection.extend(verdicts);
    Ok(verification)
}

/// A memory that does not start with codewords, or whose ports do not fit, is left out. It then differs
/// from the original's, and nothing is proved.
fn find_coded(original: &Circuit, hardened: &Circuit) -> Vec<Coded> {
    let (first, second) = (original.design(), hardened.design());
    let readers = Readers::new(first);
    let by_name: FxHashMap<String, usize> =
        (0..second.flip_flops().len()).map(|index| (second.flip_flop_name(index), index)).collect();
    let find = |(index, plain): (usize, &netlist::CutMemory)| {
        let own = hardened.memories().iter().find(|cut| cut.name == plain.name)?;
        let ports = first.cell(plain.cell).memory_ports();
        let code = Code::new(code_of(second, own.cell)?, plain.memory.width, &ports);
        let own_ports = second.cell(own.cell).memory_ports();
        let writes_lanes = |(own, plain): (&netlist::WritePort, &netlist::WritePort)| {
            code.lanes_of(plain.bits()).flat_map(|lane| lane.stored.clone()).eq(own.bits())
        };
        let fits = own.memory.starts_like(&code.stored_form(&plain.memory))
            && [own_ports.reads.len(), own_ports.writes.len()]
                == [ports.reads.len(), ports.writes.len()]
            && own_ports.writes.iter().zip(&ports.writes).all(writes_lanes);
        let register = |(port, read): (usize, &netlist::ReadPort)| {
            let name = register_name(&plain.name, port);
            let own: Option<Vec<usize>> = (0..code.width())
                .map(|bit| by_name.get(&format!("{name}[{bit}]")).copied())
                .collect();
            let plain: Option<Vec<usize>> = read
                .data
                .iter()
                .map(|&net| Some(readers.register_of_bit(net)?.flip_flops[0]))
                .collect();
            let own = own.filter(|own| {
                code.lanes
                    .iter()
                    .all(|lane| holds_codewords(second, lane, &own[lane.stored.clone()]))
            });
            own.zip(plain)
        };
        let registers = ports.reads.iter().enumerate().map(register).collect();
        fits.then_some(Coded { index, cell: own.cell, code, registers })
    };
    original.memories().iter().enumerate().filter_map(find).collect()
}

fn code_of(netlist: &Netlist, cell: CellId) -> Option<MemoryProtection> {
    let is_it =
        |own: &&netlist::Attribute| own.owner == Owner::Cell(cell) && own.name == CODE_ATTRIBUTE;
    let name = netlist.attributes().iter().find(is_it)?.value.as_deref()?.trim_matches('"');
    [MemoryProtection::Parity, MemoryProtection::Ecc, MemoryProtection::Tmr]
        .into_iter()
        .find(|kind| kind.name() == name)
}

/// Whether these flip-flops store together, and start at and are reset to codewords.
fn holds_codewords(netlist: &Netlist, lane: &Lane, indices: &[usize]) -> bool {
    let bits: Vec<&FlipFlop> = indices.iter().map(|&index| &netlist.flip_flops()[index]).collect();
    let Some(shared) = controls(bits[0]) else { return false };
    let values = |bit: &FlipFlop| {
        [
            bit.synchronous.set.is_some(),
            bit.asynchronous.set.is_some(),
            bit.known_start().unwrap_or(false),
        ]
    };
    // The view removes their cells.
    let is_alone = |bit: &&FlipFlop| netlist.cell(bit.cell()).cell_type.pins.is_empty();
    bits.iter().all(|bit| controls(bit).as_ref() == Some(&shared))
        && bits.iter().all(is_alone)
        && lane
            .register(&bits[..lane.data.len()])
            .iter()
            .map(values)
            .eq(bits.iter().map(|bit| values(bit)))
}

/// The places of the view at which bits can be wrong.
#[derive(Default)]
struct Upsets {
    /// For each lane of each port and each register: an input for each bit, which inverts it.
    lanes: Vec<Vec<Net>>,
    /// Those of them that a decoder sees, where the code cannot correct.
    must_be_flagged: Vec<Net>,
    /// Those that a decoder sees and corrects.
    corrected: Vec<Net>,
    /// For each lane of each register, what it is to take.
    next: Vec<Vec<Net>>,
}

struct View<'a> {
    builder: Builder,
    original: &'a Netlist,
    hardened: &'a Netlist,
    /// Each is 1 if something that is stored is no codeword.
    broken: Vec<Net>,
    upsets: Option<Upsets>,
}

impl<'a> View<'a> {
    fn build(
        original: &'a Circuit,
        hardened: &'a Circuit,
        coded: &[Coded],
        with_upsets: bool,
    ) -> Result<(Circuit, Upsets), Error> {
        let mut view = Self {
            builder: Builder::from(hardened.design().clone()),
            original: original.design(),
            hardened: hardened.design(),
            broken: Vec::new(),
            upsets: with_upsets.then(Upsets::default),
        };
        view.builder.enter(ScopeId::TOP);
        for own in coded {
            let plain = &original.memories()[own.index];
            let ports = view.plain_ports(own);
            view.builder.remove_cell(own.cell);
            view.builder.memory(&plain.name, netlist::Memory::clone(&plain.memory), &ports);
        }
        if !with_upsets {
            let any = view.builder.tree(Function::Or, &view.broken);
            view.builder.output(BROKEN_CODE, any);
        }
        Ok((clocked_like(hardened, view.builder.finish()?)?, view.upsets.unwrap_or_default()))
    }

    fn plain_ports(&mut self, coded: &Coded) -> MemoryPorts {
        let code = &coded.code;
        let mut ports = self.hardened.cell(coded.cell).memory_ports();
        for (port, register) in ports.reads.iter_mut().zip(&coded.registers) {
            let raw = std::mem::take(&mut port.data);
            for lane in &code.lanes {
                let data: Vec<Net> = lane.data.clone().map(|_| self.builder.net()).collect();
                let decoder = register.is_none().then_some(code.kind);
                self.show(lane, &data, &raw[lane.stored.clone()], decoder);
                port.data.extend(data);
                if let Some((own, plain)) = register {
                    self.register(code, lane, &own[lane.stored.clone()], &plain[lane.data.clone()]);
                }
            }
        }
        for port in &mut ports.writes {
            let bits = port.bits();
            let stored = std::mem::take(&mut port.data);
            for (place, lane) in
                code.lanes.iter().filter(|lane| bits.contains(&lane.stored.start)).enumerate()
            {
                let word = &stored[lane.stored.start - bits.start..][..lane.stored.len()];
                self.require_codeword(lane, word);
                port.data.extend(&word[..lane.data.len()]);
                if place == 0 {
                    port.first_bit = lane.data.start;
                }
                // The check bits are stored too, so they must not depend on wrong bits either.
                for &net in word[lane.data.len()..].iter().filter(|_| self.upsets.is_some()) {
                    self.builder.output(&format!("$check{}", net.index()), net);
                }
            }
        }
        ports
    }

    /// Drives `nets` with the codeword of some data. Without a `decoder`, a register takes them.
    fn show(&mut self, lane: &Lane, data: &[Net], nets: &[Net], decoder: Option<MemoryProtection>) {
        let mut wrong = vec![Net::ZERO; nets.len()];
        if let Some(upsets) = &mut self.upsets {
            wrong = nets
                .iter()
                .map(|net| self.builder.input(&format!("$upset{}", net.index())))
                .collect();
            match decoder {
                Some(kind) if kind.corrects() => upsets.corrected.extend(&wrong),
                Some(_) => upsets.must_be_flagged.extend(&wrong),
                None => {}
            }
            upsets.lanes.push(wrong.clone());
        }
        for ((right, wrong), &net) in
            lane.encode(&mut self.builder, data).into_iter().zip(wrong).zip(nets)
        {
            self.builder.gate(Function::Xor, &[right, wrong], net);
        }
    }

    fn require_codeword(&mut self, lane: &Lane, word: &[Net]) {
        let syndrome = lane.decode(MemoryProtection::None, &mut self.builder, word).syndrome;
        self.broken.extend(syndrome);
    }

    /// Replaces a register of codewords by one of their data, under the names of the `plain` one.
    fn register(&mut self, code: &Code, lane: &Lane, own: &[usize], plain: &[usize]) {
        let bits: Vec<&FlipFlop> =
            own.iter().map(|&index| &self.hardened.flip_flops()[index]).collect();
        let (next, held): (Vec<Net>, Vec<Net>) = bits.iter().map(|bit| (bit.d, bit.q)).unzip();
        bits.iter().for_each(|bit| self.builder.remove_cell(bit.cell()));
        let mut data = Vec::new();
        for (&bit, &namesake) in bits.iter().zip(plain) {
            let mut flip_flop = bit.clone();
            flip_flop.q = self.builder.net();
            let wire =
                self.builder.wire(&self.original.flip_flop_name(namesake), None, &[flip_flop.q]);
            flip_flop.name = Some(WireBit { wire, position: 0 });
            // What it takes may have a wrong bit, and is checked apart. When it does so must not change.
            if self.upsets.is_some() {
                flip_flop.d = self.builder.input(&format!("$next{}", bit.q.index()));
            }
            data.push(flip_flop.q);
            self.builder.flip_flop(flip_flop);
        }
        self.show(lane, &data, &held, Some(code.kind));
        self.require_codeword(lane, &next);
        self.upsets.iter_mut().for_each(|upsets| upsets.next.push(next.clone()));
    }
}

/// The circuit of a netlist that has the clocks of another.
fn clocked_like(other: &Circuit, netlist: Netlist) -> Result<Circuit, Error> {
    let in_steps = other.timing().into_iter().flat_map(|timing| &timing.clocks);
    let clocks = in_steps
        .map(|clock| &other.inputs()[clock.input])
        .chain(other.clocks().map(|(clock, _)| clock));
    let mut options = CircuitOptions::default();
    options.more_clocks = clocks.map(|clock| clock.name.clone()).collect();
    options.clock = options.more_clocks.first().cloned();
    options.steps = if other.timing().is_some() { Steps::Always } else { Steps::WhereNeeded };
    Ok(Circuit::with_options(netlist, &options)?)
}

/// The output ports that the original lacks.
fn alarms(original: &Circuit, hardened: &Circuit) -> impl Iterator<Item = usize> {
    (0..hardened.outputs().len()).filter(move |&index| {
        let output = &hardened.outputs()[index];
        let is_added = original.outputs().iter().all(|own| own.name != output.name);
        output.is_port && !output.name.starts_with('$') && is_added
    })
}

/// The outcome of the second proof.
#[derive(Clone, Copy, PartialEq)]
enum Withstood {
    Proved,
    /// The codes work, but a bit that is corrected is not proved to raise the error output.
    Unflagged,
    NotProved,
}

/// The second proof.
fn withstands_upsets(
    original: &Circuit,
    hardened: &Circuit,
    coded: &[Coded],
    options: &Options,
) -> Result<Withstood, Error> {
    let (view, upsets) = View::build(original, hardened, coded, true)?;
    let mut aig = Aig::default();
    let inputs = aig.leaves(view.inputs().len());
    let state = aig.leaves(view.flip_flop_count());
    let is_upset = |index: usize| view.inputs()[index].name.starts_with("$upset");
    let right_inputs: Vec<Lit> =
        (0..inputs.len()).map(|i| if is_upset(i) { Lit::FALSE } else { inputs[i] }).collect();
    let right = logic::lower(&mut aig, &view, &right_inputs, &state);
    let wrong = logic::lower(&mut aig, &view, &inputs, &state);
    let lits = |frame: &Frame, nets: &[Net]| {
        nets.iter().map(|net| frame.nets[net.index()]).collect::<Vec<_>>()
    };

    let mut solver = Solver::default();
    for lane in &upsets.lanes {
        let two = at_least_two(&mut aig, &lits(&wrong, lane));
        solver.add_clause(&aig, &[!two]);
    }
    let alarms: Vec<usize> = alarms(original, &view).collect();
    let compared = (0..view.outputs().len()).filter(|index| !alarms.contains(index));
    let is_raised = aig.any(&alarms.iter().map(|&index| wrong.outputs[index]).collect::<Vec<_>>());
    let needs_flag = aig.any(&lits(&wrong, &upsets.must_be_flagged));
    if solver.solve(&aig, &[needs_flag, !is_raised], options.conflicts) != Some(false) {
        return Ok(Withstood::NotProved);
    }

    solver.add_clause(&aig, &[!needs_flag]);
    // Once a decoder is known to give the right data, the logic behind it is the same in both runs.
    let mut cannot_hold = |aig: &Aig, lit: Lit| {
        lit == Lit::FALSE || solver.solve(aig, &[lit], options.conflicts) == Some(false)
    };
    let mut attempts = MOST_MERGES * upsets.lanes.iter().map(Vec::len).sum::<usize>();
    let wrong =
        logic::lower_with(&mut aig, &view, &inputs, &state, |aig, place, lit| match place {
            Place::Net(net) if lit != right.nets[net.index()] && attempts > 0 => {
                attempts -= 1;
                let differs = aig.xor(lit, right.nets[net.index()]);
                if cannot_hold(aig, differs) { right.nets[net.index()] } else { lit }
            }
            _ => lit,
        });
    options.progress.check()?;
    let shown = compared.map(|index| (wrong.outputs[index], right.outputs[index]));
    let stored = wrong.next.iter().copied().zip(right.next.iter().copied());
    let mut failures: Vec<Lit> =
        shown.chain(stored).map(|(own, other)| aig.xor(own, other)).collect();
    for next in &upsets.next {
        let pairs = lits(&wrong, next).into_iter().zip(lits(&right, next));
        let differences: Vec<Lit> = pairs.map(|(own, other)| aig.xor(own, other)).collect();
        failures.push(at_least_two(&mut aig, &differences));
    }
    if !failures.into_iter().all(|failure| cannot_hold(&aig, failure)) {
        return Ok(Withstood::NotProved);
    }

    let name = options.error_output.as_deref().unwrap_or(USUAL_ERROR_OUTPUT);
    let Some(&flag) = alarms.iter().find(|&&index| view.outputs()[index].name == name) else {
        return Ok(Withstood::Proved);
    };
    let is_flagged = |bit: Lit| {
        let is_missed = aig.and(bit, !wrong.outputs[flag]);
        cannot_hold(&aig, is_missed)
    };
    let are_flagged = lits(&wrong, &upsets.corrected).into_iter().all(is_flagged);
    Ok(if are_flagged { Withstood::Proved } else { Withstood::Unflagged })
}

fn at_least_two(aig: &mut Aig, bits: &[Lit]) -> Lit {
    let mut one = Lit::FALSE;
    let mut two = Lit::FALSE;
    for &bit in bits {
        let is_second = aig.and(one, bit);
        two = aig.or(two, is_second);
        one = aig.or(one, bit);
    }
    two
}
