//! What the start of a file says about it.

use super::lines::Format;
use crate::Alphabet;
use crate::alphabet::Symbols;

/// With fewer letters than this, a file looks like anything.
const TELLING: usize = 20;

pub(super) const BYTE_ORDER_MARK: &[u8] = "\u{feff}".as_bytes();

pub(super) fn is_utf16(start: &[u8]) -> bool {
    matches!(start, [0xff, 0xfe, ..] | [0xfe, 0xff, ..] | [1..=127, 0, 1..=127, 0, ..])
}

/// The start without a byte-order mark, and without the zeros of UTF-16. That is enough for a guess.
pub(super) fn roughly_decoded(start: &[u8]) -> Vec<u8> {
    match is_utf16(start) {
        true => start.iter().copied().filter(|byte| ![0, 0xfe, 0xff].contains(byte)).collect(),
        false => start.strip_prefix(BYTE_ORDER_MARK).unwrap_or(start).to_vec(),
    }
}

fn lines(start: &[u8]) -> impl Iterator<Item = &[u8]> + Clone {
    start
        .split(|byte| b"\r\n".contains(byte))
        .map(<[u8]>::trim_ascii)
        .filter(|line| !line.is_empty())
}

pub(super) fn format(start: &[u8], alphabet: &Alphabet) -> Format {
    match &alphabet.0 {
        Symbols::Text(_) => Format::Text,
        Symbols::Letters(letters) if letters.iter().any(|letter| b">@;".contains(letter)) => {
            Format::Plain
        }
        _ if lines(start).next().is_some_and(|line| line[0] == b'@') => Format::Fastq,
        _ if lines(start).any(|line| line[0] == b'>') => Format::Fasta,
        _ => Format::Plain,
    }
}

/// The file's format, and the letters of its records without padding.
fn letters(start: &[u8]) -> (Format, Vec<u8>) {
    let format = format(start, &Alphabet::DNA);
    let sequence: Vec<_> = match format {
        Format::Fastq => lines(start).skip(1).take_while(|line| line[0] != b'+').collect(),
        Format::Fasta => lines(start)
            .skip_while(|line| line[0] != b'>')
            .filter(|line| !b">;".contains(&line[0]))
            .collect(),
        Format::Plain | Format::Text => lines(start).collect(),
    };
    (format, sequence.concat().into_iter().filter(|byte| !b"-.*".contains(byte)).collect())
}

pub(super) fn alphabet(start: &[u8]) -> Alphabet {
    let (format, letters) = letters(start);
    let count = |set: &[u8]| {
        letters.iter().filter(|letter| set.contains(&letter.to_ascii_uppercase())).count()
    };
    let is_plain = format == Format::Plain;
    if letters.is_empty() || (is_plain && letters.len() < TELLING) {
        Alphabet::BYTES
    } else if count(b"01") == letters.len() {
        Alphabet::binary()
    } else if count(b"ACGTUNRYSWKMBDHVX") == letters.len()
        && 10 * count(b"ACGTUN") >= 6 * letters.len()
    {
        Alphabet::DNA
    } else if letters.iter().all(if is_plain {
        u8::is_ascii_uppercase
    } else {
        u8::is_ascii_alphabetic
    }) {
        Alphabet::PROTEIN
    } else {
        Alphabet::BYTES
    }
}

/// Reasons to think that the file is not what the user meant, though it can be read.
pub(super) fn doubts(start: &[u8], wanted: &Alphabet) -> impl Iterator<Item = &'static str> {
    let first = lines(start).find(|line| line[0] != b';').map(|line| line[0]);
    let found = alphabet(start);
    let format = format(start, wanted);
    let is_dna = found == Alphabet::DNA && letters(start).1.len() >= 5 * TELLING;
    [
        (*wanted == Alphabet::PROTEIN && is_dna, "this looks like DNA, and is read as protein"),
        (is_utf16(start), "this looks like UTF-16 text, but the machine reads its bytes as they are"),
        (format == Format::Fasta && first != Some(b'>'), "the text before the first `>` is skipped"),
        (
            format == Format::Text && found.is_biological() && matches!(first, Some(b'>' | b'@')),
            "this looks like FASTA or FASTQ, but the machine reads text: headers and line ends are symbols",
        ),
    ]
    .into_iter()
    .filter_map(|(holds, cause)| holds.then_some(cause))
}
