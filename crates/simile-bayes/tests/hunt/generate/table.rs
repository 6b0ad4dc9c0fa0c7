//! The data: made from the model or from something near it, and then rounded, censored or spoiled.

use super::{Draft, Role};
use crate::column::Seen;
use crate::expr::Context;
use crate::family::{Family, Support};
use crate::likelihood::Row;

/// The most rows, by the number of continuous columns, that keep a typical fit to about a second.
const MOST_ROWS: [f64; 4] = [5000.0, 5000.0, 100.0, 12.0];
/// Most problems stop at this many, since the few beyond it take most of the time.
const USUAL_ROWS: f64 = 400.0;
/// Beside a discrete column, each of whose values has its own cells.
const SHARE_BESIDE_DISCRETE: f64 = 0.3;

/// A column as the file has it, and as the likelihood reads it.
type Cells = Vec<(String, Seen)>;

impl Draft {
    pub(super) fn fill_table(&mut self) {
        let continuous = self.columns.iter().filter(|column| !column.family.is_discrete()).count();
        let most = MOST_ROWS[continuous]
            * SHARE_BESIDE_DISCRETE.powi((self.columns.len() - continuous.max(1)) as i32);
        let is_conditioned = continuous > 0 && self.columns.iter().any(|column| column.reads_first);
        // Each row then has a law of its own, which makes the truth slow.
        let most =
            if is_conditioned && !self.columns[0].family.is_discrete() { most.min(150.0) } else { most };
        let most = if self.chance(0.3) { most } else { most.min(USUAL_ROWS) };
        let count = self.log_between(3.0, most + 1.0) as usize;
        self.features.insert(0, format!("{count} rows"));
        let levels: Vec<f64> = (0..count).map(|row| (row % self.levels) as f64).collect();
        let mut values = self.values_of_rows(&levels);
        let stray = self.chance(0.18).then(|| self.add_outlier(&mut values)).flatten();
        let mut table: Vec<(String, Vec<String>)> = Vec::new();
        self.rows = levels.iter().map(|&level| Row { level, cells: Vec::new() }).collect();
        for (index, values) in values.iter().enumerate() {
            let stray = stray.filter(|(column, _)| *column == index).map(|(_, row)| row);
            let (mut text, seen): (Vec<_>, Vec<_>) =
                self.record(index, values, stray.is_some()).into_iter().unzip();
            self.outlier = stray.and_then(|row| text[row].parse().ok()).or(self.outlier);
            self.rows.iter_mut().zip(seen).for_each(|(row, seen)| row.cells.push(seen));
            let name = self.columns[index].name;
            let is_above = |text: &String| text.starts_with('>') && !text.starts_with(">=");
            if self.columns.len() == 1 && text.iter().any(is_above) && self.chance(0.5) {
                table.push((
                    "running".to_owned(),
                    text.iter().map(|text| u8::from(is_above(text)).to_string()).collect(),
                ));
                text.iter_mut().for_each(|text| text.retain(|c| c != '>'));
                self.clauses.push("right_censored running".to_owned());
            }
            table.push((name.to_owned(), text));
        }
        if self.levels > 1 {
            table.push(("level".to_owned(), levels.iter().map(f64::to_string).collect()));
        }
        let line = |cells: Vec<&str>| cells.join(",") + "\n";
        self.csv = line(table.iter().map(|(name, _)| name.as_str()).collect());
        self.csv
            .extend((0..count).map(|row| line(table.iter().map(|(_, cells)| cells[row].as_str()).collect())));
    }

    /// Column by column.
    fn values_of_rows(&mut self, levels: &[f64]) -> Vec<Vec<f64>> {
        let (mut sources, mut quantities) = (self.columns.clone(), self.values());
        let mut jitter = None;
        if self.chance(0.15) {
            let column = self.pick(&Vec::from_iter(0..sources.len()));
            let is_size = |index: &usize| matches!(self.quantities[*index].role, Role::Scale | Role::Shape);
            let constant =
                (0..quantities.len()).filter(is_size).find(|&index| self.quantities[index].prior.is_none());
            match (self.pick(&[0, 0, 1, 2]), sources[column].family.sibling(), constant) {
                (0, Some(sibling), _) => {
                    sources[column].family = sibling;
                    self.spoil(format!("{} is really {sibling:?}", sources[column].name));
                }
                (1, _, Some(index)) => {
                    quantities[index] *= 1.25_f64.powf(self.sign());
                    self.spoil(format!("{} is misstated", self.quantities[index].name));
                }
                _ => {
                    jitter = Some(self.between(0.2, 0.7));
                    self.spoil("rows differ among themselves");
                }
            }
        }
        let mut values: Vec<Vec<f64>> = vec![Vec::new(); sources.len()];
        for (row, &level) in levels.iter().enumerate() {
            let mut own = quantities.clone();
            if let Some(jitter) = jitter {
                let by = jitter * self.normal();
                own[0] = match self.quantities[0].role {
                    Role::Real(unit) => own[0] + by * unit,
                    Role::Share => own[0].powf(by.exp()),
                    _ => own[0] * (by / 2.0).exp(),
                };
            }
            for (index, source) in sources.iter().enumerate() {
                let first = values[0].get(row).copied().unwrap_or(0.0);
                values[index]
                    .push(source.law(&Context { quantities: &own, level, first }).draw(&mut self.rng));
            }
        }
        values
    }

    /// Moves one value far away, as a slip of the finger or a lapse does. Returns its column and row.
    fn add_outlier(&mut self, values: &mut [Vec<f64>]) -> Option<(usize, usize)> {
        let column = self.columns.iter().rposition(|column| column.family.support() != Support::Bounded)?;
        let family = self.columns[column].family;
        let (middle, spread) = self.middle_and_spread(&self.columns[column]);
        let row = self.pick(&Vec::from_iter(0..values[column].len()));
        let side =
            if family.support() == Support::Real && family != Family::Gumbel { self.sign() } else { 1.0 };
        // Half of them lie about where simulation ceases to reach.
        let tail = self.log_between(1e-10, 1e-4);
        let edge = self.usual_law(&self.columns[column]).quantile(if side > 0.0 { 1.0 - tail } else { tail });
        let is_near = self.chance(0.5) && edge.is_finite();
        let distance = if is_near { (edge - middle).abs() / spread } else { self.log_between(5.0, 60.0) };
        let value = middle + side * distance * spread;
        values[column][row] = if family.is_discrete() { value.round() } else { value };
        self.spoil(format!("outlier at {distance:.0} spreads"));
        Some((column, row))
    }

    fn record(&mut self, index: usize, values: &[f64], has_outlier: bool) -> Cells {
        let exact: Cells = values.iter().map(|&x| (x.to_string(), Seen::Exactly(x))).collect();
        if index == 0 && self.columns.iter().any(|column| column.reads_first) {
            return exact;
        }
        let family = self.columns[index].family;
        let censors = !has_outlier && family != Family::Binomial(1.0) && self.chance(0.22);
        if family.is_discrete() {
            return if censors { self.top_code(values, 0, exact) } else { exact };
        }
        if self.chance(0.35) {
            let spread = self.middle_and_spread(&self.columns[index]).1;
            let digits = -(self.pick(&[0.15, 0.15, 0.015, 0.0015]) * spread).log10().ceil() as i32;
            let steps: Vec<f64> = values.iter().map(|x| (x * 10_f64.powi(digits)).round() + 0.0).collect();
            // A model may leave rounding unsaid only where the manual leaves no doubt about what is then assumed.
            let atom = self.columns[index].atom.as_ref().map(|atom| atom.1);
            let own = steps.iter().zip(values).filter(|(_, x)| Some(**x) != atom).map(|(step, _)| *step);
            let is_said = censors || digits < 0 || !shows_resolution(own.collect()) || self.chance(0.3);
            self.columns[index].digits = is_said.then_some(digits);
            self.note(if is_said { "rounded by the model" } else { "rounded" });
            let cell = |((&step, &x), exact): ((&f64, &f64), (String, Seen))| match atom {
                Some(at) if x == at && at != 0.0 && is_said => exact,
                _ => (
                    at_step(step, digits).to_string(),
                    Seen::Between(at_step(step - 0.5, digits), at_step(step + 0.5, digits)),
                ),
            };
            let rounded = steps.iter().zip(values).zip(exact).map(cell).collect();
            return if censors { self.top_code(&steps, digits, rounded) } else { rounded };
        }
        if censors { self.censor(index, values, exact) } else { exact }
    }

    /// Writes the highest of these whole numbers of steps as `>=limit`.
    fn top_code(&mut self, steps: &[f64], digits: i32, mut cells: Cells) -> Cells {
        let mut sorted = steps.to_vec();
        sorted.sort_by(f64::total_cmp);
        let limit = sorted[(self.between(0.5, 0.95) * sorted.len() as f64) as usize].max(sorted[0] + 1.0);
        let top = (
            format!(">={}", at_step(limit, digits)),
            Seen::Between(at_step(limit - 0.5, digits), f64::INFINITY),
        );
        cells
            .iter_mut()
            .zip(steps)
            .filter(|(_, step)| **step >= limit)
            .for_each(|(cell, _)| *cell = top.clone());
        self.note("top-coded");
        cells
    }

    fn censor(&mut self, index: usize, values: &[f64], mut cells: Cells) -> Cells {
        let (middle, spread) = self.middle_and_spread(&self.columns[index]);
        let is_real = self.columns[index].family.support() == Support::Real;
        let kind = self.pick(&["right", "right", "left", "interval"]);
        let count = if kind == "interval" { 4 } else { self.pick(&[1, 1, 3, (values.len()).min(20)]) };
        let mut limits: Vec<f64> = (0..count)
            .map(|_| {
                let off = spread * (0.8 * self.normal() + if kind == "right" { 0.5 } else { -0.3 });
                if is_real { middle + off } else { middle * (off / (middle + spread)).exp() }
            })
            .collect();
        limits.sort_by(f64::total_cmp);
        for (row, (cell, &x)) in cells.iter_mut().zip(values).enumerate() {
            let limit = limits[row % count];
            let visits = limits.windows(2).find(|pair| pair[0] < x && x <= pair[1]);
            match (kind, visits) {
                ("right", _) if x > limit => {
                    *cell = (format!(">{limit}"), Seen::Between(limit, f64::INFINITY))
                }
                ("left", _) if x < limit => {
                    *cell = (format!("<{limit}"), Seen::Between(f64::NEG_INFINITY, limit))
                }
                ("interval", Some(&[lo, hi])) => *cell = (format!("{lo}..{hi}"), Seen::Between(lo, hi)),
                _ => {}
            }
        }
        self.note(format!("{kind}-censored"));
        cells
    }
}

/// Dividing by a power of ten gives the double nearest to the decimal, which multiplying by 0.1 does not.
fn at_step(steps: f64, digits: i32) -> f64 {
    if digits < 0 { steps * 10_f64.powi(-digits) } else { steps / 10_f64.powi(digits) }
}

/// Whether two of these whole numbers are neighbours, so that they lie on no coarser grid.
fn shows_resolution(mut steps: Vec<f64>) -> bool {
    steps.sort_by(f64::total_cmp);
    steps.windows(2).any(|pair| pair[1] - pair[0] == 1.0)
}
