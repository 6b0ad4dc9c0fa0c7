//! The file that holds the state of a fit, in each of its formats.

use std::path::Path;

use simile_infer::{Checkpoint, Fit, FitError, Format1, Problem};

use super::files::{decode, read, seal_as, unsealed};
use crate::Result;

pub(crate) const CHECKPOINT: &str = "checkpoint.bin";
const CHECKPOINT_FORMAT: u32 = 2;
const REMEDY: &str = "Restore it, or delete it: `simile resume` then starts again from the seed";

pub(crate) enum Stored {
    First(Box<Format1>),
    Second(Box<Checkpoint>),
}

pub(crate) fn seal_checkpoint(fit: &Fit) -> Result<Vec<u8>> {
    seal_as(CHECKPOINT_FORMAT, &fit.checkpoint())
}

impl Stored {
    /// `None` if the run was stopped before its first checkpoint.
    pub(super) fn read(folder: &Path) -> Result<Option<Self>> {
        let path = folder.join(CHECKPOINT);
        read(&path)?.map(|bytes| Self::unsealed(&path, &bytes)).transpose()
    }

    /// `path` is for messages.
    pub fn unsealed(path: &Path, bytes: &[u8]) -> Result<Self> {
        match unsealed(path, bytes, CHECKPOINT_FORMAT, REMEDY)? {
            (1, body) => decode(path, body, REMEDY).map(Self::First),
            (_, body) => decode(path, body, REMEDY).map(Self::Second),
        }
    }

    /// See [`Fit::restore`].
    pub fn restore(self, problem: &Problem) -> std::result::Result<(Fit, Option<&'static str>), FitError> {
        match self {
            Self::First(old) => Fit::restore(problem, old.migrate(problem)),
            Self::Second(checkpoint) => Fit::restore(problem, *checkpoint),
        }
    }
}
