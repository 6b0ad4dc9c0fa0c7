//! A density's answer to a question: the log probability of each row, and its derivative by every operand.
//!
//! The work goes column by column, in loops without branches that are inlined into one [`widely`] call.

use simile_simd::widely;

use super::density::Density;
use super::link::Link;
use crate::math::numeric::{add_multiple, is_any};

/// The rows of one call, and the derivatives so far.
pub struct Rows<'a> {
    /// The inputs come first.
    pub operands: &'a [&'a [f64]],
    pub count: usize,
    /// A column for each input.
    pub features: Vec<Vec<f64>>,
    pub by_features: Vec<Vec<f64>>,
    pub ln: &'a mut [f64],
    pub partials: &'a mut [f64],
}

impl Density {
    /// As an [`Oracle`](crate::exec::Oracle).
    pub fn answer(&self, question: usize, operands: &[&[f64]], ln: &mut [f64], partials: &mut [f64]) {
        widely(
            #[inline(always)]
            || self.work_out(question, operands, ln, partials),
        );
    }

    #[inline(always)]
    fn work_out(&self, question: usize, operands: &[&[f64]], ln: &mut [f64], partials: &mut [f64]) {
        let (size, count) = (self.frame.inputs(), ln.len());
        let (features, slopes) = self.frame.columns(operands);
        let mut by_features = vec![vec![0.0; count]; if partials.is_empty() { 0 } else { size }];
        ln.fill(0.0);
        // A feature that is not finite makes its row NaN.
        features.iter().for_each(|column| add_multiple(ln, column, 0.0));
        self.frame.penalise(&features, ln, &mut by_features);
        partials.fill(0.0);
        let mut rows = Rows { operands, count, features, by_features, ln, partials };
        let chain = &self.chains[question];
        let places: Vec<usize> = chain.iter().map(|(_, position)| size + 4 * position).collect();
        for (length, (head, _)) in chain.iter().enumerate() {
            Link::new(self, &self.heads[*head], &places[..=length], &rows).multiply(&mut rows);
        }
        for ((partials, by_feature), slopes) in
            rows.partials.chunks_mut(count).zip(rows.by_features).zip(slopes)
        {
            partials.iter_mut().zip(by_feature).zip(slopes).for_each(|((sum, by), slope)| *sum += by * slope);
        }
        if !is_any(rows.ln, |ln| !ln.is_finite()) {
            return;
        }
        for (row, ln) in rows.ln.iter_mut().enumerate().filter(|own| !own.1.is_finite()) {
            *ln = f64::NEG_INFINITY;
            rows.partials.iter_mut().skip(row).step_by(count).for_each(|partial| *partial = 0.0);
        }
    }
}

impl Rows<'_> {
    pub fn add(&mut self, operand: usize, row: usize, slope: f64) {
        self.partials.get_mut(operand * self.count + row).into_iter().for_each(|sum| *sum += slope);
    }

    #[inline(always)]
    pub fn add_all(&mut self, operand: usize, slopes: &[f64], factor: f64) {
        add_multiple(&mut self.partials[operand * self.count..], slopes, factor);
    }
}
