//! Parameters and `let`s as expressions. A `let` is written out where it is read, so a gradient needs only the
//! parameters.

use std::collections::HashMap;

use simile_model::{Formula, Priors, Step};

use crate::graph::{Graph, Id, Op};
use crate::tape::Store;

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
    priors: &Priors,
    wanted: impl IntoIterator<Item = usize>,
    levels: impl IntoIterator<Item = (usize, Vec<u32>)>,
) -> Vec<Id> {
    let Priors { parameters, derived, .. } = priors;
    let count = parameters.len() + derived.len();
    let mut is_read = vec![false; count];
    wanted.into_iter().filter(|&input| input < count).for_each(|input| is_read[input] = true);
    let mut lists = Lists { store, priors, places: HashMap::new() };
    levels.into_iter().for_each(|(grouping, levels)| lists.insert(grouping, levels));
    for (input, quantity) in (parameters.len()..count).zip(derived).rev() {
        if is_read[input] {
            quantity.value.inputs().for_each(|read| is_read[read] = true);
        }
    }
    // A reader is declared after what it reads, so the finer grouping is at hand when the coarser is needed.
    for (input, quantity) in (parameters.len()..count).zip(derived).rev().filter(|(input, _)| is_read[*input])
    {
        lists.reach(input, quantity.value.inputs());
    }

    let mut nodes = vec![g.number(f64::NAN); count];
    for input in (0..count).filter(|&input| is_read[input]) {
        let levels = priors.grouping(input).map(|grouping| lists.places[&grouping]);
        nodes[input] = match parameters.get(input) {
            Some(parameter) => {
                let is_positive = parameter.support().is_some_and(|(lo, _)| lo >= 0.0);
                g.apply(Op::Input { start: priors.slots(input).start, levels, is_positive }, &[])
            }
            None => {
                let columns = covariates(g, lists.store, priors.covariates(input), levels);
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
    priors: &'a Priors,
    places: HashMap<usize, usize>,
}

impl Lists<'_> {
    fn insert(&mut self, grouping: usize, levels: Vec<u32>) {
        self.places.insert(grouping, self.store.levels.len());
        self.store.levels.push(levels);
    }

    /// Adds the coarser groupings of the inputs that `reader` reads.
    fn reach(&mut self, reader: usize, inputs: impl Iterator<Item = usize>) {
        let Some(fine) = self.priors.grouping(reader) else { return };
        for coarse in inputs.filter_map(|input| self.priors.grouping(input)) {
            if !self.places.contains_key(&coarse) {
                let parents = self.priors.parents(fine, coarse);
                let levels =
                    self.store.levels[self.places[&fine]].iter().map(|&level| parents[level as usize]);
                self.insert(coarse, levels.collect());
            }
        }
    }
}
