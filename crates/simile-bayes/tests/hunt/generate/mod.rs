//! Draws a model and a table from a random stream. Each feature is decided on its own, so they combine freely.

mod columns;
mod priors;
mod table;

use rand::Rng;
use rand_distr::StandardNormal;
use rand_xoshiro::Xoshiro256PlusPlus;

use crate::column::Column;
use crate::expr::Expr;
use crate::likelihood::Row;
use crate::prior::Prior;

/// A problem without its truth.
pub struct Draft {
    pub quantities: Vec<Quantity>,
    pub columns: Vec<Column>,
    /// The values of the covariate, which is absent if there is one.
    pub levels: usize,
    pub rows: Vec<Row>,
    pub csv: String,
    /// What follows the columns' names in the term.
    clauses: Vec<String>,
    /// A few words for each thing that was chosen.
    pub features: Vec<String>,
    /// Whether the data come from the model, at parameters that the prior finds ordinary.
    pub is_right: bool,
    pub outlier: Option<f64>,
    rng: Xoshiro256PlusPlus,
}

pub struct Quantity {
    pub name: String,
    /// At which the data were made.
    pub value: f64,
    role: Role,
    /// How soon it is made a parameter: one with a claim of 1 or more always is, if there is room.
    claim: f64,
    /// `None` for a constant.
    pub prior: Option<Prior>,
}

/// What a quantity is, which decides the priors that it may get.
#[derive(Clone, Copy, PartialEq)]
enum Role {
    /// Any number. The data spread over about so much.
    Real(f64),
    /// The model reads only its size.
    Mirrored,
    Scale,
    Shape,
    Share,
    /// The start of the support. The data spread over about so much.
    Start(f64),
    /// The place of a mixture's second component, with the very prior of this quantity.
    Like(usize),
}

impl Draft {
    pub fn new(rng: Xoshiro256PlusPlus) -> Self {
        let (quantities, columns, rows, csv, clauses, features) = Default::default();
        let mut draft = Self {
            quantities,
            columns,
            levels: 1,
            rows,
            csv,
            clauses,
            features,
            is_right: true,
            outlier: None,
            rng,
        };
        if draft.chance(0.15) {
            draft.levels = draft.pick(&[2, 3]);
            draft.clauses.push("given level".to_owned());
            draft.note(format!("{} levels", draft.levels));
        }
        draft.add_columns();
        draft.choose_parameters();
        draft.fill_table();
        draft
    }

    pub fn parameters(&self) -> impl Iterator<Item = (usize, &Quantity, Prior)> {
        self.quantities
            .iter()
            .enumerate()
            .filter_map(|(index, quantity)| Some((index, quantity, quantity.prior?)))
    }

    pub fn values(&self) -> Vec<f64> {
        self.quantities.iter().map(|quantity| quantity.value).collect()
    }

    /// The values, and those that mirroring signs and switching a mixture's labels make of them.
    pub fn images(&self) -> Vec<Vec<f64>> {
        let mut images = vec![self.values()];
        for (index, quantity, _) in self.parameters() {
            let image = |values: &Vec<f64>| {
                let mut values = values.clone();
                match quantity.role {
                    Role::Mirrored => values[index] *= -1.0,
                    // The mixture's share comes just before.
                    Role::Like(first) => {
                        values.swap(index, first);
                        values[index - 1] = 1.0 - values[index - 1];
                    }
                    _ => return None,
                }
                Some(values)
            };
            images.extend(images.iter().filter_map(image).collect::<Vec<_>>());
        }
        images
    }

    pub fn model(&self) -> String {
        let declare = |Quantity { name, value, prior, .. }: &Quantity| match prior {
            Some(prior) => format!("param {name} ~ {prior}\n"),
            None => format!("let {name} = {value}\n"),
        };
        let names: Vec<_> = self.columns.iter().map(|column| column.name).collect();
        format!(
            "{}\nsimulate {} {}{{\n{}}}\n",
            self.quantities.iter().map(declare).collect::<String>(),
            names.join(", "),
            self.clauses.iter().map(|clause| format!("{clause} ")).collect::<String>(),
            self.columns.iter().map(Column::text).collect::<String>()
        )
    }

    fn quantity(&mut self, name: String, value: f64, role: Role, claim: f64) -> Expr {
        let index = self.quantities.len();
        self.quantities.push(Quantity { name: name.clone(), value: tidy(value), role, claim, prior: None });
        Expr::new(name, move |context| context.quantities[index])
    }

    fn note(&mut self, feature: impl Into<String>) {
        self.features.push(feature.into());
    }

    fn spoil(&mut self, feature: impl Into<String>) {
        self.is_right = false;
        self.note(feature);
    }

    fn chance(&mut self, p: f64) -> bool {
        self.rng.random_bool(p)
    }

    fn pick<T: Copy>(&mut self, choices: &[T]) -> T {
        choices[self.rng.random_range(0..choices.len())]
    }

    fn between(&mut self, lo: f64, hi: f64) -> f64 {
        self.rng.random_range(lo..hi)
    }

    fn log_between(&mut self, lo: f64, hi: f64) -> f64 {
        self.between(lo.ln(), hi.ln()).exp()
    }

    fn normal(&mut self) -> f64 {
        self.rng.sample(StandardNormal)
    }

    fn sign(&mut self) -> f64 {
        self.pick(&[-1.0, 1.0])
    }
}

/// Six significant digits, for a model that can be read.
fn tidy(value: f64) -> f64 {
    format!("{value:.5e}").parse().unwrap()
}
