//! What a run was given, and the files that keep it: the model, the tables, and `run.json`.

use std::path::Path;
use std::sync::Arc;

use serde::{Deserialize, Serialize};
use simile_infer::{Emulator, Settings};
use simile_table::Table;

use super::files::{damaged, from_json, read, seal, to_json, write_atomically};
use super::flags::keywords;
use super::{EMULATOR, FORMAT, flags, read_emulator};
use crate::{Data, Error, Model, Problem, Result};

pub(super) const MANIFEST: &str = "run.json";
pub(super) const MODEL: &str = "model.sim";
const REMEDY: &str = "Restore it from a copy, or fit again";

#[derive(Clone, Debug)]
pub(crate) struct Inputs {
    pub model: Model,
    pub data: Data,
    /// As first asked for. The checkpoint holds any later change.
    pub settings: Settings,
    /// The engine's rows depend on it.
    pub instruction_set: String,
    /// The saved emulator that the settings name. The folder keeps a copy.
    pub emulator: Option<Arc<Emulator>>,
    arguments: Option<Vec<String>>,
    /// Python that defines `model` and `data`. It is only ever shown.
    pub python: Option<String>,
    supplied_exact_terms: usize,
}

#[derive(Serialize, Deserialize)]
struct Manifest {
    format: u32,
    written_by: String,
    #[serde(default)]
    instruction_set: String,
    model_name: String,
    model_crc32: u32,
    data_crc32: Vec<u32>,
    settings: Settings,
    arguments: Option<Vec<String>>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    python: Option<String>,
    supplied_exact_terms: usize,
}

pub(super) fn data_name(index: usize) -> String {
    format!("data-{}.csv", index + 1)
}

impl Inputs {
    pub fn new(problem: &Problem, settings: Settings, arguments: Option<Vec<String>>) -> Self {
        let (model, data) = (problem.model().clone(), problem.data().clone());
        Self {
            model,
            data,
            settings,
            instruction_set: simile_sim::instruction_set().to_owned(),
            emulator: None,
            arguments,
            python: None,
            supplied_exact_terms: problem.supplied_exact_terms(),
        }
    }

    /// The command that gives the same draws with these settings. It names the folder's own copies where
    /// the inputs were not files.
    pub fn command(&self, settings: &Settings) -> Vec<String> {
        let programs = self
            .model
            .external_terms()
            .flat_map(|(_, term)| ["--simulator".to_owned(), format!("{}=COMMAND", term.columns[0].name)]);
        let tables = (0..self.data.tables.len()).map(data_name);
        let own = || std::iter::once(MODEL.to_owned()).chain(tables).chain(programs).collect();
        let inputs: Vec<String> = self.arguments.clone().unwrap_or_else(own);
        ["simile", "fit"].map(str::to_owned).into_iter().chain(inputs).chain(flags(settings)).collect()
    }

    /// The same as Python, for a run that was started there.
    pub fn code(&self, settings: &Settings) -> Option<String> {
        Some(format!(
            "{}\nfit = sb.fit(model, data, {})",
            self.python.as_ref()?,
            keywords(settings).join(", ")
        ))
    }

    /// Resuming without a term would silently sample another posterior.
    pub fn check_supplied(&self, problem: &Problem) -> Result<()> {
        let (had, has) = (self.supplied_exact_terms, problem.supplied_exact_terms());
        if had == has {
            return Ok(());
        }
        Err(Error::Input(format!(
            "the run had {had} exact terms from outside its model, and now has {has}: resume it from the \
             program that started it, with the same terms"
        )))
    }

    /// The manifest goes last, so that a folder with one has everything.
    pub(super) fn write(&self, folder: &Path) -> Result<()> {
        let store = |name: &str, text: &str| {
            write_atomically(&folder.join(name), text.as_bytes()).map(|()| crc32fast::hash(text.as_bytes()))
        };
        let tables = self.data.tables.iter().enumerate();
        let manifest = Manifest {
            format: FORMAT,
            written_by: format!("simile {}", env!("CARGO_PKG_VERSION")),
            instruction_set: self.instruction_set.clone(),
            model_name: self.model.name().to_owned(),
            model_crc32: store(MODEL, self.model.text())?,
            data_crc32: tables
                .map(|(index, table)| store(&data_name(index), &table.to_csv()))
                .collect::<Result<_>>()?,
            settings: self.settings.clone(),
            arguments: self.arguments.clone(),
            python: self.python.clone(),
            supplied_exact_terms: self.supplied_exact_terms,
        };
        if let Some(emulator) = &self.emulator {
            write_atomically(&folder.join(EMULATOR), &seal(emulator)?)?;
        }
        store(MANIFEST, &to_json(&manifest)?).map(drop)
    }

    pub fn read(folder: &Path) -> Result<Self> {
        let path = folder.join(MANIFEST);
        let Some(bytes) = read(&path)? else {
            let why = if folder.exists() { "it has no run.json" } else { "there is no such folder" };
            return Err(Error::Input(format!("{} is not a run: {why}", folder.display())));
        };
        let manifest: Manifest = from_json(&path, &bytes, REMEDY)?;
        let text = |name: &str, checksum: u32| {
            let path = folder.join(name);
            match read(&path)? {
                None => Err(damaged(folder, format!("{name} is missing"), REMEDY)),
                Some(bytes) if crc32fast::hash(&bytes) == checksum => {
                    Ok(String::from_utf8_lossy(&bytes).into_owned())
                }
                Some(_) => Err(damaged(&path, "it has changed since the run began", REMEDY)),
            }
        };
        let table = |(index, &checksum): (usize, &u32)| {
            let name = data_name(index);
            Table::from_csv(&text(&name, checksum)?)
                .map_err(|error| damaged(&folder.join(name), error, REMEDY))
        };
        let emulator = || {
            read_emulator(folder)?.ok_or_else(|| damaged(folder, format!("{EMULATOR} is missing"), REMEDY))
        };
        Ok(Self {
            emulator: manifest.settings.emulator.is_some().then(emulator).transpose()?,
            model: Model::parse_named(&text(MODEL, manifest.model_crc32)?, &manifest.model_name)?,
            data: Data::from_tables(
                manifest.data_crc32.iter().enumerate().map(table).collect::<Result<Vec<_>>>()?,
            ),
            settings: manifest.settings,
            instruction_set: manifest.instruction_set,
            arguments: manifest.arguments,
            python: manifest.python,
            supplied_exact_terms: manifest.supplied_exact_terms,
        })
    }
}

/// Whether `folder` has a manifest of ours, of any format, and not just a file of that name.
pub(super) fn has_manifest(folder: &Path) -> bool {
    let manifest =
        read(&folder.join(MANIFEST)).ok().flatten().and_then(|bytes| serde_json::from_slice(&bytes).ok());
    manifest.is_some_and(|manifest: serde_json::Value| {
        manifest["written_by"].as_str().is_some_and(|by| by.starts_with("simile "))
    })
}
