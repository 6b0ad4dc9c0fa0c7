//! Any table comes back from any dialect, and no input causes a panic.

use proptest::collection::vec;
use proptest::prelude::*;
use proptest::sample::select;
use proptest::test_runner::{Config, RngSeed};
use simile_table::{Cell, Column, Table};

use crate::try_read;
use crate::workbook::{archive, book, parts, sheet};

const NAMES: [&str; 5] = ["y", "Größe", "response time", "dose, total", "t01"];
const LABELS: [&str; 7] = ["left", "très bien", "a, b", "x; y", "say \"no\"", "dose 5", "B2"];

/// Every cell that holds numbers.
fn quantity(number: impl Strategy<Value = f64> + Clone) -> impl Strategy<Value = Cell> {
    (0..12, number.clone(), number).prop_map(|(kind, a, b)| match kind {
        0 => Cell::Above(a),
        1 => Cell::AtLeast(a),
        2 => Cell::Below(a),
        3 => Cell::AtMost(a),
        4 => Cell::Between(a.min(b), a.max(b)),
        _ => Cell::Number(a),
    })
}

fn column(rows: usize) -> impl Strategy<Value = Vec<Cell>> {
    let rounded =
        (-2_000_000..2_000_000, 0..5).prop_map(|(digits, places)| f64::from(digits) / 10_f64.powi(places));
    let with_gaps = |cell: BoxedStrategy<Cell>| vec(prop_oneof![7 => cell, 1 => Just(Cell::Missing)], rows);
    prop_oneof![
        with_gaps(quantity(rounded.clone()).boxed()),
        with_gaps(rounded.prop_map(Cell::Number).boxed()),
        with_gaps((0..2000).prop_map(|count| Cell::Number(f64::from(count))).boxed()),
        with_gaps((-1e3..1e3).prop_map(Cell::Number).boxed()),
        with_gaps(select(&LABELS[..]).prop_map(|label| Cell::Text(label.into())).boxed()),
    ]
}

fn columns() -> impl Strategy<Value = Vec<Column>> {
    let cells = (1..20_usize).prop_flat_map(|rows| vec(column(rows), 1..=NAMES.len()));
    (cells, Just(NAMES).prop_shuffle()).prop_map(|(cells, names)| {
        cells.into_iter().zip(names).map(|(cells, name)| Column { name: name.to_owned(), cells }).collect()
    })
}

#[derive(Clone, Debug)]
struct Dialect {
    delimiter: &'static str,
    decimal_comma: bool,
    notation: &'static str,
    missing: &'static str,
    above: &'static str,
    line_end: &'static str,
    encoding: &'static str,
    quote_all: bool,
    row_names: bool,
    empty_rows: bool,
}

fn dialect() -> impl Strategy<Value = Dialect> {
    let choices = (
        select(&[",", ", ", ";", "\t", "|", " ", "   "][..]),
        select(&["plain", "plain", "exponent", "fortran", "grouped", "spaced"][..]),
        select(&["", "NA", "NaN", "#N/A"][..]),
        select(&["", "", "Trial 7\n\n", "# made, by; a script\n", "Results\nExported on: 3 May, 2024\n"][..]),
        select(&["\n", "\r\n", "\r"][..]),
        select(&["utf-8", "utf-8 with mark", "utf-16", "windows-1252"][..]),
    );
    (choices, any::<[bool; 4]>()).prop_map(
        |((delimiter, notation, missing, above, line_end, encoding), flags)| {
            let [decimal_comma, quote_all, row_names, empty_rows] = flags;
            Dialect {
                delimiter,
                decimal_comma,
                notation,
                missing,
                above,
                line_end,
                encoding,
                quote_all,
                row_names,
                empty_rows,
            }
        },
    )
}

impl Dialect {
    fn number(&self, value: f64) -> String {
        let (mark, thousands) = if self.decimal_comma { (",", '.') } else { (".", ',') };
        let mut text = match self.notation {
            "exponent" => format!("{value:E}"),
            "fortran" => format!("{value:.17e}").replace('e', "D"),
            _ => value.to_string(),
        }
        .replace('.', mark);
        if let "grouped" | "spaced" = self.notation {
            let end = text.find(mark).unwrap_or(text.len());
            for position in (usize::from(value < 0.0) + 1..end).rev().skip(2).step_by(3) {
                text.insert(position, if self.notation == "spaced" { '\u{a0}' } else { thousands });
            }
        }
        text
    }

    fn cell(&self, cell: &Cell) -> String {
        match *cell {
            Cell::Missing => self.missing.to_owned(),
            Cell::Number(value) => self.number(value),
            Cell::Above(value) => format!(">{}", self.number(value)),
            Cell::AtLeast(value) => format!(">={}", self.number(value)),
            Cell::Below(value) => format!("<{}", self.number(value)),
            Cell::AtMost(value) => format!("<={}", self.number(value)),
            Cell::Between(low, high) => format!("{}..{}", self.number(low), self.number(high)),
            Cell::Text(ref text) => text.to_string(),
        }
    }

    /// The header and the rows, with R's row names if the dialect has them.
    fn fields(&self, columns: &[Column]) -> Vec<Vec<String>> {
        let name =
            |row: usize| self.row_names.then(|| if row == 0 { String::new() } else { row.to_string() });
        let header = name(0).into_iter().chain(columns.iter().map(|column| column.name.to_uppercase()));
        let row =
            |row| name(row + 1).into_iter().chain(columns.iter().map(|c| self.cell(&c.cells[row]))).collect();
        std::iter::once(header.collect()).chain((0..columns[0].cells.len()).map(row)).collect()
    }

    fn write(&self, columns: &[Column]) -> Vec<u8> {
        let field = |text: String| {
            let is_lost = text.is_empty() && self.delimiter.starts_with(' ');
            let needs_quotes =
                self.quote_all || is_lost || text.contains(['"', char::from(self.delimiter.as_bytes()[0])]);
            if needs_quotes { format!("\"{}\"", text.replace('"', "\"\"")) } else { text }
        };
        let lines = self
            .fields(columns)
            .into_iter()
            .map(|row| row.into_iter().map(field).collect::<Vec<_>>().join(self.delimiter));
        let body = lines.collect::<Vec<_>>().join(if self.empty_rows { "\n\n" } else { "\n" });
        let text = format!("{}{body}\n", self.above).replace('\n', self.line_end);
        match self.encoding {
            "utf-8" => text.into_bytes(),
            "utf-8 with mark" => format!("\u{feff}{text}").into_bytes(),
            "utf-16" => format!("\u{feff}{text}").encode_utf16().flat_map(u16::to_le_bytes).collect(),
            _ => encoding_rs::WINDOWS_1252.encode(&text).0.into_owned(),
        }
    }

    /// Reads the file, and answers a question about the decimal mark or the encoding as its author would.
    fn comes_back(&self, file: &[u8], columns: &[Column]) -> Result<(), TestCaseError> {
        let mut words: String =
            columns.iter().map(|column| column.name.to_uppercase().replace(' ', "~") + " ").collect();
        let mut outcome = try_read(file, &words);
        let said = outcome.as_ref().map_or_else(ToString::to_string, |table| table.notes.concat());
        let asks_mark = said.contains("--decimal comma");
        // A guess at a code page is noted, and a few letters cannot make it certain.
        let has_guessed = said.contains("--encoding");
        if asks_mark {
            words += if self.decimal_comma { "--decimal=comma " } else { "--decimal=point " };
        }
        if asks_mark || has_guessed {
            words += if self.encoding == "windows-1252" { "--encoding=windows-1252" } else { "" };
            outcome = try_read(file, &words);
        }
        let text = String::from_utf8_lossy(file).replace('\0', "");
        let table = outcome.map_err(|error| TestCaseError::fail(format!("{error} in {text:?}")))?;
        prop_assert_eq!(rows(&table.columns), rows(columns), "in {:?}", text);
        let names =
            |columns: &[Column]| columns.iter().map(|column| column.name.to_uppercase()).collect::<Vec<_>>();
        prop_assert_eq!(names(&table.columns), names(columns));
        Ok(())
    }
}

/// The rows that have a value: one that has none may be written as an empty line.
fn rows(columns: &[Column]) -> Vec<Vec<&Cell>> {
    let rows = (0..columns[0].cells.len())
        .map(|row| columns.iter().map(|column| &column.cells[row]).collect::<Vec<_>>());
    rows.filter(|row| row.iter().any(|cell| **cell != Cell::Missing)).collect()
}

fn any_table() -> impl Strategy<Value = Table> {
    let text = || {
        vec(
            select(&["'", "\"", ",", "\n", "\r", " ", "#end", "1", "..", ">", "inf", "é", "\u{feff}"][..]),
            0..4,
        )
    };
    let text = move || text().prop_map(|pieces| pieces.concat());
    let number = any::<u64>().prop_map(f64::from_bits);
    let number = prop_oneof![number, select(&[0.0, -0.0, 1.0, 0.1, f64::INFINITY, f64::NAN][..])].boxed();
    let cell =
        prop_oneof![quantity(number), Just(Cell::Missing), text().prop_map(|text| Cell::Text(text.into()))]
            .boxed();
    vec(any::<u32>(), 0..5).prop_flat_map(move |lines| {
        let column =
            (text(), vec(cell.clone(), lines.len())).prop_map(|(name, cells)| Column { name, cells });
        (text(), vec(column, 0..4), Just(lines), vec(text(), 0..3))
            .prop_map(|(name, columns, lines, notes)| Table { name, columns, lines, notes })
    })
}

const PIECES: [&str; 30] = [
    "\n", "\n", "\n", "\r", ",", ",", ";", "\t", " ", "|", "\"", "\\", "#", "%", "y", "x", "1", "0", "234",
    ".", "-", ">", "NA", "Total", "mm", "sep=", "```", "é", "\u{a0}", "\u{feff}",
];
const FLAGS: [&str; 8] = [
    "",
    "y",
    "x y",
    "--header=none",
    "y --header=2",
    "--delimiter=space",
    "--delimiter=§",
    "--decimal=comma",
];

fn is_sound(file: &[u8], words: &str) -> bool {
    try_read(file, words).map_or(true, |table| {
        let is_rectangular = table.columns.iter().all(|column| column.cells.len() == table.lines.len());
        is_rectangular
            && !table.columns.is_empty()
            && !table.lines.is_empty()
            && table.lines.is_sorted_by(|a, b| a < b)
    })
}

proptest! {
    #![proptest_config(Config { rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..Config::with_cases(cases()) })]

    #[test]
    fn any_table_comes_back_from_any_dialect(columns in columns(), dialect in dialect()) {
        prop_assume!(!rows(&columns).is_empty());
        dialect.comes_back(&dialect.write(&columns), &columns)?;
    }

    #[test]
    fn any_table_comes_back_from_a_workbook(columns in columns(), dialect in dialect()) {
        prop_assume!(!rows(&columns).is_empty());
        let dialect = Dialect { notation: "plain", decimal_comma: false, missing: "", ..dialect };
        let lines: Vec<_> = dialect.fields(&columns).iter().map(|row| row.join("|")).collect();
        dialect.comes_back(&book(&format!("{}{}", dialect.above, lines.join("\n"))), &columns)?;
    }

    #[test]
    fn any_table_is_stored_exactly(table in any_table()) {
        // `Debug` tells -0 from 0, and NaN equals itself there.
        prop_assert_eq!(format!("{:?}", Table::from_csv(&table.to_csv())), format!("Ok({table:?})"));
    }

    #[test]
    fn any_text_gives_a_table_or_an_error(pieces in vec(select(&PIECES[..]), 0..60), words in select(&FLAGS[..])) {
        prop_assert!(is_sound(pieces.concat().as_bytes(), words));
    }

    #[test]
    fn any_bytes_give_a_table_or_an_error(bytes in vec(any::<u8>(), 0..80), words in select(&FLAGS[..])) {
        prop_assert!(is_sound(&bytes, words));
    }

    #[test]
    fn any_damaged_workbook_gives_a_table_or_an_error(part in 0..6_usize, at: usize, piece in select(&PIECES[..])) {
        let mut parts = parts(&[("Data", sheet("x|y\n1|<c r=\"B2\" s=\"1\"><v>3</v></c>"))], "shared");
        let xml = &mut parts[part].1;
        let at = at % xml.len();
        xml.replace_range(at..=at, piece);
        prop_assert!(is_sound(&archive(&parts), "y"));
    }
}

/// `PROPTEST_CASES` asks for a longer run.
fn cases() -> u32 {
    Config::default().cases.max(1500)
}
