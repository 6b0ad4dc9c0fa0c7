//! A generated problem with its truth, and its form as files.

use std::path::Path;

use rand::SeedableRng;
use rand_xoshiro::Xoshiro256PlusPlus;
use serde_json::{Map, json};

use crate::generate::Draft;
use crate::likelihood::Likelihood;
use crate::truth::{Function, Marginal, Point, Target, Truth};

/// With tails heavier than this, a mean and a standard deviation hang on draws that neither side may have made:
/// 1,000 draws give the standard deviation only to √((kurtosis − 1) / 4,000), which is a tenth.
const MOST_KURTOSIS: f64 = 40.0;
const MOST_SD_ERROR: f64 = 0.05;

#[derive(Clone)]
pub struct Case {
    pub seed: u64,
    pub description: String,
    pub model: String,
    pub csv: String,
    pub is_right: bool,
    /// Each parameter, or its log where its tail is too heavy to judge by.
    pub exact: Vec<(String, Marginal)>,
    /// How many problems this seed gave before, whose truth was not good enough.
    pub discarded: usize,
    outlier: Option<f64>,
    log_evidence: f64,
    effective_size: f64,
}

impl Case {
    pub fn new(seed: u64) -> Self {
        let mut streams = Xoshiro256PlusPlus::seed_from_u64(seed);
        let attempt = |discarded| {
            let draft = Draft::new(Xoshiro256PlusPlus::from_rng(&mut streams));
            let truth = truth_of(&draft, &mut Xoshiro256PlusPlus::from_rng(&mut streams))?;
            Self::judging(&draft, &truth, seed, discarded)
        };
        (0..100).find_map(attempt).expect("most problems have a truth")
    }

    /// The description of a seed's first draft, which is usually the one that is kept. It needs no truth.
    pub fn preview(seed: u64) -> String {
        let mut streams = Xoshiro256PlusPlus::seed_from_u64(seed);
        Draft::new(Xoshiro256PlusPlus::from_rng(&mut streams)).features.join(", ")
    }

    fn judging(draft: &Draft, truth: &Truth, seed: u64, discarded: usize) -> Option<Self> {
        let is_firm =
            |marginal: &Marginal| marginal.kurtosis < MOST_KURTOSIS && marginal.sd_error < MOST_SD_ERROR;
        let (mut model, mut exact) = (draft.model(), Vec::new());
        for (k, (_, quantity, prior)) in draft.parameters().enumerate() {
            let (name, marginal) = (&quantity.name, truth.marginal(|point| prior.value(point[k])));
            if is_firm(&marginal) {
                exact.push((name.clone(), marginal));
            } else if let Some(logged) = prior.is_positive().then(|| marginal.mapped(f64::ln)).filter(is_firm)
            {
                model = model.replacen("\n\n", &format!("\nlet log_{name} = log({name})\n\n"), 1);
                exact.push((format!("log_{name}"), logged));
            } else {
                return None;
            }
        }
        Some(Self {
            seed,
            description: draft.features.join(", "),
            model,
            csv: draft.csv.clone(),
            is_right: draft.is_right,
            exact,
            discarded,
            outlier: draft.outlier,
            log_evidence: truth.log_evidence().0,
            effective_size: truth.effective_size(),
        })
    }

    /// Writes `model.sim`, `data.csv` and `expected.json` into a folder named for the seed.
    pub fn write(&self, parent: &Path) -> std::io::Result<()> {
        let summary = |(name, exact): &(String, Marginal)| {
            let [lo, middle, hi] = [0.025, 0.5, 0.975].map(|p| exact.quantile(p));
            let summary = json!({
                "mean": exact.mean, "sd": exact.sd, "q2.5": lo, "q50": middle, "q97.5": hi, "mcse_mean": exact.mean_error,
            });
            (name.clone(), summary)
        };
        let mut expected = json!({
            "parameters": self.exact.iter().map(summary).collect::<Map<_, _>>(),
            "log_evidence": self.log_evidence,
            "reference_ess": self.effective_size.round(),
            "model_is_right": self.is_right,
        });
        if let Some(outlier) = self.outlier {
            expected["may_distrust_naming"] = outlier.to_string().into();
        }
        let folder = parent.join(format!("hunt-{}", self.seed));
        std::fs::create_dir_all(&folder)?;
        std::fs::write(folder.join("model.sim"), format!("# {}\n{}", self.description, self.model))?;
        std::fs::write(folder.join("data.csv"), &self.csv)?;
        std::fs::write(folder.join("expected.json"), format!("{expected:#}\n"))
    }
}

fn truth_of(draft: &Draft, rng: &mut Xoshiro256PlusPlus) -> Option<Truth> {
    let exact = Likelihood::new(&draft.columns, &draft.rows);
    let coarse = exact.coarse();
    let ln = |likelihood: &Likelihood, point: &Point| {
        let mut quantities = draft.values();
        draft.parameters().zip(point).for_each(|((index, _, prior), z)| quantities[index] = prior.value(*z));
        likelihood.ln(&quantities)
    };
    let hint = |values: Vec<f64>| {
        let mut hint = Point::default();
        draft.parameters().zip(&mut hint).for_each(|((index, _, prior), z)| *z = prior.score(values[index]));
        hint
    };
    let target = Target {
        dimension: draft.parameters().count(),
        exact: Function { ln: &|point| ln(&exact, point), cost: exact.cost() },
        coarse: Function { ln: &|point| ln(&coarse, point), cost: coarse.cost() },
        hints: draft.images().into_iter().map(hint).collect(),
    };
    Truth::of(&target, rng)
}
