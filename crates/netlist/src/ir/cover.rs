/// A function as a sum of products, such as a BLIF table or a look-up table.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Cover {
    cubes: Vec<Box<[Option<bool>]>>,
    value: bool,
}

impl Cover {
    /// The function that is `value` where a cube matches, and its opposite elsewhere. A cube has
    /// an entry for each input: the level that it asks for, or `None` for either.
    pub fn new(cubes: impl IntoIterator<Item = Vec<Option<bool>>>, value: bool) -> Self {
        Self { cubes: cubes.into_iter().map(Vec::into_boxed_slice).collect(), value }
    }

    /// An irredundant cover of a truth table. Input 0 is the lowest bit of the row number.
    /// Time and memory grow with 2 to the power of `inputs`.
    pub fn from_truth_table(inputs: usize, row: impl Fn(usize) -> bool) -> Self {
        let cover_of = |value: bool| {
            let table: Vec<bool> = (0..1 << inputs).map(|index| row(index) == value).collect();
            let mut cubes = Vec::new();
            irredundant(&table, &table, &mut vec![None; inputs], &mut cubes);
            Self::new(cubes, value)
        };
        let (ones, zeros) = (cover_of(true), cover_of(false));
        if zeros.cubes.len() < ones.cubes.len() && !zeros.cubes.is_empty() { zeros } else { ones }
    }

    /// The products.
    pub fn cubes(&self) -> impl ExactSizeIterator<Item = &[Option<bool>]> {
        self.cubes.iter().map(AsRef::as_ref)
    }

    /// The output where a cube matches.
    pub fn value(&self) -> bool {
        self.value
    }

    /// The plain gate that has this table, if there is one, and else the table.
    #[cfg(feature = "formats")]
    pub(crate) fn as_function(&self, inputs: usize) -> crate::Function<'_> {
        use crate::Function::*;
        const WIDEST: usize = 6;
        let all = |cube: &[Option<bool>], level| cube.iter().all(|&wanted| wanted == Some(level));
        let pick = |on_set, off_set| if self.value { on_set } else { off_set };
        match (inputs, &self.cubes[..]) {
            (0, _) => Constant(self.evaluate(&[])),
            (1, [only]) if all(only, true) => pick(Buf, Not),
            (1, [only]) if all(only, false) => pick(Not, Buf),
            (_, [only]) if all(only, true) => pick(And, Nand),
            (_, [only]) if all(only, false) => pick(Nor, Or),
            (2..=WIDEST, [_, _, ..]) => {
                let agrees = |function: &crate::Function| {
                    (0..1_usize << inputs).all(|row| {
                        let levels: [bool; WIDEST] = std::array::from_fn(|i| row >> i & 1 == 1);
                        function.evaluate(&levels[..inputs]) == self.evaluate(&levels[..inputs])
                    })
                };
                let plain = [And, Nand, Or, Nor, Xor, Xnor, Mux].into_iter();
                plain.filter(|function| function.takes(inputs)).find(agrees).unwrap_or(Cover(self))
            }
            _ => Cover(self),
        }
    }

    pub(crate) fn evaluate(&self, inputs: &[bool]) -> bool {
        let matches = |cube: &[Option<bool>]| {
            cube.iter().zip(inputs).all(|(wanted, &level)| wanted.is_none_or(|w| w == level))
        };
        self.cubes().any(matches) == self.value
    }
}

/// Minato and Morreale's algorithm: adds cubes that cover all of `must` and stay within `may`,
/// and returns what they cover. It recurses once for each input.
fn irredundant(
    must: &[bool],
    may: &[bool],
    cube: &mut Vec<Option<bool>>,
    cubes: &mut Vec<Vec<Option<bool>>>,
) -> Vec<bool> {
    if !must.contains(&true) {
        return vec![false; must.len()];
    }
    if !may.contains(&false) {
        cubes.push(cube.clone());
        return vec![true; must.len()];
    }
    let half = must.len() / 2;
    let input = half.ilog2() as usize;
    let ((must0, must1), (may0, may1)) = (must.split_at(half), may.split_at(half));
    let rows = |row: &dyn Fn(usize) -> bool| (0..half).map(row).collect::<Vec<_>>();

    cube[input] = Some(false);
    let low = irredundant(&rows(&|i| must0[i] && !may1[i]), may0, cube, cubes);
    cube[input] = Some(true);
    let high = irredundant(&rows(&|i| must1[i] && !may0[i]), may1, cube, cubes);
    cube[input] = None;
    let left = rows(&|i| must0[i] && !low[i] || must1[i] && !high[i]);
    let both = irredundant(&left, &rows(&|i| may0[i] && may1[i]), cube, cubes);
    [rows(&|i| low[i] || both[i]), rows(&|i| high[i] || both[i])].concat()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_function_of_three_inputs_keeps_its_table() {
        for table in 0..256_usize {
            let cover = Cover::from_truth_table(3, |row| table >> row & 1 == 1);
            assert!(cover.cubes().len() <= 4);
            for row in 0..8 {
                let inputs = [0, 1, 2].map(|bit| row >> bit & 1 == 1);
                assert_eq!(cover.evaluate(&inputs), table >> row & 1 == 1);
            }
        }
    }
}
