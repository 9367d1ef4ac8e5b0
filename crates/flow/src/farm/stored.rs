//! Reading the JSON files that the toolkit itself has written.

use std::collections::HashMap;
use std::path::Path;

use base::{Diagnostic, Source};
use serde::de::DeserializeOwned;
use serde_json::value::RawValue;

/// Reads a `kind` of file, whose key `KIND_version` must be from 1 to `version`. Later
/// versions have only added keys.
pub fn read<T: DeserializeOwned>(path: &Path, kind: &str, version: u64) -> Result<T, Diagnostic> {
    let source = Source::read(path)?;
    let damaged = |error: serde_json::Error| {
        let problem = Diagnostic::new(format!("this is no whole {kind} file: {error}"));
        problem.in_file(source.name()).at_line(error.line().max(1) as u32)
    };
    let keys: HashMap<String, &RawValue> = serde_json::from_str(source.text()).map_err(damaged)?;
    let refusal = match keys.get(&format!("{kind}_version")).map(|found| found.get()) {
        Some(found) if found.parse().is_ok_and(|found| (1..=version).contains(&found)) => {
            return serde_json::from_str(source.text()).map_err(damaged);
        }
        Some(found) => {
            format!("the {kind} has version {found}, and this upset reads up to version {version}")
        }
        None => format!("this is no {kind} file of upset"),
    };
    Err(Diagnostic::new(refusal).in_file(source.name()))
}
