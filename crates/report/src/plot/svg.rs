//! The shapes and colours that all plots share.

use unicode_width::UnicodeWidthStr;

use super::Plot;
use crate::html::escaped;
use crate::terminal::shorten;

pub const WIDTH: f64 = 760.0;
/// The first free line under the title.
pub const TOP: f64 = 36.0;
/// About the width of a character at the plots' font size.
pub const CHARACTER: f64 = 6.8;

/// The colour of a series. These stay apart under the common kinds of colour blindness.
pub fn colour(series: usize) -> &'static str {
    const COLOURS: [&str; 8] =
        ["#1f77c4", "#e2701a", "#12996f", "#c2569b", "#d4a400", "#56b4e9", "#7a5cc7", "#7d7d7d"];
    COLOURS[series % COLOURS.len()]
}

/// The fill for a heat from 0 to 1, and a colour of text that can be read on it.
pub fn heat(share: f64) -> (String, &'static str) {
    const STOPS: [[f64; 3]; 3] = [[255.0, 244.0, 214.0], [244.0, 140.0, 66.0], [140.0, 16.0, 40.0]];
    let place = share.clamp(0.0, 1.0) * 2.0;
    let (stop, mix) = if place < 1.0 { (0, place) } else { (1, place - 1.0) };
    let [r, g, b] =
        [0, 1, 2].map(|c| (STOPS[stop][c] * (1.0 - mix) + STOPS[stop + 1][c] * mix) as u8);
    (format!("#{r:02x}{g:02x}{b:02x}"), if share > 0.62 { "#fff" } else { "#222" })
}

#[derive(Clone, Copy, Debug)]
pub struct Area {
    pub x: f64,
    pub y: f64,
    pub width: f64,
    pub height: f64,
}

impl Area {
    pub fn right(self) -> f64 {
        self.x + self.width
    }

    pub fn bottom(self) -> f64 {
        self.y + self.height
    }
}

#[derive(Default)]
pub struct Canvas(String);

impl Canvas {
    /// `attributes` is markup, so never the user's.
    pub fn text(&mut self, (x, y): (f64, f64), anchor: &str, attributes: &str, text: &str) {
        self.0 += &format!(
            r#"<text x="{x:.1}" y="{y:.1}" dy=".35em" text-anchor="{anchor}" {attributes}>{}</text>"#,
            escaped(text)
        );
    }

    pub fn rectangle(&mut self, area: Area, fill: &str, tooltip: &str) {
        let Area { x, y, width, height } = area;
        self.0 += &format!(
            r#"<rect x="{x:.1}" y="{y:.1}" width="{:.1}" height="{:.1}" fill="{fill}"><title>{}</title></rect>"#,
            width.max(0.0),
            height.max(0.0),
            escaped(tooltip)
        );
    }

    pub fn path(&mut self, points: impl IntoIterator<Item = (f64, f64)>, attributes: &str) {
        let points: Vec<_> = points.into_iter().map(|(x, y)| format!("{x:.1},{y:.1}")).collect();
        self.0 += &format!(r#"<polyline points="{}" {attributes}/>"#, points.join(" "));
    }

    pub fn rule(&mut self, from: (f64, f64), to: (f64, f64), opacity: f64) {
        self.path([from, to], &format!(r#"stroke="currentColor" stroke-opacity="{opacity}""#));
    }

    pub fn dot(&mut self, (x, y): (f64, f64), radius: f64, attributes: &str) {
        self.0 += &format!(r#"<circle cx="{x:.1}" cy="{y:.1}" r="{radius}" {attributes}/>"#);
    }

    /// Names each series' colour under the title, and returns the first free line below.
    pub fn legend<'a>(&mut self, names: impl IntoIterator<Item = &'a String>) -> f64 {
        let mut x = 8.0;
        let mut y = TOP;
        let mut free = TOP;
        for (series, name) in names.into_iter().enumerate().filter(|(_, name)| !name.is_empty()) {
            let name = fitted(name, WIDTH / 2.0);
            let width = 34.0 + text_width(&name);
            if x + width > WIDTH {
                x = 8.0;
                y += 18.0;
            }
            self.rectangle(Area { x, y, width: 11.0, height: 11.0 }, colour(series), &name);
            self.text((x + 16.0, y + 5.5), "start", "", &name);
            x += width;
            free = y + 24.0;
        }
        free
    }

    /// A strip that explains [`heat`], 30 high.
    pub fn heat_scale(&mut self, y: f64, name: &str, low: &str, high: &str) {
        const STEPS: u32 = 40;
        let x = WIDTH - 290.0;
        for step in 0..STEPS {
            let area = Area { x: x + 5.0 * f64::from(step), y: y + 10.0, width: 5.5, height: 10.0 };
            self.rectangle(area, &heat(f64::from(step) / f64::from(STEPS - 1)).0, "");
        }
        self.text((x - 6.0, y + 15.0), "end", "", &format!("{name}: {low}"));
        self.text((x + 206.0, y + 15.0), "start", "", high);
    }

    pub fn finish(mut self, title: &str, height: f64) -> Plot {
        let style = r#"font-size="14" font-weight="600""#;
        self.text((8.0, 15.0), "start", style, &fitted(title, WIDTH * 0.9));
        let svg = format!(
            r#"<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 {WIDTH} {height:.0}" role="img" aria-label="{}" font-family="system-ui, sans-serif" font-size="12" fill="currentColor">{}</svg>"#,
            escaped(title),
            self.0
        );
        Plot { svg }
    }
}

pub fn text_width(text: &str) -> f64 {
    text.width() as f64 * CHARACTER
}

pub fn fitted(text: &str, room: f64) -> String {
    shorten(text, (room / CHARACTER + 0.01) as usize)
}

/// The room that a column of labels needs, within reason.
pub fn label_room<'a>(labels: impl Iterator<Item = &'a String>) -> f64 {
    labels.map(|label| text_width(label)).fold(0.0, f64::max).min(WIDTH / 3.0)
}
