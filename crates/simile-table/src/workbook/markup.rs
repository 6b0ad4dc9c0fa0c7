//! What a workbook says about a sheet's cells that `calamine` does not pass on.

use std::io::{BufReader, Cursor};
use std::ops::RangeInclusive;

use quick_xml::events::{BytesStart, Event};
use quick_xml::{Reader, XmlVersion};
use zip::ZipArchive;

use super::archive::damaged;
use super::formula::column_of;
use crate::error::Result;
use crate::limits::exceeded;

/// Every cell is compared with each of them.
const MAX_AREAS: usize = 1000;

#[derive(Default)]
pub(super) struct Markup {
    /// The workbook asks to be calculated when it is opened, as those that scripts write do.
    pub is_uncalculated: bool,
    /// The total row of each Table.
    totals: Vec<Area>,
    /// The array formulas that span columns, if they are uncalculated. Only the first cell holds the formula.
    arrays: Vec<Area>,
}

impl Markup {
    pub fn read(bytes: &[u8], sheet: &str) -> Result<Self> {
        let mut package = Package(ZipArchive::new(Cursor::new(bytes)).map_err(damaged)?);
        let (mut markup, mut id) = (Self::default(), None);
        let book = package.links("", |link| is_of_type(link, "/officeDocument"))?.pop().unwrap_or_default();
        package.visit(&book, |tag| match tag.local_name().as_ref() {
            "sheet" if attribute(tag, "name").as_deref() == Some(sheet) => id = attribute(tag, "id"),
            "calcPr" => {
                markup.is_uncalculated =
                    matches!(attribute(tag, "fullCalcOnLoad").as_deref(), Some("1" | "true"));
            }
            _ => {}
        })?;
        let Some(part) = package.links(&book, |link| attribute(link, "Id") == id)?.pop() else {
            return Ok(markup);
        };
        let mut tables = package.links(&part, |link| is_of_type(link, "/table"))?;
        tables.sort();
        tables.dedup();
        for table in tables {
            package.visit(&table, |tag| markup.totals.extend(total_row(tag)))?;
        }
        if markup.is_uncalculated {
            package.visit(&part, |tag| markup.arrays.extend(wide_array(tag)))?;
        }
        if markup.totals.len() + markup.arrays.len() > MAX_AREAS {
            return Err(exceeded(MAX_AREAS, "total rows and uncalculated array formulas in a sheet"));
        }
        Ok(markup)
    }

    /// Rows and columns count from 0.
    pub fn is_total(&self, cell: (u32, u32)) -> bool {
        self.totals.iter().any(|area| area.holds(cell))
    }

    pub fn is_in_array(&self, cell: (u32, u32)) -> bool {
        self.arrays.iter().any(|area| area.holds(cell))
    }
}

fn total_row(tag: &BytesStart<'_>) -> Option<Area> {
    let count: u32 = attribute(tag, "totalsRowCount")?.parse().ok()?;
    let Area { rows, columns } = Area::of(tag).filter(|_| count > 0)?;
    Some(Area { rows: *rows.end()..=*rows.end(), columns })
}

fn wide_array(tag: &BytesStart<'_>) -> Option<Area> {
    let is_array = tag.local_name().as_ref() == "f" && attribute(tag, "t").as_deref() == Some("array");
    is_array.then(|| Area::of(tag))?.filter(|area| area.columns.start() < area.columns.end())
}

struct Area {
    rows: RangeInclusive<u32>,
    columns: RangeInclusive<usize>,
}

impl Area {
    /// From a `ref` such as `A1:B22`.
    fn of(tag: &BytesStart<'_>) -> Option<Self> {
        let row = |cell: &str| {
            cell.trim_start_matches(|c: char| !c.is_ascii_digit()).parse::<u32>().ok()?.checked_sub(1)
        };
        let range = attribute(tag, "ref")?;
        let (first, last) = range.split_once(':')?;
        Some(Self { rows: row(first)?..=row(last)?, columns: column_of(first)?..=column_of(last)? })
    }

    fn holds(&self, (row, column): (u32, u32)) -> bool {
        self.rows.contains(&row) && self.columns.contains(&(column as usize))
    }
}

/// The parts of a workbook, whose sizes have been measured.
struct Package<'a>(ZipArchive<Cursor<&'a [u8]>>);

impl Package<'_> {
    /// Shows each opening tag of a part to `see`. A part that is absent has none.
    fn visit(&mut self, part: &str, mut see: impl FnMut(&BytesStart<'_>)) -> Result<()> {
        let parts = self.0.len();
        let is_it = |index: &usize| {
            self.0.by_index_raw(*index).is_ok_and(|file| {
                String::from_utf8_lossy(file.name_raw()).replace('\\', "/").eq_ignore_ascii_case(part)
            })
        };
        let Some(index) = (0..parts).find(is_it) else { return Ok(()) };
        let mut reader = Reader::from_reader(BufReader::new(self.0.by_index(index).map_err(damaged)?));
        reader.config_mut().check_end_names = false;
        let mut buffer = Vec::new();
        loop {
            match reader.read_event_into(&mut buffer).map_err(damaged)? {
                Event::Start(tag) | Event::Empty(tag) => see(&tag),
                Event::Eof => return Ok(()),
                _ => {}
            }
            buffer.clear();
        }
    }

    /// The parts that `part` links to by the relationships that pass `test`.
    fn links(&mut self, part: &str, test: impl Fn(&BytesStart<'_>) -> bool) -> Result<Vec<String>> {
        let (folder, file) = part.rsplit_once('/').unwrap_or(("", part));
        let mut targets = Vec::new();
        self.visit(&resolve(folder, &format!("_rels/{file}.rels")), |link| {
            targets.extend(
                attribute(link, "Target").filter(|_| test(link)).map(|target| resolve(folder, &target)),
            );
        })?;
        if targets.len() > MAX_AREAS {
            return Err(exceeded(MAX_AREAS, "Tables in a sheet"));
        }
        Ok(targets)
    }
}

fn resolve(folder: &str, target: &str) -> String {
    let mut path = Vec::new();
    for step in (if target.starts_with('/') { "" } else { folder }).split('/').chain(target.split('/')) {
        match step {
            "" | "." => {}
            ".." => drop(path.pop()),
            _ => path.push(step),
        }
    }
    path.join("/")
}

fn is_of_type(link: &BytesStart<'_>, ending: &str) -> bool {
    attribute(link, "Type").is_some_and(|kind| kind.ends_with(ending))
}

fn attribute(tag: &BytesStart<'_>, name: &str) -> Option<String> {
    let found =
        tag.attributes().with_checks(false).flatten().find(|own| own.key.local_name().as_ref() == name)?;
    Some(found.normalized_value(XmlVersion::Implicit1_0).ok()?.into_owned())
}
