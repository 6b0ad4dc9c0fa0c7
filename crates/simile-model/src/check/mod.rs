//! From the syntax tree to a checked model.

mod body;
mod calls;
mod clauses;
mod columns;
mod expressions;
mod indices;
mod kinds;
mod query;
mod tape;
mod terms;

use std::collections::HashMap;

use expressions::{Place, Scope};
use kinds::{Kind, Kinds};
pub(crate) use query::query;

use crate::error::{Result, Source, fault};
use crate::formula::Step;
use crate::prior::Truncated;
use crate::syntax::{Call, Expression, Item, Name, Range};
use crate::{
    ColumnKind, ColumnUse, Derived, Grouping, Law, Model, Parameter, Priors, RowFormula, RowQuantity, Span,
    Term, limits,
};

struct Checker<'s> {
    source: &'s Source,
    /// Where every parameter and `let` is declared, checked yet or not.
    declarations: HashMap<&'s str, Span>,
    /// Those checked so far: a constant, or an input.
    globals: HashMap<&'s str, (Step, Kind)>,
    /// The `let` quantities that vary by row, and the steps that writing them out has taken.
    by_row: Vec<(RowQuantity, Kind)>,
    written_out: usize,
    groupings: Vec<Grouping>,
    parameter_count: usize,
    priors: Priors,
    /// The inputs that priors and terms read.
    reads: Vec<usize>,
    /// Where every `column` is declared, checked yet or not.
    column_declarations: HashMap<&'s str, Span>,
    /// Their classes may yet be joined, so what they hold is filled in at the end.
    columns: Vec<ColumnKind>,
    defined: Vec<usize>,
    warnings: Vec<String>,
    kinds: Kinds,
}

/// Terms are checked last, so they may come before the parameters that they use.
pub(crate) fn model(items: &[Item], source: &Source) -> Result<Model> {
    let mut checker = Checker::new(items, source)?;
    for item in items {
        match item {
            Item::Param { name, index, prior, bounds, span } => {
                checker.parameter(name, index, prior, bounds.as_ref(), *span)?
            }
            Item::Let { name, index, value } => checker.quantity(name, index, value)?,
            Item::Column { name, value } => checker.definition(name, value)?,
            Item::Term(_) => {}
        }
    }
    let mut terms: Vec<Term> = Vec::new();
    let mut made = HashMap::new();
    for item in items {
        let Item::Term(written) = item else { continue };
        for term in checker.terms(written)? {
            for column in term.columns.iter().filter(|column| term.makes(column.index)) {
                // Whether two `where` clauses share a row is seen once the data are known.
                let is_partial = term.filter.is_some() && !matches!(term.law, Law::External);
                if let Some((line, was_partial)) =
                    made.insert(column.index, (source.line(term.span), is_partial))
                    && !(is_partial && was_partial)
                {
                    let message = format!("`{}` already has a term, on line {line}", column.name);
                    let mend = "two terms would count its data twice: keep one, or, unless they are `external`, give each its own rows with `where`";
                    return fault(column.span, message, mend);
                }
            }
            terms.push(term);
        }
        if terms.len() > limits::TERMS {
            let message = format!("the model has more than {} terms", limits::TERMS);
            return fault(written.span, message, "stack like columns, and tell them apart with a covariate");
        }
    }
    if checker.parameter_count == 0 && terms.is_empty() {
        let mend = "a model starts with a line such as `param mu ~ normal(0, 10)`";
        return fault(Span::default(), "the model has no parameters and no terms", mend);
    }
    checker.finish(terms)
}

impl<'s> Checker<'s> {
    fn new(items: &'s [Item], source: &'s Source) -> Result<Self> {
        let (mut declarations, mut column_declarations) = (HashMap::new(), HashMap::new());
        let mut parameter_count = 0;
        for item in items {
            let (Item::Param { name, .. } | Item::Let { name, .. } | Item::Column { name, .. }) = item else {
                continue;
            };
            let Name { text, span } = name;
            if let Some(&first) = declarations.get(text.as_str()).or(column_declarations.get(text.as_str())) {
                let message = format!("`{text}` is already declared, on line {}", source.line(first));
                return fault(*span, message, "give one of them another name");
            }
            if matches!(item, Item::Column { .. }) {
                column_declarations.insert(text.as_str(), *span);
                continue;
            }
            declarations.insert(text.as_str(), *span);
            if text.ends_with("__") || text.starts_with('.') {
                let message =
                    "names that start with a dot or end in `__` are kept for the sampler's own columns";
                return fault(*span, message, "choose another name");
            }
            parameter_count += usize::from(matches!(item, Item::Param { .. }));
            if parameter_count > limits::PARAMETERS {
                let message = format!("the model has more than {} parameters", limits::PARAMETERS);
                return fault(*span, message, "draw what varies from unit to unit inside a `simulate` body");
            }
            if declarations.len() - parameter_count > limits::NAMES {
                let message = format!("the model has more than {} `let` quantities", limits::NAMES);
                return fault(*span, message, "put tables of constants in the data, as covariates");
            }
        }
        let (globals, priors, reads, columns, defined, warnings, kinds) = Default::default();
        let (by_row, written_out, groupings) = Default::default();
        Ok(Self {
            by_row,
            written_out,
            groupings,
            source,
            declarations,
            globals,
            parameter_count,
            priors,
            reads,
            column_declarations,
            columns,
            defined,
            warnings,
            kinds,
        })
    }

    /// How many parameters and derived quantities there are.
    fn inputs(&self) -> usize {
        self.parameter_count + self.priors.derived.len()
    }

    fn column(&mut self, name: &str, span: Span) -> Result<ColumnUse> {
        let index = self.columns.iter().position(|column| column.name == name).unwrap_or_else(|| {
            let (name, class, labels) = (name.to_owned(), self.kinds.fresh(), Vec::new());
            self.columns.push(ColumnKind {
                name,
                span,
                class,
                numeric: None,
                labels,
                definition: None,
                names_groups: false,
            });
            self.columns.len() - 1
        });
        if index == limits::NAMES {
            let message = format!("the model names more than {} columns", limits::NAMES);
            return fault(span, message, "stack like columns, and tell them apart with a covariate");
        }
        Ok(ColumnUse { index, name: name.to_owned(), span })
    }

    fn kind_of(&self, column: &ColumnUse) -> Kind {
        Kind::Class(self.columns[column.index].class)
    }

    fn parameter(
        &mut self,
        name: &'s Name,
        index: &[Name],
        prior: &Call,
        bounds: Option<&Range>,
        span: Span,
    ) -> Result<()> {
        let bounds = bounds.map(|range| &*range.ends);
        let family = calls::family(prior)?;
        if family.counts() {
            let message =
                format!("`{}` gives whole numbers, but a parameter must be continuous", family.word());
            let mend =
                "give it a continuous prior and round it with `let`, or draw it inside a `simulate` body";
            return fault(prior.name.span, message, mend);
        }
        let (grouping, mut reads) = (self.grouping(index)?, Vec::new());
        let place = if grouping.is_some() { Place::Quantity(&mut reads) } else { Place::Declaration };
        let mut scope = Scope::new(self, place);
        let mut nodes = scope.arguments(family, prior)?;
        nodes.extend(match bounds {
            Some([lo, hi]) => [scope.number(lo)?, scope.number(hi)?],
            None => [f64::NEG_INFINITY, f64::INFINITY].map(|end| scope.tape.number(end)),
        });
        let constants: Option<Vec<f64>> = nodes.iter().map(|&node| scope.tape.constant(node)).collect();
        let arguments = scope.tape.formula(nodes);
        let fixed = constants.as_ref().and_then(|values| Truncated::new(family, values));
        let empty = constants.is_some() && fixed.is_none();
        let parameter = Parameter {
            name: name.text.clone(),
            span,
            used: false,
            grouping,
            reads,
            family,
            arguments,
            fixed,
        };
        if empty || parameter.support().is_some_and(|(lo, hi)| lo >= hi) {
            let place = bounds.map_or(span, |[lo, hi]| lo.span.to(hi.span));
            let mend = "the lower bound comes first, and the range must overlap the distribution's own";
            return fault(place, "this range leaves the prior no probability", mend);
        }
        self.globals.insert(&name.text, (Step::Input(self.priors.parameters.len()), Kind::Number));
        self.priors.parameters.push(parameter);
        Ok(())
    }

    fn quantity(&mut self, name: &'s Name, index: &[Name], expression: &Expression) -> Result<()> {
        let (reads_before, grouping, mut reads) = (self.reads.len(), self.grouping(index)?, Vec::new());
        let mut scope = Scope::new(self, Place::Quantity(&mut reads));
        let value = scope.value(expression)?;
        let (constant, formula) = (scope.tape.constant(value.node), scope.tape.formula(vec![value.node]));
        let varies = !reads.is_empty() || !self.groupings_read(reads_before).is_empty();
        // What a quantity reads is used only if the quantity is.
        self.reads.truncate(reads_before);
        let (text, span) = (name.text.clone(), expression.span);
        let global = match (grouping, constant) {
            (None, Some(constant)) => (Step::Const(constant), value.kind),
            (None, None) if varies => {
                let quantity =
                    RowQuantity { name: text, value: RowFormula { formula, reads, span }, is_read: false };
                self.by_row.push((quantity, value.kind));
                return Ok(());
            }
            _ => {
                // It is reported beside the parameters, so it cannot be a label.
                self.kinds.number(value.kind, value.span)?;
                let (input, after) = (self.inputs(), self.priors.parameters.len());
                self.priors.derived.push(Derived {
                    name: text,
                    span,
                    grouping,
                    reads,
                    value: formula,
                    after,
                });
                (Step::Input(input), Kind::Number)
            }
        };
        self.globals.insert(&name.text, global);
        Ok(())
    }

    fn row_quantity(&self, name: &str) -> Option<usize> {
        self.by_row.iter().position(|(quantity, _)| quantity.name == name)
    }

    fn mark_used_parameters(&mut self) {
        let mut used = vec![false; self.inputs()];
        self.reads.iter().for_each(|&input| used[input] = true);
        for (slot, quantity) in self.priors.derived.iter().enumerate().rev() {
            quantity.value.inputs().for_each(|input| used[input] |= used[self.parameter_count + slot]);
        }
        self.priors.parameters.iter_mut().zip(used).for_each(|(parameter, used)| parameter.used = used);
    }

    fn finish(mut self, terms: Vec<Term>) -> Result<Model> {
        self.mark_used_parameters();
        self.check_unread_quantities(&terms)?;
        for column in &mut self.columns {
            let class = self.kinds.class(column.class);
            (column.numeric, column.labels) = (class.numeric, class.labels.clone());
            column.class = self.kinds.root(column.class);
        }
        let (source, labels) = (self.source.clone(), self.kinds.labels.clone());
        let constant = |(name, global): (&&str, &(Step, Kind))| match global {
            (Step::Const(value), Kind::Number) => Some(((*name).to_owned(), *value)),
            _ => None,
        };
        let constants = self.globals.iter().filter_map(constant).collect();
        let Self { priors, groupings, by_row, columns, defined, warnings, .. } = self;
        let row_quantities = by_row.into_iter().map(|(quantity, _)| quantity).collect();
        let model = Model {
            source,
            constants,
            priors,
            groupings,
            row_quantities,
            terms,
            columns,
            defined,
            warnings,
            labels,
        };

        // A clause or a definition sees the labels of the data, even in a column that a body makes.
        let clauses = model.terms.iter().flat_map(Term::clauses).flat_map(|clause| &clause.reads);
        let definitions =
            model.columns.iter().flat_map(|column| &column.definition).flat_map(|it| it.sources());
        let has_body = |term: usize| matches!(model.terms[term].law, Law::Simulated(_));
        let from_data = (0..model.columns.len())
            .filter(|&index| !model.makers_of(index).any(has_body))
            .chain(clauses.chain(definitions).map(|column| column.index));
        self.kinds
            .check_comparisons(&from_data.map(|index| model.columns[index].class).collect::<Vec<_>>())?;

        let order = model.term_order();
        if let Some(stuck) = (0..model.terms.len()).find(|term| !order.contains(term)) {
            let message = "this term's covariates come from terms that depend on each other in a circle";
            let mend = "simulate those columns together, in one term; a term can read its own column only through `lag`";
            return fault(model.terms[stuck].span, message, mend);
        }
        Ok(model)
    }
}
