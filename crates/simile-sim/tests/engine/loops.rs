//! Loops with draws in them, and loops that do not end.

use simile_sim::{Call, EndlessLoop};
use simile_simd::Precision;
use statrs::distribution::{ContinuousCDF, Gamma};

use crate::support::*;

fn column(statements: &str, call: Call<'_>) -> Result<Vec<f64>, EndlessLoop> {
    program(statements).simulate(&call).map(|mut columns| columns.remove(0))
}

#[test]
fn loops_and_branches_give_known_distributions() {
    let cases = [
        ("y = exponential(4); while bernoulli(0.75) { y += exponential(4) }", 1.0),
        ("y = 0; while 1 { y += exponential(4); if uniform(0, 1) > 0.75 { break } }", 1.0),
        ("y = 0; for i in 1..40 { y += exponential(1) }", 40.0),
        ("y = 0; for i in 1..3 { for j in 1..i { y += exponential(1) } }", 6.0),
        ("y = 0; while y < 2 { y = exponential(1) }; y -= 2", 1.0),
        (
            "if bernoulli(0.3) { y = beta(2, 3) * gamma(5, 1) } else { y = gamma(1.5, 1) + gamma(0.5, 1) }",
            2.0,
        ),
    ];
    for (statements, shape) in cases {
        let law = Gamma::new(shape, 1.0).unwrap();
        let edges: Vec<_> = (1..60).map(|k| shape * f64::from(k) / 20.0).collect();
        let expected = probabilities(&edges, |x| law.cdf(x));
        for (isa, program) in on_each_isa(program(statements)) {
            for precision in [Precision::Single, Precision::Double] {
                let counts = program.count_in(precision, &call(100_000, 1), &cells_between(&edges)).unwrap();
                fits(&counts.cells, &expected, 100_000)
                    .unwrap_or_else(|why| panic!("{statements}, {isa}: {why}"));
            }
        }
    }
}

/// The first test is in the lanes, and the draw of the second has a new argument in each pass.
#[test]
fn a_row_goes_on_only_if_every_part_of_the_condition_holds() {
    let edges = [1.0, 2.0, 3.0, 4.0, 5.0];
    let reaches = |k: f64| (0..k as i32).map(|pass| 0.8 / (1.0 + 0.25 * f64::from(pass))).product::<f64>();
    let expected = probabilities(&edges, |k| 1.0 - reaches(k));
    for condition in ["normal() > -0.8416212335729143 and bernoulli(P)", "bernoulli(P) and uniform() < 0.8"] {
        let condition = condition.replace('P', "1 / (1 + y / 4)");
        for (isa, program) in on_each_isa(program(&format!("y = 0; while {condition} {{ y += 1 }}"))) {
            let counts = program.count(&call(100_000, 1), &cells_between(&edges)).unwrap();
            fits(&counts.cells, &expected, 100_000).unwrap_or_else(|why| panic!("{condition}, {isa}: {why}"));
        }
    }
}

#[test]
fn a_few_rows_out_of_steps_are_nan_and_still_counted() {
    // 1.5% of rows need more than five passes.
    let program = program("y = 0; while bernoulli(0.5) { y += 1 }");
    let (call, edges) = (Call { max_steps: 5, ..call(200_001, 2) }, [1.0, 2.0, 3.0, 4.0, 5.0, 6.0]);
    let mut counts = program.count(&call, &cells_between(&edges)).unwrap();
    assert_eq!(counts.cells.pop(), Some(0));
    counts.cells.push(counts.failed);
    assert_eq!(counts.cells.iter().sum::<u32>(), 200_001);
    fits(&counts.cells, &probabilities(&edges, |k| 1.0 - 0.5f64.powf(k)), call.rows).unwrap();
}

#[test]
fn an_endless_loop_is_named_by_its_line() {
    let cases = [
        ("y = 0; while y < 1 {; y -= uniform(0, 1) }", 2),
        ("y = 0; while y < 1 {; k = 0; while k < 3 { k += 1 } }", 2),
        ("y = 0; while y < 3 {; y += 1; while y > 1 { y += 1 } }", 4),
        ("y = uniform(0, 1); if y < 0.2 {; while y < 1 { y *= 0.5 } }", 3),
        ("y = 0; for i in 1..1e12 { y += normal(0, 1) }", 2),
        ("y = 0; for i in 1..poisson(1e9) { y += 1 }", 2),
        ("y = 0; for i in 1..1e5 {; for j in 1..1e5 { y += normal(0, 1) } }", 2),
    ];
    for (statements, line) in cases {
        assert_eq!(column(statements, call(1 << 18, 3)), Err(EndlessLoop { line }), "{statements}");
    }
    let endless = "y = 0; for i in 1..1e300 { if y { break } }";
    assert_eq!(column(endless, call(1, 3)), Err(EndlessLoop { line: 2 }));
}

#[test]
fn for_loops_are_not_charged_to_the_steps() {
    let short = Call { max_steps: 3, ..call(40, 4) };
    assert_eq!(column("y = 0; for i in 1..200000 { y += i }", short), Ok(vec![20_000_100_000.0; 40]));
    assert_eq!(column("y = 0; for i in 1..1e300 { y += 1; if i == 9 { break } }", short), Ok(vec![9.0; 40]));
}

#[test]
fn a_nan_condition_fails_the_row_without_looping() {
    let invalid = Call { inputs: &[0.0, 2.0, f64::NAN], ..call(100, 5) };
    for statements in [
        "y = 0; while bernoulli(a) { y += 1 }",
        "y = 0; if normal(0, -a) > 0 { y = 1 }; while y < 5 { y *= 2 }",
        "y = 0; for i in 1..b { y += 1 }",
        "y = 0; if uniform(0, 1) < b { y = 1 }",
    ] {
        assert!(column(statements, invalid).unwrap().iter().all(|y| y.is_nan()), "{statements}");
    }
}

#[test]
fn the_longest_bodies_neither_overflow_the_stack_nor_take_long() {
    let exits = "y += 1; if y > k { break }; ".repeat(3000);
    let counts = column(&format!("y = 0; k = poisson(2000); while 1 {{ {exits} }}; y -= k"), call(20, 6));
    assert_eq!(counts, Ok(vec![1.0; 20]));
    let nested = format!("y = 0; {} y += 1 {}", "while y < 1 { if y == 0 { ".repeat(45), "} }".repeat(45));
    assert_eq!(column(&nested, call(20, 6)), Ok(vec![1.0; 20]));
}
