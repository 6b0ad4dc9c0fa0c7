//! The file that holds a run's emulator. `docs/emulator.md` describes it.

use std::path::Path;
use std::sync::Arc;

use simile_infer::Emulator;

use super::files::{damaged, read, unseal};
use crate::Result;

pub(crate) const EMULATOR: &str = "emulator.bin";
const REMEDY: &str = "Restore it from a copy, or fit again";

/// `None` if the run has none.
pub(crate) fn read_emulator(folder: &Path) -> Result<Option<Arc<Emulator>>> {
    let path = folder.join(EMULATOR);
    let Some(bytes) = read(&path)? else { return Ok(None) };
    let emulator: Emulator = unseal(&path, &bytes, REMEDY)?;
    if !emulator.is_whole() {
        return Err(damaged(&path, "the sizes of its parts disagree", REMEDY));
    }
    Ok(Some(Arc::new(emulator)))
}
