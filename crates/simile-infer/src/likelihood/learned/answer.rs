//! A density's answer to a question: the log probability of each row, and its derivative by every operand.

use simile_simd::{Intervals, Isa, Mixture, Panel};

use super::cell::Cell;
use super::density::Density;
use super::head::{Head, Twist};
use super::network::Pass;
use super::probes::Ask;
use super::support::Support;
use super::warp::Base;
use crate::math::numeric::normalised_weights;

/// A log density below this is extrapolated, however many the simulations. It falls only as its own log from there,
/// so that rows far from a rough density do not outweigh all the others.
const FAINT: f64 = -20.0;
/// The log probability of a value that no simulation comes near. It is finite so that a search can leave it.
const IMPOSSIBLE: f64 = -150.0;
/// A density is known where at least this many simulations fell within a standard deviation of a component.
const THIN: f64 = 10.0;

/// The rows of one call, and the derivatives so far.
struct Rows<'a> {
    operands: &'a [&'a [f64]],
    count: usize,
    /// The inputs and their features, row after row.
    plain: Vec<f64>,
    features: Vec<f64>,
    by_features: Vec<f64>,
    ln: &'a mut [f64],
    partials: &'a mut [f64],
}

impl Density {
    /// As an [`Oracle`](crate::exec::Oracle).
    pub fn answer(&self, question: usize, operands: &[&[f64]], ln: &mut [f64], partials: &mut [f64]) {
        let (size, count) = (self.frame.inputs(), ln.len());
        let [mut plain, mut features, mut by_features, mut slopes] =
            [(); 4].map(|()| vec![0.0; size * count]);
        for (row, ln) in ln.iter_mut().enumerate() {
            let (own, mut is_finite) = (row * size..(row + 1) * size, true);
            for (input, place) in own.clone().enumerate() {
                plain[place] = operands[input][row];
                let is_repeated = row > 0 && plain[place] == plain[place - size];
                (features[place], slopes[place]) = match is_repeated {
                    true => (features[place - size], slopes[place - size]),
                    false => self.frame.feature(input, plain[place]),
                };
                is_finite &= features[place].is_finite();
            }
            *ln = if is_finite {
                self.frame.penalty(&features[own.clone()], &mut by_features[own])
            } else {
                f64::NAN
            };
        }
        partials.fill(0.0);
        let mut rows = Rows { operands, count, plain, features, by_features, ln, partials };
        let chain = &self.chains[question];
        let places: Vec<usize> = chain.iter().map(|(_, position)| size + 4 * position).collect();
        for (length, (head, _)) in chain.iter().enumerate() {
            Link::new(self, &self.heads[*head], &places[..=length], &rows).multiply(&mut rows);
        }
        for row in 0..count {
            let is_possible = rows.ln[row].is_finite();
            for input in 0..size.min(rows.partials.len()) {
                rows.partials[input * count + row] +=
                    rows.by_features[row * size + input] * slopes[row * size + input];
            }
            if !is_possible {
                rows.ln[row] = f64::NEG_INFINITY;
                rows.partials.iter_mut().skip(row).step_by(count).for_each(|partial| *partial = 0.0);
            }
        }
    }
}

impl Rows<'_> {
    fn of_row<'r>(&self, all: &'r [f64], row: usize) -> &'r [f64] {
        let size = all.len() / self.count;
        &all[row * size..][..size]
    }

    fn add(&mut self, operand: usize, row: usize, slope: f64) {
        self.partials.get_mut(operand * self.count + row).into_iter().for_each(|sum| *sum += slope);
    }
}

/// One head of a chain, evaluated for the rows of one call.
struct Link<'a> {
    head: &'a Head,
    support: &'a Support,
    /// The first operand of its own output.
    place: usize,
    pass: Pass,
    cells: Vec<Option<Cell>>,
    /// Rows, each with a feature of the context, an operand that moves it, and the slope.
    moved: Vec<(usize, usize, usize, f64)>,
}

impl<'a> Link<'a> {
    /// Runs the network. `places` has the first operand of each output of the head's context, and then of its own.
    fn new(density: &'a Density, head: &'a Head, places: &[usize], rows: &Rows) -> Self {
        let (support, place) = (&density.supports[head.output], places[places.len() - 1]);
        let mut pass = head.network.pass(Panel::holding(rows.count, Isa::chosen()));
        let (width, mut features, mut moved) = (pass.panel.width(), Vec::new(), Vec::new());
        let mut cells = vec![None; rows.count];
        for row in (0..rows.count).filter(|&row| rows.ln[row].is_finite()) {
            let inputs = rows.of_row(&rows.plain, row);
            features.clear();
            features.extend(rows.of_row(&rows.features, row));
            for (&(output, is_value), &place) in head.context.iter().zip(places) {
                let (known, ask) = (&density.supports[output], Ask::read(&rows.operands[place..], row));
                let (slopes, back) = if is_value {
                    let class = inside(known, &ask, inputs).next().unwrap_or(known.atoms.len());
                    ([0.5 * known.tell_value(class, ask.middle(), &mut features); 2], [1, 1])
                } else {
                    (known.tell_range(&ask, &mut features), [2, 1])
                };
                let moving = (0..2).filter(|&side| slopes[side] != 0.0 && !rows.partials.is_empty());
                moved.extend(
                    moving.map(|side| (row, features.len() - back[side], place + side, slopes[side])),
                );
            }
            let lanes = pass.features();
            features.iter().enumerate().for_each(|(feature, x)| lanes[feature * width + row] = *x as f32);
            if let Some(rest) = &support.rest {
                let ask = Ask::read(&rows.operands[place..], row);
                cells[row] = Cell::new(rest, &ask, head.location(&features, inputs), head.spread);
            }
        }
        head.network.forward(&head.network.weights, &mut pass);
        Self { head, support, place, pass, cells, moved }
    }

    fn multiply(mut self, rows: &mut Rows) {
        let (twist, network, width) = (&self.head.twist, &self.head.network, self.pass.panel.width());
        let changes =
            if let Twist::Step(step) = twist { network.changes(step, &mut self.pass) } else { Vec::new() };
        let (mixed, rest) = (self.mix(), self.support.atoms.len());
        let ((ln_gates, slopes), gates) = (self.pass.outputs(), network.gates);
        // How much each lane counts towards the derivatives, and how much its mixture does.
        let (mut weights, mut rest_weights, mut parts) = (vec![0.0; width], vec![0.0; width], Vec::new());
        for row in 0..rows.count {
            let ask = Ask::read(&rows.operands[self.place..], row);
            let ln_gate =
                |class: usize| if gates > 0 { f64::from(ln_gates[class * width + row]) } else { 0.0 };
            let cell = self.cells[row].filter(|_| mixed.ln_rest[row].is_finite());
            parts.clear();
            parts.extend(
                inside(self.support, &ask, rows.of_row(&rows.plain, row))
                    .map(|class| (class, ln_gate(class))),
            );
            let only_cell = cell.filter(|_| parts.is_empty());
            parts.extend(
                cell.map(|cell| (rest, ln_gate(rest) + f64::from(mixed.ln_rest[row]) + cell.ln_share())),
            );
            // An exact value has a nominal width, which is no part of how unlikely it is.
            let nominal = if parts.is_empty() && !ask.ln_width.is_nan() { ask.ln_width } else { 0.0 };
            let narrowness = |ln_scale: f64| only_cell.map_or(nominal, |cell| cell.ln_narrowness(ln_scale));
            let whole =
                parts.iter().map(|part| part.1).reduce(|a, b| a.max(b) + (-(a - b).abs()).exp().ln_1p());
            let (mut ln, weight) = match whole {
                None => (
                    nominal + impossible(self.support, &ask, |slope| rows.add(self.place + 1, row, slope)),
                    0.0,
                ),
                Some(ln) if ln < FAINT && ln - narrowness(0.0) < FAINT => {
                    let depth = (ln - narrowness(0.0)) / FAINT;
                    (narrowness(0.0) + (FAINT * (1.0 + depth.ln())).max(IMPOSSIBLE - FAINT), depth.recip())
                }
                Some(ln) => (ln, 1.0),
            };
            if matches!(twist, Twist::Heavier) && ln.is_finite() {
                let ln_scale = mixed.ln_scales.get(row).copied().unwrap_or(0.0);
                ln = ln.max(ln.midpoint((THIN / self.head.simulations).ln() + narrowness(ln_scale)));
            }
            rows.ln[row] += ln;
            weights[row] = weight as f32;
            for &(class, ln_part) in &parts {
                let share = whole
                    .filter(|_| parts.len() > 1)
                    .map_or(weight, |whole| weight * (ln_part - whole).exp());
                slopes[..gates * width]
                    .get_mut(class * width + row)
                    .into_iter()
                    .for_each(|slope| *slope = share as f32);
                let Some(cell) = cell.filter(|_| class == rest) else { continue };
                rest_weights[row] = share as f32;
                if !rows.partials.is_empty() {
                    // Moving both ends is moving the location the other way.
                    let by = cell.by_operands(
                        &ask,
                        -f64::from(slopes[gates * width + row]),
                        mixed.by_upper[row].into(),
                    );
                    (self.place..).zip(by).for_each(|(operand, slope)| rows.add(operand, row, share * slope));
                }
            }
        }
        if rows.partials.is_empty() && changes.is_empty() {
            return;
        }
        let (by_gates, by_shape) = slopes.split_at_mut(gates * width);
        for (slopes, shares) in by_gates.chunks_mut(width).zip(mixed.shares.chunks(width)) {
            slopes
                .iter_mut()
                .zip(shares)
                .zip(&weights)
                .for_each(|((slope, share), weight)| *slope -= weight * share);
        }
        for slopes in by_shape.chunks_mut(width) {
            slopes
                .iter_mut()
                .zip(&rest_weights)
                .for_each(|(slope, weight)| *slope = if *weight == 0.0 { 0.0 } else { *slope * weight });
        }
        for (slopes, changes) in slopes.chunks(width).zip(changes.chunks(width)) {
            rows.ln
                .iter_mut()
                .zip(slopes)
                .zip(changes)
                .for_each(|((ln, slope), change)| *ln += f64::from(slope * change));
        }
        if !rows.partials.is_empty() {
            self.pass_back(rows);
        }
    }

    /// From the slopes of the network's outputs to the inputs and the context.
    fn pass_back(mut self, rows: &mut Rows) {
        let (network, width, size) =
            (&self.head.network, self.pass.panel.width(), rows.plain.len() / rows.count);
        let by_location =
            self.pass.outputs().1[network.gates * width..].iter().chain(std::iter::repeat(&0.0));
        let by_line: Vec<f64> =
            by_location.take(rows.count).map(|slope| f64::from(*slope) / self.head.spread).collect();
        network.backward(&network.weights, &mut self.pass);
        let ((for_features, for_inputs), slopes) = (self.head.line_slopes(), self.pass.feature_slopes());
        let by_feature = |feature: usize, row: usize| {
            f64::from(slopes[feature * width + row]) + by_line[row] * for_features[feature]
        };
        for (input, for_input) in for_inputs.iter().enumerate() {
            for (row, by_line) in by_line.iter().enumerate() {
                rows.by_features[row * size + input] += by_feature(input, row);
                rows.add(input, row, by_line * for_input);
            }
        }
        for &(row, feature, operand, slope) in &self.moved {
            rows.add(operand, row, slope * by_feature(feature, row));
        }
    }

    /// Leaves the gates' outputs as log probabilities, and sets the slopes of the mixture's.
    fn mix(&mut self) -> Mixed {
        let (head, panel, width) = (self.head, self.pass.panel, self.pass.panel.width());
        let (gates, (outputs, slopes)) = (head.network.gates * width, self.pass.outputs());
        let (logits, shape) = outputs.split_at_mut(gates);
        let [mut values, mut upper, mut widths, mut weights, ln_rest, by_upper] =
            [(); 6].map(|()| vec![0.0; width]);
        let mut mixed = Mixed { ln_rest, by_upper, shares: vec![0.0; gates], ln_scales: Vec::new() };
        panel.softmax(logits, &mut mixed.shares);
        for (lane, [lo, hi]) in (0..).zip(&self.cells).filter_map(|(lane, cell)| Some((lane, (*cell)?.ends)))
        {
            (values[lane], upper[lane], widths[lane], weights[lane]) =
                (lo as f32, hi as f32, (hi - lo).max(1e-20) as f32, 1.0);
        }
        if !shape.is_empty() {
            let intervals = Some(Intervals { upper: &upper, widths: &widths, by_upper: &mut mixed.by_upper });
            let (ln, slopes) = (&mut mixed.ln_rest[..], &mut slopes[gates..]);
            panel.mix(Mixture { shape, values: &values, weights: &weights, intervals, ln, slopes });
        }
        match &head.twist {
            Twist::Recalibrated(frequencies) => {
                frequencies.correct(panel, shape, [&values, &upper], logits, &mut mixed.ln_rest)
            }
            Twist::Heavier if !shape.is_empty() => {
                let ln_scale = |lane: usize| {
                    let at = |row: usize| f64::from(shape[row * width + lane]);
                    let components = || (0..head.network.components).map(|k| 2 + 3 * k);
                    let shares = normalised_weights(&components().map(at).collect::<Vec<_>>());
                    at(1) + components().zip(shares).map(|(row, share)| share * at(row + 2)).sum::<f64>()
                };
                mixed.ln_scales = (0..self.cells.len()).map(ln_scale).collect();
            }
            _ => {}
        }
        mixed
    }
}

/// For each lane.
struct Mixed {
    /// Of its cell, within the rest.
    ln_rest: Vec<f32>,
    by_upper: Vec<f32>,
    /// A row for each class.
    shares: Vec<f32>,
    /// Of a typical component. Only for [`Twist::Heavier`].
    ln_scales: Vec<f64>,
}

/// The point masses that a row's set holds.
fn inside(support: &Support, ask: &Ask, inputs: &[f64]) -> impl Iterator<Item = usize> {
    (0..support.atoms.len())
        .filter(move |&class| ask.holds(support.atoms[class].value(|input| inputs[input])))
}

/// The log probability of a set that holds nothing which is ever simulated. It leads up to a lower edge, with a slope
/// by the set's upper end.
fn impossible(support: &Support, ask: &Ask, add_slope: impl FnOnce(f64)) -> f64 {
    let [lo, hi] = ask.ends;
    match support.rest.as_ref().map(|rest| (rest.warp.base, rest.warp.centre.exp())) {
        _ if lo > hi || lo.is_nan() || hi.is_nan() => f64::NEG_INFINITY,
        Some((Base::Log(origin), typical)) if hi <= origin && hi.is_finite() => {
            add_slope(1.0 / (typical + origin - hi));
            IMPOSSIBLE - ((origin - hi) / typical).ln_1p()
        }
        _ => IMPOSSIBLE,
    }
}
