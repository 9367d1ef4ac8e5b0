//! Reading and writing users' files: gzip on the way in and out, and atomic replacement.

use std::fs::{self, File};
use std::io::{self, BufRead, BufReader, BufWriter, Write};
use std::path::Path;

use flate2::{Compression, bufread::MultiGzDecoder, write::GzEncoder};

pub use crate::roles::{guard_inputs, note_input, will_update, will_write};
use crate::{Diagnostic, cleanup, limits, roles};

const GZIP_MAGIC: [u8; 2] = [0x1f, 0x8b];
const BUFFER_BYTES: usize = 1 << 16;

/// Opens a file for streaming. Gzip is recognised by content, whatever the name.
pub fn open(path: &Path) -> Result<Box<dyn BufRead + Send>, Diagnostic> {
    note_input(path)?;
    let file = File::open(path).map_err(|error| cannot_read(path, &error))?;
    let mut reader = BufReader::with_capacity(BUFFER_BYTES, file);
    let start = reader.fill_buf().map_err(|error| cannot_read(path, &error))?;
    Ok(if start.starts_with(&GZIP_MAGIC) {
        Box::new(BufReader::with_capacity(BUFFER_BYTES, MultiGzDecoder::new(reader)))
    } else {
        Box::new(reader)
    })
}

/// Reads a whole file, unpacked, up to [`limits::FILE_BYTES`].
pub fn read(path: &Path) -> Result<Vec<u8>, Diagnostic> {
    read_at_most(path, limits::FILE_BYTES, Vec::extend_from_slice)
}

/// As [`read`], but leaves out spaces at the start of lines, which are half of a large JSON file.
pub(crate) fn read_unindented(path: &Path) -> Result<Vec<u8>, Diagnostic> {
    read_at_most(path, limits::FILE_BYTES, |bytes, mut rest| {
        while let Some(end) = memchr::memchr(b'\n', rest) {
            bytes.extend_from_slice(&rest[..=end]);
            let spaces = rest[end + 1..].iter().take_while(|&&byte| byte == b' ').count();
            rest = &rest[end + 1 + spaces..];
        }
        bytes.extend_from_slice(rest);
    })
}

fn read_at_most(
    path: &Path,
    limit: u64,
    append: impl Fn(&mut Vec<u8>, &[u8]),
) -> Result<Vec<u8>, Diagnostic> {
    let too_large = || {
        Diagnostic::new(format!("the file holds more than the limit of {} MiB", limit >> 20))
            .in_file(path.display())
    };
    let unreadable = |error| cannot_read(path, &error);
    let stored = fs::metadata(path).map_err(unreadable)?.len();
    if stored > limit {
        return Err(too_large());
    }
    let (mut reader, mut bytes, mut total) = (open(path)?, Vec::new(), 0);
    loop {
        let chunk = reader.fill_buf().map_err(unreadable)?;
        let length = chunk.len();
        total += length as u64;
        if length == 0 {
            return Ok(bytes);
        } else if total > limit {
            return Err(too_large());
        }
        if bytes.capacity() - bytes.len() < length {
            // Plain doubling could ask for nearly twice the limit.
            let room = stored.max(2 * bytes.len() as u64).clamp(total, limit) as usize;
            bytes.try_reserve_exact(room - bytes.len()).map_err(|e| unreadable(e.into()))?;
        }
        append(&mut bytes, chunk);
        reader.consume(length);
    }
}

/// The message for a failed read.
pub fn cannot_read(path: &Path, error: &io::Error) -> Diagnostic {
    let message = match error.kind() {
        io::ErrorKind::UnexpectedEof => "the compressed file is cut off".to_owned(),
        _ => format!("cannot read the file: {error}"),
    };
    Diagnostic::new(message).in_file(path.display())
}

/// The extension in lower case, looking past a `.gz`.
pub fn extension(path: &Path) -> Option<String> {
    let name = path.file_name()?.to_string_lossy().to_ascii_lowercase();
    let (_, extension) = name.strip_suffix(".gz").unwrap_or(&name).rsplit_once('.')?;
    Some(extension.to_owned())
}

/// Writes a file so that readers see the old contents or the new, never a part. A name that ends
/// in `.gz` is compressed.
pub fn write(
    path: &Path,
    contents: impl FnOnce(&mut dyn Write) -> io::Result<()>,
) -> Result<(), Diagnostic> {
    let gzip = path.extension().is_some_and(|extension| extension.eq_ignore_ascii_case("gz"));
    replace(path, |file| {
        if gzip {
            let mut out = BufWriter::new(GzEncoder::new(file, Compression::default()));
            contents(&mut out)?;
            out.into_inner()?.try_finish()
        } else {
            let mut out = BufWriter::with_capacity(BUFFER_BYTES, file);
            contents(&mut out)?;
            out.flush()
        }
    })
}

/// As [`write()`], for bytes that are not to be compressed, whatever the name.
pub fn write_as_is(path: &Path, bytes: &[u8]) -> Result<(), Diagnostic> {
    replace(path, |mut file| file.write_all(bytes))
}

fn cannot_write(path: &Path, error: &io::Error) -> Diagnostic {
    Diagnostic::new(format!("cannot write the file: {error}")).in_file(path.display())
}

fn replace(path: &Path, fill: impl FnOnce(&File) -> io::Result<()>) -> Result<(), Diagnostic> {
    roles::check_output(path)?;
    rename_into_place(path, fill).map_err(|error| cannot_write(path, &error))?;
    roles::note_written(path);
    Ok(())
}

fn rename_into_place(path: &Path, fill: impl FnOnce(&File) -> io::Result<()>) -> io::Result<()> {
    let existing = fs::metadata(path).ok();
    // Renaming over a device or a pipe would remove it.
    if existing.as_ref().is_some_and(|metadata| !metadata.is_file()) {
        return fill(&File::options().write(true).open(path)?);
    }
    let target = fs::canonicalize(path).or_else(|_| std::path::absolute(path))?;
    let folder = target.parent().unwrap_or(Path::new("."));
    // Created like any other file, so that the user's umask decides who may read it.
    let temporary = tempfile::Builder::new().make_in(folder, |path| File::create_new(path))?;
    let _listed = cleanup::Temporary::new(temporary.path());
    if let Some(metadata) = existing {
        temporary.as_file().set_permissions(metadata.permissions())?;
    }
    fill(temporary.as_file())?;
    temporary.as_file().sync_all()?;
    temporary.persist(&target)?;
    Ok(())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn gzip_round_trips_and_its_limit_and_end_are_checked() {
        let folder = tempfile::tempdir().unwrap();
        let path = folder.path().join("a.Bench.gz");
        write(&path, |out| out.write_all(&[b'x'; 5000])).unwrap();
        assert_eq!(extension(&path).as_deref(), Some("bench"));
        assert_eq!(read(&path).unwrap(), [b'x'; 5000]);
        let refusal = read_at_most(&path, 4999, Vec::extend_from_slice).unwrap_err();
        assert!(refusal.message().contains("limit"));

        let packed = fs::read(&path).unwrap();
        fs::write(&path, &packed[..packed.len() - 9]).unwrap();
        assert!(read(&path).unwrap_err().message().contains("cut off"));
    }

    #[test]
    fn a_failed_write_leaves_the_old_file() {
        let folder = tempfile::tempdir().unwrap();
        let path = folder.path().join("a");
        fs::write(&path, "old").unwrap();
        assert!(write(&path, |_| Err(io::Error::other("disk full"))).is_err());
        assert_eq!(fs::read_to_string(&path).unwrap(), "old");
        assert_eq!(fs::read_dir(folder.path()).unwrap().count(), 1);
    }
}
