//! Parameters and `let`s as expressions. A `let` is written out where it is read, so a gradient needs only the
//! parameters.

use std::collections::HashMap;
use std::ops::Range;

use simile_model::{Formula, Priors, Step};

use crate::graph::{Graph, Id, Op};
use crate::tape::Store;

/// Where each declaration's values lie among all of them.
pub trait Layout {
    fn priors(&self) -> &Priors;
    fn slots(&self, input: usize) -> Range<usize>;
    fn grouping(&self, input: usize) -> Option<usize>;
    /// The level of `coarse` for each level of `fine`.
    fn parents(&self, fine: usize, coarse: usize) -> &[u32];
    fn covariates(&self, input: usize) -> &[Vec<f64>];
}

impl Layout for Priors {
    fn priors(&self) -> &Priors {
        self
    }

    fn slots(&self, input: usize) -> Range<usize> {
        Priors::slots(self, input)
    }

    fn grouping(&self, input: usize) -> Option<usize> {
        Priors::grouping(self, input)
    }

    fn parents(&self, fine: usize, coarse: usize) -> &[u32] {
        Priors::parents(self, fine, coarse)
    }

    fn covariates(&self, input: usize) -> &[Vec<f64>] {
        Priors::covariates(self, input)
    }
}

/// The inputs that a formula reads.
pub fn read_by(formula: &Formula) -> impl Iterator<Item = usize> {
    formula.steps.iter().filter_map(|step| if let Step::Input(input) = step { Some(*input) } else { None })
}

/// A formula's outputs.
pub fn formula(g: &mut Graph, formula: &Formula, inputs: &[Id], columns: &[Id]) -> Vec<Id> {
    let mut nodes: Vec<Id> = Vec::with_capacity(formula.steps.len());
    for step in &formula.steps {
        nodes.push(match *step {
            Step::Const(value) => g.number(value),
            Step::Input(input) => inputs[input],
            Step::Column(column) => columns[column],
            Step::Unary(op, x) => g.unary(op, nodes[x]),
            Step::Binary(op, a, b) => g.binary(op, nodes[a], nodes[b]),
            Step::Select(test, yes, no) => g.select(nodes[test], nodes[yes], nodes[no]),
        });
    }
    formula.outputs.iter().map(|&output| nodes[output]).collect()
}

/// A node for each declaration, in rows that have these levels of some groupings. Those that are not `wanted`,
/// directly or by way of a `let`, are NaN.
pub fn declarations(
    g: &mut Graph,
    store: &mut Store,
    layout: &dyn Layout,
    wanted: impl IntoIterator<Item = usize>,
    levels: impl IntoIterator<Item = (usize, Vec<u32>)>,
) -> Vec<Id> {
    let Priors { parameters, derived, .. } = layout.priors();
    let count = parameters.len() + derived.len();
    let mut is_read = vec![false; count];
    wanted.into_iter().filter(|&input| input < count).for_each(|input| is_read[input] = true);
    let mut lists = Lists { store, layout, places: HashMap::new() };
    levels.into_iter().for_each(|(grouping, levels)| lists.insert(grouping, levels));
    for (input, quantity) in (parameters.len()..count).zip(derived).rev() {
        if is_read[input] {
            read_by(&quantity.value).for_each(|read| is_read[read] = true);
        }
    }
    // A reader is declared after what it reads, so the finer grouping is at hand when the coarser is needed.
    for (input, quantity) in (parameters.len()..count).zip(derived).rev().filter(|(input, _)| is_read[*input])
    {
        lists.reach(input, read_by(&quantity.value));
    }

    let mut nodes = vec![g.number(f64::NAN); count];
    for input in (0..count).filter(|&input| is_read[input]) {
        let levels = layout.grouping(input).map(|grouping| lists.places[&grouping]);
        nodes[input] = match parameters.get(input) {
            Some(parameter) => {
                let is_positive = parameter.support().is_some_and(|(lo, _)| lo >= 0.0);
                g.apply(Op::Input { start: layout.slots(input).start, levels, is_positive }, &[])
            }
            None => {
                let columns = covariates(g, lists.store, layout.covariates(input), levels);
                formula(g, &derived[input - parameters.len()].value, &nodes, &columns)[0]
            }
        };
    }
    nodes
}

/// Columns that have a value for each level, as they stand in the rows that have this list of levels.
fn covariates(g: &mut Graph, store: &mut Store, columns: &[Vec<f64>], levels: Option<usize>) -> Vec<Id> {
    let by_row = |column: &Vec<f64>| match levels {
        Some(list) => {
            let values = store.levels[list].iter().map(|&level| column[level as usize]).collect();
            store.column(g, values)
        }
        None => g.number(column[0]),
    };
    columns.iter().map(by_row).collect()
}

/// For each grouping, where the store keeps the rows' levels.
struct Lists<'a> {
    store: &'a mut Store,
    layout: &'a dyn Layout,
    places: HashMap<usize, usize>,
}

impl Lists<'_> {
    fn insert(&mut self, grouping: usize, levels: Vec<u32>) {
        self.places.insert(grouping, self.store.levels.len());
        self.store.levels.push(levels);
    }

    /// Adds the coarser groupings of the inputs that `reader` reads.
    fn reach(&mut self, reader: usize, inputs: impl Iterator<Item = usize>) {
        let Some(fine) = self.layout.grouping(reader) else { return };
        for coarse in inputs.filter_map(|input| self.layout.grouping(input)) {
            if !self.places.contains_key(&coarse) {
                let parents = self.layout.parents(fine, coarse);
                let levels =
                    self.store.levels[self.places[&fine]].iter().map(|&level| parents[level as usize]);
                self.insert(coarse, levels.collect());
            }
        }
    }
}
