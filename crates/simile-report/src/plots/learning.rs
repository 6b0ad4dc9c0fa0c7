//! A learned density beside fresh simulations, and what its checks found.

use crate::draw::{Axis, BLUE, Figure, GREY, GUIDE, Ink, Panel, RED, Size};
use crate::scale::Scale;

const MOST_PANELS: usize = 12;
const LEARNED: Ink = Ink::line(BLUE, 1.6);
const FRESH: Ink = Ink::Dot { colour: GREY, radius: 2.4, opacity: 0.9 };
const LIMIT: Ink = Ink::dashed(RED, 1.4);

/// How a likelihood was learned and checked.
#[derive(Clone, Debug, Default)]
pub struct Learning {
    /// Each check, with the change that it found in posterior standard deviations.
    pub changes: Vec<(String, f64)>,
    /// The change beyond which the fit is not trusted.
    pub tolerance: f64,
    /// One for each part of each density.
    pub tallies: Vec<Tally>,
}

/// Fresh simulations of one column, beside what the learned density expects.
#[derive(Clone, Debug, Default)]
pub struct Tally {
    /// As in `rt given response`.
    pub name: String,
    /// The middle of each bin of the normal score, with the counts that were seen and expected.
    pub scores: Vec<[f64; 3]>,
    /// The same for each point mass, by name.
    pub classes: Vec<(String, f64, f64)>,
}

pub(crate) fn frequencies(learning: &Learning) -> Figure {
    let kinds = learning.tallies.iter().flat_map(|tally| {
        [
            (!tally.scores.is_empty()).then_some((tally, true)),
            (tally.classes.len() > 1).then_some((tally, false)),
        ]
    });
    let kinds: Vec<_> = kinds.flatten().collect();
    let panel = |&(tally, is_continuous): &(&Tally, bool)| {
        let (mut counts, x) = if is_continuous {
            (
                tally.scores.clone(),
                Axis::around("Normal score", Scale::Linear, tally.scores.iter().map(|bin| bin[0])),
            )
        } else {
            let counts = (0..).zip(&tally.classes).map(|(level, class)| [f64::from(level), class.1, class.2]);
            (
                counts.collect(),
                Axis::levels("Value", tally.classes.iter().map(|class| class.0.clone()).collect()),
            )
        };
        counts.retain(|own| own[1].max(own[2]) >= 1.0);
        let shown = counts.iter().flat_map(|own| [own[1], own[2]]).chain([1.0]).filter(|count| *count >= 1.0);
        let mut panel = Panel::new(
            Size::among(kinds.len()),
            &tally.name,
            x,
            Axis::around("Simulations", Scale::Log, shown),
        );
        let expected = counts.iter().filter(|own| own[2] >= 1.0);
        if is_continuous {
            panel.path(LEARNED, expected.map(|own| (own[0], own[2])));
        } else {
            panel.segments(LEARNED, expected.map(|own| [(own[0] - 0.3, own[2]), (own[0] + 0.3, own[2])]));
        }
        panel.points(FRESH, counts.iter().filter(|own| own[1] >= 1.0).map(|own| (own[0], own[1])));
        panel
    };
    let caption = "Simulations at posterior draws, which the density had not seen. A continuous value is shown by its \
                   normal score: where it falls in the learned distribution at its own inputs. The scale is \
                   logarithmic, so that the tails can be seen.";
    Figure::new(
        "learned-frequencies",
        "Learned against simulated",
        caption,
        kinds.iter().take(MOST_PANELS).map(panel).collect(),
    )
    .key(LEARNED, "Learned")
    .key(FRESH, "Fresh simulations")
    .out_of(kinds.len())
}

pub(crate) fn checks(learning: &Learning) -> Figure {
    let (names, changes): (Vec<String>, Vec<f64>) = learning.changes.iter().cloned().unzip();
    let top = 1.15 * changes.iter().copied().fold(learning.tolerance, f64::max);
    let mut panel =
        Panel::new(Size::among(1), "", Axis::levels("Check", names), Axis::up_to("Standard deviations", top));
    let levels = || (0..).map(f64::from).zip(changes.iter().copied());
    panel.segments(GUIDE, levels().map(|(level, change)| [(level, 0.0), (level, change)]));
    panel.points(Ink::Dot { colour: BLUE, radius: 4.0, opacity: 1.0 }, levels());
    panel.horizontal(LIMIT, learning.tolerance);
    let caption = "Each check puts another density in the place of the learned one. Shown is the most by which a \
                   parameter's mean or width would change. The cost combines the greatest with the noise.";
    Figure::new("learned-checks", "The cost of learning", caption, vec![panel])
        .key(LIMIT, "Not trusted beyond this cost")
}
