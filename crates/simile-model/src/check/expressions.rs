//! Resolves the names in an expression and checks its kinds.

use super::body::Variables;
use super::kinds::Kind;
use super::tape::Tape;
use super::{Checker, calls};
use crate::error::{Result, fault, suggest};
use crate::formula::Step;
use crate::syntax::{Expression, Form};
use crate::{BinaryOp, ColumnUse, Span};

/// A parameter, or a `let` quantity of the same name, hides one of these.
const CONSTANTS: [(&str, f64); 7] = [
    ("pi", std::f64::consts::PI),
    ("inf", f64::INFINITY),
    ("Inf", f64::INFINITY),
    ("true", 1.0),
    ("false", 0.0),
    ("TRUE", 1.0),
    ("FALSE", 0.0),
];

/// Where an expression stands, which settles what it may read.
pub(super) enum Place<'a> {
    /// A prior with no index: what is declared before it, and has none either.
    Declaration,
    /// A `let` or an indexed prior: what is declared before it, and any column, which joins the list.
    Quantity(&'a mut Vec<ColumnUse>),
    /// As a density, with draws.
    Drawn(&'a mut Vec<ColumnUse>),
    /// The named clause: constants only.
    Setting(&'static str),
    /// A density: parameters, and any column, which joins the list.
    Density(&'a mut Vec<ColumnUse>),
    /// The named clause: any column, which joins the list.
    Clause(&'static str, &'a mut Vec<ColumnUse>),
    /// A `column`: any column of the data or declared above, which joins the list.
    Definition(&'a mut Vec<ColumnUse>),
    /// A summary: these columns.
    Summary(&'a [ColumnUse]),
    /// A body: parameters, covariates, variables and draws.
    Body(&'a Variables<'a>),
}

impl Place<'_> {
    /// The columns read so far, where any name that is not declared is one more.
    pub fn open_columns(&mut self) -> Option<&mut Vec<ColumnUse>> {
        match self {
            Self::Quantity(columns)
            | Self::Drawn(columns)
            | Self::Density(columns)
            | Self::Clause(_, columns)
            | Self::Definition(columns) => Some(columns),
            _ => None,
        }
    }
}

#[derive(Clone, Copy)]
pub(super) struct Value {
    pub node: usize,
    pub kind: Kind,
    pub span: Span,
}

pub(super) struct Scope<'a, 's> {
    pub checker: &'a mut Checker<'s>,
    pub place: Place<'a>,
    pub tape: Tape,
    /// The node of each `let` that has been written out.
    pub quantities: Vec<(usize, usize)>,
}

impl<'a, 's> Scope<'a, 's> {
    pub fn new(checker: &'a mut Checker<'s>, place: Place<'a>) -> Self {
        Self { checker, place, tape: Tape::default(), quantities: Vec::new() }
    }

    /// An expression that must not be a label.
    pub fn number(&mut self, expression: &Expression) -> Result<usize> {
        let value = self.value(expression)?;
        self.numeric(value)
    }

    pub fn numeric(&mut self, value: Value) -> Result<usize> {
        self.checker.kinds.number(value.kind, value.span).map(|()| value.node)
    }

    pub fn value(&mut self, expression: &Expression) -> Result<Value> {
        let span = expression.span;
        let (node, kind) = match &expression.form {
            Form::Number(value) => (self.tape.number(*value), Kind::Number),
            Form::Label(text) => {
                let index = self.checker.kinds.intern(text, span)?;
                (self.tape.number(index as f64 + 1.0), Kind::Label(index))
            }
            Form::Name(name) => return self.name(name, span),
            Form::Indexed(name, index) => self.indexed(name, index, span)?,
            Form::Unary(op, operand) => {
                let operand = self.number(operand)?;
                (self.tape.unary(*op, operand), Kind::Number)
            }
            Form::Chain(first, rest) => {
                let mut left = self.value(first)?;
                for (op, right) in rest {
                    let right = self.value(right)?;
                    left = self.binary(*op, left, right)?;
                }
                (left.node, left.kind)
            }
            Form::Call(call) => self.call(call)?,
        };
        if self.tape.constant(node).is_some_and(f64::is_nan) {
            return fault(
                span,
                "this is not a number",
                "look for 0 / 0, or the log or root of a negative number",
            );
        }
        Ok(Value { node, kind, span })
    }

    pub fn binary(&mut self, op: BinaryOp, left: Value, right: Value) -> Result<Value> {
        if matches!(op, BinaryOp::Eq | BinaryOp::NotEq) {
            self.checker.kinds.same((left.kind, left.span), (right.kind, right.span), false)?;
        } else {
            self.numeric(left)?;
            self.numeric(right)?;
        }
        let node = self.tape.binary(op, left.node, right.node);
        Ok(Value { node, kind: Kind::Number, span: left.span.to(right.span) })
    }

    pub fn name(&mut self, name: &str, span: Span) -> Result<Value> {
        if let Some(quantity) = self.checker.row_quantity(name) {
            let (node, kind) = self.written_out(quantity, span)?;
            return Ok(Value { node, kind, span });
        }
        let (step, kind) = self.resolve(name, span)?;
        Ok(Value { node: self.tape.push(step), kind, span })
    }

    /// A read of a parameter or a `let` quantity, which is written here as `name`.
    pub fn input(&mut self, input: usize, name: &str, span: Span) -> Result<Step> {
        let reader = match self.place {
            Place::Setting(clause) => format!("`{clause}`"),
            Place::Clause(clause, _) => clause.to_owned(),
            Place::Definition(_) => "a column".to_owned(),
            Place::Summary(_) => "a summary".to_owned(),
            Place::Declaration if self.checker.grouping_of(input).is_some() => {
                return self.varies(name, span);
            }
            _ => {
                self.checker.reads.push(input);
                return Ok(Step::Input(input));
            }
        };
        let message = format!("{reader} cannot depend on `{name}`, which changes with the parameters");
        fault(span, message, "it is worked out once, before the fit")
    }

    fn resolve(&mut self, name: &str, span: Span) -> Result<(Step, Kind)> {
        if let Some(&(step, kind)) = self.checker.globals.get(name) {
            let Step::Input(input) = step else { return Ok((step, kind)) };
            if let Some(grouping) = self.checker.grouping_of(input) {
                let index = self.checker.groupings[grouping].name();
                let message = format!("`{name}` has a value for each `{index}`, so it needs its index");
                return fault(span, message, format!("write `{name}[{index}]`"));
            }
            return Ok((self.input(input, name, span)?, kind));
        }
        let columns: &[ColumnUse] = match &self.place {
            Place::Quantity(columns)
            | Place::Drawn(columns)
            | Place::Density(columns)
            | Place::Clause(_, columns)
            | Place::Definition(columns) => columns,
            Place::Summary(columns) => columns,
            Place::Body(variables) => match variables.read(name, span, self.checker)? {
                Some(found) => return Ok(found),
                None => &[],
            },
            Place::Declaration | Place::Setting(_) => &[],
        };
        if let Some(position) = columns.iter().position(|column| column.name == name) {
            return Ok((Step::Column(position), self.checker.kind_of(&columns[position])));
        }
        if let Some(&(_, value)) = CONSTANTS.iter().find(|constant| constant.0 == name) {
            return Ok((Step::Const(value), Kind::Number));
        }
        if let Place::Definition(_) = self.place {
            if name == "NA" {
                return Ok((Step::Const(f64::NAN), Kind::Class(self.checker.kinds.fresh())));
            }
            self.check_defined_above(name, span)?;
        }
        let is_declared = self.checker.declarations.contains_key(name);
        if let Some(columns) = self.place.open_columns().filter(|_| !is_declared) {
            let column = self.checker.column(name, span)?;
            let found = (Step::Column(columns.len()), self.checker.kind_of(&column));
            columns.push(column);
            return Ok(found);
        }
        self.unknown(name, span)
    }

    pub fn check_defined_above(&self, name: &str, span: Span) -> Result<()> {
        let Checker { declarations, column_declarations, columns, source, .. } = &self.checker;
        let is_defined = || columns.iter().any(|column| column.name == name && column.definition.is_some());
        match declarations.get(name).or(column_declarations.get(name)) {
            Some(&declared) if !is_defined() => {
                let line = source.line(declared);
                let message = format!("`{name}` is used before its declaration on line {line} is complete");
                fault(
                    span,
                    message,
                    "a `column` needs a new name, and may only use what is declared above it",
                )
            }
            _ => Ok(()),
        }
    }

    pub fn unknown<T>(&self, name: &str, span: Span) -> Result<T> {
        if let Some(&declared) = self.checker.declarations.get(name) {
            let line = self.checker.source.line(declared);
            let message = format!("`{name}` is used before its declaration on line {line} is complete");
            return fault(span, message, "a prior or a `let` may only use what is declared above it");
        }
        let mut known: Vec<&str> = self.checker.declarations.keys().copied().chain(["pi", "inf"]).collect();
        let covariate = format!("if it is a column of the data, add `given {name}` to the term");
        let advice = match &self.place {
            _ if calls::names().any(|function| function == name) => {
                format!("declare it with `param` or `let`, or call the function: `{name}(…)`")
            }
            Place::Body(_) if ["NA", "NaN", "nan"].contains(&name) => {
                let mend = "give the value that would have been seen, or `inf`, and tell the term which rows did \
                            not record it, as in `between (LIMIT, inf) if missing(COLUMN)`";
                return fault(span, format!("a body cannot give `{name}`"), mend);
            }
            Place::Body(variables) => {
                known.extend(variables.names());
                format!("declare it with `param`, or set it earlier in the body; {covariate}")
            }
            Place::Summary(columns) => {
                known.extend(columns.iter().map(|column| column.name.as_str()));
                covariate
            }
            _ => "declare it above, with `param` or `let`".to_owned(),
        };
        fault(span, format!("unknown name `{name}`"), suggest(name, known, &advice))
    }
}
