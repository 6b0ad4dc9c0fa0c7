//! The form that run folders keep.

use simile_table::Table;

use crate::outline;

/// Run folders hold files like this one, so it must always be read.
const FORMAT_1: &str = "\
#simile-table,1
#name,\"a,b.csv\"
#note,One note.
.line,y,
4,>=1.234,'12
7,-1e-7..20,''a
8,,NA
9,<1e300,'
#end
";

#[test]
fn the_first_format_is_read_and_written() {
    let table = Table::from_csv(FORMAT_1).unwrap();
    assert_eq!((&*table.name, &*table.lines), ("a,b.csv", &[4, 7, 8, 9][..]));
    assert_eq!(table.notes, ["One note."]);
    assert_eq!(outline(&table), format!("y: >=1.234 -0.0000001..20 _ <{} | : '12' ''a' 'NA' ''", 1e300));
    assert_eq!(table.to_csv(), FORMAT_1);
}

#[test]
fn a_damaged_copy_is_refused() {
    for length in 0..FORMAT_1.len() - 1 {
        assert!(Table::from_csv(&FORMAT_1[..length]).is_err(), "cut to {length}");
    }
    for (old, new) in [("table,1", "table,2"), ("8,,NA", "8,NA"), ("8,,", "x,,"), ("#end\n", "#end\n5,1,2\n")]
    {
        assert!(Table::from_csv(&FORMAT_1.replace(old, new)).is_err(), "{new}");
    }
}
