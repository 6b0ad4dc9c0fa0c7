//! Matrix products whose long side lies along the lanes. Tiles of results stay in registers.

use std::array::from_fn;

use super::{Finish, Strided, share};
use crate::isa::Task;
use crate::vector::{Native, Vector, WAYS};

pub struct Combine<'a> {
    pub width: usize,
    pub weights: Strided<'a>,
    pub rows: &'a [f32],
    pub results: &'a mut [f32],
    pub finish: Finish,
}

/// The rows of results in a tile, and the most rows that it reads in one go.
const TILE: (usize, usize) = (4, 96);

impl Task<f32> for Combine<'_> {
    type Output = ();

    fn run<N: Native<Real = f32>>(self) {
        let Self { width, weights: Strided { values, strides: [down, along] }, rows, results, finish } = self;
        let (reads, mut packed) = (rows.len() / width, [[0.0; TILE.0]; TILE.1]);
        N::enter(inlined!(|| {
            for (first, results) in (0..).step_by(TILE.0).zip(results.chunks_mut(TILE.0 * width)) {
                let last = first + results.len() / width - 1;
                for start in (0..reads.max(1)).step_by(TILE.1) {
                    let end = reads.min(start + TILE.1);
                    for (own, j) in packed.iter_mut().zip(start..end) {
                        *own = from_fn(|i| values[last.min(first + i) * down + j * along]);
                    }
                    let steps = (start > 0 || finish == Finish::Add, end == reads && finish == Finish::Tanh);
                    tile::<N>(width, &packed, &rows[start * width..end * width], results, steps);
                }
            }
        }));
    }
}

#[inline(always)]
fn tile<N: Native<Real = f32>>(
    width: usize,
    weights: &[[f32; TILE.0]],
    rows: &[f32],
    results: &mut [f32],
    (adds, bends): (bool, bool),
) {
    for lane in (0..width).step_by(Vector::<N>::LANES) {
        let mut sums = [Vector::<N>::from(0.0); TILE.0];
        let (mut rest, mut weights) = (rows.get(lane..).unwrap_or_default(), weights.iter());
        while let (Some(lanes), Some(weights)) = (rest.get(..Vector::<N>::LANES), weights.next()) {
            let x = Vector::read(lanes);
            for i in 0..TILE.0 {
                sums[i] = x.mul_add(Vector([N::splat(weights[i]); WAYS]), sums[i]);
            }
            let Some(next) = rest.get(width..) else { break };
            rest = next;
        }
        for (i, mut sum) in sums.into_iter().enumerate() {
            let Some(place) = results.get_mut(i * width + lane..).filter(|own| !own.is_empty()) else {
                break;
            };
            if adds {
                sum = sum + Vector::read(place);
            }
            if bends {
                let odds = share(sum.abs() * -2.0);
                sum = ((1.0 - odds) / (1.0 + odds)) | sum.sign();
            }
            sum.write(place);
        }
    }
}

pub struct Dots<'a> {
    pub width: usize,
    pub left: &'a [f32],
    pub right: &'a [f32],
    pub sums: &'a mut [f64],
    pub stride: usize,
}

/// The rows of each side in a tile. With those of the right, its sums fill AVX2's registers.
const SIDES: (usize, usize) = (4, 3);

impl Task<f32> for Dots<'_> {
    type Output = ();

    fn run<N: Native<Real = f32>>(self) {
        let Self { width, left, right, sums, stride } = self;
        let (downs, acrosses) = (left.len() / width, right.len() / width);
        N::enter(inlined!(|| {
            for across in (0..acrosses).step_by(SIDES.1) {
                for down in (0..downs).step_by(SIDES.0) {
                    // A tile that overhangs repeats the last row.
                    let left = from_fn(|i| &left[(down + i).min(downs - 1) * width..][..width]);
                    let right = from_fn(|j| &right[(across + j).min(acrosses - 1) * width..][..width]);
                    for (i, row) in (down..downs).zip(dots::<N>(left, right)) {
                        let sums = &mut sums[i * stride..][across..acrosses];
                        sums.iter_mut().zip(row).for_each(|(sum, dot)| *sum += f64::from(dot));
                    }
                }
            }
        }));
    }
}

#[inline(always)]
fn dots<N: Native<Real = f32>>(
    left: [&[f32]; SIDES.0],
    right: [&[f32]; SIDES.1],
) -> [[f32; SIDES.1]; SIDES.0] {
    let lanes = inlined!(|row| <[f32]>::chunks_exact(row, N::LANES));
    let ([a, b, c, d], [x, y, z]) = (left, right);
    let lefts = lanes(a).zip(lanes(b)).zip(lanes(c)).zip(lanes(d));
    let mut sums = [[N::splat(0.0); SIDES.1]; SIDES.0];
    for ((((a, b), c), d), ((x, y), z)) in lefts.zip(lanes(x).zip(lanes(y)).zip(lanes(z))) {
        let (left, right) = ([a, b, c, d], [N::read(x), N::read(y), N::read(z)]);
        for i in 0..SIDES.0 {
            let own = N::read(left[i]);
            for j in 0..SIDES.1 {
                sums[i][j] = own.mul_add(right[j], sums[i][j]);
            }
        }
    }
    let mut dots = [[0.0; SIDES.1]; SIDES.0];
    for i in 0..SIDES.0 {
        for j in 0..SIDES.1 {
            let lanes = Vector([sums[i][j]; WAYS]).to_array();
            let mut four = [0.0; 4];
            for more in lanes[..N::LANES].as_chunks::<4>().0 {
                four = from_fn(|k| four[k] + more[k]);
            }
            dots[i][j] = (four[0] + four[2]) + (four[1] + four[3]);
        }
    }
    dots
}
