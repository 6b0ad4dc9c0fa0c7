//! The bytes that pass between SimILE and a program: a greeting, and then requests and their replies.

use std::io::{BufRead, ErrorKind, Read};

use simile_model::listed;

use crate::simulators::{Columns, Signature};
use crate::wording::{Number, counted};

const VERSION: &str = "1";
const END: &str = "end";
/// Bounds the memory that a program without line ends can take.
const LINE_BYTES: u64 = 1 << 20;
const QUOTED_CHARS: usize = 80;

pub(super) struct Question {
    pub rows: usize,
    pub seed: u64,
    /// The points among which the rows are shared out evenly, each with a value for every input of the signature.
    /// There is only one, unless the program takes arrays.
    pub points: Vec<Vec<f64>>,
}

#[derive(Debug, PartialEq)]
pub(super) enum Fault {
    Closed,
    /// Completes a sentence that starts with the program's name.
    Wrong(String),
}

impl From<std::io::Error> for Fault {
    fn from(_: std::io::Error) -> Self {
        Self::Closed
    }
}

/// What a program asked for in its first line.
#[derive(Clone, Default)]
pub(super) struct Greeting {
    is_binary: bool,
    pub takes_arrays: bool,
    /// Positions among the inputs of the signature.
    pub wanted: Vec<usize>,
    columns: usize,
}

impl Greeting {
    pub fn read(stream: &mut impl BufRead, signature: &Signature) -> Result<Self, Fault> {
        let mut line = Vec::new();
        let line = read_line(stream, &mut line)?;
        let words = shlex::split(line.trim_start_matches('\u{feff}')).unwrap_or_default();
        let words: Vec<&str> = words.iter().map(String::as_str).collect();
        let (format, names) = match &words[..] {
            [
                "simile",
                VERSION,
                format @ ("text" | "binary" | "text-arrays" | "binary-arrays"),
                names @ ..,
            ] => (*format, names),
            ["simile", version, ..] if version.parse().is_ok_and(|version: u32| version > 1) => {
                return Err(Fault::Wrong(format!(
                    "speaks version {version} of the protocol: upgrade SimILE"
                )));
            }
            _ => {
                return Err(Fault::Wrong(format!(
                    "began with {}, but its first line must be `simile 1 text` or `simile 1 binary`. Send \
                     anything else to standard error",
                    quoted(&line)
                )));
            }
        };
        let known = || signature.inputs.iter().map(|input| input.name.as_str());
        let position = |name: &&str| {
            known().position(|known| known == *name).ok_or_else(|| {
                Fault::Wrong(format!("asks for {}, but the model offers {}", quoted(name), listed(known())))
            })
        };
        let wanted = match names {
            [] => (0..signature.primary).collect(),
            _ => names.iter().map(position).collect::<Result<_, _>>()?,
        };
        Ok(Self {
            is_binary: format.starts_with("binary"),
            takes_arrays: format.ends_with("arrays"),
            wanted,
            columns: signature.columns.len(),
        })
    }

    pub fn request(&self, question: &Question) -> String {
        let of_input = |&input: &usize| match self.takes_arrays {
            false => format!(" {}", Number(question.points[0][input])),
            true => {
                let repeats = question.rows / question.points.len();
                let each =
                    question.points.iter().map(|point| format!("{} ", Number(point[input])).repeat(repeats));
                format!("\n{}", each.collect::<String>().trim_end())
            }
        };
        let values: String = self.wanted.iter().map(of_input).collect();
        // 53 bits, which a language that has only doubles reads exactly.
        format!("{} {}{values}\n", question.rows, question.seed >> 11)
    }

    pub fn read_reply(&self, stream: &mut impl BufRead, rows: usize) -> Result<Columns, Fault> {
        let columns =
            if self.is_binary { self.read_binary(stream, rows) } else { self.read_text(stream, rows) }?;
        let mut line = Vec::new();
        match &*read_line(stream, &mut line)? {
            END => Ok(columns),
            _ if self.is_binary => Err(Fault::Wrong(format!(
                "did not write the line `end` after the {}: it wrote too much, or something besides its reply",
                self.binary_size(rows)
            ))),
            other => Err(Fault::Wrong(format!(
                "wrote {} where the line `end` should follow the {} asked for",
                quoted(other),
                counted(rows, "row")
            ))),
        }
    }

    fn read_text(&self, stream: &mut impl BufRead, rows: usize) -> Result<Columns, Fault> {
        let mut columns: Columns = (0..self.columns).map(|_| Vec::with_capacity(rows)).collect();
        let mut buffer = Vec::new();
        for row in 0..rows {
            let line = read_line(stream, &mut buffer)?;
            if line == END {
                return Err(Fault::Wrong(format!(
                    "replied with {} when asked for {rows}",
                    counted(row, "row")
                )));
            }
            let wrong = || {
                let (line, wanted) = (quoted(&line), counted(self.columns, "number"));
                Fault::Wrong(format!(
                    "wrote {line} as row {} of its reply, which must hold {wanted}",
                    row + 1
                ))
            };
            let mut fields = line.split_ascii_whitespace();
            for column in &mut columns {
                column.push(fields.next().and_then(number).ok_or_else(wrong)?);
            }
            if fields.next().is_some() {
                return Err(wrong());
            }
        }
        Ok(columns)
    }

    fn read_binary(&self, stream: &mut impl Read, rows: usize) -> Result<Columns, Fault> {
        let (mut bytes, mut filled) = (vec![0; 8 * rows * self.columns], 0);
        while filled < bytes.len() {
            filled += match stream.read(&mut bytes[filled..]) {
                Ok(0) => return Err(Fault::Closed),
                Err(error) if error.kind() == ErrorKind::Interrupted => continue,
                other => other?,
            };
            // As the top of a double these bytes mean about 1e-258, so they are the end of a short reply.
            if let Some(values) =
                bytes[..filled].strip_suffix(b"end\n").or(bytes[..filled].strip_suffix(b"end\r\n"))
            {
                let (sent, due) = (counted(values.len(), "byte"), self.binary_size(rows));
                return Err(Fault::Wrong(format!("replied with {sent} instead of the {due}")));
            }
        }
        let values = bytes.as_chunks().0;
        let column =
            |index: usize| values[index * rows..][..rows].iter().map(|x| f64::from_le_bytes(*x)).collect();
        Ok((0..self.columns).map(column).collect())
    }

    fn binary_size(&self, rows: usize) -> String {
        let (bytes, columns) = (8 * rows * self.columns, counted(self.columns, "column"));
        format!("{bytes} bytes that {columns} of {} take", counted(rows, "double"))
    }
}

/// The next line, without the space around it.
fn read_line<'a>(
    stream: &mut impl BufRead,
    buffer: &'a mut Vec<u8>,
) -> Result<std::borrow::Cow<'a, str>, Fault> {
    buffer.clear();
    let count = stream.take(LINE_BYTES).read_until(b'\n', buffer)?;
    if buffer.ends_with(b"\n") {
        Ok(String::from_utf8_lossy(buffer.trim_ascii()))
    } else if count as u64 == LINE_BYTES {
        Err(Fault::Wrong(format!("wrote {} with no line end", quoted(&String::from_utf8_lossy(buffer)))))
    } else {
        Err(Fault::Closed)
    }
}

fn number(field: &str) -> Option<f64> {
    if field == "NA" { Some(f64::NAN) } else { field.parse().ok() }
}

fn quoted(text: &str) -> String {
    let start: String = text.chars().take(QUOTED_CHARS).collect();
    match text {
        "" => "an empty line".to_owned(),
        _ => format!("`{start}{}`", if start.len() < text.len() { "…" } else { "" }),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn reply(is_binary: bool, mut bytes: &[u8]) -> Result<Columns, Fault> {
        Greeting { is_binary, columns: 2, ..Greeting::default() }.read_reply(&mut bytes, 2)
    }

    #[test]
    fn text_is_row_by_row_and_binary_is_column_by_column() {
        let expected = Ok(vec![vec![1.5, -2e-7], vec![f64::INFINITY, 4.0]]);
        assert_eq!(reply(false, b" 1.5\tInf\r\n-2e-07 4\nend\r\n"), expected);
        let values = [1.5, -2e-7, f64::INFINITY, 4.0].map(f64::to_le_bytes);
        assert_eq!(reply(true, &[values.as_flattened(), b"end\n"].concat()), expected);
        assert!(reply(false, b"NA nan\n-nan NaN\nend\n").unwrap().concat().iter().all(|x| x.is_nan()));
    }

    #[test]
    fn a_reply_of_any_other_length_is_refused() {
        for length in (0..64).filter(|length| *length != 32) {
            let bytes = [&vec![7; length][..], b"end\n"].concat();
            assert!(reply(true, &bytes).is_err(), "{length}");
        }
        for text in
            ["1 2\nend\n", "1 2\n3\nend\n", "1 2 3\n4 5\nend\n", "1 2\n3 4\n5 6\nend\n", "1,5 2\n3 4\nend\n"]
        {
            assert!(matches!(reply(false, text.as_bytes()), Err(Fault::Wrong(_))), "{text}");
        }
        assert_eq!(reply(false, b"1 2\n3 4.0"), Err(Fault::Closed));
    }
}
