use crate::{Cell, Plot, Table};

/// A result as people read it: a title, a sentence on what it means, and blocks in order.
#[derive(Clone, Debug)]
pub struct Page {
    pub(crate) title: String,
    pub(crate) verdict: String,
    pub(crate) blocks: Vec<Placed>,
    pub(crate) csv: Option<Table>,
}

#[derive(Clone, Debug)]
pub(crate) struct Placed {
    pub block: Block,
    pub html_only: bool,
}

#[derive(Clone, Debug)]
pub(crate) enum Block {
    Heading(String),
    Paragraph(String),
    Note(String),
    Warning(String),
    Facts(Vec<(String, Cell)>),
    Table(Table),
    Plot(Plot),
    Image { caption: String, png: Vec<u8> },
    Preformatted(String),
    Listing(Vec<(String, Option<f64>)>),
    Link { text: String, target: String },
}

impl Page {
    /// A page with no blocks. The verdict is one sentence on what the result means.
    pub fn new(title: impl Into<String>, verdict: impl Into<String>) -> Self {
        Self { title: title.into(), verdict: verdict.into(), blocks: Vec::new(), csv: None }
    }

    /// Replaces the verdict, for a page whose outcome is known last.
    pub fn set_verdict(&mut self, verdict: impl Into<String>) -> &mut Self {
        self.verdict = verdict.into();
        self
    }

    /// Puts a sentence before the verdict, for a doubt that could overturn it.
    pub fn lead_with(&mut self, sentence: &str) -> &mut Self {
        self.verdict = format!("{sentence} {}", self.verdict);
        self
    }

    /// Starts a section.
    pub fn heading(&mut self, text: impl Into<String>) -> &mut Self {
        self.push(Block::Heading(text.into()))
    }

    /// Adds running text.
    pub fn paragraph(&mut self, text: impl Into<String>) -> &mut Self {
        self.push(Block::Paragraph(text.into()))
    }

    /// Adds a remark that helps to read the result.
    pub fn note(&mut self, text: impl Into<String>) -> &mut Self {
        self.push(Block::Note(text.into()))
    }

    /// Adds a reason to doubt the result.
    pub fn warning(&mut self, text: impl Into<String>) -> &mut Self {
        self.push(Block::Warning(text.into()))
    }

    /// Puts reasons to doubt the result straight after the verdict, before all blocks so far.
    pub fn warn_first<S: Into<String>>(&mut self, texts: impl IntoIterator<Item = S>) -> &mut Self {
        let placed = |text: S| Placed { block: Block::Warning(text.into()), html_only: false };
        self.blocks.splice(..0, texts.into_iter().map(placed));
        self
    }

    /// Adds a named value. Successive facts are aligned as one list, and `_` in a key shows as a
    /// space except in CSV.
    pub fn fact(&mut self, key: impl Into<String>, value: impl Into<Cell>) -> &mut Self {
        let fact = (key.into(), value.into());
        if let Some(Placed { block: Block::Facts(facts), html_only: false }) =
            self.blocks.last_mut()
        {
            facts.push(fact);
            return self;
        }
        self.push(Block::Facts(vec![fact]))
    }

    /// Adds a table. The first is the page's CSV, unless [`csv_table`](Self::csv_table) gives another.
    pub fn table(&mut self, table: Table) -> &mut Self {
        self.push(Block::Table(table))
    }

    /// Sets the table that [`to_csv`](Self::to_csv) writes, and does not show it.
    pub fn csv_table(&mut self, table: Table) -> &mut Self {
        self.csv = Some(table);
        self
    }

    /// Adds a plot, which only HTML shows.
    pub fn plot(&mut self, plot: impl Into<Plot>) -> &mut Self {
        self.push(Block::Plot(plot.into()))
    }

    /// Adds the contents of a PNG file, which only HTML shows. Successive images stand side by side.
    pub fn image(&mut self, caption: impl Into<String>, png: Vec<u8>) -> &mut Self {
        self.push(Block::Image { caption: caption.into(), png })
    }

    /// Adds text whose lines and spaces are kept, such as a command.
    pub fn preformatted(&mut self, text: impl Into<String>) -> &mut Self {
        self.push(Block::Preformatted(text.into()))
    }

    /// Adds numbered lines of source, which only HTML shows. A line may have a share of some whole,
    /// which stands beside it and shades it.
    pub fn listing(&mut self, lines: impl IntoIterator<Item = (String, Option<f64>)>) -> &mut Self {
        self.push(Block::Listing(lines.into_iter().collect()))
    }

    /// Adds a link to the file at a relative path.
    pub fn link(&mut self, text: impl Into<String>, target: impl Into<String>) -> &mut Self {
        self.push(Block::Link { text: text.into(), target: target.into() })
    }

    /// Leaves the blocks that `add` adds out of the terminal's rendering.
    pub fn html_only(&mut self, add: impl FnOnce(&mut Self)) -> &mut Self {
        let mut extra = Self::new("", "");
        add(&mut extra);
        let hidden = |placed| Placed { html_only: true, ..placed };
        self.blocks.extend(extra.blocks.into_iter().map(hidden));
        self.csv = extra.csv.or(self.csv.take());
        self
    }

    /// Adds another page as a section: its title, its verdict and its blocks.
    pub fn append(&mut self, other: Self) -> &mut Self {
        self.heading(other.title).paragraph(other.verdict).blocks.extend(other.blocks);
        self
    }

    fn push(&mut self, block: Block) -> &mut Self {
        self.blocks.push(Placed { block, html_only: false });
        self
    }
}
