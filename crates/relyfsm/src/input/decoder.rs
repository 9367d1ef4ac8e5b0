//! Letters to codes.

use base::Diagnostic;

use super::{BREAK, END, InputCounts};
use crate::Alphabet;
use crate::alphabet::Symbols;

// A byte's entry is a code, or one of the kinds below, with flags above that.
const SPACE: u32 = 0;
const GAP: u32 = 1;
const AMBIGUOUS: u32 = 2;
const STOP: u32 = 3;
const DIGIT: u32 = 4;
const FOREIGN: u32 = 5;
const NO_SYMBOL: u32 = 1 << 16;
const URACIL: u32 = 1 << 17;
const LOWER_CASE: u32 = 1 << 18;

pub(super) struct Decoder {
    pub codes: Vec<u16>,
    pub counts: InputCounts,
    alphabet: Alphabet,
    entries: [u32; 256],
    /// With only two, bit vectors are given digit by digit.
    column_of: Vec<u16>,
    /// The digits of a bit vector.
    width: u32,
    /// Those so far, after a leading 1.
    digits: u64,
    /// Stops that will be inner ones if a letter follows.
    open_stops: u64,
    record_is_empty: bool,
    letters: u64,
    /// Ambiguous DNA letters other than N: rare in DNA, and most of a protein.
    amino_like: u64,
}

impl Decoder {
    pub fn new(alphabet: &Alphabet, column_of: &[u16]) -> Self {
        let mut entries = [NO_SYMBOL | FOREIGN; 256];
        let mut set =
            |bytes: &[u8], entry| bytes.iter().for_each(|&byte| entries[usize::from(byte)] = entry);
        set(b" \t\x0c", NO_SYMBOL | SPACE);
        match alphabet.0 {
            Symbols::Dna => {
                set(b"NRYSWKMBDHVX", NO_SYMBOL | AMBIGUOUS);
                set(b"U", URACIL | u32::from(column_of[3]));
            }
            Symbols::Protein => set(b"XBZJUO", NO_SYMBOL | AMBIGUOUS),
            Symbols::Vectors(_) => set(b"01", NO_SYMBOL | DIGIT),
            Symbols::Letters(_) | Symbols::Text(_) => {}
        }
        for (symbol, &column) in column_of.iter().enumerate() {
            set(alphabet.byte(symbol).as_slice(), column.into());
        }
        if alphabet.is_biological() {
            set(b"-.", NO_SYMBOL | GAP);
            set(b"*", NO_SYMBOL | STOP);
            for lower in b'a'..=b'z' {
                entries[usize::from(lower)] =
                    entries[usize::from(lower.to_ascii_uppercase())] | LOWER_CASE;
            }
        }
        Self {
            codes: Vec::new(),
            counts: InputCounts::default(),
            alphabet: alphabet.clone(),
            entries,
            column_of: column_of.to_vec(),
            width: if let Symbols::Vectors(width) = alphabet.0 { width } else { 0 },
            digits: 1,
            open_stops: 0,
            record_is_empty: true,
            letters: 0,
            amino_like: 0,
        }
    }

    pub fn letters(&mut self, bytes: &[u8]) -> Result<(), Diagnostic> {
        // Nearly every line is all symbols, so translate first and look afterwards.
        let before = self.codes.len();
        let mut flags = 0;
        self.codes.resize(before + bytes.len(), 0);
        for (code, &byte) in self.codes[before..].iter_mut().zip(bytes) {
            let entry = self.entries[usize::from(byte)];
            *code = entry as u16;
            flags |= entry;
        }
        self.letters += bytes.len() as u64;
        if flags & LOWER_CASE != 0 {
            self.counts.lower_case +=
                bytes.iter().filter(|byte| byte.is_ascii_lowercase()).count() as u64;
        }
        if flags & (NO_SYMBOL | URACIL) == 0 && self.open_stops == 0 {
            self.record_is_empty &= bytes.is_empty();
            return Ok(());
        }
        self.codes.truncate(before);
        bytes.iter().try_for_each(|&byte| self.letter(byte))
    }

    fn letter(&mut self, byte: u8) -> Result<(), Diagnostic> {
        let entry = self.entries[usize::from(byte)];
        if entry & NO_SYMBOL == 0 {
            self.counts.uracils += u64::from(entry & URACIL != 0);
            self.push(entry as u16);
            return Ok(());
        }
        match entry & 0xffff {
            SPACE => self.end_word()?,
            GAP => self.counts.gaps += 1,
            STOP => self.open_stops += 1,
            AMBIGUOUS => {
                self.counts.ambiguous += 1;
                self.amino_like += u64::from(!b"NnXx".contains(&byte));
                self.push(BREAK);
            }
            DIGIT => {
                self.digits = self.digits << 1 | u64::from(byte == b'1');
                let by_digit = self.column_of.len() == 2;
                if by_digit {
                    self.push(self.column_of[usize::from(byte == b'1')]);
                }
                if let Some(vector) = self.digits.checked_sub(1 << self.width) {
                    if !by_digit {
                        self.push(self.column_of[vector as usize]);
                    }
                    self.digits = 1;
                }
            }
            _ => return Err(self.foreign(byte)),
        }
        Ok(())
    }

    fn push(&mut self, code: u16) {
        if self.open_stops > 0 {
            self.counts.inner_stops += std::mem::take(&mut self.open_stops);
            self.codes.push(BREAK);
        }
        self.codes.push(code);
        self.record_is_empty = false;
    }

    fn foreign(&self, byte: u8) -> Diagnostic {
        let shown = if byte.is_ascii_graphic() {
            format!("`{}`", char::from(byte))
        } else {
            format!("byte {byte:#04x}")
        };
        let problem = Diagnostic::new(format!(
            "{shown} is not in the machine's alphabet, `{}`",
            self.alphabet
        ));
        if self.alphabet == Alphabet::DNA && byte.is_ascii_alphabetic() {
            return problem.with_help(
                "if this is a protein file, it needs a protein machine, such as a PROSITE pattern",
            );
        }
        problem.with_help("the input must be FASTA, FASTQ or plain text, written in that alphabet")
    }

    pub fn end_word(&self) -> Result<(), Diagnostic> {
        if self.digits == 1 {
            return Ok(());
        }
        let width = self.width;
        let left = self.digits.ilog2();
        Err(Diagnostic::new(format!("each input vector needs {width} digits, and one has {left}")))
    }

    pub fn end_record(&mut self) {
        self.counts.trailing_stops += std::mem::take(&mut self.open_stops);
        if std::mem::replace(&mut self.record_is_empty, true) {
            self.counts.empty_records += 1;
        } else {
            self.codes.push(END);
        }
    }

    /// Catches a protein that happens to use only the letters of IUPAC's DNA codes.
    pub fn check_whole(&self) -> Result<(), Diagnostic> {
        if self.alphabet == Alphabet::DNA && 10 * self.amino_like > 4 * self.letters {
            return Err(Diagnostic::new(
                "over 40% of the letters are not A, C, G, T or N: this looks like protein, and the machine reads DNA",
            ));
        }
        Ok(())
    }
}
