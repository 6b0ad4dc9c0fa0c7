//! The posteriors of several runs, one over another.

use super::run::HEADINGS;
use crate::draw::{Axis, Figure, Ink, Panel, Size};
use crate::number::{Digits, counted};
use crate::page::{Page, Row, Table};
use crate::plots::posterior::{MOST_QUANTITIES, Marginal, TAIL, density_panel};
use crate::sample::{Sorted, extent, peak, thin};
use crate::scale::Scale;
use crate::{Quantity, Report, Run, Verdict};

/// A page that sets the runs' summaries side by side and overlays their posteriors, matching quantities by
/// name. It reads each run's title, facts, verdict, warnings and quantities.
pub fn overlay(runs: &[Run]) -> Report {
    let labels: Vec<String> = runs.iter().enumerate().map(|(i, run)| label(runs, i, run)).collect();
    let title = if runs.len() == 2 { labels.join(" and ") } else { counted(runs.len(), "run") };
    let mut page = Page::new("comparison", &title, &[]);
    add_verdict(&mut page, runs, &labels);

    let names = unique(runs.iter().flat_map(|run| &run.quantities).map(|quantity| quantity.name.as_str()));
    let named = |name: &str| -> Vec<(usize, &Quantity)> {
        let find = |run| Run::quantity(run, name);
        runs.iter().map(find).enumerate().filter_map(|(i, quantity)| Some((i, quantity?))).collect()
    };
    page.section("Summary", |page| {
        let rows = names.iter().flat_map(|name| summary_rows(&named(name), &labels));
        page.table(Table::Numbers, &[&["Quantity", "Run"][..], &HEADINGS].concat(), rows, "");
    });
    page.section("Posterior", |page| {
        let mut drawn: Vec<_> = names.iter().map(|name| named(name)).collect();
        drawn.iter_mut().for_each(|versions| versions.retain(|(_, quantity)| quantity.has_draws()));
        drawn.retain(|versions| !versions.is_empty());
        let panels =
            drawn.iter().take(MOST_QUANTITIES).map(|versions| panel(versions, Size::among(drawn.len())));
        let caption = "The density of each run's draws. Runs that agree differ only by small ripples.";
        let figure = Figure::new("posteriors", "Posterior distributions", caption, panels.collect());
        let keyed =
            labels.iter().enumerate().fold(figure, |figure, (i, label)| figure.key(Ink::series(i), label));
        page.figures([keyed.out_of(drawn.len())]);
    });
    page.section("Runs", |page| {
        let facts = unique(runs.iter().flat_map(|run| &run.facts).map(|fact| fact.0.as_str()));
        let row = |(run, label): (&Run, &String)| {
            let value =
                |name: &&str| run.facts.iter().find(|fact| fact.0 == *name).map_or("–", |fact| &fact.1);
            let cells = [label, run.verdict.word()].into_iter().chain(facts.iter().map(value));
            Row::from(cells.map(str::to_owned).collect::<Vec<_>>())
        };
        page.table(
            Table::Numbers,
            &[&["Run", "Verdict"][..], &facts].concat(),
            runs.iter().zip(&labels).map(row),
            "",
        );
    });
    page.finish()
}

impl Run {
    fn quantity(&self, name: &str) -> Option<&Quantity> {
        self.quantities.iter().find(|quantity| quantity.name == name)
    }
}

/// The title, numbered if it does not tell the run from the others.
fn label(runs: &[Run], index: usize, run: &Run) -> String {
    let shared = run.title.is_empty() || runs.iter().filter(|other| other.title == run.title).count() > 1;
    if shared { format!("{} ({})", run.title, index + 1) } else { run.title.clone() }
}

fn unique<'a>(names: impl Iterator<Item = &'a str>) -> Vec<&'a str> {
    let mut seen = std::collections::HashSet::new();
    names.filter(|&name| seen.insert(name)).collect()
}

fn add_verdict(page: &mut Page, runs: &[Run], labels: &[String]) {
    let mut doubts = Vec::new();
    for (run, label) in runs.iter().zip(labels) {
        if run.verdict != Verdict::Trusted {
            doubts.push(format!("{label} is {}.", run.verdict.word().to_lowercase()));
        }
        doubts.extend(run.warnings.iter().map(|warning| format!("{label}: {warning}")));
    }
    if runs.iter().any(|run| run.verdict != Verdict::Trusted) {
        page.verdict(Verdict::NotTrusted, "Compare with care.", "Not every run can be trusted.", &doubts);
    } else if !runs.is_empty() {
        page.verdict(Verdict::Trusted, "Trusted.", "Every run finished and passed its checks.", &doubts);
    }
}

/// One quantity's rows, all to the same digits. Only the first bears its name.
fn summary_rows(versions: &[(usize, &Quantity)], labels: &[String]) -> Vec<Row> {
    let digits = Digits::new(&versions.iter().map(|(_, quantity)| quantity.estimate).collect::<Vec<_>>());
    let row = |(i, &(run, quantity)): (usize, &(usize, &Quantity))| {
        let name = if i == 0 { digits.heading(&quantity.name) } else { String::new() };
        let cells = [vec![name, labels[run].clone()], quantity.estimate.cells(&digits)].concat();
        Row { cells, tag: quantity.flagged.then_some("flagged") }
    };
    versions.iter().enumerate().map(row).collect()
}

fn panel(versions: &[(usize, &Quantity)], size: Size) -> Panel {
    let marginals: Vec<_> = versions.iter().map(|(_, quantity)| Marginal::new(quantity)).collect();
    let finite = || marginals.iter().map(|marginal| &marginal.draws).filter(|draws| !draws.is_empty());
    let ends: Vec<f64> = finite().flat_map(|draws| <[f64; 2]>::from(draws.range(TAIL))).collect();
    let pooled: Sorted = finite().flat_map(|draws| thin(draws, 2000)).collect();
    let scale = extent(ends.iter().copied()).map_or(Scale::Linear, |range| Scale::suiting(&pooled, range));
    let axis = Axis::around(&versions[0].1.name, scale, ends);

    let curves: Vec<_> = marginals.iter().map(|marginal| marginal.density(&axis)).collect();
    let mut panel = density_panel(size, &axis, peak(curves.iter().flatten().map(|point| point.1)));
    for ((&(run, _), marginal), curve) in versions.iter().zip(&marginals).zip(curves) {
        panel.path(Ink::series(run), curve);
        if let Some(&value) = marginal.draws.first().filter(|_| !marginal.varies()) {
            panel.vertical(Ink::series(run), value);
        }
    }
    panel
}
