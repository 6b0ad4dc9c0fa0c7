//! The log likelihood of an `observe` term or of a body, with its gradient. What is not solved is asked of an oracle.

use std::cell::RefCell;
use std::collections::BTreeMap;

use simile_model::{BinaryOp, Law, Model, Priors, Term};

use crate::body::{self, Outputs};
use crate::cores::{Cores, Cut, Given, MassTest, NO_ORACLE, Oracle};
use crate::graph::{Graph, Id, Op};
use crate::inputs;
use crate::rows::{self, Form, Rows, Seen};
use crate::solver::{Core, Event, Peeling, Questions, Set, Solver};
use crate::tape::{Scratch, Store, Tape, data_operands};

/// Rows that are evaluated together: few enough for their values to stay in the cache.
const BLOCK: usize = 256;
/// Rows are parted by the branches that their data take until there are this many parts.
const MOST_PARTS: usize = 32;
/// The least log probability by which a learned row is divided for its `in` range: a hundred in a billion simulations. Beyond
/// it both are guesses, and their ratio could make any data seem likely.
const LN_RAREST_RANGE: f64 = -16.0;

thread_local! {
    static SCRATCH: RefCell<Scratch> = RefCell::default();
}

/// Equal rows are evaluated once, and so is whatever reads no parameter.
#[derive(Debug)]
pub struct Likelihood {
    parts: Vec<Part>,
    /// For each row, the first that equals it.
    firsts: Vec<usize>,
    pub cores: Cores,
    /// If it has cores: for each column and distinct row, the log of the width by which the probability is divided.
    ln_widths: Vec<Vec<f64>>,
}

/// Distinct rows that share one expression.
#[derive(Debug)]
struct Part {
    tape: Tape,
    rows: Vec<usize>,
    counts: Vec<f64>,
}

impl Likelihood {
    /// Fails if some row's probability cannot be had without simulating. The term must not be `external`.
    pub fn new(model: &Model, priors: &Priors, term: &Term, rows: Rows) -> Result<Self, Core> {
        Self::build(model, priors, term, rows, None)
    }

    /// Leaves some of the term to an oracle.
    pub fn with_cores(
        model: &Model,
        priors: &Priors,
        term: &Term,
        mut rows: Rows,
        cut: &Cut,
    ) -> Result<Self, Core> {
        rows.pool();
        let build = |peeling| Self::build(model, priors, term, rows.clone(), Some((cut, peeling)));
        match cut {
            Cut::Least => build(Peeling::ChoicesAndSteps)
                .or_else(|_| build(Peeling::Steps))
                .or_else(|_| build(Peeling::Nothing)),
            Cut::Body | Cut::Simulator(_) => build(Peeling::Nothing),
        }
    }

    fn build(
        model: &Model,
        priors: &Priors,
        term: &Term,
        mut rows: Rows,
        cut: Option<(&Cut, Peeling)>,
    ) -> Result<Self, Core> {
        rows.widen_finest_cells();
        let firsts = rows.firsts();
        let mut counts = vec![0.0; rows.len()];
        firsts.iter().zip(&rows.counts).for_each(|(&first, count)| counts[first] += count);
        let distinct = (0..rows.len()).filter(|&row| firsts[row] == row && counts[row] > 0.0).collect();
        let mut builder = Builder { g: Graph::default(), store: Store::default(), counts, parts: Vec::new() };
        let (expressions, cores) = builder.expressions((model, priors, term), &rows, distinct, cut)?;
        let mut ln_widths = vec![vec![0.0; rows.len()]; if cut.is_some() { rows.seen.len() } else { 0 }];
        for Expression { root, ln_widths: own, rows } in expressions {
            for (all, own) in ln_widths.iter_mut().zip(own) {
                let values = builder.store.evaluate(&builder.g, &[own], &rows).concat();
                rows.iter().zip(values).for_each(|(&row, value)| all[row] = value);
            }
            builder.specialise(root, rows, &mut 1);
        }
        Ok(Self { parts: builder.parts, firsts, cores, ln_widths })
    }

    /// Minus infinity where the result is not finite.
    pub fn log_likelihood(&self, parameters: &[f64]) -> f64 {
        self.total(parameters, None, NO_ORACLE)
    }

    /// The log likelihood, whose derivative by each parameter is added to `slopes`.
    pub fn gradient(&self, parameters: &[f64], slopes: &mut [f64]) -> f64 {
        self.total(parameters, Some(slopes), NO_ORACLE)
    }

    /// The log likelihood of one unit of each row.
    pub fn pointwise(&self, parameters: &[f64]) -> Vec<f64> {
        self.pointwise_asking(parameters, NO_ORACLE)
    }

    /// The same for a term with cores.
    pub fn pointwise_asking(&self, parameters: &[f64], oracle: Oracle) -> Vec<f64> {
        let mut values = vec![0.0; self.firsts.len()];
        SCRATCH.with_borrow_mut(|scratch| {
            for Part { tape, rows, .. } in &self.parts {
                tape.begin(parameters, false, scratch);
                for start in tape.blocks() {
                    tape.forward_asking(parameters, start, scratch, oracle);
                    rows[start..].iter().zip(tape.output(0, scratch)).for_each(|(&row, &x)| values[row] = x);
                }
            }
        });
        self.firsts.iter().map(|&first| finite(values[first])).collect()
    }

    /// For each row, the log of the widths by which that was divided for values that lie on a point mass of a core, as
    /// only the oracle can know. Such a row is one whose likelihood changes with the answers about point masses.
    pub fn ln_widths_on_masses(&self, parameters: &[f64], has_mass: MassTest) -> Vec<f64> {
        let mut sums = vec![0.0; self.firsts.len()];
        for (column, ln_widths) in self.ln_widths.iter().enumerate() {
            let [plain, raised] = [0.0, 100.0].map(|on_mass| {
                self.pointwise_asking(parameters, &|number, operands, ln, _| {
                    for (row, ln) in ln.iter_mut().enumerate() {
                        let is_on_mass = self.cores.is_on_mass((number, column), operands, row, has_mass);
                        *ln = if is_on_mass { on_mass } else { 0.0 };
                    }
                })
            });
            for row in (0..sums.len()).filter(|&row| raised[row] > plain[row]) {
                sums[row] += ln_widths[self.firsts[row]];
            }
        }
        sums
    }

    /// The log likelihood of a term with cores, whose derivatives are added to any `slopes`.
    pub fn total(&self, parameters: &[f64], mut slopes: Option<&mut [f64]>, oracle: Oracle) -> f64 {
        let mut sum = 0.0;
        SCRATCH.with_borrow_mut(|scratch| {
            for Part { tape, counts, .. } in &self.parts {
                tape.begin(parameters, slopes.is_some(), scratch);
                for start in tape.blocks() {
                    tape.forward_asking(parameters, start, scratch, oracle);
                    sum +=
                        tape.output(0, scratch).iter().zip(&counts[start..]).map(|(x, n)| x * n).sum::<f64>();
                    if !sum.is_finite() {
                        return;
                    }
                    if let Some(slopes) = &mut slopes {
                        tape.weigh(0, counts[start..].iter().copied(), scratch);
                        tape.backward(scratch, slopes);
                    }
                }
                if let Some(slopes) = &mut slopes {
                    tape.end(scratch, slopes);
                }
            }
        });
        finite(sum)
    }
}

fn finite(x: f64) -> f64 {
    if x.is_finite() { x } else { f64::NEG_INFINITY }
}

/// What stands in the way of solving a term when every value is recorded exactly. It needs no data.
pub fn core_of(model: &Model, term: &Term) -> Option<Core> {
    let (mut g, mut store) = (Graph::default(), Store::default());
    let body = term.body()?;
    let input = |input: usize| g.apply(Op::Input { start: input, levels: None, is_positive: false }, &[]);
    let inputs: Vec<Id> = (0..body.inputs).map(input).collect();
    let outputs = body::outputs(&mut g, body, &inputs);
    let rows = Rows { seen: vec![vec![Seen::Exact(0.0)]; term.columns.len()], ..Rows::default() };
    let sets = (0..term.columns.len()).map(|column| rows.set(&mut g, &mut store, column));
    let mut event = Event::default();
    event.asked = outputs.columns.iter().copied().zip(sets).collect();
    let obstacle = Solver::new(&mut g).ln_probability(event).err()?;
    Some(obstacle.core(&g, &outputs.sources, model))
}

/// The log likelihood of some rows.
struct Expression {
    root: Id,
    /// What has been taken from it for each column, to put it on the scale of a density.
    ln_widths: Vec<Id>,
    rows: Vec<usize>,
}

struct Builder {
    g: Graph,
    store: Store,
    /// The units of all the rows that equal each distinct one.
    counts: Vec<f64>,
    parts: Vec<Part>,
}

impl Builder {
    /// The distinct rows of each combination of forms, with the expression for their log likelihood.
    fn expressions(
        &mut self,
        (model, priors, term): (&Model, &Priors, &Term),
        rows: &Rows,
        distinct: Vec<usize>,
        cut: Option<(&Cut, Peeling)>,
    ) -> Result<(Vec<Expression>, Cores), Core> {
        let Self { g, store, .. } = self;
        let given: Vec<Id> = rows.given.iter().map(|column| store.column(g, column.clone())).collect();
        let mut sets: Vec<Set> = (0..rows.seen.len()).map(|column| rows.set(g, store, column)).collect();
        if let Law::LogDensity(formula) = &term.law {
            let inputs = inputs::declarations(g, store, priors, formula.inputs(), rows.levels.clone());
            let columns: Vec<Id> = sets.iter().map(|set| set.edges[0]).chain(given).collect();
            let root = inputs::formula(g, formula, &inputs, &columns)[0];
            return Ok((vec![Expression { root, ln_widths: Vec::new(), rows: distinct }], Cores::default()));
        }
        let (outputs, has_body) = if let Some((Cut::Simulator(values), _)) = cut {
            (simulated(g, store, priors, rows, (values, &given)), false)
        } else {
            let body = term.body().expect("a term that is neither `logpdf` nor `external` has a body");
            let mut inputs =
                inputs::declarations(g, store, priors, body::inputs_read(body), rows.levels.clone());
            inputs.extend(given);
            (body::outputs(g, body, &inputs), true)
        };
        if let (Law::Known { .. }, Some(point)) = (&term.law, &mut sets[0].point) {
            // One family never mixes point masses with a density.
            point.ln_width = g.number(0.0);
        }

        let has_race = g
            .reached(&outputs.columns, |node| node.is_random)
            .into_iter()
            .any(|id| g[id].op.is_comparison() && g[id].operands.iter().all(|&side| g[side].is_random));
        let forms: Vec<Vec<Form>> =
            (0..sets.len()).map(|column| rows.forms(column, has_race, cut.is_some())).collect();
        let mut patterns = BTreeMap::<Vec<Form>, Vec<usize>>::new();
        for row in distinct {
            patterns.entry(forms.iter().map(|column| column[row]).collect()).or_default().push(row);
        }
        let window = rows.window(g, store);
        let mut questions = cut.map(|(_, peeling)| Questions { peeling, asked: Vec::new(), earlier: 0 });
        let solve = |(forms, rows): (Vec<Form>, Vec<usize>)| {
            let (root, ln_widths) =
                ln_density(g, (model, &outputs), (&sets, &forms), window.clone(), &mut questions)?;
            Ok(Expression { root, ln_widths, rows })
        };
        let mut expressions: Vec<_> = patterns.into_iter().map(solve).collect::<Result<_, Core>>()?;
        let Some(questions) = questions else { return Ok((expressions, Cores::default())) };
        let (cores, answers) = Cores::new(g, store, rows.len(), (&outputs, has_body), questions);
        expressions
            .iter_mut()
            .for_each(|Expression { root, .. }| *root = g.substitute(&[*root], &answers)[0]);
        Ok((expressions, cores))
    }

    /// Makes the tapes for some rows. What is the same in all of them becomes a constant, and rows whose data take
    /// different branches are parted, so that none pays for a branch that it does not take.
    fn specialise(&mut self, mut root: Id, rows: Vec<usize>, parts: &mut usize) {
        let g = &mut self.g;
        let (data, values) = loop {
            let data = data_operands(g, &[root]);
            let values = self.store.evaluate(g, &data, &rows);
            let is_same = |values: &[f64]| values.iter().all(|x| x.to_bits() == values[0].to_bits());
            let same = data.iter().zip(&values).filter(|(_, values)| is_same(values));
            let constants: Vec<(Id, Id)> = same.map(|(&id, values)| (id, g.number(values[0]))).collect();
            if constants.is_empty() {
                break (data, values);
            }
            root = g.substitute(&[root], &constants)[0];
        };
        let selects =
            g.reached(&[root], |node| node.by_input).into_iter().filter(|&id| g[id].op == Op::Select);
        let tests: Vec<Id> = selects.map(|id| g[id].operands[0]).collect();
        let sides = |(id, values): (&Id, Vec<f64>)| {
            let side = |x: f64| if tests.contains(id) { x == 0.0 } else { x.is_finite() };
            let sides: Vec<bool> = values.into_iter().map(side).collect();
            sides.contains(&!sides[0]).then_some(sides)
        };
        match data.iter().zip(values).rev().find_map(sides).filter(|_| *parts < MOST_PARTS) {
            Some(sides) => {
                *parts += 1;
                for side in [true, false] {
                    let taken = rows.iter().zip(&sides).filter(|(_, own)| **own == side);
                    self.specialise(root, taken.map(|(&row, _)| row).collect(), parts);
                }
            }
            None => {
                let tape = Tape::new(g, &[root], &self.store, &rows, BLOCK);
                self.parts.push(Part {
                    tape,
                    counts: rows.iter().map(|&row| self.counts[row]).collect(),
                    rows,
                });
            }
        }
    }
}

/// A simulator's columns, as the variables of a loop that reads the values which it is given.
fn simulated(
    g: &mut Graph,
    store: &mut Store,
    priors: &Priors,
    rows: &Rows,
    (values, covariates): (&[Given], &[Id]),
) -> Outputs {
    let wanted = values.iter().flat_map(|value| match value {
        Given::Declared(input) => vec![*input],
        Given::Formula(formula, _) => formula.inputs().collect(),
        Given::Slot(_) | Given::Covariate(_) => Vec::new(),
    });
    let declared = inputs::declarations(g, store, priors, wanted, rows.levels.clone());
    let node = |value: &Given| match *value {
        Given::Declared(input) => declared[input],
        Given::Slot(start) => g.apply(Op::Input { start, levels: None, is_positive: false }, &[]),
        Given::Covariate(position) => covariates[position],
        Given::Formula(ref formula, ref positions) => {
            let columns: Vec<Id> = positions.iter().map(|&position| covariates[position]).collect();
            inputs::formula(g, formula, &declared, &columns)[0]
        }
    };
    let operands: Vec<Id> = values.iter().map(node).collect();
    let run = g.apply(Op::Loop(0), &operands);
    let columns = (0..rows.seen.len()).map(|column| g.apply(Op::AfterLoop(column), &[run])).collect();
    Outputs { columns, ..Outputs::default() }
}

/// The log probability of a row of these forms, given that it lies in the window. A recorded value's is divided
/// by the width of its cell, unless it is on a point mass, to put it on the scale of a density. The logs of those
/// widths come with it.
fn ln_density(
    g: &mut Graph,
    (model, outputs): (&Model, &Outputs),
    (sets, forms): (&[Set], &[Form]),
    window: Option<Set>,
    questions: &mut Option<Questions>,
) -> Result<(Id, Vec<Id>), Core> {
    let mut event = Event::default();
    for ((&value, set), &form) in outputs.columns.iter().zip(sets).zip(forms) {
        event.asked.extend(rows::shaped(g, set, form).map(|set| (value, set)));
    }
    let mut solver = Solver::new(g);
    solver.questions = questions.take().map(|own| Questions { earlier: own.asked.len(), ..own });
    let solved = solver.ln_probability(event).and_then(|ln_row| {
        let seen = window.map_or_else(Event::default, |window| Event::of(outputs.columns[0], window));
        Ok((ln_row, solver.ln_probability(seen)?))
    });
    *questions = solver.questions.take();
    let Solver { continuous, point_masses, .. } = solver;
    let (ln_row, ln_seen) = solved.map_err(|obstacle| obstacle.core(g, &outputs.sources, model))?;
    let zero = g.number(0.0);
    let mut ln_widths = vec![zero; sets.len()];
    for (column, set) in sets.iter().enumerate().filter(|(column, _)| continuous.contains(column)) {
        let masses = point_masses.iter().filter(|(own, _)| *own == column);
        let ln_width = set.point.map_or(zero, |point| point.ln_width);
        ln_widths[column] =
            masses.fold(ln_width, |ln_width, &(_, is_on_mass)| g.select(is_on_mass, zero, ln_width));
    }
    let ln_scale = ln_widths.iter().fold(zero, |sum, &ln_width| g.add(sum, ln_width));
    let ln_seen = if questions.is_some() { g.with(BinaryOp::Max, ln_seen, LN_RAREST_RANGE) } else { ln_seen };
    let ln_density = g.sub(ln_row, ln_scale);
    Ok((g.sub(ln_density, ln_seen), ln_widths))
}
