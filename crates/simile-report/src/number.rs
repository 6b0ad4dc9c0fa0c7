//! Numbers as a reader wants them. Whatever is not finite is written as a dash.

use crate::Estimate;
use crate::sample::Sorted;

const DASH: &str = "–";

/// The power of ten of the leading digit; zero for zero.
pub(crate) fn magnitude(x: f64) -> i32 {
    if x == 0.0 || !x.is_finite() { 0 } else { (x.abs().log10() + 1e-12).floor() as i32 }
}

pub(crate) fn ten_to(exponent: i32) -> f64 {
    10f64.powf(f64::from(exponent))
}

/// As in `10⁻⁹`.
pub(crate) fn power(exponent: i32) -> String {
    const RAISED: [char; 10] = ['⁰', '¹', '²', '³', '⁴', '⁵', '⁶', '⁷', '⁸', '⁹'];
    let raise = |c: char| c.to_digit(10).map_or('⁻', |digit| RAISED[digit as usize]);
    "10".chars().chain(exponent.to_string().chars().map(raise)).collect()
}

/// With a true minus sign, and commas from five digits up.
pub(crate) fn fixed(x: f64, decimals: i32) -> String {
    if !x.is_finite() {
        return DASH.to_owned();
    }
    let digits = format!("{:.*}", decimals.max(0) as usize, x.abs());
    let whole = digits.find('.').unwrap_or(digits.len());
    let negative = x < 0.0 && digits.contains(|c| matches!(c, '1'..='9'));
    let mut out = String::from(if negative { "−" } else { "" });
    for (i, c) in digits.chars().enumerate() {
        if whole > 4 && i > 0 && i < whole && (whole - i) % 3 == 0 {
            out.push(',');
        }
        out.push(c);
    }
    out
}

/// `x` down to the digit worth `10^place`.
fn to_place(x: f64, place: i32) -> String {
    let size = magnitude(x);
    if x == 0.0 && !(-7..=0).contains(&place) {
        return "0".to_owned();
    }
    if !x.is_finite() || (place <= 3 && size < 15 && (place >= -7 || (size >= -3 && place > -17))) {
        return fixed(x, -place);
    }
    let written = format!("{:.*e}", (size - place).clamp(0, 15) as usize, x);
    let (mantissa, exponent) = written.split_once('e').unwrap_or((&written, "0"));
    format!("{}×{}", mantissa.replace('-', "−"), power(exponent.parse().unwrap_or(0)))
}

pub(crate) fn significant(x: f64, digits: i32) -> String {
    if x == 0.0 { "0".to_owned() } else { to_place(x, magnitude(x) - digits + 1) }
}

/// A round number near `centre` if that is over `ratio` times `span`, and otherwise zero. Taking it off
/// leaves only the digits that vary.
pub(crate) fn offset(centre: f64, span: f64, ratio: f64) -> f64 {
    let unit = ten_to(magnitude(span) + 1);
    let round = (centre / unit).round() * unit;
    if span > 0.0 && centre.abs() > ratio * span && round.is_finite() { round } else { 0.0 }
}

/// What a name is followed by once `offset` has been taken off its values.
pub(crate) fn shifted_by(offset: f64) -> String {
    match offset {
        0.0 => String::new(),
        _ => format!(" {} {}", if offset > 0.0 { '−' } else { '+' }, rounded(offset.abs(), 15)),
    }
}

/// How to write the estimates of one quantity, perhaps from several fits, so that they can be compared.
pub(crate) struct Digits {
    /// The digits run to the third of this.
    spread: f64,
    offset: f64,
    /// Whether the quantity keeps its sign, so that small values deserve digits of their own.
    one_sided: bool,
}

impl Digits {
    pub fn new(estimates: &[Estimate]) -> Self {
        // A few wild draws blow up the standard deviation, but not the interval.
        let spread = |e: &Estimate| if e.q97_5 > e.q2_5 { e.sd.min(e.q97_5 - e.q2_5) } else { e.sd };
        let spread = estimates.iter().map(spread).collect::<Sorted>().quantile(0.5);
        let (lo, hi) = estimates.iter().map(|e| e.mean).collect::<Sorted>().range(0.0);
        let offset = if spread > 0.0 { offset(lo, spread.max(hi - lo), 1e6) } else { 0.0 };
        let one_sided = offset == 0.0 && estimates.iter().all(|e| e.q2_5 > 0.0 || e.q97_5 < 0.0);
        Self { spread, offset, one_sided }
    }

    /// The quantity's name, with whatever [`Self::value`] takes off.
    pub fn heading(&self, name: &str) -> String {
        name.to_owned() + &shifted_by(self.offset)
    }

    pub fn value(&self, x: f64) -> String {
        self.width(x - self.offset)
    }

    /// For a standard deviation, which no offset changes.
    pub fn width(&self, x: f64) -> String {
        if self.spread <= 0.0 {
            return rounded(x, 6);
        }
        let own = if self.one_sided { magnitude(x) - 1 } else { i32::MAX };
        to_place(x, (magnitude(self.spread) - 2).min(own).max(magnitude(x) - 8))
    }
}

/// At most `digits` significant digits, and no trailing zeros.
pub(crate) fn rounded(x: f64, digits: i32) -> String {
    let at = |digits: i32| format!("{:.*e}", digits as usize - 1, x).parse::<f64>().ok();
    let needed = (1..digits).find(|&fewer| at(fewer) == at(digits)).unwrap_or(digits);
    match magnitude(x) {
        size @ 0..=5 => significant(x, needed.max(size + 1)),
        _ => significant(x, needed).replace("1×", if needed == 1 { "" } else { "1×" }),
    }
}

/// With the fewest digits, from four up, that tell the different values apart.
pub(crate) fn distinct(values: &[f64]) -> Vec<String> {
    let with = |digits| values.iter().map(|&x| rounded(x, digits)).collect::<Vec<_>>();
    let kinds = |mut texts: Vec<String>| {
        texts.sort();
        texts.dedup();
        texts.len()
    };
    let all = kinds(with(16));
    with((4..16).find(|&digits| kinds(with(digits)) == all).unwrap_or(16))
}

pub(crate) fn percent(share: f64) -> String {
    match 100.0 * share {
        x if !x.is_finite() => DASH.to_owned(),
        x if x > 0.0 && x < 0.01 => "<0.01%".to_owned(),
        x => format!("{}%", rounded(x, if x < 10.0 { 2 } else { 3 })),
    }
}

/// As in `1 row` and `12,000 rows`.
pub(crate) fn counted(count: usize, noun: &str) -> String {
    format!("{} {noun}{}", fixed(count as f64, 0), if count == 1 { "" } else { "s" })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn estimates_show_the_digits_that_their_spread_supports() {
        let write = |mean: f64, sd: f64, x: f64| {
            let digits = Digits::new(&[Estimate { mean, sd, ..Estimate::default() }]);
            format!("{} = {}", digits.heading("x"), digits.value(x))
        };
        assert_eq!(write(-0.1, 0.1748, -0.110137), "x = −0.110");
        assert_eq!(write(1e9, 0.02, 1e9 + 0.25), "x − 10⁹ = 0.2500");
        assert_eq!(write(1e-9, 2e-11, 1.2345e-9), "x = 1.2345×10⁻⁹");
        assert_eq!(write(0.0, 0.5, -1e-5), "x = 0.000");
        assert_eq!(write(2.5, 0.0, 2.5), "x = 2.5");
        assert_eq!(write(1.0, 1.0, f64::NAN), "x = –");
        let skewed = Estimate { mean: 90.0, sd: 5e4, q2_5: 0.0028, q97_5: 357.0, ..Estimate::default() };
        assert_eq!([0.0028, 357.2].map(|x| Digits::new(&[skewed]).value(x)), ["0.0028", "357"]);
    }

    #[test]
    fn round_numbers_are_short() {
        let written = [0.1 + 0.2, 150.0, 1e5, 1e7, 2.1e7, -1e-9, 0.0].map(|x| rounded(x, 6));
        assert_eq!(written, ["0.3", "150", "100,000", "10⁷", "2.1×10⁷", "−10⁻⁹", "0"]);
        assert_eq!(distinct(&[1.00001, 1.00002]), ["1.00001", "1.00002"]);
    }
}
