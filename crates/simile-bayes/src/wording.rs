//! Phrases that messages share.

/// "1 row", "2 rows".
pub(crate) fn counted(count: usize, noun: &str) -> String {
    format!("{count} {noun}{}", if count == 1 { "" } else { "s" })
}

/// The fewest digits that read back exactly.
pub(crate) struct Number(pub f64);

impl std::fmt::Display for Number {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        let Self(x) = *self;
        if x == 0.0 || (1e-5..1e16).contains(&x.abs()) {
            write!(f, "{}", x + 0.0)
        } else {
            write!(f, "{x:e}")
        }
    }
}

/// A number to three significant digits.
pub(crate) fn roughly(x: f64) -> String {
    Number(format!("{x:.2e}").parse().unwrap_or(x)).to_string()
}
