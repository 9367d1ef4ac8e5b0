//! FST, the compressed waveforms of GTKWave, read one block at a time.

use std::fs::File;
use std::io::{self, BufReader, Read, Seek};
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::path::{Path, PathBuf};

use base::{Diagnostic, files};
use fst_reader::{
    FstFilter, FstHierarchyEntry, FstReader, FstSignalHandle, FstSignalValue, ReadSignalsError,
};

use super::dump::{Dump, Event, Header};

pub struct Fst {
    reader: FstReader<BufReader<File>>,
    path: PathBuf,
}

/// Whether a file starts with the header block, or with the wrapper of a packed file.
pub fn is_fst(start: &[u8]) -> bool {
    matches!(start, [0 | 254, 0, 0, 0, ..])
}

/// FST is not read from front to back, so a gzipped file or a pipe is copied first.
fn seekable(path: &Path, unpacked: impl Read) -> io::Result<File> {
    let mut start = [0; 4];
    if path.is_file() && File::open(path)?.read_exact(&mut start).is_ok() && is_fst(&start) {
        return File::open(path);
    }
    let mut copy = tempfile::tempfile()?;
    if io::copy(&mut unpacked.take(base::limits::FILE_BYTES), &mut copy)?
        == base::limits::FILE_BYTES
    {
        return Err(io::Error::other("it is too large to unpack here; unpack it first"));
    }
    copy.rewind().map(|()| copy)
}

impl Fst {
    pub fn open(path: &Path, unpacked: impl Read) -> Result<(Header, Self), Diagnostic> {
        let file = seekable(path, unpacked).map_err(|error| files::cannot_read(path, &error))?;
        let mut reader = guarded(path, || FstReader::open(BufReader::new(file)))?
            .map_err(|e| damaged(path, e))?;
        let mut header = Header::default();
        let mut entered = Ok(());
        let declare = |entry| match entry {
            _ if entered.is_err() => {}
            FstHierarchyEntry::Scope { name, .. } => entered = header.enter(&name),
            FstHierarchyEntry::UpScope => header.leave(),
            FstHierarchyEntry::Var { name, length, handle, .. } => {
                entered = header.declare(&name, length as usize, handle.get_index())
            }
            _ => {}
        };
        guarded(path, || reader.read_hierarchy(declare))?.map_err(|error| damaged(path, error))?;
        entered.map_err(|problem| problem.in_file(path.display()))?;
        let power = i32::from(reader.get_header().timescale_exponent);
        let unit = ["s", "ms", "us", "ns", "ps", "fs"].get(-power.div_euclid(3) as usize);
        header.timescale =
            unit.map(|&unit| (10_u64.pow(power.rem_euclid(3) as u32), unit.to_owned()));
        Ok((header, Self { reader, path: path.to_owned() }))
    }
}

impl Dump for Fst {
    fn stream(
        &mut self,
        wanted: &[usize],
        sink: &mut dyn FnMut(Event) -> Result<(), Diagnostic>,
    ) -> Result<Option<Diagnostic>, Diagnostic> {
        let pass_on = |time, handle: FstSignalHandle, value: FstSignalValue| {
            sink(Event::Time(time))?;
            match value {
                FstSignalValue::String(levels) => sink(Event::Change(handle.get_index(), levels)),
                FstSignalValue::Real(_) => Err(Diagnostic::new("a port's value is a real number")),
            }
        };
        let handles = || wanted.iter().map(|&signal| FstSignalHandle::from_index(signal)).collect();
        match guarded(&self.path, || {
            self.reader.read_signals(&FstFilter::filter_signals(handles()), pass_on)
        })? {
            Ok(()) => Ok(None),
            Err(ReadSignalsError::CallbackError(problem)) => Err(problem),
            Err(ReadSignalsError::ReadError(error)) => Err(damaged(&self.path, error)),
        }
    }
}

/// The FST library panics on some damaged files.
fn guarded<T>(path: &Path, read: impl FnOnce() -> T) -> Result<T, Diagnostic> {
    catch_unwind(AssertUnwindSafe(read))
        .map_err(|_| damaged(path, "its blocks do not fit together"))
}

fn damaged(path: &Path, cause: impl std::fmt::Display) -> Diagnostic {
    let problem = Diagnostic::new(format!("the FST file is damaged or cut off: {cause}"));
    problem.in_file(path.display()).with_help("dump it again, and let the simulation finish")
}
