//! Hardening in the user's own files. Edits are read back and proved in a temporary folder. One that
//! fails there is declined, so that no wrong edit is ever handed over.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};

use base::{Diagnostic, cleanup, files, words};
use netlist::writers::edit::{EditedFile, Editor, Replacements, Settings};
use netlist::{CellClass, Circuit, Netlist};
use sfc_alloc::hardening::Options;
use sfc_alloc::verification::{self, Equivalence};

use super::choice::Choice;
use super::result::Declined;
use super::{HardenRequest, Style};
use crate::destinations::will_write_apart;
use crate::{Check, Context, Design, Error, Treatment, verify};

/// The list of the edited files, for a design that came as a list.
const FILE_LIST: &str = "files.f";

pub(super) struct Sources<'a> {
    request: &'a HardenRequest,
    original: &'a Circuit,
    /// With its lists of files read.
    design: Design,
    editor: Editor<'a>,
    or_gate: Netlist,
    /// Why each flip-flop is not edited, for those that are not.
    declined: BTreeMap<usize, String>,
}

/// Edited files, and what they were found to be.
pub(super) struct Edited {
    files: Vec<EditedFile>,
    pub circuit: Circuit,
    pub proof: verification::Verification,
}

impl<'a> Sources<'a> {
    /// Finds what can be edited, and limits the `options` to that.
    pub fn new(
        request: &'a HardenRequest,
        original: &'a Circuit,
        options: &mut Options,
        context: &Context,
    ) -> Result<Self, Error> {
        let design = request.design.with_lists_read()?;
        let netlist = original.design();
        let is_cell = |own: &netlist::FlipFlop| {
            netlist.cell(own.cell()).cell_type.class == CellClass::Library
        };
        if request.hardened_cell.is_some() && !netlist.flip_flops().iter().all(is_cell) {
            return Err(Error::input(
                "a hardened cell can replace a register of RTL only with --style flat",
            ));
        }
        let is_one_file = request.style == Style::Hierarchy;
        let settings = Settings {
            copies_modules: is_one_file,
            joins_files: is_one_file,
            error_output: request.error_output.clone(),
        };
        let editor = Editor::new(netlist, &design.files, &design.reading, settings)?;
        let declined: BTreeMap<usize, String> = editor.declined().iter().cloned().collect();
        options.groups = editor.groups();
        options.left_alone.extend(declined.keys());
        options.keeps_clock_gates = true;
        let sources =
            Self { request, original, design, editor, or_gate: options.or_gate()?, declined };
        if !is_one_file {
            let names = sources.editor.file_names()?;
            let paths: Vec<PathBuf> =
                names.iter().map(|(_, name)| request.output.join(name)).collect();
            paths.iter().filter_map(|path| path.parent()).try_for_each(create_folder)?;
            will_write_apart(names.iter().map(|(path, _)| path), &paths)?;
        }
        sources.warn_of(sources.declined.keys().copied(), context);
        Ok(sources)
    }

    /// The registers that are not edited.
    pub fn declined(&self) -> Vec<Declined> {
        self.by_register(self.declined.keys().copied())
    }

    pub fn declines_all(&self) -> bool {
        self.declined.len() == self.original.design().flip_flops().len()
    }

    fn by_register(&self, indices: impl Iterator<Item = usize>) -> Vec<Declined> {
        let mut counts: BTreeMap<(&str, String), usize> = BTreeMap::new();
        for index in indices {
            let name = self.original.design().flip_flop_name(index);
            let mut register = name.as_str();
            while let Some((stem, _)) = words::split_index(register) {
                register = stem;
            }
            *counts.entry((&self.declined[&index], register.to_owned())).or_default() += 1;
        }
        let row = |((reason, name), bits): ((&str, String), usize)| Declined {
            name,
            bits,
            reason: reason.to_owned(),
        };
        counts.into_iter().map(row).collect()
    }

    fn warn_of(&self, indices: impl Iterator<Item = usize>, context: &Context) {
        for alike in self.by_register(indices).chunk_by(|a, b| a.reason == b.reason) {
            let names = words::some_names(alike.iter().map(|own| &own.name));
            let bits = words::count(alike.iter().map(|own| own.bits).sum(), "bit", "bits");
            let warning =
                Diagnostic::new(format!("declined to edit {names} ({bits}): {}", alike[0].reason));
            context.warn(&warning.with_help("--style flat can harden them"));
        }
    }

    /// The edited files, if they are proved, or if no edit is to blame that they are not. Otherwise
    /// the edits that are to blame are declined, and the choice must be made again.
    pub fn try_choice(
        &mut self,
        choice: &Choice,
        options: &mut Options,
        checks: &verification::Options,
        context: &Context,
    ) -> Result<Option<Edited>, Error> {
        let is_chosen =
            |group: &&Vec<usize>| choice.selection.plan.flip_flops[group[0]] != Treatment::None;
        let groups: Vec<&[usize]> =
            options.groups.iter().filter(is_chosen).map(Vec::as_slice).collect();
        let attempt = |groups: &[&[usize]]| self.attempt(groups, choice, checks, context);
        let whole = attempt(&groups);
        if is_sound(&whole, &groups)? {
            return whole.map(Some);
        }

        let mut blamed = Vec::new();
        if let Some(edited) =
            whole.as_ref().ok().filter(|own| own.proof.equivalence == Equivalence::Proved)
        {
            let is_unprotected = |&index: &usize| !edited.proof.protection[index].holds();
            let is_unflagged = |&index: &usize| {
                edited.proof.unflagged.contains(&self.original.design().flip_flop_name(index))
            };
            for &group in &groups {
                if group.iter().any(is_unprotected) {
                    blamed.push((group, "its edit was not proved to mask every upset".to_owned()));
                } else if group.iter().any(is_unflagged) {
                    blamed.push((
                        group,
                        "its edit was not proved to raise the error output".to_owned(),
                    ));
                }
            }
        }
        if blamed.is_empty() {
            if groups.is_empty() || !is_sound(&attempt(&[]), &[])? {
                return whole.map(Some);
            }
            blame(&groups, &whole, &attempt, &mut blamed)?;
        }
        let blamed: BTreeMap<usize, String> = (blamed.into_iter())
            .flat_map(|(group, reason)| group.iter().map(move |&index| (index, reason.clone())))
            .collect();
        options.left_alone.extend(blamed.keys());
        self.declined.extend(blamed.clone());
        self.warn_of(blamed.into_keys(), context);
        Ok(None)
    }

    /// Edits these groups of flip-flops, reads the files back, and proves them.
    fn attempt(
        &self,
        groups: &[&[usize]],
        choice: &Choice,
        checks: &verification::Options,
        context: &Context,
    ) -> Result<Edited, Error> {
        let mut chosen = vec![false; self.original.stored_bits()];
        groups.iter().copied().flatten().for_each(|&index| chosen[index] = true);
        let hardened = &choice.hardened;
        let replacements = Replacements {
            netlist: &hardened.netlist,
            origins: &hardened.origins,
            stored: &hardened.stored,
            disagreements: &hardened.disagreements,
            or_gate: &self.or_gate,
        };
        let files = self.joined(self.editor.edit(&chosen, &replacements)?);

        let folder = tempfile::tempdir()
            .map_err(|error| Error::input(format!("cannot make a temporary folder: {error}")))?;
        let _listed = cleanup::Temporary::new(folder.path());
        write(&files, folder.path())?;
        let mut design = self.design.clone();
        design.reading.top.get_or_insert_with(|| self.original.design().name().to_owned());
        design.reading.include_folders =
            [&[folder.path().to_owned()], self.editor.include_folders()].concat();
        let listed = files.iter().filter(|file| !file.is_included);
        let paths: Vec<PathBuf> = listed.map(|file| folder.path().join(&file.name)).collect();
        let circuit = design.edited_circuit(self.original, &paths)?;
        let proof = verify::prove_quietly(self.original, &circuit, checks.clone(), context)?;
        Ok(Edited { files, circuit, proof })
    }

    /// The files as they are written: for a hierarchy, as one.
    fn joined(&self, mut files: Vec<EditedFile>) -> Vec<EditedFile> {
        if self.request.style != Style::Hierarchy {
            return files;
        }
        files.retain(|file| !file.is_included);
        let parts: Vec<Vec<u8>> = files.into_iter().map(|file| file.bytes).collect();
        let name = self.request.output.file_name().unwrap_or_default().into();
        vec![EditedFile { name, bytes: parts.join(&b'\n'), is_included: false }]
    }

    /// Hands the files over, and returns their paths.
    pub fn publish(&self, edited: &Edited) -> Result<Vec<PathBuf>, Diagnostic> {
        let output = &self.request.output;
        if self.request.style == Style::Hierarchy {
            return write(&edited.files, output.parent().unwrap_or(Path::new("")));
        }
        let paths = write(&edited.files, output)?;
        if !self.request.design.file_lists.is_empty() {
            files::write(&output.join(FILE_LIST), |out| {
                out.write_all(self.file_list(edited).as_bytes())
            })?;
        }
        Ok(paths)
    }

    fn file_list(&self, edited: &Edited) -> String {
        let reading = &self.design.reading;
        let absolute = |path: &PathBuf| std::path::absolute(path).unwrap_or_else(|_| path.clone());
        let word = |text: String| {
            if text.contains(char::is_whitespace) { format!("\"{text}\"\n") } else { text + "\n" }
        };
        let output = &self.request.output;
        let folders = [output].into_iter().chain(&reading.include_folders);
        let folders = folders.map(|folder| format!("+incdir+{}", absolute(folder).display()));
        let defines = reading.defines.iter().map(|(name, text)| format!("+define+{name}={text}"));
        let listed = edited.files.iter().filter(|file| !file.is_included);
        let listed = listed.map(|file| absolute(&output.join(&file.name)).display().to_string());
        folders.chain(defines).chain(listed).map(word).collect()
    }
}

pub(super) fn create_folder(path: &Path) -> Result<(), Diagnostic> {
    std::fs::create_dir_all(path).map_err(|error| {
        Diagnostic::new(format!("cannot make the folder: {error}")).in_file(path.display())
    })
}

fn write(edited: &[EditedFile], folder: &Path) -> Result<Vec<PathBuf>, Diagnostic> {
    let write = |file: &EditedFile| {
        let path = folder.join(&file.name);
        path.parent().map(create_folder).transpose()?;
        files::write(&path, |out| out.write_all(&file.bytes))?;
        Ok(path)
    };
    edited.iter().map(write).collect()
}

/// Whether an attempt on these groups is proved. Only cancelling is an error.
fn is_sound(attempt: &Result<Edited, Error>, groups: &[&[usize]]) -> Result<bool, Error> {
    let proof = match attempt {
        Ok(edited) => &edited.proof,
        Err(Error::Cancelled) => return Err(Error::Cancelled),
        Err(_) => return Ok(false),
    };
    let mut required = vec![false; proof.protection.len()];
    groups.iter().copied().flatten().for_each(|&index| required[index] = true);
    Ok(Check::of(proof, &required) == Check::Passed)
}

/// Edits and proves some groups of flip-flops.
type Attempt<'a> = dyn Fn(&[&[usize]]) -> Result<Edited, Error> + 'a;

/// Finds the groups that made an attempt fail, by halving.
fn blame<'g>(
    groups: &[&'g [usize]],
    failed: &Result<Edited, Error>,
    attempt: &Attempt,
    blamed: &mut Vec<(&'g [usize], String)>,
) -> Result<(), Error> {
    let before = blamed.len();
    if groups.len() > 1 {
        let (first, second) = groups.split_at(groups.len() / 2);
        for half in [first, second] {
            let result = attempt(half);
            if !is_sound(&result, half)? {
                blame(half, &result, attempt, blamed)?;
            }
        }
    }
    // It is alone, or fails only together with others.
    if blamed.len() == before {
        let reason = match failed {
            Err(Error::Input(problem)) => {
                format!("its edit could not be read back ({})", problem.message())
            }
            _ => "its edit was not proved".to_owned(),
        };
        blamed.push((groups[groups.len() - 1], reason));
    }
    Ok(())
}
