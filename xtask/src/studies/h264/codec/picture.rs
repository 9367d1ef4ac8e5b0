//! Pictures in 8-bit 4:2:0, cut into macroblocks.

/// The side of a macroblock in the luma plane and in the two chroma planes.
pub const SIDES: [usize; 3] = [16, 8, 8];

/// One macroblock of each plane, row after row.
pub type Samples = [Vec<u8>; 3];

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Plane {
    pub width: usize,
    pub height: usize,
    pub samples: Vec<u8>,
}

impl Plane {
    pub fn from_fn(width: usize, height: usize, sample: impl Fn(usize, usize) -> u8) -> Self {
        let samples = (0..width * height).map(|i| sample(i % width, i / width)).collect();
        Self { width, height, samples }
    }

    /// The sample at a place, or the nearest one if the place is outside.
    #[inline]
    pub fn at(&self, x: i32, y: i32) -> i32 {
        let x = x.clamp(0, self.width as i32 - 1) as usize;
        let y = y.clamp(0, self.height as i32 - 1) as usize;
        self.samples[y * self.width + x].into()
    }
}

/// Where a macroblock is, and which of its neighbours are in its slice.
#[derive(Clone, Copy, Debug)]
pub struct Place {
    pub column: usize,
    pub row: usize,
    pub has_left: bool,
    pub has_top: bool,
}

impl Place {
    /// The top left sample, in a plane whose macroblocks have this side.
    pub fn origin(self, side: usize) -> (i32, i32) {
        ((self.column * side) as i32, (self.row * side) as i32)
    }
}

/// Luma, then the blue and red differences. Width and height are multiples of 16.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Picture {
    pub planes: [Plane; 3],
}

impl Picture {
    /// A picture from the value at each (plane, x, y).
    pub fn from_fn(
        columns: usize,
        rows: usize,
        sample: impl Fn(usize, usize, usize) -> u8,
    ) -> Self {
        let plane =
            |p: usize| Plane::from_fn(columns * SIDES[p], rows * SIDES[p], |x, y| sample(p, x, y));
        Self { planes: std::array::from_fn(plane) }
    }

    pub fn grey(columns: usize, rows: usize) -> Self {
        let plane = |side: usize| {
            let (width, height) = (columns * side, rows * side);
            Plane { width, height, samples: vec![128; width * height] }
        };
        Self { planes: SIDES.map(plane) }
    }

    pub fn luma(&self) -> &Plane {
        &self.planes[0]
    }

    /// The number of macroblock columns and rows.
    pub fn size(&self) -> (usize, usize) {
        (self.luma().width / 16, self.luma().height / 16)
    }

    pub fn macroblock(&self, place: Place) -> Samples {
        std::array::from_fn(|p| {
            let (plane, side) = (&self.planes[p], SIDES[p]);
            let rows = plane.samples.chunks(plane.width).skip(place.row * side).take(side);
            rows.flat_map(|row| &row[place.column * side..][..side]).copied().collect()
        })
    }

    pub fn set_macroblock(&mut self, place: Place, samples: &Samples) {
        for ((plane, side), block) in self.planes.iter_mut().zip(SIDES).zip(samples) {
            let rows = plane.samples.chunks_mut(plane.width).skip(place.row * side);
            for (row, new) in rows.zip(block.chunks(side)) {
                row[place.column * side..][..side].copy_from_slice(new);
            }
        }
    }
}

/// The sum of absolute differences.
#[inline]
pub fn sad(a: &[u8], b: &[u8]) -> i32 {
    a.iter().zip(b).map(|(&a, &b)| i32::from(a.abs_diff(b))).sum()
}

#[inline]
pub fn clip(value: i32) -> u8 {
    value.clamp(0, 255) as u8
}
