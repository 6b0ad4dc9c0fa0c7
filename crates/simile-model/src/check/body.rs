//! Checks a `simulate` body, and that every variable is set on every path before it is read.

use std::cell::RefCell;
use std::collections::{HashMap, HashSet};

use super::Checker;
use super::expressions::{Place, Scope, Value};
use super::kinds::Kind;
use super::tape::fresh;
use crate::error::{Result, fault, suggest};
use crate::formula::Step;
use crate::syntax::{Expression, Name, Statement};
use crate::{BinaryOp, Body, ColumnUse, Expr, Span, Stmt, closest, limits};

#[derive(Clone, Copy)]
struct Variable {
    /// Its position among the named variables, which temporary ones do not disturb.
    index: usize,
    local: usize,
    kind: Kind,
    /// Whether any statement so far assigns it.
    assigned: bool,
    /// Where it is first named.
    span: Span,
}

/// The named variables that are certainly set at a place. None where the place cannot be reached.
type Certain = Option<Vec<bool>>;

/// What is certain where two paths meet.
fn meet(a: Certain, b: Certain) -> Certain {
    match (a, b) {
        (Some(a), Some(b)) => Some(a.iter().zip(b).map(|(&a, b)| a && b).collect()),
        (a, b) => a.or(b),
    }
}

pub(super) struct Variables<'a> {
    given: &'a [ColumnUse],
    /// The other columns that are read, by way of a `let`.
    implied: RefCell<Vec<ColumnUse>>,
    named: HashMap<String, Variable>,
    /// The counters of the `for` loops that are open, with their locals.
    counters: Vec<(String, usize)>,
    /// The counters of the loops that have ended.
    spent: Vec<String>,
    certain: Certain,
    /// The positions of the named variables that something reads.
    read: RefCell<HashSet<usize>>,
}

impl Variables<'_> {
    pub fn names(&self) -> impl Iterator<Item = &str> {
        let counters = self.counters.iter().map(|counter| &counter.0);
        self.named
            .keys()
            .chain(counters)
            .chain(self.given.iter().map(|column| &column.name))
            .map(String::as_str)
    }

    pub fn read(&self, name: &str, span: Span, checker: &Checker) -> Result<Option<(Step, Kind)>> {
        if let Some(position) = self.given.iter().position(|column| column.name == name) {
            return Ok(Some((
                Step::Input(checker.inputs() + position),
                checker.kind_of(&self.given[position]),
            )));
        }
        if let Some(counter) = self.counters.iter().find(|counter| counter.0 == name) {
            return Ok(Some((Step::Column(counter.1), Kind::Number)));
        }
        match self.named.get(name) {
            Some(variable) if self.is_set(variable) => {
                self.read.borrow_mut().insert(variable.index);
                Ok(Some((Step::Column(variable.local), variable.kind)))
            }
            _ if self.spent.iter().any(|counter| counter == name) => {
                let mend = "copy the counter to another variable inside the loop";
                fault(span, format!("`{name}` has no value after its `for` loop"), mend)
            }
            Some(variable) if variable.assigned => {
                fault(span, format!("`{name}` is not set on every path to here"), FIRST_VALUE)
            }
            Some(_) => {
                fault(span, format!("`{name}` is read before it is set"), format!("start with `{name} = 0`"))
            }
            None => Ok(None),
        }
    }

    /// The position among the covariates of a column that a `let` reads.
    pub fn covariate(&self, column: &ColumnUse) -> usize {
        let mut implied = self.implied.borrow_mut();
        let known = self.given.iter().chain(&*implied).position(|known| known.index == column.index);
        known.unwrap_or_else(|| {
            implied.push(column.clone());
            self.given.len() + implied.len() - 1
        })
    }

    fn is_set(&self, variable: &Variable) -> bool {
        self.certain.as_ref().is_none_or(|set| set.get(variable.index) == Some(&true))
    }

    fn mark_set(&mut self, index: usize) {
        if let Some(set) = &mut self.certain {
            set.resize(set.len().max(index + 1), false);
            set[index] = true;
        }
    }
}

const FIRST_VALUE: &str = "give it a value before the `if` or the loop, or in every branch";

struct Lowering<'a, 's> {
    checker: &'a mut Checker<'s>,
    variables: Variables<'a>,
    locals: usize,
    /// For each open loop, what is certain at its `break` statements.
    breaks: Vec<Certain>,
}

/// The body, and the covariates that it needs beyond those that are `given`.
pub(super) fn lower(
    checker: &mut Checker,
    columns: &[ColumnUse],
    given: &[ColumnUse],
    statements: &[Statement],
) -> Result<(Body, Vec<ColumnUse>)> {
    let output = |(index, column): (usize, &ColumnUse)| {
        (
            column.name.clone(),
            Variable {
                index,
                local: index,
                kind: checker.kind_of(column),
                assigned: false,
                span: column.span,
            },
        )
    };
    let named = columns.iter().enumerate().map(output).collect();
    let (implied, counters, spent, read) = Default::default();
    let variables = Variables { given, implied, named, counters, spent, certain: Some(Vec::new()), read };
    let mut lowering = Lowering { checker, variables, locals: columns.len(), breaks: Vec::new() };
    let statements = lowering.block(statements)?;

    let variables = &lowering.variables;
    for ColumnUse { name, span, .. } in columns {
        let variable = &variables.named[name];
        if !variable.assigned {
            let others = variables.named.iter().filter(|(_, other)| other.index >= columns.len());
            let mend = match closest(name, others.map(|(other, _)| other.as_str())) {
                Some(near) => format!("it sets `{near}`: did you mean the same name?"),
                None => format!("end the body with `{name} = …`"),
            };
            return fault(*span, format!("the body never sets the column `{name}`"), mend);
        }
        if !variables.is_set(variable) {
            return fault(*span, format!("the column `{name}` is not set on every path"), FIRST_VALUE);
        }
    }
    lowering.warn_of_unread(columns.len());
    let implied = lowering.variables.implied.take();
    let inputs = lowering.checker.inputs() + given.len() + implied.len();
    Ok((Body { inputs, locals: lowering.locals, outputs: (0..columns.len()).collect(), statements }, implied))
}

impl Lowering<'_, '_> {
    /// The first `outputs` variables are read by the term.
    fn warn_of_unread(&mut self, outputs: usize) {
        let (named, read) = (&self.variables.named, self.variables.read.borrow());
        let is_read = |variable: &Variable| variable.index < outputs || read.contains(&variable.index);
        let mut unread: Vec<_> = named.iter().filter(|(_, variable)| !is_read(variable)).collect();
        unread.sort_by_key(|(_, variable)| variable.index);
        for (name, variable) in unread {
            let others = named.iter().filter(|(_, other)| is_read(other)).map(|(other, _)| other.as_str());
            let mend = suggest(name, others, "use it, or remove it");
            let (file, line) = (&self.checker.source.name, self.checker.source.line(variable.span));
            self.checker
                .warnings
                .push(format!("{file}, line {line}: `{name}` is set but never read; {mend}"));
        }
    }

    fn block(&mut self, statements: &[Statement]) -> Result<Vec<Stmt>> {
        let mut out = Vec::new();
        for statement in statements {
            if self.variables.certain.is_none() {
                return fault(
                    start_of(statement),
                    "this never runs",
                    "it comes after a `break`: move or remove it",
                );
            }
            match statement {
                Statement::Assign { target, op, value } => self.assign(target, *op, value, &mut out)?,
                Statement::If { condition, then, otherwise } => {
                    let condition = self.number(condition, &mut out)?;
                    let before = self.variables.certain.clone();
                    let then = self.block(then)?;
                    let after_then = std::mem::replace(&mut self.variables.certain, before);
                    let otherwise = self.block(otherwise)?;
                    self.variables.certain = meet(after_then, self.variables.certain.take());
                    out.push(Stmt::If { condition, then, otherwise });
                }
                Statement::While { keyword, condition, body } => {
                    self.repeat(*keyword, condition, body, &mut out)?
                }
                Statement::For { counter, from, to, body } => {
                    self.count(counter, [from, to], body, &mut out)?
                }
                Statement::Break(span) => {
                    let Some(at_breaks) = self.breaks.last_mut() else {
                        return fault(
                            *span,
                            "`break` is outside any loop",
                            "use `if` and `else` to skip statements",
                        );
                    };
                    *at_breaks = meet(at_breaks.take(), self.variables.certain.take());
                    out.push(Stmt::Break);
                }
            }
        }
        Ok(out)
    }

    /// Lowers the value that `build` makes, and adds to `out` what must run before it.
    fn evaluate(
        &mut self,
        out: &mut Vec<Stmt>,
        build: impl FnOnce(&mut Scope) -> Result<Value>,
    ) -> Result<(Expr, Value)> {
        let mut scope = Scope::new(self.checker, Place::Body(&self.variables));
        let value = build(&mut scope)?;
        let (before, expr) = scope.tape.lower(value.node, &mut self.locals);
        out.extend(before);
        Ok((expr, value))
    }

    fn number(&mut self, expression: &Expression, out: &mut Vec<Stmt>) -> Result<Expr> {
        let (expr, value) = self.evaluate(out, |scope| scope.value(expression))?;
        self.checker.kinds.number(value.kind, value.span).map(|()| expr)
    }

    /// Refuses a name that a statement may not give a value to.
    fn writable(&self, Name { text, span }: &Name) -> Result<()> {
        let what = if self.checker.declarations.contains_key(text.as_str()) {
            "declared outside the body"
        } else if self.variables.given.iter().any(|column| column.name == *text) {
            "a covariate"
        } else if self.variables.counters.iter().any(|counter| counter.0 == *text) {
            "the counter of a loop"
        } else {
            return Ok(());
        };
        fault(
            *span,
            format!("`{text}` is {what}, so it cannot be changed"),
            "use a variable with another name",
        )
    }

    fn assign(
        &mut self,
        target: &Name,
        op: Option<BinaryOp>,
        value: &Expression,
        out: &mut Vec<Stmt>,
    ) -> Result<()> {
        self.writable(target)?;
        let Name { text, span } = target;
        if op.is_some() && !self.variables.named.contains_key(text) {
            let mend = suggest(text, self.variables.names(), &format!("start with `{text} = 0`"));
            return fault(*span, format!("`{text}` is read before it is set"), mend);
        }
        // A variable that only feeds itself, as in `t += dt`, is not read by that.
        let own = self.variables.named.get(text).map(|variable| variable.index);
        let unread = own.filter(|own| !self.variables.read.borrow().contains(own));
        let (expr, value) = self.evaluate(out, |scope| {
            let Some(op) = op else { return scope.value(value) };
            let (old, change) = (scope.name(text, *span)?, scope.value(value)?);
            scope.binary(op, old, change)
        })?;
        if let Some(own) = unread {
            self.variables.read.get_mut().remove(&own);
        }
        let index = self.variables.named.len();
        let variable = self.variables.named.entry(text.clone()).or_insert_with(|| {
            let kind = Kind::Class(self.checker.kinds.fresh());
            Variable { index, local: fresh(&mut self.locals), kind, assigned: true, span: *span }
        });
        variable.assigned = true;
        let Variable { index, local, kind, .. } = *variable;
        if index >= limits::NAMES {
            return fault(*span, format!("the body has more than {} variables", limits::NAMES), "reuse some");
        }
        self.checker.kinds.same((kind, *span), (value.kind, value.span), true)?;
        self.variables.mark_set(index);
        out.push(Stmt::Assign { local, value: expr });
        Ok(())
    }

    /// A loop's statements, and what is certain at its `break` statements.
    fn looped(&mut self, body: &[Statement]) -> Result<(Vec<Stmt>, Certain)> {
        self.breaks.push(None);
        Ok((self.block(body)?, self.breaks.pop().flatten()))
    }

    fn repeat(
        &mut self,
        keyword: Span,
        condition: &Expression,
        body: &[Statement],
        out: &mut Vec<Stmt>,
    ) -> Result<()> {
        let mut test = Vec::new();
        let condition = self.number(condition, &mut test)?;
        let before = self.variables.certain.clone();
        let (mut body, at_breaks) = self.looped(body)?;
        let endless = matches!(condition, Expr::Const(value) if value != 0.0);
        if endless && at_breaks.is_none() {
            return fault(keyword, "this loop never ends", "leave it with `break`, or change its condition");
        }
        if self.variables.certain.is_some() {
            body.extend(test.iter().cloned());
        }
        self.variables.certain = if endless { at_breaks } else { before };
        out.extend(test);
        out.push(Stmt::While { condition, body, line: self.checker.source.line(keyword) });
        Ok(())
    }

    fn count(
        &mut self,
        counter: &Name,
        ends: [&Expression; 2],
        body: &[Statement],
        out: &mut Vec<Stmt>,
    ) -> Result<()> {
        self.writable(counter)?;
        let (from, to) = (self.number(ends[0], out)?, self.number(ends[1], out)?);
        let runs = match (&from, &to) {
            (Expr::Const(from), Expr::Const(to)) => from <= to,
            _ => false,
        };
        if self.variables.named.contains_key(&counter.text) {
            let message = format!("`{}` is already a variable", counter.text);
            return fault(counter.span, message, "give the counter a name of its own");
        }
        let local = fresh(&mut self.locals);
        let before = self.variables.certain.clone();
        self.variables.counters.push((counter.text.clone(), local));
        let (body, at_breaks) = self.looped(body)?;
        self.variables.spent.extend(self.variables.counters.pop().map(|counter| counter.0));
        self.variables.certain = if runs { meet(at_breaks, self.variables.certain.take()) } else { before };
        out.push(Stmt::For { local, from, to, body, line: self.checker.source.line(counter.span) });
        Ok(())
    }
}

fn start_of(statement: &Statement) -> Span {
    match statement {
        Statement::Assign { target: name, .. } | Statement::For { counter: name, .. } => name.span,
        Statement::If { condition, .. } => condition.span,
        Statement::While { keyword: span, .. } | Statement::Break(span) => *span,
    }
}
