//! Groups of flags that several commands share.

use std::hash::{BuildHasher, RandomState};
use std::path::PathBuf;

use simile_table::{Decimal, Delimiter, Encoding, Header, Sheet};

use super::parsers;
use crate::{Data, Error, Model, ReadOptions, Result, Setting};

/// A model and its data.
#[derive(clap::Args)]
pub(super) struct Inputs {
    /// The model file
    pub model: PathBuf,
    /// Data files: delimited text or xlsx, or - for standard input
    pub data: Vec<PathBuf>,
    #[command(flatten)]
    pub reading: Reading,
}

impl Inputs {
    pub fn open(&self) -> Result<(Model, Data)> {
        let model = Model::open(&self.model)?;
        let data = self.reading.open(&self.data, ReadOptions::for_model(&model))?;
        Ok((model, data))
    }
}

/// How data files are read.
#[derive(clap::Args)]
pub(super) struct Reading {
    /// What separates the fields: comma, semicolon, tab, pipe, space, none, or one character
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

impl Running {
    /// Without `--seed`, each call gives a new one, short enough to type back.
    pub fn seed_or_new(&self) -> u64 {
        self.seed.unwrap_or_else(|| RandomState::new().hash_one(()) % 1_000_000_000)
    }
}
