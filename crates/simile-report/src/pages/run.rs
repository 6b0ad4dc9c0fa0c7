//! The report of one run.

use crate::number::{Digits, counted, fixed, percent, significant};
use crate::page::{Page, Row, Table};
use crate::plots::posterior::{self, MOST_QUANTITIES, Marginal};
use crate::plots::{chains, emulator, forest, learning, predictive};
use crate::{Estimate, Predictive, Quantity, Report, Run, Verdict};

/// The headings of [`Estimate::cells`].
pub(super) const HEADINGS: [&str; 9] =
    ["Mean", "SD", "2.5%", "Median", "97.5%", "MCSE", "Bulk ESS", "Tail ESS", "R-hat"];

/// Of the values that the forests show, so many also get a trace.
const TRACED_GROUPS: usize = 6;

impl Run {
    /// The run's page: the verdict and the summary, then the posterior, the fit to the data and the chains,
    /// then how to repeat it.
    pub fn report(&self) -> Report {
        let mut page = Page::new("fit", &self.title, &self.facts);
        let detail = match self.verdict {
            Verdict::Trusted => "The run finished and passed every check on its computation.",
            Verdict::NotTrusted => "The run finished, but a check failed. Do not rely on these results yet.",
            Verdict::Unfinished => "The run stopped early. These results are from the draws so far.",
        };
        page.verdict(self.verdict, &format!("{}.", self.verdict.word()), detail, &self.warnings);
        page.section("Summary", |page| {
            let head = [&["Quantity"][..], &HEADINGS].concat();
            let remark = "MCSE is the Monte Carlo error of the mean. ESS is the number of independent draws that \
                          these are worth. R-hat is near 1 when the chains agree.";
            page.table(Table::Numbers, &head, self.quantities.iter().map(summary_row), remark);
            page.notes(&self.notes);
        });

        let (mut drawn, groups) = self.plotted();
        let shared = if drawn.is_empty() { groups.len() } else { drawn.len() };
        drawn.extend(groups);
        let marginals: Vec<_> =
            drawn.iter().take(MOST_QUANTITIES).map(|quantity| Marginal::new(quantity)).collect();
        page.section("Posterior", |page| {
            page.figures([
                posterior::figure(&marginals[..shared.min(marginals.len())], shared),
                chains::pairs(&marginals),
            ]);
        });
        page.section("Groups", |page| page.figures([forest::figure(&self.forests)]));
        page.section("Fit to the data", |page| self.predictive.iter().for_each(|term| add_term(page, term)));
        page.section("Chains", |page| page.figures([chains::traces(&marginals, drawn.len())]));
        if let Some(learned) = &self.learning {
            page.section("Learned likelihood", |page| {
                page.figures([learning::frequencies(learned), learning::checks(learned)])
            });
        }
        if let Some(emulator) = &self.emulator {
            page.section("Emulator", |page| {
                page.facts(&emulator.facts);
                page.figures([emulator::accuracy(emulator), emulator::design(emulator, &self.quantities)]);
            });
        }
        page.provenance(&self.provenance);
        page.finish()
    }

    /// The quantities that are in no forest, and of the rest those with the fewest effective draws.
    fn plotted(&self) -> (Vec<&Quantity>, Vec<&Quantity>) {
        let stem = |name: &str| name.split_once('[').map(|(stem, _)| stem.to_owned());
        let stems: Vec<_> = self.forests.iter().filter_map(|forest| stem(&forest.name)).collect();
        let drawn = self.quantities.iter().filter(|quantity| quantity.has_draws());
        let (mut groups, others): (Vec<_>, Vec<_>) =
            drawn.partition(|quantity| stem(&quantity.name).is_some_and(|stem| stems.contains(&stem)));
        groups.sort_by(|a, b| {
            b.flagged.cmp(&a.flagged).then(a.estimate.ess_bulk.total_cmp(&b.estimate.ess_bulk))
        });
        groups.truncate(TRACED_GROUPS);
        (others, groups)
    }
}

impl Quantity {
    pub(super) fn has_draws(&self) -> bool {
        self.chains.iter().any(|chain| !chain.is_empty())
    }
}

impl Estimate {
    pub(super) fn cells(&self, digits: &Digits) -> Vec<String> {
        let mut cells = vec![digits.value(self.mean), digits.width(self.sd)];
        cells.extend([self.q2_5, self.q50, self.q97_5].map(|x| digits.value(x)));
        let rhat = if self.rhat < 100.0 { fixed(self.rhat, 3) } else { significant(self.rhat, 3) };
        cells.extend([
            significant(self.mcse_mean, 2),
            fixed(self.ess_bulk, 0),
            fixed(self.ess_tail, 0),
            rhat,
        ]);
        cells
    }
}

fn summary_row(quantity: &Quantity) -> Row {
    let tag = quantity.flagged.then_some("flagged").or(quantity.derived.then_some("derived"));
    let digits = Digits::new(&[quantity.estimate]);
    Row { cells: [vec![digits.heading(&quantity.name)], quantity.estimate.cells(&digits)].concat(), tag }
}

fn add_term(page: &mut Page, term: &Predictive) {
    page.figures(predictive::figures(term));
    let name = &term.term;
    if term.plots.is_empty() {
        page.remark(&format!("There are no simulations to set against {name}."));
    }
    if let Some(size) = term.summarises {
        page.remark(&format!("Each row of {name} summarises a data set of {}.", counted(size, "row")));
    }
    if let Some(units) = term.units {
        let (units, rows) = (counted(units, "unit"), counted(term.rows, "simulated row"));
        page.remark(&format!(
            "The data of {name} are {units}. Each replicate is scaled up from {rows}, so its bands are too wide."
        ));
    }
    if term.failed > 0.0 {
        let share = percent(term.failed);
        page.remark(&format!(
            "{share} of the simulations of {name} gave no value. They count, but lie in no cell."
        ));
    }
    if term.left_out > 0 {
        page.remark(&format!("Left out for space: {} for {name}.", counted(term.left_out, "more panel")));
    }
}
