//! An xlsx workbook to a grid. Cells are streamed, so a sheet's empty expanse takes no memory.

mod archive;
mod formula;
mod markup;

use std::collections::HashMap;
use std::io::Cursor;

use calamine::{
    DataRef, ExcelDateTime, Reader, SheetType, SheetVisible, Xlsx, XlsxFormulaMetadata as Formula,
};

use self::archive::damaged;
use self::markup::Markup;
use crate::error::{Result, listed, shown};
use crate::grid::{Grid, Origin};
use crate::options::same_name;
use crate::{Cell, Header, MAX_LINES, ReadOptions, TableError, header};

type Workbook<'a> = Xlsx<Cursor<&'a [u8]>>;

/// The XML that may be searched for the right sheet. Any number of sheets can point to one large part.
const MAX_SEARCHED: usize = 2 << 30;

pub(crate) fn read(bytes: &[u8], options: &ReadOptions, notes: &mut Vec<String>) -> Result<Grid> {
    let largest_part = archive::measure(bytes)?;
    let mut workbook = Xlsx::new(Cursor::new(bytes)).map_err(damaged)?;
    let names = workbook.sheet_names();
    let name = match &options.sheet {
        Some(sheet) => named(&names, &sheet.0)?,
        None if names.len().saturating_mul(largest_part) > MAX_SEARCHED => {
            return Err(choose("the workbook is too large to search", &names));
        }
        None => likeliest(&mut workbook, options)?,
    };
    let markup = Markup::read(bytes, &name)?;
    let mut grid = cells(&mut workbook, &name, &markup, options, |_| false)?;
    for merged in workbook.merge_cells_by_sheet_name(&name).map_err(damaged)? {
        if merged.end.0 > merged.start.0 {
            grid.mark_merged(merged.start.0 + 1, merged.start.1 as usize);
        }
    }
    if names.len() > 1 {
        let others: Vec<_> = names.iter().filter(|other| **other != name).collect();
        let others = listed(others.into_iter().map(|other| shown(other)));
        notes.push(format!("Read the sheet {} and passed over {others}.", shown(&name)));
    }
    Ok(grid)
}

fn choose(problem: &str, names: &[String]) -> TableError {
    TableError::new(format!(
        "{problem}; give --sheet with one of {}",
        listed(names.iter().map(|name| shown(name)))
    ))
}

fn named(names: &[String], sheet: &str) -> Result<String> {
    let by_number = || names.get(sheet.parse::<usize>().ok()?.checked_sub(1)?);
    let found = names.iter().find(|name| same_name(name.trim(), sheet.trim())).or_else(by_number);
    found.cloned().ok_or_else(|| choose(&format!("there is no sheet {}", shown(sheet)), names))
}

/// Of the sheets with anything in them, the one with the most wanted columns; a hidden one only if no
/// other is as good.
fn likeliest(workbook: &mut Workbook<'_>, options: &ReadOptions) -> Result<String> {
    let mut sheets = workbook.sheets_metadata().to_vec();
    sheets.retain(|sheet| sheet.typ == SheetType::WorkSheet);
    let mut ranked = Vec::new();
    for sheet in sheets {
        let sample = cells(workbook, &sheet.name, &Markup::default(), options, Grid::has_sample)?;
        if sample.len() > 0 {
            let matches = header::find(&sample, options).matches;
            ranked.push(((matches, sample.len() > 1, sheet.visible == SheetVisible::Visible), sheet.name));
        }
    }
    let best = ranked.iter().map(|(merit, _)| *merit).max();
    let mut names: Vec<_> =
        ranked.into_iter().filter(|(merit, _)| Some(*merit) == best).map(|(_, name)| name).collect();
    if names.len() > 1 {
        return Err(choose("more than one sheet could hold the data", &names));
    }
    names.pop().ok_or_else(|| TableError::new("the workbook has no data"))
}

fn cells(
    workbook: &mut Workbook<'_>,
    sheet: &str,
    markup: &Markup,
    options: &ReadOptions,
    enough: fn(&Grid) -> bool,
) -> Result<Grid> {
    let first_line = if let Some(Header::Line(line)) = options.header { line } else { 1 };
    let names: HashMap<_, _> = workbook
        .defined_names()
        .iter()
        .map(|(name, meaning)| (name.to_lowercase(), meaning.clone()))
        .collect();
    let mut reader = workbook.worksheet_cells_reader(sheet).map_err(damaged)?;
    let mut grid = Grid::new(None);
    let mut last = (0, 0);
    // Unlike `next_cell_with_formula`, this does not expand shared formulas, which may cover a whole sheet.
    while let Some(cell) = reader.next_cell_with_formula_metadata().map_err(damaged)? {
        let (line, column) = (cell.pos.0.saturating_add(1), cell.pos.1 as usize);
        let formula = cell.formula.as_ref().map(formula_text).or(markup.is_in_array(cell.pos).then_some(""));
        let is_titled = |title: &str| grid.is_titled(column, title);
        let is_total = markup.is_total(cell.pos)
            || formula.is_some_and(|text| formula::summarises(text, sheet, column, is_titled, &names));
        let is_stale = markup.is_uncalculated && formula.is_some() && is_placeholder(&cell.value);
        let value = if is_stale { DataRef::Empty } else { cell.value };
        let Some((text, origin)) = spell(value, formula, is_total).filter(|_| line >= first_line) else {
            continue;
        };
        if (line, column) <= last || line > MAX_LINES as u32 {
            return Err(damaged("its cells are out of order"));
        }
        if line > last.0 {
            grid.end_row(last.0);
            if enough(&grid) {
                return Ok(grid);
            }
        }
        grid.put(line, column, &text, origin)?;
        last = (line, column);
    }
    grid.end_row(last.0);
    Ok(grid)
}

fn formula_text(formula: &Formula) -> &str {
    match formula {
        Formula::Normal { formula, .. } | Formula::Shared { formula, .. } => formula,
        _ => "",
    }
}

/// Whether this is what scripts store for a formula that they leave to the spreadsheet.
fn is_placeholder(value: &DataRef<'_>) -> bool {
    match value {
        DataRef::Int(0) | DataRef::Bool(false) => true,
        DataRef::Float(value) => *value == 0.0,
        DataRef::DateTime(moment) => moment.as_f64() == 0.0,
        DataRef::String(text) => text.is_empty(),
        _ => false,
    }
}

fn spell(value: DataRef<'_>, formula: Option<&str>, is_total: bool) -> Option<(String, Origin)> {
    let number = if is_total { Origin::Total } else { Origin::Number };
    Some(match value {
        DataRef::Empty => {
            (format!("={}", formula?), if is_total { Origin::Total } else { Origin::Uncomputed })
        }
        DataRef::Int(value) => (value.to_string(), number),
        DataRef::Float(value) => (Cell::Number(value).spelled(), number),
        DataRef::Bool(value) => (value.to_string().to_uppercase(), Origin::Bare),
        DataRef::String(text) => (text, Origin::Bare),
        DataRef::SharedString(text) => (text.to_owned(), Origin::Bare),
        DataRef::DateTime(moment) => (date(moment), Origin::Date),
        DataRef::DateTimeIso(text) | DataRef::DurationIso(text) => (text, Origin::Date),
        DataRef::Error(error) => (error.to_string(), Origin::Bare),
    })
}

/// ISO 8601, or hours, minutes and seconds for a time with no day.
fn date(moment: ExcelDateTime) -> String {
    /// Excel's number for the first day of the year 10000.
    const END_OF_CALENDAR: f64 = 2_958_466.0;
    let days = moment.as_f64();
    if moment.is_duration() || !(1.0..END_OF_CALENDAR).contains(&days) {
        let seconds = (days.abs() * 86_400.0).round() as u64;
        let sign = if days < 0.0 { "-" } else { "" };
        return format!("{sign}{:02}:{:02}:{:02}", seconds / 3600, seconds / 60 % 60, seconds % 60);
    }
    match moment.to_ymd_hms_milli() {
        (year, month, day, 0, 0, 0, _) => format!("{year}-{month:02}-{day:02}"),
        (year, month, day, hour, minute, second, _) => {
            format!("{year}-{month:02}-{day:02} {hour:02}:{minute:02}:{second:02}")
        }
    }
}
