//! Which variables of a module are registers that can be triplicated in its text, and where the
//! changes go. [`triplicate`](super::triplicate) makes them.

use std::ops::Range;

use rustc_hash::FxHashMap;

use super::super::lexer::Kind;
use super::module::ModuleText;
use super::outline::{Declaration, Declared, Outline, Process};
use super::statements::{Found, Shape, Statement, Target};
use super::tokens::{Span, after_brackets, find};

/// Why something is not edited, to follow its name.
pub(super) type Reason = &'static str;

const IN_MACRO: Reason = "written by a macro, or in another file than its module";
const CONDITIONAL: Reason = "declared or assigned in conditional text that an edit cannot follow";
const READS_MEMORY: Reason =
    "the read register of a memory, without which that could be no block RAM";
const BLOCKING: Reason = "assigned with `=`, under a label, or in a task";
const UNCLOCKED: Reason =
    "also assigned in a block without a clock, if only under other parameters";
const ARRAY: Reason = "an array with a variable index, as a memory is";
const SHARED: Reason = "assigned in several blocks, in parts that cannot be told apart";
const ODD_RESET: Reason = "in a block whose asynchronous resets are no leading `if`";
const NOT_RESET: Reason =
    "left out of its block's asynchronous reset, and so holds an upset during it";
const TAKEN: Reason = "the names of its replicas are taken";

/// A variable that clocked blocks assign.
pub(super) struct Register {
    pub name: String,
    /// The lines of those blocks.
    pub lines: Vec<Range<u32>>,
    pub edit: Result<Edit, Reason>,
}

pub(super) struct Edit {
    pub declaration: DeclarationText,
    /// Which of the declaration's names it is.
    pub position: usize,
    pub assignments: Vec<AssignmentText>,
    pub blocks: Vec<BlockText>,
    /// Whether it is declared and assigned outside all generate blocks and conditional text.
    pub is_unconditional: bool,
}

#[derive(Clone)]
pub(super) struct DeclarationText {
    /// Attributes, direction and type.
    pub head: Span,
    pub attributes: Span,
    pub data_type: Span,
    /// `reg` or `integer`, which a continuous assignment cannot drive.
    pub keyword: Option<Span>,
    /// Whether the type has a name or members, so that its values may not be bits.
    pub is_typed: bool,
    /// Whether the type is spelt out, so that repeating it would make another.
    pub is_anonymous: bool,
    pub names: Vec<DeclaredText>,
    pub end: usize,
    pub is_in_header: bool,
}

#[derive(Clone)]
pub(super) struct DeclaredText {
    pub name: Span,
    /// The end of the unpacked dimensions, and of the start value.
    pub dimensions_end: usize,
    pub end: usize,
    /// The comma before it.
    pub comma: Option<Span>,
}

pub(super) struct AssignmentText {
    pub statement: Span,
    pub name: Span,
    pub is_in_list: bool,
}

/// A clocked block that assigns a register.
pub(super) struct BlockText {
    pub whole: Span,
    pub keyword: usize,
    pub is_bare: bool,
    /// The parts of the register that it stores, as the text after the name. Each says whether some
    /// path leaves it unassigned, so that it must take the vote.
    pub parts: Vec<(String, bool)>,
    /// The statement that runs on a clock edge.
    pub clocked: Span,
    /// If that is `begin`: where a new first statement goes, and where the old one starts.
    pub opening: Option<(usize, usize)>,
}

/// One assignment to a variable.
struct Write<'o> {
    process: usize,
    assignment: &'o Found<'o>,
    target: &'o Target,
}

struct Analysis<'o, 'a> {
    text: &'o ModuleText<'o, 'a>,
    outline: &'o Outline<'a>,
    /// Each name's declarations, with its position in them.
    variables: FxHashMap<&'a str, Vec<(usize, usize)>>,
}

pub(super) fn of_module<'a>(text: &ModuleText<'_, 'a>, outline: &Outline<'a>) -> Vec<Register> {
    if outline.processes.is_empty() {
        return Vec::new();
    }
    let mut variables: FxHashMap<_, Vec<_>> = FxHashMap::default();
    for (index, declaration) in outline.declarations.iter().enumerate() {
        for (position, declared) in declaration.names.iter().enumerate() {
            variables.entry(text.tokens[declared.name].text).or_default().push((index, position));
        }
    }
    let analysis = Analysis { text, outline, variables };
    let assignments: Vec<_> = outline.processes.iter().map(|own| own.body.assignments()).collect();
    let mut writes: std::collections::BTreeMap<_, Vec<Write>> = Default::default();
    for (process, found) in assignments.iter().enumerate() {
        for assignment in found {
            for target in assignment.targets {
                let name = text.tokens[target.name].text;
                if let Some(variable) = analysis.resolve(name, outline.processes[process].region) {
                    writes.entry(variable).or_default().push(Write { process, assignment, target });
                }
            }
        }
    }
    writes.iter().filter_map(|(&variable, writes)| analysis.register(variable, writes)).collect()
}

impl Analysis<'_, '_> {
    /// A region, and those around it.
    fn outwards(&self, region: usize) -> impl Iterator<Item = usize> {
        std::iter::successors(Some(region), |&region| self.outline.regions[region].parent)
    }

    /// The declaration that a name means in a region. Of `output q; reg q;` it is the later.
    fn resolve(&self, name: &str, region: usize) -> Option<(usize, usize)> {
        let known = self.variables.get(name)?;
        self.outwards(region).find_map(|region| {
            known
                .iter()
                .rev()
                .copied()
                .find(|own| self.outline.declarations[own.0].region == region)
        })
    }

    fn register(&self, (index, position): (usize, usize), writes: &[Write]) -> Option<Register> {
        let tokens = self.text.tokens;
        let declaration = &self.outline.declarations[index];
        let mut clocked: Vec<usize> = writes.iter().map(|write| write.process).collect();
        clocked.dedup();
        clocked.retain(|&process| !self.outline.processes[process].edges.is_empty());
        let lines = |&process: &usize| {
            let process = &self.outline.processes[process];
            tokens[process.start].at.line..tokens[process.body.range.end - 1].at.line + 1
        };
        (!clocked.is_empty()).then(|| Register {
            name: tokens[declaration.names[position].name].text.to_owned(),
            lines: clocked.iter().map(lines).collect(),
            edit: self.edit(declaration, position, writes, &clocked),
        })
    }

    fn edit(
        &self,
        declaration: &Declaration,
        position: usize,
        writes: &[Write],
        clocked: &[usize],
    ) -> Result<Edit, Reason> {
        let Self { text, outline, .. } = *self;
        let declared = &declaration.names[position];
        let name = text.tokens[declared.name].text;
        if (0..3).any(|replica| text.words.contains(&format!("{name}__tmr{replica}"))) {
            return Err(TAKEN);
        }
        for write in writes.iter().filter(|write| clocked.contains(&write.process)) {
            if self.fixed_selects(write.target).len() < self.dimensions(declared) {
                return Err(ARRAY);
            }
            if self.reads_memory(write) {
                return Err(READS_MEMORY);
            }
        }
        let own = self.declaration_text(declaration).ok_or(IN_MACRO)?;
        let mut has_other_drivers = outline.continuous.contains(name);
        let mut assignments = Vec::new();
        for write in writes {
            let is_clocked = clocked.contains(&write.process);
            let is_initial = text.tokens[outline.processes[write.process].keyword].is("initial");
            if is_clocked && write.assignment.is_blocking {
                return Err(BLOCKING);
            }
            if !is_clocked && !is_initial && own.keyword.is_some() {
                return Err(UNCLOCKED);
            }
            if !is_clocked && !is_initial {
                has_other_drivers = true;
                continue;
            }
            let statement = text.span(write.assignment.range.clone()).ok_or(IN_MACRO)?;
            let name = text.span_of(write.target.name).ok_or(IN_MACRO)?;
            if !text.is_balanced(&statement) || !text.unseen.implies(statement.start, own.end) {
                return Err(CONDITIONAL);
            }
            let is_in_list = write.assignment.is_in_list;
            assignments.push(AssignmentText { statement, name, is_in_list });
        }
        if outline.in_tasks.contains(name) || outline.counters.contains(name) {
            return Err(BLOCKING);
        }

        let mut blocks = Vec::new();
        let mut regions_of_whole = Vec::new();
        for &index in clocked {
            let process = &outline.processes[index];
            let mut below = self.outwards(process.region).take_while(|&r| r != declaration.region);
            let is_repeated = below.any(|region| outline.regions[region].is_loop);
            let is_alone = clocked.len() == 1 && !is_repeated && !has_other_drivers;
            let targets = writes.iter().filter(|write| write.process == index).map(|w| w.target);
            let parts = self.parts(declared, targets, is_alone)?;
            if parts.contains(&String::new()) {
                if regions_of_whole.contains(&process.region) {
                    return Err(SHARED);
                }
                regions_of_whole.push(process.region);
            }
            let block = self.block_text(process, name, parts)?;
            if !text.unseen.implies(block.clocked.start, own.end) || !text.is_balanced(&block.whole)
            {
                return Err(CONDITIONAL);
            }
            blocks.push(block);
        }
        if text.unseen.names.iter().any(|unseen| unseen == name) {
            return Err(CONDITIONAL);
        }
        let is_unconditional = clocked.iter().all(|&index| outline.processes[index].region == 0)
            && text.unseen.branches.iter().all(|branch| !branch.contains(&own.end));
        Ok(Edit { declaration: own, position, assignments, blocks, is_unconditional })
    }

    fn declaration_text(&self, declaration: &Declaration) -> Option<DeclarationText> {
        let (text, tokens, head) = (self.text, self.text.tokens, declaration.head.clone());
        let after_attributes = head.clone().find(|&at| tokens[at].kind != Kind::Attribute)?;
        let first = (after_attributes..head.end).find(|&at| !tokens[at].is("output"))?;
        let whole = text.span(head.clone())?;
        let mut names = Vec::new();
        for (position, declared) in declaration.names.iter().enumerate() {
            names.push(DeclaredText {
                name: text.span_of(declared.name)?,
                dimensions_end: text.span_of(declared.equals - 1)?.end,
                end: text.span_of(declared.end - 1)?.end,
                comma: if position > 0 { Some(text.span_of(declared.name - 1)?) } else { None },
            });
        }
        let is_anonymous = find(tokens, first..head.end, "{").is_some();
        let has_keyword = tokens[first].is_any(&["reg", "integer"]);
        let end = text.span_of(declaration.end)?.end;
        let last = names.last()?.end;
        (text.is_balanced(&(whole.start..last)) && !(is_anonymous && declaration.is_in_header))
            .then_some(DeclarationText {
                attributes: whole.start..text.span_of(after_attributes)?.start,
                data_type: text.span(first..head.end)?,
                keyword: if has_keyword { text.span_of(first) } else { None },
                is_typed: is_anonymous || tokens[first].is_name(),
                is_anonymous,
                head: whole,
                names,
                end,
                is_in_header: declaration.is_in_header,
            })
    }

    /// The selects of a target, up to the first that can change while the design runs.
    fn fixed_selects(&self, target: &Target) -> Vec<String> {
        let tokens = self.text.tokens;
        let is_variable = |at: usize| {
            let name = tokens[at].text;
            self.variables.contains_key(name) || self.outline.counters.contains(name)
        };
        let is_fixed = |select: &&Range<usize>| {
            tokens[select.start].is(".") || !(select.start..select.end).any(is_variable)
        };
        let fixed = target.selects.iter().take_while(is_fixed);
        fixed
            .map_while(|select| Some(self.text.source[self.text.span(select.clone())?].to_owned()))
            .collect()
    }

    /// The number of a variable's unpacked dimensions.
    fn dimensions(&self, declared: &Declared) -> usize {
        let mut dimensions = 0;
        let mut at = declared.name + 1;
        while at < declared.equals {
            at = after_brackets(self.text.tokens, at);
            dimensions += 1;
        }
        dimensions
    }

    /// Whether a write stores just a word of an array, at a variable index.
    fn reads_memory(&self, write: &Write) -> bool {
        let (tokens, range) = (self.text.tokens, write.assignment.range);
        let Some(name) = find(tokens, range.clone(), "<=").map(|operator| operator + 1) else {
            return false;
        };
        let region = self.outline.processes[write.process].region;
        let Some((index, position)) = self.resolve(tokens[name].text, region) else { return false };
        let select = name + 1..after_brackets(tokens, name + 1);
        self.dimensions(&self.outline.declarations[index].names[position]) > 0
            && select.end + 1 == range.end
            && self.fixed_selects(&Target { name, selects: Vec::from([select]) }).is_empty()
    }

    /// The parts of a variable that one block stores. A block that `is_alone` stores all of it.
    fn parts<'t>(
        &self,
        declared: &Declared,
        targets: impl Iterator<Item = &'t Target>,
        is_alone: bool,
    ) -> Result<Vec<String>, Reason> {
        let dimensions = self.dimensions(declared);
        let mut parts: Vec<Vec<String>> = Vec::new();
        for target in targets {
            let mut selects = self.fixed_selects(target);
            if is_alone {
                selects.truncate(dimensions);
            } else if selects.is_empty() && !target.selects.is_empty() {
                return Err(SHARED);
            }
            if !parts.iter().any(|part| selects.starts_with(part)) {
                parts.retain(|part| !part.starts_with(&selects));
                parts.push(selects);
            }
        }
        Ok(parts.iter().rev().map(|selects| selects.concat()).collect())
    }

    fn block_text(
        &self,
        process: &Process,
        name: &str,
        parts: Vec<String>,
    ) -> Result<BlockText, Reason> {
        let text = self.text;
        let clocked = self.clocked_statement(process, name)?;
        let may_hold = |part: &str| {
            !clocked.always_assigns(&|target| {
                let selects = self.fixed_selects(target);
                text.tokens[target.name].text == name
                    && selects.len() == target.selects.len()
                    && selects.concat() == part
            })
        };
        let opening = match &clocked.shape {
            Shape::Block { head, parts } => {
                let after = text.span_of(*head).ok_or(IN_MACRO)?.end;
                let first = parts.first().and_then(|part| text.span_of(part.range.start));
                Some((after, first.map_or(after, |first| first.start)))
            }
            _ => None,
        };
        Ok(BlockText {
            whole: text.span(process.start..process.body.range.end).ok_or(IN_MACRO)?,
            keyword: text.span_of(process.keyword).ok_or(IN_MACRO)?.start,
            is_bare: process.is_bare,
            parts: parts.into_iter().map(|part| (part.clone(), may_hold(&part))).collect(),
            clocked: text.span(clocked.range.clone()).ok_or(IN_MACRO)?,
            opening,
        })
    }

    /// What a process does to a variable on a clock edge, while no asynchronous reset acts.
    fn clocked_statement<'p>(
        &self,
        process: &'p Process,
        name: &str,
    ) -> Result<&'p Statement, Reason> {
        let tokens = self.text.tokens;
        let assigns = |statement: &Statement| {
            let found = statement.assignments();
            found.iter().flat_map(|own| own.targets).any(|target| tokens[target.name].text == name)
        };
        let mut statement = &process.body;
        for _ in 1..process.edges.len() {
            while let Shape::Block { parts, .. } = &statement.shape {
                let assigning: Vec<_> = parts.iter().filter(|part| assigns(part)).collect();
                let [only] = assigning[..] else { return Err(ODD_RESET) };
                statement = only;
            }
            let Shape::If { condition, then, otherwise: Some(otherwise) } = &statement.shape else {
                return Err(ODD_RESET);
            };
            let condition = &tokens[condition.clone()];
            let is_tested = |&&(_, signal): &&(bool, usize)| {
                condition.iter().any(|t| t.text == tokens[signal].text)
            };
            let &(rises, _) = process.edges.iter().find(is_tested).ok_or(ODD_RESET)?;
            let inversions = condition.iter().filter(|token| {
                let is_zero =
                    matches!(token.kind, Kind::Digits | Kind::Based) && token.text.ends_with('0');
                let is_compared = condition.iter().any(|t| t.is_any(&["==", "===", "!=", "!=="]));
                token.is_any(&["!", "~", "!=", "!=="]) || is_zero && is_compared
            });
            let tests_high = inversions.count() % 2 == 0;
            let (forced, rest) =
                if tests_high == rises { (then, otherwise) } else { (otherwise, then) };
            if !assigns(forced) {
                return Err(NOT_RESET);
            }
            statement = rest;
        }
        Ok(statement)
    }
}
