//! Matrix products whose long side lies along the lanes. Tiles of results stay in registers.

use super::{Finish, Strided};
use crate::isa::Task;
use crate::maths::exp;
use crate::vector::{Native, Vector, WAYS};

pub struct Combine<'a> {
    pub width: usize,
    pub weights: Strided<'a>,
    pub rows: &'a [f32],
    pub results: &'a mut [f32],
    pub finish: Finish,
}

impl Task<f32> for Combine<'_> {
    type Output = ();

    fn run<N: Native<Real = f32>>(mut self) {
        N::enter(inlined!(|| {
            let (count, mut first) = (self.results.len() / self.width, 0);
            while first + 4 <= count {
                self.tile::<N, 4>(first);
                first += 4;
            }
            for first in first..count {
                self.tile::<N, 1>(first);
            }
        }));
    }
}

impl Combine<'_> {
    #[inline(always)]
    fn tile<N: Native<Real = f32>, const ROWS: usize>(&mut self, first: usize) {
        let (width, Strided { values, strides: [down, along] }) = (self.width, self.weights);
        for lane in (0..width).step_by(Vector::<N>::LANES) {
            let mut sums = [Vector::<N>::from(0.0); ROWS];
            for (j, row) in self.rows.chunks_exact(width).enumerate() {
                let x = Vector::read(&row[lane..]);
                for (i, sum) in sums.iter_mut().enumerate() {
                    let weight = N::splat(values[(first + i) * down + j * along]);
                    *sum = x.mul_add(Vector([weight; WAYS]), *sum);
                }
            }
            for (i, sum) in sums.into_iter().enumerate() {
                let place = &mut self.results[(first + i) * width + lane..];
                let result = match self.finish {
                    Finish::Set => sum,
                    Finish::Add => sum + Vector::read(place),
                    Finish::Tanh => 1.0 - 2.0 / (exp(sum.clamp(-20.0, 20.0) * 2.0) + 1.0),
                };
                result.write(place);
            }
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

impl Task<f32> for Dots<'_> {
    type Output = ();

    fn run<N: Native<Real = f32>>(mut self) {
        N::enter(inlined!(|| {
            let (count, mut first) = (self.left.len() / self.width, 0);
            while first + 8 <= count {
                self.tile::<N, 8>(first);
                first += 8;
            }
            for first in first..count {
                self.tile::<N, 1>(first);
            }
        }));
    }
}

impl Dots<'_> {
    #[inline(always)]
    fn tile<N: Native<Real = f32>, const ROWS: usize>(&mut self, first: usize) {
        let width = self.width;
        let left = &self.left[first * width..][..ROWS * width];
        for (j, row) in self.right.chunks_exact(width).enumerate() {
            let mut sums = [Vector::<N>::from(0.0); ROWS];
            for lane in (0..width).step_by(Vector::<N>::LANES) {
                let x = Vector::read(&row[lane..]);
                for (i, sum) in sums.iter_mut().enumerate() {
                    *sum = x.mul_add(Vector::read(&left[i * width + lane..]), *sum);
                }
            }
            for (i, sum) in sums.into_iter().enumerate() {
                let (mut lanes, mut half) = (sum.to_array(), Vector::<N>::LANES / 2);
                while half > 0 {
                    for lane in 0..half {
                        lanes[lane] += lanes[lane + half];
                    }
                    half /= 2;
                }
                self.sums[(first + i) * self.stride + j] += f64::from(lanes[0]);
            }
        }
    }
}
