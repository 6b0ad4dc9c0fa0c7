//! A prior that has a gradient.
//!
//! Let y be a coordinate of a point, and m and s the location and scale of its prior, given the parameters before it.
//! At a *centring* c, its *position* is the u for which y = m + s^(1 − c) (u − c m).

/// The log likelihood at some parameters, with its derivatives added to the slopes.
pub type Likelihood<'a> = &'a (dyn Fn(&[f64], &mut [f64]) -> f64 + Sync);

pub trait CentredPrior: Send + Sync {
    /// Whether each parameter's prior depends on others. For the rest, m is 0 and s is 1.
    fn is_dependent(&self) -> &[bool];
    fn pass(&self, centring: &[f64]) -> Box<dyn CentredPass + '_>;
}

/// The prior at one centring, with the memory that one thread needs.
pub trait CentredPass {
    /// The log posterior density of a position. Where that is finite, `gradient` is set.
    fn log_density(&mut self, position: &[f64], likelihood: Likelihood, gradient: &mut [f64]) -> f64;
    /// Each parameter's m and ln s.
    fn frames(&mut self, position: &[f64]) -> Vec<[f64; 2]>;
}
