use std::fmt;

/// The value of a parameter.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(crate) struct Constant {
    /// The lowest first.
    pub(crate) bits: Vec<bool>,
    pub(crate) is_signed: bool,
    /// How a string, a real number or x was spelt, so that it can be written back.
    pub(crate) spelling: Option<String>,
}

impl Constant {
    /// A value as Yosys writes it to BLIF and JSON: binary digits, or text.
    pub(crate) fn from_yosys(text: &str) -> Self {
        if !text.is_empty() && text.bytes().all(|digit| b"01xz".contains(&digit)) {
            let bits = text.bytes().rev().map(|digit| digit == b'1').collect();
            let is_unknown = text.bytes().all(|digit| digit == b'x');
            return Self { bits, is_signed: false, spelling: None }.unknown_if(is_unknown);
        }
        Self::from_text(text.trim_matches('"'))
    }

    /// Marks a value whose bits are all x, and were read as 0.
    pub(crate) fn unknown_if(self, is_unknown: bool) -> Self {
        let spelling = is_unknown.then(|| format!("{}'bx", self.bits.len())).or(self.spelling);
        Self { spelling, ..self }
    }

    pub(crate) fn is_unknown(&self) -> bool {
        self.spelling.as_ref().is_some_and(|spelling| spelling.ends_with("'bx"))
    }

    pub(crate) fn from_text(text: &str) -> Self {
        let bytes = if text.is_empty() { "\0" } else { text }.bytes().rev();
        let bits = bytes.flat_map(|byte| (0..8).map(move |bit| byte >> bit & 1 == 1)).collect();
        Self { bits, is_signed: false, spelling: Some(format!("{text:?}")) }
    }
}

impl fmt::Display for Constant {
    /// As a Verilog constant.
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        if let Some(spelling) = &self.spelling {
            return f.write_str(spelling);
        }
        write!(f, "{}'{}h", self.bits.len(), if self.is_signed { "s" } else { "" })?;
        self.bits.chunks(4).rev().try_for_each(|digit| {
            write!(f, "{:x}", digit.iter().rev().fold(0, |sum, &bit| 2 * sum + u8::from(bit)))
        })
    }
}
