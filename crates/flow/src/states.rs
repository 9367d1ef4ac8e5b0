//! The vulnerable states of each flip-flop, and the vulnerability factor of each state.

use base::words;
use faultsim::{Fault, Site};
use probmodel::Estimate;
use report::{Cell, Page, Table};
use seqcheck::{SetOptions, StateFactors, StateSet};
use serde::Serialize;
use serde_json::json;

use crate::campaign::{Experiment, UsualHorizon};
use crate::output::{Header, Settings, lead_with_doubts, settings};
use crate::{Campaign, Context, Design, Engine, Error, Form, Selection, StateCount};

/// What to find the [`states`] of.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct StatesRequest {
    /// The design.
    pub design: Design,
    /// Its random inputs, and the window and horizon of the factors.
    pub campaign: Campaign,
    /// The flip-flops.
    pub selection: Selection,
    /// Divides all states, and not only the reachable ones.
    pub all_states: bool,
    /// The most cubes to list for a flip-flop, and the most states. The default is 1,000.
    pub most: usize,
    /// The most steps of work for the sets, and again for the factors.
    pub work_limit: Option<u64>,
}

impl StatesRequest {
    /// All flip-flops of a design, under fair random inputs.
    pub fn new(design: Design) -> Self {
        Self {
            design,
            campaign: Campaign::default(),
            selection: Selection::default(),
            all_states: false,
            most: 1000,
            work_limit: None,
        }
    }
}

/// The result of [`states`]. Its serde form is the JSON of `upset states`.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct States {
    #[serde(flatten)]
    header: Header,
    /// Reasons to doubt the result.
    pub warnings: Vec<String>,
    /// Those of them that could overturn it, such as a reset that was left random.
    pub doubts: Vec<String>,
    #[serde(flatten)]
    settings: Settings,
    /// The flip-flops that the characters of a state or a cube stand for.
    pub state_order: Vec<String>,
    /// The number of states that are divided, if it is below 2¹²⁸.
    pub state_count: Option<StateCount>,
    /// The chosen flip-flops, in the design's order.
    pub flip_flops: Vec<VulnerableStates>,
    /// The reachable states, the likeliest first, unless they are too many to solve.
    pub states: Option<Vec<StateVulnerability>>,
    /// Whether those are all.
    pub has_all_states: bool,
    #[serde(skip)]
    design: String,
}

/// The states in which an upset of one flip-flop can ever change an output: the paper's VSS.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct VulnerableStates {
    /// The flip-flop's name.
    pub name: String,
    /// Their number, if it is below 2¹²⁸.
    pub vss_size: Option<StateCount>,
    /// Cubes that do not overlap, with `0`, `1` or `-` for each flip-flop.
    pub cubes: Vec<String>,
    /// Whether those make up the whole set.
    pub has_all_cubes: bool,
}

/// One state's terms of the failure rates.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct StateVulnerability {
    /// A `0` or `1` for each flip-flop.
    pub state: String,
    /// The probability of being in it in the cycle of the upset.
    pub probability: Estimate,
    /// For each of [`States::flip_flops`], the probability that an upset in this state fails within
    /// the horizon: the paper's VSVF.
    pub factors: Vec<Estimate>,
}

/// Finds from which states an upset of each flip-flop can fail, and how likely it is to from each.
///
/// ```
/// use flow::netlist::Netlist;
/// use flow::{Context, StatesRequest};
///
/// let design = "INPUT(a)\nINPUT(b)\nOUTPUT(y)\np = DFF(a)\nq = DFF(b)\ny = AND(p, q)";
/// let request = StatesRequest::new(Netlist::from_bench(design)?.into());
/// // An upset of `p` shows only while `q` is 1.
/// assert_eq!(flow::states(&request, &Context::default())?.flip_flops[0].cubes, ["-1"]);
/// # Ok::<(), flow::Error>(())
/// ```
///
/// # Errors
/// [`Error::Limit`] if the sets do not fit the limits. If only the factors do not, that is a warning.
pub fn states(request: &StatesRequest, context: &Context) -> Result<States, Error> {
    let context = &context.for_one_call();
    let (circuit, experiment) =
        &Experiment::with_design(&request.design, &request.campaign, UsualHorizon::Fixed, context)?;
    if experiment.options.workload.recording.is_some() {
        let problem =
            base::Diagnostic::new("the sets of states are for all inputs, not for a waveform");
        return Err(problem.with_help("--learn-from takes its biases").into());
    }
    let sites = request.selection.apply(circuit, Site::flip_flops(circuit), context.seed)?;
    let index_of = |site: &Site| match &site.fault {
        Fault::Upset(flip_flops) => flip_flops[0],
        other => unreachable!("these are upsets, and no {other:?}"),
    };
    let chosen: Vec<usize> = sites.iter().map(index_of).collect();

    let mut options = SetOptions::default();
    options.workload = experiment.options.workload.clone();
    options.all_states = request.all_states;
    options.work_limit = request.work_limit.unwrap_or(options.work_limit);
    options.progress = context.progress.clone();
    let sets = context.stage("dividing states", || seqcheck::state_sets(circuit, &options))?;
    let row = |(site, &index): (Site, &usize)| {
        VulnerableStates::new(site.name, &sets.flip_flops[index].vulnerable, request.most)
    };
    let flip_flops = sites.into_iter().zip(&chosen).map(row).collect();

    let mut options = experiment.exact_options(Engine::Exact);
    options.work_limit = request.work_limit;
    let factors = match context.stage("solving", || seqcheck::state_factors(circuit, &options)) {
        Err(seqcheck::Error::Limit(limit)) => {
            context.warn(&format!("the factors of the states are left out: {limit}"));
            None
        }
        factors => Some(factors?),
    };
    Ok(States {
        header: Header::new(context.seed),
        warnings: context.warnings(),
        doubts: context.doubts(),
        settings: settings(json!({
            "design": request.design,
            "campaign": experiment.settings,
            "selection": request.selection.settings(),
            "all_states": request.all_states,
            "window": options.window_or_default().to_string(),
            "horizon": options.horizon.to_string(),
        })),
        state_order: circuit.flip_flop_names(),
        state_count: sets.states.count().map(StateCount::new),
        flip_flops,
        has_all_states: factors.as_ref().is_some_and(|states| states.len() <= request.most),
        states: factors.map(|states| likeliest(states, &chosen, request.most)),
        design: circuit.netlist().name().to_owned(),
    })
}

fn digit(value: Option<bool>) -> char {
    value.map_or('-', |value| if value { '1' } else { '0' })
}

impl VulnerableStates {
    fn new(name: String, set: &StateSet, most: usize) -> Self {
        let mut cubes = set.cubes().map(|cube| cube.into_iter().map(digit).collect());
        Self {
            name,
            vss_size: set.count().map(StateCount::new),
            cubes: cubes.by_ref().take(most).collect(),
            has_all_cubes: cubes.next().is_none(),
        }
    }
}

fn likeliest(
    mut states: Vec<StateFactors>,
    chosen: &[usize],
    most: usize,
) -> Vec<StateVulnerability> {
    states.sort_by(|a, b| b.probability.total_cmp(&a.probability));
    let row = |state: &StateFactors| StateVulnerability {
        state: state.state.iter().map(|&value| digit(Some(value))).collect(),
        probability: Estimate::exact(state.probability),
        factors: chosen.iter().map(|&index| Estimate::exact(state.factors[index])).collect(),
    };
    states.iter().take(most).map(row).collect()
}

impl States {
    /// The result as `upset states` shows it.
    pub fn page(&self, _: Form) -> Page {
        let robust =
            self.flip_flops.iter().filter(|row| row.vss_size == Some(StateCount::Whole(0)));
        let kind = if self.settings["all_states"] == true { "states" } else { "reachable states" };
        let count =
            self.state_count.map_or("over 2¹²⁸".to_owned(), |count| json!(count).to_string());
        let headline = format!(
            "Of {}, {} cannot fail from any of the {count} {kind}. The sets are exact.",
            words::count(self.flip_flops.len(), "flip-flop", "flip-flops"),
            robust.count()
        );
        let mut page = Page::new(format!("Vulnerable states of {}", self.design), headline);
        lead_with_doubts(&mut page, &self.doubts);

        let mut cubes = Table::new(["name", "vss_size", "cube"]);
        for row in &self.flip_flops {
            let rest = if !row.has_all_cubes {
                Some("and more")
            } else {
                row.cubes.is_empty().then_some("none")
            };
            for cube in row.cubes.iter().map(String::as_str).chain(rest) {
                cubes.row([
                    Cell::from(&row.name),
                    json!(row.vss_size).to_string().into(),
                    cube.into(),
                ]);
            }
        }
        page.table(cubes).fact("order of the bits", self.state_order.join(" "));

        if let Some(states) = &self.states {
            let names = self.flip_flops.iter().map(|row| row.name.as_str());
            let mut factors = Table::new(["state", "probability"].into_iter().chain(names));
            for row in states {
                let numbers = [&row.probability].into_iter().chain(&row.factors);
                factors.row(
                    [Cell::from(&row.state)].into_iter().chain(numbers.map(|n| n.value().into())),
                );
            }
            page.heading("Vulnerability factor of each state").table(factors);
            if !self.has_all_states {
                page.note("These are only the likeliest states. --most lists more.");
            }
        }
        page
    }
}
