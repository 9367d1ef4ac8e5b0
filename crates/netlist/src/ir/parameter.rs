use std::fmt;

/// The value that an instance gives to a parameter. It shows as a Verilog constant.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Parameter {
    pub(crate) name: String,
    pub(crate) spelling: String,
    /// The lowest first. A real number has none.
    pub(crate) bits: Vec<bool>,
}

impl Parameter {
    /// Its name, which is empty if it goes by position.
    pub fn name(&self) -> &str {
        &self.name
    }

    /// Whether two values are the same, however they are spelt. There is no answer if that depends
    /// on the width that the module declares, or on real numbers.
    pub fn has_value_of(&self, other: &Self) -> Option<bool> {
        if self.spelling == other.spelling {
            return Some(true);
        }
        let shared = self.bits.len().min(other.bits.len());
        let (own, others) = (self.bits.split_at(shared), other.bits.split_at(shared));
        if shared > 0 && own.0 != others.0 {
            return Some(false);
        }
        let is_padding = !own.1.contains(&true) && !others.1.contains(&true);
        (shared > 0 && is_padding).then_some(true)
    }
}

impl fmt::Display for Parameter {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.spelling)
    }
}
