//! Clauses against the tables that spell out what they mean.

use std::collections::BTreeMap;

use proptest::prelude::*;
use proptest::test_runner::RngSeed;

use crate::{Data, Model, Problem, ReadOptions};

/// What the statistics are given: the exact term's log likelihood at two points, and the units of the simulated
/// term that have each combination of covariates and values.
#[derive(Debug)]
struct Seen([f64; 2], BTreeMap<String, u64>);

impl PartialEq for Seen {
    fn eq(&self, other: &Self) -> bool {
        self.0.iter().zip(other.0).all(|(a, b)| (a - b).abs() <= 1e-11 * a.abs()) && self.1 == other.1
    }
}

/// `clauses` go on an exact and on a simulated term of `y`, given `x`.
fn seen(clauses: &str, csv: &str) -> Seen {
    let inference = |term: String| {
        let model = Model::parse(&format!("param m ~ lognormal()\n{term}")).unwrap();
        let options = ReadOptions::for_model(&model).delimiter("comma").unwrap();
        let data = Data::from_bytes("data.csv", csv.as_bytes(), &options).unwrap();
        Problem::new(&model, &data).unwrap_or_else(|error| panic!("{error}")).inference().unwrap()
    };
    let exact = inference(format!("observe y ~ weibull(m, 10 * x) {clauses}"));
    let simulated = inference(format!("simulate y given x {clauses} {{ y = weibull(m, 10 * x) }}"));
    let mut units = BTreeMap::new();
    for group in &simulated.simulated[0].groups {
        for row in &group.rows {
            // Whether an end is included is nothing to a continuous value.
            let ends = row.values[0].range().map(|ends| ends.map(|end| format!("{end:.6}")));
            *units.entry(format!("{:?} {:?} {ends:?}", group.given, row.values[0].exact())).or_default() +=
                row.count;
        }
    }
    Seen([0.7, 2.0].map(|m| exact.exact[0].log_likelihood(&[m]).unwrap()), units)
}

/// A value as a cell holds it, and as the two ends of `between`.
fn value() -> impl Strategy<Value = (String, String)> {
    (0..5, 1..40u32, 1..9u32, any::<bool>()).prop_map(|(form, lo, width, is_blank)| {
        // Ends that no rounding explains, so that a range is not read as a class of rounded values.
        let [lo, hi] = [lo, lo + width].map(|end| f64::from(end) * std::f64::consts::E);
        let [below, above] = if is_blank { ["", ""] } else { ["-Inf", "Inf"] };
        match form {
            0 => (format!(">{lo}"), format!("{lo},{above}")),
            1 => (format!("<={lo}"), format!("{below},{lo}")),
            2 => (format!("{lo}..{hi}"), format!("{lo},{hi}")),
            _ => (format!("{lo}"), format!("{lo},{lo}")),
        }
    })
}

/// Each row has a value, a covariate and a count. The first count is not 0.
fn rows() -> impl Strategy<Value = Vec<((String, String), u32, usize)>> {
    prop::collection::vec((value(), 1..4u32, 0..5usize), 2..12).prop_map(|mut rows| {
        rows[0].2 += 1;
        rows
    })
}

proptest! {
    #![proptest_config(ProptestConfig {
        cases: 60, rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..ProptestConfig::default()
    })]

    #[test]
    fn counts_are_repeated_rows(rows in rows(), range in prop::sample::select(vec!["", "in (x / 2, inf)"])) {
        let counted: String = rows.iter().map(|((y, _), x, n)| format!("{y},{x},{n}\n")).collect();
        let repeated: String = rows.iter().map(|((y, _), x, n)| format!("{y},{x}\n").repeat(*n)).collect();
        let (counted, repeated) = (format!("y,x,k\n{counted}"), format!("y,x\n{repeated}"));
        prop_assert_eq!(seen(&format!("counts k {range}"), &counted), seen(range, &repeated));
        prop_assert_ne!(seen(&format!("counts k + 1 {range}"), &counted), seen(range, &repeated));
    }

    #[test]
    fn where_is_deleted_rows(rows in rows(), junk in prop::sample::select(vec!["-1,", "lost,>3", ",0", "Inf,x"])) {
        let line = |((y, _), x, n): &((String, String), u32, usize)| match n {
            0 => format!("{junk},out\n"),
            _ => format!("{y},{x},in\n"),
        };
        let all: String = rows.iter().map(line).collect();
        let kept: String = rows.iter().filter(|row| row.2 > 0).map(line).collect();
        prop_assert_eq!(seen("where use == \"in\"", &format!("y,x,use\n{all}")), seen("", &format!("y,x,use\n{kept}")));
    }

    #[test]
    fn between_is_bounds_in_cells(rows in rows()) {
        let ends: String = rows.iter().map(|((_, ends), x, _)| format!("{ends},{x}\n")).collect();
        let cells: String = rows.iter().map(|((y, _), x, _)| format!("{y},{x}\n")).collect();
        prop_assert_eq!(seen("between (lo, hi)", &format!("lo,hi,x\n{ends}")), seen("", &format!("y,x\n{cells}")));
    }
}
