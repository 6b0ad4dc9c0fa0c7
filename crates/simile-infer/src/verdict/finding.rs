//! A finding as it is shown and stored.

use serde::{Deserialize, Serialize};

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Finding {
    pub kind: Kind,
    pub severity: Severity,
    pub message: String,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Kind {
    Unfinished,
    /// About the model or the data as they were read.
    Input,
    ChainsDisagree,
    ChainSticks,
    FewEffectiveDraws,
    CoarseCells,
    RareRows,
    FailedSimulations,
    BiasedEstimate,
    Uninformed,
    SeveralModes,
    PoorFit,
    PoorEmulator,
    PressesOnBox,
    Divergences,
    TreeDepth,
    PoorLearning,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Severity {
    /// The numbers may be wrong.
    Distrust,
    /// The numbers are right for the model as written, which may not be what was meant.
    Warning,
    Note,
}

impl Finding {
    pub fn new(kind: Kind, severity: Severity, message: impl Into<String>) -> Self {
        Self { kind, severity, message: message.into() }
    }
}
