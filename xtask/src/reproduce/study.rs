//! The run of one paper.

use std::path::PathBuf;
use std::time::Instant;

use anyhow::{Context, Result, bail};
use report::Page;

use super::{Finding, Run};

/// How large the runs are.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Scale {
    /// Seconds for a paper, for CI.
    Quick,
    /// Under three minutes for a paper, on two cores.
    Default,
    /// The paper's own sizes.
    Full,
}

impl Scale {
    pub fn pick<T>(self, quick: T, default: T, full: T) -> T {
        match self {
            Self::Quick => quick,
            Self::Default => default,
            Self::Full => full,
        }
    }
}

pub struct Study {
    pub scale: Scale,
    /// Where this paper's pages go. Further files that they link to belong here too.
    pub folder: PathBuf,
    pub(super) name: &'static str,
    pub(super) title: &'static str,
    pub(super) items: Vec<Item>,
    /// The ids asked for. None, or an empty one, stands for all.
    asked: Vec<String>,
    offered: Vec<String>,
}

/// A table, figure or claim of a paper.
pub(super) struct Item {
    /// Its files' name: `table-2` for "Table 2".
    pub id: String,
    pub label: String,
    pub caption: String,
    pub finding: Finding,
    pub seconds: f64,
}

impl Study {
    pub(super) fn conduct(
        name: &'static str,
        title: &'static str,
        scale: Scale,
        folder: PathBuf,
        asked: Vec<String>,
        paper: Run,
    ) -> Result<Self> {
        std::fs::create_dir_all(&folder)
            .with_context(|| format!("cannot make {}", folder.display()))?;
        let mut study =
            Self { scale, folder, name, title, items: Vec::new(), asked, offered: Vec::new() };
        if let Err(error) = paper(&mut study) {
            study.asked.clear();
            study.item("Remaining items", "Those after the ones above", |_| Err(error))?;
        }
        if let Some(unknown) =
            study.asked.iter().find(|id| !id.is_empty() && !study.offered.contains(id))
        {
            bail!("{name} has no item `{unknown}`; it has {}", study.offered.join(", "));
        }
        Ok(study)
    }

    /// Runs one item, such as "Table 2", which fills its page. The page's first table is also
    /// written as CSV. An error in `work` fails only this item, and one from `places::suite` marks
    /// it as not run.
    pub fn item(
        &mut self,
        label: &str,
        caption: &str,
        work: impl FnOnce(&mut Page) -> Result<Finding>,
    ) -> Result<()> {
        let words =
            label.split(|c: char| !c.is_ascii_alphanumeric()).filter(|word| !word.is_empty());
        let id = words.collect::<Vec<_>>().join("-").to_lowercase();
        assert!(!self.offered.contains(&id), "two items of {} are labelled {label}", self.name);
        self.offered.push(id.clone());
        if !self.asked.is_empty()
            && !self.asked.iter().any(|asked| asked.is_empty() || *asked == id)
        {
            return Ok(());
        }
        let (mut page, start) =
            (Page::new(format!("{}, {label}: {caption}", self.name), ""), Instant::now());
        let finding = work(&mut page).unwrap_or_else(|error| Finding::from_error(&error));
        let seconds = start.elapsed().as_secs_f64();
        println!(
            "{:9}{}/{id} ({seconds:.1} s): {}",
            finding.status.name(),
            self.name,
            finding.summary
        );

        let csv = page.to_csv();
        page.set_verdict(&finding.summary).fact("outcome", finding.status.cell());
        page.link("All papers", "../index.html");
        for (extension, text) in [("html", page.to_html()), ("csv", csv)] {
            base::files::write(&self.folder.join(format!("{id}.{extension}")), |out| {
                out.write_all(text.as_bytes())
            })?;
        }
        self.items.push(Item {
            id,
            label: label.to_owned(),
            caption: caption.to_owned(),
            finding,
            seconds,
        });
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use super::super::finding::Status;
    use super::*;

    #[test]
    fn a_mismatch_or_an_error_fails_and_a_missing_suite_does_not() {
        let folder = tempfile::tempdir().unwrap();
        let paper: Run = |study| {
            study.item("Table 1", "", |_| Ok(Finding::matches(true, "")))?;
            study.item("Table 2", "", |_| Ok(Finding::matches(false, "")))?;
            study.item("Fig. 3", "", |_| Ok(Finding::differs("").require(false, "a trend")))?;
            study.item("Fig. 4", "", |_| {
                crate::places::suite("no-such-suite")
                    .context("reading")
                    .map(|_| Finding::stand_in(""))
            })?;
            bail!("broken")
        };
        let study = Study::conduct("p", "P", Scale::Quick, folder.path().into(), Vec::new(), paper)
            .unwrap();
        let statuses: Vec<_> = study.items.iter().map(|item| item.finding.status).collect();
        assert_eq!(
            statuses,
            [Status::Matches, Status::Failed, Status::Failed, Status::NotRun, Status::Failed]
        );
        assert!(folder.path().join("fig-3.html").exists());
    }
}
