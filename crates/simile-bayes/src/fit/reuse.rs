//! Takes the emulator of an earlier run, once its model is seen to simulate the same things.

use std::path::Path;
use std::sync::Arc;

use simile_infer::Emulator;
use simile_model::{Body, Expr, Law, Span, Stmt, Term};

use crate::run::{Inputs, read_emulator};
use crate::{Error, Model, Problem, Result};

/// Design points at which the `let` quantities of the two models are compared.
const POINTS: usize = 64;

/// The fit itself checks the parameters' names and the data.
pub(super) fn saved_emulator(run: &Path, problem: &Problem) -> Result<Arc<Emulator>> {
    let (earlier, shown) = (Inputs::read(run)?, run.display());
    let emulator = read_emulator(run)?.ok_or_else(|| {
        Error::Input(match earlier.settings.method {
            crate::Method::Emulator => {
                format!("the run {shown} has no emulator yet: `simile resume` finishes it")
            }
            method => format!("the run {shown} has no emulator: it was fitted by --method {}", method.name()),
        })
    })?;
    let models = [&earlier.model, problem.model()];
    let own = problem.parameters();
    if emulator.names().any(|name| own.iter().all(|own| own != name)) {
        return Ok(emulator);
    }
    for point in emulator.design().take(POINTS) {
        // The first group stands for all, since they share one body.
        let value = |name: &str| {
            let is_it = |known: &str| {
                known.strip_prefix(name).is_some_and(|rest| rest.is_empty() || rest.starts_with('['))
            };
            emulator.names().position(is_it).map_or(f64::NAN, |k| point[k])
        };
        let [before, now] = models.map(|model| simulated_terms(model, &value));
        if let Some(((_, term), _)) = before.iter().zip(&now).find(|(before, now)| before.0 != now.0) {
            return Err(Error::Input(format!(
                "the emulator in {shown} cannot be used: it was built for another simulator of `{}`. Priors and \
                 `observe` terms may change, but not a `simulate` term or what it reads. Leave out --emulator \
                 to build a new one",
                term.name()
            )));
        }
    }
    Ok(emulator)
}

/// Each simulated term, with a text that tells what it does at these values of the parameters.
fn simulated_terms<'m>(model: &'m Model, value: &dyn Fn(&str) -> f64) -> Vec<(String, &'m Term)> {
    let inputs = model.checked.priors.inputs(&model.parameters().map(value).collect::<Vec<_>>());
    let spell = |term: &'m Term| {
        let body = match &term.law {
            Law::Simulated(body) => {
                let mut statements = body.statements.clone();
                statements.iter_mut().for_each(|statement| specialise(statement, &inputs));
                Some(Body { inputs: 0, statements, ..body.clone() })
            }
            _ => None,
        };
        let summaries: Vec<&String> = term.summaries.iter().map(|summary| &summary.name).collect();
        // What is worked out from a group's covariates has no value here, so it is compared as it is written.
        let by_group = model.checked.priors.derived.iter().filter(|derived| !derived.reads.is_empty());
        let by_group: Vec<_> = by_group.map(|derived| model.checked.quote(derived.span)).collect();
        (format!("{body:?} {:?} {summaries:?} {by_group:?}", term.cells), term)
    };
    model.checked.terms.iter().filter(|term| !term.is_exact()).map(spell).collect()
}

/// Forgets line numbers, and puts in the values of parameters and `let` quantities.
fn specialise(statement: &mut Stmt, inputs: &[f64]) {
    let (expressions, blocks) = match statement {
        Stmt::Assign { value, .. } => (vec![value], vec![]),
        Stmt::If { condition, then, otherwise } => (vec![condition], vec![then, otherwise]),
        Stmt::While { condition, body, line } => {
            *line = 0;
            (vec![condition], vec![body])
        }
        Stmt::For { from, to, body, line, .. } => {
            *line = 0;
            (vec![from, to], vec![body])
        }
        Stmt::Break => return,
    };
    expressions.into_iter().for_each(|expression| substitute(expression, inputs));
    blocks.into_iter().flatten().for_each(|statement| specialise(statement, inputs));
}

fn substitute(expression: &mut Expr, inputs: &[f64]) {
    match expression {
        // Covariates come after the inputs, so they are counted from there.
        Expr::Input(index) => match inputs.get(*index) {
            Some(value) => *expression = Expr::Const(*value),
            None => *index -= inputs.len(),
        },
        Expr::Unary(_, operand) => substitute(operand, inputs),
        Expr::Binary(_, left, right) => [left, right].into_iter().for_each(|side| substitute(side, inputs)),
        Expr::Draw(_, arguments, span) => {
            *span = Span::default();
            arguments.iter_mut().for_each(|argument| substitute(argument, inputs));
        }
        Expr::Const(_) | Expr::Local(_) => {}
    }
}
