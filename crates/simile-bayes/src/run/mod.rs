//! Run folders. `docs/run-folders.md` describes the format, which every later release must open.

mod archive;
mod checkpoint;
mod emulator;
mod files;
mod flags;
mod folder;
mod inputs;
mod lock;

pub(crate) use checkpoint::{CHECKPOINT, Stored, seal_checkpoint};
pub(crate) use emulator::{EMULATOR, read_emulator};
pub(crate) use files::{damaged, from_json, read, seal, to_json, write_atomically};
pub(crate) use flags::flags;
pub(crate) use folder::{DRAWS, Folder, PREDICTIVE, REPORT, SUMMARY, write_plots};
pub(crate) use inputs::Inputs;

/// The format of every file of a run but its checkpoint, which has its own.
pub(crate) const FORMAT: u32 = 1;
