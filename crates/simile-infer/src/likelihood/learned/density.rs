//! One core's density: the heads that its questions need, laid out from a first sample.

use rand::Rng as _;
use serde::{Deserialize, Serialize};

use super::design::Simulated;
use super::frame::Frame;
use super::head::{Head, Seen};
use super::probes::{Ask, Probe, probes};
use super::support::{Asks, Atom, Case, Leeway, Support};
use crate::exec::{FitError, Problem, Question, Result};
use crate::math::stream::{Rng, Stream};

/// The simulations from which supports and straight fits are found. A point gives few, or a value that it repeats
/// would seem a point mass.
const SAMPLE: (usize, usize) = (24_000, 3);
/// The rows' ranges that a head keeps, to be trained on.
const MOST_RANGES: usize = 500;

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Density {
    pub frame: Frame,
    /// For each output.
    pub supports: Vec<Support>,
    pub heads: Vec<Head>,
    /// For each of the term's questions, the heads whose product answers it; none if it is another core's. Each is
    /// given with the position in the question of its output, and those before it are its context.
    pub chains: Vec<Vec<(usize, usize)>>,
}

impl Density {
    /// With no networks yet. The data are seen at these `parameters`.
    pub fn new(
        problem: &Problem,
        (term, core): (usize, usize),
        simulated: &[Simulated],
        (parameters, leeway): (&[Vec<f64>], Leeway),
        stream: Stream,
    ) -> Result<Self> {
        let term = &problem.learned[term];
        let (shape, probes) = (&term.cores[core], probes(term, core, parameters));
        let points = simulated
            .iter()
            .flat_map(|part| (0..part.points()).map(move |point| (part, point, part.inputs(point))));
        let points: Vec<_> =
            points.filter(|own| own.2.iter().all(|x| x.is_finite())).take(SAMPLE.0).collect();
        if points.is_empty() {
            return Err(FitError::Input(format!(
                "`{}` is given an infinity or NaN at every parameter value that was tried. Look for an argument \
                 outside its domain, or narrow the priors",
                term.name
            )));
        }
        let everywhere = points.iter().map(|own| &own.2).chain(probes.iter().map(|probe| &probe.inputs));
        let frame = Frame::new(shape.inputs, &everywhere.cloned().collect::<Vec<_>>(), points.len());
        let regressors =
            |own: &(_, _, Vec<f64>)| [vec![1.0], frame.features(&own.2).unwrap_or_default()].concat();
        let regressors: Vec<Vec<f64>> = points.iter().map(regressors).collect();
        let repeats = if shape.inputs == 0 { SAMPLE.0 } else { SAMPLE.1 }.min(SAMPLE.0 / points.len());
        let mut sample: Vec<(&[f64], &[f64], Vec<f64>)> = Vec::new();
        for ((part, point, inputs), regressors) in
            points.iter().zip(&regressors).filter(|own| own.1.len() > shape.inputs)
        {
            let each = (0..repeats.min(part.repeats)).map(|repeat| part.outputs(*point, repeat).collect());
            sample.extend(each.map(|outputs| (&inputs[..], &regressors[..], outputs)));
        }

        // An output's scale is chosen given those before it, as it is mostly learned. What they explain of it would
        // otherwise pass for a shape that needs bending.
        let mut given: Vec<Vec<f64>> = sample.iter().map(|own| own.1.to_vec()).collect();
        let support = |output: usize| {
            let cases: Vec<Case> = (sample.iter().zip(&given))
                .map(|(own, regressors)| Case { inputs: own.0, regressors, value: own.2[output] })
                .collect();
            let support = Support::new(&cases, &asks_of(output, &term.questions, &probes), leeway);
            for ((inputs, _, outputs), regressors) in sample.iter().zip(&mut given) {
                let class = support.classify(outputs[output], inputs).map_or(usize::MAX, |own| own.0);
                support.tell_value(class, outputs[output], regressors);
            }
            support
        };
        let supports = (0..shape.outputs.len()).map(support).collect();
        let mut density = Self { frame, supports, heads: Vec::new(), chains: Vec::new() };
        for (number, question) in term.questions.iter().enumerate() {
            let asked: Vec<&Probe> = probes.iter().filter(|probe| probe.question == number).collect();
            let chain = if question.core == core { density.chain(question, &asked) } else { Vec::new() };
            density.chains.push(chain);
        }
        let rng = &mut stream.rng();
        for index in 0..density.heads.len() {
            let head = &density.heads[index];
            let seen = sample.iter().filter_map(|(inputs, regressors, outputs)| {
                let mut features = regressors[1..].to_vec();
                density.tell(head, (inputs, outputs), &mut features, rng)?;
                let (class, warped) = density.supports[head.output].classify(outputs[head.output], inputs)?;
                Some(Seen {
                    inputs,
                    features,
                    class,
                    warped: density.supports[head.output].blurred(warped, rng),
                })
            });
            let seen: Vec<Seen> = seen.collect();
            density.heads[index].lay_out(&density.frame, &density.supports, &seen);
        }
        Ok(density)
    }

    /// Values come before ranges, so that a range is seldom a context, and point masses first, since simulations with
    /// the same context share the network's work.
    fn chain(&mut self, question: &Question, asked: &[&Probe]) -> Vec<(usize, usize)> {
        let about = &question.about;
        let mut order: Vec<usize> = (0..about.len()).collect();
        order.sort_by_key(|&k| {
            (!about[k].is_value, self.supports[about[k].output].rest.is_some(), about[k].output)
        });
        let link = |length: usize| {
            let (before, position) = (&order[..length], order[length]);
            let context: Vec<_> = before.iter().map(|&k| (about[k].output, about[k].is_value)).collect();
            let is_same = |head: &Head| head.output == about[position].output && head.context == context;
            let index = self.heads.iter().position(is_same).unwrap_or(self.heads.len());
            self.heads.extend(
                (index == self.heads.len()).then(|| Head::new(about[position].output, context.clone())),
            );
            if context.iter().any(|own| !own.1) {
                let some = asked.iter().step_by(asked.len().div_ceil(MOST_RANGES).max(1));
                self.heads[index]
                    .ranges
                    .extend(some.map(|probe| before.iter().map(|&k| probe.asks[k]).collect()));
            }
            (index, position)
        };
        (0..order.len()).map(link).collect()
    }

    /// Adds the features that tell a head the context of a simulation. Returns a number that stands for them, if they
    /// are only classes. `None` if the simulation cannot be used.
    ///
    /// A range is drawn from the rows' own, and the simulation is used if it lies there. A value is moved at random
    /// within a cell of the data's, since knowing the cell round c is the same as knowing that the moved value is c.
    pub fn tell(
        &self,
        head: &Head,
        (inputs, outputs): (&[f64], &[f64]),
        features: &mut Vec<f64>,
        rng: &mut Rng,
    ) -> Option<Option<usize>> {
        let ranges: &[Ask] =
            if head.ranges.is_empty() { &[] } else { &head.ranges[rng.random_range(..head.ranges.len())] };
        let mut key = Some(0_usize);
        for (index, &(output, is_value)) in head.context.iter().enumerate() {
            let (support, mut x) = (&self.supports[output], outputs[output]);
            if !is_value {
                let range = ranges.get(index).filter(|range| range.holds(x))?;
                features.extend(range.ends.map(|end| support.range_feature(end).0));
                key = None;
                continue;
            }
            let class = support.classify(x, inputs)?.0;
            match (support.atoms.get(class), &support.rest) {
                (Some(Atom::Other), _) => return None,
                (None, Some(rest)) => (x, key) = (x + rest.resolution * (rng.random::<f64>() - 0.5), None),
                _ => key = key.and_then(|key| key.checked_mul(support.classes())?.checked_add(class)),
            }
            support.tell_value(class, x, features);
        }
        Some(key)
    }

    /// Whether some of these simulations lie below what was taken for an edge.
    pub fn is_refuted_by(&self, part: &Simulated) -> bool {
        let has_stray = |point: usize| {
            let inputs = part.inputs(point);
            let is_stray = |(x, support): (f64, &Support)| support.is_stray(x, &inputs);
            (0..part.repeats).any(|repeat| part.outputs(point, repeat).zip(&self.supports).any(is_stray))
        };
        let has_edge = self.supports.iter().flat_map(|support| &support.rest).any(|rest| rest.edge.is_some());
        has_edge && (0..part.points()).any(has_stray)
    }

    /// Whether all the simulations at a point fall into a few examples.
    pub fn shares_features(&self) -> bool {
        let mut contexts = self.heads.iter().flat_map(|head| &head.context);
        contexts.all(|&(output, is_value)| is_value && self.supports[output].rest.is_none())
    }

    pub fn suits(&self, problem: &Problem, (term, core): (usize, usize)) -> bool {
        let (shape, questions) = (&problem.learned[term].cores[core], &problem.learned[term].questions);
        let length = |question: &Question| if question.core == core { question.about.len() } else { 0 };
        (self.frame.inputs(), self.supports.len()) == (shape.inputs, shape.outputs.len())
            && self.chains.iter().map(Vec::len).eq(questions.iter().map(length))
    }
}

fn asks_of(output: usize, questions: &[Question], probes: &[Probe]) -> Asks {
    let mut asks = Asks::default();
    for probe in probes {
        for (about, ask) in
            questions[probe.question].about.iter().zip(&probe.asks).filter(|own| own.0.output == output)
        {
            asks.ends.extend(ask.ends);
            asks.are_moving |= !about.is_fixed;
            asks.values.extend((about.is_value && ask.ends[0] <= ask.ends[1]).then_some(*ask));
        }
    }
    asks
}
