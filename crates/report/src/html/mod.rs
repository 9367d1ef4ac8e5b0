//! A page as one HTML file that loads nothing else.

mod table;

use base64::Engine;

use crate::format::defused;
use crate::page::Block;
use crate::{Cell, Page, Tone};

const STYLE: &str = include_str!("page.css");
const SCRIPT: &str = include_str!("tables.js");
const POLICY: &str =
    "default-src 'none'; img-src data:; style-src 'unsafe-inline'; script-src 'unsafe-inline'";

impl Page {
    /// The whole page as a self-contained document. Its tables sort, filter and turn pages.
    pub fn to_html(&self) -> String {
        let (title, verdict) = (escaped(&self.title), escaped(&self.verdict));
        let mut body = String::new();
        let is_image = |block: &Block| matches!(block, Block::Image { .. });
        for run in self.blocks.chunk_by(|a, b| is_image(&a.block) && is_image(&b.block)) {
            let blocks: String = run.iter().map(|placed| block(&placed.block)).collect();
            body += &if is_image(&run[0].block) {
                format!("<div class=\"images\">{blocks}</div>")
            } else {
                blocks
            };
            body.push('\n');
        }
        format!(
            r#"<!DOCTYPE html>
<html lang="en">
<head>
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<meta http-equiv="Content-Security-Policy" content="{POLICY}">
<title>{title}</title>
<style>{STYLE}</style>
</head>
<body>
<main>
<h1>{title}</h1>
<p class="verdict">{verdict}</p>
{body}</main>
<script>{SCRIPT}</script>
</body>
</html>
"#
        )
    }
}

fn block(block: &Block) -> String {
    match block {
        Block::Heading(text) => format!("<h2>{}</h2>", escaped(text)),
        Block::Paragraph(text) => format!("<p>{}</p>", escaped(text)),
        Block::Note(text) => format!("<p class=\"note\">{}</p>", escaped(text)),
        Block::Warning(text) => format!("<p class=\"note warning\">{}</p>", escaped(text)),
        Block::Facts(facts) => {
            let fact = |(key, value): &(String, Cell)| {
                let key = escaped(&key.replace('_', " "));
                format!("<dt>{key}</dt><dd>{}</dd>", content(value, &value.to_string()))
            };
            format!("<dl>{}</dl>", facts.iter().map(fact).collect::<String>())
        }
        Block::Table(table) => table::render(table),
        Block::Plot(plot) => format!("<figure class=\"plot\">{}</figure>", plot.svg()),
        Block::Image { caption, png } => {
            let caption = escaped(caption);
            let data = base64::prelude::BASE64_STANDARD.encode(png);
            format!(
                r#"<figure><img alt="{caption}" src="data:image/png;base64,{data}"><figcaption>{caption}</figcaption></figure>"#
            )
        }
        Block::Preformatted(text) => {
            format!("<pre>{}</pre>", text.lines().map(escaped).collect::<Vec<_>>().join("\n"))
        }
        Block::Listing(lines) => listing(lines),
        Block::Link { text, target } => {
            format!("<p>{}</p>", content(&Cell::link(text, target), text))
        }
    }
}

fn listing(lines: &[(String, Option<f64>)]) -> String {
    /// The opacity of the line with the greatest share, under which text is still easy to read.
    const DEEPEST: f64 = 0.55;
    let greatest = lines.iter().filter_map(|line| line.1).fold(f64::MIN_POSITIVE, f64::max);
    let line = |((text, share), number): (&(String, Option<f64>), usize)| {
        let shade = share.map(|share| {
            format!(" style=\"background:rgba(214,48,48,{:.3})\"", DEEPEST * share / greatest)
        });
        let share = share.map(crate::format::percent).unwrap_or_default();
        let text = escaped(&text.replace('\t', "    "));
        format!(
            "<span{}><span class=\"faint\">{share:>9} {number:>5}</span>  {text}</span>",
            shade.unwrap_or_default()
        )
    };
    format!("<pre class=\"listing\">{}</pre>", lines.iter().zip(1..).map(line).collect::<String>())
}

/// A cell's text, with its colour or link.
fn content(cell: &Cell, text: &str) -> String {
    let text = escaped(text);
    match cell {
        Cell::Status(tone, _) => format!("<span class=\"status {}\">{text}</span>", class(*tone)),
        Cell::Link { target, .. } => format!("<a href=\"{}\">{text}</a>", relative_url(target)),
        _ => text,
    }
}

fn class(tone: Tone) -> &'static str {
    match tone {
        Tone::Good => "good",
        Tone::Caution => "caution",
        Tone::Bad => "bad",
        Tone::Neutral => "neutral",
    }
}

/// The `./` and the encoding leave no way to name a scheme or a host.
fn relative_url(path: &str) -> String {
    let encode = |byte: u8| match byte {
        _ if byte.is_ascii_alphanumeric() || b"/.-_".contains(&byte) => {
            char::from(byte).to_string()
        }
        _ => format!("%{byte:02X}"),
    };
    format!("./{}", path.bytes().map(encode).collect::<String>())
}

/// Text that is safe in an element or a quoted attribute.
pub(crate) fn escaped(text: &str) -> String {
    let mut safe = String::with_capacity(text.len());
    for c in defused(text).chars() {
        match c {
            '&' => safe += "&amp;",
            '<' => safe += "&lt;",
            '>' => safe += "&gt;",
            '"' => safe += "&quot;",
            '\'' => safe += "&#39;",
            _ => safe.push(c),
        }
    }
    safe
}
