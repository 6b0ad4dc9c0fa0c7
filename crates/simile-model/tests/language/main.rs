//! The model language, from text to numbers.

mod bodies;
mod densities;
mod domains;
mod errors;
mod exact;
mod priors;
mod robustness;

use simile_model::Model;

fn parse(text: &str) -> Model {
    Model::parse(text, "model.sim").unwrap_or_else(|error| panic!("{error}"))
}

fn refusal(text: &str) -> String {
    Model::parse(text, "model.sim").expect_err(text).to_string()
}

fn is_close(found: f64, expected: f64, relative: f64) -> bool {
    found == expected
        || (found - expected).abs() <= relative * expected.abs().max(1e-300) && expected.is_finite()
}

#[track_caller]
fn assert_close(found: f64, expected: f64, relative: f64) {
    assert!(is_close(found, expected, relative), "found {found}, expected {expected}");
}
