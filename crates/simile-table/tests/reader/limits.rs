//! Files beyond the limits are refused, and files at them are read.

use std::io;

use simile_table::{MAX_CELL_BYTES, MAX_CELLS, MAX_COLUMNS, MAX_LINES, read_from};

use crate::workbook::{archive, book, parts, sheet};
use crate::{check, options, try_read};

fn header(columns: usize) -> String {
    (0..columns).map(|column| format!("c{column}")).collect::<Vec<_>>().join(",") + "\n"
}

#[test]
fn an_endless_stream_is_cut_off() {
    let error = read_from("standard input", io::repeat(b'1'), &options("")).unwrap_err();
    assert!(error.to_string().starts_with("standard input: there are more than 128 MiB"), "{error}");
}

#[test]
fn text_beyond_a_limit_is_refused() {
    let rows = MAX_CELLS / MAX_COLUMNS + 1;
    check(&[
        ("1\n".repeat(MAX_LINES + 1), "", "!more than 2000000 lines"),
        (header(MAX_COLUMNS + 1), "", "!more than 16384 columns"),
        (format!("x,y\n1,{}\n", "a".repeat(MAX_CELL_BYTES + 1)), "", "!is longer than 128 KiB"),
        (header(MAX_COLUMNS) + &"1\n".repeat(rows), "--delimiter=,", "!more than 10000000 cells"),
    ]);
}

#[test]
fn the_widest_table_is_read() {
    let file = header(MAX_COLUMNS) + &vec!["1.5"; MAX_COLUMNS].join(",");
    assert_eq!(try_read(file, "c7").unwrap().columns.len(), MAX_COLUMNS);
}

#[test]
fn a_sparse_sheet_is_not_filled_in() {
    let far_corner = book("y\n1.5\n<c r=\"XFD1048576\"><v>7</v></c>");
    check(&[(far_corner, "y", "y: 1.5 _")]);
    let far_edge: String = (2..1000).map(|row| format!("\n<c r=\"XFD{row}\"><v>7</v></c>")).collect();
    check(&[(book(&format!("y{far_edge}")), "y", "!more than 10000000 cells")]);
}

#[test]
fn a_small_workbook_cannot_unpack_without_bound() {
    let with = |name: &str, content: String| {
        let mut parts = parts(&[("Data", sheet("y\n1"))], "");
        parts.retain(|(other, _)| other != name);
        parts.push((name.to_owned(), content));
        archive(&parts)
    };
    // The unpacked size stands 24 bytes into the archive's last directory entry.
    let declaring = |mut file: Vec<u8>, size: u32| {
        let entry = file.windows(4).rposition(|window| window == b"PK\x01\x02").unwrap();
        file[entry + 24..entry + 28].copy_from_slice(&size.to_le_bytes());
        file
    };
    let repeated = sheet(&"<c t=\"s\"><v>0</v></c>\n".repeat(2000));
    check(&[
        (declaring(with("padding", String::new()), 1 << 30), "", "!256 MiB in the unpacked workbook"),
        (declaring(with("padding", " ".repeat(257 << 20)), 10), "", "!workbook"),
        (with("xl/styles.xml", "<xf/>".repeat(600_000)), "", "!beyond the limit"),
        (with("xl/sharedStrings.xml", "a".repeat(2 << 20)), "", "!beyond the limit"),
        (archive(&parts(&[("Data", repeated)], &"a".repeat(100_000))), "--sheet=1", "!128 MiB of data"),
    ]);
}
