//! Keeping a campaign's progress in a file. docs/clusters.md describes the format, a stored one.

use std::borrow::Cow;
use std::path::Path;
use std::time::{Duration, Instant};

use base::{Diagnostic, files};
use faultsim::Checkpoint;
use serde::{Deserialize, Serialize};

use crate::Context;
use crate::farm::{Digests, Fit, stored};

const VERSION: u64 = 2;
/// Saving takes at most about one part in so many of the time.
const WORK_PER_SAVE: u32 = 20;
const LEAST_PAUSE: Duration = Duration::from_millis(100);

#[derive(Serialize, Deserialize)]
struct Contents<'a> {
    checkpoint_version: u64,
    digest: String,
    /// Whether the design is read as the first release read it, which did not have this key.
    #[serde(default = "yes")]
    first_release_reader: bool,
    progress: Cow<'a, Checkpoint>,
}

fn yes() -> bool {
    true
}

pub struct CheckpointFile<'a> {
    path: &'a Path,
    digest: String,
    first_release_reader: bool,
    context: &'a Context,
    next_save: Instant,
    has_failed: bool,
}

impl<'a> CheckpointFile<'a> {
    /// The digest that a file holds. Whatever is wrong with it is left for [`open`](Self::open).
    pub fn digest_in(path: &Path) -> Option<String> {
        #[derive(Deserialize)]
        struct Named {
            digest: String,
        }
        stored::read::<Named>(path, "checkpoint", VERSION).ok().map(|named| named.digest)
    }

    /// Whether the first release began this file. Its counts are of the design as that read it.
    pub fn needs_first_release_reader(path: &Path) -> bool {
        #[derive(Deserialize)]
        struct Marked {
            #[serde(default = "yes")]
            first_release_reader: bool,
        }
        stored::read::<Marked>(path, "checkpoint", VERSION)
            .is_ok_and(|own| own.first_release_reader)
    }

    /// Reads the file, or starts it. One of another campaign is refused, and left as it is.
    pub fn open(
        path: &'a Path,
        digests: Digests,
        context: &'a Context,
    ) -> Result<(Self, Checkpoint), Diagnostic> {
        let digest = digests.current.clone();
        let first_release_reader = Self::needs_first_release_reader(path);
        let file = Self {
            path,
            digest,
            first_release_reader,
            context,
            next_save: Instant::now(),
            has_failed: false,
        };
        if std::fs::metadata(path).map_or(true, |metadata| metadata.len() == 0) {
            file.write(&Checkpoint::default())?;
            return Ok((file, Checkpoint::default()));
        }
        let contents: Contents = stored::read(path, "checkpoint", VERSION)?;
        let about = |message: &str| Diagnostic::new(message).in_file(path.display());
        match digests.fit(&contents.digest) {
            Fit::Same => {}
            Fit::Unsure => context.warn(
                &about("the checkpoint is of an earlier release, which did not record the chosen gates")
                    .with_help("if it was made with --only, --exclude or the like, remove it"),
            ),
            Fit::Outdated => {
                context.warn(&about(
                    "the checkpoint is of an earlier release, whose counts do not hold for this \
                     campaign, so the trials are run again",
                ));
                return Ok((file, Checkpoint::default()));
            }
            Fit::Foreign => {
                return Err(about("the checkpoint is of another design, workload or setting")
                    .with_help("give the same command as before, or another file"));
            }
        }
        context.note(format!("going on from {}", path.display()));
        Ok((file, contents.progress.into_owned()))
    }

    pub fn save_if_due(&mut self, checkpoint: &Checkpoint) {
        if Instant::now() >= self.next_save {
            self.save(checkpoint);
        }
    }

    /// A failure costs no work: the last good file stays, and the campaign goes on.
    pub fn save(&mut self, checkpoint: &Checkpoint) {
        let start = Instant::now();
        let failure = self.write(checkpoint).err();
        if let (Some(problem), false) = (&failure, self.has_failed) {
            self.context.note(format!("{problem}; the last good checkpoint stays"));
        }
        self.has_failed = failure.is_some();
        self.next_save = Instant::now() + LEAST_PAUSE.max(start.elapsed() * WORK_PER_SAVE);
    }

    fn write(&self, checkpoint: &Checkpoint) -> Result<(), Diagnostic> {
        let contents = Contents {
            checkpoint_version: VERSION,
            digest: self.digest.clone(),
            first_release_reader: self.first_release_reader,
            progress: Cow::Borrowed(checkpoint),
        };
        files::write(self.path, |out| Ok(serde_json::to_writer(out, &contents)?))
    }
}
