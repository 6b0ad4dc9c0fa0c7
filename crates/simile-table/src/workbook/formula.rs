//! Whether a formula is a summary of the column that it stands in.

use std::collections::HashMap;

use crate::options::same_name;

/// What the names of the functions that summarise a range begin with.
const SUMMARIES: [&str; 24] = [
    "sum",
    "subtotal",
    "aggregate",
    "average",
    "median",
    "mode",
    "geomean",
    "harmean",
    "trimmean",
    "stdev",
    "var",
    "avedev",
    "devsq",
    "skew",
    "kurt",
    "min",
    "max",
    "small",
    "large",
    "percentile",
    "quartile",
    "count",
    "rows",
    "product",
];

/// Whether `formula` summarises its own column: by range, as `SUM(B2:B9)` does in column B; by a Table's
/// column, as in `SUM(Trial[y])`; or by one of the workbook's `names`, which are in lower case.
pub(super) fn summarises(
    formula: &str,
    sheet: &str,
    column: usize,
    is_titled: impl Fn(&str) -> bool,
    names: &HashMap<String, String>,
) -> bool {
    let is_own_range = |reference: &str| {
        let (place, range) = reference.rsplit_once('!').unwrap_or((sheet, reference));
        let is_here = place == sheet || same_name(&place.trim_matches('\'').replace("''", "'"), sheet);
        is_here && range.split_once(':').is_some_and(|(a, b)| [a, b].map(column_of) == [Some(column); 2])
    };
    let is_own = |reference: &str| {
        is_own_range(reference) || table_column(reference).is_some_and(|title| is_titled(&title))
    };
    let words = || words(formula);
    words().any(is_summary)
        && words().any(|word| is_own(names.get(&word.to_lowercase()).map_or(word, String::as_str)))
}

/// The references, names and numbers of a formula, and its functions with their opening bracket.
fn words(formula: &str) -> impl Iterator<Item = &str> {
    let (mut depth, mut quote, mut is_escaped) = (0_usize, None, false);
    let ends_word = move |c: char| {
        match c {
            _ if is_escaped => is_escaped = false,
            _ if quote.is_some() => quote = quote.filter(|mark| *mark != c),
            '\'' if depth > 0 => is_escaped = true,
            '\'' | '"' if depth == 0 => quote = Some(c),
            '[' => depth += 1,
            ']' => depth = depth.saturating_sub(1),
            _ => return depth == 0 && is_operator(c),
        }
        false
    };
    formula.split_inclusive(ends_word).map(|word| word.trim_end_matches(|c| c != '(' && is_operator(c)))
}

fn is_operator(c: char) -> bool {
    "()+-*/^&=<>,;%{}".contains(c) || c.is_whitespace()
}

fn is_summary(word: &str) -> bool {
    word.ends_with('(') && {
        let name = word.to_lowercase();
        SUMMARIES.iter().any(|summary| name.trim_start_matches("_xlfn.").starts_with(summary))
    }
}

/// The column, from 0, of a cell such as `$B$2`.
pub(super) fn column_of(cell: &str) -> Option<usize> {
    let letters = cell.trim_start_matches('$').bytes().take_while(u8::is_ascii_alphabetic).take(4);
    letters
        .fold(0, |number, letter| 26 * number + usize::from(letter.to_ascii_uppercase() - b'A') + 1)
        .checked_sub(1)
}

/// The title in `[y]`, `Trial[y]` or `Trial[[#Data],[y]]`. `None` for a reference to the formula's own row.
fn table_column(reference: &str) -> Option<String> {
    if reference.contains("[@") || reference.to_lowercase().contains("[#this row]") {
        return None;
    }
    let inner = reference.split_once('[')?.1.strip_suffix(']')?;
    let last = inner.strip_prefix('[').and_then(|parts| parts.strip_suffix(']')?.rsplit("],[").next());
    let mut is_escaped = false;
    let is_kept = |c: &char| {
        is_escaped = *c == '\'' && !is_escaped;
        !is_escaped
    };
    Some(last.unwrap_or(inner).chars().filter(is_kept).collect())
}
