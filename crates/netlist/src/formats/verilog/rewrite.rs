//! The text that Yosys's Verilog parser is given: the user's, after our own preprocessor.
//!
//! Macros, included files and `translate_off` so mean the same as in the native reader. Modules
//! that the top does not use, and what is no hardware, are left out. Each token stays on its line.

use std::path::Path;

use base::Diagnostic;
use rustc_hash::{FxHashMap, FxHashSet};

use super::fills::{self, LONGEST_CLEARING, LateFile};
use super::lexer::{Kind, Token};
use super::preprocessor::Preprocessor;
use super::{MIXED_ASSIGNMENTS, Modules, Stop};
use crate::formats::stage::Stage;
use crate::formats::yosys::{CLAIMS_FULL, FLOATING_WIRE, Job, is_system_verilog};
use crate::ir::ids::Location;

/// The bits that `'z` is given. It fills whatever it is assigned to.
const WIDEST_UNSIZED: &str = "4096";
const MESSAGES: [&str; 10] = [
    "$display", "$write", "$strobe", "$monitor", "$info", "$warning", "$error", "$fatal",
    "$finish", "$stop",
];

/// The text for Yosys, and what only the tokens tell.
#[derive(Default)]
pub(in crate::formats) struct Rewritten {
    pub(in crate::formats) parts: Vec<Part>,
    /// As [`Design::temporaries`](crate::rtl::Design::temporaries).
    pub(in crate::formats) temporaries: FxHashSet<String>,
    /// The members of each packed structure, the highest first.
    pub(in crate::formats) structures: Vec<Vec<String>>,
    /// As [`Design::unknown_lines`](crate::rtl::Design::unknown_lines).
    pub(in crate::formats) unknown_lines: Vec<Location>,
    /// As [`Design::floating_lines`](crate::rtl::Design::floating_lines).
    pub(in crate::formats) floating_lines: Vec<Location>,
    /// The memories whose clearing was cut short, each after its module.
    pub(in crate::formats) cleared_memories: Vec<(String, String)>,
    /// Each after its module.
    pub(in crate::formats) late_files: Vec<(String, LateFile)>,
    pub(in crate::formats) warnings: Vec<Diagnostic>,
}

/// One file for Yosys.
#[derive(Default)]
pub(in crate::formats) struct Part {
    pub(in crate::formats) text: String,
    pub(in crate::formats) is_system_verilog: bool,
    /// Only the ports of its modules are wanted.
    pub(in crate::formats) is_black_box: bool,
    /// The file and line that the text has reached.
    reached: Option<(u32, u32)>,
    /// The address after the last token. Tokens that touched in the source must touch again, since
    /// our lexer splits the operators that it does not know.
    end: usize,
}

#[derive(Clone, Copy, PartialEq)]
enum Block {
    None,
    Levels,
    Clocked,
}

struct Rewriter<'a, 'j> {
    job: &'j Job<'j>,
    stage: &'j mut Stage,
    /// Each file's name for Yosys, and its lines with a `full_case` comment.
    known_files: FxHashMap<u32, (String, Vec<u32>)>,
    block: Block,
    /// The variables that clocked blocks assign with `<=`: all, and those of the current block.
    deferred: FxHashSet<&'a str>,
    deferred_here: FxHashSet<&'a str>,
    result: Rewritten,
}

impl Modules<'_> {
    pub(in crate::formats) fn rewrite(
        &self,
        job: &Job,
        top: &str,
        all_system_verilog: bool,
        stage: &mut Stage,
    ) -> Result<Rewritten, Diagnostic> {
        let is_boxed = |name: &str| {
            job.stubs.contains(&name) || job.options.black_boxes.iter().any(|n| n == name)
        };
        let used = self.used_below(top, |name| !job.replaced.contains(&name) && !is_boxed(name));
        let mut rewriter = Rewriter {
            job,
            stage,
            known_files: FxHashMap::default(),
            block: Block::None,
            deferred: FxHashSet::default(),
            deferred_here: FxHashSet::default(),
            result: Rewritten::default(),
        };
        let mut preprocessor = Preprocessor::new(job.files, job.options);
        // A file that is both listed and included gives its modules twice.
        let mut seen = FxHashSet::default();
        for path in job.paths {
            let (file, source) = job.files.read(path)?;
            preprocessor.open(file, source.text());
            let tokens = all_tokens(&mut preprocessor)?;
            let is_system_verilog = all_system_verilog || is_system_verilog(path);
            let mut parts = [false, true].map(|is_black_box| Part {
                is_system_verilog,
                is_black_box,
                ..Part::default()
            });
            for (name, unit) in units(&tokens) {
                let side = match name {
                    None => 0,
                    Some(name) if !used.contains(name) || !seen.insert(name) => continue,
                    Some(name) if is_boxed(name) && name != top => 1,
                    Some(name) if job.replaced.contains(&name) => continue,
                    Some(_) => 0,
                };
                rewriter.unit(name.unwrap_or_default(), unit, &mut parts[side])?;
            }
            let parts = parts.into_iter().filter(|part| !part.text.is_empty());
            rewriter.result.parts.extend(parts.map(|part| Part { text: part.text + "\n", ..part }));
        }
        let Rewriter { mut result, deferred, .. } = rewriter;
        result.temporaries.retain(|name| !deferred.contains(name.as_str()));
        Ok(result)
    }
}

fn all_tokens<'a>(preprocessor: &mut Preprocessor<'a>) -> Result<Vec<Token<'a>>, Diagnostic> {
    let mut tokens = Vec::new();
    loop {
        match preprocessor.next() {
            Ok(token) if token.kind == Kind::End => return Ok(tokens),
            Ok(token) => tokens.push(token),
            Err(Stop::Error(error)) => return Err(error),
            Err(Stop::Unsupported(at, what)) => {
                return Err(preprocessor.problem(at, format!("{what} is not supported")));
            }
        }
    }
}

/// Splits a file into its modules, with their names and attributes, and the text between them.
/// User-defined primitives are left out, since only the native reader knows them.
fn units<'t, 'a>(mut tokens: &'t [Token<'a>]) -> Vec<(Option<&'a str>, &'t [Token<'a>])> {
    let opens = |token: &Token| ["module", "macromodule", "primitive"].iter().any(|w| token.is(w));
    let mut units = Vec::new();
    while let Some(keyword) = tokens.iter().position(opens) {
        let start = tokens[..keyword]
            .iter()
            .rposition(|t| t.kind != Kind::Attribute)
            .map_or(0, |at| at + 1);
        let mut end =
            after(tokens, keyword, |token| token.is("endmodule") || token.is("endprimitive"));
        if is_at(tokens, end, ":") {
            end = tokens.len().min(end + 2);
        }
        units.push((None, &tokens[..start]));
        let name = tokens[keyword + 1..]
            .iter()
            .find(|token| !token.is("automatic") && !token.is("static"));
        if !tokens[keyword].is("primitive") {
            units.push((name.map(|token| token.text), &tokens[start..end]));
        }
        tokens = &tokens[end..];
    }
    units.push((None, tokens));
    units
}

fn is_at(tokens: &[Token], at: usize, text: &str) -> bool {
    tokens.get(at).is_some_and(|token| token.is(text))
}

/// The position after the first token from `start` that `ends` accepts.
fn after(tokens: &[Token], start: usize, ends: impl Fn(&Token) -> bool) -> usize {
    tokens.iter().skip(start).position(ends).map_or(tokens.len(), |at| start + at + 1)
}

/// The position after the first token from `start` that is outside all brackets and blocks, and
/// closes one of those or is among `ends`.
fn after_nested(tokens: &[Token], start: usize, ends: &[&str]) -> usize {
    let mut depth = 0;
    for (at, token) in tokens.iter().enumerate().skip(start) {
        depth += i32::from(["(", "[", "{", "begin"].iter().any(|text| token.is(text)));
        depth -= i32::from([")", "]", "}", "end"].iter().any(|text| token.is(text)));
        if depth <= 0 && ends.iter().any(|text| token.is(text)) {
            return at + 1;
        }
    }
    tokens.len()
}

/// The position after an assertion, with what it does when it passes or fails.
fn after_assertion(tokens: &[Token], start: usize) -> usize {
    let mut at = after_nested(tokens, start, &[")"]);
    if is_at(tokens, at, ";") {
        return at + 1;
    }
    if !is_at(tokens, at, "else") {
        at = after_nested(tokens, at, &[";", "end"]);
    }
    if is_at(tokens, at, "else") { after_nested(tokens, at, &[";", "end"]) } else { at }
}

impl<'a> Rewriter<'a, '_> {
    fn unit(
        &mut self,
        module: &str,
        tokens: &[Token<'a>],
        part: &mut Part,
    ) -> Result<(), Diagnostic> {
        let mut at = 0;
        while let Some(&token) = tokens.get(at) {
            let opens_statement = at == 0
                || tokens[at - 1].kind == Kind::Attribute
                || at > 1 && tokens[at - 2].is(":") && tokens[at - 3.min(at)].is("begin")
                || at > 1 && tokens[at - 2].is("for")
                || [";", ")", ":", "begin", "end", "else", "endcase", "default"]
                    .iter()
                    .any(|text| tokens[at - 1].is(text));
            self.observe(&tokens[at..], opens_statement);
            if token.is(";")
                && let Some(found) = fills::clearing_at(tokens, at)
            {
                self.result.cleared_memories.push((module.to_owned(), found.memory.to_owned()));
                let text = format!(" && {} < {LONGEST_CLEARING}", found.counter.spelling());
                self.write(part, Token { kind: Kind::Word, text: &text, ..token })?;
            }
            self.result
                .late_files
                .extend(fills::late_file_at(tokens, at).map(|own| (module.to_owned(), own)));
            let floating = self.floating(tokens, at);
            match floating.map(|own| Ok(Some(own))).unwrap_or_else(|| {
                self.replacement(&tokens[at..], opens_statement, part.is_system_verilog)
            })? {
                Some((text, length)) => {
                    self.write(part, Token { kind: Kind::Word, text: &text, ..token })?;
                    part.end = 0;
                    at += length;
                }
                None => {
                    self.write(part, token)?;
                    at += 1;
                }
            }
        }
        Ok(())
    }

    /// Yosys writes a constant that is all z as x. So a literal such as `8'bz` that starts here becomes
    /// a wire which we know, unless it is a label or must be constant.
    fn floating(&mut self, tokens: &[Token], at: usize) -> Option<(String, usize)> {
        let has_size = tokens[at].kind == Kind::Digits;
        let end = at + 1 + usize::from(has_size);
        let digits = tokens.get(end - 1).filter(|token| token.kind == Kind::Based)?.text;
        let digits = digits[1..].trim_start_matches(|c| "sSbBoOdDhH ".contains(c));
        let is_label = is_at(tokens, end, ":") && !(at > 0 && tokens[at - 1].is("?"));
        let statement = || tokens[..at].iter().rev().take_while(|token| !token.is(";"));
        let is_constant = |token: &Token| {
            ["parameter", "localparam", "defparam", "initial"].iter().any(|w| token.is(w))
        };
        if digits.is_empty() || !digits.chars().all(|digit| "zZ_".contains(digit)) || is_label {
            return None;
        }
        self.result.floating_lines.push(tokens[at].at);
        let size = if has_size { tokens[at].text } else { WIDEST_UNSIZED };
        (!statement().any(is_constant) || statement().any(|token| token.is("assign")))
            .then(|| (format!("{{{size}{{{FLOATING_WIRE}}}}}"), end - at))
    }

    /// What to write instead of so many of the first tokens.
    fn replacement(
        &mut self,
        tokens: &[Token],
        opens_statement: bool,
        is_system_verilog: bool,
    ) -> Result<Option<(String, usize)>, Diagnostic> {
        let token = tokens[0];
        let is_case = |at| ["case", "casez", "casex"].iter().any(|word| is_at(tokens, at, word));
        let claim = || format!("(* {CLAIMS_FULL} *)");
        let until = |end: &str| after(tokens, 0, |token| token.is(end));
        Ok(Some(match (token.kind, token.text) {
            (Kind::Attribute, text) if text.contains('`') => (String::new(), 1),
            (Kind::Attribute, text) if text.contains("full_case") => {
                (format!("(*{}*)", text.replace("full_case", CLAIMS_FULL)), 1)
            }
            (Kind::System, name) if MESSAGES.contains(&name) && self.block != Block::None => {
                (";".to_owned(), after_nested(tokens, 0, &[";"]))
            }
            (Kind::Word, "specify") => (String::new(), until("endspecify")),
            (Kind::Word, "unique" | "priority") if is_case(1) => (claim(), 1),
            (Kind::Word, "unique" | "priority" | "unique0")
                if is_case(1) || is_at(tokens, 1, "if") =>
            {
                (String::new(), 1)
            }
            (Kind::Word, word) if is_case(0) => {
                let (_, comments) = self.file(token.at.file)?;
                if !comments.iter().any(|line| (token.at.line..token.at.line + 2).contains(line)) {
                    return Ok(None);
                }
                (format!("{} {word}", claim()), 1)
            }
            _ if !is_system_verilog || !opens_statement => return Ok(None),
            // One that says nothing is legal wherever the user's was, after a label too.
            (Kind::Word, "assert" | "assume" | "cover" | "restrict") => {
                let kind = if is_at(tokens, 1, "property") && self.block == Block::None {
                    "property"
                } else {
                    ""
                };
                (format!("assert {kind} (1);"), after_assertion(tokens, 0))
            }
            (Kind::Word, word @ ("property" | "sequence" | "covergroup")) => {
                (String::new(), until(&format!("end{}", word.trim_start_matches("cover"))))
            }
            _ => return Ok(None),
        }))
    }

    /// Notes blocks, assignments and structures.
    fn observe(&mut self, tokens: &[Token<'a>], opens_statement: bool) {
        let token = tokens[0];
        match (token.kind, token.text) {
            (Kind::Word, "always" | "always_ff" | "always_comb" | "always_latch") => {
                self.block = Block::Levels;
                self.deferred_here.clear();
            }
            (Kind::Word, "posedge" | "negedge") if self.block == Block::Levels => {
                self.block = Block::Clocked
            }
            (
                Kind::Word,
                "module" | "initial" | "assign" | "function" | "task" | "generate" | "endgenerate"
                | "wire" | "localparam" | "parameter",
            ) => self.block = Block::None,
            (Kind::Based, digits) if digits.contains(['x', 'X']) => {
                self.result.unknown_lines.push(token.at)
            }
            (Kind::Word, "struct") if is_at(tokens, 1, "packed") => {
                self.result.structures.push(members(tokens))
            }
            (Kind::Word | Kind::Escaped, name)
                if opens_statement && self.block == Block::Clocked =>
            {
                let mut next = 1;
                while is_at(tokens, next, "[") {
                    next = after_nested(tokens, next, &["]"]);
                }
                if is_at(tokens, next, "<=") {
                    self.deferred.insert(name);
                    self.deferred_here.insert(name);
                } else if is_at(tokens, next, "=") {
                    self.result.temporaries.insert(name.to_owned());
                    if self.deferred_here.contains(name) && self.result.warnings.is_empty() {
                        self.result
                            .warnings
                            .push(self.job.files.problem(token.at, MIXED_ASSIGNMENTS));
                    }
                }
            }
            _ => {}
        }
    }

    fn file(&mut self, file: u32) -> Result<&(String, Vec<u32>), Diagnostic> {
        if !self.known_files.contains_key(&file) {
            let source = self.job.files.sources()[file as usize].clone();
            let claims = |line: &str| {
                let comment =
                    line.split_once("//").or(line.split_once("/*")).map_or("", |(_, rest)| rest);
                comment.contains("full_case")
                    && ["synopsys", "synthesis"].iter().any(|w| comment.contains(w))
            };
            let lines = (1..).zip(source.text().lines()).filter(|(_, line)| claims(line));
            let name = self.stage.name(Path::new(source.name()))?;
            self.known_files.insert(file, (name, lines.map(|(number, _)| number).collect()));
        }
        Ok(&self.known_files[&file])
    }

    fn write(&mut self, part: &mut Part, token: Token) -> Result<(), Diagnostic> {
        let line = match part.reached {
            Some((file, line)) if file == token.at.file && line <= token.at.line => line,
            // This is how Yosys's own preprocessor starts a file.
            _ => {
                part.text += &format!("\n`file_push \"{}\"\n", self.file(token.at.file)?.0);
                1
            }
        };
        part.text.extend(std::iter::repeat_n('\n', token.at.line.saturating_sub(line) as usize));
        part.reached = Some((token.at.file, token.at.line));
        let start = token.text.as_ptr().addr();
        if start != part.end {
            part.text.push(' ');
        }
        part.end = start + token.text.len();
        part.text += &token.spelling().replace('\n', " ");
        Ok(())
    }
}

/// The names in `struct packed { … }`, each of which comes before a `;` or `,` of that level.
fn members(tokens: &[Token]) -> Vec<String> {
    let mut at = after(tokens, 0, |token| token.is("{"));
    let mut members = Vec::new();
    while at < tokens.len() && !is_at(tokens, at, "}") {
        at = after_nested(tokens, at, &[";", ","]);
        members.push(tokens[at - 2].text.to_owned());
    }
    members
}
