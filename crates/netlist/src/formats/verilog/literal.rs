//! Verilog's numbers and strings.

use base::limits;

use crate::design::Constant;

/// Converting decimal digits takes quadratic time.
const MOST_DECIMAL_DIGITS: usize = 4096;

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Level {
    Zero,
    One,
    Unknown,
    Floating,
}

#[derive(Clone)]
pub(super) struct Literal {
    /// The lowest first. A real number has none.
    pub(super) bits: Vec<Level>,
    pub(super) is_signed: bool,
    /// Whether the top bit fills any wider context, as in `'1` and `'bz`.
    pub(super) fills: bool,
    /// For strings and real numbers.
    pub(super) spelling: Option<String>,
}

fn level(is_one: bool) -> Level {
    if is_one { Level::One } else { Level::Zero }
}

impl Literal {
    pub(super) fn integer(value: u32) -> Self {
        let bits = (0..32).map(|bit| level(value >> bit & 1 == 1)).collect();
        Self { bits, is_signed: true, fills: false, spelling: None }
    }

    pub(super) fn string(text: &str) -> Self {
        let mut bytes = unescaped(text.as_bytes());
        bytes.resize(bytes.len().max(1), 0);
        let bits = bytes.iter().rev().flat_map(|byte| (0..8).map(move |bit| byte >> bit & 1 == 1));
        let bits = bits.map(level).collect();
        Self { bits, is_signed: false, fills: false, spelling: Some(format!("\"{text}\"")) }
    }

    /// A number without spaces, such as `12`, `1.5`, `8'shF0` or `'0`.
    pub(super) fn number(text: &str) -> Option<Self> {
        let plain = text.replace('_', "").to_ascii_lowercase();
        let Some((size, based)) = plain.split_once('\'') else {
            if plain.contains(['.', 'e']) {
                let spelling = plain.parse::<f64>().ok().and(Some(plain));
                return Some(Self { bits: Vec::new(), is_signed: true, fills: false, spelling })
                    .filter(|real| real.spelling.is_some());
            }
            let mut bits = decimal(&plain)?;
            bits.resize(32.max(bits.len() + 1), Level::Zero);
            return Some(Self { bits, is_signed: true, fills: false, spelling: None });
        };
        let (is_signed, based) =
            based.strip_prefix('s').map_or((false, based), |rest| (true, rest));
        let mut bits = match based.split_at_checked(1)? {
            ("0" | "1" | "x" | "z", "") if size.is_empty() => {
                return Some(Self {
                    bits: digits(based, 1)?,
                    is_signed,
                    fills: true,
                    spelling: None,
                });
            }
            (_, "") => return None,
            ("b", text) | ("d", text @ ("x" | "z" | "?")) => digits(text, 1),
            ("o", text) => digits(text, 3),
            ("h", text) => digits(text, 4),
            ("d", text) => decimal(text),
            _ => None,
        }?;
        let pad = bits.last().copied().filter(|&top| top != Level::One).unwrap_or(Level::Zero);
        let width = if size.is_empty() { bits.len().max(32) } else { size.parse().ok()? };
        (1..=limits::BUS_BITS).contains(&width).then_some(())?;
        bits.resize(width, pad);
        Some(Self { bits, is_signed, fills: size.is_empty() && pad != Level::Zero, spelling: None })
    }

    /// With x and z as 0.
    pub(super) fn to_constant(&self) -> Constant {
        let bits = self.bits.iter().map(|&bit| bit == Level::One).collect();
        Constant { bits, is_signed: self.is_signed, spelling: self.spelling.clone() }
    }

    pub(super) fn is_known(&self) -> bool {
        self.bits.iter().all(|bit| matches!(bit, Level::Zero | Level::One))
    }

    pub(super) fn is_unknown(&self) -> bool {
        !self.bits.is_empty() && self.bits.iter().all(|&bit| bit == Level::Unknown)
    }
}

fn unescaped(mut rest: &[u8]) -> Vec<u8> {
    let mut bytes = Vec::new();
    while let Some(&byte) = rest.split_off_first() {
        let octal = rest.iter().take(3).take_while(|digit| (b'0'..=b'7').contains(digit)).count();
        bytes.push(match (byte, octal) {
            (b'\\', 1..) => (rest.split_off(..octal).unwrap_or_default().iter())
                .fold(0_u8, |sum, digit| sum << 3 | (digit - b'0')),
            (b'\\', _) => match rest.split_off_first() {
                Some(b'n') => b'\n',
                Some(b't') => b'\t',
                other => *other.unwrap_or(&byte),
            },
            _ => byte,
        });
    }
    bytes
}

fn digits(text: &str, bits_each: u32) -> Option<Vec<Level>> {
    let mut bits = Vec::new();
    for digit in text.chars().rev() {
        for bit in 0..bits_each {
            bits.push(match digit {
                'x' => Level::Unknown,
                'z' | '?' => Level::Floating,
                _ => level(digit.to_digit(1 << bits_each)? >> bit & 1 == 1),
            });
        }
    }
    Some(bits)
}

fn decimal(text: &str) -> Option<Vec<Level>> {
    (1..=MOST_DECIMAL_DIGITS).contains(&text.len()).then_some(())?;
    let mut bits = Vec::new();
    for digit in text.chars() {
        let mut carry = digit.to_digit(10)?;
        for bit in &mut bits {
            carry += 10 * u32::from(*bit == Level::One);
            (*bit, carry) = (level(carry % 2 == 1), carry / 2);
        }
        while carry > 0 {
            bits.push(level(carry % 2 == 1));
            carry /= 2;
        }
    }
    Some(bits)
}
