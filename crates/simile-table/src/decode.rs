//! Bytes to text whose lines end in `\n`.

use std::borrow::Cow;

use chardetng::{EncodingDetector, Iso2022JpDetection, Utf8Detection};
use encoding_rs::{Encoding, MACINTOSH, UTF_8, UTF_16BE, UTF_16LE, WINDOWS_1250, WINDOWS_1251, WINDOWS_1252};

use crate::error::Result;
use crate::limits::{MAX_LINES, exceeded};
use crate::{ReadOptions, TableError};

/// How files that are not text tables begin.
const OTHER_FORMATS: [(&[u8], &str); 11] = [
    (b"\xd0\xcf\x11\xe0", "an .xls or password-protected workbook"),
    (b"\x1f\x8b", "compressed with gzip (as R's .rds files are)"),
    (b"\xfd7zXZ", "compressed with xz"),
    (b"\x28\xb5\x2f\xfd", "compressed with zstd"),
    (b"PAR1\x15", "a Parquet file"),
    (b"\x89HDF", "an HDF5 file"),
    (b"\x93NUMPY", "a NumPy array"),
    (b"%PDF-", "a PDF document"),
    (b"{\\rtf", "rich text"),
    (b"\xff\xfe\0\0", "UTF-32 text"),
    (b"\0\0\xfe\xff", "UTF-32 text"),
];

/// How much of a file its encoding is told from.
const SAMPLE_BYTES: usize = 1 << 16;

pub(crate) fn decode<'a>(
    bytes: &'a [u8],
    options: &ReadOptions,
    notes: &mut Vec<String>,
) -> Result<Cow<'a, str>> {
    if let Some((_, format)) = OTHER_FORMATS.iter().find(|(start, _)| bytes.starts_with(start)) {
        return Err(not_a_table(format));
    }
    let (encoding, mark) = Encoding::for_bom(bytes)
        .or_else(|| options.encoding.map(|encoding| (encoding.0, 0)))
        .or_else(|| unmarked_utf16(bytes).map(|encoding| (encoding, 0)))
        .unwrap_or_else(|| (if is_utf8(bytes) { UTF_8 } else { code_page(bytes, options) }, 0));
    let (text, malformed) = encoding.decode_without_bom_handling(&bytes[mark..]);
    let text = unify_line_ends(text);
    let line_of = |c: char| text.split(c).next().map_or(0, |before| before.matches('\n').count()) as u32 + 1;
    if text.contains('\0') {
        let message =
            "there is a zero byte, so this is not a text table; save it as CSV or xlsx, or give --encoding";
        return Err(TableError::at(line_of('\0'), message));
    }
    let name = encoding.name();
    if malformed {
        let remedy =
            if mark > 0 { "save the file again" } else { "type this line again, or give --encoding" };
        return Err(TableError::at(line_of('\u{fffd}'), format!("the text is not valid {name}; {remedy}")));
    }
    if text.split_terminator('\n').nth(MAX_LINES).is_some() {
        return Err(exceeded(MAX_LINES, "lines"));
    }
    if let Some(format) = markup(&text) {
        return Err(not_a_table(format));
    }
    if mark == 0 && options.encoding.is_none() && encoding != UTF_8 {
        notes.push(format!(
            "The text is not UTF-8 and was read as {name}; if letters look wrong, give --encoding."
        ));
    } else if encoding != UTF_8 {
        notes.push(format!("The text is {name}."));
    }
    Ok(text)
}

fn not_a_table(format: &str) -> TableError {
    TableError::new(format!(
        "this file is {format}, which cannot be read; save the table as CSV (UTF-8) or xlsx"
    ))
}

fn markup(text: &str) -> Option<&'static str> {
    let start: String =
        text.chars().take(200).filter(|c| !c.is_whitespace()).collect::<String>().to_lowercase();
    let begins = |starts: &[&str]| starts.iter().any(|with| start.starts_with(with));
    if begins(&["<!doctype", "<html", "<?xml", "<table"]) {
        Some("HTML or XML")
    } else if begins(&["{\"", "[{"]) {
        Some("JSON")
    } else {
        begins(&["versionhttps://git-lfs"]).then_some("a Git LFS pointer")
    }
}

/// Also true of UTF-8 with a few stray bytes, in which a code page would garble every other letter.
fn is_utf8(bytes: &[u8]) -> bool {
    let lead = |chunk: std::str::Utf8Chunk<'_>| {
        chunk.valid().bytes().filter(|&byte| byte >= 0xc0).count() as i64
            - i64::from(!chunk.invalid().is_empty())
    };
    str::from_utf8(bytes).is_ok() || bytes.utf8_chunks().map(lead).sum::<i64>() >= 0
}

/// Digits and delimiters in UTF-16 have a zero in every other byte.
fn unmarked_utf16(bytes: &[u8]) -> Option<&'static Encoding> {
    let sample = &bytes[..bytes.len().min(SAMPLE_BYTES)];
    let zeros = |offset| sample.iter().skip(offset).step_by(2).filter(|&&byte| byte == 0).count();
    [(UTF_16LE, 1), (UTF_16BE, 0)]
        .into_iter()
        .find(|&(_, high)| zeros(high) > sample.len() / 4 && zeros(1 - high) <= zeros(high) / 8)
        .map(|(encoding, _)| encoding)
}

/// A table has too few letters for the detector to be sure, so a code page that spells more of the
/// wanted names goes before its guess.
fn code_page(bytes: &[u8], options: &ReadOptions) -> &'static Encoding {
    let ascii = Encoding::ascii_valid_up_to(bytes);
    let rest = &bytes[ascii.saturating_sub(100)..];
    let sample = &rest[..rest.len().min(SAMPLE_BYTES)];
    // Non-breaking spaces, dashes, degrees and the like say nothing about a language.
    let only_signs =
        sample.iter().all(|byte| byte.is_ascii() || b"\x92\x96\x97\xa0\xb0\xb1\xb2\xb5".contains(byte));
    let mut detector = EncodingDetector::new(Iso2022JpDetection::Deny);
    detector.feed(sample, sample.len() == rest.len());
    let guess = if only_signs { WINDOWS_1252 } else { detector.guess(None, Utf8Detection::Deny) };
    let spelled = |encoding: &&'static Encoding| {
        let text = encoding.decode_without_bom_handling(sample).0.to_lowercase();
        options.wanted.iter().filter(|name| !name.is_ascii() && text.contains(&name.to_lowercase())).count()
    };
    // Of equals, the last is taken.
    let others =
        [encoding_rs::GBK, encoding_rs::SHIFT_JIS, MACINTOSH, WINDOWS_1251, WINDOWS_1250, WINDOWS_1252];
    others.into_iter().chain([guess]).max_by_key(spelled).unwrap_or(guess)
}

/// Also drops the Ctrl-Z with which DOS programs end a file.
fn unify_line_ends(text: Cow<'_, str>) -> Cow<'_, str> {
    // Python's csv module writes the first on Windows unless it is told `newline=""`.
    let ends = ["\r\r\n", "\r\n", "\r", "\u{85}", "\u{2028}", "\u{1a}"];
    ends.into_iter()
        .fold(text, |text, end| if text.contains(end) { text.replace(end, "\n").into() } else { text })
}
