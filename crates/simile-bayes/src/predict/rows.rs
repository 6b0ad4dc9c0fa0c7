//! Posterior predictive rows: passes through the table of covariates, each at one draw.

use rayon::prelude::*;
use simile_table::{Cell, Column};

use super::{Prediction, Predictor};
use crate::simulators::{Columns, substream};
use crate::{Data, Result};

/// Numbers the passes, as R's `posterior` package numbers draws.
const DRAW: &str = ".draw";
/// By default there are so many passes, or fewer if they would make more than so many rows.
const PASSES: usize = 1000;
const ROWS: usize = 100_000;
/// From one starting value, there are so many series, of this length unless the caller says.
const SERIES: usize = 100;
/// Rows that are made before any is handed over.
const WAVE: usize = 1 << 16;

impl Predictor<'_> {
    /// The rows of each pass, and of all.
    fn shape(&self) -> (usize, usize) {
        match self.plan.units().unwrap_or(1) {
            1 if self.plan.has_lags() => {
                let length = self.rows.unwrap_or(SERIES);
                (length, length.saturating_mul(SERIES))
            }
            units => (units, self.rows.unwrap_or(units * (ROWS / units).clamp(1, PASSES))),
        }
    }

    /// Hands over the rows in order, with the number of their pass. Returns a warning if some have gaps.
    fn each_piece(&self, mut take: impl FnMut(Columns, usize) -> Result<()>) -> Result<Option<String>> {
        let ((length, total), draws) = (self.shape(), self.draws.len());
        let passes = total.div_ceil(length);
        let pass = |pass: usize| {
            let draw = if passes <= draws { pass * draws / passes } else { pass % draws };
            self.plan.pass(length.min(total - pass * length), &self.draws[draw], substream(self.seed, pass))
        };
        let (wave, mut gaps) = ((WAVE / length).max(1), 0);
        let mut hand_over = |piece: Columns, pass: usize| {
            let made = &piece[self.plan.covariates().len()..];
            gaps += (0..piece[0].len()).filter(|&row| made.iter().any(|column| column[row].is_nan())).count();
            self.advance(piece[0].len(), pass as f64 / passes as f64)?;
            take(piece, pass + 1)
        };
        for first in (0..passes).step_by(wave) {
            if wave == 1 {
                pass(first).try_for_each(|piece| hand_over(piece?, first))?;
                continue;
            }
            let numbers = (first..passes.min(first + wave)).into_par_iter();
            let made: Vec<Vec<Columns>> =
                numbers.map(|it| pass(it).collect::<Result<_>>()).collect::<Result<_>>()?;
            for (number, pieces) in (first..).zip(made) {
                pieces.into_iter().try_for_each(|piece| hand_over(piece, number))?;
            }
        }
        Ok((gaps > 0).then(|| {
            format!("{gaps} of {total} rows have a gap, where a simulation failed or a term does not apply")
        }))
    }

    /// Hands the rows to `write` as CSV, piece by piece, and returns any warning.
    pub fn write_csv(&self, mut write: impl FnMut(&str) -> Result<()>) -> Result<Option<String>> {
        let mut text = format!("{},{DRAW}\n", self.plan.header());
        let warning = self.each_piece(|piece, pass| {
            text += &self.plan.lines(&piece, &format!(",{pass}\n"));
            if text.len() > WAVE { write(&std::mem::take(&mut text)) } else { Ok(()) }
        })?;
        write(&text).map(|()| warning)
    }

    pub(super) fn table(&self) -> Result<Prediction> {
        let wanted = self.plan.columns();
        crate::data::check_size(self.shape().1, wanted.len() + 1)?;
        let names = wanted.iter().map(|column| column.name.as_str()).chain([DRAW]);
        let mut columns: Vec<Column> =
            names.map(|name| Column { name: name.to_owned(), cells: Vec::new() }).collect();
        let warning = self.each_piece(|piece, pass| {
            columns[wanted.len()].cells.extend(vec![Cell::Number(pass as f64); piece[0].len()]);
            for ((column, wanted), values) in columns.iter_mut().zip(wanted).zip(piece) {
                let cell = |value| self.plan.codes().cell(wanted, value).unwrap_or(Cell::Missing);
                column.cells.extend(values.into_iter().map(cell));
            }
            Ok(())
        })?;
        let rows = Data::in_memory("predicted data", columns)?;
        Ok(self.verdict().with_rows(rows, warning).finished(self.shape().1 as u64))
    }
}
