//! Proving of each site that its fault cannot fail, or not without an alarm, or showing how it does.

mod evidence;
mod page;
mod result;
mod sites;

use std::time::{Duration, Instant};

use base::Diagnostic;
use faultsim::{Recording, Waveform, WaveformOptions, Workload};
use netlist::{Circuit, Fidelity};
use seqcheck::ProveOptions;
use serde_json::json;

pub use evidence::{Evidence, EvidenceRequest, WitnessInputs};
pub(crate) use result::Verdicts;
pub use result::{Proof, ProvedSite, Verdict};
pub(crate) use sites::check_model;

use self::result::Row;
use self::sites::Subject;
use crate::campaign::workload_identity;
use crate::farm::{Cluster, Digest, Farm, Fit};
use crate::output::{Settings, path_text, settings};
use crate::{Campaign, Context, Design, Error, FaultModel, Selection, Shard};

/// What to [`prove`].
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct ProveRequest {
    /// The design.
    pub design: Design,
    /// Its held inputs, its reset sequence and what counts as a failure. A waveform gives the search
    /// states to start from. Biases, windows and horizons play no part: a proof covers them all.
    pub campaign: Campaign,
    /// The fault model: upsets, transients of one cycle, or stuck-at faults.
    pub fault: FaultModel,
    /// For [`FaultModel::Mbu`]: how many bits. The default is 2.
    pub bits: Option<u16>,
    /// Also puts faults on the input pins of cells.
    pub pins: bool,
    /// The sites.
    pub selection: Selection,
    /// Decides each pair of those sites, struck in the same cycle, and not each alone.
    pub pairs: bool,
    /// Wall time in seconds, reading included and writing of evidence excluded. The default is 60.
    pub time_limit: f64,
    /// What to give with the verdicts.
    pub evidence: EvidenceRequest,
    /// Does only one part of the sites, for [`merge`](fn@crate::merge).
    pub shard: Option<Shard>,
}

impl ProveRequest {
    /// An upset of each flip-flop of a design, with all outputs watched.
    pub fn new(design: Design) -> Self {
        Self {
            design,
            campaign: Campaign::default(),
            fault: FaultModel::Seu,
            bits: None,
            pins: false,
            selection: Selection::default(),
            pairs: false,
            time_limit: ProveOptions::default().time_limit.as_secs_f64(),
            evidence: EvidenceRequest::default(),
            shard: None,
        }
    }
}

/// Decides of each site whether it is robust, detected or vulnerable, as far as the time allows.
///
/// ```
/// use flow::netlist::Netlist;
/// use flow::{Context, ProveRequest, Verdict};
///
/// let design = "INPUT(d)\nOUTPUT(a)\nOUTPUT(error)\na = DFF(d)\nb = DFF(d)\nerror = XOR(a, b)";
/// let mut request = ProveRequest::new(Netlist::from_bench(design)?.into());
/// request.campaign.alarms.push("error".into());
/// let proof = flow::prove(&request, &Context::default())?;
/// let verdicts: Vec<_> = proof.sites().iter().map(|site| site.verdict).collect();
/// assert_eq!(verdicts, [Verdict::Detected, Verdict::Robust]);
/// # Ok::<(), flow::Error>(())
/// ```
///
/// # Errors
/// A file cannot be read or written, or the request does not suit the design. Running out of time is
/// no error.
pub fn prove(request: &ProveRequest, context: &Context) -> Result<Proof, Error> {
    prove_on(None, request, context)
}

/// As [`prove`], with the shards done by a cluster.
pub fn prove_on(
    cluster: Option<&dyn Cluster>,
    request: &ProveRequest,
    context: &Context,
) -> Result<Proof, Error> {
    let started = Instant::now();
    let context = &context.for_one_call();
    let limit = time_limit(request.time_limit)?;
    let circuit = &request.design.circuit(context)?;
    let campaign = request.campaign.with_file(circuit)?;
    let mut workload = campaign.own_workload();
    let held = held_inputs(circuit, &workload)?;
    context.warn_of_all(workload.assumptions(circuit));
    if !workload.periods.is_empty() && free_clocks(circuit).len() > 1 {
        context.warn(
            &"the verdicts are for all clock ratios, and a witness may need others than those given",
        );
    }
    let sites = sites::chosen(request, circuit, context)?;
    request.evidence.prepare()?;
    let farm = Farm { shard: request.shard, cluster };
    let digest = match farm.is_split() {
        true => digest(request, circuit, &workload, &sites, context)?,
        false => Digest::default(),
    };

    let finished = farm.run(&digest, false, context, || {
        match read_waveform(&campaign, &workload, circuit, context) {
            Ok(recording) => workload.recording = recording.or(workload.recording.take()),
            // No verdict needs it, and the file may be meant for other commands.
            Err(Error::Input(why)) if request.campaign.vcd.is_none() => {
                context.warn(&format!("the workload's waveform is not used: {why}"));
            }
            Err(error) => return Err(error),
        }
        let sites = farm.own(sites);
        let faults: Vec<_> = sites.iter().map(|site| site.faults.clone()).collect();
        let options = options(&workload, limit.saturating_sub(started.elapsed()), context);
        let proofs =
            context.stage("proving", || seqcheck::prove_sites(circuit, &faults, &options))?;
        let seconds = started.elapsed().as_secs_f64();

        let evidence = request.evidence.write(circuit, &sites, &proofs, context)?;
        let rows = sites.into_iter().zip(&proofs.verdicts).zip(evidence);
        let row = |((site, verdict), evidence): ((Subject, _), _)| {
            Row::new(circuit, site.name, verdict, evidence)
        };
        Ok::<_, Error>(Verdicts {
            design: circuit.netlist().name().to_owned(),
            assumed_initial_values: circuit.assumed_initial_values(),
            rows: rows.map(row).collect(),
            held,
            free_clocks: free_clocks(circuit),
            doubts: doubts(circuit, &workload),
            seconds,
            settings: request_settings(request, circuit, &workload),
        })
    })?;
    Ok(Proof::new(finished, context))
}

pub(crate) fn time_limit(seconds: f64) -> Result<Duration, Error> {
    if seconds.is_nan() || seconds < 0.0 {
        return Err(Error::input("a time limit is a number of seconds, from 0 on"));
    }
    Ok(Duration::try_from_secs_f64(seconds).unwrap_or(Duration::MAX))
}

pub(crate) fn options(workload: &Workload, limit: Duration, context: &Context) -> ProveOptions {
    let mut options = ProveOptions::default();
    options.workload = workload.clone();
    options.time_limit = limit;
    options.seed = context.seed;
    options.progress = context.progress.clone();
    options
}

fn read_waveform(
    campaign: &Campaign,
    workload: &Workload,
    circuit: &Circuit,
    context: &Context,
) -> Result<Option<Recording>, Error> {
    let Some(path) = campaign.vcd.as_ref().or(campaign.learn_from.as_ref()) else {
        return Ok(None);
    };
    let mut reading = WaveformOptions::default();
    reading.scope = campaign.scope.clone();
    reading.clock = campaign.vcd_clock.clone();
    reading.workload = workload.clone();
    reading.ignores_holds = true;
    reading.progress = context.progress.clone();
    let waveform = Waveform::read(path, circuit, &reading)?;
    context.warn_of_all(&waveform.warnings);
    Ok(Some(waveform.recording))
}

/// The inputs that the verdicts assume to be pinned, as `PORT=LEVEL`.
fn held_inputs(circuit: &Circuit, workload: &Workload) -> Result<Vec<String>, Diagnostic> {
    let inputs = circuit.inputs().iter().zip(workload.biases(circuit)?);
    let held = inputs.filter(|(_, bias)| bias.get().fract() == 0.0);
    Ok(held.map(|(input, bias)| format!("{}={}", input.name, bias.get())).collect())
}

fn digest(
    request: &ProveRequest,
    circuit: &Circuit,
    workload: &Workload,
    sites: &[Subject],
    context: &Context,
) -> Result<Digest, Error> {
    let identity = workload_identity(workload, circuit)?;
    let decisive = json!([identity, request.time_limit, context.seed, request.evidence.kinds()]);
    let mut digest = Digest::of(circuit, workload, &decisive.to_string(), &[])?;
    // Proofs that the first release knew keep their digests.
    let is_of_all_upsets =
        request.fault == FaultModel::Seu && !request.pairs && sites.len() == circuit.stored_bits();
    if !is_of_all_upsets || request.evidence.certificates.is_some() {
        let names: Vec<&str> = sites.iter().map(|site| &*site.name).collect();
        let further = json!([request.fault.name(), names, request.evidence.certificates.is_some()]);
        digest = digest.text(&further.to_string());
    }
    if circuit.is_approximate() {
        // The first release called flip-flops robust there.
        digest = digest.with_former_fit(Fit::Outdated);
    }
    Ok(digest)
}

fn request_settings(request: &ProveRequest, circuit: &Circuit, workload: &Workload) -> Settings {
    let texts =
        |patterns: &[base::Pattern]| patterns.iter().map(ToString::to_string).collect::<Vec<_>>();
    settings(json!({
        "design": request.design,
        "time_limit": request.time_limit,
        "ignore": request.campaign.ignore,
        "workload": request.campaign.workload_file.as_ref().map(path_text),
        "input_order": circuit.inputs().iter().map(|input| &*input.name).collect::<Vec<_>>(),
        "fault": request.fault.name(),
        "bits": request.bits,
        "pins": request.pins,
        "pairs": request.pairs,
        "selection": request.selection.settings(),
        "alarms": texts(&workload.alarms),
        "detect_within": workload.detect_within,
        "vcd": request.campaign.vcd.as_ref().map(path_text),
    }))
}

/// The clocks whose edges are inputs of the proof.
fn free_clocks(circuit: &Circuit) -> Vec<String> {
    let clocks = circuit.timing().into_iter().flat_map(|timing| &timing.clocks);
    clocks.map(|clock| circuit.inputs()[clock.input].name.clone()).collect()
}

/// What the verdicts cannot be, where the circuit is not the design.
fn doubts(circuit: &Circuit, workload: &Workload) -> Vec<String> {
    let mut doubts = Vec::new();
    if let fidelity @ Fidelity::Approximate(_) = circuit.fidelity() {
        let witnesses = match fidelity.has_only_real_runs() {
            true => "",
            false => ", and a witness may not hold of the design",
        };
        doubts.push(format!(
            "{fidelity}, so a flip-flop that does not fail in it is unknown{witnesses}"
        ));
    }
    if circuit.timing().is_some() && workload.detect_within > 0 {
        let steps = "--detect-within counts steps here, and the clock of an alarm may stand still in \
            them, so a witness may need clocks that you do not have";
        doubts.push(steps.to_owned());
    }
    doubts
}
