//! Times one gradient of the `sleep` example's model as its groups of ten rows grow, and prints it as JSON.

use std::hint::black_box;
use std::time::Instant;

use simile_model::{Levels, Model};
use simile_solve::{Likelihood, PriorGradient, Rows, Seen};

const ROWS: usize = 10;

/// The least microseconds over many short runs, which other work on the machine cannot lower.
fn microseconds(model: &Model, groups: usize) -> f64 {
    let labels = vec![(0..groups).map(|group| vec![group.to_string()]).collect()];
    let priors = model.priors.with_levels(Levels { labels, ..Levels::default() });
    let all = || 0..groups * ROWS;
    let recorded = |row: usize| 250.0 + (row % ROWS) as f64 * 10.0 + (row * 7919 % 601) as f64 / 10.0;
    let rows = Rows {
        seen: vec![all().map(recorded).map(|y| Seen::Rounded([y - 5e-5, y + 5e-5])).collect()],
        given: vec![all().map(|row| (row % ROWS) as f64).collect()],
        levels: vec![(0, all().map(|row| (row / ROWS) as u32).collect())],
        counts: vec![1.0; groups * ROWS],
        ranges: Vec::new(),
    };
    let likelihood = Likelihood::new(model, &priors, &model.terms[0], rows).expect("the body can be solved");
    let prior = PriorGradient::new(&priors);
    let mut position = vec![0.1; priors.dimension()];
    position[..5].copy_from_slice(&[280.0, 3.0, 10.0, 1.5, 3.0]);
    let (mut pass, mut gradient) = (prior.pass(&vec![0.0; position.len()]), position.clone());
    let once = |_| {
        let start = Instant::now();
        let ln_prior = pass.forward(black_box(&position));
        let (parameters, slopes) = pass.parameters();
        assert!((ln_prior + likelihood.gradient(parameters, slopes)).is_finite());
        pass.backward(black_box(&mut gradient));
        start.elapsed().as_secs_f64() * 1e6
    };
    (0..300).map(once).fold(f64::INFINITY, f64::min)
}

fn main() {
    let model =
        Model::parse(include_str!("../../../examples/sleep/model.sim"), "model.sim").expect("it is valid");
    let entries =
        [100, 1000, 9000].map(|groups| format!("\"{groups}\": {:.1}", microseconds(&model, groups)));
    println!("{{{}}}", entries.join(", "));
}
