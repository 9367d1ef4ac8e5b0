//! An empty folder in which to run the command.

use std::path::{Path, PathBuf};
use std::process::{Child, Command, Output};
use std::time::{Duration, Instant};

use serde_json::Value;

pub struct Folder(tempfile::TempDir);

impl Folder {
    /// A new folder that holds these files, each given by name and text.
    pub fn with(files: &[(&str, &str)]) -> Self {
        let folder = Self(tempfile::tempdir().unwrap());
        for (name, text) in files {
            std::fs::write(folder.path(name), text).unwrap();
        }
        folder
    }

    /// A new folder with the files of one in `tests/cli`.
    pub fn copy_of(source: &str) -> Self {
        let folder = Self::with(&[]);
        let source = Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/cli").join(source);
        for entry in source.read_dir().unwrap().map(Result::unwrap) {
            std::fs::copy(entry.path(), folder.0.path().join(entry.file_name())).unwrap();
        }
        folder
    }

    pub fn read(&self, name: &str) -> String {
        std::fs::read_to_string(self.path(name)).unwrap()
    }

    pub fn write(&self, name: &str, text: &str) {
        std::fs::write(self.path(name), text).unwrap();
    }

    /// Makes a shell script that can be run.
    pub fn program(&self, name: &str, script: &str) {
        // Had this process written it, another test's fork could keep it open, and so busy.
        let write = r#"printf '#!/bin/sh\n%s\n' "$1" > "$0" && command -p chmod +x "$0""#;
        let mut shell = Command::new("/bin/sh");
        assert!(
            shell.args(["-c", write]).arg(self.path(name)).arg(script).status().unwrap().success()
        );
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    /// The command, with a line of arguments that is split at spaces.
    pub fn command(&self, line: &str) -> Command {
        let mut command = Command::new(env!("CARGO_BIN_EXE_upset"));
        command.args(line.split_whitespace()).current_dir(self.0.path()).env_remove("COLUMNS");
        command
    }

    /// Runs it, and requires this exit status.
    pub fn exits(&self, status: i32, line: &str) -> Output {
        let output = self.command(line).output().unwrap();
        let stderr = String::from_utf8_lossy(&output.stderr);
        assert_eq!(output.status.code(), Some(status), "upset {line}\n{stderr}");
        output
    }

    /// The stdout of a run that succeeds.
    pub fn text(&self, line: &str) -> String {
        String::from_utf8(self.exits(0, line).stdout).unwrap()
    }

    pub fn json(&self, line: &str) -> Value {
        self.json_with_status(&[0], line)
    }

    /// The JSON of a run that ends with any of these statuses.
    pub fn json_with_status(&self, statuses: &[i32], line: &str) -> Value {
        let output = self.command(&format!("{line} --format json")).output().unwrap();
        let is_expected = output.status.code().is_some_and(|code| statuses.contains(&code));
        let stderr = String::from_utf8_lossy(&output.stderr);
        assert!(is_expected, "upset {line}\n{}\n{stderr}", output.status);
        serde_json::from_slice(&output.stdout).unwrap()
    }

    /// Requires exit status 2, and a message with these words.
    pub fn refuses(&self, line: &str, words: &str) {
        let stderr = String::from_utf8(self.exits(2, line).stderr).unwrap();
        assert!(stderr.contains(words), "upset {line}\nno `{words}` in: {stderr}");
    }
}

/// The row of a JSON list that has this name.
pub fn row<'a>(rows: &'a Value, name: &str) -> &'a Value {
    let found = rows.as_array().unwrap().iter().find(|row| row["name"] == name);
    found.unwrap_or_else(|| panic!("no row `{name}` in {rows}"))
}

/// The value of a JSON estimate.
pub fn value(estimate: &Value) -> f64 {
    estimate["value"].as_f64().unwrap_or_else(|| panic!("{estimate} is no estimate"))
}

/// Sends a signal, which is named as for `kill`.
pub fn signal(child: &Child, name: &str) {
    Command::new("/bin/sh").args(["-c", &format!("kill {name} {}", child.id())]).status().unwrap();
}

pub fn wait_until(what: &str, has_happened: impl Fn() -> bool) {
    let start = Instant::now();
    while !has_happened() {
        assert!(start.elapsed() < Duration::from_secs(60), "waited in vain until {what}");
        std::thread::sleep(Duration::from_millis(10));
    }
}
