//! The log probability of an interval under a standard distribution, with its derivatives.

use simile_model::Family;

use super::Standard;

/// A value, and its derivatives by the two ends and by each shape.
type Mass = (f64, [f64; 4]);

const NEVER: Mass = (f64::NEG_INFINITY, [0.0; 4]);
/// Let t be an interval's width over the distance in which the log density changes by 1. The midpoint rule
/// errs by t² / 24, and three-point Gauss–Legendre by at most about t⁶ / 2,800, as it does beside a pole. So
/// these widths keep the relative error under 1e-7.
const MIDPOINT_WIDTH: f64 = 1e-3;
const GAUSS_WIDTH: f64 = 0.25;
/// The step of a central difference, as a share of the distance over which a shape matters: about the cube root
/// of the tails' rounding error.
const STEP: f64 = 1e-5;

impl Standard {
    #[inline(always)]
    pub fn ln_mass(&self, lo: f64, hi: f64) -> Mass {
        let mass = match self.family {
            Family::Binomial | Family::Poisson | Family::NegBinomial if lo <= hi => {
                self.by_tails(lo - 1.0, hi)
            }
            _ if lo.partial_cmp(&hi) != Some(std::cmp::Ordering::Less) => NEVER,
            Family::Uniform => {
                let width = hi.min(1.0) - lo.max(0.0);
                (width.ln(), [-f64::from(lo > 0.0) / width, f64::from(hi < 1.0) / width, 0.0, 0.0])
            }
            Family::Exponential => exponential(lo, hi),
            // Beyond this the hazard underflows.
            Family::Gumbel if lo < 700.0 => {
                let (least, most) = ((-hi).exp(), (-lo).exp());
                let (value, [by_least, by_most, ..]) = exponential(least, most);
                (value, [if by_most == 0.0 { 0.0 } else { -by_most * most }, -by_least * least, 0.0, 0.0])
            }
            _ => self.by_quadrature(lo, hi).unwrap_or_else(|| self.by_tails(lo, hi)),
        };
        if mass.0 > f64::NEG_INFINITY { mass } else { NEVER }
    }

    /// For a narrow interval, such as a rounded value's. It is much faster than the tails, and loses no digits.
    #[inline(always)]
    fn by_quadrature(&self, lo: f64, hi: f64) -> Option<Mass> {
        let (width, middle) = (hi - lo, 0.5 * (lo + hi));
        if width == f64::INFINITY {
            return None;
        }
        let (centre, slopes) = self.ln_density(middle);
        let extent = width * (slopes[0].abs() + self.roughness(middle));
        if centre == f64::NEG_INFINITY || extent > GAUSS_WIDTH {
            return None;
        }
        let [mut by_middle, mut by_a, mut by_b] = slopes;
        let (mut mean, mut by_width) = (1.0, 0.0);
        if extent > MIDPOINT_WIDTH {
            // The weights are 5, 8 and 5 eighteenths.
            let mut total = 1.0;
            for offset in [-0.5, 0.5].map(|side| side * 0.6f64.sqrt()) {
                let (value, [x, a, b]) = self.ln_density(middle + offset * width);
                let weight = 0.625 * (value - centre).exp();
                (total, by_width) = (total + weight, by_width + weight * offset * x);
                (by_middle, by_a, by_b) = (by_middle + weight * x, by_a + weight * a, by_b + weight * b);
            }
            [by_middle, by_width, by_a, by_b] = [by_middle, by_width, by_a, by_b].map(|sum| sum / total);
            mean = total * (8.0 / 18.0);
        }
        by_width += 1.0 / width;
        let by_ends = [0.5 * by_middle - by_width, 0.5 * by_middle + by_width];
        Some((centre + (mean * width).ln(), [by_ends[0], by_ends[1], by_a, by_b]))
    }

    /// Tails have no closed derivative by their shapes, so those are central differences. A sampler's draws stay
    /// exact whatever their error.
    fn by_tails(&self, lo: f64, hi: f64) -> Mass {
        let at = |shapes| self.distribution(shapes).map_or(f64::NEG_INFINITY, |law| law.ln_between(lo, hi));
        let value = at(self.shapes);
        let by_shape = |k: usize| {
            let step = STEP * self.shape_scale(k);
            if !self.wanted[k] || step == 0.0 || value == f64::NEG_INFINITY {
                return 0.0;
            }
            let [below, above] = [-step, step].map(|step| {
                let mut shapes = self.shapes;
                shapes[k] += step;
                at(shapes)
            });
            let slopes = [(above - below) / 2.0, above - value, value - below];
            slopes.into_iter().find(|slope| slope.is_finite()).unwrap_or(0.0) / step
        };
        let by_end = |end: f64| if end.is_finite() { (self.ln_density(end).0 - value).exp() } else { 0.0 };
        (value, [-by_end(lo), by_end(hi), by_shape(0), by_shape(1)])
    }

    fn shape_scale(&self, k: usize) -> f64 {
        let shape = self.shapes[k];
        match (self.family, k) {
            (Family::Binomial, 0) => 0.0,
            (Family::Binomial | Family::Triangular, _) => shape.min(1.0 - shape),
            (Family::Gev | Family::GenPareto, _) => 0.1,
            (Family::Gamma | Family::Beta | Family::Poisson, _) => shape.min(shape.sqrt()),
            _ => shape,
        }
    }
}

#[inline(always)]
fn exponential(lo: f64, hi: f64) -> Mass {
    let start = lo.max(0.0);
    let (ln_share, by_width) = match hi - start {
        f64::INFINITY => (0.0, 0.0),
        width => {
            let share = -(-width).exp_m1();
            (share.ln(), (1.0 - share) / share)
        }
    };
    (ln_share - start, [if lo > 0.0 { -1.0 - by_width } else { 0.0 }, by_width, 0.0, 0.0])
}
