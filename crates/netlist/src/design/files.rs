use std::cell::RefCell;
use std::path::Path;
use std::sync::Arc;

use base::{Diagnostic, Source};
use typed_arena::Arena;

use crate::ir::ids::{Location, narrow};

/// The source files of a design. More can be opened while the text of others is borrowed.
#[derive(Default)]
pub(crate) struct Files {
    lent: Arena<Arc<Source>>,
    numbered: RefCell<Vec<Arc<Source>>>,
}

impl Files {
    /// The file's number for a `Location`, and its text.
    pub(crate) fn read(&self, path: &Path) -> Result<(u32, &Source), Diagnostic> {
        let name = path.display().to_string();
        let known = self.numbered.borrow().iter().position(|source| source.name() == name);
        Ok(match known {
            Some(index) => (narrow(index), self.lent.alloc(self.numbered.borrow()[index].clone())),
            None => self.add(Source::read(path)?),
        })
    }

    pub(crate) fn add(&self, source: Source) -> (u32, &Source) {
        let source = Arc::new(source);
        let mut numbered = self.numbered.borrow_mut();
        numbered.push(Arc::clone(&source));
        (narrow(numbered.len() - 1), self.lent.alloc(source))
    }

    pub(crate) fn name(&self, file: u32) -> String {
        self.numbered.borrow()[file as usize].name().to_owned()
    }

    pub(crate) fn sources(&self) -> Vec<Arc<Source>> {
        self.numbered.borrow().clone()
    }

    pub(crate) fn problem(&self, at: Location, message: impl AsRef<str>) -> Diagnostic {
        self.numbered.borrow()[at.file as usize].problem(at.line, message)
    }
}
