//! Numbers, bounds and ranges as people and programs write them.

use std::borrow::Cow;

use crate::{Cell, Decimal};

type Bound = fn(f64) -> Cell;

/// The signs of censored cells. Each comes before those that it starts with.
const BOUNDS: [(&str, Bound); 4] =
    [(">=", Cell::AtLeast), ("<=", Cell::AtMost), (">", Cell::Above), ("<", Cell::Below)];

/// The finite number, bound or range that `text` is when it is written with this decimal mark.
pub(crate) fn quantity(text: &str, decimal: Decimal) -> Option<Cell> {
    let text = to_ascii(text)?;
    let number = |text: &str| number(text.trim(), decimal);
    if let Some((rest, bound)) =
        BOUNDS.iter().find_map(|(sign, bound)| Some((text.strip_prefix(sign)?, bound)))
    {
        return number(rest).map(bound);
    }
    if let Some(value) = number(&text) {
        return Some(Cell::Number(value));
    }
    // `1...5` could end at 5 or at .5.
    let (low, high) = text.split_once("..").filter(|(_, high)| !high.starts_with('.'))?;
    match (number(low), number(high)) {
        (Some(low), Some(high)) => (low <= high).then_some(Cell::Between(low, high)),
        (Some(low), None) if infinity(high.trim()) == Some(f64::INFINITY) => Some(Cell::AtLeast(low)),
        (None, Some(high)) if infinity(low.trim()) == Some(f64::NEG_INFINITY) => Some(Cell::AtMost(high)),
        _ => None,
    }
}

/// The reading with a decimal point if there is one, and else that with a decimal comma.
pub(crate) fn any_quantity(text: &str) -> Option<Cell> {
    quantity(text, Decimal::Point).or_else(|| quantity(text, Decimal::Comma))
}

pub(crate) fn infinity(text: &str) -> Option<f64> {
    let size = text.strip_prefix(['+', '-', '−']).unwrap_or(text);
    let sign = if text.starts_with(['-', '−']) { -1.0 } else { 1.0 };
    ["inf", "infinity", "∞"]
        .iter()
        .any(|word| word.eq_ignore_ascii_case(size))
        .then_some(sign * f64::INFINITY)
}

/// Replaces typographic and full-width characters. `None` if one of them has no place in a number.
fn to_ascii(text: &str) -> Option<Cow<'_, str>> {
    if text.is_ascii() {
        return Some(text.into());
    }
    let mut ascii = String::new();
    for c in text.chars() {
        match c {
            '−' | '\u{2010}'..='\u{2013}' => ascii.push('-'),
            '≥' | '⩾' | '≧' => ascii.push_str(">="),
            '≤' | '⩽' | '≦' => ascii.push_str("<="),
            '’' => ascii.push('\''),
            '\u{ff01}'..='\u{ff5e}' => ascii.push(char::from_u32(c as u32 - 0xfee0)?),
            _ if c.is_ascii() => ascii.push(c),
            _ if c.is_whitespace() => ascii.push(' '),
            _ => return None,
        }
    }
    Some(ascii.into())
}

fn number(text: &str, decimal: Decimal) -> Option<f64> {
    let (mark, thousands) = if decimal == Decimal::Point { ('.', ',') } else { (',', '.') };
    if (decimal == Decimal::Point || !text.contains('.'))
        && let Ok(value) = text.parse::<f64>()
    {
        return value.is_finite().then_some(value);
    }
    let size = text.strip_prefix(['+', '-']).unwrap_or(text);
    let (mantissa, exponent) = size.split_once(['e', 'E', 'd', 'D']).unwrap_or((size, "0"));
    // Fortran writes a decimal mark or the exponent's sign; `2D6` is a label.
    if size.contains(['d', 'D']) && !mantissa.contains(mark) && !exponent.starts_with(['+', '-']) {
        return None;
    }
    let (whole, fraction) = mantissa.split_once(mark).unwrap_or((mantissa, ""));
    // A comma after the last digit is punctuation.
    if !digits(fraction) || mantissa.ends_with(',') {
        return None;
    }
    let has_exponent = mantissa.len() < size.len();
    if !digits(whole) && (has_exponent || ![thousands, ' ', '\''].iter().any(|&by| grouped(whole, by))) {
        return None;
    }
    let whole: String = whole.chars().filter(char::is_ascii_digit).collect();
    let sign = &text[..text.len() - size.len()];
    format!("{sign}{whole}.{fraction}e{exponent}").parse().ok().filter(|value: &f64| value.is_finite())
}

fn digits(text: &str) -> bool {
    text.bytes().all(|byte| byte.is_ascii_digit())
}

/// Whether `whole` is digits in groups of three, or with commas as in India: `12,34,567`.
fn grouped(whole: &str, by: char) -> bool {
    let Some((rest, last)) = whole.rsplit_once(by) else { return false };
    let in_groups_of = |size: usize| {
        let mut groups = rest.split(by);
        groups.next().is_some_and(|first| (1..=size).contains(&first.len()) && !first.starts_with('0'))
            && groups.all(|group| group.len() == size)
    };
    whole.split(by).all(digits) && last.len() == 3 && (in_groups_of(3) || by == ',' && in_groups_of(2))
}
