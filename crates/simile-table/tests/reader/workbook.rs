//! Workbooks, built here from their XML so that they can also be built wrongly.

use std::io::{Cursor, Write};

use zip::ZipWriter;
use zip::write::SimpleFileOptions;

use crate::{all_give, check, try_read};

const RELATIONSHIP: &str = "http://schemas.openxmlformats.org/officeDocument/2006/relationships";
/// Style 1 is a date and style 2 a percentage.
const STYLES: &str =
    r#"<styleSheet><cellXfs><xf numFmtId="0"/><xf numFmtId="14"/><xf numFmtId="9"/></cellXfs></styleSheet>"#;

pub fn archive(parts: &[(String, String)]) -> Vec<u8> {
    let mut zip = ZipWriter::new(Cursor::new(Vec::new()));
    for (name, content) in parts {
        zip.start_file(name, SimpleFileOptions::default().compression_level(Some(1))).unwrap();
        zip.write_all(content.as_bytes()).unwrap();
    }
    zip.finish().unwrap().into_inner()
}

/// Each sheet is a name, which hides it if it starts with `_`, and the XML inside `worksheet`.
pub fn parts(sheets: &[(&str, String)], shared: &str) -> Vec<(String, String)> {
    let link = |id: usize, kind: &str, target: &str| {
        format!(r#"<Relationship Id="r{id}" Type="{RELATIONSHIP}/{kind}" Target="{target}"/>"#)
    };
    let (mut list, mut links, mut parts) = (String::new(), String::new(), Vec::new());
    for (id, (name, content)) in sheets.iter().enumerate() {
        let state = if name.starts_with('_') { "hidden" } else { "visible" };
        list += &format!(r#"<sheet name="{name}" state="{state}" r:id="r{id}"/>"#);
        links += &link(id, "worksheet", &format!("worksheets/{id}.xml"));
        parts.push((format!("xl/worksheets/{id}.xml"), format!("<worksheet>{content}</worksheet>")));
    }
    let fixed = [
        (
            "_rels/.rels",
            format!("<Relationships>{}</Relationships>", link(0, "officeDocument", "xl/workbook.xml")),
        ),
        (
            "xl/workbook.xml",
            format!(r#"<workbook xmlns:r="{RELATIONSHIP}"><sheets>{list}</sheets></workbook>"#),
        ),
        ("xl/_rels/workbook.xml.rels", format!("<Relationships>{links}</Relationships>")),
        ("xl/sharedStrings.xml", format!("<sst><si><t>{shared}</t></si></sst>")),
        ("xl/styles.xml", STYLES.to_owned()),
    ];
    parts.extend(fixed.map(|(name, content)| (name.to_owned(), content)));
    parts
}

/// Rows of cells between `|`. A cell is a number, text, text that follows a `'`, or its own XML.
pub fn sheet(rows: &str) -> String {
    let cell = |text: &str| match text {
        "" => "<c/>".to_owned(),
        _ if text.starts_with("<c") => text.to_owned(),
        _ if text.parse::<f64>().is_ok() => format!("<c><v>{text}</v></c>"),
        _ => {
            let text = text.trim_start_matches('\'').replace('&', "&amp;").replace('<', "&lt;");
            format!(r#"<c t="inlineStr"><is><t>{text}</t></is></c>"#)
        }
    };
    let rows = rows.lines().map(|row| format!("<row>{}</row>", row.split('|').map(cell).collect::<String>()));
    format!("<sheetData>{}</sheetData>", rows.collect::<String>())
}

pub fn book(rows: &str) -> Vec<u8> {
    archive(&parts(&[("Data", sheet(rows))], "shared"))
}

#[test]
fn cells_keep_their_types() {
    check(&[
        (book("x|y\n987|'2,5\n1.234|>3\n0.1|"), "--decimal=comma", "x: 987 1.234 0.1 | y: 2.5 >3 _"),
        (book("x\n987\n1.234"), "", "x: 987 1.234"),
        (book("x\n1\n'1,234"), "", "!--decimal"),
        (book("x|s\n<c t=\"b\"><v>1</v></c>|<c t=\"s\"><v>0</v></c>"), "", "x: 1 | s: 'shared'"),
        (book("x\n<c s=\"2\"><v>0.125</v></c>\n<c t=\"e\"><v>#N/A</v></c>"), "", "x: 0.125 _"),
        (book("x\n<c s=\"1\"><v>45413</v></c>\n<c s=\"1\"><v>0.5</v></c>"), "", "x: '2024-05-01' '12:00:00'"),
        (book("x\n<c><f>1+1</f><v>2</v></c>\n<c t=\"str\"><f>\"\"</f><v></v></c>\n3"), "", "x: 2 3"),
    ]);
}

#[test]
fn cells_that_hide_their_number_are_refused() {
    let merged = sheet("dose|y\n5|1\n|2") + r#"<mergeCells><mergeCell ref="A2:A3"/></mergeCells>"#;
    let merged = archive(&parts(&[("Data", merged)], ""));
    check(&[
        (book("x\n2.25\n<c s=\"1\"><v>45413</v></c>"), "x", "!line 3: in column `x`, `2024-05-01` is a date"),
        (book("x\n1\n<c t=\"e\"><v>#DIV/0!</v></c>"), "x", "!`#DIV/0!` is a spreadsheet's error"),
        (book("x\n1\n<c><f>A2*2</f></c>"), "x", "!`=A2*2` is a formula with no stored result"),
        (book("x\n1\n<c><f>SUM(A2:A2)</f></c>\n4"), "x", "!line 3"),
        (merged.clone(), "dose y", "!line 2: in column `dose`, `5` is merged"),
        (merged, "y", "dose: 5 _ | y: 1 2"),
    ]);
}

#[test]
fn a_table_is_found_anywhere_on_its_sheet() {
    let file =
        book("Trial 7\n\n||x|y\n||mm|kg\n||1|2||checked\n||3|5\n\n||<c><f>AVERAGE(C5:C6)</f><v>2</v></c>");
    check(&[(&file, "", "x: 1 3 | y: 2 5"), (&file, "y --header=3", "x: 1 3 | y: 2 5")]);
    assert_eq!(try_read(&file, "x").unwrap().lines, [5, 6]);
    check(&[(book("\n|1.5\n|2"), "y", ": 1.5 2")]);
}

#[test]
fn the_sheet_is_the_one_with_the_wanted_columns() {
    let sheets =
        [("Notes", "About\nthis"), ("Empty", ""), ("May", "x|y\n1|2"), ("June", "x\n3"), ("_old", "y\n9")];
    let file = archive(&parts(&sheets.map(|(name, rows)| (name, sheet(rows))), ""));
    check(&[
        (&file, "y", "x: 1 | y: 2"),
        (&file, "x", "!more than one sheet could hold the data; give --sheet with one of `May`, `June`"),
        (&file, "x --sheet=june", "x: 3"),
        (&file, "--sheet=5", "y: 9"),
        (&file, "--sheet=July", "!there is no sheet `July`"),
        (&file, "--sheet=Empty", "!empty"),
    ]);
}

fn formula(text: &str, stored: &str) -> String {
    format!("<c><f>{text}</f><v>{stored}</v></c>")
}

/// A workbook with more XML at the end of its `workbook` element, and more parts.
fn book_with(rows: &str, more: &str, others: &[(&str, String)]) -> Vec<u8> {
    let mut parts = parts(&[("My data", sheet(rows))], "");
    parts.iter_mut().for_each(|(_, xml)| *xml = xml.replace("</workbook>", &format!("{more}</workbook>")));
    parts.extend(others.iter().map(|(name, xml)| (name.to_string(), xml.clone())));
    archive(&parts)
}

#[test]
fn a_summary_of_its_own_column_is_passed_over_however_it_is_written() {
    let names = r#"<definedNames><definedName name="Ys">'My data'!$B$2:$B$4</definedName></definedNames>"#;
    let below = |title: &str, text: &str| {
        book_with(&format!("x|{title}\n1|5\n2|7\n3|9\n|{}", formula(text, "8")), names, &[])
    };
    let summaries = [
        "SUBTOTAL(101,[y])",
        "SUBTOTAL(109,Trial[Y])",
        "AVERAGE(Trial[[#Data],[y]])",
        "ROUND(_xlfn.STDEV.S(Trial[y]), 1)",
        "SUMPRODUCT(A2:A4,B2:B4)/SUM(A2:A4)",
        "_xlfn.AGGREGATE(1,6,$B$2:$B$4)",
        "percentile('My data'!b2:b4,0.75)",
        "MEDIAN(ys)",
    ];
    all_give("x: 1 2 3 | y: 5 7 9", "y", &summaries.map(|text| below("y", text)));
    check(&[(below("t [s], a", "SUM(Trial[[t '[s'], a]])"), "", "x: 1 2 3 | t [s], a: 5 7 9")]);
    let data = [
        "MAX(Trial[x])+5",
        "MAX(Trial[[#This Row],[y]],8)",
        "SUM(Other!B2:B4)",
        "SUM(A2:A4)+LEN(\"B2:B4\")",
        "B4-1",
    ];
    all_give("x: 1 2 3 _ | y: 5 7 9 8", "y", &data.map(|text| below("y", text)));
}

#[test]
fn a_column_that_counts_on_from_itself_costs_no_rows() {
    let rows =
        (1..=4).map(|row| format!("\n{}|{row}.5", formula(&format!("MAX(A$1:A{row})+1"), &row.to_string())));
    check(&[(book(&format!("id|y{}", rows.collect::<String>())), "y", "id: 1 2 3 4 | y: 1.5 2.5 3.5 4.5")]);
}

#[test]
fn the_total_row_of_a_table_is_passed_over_whatever_it_holds() {
    let table = |total_rows: u8, target: &str| {
        let link = format!(r#"<Relationship Id="t" Type="{RELATIONSHIP}/table" Target="{target}"/>"#);
        let others = [
            ("xl/worksheets/_rels/0.xml.rels", format!("<Relationships>{link}</Relationships>")),
            ("xl/tables/1.xml", format!(r#"<table ref="A1:B4" totalsRowCount="{total_rows}"/>"#)),
        ];
        book_with("lot|y\na|5\nb|7\nErgebnis|6.5", "", &others)
    };
    all_give("lot: 'a' 'b' | y: 5 7", "y", &[table(1, "../tables/1.xml"), table(1, "/xl/tables/1.xml")]);
    all_give("lot: 'a' 'b' 'Ergebnis' | y: 5 7 6.5", "y", &[table(0, "../tables/1.xml")]);
}

#[test]
fn the_zero_that_a_script_stores_for_a_formula_is_no_result() {
    let scripted = |rows: &str| book_with(rows, r#"<calcPr fullCalcOnLoad="1"/>"#, &[]);
    let rows = |stored| format!("x|y\n0|4\n2|{}\n3|6", formula("A3*2", stored));
    let array = "x|y\n1|4\n<c><f t=\"array\" ref=\"A3:B3\">A2:B2*2</f><v>0</v></c>|0";
    check(&[
        (scripted(&rows("0")), "y", "!line 3: in column `y`, `=A3*2` is a formula with no stored result"),
        (scripted(&rows("0")), "x", "x: 0 2 3 | y: 4 '=A3*2' 6"),
        (scripted(&rows("4")), "y", "x: 0 2 3 | y: 4 4 6"),
        (book(&rows("0")), "y", "x: 0 2 3 | y: 4 0 6"),
        (scripted("y\n1\n<c t=\"str\"><f>A2</f><v></v></c>\n3"), "y", "!no stored result"),
        (scripted(array), "y", "!no stored result"),
        (scripted(&format!("y\n1\n2\n{}", formula("SUBTOTAL(109,[y])", "0"))), "y", "y: 1 2"),
    ]);
}
