//! Finds the ways to fill a memory at power-up with which Yosys needs help.

use super::lexer::{Kind, Token};

/// Yosys takes 2 ms for each turn of `for (i = 0; i < N; i = i + 1) ram[i] = 0;`, which is minutes for
/// a processor's RAM. So it is given only so many, and the memory is marked as cleared.
pub(in crate::formats) const LONGEST_CLEARING: usize = 256;

pub(super) struct Clearing<'a> {
    pub(super) memory: &'a str,
    pub(super) counter: Token<'a>,
}

/// The loop whose condition ends at the `;` at `end`, if it is the first to give its memory a value.
pub(super) fn clearing_at<'a>(tokens: &[Token<'a>], end: usize) -> Option<Clearing<'a>> {
    // A condition is short, and most `;` end something else.
    const LONGEST_HEAD: usize = 32;

    let start = (end.saturating_sub(LONGEST_HEAD)..end).rfind(|&at| tokens[at].is("for"))?;
    let mut head = &tokens[start + 1..end];
    take(&mut head, &["("])?;
    _ = take(&mut head, &["int"]).or_else(|| take(&mut head, &["integer"]));
    let counter = *head.first()?;
    let i = counter.text;
    take(&mut head, &[i, "=", "0", ";", i])?;
    if head.iter().any(|token| token.is(";")) || !follows_initial(&tokens[..start]) {
        return None;
    }

    let mut rest = &tokens[end + 1..];
    let steps: [&[&str]; 3] = [&[i, "=", i, "+", "1", ")"], &[i, "++", ")"], &[i, "+", "+", ")"]];
    steps.iter().find_map(|step| take(&mut rest, step))?;
    let has_block = take(&mut rest, &["begin"]).is_some();
    let memory = rest.first()?.text;
    take(&mut rest, &[memory, "[", i, "]"])?;
    take(&mut rest, &["="]).or_else(|| take(&mut rest, &["<="]))?;
    let length = rest.iter().position(|token| token.is(";"))?;
    let is_alone = !has_block || rest.get(length + 1)?.is("end");
    (is_zero(&rest[..length]) && is_alone && is_first_fill(&tokens[..start], memory))
        .then_some(Clearing { memory, counter })
}

/// A `$readmemh` or `$readmemb` that follows an assignment to its memory.
pub(in crate::formats) struct LateFile {
    pub(in crate::formats) memory: String,
    pub(in crate::formats) line: u32,
    /// Whether that assignment is on its line.
    pub(in crate::formats) shares_its_line: bool,
}

/// The one that starts at a token, if any does.
pub(super) fn late_file_at(tokens: &[Token], start: usize) -> Option<LateFile> {
    let call = tokens[start];
    if call.kind != Kind::System || !call.text.starts_with("$readmem") {
        return None;
    }
    let mut depth = 0;
    let comma = tokens[start..].iter().position(|token| {
        depth +=
            i32::from(token.is("(") || token.is("{")) - i32::from(token.is(")") || token.is("}"));
        depth == 1 && token.is(",")
    })?;
    let memory = tokens.get(start + comma + 1)?.text;
    let block = tokens[..start].iter().position(|token| token.is("initial"))?;
    let is_assigned = |pair: &&[Token]| pair[0].text == memory && pair[1].is("[");
    let earlier = tokens[block..start].windows(2).rfind(is_assigned)?;
    let line = call.at.line;
    Some(LateFile { memory: memory.to_owned(), line, shares_its_line: earlier[0].at.line == line })
}

/// Passes these tokens, if they come next.
fn take(tokens: &mut &[Token], texts: &[&str]) -> Option<()> {
    let (first, rest) = tokens.split_at_checked(texts.len())?;
    first.iter().zip(texts).all(|(token, text)| token.text == *text).then(|| *tokens = rest)
}

/// Whether the next statement is in an `initial` block, and under no condition.
fn follows_initial(before: &[Token]) -> bool {
    let opens = ["initial", "always", "always_ff", "always_comb", "task", "function", "if", "case"];
    let mut tokens = before.iter().rev();
    tokens.find(|token| opens.iter().any(|word| token.is(word))).is_some_and(|t| t.is("initial"))
}

/// Whether nothing but its declaration has named the memory since the module's first `initial`.
fn is_first_fill(before: &[Token], memory: &str) -> bool {
    let first = before.iter().position(|token| token.is("initial")).unwrap_or(0);
    let is_declared_after = |token: &Token| ["]", "reg", "logic"].iter().any(|text| token.is(text));
    before[first..].windows(2).all(|pair| pair[1].text != memory || is_declared_after(&pair[0]))
}

/// `0`, `32'h0`, `'0` or `{WIDTH{1'b0}}`.
fn is_zero(value: &[Token]) -> bool {
    let is_zeros = |token: &Token| {
        let digits = token.text.trim_start_matches(|c| "'sSbBoOdDhH ".contains(c));
        matches!(token.kind, Kind::Digits | Kind::Based)
            && !digits.is_empty()
            && digits.chars().all(|digit| "0_".contains(digit))
    };
    match value {
        [only] => is_zeros(only),
        [size, digits] if size.kind == Kind::Digits || size.text == "'" => is_zeros(digits),
        [open, _, inner, copied @ .., close, last] => {
            open.is("{") && inner.is("{") && close.is("}") && last.is("}") && is_zero(copied)
        }
        _ => false,
    }
}
