//! Checks `column` definitions, and the functions that read whole columns: `lag` and `missing`.

use super::Checker;
use super::calls::exactly;
use super::expressions::{Place, Scope};
use super::kinds::Kind;
use crate::error::{Result, fault};
use crate::syntax::{Call, Expression, Form, Name};
use crate::{ColumnUse, Definition, RowFormula, limits};

const LAG: &str = "it is called as `lag(y)`, `lag(y, 2)` or `lag(y, by = subject)`";

impl Checker<'_> {
    /// `column name = value`
    pub(super) fn definition(&mut self, name: &Name, value: &Expression) -> Result<()> {
        let (formula, kind) = self.computed(value)?;
        let column = self.column(&name.text, name.span)?;
        self.define(&column, Definition::Computed(formula), (kind, value.span))
    }

    fn computed(&mut self, value: &Expression) -> Result<(RowFormula, Kind)> {
        let mut reads = Vec::new();
        let mut scope = Scope::new(self, Place::Definition(&mut reads));
        let result = scope.value(value)?;
        let formula = scope.tape.formula(vec![result.node]);
        if reads.is_empty() {
            return fault(
                value.span,
                "this reads no column of the data",
                "a constant is declared with `let`",
            );
        }
        Ok((RowFormula { formula, reads, span: value.span }, result.kind))
    }

    fn define(&mut self, column: &ColumnUse, how: Definition, holds: (Kind, crate::Span)) -> Result<()> {
        self.kinds.same((self.kind_of(column), column.span), holds, true)?;
        if self.columns[column.index].definition.replace(how).is_none() {
            self.defined.push(column.index);
        }
        Ok(())
    }

    /// The column that an argument names, or else a new one that is named as the argument is written.
    fn column_of(&mut self, argument: &Expression) -> Result<ColumnUse> {
        let (formula, kind) = self.computed(argument)?;
        if let Some(column) = formula.lone_column() {
            return Ok(column.clone());
        }
        let column = self.column(&self.source.quote(argument.span), argument.span)?;
        self.define(&column, Definition::Computed(formula), (kind, argument.span))?;
        Ok(column)
    }

    fn lag(&mut self, call: &Call) -> Result<(Definition, Kind)> {
        let (mut unnamed, mut by) = (Vec::new(), Vec::new());
        for argument in &call.arguments {
            match &argument.name {
                None => unnamed.push(&argument.value),
                Some(name) if name.text == "by" => by.push(self.column_of(&argument.value)?),
                Some(name) => {
                    return fault(name.span, format!("`lag` takes no argument `{}`", name.text), LAG);
                }
            }
        }
        let (of, rows) = match unnamed[..] {
            [of] => (of, 1.0),
            [of, rows] if !self.names_a_column(rows) => (of, self.setting("lag", rows)?),
            _ => return fault(call.span, "`lag` takes a column, and may take a number of rows", LAG),
        };
        if rows.fract() != 0.0 || !(1.0..=limits::LAG as f64).contains(&rows) {
            let message = format!("a lag is a whole number of rows from 1 to {}", limits::LAG);
            return fault(unnamed[1].span, message, LAG);
        }
        by.iter().for_each(|column| self.columns[column.index].names_groups = true);
        let of = self.column_of(of)?;
        let kind = self.kind_of(&of);
        Ok((Definition::Lag { of, rows: rows as usize, by }, kind))
    }

    fn names_a_column(&self, expression: &Expression) -> bool {
        matches!(&expression.form, Form::Name(name) if !self.declarations.contains_key(name.as_str()))
    }
}

impl Scope<'_, '_> {
    /// A call of `lag` or `missing` reads a column of its own, which is named as the call is written.
    pub fn column_function(&mut self, call: &Call) -> Result<(usize, Kind)> {
        let (function, written) = (&call.name.text, self.checker.source.quote(call.span));
        if self.place.open_columns().is_none() {
            let mend = format!("declare `column NAME = {written}`, and add `given NAME` to the term");
            return fault(call.span, format!("`{function}` reads the data, so it cannot stand here"), mend);
        }
        let (definition, kind) = match function.as_str() {
            "lag" => self.checker.lag(call)?,
            _ => (Definition::Missing(self.checker.column_of(exactly(call, &["x"])?[0])?), Kind::Number),
        };
        let column = self.checker.column(&written, call.span)?;
        self.checker.define(&column, definition, (kind, call.span))?;
        let value = self.name(&written, call.span)?;
        Ok((value.node, value.kind))
    }
}
