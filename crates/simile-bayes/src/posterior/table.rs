//! A posterior as text for a terminal.

use std::fmt;

use simile_infer::diagnostics::Estimate;
use simile_infer::numeric::show_count;

use super::Posterior;

const HEADER: [&str; 10] =
    ["", "mean", "sd", "2.5%", "50%", "97.5%", "MC error", "bulk ESS", "tail ESS", "R-hat"];

const INDEXED_HEADER: [&str; 9] =
    ["", "groups", "means from", "to", "sds from", "to", "least bulk ESS", "least tail ESS", "worst R-hat"];

/// The summary table, the rows that each term used, the settings and the verdict. Warnings are left to
/// [`Posterior::warnings`].
impl fmt::Display for Posterior {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let summary = &self.summary;
        let mut rows = vec![HEADER.map(str::to_owned).to_vec()];
        match f.alternate() {
            true => rows.extend(summary.parameters.iter().map(|(name, estimate)| row(name, estimate))),
            false => rows.extend(summary.population().map(|(name, estimate)| row(name, estimate))),
        }
        let mut indexed = vec![INDEXED_HEADER.map(str::to_owned).to_vec()];
        for (name, index) in summary.indexed.iter().filter(|_| !f.alternate()) {
            indexed.push(indexed_row(index.heading(name), &summary.values_of(name)));
        }
        for rows in [rows, indexed].iter().filter(|rows| rows.len() > 1 && summary.draws > 0) {
            writeln!(f, "{}", right_aligned(rows))?;
        }
        if let (Some(value), Some(error)) = (summary.log_evidence, summary.log_evidence_se) {
            writeln!(f, "log evidence: {value:.2} ± {error:.2}")?;
        }
        for term in &summary.terms {
            writeln!(f, "{}: {term}", term.name)?;
        }
        for choice in &summary.choices {
            writeln!(f, "{}: {}", choice.name, choice.value)?;
        }
        let simulations = show_count(summary.simulations as f64);
        writeln!(
            f,
            "method {}, seed {}, {simulations} simulations in all\n",
            summary.method.name(),
            summary.seed
        )?;
        f.write_str(match (summary.finished, summary.trusted) {
            (false, _) if summary.draws == 0 => "UNFINISHED: the run stopped before its first draw.",
            (false, _) => "UNFINISHED: these are the draws so far. Do not rely on them yet.",
            (true, false) => "NOT TRUSTED: a check failed, so these numbers may be wrong. See the warnings.",
            (true, true) => "Trusted: every check passed.",
        })
    }
}

fn row(name: &str, estimate: &Estimate) -> Vec<String> {
    let &Estimate { mean, sd, q2_5, q50, q97_5, mcse_mean, ess_bulk, ess_tail, rhat, .. } = estimate;
    // A heavy tail can make the standard deviation say nothing about where the digits matter.
    let spread = sd.min((q97_5 - q2_5) / 2.0);
    let optional = |value: Option<f64>, show: &dyn Fn(f64) -> String| value.map_or("-".to_owned(), show);
    let mut row = vec![name.to_owned()];
    row.extend([mean, sd, q2_5, q50, q97_5].map(|value| to_spread(value, spread)));
    row.push(optional(mcse_mean, &|error| to_spread(error, spread)));
    row.extend([ess_bulk, ess_tail].map(|ess| optional(ess, &|ess| format!("{ess:.0}"))));
    row.push(optional(rhat, &|rhat| format!("{rhat:.3}")));
    row
}

/// The range of an indexed name's estimates, and its worst diagnostics.
fn indexed_row(heading: String, values: &[(&String, &Estimate)]) -> Vec<String> {
    let range = |of: fn(&Estimate) -> Option<f64>| {
        let all = values.iter().filter_map(|(_, estimate)| of(estimate));
        all.fold([f64::NAN; 2], |[least, most], x| [least.min(x), most.max(x)])
    };
    let (means, sds) = (range(|it| Some(it.mean)), range(|it| Some(it.sd)));
    let fixed = |x: f64, digits: usize| if x.is_nan() { "-".to_owned() } else { format!("{x:.digits$}") };
    let mut row = vec![heading, values.len().to_string()];
    row.extend([means, sds].as_flattened().iter().map(|&value| to_spread(value, sds[0])));
    row.extend([range(|it| it.ess_bulk), range(|it| it.ess_tail)].map(|[least, _]| fixed(least, 0)));
    row.push(fixed(range(|it| it.rhat)[1], 3));
    row
}

/// `value` to the decimal place of the third digit of `spread`.
pub(crate) fn to_spread(value: f64, spread: f64) -> String {
    let magnitude = |x: f64| x.abs().log10().floor() as i32;
    if value.is_nan() {
        return "-".to_owned();
    } else if !value.is_finite() || value == 0.0 {
        return value.to_string();
    }
    let last = if spread > 0.0 && spread.is_finite() { magnitude(spread) - 2 } else { magnitude(value) - 5 };
    let digits = (magnitude(value) - last).clamp(0, 16);
    if ((-7..=4).contains(&last) && value.abs() < 1e15)
        || (digits > 8 && value.abs() >= 1.0 && value.abs() < 1e15)
    {
        format!("{value:.*}", (-last).clamp(0, 15) as usize)
    } else {
        format!("{value:.*e}", digits.min(if value.abs() < 1e15 { 16 } else { 5 }) as usize)
    }
}

/// Names on the left, numbers on the right.
pub(crate) fn right_aligned(rows: &[Vec<String>]) -> String {
    let width =
        |column: usize| rows.iter().filter_map(|row| row.get(column)).map(|cell| cell.chars().count()).max();
    let widths: Vec<usize> = (0..).map_while(width).collect();
    let line = |row: &Vec<String>| {
        let cell = |(column, (cell, &width)): (usize, (&String, &usize))| {
            if column == 0 { format!("{cell:width$}") } else { format!("{cell:>width$}") }
        };
        row.iter().zip(&widths).enumerate().map(cell).collect::<Vec<_>>().join("  ") + "\n"
    };
    rows.iter().map(line).collect()
}

#[cfg(test)]
mod tests {
    use super::to_spread;

    #[test]
    fn digits_follow_the_spread() {
        assert_eq!(to_spread(-0.110_137, 0.174), "-0.110");
        assert_eq!(to_spread(1e9 + 0.012_345_6, 0.001_4), "1000000000.01235");
        assert_eq!(to_spread(1.234_56e-9, 1.4e-10), "1.235e-9");
        assert_eq!(to_spread(54_610.4, 653.0), "54610");
    }
}
