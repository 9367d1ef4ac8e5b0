//! An error as a list of numbers, which is how runs are compared, hashed and stored.
//!
//! First come its flip-flops, in rising order. Each wrong [cell](crate::memory) of a memory follows as
//! two numbers, also in rising order: its index plus the number of flip-flops, and its wrong bits.

use crate::kernel::Program;

/// The flip-flops of an error, and the rest.
#[inline(always)]
pub fn split<'e>(program: &Program, error: &'e [u32]) -> (&'e [u32], &'e [u32]) {
    if program.memories.is_empty() {
        return (error, &[]);
    }
    let is_cell = |&number: &u32| number as usize >= program.next.len();
    error.split_at(error.iter().position(is_cell).unwrap_or(error.len()))
}

/// The cells in that rest, each with its wrong bits.
#[inline(always)]
pub fn cells(program: &Program, rest: &[u32]) -> impl Iterator<Item = (u32, u32)> {
    let flip_flops = program.next.len() as u32;
    rest.as_chunks().0.iter().map(move |&[number, bits]| (number - flip_flops, bits))
}

/// The two numbers of a wrong cell.
#[inline(always)]
pub fn of_cell(program: &Program, cell: u32, bits: u32) -> [u32; 2] {
    [program.next.len() as u32 + cell, bits]
}

/// The error in which these flip-flops and bits of memories are wrong.
pub fn of_bits(program: &Program, bits: impl Iterator<Item = usize>) -> Vec<u32> {
    let mut error = Vec::new();
    let mut places = Vec::new();
    for bit in bits {
        match program.memories.place(bit) {
            Some(place) => places.push(place),
            None => error.push(bit as u32),
        }
    }
    error.sort_unstable();
    append_places(program, &mut places, &mut error);
    error
}

/// Adds bits of memories, each given by its cell and its position there.
pub fn append_places(program: &Program, places: &mut [(u32, u32)], error: &mut Vec<u32>) {
    places.sort_unstable();
    for of_one in places.chunk_by(|a, b| a.0 == b.0) {
        let bits = of_one.iter().fold(0, |bits, (_, position)| bits | 1 << position);
        error.extend(of_cell(program, of_one[0].0, bits));
    }
}

/// Whether a list that was read from a file is an error of this program.
pub fn is_sound(program: &Program, error: &[u32]) -> bool {
    let (flip_flops, rest) = split(program, error);
    let numbers = program.next.len()..program.next.len() + program.memories.cell_count;
    let (pairs, odd) = rest.as_chunks::<2>();
    !error.is_empty()
        && flip_flops.is_sorted_by(|a, b| a < b)
        && flip_flops.iter().all(|&flip_flop| (flip_flop as usize) < program.next.len())
        && odd.is_empty()
        && pairs.is_sorted_by(|a, b| a[0] < b[0])
        && pairs.iter().all(|&[number, bits]| numbers.contains(&(number as usize)) && bits != 0)
}
