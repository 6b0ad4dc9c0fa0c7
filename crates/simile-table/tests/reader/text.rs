//! Encodings, delimiters and quotes.

use crate::{all_give, check, try_read};

#[test]
fn delimiters_and_line_ends_are_found() {
    all_give(
        "x: 1.5 3 | y: 2 -4.25",
        "x y",
        &[
            "x,y\n1.5,2\n3,-4.25\n",
            "\u{feff}x,y\r\n1.5,2\r\n3,-4.25",
            "x,y\r1.5,2\r3,-4.25\r\u{1a}",
            "x,y\r\r\n1.5,2\r\r\n3,-4.25\r\r\n",
            "x\ty\n1.5\t2\n3\t-4.25\n",
            "x\t\ty\n1.5\t2\n3\t\t-4.25\n",
            "x;y\n1,5;2\n3;-4,25\n",
            "x y\n1,5 2\n3 -4,25\n",
            "    x      y\n  1.5      2\n    3  -4.25\n",
            " x , y \n 1.5 , 2 \n 3 ,\u{a0}-4.25 \n",
            "\"x\", \"y\"\n\"1,5\", \"2\"\n\"3\", \"-4,25\"\n",
            "x,y,\n1.5,2,\n3,-4.25,\n,,\n,,\n",
            "x,y\n1.5,2,\n3,-4.25,\n",
            "sep=;\nx;y\n1.5;2\n3;-4.25\n",
            "sep=:\nx:y\n1.5:2\n3:-4.25\n",
            "| x | y |\n|---|--:|\n| 1.5 | 2 |\n| 3 | -4.25 |\n",
            "```csv\nx,y\n1.5,2\n3,-4.25\n```\n",
        ],
    );
}

#[test]
fn spaces_and_commas_inside_a_lone_column_do_not_split_it() {
    check(&[
        ("response time\n0.5\n0.75\n", "", "response time: 0.5 0.75"),
        ("response time\n0.5\n0.75\n", "time", "response time: 0.5 0.75"),
        ("grade\nvery good\nso bad\n", "", "grade: 'very good' 'so bad'"),
        ("grade\nvery good\nso bad\n", "grade", "grade: 'very good' 'so bad'"),
        ("y\n1 234\n12 345,5\n", "", "y: 1234 12345.5"),
        ("y\nx or y\nnot at all\n", "y", "y: 'x or y' 'not at all'"),
        ("y\nx y\ndose 5\nNA\ndose 6\n", "y", "y: 'x y' 'dose 5' _ 'dose 6'"),
        ("y\na; b\n", "y", "y: 'a; b'"),
        ("y\n> 5\n< 2\n", "", "y: >5 <2"),
        ("y\n1,5\n2,25\n", "y", "y: 1.5 2.25"),
        ("y\n1,5\n2,25\n", "", "y: 1.5 2.25"),
        ("y\n-1,5\n>2,25\n", "", "y: -1.5 >2.25"),
        ("1,5\n2\n", "", ": 1.5 2"),
        ("1,05\n2,25\n", "", ": 1.05 2.25"),
        ("time, s\n1,5\n2,25\n", "time,~s", "time, s: 1.5 2.25"),
        ("a, b\n1,5\n2,25\n", "a b", "a: 1 2 | b: 5 25"),
        ("a, mm;b, mm\n1,5;2,5\n", "", "a, mm: 1.5 | b, mm: 2.5"),
        ("dose group\tx\ndose 5\t1.5\ndose 6\t2\n", "", "dose group: 'dose 5' 'dose 6' | x: 1.5 2"),
    ]);
}

#[test]
fn one_column_or_two_is_asked() {
    check(&[
        (
            "1,5\n2,25\n",
            "y",
            "!data.csv, line 1: `1,5` could be one number or two numbers; give --decimal comma",
        ),
        ("1,5\n2,25\n", "--decimal=comma", ": 1.5 2.25"),
        ("1,5\n2,25\n", "--delimiter=comma --header=none", "V1: 1 2 | V2: 5 25"),
        ("1 234\n2 345\n", "y", "!--delimiter none"),
        ("1 234\n2 345\n", "--delimiter=none", ": 1234 2345"),
        ("time, s\n1,5\n2,25\n", "time", "!line 2: `1,5` could be one number"),
        ("y\n1,52\n2,17\n3,8\n4,11\n", "y", "!a row's number and its value"),
        ("y\n1,52\n2,17\n3,8\n4,11\n", "y --decimal=comma", "y: 1.52 2.17 3.8 4.11"),
    ]);
}

#[test]
fn quotes_never_swallow_rows() {
    check(&[
        ("x,s\n1,\"a, \"\"b\"\"\"\n2,5\" pipe\n", "", "x: 1 2 | s: 'a, \"b\"' '5\" pipe'"),
        ("\"x\" \"s\"\n1 \"a \\\"b\\\" c\"\n", "", "x: 1 | s: 'a \"b\" c'"),
        ("x,s\n1,\"Big\" pipe\n", "x", "x: 1 | s: '\"Big\" pipe'"),
        ("x,s\n1,\"open\n2,b\n3,c\n", "x", "!line 2: the quote that opens"),
        ("x,s\n1,\"open\n2,\"b\"\n", "x", "!line 2: the quote that opens"),
        ("x,s\n1,a\n2,\"\n3,\"\n4,b\n", "x", "!line 3: the quote that opens"),
        ("x,s\n1,\"a\n2,b\n3,c\"\n4,b\n", "x", "!line 2: the quote that opens"),
        ("\"Big\" test\nx,y\n1,2\n", "", "x: 1 | y: 2"),
    ]);
}

#[test]
fn lines_are_those_of_the_file() {
    let table = try_read("Title\r\n\r\nx,s\r\n1,\"two\r\nlines\"\r\n\r\n# aside\r\n2,b\r\n", "x").unwrap();
    assert_eq!(table.lines, [4, 8]);
}

#[test]
fn encodings_are_found() {
    let text = "Größe\tµ\r\n1\u{a0}234,5\tgrün\r\n";
    let utf16 =
        |text: &str, order: fn(u16) -> [u8; 2]| text.encode_utf16().flat_map(order).collect::<Vec<_>>();
    let marked = format!("\u{feff}{text}");
    let files = [
        utf16(&marked, u16::to_le_bytes),
        utf16(&marked, u16::to_be_bytes),
        utf16(text, u16::to_le_bytes),
        utf16(text, u16::to_be_bytes),
        encoding_rs::WINDOWS_1252.encode(text).0.into_owned(),
    ];
    all_give("Größe: 1234.5 | µ: 'grün'", "größe", &files);
    let cyrillic = encoding_rs::WINDOWS_1251.encode("я\n1\n").0;
    check(&[(&cyrillic, "я", "я: 1"), (&cyrillic, "--encoding=cp1251", "я: 1")]);
    check(&[(b"y\nJos\xc3\xa9\nZo\xeb\n", "y", "!line 3: the text is not valid UTF-8")]);
    check(&[(b"y\n1\n\xff\n", "--encoding=utf-8", "!line 3: the text is not valid UTF-8")]);
}

#[test]
fn other_formats_are_named() {
    check::<&[u8]>(&[
        (b"", "", "!the file is empty"),
        (b" \n,,\n", "", "!the file is empty"),
        (b"\xd0\xcf\x11\xe0\xa1\xb1", "", "!.xls"),
        (b"\x1f\x8b\x08\0", "", "!gzip"),
        (b"[\n {\"y\": 1}]", "", "!JSON"),
        (b"<!DOCTYPE html>\n<p>", "", "!HTML"),
        (b"y\n1\n2\n3\n4\n\0\0\0\x01", "", "!line 6: there is a zero byte"),
        (b"PK\x03\x04 and no more", "", "!not an xlsx workbook"),
    ]);
}

#[test]
fn columns_that_are_lined_up_with_runs_of_tabs_keep_their_values() {
    let files = [
        "mode\t\tmiles\tn\nMode 1\t\t67\t1\nMode 2\t\t68\t2\nCensored\t69\t3\n",
        "\tmode\t\tmiles\tn\n\tMode 1\t\t67\t1\n\t\"Mode 2\"\t68\t2\t\n\tCensored\t69\t3\n",
        "mode\tmiles\tn\nMode 1\t\t67\t1\nMode 2\t\t68\t2\nCensored\t69\t3\n",
    ];
    let expected = "mode: 'Mode 1' 'Mode 2' 'Censored' | miles: 67 68 69 | n: 1 2 3";
    all_give(expected, "mode miles", &files);
    check(&[
        (files[0], "--delimiter=tabs", expected),
        ("x\ty\n1\t\t5\n2\t\t7\n3\t\t6\n4\t8\t9\n", "x y", "x: _ _ _ 8 | y: 5 7 6 9"),
        (&format!("{}Mode 1\t\t\t4\n", files[0]), "miles", "!line 5"),
        ("x\ty\tz\n1\t\t3\n4\t5\t6\t\n7\t8\t9\n", "", "x: 1 4 7 | y: _ 5 8 | z: 3 6 9"),
    ]);
}
