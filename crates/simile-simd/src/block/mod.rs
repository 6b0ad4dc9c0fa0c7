//! The registers and the random stream of one call, and the operations on them.

mod pool;

use std::cell::RefCell;

pub(crate) use pool::Pool;

use crate::chain::{self, Chain};
use crate::compact::{self, Departures, LaneSet};
use crate::isa::{Isa, Task};
use crate::random::{self, Seed, Variate};
use crate::register::{Register, Source, capacity, usual};
use crate::vector::{Native, Real};
use crate::{Kernel, Tally, kernel};

/// The type of the lanes.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Precision {
    Single,
    Double,
}

/// An operation's argument.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Arg {
    Register(usize),
    /// The same in every row.
    Shared(f64),
}

/// Numbered registers that each hold one value for up to [`Block::most_rows`] rows.
///
/// An operation on the first `rows` rows may leave anything in the later ones, and its result never depends
/// on them. It may write to a register that it reads.
pub struct Block {
    isa: Isa,
    precision: Precision,
    seed: RefCell<Seed>,
    registers: Vec<Register>,
    scratch: Box<[Register; 3]>,
    /// The arguments and the result of a variate that is made in double precision for single lanes.
    widened: Box<[Register; 3]>,
    /// Lent to tallies.
    ranks: Vec<Register>,
    pools: Vec<Pool>,
}

/// What a kernel works on.
#[derive(Clone, Copy)]
pub(crate) struct Operands<'a> {
    registers: &'a [Register],
    pub scratch: &'a [Register; 3],
    pub args: &'a [Arg],
    pub out: &'a Register,
    pub rows: usize,
}

impl<'a> Operands<'a> {
    /// A shared argument takes the scratch register of its index.
    #[inline(always)]
    pub fn source<N: Native>(&self, index: usize) -> Source<'a> {
        match self.args[index] {
            Arg::Register(register) => Source::lanes(&self.registers[register]),
            Arg::Shared(value) => Source::shared::<N>(value, &self.scratch[index]),
        }
    }
}

enum Job<'a> {
    Apply(Kernel),
    Draw(Variate, &'a mut Seed),
    Find(&'a mut LaneSet),
    Compress(&'a LaneSet),
    Number,
    /// The values, how often each is repeated, and how many lanes of the first are skipped.
    Spread(&'a [f64], usize, usize),
}

impl<T: Real> Task<T> for (Job<'_>, &Operands<'_>) {
    type Output = ();

    #[inline(always)]
    fn run<N: Native<Real = T>>(self) {
        let (job, operands) = self;
        match job {
            Job::Apply(kernel) => kernel::apply::<N>(kernel, operands),
            Job::Draw(variate, seed) => random::draw::<N>(variate, seed, operands),
            Job::Find(set) => compact::find::<N>(set, operands),
            Job::Compress(set) => compact::compress::<N>(set, operands),
            Job::Number => compact::number::<N>(operands),
            Job::Spread(values, repeats, skipped) => compact::spread::<N>(values, repeats, skipped, operands),
        }
    }
}

impl Default for Block {
    fn default() -> Self {
        Self {
            isa: Isa::chosen(),
            precision: Precision::Double,
            seed: Seed::new(0).into(),
            registers: Vec::new(),
            scratch: Box::default(),
            widened: Box::default(),
            ranks: Vec::new(),
            pools: Vec::new(),
        }
    }
}

impl Block {
    /// Starts a call, keeping the memory of earlier ones.
    pub fn reset(&mut self, isa: Isa, precision: Precision, registers: usize, seed: u64) {
        (self.isa, self.precision, self.seed) = (isa, precision, Seed::new(seed).into());
        if self.registers.len() < registers {
            self.registers.resize_with(registers, Register::default);
        }
    }

    /// The most rows at which a handful of registers stay in the first-level cache.
    #[inline]
    pub fn capacity(&self) -> usize {
        match self.precision {
            Precision::Single => usual::<f32>(),
            Precision::Double => usual::<f64>(),
        }
    }

    /// The most rows that an operation takes.
    #[inline]
    pub fn most_rows(&self) -> usize {
        match self.precision {
            Precision::Single => capacity::<f32>(),
            Precision::Double => capacity::<f64>(),
        }
    }

    /// Inlined, so that each caller keeps only its own job's branch.
    #[inline(always)]
    fn run(&self, job: Job<'_>, args: &[Arg], out: usize, rows: usize) {
        assert!(rows <= self.most_rows());
        let Self { registers, scratch, .. } = self;
        let operands = Operands { registers, scratch, args, out: &registers[out], rows };
        match self.precision {
            Precision::Single => self.isa.run::<f32, _>((job, &operands)),
            Precision::Double => self.isa.run::<f64, _>((job, &operands)),
        }
    }

    pub fn apply(&mut self, kernel: Kernel, args: &[Arg], out: usize, rows: usize) {
        self.run(Job::Apply(kernel), args, out, rows);
    }

    pub fn draw(&mut self, variate: Variate, args: &[Arg], out: usize, rows: usize) {
        if self.precision == Precision::Single && variate.needs_double() {
            for start in (0..rows).step_by(usual::<f64>()) {
                let end = rows.min(start + usual::<f64>());
                self.draw_widened(variate, args, out, start..end);
            }
        } else {
            self.run(Job::Draw(variate, &mut self.seed.borrow_mut()), args, out, rows);
        }
    }

    /// Runs a chain, each of whose pools must have had these rows [reserved](Self::reserve). If it requires
    /// anything, `passing` becomes the rows that meet every requirement.
    #[inline]
    pub fn run_chain(&mut self, chain: &Chain, shared: &[f64], rows: usize, passing: &mut LaneSet) {
        assert!(rows <= self.most_rows());
        let run = chain::Run { chain, registers: &self.registers, pools: &self.pools, shared, rows, passing };
        match self.precision {
            Precision::Single => self.isa.run::<f32, _>(run),
            Precision::Double => self.isa.run::<f64, _>(run),
        }
    }

    fn draw_widened(&mut self, variate: Variate, args: &[Arg], out: usize, rows: Rows) {
        let mut wide_args = [Arg::Shared(0.0); 2];
        for (index, &arg) in args.iter().enumerate() {
            wide_args[index] = arg;
            if let Arg::Register(register) = arg {
                let narrow = &self.registers[register].lanes::<f32>()[rows.clone()];
                convert::<f32, f64>(narrow, self.widened[index].lanes());
                wide_args[index] = Arg::Register(index);
            }
        }
        let operands = Operands {
            registers: &self.widened[..],
            scratch: &self.scratch,
            args: &wide_args[..args.len()],
            out: &self.widened[2],
            rows: rows.len(),
        };
        self.isa.run::<f64, _>((Job::Draw(variate, self.seed.get_mut()), &operands));
        convert::<f64, f32>(self.widened[2].lanes(), &mut self.registers[out].lanes()[rows]);
    }

    /// The rows in which `flag` is neither zero nor NaN.
    pub fn find(&mut self, flag: Arg, rows: usize) -> LaneSet {
        let mut set = LaneSet::none(rows);
        match flag {
            Arg::Register(register) => self.run(Job::Find(&mut set), &[flag], register, rows),
            Arg::Shared(flag) if flag.abs() > 0.0 => set.reset(rows, true),
            Arg::Shared(_) => {}
        }
        set
    }

    /// Copies the rows in `set` to the front of `out`, in order.
    pub fn compress(&mut self, values: Arg, set: &LaneSet, out: usize) {
        match values {
            Arg::Register(register) if set.is_full() && register == out => {}
            Arg::Register(_) if !set.is_full() => self.run(Job::Compress(set), &[values], out, set.rows()),
            _ => self.apply(Kernel::Copy, &[values], out, set.len()),
        }
    }

    /// Gives each row its own position, in a form that only `compress`, `scatter` and `position` understand.
    pub fn number(&mut self, out: usize, rows: usize) {
        self.run(Job::Number, &[], out, rows);
    }

    #[inline]
    pub fn position(&self, positions: usize, row: usize) -> usize {
        match self.precision {
            Precision::Single => self.registers[positions].get::<f32>(row).bits() as usize,
            Precision::Double => self.registers[positions].get::<f64>(row).bits() as usize,
        }
    }

    /// Copies each departing row to its position in `out`, which must differ from both arguments.
    pub fn scatter(&mut self, values: Arg, positions: usize, departures: &Departures, out: usize) {
        let (positions, out) = (&self.registers[positions], &self.registers[out]);
        match (values, self.precision) {
            (Arg::Shared(value), Precision::Single) => departures.scatter(|_| value as f32, positions, out),
            (Arg::Shared(value), Precision::Double) => departures.scatter(|_| value, positions, out),
            (Arg::Register(register), precision) => {
                let values = &self.registers[register];
                match precision {
                    Precision::Single => departures.scatter(|lane| values.get::<f32>(lane), positions, out),
                    Precision::Double => departures.scatter(|lane| values.get::<f64>(lane), positions, out),
                }
            }
        }
    }

    /// Moves the last rows that stay into the places of departing ones.
    #[inline]
    pub fn fill_gaps(&mut self, register: usize, departures: &Departures) {
        match self.precision {
            Precision::Single => departures.fill_gaps::<f32>(&self.registers[register]),
            Precision::Double => departures.fill_gaps::<f64>(&self.registers[register]),
        }
    }

    /// Writes these rows of a column that has `repeats` rows for each value. `values` are those that they need.
    pub fn spread(&mut self, values: &[f64], repeats: usize, rows: Rows, out: usize) {
        if repeats == 1 && self.precision == Precision::Double {
            return self.registers[out].lanes()[..rows.len()].copy_from_slice(values);
        }
        self.run(Job::Spread(values, repeats, rows.start % repeats), &[], out, rows.len());
    }

    #[inline]
    pub fn get(&self, arg: Arg, row: usize) -> f64 {
        match (arg, self.precision) {
            (Arg::Shared(value), _) => value,
            (Arg::Register(register), Precision::Single) => self.registers[register].get::<f32>(row).into(),
            (Arg::Register(register), Precision::Double) => self.registers[register].get(row),
        }
    }

    pub fn set(&mut self, register: usize, row: usize, value: f64) {
        match self.precision {
            Precision::Single => self.registers[register].set(row, value as f32),
            Precision::Double => self.registers[register].set(row, value),
        }
    }

    /// Appends the first `rows` rows of a register to `column`.
    pub fn copy_to(&mut self, register: usize, rows: usize, column: &mut Vec<f64>) {
        let register = &mut self.registers[register];
        match self.precision {
            Precision::Single => column.extend(register.lanes::<f32>()[..rows].iter().map(|&x| f64::from(x))),
            Precision::Double => column.extend_from_slice(&register.lanes()[..rows]),
        }
    }

    /// Counts the first `rows` rows, with one register for each column.
    pub fn count(&mut self, columns: &[usize], rows: usize, tally: &mut Tally<'_>) {
        let columns = columns.iter().map(|&register| &self.registers[register]);
        match self.precision {
            Precision::Single => tally.add_registers::<f32>(self.isa, columns, &mut self.ranks, rows),
            Precision::Double => tally.add_registers::<f64>(self.isa, columns, &mut self.ranks, rows),
        }
    }
}

type Rows = std::ops::Range<usize>;

fn convert<A: Real, B: Real>(from: &[A], to: &mut [B]) {
    for (to, &from) in to.iter_mut().zip(from) {
        *to = B::of(from.into());
    }
}
