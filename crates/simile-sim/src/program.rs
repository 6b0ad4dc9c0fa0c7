//! A compiled body, and the two ways to call it.

use std::cell::RefCell;

use simile_model::Body;
use simile_simd::{Block, Counter, Counts, Isa, Precision};

use crate::compile::{Compiled, compile};
use crate::machine::Machine;
use crate::precision;

/// A `simulate` body, ready to run.
#[derive(Clone, Debug)]
pub struct Program {
    code: Compiled,
    isa: Isa,
}

/// One run of a program. On one instruction set, the result depends on nothing else.
#[derive(Clone, Copy, Debug)]
pub struct Call<'a> {
    /// The body's inputs.
    pub inputs: &'a [f64],
    pub rows: usize,
    /// Calls with different seeds are independent.
    pub seed: u64,
    /// The passes through `while` loops that one row may take. A row that needs more becomes NaN.
    pub max_steps: u32,
}

/// More than one row in twenty ran out of passes.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[error("the loop on line {line} does not end")]
pub struct EndlessLoop {
    pub line: u32,
}

/// The instruction set that programs use: `avx512`, `avx2` or `portable`. `SIMILE_ISA` caps the choice.
pub fn instruction_set() -> &'static str {
    Isa::chosen().name()
}

/// A complaint, if `SIMILE_ISA` names no instruction set.
pub fn misnamed_instruction_set() -> Option<String> {
    Isa::misnamed()
}

thread_local! {
    /// Kept between calls, which are often too short to pay for allocating it.
    pub(crate) static MACHINE: RefCell<Machine> = RefCell::default();
}

impl Program {
    pub fn compile(body: &Body) -> Self {
        Self { code: compile(body, &[]), isa: Isa::chosen() }
    }

    /// The same program on another instruction set.
    pub fn with_isa(self, isa: Isa) -> Self {
        Self { isa, ..self }
    }

    /// Returns `call.rows` values for each column, worked out in double precision.
    pub fn simulate(&self, call: &Call<'_>) -> Result<Vec<Vec<f64>>, EndlessLoop> {
        let (mut columns, outputs) = (Vec::new(), &self.code.linked.outputs);
        columns.resize_with(outputs.len(), || Vec::with_capacity(call.rows));
        self.run(call, |_| Precision::Double, |block, rows| append(block, outputs, rows, &mut columns))?;
        Ok(columns)
    }

    /// The mean of the rows' passes through loops of either kind.
    pub fn passes(&self, call: &Call<'_>) -> Result<f64, EndlessLoop> {
        self.run(call, |_| Precision::Double, |_, _| {})?;
        Ok(MACHINE.with_borrow(|machine| machine.passes as f64 / call.rows as f64))
    }

    /// Counts rows as they are made, and stores none. The rows need not be those of [`Self::simulate`].
    pub fn count(&self, call: &Call<'_>, counter: &Counter) -> Result<Counts, EndlessLoop> {
        self.tally(call, counter, |shared| precision::choose(&self.code.plain, shared, call.rows, counter))
    }

    /// The lanes that [`Self::count`] uses for this call.
    pub fn precision(&self, call: &Call<'_>, counter: &Counter) -> Precision {
        MACHINE.with_borrow_mut(|machine| {
            precision::choose(
                &self.code.plain,
                machine.hoist(&self.code.linked, call.inputs),
                call.rows,
                counter,
            )
        })
    }

    /// [`Self::count`] in the given lanes, whether or not they are safe. For tests and benchmarks.
    pub fn count_in(
        &self,
        lanes: Precision,
        call: &Call<'_>,
        counter: &Counter,
    ) -> Result<Counts, EndlessLoop> {
        self.tally(call, counter, |_| lanes)
    }

    fn tally(
        &self,
        call: &Call<'_>,
        counter: &Counter,
        choose: impl FnOnce(&[f64]) -> Precision,
    ) -> Result<Counts, EndlessLoop> {
        let mut tally = counter.tally();
        self.run(call, choose, |block, rows| block.count(&self.code.linked.outputs, rows, &mut tally))?;
        Ok(tally.finish())
    }

    fn run(
        &self,
        call: &Call<'_>,
        choose: impl FnOnce(&[f64]) -> Precision,
        consume: impl FnMut(&mut Block, usize),
    ) -> Result<(), EndlessLoop> {
        MACHINE.with_borrow_mut(|machine| {
            let precision = choose(machine.hoist(&self.code.linked, call.inputs));
            machine.run(&self.code.linked, call, None, self.isa, precision, consume)
        })
    }
}

pub(crate) fn append(block: &mut Block, outputs: &[usize], rows: usize, columns: &mut [Vec<f64>]) {
    for (column, &register) in columns.iter_mut().zip(outputs) {
        block.copy_to(register, rows, column);
    }
}
