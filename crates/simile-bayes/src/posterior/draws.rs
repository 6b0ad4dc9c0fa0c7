//! `draws.csv`, in the layout of R's `posterior::draws_df`.

use std::fmt::Write;

use indexmap::IndexMap;

use crate::wording::Number;

/// The quantities and then the sampler's columns, each by chain.
#[derive(Clone, Debug, Default)]
pub(super) struct Draws(pub IndexMap<String, Vec<Vec<f64>>>);

impl Draws {
    pub fn to_csv(&self) -> String {
        let mut csv = ".chain,.iteration".to_owned();
        for name in self.0.keys() {
            csv.push(',');
            csv += &header(name);
        }
        csv.push('\n');
        let shape = self.0.values().next().into_iter().flatten().enumerate();
        for (chain, draw) in shape.flat_map(|(chain, draws)| (0..draws.len()).map(move |draw| (chain, draw)))
        {
            let _ = write!(csv, "{},{}", chain + 1, draw + 1);
            for value in self.0.values().map(|column| column[chain][draw]) {
                // Spelled so that both R and pandas read them.
                let _ = match value {
                    f64::INFINITY => write!(csv, ",Inf"),
                    f64::NEG_INFINITY => write!(csv, ",-Inf"),
                    _ => write!(csv, ",{}", Number(value)),
                };
            }
            csv.push('\n');
        }
        csv
    }

    /// `names` are the quantities. The error says what is wrong with the file.
    pub fn from_csv(bytes: &[u8], names: &[&String], chains: usize, draws: usize) -> Result<Self, String> {
        let mut reader = csv::Reader::from_reader(bytes);
        let header = reader.headers().map_err(|error| error.to_string())?.clone();
        let sampler = header.iter().skip(2 + names.len()).map(str::to_owned);
        let names: Vec<String> = names.iter().map(|name| (*name).clone()).chain(sampler).collect();
        if header.len() != 2 + names.len() || !bytes.ends_with(b"\n") || chains > bytes.len() + 256 {
            return Err("it is cut short, or lacks a column".to_owned());
        }
        let mut columns = vec![vec![Vec::new(); chains]; names.len()];
        for (row, record) in reader.records().enumerate() {
            let record = record.map_err(|error| error.to_string())?;
            let chain = row / draws.max(1);
            for (column, field) in columns.iter_mut().zip(record.iter().skip(2)) {
                let value =
                    field.parse().map_err(|_| format!("line {} has `{field}` for a number", row + 2))?;
                column.get_mut(chain).ok_or("it has too many rows")?.push(value);
            }
        }
        if columns.iter().flatten().any(|chain: &Vec<f64>| chain.len() != draws) {
            return Err(format!("it should have {chains} × {draws} rows"));
        }
        Ok(Self(names.into_iter().zip(columns).collect()))
    }
}

/// A name as a field that stays text: quoted if need be, and never a spreadsheet formula.
fn header(name: &str) -> String {
    let guard = if name.starts_with(['=', '+', '-', '@', '\t', '\r']) { "'" } else { "" };
    if name.contains([',', '"', '\n', '\r']) {
        format!("\"{guard}{}\"", name.replace('"', "\"\""))
    } else {
        format!("{guard}{name}")
    }
}
