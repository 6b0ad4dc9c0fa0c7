//! Text to tokens.

use crate::error::{Result, fault};
use crate::{Span, limits};

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Token<'a> {
    Number(f64),
    /// A name or a keyword.
    Word(&'a str),
    /// A name in backticks, which is never a keyword.
    Quoted(&'a str),
    Label(&'a str),
    Symbol(&'static str),
    LineEnd,
    End,
}

/// Longest first.
const SYMBOLS: [&str; 27] = [
    "..", "+=", "-=", "*=", "/=", "==", "!=", "<=", ">=", "%%", "(", ")", "[", "]", "{", "}", ",", ";", "~",
    "=", "<", ">", "+", "-", "*", "/", "^",
];

/// Habits from other languages and from word processors, and what to write.
const FOREIGN: [(&[&str], &str); 10] = [
    (&["**"], "a power is written `x ^ 2`"),
    (&["//", "/*"], "a comment starts with `#`"),
    (&["%/%"], "write `floor(a / b)`"),
    (&["&&", "&"], "write `and`"),
    (&["||", "|"], "write `or`"),
    (&["!"], "write `not`"),
    (&["%"], "the remainder is written `a %% b`"),
    (&[":"], "a range is written `1..n`, and a block goes between `{` and `}`"),
    (&["“", "”", "‘", "’"], "use plain quotation marks: \"like this\""),
    (&["−", "–", "—"], "use a plain minus sign, `-`"),
];

pub(super) fn tokens(text: &str) -> Result<Vec<(Token<'_>, Span)>> {
    let mut tokens: Vec<(Token, Span)> = Vec::new();
    let mut open_brackets = 0usize;
    let mut start = 0;
    while let Some(first) = text[start..].chars().next() {
        let rest = &text[start..];
        if first == '#' {
            start += rest.find('\n').unwrap_or(rest.len());
            continue;
        }
        let ends_line = open_brackets == 0 && tokens.last().is_some_and(|last| last.0 != Token::LineEnd);
        if first.is_whitespace() && !(first == '\n' && ends_line) {
            start += first.len_utf8();
            continue;
        }
        let (token, length) = token(rest, first, start)?;
        let span = Span { start, end: start + length };
        match token {
            Token::Symbol("(" | "[") => open_brackets += 1,
            Token::Symbol(")" | "]") => open_brackets = open_brackets.saturating_sub(1),
            _ => {}
        }
        if tokens.len() == limits::TOKENS {
            let message = format!("the model has more than {} names, numbers and symbols", limits::TOKENS);
            return fault(span, message, "use loops and covariates, or an `external` simulator");
        }
        tokens.push((token, span));
        start = span.end;
    }
    let end = tokens.iter().rfind(|last| last.0 != Token::LineEnd).map_or(0, |last| last.1.end);
    tokens.push((Token::End, Span { start: end, end }));
    Ok(tokens)
}

/// The token at the start of `rest`, and its length.
fn token(rest: &str, first: char, start: usize) -> Result<(Token<'_>, usize)> {
    let span = |length| Span { start, end: start + length };
    if first == '\n' {
        return Ok((Token::LineEnd, 1));
    }
    if rest.strip_prefix('.').unwrap_or(rest).starts_with(|c: char| c.is_ascii_digit()) {
        return number(rest, start);
    }
    if first.is_alphabetic() || first == '_' {
        let length = word_length(rest);
        return Ok((Token::Word(&rest[..length]), length));
    }
    if matches!(first, '`' | '"' | '\'') {
        let length = rest[1..].find([first, '\n']).unwrap_or(rest.len() - 1);
        let inside = &rest[1..=length];
        if !rest[1 + length..].starts_with(first) {
            return fault(span(1 + length), "this quotation is not closed", format!("end it with {first}"));
        }
        if inside.trim().is_empty() {
            let mend = "an empty cell in the data is a missing value, which the model never sees";
            return fault(span(length + 2), "a name or a label cannot be empty", mend);
        }
        let token = if first == '`' { Token::Quoted(inside) } else { Token::Label(inside.trim()) };
        return Ok((token, length + 2));
    }
    let symbol = SYMBOLS.into_iter().find(|symbol| rest.starts_with(symbol));
    for (spellings, mend) in FOREIGN {
        let longer = |spelling: &&&str| spelling.len() > symbol.map_or(0, str::len);
        if let Some(spelling) = spellings.iter().filter(longer).find(|spelling| rest.starts_with(**spelling))
        {
            return fault(span(spelling.len()), format!("`{spelling}` is not part of the language"), mend);
        }
    }
    match symbol {
        Some(symbol) => Ok((Token::Symbol(symbol), symbol.len())),
        None => fault(
            span(first.len_utf8()),
            format!("unexpected character {first:?}"),
            "a column with an unusual name goes in backticks: `Time (s)`",
        ),
    }
}

/// A dot inside a name belongs to it, as in R's `Sepal.Length`.
fn word_length(text: &str) -> usize {
    let continues = |c: char| c.is_alphanumeric() || c == '_';
    text.char_indices()
        .find(|&(at, c)| !(continues(c) || c == '.' && text[at + 1..].starts_with(continues)))
        .map_or(text.len(), |(at, _)| at)
}

fn number(text: &str, start: usize) -> Result<(Token<'_>, usize)> {
    let digits = |from: usize| from + text[from..].bytes().take_while(u8::is_ascii_digit).count();
    let mut length = digits(0);
    if text[length..].starts_with('.') && !text[length..].starts_with("..") {
        length = digits(length + 1);
    }
    if text[length..].starts_with(['e', 'E']) {
        let exponent = length + 1 + usize::from(text[length + 1..].starts_with(['+', '-']));
        if digits(exponent) > exponent {
            length = digits(exponent);
        }
    }
    let whole = length + word_length(&text[length..]);
    let span = Span { start, end: start + whole };
    match text[..whole].parse::<f64>() {
        Ok(value) if value.is_finite() => Ok((Token::Number(value), whole)),
        Ok(_) => fault(span, "this number is too large", "infinity is written `inf`"),
        Err(_) => fault(
            span,
            format!("`{}` is neither a number nor a name", &text[..whole]),
            "a product needs its `*`, and a name that starts with a digit goes in backticks",
        ),
    }
}
