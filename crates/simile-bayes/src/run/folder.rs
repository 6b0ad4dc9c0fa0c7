//! A run folder that this process may write to. Only files of the run itself are ever removed.

use std::fs::{self, File};
use std::io::Read;
use std::path::{Path, PathBuf};
use std::sync::Mutex;

use simile_infer::{Fit, Journal, SCRATCH_VERSION};
use simile_report::Report;
use simile_table::STORED_MARK;

use super::EMULATOR;
use super::archive::{self, ARCHIVE};
use super::checkpoint::{CHECKPOINT, Stored, seal_checkpoint};
use super::files::{PARTIAL, read, seal, unseal, write_atomically, write_quickly};
use super::inputs::{Inputs, MANIFEST, MODEL, data_name, has_manifest};
use super::lock::{LOCK, Lock};
use crate::{Error, Result};

pub(crate) const SUMMARY: &str = "summary.json";
pub(crate) const DRAWS: &str = "draws.csv";
pub(crate) const PREDICTIVE: &str = "predictive.json";
pub(crate) const REPORT: &str = "report.html";
const PLOTS: &str = "plots";
const JOURNAL: &str = "journal.bin";

pub(crate) struct Folder {
    path: PathBuf,
    lock: Lock,
    /// With `force`, the inputs of the new run until it has something to save. The old run stays till then.
    replacement: Mutex<Option<Inputs>>,
    made: Made,
}

/// What this process brought into being.
#[derive(PartialEq)]
enum Made {
    Folder,
    Run,
    Nothing,
}

impl Folder {
    pub fn create(path: &Path, inputs: &Inputs, force: bool) -> Result<Self> {
        let shown = path.display();
        if !path.exists() {
            return Self::create_whole(path, inputs);
        }
        let mut entries = fs::read_dir(path)
            .map_err(|error| Error::Input(format!("cannot use {shown} as a run folder: {error}")))?;
        if !is_run(path) && entries.next().is_some() {
            return Err(Error::Input(format!(
                "{shown} is not empty and is not a run, so it is left alone: choose a new folder"
            )));
        }
        let folder = Self::locked(path, Made::Nothing)?;
        if !path.join(MANIFEST).exists() && !path.join(SUMMARY).exists() && !path.join(CHECKPOINT).exists() {
            inputs.write(path)?;
            return Ok(Self { made: Made::Run, ..folder });
        }
        if !force {
            return Err(Error::Input(format!(
                "{shown} already holds a run: choose another folder, carry on with `simile resume`, or replace it with --force"
            )));
        }
        let mut tables = (0..inputs.data.tables.len()).map(|index| path.join(data_name(index)));
        if let Some(own) = tables.find(|table| table.exists() && !is_stored_table(table)) {
            return Err(Error::Input(format!(
                "{} is not the run's own, and would be replaced: move it",
                own.display()
            )));
        }
        Ok(Self { replacement: Mutex::new(Some(inputs.clone())), ..folder })
    }

    /// Builds the folder under another name and then renames it, so that it can be resumed if it exists at all.
    fn create_whole(path: &Path, inputs: &Inputs) -> Result<Self> {
        let cannot = |error: std::io::Error| {
            Error::Input(format!("cannot create the run folder {}: {error}", path.display()))
        };
        let parent = path.parent().filter(|parent| !parent.as_os_str().is_empty()).unwrap_or(Path::new("."));
        fs::create_dir_all(parent).map_err(cannot)?;
        let staged =
            tempfile::Builder::new().prefix(".simile-").suffix(PARTIAL).tempdir_in(parent).map_err(cannot)?;
        // The temporary folder is private, and the one inside it has the usual permissions.
        let inner = staged.path().join("run");
        fs::create_dir(&inner).map_err(cannot)?;
        inputs.write(&inner)?;
        // The lock comes after, because Windows and WSL cannot rename a folder with an open file in it.
        fs::rename(&inner, path).map_err(|error| if is_run(path) { in_use(path) } else { cannot(error) })?;
        Self::locked(path, Made::Folder)
    }

    pub fn reopen(path: &Path) -> Result<(Self, Inputs)> {
        // Read first, so that no lock file is left in a folder that is not a run.
        Inputs::read(path)?;
        let folder = Self::locked(path, Made::Nothing)?;
        Ok((folder, Inputs::read(path)?))
    }

    fn locked(path: &Path, made: Made) -> Result<Self> {
        let cannot = |error| Error::caused(&format!("cannot lock the run {}", path.display()), error);
        let lock = Lock::take(path).map_err(cannot)?.ok_or_else(|| in_use(path))?;
        Ok(Self { path: path.to_owned(), lock, replacement: Mutex::new(None), made })
    }

    /// What the user should know if other processes cannot be kept out.
    pub fn caution(&self) -> Option<String> {
        (!self.lock.is_enforced()).then(|| {
            format!(
                "the file system of {} has no locks, so see that only one process at a time works on this run",
                self.path.display()
            )
        })
    }

    /// Takes back what [`Folder::create`] made.
    pub fn abandon(self) {
        if self.made != Made::Nothing && self.clear().is_ok() {
            let _ = fs::remove_file(self.path.join(LOCK));
            // On NFS and Windows, a removed file stays in its folder until it is closed.
            drop(self.lock);
            if self.made == Made::Folder {
                let _ = fs::remove_dir(&self.path);
            }
        }
    }

    /// Removes the run's files, the manifest first, so that no mixture of two runs can be opened.
    fn clear(&self) -> Result<()> {
        let named =
            [MANIFEST, CHECKPOINT, JOURNAL, ARCHIVE, SUMMARY, DRAWS, PREDICTIVE, REPORT, MODEL, EMULATOR]
                .map(|name| self.path.join(name));
        let tables =
            (0..).map(|index| self.path.join(data_name(index))).take_while(|path| is_stored_table(path));
        remove(named.into_iter().chain(tables).chain(self.plots()).collect())?;
        let _ = fs::remove_dir(self.path.join(PLOTS));
        Ok(())
    }

    fn plots(&self) -> impl Iterator<Item = PathBuf> {
        let entries = fs::read_dir(self.path.join(PLOTS)).into_iter().flatten().flatten();
        entries
            .map(|entry| entry.path())
            .filter(|path| path.extension().is_some_and(|ending| ending == "svg"))
    }

    fn replace_old_run(&self) -> Result<()> {
        let Some(inputs) = self.replacement.lock().ok().and_then(|mut replacement| replacement.take()) else {
            return Ok(());
        };
        self.clear()?;
        inputs.write(&self.path)
    }

    pub fn archive(&self, more: &Journal) -> Result<()> {
        self.replace_old_run()?;
        archive::append(&self.path, more)
    }

    pub fn archived(&self) -> Journal {
        archive::read_all(&self.path)
    }

    pub fn write(&self, name: &str, bytes: &[u8]) -> Result<()> {
        self.replace_old_run()?;
        write_atomically(&self.path.join(name), bytes).map_err(|error| match error {
            Error::Failed { message, source } => {
                let message =
                    format!("{message}. What was saved is safe: make room, and `simile resume` carries on");
                Error::Failed { message, source }
            }
            other => other,
        })
    }

    pub fn write_report(&self, report: &Report) -> Result<()> {
        self.write(REPORT, report.html.as_bytes())?;
        remove(self.plots().collect())?;
        write_plots(&self.path.join(PLOTS), report)
    }

    pub fn save_checkpoint(&self, fit: &Fit) -> Result<()> {
        self.write(CHECKPOINT, &seal_checkpoint(fit)?)?;
        remove(if fit.is_finished() { vec![self.path.join(JOURNAL)] } else { Vec::new() })
    }

    pub fn save_journal(&self, journal: &Journal) -> Result<()> {
        self.write(JOURNAL, &seal(&(SCRATCH_VERSION, journal))?)
    }

    /// `None` if the run was stopped before its first checkpoint.
    pub fn checkpoint(&self) -> Result<Option<Stored>> {
        Stored::read(&self.path)
    }

    /// The journal only saves time, so one that is missing, damaged or another release's counts as empty.
    pub fn journal(&self) -> Journal {
        let path = self.path.join(JOURNAL);
        let mut all = self.archived();
        if let Some((SCRATCH_VERSION, journal)) =
            read(&path).ok().flatten().and_then(|bytes| unseal(&path, &bytes, "").ok())
        {
            all.extend(journal);
        }
        all
    }
}

/// Saves a report's figures as files in `folder`.
pub(crate) fn write_plots(folder: &Path, report: &Report) -> Result<()> {
    fs::create_dir_all(folder)
        .map_err(|error| Error::caused(&format!("cannot create {}", folder.display()), error))?;
    report
        .figures
        .iter()
        .try_for_each(|figure| write_quickly(&folder.join(&figure.name), figure.svg.as_bytes()))
}

/// Whether a run wrote this file, and a user did not just give theirs the same name.
fn is_stored_table(path: &Path) -> bool {
    let mut start = [0; STORED_MARK.len()];
    File::open(path).and_then(|mut file| file.read_exact(&mut start)).is_ok()
        && start == STORED_MARK.as_bytes()
}

fn is_run(path: &Path) -> bool {
    path.join(LOCK).exists() || has_manifest(path)
}

fn in_use(path: &Path) -> Error {
    Error::Input(format!(
        "the run {} is in use by another process: wait for it to end, or stop it",
        path.display()
    ))
}

fn remove(paths: Vec<PathBuf>) -> Result<()> {
    let remove = |path: &PathBuf| {
        fs::remove_file(path)
            .map_err(|error| Error::caused(&format!("cannot remove {}", path.display()), error))
    };
    paths.iter().filter(|path| path.exists()).try_for_each(remove)
}
