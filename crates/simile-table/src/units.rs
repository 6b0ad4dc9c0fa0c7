//! Telling a row of units from a first row of data.
//!
//! Any other text there, such as `ND` for a value that was not detected, must stay in the table.

use crate::cell::Kind;
use crate::grid::Row;

const PREFIXES: [&str; 11] = ["", "p", "n", "µ", "μ", "u", "m", "c", "d", "k", "g"];
const SYMBOLS: &str = "m g s l a v w j n k pa hz mol bar b ev wh ohm ω sv gy bq t";
const WORDS: &str = "sec msec second min minute h hr hour day wk week mo month yr year c f deg degc degf degree \
    celsius kelvin rad in inch ft feet mi mile metre meter gram litre liter lb oz psi ksi atm rpm bpm mph ppm ppb \
    mmhg volt amp cal kcal cycle count pc unit unitless percent pct au a.u. usd eur gbp chf dkk";

pub(crate) fn is_units_row(row: Row<'_>) -> bool {
    let words = row.filled().filter(|field| field.kind == Kind::Text);
    let units = words.clone().filter(|field| is_unit(field.text)).count();
    row.count(Kind::Quantity) == 0 && units > 0 && 2 * units >= words.count()
}

fn is_unit(text: &str) -> bool {
    if text.len() > 40 {
        return false;
    }
    let text = text.to_lowercase();
    if let Some(inside) = text.strip_prefix(['(', '[']).and_then(|rest| rest.strip_suffix([')', ']'])) {
        // Accountants write -5 as (5).
        return inside == "1" || Kind::of(inside) != Kind::Quantity;
    }
    let is_simple = |part: &str| {
        let part = part.trim_end_matches(|c: char| c.is_numeric() || "^-⁻".contains(c));
        let mut symbols = PREFIXES.iter().filter_map(|prefix| part.strip_prefix(prefix));
        part.starts_with('°')
            || ["%", "‰", "$", "€", "£"].contains(&part)
            || symbols.any(|symbol| SYMBOLS.split(' ').any(|known| known == symbol))
            || WORDS.split(' ').any(|word| word == part || part.strip_suffix('s') == Some(word))
    };
    // `n/d` is "not detected".
    text != "n/d" && text.strip_prefix("1/").unwrap_or(&text).split(['/', '·', '*', ' ']).all(is_simple)
}
