//! A simulator from a closure that makes one row.

use rand::{RngCore, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus;

use super::Columns;
use crate::{Request, Simulator, SimulatorError};

/// The seeded generator that the closure of [`simulator_fn`] draws from. It implements `RngCore` of `rand`
/// 0.9, so `rand_distr` 0.5 can sample from it.
#[derive(Clone, Debug)]
pub struct Generator(Xoshiro256PlusPlus);

impl Generator {
    /// A uniform number that is strictly between 0 and 1.
    pub fn uniform(&mut self) -> f64 {
        rand::Rng::sample(self, rand::distr::Open01)
    }
}

impl RngCore for Generator {
    fn next_u32(&mut self) -> u32 {
        self.0.next_u32()
    }

    fn next_u64(&mut self) -> u64 {
        self.0.next_u64()
    }

    fn fill_bytes(&mut self, bytes: &mut [u8]) {
        self.0.fill_bytes(bytes);
    }
}

/// Makes a [`Simulator`] from a closure that returns one row, with a value for each column of its term.
/// NaN marks a row that failed. For errors, or to share work among rows, implement [`Simulator`] instead.
///
/// ```
/// use simile_bayes::{Data, FitOptions, Model, Problem, fit, simulator_fn};
///
/// let model = Model::parse("param rate ~ gamma(2, 1) \n simulate wait external")?;
/// let data = Data::from_columns([("wait", vec![0.31, 1.42, 0.08, 0.77, 0.42])])?;
/// let wait = simulator_fn(|rng, request| [-rng.uniform().ln() / request.parameters[0]]);
///
/// let problem = Problem::new(&model, &data)?.with_simulator("wait", wait)?;
/// let posterior = fit(&problem, &FitOptions::new().seed(1))?;
///
/// // The exact posterior is gamma(7, 4).
/// assert!((posterior.estimate("rate").unwrap().mean - 7.0 / 4.0).abs() < 0.1);
/// # Ok::<(), simile_bayes::Error>(())
/// ```
pub fn simulator_fn<const COLUMNS: usize>(
    row: impl Fn(&mut Generator, &Request<'_>) -> [f64; COLUMNS] + Send + Sync,
) -> impl Simulator {
    Closure(row)
}

struct Closure<F, const COLUMNS: usize>(F);

impl<F, const COLUMNS: usize> Simulator for Closure<F, COLUMNS>
where
    F: Fn(&mut Generator, &Request<'_>) -> [f64; COLUMNS] + Send + Sync,
{
    fn simulate(&self, request: &Request<'_>) -> Result<Columns, SimulatorError> {
        let mut rng = Generator(Xoshiro256PlusPlus::seed_from_u64(request.seed));
        let mut columns = [(); COLUMNS].map(|()| Vec::with_capacity(request.rows));
        for _ in 0..request.rows {
            let row = self.0(&mut rng, request);
            columns.iter_mut().zip(row).for_each(|(column, value)| column.push(value));
        }
        Ok(columns.into())
    }
}
