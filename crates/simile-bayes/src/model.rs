//! A model, and values for its parameters.

use std::fs::File;
use std::io::Read;
use std::path::Path;
use std::sync::Arc;

use simile_model::{Law, Span, Term, limits, listed};

use crate::{Error, Result};

/// A checked model in the `.sim` language. Clones are cheap.
#[derive(Clone, Debug)]
pub struct Model {
    name: Arc<str>,
    text: Arc<str>,
    pub(crate) checked: Arc<simile_model::Model>,
}

/// A value for a parameter or a covariate.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub enum Setting {
    /// A number.
    Number(f64),
    /// The text of a covariate that holds labels.
    Label(String),
}

impl From<f64> for Setting {
    fn from(number: f64) -> Self {
        Self::Number(number)
    }
}

impl From<&str> for Setting {
    fn from(label: &str) -> Self {
        Self::Label(label.to_owned())
    }
}

impl Model {
    /// Checks a model's text. Messages call it `model`.
    pub fn parse(text: &str) -> Result<Self> {
        Self::parse_named(text, "model")
    }

    /// Checks a model's text. Messages call it `name`.
    pub fn parse_named(text: &str, name: &str) -> Result<Self> {
        let checked = simile_model::Model::parse(text, name).map_err(Error::input)?;
        Ok(Self { name: name.into(), text: text.into(), checked: Arc::new(checked) })
    }

    /// Reads and checks a model file, in UTF-8, or in UTF-16 with a byte-order mark.
    pub fn open(path: impl AsRef<Path>) -> Result<Self> {
        Self::parse_named(&Self::read_text(path.as_ref())?, &path.as_ref().display().to_string())
    }

    #[doc(hidden)]
    pub fn read_text(path: &Path) -> Result<String> {
        let name = path.display();
        let mut bytes = Vec::new();
        // Enough that a file over the limit is still over it when decoded from UTF-16.
        let most = 2 * limits::TEXT_BYTES as u64 + 4;
        File::open(path)
            .and_then(|file| file.take(most).read_to_end(&mut bytes))
            .map_err(|error| Error::Input(format!("cannot read the model {name}: {error}")))?;
        let utf16 = |unit: fn([u8; 2]) -> u16| {
            String::from_utf16_lossy(&bytes.as_chunks().0.iter().copied().map(unit).collect::<Vec<_>>())
        };
        Ok(match bytes[..] {
            [0xff, 0xfe, ..] => utf16(u16::from_le_bytes),
            [0xfe, 0xff, ..] => utf16(u16::from_be_bytes),
            // Bytes of another encoding do no harm in a comment, and are pointed out anywhere else.
            _ => String::from_utf8_lossy(&bytes).into_owned(),
        })
    }

    /// What messages call the model: its path, if it came from a file.
    pub fn name(&self) -> &str {
        &self.name
    }

    /// The model as it was written.
    pub fn text(&self) -> &str {
        &self.text
    }

    /// The names of the parameters, in the order in which simulators and exact terms receive their values. An
    /// indexed parameter is listed once: a simulator gets its value for the row's group, and an exact term gets
    /// all of its values, as [`Problem::parameters`](crate::Problem::parameters) lists them.
    pub fn parameters(&self) -> impl ExactSizeIterator<Item = &str> {
        self.checked.priors.parameters.iter().map(|parameter| parameter.name.as_str())
    }

    /// The columns of the `external` terms, term by term.
    #[doc(hidden)]
    pub fn external_columns(&self) -> Vec<Vec<String>> {
        let names = |term: &Term| term.columns.iter().map(|column| column.name.clone()).collect();
        self.external_terms().map(|(_, term)| names(term)).collect()
    }

    /// Bad input, shown at a place in the model.
    pub(crate) fn error(&self, span: Span, message: impl Into<String>, mend: impl Into<String>) -> Error {
        Error::input(self.checked.error(span, message.into(), mend.into()))
    }

    /// The `external` terms, with their positions.
    pub(crate) fn external_terms(&self) -> impl Iterator<Item = (usize, &Term)> {
        self.checked.terms.iter().enumerate().filter(|(_, term)| matches!(term.law, Law::External))
    }

    /// The position of the `external` term that makes this column.
    pub(crate) fn external_term(&self, column: &str) -> Result<usize> {
        let found = self.external_terms().find(|(_, term)| term.columns.iter().any(|own| own.name == column));
        found.map(|(index, _)| index).ok_or_else(|| {
            let names: Vec<_> =
                self.external_terms().map(|(_, term)| term.columns[0].name.as_str()).collect();
            let mend = match names[..] {
                [] => format!("declare one with `simulate {column} external`"),
                _ => format!("name one of {}", listed(names)),
            };
            Error::Input(format!("{} has no `external` term with a column `{column}`: {mend}", self.name))
        })
    }
}
