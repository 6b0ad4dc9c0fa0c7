//! Calls in which each point has its own inputs. `generated` checks their arithmetic row by row.

use simile_sim::{Call, Design, DesignProgram, DesignRows, EndlessLoop};
use simile_simd::Isa;
use statrs::distribution::{ContinuousCDF, Gamma};

use crate::support::*;

/// The body reads the parameter `c`, which is 2, and the covariate `a`, which varies.
fn on_design(statements: &str, points: &[f64], repeats: usize) -> Vec<DesignRows> {
    let body = body_of(&format!("param c ~ normal()\nsimulate y given a {{\n{statements}\n}}")).unwrap();
    let call = Call { inputs: &[2.0, f64::NAN], max_steps: 1000, ..call(points.len() * repeats, 1) };
    let run = |isa| {
        DesignProgram::compile(&body, &[1])
            .with_isa(isa)
            .simulate(&call, &Design { columns: &[points], repeats })
    };
    Isa::available().into_iter().map(run).collect()
}

#[test]
fn each_row_has_the_distribution_of_its_own_point() {
    let points: Vec<_> = (0..10_000).map(|point| f64::from(point * 7 % 23 + 1)).collect();
    for statements in ["y = gamma(a, c * a)", "y = 0; for i in 1..a { y += exponential(c * a) }"] {
        for made in on_design(statements, &points, 10) {
            let fit = |shift: usize| {
                let shape = |row: usize| points[(row / 10 + shift) % points.len()];
                let share =
                    |row: usize| Gamma::new(shape(row), 2.0 * shape(row)).unwrap().cdf(made.columns[0][row]);
                // Rows of one point are also independent.
                fills_square((0..100_000).step_by(2).map(|row| (share(row), share(row + 1))))
            };
            assert_eq!((fit(0), made.endless), (Ok(()), None), "{statements}");
            assert!(fit(1).is_err());
        }
    }
}

#[test]
fn an_output_may_be_an_input_or_read_none() {
    let points = [3.0, 1.0, 4.0];
    assert!(
        on_design("y = a", &points, 2).iter().all(|made| made.columns == [[3.0, 3.0, 1.0, 1.0, 4.0, 4.0]])
    );
    assert!(on_design("y = c", &points, 1).iter().all(|made| made.columns == [[2.0; 3]]));
    assert!(on_design("y = a * c", &[], 5).iter().all(|made| made.columns == [[]]));
}

#[test]
fn a_point_whose_loop_does_not_end_spoils_no_other() {
    for made in on_design("y = 0; while y < c { y += a }", &[1.5, 0.0, 0.5, f64::NAN], 50) {
        assert_eq!(made.endless, Some(EndlessLoop { line: 3 }));
        let distinct: Vec<_> =
            made.columns[0].chunks(50).map(|rows| format!("{} {}", rows[0], rows[49])).collect();
        assert_eq!(distinct, ["3 3", "NaN NaN", "2 2", "NaN NaN"]);
    }
}
