//! A term's rows, and the sets that their values stand for.

use std::collections::HashMap;

use crate::graph::Graph;
use crate::solver::{Point, Set};
use crate::tape::Store;

/// A cell narrower than this share of its value, or of its column's typical one, is taken as a density times its
/// width. The difference of its ends would keep only half the digits.
const FINEST_CELL: f64 = 1e-8;
/// But not within this many widths of zero, where many densities have a pole.
const BESIDE_ZERO: f64 = 1e3;
/// The width given to an exact value, so that a point mass there outweighs any density.
pub const LN_NO_WIDTH: f64 = -80.0;
/// In a race, a cell is cut into pieces of at most this share of the column's interquartile range. The trapezoid
/// rule then errs by about a twelfth of its square, or 1e-4, and only in who wins.
const PIECE: f64 = 1.0 / 32.0;
const MOST_PIECES: f64 = 32.0;
/// A pooled cell holds at most this part of the rows beyond it. The log density then changes across it by about as
/// much, which moves the posterior by about its reciprocal over √12, or 0.005 standard deviations.
const POOLED_SHARE: usize = 64;
const FEWEST_POOLED: usize = 2000;

/// What is known of one value. Ranges are `[lo, hi)`, with an end that is the other way moved up by one ulp.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Seen {
    Missing,
    Exact(f64),
    /// A recorded value, which stands for this range.
    Rounded([f64; 2]),
    Within([f64; 2]),
}

#[derive(Clone, Debug, Default)]
pub struct Rows {
    /// Column after column.
    pub seen: Vec<Vec<Seen>>,
    /// Covariate after covariate.
    pub given: Vec<Vec<f64>>,
    /// Groupings, each with the level of every row.
    pub levels: Vec<(usize, Vec<u32>)>,
    /// The units that each row stands for.
    pub counts: Vec<f64>,
    /// Where each row's first column had to lie for the row to be seen. Empty if there is no such limit.
    pub ranges: Vec<[f64; 2]>,
}

/// The kind of set that a value stands for. Rows of the same forms share one expression.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Form {
    Missing,
    Point,
    /// Narrow enough for a race, once it is cut into this many pieces.
    Cell(usize),
    Range,
}

impl Seen {
    fn ends(self) -> [f64; 2] {
        match self {
            Self::Missing => [f64::NAN; 2],
            Self::Exact(x) => [x, x],
            Self::Rounded(ends) | Self::Within(ends) => ends,
        }
    }

    fn middle(self) -> f64 {
        let [lo, hi] = self.ends();
        lo.midpoint(hi)
    }

    /// The log of the width that turns its probability into a density. A censored value has none.
    pub(crate) fn ln_width(self) -> f64 {
        match self {
            Self::Exact(_) => LN_NO_WIDTH,
            Self::Rounded([lo, hi]) => (hi - lo).ln(),
            Self::Missing | Self::Within(_) => 0.0,
        }
    }
}

impl Rows {
    pub(crate) fn len(&self) -> usize {
        self.counts.len()
    }

    /// Widens the cells beside zero whose ends a shift of the column's typical size would make one number.
    pub(crate) fn widen_finest_cells(&mut self) {
        for column in &mut self.seen {
            let least = 0.01 * FINEST_CELL * typical(column);
            for seen in column {
                if let Seen::Rounded([lo, hi]) = *seen
                    && hi - lo < least
                    && lo.abs() <= BESIDE_ZERO * (hi - lo)
                {
                    *seen = Seen::Rounded([lo - least, hi + least]);
                }
            }
        }
    }

    /// Where thousands of rows of one column differ only in their values, joins neighbours in cells that each hold a
    /// small share of the rows on their outer side. The work then grows with the log of the rows.
    pub(crate) fn pool(&mut self) {
        if self.seen.len() > 1 {
            return;
        }
        let mut alike = HashMap::<usize, Vec<usize>>::new();
        for (row, first) in self.firsts_by(&[]).into_iter().enumerate() {
            if matches!(self.seen[0][row], Seen::Exact(_) | Seen::Rounded(_)) {
                alike.entry(first).or_default().push(row);
            }
        }
        for mut rows in alike.into_values().filter(|rows| rows.len() > FEWEST_POOLED) {
            let (column, old) = (self.seen[0].clone(), &mut self.seen[0]);
            let at = |row: &usize| column[*row].middle();
            rows.sort_by(|a, b| at(a).total_cmp(&at(b)));
            let (mut start, count) = (0, rows.len());
            while start < count {
                let size = start.min(count - start) / POOLED_SHARE;
                // A value that fills a cell by itself may be a point mass, and keeps its own.
                let runs = rows[start..].chunk_by(|a, b| at(a) == at(b));
                let ends = runs.scan(start, |end, run| Some(*end + run.len()).inspect(|next| *end = *next));
                let ends: Vec<usize> = (0..)
                    .zip(ends)
                    .take_while(|(k, end)| *k == 0 || end - start <= size)
                    .map(|own| own.1)
                    .collect();
                let end = ends[ends.len() - 1];
                if ends.len() > 1 {
                    let edge = |next: usize| at(&rows[next - 1]).midpoint(at(&rows[next]));
                    rows[start..end]
                        .iter()
                        .for_each(|&row| old[row] = Seen::Rounded([edge(start), edge(end)]));
                }
                start = end;
            }
        }
    }

    /// For each row, the first that equals it.
    pub(crate) fn firsts(&self) -> Vec<usize> {
        self.firsts_by(&self.seen)
    }

    fn firsts_by(&self, columns: &[Vec<Seen>]) -> Vec<usize> {
        let mut firsts = HashMap::new();
        let first = |row: usize| {
            let seen = columns.iter().map(|column| column[row]);
            let numbers = seen.flat_map(|seen| seen.ends().into_iter().chain([seen.ln_width()]));
            let numbers = numbers.chain(self.given.iter().map(|column| column[row]));
            let numbers = numbers.chain(self.ranges.get(row).into_iter().flatten().copied());
            let levels = self.levels.iter().map(|(_, levels)| u64::from(levels[row]));
            *firsts.entry(numbers.map(f64::to_bits).chain(levels).collect::<Vec<u64>>()).or_insert(row)
        };
        (0..self.len()).map(first).collect()
    }

    /// The form of each value of a column. Cells are told from ranges only for a race or an oracle.
    pub(crate) fn forms(&self, column: usize, for_race: bool, for_oracle: bool) -> Vec<Form> {
        let seen = &self.seen[column];
        let (piece, typical) = (if for_race { PIECE * spread(seen) } else { 0.0 }, typical(seen));
        let form = |seen: &Seen| match *seen {
            Seen::Missing => Form::Missing,
            Seen::Exact(_) => Form::Point,
            Seen::Rounded([lo, hi])
                if hi - lo < (FINEST_CELL * typical.max(lo.abs())).min(lo.abs() / BESIDE_ZERO) =>
            {
                Form::Point
            }
            Seen::Rounded(_) if for_oracle && !for_race => Form::Cell(1),
            Seen::Rounded([lo, hi]) | Seen::Within([lo, hi]) => match ((hi - lo) / piece).ceil() {
                pieces if pieces <= MOST_PIECES => Form::Cell((pieces as usize).next_power_of_two()),
                _ if for_oracle && matches!(seen, Seen::Rounded(_)) => Form::Cell(MOST_PIECES as usize),
                _ => Form::Range,
            },
        };
        seen.iter().map(form).collect()
    }

    /// The sets of a column's values, as points; see [`shaped`].
    pub(crate) fn set(&self, g: &mut Graph, store: &mut Store, column: usize) -> Set {
        let seen = &self.seen[column];
        let bounds = |(row, seen): (usize, &Seen)| {
            let [from, to] = self.ranges.get(row).filter(|_| column == 0).copied().unwrap_or(WHOLE_LINE);
            match *seen {
                // An end of a fine cell can fall on its whole number, which must stay inside.
                Seen::Rounded([lo, hi]) => [lo.max(from), hi.min(to), 1.0, 1.0],
                Seen::Within([lo, hi]) => as_written([lo.max(from), hi.min(to)]),
                Seen::Exact(_) | Seen::Missing => [seen.middle(), seen.middle(), 1.0, 1.0],
            }
        };
        let set = bounded(g, store, &seen.iter().enumerate().map(bounds).collect::<Vec<_>>());
        let [at, ln_width] =
            [Seen::middle, Seen::ln_width].map(|of| store.column(g, seen.iter().copied().map(of).collect()));
        Set { point: Some(Point { at, ln_width }), column: Some(column), ..set }
    }

    /// The set in which a row could have been seen.
    pub(crate) fn window(&self, g: &mut Graph, store: &mut Store) -> Option<Set> {
        let bounds: Vec<[f64; 4]> = self.ranges.iter().copied().map(as_written).collect();
        (!bounds.is_empty()).then(|| bounded(g, store, &bounds))
    }
}

const WHOLE_LINE: [f64; 2] = [f64::NEG_INFINITY, f64::INFINITY];

/// A column's set as it is for the rows of one form.
pub fn shaped(g: &mut Graph, set: &Set, form: Form) -> Option<Set> {
    let plain = Set { point: None, ..set.clone() };
    match form {
        Form::Missing => None,
        Form::Point => Some(set.clone()),
        Form::Range => Some(plain),
        Form::Cell(pieces) => {
            let [lo, hi] = set.ends();
            let width = g.sub(hi, lo);
            let cut = |piece: usize| {
                let along = g.with(simile_model::BinaryOp::Mul, width, piece as f64 / pieces as f64);
                g.add(lo, along)
            };
            let edges = [lo].into_iter().chain((1..pieces).map(cut)).chain([hi]).collect();
            Some(Set { edges, is_narrow: true, ..plain })
        }
    }
}

fn bounded(g: &mut Graph, store: &mut Store, bounds: &[[f64; 4]]) -> Set {
    let [lo, hi, has_lo, has_hi] =
        std::array::from_fn(|k| store.column(g, bounds.iter().map(|row| row[k]).collect()));
    Set::between([lo, hi], [has_lo, has_hi])
}

/// The ends of a half-open range, and whether each is included. An ulp would not survive an inverted step, so an
/// end that was moved by one is moved back. An infinite end is included.
fn as_written([lo, hi]: [f64; 2]) -> [f64; 4] {
    let is_written = |x: f64| !x.is_subnormal() && format!("{x:.14e}").parse() == Ok(x);
    let was_moved = |x: f64| x.is_finite() && !is_written(x) && is_written(x.next_down());
    let [lo_moved, hi_moved] = [lo, hi].map(was_moved);
    let back = |x: f64, was_moved: bool| if was_moved { x.next_down() + 0.0 } else { x };
    [back(lo, lo_moved), back(hi, hi_moved), f64::from(!lo_moved), f64::from(hi_moved || hi == f64::INFINITY)]
}

/// The quartiles of the distinct values, which neither a code such as 999 nor many zeros can move far.
fn quartiles(seen: &[Seen]) -> [f64; 2] {
    let mut values: Vec<f64> = seen.iter().map(|seen| seen.middle()).filter(|x| x.is_finite()).collect();
    values.sort_by(f64::total_cmp);
    values.dedup();
    let last = values.len().saturating_sub(1);
    [last / 4, last - last / 4].map(|index| values.get(index).copied().unwrap_or(0.0))
}

fn spread(seen: &[Seen]) -> f64 {
    let [lower, upper] = quartiles(seen);
    upper - lower
}

fn typical(seen: &[Seen]) -> f64 {
    let [lower, upper] = quartiles(seen);
    lower.abs().max(upper.abs())
}
