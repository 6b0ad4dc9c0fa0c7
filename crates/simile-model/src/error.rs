//! Errors that point at a place in the model.

use std::fmt::Write;

use unicode_width::UnicodeWidthStr;

/// A stretch of the model text, in bytes.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Span {
    pub(crate) start: usize,
    pub(crate) end: usize,
}

impl Span {
    pub(crate) fn to(self, last: Span) -> Span {
        Span { start: self.start, end: last.end }
    }
}

/// What is wrong with a model, where, and how to mend it.
#[derive(Clone, Debug, thiserror::Error)]
#[error("{shown}")]
pub struct ModelError {
    pub line: u32,
    pub column: u32,
    shown: String,
}

/// An error that has not been set against the text yet.
#[derive(Clone, Debug)]
pub(crate) struct Fault {
    pub span: Span,
    pub message: String,
    pub mend: String,
}

pub(crate) type Result<T> = std::result::Result<T, Fault>;

pub(crate) fn fault<T>(span: Span, message: impl Into<String>, mend: impl Into<String>) -> Result<T> {
    Err(Fault { span, message: message.into(), mend: mend.into() })
}

/// Model text without a byte-order mark, and with one kind of line end.
#[derive(Clone, Debug)]
pub(crate) struct Source {
    pub name: String,
    pub text: String,
    line_starts: Vec<usize>,
}

/// Characters of a long line that are shown on each side of the place.
const CONTEXT: usize = 80;

impl Source {
    pub fn new(text: &str, name: &str) -> Self {
        let text = text.trim_start_matches('\u{feff}').replace("\r\n", "\n").replace('\r', "\n");
        let line_starts = std::iter::once(0).chain(text.match_indices('\n').map(|(at, _)| at + 1)).collect();
        Self { name: name.to_owned(), text, line_starts }
    }

    pub fn line(&self, span: Span) -> u32 {
        self.line_starts.partition_point(|&start| start <= span.start) as u32
    }

    /// The text of a span on one line, without comments.
    pub fn quote(&self, span: Span) -> String {
        let lines: Vec<_> = self.text[span.start..span.end].lines().collect();
        let code = |(index, line): (usize, &&str)| {
            let end = if index + 1 < lines.len() { line.find('#') } else { None };
            line[..end.unwrap_or(line.len())].trim().to_owned()
        };
        lines.iter().enumerate().map(code).collect::<Vec<_>>().join(" ")
    }

    pub fn error(&self, Fault { span, message, mend }: Fault) -> ModelError {
        let line = self.line(span);
        let line_start = self.line_starts[line as usize - 1];
        let line_end = self.text[span.start..].find('\n').map_or(self.text.len(), |at| span.start + at);
        let end = span.end.min(line_end);
        let column = self.text[line_start..span.start].chars().count() + 1;

        let skipped = column.saturating_sub(CONTEXT + 1);
        let before: String = self.text[line_start..span.start].chars().skip(skipped).collect();
        let before = format!("{}{}", if skipped > 0 { "…" } else { "" }, printable(&before));
        let place = shortened(&self.text[span.start..end], CONTEXT);
        let after = shortened(&self.text[end..line_end], CONTEXT);
        let margin = " ".repeat(line.to_string().len());
        let (indent, underline) = (" ".repeat(before.width()), "^".repeat(place.width().max(1)));

        let mut shown = format!("{}:{line}:{column}: {}\n", self.name, shortened(&message, 1000));
        let _ = write!(shown, " {line} | {before}{place}{after}\n {margin} | {indent}{underline}");
        if !mend.is_empty() {
            let _ = write!(shown, "\n {margin} = {}", shortened(&mend, 1000));
        }
        ModelError { line, column: column as u32, shown }
    }
}

/// Control characters would move the underline, or drive the terminal.
fn printable(text: &str) -> String {
    text.replace('\t', "    ").replace(char::is_control, "\u{fffd}")
}

fn shortened(text: &str, most: usize) -> String {
    match text.char_indices().nth(most) {
        Some((at, _)) => printable(&text[..at]) + "…",
        None => printable(text),
    }
}

/// The candidate of which `word` is most likely a misspelling.
pub fn closest<'a>(word: &str, candidates: impl IntoIterator<Item = &'a str>) -> Option<&'a str> {
    let word = word.to_lowercase();
    let length = word.chars().count();
    let allowed = if length > 100 { 0 } else { (length / 3).max(usize::from(length > 1)) };
    candidates
        .into_iter()
        .filter(|candidate| candidate.chars().count().abs_diff(length) <= allowed && length <= 1000)
        .map(|candidate| (strsim::osa_distance(&word, &candidate.to_lowercase()), candidate))
        .filter(|&(distance, _)| distance <= allowed)
        .min()
        .map(|(_, candidate)| candidate)
}

/// Names in backticks for a message, cut short when there are many.
pub fn listed<'a>(names: impl IntoIterator<Item = &'a str>) -> String {
    const MOST: usize = 12;
    let mut names = names.into_iter();
    let shown: Vec<_> = names.by_ref().take(MOST).map(|name| format!("`{}`", shortened(name, 40))).collect();
    match names.count() {
        0 => shown.join(", "),
        rest => format!("{} and {rest} more", shown.join(", ")),
    }
}

/// Suggests the closest candidate, or else gives the general advice.
pub(crate) fn suggest<'a>(word: &str, candidates: impl IntoIterator<Item = &'a str>, advice: &str) -> String {
    closest(word, candidates).map_or_else(|| advice.to_owned(), |near| format!("did you mean `{near}`?"))
}
