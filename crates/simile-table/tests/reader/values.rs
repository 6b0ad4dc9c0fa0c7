//! Numbers, missing values and labels.

use simile_table::Cell;

use crate::{check, try_read};

#[test]
fn numbers_are_read_however_they_are_spelled() {
    check(&[
        ("y\n1.0D+03\n2.5d-1\n+.5\n5.\n1E2\n", "", "y: 1000 0.25 0.5 5 100"),
        ("y\n−1.5\n–2\n1e−1\n１２．５\n", "", "y: -1.5 -2 0.1 12.5"),
        ("y\n1\u{202f}234.5\n1'234\n\"12,34,567\"\n", "", "y: 1234.5 1234 1234567"),
        (
            "y\n>120\n≥ 3\n<0.5\n<=-1\n10..20\n-2.5 .. -1\n5..inf\n",
            "",
            "y: >120 >=3 <0.5 <=-1 10..20 -2.5..-1 >=5",
        ),
        ("x;y\n1;<0,5\n2;1,5..2,5\n3;>1.200,5\n", "", "x: 1 2 3 | y: <0.5 1.5..2.5 >1200.5"),
        ("y\nTRUE\nfalse\nWAHR\n", "", "y: 1 0 1"),
        ("y\n1\n-Inf\n", "", "y: 1 -inf"),
        ("y\n1\n2D6\n1-2\n1e999\n0x10\n12 34\n", "y", "y: 1 '2D6' '1-2' '1e999' '0x10' '12 34'"),
    ]);
}

#[test]
fn words_for_missing_values_stay_labels_among_labels() {
    check(&[
        ("y\n1\nNA\nn/a\nNaN\n.\n-\nNone\n#N/A\n", "", "y: 1 _ _ _ _ _ _ _"),
        ("drug\nnone\nlow\nNA\n", "drug", "drug: 'none' 'low' _"),
        ("test,ion\n+,K\n-,Na\n", "test", "test: '+' '-' | ion: 'K' 'Na'"),
    ]);
}

#[test]
fn labels_that_look_the_same_are_the_same() {
    check(&[("Title\ncafe\u{301}\nJose\u{301}\nleft\u{a0}c\u{200b}ue\n", "café", "café: 'José' 'left cue'")]);
    let notes = try_read("cue\nleft\nright\nLeft\n", "cue").unwrap().notes;
    assert_eq!(notes, ["In column `cue`, `left` and `Left` count as different labels."]);
}

#[test]
fn thousands_are_told_from_decimals_by_evidence() {
    check(&[
        ("y\n1.234\n2.345\n", "", "y: 1.234 2.345"),
        ("y\n1,234\n0,345\n", "", "y: 1.234 0.345"),
        ("y\n1,234\n1,234,567\n", "", "y: 1234 1234567"),
        ("y\n1.234\n2.345,5\n", "", "y: 1234 2345.5"),
        ("x;y\n0,5;1,234\n", "", "x: 0.5 | y: 1.234"),
        ("x;y\n0,5;1.234\n", "", "x: 0.5 | y: 1234"),
        ("x;y\n0.5;1.234\n", "", "x: 0.5 | y: 1.234"),
        ("x,y\n0.5,\"1,234\"\n", "", "x: 0.5 | y: 1234"),
    ]);
}

#[test]
fn a_doubtful_mark_is_asked_for() {
    let asked = "!data.csv, line 2: in column `y`, `1,234` is 1234 with --decimal point and 1.234 with --decimal comma";
    check(&[
        ("y\n1,234\n7,345\n", "y", asked),
        ("x;y\n1;1,234\n", "y", asked),
        ("x,y\n1,\"1,234\"\n2,2.5\n", "y", asked),
        ("x;y\n1;1,234\n", "y --decimal=,", "x: 1 | y: 1.234"),
        ("x;y\n1;1,234\n", "y --decimal=point", "x: 1 | y: 1234"),
        ("x;y\n1;1,234\n", "x", "x: 1 | y: '1,234'"),
        ("x;y\n1;1.234\n", "y", "!--decimal"),
        ("y\n987\n1.234\n", "y", "!--decimal"),
        ("x;y\n1;2,5\n2;1.234\n", "y", "!line 3"),
        ("boxes,y\n\"1,2\",1.234\n", "y", "!--decimal"),
        ("x;y\n1;2,5\n2;1.5\n", "y", "!`1.5` and `2,5` on line 2 have different decimal marks"),
        ("y\n1.5\n", "--decimal=comma", "!`1.5` is not a number with --decimal comma"),
    ]);
}

#[test]
fn what_only_stands_for_a_number_is_refused() {
    check(&[
        ("y\n1\n#DIV/0!\n", "y", "!line 3: in column `y`, `#DIV/0!` is a spreadsheet's error"),
        ("y\n1\n#####\n", "y", "!spreadsheet's error"),
        ("x,y\n#WERT!,1\n", "y", "x: '#WERT!' | y: 1"),
        ("y\n12.5 %\n", "y", "!a percentage or a fraction"),
        ("y\n20..10\n", "y", "!lower end first"),
        ("y\n1...5\n", "y", "!is not a range"),
    ]);
}

#[test]
fn decisions_about_values_are_noted() {
    let notes = try_read("x;y;z\n1,5;NA;oops\n1.200,5;2;3\n", "x").unwrap().notes.join("\n");
    for part in
        ["comma is the decimal mark", "point groups thousands", "`NA`, on line 2", "`oops`, on line 2"]
    {
        assert!(notes.contains(part), "{part} is not in {notes}");
    }
}

#[test]
fn text_in_memory_is_never_guessed_at() {
    assert_eq!(Cell::parse(" >1.234 "), Cell::Above(1.234));
    assert_eq!(Cell::parse("1,234.5"), Cell::Number(1234.5));
    assert_eq!(Cell::parse("True"), Cell::Number(1.0));
    assert_eq!([Cell::parse(""), Cell::parse("NA")], [Cell::Missing, Cell::Missing]);
    for text in ["1,234", "1,5", "none", "12%", "left"] {
        assert_eq!(Cell::parse(text), Cell::Text(text.into()));
    }
}

#[test]
fn words_in_memory_are_missing_among_numbers_and_labels_among_labels() {
    let column = |words: &str| Cell::parse_column(&words.split(' ').map(str::to_owned).collect::<Vec<_>>());
    let (missing, text) = (|| Cell::Missing, |text: &str| Cell::Text(text.into()));
    assert_eq!(
        column("1 - . None >2"),
        [Cell::Number(1.0), missing(), missing(), missing(), Cell::Above(2.0)]
    );
    assert_eq!(column("+ - 1"), [text("+"), text("-"), Cell::Number(1.0)]);
    assert_eq!(column("none NA"), [text("none"), missing()]);
}
