//! The survival curve of censored data: Kaplan and Meier's estimate, or Turnbull's where some rows are
//! censored on the left or to an interval.

use super::Value;

/// A row, by the intervals of the support that it covers.
#[derive(Clone, Copy)]
struct Covering {
    first: usize,
    end: usize,
    /// The first interval in which it is at risk.
    entry: usize,
    weight: f64,
}

/// Whether some rows come into view late, and the estimate can allow for it: none is censored but on the right.
pub(super) fn enters_late(values: &[Value], entries: &[f64]) -> bool {
    let is_bounded = |value: &Value| matches!(value, Value::Within(_, hi) if hi.is_finite());
    entries.iter().any(|entry| entry.is_finite()) && !values.iter().any(is_bounded)
}

/// The corners of the estimated share above each value, in ascending order. Where the data place mass only
/// within an interval, the curve slopes across it; where that interval is unbounded, the curve stops.
///
/// A row is at risk only above its entry. Rows beyond the ends of `weights` and `entries` are one unit, and have none.
pub(super) fn weighted_curve(values: &[Value], weights: &[f64], entries: &[f64]) -> Vec<(f64, f64)> {
    let interval = |(row, value): (usize, &Value)| match *value {
        Value::Exact(x) => Some((row, (x, x.next_up()))),
        Value::Within(lo, hi) => Some((row, (lo, hi))),
        Value::Missing => None,
    };
    let (rows, intervals): (Vec<usize>, Vec<(f64, f64)>) =
        values.iter().enumerate().filter_map(interval).unzip();
    let support = innermost(&intervals);
    let covered = |(row, (lo, hi)): (usize, (f64, f64))| {
        let first = support.partition_point(|s| s.0 < lo);
        let entry = entries.get(row).map_or(0, |&entry| support.partition_point(|s| s.0 <= entry));
        let weight = weights.get(row).copied().unwrap_or(1.0);
        Covering { first, end: support.partition_point(|s| s.1 <= hi), entry: entry.min(first), weight }
    };
    let spans: Vec<Covering> = rows.into_iter().zip(intervals).map(covered).collect();
    let only_right = spans.iter().all(|span| span.end == span.first + 1 || span.end == support.len());
    let masses =
        if only_right { product_limit(&spans, support.len()) } else { turnbull(&spans, support.len()) };

    let mut above = 1.0;
    let mut corners = Vec::new();
    for (&(lo, hi), mass) in support.iter().zip(masses) {
        corners.push((lo, above));
        above = f64::max(above - mass, 0.0);
        corners.push((hi, above));
    }
    corners.retain(|corner| crate::sample::is_drawable(corner.0));
    corners
}

/// The intervals that can hold mass: those from a row's start to the next end, with no start between.
fn innermost(rows: &[(f64, f64)]) -> Vec<(f64, f64)> {
    // Rows are half open, so at a tie an end comes before a start.
    let mut ends: Vec<(f64, bool)> =
        rows.iter().flat_map(|row| [(row.0 + 0.0, true), (row.1 + 0.0, false)]).collect();
    ends.sort_by(|a, b| a.0.total_cmp(&b.0).then(a.1.cmp(&b.1)));
    ends.windows(2).filter(|pair| pair[0].1 && !pair[1].1).map(|pair| (pair[0].0, pair[1].0)).collect()
}

/// For rows that each cover one interval, or all from some interval on.
///
/// Under late entry, one failure among the first few rows at risk would take the whole curve to zero. So while
/// most have yet to enter, an interval counts only if the cube root of all the units are at risk in it.
fn product_limit(spans: &[Covering], intervals: usize) -> Vec<f64> {
    let (mut events, mut joined) = (vec![0.0; intervals], vec![0.0; intervals]);
    for &Covering { first, end, entry, weight } in spans {
        joined[entry] += weight;
        if end == first + 1 { events[first] += weight } else { joined[first] -= weight }
    }
    let mut entries: Vec<usize> = spans.iter().map(|span| span.entry).collect();
    entries.sort_unstable();
    let half_entered = entries.get(entries.len() / 2).copied().unwrap_or(0);
    let enough = spans.iter().map(|span| span.weight).sum::<f64>().cbrt();
    let (mut at_risk, mut above) = (0.0, 1.0);
    let mass = |(interval, (events, joined)): (usize, (f64, f64))| {
        at_risk += joined;
        let counts = interval >= half_entered || at_risk >= enough;
        let mass = if counts { above * events / f64::max(at_risk, 1.0) } else { 0.0 };
        at_risk -= events;
        above -= mass;
        mass
    };
    events.into_iter().zip(joined).enumerate().map(mass).collect()
}

/// The self-consistency iteration: share each row among its intervals by their masses, and add up.
fn turnbull(spans: &[Covering], intervals: usize) -> Vec<f64> {
    let units: f64 = spans.iter().map(|span| span.weight).sum();
    let mut masses = vec![1.0 / intervals as f64; intervals];
    for _ in 0..(50_000_000 / spans.len().max(1)).clamp(200, 5000) {
        let mut below = vec![0.0; intervals + 1];
        for (i, mass) in masses.iter().enumerate() {
            below[i + 1] = below[i] + mass;
        }
        let mut steps = vec![0.0; intervals + 1];
        for &Covering { first, end, weight, .. } in spans {
            let weight = weight / (below[end] - below[first]).max(1e-12) / units;
            steps[first] += weight;
            steps[end] -= weight;
        }
        let (mut factor, mut moved) = (0.0, 0.0);
        for (mass, step) in masses.iter_mut().zip(steps) {
            factor += step;
            moved += (*mass * (factor - 1.0)).abs();
            *mass *= factor;
        }
        if moved < 1e-7 {
            break;
        }
    }
    masses
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::sample::interpolate;

    fn curve(values: &[Value]) -> Vec<(f64, f64)> {
        weighted_curve(values, &[], &[])
    }

    fn after(x: f64) -> Value {
        Value::Within(x.next_up(), f64::INFINITY)
    }

    #[test]
    fn right_censoring_gives_the_product_limit() {
        // The steps are 10/11, 9/10, 7/8, 6/7, 4/5, 3/4 and 1/2: a row censored at 13 is at risk at 13.
        let mut values = [9.0, 13.0, 18.0, 23.0, 31.0, 34.0, 48.0].map(Value::Exact).to_vec();
        values.extend([13.0, 28.0, 45.0, 161.0].map(after));
        let curve = curve(&values);
        for (x, above) in [(10.0, 0.909), (14.0, 0.818), (24.0, 0.614), (35.0, 0.368), (160.0, 0.184)] {
            assert!((interpolate(&curve, x) - above).abs() < 1e-3, "at {x}");
        }
    }

    #[test]
    fn the_iteration_agrees_with_the_product_limit() {
        let spans = [(0, 1), (1, 4), (1, 2), (1, 2), (2, 4), (2, 3), (3, 4)];
        let spans = spans.map(|(first, end)| Covering { first, end, entry: 0, weight: 1.0 });
        for (a, b) in turnbull(&spans, 4).iter().zip(product_limit(&spans, 4)) {
            assert!((a - b).abs() < 1e-5);
        }
    }

    #[test]
    fn weights_are_repeats_and_a_late_row_is_not_at_risk_before_it_enters() {
        let values = [Value::Exact(1.0), Value::Within(1.5, 3.0), after(2.0), Value::Exact(4.0)];
        let repeated = [0, 1, 1, 1, 2, 2, 3].map(|row| values[row]);
        for (a, b) in weighted_curve(&values, &[1.0, 3.0, 2.0, 1.0], &[]).iter().zip(curve(&repeated)) {
            assert!(a.0 == b.0 && (a.1 - b.1).abs() < 1e-6);
        }
        // Two are at risk at 1, and three at 3.
        let values = [Value::Exact(1.0), Value::Exact(3.0), after(5.0), after(5.0)];
        let curve = weighted_curve(&values, &[], &[0.0, 0.0, 1.0, 2.0]);
        assert_eq!(interpolate(&curve, 2.0), 0.5);
        assert!((interpolate(&curve, 4.0) - 1.0 / 3.0).abs() < 1e-12);
        // The one row that fails before any other has entered says nothing of them.
        let curve = weighted_curve(&values, &[], &[0.0, 2.0, 2.0, 2.0]);
        assert!((interpolate(&curve, 4.0) - 2.0 / 3.0).abs() < 1e-12);
    }

    #[test]
    fn inspections_give_the_isotonic_shares() {
        // Failed by time 1: 1 of 4; by 2: 3 of 4; by 3: 2 of 4. The last two pool to 5 of 8.
        let inspect = |(x, failed): (f64, usize)| {
            (0..4).map(
                move |i| if i < failed { Value::Within(f64::NEG_INFINITY, x.next_up()) } else { after(x) },
            )
        };
        let values: Vec<_> = [(1.0, 1), (2.0, 3), (3.0, 2)].into_iter().flat_map(inspect).collect();
        let curve = curve(&values);
        assert!((curve[0].1 - 0.75).abs() < 1e-4);
        assert!((interpolate(&curve, 3.0) - 0.375).abs() < 1e-4);
    }
}
