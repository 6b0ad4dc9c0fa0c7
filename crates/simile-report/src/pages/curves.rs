//! The posterior of some summaries of new data, against the covariates.

use crate::draw::{Axis, BLUE, Figure, INNER, Ink, MODEL, OUTER, Panel, Size};
use crate::number::{Digits, rounded};
use crate::page::{Page, Row, Table};
use crate::sample::extent;
use crate::scale::Scale;
use crate::{Estimate, Report, Verdict};

/// The most panels, and the most labelled rows in one.
const MOST_PANELS: usize = 36;
const MOST_ROWS: usize = 80;

/// Predictions at some settings of the covariates.
#[derive(Clone, Debug, Default)]
pub struct Curves {
    /// The heading.
    pub title: String,
    /// A few short (name, value) pairs for under the heading.
    pub facts: Vec<(String, String)>,
    /// Whether they can be relied on.
    pub verdict: Verdict,
    /// What the checks found.
    pub warnings: Vec<String>,
    /// What is worth knowing, but casts no doubt.
    pub notes: Vec<String>,
    /// The names of the covariates.
    pub covariates: Vec<String>,
    /// Each summary at each setting.
    pub points: Vec<Predicted>,
}

/// One summary at one setting.
#[derive(Clone, Debug, Default)]
pub struct Predicted {
    /// As it was asked for.
    pub summary: String,
    /// The value of each covariate.
    pub at: Vec<Covariate>,
    /// Its posterior.
    pub estimate: Estimate,
    /// The ends of the central 50% interval.
    pub quartiles: (f64, f64),
}

/// The value of a covariate.
#[derive(Clone, Debug, PartialEq)]
#[allow(missing_docs)]
pub enum Covariate {
    Number(f64),
    Label(String),
}

impl Covariate {
    fn text(&self) -> String {
        match self {
            Self::Number(x) => rounded(*x, 6),
            Self::Label(text) => text.clone(),
        }
    }
}

impl Predicted {
    fn number(&self, covariate: usize) -> Option<f64> {
        if let Covariate::Number(x) = self.at.get(covariate)? { Some(*x) } else { None }
    }
}

impl Curves {
    /// The page: the verdict, one figure, and the table.
    pub fn report(&self) -> Report {
        let mut page = Page::new("prediction", &self.title, &self.facts);
        let detail = match self.verdict {
            Verdict::Trusted => "The fit passed every check, and enough was simulated at each draw.",
            _ => "A check failed. Do not rely on these predictions yet.",
        };
        page.verdict(self.verdict, &format!("{}.", self.verdict.word()), detail, &self.warnings);
        page.section("Predictions", |page| {
            page.figures([self.figure()]);
            page.notes(&self.notes);
        });
        page.section("Values", |page| {
            let names = self.covariates.iter().map(String::as_str);
            let head: Vec<&str> = ["Summary"]
                .into_iter()
                .chain(names)
                .chain(["Mean", "SD", "2.5%", "Median", "97.5%"])
                .collect();
            let row = |point: &Predicted| {
                let digits = Digits::new(&[point.estimate]);
                let cells = point
                    .at
                    .iter()
                    .map(Covariate::text)
                    .chain(point.estimate.cells(&digits).into_iter().take(5));
                Row::from([digits.heading(&point.summary)].into_iter().chain(cells).collect::<Vec<_>>())
            };
            let by_summary = sorted_by(self.points.iter(), |point| point.summary.clone());
            page.table(Table::Numbers, &head, by_summary.into_iter().flat_map(|it| it.1).map(row), "");
        });
        page.finish()
    }

    fn kinds(&self, covariate: usize) -> usize {
        sorted_by(self.points.iter(), |point| point.at.get(covariate).map(Covariate::text)).len()
    }

    fn figure(&self) -> Figure {
        let varying: Vec<usize> = (0..self.covariates.len()).filter(|&it| self.kinds(it) > 1).collect();
        let describe = |point: &Predicted, covariates: &[usize]| {
            let pair = |&it: &usize| Some(format!("{} = {}", self.covariates[it], point.at.get(it)?.text()));
            covariates.iter().filter_map(pair).collect::<Vec<_>>().join(", ")
        };
        // The curve runs along the number that takes the most values, with a panel for each setting of the rest.
        let numbers =
            varying.iter().copied().filter(|&it| self.points.iter().all(|point| point.number(it).is_some()));
        let along = numbers.rev().max_by_key(|&it| self.kinds(it));
        let others: Vec<usize> = varying.iter().copied().filter(|&it| Some(it) != along).collect();
        let by_summary = sorted_by(self.points.iter(), |point| point.summary.clone());
        let curves: Vec<_> = by_summary
            .iter()
            .flat_map(|(_, all)| {
                let parts = sorted_by(all.iter().copied(), |point| describe(point, &others));
                parts.into_iter().map(move |(title, points)| (title, points, all))
            })
            .collect();
        let mut caption = "The posterior of each summary: its median, and its central intervals.".to_owned();
        let (panels, wanted): (Vec<Panel>, _) = match along.filter(|_| curves.iter().all(|it| it.1.len() > 1))
        {
            Some(along) => {
                let panel = |(title, points, all): &(String, Vec<&Predicted>, &Vec<&Predicted>)| {
                    let x = Axis::around(
                        &self.covariates[along],
                        Scale::Linear,
                        all.iter().filter_map(|it| it.number(along)),
                    );
                    curve(Panel::new(Size::among(curves.len()), title, x, axis(all)), along, points)
                };
                (curves.iter().take(MOST_PANELS).map(panel).collect(), curves.len())
            }
            None => {
                let named: Vec<usize> =
                    if varying.is_empty() { (0..self.covariates.len()).collect() } else { varying.clone() };
                if by_summary.iter().any(|(_, points)| points.len() > MOST_ROWS) {
                    caption += &format!(" The first {MOST_ROWS} settings are shown.");
                }
                let panel = |(_, points): &(String, Vec<&Predicted>)| {
                    let points = &points[..points.len().min(MOST_ROWS)];
                    intervals(points, points.iter().map(|point| describe(point, &named)).collect())
                };
                (by_summary.iter().take(MOST_PANELS).map(panel).collect(), by_summary.len())
            }
        };
        let figure = Figure::new("prediction", "Predictions", &caption, panels);
        figure.key(MODEL, "Median").key(INNER, "Central 50%").key(OUTER, "Central 95%").out_of(wanted)
    }
}

/// The points that share each key, in order of first appearance.
fn sorted_by<'a, K: PartialEq>(
    points: impl Iterator<Item = &'a Predicted>,
    key: impl Fn(&Predicted) -> K,
) -> Vec<(K, Vec<&'a Predicted>)> {
    let mut parts: Vec<(K, Vec<&Predicted>)> = Vec::new();
    for point in points {
        let key = key(point);
        match parts.iter_mut().find(|part| part.0 == key) {
            Some(part) => part.1.push(point),
            None => parts.push((key, vec![point])),
        }
    }
    parts
}

/// Logarithmic where the intervals span more than a decade and a half, unless they look like shares.
fn axis(points: &[&Predicted]) -> Axis {
    let ends =
        || points.iter().flat_map(|point| [point.estimate.q2_5, point.estimate.q50, point.estimate.q97_5]);
    let is_wide =
        extent(ends()).is_some_and(|(lo, hi)| lo > 0.0 && hi > 30.0 * lo && !(0.2..=1.0).contains(&hi));
    let name = points.first().map_or("", |point| &point.summary);
    Axis::around(name, if is_wide { Scale::Log } else { Scale::Linear }, ends())
}

fn curve(mut panel: Panel, along: usize, points: &[&Predicted]) -> Panel {
    let mut points: Vec<_> = points.iter().filter_map(|point| Some((point.number(along)?, *point))).collect();
    points.sort_by(|a, b| a.0.total_cmp(&b.0));
    panel.band(OUTER, points.iter().map(|(x, it)| (*x, it.estimate.q2_5, it.estimate.q97_5)));
    panel.band(INNER, points.iter().map(|(x, it)| (*x, it.quartiles.0, it.quartiles.1)));
    let medians = || points.iter().map(|(x, it)| (*x, it.estimate.q50));
    panel.path(MODEL, medians());
    panel.points(Ink::cloud(BLUE, points.len().max(11)), medians());
    panel
}

fn intervals(points: &[&Predicted], labels: Vec<String>) -> Panel {
    let mut panel = Panel::new(Size::Rows(points.len()), "", axis(points), Axis::rows(labels));
    let rows = || (0..).map(f64::from).zip(points).map(|(y, point)| ((y - 0.3, y + 0.3), point));
    panel.boxes(OUTER, rows().map(|(y, it)| ((it.estimate.q2_5, it.estimate.q97_5), y)));
    panel.boxes(INNER, rows().map(|(y, it)| (it.quartiles, y)));
    panel.segments(MODEL, rows().map(|(y, it)| [(it.estimate.q50, y.0), (it.estimate.q50, y.1)]));
    panel
}
