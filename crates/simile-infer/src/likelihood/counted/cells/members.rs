//! The observed rows that a cell stands for.

use serde::{Deserialize, Serialize};

use crate::exec::Row;

/// Indices into a group's rows, with the sum of their counts.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(from = "Stored", into = "Stored")]
pub struct Members {
    indices: Vec<usize>,
    units: usize,
}

/// Saved emulators hold these, so neither form may change.
#[derive(Serialize, Deserialize)]
#[serde(untagged)]
enum Stored {
    Single(Vec<usize>),
    Counted { indices: Vec<usize>, units: usize },
}

impl Members {
    pub fn new(indices: Vec<usize>, rows: &[Row]) -> Self {
        Self { units: indices.iter().map(|&index| rows[index].count as usize).sum(), indices }
    }

    pub fn units(&self) -> usize {
        self.units
    }

    pub fn indices(&self) -> &[usize] {
        &self.indices
    }

    pub fn first(&self) -> usize {
        self.indices[0]
    }
}

/// Rows that each stand for one unit.
impl From<Vec<usize>> for Members {
    fn from(indices: Vec<usize>) -> Self {
        Self { units: indices.len(), indices }
    }
}

impl From<Stored> for Members {
    fn from(stored: Stored) -> Self {
        match stored {
            Stored::Single(indices) => indices.into(),
            Stored::Counted { indices, units } => Self { indices, units },
        }
    }
}

impl From<Members> for Stored {
    fn from(Members { indices, units }: Members) -> Self {
        if units == indices.len() { Self::Single(indices) } else { Self::Counted { indices, units } }
    }
}
