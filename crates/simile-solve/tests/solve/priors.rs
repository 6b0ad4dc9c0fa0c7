//! The prior's gradient, and that centring changes the coordinates and nothing else.

use simile_model::Model;
use simile_solve::PriorGradient;

use crate::support::check_slopes;

const PRIORS: &[&str] = &[
    "normal(m, s)",
    "normal(m, s) in (0, inf)",
    "normal(m, s) in (-inf, half)",
    "normal(m, s) in (m - 1, s + m)",
    "lognormal(m, s)",
    "lognormal(m, s) in (0.5, 9)",
    "uniform(m, m + s)",
    "exponential(s)",
    "gamma(s, half)",
    "gamma(mean = s, sd = half) in (0.1, inf)",
    "weibull(s, half)",
    "beta(s, half)",
    "beta(2, s) in (0.1, 0.7)",
    "student_t(s, m, half)",
    "cauchy(0, s) in (0, inf)",
    "logistic(m, s)",
    "gumbel(m, s)",
    "inv_gaussian(s, half)",
    "laplace(m, s)",
    "loglogistic(s, half)",
    "gev(m, s, m / 4)",
    "gen_pareto(m, s, m / 4)",
    "triangular(m, m + s, m + half)",
    "gamma(3, 2)",
    "uniform(-1, 3)",
];

#[test]
fn every_prior_has_its_density_and_gradient_at_any_centring() {
    for prior in PRIORS {
        let text =
            format!("param m ~ normal(0, 2)\nparam s ~ lognormal(0, 1)\nlet half = s / 2\nparam v ~ {prior}");
        let priors = Model::parse(&text, "test.sim").unwrap().priors;
        let gradient = PriorGradient::new(&priors);
        for position in [[0.6, 0.4, -0.3], [-0.8, -0.5, 1.4], [0.3, 1.0, -4.0]] {
            for centring in [1.0, 0.4, 0.0] {
                // Stands for a likelihood, whose slopes must pass through the transform.
                let tilt = [0.3, -0.2, 0.5];
                let total = |position: &[f64]| {
                    let mut pass = gradient.pass(&[centring; 3]);
                    let ln_prior = pass.forward(position);
                    ln_prior + pass.parameters().0.iter().zip(tilt).map(|(x, tilt)| x * tilt).sum::<f64>()
                };
                let (mut pass, mut slopes) = (gradient.pass(&[centring; 3]), [0.0; 3]);
                let ln_density = pass.forward(&position);
                let [location, ln_scale] = pass.frames()[2];
                let ln_stretch = (1.0 - centring) * ln_scale;
                let point = [
                    position[0],
                    position[1],
                    location + ln_stretch.exp() * (position[2] - centring * location),
                ];
                let what = format!("{prior} at {position:?}, centred by {centring}");
                assert!((ln_density - ln_stretch - priors.log_density(&point)).abs() < 1e-7, "{what}");
                assert!((pass.parameters().0[2] - priors.parameters_at(&point)[2]).abs() < 1e-12, "{what}");
                pass.parameters().1.copy_from_slice(&tilt);
                pass.backward(&mut slopes);
                assert_eq!(check_slopes(total, &position, &slopes, 1e-11), Ok(3), "{what}");
            }
        }
    }
}
