//! Checks indexed names, and the `let` quantities that vary by row.

use super::Checker;
use super::expressions::{Place, Scope};
use super::kinds::Kind;
use crate::error::{Result, fault, suggest};
use crate::formula::Step;
use crate::syntax::Name;
use crate::{ColumnUse, Grouping, Law, RowFormula, RowQuantity, Span, Term, limits};

impl Checker<'_> {
    /// The position of the grouping by these columns. None if there are none.
    pub(super) fn grouping(&mut self, index: &[Name]) -> Result<Option<usize>> {
        let mut columns: Vec<ColumnUse> = Vec::new();
        for Name { text, span } in index {
            if let Some(&declared) = self.declarations.get(text.as_str()) {
                let message = format!(
                    "`{text}` is declared on line {}, so it is not a column",
                    self.source.line(declared)
                );
                return fault(
                    *span,
                    message,
                    "an index is the column of the data that names each row's group",
                );
            }
            if columns.iter().any(|column| column.name == *text) {
                return fault(*span, format!("the index names `{text}` twice"), "name each column once");
            }
            let column = self.column(text, *span)?;
            self.columns[column.index].names_groups = true;
            columns.push(column);
        }
        let is_same =
            |known: &Grouping| known.columns.iter().map(|it| it.index).eq(columns.iter().map(|it| it.index));
        let known = self.groupings.iter().position(is_same);
        if known.is_none() && !columns.is_empty() {
            self.groupings.push(Grouping { columns });
            return Ok(Some(self.groupings.len() - 1));
        }
        Ok(known)
    }

    pub(super) fn grouping_of(&self, input: usize) -> Option<usize> {
        match input.checked_sub(self.parameter_count) {
            None => self.priors.parameters[input].grouping,
            Some(slot) => self.priors.derived[slot].grouping,
        }
    }

    /// The groupings of the names that were read from this position in `reads` on.
    pub(super) fn groupings_read(&self, from: usize) -> Vec<usize> {
        let mut groupings: Vec<_> =
            self.reads[from..].iter().filter_map(|&input| self.grouping_of(input)).collect();
        groupings.sort_unstable();
        groupings.dedup();
        groupings
    }

    /// In a `let`, a misspelt name is taken for a column. If nothing reads the `let`, no data would show the slip.
    pub(super) fn check_unread_quantities(&mut self, terms: &[Term]) -> Result<()> {
        let externals = || terms.iter().filter(|term| matches!(term.law, Law::External));
        let is_named = |column: &ColumnUse| {
            let named = terms.iter().flat_map(|term| term.columns.iter().chain(&term.given));
            let mut named = named.chain(self.groupings.iter().flat_map(|grouping| &grouping.columns));
            self.columns[column.index].definition.is_some() || named.any(|other| other.index == column.index)
        };
        let mut warnings = Vec::new();
        for (quantity, _) in self.by_row.iter().filter(|(quantity, _)| !quantity.is_read) {
            if externals().any(|term| quantity.is_offered_to(term)) {
                continue;
            }
            if let Some(ColumnUse { name, span, .. }) =
                quantity.value.reads.iter().find(|column| !is_named(column))
            {
                let advice = "declare it above, with `param` or `let`; if it is a column, this `let` has a value for \
                              each row, so use it in a term, or add the column to an external term's `given`";
                let mend = suggest(name, self.declarations.keys().copied().chain(["pi", "inf"]), advice);
                return fault(*span, format!("unknown name `{name}`"), mend);
            }
            let (file, line, name) =
                (&self.source.name, self.source.line(quantity.value.span), &quantity.name);
            warnings.push(format!(
                "{file}, line {line}: `{name}` has a value for each row, so it is not reported, and no term reads \
                 it; to report one for each group, give it an index: `let {name}[GROUP] = …`"
            ));
        }
        self.warnings.extend(warnings);
        Ok(())
    }
}

impl RowQuantity {
    /// Whether an external term is given all the columns that it reads.
    pub fn is_offered_to(&self, term: &Term) -> bool {
        self.value.reads.iter().all(|column| term.given.iter().any(|given| given.index == column.index))
    }
}

impl Scope<'_, '_> {
    /// `name[index]`
    pub fn indexed(&mut self, name: &Name, index: &[Name], span: Span) -> Result<(usize, Kind)> {
        let text = name.text.as_str();
        let input = match self.checker.globals.get(text) {
            Some(&(Step::Input(input), _)) => Some(input),
            _ => None,
        };
        let Some((input, grouping)) = input.and_then(|input| Some((input, self.checker.grouping_of(input)?)))
        else {
            let is_declared = self.checker.declarations.contains_key(text);
            if is_declared
                && !self.checker.globals.contains_key(text)
                && self.checker.row_quantity(text).is_none()
            {
                return self.unknown(text, name.span);
            }
            let written = self.checker.source.quote(span);
            let advice =
                format!("there are no arrays; a parameter for each group is declared `param {written} ~ …`");
            let indexed = self.checker.declarations.keys().copied().filter(|_| !is_declared);
            return fault(
                span,
                format!("`{text}` is not declared with an index"),
                suggest(text, indexed, &advice),
            );
        };
        let grouping = &self.checker.groupings[grouping];
        if !grouping.columns.iter().map(|column| &column.name).eq(index.iter().map(|name| &name.text)) {
            let (own, place) = (grouping.name(), index[0].span.to(index[index.len() - 1].span));
            let mend = format!("write `{text}[{own}]`, which is its value for the row's own group");
            return fault(place, format!("`{text}` is indexed by `{own}`, and by nothing else"), mend);
        }
        let step = self.input(input, text, span)?;
        Ok((self.tape.push(step), Kind::Number))
    }

    /// Writes a `let` that varies by row out in full, once for each expression that reads it.
    pub fn written_out(&mut self, quantity: usize, span: Span) -> Result<(usize, Kind)> {
        let (RowQuantity { name, value, is_read }, kind) = &mut self.checker.by_row[quantity];
        if let Some(&(_, node)) = self.quantities.iter().find(|known| known.0 == quantity) {
            return Ok((node, *kind));
        }
        *is_read = true;
        let (name, RowFormula { formula, reads, .. }, kind) = (name.clone(), value.clone(), *kind);
        self.checker.written_out += formula.steps.len();
        if self.checker.written_out > limits::WRITTEN_OUT {
            let message = format!(
                "written out where they are read, the `let` quantities have over {} parts",
                limits::WRITTEN_OUT
            );
            return fault(span, message, "work the longest out in a body, or as a `column`");
        }
        let mut nodes: Vec<usize> = Vec::with_capacity(formula.steps.len());
        for &step in &formula.steps {
            let step = match step {
                Step::Const(_) => step,
                Step::Input(input) => self.input(input, &name, span)?,
                Step::Column(column) => self.implied(&reads[column], &name, span)?,
                Step::Unary(op, x) => Step::Unary(op, nodes[x]),
                Step::Binary(op, a, b) => Step::Binary(op, nodes[a], nodes[b]),
                Step::Select(test, yes, no) => Step::Select(nodes[test], nodes[yes], nodes[no]),
            };
            nodes.push(self.tape.push(step));
        }
        self.quantities.push((quantity, nodes[formula.outputs[0]]));
        Ok((nodes[formula.outputs[0]], kind))
    }

    /// A column that is read by way of the `let` called `reader`, which needs no `given`.
    fn implied(&mut self, column: &ColumnUse, reader: &str, span: Span) -> Result<Step> {
        let position = |columns: &[ColumnUse]| columns.iter().position(|known| known.index == column.index);
        if let Place::Definition(_) = self.place {
            self.check_defined_above(&column.name, span)?;
        }
        if let Some(columns) = self.place.open_columns() {
            return Ok(Step::Column(position(columns).unwrap_or_else(|| {
                columns.push(column.clone());
                columns.len() - 1
            })));
        }
        match &self.place {
            Place::Body(variables) => Ok(Step::Input(self.checker.inputs() + variables.covariate(column))),
            Place::Summary(columns) if position(columns).is_some() => {
                Ok(Step::Column(position(columns).unwrap_or(0)))
            }
            _ => self.varies(reader, span),
        }
    }

    pub fn varies<T>(&self, name: &str, span: Span) -> Result<T> {
        let mend = match self.place {
            Place::Declaration => "give this parameter an index too, as in `param p[subject] ~ …`",
            _ => "only a term, a `let`, or the prior of an indexed parameter can read it",
        };
        fault(span, format!("`{name}` varies from row to row, but one value is needed here"), mend)
    }
}
