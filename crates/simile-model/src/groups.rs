//! The groups of indexed names, and where each name's values lie among all of them.

use std::collections::HashMap;
use std::ops::Range;

use crate::formula::Step;
use crate::{ColumnUse, Formula, Priors};

/// A list of index columns. Each combination of their values that occurs is a *level* of it.
#[derive(Clone, Debug)]
pub struct Grouping {
    pub columns: Vec<ColumnUse>,
}

impl Grouping {
    /// `subject, block`
    pub fn name(&self) -> String {
        self.columns.iter().map(|column| column.name.as_str()).collect::<Vec<_>>().join(", ")
    }
}

/// What the data say of a model's groupings.
#[derive(Clone, Debug, Default)]
pub struct Levels {
    /// For each level of each grouping, its label in each of the index columns.
    pub labels: Vec<Vec<Vec<String>>>,
    /// Where a declaration of one grouping reads one of another, the level of that for each level of its own.
    pub parents: HashMap<(usize, usize), Vec<u32>>,
    /// For each declaration, the value of each column that it reads at each of its levels.
    pub covariates: Vec<Vec<Vec<f64>>>,
}

/// A parameter or a `let` quantity.
#[derive(Clone, Copy)]
pub struct Declaration<'a> {
    pub name: &'a str,
    pub grouping: Option<usize>,
    /// The columns of its formula.
    pub reads: &'a [ColumnUse],
    pub formula: &'a Formula,
    pub span: crate::Span,
}

impl Formula {
    /// The declarations that it reads.
    pub fn inputs(&self) -> impl Iterator<Item = usize> {
        self.steps.iter().filter_map(|step| if let Step::Input(input) = step { Some(*input) } else { None })
    }
}

impl Priors {
    /// The same priors, with a value of each indexed name for each level.
    pub fn with_levels(&self, levels: Levels) -> Self {
        let size = |input: usize| self.grouping(input).map_or(1, |grouping| levels.labels[grouping].len());
        let mut starts = vec![0];
        (0..self.declarations().len()).for_each(|input| starts.push(starts[input] + size(input)));
        Self { levels, starts, ..self.clone() }
    }

    pub fn declaration(&self, input: usize) -> Declaration<'_> {
        match self.parameters.get(input) {
            Some(it) => Declaration {
                name: &it.name,
                grouping: it.grouping,
                reads: &it.reads,
                formula: &it.arguments,
                span: it.span,
            },
            None => {
                let it = &self.derived[input - self.parameters.len()];
                Declaration {
                    name: &it.name,
                    grouping: it.grouping,
                    reads: &it.reads,
                    formula: &it.value,
                    span: it.span,
                }
            }
        }
    }

    /// The parameters, and then the `let` quantities.
    pub fn declarations(&self) -> impl ExactSizeIterator<Item = Declaration<'_>> + DoubleEndedIterator {
        (0..self.parameters.len() + self.derived.len()).map(|input| self.declaration(input))
    }

    pub fn grouping(&self, input: usize) -> Option<usize> {
        self.declaration(input).grouping
    }

    fn start(&self, input: usize) -> usize {
        self.starts.get(input).copied().unwrap_or(input)
    }

    /// Where a declaration's values lie: all the parameters' come first, in the order of their declarations.
    pub fn slots(&self, input: usize) -> Range<usize> {
        self.start(input)..self.start(input + 1)
    }

    /// How many values the parameters have.
    pub fn dimension(&self) -> usize {
        self.start(self.parameters.len())
    }

    /// How many values the parameters and the `let` quantities have.
    pub fn values(&self) -> usize {
        self.start(self.parameters.len() + self.derived.len())
    }

    /// The labels of each level of a grouping. None are known before the model meets its data.
    pub fn labels(&self, grouping: usize) -> &[Vec<String>] {
        self.levels.labels.get(grouping).map_or(&[], Vec::as_slice)
    }

    /// The level of `coarse` for each level of `fine`.
    pub fn parents(&self, fine: usize, coarse: usize) -> &[u32] {
        self.levels.parents.get(&(fine, coarse)).map_or(&[], Vec::as_slice)
    }

    /// Column by column, what a declaration reads at each of its levels.
    pub fn covariates(&self, input: usize) -> &[Vec<f64>] {
        self.levels.covariates.get(input).map_or(&[], Vec::as_slice)
    }

    /// The name of each value, such as `w[S01,2]`.
    pub fn names(&self) -> Vec<String> {
        let names = |Declaration { name, grouping, .. }| match grouping.map_or(&[][..], |it| self.labels(it))
        {
            [] => vec![name.to_owned()],
            levels => levels.iter().map(|labels| format!("{name}[{}]", labels.join(","))).collect(),
        };
        self.declarations().flat_map(names).collect()
    }

    /// The groupings of the indexed names that a declaration reads, other than its own.
    pub fn coarser(&self, input: usize) -> impl Iterator<Item = usize> {
        let Declaration { grouping, formula, .. } = self.declaration(input);
        formula.inputs().filter_map(|read| self.grouping(read)).filter(move |&other| Some(other) != grouping)
    }

    /// The level of `coarse` that a level of `fine` lies in.
    pub(crate) fn level_in(&self, coarse: usize, (fine, level): (usize, usize)) -> usize {
        if coarse == fine {
            level
        } else {
            self.parents(fine, coarse).get(level).map_or(0, |&it| it as usize)
        }
    }

    /// NaN where they are not known yet.
    pub(crate) fn covariates_at(&self, input: usize, level: usize) -> Vec<f64> {
        let value =
            |column: usize| self.covariates(input).get(column).map_or(f64::NAN, |values| values[level]);
        (0..self.declaration(input).reads.len()).map(value).collect()
    }

    /// One value for each declaration, in a row that has these levels of some groupings. It is NaN for a name of
    /// another grouping, unless a `let` of one of these reads it. The work does not grow with the groups.
    pub fn inputs_at(&self, parameters: &[f64], known: impl IntoIterator<Item = (usize, usize)>) -> Vec<f64> {
        let mut levels: Vec<(usize, usize)> = known.into_iter().collect();
        let level_of =
            |levels: &[(usize, usize)], grouping| levels.iter().find(|it| it.0 == grouping).copied();
        let quantities = self.parameters.len()..self.declarations().len();
        for input in quantities.clone().rev() {
            let Some(fine) = self.grouping(input).and_then(|grouping| level_of(&levels, grouping)) else {
                continue;
            };
            levels.extend(self.coarser(input).map(|coarse| (coarse, self.level_in(coarse, fine))));
        }
        let mut inputs = Vec::with_capacity(quantities.end);
        for (input, declaration) in self.declarations().enumerate() {
            let level = declaration.grouping.map_or(Some(0), |grouping| Some(level_of(&levels, grouping)?.1));
            inputs.push(match level {
                None => f64::NAN,
                Some(level) if input < quantities.start => parameters[self.start(input) + level],
                Some(level) => declaration.formula.evaluate(&inputs, &self.covariates_at(input, level))[0],
            });
        }
        inputs
    }
}
