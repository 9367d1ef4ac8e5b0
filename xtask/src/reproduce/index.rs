//! The overview of a run: index.html, results.json and summary.md.

use std::fmt::Write;
use std::path::Path;

use anyhow::Result;
use report::{Cell, Page, Table};
use serde_json::{Value, json};

use super::finding::Status;
use super::{Scale, Study};

pub fn write(folder: &Path, scale: Scale, studies: &[Study]) -> Result<()> {
    let files = [
        ("index.html", page(scale, studies).to_html()),
        ("results.json", format!("{:#}\n", results(scale, studies))),
        ("summary.md", markdown(studies)?),
    ];
    for (name, text) in files {
        base::files::write(&folder.join(name), |out| out.write_all(text.as_bytes()))?;
    }
    Ok(())
}

fn page(scale: Scale, studies: &[Study]) -> Page {
    let items = || studies.iter().flat_map(|study| &study.items);
    let counts = Status::ALL.into_iter().filter_map(|status| {
        let count = items().filter(|item| item.finding.status == status).count();
        (count > 0).then(|| format!("{}: {count}", status.name()))
    });
    let verdict = format!(
        "Tables, figures and claims by outcome. {}.",
        counts.collect::<Vec<_>>().join("; ")
    );
    let mut page = Page::new("The papers, reproduced", verdict);
    page.fact("sizes", scale.pick("small (--quick)", "default", "the papers' own (--full)"));
    page.fact("seconds", items().map(|item| item.seconds).sum::<f64>());
    page.note(
        "Every number of ours on these pages was computed by this run. An item matches print, differs for the \
         reason given, or ran on a stand-in for something that the paper does not publish.",
    );
    for study in studies {
        page.heading(format!("{}: {}", study.name, study.title));
        let mut table = Table::new(["item", "subject", "outcome", "finding"]);
        for item in &study.items {
            let link = Cell::link(&item.label, format!("{}/{}.html", study.name, item.id));
            table.row([
                link,
                (&item.caption).into(),
                item.finding.status.cell(),
                (&item.finding.summary).into(),
            ]);
        }
        page.table(table);
    }
    page.link("The same as JSON", "results.json");
    page
}

fn results(scale: Scale, studies: &[Study]) -> Value {
    let paper = |study: &Study| {
        let items = study.items.iter().map(|item| {
            json!({
                "id": item.id,
                "label": item.label,
                "caption": item.caption,
                "status": item.finding.status.name(),
                "summary": item.finding.summary,
                "values": item.finding.values,
                "seconds": item.seconds,
                "page": format!("{}/{}.html", study.name, item.id),
                "csv": format!("{}/{}.csv", study.name, item.id),
            })
        });
        json!({ "name": study.name, "title": study.title, "items": items.collect::<Value>() })
    };
    json!({ "schema": 1, "scale": scale.pick("quick", "default", "full"), "papers": studies.iter().map(paper).collect::<Value>() })
}

/// The sections of docs/reproduction.md.
fn markdown(studies: &[Study]) -> Result<String> {
    let mut text = String::new();
    for study in studies {
        writeln!(
            text,
            "## {}\n\n*{}*\n\n| item | outcome | finding |\n| --- | --- | --- |",
            study.name, study.title
        )?;
        for item in &study.items {
            let summary = item.finding.summary.replace('|', "\\|").replace('\n', " ");
            writeln!(
                text,
                "| {}: {} | {} | {summary} |",
                item.label,
                item.caption,
                item.finding.status.name()
            )?;
        }
        text.push('\n');
    }
    Ok(text)
}
