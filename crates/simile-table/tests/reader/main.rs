//! The reader, tried as its callers use it.

mod layout;
mod limits;
mod properties;
mod stored;
mod text;
mod values;
mod workbook;

use simile_table::{Cell, ReadOptions, Table, TableError, read};

/// Options from words such as `y --decimal=comma`: the wanted columns, and flags.
fn options(words: &str) -> ReadOptions {
    let mut options = ReadOptions::default();
    for word in words.split_whitespace() {
        match word.split_once('=') {
            Some(("--delimiter", value)) => options.delimiter = Some(value.parse().unwrap()),
            Some(("--decimal", value)) => options.decimal = Some(value.parse().unwrap()),
            Some(("--encoding", value)) => options.encoding = Some(value.parse().unwrap()),
            Some(("--sheet", value)) => options.sheet = Some(value.parse().unwrap()),
            Some(("--header", value)) => options.header = Some(value.parse().unwrap()),
            _ => options.wanted.push(word.replace('~', " ")),
        }
    }
    options
}

fn try_read(file: impl AsRef<[u8]>, words: &str) -> Result<Table, TableError> {
    read("data.csv", file.as_ref(), &options(words))
}

/// The columns as in `x: 1 _ >3 | label: 'a' 'b' 'c'`, where `_` is missing.
fn outline(table: &Table) -> String {
    let cell = |cell: &Cell| match cell {
        Cell::Missing => " _".to_owned(),
        Cell::Number(value) => format!(" {value}"),
        Cell::Above(value) => format!(" >{value}"),
        Cell::AtLeast(value) => format!(" >={value}"),
        Cell::Below(value) => format!(" <{value}"),
        Cell::AtMost(value) => format!(" <={value}"),
        Cell::Between(low, high) => format!(" {low}..{high}"),
        Cell::Text(text) => format!(" '{text}'"),
    };
    let columns =
        table.columns.iter().map(|c| format!("{}:{}", c.name, c.cells.iter().map(cell).collect::<String>()));
    columns.collect::<Vec<_>>().join(" | ")
}

/// Each case is a file, the words for [`options`], and the [`outline`] or `!` and part of the error.
#[track_caller]
fn check<F: AsRef<[u8]>>(cases: &[(F, &str, &str)]) {
    let mut failures = Vec::new();
    for (file, words, expected) in cases {
        let found = try_read(file, words).map(|table| outline(&table)).map_err(|error| error.to_string());
        let is_right = match expected.strip_prefix('!') {
            Some(part) => found.as_ref().is_err_and(|error| error.contains(part)),
            None => found.as_deref() == Ok(expected),
        };
        if !is_right {
            let file: String = String::from_utf8_lossy(file.as_ref()).chars().take(120).collect();
            failures.push(format!("{file:?} with {words:?}\n  expected {expected}\n  found {found:?}"));
        }
    }
    assert!(failures.is_empty(), "\n{}", failures.join("\n"));
}

/// Each file gives this outline, with the words and without them.
#[track_caller]
fn all_give<F: AsRef<[u8]>>(expected: &str, words: &str, files: &[F]) {
    check(&files.iter().flat_map(|file| [(file, words, expected), (file, "", expected)]).collect::<Vec<_>>());
}

#[test]
#[should_panic(expected = "expected y: 1234")]
fn a_wrong_value_fails_the_check() {
    check(&[("y\n1.234\n", "", "y: 1234")]);
}
