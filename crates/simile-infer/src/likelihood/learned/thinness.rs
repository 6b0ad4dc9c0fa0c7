//! How much heavier a tail may be than a density says, where few simulations fell.
//!
//! M simulations near a row tell the slope of its log density to about 1.6 / √M of itself, as outliers of exponential and
//! Weibull data showed. A network's own uncertainty is far less, since it takes the tail's shape on trust.

/// The slope is in doubt by half where this many simulations fell within a standard deviation of a component. With
/// fewer, the density is an extrapolation.
pub const THIN: f64 = 10.0;
/// From this many on, the doubt of a twentieth is left out: such rows are many, and their errors cancel.
const THICK: f64 = 1000.0;

/// What a log density gains if it falls more slowly by that doubt. `depth` is the log of [`THIN`] over the simulations.
pub fn heavier_by(depth: f64) -> f64 {
    let gain = if depth > 0.0 { 1.0 + 0.5 * depth } else { (0.5 * depth).exp() };
    (gain - (THIN / THICK).sqrt()).max(0.0)
}

/// The inverse of [`heavier_by`].
pub fn depth_of(gain: f64) -> f64 {
    let gain = gain + (THIN / THICK).sqrt();
    if gain > 1.0 { 2.0 * (gain - 1.0) } else { 2.0 * gain.ln() }
}
