//! One call that simulates at many points, each lane with its own inputs.

use simile_model::Body;
use simile_simd::{Isa, Precision};

use crate::code::Code;
use crate::compile::compile;
use crate::program::{MACHINE, append};
use crate::{Call, EndlessLoop};

/// A `simulate` body, ready to run with some of its inputs differing from row to row.
#[derive(Clone, Debug)]
pub struct DesignProgram {
    code: Code,
    varying: usize,
    isa: Isa,
}

/// The points of a call. Row `r` is simulated at point `r / repeats`.
#[derive(Clone, Copy, Debug)]
pub struct Design<'a> {
    /// For each input that varies, its value at each point.
    pub columns: &'a [&'a [f64]],
    /// The simulations at each point: at least one.
    pub repeats: usize,
}

#[derive(Clone, Debug, PartialEq)]
pub struct DesignRows {
    pub columns: Vec<Vec<f64>>,
    /// A loop in which some row ran out of passes. Such rows are NaN, and never stop the other points.
    pub endless: Option<EndlessLoop>,
}

impl DesignProgram {
    /// `varying` lists the body's inputs that a design gives, in the order of its columns.
    pub fn compile(body: &Body, varying: &[usize]) -> Self {
        Self { code: compile(body, varying).linked, varying: varying.len(), isa: Isa::chosen() }
    }

    /// The same program on another instruction set.
    pub fn with_isa(self, isa: Isa) -> Self {
        Self { isa, ..self }
    }

    /// Returns `call.rows` values for each column, worked out in double precision. Only the inputs that do not
    /// vary are read from `call`.
    ///
    /// # Panics
    /// If the design lacks a column, or has too few points for the rows.
    pub fn simulate(&self, call: &Call<'_>, design: &Design<'_>) -> DesignRows {
        assert_eq!(design.columns.len(), self.varying, "a design has a column for each input that varies");
        let points = call.rows.div_ceil(design.repeats);
        assert!(design.columns.iter().all(|column| column.len() >= points), "the design has too few points");
        let (mut columns, outputs) = (Vec::new(), &self.code.outputs);
        columns.resize_with(outputs.len(), || Vec::with_capacity(call.rows));
        let outcome = MACHINE.with_borrow_mut(|machine| {
            machine.hoist(&self.code, call.inputs);
            machine.run(&self.code, call, Some(design), self.isa, Precision::Double, |block, rows| {
                append(block, outputs, rows, &mut columns);
            })
        });
        DesignRows { columns, endless: outcome.err() }
    }
}
