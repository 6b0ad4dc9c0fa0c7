//! The lasting part of a checkpoint of format 2. Every later release must read these, so a field may be added only
//! with a default, and none may change. They hold no working type but the settings, the emulator and what was
//! learned, whose own stored forms last too.

use std::sync::Arc;

use serde::{Deserialize, Serialize};

use crate::fit::Settings;
use crate::fit::learning::Record;
use crate::likelihood::emulated::Emulator;

#[derive(Debug, Serialize, Deserialize)]
pub struct Lasting {
    pub settings: Settings,
    pub simulations: u64,
    /// Once one is built.
    pub emulator: Option<Arc<Emulator>>,
    /// Once a draw is kept.
    pub sampling: Option<Sampling>,
    /// In place of that, for the no-U-turn sampler.
    #[serde(default)]
    pub nuts: Option<StoredNuts>,
    /// Once the likelihood has been learned.
    #[serde(default)]
    pub learned: Option<Record>,
}

/// The kept draws, and the frozen sampler. Each chain goes on from its last draw.
#[derive(Debug, Serialize, Deserialize)]
pub struct StoredNuts {
    pub traces: Vec<StoredTrace>,
    /// For each chain and draw.
    pub trajectories: Vec<Vec<StoredTrajectory>>,
    pub centring: Vec<f64>,
    /// The metric: a scale for each position, and orthonormal directions with the factors that stretch them.
    pub scales: Vec<f64>,
    pub directions: Vec<(Vec<f64>, f64)>,
    pub step: f64,
    /// The means and standard deviations of the positions in each mode, if there are several, and the draws in each.
    pub modes: Vec<(Vec<f64>, Vec<f64>)>,
    pub visits: Vec<usize>,
    /// Iterations of each chain before its first draw.
    pub warmup: usize,
    pub has_unseen_modes: bool,
}

/// The acceptance, depth and steps; how it ended (0 turned, 1 at the greatest depth, 2 diverged, 3 at an edge); and
/// the energy.
#[derive(Debug, Serialize, Deserialize)]
pub struct StoredTrajectory(pub f64, pub u32, pub u32, pub usize, pub f64);

/// The kept draws, and what more of them need. Each chain goes on from its last draw.
#[derive(Debug, Serialize, Deserialize)]
pub struct Sampling {
    /// One for each chain or particle.
    pub traces: Vec<StoredTrace>,
    /// One for each counted term.
    pub terms: Vec<StoredTerm>,
    pub proposal: StoredProposal,
    /// Steps of each chain before its first draw, or temperatures that the particles went through.
    pub warmup: usize,
    /// For each island of particles, the log of its estimate of the cells' probability. Empty for chains.
    pub log_evidences: Vec<f64>,
    pub start: Start,
}

/// What the start found that the draws cannot show.
#[derive(Debug, Default, Serialize, Deserialize)]
pub struct Start {
    pub modes: usize,
    pub has_unseen_modes: bool,
    /// On the scale of a density.
    pub log_evidence: f64,
    /// A point of high density that an emulator's draws leave out.
    pub lost_mode: Option<Vec<f64>>,
}

#[derive(Debug, Default, Serialize, Deserialize)]
pub struct StoredTrace {
    /// On the unconstrained scale, point after point.
    pub points: Vec<f64>,
    pub log_posteriors: Vec<f64>,
    pub accepted: Vec<bool>,
}

#[derive(Debug, Serialize, Deserialize)]
pub struct StoredTerm {
    pub batches: Vec<StoredBatch>,
    /// Column, unit, and whether the unit is the simulator's.
    pub resolutions: Vec<(usize, f64, bool)>,
    /// Group and row.
    pub unreachable: Vec<(usize, usize)>,
    pub unresolved: f64,
    pub is_constant: bool,
    pub log_volume: f64,
}

#[derive(Debug, Serialize, Deserialize)]
pub struct StoredBatch {
    pub group: usize,
    pub simulations: u64,
    pub is_centred: bool,
    /// Whether its cells cross each other.
    pub is_crossing: bool,
    pub cells: Vec<StoredCell>,
}

#[derive(Debug, Serialize, Deserialize)]
pub struct StoredCell {
    /// `[lo, hi)` in each column.
    pub spans: Vec<[f64; 2]>,
    /// Indices into the group.
    pub rows: Vec<usize>,
    /// The units in smaller cells inside this one.
    pub inside: usize,
    pub probes: Vec<StoredProbe>,
}

/// A finer cell that audits a cell.
#[derive(Debug, Serialize, Deserialize)]
pub struct StoredProbe {
    pub spans: Vec<[f64; 2]>,
    pub rows: Vec<usize>,
    /// Its share of the cell's hits under a flat density.
    pub fair: Option<f64>,
    /// Whether it is a small box at its rows, and not the next finer cell.
    #[serde(default)]
    pub is_grain: bool,
}

#[derive(Debug, Serialize, Deserialize)]
pub struct StoredProposal {
    pub mixture: StoredMixture,
    pub walk_share: f64,
    pub walk_scale: f64,
}

/// Of Student t distributions.
#[derive(Debug, Serialize, Deserialize)]
pub struct StoredMixture {
    pub components: Vec<StoredComponent>,
    pub weights: Vec<f64>,
}

#[derive(Debug, Serialize, Deserialize)]
pub struct StoredComponent {
    pub mean: Vec<f64>,
    /// The lower Cholesky factor of its scale, as a whole square, row by row.
    pub factor: Vec<f64>,
}
