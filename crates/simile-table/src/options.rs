//! What the user can settle with flags. Whatever is left at `None` is found from the file.

use std::{fmt, str::FromStr};

/// How to read a file.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct ReadOptions {
    /// `--delimiter`
    pub delimiter: Option<Delimiter>,
    /// `--decimal`
    pub decimal: Option<Decimal>,
    /// `--encoding`
    pub encoding: Option<Encoding>,
    /// `--sheet`
    pub sheet: Option<Sheet>,
    /// `--header`
    pub header: Option<Header>,
    /// The columns that the model needs, in any letter case. They point to the header and the sheet,
    /// and only a doubt about one of them stops the reading. When empty, every column counts.
    pub wanted: Vec<String>,
}

impl ReadOptions {
    pub(crate) fn wants(&self, name: &str) -> bool {
        self.wanted.iter().any(|wanted| same_name(wanted, name))
    }

    /// Whether a doubt about the column of this name is a reason to stop.
    pub fn needs(&self, name: &str) -> bool {
        self.wanted.is_empty() || name.is_empty() || self.wants(name)
    }
}

pub(crate) fn same_name(a: &str, b: &str) -> bool {
    a.chars().flat_map(char::to_lowercase).eq(b.chars().flat_map(char::to_lowercase))
}

/// A flag's value that means nothing.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("expected {0}")]
pub struct OptionError(&'static str);

/// What separates the fields of a line.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Delimiter {
    /// One character, such as a comma or a tab.
    Char(char),
    /// Any run of spaces and tabs.
    Whitespace,
    /// Any run of tabs, as where columns were lined up by hand.
    Tabs,
    /// Nothing: the file has one column.
    None,
}

const DELIMITERS: [(&str, Delimiter); 8] = [
    ("comma", Delimiter::COMMA),
    ("semicolon", Delimiter::SEMICOLON),
    ("tab", Delimiter::TAB),
    ("tabs", Delimiter::Tabs),
    ("pipe", Delimiter::PIPE),
    ("space", Delimiter::Whitespace),
    ("whitespace", Delimiter::Whitespace),
    ("none", Delimiter::None),
];

impl Delimiter {
    pub(crate) const COMMA: Self = Self::Char(',');
    pub(crate) const SEMICOLON: Self = Self::Char(';');
    pub(crate) const TAB: Self = Self::Char('\t');
    pub(crate) const PIPE: Self = Self::Char('|');
}

impl FromStr for Delimiter {
    type Err = OptionError;

    fn from_str(text: &str) -> Result<Self, OptionError> {
        if let Some((_, delimiter)) = DELIMITERS.iter().find(|(name, _)| name.eq_ignore_ascii_case(text)) {
            return Ok(*delimiter);
        }
        match (text, text.parse::<char>()) {
            ("\\t", _) => Ok(Self::TAB),
            (" ", _) => Ok(Self::Whitespace),
            (_, Ok(c)) if !c.is_alphanumeric() && !"\"\r\n".contains(c) => Ok(Self::Char(c)),
            _ => Err(OptionError("comma, semicolon, tab, tabs, pipe, space, none or one punctuation mark")),
        }
    }
}

impl fmt::Display for Delimiter {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match (DELIMITERS.iter().find(|(_, delimiter)| delimiter == self), self) {
            (None, Self::Char(c)) => write!(f, "{c}"),
            (named, _) => f.write_str(named.map_or("", |(name, _)| name)),
        }
    }
}

/// The decimal mark. The other of the two marks may group thousands.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Decimal {
    /// `1,234.5`
    Point,
    /// `1.234,5`
    Comma,
}

impl FromStr for Decimal {
    type Err = OptionError;

    fn from_str(text: &str) -> Result<Self, OptionError> {
        match text.to_ascii_lowercase().as_str() {
            "." | "point" | "dot" | "period" => Ok(Self::Point),
            "," | "comma" => Ok(Self::Comma),
            _ => Err(OptionError("point or comma")),
        }
    }
}

impl fmt::Display for Decimal {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(if *self == Self::Point { "point" } else { "comma" })
    }
}

/// A text encoding, by any of its labels in the WHATWG Encoding Standard.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Encoding(pub(crate) &'static encoding_rs::Encoding);

impl FromStr for Encoding {
    type Err = OptionError;

    fn from_str(text: &str) -> Result<Self, OptionError> {
        let text = text.to_ascii_lowercase();
        // Python's names, which the standard lacks.
        let label = match text.as_str() {
            "latin-1" => "latin1",
            "utf-8-sig" => "utf-8",
            "utf16" => "utf-16",
            "cp932" => "shift_jis",
            "macroman" | "mac-roman" | "mac_roman" => "macintosh",
            other => other,
        };
        encoding_rs::Encoding::for_label_no_replacement(label.as_bytes())
            .map(Self)
            .ok_or(OptionError("an encoding such as utf-8, utf-16le, windows-1252 or shift_jis"))
    }
}

impl fmt::Display for Encoding {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(self.0.name())
    }
}

/// A sheet of a workbook: its name or, if no sheet has that name, its position from 1.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Sheet(pub(crate) String);

impl FromStr for Sheet {
    type Err = OptionError;

    fn from_str(text: &str) -> Result<Self, OptionError> {
        if text.is_empty() { Err(OptionError("a sheet's name or number")) } else { Ok(Self(text.to_owned())) }
    }
}

impl fmt::Display for Sheet {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.0)
    }
}

/// Where the names of the columns are.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Header {
    /// On this line, from 1.
    Line(u32),
    /// Nowhere. A lone column gets no name, and several are called `V1`, `V2` and so on, as in R.
    None,
}

impl FromStr for Header {
    type Err = OptionError;

    fn from_str(text: &str) -> Result<Self, OptionError> {
        match text.parse() {
            Ok(line @ 1..) => Ok(Self::Line(line)),
            _ if text.eq_ignore_ascii_case("none") => Ok(Self::None),
            _ => Err(OptionError("a line number from 1, or none")),
        }
    }
}

impl fmt::Display for Header {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Line(line) => write!(f, "{line}"),
            Self::None => f.write_str("none"),
        }
    }
}
