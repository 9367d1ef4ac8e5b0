//! The result of `upset fsm`, for people.

use relyfsm::{
    DualState, Kind, Machine, Measure, Reliability, Stretch, Structures, Synchronisation, Verdict,
};
use report::{Axis, Cell, Chart, Page, Tone, format};

use super::Findings;
use super::machine::Subject;

const TITLE: &str = "Reliability of a finite-state computation";

pub fn of_machine(machine: &Subject) -> Page {
    let mut page = Page::new("A finite-state machine", "The machine was written.");
    size(&mut page, machine);
    if let Some(table) = machine.table() {
        structures(&mut page, table);
    }
    page
}

pub fn of_findings(findings: &Findings) -> Page {
    let Findings { machine, options, result, .. } = findings;
    let mut page = Page::new(TITLE, verdict(findings));
    size(&mut page, machine);
    page.fact("read_error", options.errors.read.get())
        .fact("transition_error", options.errors.transition.get());
    page.fact("method", result.method.to_string());
    page.fact("symbols_read", result.symbols_read).fact("hits", result.hits);
    if result.input.records > 1 {
        page.fact("records", result.input.records)
            .fact("records_with_hits", result.records_with_hits);
    }
    page.fact("trace_reliability", result.trace_reliability)
        .fact("state_reliability", result.state_reliability());
    page.fact("final_error", result.final_error).fact("wrong_states", result.wrong_states);
    page.fact("false_hits", result.false_hits).fact("missed_hits", result.missed_hits);
    let optional = [
        ("detected", result.detected),
        ("wrong_outputs", result.wrong_outputs),
        ("masked_errors", result.masked_errors),
    ];
    for (name, estimate) in optional.into_iter().filter(|(_, estimate)| estimate.is_some()) {
        page.fact(name, estimate);
    }
    answers(&mut page, findings);
    oddities(&mut page, result);
    if let Some(model) = &result.dual_state {
        page.heading("The dual-state model");
        dual_state(&mut page, model);
    }
    page.html_only(|page| {
        plots(page, findings);
        if let Some(table) = machine.table() {
            page.heading("Why errors die out");
            structures(page, table);
        }
    });
    page
}

fn verdict(findings: &Findings) -> String {
    let result = &findings.result;
    let [wrong, missed, false_hits] = [result.wrong_states, result.missed_hits, result.false_hits]
        .map(|mean| format::number(mean.value()));
    let effects = match result.wrong_outputs {
        Some(outputs) => format!("and a wrong output at {}", format::number(outputs.value())),
        None => format!(
            "{missed} of {} hits missed, and {false_hits} false hits",
            format::integer(result.hits)
        ),
    };
    let positions = format::integer(result.symbols_read);
    let expected = format!("Expect a wrong state at {wrong} of {positions} positions, {effects}.");
    let Some((requirement, verdict)) = findings.requirement else { return expected };
    let measure = if requirement.measure == Measure::Final { "state" } else { "accumulated" };
    let outcome = match verdict {
        Verdict::Pass => "is met",
        Verdict::Fail => "is not met",
        _ => "is undecided: --engine full decides it",
    };
    format!(
        "The required {measure} reliability of {} {outcome}. {expected}",
        requirement.reliability.get()
    )
}

fn size(page: &mut Page, machine: &Subject) {
    let (states, accepting, alphabet) = machine.size();
    page.fact("states", states).fact("accepting_states", accepting).fact("alphabet", alphabet);
}

fn answers(page: &mut Page, findings: &Findings) {
    if let Some((_, verdict)) = findings.requirement {
        let (tone, word) = match verdict {
            Verdict::Pass => (Tone::Good, "pass"),
            Verdict::Fail => (Tone::Bad, "fail"),
            _ => (Tone::Caution, "undecided"),
        };
        page.fact("requirement", Cell::status(tone, word));
    }
    if let Some(rates) = findings.highest_rates {
        page.fact("highest_read_error", rates.read_error.get())
            .fact("highest_transition_error", rates.transition_error.get());
    }
    if let Some(saving) = findings.energy_saving {
        page.fact("energy_saving", Cell::PercentEstimate(saving));
    }
}

fn oddities(page: &mut Page, result: &Reliability) {
    let input = &result.input;
    let found = [
        (input.lower_case, "Lower-case letters, read as upper case"),
        (input.uracils, "U, read as T"),
        (input.ambiguous, "Ambiguous letters such as N or X, after which the search restarts"),
        (input.inner_stops, "Stops inside a record, after which the search restarts"),
        (input.trailing_stops, "Stops at the end of a record, dropped"),
        (input.gaps, "Gaps, dropped"),
        (input.blank_lines, "Blank lines"),
        (input.comment_lines, "Comment lines, dropped"),
        (input.carriage_returns, "Line ends with a carriage return"),
        (input.empty_records, "Empty records, left out"),
    ];
    let found: Vec<_> = found
        .iter()
        .filter(|(count, _)| *count > 0)
        .map(|(count, what)| format!("{what}: {}", format::integer(*count)))
        .collect();
    if !found.is_empty() {
        page.note(format!("Counted in the input. {}.", found.join(". ")));
    }
}

fn dual_state(page: &mut Page, model: &DualState) {
    let Synchronisation { alpha, beta, gamma, .. } = model.synchronisation;
    page.fact("alpha", alpha).fact("beta", beta).fact("gamma", gamma);
    page.fact("failure_per_step", model.failure).fact("recovery_per_step", model.recovery);
    page.fact("limit_of_reliability", 1.0 - model.error_limit());
    for (case, probability) in (1..).zip(model.tolerance_cases) {
        page.fact(format!("tolerance_case_T{case}"), probability);
    }
}

fn structures(page: &mut Page, machine: &Machine) {
    let Structures { state, symbol, state_symbol, .. } = Structures::of(machine);
    let Synchronisation { alpha, beta, gamma, .. } = Synchronisation::of(machine);
    // Facts and no table, so that the page's CSV is its results.
    for (name, pairs, share) in
        [("state", state, alpha), ("symbol", symbol, beta), ("state_symbol", state_symbol, gamma)]
    {
        page.fact(format!("{name}_synchronisations"), Cell::Integer(pairs as i128));
        page.fact(format!("{name}_synchronisation_share"), Cell::Percent(share));
    }
    page.paragraph(
        "A synchronisation is a pair of transitions with one target: from two states on one symbol, from one \
         state on two symbols, or from two states on two symbols. Its share is of all pairs of that kind.",
    );
    page.note(match machine.memory() {
        Some(memory) => format!("The last {memory} symbols decide the state, so no error outlives them."),
        None => "No fixed number of symbols decides the state, so an error may last to the end of its record.".to_owned(),
    });
}

fn plots(page: &mut Page, findings: &Findings) {
    let curve = &findings.result.curve;
    let line = |value: fn(&Stretch) -> f64| {
        curve.iter().map(move |stretch| (stretch.end as f64, value(stretch)))
    };
    let each = if curve.len() as u64 == findings.result.symbols_read {
        "at each position"
    } else {
        "mean of each stretch"
    };
    let chart = |title, axis| Chart::new(title, Axis::linear("symbols read"), axis);
    page.heading("Along the input");
    // An axis cannot tell apart reliabilities that are all but 1.
    if curve.iter().any(|stretch| stretch.error > 1e-4) {
        let chart = chart("State reliability", Axis::linear("reliability").including(1.0));
        page.plot(
            chart
                .line(each, line(|s| 1.0 - s.error))
                .line("accumulated", line(|s| 1.0 - s.accumulated_error)),
        );
    } else {
        let chart = chart(
            "One minus the state reliability",
            Axis::linear("probability of a wrong state").including(0.0),
        );
        page.plot(
            chart.line(each, line(|s| s.error)).line("accumulated", line(|s| s.accumulated_error)),
        );
    }
    let kind = findings.result.wrong_states.kind();
    if kind != Kind::Exact {
        page.note(format!("The curves show the best values of a result that is {kind}."));
    }
}
