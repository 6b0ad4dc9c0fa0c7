//! Draws a term's stored checks. The summary may come from a damaged file, so nothing here indexes it.

use crate::draw::{
    Axis, BLACK, BLUE, CENSORED, Figure, INNER, Ink, MODEL, OBSERVED, OUTER, POINT, Panel, Size, TINTS,
};
use crate::number::{counted, percent};
use crate::predictive::summary::{
    Band, GAP_ROWS, MOST_POINTS, Plot, Points, Predictive, REGIONS, Shape, Variable,
};
use crate::sample::{extent, interpolate, jiggle, peak};
use crate::scale::Scale;

const CELL: Ink = Ink::Fill(TINTS[2]);
/// The share of a cell panel's height that lies under the bars, for the observed values.
const STRIP: f64 = 0.2;

/// One figure for each kind of panel that the term has.
pub(crate) fn figures(term: &Predictive) -> Vec<Figure> {
    let mut kinds: Vec<(Figure, Vec<&Plot>)> = Vec::new();
    for plot in &term.plots {
        let figure = describe(term, &plot.shape);
        match kinds.iter_mut().find(|(known, _)| known.name == figure.name) {
            Some((known, plots)) => {
                if figure.legend.len() > known.legend.len() {
                    known.legend = figure.legend;
                }
                plots.push(plot);
            }
            None => kinds.push((figure, vec![plot])),
        }
    }
    let fill = |(mut figure, plots): (Figure, Vec<&Plot>)| {
        figure.panels = plots.iter().filter_map(|plot| panel(term, plot, Size::among(plots.len()))).collect();
        figure
    };
    kinds.into_iter().map(fill).collect()
}

/// The figure that a shape belongs in, still without panels.
fn describe(term: &Predictive, shape: &Shape) -> Figure {
    let figure = |name: &str, title: &str, caption: &str| {
        Figure::new(&format!("{name}-{}", term.term), &format!("{title}: {}", term.term), caption, Vec::new())
    };
    let replicates = match term.draws {
        0 => {
            "replicates simulated at the centre of the posterior, which leaves out its uncertainty".to_owned()
        }
        draws => format!("replicates simulated at {}", counted(draws, "posterior draw")),
    };
    let banded = |figure: Figure| figure.key(MODEL, "Model").key(INNER, "50% band").key(OUTER, "90% band");
    let with_points = |mut figure: Figure, censored: bool| {
        if term.rows > MOST_POINTS {
            figure.caption += &format!(" A panel shows at most {MOST_POINTS} of the rows.");
        }
        let figure = figure.key(POINT, "Observed");
        if censored { figure.key(CENSORED, "Censored (bound or midpoint)") } else { figure }
    };
    match shape {
        Shape::Groups { .. } | Shape::Split { .. } | Shape::Probability { .. } => {
            super::studies::describe(term, shape, figure)
        }
        Shape::Cells { censored, .. } => {
            let even = term.plots.iter().any(|plot| matches!(plot.shape, Shape::Cells { fitted: false, .. }));
            let whose = if even { "Even cells stand in for" } else { "These are" };
            let caption = format!(
                "The share of simulations in each cell at the centre of the posterior, shown by its bar's \
                 area, with the observed values jiggled beneath. {whose} the cells that the fit used."
            );
            with_points(
                figure("cells", "Fitted cells", &caption).key(CELL, "Simulated"),
                !censored.is_empty(),
            )
        }
        Shape::Curve { survival: true, .. } => {
            let caption = format!(
                "The share of rows above each value: the Kaplan–Meier estimate from the data (Turnbull's, under \
                 left or interval censoring) against {replicates}. Those are not censored, so where few rows \
                 remain the estimate may stray further than the bands."
            );
            banded(figure("survival", "Survival", &caption))
                .key(OBSERVED, "Observed")
                .key(CENSORED, "Censored")
        }
        Shape::Counts { .. } | Shape::Curve { .. } => {
            let caption = format!(
                "The data against {replicates}. If the model fits, about nine in ten observed counts or \
                 shares lie in the 90% band. A few near misses are to be expected; far ones are not."
            );
            banded(figure("check", "Predictive check", &caption)).key(POINT, "Observed")
        }
        Shape::Position { .. } => {
            let caption =
                format!("The observed values among {replicates}. One far out in a tail fits badly.");
            figure("position", "Predictive check", &caption).key(CELL, "Simulated").key(OBSERVED, "Observed")
        }
        Shape::Heat { points, .. } => {
            let caption = "The observed rows over the densest regions of simulations at the centre of the \
                           posterior. Each region holds the stated share of them.";
            let regions = REGIONS.iter().zip(TINTS).rev();
            let figure = figure("joint", "Joint distribution", caption);
            let figure =
                regions.fold(figure, |figure, (&share, tint)| figure.key(Ink::Fill(tint), &percent(share)));
            with_points(figure, !points.censored.is_empty())
        }
        Shape::Trend { points, .. } => {
            let caption = format!(
                "The data against {replicates}, pooled over neighbouring values of the covariate. The bands are \
                 for single rows, or for a share of rows where the axis says so."
            );
            with_points(
                banded(figure("covariates", "Against covariates", &caption)),
                !points.censored.is_empty(),
            )
        }
    }
}

impl Variable {
    fn axis(&self) -> Axis {
        match self.levels.is_empty() {
            true => Axis::new(&self.name, self.scale, self.range),
            false => Axis::levels(&self.name, self.levels.clone()),
        }
    }

    /// Widened, if need be, to show all of some bins.
    fn axis_over(&self, edges: &[f64]) -> Axis {
        let (mut axis, scale) = (self.axis(), self.scale);
        if self.levels.is_empty() {
            let ends = edges.iter().copied().chain([axis.range.0, axis.range.1]);
            axis = Axis::new(&self.name, scale, extent(ends).unwrap_or(axis.range));
        }
        axis
    }
}

fn panel(term: &Predictive, plot: &Plot, size: Size) -> Option<Panel> {
    let (x, title) = (term.variables.get(plot.x)?, plot.condition.as_str());
    let start = |x: Axis, y: Axis| {
        let mut panel = Panel::new(size, title, x, y);
        panel.note(counted(plot.rows, "row"));
        panel
    };
    Some(match &plot.shape {
        Shape::Groups { .. } | Shape::Split { .. } | Shape::Probability { .. } => {
            super::studies::panel(term, plot, x.axis(), size)?
        }
        Shape::Cells { edges, shares, exact, censored, .. } => {
            let mut panel = bars(&start, x, edges, shares, STRIP);
            let depth = panel.y.range.0;
            let across = if x.levels.is_empty() { 0.0 } else { 0.7 };
            let place =
                |(i, &x): (usize, &f64)| (x + across * jiggle(!i >> 1), depth * (0.52 + 0.62 * jiggle(i)));
            panel.points(Ink::cloud(BLACK, exact.len().max(11)), exact.iter().enumerate().map(place));
            panel.points(CENSORED, censored.iter().enumerate().map(place));
            let beyond = 1.0 - shares.iter().sum::<f64>();
            if beyond > 0.005 {
                panel.note(format!("{} beyond the bars", percent(beyond)));
            }
            panel
        }
        Shape::Position { edges, shares, observed, below } => {
            let mut panel = bars(&start, x, edges, shares, 0.0);
            observed.iter().for_each(|&value| panel.vertical(OBSERVED, value));
            if observed.len() == 1 {
                panel.note(format!("{} lie below", percent(*below)));
            }
            panel
        }
        Shape::Counts { edges, observed, bands } => counts(size, title, x, edges, observed, bands),
        Shape::Curve { survival: false, model, observed, .. } if plot.rows >= GAP_ROWS => {
            let centre: Vec<_> = model.iter().map(|(x, band)| (*x, band[2])).collect();
            let model: Vec<_> =
                model.iter().map(|(x, band)| (*x, band.map(|share| share - band[2]))).collect();
            let gaps = observed.iter().map(|&(x, share)| (x, share - interpolate(&centre, x)));
            let heights = gaps.clone().map(|gap| gap.1).chain(model.iter().flat_map(|point| point.1));
            let mut panel =
                start(x.axis(), Axis::around("Share below, less the model's", Scale::Linear, heights));
            ribbons(&mut panel, &model);
            panel.path(OBSERVED, gaps);
            panel
        }
        Shape::Curve { survival, model, observed, censored } => {
            let y = Axis::shares(if *survival { "Share above" } else { "Share below" });
            let mut panel = start(x.axis(), y);
            ribbons(&mut panel, model);
            panel.path(OBSERVED, observed.iter().copied());
            panel.points(CENSORED, censored.iter().copied());
            panel
        }
        Shape::Heat { y, x_edges, y_edges, grid, points } => {
            let mut panel = start(x.axis(), term.variables.get(*y)?.axis());
            heat(&mut panel, x_edges, y_edges, grid);
            scatter(&mut panel, points);
            panel
        }
        Shape::Trend { y, level, model, points } => {
            let y = term.variables.get(*y)?;
            let y = match level {
                Some(level) => Axis::shares(&format!("Share with {} = {}", y.name, y.levels.get(*level)?)),
                None => y.axis(),
            };
            let mut panel = start(x.axis(), y);
            if x.levels.is_empty() {
                ribbons(&mut panel, model);
            } else {
                blocks(
                    &mut panel,
                    false,
                    &model.iter().map(|&(x, band)| ((x - 0.35, x + 0.35), band)).collect::<Vec<_>>(),
                );
            }
            scatter(&mut panel, points);
            panel
        }
    })
}

/// The range of each bin, less a gap at each side that is the share `gap` of it.
fn spans(scale: Scale, edges: &[f64], gap: f64) -> impl Iterator<Item = (f64, f64)> {
    edges.windows(2).map(move |ends| scale.pad((ends[0], ends[1]), -gap))
}

/// Bars whose areas are the shares, with the share `strip` of their height left free beneath.
fn bars(
    start: &dyn Fn(Axis, Axis) -> Panel,
    x: &Variable,
    edges: &[f64],
    shares: &[f64],
    strip: f64,
) -> Panel {
    let axis = x.axis();
    let widths: Vec<f64> = edges.windows(2).map(|ends| axis.share(ends[1]) - axis.share(ends[0])).collect();
    let mean = widths.iter().sum::<f64>() / widths.len() as f64;
    let even = widths.iter().all(|width| (width / mean - 1.0).abs() < 0.01);
    let heights: Vec<f64> = shares.iter().zip(&widths).map(|(share, width)| share * mean / width).collect();
    // A sliver of a cell around a point mass would otherwise flatten all the others.
    let top = peak(heights.iter().zip(&widths).map(|(height, width)| height * (width * 300.0).min(1.0)));
    let y = if even { Axis::height("Relative frequency", top) } else { Axis::height("Density", top).bare() };
    let mut panel = start(axis, y.lowered(strip));
    let gap = if x.levels.is_empty() { 0.0 } else { 0.12 };
    let boxes: Vec<_> =
        spans(x.scale, edges, gap).zip(heights).map(|(span, height)| (span, (0.0, height))).collect();
    panel.boxes(CELL, boxes.iter().copied());
    panel.boxes(Ink::line(BLUE, 0.5), boxes);
    panel
}

fn counts(size: Size, title: &str, x: &Variable, edges: &[f64], observed: &[f64], bands: &[Band]) -> Panel {
    let top = peak(observed.iter().copied().chain(bands.iter().map(|band| band[4])));
    let (mut along, rows) = (x.axis_over(edges), Axis::count("Rows", top));
    // Many or long names have more room down the side.
    let longest = x.levels.iter().map(|level| level.chars().count()).max().unwrap_or(0);
    let turned = longest * x.levels.len() > 30;
    let mut panel = if turned {
        along.range = (along.range.1, along.range.0);
        Panel::new(Size::Rows(x.levels.len().max(10)), title, rows, along)
    } else {
        Panel::new(size, title, along, rows)
    };
    if !x.levels.is_empty() {
        let bars =
            spans(x.scale, edges, 0.14).zip(observed).map(|(bin, &count)| facing(turned, bin, (0.0, count)));
        panel.boxes(Ink::Fill("#e6e9ed"), bars);
    }
    let bins = || spans(x.scale, edges, if x.levels.is_empty() { 0.06 } else { 0.28 });
    blocks(&mut panel, turned, &bins().zip(bands.iter().copied()).collect::<Vec<_>>());
    let dot = |(bin, &count): ((f64, f64), &f64)| facing(turned, x.scale.along(bin, 0.5), count);
    // Zeros that the model expects would only crowd the axis.
    let telling = bins().zip(observed).zip(bands).filter(|((_, count), band)| **count > 0.0 || band[4] > 0.0);
    panel.points(Ink::cloud(BLACK, observed.len()), telling.map(|(bin, _)| dot(bin)));
    panel.note(counted(observed.iter().sum::<f64>() as usize, "row"));
    panel
}

fn facing<T>(turned: bool, along: T, height: T) -> (T, T) {
    if turned { (height, along) } else { (along, height) }
}

/// A band over each of some separate ranges.
fn blocks(panel: &mut Panel, turned: bool, model: &[((f64, f64), Band)]) {
    for (ink, lo, hi) in [(OUTER, 0, 4), (INNER, 1, 3)] {
        panel.boxes(ink, model.iter().map(|&(bin, band)| facing(turned, bin, (band[lo], band[hi]))));
    }
    let median = |&(bin, band): &((f64, f64), Band)| [bin.0, bin.1].map(|end| facing(turned, end, band[2]));
    panel.segments(Ink::line(BLUE, 1.3), model.iter().map(median));
}

fn ribbons(panel: &mut Panel, model: &[(f64, Band)]) {
    panel.band(OUTER, model.iter().map(|(x, band)| (*x, band[0], band[4])));
    panel.band(INNER, model.iter().map(|(x, band)| (*x, band[1], band[3])));
    panel.path(MODEL, model.iter().map(|(x, band)| (*x, band[2])));
}

fn scatter(panel: &mut Panel, points: &Points) {
    panel.points(Ink::cloud(BLACK, points.exact.len()), points.exact.iter().copied());
    panel.points(CENSORED, points.censored.iter().copied());
}

/// Each region is drawn whole over the one around it, so no seams show.
fn heat(panel: &mut Panel, x: &[f64], y: &[f64], grid: &[String]) {
    let span = |edges: &[f64], from: usize, to: usize| edges.get(from).copied().zip(edges.get(to).copied());
    for (digit, tint) in (b'1'..).zip(TINTS) {
        let mut boxes = Vec::new();
        for (row, digits) in grid.iter().enumerate() {
            let mut column = 0;
            for run in digits.as_bytes().chunk_by(|a, b| (*a >= digit) == (*b >= digit)) {
                if run[0] >= digit {
                    boxes.extend(span(x, column, column + run.len()).zip(span(y, row, row + 1)));
                }
                column += run.len();
            }
        }
        panel.boxes(Ink::Fill(tint), boxes);
    }
}
