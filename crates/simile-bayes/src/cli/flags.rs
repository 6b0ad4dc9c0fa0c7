//! Groups of flags that several commands share.

use std::path::PathBuf;

use simile_table::{Decimal, Delimiter, Encoding, Header, Sheet};

use super::parsers;
use super::programs::Programs;
use crate::{Data, Error, Model, Problem, ReadOptions, Result, Setting};

/// A model and its data.
#[derive(clap::Args)]
pub(super) struct Files {
    /// The model file
    pub model: PathBuf,
    /// Data files: delimited text or xlsx, or - for standard input
    pub data: Vec<PathBuf>,
    #[command(flatten)]
    pub reading: Reading,
}

impl Files {
    pub fn open(&self) -> Result<(Model, Data)> {
        let model = Model::open(&self.model)?;
        let data = self.reading.open(&self.data, ReadOptions::for_model(&model))?;
        Ok((model, data))
    }

    /// The model bound to its data, with a note on standard error for whatever the reader passed over.
    fn problem(&self) -> Result<Problem> {
        let (model, data) = self.open()?;
        for table in &data.tables {
            table.notes.iter().for_each(|note| super::output::note(&format!("note: {}: {note}", table.name)));
        }
        Problem::new(&model, &data)
    }

    /// The arguments that name these inputs again; `None` if one of them is standard input.
    fn arguments(&self) -> Option<Vec<String>> {
        let path = |path: &PathBuf| match path.display().to_string() {
            text if text == "-" => None,
            text if text.starts_with('-') => Some(format!("./{text}")),
            text => Some(text),
        };
        let paths: Option<Vec<String>> = [&self.model].into_iter().chain(&self.data).map(path).collect();
        Some([paths?, self.reading.arguments()].concat())
    }
}

/// A model, its data, and the programs that simulate its `external` terms.
#[derive(clap::Args)]
pub(super) struct Inputs {
    #[command(flatten)]
    pub files: Files,
    #[command(flatten)]
    pub programs: Programs,
}

impl Inputs {
    pub fn problem(&self) -> Result<Problem> {
        self.programs.supply(self.files.problem()?)
    }

    /// `None` if one of the files is standard input.
    pub fn arguments(&self) -> Option<Vec<String>> {
        Some([self.files.arguments()?, self.programs.arguments()].concat())
    }
}

/// A model, and the shape of the data sets to simulate from it.
#[derive(clap::Args)]
pub(super) struct Template {
    #[command(flatten)]
    inputs: Inputs,
    /// How many rows each simulated data set has [default: as many as DATA has, or 100]
    #[arg(long, value_name = "N", value_parser = parsers::count)]
    rows: Option<usize>,
}

impl Template {
    pub fn has_data(&self) -> bool {
        !self.inputs.files.data.is_empty() && self.rows.is_none()
    }

    /// Without data, a problem of the right shape is simulated at `at`, or at the medians of the priors.
    pub fn problem(&self, at: &[(String, Setting)]) -> Result<Problem> {
        self.problem_with_source(at, None).map(|(problem, _)| problem)
    }

    /// The problem, and that of another model on the same data.
    pub fn problem_with_source(
        &self,
        at: &[(String, Setting)],
        source: Option<&Model>,
    ) -> Result<(Problem, Option<Problem>)> {
        let Inputs { files, programs } = &self.inputs;
        let supplier = |model: &Model| programs.supplier(&Vec::from_iter([model].into_iter().chain(source)));
        let problem = if self.has_data() {
            let problem = files.problem()?;
            let supplier = supplier(problem.model())?;
            problem.with_supplier(&supplier)?
        } else {
            let (model, data) = files.open()?;
            Problem::template(&model, &data, self.rows, at, &supplier(&model)?)?
        };
        let bind = |source| Problem::new(source, problem.data())?.with_supplier(&supplier(problem.model())?);
        let source = source.map(bind).transpose()?;
        Ok((problem, source))
    }

    pub fn arguments(&self) -> Vec<String> {
        let Inputs { files, programs } = &self.inputs;
        let files =
            files.arguments().unwrap_or_else(|| vec![files.model.display().to_string(), "-".to_owned()]);
        files
            .into_iter()
            .chain(programs.arguments())
            .chain(self.rows.map(|rows| format!("--rows={rows}")))
            .collect()
    }
}

/// How data files are read.
#[derive(clap::Args)]
pub(super) struct Reading {
    /// What separates the fields: comma, semicolon, tab, pipe, space, tabs, none, or one character
    #[arg(long, help_heading = READING)]
    delimiter: Option<Delimiter>,
    /// The decimal mark: point or comma
    #[arg(long, value_name = "MARK", help_heading = READING)]
    decimal: Option<Decimal>,
    /// The text encoding, such as utf-8 or windows-1252
    #[arg(long, help_heading = READING)]
    encoding: Option<Encoding>,
    /// The sheet of a workbook, by name or number
    #[arg(long, help_heading = READING)]
    sheet: Option<Sheet>,
    /// The line that names the columns, or none
    #[arg(long, value_name = "LINE", help_heading = READING)]
    header: Option<Header>,
}

const READING: &str = "Reading data (found from each file unless given)";

impl Reading {
    fn arguments(&self) -> Vec<String> {
        fn flag(name: &str, value: Option<impl std::fmt::Display>) -> Option<String> {
            value.map(|value| format!("--{name}={value}"))
        }
        let Self { delimiter, decimal, encoding, sheet, header } = self;
        let (delimiter, decimal) = (flag("delimiter", *delimiter), flag("decimal", *decimal));
        let flags = [
            delimiter,
            decimal,
            flag("encoding", *encoding),
            flag("sheet", sheet.as_ref()),
            flag("header", *header),
        ];
        flags.into_iter().flatten().collect()
    }

    /// `options` name the wanted columns, and the flags settle the rest.
    pub fn open(&self, paths: &[PathBuf], options: ReadOptions) -> Result<Data> {
        let Self { delimiter, decimal, encoding, header, .. } = *self;
        let sheet = self.sheet.clone();
        let options = ReadOptions(simile_table::ReadOptions {
            delimiter,
            decimal,
            encoding,
            sheet,
            header,
            ..options.0
        });
        let mut data = Data::new();
        for (index, path) in paths.iter().enumerate() {
            if paths[..index].contains(path) {
                return Err(Error::Input(format!("the data {} is named twice: keep one", path.display())));
            }
            data = data.and(Data::open(path, &options)?);
        }
        Ok(data)
    }
}

/// Values of the parameters.
#[derive(clap::Args)]
pub(super) struct At {
    /// The value of every parameter, as in mu=0.5,sigma=1
    #[arg(long, value_name = "NAME=VALUE,...", value_parser = parsers::settings)]
    at: Vec<parsers::Settings>,
}

impl At {
    pub fn settings(&self) -> Vec<(String, Setting)> {
        self.at.iter().flat_map(|settings| settings.0.iter().cloned()).collect()
    }
}

/// For every command that simulates.
#[derive(clap::Args)]
pub(super) struct Running {
    /// The seed of the random numbers [default: a new one each time]
    #[arg(long, value_name = "N", value_parser = parsers::whole)]
    pub seed: Option<u64>,
    /// How many threads to use; it changes no result [default: one for each core]
    #[arg(long, value_name = "N", value_parser = parsers::threads)]
    pub threads: Option<usize>,
}
