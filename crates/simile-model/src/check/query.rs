//! Checks a summary that is asked of a fitted model.

use super::Checker;
use super::expressions::{Place, Scope};
use super::kinds::Kind;
use crate::error::{Result, Source, fault, suggest};
use crate::formula::Step;
use crate::syntax::Expression;
use crate::{ColumnKind, ColumnUse, Model, Query, Summary, listed};

pub(crate) fn query(model: &Model, entry: &Expression, source: &Source) -> Result<Query> {
    let mut checker = Checker::new(&[], source)?;
    for (name, value) in &model.constants {
        checker.globals.insert(name, (Step::Const(*value), Kind::Number));
    }
    let (statistic, written) = checker.statistic(entry)?;
    let mut named = Vec::new();
    let mut scope = Scope::new(&mut checker, Place::Clause("a summary", &mut named));
    let nodes = written.into_iter().map(|argument| scope.number(argument)).collect::<Result<_>>()?;
    let of = scope.tape.formula(nodes);

    let reads = named.iter().map(|column| in_model(model, column)).collect::<Result<Vec<_>>>()?;
    let is_random = model.computed_from(|column| model.is_made(column));
    if !reads.iter().any(|column| is_random[column.index]) {
        let made = (0..model.columns.len()).filter(|&column| model.is_made(column));
        let mend = format!("the model makes {}", listed(made.map(|column| &*model.columns[column].name)));
        return fault(entry.span, "this summary reads no column that the model makes", mend);
    }
    let kind = |column: &ColumnUse| {
        let class = checker.kinds.class(checker.columns[column.index].class);
        ColumnKind {
            numeric: class.numeric,
            labels: class.labels.clone(),
            ..checker.columns[column.index].clone()
        }
    };
    Ok(Query {
        summary: Summary { name: source.quote(entry.span), statistic, of, span: entry.span },
        kinds: named.iter().map(kind).collect(),
        reads,
        labels: checker.kinds.labels.clone(),
        source: source.clone(),
    })
}

fn in_model(model: &Model, ColumnUse { name, span, .. }: &ColumnUse) -> Result<ColumnUse> {
    if let Some(index) = model.columns.iter().position(|column| column.name == *name) {
        return Ok(model.column(index));
    }
    let by_row = model.row_quantities.iter().map(|quantity| quantity.name.as_str());
    if model.priors.declarations().map(|it| it.name).chain(by_row).any(|declared| declared == name) {
        let message = format!("`{name}` changes with the parameters, and a summary reads only columns");
        return fault(*span, message, "the fit reports the parameters, and any `let` of them");
    }
    let columns = || model.columns.iter().map(|column| column.name.as_str());
    let mend = suggest(name, columns(), &format!("its columns are {}", listed(columns())));
    fault(*span, format!("the model has no column `{name}`"), mend)
}
