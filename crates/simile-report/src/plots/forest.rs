//! Each group's value of an indexed name, against the population that the groups come from.

use crate::Forest;
use crate::draw::{Axis, BLACK, BLUE, Figure, Ink, POINT, Panel, Size, TINTS};
use crate::number::counted;
use crate::sample::{Sorted, extent, thin};
use crate::scale::Scale;

use super::posterior::MOST_QUANTITIES;

/// More groups than this stand side by side, without their labels.
pub(super) const MOST_LABELLED: usize = 40;
/// A panel is about 400 pixels wide, so more would not be told apart.
const MOST_DRAWN: usize = 400;
const WIDE: Ink = Ink::Fill(TINTS[0]);
const NARROW: Ink = Ink::Fill(TINTS[1]);
const CENTRE: Ink = Ink::dashed(BLUE, 1.2);

pub(crate) fn figure(forests: &[Forest]) -> Figure {
    let caption = "Each group's posterior median and 95% interval, in order of the medians. The bands show where a new \
                   group from the same population would lie.";
    Figure::new(
        "groups",
        "Groups and their population",
        caption,
        forests.iter().take(MOST_QUANTITIES).map(panel).collect(),
    )
    .key(POINT, "Group")
    .key(CENTRE, "Median of a new group")
    .key(NARROW, "Central 50%")
    .key(WIDE, "Central 95%")
    .out_of(forests.len())
}

fn panel(forest: &Forest) -> Panel {
    let mut groups: Vec<_> = forest.groups.iter().collect();
    groups.sort_by(|a, b| a.1.q50.total_cmp(&b.1.q50));
    let (groups, population) = (thin(&groups, MOST_DRAWN), Sorted::of(&forest.population));
    let ends: Sorted = groups.iter().flat_map(|(_, it)| [it.q2_5, it.q50, it.q97_5]).collect();
    let (lo, hi) = extent(ends.iter().copied()).unwrap_or((0.0, 1.0));
    // Groups with a vague prior of their own would be lost in it, so it widens the axis only so far.
    let (from, to) = if population.is_empty() { (lo, hi) } else { population.range(0.025) };
    let range = (from.clamp(lo - (hi - lo) / 2.0, lo), to.clamp(hi, hi + (hi - lo) / 2.0));
    let values = Axis::around(&forest.name, Scale::suiting(&ends, range), [range.0, range.1]);

    let is_labelled = groups.len() <= MOST_LABELLED;
    let mut panel = if is_labelled {
        let labels = Axis::rows(groups.iter().map(|group| group.0.clone()).collect());
        Panel::new(Size::Rows(groups.len()), &forest.name, values, labels)
    } else {
        Panel::new(Size::Large, &forest.name, Axis::in_order("Groups", groups.len()), values)
    };
    let facing = |place: f64, value: f64| if is_labelled { (value, place) } else { (place, value) };
    let (first, last) = (-0.5, groups.len() as f64 - 0.5);
    if !population.is_empty() {
        for (ink, (lo, hi)) in [(WIDE, population.range(0.025)), (NARROW, population.range(0.25))] {
            panel.path(ink, [facing(first, lo), facing(last, lo), facing(last, hi), facing(first, hi)]);
        }
        panel.path(CENTRE, [first, last].map(|place| facing(place, population.quantile(0.5))));
    }
    let rows = || (0..).map(f64::from).zip(&groups).map(|(place, group)| (place, group.1));
    let (line, dot) = match is_labelled {
        true => (Ink::line(BLACK, 1.3), POINT),
        false => {
            (Ink::line("#7d8794", (150.0 / groups.len() as f64).min(1.2)), Ink::cloud(BLACK, groups.len()))
        }
    };
    panel.segments(line, rows().map(|(place, it)| [it.q2_5, it.q97_5].map(|end| facing(place, end))));
    panel.points(dot, rows().map(|(place, it)| facing(place, it.q50)));
    let shown =
        if groups.len() < forest.groups.len() { format!("{} of ", groups.len()) } else { String::new() };
    panel.note(shown + &counted(forest.groups.len(), "group"));
    panel
}
