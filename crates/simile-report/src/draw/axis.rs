//! An axis: its range, its ticks and its label.

use crate::number::{fixed, magnitude, offset, power, rounded, shifted_by, ten_to};
use crate::sample::{Sorted, extent};
use crate::scale::Scale;
use crate::text::width;

#[derive(Clone, Debug)]
pub(crate) struct Axis {
    pub name: String,
    pub scale: Scale,
    pub range: (f64, f64),
    marking: Marking,
}

#[derive(Clone, Debug)]
enum Marking {
    Numbers,
    /// Only from zero up, and only whole numbers if `whole`.
    Heights {
        whole: bool,
    },
    /// A name at each of 0, 1, 2 and so on.
    Levels(Vec<String>),
    /// These, from the top down, as far as they have room.
    Marks(Vec<(f64, String)>),
    Bare,
}

/// The ticks of an axis, and what its label must add for them to be read.
#[derive(Debug, Default)]
pub(super) struct Ticks {
    pub marks: Vec<(f64, String)>,
    pub suffix: String,
}

impl Axis {
    pub fn new(name: &str, scale: Scale, range: (f64, f64)) -> Self {
        let range = scale.pad(range, 0.0);
        let length = scale.forward(range.1) - scale.forward(range.0);
        let usable = length > 0.0 && length.is_finite() && (range.1 - range.0).is_finite();
        let (scale, range) = if usable { (scale, range) } else { (Scale::Linear, (0.0, 1.0)) };
        Self { name: name.to_owned(), scale, range, marking: Marking::Numbers }
    }

    /// Shows all of the values, with a margin.
    pub fn around(name: &str, scale: Scale, values: impl IntoIterator<Item = f64>) -> Self {
        let shown = values.into_iter().filter(|&x| scale.forward(x).is_finite());
        Self::new(name, scale, scale.pad(extent(shown).unwrap_or((1.0, 1.0)), 0.05))
    }

    /// Shows all of a sample but the share `tail` at each end, on the scale that suits it.
    pub fn for_sample(name: &str, sample: &Sorted, tail: f64) -> Self {
        let range = sample.range(tail);
        Self::around(name, Scale::suiting(sample, range), [range.0, range.1])
    }

    /// From zero to a little above `top`.
    pub fn height(name: &str, top: f64) -> Self {
        let top = if top > 0.0 { 1.06 * top } else { 1.0 };
        Self { marking: Marking::Heights { whole: false }, ..Self::new(name, Scale::Linear, (0.0, top)) }
    }

    pub fn count(name: &str, top: f64) -> Self {
        Self { marking: Marking::Heights { whole: true }, ..Self::height(name, top) }
    }

    /// Whole numbers from zero to `end`, with no margin.
    pub fn up_to(name: &str, end: f64) -> Self {
        Self { range: (0.0, end.max(1.0)), ..Self::count(name, end) }
    }

    /// For shares, from zero to one.
    pub fn shares(name: &str) -> Self {
        Self { range: (0.0, 1.0), ..Self::height(name, 1.0) }
    }

    pub fn levels(name: &str, levels: Vec<String>) -> Self {
        let range = (-0.5, levels.len() as f64 - 0.5);
        Self { marking: Marking::Levels(levels), ..Self::new(name, Scale::Linear, range) }
    }

    /// Labelled rows, with the first at the top.
    pub fn rows(labels: Vec<String>) -> Self {
        let axis = Self::levels("", labels);
        Self { range: (axis.range.1, axis.range.0), ..axis }
    }

    /// Places for so many things that have an order, but no room for labels.
    pub fn in_order(name: &str, count: usize) -> Self {
        Self::new(&format!("{name}, in order"), Scale::Linear, (-0.5, count as f64 - 0.5)).bare()
    }

    pub fn marked(name: &str, range: (f64, f64), marks: impl Iterator<Item = (f64, String)>) -> Self {
        Self { marking: Marking::Marks(marks.collect()), ..Self::new(name, Scale::Linear, range) }
    }

    /// Without ticks, for heights that matter only against each other.
    pub fn bare(self) -> Self {
        Self { marking: Marking::Bare, ..self }
    }

    /// Adds room below the start, as a share of the range.
    pub fn lowered(mut self, share: f64) -> Self {
        self.range.0 = self.scale.along(self.range, -share);
        self
    }

    pub(super) fn has_levels(&self) -> bool {
        matches!(self.marking, Marking::Levels(_))
    }

    /// How far along the axis a value lies: 0 at its start and 1 at its end.
    pub fn share(&self, x: f64) -> f64 {
        let start = self.scale.forward(self.range.0);
        (self.scale.forward(x) - start) / (self.scale.forward(self.range.1) - start)
    }

    /// As many ticks as read well over `length`, with labels of `font` size side by side if `across`.
    pub(super) fn ticks(&self, length: f64, font: f64, across: bool) -> Ticks {
        let (lo, hi) = self.range;
        let attempt = |most: f64| match (&self.marking, self.scale) {
            (Marking::Bare, _) => Ticks::default(),
            (Marking::Marks(marks), _) => {
                let mut marks = marks.clone();
                marks.dedup_by(|next, kept| (self.share(kept.0) - self.share(next.0)) * length < font + 5.0);
                Ticks { marks, suffix: String::new() }
            }
            (Marking::Levels(names), _) => {
                let every = if across { (20.0 * names.len() as f64 / length) as usize + 1 } else { 1 };
                Ticks {
                    marks: (0..).map(f64::from).zip(names.clone()).step_by(every).collect(),
                    suffix: String::new(),
                }
            }
            (Marking::Heights { whole }, _) => linear(0.0, hi, if *whole { most.min(hi) } else { most }),
            (_, Scale::Linear) => linear(lo, hi, most),
            (_, Scale::Log) => logarithmic(lo, hi, most),
            (_, Scale::Asinh { centre, width }) => two_sided(self, centre, width, most),
        };
        let clear = |ticks: &Ticks| {
            ticks.marks.windows(2).all(|pair| {
                let needed =
                    if across { (width(&pair[0].1, font) + width(&pair[1].1, font)) / 2.0 } else { font };
                (self.share(pair[1].0) - self.share(pair[0].0)) * length > needed + 7.0
            })
        };
        let most = (length / if across { 40.0 } else { 28.0 }).clamp(3.0, 8.0);
        let fewer = [1.0, 0.75, 0.55].into_iter().map(|share| attempt(most * share));
        let mut ticks = fewer.into_iter().find(clear).unwrap_or_else(|| attempt(2.5));
        ticks.marks.retain(|mark| (-1e-6..=1.0 + 1e-6).contains(&self.share(mark.0)));
        ticks
    }
}

/// Round steps. Digits that all ticks share move to the label as an offset, and so does a far power of ten.
fn linear(lo: f64, hi: f64, most: f64) -> Ticks {
    let span = hi - lo;
    let offset = offset(lo + span / 2.0, span, 2000.0);
    let (lo, hi) = (lo - offset, hi - offset);
    let unit = ten_to(magnitude(span / most));
    let step = unit * [1.0, 2.0, 5.0].into_iter().find(|m| m * unit * most >= span * 0.999).unwrap_or(10.0);
    let size = magnitude(lo.abs().max(hi.abs()));
    let exponent = if (-3..6).contains(&size) { 0 } else { size };
    let first = (lo / step - 1e-9).ceil();
    let values = (0..12).map(|i| (first + f64::from(i)) * step).take_while(|&x| x <= hi + step * 1e-9);
    let label = |x: f64| fixed(x / ten_to(exponent), exponent - magnitude(step));
    let factor = if exponent == 0 { String::new() } else { format!(" (×{})", power(exponent)) };
    Ticks { marks: values.map(|x| (x + offset, label(x))).collect(), suffix: shifted_by(offset) + &factor }
}

fn short(x: f64) -> String {
    match magnitude(x) {
        -3..=4 => rounded(x, 2),
        size => {
            let mantissa = fixed(x / ten_to(size), 0);
            mantissa.strip_suffix('1').map_or(format!("{mantissa}×"), str::to_owned) + &power(size)
        }
    }
}

fn logarithmic(lo: f64, hi: f64, most: f64) -> Ticks {
    let decades = hi.log10() - lo.log10();
    let mut ticks = if decades < 0.9 {
        linear(lo, hi, most)
    } else {
        let far = lo < 1e-4 || hi > 1e5;
        let multiples: &[f64] = match most / decades {
            _ if far && decades > 2.0 => &[1.0],
            3.0.. => &[1.0, 2.0, 5.0],
            2.0.. => &[1.0, 3.0],
            _ => &[1.0],
        };
        let every = (decades / most).ceil().clamp(1.0, 1000.0) as i32;
        let exponents = (magnitude(lo)..=magnitude(hi)).filter(|exponent| exponent % every == 0);
        let values = exponents.flat_map(|exponent| multiples.iter().map(move |m| m * ten_to(exponent)));
        let powers = multiples.len() == 1 && far;
        let label = |x: f64| if powers { power(magnitude(x)) } else { short(x) };
        Ticks { marks: values.map(|x| (x, label(x))).collect(), suffix: String::new() }
    };
    ticks.suffix += " (log scale)";
    ticks
}

fn two_sided(axis: &Axis, centre: f64, width: f64, most: f64) -> Ticks {
    let (lo, hi) = axis.range;
    let decades = (axis.scale.forward(hi) - axis.scale.forward(lo)) / std::f64::consts::LN_10;
    let every = (decades / most).ceil().clamp(1.0, 1000.0) as usize;
    let exponents = magnitude(width) + every as i32 - 1..=magnitude((hi - centre).max(centre - lo));
    let above: Vec<f64> = exponents.step_by(every).map(ten_to).collect();
    let values = above.iter().rev().map(|x| -x).chain([0.0]).chain(above.iter().copied());
    let marks = values.map(|x| (centre + x, short(x))).filter(|mark| (lo..=hi).contains(&mark.0));
    Ticks { marks: marks.collect(), suffix: shifted_by(centre) + " (log tails)" }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn read(scale: Scale, lo: f64, hi: f64) -> String {
        let ticks = Axis::new("x", scale, (lo, hi)).ticks(240.0, 11.0, true);
        ticks.marks.iter().map(|mark| mark.1.as_str()).collect::<Vec<_>>().join(" ") + " |" + &ticks.suffix
    }

    #[test]
    fn ticks_stay_short_at_any_size() {
        assert_eq!(read(Scale::Linear, -0.45, 0.45), "−0.4 −0.2 0.0 0.2 0.4 |");
        assert_eq!(read(Scale::Linear, 0.9e-9, 3.1e-9), "1.0 1.5 2.0 2.5 3.0 | (×10⁻⁹)");
        assert_eq!(read(Scale::Linear, 1e9 - 0.25, 1e9 + 0.25), "−0.2 −0.1 0.0 0.1 0.2 | − 10⁹");
        assert_eq!(read(Scale::Log, 0.9, 300.0), "1 3 10 30 100 300 | (log scale)");
        let tails = Scale::Asinh { centre: 0.0, width: 1.0 };
        assert_eq!(read(tails, -150.0, 20.0), "−100 −10 −1 0 1 10 | (log tails)");
    }
}
