//! A streaming reader of value change dumps (IEEE 1364, clause 18).
//!
//! It is our own because it must skip unwanted signals without decoding them, take VHDL's levels
//! and any kind of scope, and go on with a file that was cut off.

use std::io::{self, BufRead, Read};
use std::path::{Path, PathBuf};

use base::{Diagnostic, files, limits};
use rustc_hash::FxHashMap;

use super::dump::{Dump, Event, Header};

/// The longest word is the value of the widest bus.
const WORD_BYTES: usize = 16 * limits::BUS_BITS;

const MOST_UNTYPED: usize = 1000;
/// Times with fractions must start within so many bytes of changes.
const LOOK_AHEAD: u64 = 1 << 20;

pub struct Vcd {
    words: Words,
    signals: FxHashMap<Vec<u8>, usize>,
    /// The codes of variables that have no type and width, as some tools declare what they cannot dump.
    untyped: Vec<Vec<u8>>,
    /// Whether times have fractions, and so are counted in thousandths.
    has_fractions: bool,
}

impl Vcd {
    pub fn open(
        path: &Path,
        reader: Box<dyn BufRead + Send>,
    ) -> Result<(Header, Self), Diagnostic> {
        let reader = as_bytes(reader).map_err(|error| files::cannot_read(path, &error))?;
        let mut words =
            Words { reader, path: path.to_owned(), word: Vec::new(), line: 1, is_cut: false };
        let mut header = Header::default();
        let mut signals = FxHashMap::default();
        let mut untyped = Vec::new();
        loop {
            if !words.advance()? {
                return Err(words.problem("the file ends before `$enddefinitions`"));
            }
            if !words.word.starts_with(b"$") {
                return Err(
                    words.problem("this is no VCD or FST waveform: a `$` keyword was expected")
                );
            }
            let keyword = std::mem::take(&mut words.word);
            let section = words.section()?;
            let text = |words: &[Vec<u8>]| String::from_utf8_lossy(&words.join(&b' ')).into_owned();
            match (&keyword[..], &section[..]) {
                (b"$enddefinitions", _) => {
                    let has_fractions = words.shows_fractions()?;
                    if has_fractions {
                        header.timescale = header.timescale.and_then(thousandth);
                    }
                    return Ok((header, Self { words, signals, untyped, has_fractions }));
                }
                (b"$scope", [_, name @ ..]) => {
                    header.enter(&text(name)).map_err(|e| words.problem(e.message()))?
                }
                (b"$upscope", _) => header.leave(),
                (b"$timescale", scale) => header.timescale = timescale(&text(scale)),
                (b"$var", [_, width, code, name @ ..]) if !name.is_empty() => {
                    let width = String::from_utf8_lossy(width).parse();
                    let width =
                        width.map_err(|_| words.problem("a variable's width is no number"))?;
                    let next = signals.len();
                    let signal = *signals.entry(code.clone()).or_insert(next);
                    let counted = header.count(code.len());
                    let declared =
                        counted.and_then(|()| header.declare(&text(name), width, signal));
                    declared.map_err(|problem| words.problem(problem.message()))?;
                }
                (b"$var", [code, name])
                    if name.first().is_some_and(|first| !first.is_ascii_digit())
                        && untyped.len() < MOST_UNTYPED =>
                {
                    untyped.push(code.clone());
                }
                (b"$var" | b"$scope", _) => {
                    return Err(words.problem("the declaration is incomplete"));
                }
                _ => {}
            }
        }
    }
}

impl Dump for Vcd {
    fn stream(
        &mut self,
        wanted: &[usize],
        sink: &mut dyn FnMut(Event) -> Result<(), Diagnostic>,
    ) -> Result<Option<Diagnostic>, Diagnostic> {
        let mut is_wanted = vec![false; self.signals.len()];
        wanted.iter().for_each(|&signal| is_wanted[signal] = true);
        let words = &mut self.words;
        let mut value = Vec::new();
        let mut now = 0;
        while words.advance()? {
            let first = words.word[0].to_ascii_lowercase();
            let code_starts = match first {
                _ if self.untyped.contains(&words.word) => continue,
                b'#' => {
                    let time = time(&words.word[1..], self.has_fractions)
                        .ok_or_else(|| words.problem("the time is no whole number"))?;
                    if time < std::mem::replace(&mut now, time) {
                        return Err(words.problem("the time goes backwards"));
                    }
                    sink(Event::Time(time))?;
                    continue;
                }
                b'$' => {
                    match &words.word[..] {
                        b"$dumpoff" => sink(Event::Off)?,
                        b"$dumpvars" | b"$dumpall" | b"$dumpon" | b"$end" => {}
                        _ => while words.advance()? && words.word != b"$end" {},
                    }
                    continue;
                }
                b'b' | b'r' | b's' => {
                    std::mem::swap(&mut value, &mut words.word);
                    if !words.advance()? {
                        words.is_cut = true;
                        break;
                    }
                    0
                }
                _ => {
                    value.clear();
                    value.extend([b'b', first]);
                    1
                }
            };
            let signal = self.signals.get(&words.word[code_starts..]);
            let &signal =
                signal.ok_or_else(|| words.problem("this is no change of a declared variable"))?;
            if is_wanted[signal] {
                let is_level = |level: &u8| b"01xzuwlh-".contains(&level.to_ascii_lowercase());
                if !value[0].eq_ignore_ascii_case(&b'b')
                    || value.len() < 2
                    || !value[1..].iter().all(is_level)
                {
                    return Err(words.problem("a port's value is not made of 0, 1, x and z"));
                }
                sink(Event::Change(signal, &value[1..]))?;
            }
        }
        Ok(words.is_cut.then(|| words.problem("the file is cut off; what came before is used")))
    }
}

fn time(digits: &[u8], in_thousandths: bool) -> Option<u64> {
    let text = std::str::from_utf8(digits).ok()?;
    if !in_thousandths {
        return text.strip_suffix(".0").unwrap_or(text).parse().ok();
    }
    let (whole, fraction) = text.split_once('.').unwrap_or((text, ""));
    let fraction = Some(fraction.trim_end_matches('0')).filter(|digits| digits.len() <= 3)?;
    format!("{whole}{fraction:0<3}").parse().ok()
}

fn thousandth((factor, unit): (u64, String)) -> Option<(u64, String)> {
    let mut units = ["s", "ms", "us", "ns", "ps", "fs"].into_iter().skip_while(|&own| own != unit);
    Some((factor, units.nth(1)?.to_owned()))
}

fn timescale(text: &str) -> Option<(u64, String)> {
    let (factor, unit) = text.split_at(text.find(|c: char| !c.is_ascii_digit())?);
    Some((factor.parse().ok()?, unit.trim().to_owned()))
}

/// Skips a byte-order mark. UTF-16 is refused, since no simulator writes it and streams are bytes.
fn as_bytes(mut reader: Box<dyn BufRead + Send>) -> io::Result<Box<dyn BufRead + Send>> {
    match reader.fill_buf()? {
        [0xef, 0xbb, 0xbf, ..] => reader.read_exact(&mut [0; 3])?,
        [0xff, 0xfe, ..] | [0xfe, 0xff, ..] | [b'$', 0, ..] => {
            return Err(io::Error::other("it is in UTF-16; save it as UTF-8"));
        }
        _ => {}
    }
    Ok(reader)
}

/// The file's words, one at a time.
struct Words {
    reader: Box<dyn BufRead + Send>,
    path: PathBuf,
    word: Vec<u8>,
    line: u32,
    /// The file ended inside a word, which may be only a part of what was meant.
    is_cut: bool,
}

impl Words {
    /// Moves to the next word, if there is a whole one.
    fn advance(&mut self) -> Result<bool, Diagnostic> {
        self.word.clear();
        loop {
            let bytes = match self.reader.fill_buf() {
                Err(error) if error.kind() == io::ErrorKind::UnexpectedEof => {
                    self.is_cut = true;
                    return Ok(false);
                }
                other => other.map_err(|error| files::cannot_read(&self.path, &error))?,
            };
            if bytes.is_empty() {
                let is_whole = self.word == b"$end";
                // A last time changes nothing, whole or not.
                self.is_cut |= !is_whole && self.word.first().is_some_and(|&first| first != b'#');
                return Ok(is_whole);
            }
            let mut start = 0;
            while self.word.is_empty() && bytes.get(start).is_some_and(u8::is_ascii_whitespace) {
                self.line = self.line.saturating_add((bytes[start] == b'\n').into());
                start += 1;
            }
            let length = bytes[start..].iter().position(u8::is_ascii_whitespace);
            let end = length.map_or(bytes.len(), |length| start + length);
            self.word.extend_from_slice(&bytes[start..end]);
            self.reader.consume(end);
            if self.word.len() > WORD_BYTES {
                return Err(
                    self.problem(format!("a word is longer than the limit of {WORD_BYTES} bytes"))
                );
            }
            if length.is_some() {
                return Ok(true);
            }
        }
    }

    /// Whether the first changes have a time such as `#2.5`.
    fn shows_fractions(&mut self) -> Result<bool, Diagnostic> {
        let mut start = Vec::new();
        let mut rest = std::mem::replace(&mut self.reader, Box::new(io::empty()));
        match rest.by_ref().take(LOOK_AHEAD).read_to_end(&mut start) {
            Err(error) if error.kind() == io::ErrorKind::UnexpectedEof => self.is_cut = true,
            other => _ = other.map_err(|error| files::cannot_read(&self.path, &error))?,
        }
        let is_fraction = |line: &[u8]| {
            let digits = line.trim_ascii().strip_prefix(b"#").unwrap_or_default();
            time(digits, true).is_some() && time(digits, false).is_none() && !digits.is_empty()
        };
        let has_fractions = start.split(|&byte| byte == b'\n').any(is_fraction);
        self.reader = Box::new(io::Cursor::new(start).chain(rest));
        Ok(has_fractions)
    }

    /// The first few words up to `$end`.
    fn section(&mut self) -> Result<Vec<Vec<u8>>, Diagnostic> {
        let mut section = Vec::new();
        while self.advance()? {
            if self.word == b"$end" {
                return Ok(section);
            }
            if section.len() < 16 {
                section.push(self.word.clone());
            }
        }
        Err(self.problem("the file ends before `$enddefinitions`"))
    }

    fn problem(&self, message: impl AsRef<str>) -> Diagnostic {
        let problem = Diagnostic::new(message).in_file(self.path.display()).at_line(self.line);
        problem.quoting(&String::from_utf8_lossy(&self.word))
    }
}
