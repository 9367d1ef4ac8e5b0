//! From a request to the sites of a proof.

use base::Diagnostic;
use faultsim::{Fault, Site};
use netlist::Circuit;

use super::ProveRequest;
use crate::{Context, FaultModel, InjectRequest, SourceLine};

/// Each pair has a row in the result, and most need a proof of their own.
const MOST_PAIRS: usize = 200_000;

/// What one verdict is about.
pub(super) struct Subject {
    /// Its place among those of all shards.
    pub number: usize,
    pub name: String,
    pub faults: Vec<Fault>,
    pub source: Option<SourceLine>,
}

impl Subject {
    pub fn is_on_gates(&self) -> bool {
        self.faults.iter().any(|fault| !matches!(fault, Fault::Upset(_)))
    }
}

/// Whether proofs know a model.
pub(crate) fn check_model(model: FaultModel) -> Result<(), Diagnostic> {
    use FaultModel::{Mbu, Set, Seu, StuckAt, StuckAt0, StuckAt1};

    if matches!(model, Seu | Mbu | Set | StuckAt | StuckAt0 | StuckAt1) {
        return Ok(());
    }
    let problem = Diagnostic::new(format!("proofs do not know the model `{}`", model.name()));
    Err(problem.with_help("they know seu, mbu, set and stuck-at"))
}

pub(super) fn chosen(
    request: &ProveRequest,
    circuit: &Circuit,
    context: &Context,
) -> Result<Vec<Subject>, Diagnostic> {
    check_model(request.fault)?;
    let is_plain = request.fault == FaultModel::Seu && request.bits.is_none() && !request.pins;
    let sites = if is_plain {
        // A design without flip-flops has no site, and that is an answer.
        request.selection.apply(circuit, Site::flip_flops(circuit), context.seed)?
    } else {
        let mut injection = InjectRequest::new(request.design.clone(), request.fault);
        injection.job.selection = request.selection.clone();
        injection.bits = request.bits;
        injection.pins = request.pins;
        crate::inject::sites(&injection, circuit, Vec::new(), context)?
    };
    if request.pairs {
        return pairs(&sites);
    }
    let single = |(number, site): (usize, Site)| Subject {
        number,
        source: SourceLine::of(circuit, &site),
        name: site.name,
        faults: vec![site.fault],
    };
    Ok(sites.into_iter().enumerate().map(single).collect())
}

fn pairs(sites: &[Site]) -> Result<Vec<Subject>, Diagnostic> {
    let count = sites.len() * sites.len().saturating_sub(1) / 2;
    if count > MOST_PAIRS {
        let problem =
            format!("{} sites make {count} pairs, over the limit of {MOST_PAIRS}", sites.len());
        return Err(Diagnostic::new(problem).with_help("choose sites with --only or --module"));
    }
    let mut pairs = Vec::new();
    for (index, first) in sites.iter().enumerate() {
        for second in sites[index + 1..].iter().filter(|second| are_apart(first, second)) {
            pairs.push(Subject {
                number: pairs.len(),
                name: format!("{}+{}", first.name, second.name),
                faults: vec![first.fault.clone(), second.fault.clone()],
                source: None,
            });
        }
    }
    if pairs.is_empty() {
        return Err(Diagnostic::new("--pairs needs two sites that do not overlap"));
    }
    Ok(pairs)
}

/// Whether two faults can be there at once.
fn are_apart(first: &Site, second: &Site) -> bool {
    match (&first.fault, &second.fault) {
        (Fault::Upset(these), Fault::Upset(those)) => these.iter().all(|bit| !those.contains(bit)),
        (Fault::Stuck { place: this, .. }, Fault::Stuck { place: that, .. }) => this != that,
        (this, that) => this != that,
    }
}
