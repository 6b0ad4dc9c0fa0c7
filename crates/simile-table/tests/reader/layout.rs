//! Headers, and the rows that are not data.

use crate::{all_give, check, try_read};

const XY: &str = "x: 1.5 3 | y: 2 4.25";

/// Each has rows or columns that are not data.
const CLUTTERED: [&str; 28] = [
    "x,y\n-,-\n1.5,2\n3,4.25\n",
    "x,y\n1.5,2\nSum,2\n3,4.25\n",
    "Results\nExported on: 3 May, 2024\nx y\n1.5 2\n3 4.25\n",
    "Trial 7\n\nx,y\n1.5,2\n3,4.25\n",
    "Trial of May,\n,\nx,y\n1.5,2\n3,4.25\n",
    "Exported by,Bench 2\nDate,2024-05-01\n\nx,y\n1.5,2\n3,4.25\n",
    "Results, with a comma, or two\nx;y\n1,5;2\n3;4,25\n",
    "The second long trial\nx y\n1.5 2\n3 4.25\n",
    "Group,Group\nx,y\n1.5,2\n3,4.25\n",
    "# x is a length\nx y\n1.5 2\n# checked\n3 4.25\n",
    "x,y\n1.5,2\n#9,9\n3,4.25\n",
    "# x,y\n1.5e+00,2.0e+00\n3.0e+00,4.25e+00\n",
    "# made by a script\n# x y\n1.5 2\n3 4.25\n",
    "#x\ty\n1.5\t2\n3\t4.25\n",
    "% x y\n1.5 2\n3 4.25\n",
    "x,y\nmm,kg/m^3\n1.5,2\n3,4.25\n",
    "x,y\n[-],(furlongs)\n1.5,2\n3,4.25\n",
    "x,y\n1.5,2\n\n3,4.25\n",
    "x,y\n1.5,2\n\u{feff}x,y\n3,4.25\n",
    "x,y\n1.5,2\n3,4.25\nSource: the bench\n",
    "x y\n1.5 2\n3 4.25\n\nMeasured on 3 May\n",
    "x,y\n1.5,2\n3,4.25\nTotal,6.25\n",
    ",x,y\n,1.5,2\n,3,4.25\nMean,2.25,3.1\nSD,1.1,1.6\n",
    "\"\",\"x\",\"y\"\n\"1\",1.5,2\n\"2\",3,4.25\n",
    "\"x\" \"y\"\n\"7\" 1.5 2\n\"b\" 3 4.25\n",
    "\"x\",\"y\"\n\"1\",1.5,2\n\"2\",3,4.25\n",
    "x\ty\nfirst\t1.5\t2\nsecond\t3\t4.25\n",
    ",x,y\n0,1.5,2\n1,3,4.25\n",
];

#[test]
fn what_is_not_data_is_passed_over() {
    all_give(XY, "X y", &CLUTTERED);
}

#[test]
fn nothing_is_passed_over_in_silence() {
    assert_eq!(try_read("x,y\n1.5,2\n3,4.25\n", "").unwrap().notes, [""; 0]);
    for file in CLUTTERED {
        let notes = try_read(file, "x y").unwrap().notes.concat();
        assert!(
            notes.to_lowercase().contains("passed over") || notes.contains("is the header"),
            "{file}: {notes}"
        );
    }
}

#[test]
fn the_header_is_found_or_asked_for() {
    check(&[
        ("Rate,100\nGain,2\nx,y\n1.5,2\n3,4.25\n", "x y", XY),
        ("Results\ny\n1\n2\n", "y", "y: 1 2"),
        ("1.5\n2\n", "y", ": 1.5 2"),
        ("NA\n>2\n", "y", ": _ >2"),
        ("TRUE\nFALSE\n", "y", ": 1 0"),
        ("# my own data\n1.5\n2\n", "y", ": 1.5 2"),
        ("# y\n1.5\n2\n", "y", "y: 1.5 2"),
        ("\"y\"\n\"1\" 0.5\n\"2\" 0.7\n", "", "y: 0.5 0.7"),
        ("y\n1 0.5\n2 0.7\n", "", "y: 0.5 0.7"),
        (",0\n0,0.5\n1,0.7\n", "", "0: 0.5 0.7"),
        ("0\n0.5\n0.7\n1.1\n0.2\n2.0\n", "y", "!pandas"),
        ("0\n0.5\n0.7\n1.1\n0.2\n2.0\n", "--header=none", ": 0 0.5 0.7 1.1 0.2 2"),
        ("#,y\n1,0.5\n", "y", "#: 1 | y: 0.5"),
        ("site,2019,2020\na,1,2\nb,3,4\n", "2019", "site: 'a' 'b' | 2019: 1 3 | 2020: 2 4"),
        ("variable,value\ny,1.5\ny,2\n", "y", "variable: 'y' 'y' | value: 1.5 2"),
        ("a,b\nyes,no\nno,no\n", "", "a: 'yes' 'no' | b: 'no' 'no'"),
        ("\"wrapped\nname\",y\n1,2\n", "", "wrapped name: 1 | y: 2"),
        ("1.5,2\n3,4.25\n", "x y", "!line 1: `1.5,2` is data, and no header"),
        ("1.5 2\n3 4.25\n", "", "!no header"),
        ("1.5,2\n3,4.25\n", "--header=none", "V1: 1.5 3 | V2: 2 4.25"),
        ("1\n2\ny\n3\n", "y", "!line 2: `2` looks like data"),
        ("1\n2\ny\n3\n", "y --header=3", "y: 3"),
        ("x,y\n1,2\n", "--header=9", "!line 9: there is no header on this line"),
        ("x,y\n", "x y", "!no data below the header"),
        ("# nothing here\n", "y", "!no data"),
    ]);
}

#[test]
fn duplicate_names_stop_only_those_who_want_them() {
    check(&[
        ("x,x,y\n1,2,3\n", "x", "!more than one column is called `x`"),
        ("x,x,y\n1,2,3\n", "", "!more than one column is called `x`"),
        ("x,x,y\n1,2,3\n", "y", "x: 1 | x (column 2): 2 | y: 3"),
        ("t,T\n1,2\n", "T", "t: 1 | T: 2"),
        ("Rt,RT\n1,2\n", "rt", "!more than one column is called `rt`"),
    ]);
}

#[test]
fn ragged_rows_are_read_only_when_nothing_can_have_slipped() {
    check(&[
        ("x,y\n1,2\n3,\n,4\n", "", "x: 1 3 _ | y: 2 _ 4"),
        ("x,y\n1,2\n3\n5\n7\n", "", "x: 1 3 5 7 | y: 2 _ _ _"),
        ("x,remark\n1\n2,odd\n", "x", "x: 1 2 | remark: _ 'odd'"),
        ("x,y,z\n1,2,3\n4,5\n6,7,8\n", "x", "!line 3: `4,5` has 2 fields, but the header has 3"),
        ("x y z\n1 2 3\n4 5 6\n7   9\n", "x", "!line 4"),
        ("x,y\n1,2\n3,4,5\n", "x", "!line 3: `3,4,5` has 3 fields"),
        ("x,y\n1,5,2\n2,5,3\n", "x y", "!put quotes around numbers"),
        ("x,y\n1,5,2\n2,5,3\n", "", "!put quotes around numbers"),
        ("g,y\na,1,5\nb,2,5\n", "y", "!put quotes around numbers"),
        ("x,y,\n1,2,\n3,4,5,\n", "x", "!line 3"),
    ]);
}

#[test]
fn text_that_may_be_data_is_kept() {
    check(&[
        ("x,y\nND,ND\n1,2\n", "x y", "x: 'ND' 1 | y: 'ND' 2"),
        ("y\nbroken\n1\n2\nlost\n", "y", "y: 'broken' 1 2 'lost'"),
        ("y\nbroken\n1\n2\n", "", "y: 'broken' 1 2"),
        ("x,y\nabout 1,2\n3,4\n5,6\n", "", "x: 'about 1' 3 5 | y: 2 4 6"),
        ("g,y\na,1\n\nvery good,\n", "g y", "g: 'a' 'very good' | y: 1 _"),
        ("g,y\na,1\n\nSource: the bench,\n", "g y", "g: 'a' | y: 1"),
        ("who,y\nAda,1\nMax,2\n", "y", "who: 'Ada' 'Max' | y: 1 2"),
        ("kind,y\ntotal,1\nfree,2\ntotal,4\n", "y", "kind: 'total' 'free' 'total' | y: 1 2 4"),
        ("id,y\n#1,5\n#2,6\n", "y", "id: '#1' '#2' | y: 5 6"),
        ("id,y\na,5\n#2,6\n", "y", "!line 3: `#2,6` could be a comment"),
        ("x,y\n#N/A,5\n2,6\n", "y", "x: _ 2 | y: 5 6"),
    ]);
}

#[test]
fn totals_are_never_taken_for_data() {
    check(&[
        ("unit,y\na,1\nb,2.5\nTotal,3.5\n", "y", "unit: 'a' 'b' | y: 1 2.5"),
        ("unit,y\na,1\nb,2.5\n\nMax,2.5\n", "y", "unit: 'a' 'b' | y: 1 2.5"),
        ("unit,y\na,1\nb,2.5\nTotal,9\n", "y", "!line 4: `Total,9` could be data or a summary"),
        ("y\n1\n2\n3\n4\n5\n6.5\n21.5\n", "y", "!line 8: in column `y`, the last value, 21.5, is the sum"),
        ("y\n1\n2\n3\n4\n5\n6\n\n3.5\n", "y", "!is the mean"),
        ("y\n1\n2\n3\n", "y", "y: 1 2 3"),
        ("g,y\na,1\na Total,1\nb,2\nb Total,2\nGrand Total,3\n", "y", "g: 'a' 'b' | y: 1 2"),
    ]);
}
