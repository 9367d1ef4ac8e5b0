use std::cell::RefCell;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use base::{Diagnostic, Source};
use rustc_hash::FxHashMap;
use typed_arena::Arena;

use crate::ir::ids::{Location, narrow};

/// The source files of a design. More can be opened while the text of others is borrowed.
#[derive(Default)]
pub(crate) struct Files {
    lent: Arena<Arc<Source>>,
    texts: Arena<String>,
    numbered: RefCell<Arc<Vec<Arc<Source>>>>,
    by_path: RefCell<FxHashMap<PathBuf, u32>>,
}

impl Files {
    /// The file's number for a `Location`, and its text. Two paths to one file give one number.
    pub(crate) fn read(&self, path: &Path) -> Result<(u32, &Source), Diagnostic> {
        let identity = path.canonicalize().unwrap_or_else(|_| path.to_owned());
        if let Some(&file) = self.by_path.borrow().get(&identity) {
            return Ok((file, self.lent.alloc(self.numbered.borrow()[file as usize].clone())));
        }
        let (file, source) = self.add(Source::read(path)?);
        self.by_path.borrow_mut().insert(identity, file);
        Ok((file, source))
    }

    pub(crate) fn add(&self, source: Source) -> (u32, &Source) {
        let source = Arc::new(source);
        let mut numbered = self.numbered.borrow_mut();
        Arc::make_mut(&mut numbered).push(Arc::clone(&source));
        (narrow(numbered.len() - 1), self.lent.alloc(source))
    }

    /// Holds a text that is in no file, for as long as those that are.
    pub(crate) fn keep(&self, text: String) -> &str {
        self.texts.alloc(text)
    }

    pub(crate) fn name(&self, file: u32) -> String {
        self.numbered.borrow()[file as usize].name().to_owned()
    }

    pub(crate) fn sources(&self) -> Arc<Vec<Arc<Source>>> {
        self.numbered.borrow().clone()
    }

    pub(crate) fn problem(&self, at: Location, message: impl AsRef<str>) -> Diagnostic {
        self.numbered.borrow()[at.file as usize].problem(at.line, message)
    }
}
