//! Measures a workbook's zip archive before anything in it is kept in memory.

use std::fmt::Display;
use std::io::{self, Cursor, Read, Write};

use zip::ZipArchive;

use crate::TableError;
use crate::error::Result;
use crate::limits::exceeded;

const MAX_UNPACKED: usize = 256 << 20;
const MAX_PARTS: usize = 10_000;
/// The longest stretch of XML with no `<` in it, which the parser holds whole.
const MAX_RUN: usize = 1 << 20;
/// The tags of a part that is kept in memory: the styles take hundreds of bytes for each.
const MAX_STYLE_TAGS: usize = 500_000;
const MAX_STRING_TAGS: usize = 8_000_000;

pub(crate) fn damaged(cause: impl Display) -> TableError {
    let cause: String = cause.to_string().chars().filter(|c| !c.is_control()).take(200).collect();
    TableError::new(format!(
        "this is not an xlsx workbook that can be read ({cause}); save it again as xlsx or CSV"
    ))
}

/// Returns the unpacked size of the largest part. The sizes that an archive declares may be false, so
/// each part is unpacked and counted.
pub(crate) fn measure(bytes: &[u8]) -> Result<usize> {
    if bytes.windows(4).filter(|window| window == b"PK\x01\x02").count() > MAX_PARTS {
        return Err(exceeded(MAX_PARTS, "parts in the workbook"));
    }
    let mut archive = ZipArchive::new(Cursor::new(bytes)).map_err(damaged)?;
    let too_large = || exceeded(MAX_UNPACKED >> 20, "MiB in the unpacked workbook");
    if archive.decompressed_size().is_some_and(|size| size > MAX_UNPACKED as u128) {
        return Err(too_large());
    }
    let (mut left, mut largest) = (MAX_UNPACKED, 0);
    for index in 0..archive.len() {
        let part = archive.by_index(index).map_err(damaged)?;
        let name = String::from_utf8_lossy(part.name_raw()).to_lowercase();
        if name == "mimetype" || name.ends_with("workbook.bin") {
            return Err(damaged("it is an OpenDocument or xlsb file"));
        }
        let mut gauge = Gauge::default();
        let size = io::copy(&mut part.take(left as u64 + 1), &mut gauge).map_err(damaged)? as usize;
        left = left.checked_sub(size).ok_or_else(too_large)?;
        largest = largest.max(size);
        gauge.check(&name)?;
    }
    Ok(largest)
}

#[derive(Default)]
struct Gauge {
    tags: usize,
    run: usize,
    longest_run: usize,
}

impl Gauge {
    fn check(&self, part: &str) -> Result<()> {
        let is_too_much = if part.ends_with("styles.xml") {
            // Every style may hold a copy of the longest name of a font or format.
            self.tags > MAX_STYLE_TAGS || self.tags.saturating_mul(self.longest_run) > 2 * MAX_UNPACKED
        } else if part.ends_with("workbook.xml") || part.ends_with(".rels") {
            self.tags > MAX_STYLE_TAGS
        } else {
            part.ends_with("sharedstrings.xml") && self.tags > MAX_STRING_TAGS
        };
        let is_parsed = part.contains("sheet") || part.ends_with("sharedstrings.xml");
        if is_too_much || is_parsed && part.ends_with(".xml") && self.longest_run > MAX_RUN {
            return Err(TableError::new(
                "the workbook's styles or text are beyond the limit; save the sheet as CSV",
            ));
        }
        Ok(())
    }
}

impl Write for Gauge {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        for (index, run) in bytes.split(|&byte| byte == b'<').enumerate() {
            self.tags += usize::from(index > 0);
            self.run = run.len() + if index == 0 { self.run } else { 0 };
            self.longest_run = self.longest_run.max(self.run);
        }
        Ok(bytes.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}
