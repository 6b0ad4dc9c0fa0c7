//! A density's answer to a question: the log probability of each row, and its derivative by every operand.

use simile_simd::{Intervals, Isa, Mixture, Panel};

use super::cell::Cells;
use super::density::Density;
use super::head::{Head, Twist};
use super::network::Pass;
use super::probes::Ask;
use super::support::{Atom, Support};
use super::thinness::{THIN, heavier_by};
use super::warp::{Base, Warp};
use crate::math::numeric::{add_multiple, normalised_weights};

/// A log density below this is extrapolated, however many the simulations. It falls only as its own log from there,
/// so that rows far from a rough density do not outweigh all the others.
const FAINT: f64 = -20.0;
/// The log probability of a value that no simulation comes near. It is finite so that a search can leave it.
const IMPOSSIBLE: f64 = -150.0;

/// The rows of one call, and the derivatives so far. The work goes column by column wherever it can, in vectors.
struct Rows<'a> {
    /// The inputs come first.
    operands: &'a [&'a [f64]],
    count: usize,
    /// A column for each input.
    features: Vec<Vec<f64>>,
    by_features: Vec<Vec<f64>>,
    ln: &'a mut [f64],
    partials: &'a mut [f64],
}

impl Density {
    /// As an [`Oracle`](crate::exec::Oracle).
    pub fn answer(&self, question: usize, operands: &[&[f64]], ln: &mut [f64], partials: &mut [f64]) {
        let (size, count) = (self.frame.inputs(), ln.len());
        let (features, slopes): (Vec<_>, Vec<_>) =
            (0..size).map(|input| self.frame.column(input, operands[input])).unzip();
        let mut by_features = vec![vec![0.0; count]; if partials.is_empty() { 0 } else { size }];
        ln.fill(0.0);
        // A feature that is not finite makes its row NaN.
        features.iter().for_each(|column| add_multiple(ln, column, 0.0));
        self.frame.penalise(&features, ln, &mut by_features);
        partials.fill(0.0);
        let mut rows = Rows { operands, count, features, by_features, ln, partials };
        let chain = &self.chains[question];
        let places: Vec<usize> = chain.iter().map(|(_, position)| size + 4 * position).collect();
        for (length, (head, _)) in chain.iter().enumerate() {
            Link::new(self, &self.heads[*head], &places[..=length], &rows).multiply(&mut rows);
        }
        for ((partials, by_feature), slopes) in
            rows.partials.chunks_mut(count).zip(rows.by_features).zip(slopes)
        {
            partials.iter_mut().zip(by_feature).zip(slopes).for_each(|((sum, by), slope)| *sum += by * slope);
        }
        for (row, ln) in rows.ln.iter_mut().enumerate().filter(|own| !own.1.is_finite()) {
            *ln = f64::NEG_INFINITY;
            rows.partials.iter_mut().skip(row).step_by(count).for_each(|partial| *partial = 0.0);
        }
    }
}

impl Rows<'_> {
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
    asks: Vec<Ask>,
    pass: Pass,
    /// Unless every class is a point mass.
    cells: Option<Cells>,
    /// Features of the context, each with an operand that moves it, and the slope in each row.
    moved: Vec<(usize, usize, Vec<f64>)>,
}

impl<'a> Link<'a> {
    /// Runs the network. `places` has the first operand of each output of the head's context, and then of its own.
    fn new(density: &'a Density, head: &'a Head, places: &[usize], rows: &Rows) -> Self {
        let (support, place) = (&density.supports[head.output], places[places.len() - 1]);
        let (inputs, mut context, mut moved) =
            (&rows.operands[..rows.features.len()], Vec::new(), Vec::new());
        for (&(output, is_value), &place) in head.context.iter().zip(places) {
            let (known, asks) = (&density.supports[output], Ask::read_all(&rows.operands[place..]));
            if is_value {
                let class = |(row, ask)| inside(known, ask, inputs, row).next().unwrap_or(known.atoms.len());
                let classes: Vec<usize> = asks.iter().enumerate().map(class).collect();
                if let Some(slopes) = known.tell_values(&classes, &asks, &mut context) {
                    let halves: Vec<f64> = slopes.iter().map(|slope| 0.5 * slope).collect();
                    moved.extend([0, 1].map(|side| (context.len() - 1, place + side, halves.clone())));
                }
                continue;
            }
            for side in 0..2 {
                let (features, slopes) = asks.iter().map(|ask| known.range_feature(ask.ends[side])).unzip();
                moved.push((context.len(), place + side, slopes));
                context.push(features);
            }
        }
        let features = || rows.features.iter().chain(&context).map(Vec::as_slice);
        let mut pass = head.network.pass(Panel::holding(rows.count, Isa::chosen()));
        let width = pass.panel.width();
        for (lanes, column) in pass.features().chunks_mut(width).zip(features()) {
            lanes.iter_mut().zip(column).for_each(|(lane, x)| *lane = *x as f32);
        }
        head.network.forward(&head.network.weights, &mut pass);
        let asks = Ask::read_all(&rows.operands[place..]);
        let cells = support.rest.as_ref().map(|rest| {
            let locations = head.locations(rows.count, features().chain(inputs.iter().copied()));
            let moved = |(row, ask): (usize, &Ask)| ask.less(rest.origin(|input| inputs[input][row]));
            let moved: Option<Vec<Ask>> = rest.edge.map(|_| asks.iter().enumerate().map(moved).collect());
            Cells::new(rest, moved.as_ref().unwrap_or(&asks), &locations, head.spread)
        });
        Self { head, support, place, asks, pass, cells, moved }
    }

    fn multiply(mut self, rows: &mut Rows) {
        let (twist, network, width) = (&self.head.twist, &self.head.network, self.pass.panel.width());
        let changes =
            if let Twist::Step(step) = twist { network.changes(step, &mut self.pass) } else { Vec::new() };
        let has_slopes = !(rows.partials.is_empty() && changes.is_empty());
        let (mixed, rest) = (self.mix(has_slopes), self.support.atoms.len());
        let ((ln_gates, slopes), gates) = (self.pass.outputs(), network.gates);
        let (by_gates, by_shape) = slopes.split_at_mut(gates * width);
        // How much each lane counts towards the derivatives, and how much its mixture does.
        let (mut weights, mut rest_weights) = (vec![0.0; width], vec![0.0; width]);
        // Raising an edge is lowering both ends of the set.
        let edge = self.support.edge_input();
        for (row, ask) in self.asks.iter().enumerate() {
            let ln_gate =
                |class: usize| if gates > 0 { f64::from(ln_gates[class * width + row]) } else { 0.0 };
            let cell = self.cells.as_ref().filter(|cells| cells.has(row) && mixed.ln_rest[row].is_finite());
            let ln_cell = cell.map(|cell| ln_gate(rest) + f64::from(mixed.ln_rest[row]) + cell.ln_share(row));
            let (mut whole, mut masses) = (ln_cell, 0);
            for ln in inside(self.support, ask, rows.operands, row).map(ln_gate) {
                whole = Some(whole.map_or(ln, |sum| sum.max(ln) + (-(sum - ln).abs()).exp().ln_1p()));
                masses += 1;
            }
            let narrowness = |ln_scale: f64| match cell {
                _ if masses > 0 => 0.0,
                Some(cell) => cell.ln_narrowness(row, ln_scale),
                // An exact value has a nominal width, which is no part of how unlikely it is.
                None if ask.ln_width.is_nan() => 0.0,
                None => ask.ln_width,
            };
            let (mut ln, weight) = match whole {
                None => {
                    let (ln, slope) = impossible(self.support, ask, |input| rows.operands[input][row]);
                    rows.add(self.place + 1, row, slope);
                    edge.into_iter().for_each(|input| rows.add(input, row, -slope));
                    (narrowness(0.0) + ln, 0.0)
                }
                Some(ln) if ln < FAINT && ln - narrowness(0.0) < FAINT => {
                    let depth = (ln - narrowness(0.0)) / FAINT;
                    (narrowness(0.0) + (FAINT * (1.0 + depth.ln())).max(IMPOSSIBLE - FAINT), depth.recip())
                }
                Some(ln) => (ln, 1.0),
            };
            if matches!(twist, Twist::Heavier) && ln.is_finite() {
                let ln_scale = mixed.ln_scales.get(row).copied().unwrap_or(0.0);
                ln += heavier_by((THIN / self.head.simulations).ln() + narrowness(ln_scale) - ln);
            }
            rows.ln[row] += ln;
            let Some(whole) = whole.filter(|_| has_slopes) else { continue };
            weights[row] = weight as f32;
            let mut share_of = |class: usize, ln: f64| {
                let share = if ln == whole { weight } else { weight * (ln - whole).exp() };
                by_gates.get_mut(class * width + row).into_iter().for_each(|slope| *slope = share as f32);
                share
            };
            for class in inside(self.support, ask, rows.operands, row).take(masses) {
                share_of(class, ln_gate(class));
            }
            let Some((cell, ln)) = cell.zip(ln_cell) else { continue };
            let share = share_of(rest, ln);
            rest_weights[row] = share as f32;
            // Moving both ends is moving the location the other way.
            let by = cell.by_operands(row, ask, -f64::from(by_shape[row]), mixed.by_upper[row].into());
            (self.place..).zip(by).for_each(|(operand, slope)| rows.add(operand, row, share * slope));
            edge.into_iter().for_each(|input| rows.add(input, row, -share * (by[0] + by[1])));
        }
        if !has_slopes {
            return;
        }
        for (slopes, shares) in by_gates.chunks_mut(width).zip(mixed.shares.chunks(width)) {
            let lanes = slopes.iter_mut().zip(shares).zip(&weights);
            lanes.for_each(|((slope, share), weight)| *slope -= weight * share);
        }
        let is_whole = rest_weights[..rows.count].iter().all(|weight| *weight == 1.0);
        for slopes in by_shape.chunks_mut(width).filter(|_| !is_whole) {
            let lanes = slopes.iter_mut().zip(&rest_weights);
            lanes.for_each(|(slope, weight)| *slope = if *weight == 0.0 { 0.0 } else { *slope * weight });
        }
        for (slopes, changes) in slopes.chunks(width).zip(changes.chunks(width)) {
            let lanes = rows.ln.iter_mut().zip(slopes).zip(changes);
            lanes.for_each(|((ln, slope), change)| *ln += f64::from(slope * change));
        }
        if !rows.partials.is_empty() {
            self.pass_back(rows);
        }
    }

    /// From the slopes of the network's outputs to the inputs and the context.
    fn pass_back(mut self, rows: &mut Rows) {
        let (network, width, size) = (&self.head.network, self.pass.panel.width(), rows.features.len());
        let mut by_line = vec![0.0; rows.count];
        let by_location = by_line.iter_mut().zip(&self.pass.outputs().1[network.gates * width..]);
        by_location.for_each(|(own, slope)| *own = f64::from(*slope) * self.head.spread.recip());
        network.backward(&network.weights, &mut self.pass);
        let ((for_features, for_inputs), slopes) = (self.head.line_slopes(), self.pass.feature_slopes());
        let by_feature = |feature: usize| {
            let lanes = slopes[feature * width..].iter().zip(&by_line);
            lanes.map(move |(slope, by_line)| f64::from(*slope) + by_line * for_features[feature])
        };
        for (input, for_input) in for_inputs.iter().enumerate() {
            rows.by_features[input].iter_mut().zip(by_feature(input)).for_each(|(sum, slope)| *sum += slope);
            add_multiple(&mut rows.partials[input * rows.count..], &by_line, *for_input);
        }
        for (feature, operand, slopes) in &self.moved {
            let lanes =
                rows.partials[operand * rows.count..].iter_mut().zip(slopes).zip(by_feature(size + feature));
            lanes.for_each(|((sum, slope), by)| *sum += slope * by);
        }
    }

    /// Leaves the gates' outputs as log probabilities, and may set the slopes of the mixture's.
    fn mix(&mut self, has_slopes: bool) -> Mixed {
        let (head, panel, width) = (self.head, self.pass.panel, self.pass.panel.width());
        let (gates, (outputs, slopes)) = (head.network.gates * width, self.pass.outputs());
        let (logits, shape) = outputs.split_at_mut(gates);
        let [mut values, mut upper, mut widths, mut weights, ln_rest, by_upper] =
            [(); 6].map(|()| vec![0.0; width]);
        let mut mixed = Mixed { ln_rest, by_upper, shares: vec![0.0; gates], ln_scales: Vec::new() };
        panel.softmax(logits, &mut mixed.shares);
        if let Some(cells) = &self.cells {
            for lane in (0..self.asks.len()).filter(|&lane| cells.has(lane)) {
                let [lo, hi] = cells.ends.each_ref().map(|ends| ends[lane]);
                (values[lane], upper[lane], widths[lane], weights[lane]) =
                    (lo as f32, hi as f32, (hi - lo).max(1e-20) as f32, 1.0);
            }
            let intervals = Some(Intervals { upper: &upper, widths: &widths, by_upper: &mut mixed.by_upper });
            let (ln, slopes) =
                (&mut mixed.ln_rest[..], if has_slopes { &mut slopes[gates..] } else { &mut [] });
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
                mixed.ln_scales = (0..self.asks.len()).map(ln_scale).collect();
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
fn inside(support: &Support, ask: &Ask, inputs: &[&[f64]], row: usize) -> impl Iterator<Item = usize> {
    let holds = move |(class, atom): (usize, &Atom)| {
        ask.holds(atom.value(|input| inputs[input][row])).then_some(class)
    };
    support.atoms.iter().enumerate().filter_map(holds)
}

/// The log probability of a set that holds nothing which is ever simulated. It leads up to a lower edge, with a slope
/// by the set's upper end.
fn impossible(support: &Support, ask: &Ask, input: impl Fn(usize) -> f64) -> (f64, f64) {
    let [lo, hi] = ask.ends;
    match support.rest.as_ref().map(|rest| (rest.own_warp(), hi - rest.origin(input))) {
        _ if lo > hi || lo.is_nan() || hi.is_nan() => (f64::NEG_INFINITY, 0.0),
        Some((Warp { base: Base::Log(origin), centre, .. }, hi)) if hi <= origin && hi.is_finite() => {
            let (typical, gap) = (centre.exp(), origin - hi);
            (IMPOSSIBLE - (gap / typical).ln_1p(), 1.0 / (typical + gap))
        }
        _ => (IMPOSSIBLE, 0.0),
    }
}
