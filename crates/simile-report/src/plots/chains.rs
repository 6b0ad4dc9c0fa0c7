//! Traces and pair plots.

use super::posterior::Marginal;
use crate::Quantity;
use crate::draw::{Axis, BLUE, Figure, Ink, Panel, Size, hue};
use crate::number::{counted, fixed};
use crate::sample::{rank_scores, spaced, thin};

/// The draws that one trace panel shows, over all of its chains.
const TRACE_POINTS: usize = 1000;
const MOST_CHAINS: usize = 24;
/// All of the pairs of six parameters.
const MOST_PAIRS: usize = 15;
const PAIR_POINTS: usize = 1200;

fn chain_ink(chain: usize) -> Ink {
    Ink::Line { colour: hue(chain), width: 0.8, dash: "none", opacity: 0.75 }
}

pub(crate) fn traces(marginals: &[Marginal], quantities: usize) -> Figure {
    let all = || marginals.iter().flat_map(|marginal| &marginal.quantity.chains);
    let longest = all().map(Vec::len).max().unwrap_or(0);
    let chains = marginals.iter().map(|marginal| marginal.quantity.chains.len()).max().unwrap_or(0);
    let shown = (TRACE_POINTS / chains.clamp(2, MOST_CHAINS)).min(longest);

    let panel = |marginal: &Marginal| {
        let x = Axis::up_to("Iteration", longest as f64);
        let mut y = marginal.axis.clone();
        y.range = y.scale.pad(y.range, 0.03);
        let mut panel = Panel::new(Size::among(marginals.len()), &marginal.quantity.name, x, y);
        for (i, chain) in marginal.quantity.chains.iter().take(MOST_CHAINS).enumerate() {
            let kept = spaced(chain.len(), (shown * chain.len()).div_ceil(longest.max(1)));
            panel.path(chain_ink(i), kept.map(|at| (at as f64 + 1.0, chain[at])));
        }
        let rhat = marginal.quantity.estimate.rhat;
        panel.note(if rhat < 1e6 { format!("R-hat {}", fixed(rhat, 3)) } else { String::new() });
        panel
    };
    let mut caption = "Chains that have mixed overlap, with no drift and no long flat stretch.".to_owned();
    if shown < longest {
        caption += &format!(" Each is thinned to {} of {}.", shown, counted(longest, "draw"));
    }
    if chains > MOST_CHAINS {
        caption += &format!(" The first {MOST_CHAINS} of {chains} chains are shown.");
    }
    let figure = Figure::new("traces", "Traces", &caption, marginals.iter().map(panel).collect());
    let keyed = if (2..=7).contains(&chains) { chains } else { 0 };
    (0..keyed)
        .fold(figure, |figure, i| figure.key(chain_ink(i), &format!("Chain {}", i + 1)))
        .out_of(quantities)
}

/// At most `most` draws, the same ones for every quantity.
pub(crate) fn some_draws(quantity: &Quantity, most: usize) -> Vec<f64> {
    thin(&quantity.chains.concat(), most)
}

pub(crate) fn pairs(marginals: &[Marginal]) -> Figure {
    let parameters: Vec<_> = marginals.iter().filter(|m| !m.quantity.derived && m.varies()).collect();
    let scores: Vec<_> = parameters.iter().map(|m| rank_scores(&some_draws(m.quantity, 5000))).collect();
    let correlation = |x: usize, y: usize| scores[x].iter().zip(&scores[y]).map(|(a, b)| a * b).sum::<f64>();
    let indices = (0..parameters.len()).flat_map(|x| (x + 1..parameters.len()).map(move |y| (x, y)));
    let mut pairs: Vec<_> = indices.map(|(x, y)| (parameters[x], parameters[y], correlation(x, y))).collect();

    let mut caption =
        "A sample of the draws for each pair of parameters, with their rank correlation.".to_owned();
    if pairs.len() > MOST_PAIRS {
        caption += &format!(" Of {} pairs, these nine are the most strongly correlated.", pairs.len());
        pairs.sort_by(|a, b| b.2.abs().total_cmp(&a.2.abs()));
        pairs.truncate(9);
    }
    let panel = |&(x, y, correlation): &(&Marginal, &Marginal, f64)| {
        let mut panel = Panel::new(Size::among(pairs.len()), "", x.axis.clone(), y.axis.clone());
        let (across, up) = (some_draws(x.quantity, PAIR_POINTS), some_draws(y.quantity, PAIR_POINTS));
        panel.points(Ink::cloud(BLUE, across.len()), across.into_iter().zip(up));
        panel.note(format!("correlation {}", fixed(correlation, 2)));
        panel
    };
    Figure::new("pairs", "Pairs", &caption, pairs.iter().map(panel).collect())
}
