//! Which decimal mark a column uses. `1,234` and `1.234` differ a thousandfold between the two.

use crate::cell::Kind;
use crate::error::{Result, shown};
use crate::grid::{Field, Origin, Row};
use crate::number::quantity;
use crate::{Cell, Decimal, Delimiter, TableError};

type Witness<'a> = Option<(u32, &'a str)>;

/// What the numbers of a column show, with the line and text of the first that shows it.
#[derive(Default)]
pub(crate) struct Evidence<'a> {
    /// Numbers that only one mark can read: `0.5`, `1,25`.
    point: Witness<'a>,
    comma: Witness<'a>,
    /// Numbers that the two marks read differently: `1.234`, `1,234`.
    doubtful_point: Witness<'a>,
    doubtful_comma: Witness<'a>,
    /// Whether a number surely groups its thousands: `1,234.5`, `1.234.567`.
    groups: bool,
    /// Whether a whole number of three digits stands among much smaller ones like `1.234`.
    hundreds_among_units: bool,
    has_text: bool,
}

/// A workbook's own numbers have no spelling to doubt.
pub(crate) fn is_spelled(field: Field<'_>) -> bool {
    !matches!(field.origin, Origin::Number | Origin::Total | Origin::Merged)
}

impl<'a> Evidence<'a> {
    pub fn gather(rows: &[Row<'a>], column: usize) -> Self {
        let mut evidence = Self::default();
        let (mut largest_whole, mut smallest_doubtful) = (0.0, f64::INFINITY);
        for row in rows {
            let field = row.field(column);
            evidence.has_text |= field.kind == Kind::Text;
            if field.kind != Kind::Quantity || !is_spelled(field) {
                continue;
            }
            let witness = match (quantity(field.text, Decimal::Point), quantity(field.text, Decimal::Comma)) {
                (Some(point), Some(comma)) if point == comma => {
                    if let Cell::Number(whole @ 100.0..1000.0) = point {
                        largest_whole = whole.max(largest_whole);
                    }
                    continue;
                }
                (Some(_), Some(_)) if field.text.contains([',', '，']) => &mut evidence.doubtful_comma,
                (Some(point), Some(_)) => {
                    if let Cell::Number(value) = point {
                        smallest_doubtful = value.abs().min(smallest_doubtful);
                    }
                    &mut evidence.doubtful_point
                }
                (point, _) => {
                    let thousands = if point.is_some() { ',' } else { '.' };
                    evidence.groups |= field.text.split("..").any(|end| end.contains(thousands));
                    if point.is_some() { &mut evidence.point } else { &mut evidence.comma }
                }
            };
            witness.get_or_insert((row.line(), field.text));
        }
        evidence.hundreds_among_units = largest_whole > 10.0 * smallest_doubtful;
        evidence
    }

    /// Whether a point or a comma groups thousands when the column is read with this decimal mark.
    pub fn groups_with(&self, mark: Decimal) -> bool {
        self.groups
            || if mark == Decimal::Point { self.doubtful_comma } else { self.doubtful_point }.is_some()
    }

    pub fn has_commas(&self) -> bool {
        self.comma.or(self.doubtful_comma).is_some()
    }
}

/// What the whole file shows, for columns that do not settle the matter themselves.
pub(crate) struct Convention {
    flag: Option<Decimal>,
    delimiter: Option<Delimiter>,
    has_points: bool,
    has_commas: bool,
}

impl Convention {
    pub fn new(columns: &[Evidence<'_>], delimiter: Option<Delimiter>, flag: Option<Decimal>) -> Self {
        let mut numeric = columns.iter().filter(|column| !column.has_text);
        let has_points = numeric.clone().any(|column| column.point.is_some());
        Self { flag, delimiter, has_points, has_commas: numeric.any(|column| column.comma.is_some()) }
    }

    pub fn mark(&self, column: &Evidence<'_>) -> Result<Decimal> {
        if let Some(mark) = self.flag {
            let Some((line, text)) = (if mark == Decimal::Point { column.comma } else { column.point })
            else {
                return Ok(mark);
            };
            let message =
                format!("{} is not a number with --decimal {mark}; correct it or the flag", shown(text));
            return Err(TableError::at(line, message));
        }
        match (column.point, column.comma) {
            (Some(point), Some(comma)) => {
                let ((first_line, first), (line, text)) = (point.min(comma), point.max(comma));
                let (text, first) = (shown(text), shown(first));
                let message =
                    format!("{text} and {first} on line {first_line} have different decimal marks; use one");
                Err(TableError::at(line, message))
            }
            // Among `2.5` and `3.25`, `1,234` may be a slip of the finger.
            (Some(_), None) => settled(Decimal::Point, column.doubtful_comma.filter(|_| !column.groups)),
            (None, Some(_)) => settled(Decimal::Comma, column.doubtful_point.filter(|_| !column.groups)),
            (None, None) => self.mark_from_file(column),
        }
    }

    /// A number like `1.234` that is read with a decimal point only because that is by far the commoner.
    pub fn assumed<'a>(&self, column: &Evidence<'a>) -> Option<&'a str> {
        let is_open = self.flag.is_none() && !self.has_points && !self.has_commas;
        column
            .doubtful_point
            .filter(|_| is_open && column.point.or(column.comma).is_none())
            .map(|(_, text)| text)
    }

    fn mark_from_file(&self, column: &Evidence<'_>) -> Result<Decimal> {
        let semicolons = self.delimiter == Some(Delimiter::SEMICOLON);
        let commas = self.delimiter == Some(Delimiter::COMMA);
        let (point, comma) = (column.doubtful_point, column.doubtful_comma);
        match (self.has_points, self.has_commas) {
            (true, false) => settled(Decimal::Point, comma.filter(|_| semicolons || point.is_some())),
            (false, true) => settled(Decimal::Comma, point.filter(|_| !semicolons || comma.is_some())),
            (true, true) => settled(Decimal::Point, comma.or(point.filter(|_| !commas))),
            (false, false) => {
                let may_group = semicolons || column.hundreds_among_units && !commas;
                settled(Decimal::Point, comma.or(point.filter(|_| may_group)))
            }
        }
    }
}

fn settled(mark: Decimal, doubt: Witness<'_>) -> Result<Decimal> {
    let Some((line, text)) = doubt else { return Ok(mark) };
    let reading = |mark| quantity(text, mark).map(|cell| cell.spelled()).unwrap_or_default();
    let (point, comma) = (reading(Decimal::Point), reading(Decimal::Comma));
    let message = format!(
        "{} is {point} with --decimal point and {comma} with --decimal comma; give one of them",
        shown(text)
    );
    Err(TableError::at(line, message))
}
