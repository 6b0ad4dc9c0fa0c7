//! The page of a simulation-based calibration.

use crate::draw::{Axis, BLACK, BLUE, Figure, GUIDE, Ink, OUTER, POINT, Panel, Size};
use crate::number::{fixed, percent, significant};
use crate::page::{Page, Row, Table};
use crate::plots::posterior::MOST_QUANTITIES;
use crate::sample::{binomial_range, peak};
use crate::{Provenance, Report, Verdict};

/// Many fits, each to data simulated at a draw from the prior.
#[derive(Clone, Debug, Default)]
pub struct Calibration {
    /// The heading.
    pub title: String,
    /// Short (name, value) pairs for under the heading.
    pub facts: Vec<(String, String)>,
    /// [`Verdict::Trusted`] if the calibration passed.
    pub verdict: Verdict,
    /// The checks that failed.
    pub warnings: Vec<String>,
    /// Anything else worth knowing, such as how many fits failed.
    pub notes: Vec<String>,
    /// The posterior draws that each true value was ranked among, so ranks run from 0 to this.
    pub draws: u32,
    /// The nominal levels of the central intervals, as in `[0.5, 0.9, 0.95]`.
    pub levels: Vec<f64>,
    /// One for each parameter.
    pub parameters: Vec<Ranks>,
    /// How to do it again.
    pub provenance: Provenance,
}

/// How one parameter fared.
#[derive(Clone, Debug, Default)]
pub struct Ranks {
    /// The parameter's name.
    pub name: String,
    /// For each fit, how many of its draws lay below the true value.
    pub ranks: Vec<u32>,
    /// For each of [`Calibration::levels`], the share of fits whose interval held the true value.
    pub coverage: Vec<f64>,
    /// From the test that the ranks are uniform.
    pub p_value: f64,
    /// Marks a parameter that failed.
    pub flagged: bool,
}

/// The share of a calibrated method's results that a band holds, at each point.
const BAND: f64 = 0.99;
const BARS: Ink = Ink::line(BLUE, 1.8);

impl Calibration {
    /// The calibration's page: the verdict, a table of coverage, rank histograms and coverage plots.
    pub fn report(&self) -> Report {
        let mut page = Page::new("calibration", &self.title, &self.facts);
        let (headline, detail) = match self.verdict {
            Verdict::Trusted => ("Passed.", "The true values fall within the posteriors as they should."),
            Verdict::NotTrusted => ("Failed.", "Do not rely on fits of this model with these settings yet."),
            Verdict::Unfinished => ("Unfinished.", "These results are from the fits so far."),
        };
        page.verdict(self.verdict, headline, detail, &self.warnings);
        page.section("Summary", |page| {
            let mut head = vec!["Parameter".to_owned(), "Fits".to_owned()];
            head.extend(self.levels.iter().map(|&level| format!("In {} interval", percent(level))));
            head.push("Uniformity p".to_owned());
            let remark = "Each fit is to data simulated at a draw from the prior. An interval should hold that \
                          draw as often as its level says, and a small p is evidence that the ranks are not uniform.";
            page.table(Table::Numbers, &head, self.parameters.iter().map(|ranks| self.row(ranks)), remark);
            page.notes(&self.notes);
        });

        let ranked: Vec<_> = self.parameters.iter().filter(|parameter| !parameter.ranks.is_empty()).collect();
        let panels = |panel: fn(&Self, &Ranks, Size) -> Panel| {
            ranked
                .iter()
                .take(MOST_QUANTITIES)
                .map(|ranks| panel(self, ranks, Size::among(ranked.len())))
                .collect()
        };
        let expected =
            |figure: Figure| figure.key(GUIDE, "Expected").key(OUTER, "99% band").out_of(ranked.len());
        page.section("Ranks", |page| {
            let caption = "The rank of the true value among each fit's draws should be uniform. A U shape means \
                           that posteriors are too narrow, a hump that they are too wide, and a slope that they \
                           are biased.";
            let figure = Figure::new("calibration-ranks", "Rank histograms", caption, panels(Self::histogram));
            page.figures([expected(figure.key(BARS, "Observed"))]);
        });
        if !self.levels.is_empty() {
            let caption = "How much more often than its level each central interval held the true value. Below \
                           the band, intervals are too narrow or misplaced.";
            let figure =
                Figure::new("calibration-coverage", "Interval coverage", caption, panels(Self::coverage));
            page.section("Coverage", |page| page.figures([expected(figure.key(POINT, "Observed"))]));
        }
        page.provenance(&self.provenance);
        page.finish()
    }

    fn row(&self, ranks: &Ranks) -> Row {
        let mut cells = vec![ranks.name.clone(), fixed(ranks.ranks.len() as f64, 0)];
        cells.extend(
            (0..self.levels.len()).map(|i| percent(ranks.coverage.get(i).copied().unwrap_or(f64::NAN))),
        );
        cells.push(significant(ranks.p_value, 2));
        Row { cells, tag: ranks.flagged.then_some("flagged") }
    }

    fn histogram(&self, ranks: &Ranks, size: Size) -> Panel {
        let fits = ranks.ranks.len();
        let values = u64::from(ranks.ranks.iter().copied().fold(self.draws, u32::max)) + 1;
        let bins = (fits as u64 / 20).clamp(4, 20).min(values);
        // Bins may differ by one rank in width, so each has its own expectation.
        let edges: Vec<u64> = (0..=bins).map(|i| i * values / bins).collect();
        let (mut outline, mut expected, mut band) = (Vec::new(), Vec::new(), Vec::new());
        for ends in edges.windows(2) {
            let count =
                ranks.ranks.iter().filter(|&&rank| (ends[0]..ends[1]).contains(&u64::from(rank))).count();
            let share = (ends[1] - ends[0]) as f64 / values as f64;
            let (lo, hi) = binomial_range(fits, share, BAND);
            for x in [ends[0] as f64, ends[1] as f64] {
                outline.push((x, count as f64));
                expected.push((x, share * fits as f64));
                band.push((x, lo, hi));
            }
        }
        let top = peak(outline.iter().map(|point| point.1).chain(band.iter().map(|point| point.2)));
        let x = Axis::up_to("Rank of the true value", values as f64);
        let mut panel = Panel::new(size, &ranks.name, x, Axis::count("Fits", top));
        panel.band(OUTER, band);
        panel.path(GUIDE, expected);
        panel.path(BARS, outline);
        panel.note(format!("p = {}", significant(ranks.p_value, 2)));
        panel
    }

    fn coverage(&self, ranks: &Ranks, size: Size) -> Panel {
        let fits = ranks.ranks.len();
        let band_at = |level: f64| {
            let (lo, hi) = binomial_range(fits, level / 100.0, BAND);
            (level, 100.0 * lo / fits as f64 - level, 100.0 * hi / fits as f64 - level)
        };
        let band: Vec<_> = (0..=40).map(|i| band_at(2.5 * f64::from(i))).collect();
        let excess = |(level, share): (&f64, &f64)| (100.0 * level, 100.0 * (share - level));
        let points: Vec<_> = self.levels.iter().zip(&ranks.coverage).map(excess).collect();
        let heights =
            band.iter().flat_map(|point| [point.1, point.2]).chain(points.iter().map(|point| point.1));
        let y = Axis::around("Coverage − level (%)", Default::default(), heights);
        let mut panel = Panel::new(size, &ranks.name, Axis::up_to("Level (%)", 100.0), y);
        panel.band(OUTER, band);
        panel.horizontal(GUIDE, 0.0);
        panel.points(Ink::cloud(BLACK, points.len()), points);
        panel
    }
}
