//! What a check can find, and how grave it is.

use crate::likelihood::counted::{Estimator, Place, Resolution};
use crate::verdict::{Breach, Fault, Kind, Misfit, Severity};

/// A share f of failed simulations scales the likelihood by (1 − f)^rows, so f × rows is what they can weigh.
const GRAVE_FAILURES: f64 = 0.1;
/// The share of proposals that endless loops may rule out.
const GRAVE_LOOPS: f64 = 0.01;

#[derive(Clone, Debug)]
pub enum Diagnosis {
    /// `limit` is `None` if it was interrupted.
    Unfinished {
        limit: Option<std::time::Duration>,
        is_saved: bool,
        outlook: Option<Outlook>,
    },
    /// `variance` is that of the log likelihood, here and below.
    ChainStuck {
        chain: usize,
        stay: usize,
        length: usize,
        variance: f64,
    },
    ChainsDisagree {
        rhats: Vec<(String, f64)>,
        chains: usize,
        variance: f64,
    },
    FewEffectiveDraws {
        sizes: Vec<(String, f64)>,
        wanted: f64,
        variance: f64,
    },
    /// Rows whose cells had to be stretched. `is_constant` if their simulator gives only one row.
    Unreachable {
        rows: Vec<Place>,
        is_constant: bool,
    },
    /// Rows whose cells most estimates miss.
    Missed {
        rows: Vec<Place>,
        has_fixed_simulations: bool,
    },
    /// `change` is in a mean or, from the number of parameters on, in a spread.
    CoarseCells {
        term: usize,
        feature: usize,
        change: f64,
        culprit: Option<Place>,
        asked: Option<Estimator>,
    },
    LostDetail {
        near: Place,
    },
    /// Rows in whose cells the density is too uneven for their loss to be measured.
    Unmeasured {
        rows: Vec<Place>,
    },
    /// The same for many rows.
    Unresolved {
        term: usize,
        share: f64,
    },
    Stepped {
        term: usize,
        resolution: Resolution,
    },
    FailedSimulations {
        term: usize,
        share: f64,
        rows: usize,
    },
    EndlessLoop {
        line: u32,
        share: f64,
    },
    BiasedEstimate {
        variance: f64,
    },
    Uninformed {
        parameters: Vec<usize>,
    },
    SeveralModes {
        count: usize,
    },
    UnseenModes,
    Divergences {
        count: usize,
        draws: usize,
    },
    SaturatedDepth {
        count: usize,
        draws: usize,
    },
    ParticlesMissedMode,
    EvidenceDisagrees {
        error: f64,
    },
    PoorFit(Misfit),
    /// `cost` is `None` if it could not be measured. `is_short` if the budget was, here and below.
    DearLearning {
        cost: Option<f64>,
        parameter: usize,
        is_short: bool,
        is_noise: bool,
    },
    /// Learned terms and their rows.
    Extrapolated {
        rows: Vec<(usize, usize)>,
        is_short: bool,
    },
    OutsideDesign {
        share: f64,
    },
    BudgetSpent {
        budget: u64,
        can_learn: bool,
    },
    /// `input` names the side of the box that is to blame, if one is.
    Truncated {
        breach: Breach,
        input: Option<String>,
        freedom: Freedom,
    },
    PoorEmulator {
        fault: Fault,
        freedom: Freedom,
    },
}

/// For a fit that ran out of time before its first draw.
#[derive(Clone, Copy, Debug)]
pub struct Outlook {
    /// About how much longer it needs.
    pub seconds: Option<f64>,
    pub cause: Option<Slowness>,
}

#[derive(Clone, Copy, Debug)]
pub enum Slowness {
    Covariates { term: usize },
    Columns { term: usize },
    Simulator,
    Learning,
}

/// Who chose the part of an emulator that is at fault.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Freedom {
    Saved,
    Given,
    Chosen,
}

impl Diagnosis {
    pub fn kind(&self) -> Kind {
        match self {
            Self::Unfinished { .. } | Self::BudgetSpent { .. } => Kind::Unfinished,
            Self::DearLearning { .. } | Self::OutsideDesign { .. } => Kind::PoorLearning,
            Self::Extrapolated { .. } => Kind::RareRows,
            Self::ChainStuck { .. } => Kind::ChainSticks,
            Self::ChainsDisagree { .. } | Self::ParticlesMissedMode | Self::EvidenceDisagrees { .. } => {
                Kind::ChainsDisagree
            }
            Self::FewEffectiveDraws { .. } => Kind::FewEffectiveDraws,
            Self::Unreachable { .. } | Self::Missed { .. } | Self::Unmeasured { .. } => Kind::RareRows,
            Self::CoarseCells { .. } | Self::LostDetail { .. } | Self::Unresolved { .. } => Kind::CoarseCells,
            Self::Stepped { .. } => Kind::Input,
            Self::FailedSimulations { .. } | Self::EndlessLoop { .. } => Kind::FailedSimulations,
            Self::BiasedEstimate { .. } => Kind::BiasedEstimate,
            Self::Uninformed { .. } => Kind::Uninformed,
            Self::SeveralModes { .. } | Self::UnseenModes => Kind::SeveralModes,
            Self::Divergences { .. } => Kind::Divergences,
            Self::SaturatedDepth { .. } => Kind::TreeDepth,
            Self::PoorFit(_) => Kind::PoorFit,
            Self::Truncated { input: Some(_), .. } => Kind::PressesOnBox,
            Self::Truncated { input: None, .. } | Self::PoorEmulator { .. } => Kind::PoorEmulator,
        }
    }

    pub fn severity(&self) -> Severity {
        match *self {
            Self::SeveralModes { .. } | Self::PoorFit(_) => Severity::Note,
            Self::Stepped { .. } | Self::Uninformed { .. } => Severity::Warning,
            Self::FailedSimulations { share, rows, .. } if share * rows as f64 <= GRAVE_FAILURES => {
                Severity::Warning
            }
            Self::Divergences { count, draws }
                if count as f64 <= super::TOLERATED_DIVERGENCES * draws as f64 =>
            {
                Severity::Note
            }
            Self::SaturatedDepth { .. } => Severity::Warning,
            Self::EndlessLoop { share, .. } if share <= GRAVE_LOOPS => Severity::Warning,
            _ => Severity::Distrust,
        }
    }

    pub fn distrusts(&self) -> bool {
        self.severity() == Severity::Distrust
    }
}
