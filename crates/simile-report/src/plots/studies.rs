//! Draws the stored checks of groups, of choices and of lives. They may come from a damaged file, so nothing here
//! indexes them.

use crate::draw::{Axis, BLACK, BLUE, Figure, INNER, Ink, MODEL, OUTER, POINT, Panel, RED, Size, hue, pale};
use crate::number::{counted, percent};
use crate::predictive::summary::{Band, Cumulative, Lives, Plot, Predictive, Shape};
use crate::sample::{extent, peak};
use crate::scale::Scale;

use super::forest::MOST_LABELLED;

const MISSED: Ink = Ink::Dot { colour: RED, radius: 2.8, opacity: 1.0 };

/// The figure that such a shape belongs in, still without panels. `figure` takes a name, a title and a caption.
pub(super) fn describe(
    term: &Predictive,
    shape: &Shape,
    figure: impl Fn(&str, &str, &str) -> Figure,
) -> Figure {
    match shape {
        Shape::Groups { index, .. } => {
            let caption = "Each group's data against replicates of that group, in order of the model's median. If the \
                           model fits, at most about one group in ten lies outside its 90% band.";
            figure(&format!("by-{index}"), &format!("By {index}"), caption)
                .key(MODEL, "Model")
                .key(INNER, "50% band")
                .key(OUTER, "90% band")
                .key(POINT, "Observed")
                .key(MISSED, "Outside the band")
        }
        Shape::Split { choice, is_group, .. } => {
            let Some(choice) = term.variables.get(*choice) else { return figure("split", "", "") };
            let caption = format!(
                "For each {0}, the share of all rows that have it and lie below each value. A curve ends at how often \
                 that {0} occurs. Lines are the data, and bands hold 90% of the replicates.",
                choice.name
            );
            let (name, each) = if *is_group { ("split-groups", ", in each group") } else { ("split", "") };
            let start = figure(name, &format!("Split by {}{each}", choice.name), &caption);
            let levels = choice.levels.iter().enumerate();
            levels.fold(start, |figure, (i, level)| {
                figure.key(Ink::series(i), &format!("{} = {level}", choice.name))
            })
        }
        _ => {
            let caption = "The share that has failed, on Weibull paper, where a Weibull distribution is a straight \
                           line. Points are the Kaplan–Meier or Turnbull estimate at each failure, and lines are the \
                           model at the centre of the posterior.";
            let start = figure("probability", "Probability plot", caption);
            match shape {
                Shape::Probability { series } if series.len() > 1 => {
                    let conditions = series.iter().enumerate();
                    conditions.fold(start, |figure, (i, lives)| figure.key(Ink::series(i), &lives.condition))
                }
                _ => start.key(MODEL, "Model").key(OUTER, "90% of replicates").key(POINT, "Observed"),
            }
        }
    }
}

pub(super) fn panel(term: &Predictive, plot: &Plot, x: Axis, size: Size) -> Option<Panel> {
    match &plot.shape {
        Shape::Groups { index, statistic, labels, observed, bands, groups, outside } => {
            let mut panel = by_group(index, statistic, labels, observed, bands);
            let shown =
                if *groups > labels.len() { format!("; {} shown", labels.len()) } else { String::new() };
            panel.note(format!("{outside} of {groups} outside{shown}"));
            Some(panel)
        }
        Shape::Split { grid, curves, .. } => {
            let tops = curves
                .iter()
                .flat_map(|it| it.observed.iter().copied().chain(it.bands.iter().map(|band| band.1)));
            let mut panel = Panel::new(size, &plot.condition, x, Axis::height("Share of rows", peak(tops)));
            for (i, Cumulative { bands, .. }) in curves.iter().enumerate() {
                panel.band(Ink::Fill(pale(i)), grid.iter().zip(bands).map(|(&x, &(lo, hi))| (x, lo, hi)));
            }
            for (i, Cumulative { observed, .. }) in curves.iter().enumerate() {
                panel.path(Ink::series(i), grid.iter().copied().zip(observed.iter().copied()));
            }
            panel.note(counted(plot.rows, "row"));
            Some(panel)
        }
        Shape::Probability { series } => probability(&term.variables.get(plot.x)?.name, series),
        _ => None,
    }
}

fn by_group(index: &str, statistic: &str, labels: &[String], observed: &[f64], bands: &[Band]) -> Panel {
    let values = Axis::around(statistic, Scale::Linear, bands.iter().flatten().chain(observed).copied());
    let is_labelled = labels.len() <= MOST_LABELLED;
    let mut panel = match is_labelled {
        true => Panel::new(Size::Rows(labels.len()), "", values, Axis::rows(labels.to_vec())),
        false => Panel::new(Size::Large, "", Axis::in_order(index, labels.len()), values),
    };
    fn facing<T>(is_labelled: bool, place: T, value: T) -> (T, T) {
        if is_labelled { (value, place) } else { (place, value) }
    }
    let half = if is_labelled { 0.3 } else { 0.5 };
    let rows = || (0..).map(f64::from).zip(bands.iter().zip(observed));
    for (ink, lo, hi) in [(OUTER, 0, 4), (INNER, 1, 3)] {
        panel.boxes(
            ink,
            rows().map(|(at, (band, _))| facing(is_labelled, (at - half, at + half), (band[lo], band[hi]))),
        );
    }
    let median = |(at, (band, _)): (f64, (&Band, _))| {
        [at - half, at + half].map(|at| facing(is_labelled, at, band[2]))
    };
    panel.segments(Ink::line(BLUE, 1.3), rows().map(median));
    for (colour, is_inside) in [(BLACK, true), (RED, false)] {
        let chosen = rows().filter(|(_, (band, x))| (band[0]..=band[4]).contains(*x) == is_inside);
        let ink = Ink::Dot { colour, radius: if is_labelled { 2.8 } else { 1.4 }, opacity: 1.0 };
        panel.points(ink, chosen.map(|(at, (_, &x))| facing(is_labelled, at, x)));
    }
    panel
}

/// The height of a share on Weibull paper.
fn height(share: f64) -> f64 {
    (-(-share).ln_1p()).ln()
}

fn probability(name: &str, series: &[Lives]) -> Option<Panel> {
    let points = || series.iter().flat_map(|lives| &lives.observed);
    let (lo, hi) = extent(points().map(|point| height(point.1)))?;
    let shares = [0.999, 0.99, 0.9, 0.7, 0.5, 0.3, 0.2].into_iter();
    let decades = (1..12).flat_map(|power| [1.0, 0.5, 0.2].map(|times| times * 0.1f64.powi(power)));
    let label = |share: f64| match share {
        0.999 => "99.9%".to_owned(),
        ..0.01 => format!("{}%", crate::number::rounded(100.0 * share, 1)),
        _ => percent(share),
    };
    let y = Axis::marked(
        "Share failed",
        (lo - 1.0, hi + 0.7),
        shares.chain(decades).map(|it| (height(it), label(it))),
    );
    let along = series.iter().flat_map(|lives| lives.model.iter().map(|point| point.0));
    let (first, last) = (extent(points().map(|point| point.0))?, extent(along.filter(|&x| x > 0.0))?);
    let x = Axis::new(
        name,
        Scale::Log,
        (last.0.max(Scale::Log.pad((first.0, last.1), 0.15).0).min(first.0), last.1),
    );
    let mut panel = Panel::new(Size::Large, "", x, y);
    for (i, Lives { observed, model, .. }) in series.iter().enumerate() {
        if series.len() == 1 {
            panel.band(OUTER, model.iter().map(|(x, [lo, _, hi])| (*x, height(*lo), height(*hi))));
        }
        let inside = model.iter().filter(|(_, [_, share, _])| 0.0 < *share && *share < 1.0);
        panel.path(Ink::series(i), inside.map(|(x, [_, share, _])| (*x, height(*share))));
        let colour = if series.len() == 1 { BLACK } else { hue(i) };
        let ink = Ink::Dot { colour, radius: if observed.len() > 40 { 1.8 } else { 2.8 }, opacity: 1.0 };
        panel.points(ink, observed.iter().map(|&(x, share)| (x, height(share))));
    }
    Some(panel)
}
