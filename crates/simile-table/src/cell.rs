//! What the text of one field can mean.

use unicode_normalization::UnicodeNormalization;

use crate::number::{any_quantity, infinity, quantity};
use crate::{Cell, Decimal};

const MISSING: [&str; 12] =
    ["NA", "N/A", "n/a", "NaN", "nan", "NAN", "-nan", "#N/A", "#NV", "<NA>", "NULL", "\\N"];
/// These can also be labels: a treatment `none`, a test result `-`, the element `Na`.
const MISSING_AMONG_NUMBERS: [&str; 16] = [
    "na", "n/a", "n.a.", "nan", "null", "none", "nil", "missing", ".", "..", "-", "--", "---", "–", "—", "?",
];
/// As spreadsheets write them in English, German, French, Spanish, Italian, Portuguese and Dutch.
const TRUE: [&str; 7] = ["true", "wahr", "vrai", "verdadero", "vero", "verdadeiro", "waar"];
const FALSE: [&str; 5] = ["false", "falsch", "faux", "falso", "onwaar"];

/// What a field is, as far as that can be told without its column.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Kind {
    Empty,
    /// A word for a missing value wherever it stands.
    Missing,
    /// A number, bound or range, with one decimal mark or the other.
    Quantity,
    /// A word such as `TRUE` or `none`, which is a label only in a column that has other labels.
    Keyword,
    Text,
}

impl Kind {
    /// `text` is trimmed.
    pub(crate) fn of(text: &str) -> Self {
        if text.is_empty() {
            Self::Empty
        } else if !text.starts_with(char::is_alphabetic) && any_quantity(text).is_some() {
            Self::Quantity
        } else if MISSING.contains(&text) {
            Self::Missing
        } else if keyword(text).is_some() {
            Self::Keyword
        } else {
            Self::Text
        }
    }
}

pub(crate) fn keyword(text: &str) -> Option<Cell> {
    let among = |words: &[&str]| words.iter().any(|word| word.eq_ignore_ascii_case(text));
    if among(&MISSING_AMONG_NUMBERS) {
        Some(Cell::Missing)
    } else if among(&TRUE) {
        Some(Cell::Number(1.0))
    } else if among(&FALSE) {
        Some(Cell::Number(0.0))
    } else {
        infinity(text).map(Cell::Number)
    }
}

/// Whether this label is a word such as `-` or `none`, which among numbers is a missing value.
pub fn may_mean_missing(text: &str) -> bool {
    keyword(trim(text)) == Some(Cell::Missing)
}

/// `#DIV/0!`, `#NAME?` and their translations, and the `####` of a column that is too narrow.
pub(crate) fn is_spreadsheet_error(text: &str) -> bool {
    let Some(rest) = text.strip_prefix('#') else { return text.starts_with("Err:5") };
    let shouted = |word: &str| word.chars().all(|c| c.is_uppercase() || "/0¡¿".contains(c));
    rest.strip_suffix(['!', '?']).is_some_and(|word| word.len() > 2 && shouted(word))
        || rest.len() > 2 && rest.bytes().all(|byte| byte == b'#')
}

/// Marks of direction, width and byte order that copying and joining files leave behind.
fn is_invisible(c: char) -> bool {
    matches!(
        c,
        '\u{ad}' | '\u{200b}' | '\u{200e}' | '\u{200f}' | '\u{202a}'..='\u{202e}' | '\u{2060}' | '\u{feff}'
    )
}

pub(crate) fn trim(text: &str) -> &str {
    text.trim_matches(|c: char| c.is_whitespace() || is_invisible(c))
}

/// A name or label as it would be typed in a model: accents composed, and plain spaces for those that
/// do not break and for a spreadsheet's wrapped lines.
pub(crate) fn as_typed(text: &str) -> String {
    let plain = text.chars().filter(|&c| !is_invisible(c)).map(|c| if c.is_whitespace() { ' ' } else { c });
    if text.is_ascii() { plain.collect() } else { plain.nfc().collect() }
}

impl Cell {
    /// Reads text that comes from memory, with no file around it to tell its conventions.
    ///
    /// The decimal mark is the point. What a decimal comma would read as another number, such as
    /// `1,234`, stays text, and so do words like `none` that may be labels.
    pub fn parse(text: &str) -> Self {
        let text = trim(text);
        let value = match Kind::of(text) {
            Kind::Empty | Kind::Missing => Some(Self::Missing),
            Kind::Quantity if text.contains([',', '，']) && quantity(text, Decimal::Comma).is_some() => None,
            Kind::Quantity => quantity(text, Decimal::Point),
            Kind::Keyword => keyword(text).filter(|cell| *cell != Self::Missing),
            Kind::Text => None,
        };
        value.unwrap_or_else(|| Self::Text(as_typed(text).into()))
    }

    /// As [`Cell::parse`], but words like `none` are missing where they stand among numbers and no labels.
    pub fn parse_column(texts: &[String]) -> Vec<Self> {
        let mut cells: Vec<_> = texts.iter().map(|text| Self::parse(text)).collect();
        let is_word = |cell: &Self| matches!(cell, Self::Text(text) if may_mean_missing(text));
        let mut others = cells.iter().filter(|cell| **cell != Self::Missing && !is_word(cell)).peekable();
        if others.peek().is_some() && others.all(|cell| !matches!(cell, Self::Text(_))) {
            cells.iter_mut().filter(|cell| is_word(cell)).for_each(|cell| *cell = Self::Missing);
        }
        cells
    }
}
