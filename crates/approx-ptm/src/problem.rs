//! A circuit and its options, checked and resolved.

use base::{Diagnostic, Pattern, words};
use netlist::{CellClass, CellId, Circuit, Net};
use probmodel::Stream;

use crate::network::Network;
use crate::ports::{self, OperandInputs, PortBit};
use crate::program::{Bit, Compiler, Word};
use crate::vectors::Distribution;
use crate::{Error, Operands, Options, Ports, Reference, Site, SitePolicy};

/// The square of a wider error could overflow a double.
const MOST_BITS: usize = 400;
const MOST_SAMPLES: u64 = 1 << 40;

pub struct Problem<'a> {
    pub circuit: &'a Circuit,
    pub options: &'a Options,
    pub network: Network,
    pub result_names: Vec<String>,
    /// Always there for an arithmetic function.
    pub operands: Option<OperandInputs>,
    pub distribution: Distribution,
    /// A reference circuit, and the input of ours that drives each of its inputs.
    reference: Option<(Network, Vec<usize>)>,
}

/// The fault-free logic, to which a caller adds what it wants to know.
pub struct FaultFree {
    pub compiler: Compiler,
    /// AV.
    pub result: Word,
    /// V.
    pub accurate: Word,
    /// Whether the vector takes part.
    pub counts: Bit,
}

/// Each use of random bits has a stream of its own.
#[derive(Clone, Copy)]
pub enum Purpose {
    Metrics,
    Profile,
    Criticality,
    Operands,
    Faults,
}

impl<'a> Problem<'a> {
    pub fn new(circuit: &'a Circuit, options: &'a Options) -> Result<Self, Error> {
        require_combinational(circuit)?;
        if !(1..=MOST_SAMPLES).contains(&options.samples) {
            return Err(Diagnostic::new("the number of samples must be from 1 to 2^40").into());
        }
        let is_plain = matches!(options.reference, Reference::Itself);
        let result: Vec<PortBit> = if is_plain && options.ports.result.is_empty() {
            circuit.outputs().iter().rev().map(|bit| (bit.name.clone(), bit.net)).collect()
        } else {
            ports::result(circuit, &options.ports)?
        };
        let (result_names, nets): (Vec<String>, Vec<Net>) = result.into_iter().unzip();
        let operands = operands(circuit, options)?;
        let distribution = match (&options.operands, &operands) {
            (Operands::Random(model), _) => {
                let names: Vec<_> = circuit.inputs().iter().map(|input| &input.name).collect();
                Distribution::Independent(model.resolve(&names)?)
            }
            (Operands::Recorded(recording), operands) => {
                let operands = operands.clone().unwrap_or_default();
                let inputs = circuit.inputs().len();
                Distribution::Recorded(recording.levels(&operands, inputs, options.signed)?)
            }
        };
        let reference = match &options.reference {
            Reference::Circuit(other) => Some(reference(circuit, other, &operands, options)?),
            _ => None,
        };
        let mut network = Network::new(circuit, &nets, options.sites)?;
        apply_cell_probabilities(&mut network.sites, options)?;
        let problem =
            Self { circuit, options, network, result_names, operands, distribution, reference };
        if !is_plain && problem.widest_value() > MOST_BITS {
            let cause = format!("the values have more than {MOST_BITS} bits");
            return Err(Error::limit(cause, "analyse a narrower part of the circuit"));
        }
        Ok(problem)
    }

    /// The bits that V can need.
    pub fn accurate_width(&self) -> usize {
        match (&self.options.reference, &self.operands, &self.reference) {
            (Reference::Add | Reference::Subtract, Some(OperandInputs { a, b, .. }), _) => {
                a.len().max(b.len()) + 1
            }
            (Reference::Multiply, Some(OperandInputs { a, b, .. }), _) => a.len() + b.len(),
            (Reference::MultiplyAdd, Some(OperandInputs { a, b, addend, .. }), _) => {
                (a.len() + b.len()).max(addend.len()) + 1
            }
            (Reference::Divide, Some(OperandInputs { a, .. }), _) => {
                a.len() + usize::from(self.options.signed)
            }
            (_, _, Some((network, _))) => network.outputs.len(),
            _ => self.network.outputs.len(),
        }
    }

    /// Whether the result is in two's complement.
    pub fn is_result_signed(&self) -> bool {
        let has_borrow = matches!(self.options.reference, Reference::Subtract)
            && self.network.outputs.len() >= self.accurate_width();
        self.options.signed || has_borrow
    }

    pub fn widest_value(&self) -> usize {
        self.accurate_width().max(self.network.outputs.len())
    }

    /// An operator such as `+`, whose gates are not the user's.
    pub fn behavioural_cell(&self) -> Option<CellId> {
        let mut cells = self.circuit.netlist().cells();
        cells.find(|(_, cell)| cell.cell_type.class == CellClass::Behavioural).map(|(id, _)| id)
    }

    pub fn stream(&self, purpose: Purpose) -> Stream {
        Stream::new(self.options.seed).child(purpose as u64)
    }

    pub fn fault_free(&self) -> FaultFree {
        let signed = self.options.signed;
        let mut compiler = Compiler::new(self.network.inputs);
        let bits = |inputs: &[usize]| inputs.iter().map(|&at| Bit::input(at)).collect::<Vec<_>>();
        let inputs: Vec<_> = (0..self.network.inputs).map(Bit::input).collect();
        let result = Word::new(compiler.network(&self.network, &inputs), self.is_result_signed());
        let operands = self.operands.clone().unwrap_or_default();
        let (a, b) = (Word::new(bits(&operands.a), signed), Word::new(bits(&operands.b), signed));
        let carry_in = operands.carry_in.map_or(Bit::ZERO, Bit::input);
        let accurate = match (&self.options.reference, &self.reference) {
            (Reference::Add, _) => compiler.add(&a, &b, carry_in),
            (Reference::Multiply, _) => compiler.multiply(&a, &b),
            (Reference::Subtract, _) => compiler.add(&a, &b.inverted(), !carry_in),
            (Reference::MultiplyAdd, _) => {
                let product = compiler.multiply(&a, &b);
                compiler.add(&product, &Word::new(bits(&operands.addend), signed), Bit::ZERO)
            }
            (Reference::Divide, _) => compiler.divide(&a, &b),
            (_, Some((network, inputs))) => {
                Word::new(compiler.network(network, &bits(inputs)), signed)
            }
            _ => result.clone(),
        };
        let mut counts = match self.options.skip_overflow {
            true => compiler.fits(&accurate, self.network.outputs.len(), self.is_result_signed()),
            false => Bit::ONE,
        };
        if matches!(self.options.reference, Reference::Divide) {
            let has_divisor = compiler.any(b.bits());
            counts = compiler.and(counts, has_divisor);
        }
        FaultFree { compiler, result, accurate, counts }
    }
}

/// The refusal when `skip_overflow` leaves no weight to divide by.
pub fn nothing_counts() -> Error {
    let problem = Diagnostic::new(
        "for none of the inputs tried is there an accurate value that fits the result",
    );
    problem.with_help("leave out --skip-overflow, or let the divisor be other than 0").into()
}

fn require_combinational(circuit: &Circuit) -> Result<(), Diagnostic> {
    let netlist = circuit.netlist();
    let flip_flops = netlist.flip_flops().iter().map(|flip_flop| flip_flop.cell());
    if let Some(cell) = flip_flops.chain(netlist.latches().iter().map(|l| l.cell())).next() {
        let cause = format!("`{}` is a sequential circuit: this stores a bit", netlist.name());
        return Err(netlist
            .problem_at(cell, cause)
            .with_help("give its combinational part, or use `upset rank` or `upset inject`"));
    }
    if let Some((id, cell)) = netlist.cells().find(|(_, cell)| cell.cell_type.is_opaque()) {
        let cause = format!("`{}` is a black box, so the result is unknown", cell.cell_type.name);
        return Err(netlist.problem_at(id, cause));
    }
    if circuit.outputs().is_empty() {
        return Err(Diagnostic::new(format!("`{}` has no outputs", netlist.name())));
    }
    Ok(())
}

fn operands(circuit: &Circuit, options: &Options) -> Result<Option<OperandInputs>, Diagnostic> {
    let Ports { a, b, carry_in, .. } = &options.ports;
    let are_needed = !matches!(options.reference, Reference::Circuit(_) | Reference::Itself)
        || matches!(options.operands, Operands::Recorded(_))
        || !(a.is_empty() && b.is_empty() && carry_in.is_none() && options.ports.c.is_empty());
    let found = ports::operands(
        circuit,
        &options.ports,
        matches!(options.reference, Reference::MultiplyAdd),
    );
    let found = if are_needed { Some(found?) } else { found.ok() };
    if let (Reference::Multiply | Reference::MultiplyAdd | Reference::Divide, Some(carry_in)) =
        (&options.reference, found.as_ref().and_then(|operands| operands.carry_in))
    {
        let name = &circuit.inputs()[carry_in].name;
        return Err(Diagnostic::new(format!(
            "a product or quotient has no carry-in, but `{name}` is one"
        ))
        .with_help("give a --reference circuit instead of --function"));
    }
    Ok(found)
}

fn reference(
    circuit: &Circuit,
    other: &Circuit,
    operands: &Option<OperandInputs>,
    options: &Options,
) -> Result<(Network, Vec<usize>), Diagnostic> {
    require_combinational(other)?;
    // The user's names are those of the approximate circuit, and may not be the reference's.
    let unnamed = Ports { reverse_bits: options.ports.reverse_bits, ..Ports::default() };
    let result =
        ports::result(other, &options.ports).or_else(|_| ports::result(other, &unnamed))?;
    let nets: Vec<_> = result.iter().map(|bit| bit.1).collect();
    let network = Network::new(other, &nets, SitePolicy::Cell)?;

    let namesake = |name: &String| circuit.inputs().iter().position(|ours| ours.name == *name);
    let by_name: Option<Vec<_>> = other.inputs().iter().map(|s| namesake(&s.name)).collect();
    let by_operand = || {
        let ours = operands.as_ref()?;
        let theirs = ports::operands(other, &unnamed, false).ok()?;
        let (ours, theirs) = (ours.groups(), theirs.groups());
        if ours.map(<[usize]>::len) != theirs.map(<[usize]>::len) {
            return None;
        }
        let (ours, theirs) = (ours.concat(), theirs.concat());
        let driver = |input| Some(ours[theirs.iter().position(|&other| other == input)?]);
        (0..other.inputs().len()).map(driver).collect()
    };
    let same_count = other.inputs().len() == circuit.inputs().len();
    let inputs = by_name.or_else(by_operand).filter(|_| same_count).ok_or_else(|| {
        let names = words::some_names(other.inputs().iter().map(|input| &input.name));
        Diagnostic::new(format!("the inputs of the reference, {names}, are not the circuit's"))
            .with_help("they need the same names, or operands of the same widths")
    })?;
    Ok((network, inputs))
}

/// Gives the sites of some cell types a fault probability of their own.
fn apply_cell_probabilities(sites: &mut [Site], options: &Options) -> Result<(), Diagnostic> {
    for (text, probability) in &options.cell_probabilities {
        let pattern = Pattern::new(text.to_lowercase());
        let mut found = false;
        for site in sites.iter_mut().filter(|site| pattern.matches(&site.cell_type.to_lowercase()))
        {
            site.probability = Some(*probability);
            found = true;
        }
        if !found {
            let mut types: Vec<_> = sites.iter().map(|site| &site.cell_type).collect();
            types.sort();
            types.dedup();
            return Err(Diagnostic::new(format!("no fault site has the cell type `{text}`"))
                .with_help(format!("the types are {}", words::some_names(types))));
        }
    }
    Ok(())
}
