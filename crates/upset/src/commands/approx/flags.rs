use std::path::PathBuf;

use approx_ptm::{Engine, Operands, Options, Recording, Reference, SitePolicy, Tolerance};
use base::Diagnostic;
use clap::ValueEnum;
use probmodel::{InputModel, Probability};
use serde::Serialize;
use serde_json::{Value, json};

use super::choice::{Limit, Measure};
use crate::context::Context;
use crate::design::ReadArgs;
use crate::outcome::Failure;
use crate::values;

const EXAMPLES: &str = "\
Examples:
  upset approx mul8.v --function mul
  upset approx mul8.v --function mul --p 1e-3 --p 1e-4 --report mul8.html
  upset approx adders/*.v --function add --p 1e-3
  upset approx multipliers/*.v --function mul --limit mae=20 --limit wce=200
  upset approx c17.bench --tolerance all-right --p 0.01";

/// Measure the errors of an approximate adder or multiplier, without and with gate faults
#[derive(Debug, clap::Args)]
#[command(after_help = EXAMPLES)]
pub struct Args {
    /// A combinational circuit; several are compared
    #[arg(value_name = "CIRCUIT", required = true)]
    pub files: Vec<PathBuf>,
    /// The files are the parts of one Verilog design, and not circuits to compare
    #[arg(long)]
    pub one_design: bool,
    /// What the circuit approximates
    #[arg(long, value_enum, conflicts_with = "reference")]
    function: Option<Function>,
    /// A circuit that gives the accurate result
    #[arg(long, value_name = "CIRCUIT")]
    reference: Option<PathBuf>,
    /// Operands and result are in two's complement
    #[arg(long)]
    signed: bool,
    /// The number of trials wherever something is sampled
    #[arg(long, value_name = "N", default_value_t = Options::default().samples)]
    samples: u64,
    /// Write the result for every pair of operands, with a row for each a, for NumPy
    #[arg(long, value_name = "FILE.npy")]
    pub lut: Option<PathBuf>,
    /// Choose among the circuits that keep this limit, such as mae=20 or size=400; repeatable
    #[arg(long, value_name = "MEASURE=MOST", value_parser = Limit::parse)]
    pub limit: Vec<Limit>,
    /// What the chosen circuit has least of [default: size, or mae if the size is limited]
    #[arg(long, value_name = "MEASURE", value_enum)]
    pub minimise: Option<Measure>,

    /// The probability that a site inverts its output; repeatable [default: only the metrics]
    #[arg(long, value_name = "P", value_delimiter = ',', help_heading = "Faults")]
    p: Vec<Probability>,
    /// The probability for one cell type instead of --p; repeatable, with * and ?
    #[arg(long, value_name = "TYPE=P", value_parser = named_probability, help_heading = "Faults")]
    cell_p: Vec<(String, Probability)>,
    /// What counts as a fault site
    #[arg(long, value_enum, default_value_t = Sites::Cell, help_heading = "Faults")]
    sites: Sites,
    /// The acceptable results: threshold, symmetric, all-right, or a distance from the accurate one
    #[arg(long, value_name = "RANGE", default_value = "threshold", help_heading = "Faults")]
    #[arg(value_parser = tolerance)]
    tolerance: Tolerance,
    /// How to compute the reliability
    #[arg(long, value_enum, default_value_t = EngineName::Auto, help_heading = "Faults")]
    engine: EngineName,
    /// Write what each site costs as a table for `upset alloc`
    #[arg(long, value_name = "FILE.csv", help_heading = "Faults")]
    pub alloc_table: Option<PathBuf>,

    /// The first operand: buses or bits, highest first [default: from the names]
    #[arg(long, value_name = "PORTS", value_delimiter = ',', help_heading = "Operands")]
    a: Vec<String>,
    /// The second operand
    #[arg(long, value_name = "PORTS", value_delimiter = ',', help_heading = "Operands")]
    b: Vec<String>,
    /// What a multiply-add adds [default: the bus c, acc or addend]
    #[arg(long, value_name = "PORTS", value_delimiter = ',', help_heading = "Operands")]
    c: Vec<String>,
    /// The carry-in
    #[arg(long, value_name = "PORT", help_heading = "Operands")]
    carry_in: Option<String>,
    /// The result, such as cout,sum
    #[arg(long, value_name = "PORTS", value_delimiter = ',', help_heading = "Operands")]
    result: Vec<String>,
    /// Read every bus from the other end
    #[arg(long, help_heading = "Operands")]
    reverse_bits: bool,
    /// The probability that input bits are 1; repeatable, with * and ? [default: 0.5]
    #[arg(long, value_name = "PORT=P", value_parser = named_probability, help_heading = "Operands")]
    bias: Vec<(String, Probability)>,
    /// Pin an input; repeatable
    #[arg(long, value_name = "PORT=0|1", value_parser = values::hold, help_heading = "Operands")]
    hold: Vec<(String, bool)>,
    /// Recorded operands: rows of a, b and any carry-in
    #[arg(long, value_name = "FILE.csv", help_heading = "Operands")]
    #[arg(conflicts_with_all = ["bias", "hold"])]
    operands: Option<PathBuf>,
    /// Leave out the inputs whose accurate value does not fit the result
    #[arg(long, help_heading = "Operands")]
    skip_overflow: bool,

    #[command(flatten)]
    pub reading: ReadArgs,
}

#[derive(Clone, Copy, Debug, Serialize, ValueEnum)]
#[serde(rename_all = "lowercase")]
enum Function {
    Add,
    Mul,
    /// a × b + c
    Mac,
    Sub,
    /// a / b, rounded towards 0, where b is not 0
    Div,
}

#[derive(Clone, Copy, Debug, Serialize, ValueEnum)]
#[serde(rename_all = "lowercase")]
enum Sites {
    /// Each output of a gate, cell or assignment
    Cell,
    /// The same, but a full adder is five gates
    Fa5,
}

#[derive(Clone, Copy, Debug, Serialize, ValueEnum)]
#[serde(rename_all = "lowercase")]
enum EngineName {
    /// Exact where that is cheap, else certain bounds, else sampled
    Auto,
    /// Exact transfer matrices
    Ptm,
    /// Certain bounds from all single and double faults
    Bounds,
    /// The paper's approximation, as printed
    Iterative,
    /// The same with correlation coefficients
    Correlated,
    /// Monte Carlo simulation
    Simulate,
}

fn named_probability(text: &str) -> Result<(String, Probability), String> {
    let (name, value) = text.rsplit_once('=').ok_or("give NAME=PROBABILITY")?;
    Ok((name.to_owned(), value.parse().map_err(|problem: Diagnostic| problem.to_string())?))
}

fn tolerance(text: &str) -> Result<Tolerance, &'static str> {
    match text {
        "threshold" => Ok(Tolerance::Threshold),
        "symmetric" => Ok(Tolerance::Symmetric),
        "all-right" => Ok(Tolerance::AllRight),
        _ => (text.parse().map(Tolerance::Within))
            .map_err(|_| "give threshold, symmetric, all-right or a whole number"),
    }
}

impl Args {
    fn reference(&self, context: &Context) -> Result<Reference, Failure> {
        Ok(match (self.function, &self.reference) {
            (Some(Function::Add), _) => Reference::Add,
            (Some(Function::Mul), _) => Reference::Multiply,
            (Some(Function::Mac), _) => Reference::MultiplyAdd,
            (Some(Function::Sub), _) => Reference::Subtract,
            (Some(Function::Div), _) => Reference::Divide,
            (None, Some(file)) => {
                let mut design = self.reading.one_clock_design(std::slice::from_ref(file));
                // --top names a module of the approximate circuit.
                design.reading.top = None;
                Reference::Circuit(Box::new(design.circuit(context)?))
            }
            (None, None) if self.tolerance == Tolerance::AllRight && self.has_faults() => {
                Reference::Itself
            }
            (None, None) => {
                let help = "give --function add, sub, mul, mac or div, or --reference CIRCUIT; for any \
                            other circuit, --tolerance all-right with --p";
                return Err(Diagnostic::new("the accurate result is unknown")
                    .with_help(help)
                    .into());
            }
        })
    }

    fn has_faults(&self) -> bool {
        !self.p.is_empty() || !self.cell_p.is_empty()
    }

    pub fn options(&self, context: &Context) -> Result<Options, Failure> {
        let mut options = Options::new(self.reference(context)?);
        options.signed = self.signed;
        options.ports.a.clone_from(&self.a);
        options.ports.b.clone_from(&self.b);
        options.ports.c.clone_from(&self.c);
        options.ports.carry_in.clone_from(&self.carry_in);
        options.ports.result.clone_from(&self.result);
        options.ports.reverse_bits = self.reverse_bits;
        options.operands = match &self.operands {
            Some(file) => Operands::Recorded(Recording::read(file)?),
            None => {
                let held = self.hold.iter().map(|(port, level)| (port.clone(), (*level).into()));
                let rules = self.bias.iter().cloned().chain(held);
                Operands::Random(
                    rules.fold(InputModel::default(), |all, (port, p)| all.bias(port, p)),
                )
            }
        };
        options.skip_overflow = self.skip_overflow;
        options.profile = context.has_report;
        options.fault_probabilities.clone_from(&self.p);
        if self.p.is_empty() && self.has_faults() {
            options.fault_probabilities.push(Probability::ZERO);
        }
        options.cell_probabilities.clone_from(&self.cell_p);
        options.sites = match self.sites {
            Sites::Cell => SitePolicy::Cell,
            Sites::Fa5 => SitePolicy::FiveGateAdders,
        };
        options.tolerance = self.tolerance;
        options.engine = match self.engine {
            EngineName::Auto => Engine::Auto,
            EngineName::Ptm => Engine::Ptm,
            EngineName::Bounds => Engine::Bounds,
            EngineName::Iterative => Engine::Iterative,
            EngineName::Correlated => Engine::Correlated,
            EngineName::Simulate => Engine::Simulate,
        };
        options.samples = self.samples;
        options.seed = context.seed;
        options.confidence = context.confidence;
        options.progress = context.progress.clone();
        Ok(options)
    }

    pub fn settings(&self, context: &Context) -> Value {
        let text = |file: &PathBuf| file.to_string_lossy().into_owned();
        let design = self.reading.one_clock_design(&self.files);
        let tolerance = match self.tolerance {
            Tolerance::Symmetric => json!("symmetric"),
            Tolerance::AllRight => json!("all-right"),
            Tolerance::Within(distance) => json!(distance),
            _ => json!("threshold"),
        };
        json!({
            "design": design,
            "one_design": self.one_design,
            "function": self.function,
            "reference": self.reference.as_ref().map(text),
            "signed": self.signed,
            "bias": self.bias,
            "hold": self.hold,
            "operands": self.operands.as_ref().map(text),
            "skip_overflow": self.skip_overflow,
            "cell_p": self.cell_p,
            "sites": self.sites,
            "tolerance": tolerance,
            "engine": self.engine,
            "samples": self.samples,
            "limit": self.limit,
            "minimise": self.minimise,
            "confidence": context.confidence,
        })
    }
}
