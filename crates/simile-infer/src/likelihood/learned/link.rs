//! One head's factor in an answer: its point masses and its mixture, weighed for each row's set.

use simile_simd::{Function, Intervals, Isa, Mixture, Panel};

use super::answer::Rows;
use super::cell::Cells;
use super::density::Density;
use super::head::{Head, Twist};
use super::network::Pass;
use super::probes::{Ask, Asked};
use super::support::Support;
use super::thinness::{THIN, heavier_by};
use super::warp::{Base, Warp};
use crate::math::numeric::{add_multiple, is_any, normalised_weights};

/// A log density below this is extrapolated, however many the simulations. It falls only as its own log from there,
/// so that rows far from a rough density do not outweigh all the others.
const FAINT: f64 = -20.0;
/// The log probability of a value that no simulation comes near. It is finite so that a search can leave it.
const IMPOSSIBLE: f64 = -150.0;

/// One head of a chain, evaluated for the rows of one call.
pub struct Link<'a> {
    head: &'a Head,
    support: &'a Support,
    /// The first operand of its own output.
    place: usize,
    asks: Asked<'a>,
    pass: Pass,
    /// Unless every class is a point mass.
    cells: Option<Cells>,
    /// Features of the context, each with an operand that moves it, and the slope in each row.
    moved: Vec<(usize, usize, Vec<f64>)>,
}

impl<'a> Link<'a> {
    /// Runs the network. `places` has the first operand of each output of the head's context, and then of its own.
    #[inline(always)]
    pub fn new(density: &'a Density, head: &'a Head, places: &[usize], rows: &Rows<'a>) -> Self {
        let (support, place) = (&density.supports[head.output], places[places.len() - 1]);
        let (inputs, mut context, mut moved) =
            (&rows.operands[..rows.features.len()], Vec::new(), Vec::new());
        for (&(output, is_value), &place) in head.context.iter().zip(places) {
            let (known, asks) = (&density.supports[output], Asked::new(&rows.operands[place..]));
            if is_value {
                if let Some(slopes) = known.tell_values(asks, inputs, &mut context) {
                    let halves: Vec<f64> = slopes.iter().map(|slope| 0.5 * slope).collect();
                    moved.extend([0, 1].map(|side| (context.len() - 1, place + side, halves.clone())));
                }
                continue;
            }
            for (side, ends) in asks.ends.into_iter().enumerate() {
                let (features, slopes) = ends.iter().map(|end| known.range_feature(*end)).unzip();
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
        let (asks, mut cells) = (Asked::new(&rows.operands[place..]), None);
        if let Some(rest) = &support.rest {
            let locations = head.locations(rows.count, features().chain(inputs.iter().copied()));
            cells = Some(Cells::new(rest, asks, inputs, &locations, head.spread));
        }
        Self { head, support, place, asks, pass, cells, moved }
    }

    #[inline(always)]
    pub fn multiply(mut self, rows: &mut Rows) {
        let (network, width) = (&self.head.network, self.pass.panel.width());
        let changes = match &self.head.twist {
            Twist::Step(step) => network.changes(step, &mut self.pass),
            _ => Vec::new(),
        };
        let has_slopes = !(rows.partials.is_empty() && changes.is_empty());
        let mixed = self.mix(has_slopes);
        let mut parts = self.parts(&mixed, rows);
        let mut whole = summed(&mut parts, rows.count);
        // How much each row counts towards the derivatives.
        let mut weights = vec![1.0; rows.count];
        let is_heavier = matches!(self.head.twist, Twist::Heavier);
        if is_heavier || is_any(&whole, |ln| ln < FAINT) {
            for (row, ln) in whole.iter_mut().enumerate().filter(|own| is_heavier || *own.1 < FAINT) {
                (*ln, weights[row]) = self.in_tail(row, *ln, (&parts, &mixed), rows);
            }
        }
        add_multiple(rows.ln, &whole, 1.0);
        if !has_slopes {
            return;
        }

        let slopes = self.pass.outputs().1;
        let (by_gates, by_shape) = slopes.split_at_mut(network.gates * width);
        let mut rest_weights = vec![0.0; rows.count];
        for (class, shares) in &mut parts {
            shares.iter_mut().zip(&weights).for_each(|(share, weight)| *share *= weight);
            let lanes = by_gates.get_mut(*class * width..).unwrap_or_default().iter_mut().zip(&*shares);
            lanes.for_each(|(slope, share)| *slope = *share as f32);
            if *class == self.support.atoms.len() {
                std::mem::swap(shares, &mut rest_weights);
            }
        }
        for (slopes, shares) in by_gates.chunks_mut(width).zip(mixed.shares.chunks(width)) {
            let lanes = slopes.iter_mut().zip(shares).zip(&weights);
            lanes.for_each(|((slope, share), weight)| *slope -= *weight as f32 * share);
        }
        if let Some(cells) = self.cells.as_ref().filter(|_| !rows.partials.is_empty()) {
            let by = cells.by_operands(self.asks, &rest_weights, by_shape, &mixed.by_upper);
            for (operand, slopes) in [0, 1, 3].into_iter().zip(&by) {
                rows.add_all(self.place + operand, slopes, 1.0);
            }
            // Raising an edge is lowering both ends of the set.
            if let Some(input) = self.support.edge_input() {
                by[..2].iter().for_each(|slopes| rows.add_all(input, slopes, -1.0));
            }
        }
        if is_any(&rest_weights, |weight| weight != 1.0) {
            let weights: Vec<f32> = rest_weights.iter().map(|weight| *weight as f32).collect();
            for slopes in by_shape.chunks_mut(width) {
                let lanes = slopes.iter_mut().zip(&weights);
                lanes.for_each(|(slope, weight)| *slope = if *weight == 0.0 { 0.0 } else { *slope * weight });
            }
        }
        for (slopes, changes) in slopes.chunks(width).zip(changes.chunks(width)) {
            let lanes = rows.ln.iter_mut().zip(slopes).zip(changes);
            lanes.for_each(|((ln, slope), change)| *ln += f64::from(slope * change));
        }
        if !rows.partials.is_empty() {
            self.pass_back(rows);
        }
    }

    /// For each class that some row's set holds, the log probability that it gives to each.
    #[inline(always)]
    fn parts(&mut self, mixed: &Mixed, rows: &Rows) -> Vec<Part> {
        let mut parts = Vec::new();
        for (class, atom) in self.support.atoms.iter().enumerate() {
            let is_held = atom.is_held(self.asks, rows.operands);
            if is_held.contains(&true) {
                let mut part = vec![0.0; rows.count];
                let each = part.iter_mut().zip(is_held);
                each.for_each(|(ln, is_held)| *ln = if is_held { 0.0 } else { f64::NEG_INFINITY });
                parts.push((class, part));
            }
        }
        if let Some(cells) = &self.cells {
            parts.push((self.support.atoms.len(), cells.ln_probabilities(&mixed.ln_rest)));
        }
        let (width, ln_gates) = (self.pass.panel.width(), self.pass.outputs().0);
        for (class, part) in parts.iter_mut().filter(|_| self.head.network.gates > 0) {
            part.iter_mut().zip(&ln_gates[*class * width..]).for_each(|(sum, ln)| *sum += f64::from(*ln));
        }
        parts
    }

    /// What stands for the log probability of a row that may lie in a tail, and the derivative of that by the other.
    fn in_tail(&self, row: usize, ln: f64, (parts, mixed): (&[Part], &Mixed), rows: &mut Rows) -> (f64, f64) {
        let (ask, class) =
            (self.asks.at(row), parts.iter().find(|part| part.1[row] > 0.0).map(|part| part.0));
        let narrowness = |ln_scale: f64| match (class, &self.cells) {
            (Some(class), Some(cells)) if class == self.support.atoms.len() => {
                cells.ln_narrowness(row, ln_scale)
            }
            // An exact value has a nominal width, which is no part of how unlikely it is.
            (None, _) if ask.is_point() => ask.ln_width,
            _ => 0.0,
        };
        let depth = (ln - narrowness(0.0)) / FAINT;
        let (mut ln, weight) = if class.is_none() {
            let (ln, slope) = impossible(self.support, &ask, |input| rows.operands[input][row]);
            rows.add(self.place + 1, row, slope);
            self.support.edge_input().into_iter().for_each(|input| rows.add(input, row, -slope));
            (narrowness(0.0) + ln, 0.0)
        } else if ln < FAINT && depth > 1.0 {
            (narrowness(0.0) + (FAINT * (1.0 + depth.ln())).max(IMPOSSIBLE - FAINT), depth.recip())
        } else {
            (ln, 1.0)
        };
        if matches!(self.head.twist, Twist::Heavier) && ln.is_finite() {
            let ln_scale = mixed.ln_scales.get(row).copied().unwrap_or(0.0);
            ln += heavier_by((THIN / self.head.simulations).ln() + narrowness(ln_scale) - ln);
        }
        (ln, weight)
    }

    /// From the slopes of the network's outputs to the inputs and the context.
    #[inline(always)]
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
            rows.add_all(input, &by_line, *for_input);
        }
        for (feature, operand, slopes) in &self.moved {
            let lanes =
                rows.partials[operand * rows.count..].iter_mut().zip(slopes).zip(by_feature(size + feature));
            lanes.for_each(|((sum, slope), by)| *sum += slope * by);
        }
    }

    /// Leaves the gates' outputs as log probabilities, and may set the slopes of the mixture's.
    #[inline(always)]
    fn mix(&mut self, has_slopes: bool) -> Mixed {
        let (head, panel, width) = (self.head, self.pass.panel, self.pass.panel.width());
        let features =
            if let Twist::Recalibrated(_) = head.twist { self.pass.features().to_vec() } else { Vec::new() };
        let (gates, (outputs, slopes)) = (head.network.gates * width, self.pass.outputs());
        let (logits, shape) = outputs.split_at_mut(gates);
        let [mut values, mut upper, mut widths, mut weights, ln_rest, by_upper] =
            [(); 6].map(|()| vec![0.0; width]);
        let mut mixed = Mixed { ln_rest, by_upper, shares: vec![0.0; gates], ln_scales: Vec::new() };
        panel.softmax(logits, &mut mixed.shares);
        if let Some(cells) = &self.cells {
            let lanes = values.iter_mut().zip(&mut upper).zip(&mut widths).zip(&mut weights);
            for ((((value, upper), width), weight), (ends, has)) in lanes.zip(cells.iter()) {
                let [lo, hi] = if has { ends } else { [0.0; 2] };
                (*value, *upper, *weight) = (lo as f32, hi as f32, f32::from(has));
                *width = (hi - lo).max(1e-20) as f32;
            }
            let intervals = Some(Intervals { upper: &upper, widths: &widths, by_upper: &mut mixed.by_upper });
            let (ln, slopes) =
                (&mut mixed.ln_rest[..], if has_slopes { &mut slopes[gates..] } else { &mut [] });
            panel.mix(Mixture { shape, values: &values, weights: &weights, intervals, ln, slopes });
        }
        match &head.twist {
            Twist::Recalibrated(frequencies) => {
                frequencies.correct(panel, (&features, shape), [&values, &upper], logits, &mut mixed.ln_rest)
            }
            Twist::Heavier if !shape.is_empty() => {
                let ln_scale = |lane: usize| {
                    let at = |row: usize| f64::from(shape[row * width + lane]);
                    let components = || (0..head.network.components).map(|k| 2 + 3 * k);
                    let shares = normalised_weights(&components().map(at).collect::<Vec<_>>());
                    at(1) + components().zip(shares).map(|(row, share)| share * at(row + 2)).sum::<f64>()
                };
                mixed.ln_scales = (0..self.asks.rows()).map(ln_scale).collect();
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

/// A class, with a number for each row.
type Part = (usize, Vec<f64>);

/// The log of each row's sum of some log probabilities, which become their shares of it.
#[inline(always)]
fn summed(parts: &mut [Part], count: usize) -> Vec<f64> {
    let (mut whole, mut sums) = (vec![f64::NEG_INFINITY; count], vec![0.0; count]);
    for (_, part) in &*parts {
        whole.iter_mut().zip(part).for_each(|(top, ln)| *top = if *ln > *top { *ln } else { *top });
    }
    for (_, part) in &mut *parts {
        let rows = part.iter_mut().zip(&whole);
        rows.for_each(|(ln, top)| *ln = if *ln > f64::NEG_INFINITY { *ln - top } else { f64::NEG_INFINITY });
        // Most sets hold one class.
        match is_any(part, |gap| (gap < 0.0) & (gap > f64::NEG_INFINITY)) {
            true => Function::Exp.of_all(part),
            false => part.iter_mut().for_each(|gap| *gap = f64::from(*gap == 0.0)),
        }
        add_multiple(&mut sums, part, 1.0);
    }
    if is_any(&sums, |sum| sum > 1.0) {
        for (_, part) in parts {
            part.iter_mut().zip(&sums).for_each(|(share, sum)| *share /= sum.max(1.0));
        }
        Function::Log.of_all(&mut sums);
        add_multiple(&mut whole, &sums, 1.0);
    }
    whole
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
