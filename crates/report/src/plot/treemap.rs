use std::collections::BTreeMap;

use super::svg::{self, Area, Canvas, TOP, WIDTH};
use super::{Axis, Plot};
use crate::format;

/// Deeper levels are drawn as one tile.
const DEEPEST: usize = 8;
const HEADER: f64 = 17.0;
const LINE: f64 = 14.0;
/// Tiles with less area than this are merged, which bounds the size of the drawing.
const SMALLEST_TILE: f64 = 150.0;

/// A hierarchy as nested tiles, such as risk by module. A tile's area is the sum of its leaves'
/// sizes, and its colour is their mean.
#[derive(Clone, Debug)]
#[must_use]
pub struct Treemap {
    title: String,
    colours: Axis,
    root: Node,
}

#[derive(Clone, Debug, Default)]
struct Node {
    size: f64,
    leaves: usize,
    largest_leaf: f64,
    children: BTreeMap<String, Node>,
}

impl Node {
    fn add(&mut self, size: f64, leaves: usize) {
        self.size += size;
        self.leaves += leaves;
        self.largest_leaf = self.largest_leaf.max(size / leaves as f64);
    }
}

impl Treemap {
    /// A map with no leaves. `size_name` says what one leaf's size is, such as "FFR".
    pub fn new(title: impl Into<String>, size_name: &str) -> Self {
        let colours = Axis::linear(format!("mean {size_name}")).including(0.0);
        Self { title: title.into(), colours, root: Node::default() }
    }

    /// Adds a leaf under a path such as `["cpu", "alu", "carry"]`. Leaves may share a path.
    pub fn leaf<S: Into<String>>(mut self, path: impl IntoIterator<Item = S>, size: f64) -> Self {
        let size = if self.colours.shows(size) { size.max(0.0) } else { 0.0 };
        let mut node = &mut self.root;
        node.add(size, 1);
        for name in path.into_iter().take(DEEPEST) {
            node = node.children.entry(name.into()).or_default();
            node.add(size, 1);
        }
        self
    }
}

impl From<Treemap> for Plot {
    fn from(map: Treemap) -> Self {
        let area = Area { x: 8.0, y: TOP, width: WIDTH - 16.0, height: 400.0 };
        let scale = map.colours.scale([map.root.largest_leaf].into_iter());
        let mut canvas = Canvas::default();
        let mut waiting = tiles(map.root.clone(), "", area);
        while let Some(Tile { name, path, node, area }) = waiting.pop() {
            let area = Area { width: area.width - 1.5, height: area.height - 1.5, ..area };
            let share = node.size / map.root.size;
            let mean = node.size / node.leaves as f64;
            let share = format::percent(share);
            let tooltip = format!(
                "{path}: {share} of all, mean {} over {}",
                format::number(mean),
                format::integer(node.leaves)
            );
            let opens =
                !node.children.is_empty() && area.width > 50.0 && area.height > 3.0 * HEADER;
            let (fill, ink) = if opens {
                ("#8883".to_owned(), "currentColor")
            } else {
                svg::heat(scale.share(mean))
            };
            canvas.rectangle(area, &fill, &tooltip);
            let rows = if opens { 1 } else { ((area.height - 3.0) / LINE) as usize };
            for (row, line) in label(&name, &share, area.width - 7.0, rows).iter().enumerate() {
                let place = (area.x + 4.0, area.y + 9.0 + LINE * row as f64);
                canvas.text(place, "start", &format!(r#"class="tile" fill="{ink}""#), line);
            }
            if opens {
                let inside = Area {
                    x: area.x + 3.0,
                    y: area.y + HEADER,
                    width: area.width - 4.5,
                    height: area.height - HEADER - 1.5,
                };
                waiting.extend(tiles(node, &format!("{path}."), inside));
            }
        }
        scale.draw_heat(&mut canvas, area.bottom());
        canvas.finish(&map.title, area.bottom() + 30.0)
    }
}

/// The width of a label in a wide sans-serif font, in which `mem` takes twice the room of `ill`.
fn width(text: &str) -> f64 {
    let of = |character: char| match character {
        'i' | 'j' | 'l' | '.' | ' ' => 3.9,
        'f' | 'r' | 't' | '[' | ']' | '(' | ')' => 5.0,
        'm' | 'w' | 'M' | 'W' | '%' => 11.9,
        'A'..='Z' => 9.5,
        _ if character.is_ascii() => 7.7,
        _ => 12.0,
    };
    text.chars().map(of).sum()
}

/// The lines of a tile's label. A name is broken between its words, and never cut short, since `p…d`
/// tells nothing. One that does not fit is left to the tooltip.
fn label(name: &str, share: &str, room: f64, rows: usize) -> Vec<String> {
    let share = format!(" {share}");
    let mut lines: Vec<String> = Vec::new();
    for word in name.split_inclusive(['_', '.', ' ']) {
        match lines.last_mut() {
            Some(line) if width(line) + width(word) <= room => *line += word,
            _ => lines.push(word.to_owned()),
        }
    }
    if lines.len() > rows || lines.iter().any(|line| width(line) > room) {
        return Vec::new();
    }
    let has_spare_row = lines.len() < rows;
    match lines.last_mut() {
        Some(line) if width(line) + width(&share) <= room => *line += &share,
        _ if has_spare_row && width(share.trim()) <= room => lines.push(share.trim().to_owned()),
        _ => {}
    }
    lines
}

struct Tile {
    name: String,
    path: String,
    node: Node,
    area: Area,
}

/// The children of `parent`, largest first, and one tile for whatever is too small or its own.
fn tiles(parent: Node, prefix: &str, area: Area) -> Vec<Tile> {
    let smallest = parent.size * SMALLEST_TILE / (area.width * area.height);
    let mut children: Vec<_> =
        parent.children.into_iter().filter(|c| c.1.size > smallest).collect();
    let size = parent.size - children.iter().map(|child| child.1.size).sum::<f64>();
    let leaves = parent.leaves - children.iter().map(|child| child.1.leaves).sum::<usize>();
    if leaves > 0 && size > parent.size * 1e-6 {
        children.push(("(the rest)".to_owned(), Node { size, leaves, ..Node::default() }));
    }
    children.sort_by(|a, b| b.1.size.total_cmp(&a.1.size));
    let areas = squarify(&children.iter().map(|child| child.1.size).collect::<Vec<_>>(), area);
    let tile = |((name, node), area)| Tile { path: format!("{prefix}{name}"), name, node, area };
    children.into_iter().zip(areas).map(tile).collect()
}

/// Fills strips along the shorter side, each for as long as that makes its tiles squarer.
fn squarify(mut sizes: &[f64], mut free: Area) -> Vec<Area> {
    let mut areas = Vec::new();
    while !sizes.is_empty() {
        let total: f64 = sizes.iter().sum();
        let (short, long) = (free.width.min(free.height), free.width.max(free.height));
        let sum = |count: usize| sizes[..count].iter().sum::<f64>();
        let worst_aspect = |count: usize| {
            let aspect = |size: f64| size / sum(count) * short / (sum(count) / total * long);
            aspect(sizes[0]).max(1.0 / aspect(sizes[count - 1]))
        };
        let count = (1..sizes.len())
            .find(|&n| worst_aspect(n + 1) > worst_aspect(n))
            .unwrap_or(sizes.len());
        let depth = sum(count) / total * long;
        let upright = free.width >= free.height;
        let mut along = 0.0;
        for size in &sizes[..count] {
            let length = size / sum(count) * short;
            areas.push(if upright {
                Area { y: free.y + along, width: depth, height: length, ..free }
            } else {
                Area { x: free.x + along, width: length, height: depth, ..free }
            });
            along += length;
        }
        free = if upright {
            Area { x: free.x + depth, width: free.width - depth, ..free }
        } else {
            Area { y: free.y + depth, height: free.height - depth, ..free }
        };
        sizes = &sizes[count..];
    }
    areas
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn tiles_have_their_share_and_do_not_overlap() {
        let sizes = [6.0, 6.0, 4.0, 3.0, 2.0, 2.0, 1.0];
        let areas = squarify(&sizes, Area { x: 0.0, y: 0.0, width: 6.0, height: 4.0 });
        for (index, a) in areas.iter().enumerate() {
            assert!((a.width * a.height - sizes[index]).abs() < 1e-9);
            for b in &areas[..index] {
                let across = a.right().min(b.right()) - a.x.max(b.x);
                let down = a.bottom().min(b.bottom()) - a.y.max(b.y);
                assert!(across.min(down) < 1e-9);
            }
        }
    }
}
