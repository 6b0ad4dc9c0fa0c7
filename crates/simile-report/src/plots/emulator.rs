//! How well an emulator predicts, and where its design lies.

use super::chains::some_draws;
use crate::draw::{Axis, BLUE, Figure, GREY, GUIDE, Ink, Panel, RED, Size};
use crate::number::significant;
use crate::sample::{Sorted, is_drawable, jiggle, thin};
use crate::scale::Scale;
use crate::{Emulator, EmulatorCheck, Quantity};

const MOST_POINTS: usize = 600;
const MOST_PANELS: usize = 12;
const BOX: Ink = Ink::dashed(RED, 1.4);
const DESIGN: Ink = Ink::Dot { colour: GREY, radius: 1.3, opacity: 0.6 };
const DRAW: Ink = Ink::Dot { colour: BLUE, radius: 1.8, opacity: 0.5 };

pub(crate) fn accuracy(emulator: &Emulator) -> Figure {
    let left_out = emulator.cross_validation.iter().map(|check| ("Cross-validation", check));
    let fresh = emulator.fresh.iter().map(|check| ("Fresh simulations", check));
    let checks: Vec<_> = left_out.chain(fresh).filter(|(_, check)| !check.pairs.is_empty()).collect();
    let size = Size::among(checks.len());
    let panels =
        checks.iter().take(MOST_PANELS).map(|(title, check)| agreement(size, title, check)).collect();
    let caption = "Cross-validation predicts design points that were left out; fresh simulations are made at \
                   posterior draws. Points of a good emulator lie on the line. The worst points are always drawn.";
    Figure::new("emulator-accuracy", "Predicted against simulated", caption, panels)
        .key(GUIDE, "Perfect prediction")
        .out_of(checks.len())
}

fn agreement(size: Size, title: &str, check: &EmulatorCheck) -> Panel {
    let mut pairs = check.pairs.clone();
    pairs.retain(|pair| is_drawable(pair.0) && is_drawable(pair.1));
    let values: Sorted = pairs.iter().flat_map(|pair| [pair.0, pair.1]).collect();
    let axis = |verb: &str| Axis::for_sample(&format!("{verb} {}", check.quantity), &values, 0.0);
    let mut panel = Panel::new(size, title, axis("Simulated"), axis("Predicted"));
    let (lo, hi) = panel.x.range;
    panel.path(GUIDE, [(lo, lo), (hi, hi)]);

    let squares: f64 = pairs.iter().map(|pair| (pair.0 - pair.1).powi(2)).sum();
    panel.note(format!("RMS error {}", significant((squares / pairs.len() as f64).sqrt(), 2)));
    let miss = |pair: &(f64, f64)| (panel.x.share(pair.0) - panel.x.share(pair.1)).abs();
    pairs.sort_by(|a, b| miss(b).total_cmp(&miss(a)));
    let (worst, rest) = pairs.split_at(pairs.len().min(MOST_POINTS / 10));
    let shown = [worst, &thin(rest, MOST_POINTS)].concat();
    panel.points(Ink::cloud(BLUE, shown.len()), shown);
    panel
}

/// One parameter's side of the box.
struct Side {
    axis: Axis,
    bounds: (f64, f64),
    design: Vec<f64>,
    draws: Vec<f64>,
}

impl Side {
    fn new(emulator: &Emulator, index: usize, quantity: &Quantity, bounds: (f64, f64)) -> Self {
        let value = |point: &Vec<f64>| point.get(index).copied().unwrap_or(f64::NAN);
        let design = thin(&emulator.design.iter().map(value).collect::<Vec<_>>(), MOST_POINTS);
        let draws = some_draws(quantity, 400);
        // A design that is even in the log has its median nearer the geometric middle of the box.
        let off_centre = |scale: Scale| (Sorted::of(&design).quantile(0.5) - scale.along(bounds, 0.5)).abs();
        let log =
            bounds.0 > 0.0 && bounds.1 > 4.0 * bounds.0 && off_centre(Scale::Log) < off_centre(Scale::Linear);
        let shown = design.iter().chain(&draws).copied().chain([bounds.0, bounds.1]);
        let axis = Axis::around(&quantity.name, if log { Scale::Log } else { Scale::Linear }, shown);
        Self { axis, bounds, design, draws }
    }

    /// Spreads the points of a lone parameter over a strip.
    fn strip(&self) -> Self {
        let spread = |values: &[f64]| (0..values.len()).map(|i| 0.95 * jiggle(i)).collect();
        let axis = Axis::new("Jiggled", Scale::Linear, (-0.55, 0.55)).bare();
        Self { axis, bounds: (-0.5, 0.5), design: spread(&self.design), draws: spread(&self.draws) }
    }
}

pub(crate) fn design(emulator: &Emulator, quantities: &[Quantity]) -> Figure {
    let parameters = quantities.iter().filter(|quantity| !quantity.derived).zip(&emulator.bounds);
    let mut sides: Vec<_> =
        parameters.enumerate().map(|(i, (q, &bounds))| Side::new(emulator, i, q, bounds)).collect();
    if let [only] = &sides[..] {
        sides.push(only.strip());
    }
    // Beyond three parameters, each is shown once, beside its neighbour.
    let pairs: Vec<(usize, usize)> = match sides.len() {
        3 => vec![(0, 1), (0, 2), (1, 2)],
        count => (0..count).step_by(2).map(|x| (x, (x + 1) % count)).collect(),
    };
    let panel = |&(x, y): &(usize, usize)| {
        let (x, y) = (&sides[x], &sides[y]);
        let mut panel = Panel::new(Size::among(pairs.len()), "", x.axis.clone(), y.axis.clone());
        panel.points(DESIGN, x.design.iter().copied().zip(y.design.iter().copied()));
        panel.boxes(BOX, [(x.bounds, y.bounds)]);
        panel.points(DRAW, x.draws.iter().copied().zip(y.draws.iter().copied()));
        panel
    };
    let caption =
        "The emulator knows the model only inside the box, so the draws should keep clear of its sides.";
    Figure::new(
        "emulator-design",
        "Design and box",
        caption,
        pairs.iter().take(MOST_PANELS).map(panel).collect(),
    )
    .key(DESIGN, "Design point")
    .key(DRAW, "Posterior draw")
    .key(BOX, "Box")
    .out_of(pairs.len())
}
