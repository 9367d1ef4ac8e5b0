//! Section 5.3: how far a picture is from its reference.

use crate::Error;

/// Squared distances then stay exact in a float.
const LONGEST_SIDE: usize = 1 << 20;

/// One byte of brightness for each pixel, row by row.
#[derive(Clone, Copy, Debug)]
pub struct Image<'a> {
    width: usize,
    pixels: &'a [u8],
}

impl<'a> Image<'a> {
    /// An image of whole rows.
    ///
    /// # Errors
    /// There is no pixel, the last row is short, or a side is over 2²⁰ pixels.
    pub fn new(width: usize, pixels: &'a [u8]) -> Result<Self, Error> {
        let whole = !pixels.is_empty() && pixels.len().is_multiple_of(width);
        if !whole || width.max(pixels.len() / width) > LONGEST_SIDE {
            return Err(Error::input(format!("{} pixels are no image {width} wide", pixels.len())));
        }
        Ok(Self { width, pixels })
    }

    /// The pixels whose Sobel gradient, |gx| + |gy|, is at least `threshold`. A step of s grey
    /// levels has a gradient of 4s. The border is extended outwards.
    pub fn edges(self, threshold: u32) -> PointSet {
        let (width, height) = (self.width, self.pixels.len() / self.width);
        let around = |at: usize, size: usize| [at.saturating_sub(1), at, (at + 1).min(size - 1)];
        let is_edge = |index: usize| {
            let (columns, rows) = (around(index % width, width), around(index / width, height));
            let [[a, b, c], [d, _, f], [g, h, i]] =
                rows.map(|y| columns.map(|x| i32::from(self.pixels[y * width + x])));
            (c + 2 * f + i).abs_diff(a + 2 * d + g) + (g + 2 * h + i).abs_diff(a + 2 * b + c)
                >= threshold
        };
        PointSet { width, points: (0..self.pixels.len()).map(is_edge).collect() }
    }

    /// The mean of the squared differences of the pixels.
    ///
    /// # Errors
    /// The sizes differ.
    pub fn mean_squared_error(self, other: Image) -> Result<f64, Error> {
        same_size((self.width, self.pixels.len()), (other.width, other.pixels.len()))?;
        let pairs = self.pixels.iter().zip(other.pixels);
        let sum: u64 = pairs.map(|(&a, &b)| u64::from(a.abs_diff(b)).pow(2)).sum();
        Ok(sum as f64 / self.pixels.len() as f64)
    }

    /// The peak signal-to-noise ratio in decibels: infinite for equal images.
    ///
    /// # Errors
    /// The sizes differ.
    pub fn psnr(self, other: Image) -> Result<f64, Error> {
        Ok(10.0 * (255.0 * 255.0 / self.mean_squared_error(other)?).log10())
    }
}

fn same_size(a: (usize, usize), b: (usize, usize)) -> Result<(), Error> {
    if a == b { Ok(()) } else { Err(Error::input("the images differ in size")) }
}

/// Some of the pixels of an image.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct PointSet {
    width: usize,
    points: Vec<bool>,
}

impl PointSet {
    /// The pixels of `mask` that are not 0.
    pub fn from_mask(mask: Image) -> Self {
        Self { width: mask.width, points: mask.pixels.iter().map(|&pixel| pixel != 0).collect() }
    }

    /// Eq. 4: the Euclidean Hausdorff distance in pixels, in time linear in their number. It is 0
    /// between two empty sets, and the diagonal between an empty set and another.
    ///
    /// # Errors
    /// The sizes differ.
    pub fn hausdorff(&self, other: &Self) -> Result<f64, Error> {
        same_size((self.width, self.points.len()), (other.width, other.points.len()))?;
        Ok(self.directed(other).max(other.directed(self)).sqrt().min(self.diagonal()))
    }

    /// The Hausdorff distance over the image's diagonal: from 0 to 1.
    ///
    /// # Errors
    /// The sizes differ.
    pub fn normalised_hausdorff(&self, other: &Self) -> Result<f64, Error> {
        Ok(self.hausdorff(other)? / self.diagonal())
    }

    fn diagonal(&self) -> f64 {
        (self.width as f64).hypot((self.points.len() / self.width) as f64)
    }

    /// The square of Eq. 5's h(self, other).
    fn directed(&self, other: &Self) -> f64 {
        let width = self.width;
        let mut vertical: Vec<f64> =
            other.points.iter().map(|&is_in| if is_in { 0.0 } else { f64::INFINITY }).collect();
        for index in width..vertical.len() {
            vertical[index] = vertical[index].min(vertical[index - width] + 1.0);
        }
        for index in (width..vertical.len()).rev() {
            vertical[index - width] = vertical[index - width].min(vertical[index] + 1.0);
        }
        let rows = vertical.chunks(width).zip(self.points.chunks(width));
        rows.map(|(vertical, points)| farthest_in_row(vertical, points)).fold(0.0, f64::max)
    }
}

/// Each column's nearest point gives a parabola of squared distances along the row, and their
/// lower envelope is the distance to the set (Felzenszwalb and Huttenlocher).
fn farthest_in_row(vertical: &[f64], points: &[bool]) -> f64 {
    // The column of each parabola, and from where it is the lowest.
    let mut envelope: Vec<(usize, f64)> = Vec::new();
    let offset = |column: usize| vertical[column].powi(2) + (column as f64).powi(2);
    for column in (0..vertical.len()).filter(|&column| vertical[column].is_finite()) {
        let mut from = f64::NEG_INFINITY;
        while let Some(&(last, start)) = envelope.last() {
            from = (offset(column) - offset(last)) / (2 * (column - last)) as f64;
            if from > start {
                break;
            }
            envelope.pop();
        }
        envelope.push((column, from));
    }
    let mut rest = &envelope[..];
    let distance = |x: usize| {
        while rest.get(1).is_some_and(|next| next.1 <= x as f64) {
            rest = &rest[1..];
        }
        let to = |&(at, _): &(usize, f64)| vertical[at].powi(2) + (x.abs_diff(at) as f64).powi(2);
        rest.first().map_or(f64::INFINITY, to)
    };
    (0..points.len()).filter(|&x| points[x]).map(distance).fold(0.0, f64::max)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_distance_equals_its_definition() {
        let mut draws = probmodel::Stream::new(1).draws();
        for round in 0..300 {
            let (width, height) = (1 + round % 13, 1 + round % 7);
            let [a, b] = [3, 20].map(|one_in| PointSet {
                width,
                points: (0..width * height).map(|_| draws.below(one_in) == 0).collect(),
            });
            let listed = |set: &PointSet| -> Vec<(f64, f64)> {
                let members = (0..width * height).filter(|&i| set.points[i]);
                members.map(|i| ((i % width) as f64, (i / width) as f64)).collect()
            };
            let directed = |from: &PointSet, to: &PointSet| {
                let nearest = |p: (f64, f64)| {
                    let distances = listed(to).into_iter().map(|q| (p.0 - q.0).hypot(p.1 - q.1));
                    distances.fold(a.diagonal(), f64::min)
                };
                listed(from).into_iter().map(nearest).fold(0.0, f64::max)
            };
            let expected = directed(&a, &b).max(directed(&b, &a));
            assert!((a.hausdorff(&b).unwrap() - expected).abs() < 1e-9, "round {round}");
        }
    }

    #[test]
    fn a_moved_step_moves_its_edge() {
        let edges = |row: [u8; 6]| Image::new(6, &row).unwrap().edges(36);
        assert_eq!(edges([0, 9, 9, 9, 9, 9]).hausdorff(&edges([0, 0, 0, 0, 9, 9])), Ok(3.0));
    }
}
