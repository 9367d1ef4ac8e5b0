//! PROSITE patterns, by way of regular expressions.

use std::path::Path;

use base::{Diagnostic, Source};

use super::Machine;
use crate::alphabet::PROTEIN;
use crate::{Alphabet, Error};

impl Machine {
    /// Searches proteins for a PROSITE pattern, such as `<M-x(0,3)-[KR]-{P}-[G>].`
    ///
    /// As in ScanProsite, the dashes and the full stop may be left out, `*` repeats an element any
    /// number of times, and B, Z and J stand for their two amino acids.
    pub fn prosite(pattern: &str, state_limit: usize) -> Result<Self, Error> {
        let regex = translate(pattern).map_err(|cause| {
            Diagnostic::new(format!("the PROSITE pattern is wrong: {cause}")).with_help(
                "a pattern looks like C-x(2,4)-[LIV]-{P}-H; an entry's name needs --prosite-file",
            )
        });
        let machine = regex
            .map_err(Error::Input)
            .and_then(|regex| Self::regex(&regex, Alphabet::PROTEIN, state_limit));
        machine.map_err(|error| error.map_diagnostic(|problem| problem.quoting(pattern)))
    }

    /// The pattern with this identifier or accession number in a PROSITE data file.
    pub fn prosite_entry(
        path: impl AsRef<Path>,
        entry: &str,
        state_limit: usize,
    ) -> Result<Self, Error> {
        let source = Source::read(path.as_ref())?;
        let mut lines = source.text().lines().map(str::trim).zip(1..);
        let names_entry = |line: &str| {
            let names = line.strip_prefix("ID").or_else(|| line.strip_prefix("AC"));
            names
                .and_then(|names| names.split(';').next())
                .is_some_and(|name| name.trim().eq_ignore_ascii_case(entry))
        };
        let Some((_, line)) = lines.find(|(text, _)| names_entry(text)) else {
            return Err(source.problem(0, format!("there is no entry `{entry}`")).into());
        };
        let own_lines = lines.map(|(text, _)| text).take_while(|text| !text.starts_with("//"));
        let pattern: String = own_lines.filter_map(|text| text.strip_prefix("PA")).collect();
        if pattern.is_empty() {
            return Err(source
                .problem(line, format!("entry `{entry}` has no pattern (no PA line)"))
                .into());
        }
        Self::prosite(&pattern, state_limit)
            .map_err(|error| error.map_diagnostic(|d| d.in_file(source.name()).at_line(line)))
    }
}

fn translate(pattern: &str) -> Result<String, String> {
    let compact: String = pattern.split_whitespace().collect::<String>().to_ascii_uppercase();
    let mut rest = compact.strip_suffix('.').unwrap_or(&compact);
    let mut regex = String::new();
    if let Some(after) = rest.strip_prefix('<') {
        regex = "^".to_owned();
        rest = after.strip_prefix('-').unwrap_or(after);
    }
    let mut is_first = true;
    loop {
        let (element, after) = element(rest)?;
        let (repeat, after) = repetition(after)?;
        let is_last = matches!(after, "" | ">" | "->");
        if (element.contains("|^") && !is_first) || (element.contains("|$") && !is_last) {
            return Err("`<` belongs in the first element, and `>` in the last".to_owned());
        }
        regex += &(element + &repeat);
        if is_last {
            return Ok(if after.is_empty() { regex } else { regex + "$" });
        }
        rest = after.strip_prefix('-').unwrap_or(after);
        is_first = false;
    }
}

fn element(text: &str) -> Result<(String, &str), String> {
    let first = text.chars().next().ok_or("an element is missing at the end")?;
    let after = &text[first.len_utf8()..];
    let (members, after) = match first {
        '[' => after.split_once(']').ok_or("a `[` is not closed")?,
        '{' => after.split_once('}').ok_or("a `{` is not closed")?,
        _ => text.split_at(first.len_utf8()),
    };
    let (mut letters, mut anchors) = (String::new(), String::new());
    for member in members.chars() {
        match member {
            '<' if first == '[' => anchors += "|^",
            '>' if first == '[' => anchors += "|$",
            'X' => letters += "A-Z",
            'B' => letters += "DN",
            'Z' => letters += "EQ",
            'J' => letters += "IL",
            _ if u8::try_from(member).is_ok_and(|byte| PROTEIN.contains(&byte)) => {
                letters.push(member)
            }
            _ => return Err(format!("`{member}` stands where an amino acid should")),
        }
    }
    if letters.is_empty() {
        return Err("a set has no amino acid".to_owned());
    }
    Ok((format!("(?:[{}{letters}]{anchors})", if first == '{' { "^" } else { "" }), after))
}

fn repetition(text: &str) -> Result<(String, &str), String> {
    if let Some(after) = text.strip_prefix('*') {
        return Ok(("*".to_owned(), after));
    }
    let Some(inside) = text.strip_prefix('(') else { return Ok((String::new(), text)) };
    let (range, after) = inside.split_once(')').ok_or("a `(` is not closed")?;
    let (least, most) = range.split_once(',').unwrap_or((range, range));
    match (least.parse::<u32>(), most.parse::<u32>()) {
        (Ok(least), Ok(most)) if least <= most => Ok((format!("{{{least},{most}}}"), after)),
        _ => Err(format!("`({range})` is not a count or a rising range")),
    }
}
