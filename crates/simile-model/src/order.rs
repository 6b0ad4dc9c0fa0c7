//! The order in which the columns of a row can be made.

use crate::Model;

/// What makes some columns of a row.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Maker {
    /// The definition of this column.
    Definition(usize),
    Term(usize),
}

impl Model {
    /// The terms that give the distribution of a column: several only if each has a `where`. A `logpdf` term
    /// only reads its columns.
    pub fn makers_of(&self, column: usize) -> impl Iterator<Item = usize> {
        (0..self.terms.len()).filter(move |&term| self.terms[term].makes(column))
    }

    pub fn is_made(&self, column: usize) -> bool {
        self.makers_of(column).next().is_some()
    }

    /// Every term, and the definition of each column that no term makes, each after the makers of what it
    /// reads in the same row. In a checked model, none is left out for being in a circle.
    pub fn making_order(&self) -> Vec<Maker> {
        let mut waiting: Vec<(Maker, Vec<usize>, Vec<usize>)> = Vec::new();
        for (index, column) in self.columns.iter().enumerate() {
            if let Some(definition) = column.definition.as_ref().filter(|_| !self.is_made(index)) {
                let reads = definition.sources_in_row().iter().map(|source| source.index).collect();
                waiting.push((Maker::Definition(index), reads, vec![index]));
            }
        }
        for (index, term) in self.terms.iter().enumerate() {
            let made = term.columns.iter().map(|column| column.index).filter(|&column| term.makes(column));
            let reads = term.conditioned_on().map(|column| column.index).collect();
            waiting.push((Maker::Term(index), reads, made.collect()));
        }
        let mut awaited = vec![0; self.columns.len()];
        waiting.iter().flat_map(|(.., made)| made).for_each(|&column| awaited[column] += 1);
        let mut order = Vec::new();
        loop {
            let before = order.len();
            waiting.retain(|(maker, reads, made)| {
                let is_ready = reads.iter().all(|&column| awaited[column] == 0);
                if is_ready {
                    made.iter().for_each(|&column| awaited[column] -= 1);
                    order.push(*maker);
                }
                !is_ready
            });
            if order.len() == before {
                return order;
            }
        }
    }

    /// The positions of the terms, each after those that make its covariates.
    pub fn term_order(&self) -> Vec<usize> {
        let term = |maker| if let Maker::Term(term) = maker { Some(term) } else { None };
        self.making_order().into_iter().filter_map(term).collect()
    }

    /// For each column, whether it is one of these or is computed from one.
    pub fn computed_from(&self, is_source: impl Fn(usize) -> bool) -> Vec<bool> {
        let mut reached: Vec<bool> = (0..self.columns.len()).map(is_source).collect();
        for &column in &self.defined {
            let definition = self.columns[column].definition.iter();
            reached[column] |= definition.flat_map(|it| it.sources()).any(|source| reached[source.index]);
        }
        reached
    }
}
