use std::fmt;
use std::str::FromStr;

use base::Diagnostic;
use serde::{Deserialize, Serialize};

pub(crate) const DNA: &[u8] = b"ACGT";
pub(crate) const PROTEIN: &[u8] = b"ACDEFGHIKLMNPQRSTVWY";
/// The widest input vector: a machine keeps two bytes for each vector.
pub(crate) const MOST_BITS: u32 = 20;

/// The symbols that a machine reads, numbered from 0. A read error picks among them, so the
/// alphabet changes the answer.
///
/// As text: `binary`, `dna`, `protein`, `ascii`, `bytes`, `bits:WIDTH` or `letters:abcd`.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(try_from = "String", into = "String")]
pub struct Alphabet(pub(crate) Symbols);

#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) enum Symbols {
    Dna,
    Protein,
    Letters(Vec<u8>),
    /// The first so many byte values, white space included.
    Text(usize),
    Vectors(u32),
}

impl Alphabet {
    /// A, C, G and T.
    pub const DNA: Self = Self(Symbols::Dna);
    /// The twenty amino acids, in the order of their letters.
    pub const PROTEIN: Self = Self(Symbols::Protein);
    /// The 128 ASCII characters.
    pub const ASCII: Self = Self(Symbols::Text(128));
    /// All 256 bytes.
    pub const BYTES: Self = Self(Symbols::Text(256));

    /// 0 and 1.
    pub fn binary() -> Self {
        Self(Symbols::Letters(b"01".to_vec()))
    }

    /// Distinct, visible ASCII characters, numbered in this order.
    pub fn letters(letters: &str) -> Result<Self, Diagnostic> {
        let bytes = letters.as_bytes();
        let fits =
            |(index, byte): (usize, &u8)| byte.is_ascii_graphic() && !bytes[..index].contains(byte);
        if bytes.is_empty() || !bytes.iter().enumerate().all(fits) {
            return Err(Diagnostic::new(
                "an alphabet's letters must be distinct, visible ASCII characters",
            )
            .quoting(letters));
        }
        Ok(Self(Symbols::Letters(bytes.to_vec())))
    }

    /// Vectors of 1 to 20 bits, written as digits. A vector's number has its first digit highest.
    pub fn vectors(width: u32) -> Result<Self, Diagnostic> {
        match width {
            1 => Ok(Self::binary()),
            2..=MOST_BITS => Ok(Self(Symbols::Vectors(width))),
            _ => Err(Diagnostic::new(format!(
                "a machine can have from 1 to {MOST_BITS} input bits, not {width}"
            ))),
        }
    }

    /// The number of symbols.
    pub fn size(&self) -> usize {
        match &self.0 {
            Symbols::Dna => DNA.len(),
            Symbols::Protein => PROTEIN.len(),
            Symbols::Letters(letters) => letters.len(),
            Symbols::Text(size) => *size,
            Symbols::Vectors(width) => 1 << width,
        }
    }

    /// How a symbol is written: its letter, its digits, or `0x0a` if it is not visible.
    pub fn name(&self, symbol: usize) -> String {
        match (&self.0, self.byte(symbol)) {
            (Symbols::Vectors(width), _) => format!("{symbol:0width$b}", width = *width as usize),
            (_, Some(byte)) if byte.is_ascii_graphic() => char::from(byte).to_string(),
            _ => format!("{symbol:#04x}"),
        }
    }

    /// The byte that stands for a symbol in a file, unless symbols are vectors.
    pub(crate) fn byte(&self, symbol: usize) -> Option<u8> {
        match &self.0 {
            Symbols::Dna => DNA.get(symbol).copied(),
            Symbols::Protein => PROTEIN.get(symbol).copied(),
            Symbols::Letters(letters) => letters.get(symbol).copied(),
            Symbols::Text(size) => (symbol < *size).then_some(symbol as u8),
            Symbols::Vectors(_) => None,
        }
    }

    pub(crate) fn is_biological(&self) -> bool {
        matches!(self.0, Symbols::Dna | Symbols::Protein)
    }
}

impl fmt::Display for Alphabet {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match &self.0 {
            Symbols::Dna => f.write_str("dna"),
            Symbols::Protein => f.write_str("protein"),
            Symbols::Letters(letters) if letters == b"01" => f.write_str("binary"),
            Symbols::Letters(letters) => write!(f, "letters:{}", String::from_utf8_lossy(letters)),
            Symbols::Text(128) => f.write_str("ascii"),
            Symbols::Text(_) => f.write_str("bytes"),
            Symbols::Vectors(width) => write!(f, "bits:{width}"),
        }
    }
}

impl FromStr for Alphabet {
    type Err = Diagnostic;

    fn from_str(text: &str) -> Result<Self, Diagnostic> {
        let text = text.trim();
        let unknown = || {
            Diagnostic::new(format!("`{text}` is not an alphabet"))
                .with_help("use binary, dna, protein, ascii, bytes, bits:WIDTH or letters:abcd")
        };
        match (text.to_ascii_lowercase().as_str(), text.split_once(':')) {
            ("binary", _) => Ok(Self::binary()),
            ("dna", _) => Ok(Self::DNA),
            ("protein", _) => Ok(Self::PROTEIN),
            ("ascii", _) => Ok(Self::ASCII),
            ("bytes", _) => Ok(Self::BYTES),
            (_, Some(("bits", width))) => Self::vectors(width.parse().map_err(|_| unknown())?),
            (_, Some(("letters", letters))) => Self::letters(letters),
            _ => Err(unknown()),
        }
    }
}

impl TryFrom<String> for Alphabet {
    type Error = Diagnostic;

    fn try_from(text: String) -> Result<Self, Diagnostic> {
        text.parse()
    }
}

impl From<Alphabet> for String {
    fn from(alphabet: Alphabet) -> Self {
        alphabet.to_string()
    }
}
