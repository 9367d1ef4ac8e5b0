//! Certificates as files.

use std::io::{self, Write};
use std::path::Path;

use base::{Diagnostic, files};
use seqcheck::Certificate;
use serde::{Deserialize, Serialize};
use sfc_alloc::verification::{Protection, Verification};

use crate::output::path_text;

/// The two AIGER files with which a claim can be checked. Several claims may share them.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct CertificateFiles {
    /// The path of the miter, whose output is 1 when the claim is broken.
    pub model: String,
    /// The path of the witness circuit, which shows that it never is.
    pub certificate: String,
}

impl CertificateFiles {
    pub(crate) fn write(
        folder: &Path,
        stem: &str,
        certificate: &Certificate,
    ) -> Result<Self, Diagnostic> {
        let [model, witness] = ["model", "witness"].map(|kind| format!("{stem}.{kind}.aig"));
        Ok(Self {
            model: write_in(folder, &model, |out| out.write_all(certificate.model()))?,
            certificate: write_in(folder, &witness, |out| out.write_all(certificate.witness()))?,
        })
    }
}

/// The files of what `verify` has proved.
#[derive(Default)]
pub(crate) struct VerifiedFiles {
    pub equivalence: Option<CertificateFiles>,
    correction: Option<CertificateFiles>,
}

impl VerifiedFiles {
    /// Writes them, if there is a folder.
    pub fn write(folder: Option<&Path>, proof: &Verification) -> Result<Self, Diagnostic> {
        let Some(folder) = folder else { return Ok(Self::default()) };
        let write = |stem, certificate: &Option<Certificate>| {
            certificate.as_ref().map(|own| CertificateFiles::write(folder, stem, own)).transpose()
        };
        Ok(Self {
            equivalence: write("equivalent", &proof.certificates.equivalence)?,
            correction: write("corrected", &proof.certificates.correction)?,
        })
    }

    /// Those for a flip-flop with this verdict.
    pub fn of(&self, protection: Protection) -> Option<CertificateFiles> {
        self.correction.clone().filter(|_| protection == Protection::Corrected)
    }
}

pub(crate) fn make_folder(folder: &Path) -> Result<(), Diagnostic> {
    std::fs::create_dir_all(folder).map_err(|error| {
        Diagnostic::new(format!("cannot make the folder: {error}")).in_file(folder.display())
    })
}

/// Returns the path.
pub(crate) fn write_in(
    folder: &Path,
    name: &str,
    contents: impl FnOnce(&mut dyn Write) -> io::Result<()>,
) -> Result<String, Diagnostic> {
    let path = folder.join(name);
    files::write(&path, contents)?;
    Ok(path_text(path))
}
