//! Pages and tables as text that fits a terminal.

use unicode_width::{UnicodeWidthChar, UnicodeWidthStr};

use crate::format::{self, defused};
use crate::layout::{self, Column, Part};
use crate::page::Block;
use crate::{Cell, Page, Table, Tone};

const GAP: &str = "  ";
/// Text is not cut shorter than this to make room for further columns.
const NARROWEST_TEXT: usize = 20;

const BOLD: &str = "1";
const FAINT: &str = "2";

/// What the terminal can show.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Terminal {
    /// Columns of text. The default is 100.
    pub width: usize,
    /// The most rows to show of each table. The default is 20.
    pub rows: usize,
    /// Whether to write ANSI colours. The default is not to.
    pub colour: bool,
    /// Follows "N more rows", to say how to see them.
    pub more_rows_hint: String,
}

impl Default for Terminal {
    fn default() -> Self {
        Self { width: 100, rows: 20, colour: false, more_rows_hint: String::new() }
    }
}

impl Terminal {
    fn paint(&self, style: Option<&str>, text: &str) -> String {
        match style {
            Some(style) if self.colour && !text.is_empty() => format!("\x1b[{style}m{text}\x1b[0m"),
            _ => text.to_owned(),
        }
    }

    fn prose(&self, style: Option<&str>, text: &str) -> String {
        wrap(&defused(text), self.width).iter().map(|line| self.paint(style, line) + "\n").collect()
    }

    fn facts(&self, facts: &[(String, Cell)]) -> String {
        let keys: Vec<_> = facts.iter().map(|(key, _)| defused(key).replace('_', " ")).collect();
        let key_width = keys.iter().map(|key| key.width()).max().unwrap_or(0).min(self.width / 2);
        let mut text = String::new();
        for (key, (_, value)) in keys.iter().zip(facts) {
            let mut key = shorten(key, key_width);
            for line in wrap(&value.to_string(), self.width.saturating_sub(key_width + GAP.len())) {
                text += &self.paint(Some(FAINT), &key);
                text += &" ".repeat(key_width.saturating_sub(key.width()) + GAP.len());
                text += &self.paint(style_of(value), &line);
                text.truncate(text.trim_end_matches(' ').len());
                text.push('\n');
                key.clear();
            }
        }
        text
    }

    fn block(&self, block: &Block) -> Option<String> {
        Some(match block {
            Block::Heading(text) => self.prose(Some(BOLD), text),
            Block::Paragraph(text) => self.prose(None, text),
            Block::Note(text) => self.prose(None, &format!("note: {text}")),
            Block::Warning(text) => self.prose(colour(Tone::Caution), &format!("warning: {text}")),
            Block::Facts(facts) => self.facts(facts),
            Block::Table(table) => table.to_terminal(self),
            Block::Plot(_) | Block::Image { .. } | Block::Listing(_) => return None,
            Block::Preformatted(text) => text.lines().map(|line| defused(line) + "\n").collect(),
            Block::Link { text, target } => defused(&format!("{text}: {target}")) + "\n",
        })
    }
}

impl Page {
    /// The page without its plots, images and HTML-only blocks.
    pub fn to_terminal(&self, terminal: &Terminal) -> String {
        let mut text =
            terminal.prose(Some(BOLD), &self.title) + &terminal.prose(None, &self.verdict);
        let blocks = self.blocks.iter().filter(|placed| !placed.html_only);
        let mut shown =
            blocks.filter_map(|p| Some((&p.block, terminal.block(&p.block)?))).peekable();
        let mut after_heading = false;
        while let Some((block, lines)) = shown.next() {
            let is_heading = matches!(block, Block::Heading(_));
            if is_heading && matches!(shown.peek(), None | Some((Block::Heading(_), _))) {
                continue; // all that it heads is for HTML
            }
            if !after_heading {
                text.push('\n');
            }
            text += &lines;
            after_heading = is_heading;
        }
        text
    }
}

impl Table {
    /// The top rows. Long text is cut in the middle, and columns that still do not fit are named
    /// below the table. Numbers are never cut.
    pub fn to_terminal(&self, terminal: &Terminal) -> String {
        let rows = &self.rows[..self.rows.len().min(terminal.rows)];
        let all = layout::columns(self);
        let natural: Vec<usize> = all
            .iter()
            .map(|c| rows.iter().map(|row| c.text(row).width()).fold(c.heading.width(), usize::max))
            .collect();
        let widths = fit(&all, &natural, terminal.width);
        let line = |content: &dyn Fn(&Column) -> (String, Option<&'static str>)| {
            let fields = all.iter().zip(&widths).map(|(column, &width)| {
                let (text, style) = content(column);
                let text = shorten(&text, width);
                let padding = " ".repeat(width.saturating_sub(text.width()));
                let text = terminal.paint(style, &text);
                if column.numeric { padding + &text } else { text + &padding }
            });
            fields.collect::<Vec<_>>().join(GAP).trim_end().to_owned() + "\n"
        };
        let mut text = line(&|column| (column.heading.clone(), Some(BOLD)));
        for row in rows {
            text += &line(&|column| match column.part {
                Part::Value => (column.text(row), style_of(&row[column.source])),
                Part::Limits | Part::Kind => (column.text(row), Some(FAINT)),
            });
        }
        if let more @ 1.. = self.rows.len() - rows.len() {
            let noun = if more == 1 { "row" } else { "rows" };
            let more =
                format!("… {} more {noun} {}", format::integer(more), terminal.more_rows_hint);
            text += &terminal.prose(Some(FAINT), &more);
        }
        let hidden = all[widths.len()..].iter().filter(|column| column.part == Part::Value);
        let hidden: Vec<_> = hidden.map(|column| column.heading.as_str()).collect();
        if !hidden.is_empty() {
            text += &terminal.prose(Some(FAINT), &format!("… no room for: {}", hidden.join(", ")));
        }
        text
    }
}

/// The widths of the leading columns that fit. A value is never parted from its limits and kind.
fn fit(columns: &[Column], natural: &[usize], room: usize) -> Vec<usize> {
    let capped = |count: usize, cap: usize| {
        let widths = columns[..count].iter().zip(natural);
        widths.map(move |(column, &width)| if column.numeric { width } else { width.min(cap) })
    };
    let fits = |count, cap| {
        capped(count, cap).map(|width| width + GAP.len()).sum::<usize>()
            <= room.saturating_add(GAP.len())
    };
    let ends =
        (1..=columns.len()).filter(|&n| columns.get(n).is_none_or(|c| c.part == Part::Value));
    let fitting = ends.clone().rfind(|&count| fits(count, NARROWEST_TEXT));
    let count = fitting.or(ends.min()).unwrap_or(0);
    let widest = natural.iter().copied().max().unwrap_or(1).min(room);
    capped(count, (1..=widest).rfind(|&cap| fits(count, cap)).unwrap_or(1)).collect()
}

fn style_of(cell: &Cell) -> Option<&'static str> {
    if let Cell::Status(tone, _) = cell { colour(*tone) } else { None }
}

fn colour(tone: Tone) -> Option<&'static str> {
    match tone {
        Tone::Good => Some("32"),
        Tone::Caution => Some("33"),
        Tone::Bad => Some("31"),
        Tone::Neutral => None,
    }
}

/// Cuts out the middle: hierarchical names differ at both ends.
pub(crate) fn shorten(text: &str, width: usize) -> String {
    if text.width() <= width {
        return text.to_owned();
    }
    let kept = width.saturating_sub(1);
    let head: String = take_width(text.chars(), kept / 2).collect();
    let tail: Vec<char> = take_width(text.chars().rev(), kept - head.width().min(kept)).collect();
    head + "…" + &tail.into_iter().rev().collect::<String>()
}

fn take_width(chars: impl Iterator<Item = char>, mut room: usize) -> impl Iterator<Item = char> {
    chars.take_while(move |c| room.checked_sub(c.width().unwrap_or(0)).map(|r| room = r).is_some())
}

/// At least one line. A word longer than a line stays whole, so that a path can be copied.
fn wrap(text: &str, width: usize) -> Vec<String> {
    let mut lines = vec![String::new()];
    for word in text.split_whitespace() {
        match lines.last_mut() {
            Some(line) if line.is_empty() => *line += word,
            Some(line) if line.width() + 1 + word.width() <= width => *line += &format!(" {word}"),
            _ => lines.push(word.to_owned()),
        }
    }
    lines
}
