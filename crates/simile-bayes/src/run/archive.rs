//! The simulations that a learned fit has had from the user's code, so that none is made twice. The file only grows:
//! each record is its length and then a sealed journal. An entry's key is a hash of all that its job was given.

use std::fs::OpenOptions;
use std::io::Write;
use std::path::Path;

use simile_infer::Journal;

use super::files::{read, seal, unseal};
use crate::{Error, Result};

pub(super) const ARCHIVE: &str = "simulations.bin";

pub(super) fn append(folder: &Path, more: &Journal) -> Result<()> {
    let (path, sealed) = (folder.join(ARCHIVE), seal(more)?);
    let record = [&(sealed.len() as u64).to_le_bytes(), &sealed[..]].concat();
    let written =
        OpenOptions::new().create(true).append(true).open(&path).and_then(|mut file| file.write_all(&record));
    written.map_err(|error| Error::caused(&format!("cannot write {}", path.display()), error))
}

/// All the whole records. One that a kill cut short is taken off, so that later ones can be found.
pub(super) fn read_all(folder: &Path) -> Journal {
    let (path, mut all) = (folder.join(ARCHIVE), Journal::default());
    let bytes = read(&path).ok().flatten().unwrap_or_default();
    let mut rest = &bytes[..];
    while let Some((length, after)) = rest.split_first_chunk()
        && let Some((sealed, after)) = after.split_at_checked(u64::from_le_bytes(*length) as usize)
    {
        all.extend(unseal(&path, sealed, "").unwrap_or_default());
        rest = after;
    }
    if !rest.is_empty() {
        let _ = OpenOptions::new()
            .write(true)
            .open(&path)
            .and_then(|file| file.set_len((bytes.len() - rest.len()) as u64));
    }
    all
}
