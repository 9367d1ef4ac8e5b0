//! What a machine reads, as a stream of batches.
//!
//! A batch is a list of *codes*: columns of the machine's table, and marks where the machine is
//! reset. With the marks in line, work can be cut anywhere, whatever the lengths of the records.

mod decoder;
mod lines;
mod sniff;

use std::fs::File;
use std::io::{self, BufRead, BufReader, Cursor, Read};
use std::path::Path;
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use base::{Diagnostic, Progress, Source, files, limits};
use flate2::bufread::MultiGzDecoder;
use probmodel::{Draws, Stream};
use serde::{Deserialize, Serialize};

use self::decoder::Decoder;
use self::lines::Lines;
use crate::{Alphabet, Error};

/// Codes from here on are marks.
pub(crate) const FIRST_MARK: u16 = u16::MAX - 1;
/// Ends a record.
pub(crate) const END: u16 = FIRST_MARK;
/// Stands for letters that are no symbols: no match spans it.
pub(crate) const BREAK: u16 = FIRST_MARK + 1;

/// Codes in a batch. It is fixed, so that results do not depend on how the bytes arrive.
pub(crate) const BATCH: usize = 1 << 21;
const BUFFER_BYTES: usize = 1 << 16;

/// The symbols for one analysis. Files are streamed, so their length is not limited.
///
/// Text is FASTA, FASTQ or plain, gzipped or not; [`InputCounts`] says how odd letters are treated.
pub struct Input<'a> {
    name: String,
    content: Content<'a>,
    /// The work done and in all, if that is known.
    done: Arc<AtomicU64>,
    total: u64,
}

enum Content<'a> {
    Text { start: Vec<u8>, rest: Box<dyn BufRead + Send + 'a> },
    Symbols(Box<dyn Iterator<Item = usize> + Send + 'a>),
    Random { length: u64, draws: Draws, weights: Option<Vec<f64>> },
}

/// What was found in an input besides plain symbols, and so how it was treated.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct InputCounts {
    /// Records, empty ones included. Each is searched on its own; plain text is one record.
    pub records: u64,
    /// Records with no letters. They are left out of every mean.
    pub empty_records: u64,
    /// DNA or protein letters in lower case, read as upper case.
    pub lower_case: u64,
    /// U in DNA, read as T.
    pub uracils: u64,
    /// N, X and the other codes for no single symbol. They are not read: the search resumes after
    /// them, free of errors, and no match spans them.
    pub ambiguous: u64,
    /// `-` and `.` in DNA or proteins, dropped.
    pub gaps: u64,
    /// `*` at the end of a record, dropped.
    pub trailing_stops: u64,
    /// `*` inside a record, treated like an ambiguous letter.
    pub inner_stops: u64,
    /// Empty lines, dropped unless the machine reads text.
    pub blank_lines: u64,
    /// Lines of FASTA that start with `;` or stand before the first header, dropped.
    pub comment_lines: u64,
    /// Lines that end in CR LF or CR, read as ending in LF unless the machine reads text.
    pub carriage_returns: u64,
}

impl<'a> Input<'a> {
    /// Opens a file.
    pub fn open(path: impl AsRef<Path>) -> Result<Self, Error> {
        let path = path.as_ref();
        files::note_input(path)?;
        let file = File::open(path).map_err(|error| files::cannot_read(path, &error))?;
        let total = file.metadata().map_or(0, |metadata| metadata.len());
        Ok(Self { total, ..Self::from_reader(path.display().to_string(), file)? })
    }

    /// Reads what could be a file's contents from memory.
    pub fn from_bytes(bytes: &'a [u8]) -> Result<Self, Error> {
        Ok(Self { total: bytes.len() as u64, ..Self::from_reader("input", bytes)? })
    }

    /// Reads from a stream, which messages call by `name`.
    pub fn from_reader(
        name: impl Into<String>,
        reader: impl Read + Send + 'a,
    ) -> Result<Self, Error> {
        let name = name.into();
        let done = Arc::<AtomicU64>::default();
        let unreadable = |error| files::cannot_read(Path::new(&name), &error);
        let (mut start, mut rest) =
            split_start(Counted(reader, done.clone())).map_err(unreadable)?;
        if start.starts_with(&[0x1f, 0x8b]) {
            (start, rest) = split_start(MultiGzDecoder::new(Cursor::new(start).chain(rest)))
                .map_err(unreadable)?;
        }
        Ok(Self { name, content: Content::Text { start, rest }, done, total: 0 })
    }

    /// Makes UTF-16 into UTF-8, and drops a byte-order mark. A machine of bytes wants neither.
    fn decode_text(&mut self) -> Result<(), Error> {
        let Content::Text { start, rest } = &mut self.content else { return Ok(()) };
        let unreadable = |error| files::cannot_read(Path::new(&self.name), &error);
        if sniff::is_utf16(start) {
            rest.take(limits::FILE_BYTES).read_to_end(start).map_err(unreadable)?;
            if start.len() as u64 > limits::FILE_BYTES {
                let problem = Diagnostic::new("UTF-16 input is limited to 1 GiB: save it as UTF-8");
                return Err(Error::Limit(problem.in_file(&self.name)));
            }
            let text = Source::decode(self.name.clone(), std::mem::take(start))?.text().to_owned();
            (*start, *rest) = split_start(Cursor::new(text)).map_err(unreadable)?;
        }
        if start.starts_with(sniff::BYTE_ORDER_MARK) {
            start.drain(..sniff::BYTE_ORDER_MARK.len());
        }
        Ok(())
    }

    /// One record of symbols, given by their numbers in the machine's alphabet.
    pub fn from_symbols(symbols: impl IntoIterator<Item = usize, IntoIter: Send + 'a>) -> Self {
        let symbols = symbols.into_iter();
        Self::generated(symbols.size_hint().0 as u64, Content::Symbols(Box::new(symbols)))
    }

    /// One record of independent, equally likely symbols.
    pub fn random(length: u64, seed: u64) -> Self {
        Self::generated(
            length,
            Content::Random { length, draws: Stream::new(seed).draws(), weights: None },
        )
    }

    /// One record of independent symbols, with a weight for each symbol of the machine's alphabet.
    /// The weights are rounded to multiples of 1/65,536 of their sum.
    pub fn random_with(length: u64, seed: u64, weights: &[f64]) -> Self {
        let draws = Stream::new(seed).draws();
        let weights = Some(weights.to_vec());
        Self::generated(length, Content::Random { length, draws, weights })
    }

    /// The same input of vectors, for a reader that takes them digit by digit.
    pub(crate) fn in_digits(self, width: usize) -> Result<Self, Error> {
        let content = match self.content {
            Content::Text { .. } => return Ok(self),
            Content::Random { weights: Some(_), .. } => {
                return Err(Error::input("a machine of cubes takes no weights for its inputs"));
            }
            Content::Random { length, draws, .. } => Content::Random {
                length: length.saturating_mul(width as u64),
                draws,
                weights: None,
            },
            // The first digit takes all higher bits too, so that a number too large is refused.
            Content::Symbols(vectors) => {
                Content::Symbols(Box::new(vectors.flat_map(move |vector| {
                    (0..width).rev().map(move |bit| {
                        if bit + 1 == width { vector >> bit } else { vector >> bit & 1 }
                    })
                })))
            }
        };
        Ok(Self { content, total: self.total.saturating_mul(width as u64), ..self })
    }

    fn generated(total: u64, content: Content<'a>) -> Self {
        Self { name: "input".to_owned(), content, done: Arc::default(), total }
    }

    /// The alphabet that the first 64 KiB look like: binary, DNA, protein, or else bytes.
    pub fn likely_alphabet(&self) -> Alphabet {
        match &self.content {
            Content::Text { start, .. } => sniff::alphabet(&sniff::roughly_decoded(start)),
            _ => Alphabet::BYTES,
        }
    }
}

impl std::fmt::Debug for Input<'_> {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("Input").field("name", &self.name).finish_non_exhaustive()
    }
}

fn split_start<'a>(
    mut reader: impl Read + Send + 'a,
) -> io::Result<(Vec<u8>, Box<dyn BufRead + Send + 'a>)> {
    let mut start = Vec::new();
    reader.by_ref().take(BUFFER_BYTES as u64).read_to_end(&mut start)?;
    Ok((start, Box::new(BufReader::with_capacity(BUFFER_BYTES, reader))))
}

struct Counted<R>(R, Arc<AtomicU64>);

impl<R: Read> Read for Counted<R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        self.0.read(buffer).inspect(|&count| _ = self.1.fetch_add(count as u64, Relaxed))
    }
}

/// An input being turned into one machine's codes.
pub(crate) struct Batches<'a> {
    input: Input<'a>,
    lines: Lines,
    column_of: &'a [u16],
    /// The code for each 16 random bits, if the input is random and that is fine enough.
    by_chance: Vec<u16>,
    finished: bool,
    pub warnings: Vec<Diagnostic>,
}

impl<'a> Batches<'a> {
    pub fn new(
        mut input: Input<'a>,
        alphabet: &Alphabet,
        column_of: &'a [u16],
        progress: &Progress,
    ) -> Result<Self, Error> {
        progress.start(input.total);
        if *alphabet != Alphabet::BYTES {
            input.decode_text()?;
        }
        let start: &[u8] =
            if let Content::Text { start, .. } = &input.content { start } else { &[] };
        let lines = Lines::new(sniff::format(start, alphabet), Decoder::new(alphabet, column_of));
        let warnings = sniff::doubts(start, alphabet)
            .map(|cause| Diagnostic::new(cause).in_file(&input.name))
            .collect();
        let by_chance = match &input.content {
            Content::Random { weights: Some(weights), .. } => lottery(weights, column_of)?,
            Content::Random { .. }
                if column_of.len().is_power_of_two() && column_of.len() <= 1 << 16 =>
            {
                lottery(&vec![1.0; column_of.len()], column_of)?
            }
            _ => Vec::new(),
        };
        Ok(Self { input, lines, column_of, by_chance, finished: false, warnings })
    }

    /// Replaces `batch` with the next [`BATCH`] codes: fewer at the end, and then none. A record's
    /// end stays with its last symbol.
    pub fn next(&mut self, batch: &mut Vec<u16>, progress: &Progress) -> Result<(), Error> {
        while !self.finished && self.lines.decoder.codes.len() <= BATCH {
            self.read_more().map_err(|problem| problem.in_file(&self.input.name))?;
            progress.advance(self.input.done.swap(0, Relaxed))?;
        }
        let codes = &mut self.lines.decoder.codes;
        batch.clear();
        let length = BATCH + usize::from(codes.get(BATCH) == Some(&END));
        batch.extend(codes.drain(codes.len().min(length)..));
        std::mem::swap(batch, codes);
        Ok(())
    }

    fn read_more(&mut self) -> Result<(), Diagnostic> {
        let codes = &mut self.lines.decoder.codes;
        let before = codes.len();
        match &mut self.input.content {
            Content::Text { start, .. } if !start.is_empty() => {
                return self.lines.feed(&std::mem::take(start));
            }
            Content::Text { rest, .. } => {
                let bytes =
                    rest.fill_buf().map_err(|error| files::cannot_read(Path::new(""), &error))?;
                let length = bytes.len();
                self.finished = length == 0;
                if self.finished { self.lines.finish() } else { self.lines.feed(bytes) }?;
                rest.consume(length);
                return Ok(());
            }
            Content::Symbols(symbols) => {
                for symbol in symbols.take(BUFFER_BYTES) {
                    let unknown =
                        || Diagnostic::new(format!("the machine has no symbol number {symbol}"));
                    codes.push(*self.column_of.get(symbol).ok_or_else(unknown)?);
                }
            }
            Content::Random { length, draws, .. } => {
                let count = (*length).min(BUFFER_BYTES as u64) as usize;
                if let Ok(by_chance) = <&[u16; 1 << 16]>::try_from(&self.by_chance[..]) {
                    codes.resize(before + count.next_multiple_of(4), 0);
                    for four in codes[before..].as_chunks_mut().0 {
                        let word = draws.word();
                        *four = [0, 16, 32, 48]
                            .map(|shift| by_chance[usize::from((word >> shift) as u16)]);
                    }
                    codes.truncate(before + count);
                } else {
                    codes.extend((0..count).map(|_| {
                        self.column_of[draws.below(self.column_of.len() as u64) as usize]
                    }));
                }
                *length -= count as u64;
            }
        }
        self.input.done.fetch_add((codes.len() - before) as u64, Relaxed);
        self.finished = codes.len() == before;
        if self.finished {
            codes.push(END);
            self.lines.decoder.counts.records = 1;
        }
        Ok(())
    }

    pub fn name(&self) -> &str {
        &self.input.name
    }

    pub fn counts(&self) -> &InputCounts {
        &self.lines.decoder.counts
    }
}

fn lottery(weights: &[f64], column_of: &[u16]) -> Result<Vec<u16>, Error> {
    let total: f64 = weights.iter().sum();
    if weights.len() != column_of.len()
        || !total.is_normal()
        || weights.iter().any(|&weight| weight < 0.0)
    {
        return Err(Error::input(
            "a random input needs a weight for each symbol: none negative, and not all zero",
        ));
    }
    let mut tickets = Vec::new();
    let mut sum = 0.0;
    for (weight, &column) in weights.iter().zip(column_of) {
        sum += weight;
        tickets.resize((sum / total * 65_536.0).round() as usize, column);
    }
    Ok(tickets)
}
