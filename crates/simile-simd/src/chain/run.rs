//! Carries out a chain's instructions, on one tile of rows after another.

use super::{Chain, Instruction, KEEP, LOAD, LOAD_SHARED, NOWHERE, TAKE, applying, requiring};
use crate::block::Pool;
use crate::isa::Task;
use crate::register::{REACH, Register};
use crate::vector::{Mask, Native, Real, Vector};
use crate::{Kernel, LaneSet, light};

/// Eight machine registers, which is half of what AVX2 has. Vectors beyond `REACH` lanes are never used.
type Tile<N> = [Vector<N>; 4];

/// An array with an expression's value for each vector of a tile.
macro_rules! each {
    ($index:ident => $value:expr) => {
        [each!(@ 0, $index, $value), each!(@ 1, $index, $value), each!(@ 2, $index, $value), each!(@ 3, $index, $value)]
    };
    (@ $number:literal, $index:ident, $value:expr) => {{
        let $index: usize = $number;
        $value
    }};
}

pub(crate) struct Run<'a> {
    pub chain: &'a Chain,
    pub registers: &'a [Register],
    pub pools: &'a [Pool],
    pub shared: &'a [f64],
    pub rows: usize,
    pub passing: &'a mut LaneSet,
}

/// Where a tile's operands are.
#[derive(Clone, Copy)]
struct Place<'a> {
    registers: &'a [Register],
    pools: &'a [Pool],
    shared: &'a [f64],
    lane: usize,
}

const fn tile_lanes<N: Native>() -> usize {
    if 4 * Vector::<N>::LANES < REACH { 4 * Vector::<N>::LANES } else { REACH }
}

impl<T: Real> Task<T> for Run<'_> {
    type Output = ();

    #[inline(always)]
    fn run<N: Native<Real = T>>(self) {
        run::<N>(self);
    }
}

fn run<N: Native>(run: Run<'_>) {
    N::enter(inlined!(|| {
        let Run { chain, registers, pools, shared, rows, .. } = run;
        // Checked once here, since a check of each operand would cost as much as half the arithmetic.
        assert!(chain.registers <= registers.len() && chain.shared <= shared.len());
        let (instructions, mut held, mut lane) = (&chain.instructions[..], [Vector::<N>::from(0.0); 4], 0);
        while lane < rows {
            let (place, mut passing) = (Place { registers, pools, shared, lane }, u64::MAX);
            for instruction in instructions {
                held = place.carry_out(instruction, held, &mut passing);
                if instruction.out != NOWHERE {
                    place.store(instruction.out, held);
                }
            }
            run.passing.put(lane, tile_lanes::<N>(), passing);
            lane += tile_lanes::<N>();
        }
        if chain.requires {
            run.passing.end_at(rows);
        }
    }));
}

impl<'a> Place<'a> {
    #[inline(always)]
    fn register(self, offset: u32) -> &'a Register {
        // SAFETY: every offset in an instruction is that of a register below `Chain::registers`, which `run` checks.
        unsafe { &*self.registers.as_ptr().byte_add(offset as usize) }
    }

    #[inline(always)]
    fn operand<N: Native>(self, place: u32, is_shared: bool) -> Tile<N> {
        if is_shared {
            // SAFETY: an opcode says which operands are shared, and those are below `Chain::shared`, which `run` checks.
            return [Vector::from(unsafe { *self.shared.get_unchecked(place as usize) }); 4];
        }
        each!(index => self.register(place).load_after(self.lane, index))
    }

    #[inline(always)]
    fn store<N: Native>(self, offset: u32, tile: Tile<N>) {
        let register = self.register(offset);
        each!(index => if index * Vector::<N>::LANES < REACH { register.store_after(self.lane, index, tile[index]) });
    }

    /// The comparisons of the opcode with constants become one jump.
    #[inline(always)]
    fn carry_out<N: Native>(self, instruction: &Instruction, held: Tile<N>, passing: &mut u64) -> Tile<N> {
        let (opcode, others) = (instruction.opcode, &instruction.others);
        macro_rules! unary {
            ($kernel:ident, |$x:ident| $value:expr) => {
                if opcode == const { applying(Kernel::$kernel, 0) } {
                    return each!(index => { let $x = held[index]; $value });
                }
            };
        }
        // Hands `$finish` a tile of `$value`, in each form of two arguments.
        macro_rules! pairs {
            ($opcode:ident, $kernel:ident, |$a:ident, $b:ident| $value:expr, $finish:ident) => {
                pairs!([0 1 4 5] $opcode, $kernel, |$a, $b| $value, $finish)
            };
            ([$($form:literal)*] $opcode:ident, $kernel:ident, |$a:ident, $b:ident| $value:expr, $finish:ident) => {{$(
                if opcode == const { $opcode(Kernel::$kernel, $form) } {
                    let other = self.operand::<N>(others[0], $form & 1 == 1);
                    let (first, second) = if $form < 4 { (held, other) } else { (other, held) };
                    return $finish!(each!(index => { let ($a, $b) = (first[index], second[index]); $value }));
                }
            )*}};
        }
        macro_rules! hold {
            ($tile:expr) => {
                $tile
            };
        }
        macro_rules! sift {
            ($masks:expr) => {{
                sift(passing, $masks);
                [0.0.into(); 4]
            }};
        }
        macro_rules! binary {
            ($kernel:ident, |$a:ident, $b:ident| $value:expr) => {
                pairs!(applying, $kernel, |$a, $b| $value, hold)
            };
        }
        macro_rules! require {
            ($kernel:ident, |$a:ident, $b:ident| $value:expr) => {
                pairs!(requiring, $kernel, |$a, $b| $value, sift)
            };
        }
        macro_rules! ternary {
            ($kernel:ident, |$a:ident, $b:ident, $c:ident| $value:expr) => {
                ternary!([0 1 2 3 4 5 6 7 8 9 10 11] $kernel, |$a, $b, $c| $value)
            };
            ([$($form:literal)*] $kernel:ident, |$a:ident, $b:ident, $c:ident| $value:expr) => {{$(
                if opcode == const { applying(Kernel::$kernel, $form) } {
                    let one = self.operand::<N>(others[0], $form & 1 == 1);
                    let two = self.operand::<N>(others[1], $form & 2 == 2);
                    let [first, second, third] = match $form / 4 {
                        0 => [held, one, two],
                        1 => [one, held, two],
                        _ => [one, two, held],
                    };
                    return each!(index => { let ($a, $b, $c) = (first[index], second[index], third[index]); $value });
                }
            )*}};
        }

        match opcode {
            LOAD => return self.operand(others[0], false),
            LOAD_SHARED => return self.operand(others[0], true),
            TAKE => {
                let pool = &self.pools[others[0] as usize];
                let register = &self.registers[pool.register];
                return each!(index => register.load_after(pool.taken + self.lane, index));
            }
            KEEP => return held,
            _ => {}
        }
        unary!(Abs, |x| x.abs());
        unary!(Sqrt, |x| x.sqrt());
        unary!(Floor, |x| x.floor());
        unary!(Round, |x| x.round());
        unary!(Scale, |x| light::scale(x));
        unary!(InverseScale, |x| light::inverse_scale(x));
        binary!(Add, |a, b| a + b);
        binary!(Sub, |a, b| a - b);
        binary!(Mul, |a, b| a * b);
        binary!(Div, |a, b| a / b);
        binary!(Min, |a, b| light::min(a, b));
        binary!(Max, |a, b| light::max(a, b));
        binary!(Less, |a, b| light::less(a, b));
        binary!(LessEq, |a, b| light::less_eq(a, b));
        binary!(Eq, |a, b| light::equal(a, b));
        binary!(NotEq, |a, b| light::unequal(a, b));
        binary!(And, |a, b| light::and(a, b));
        binary!(Or, |a, b| light::or(a, b));
        binary!(Chance, |u, p| light::chance(u, p));
        binary!(Taint, |a, b| light::taint(a, b));
        ternary!(Select, |a, b, c| light::select(a, b, c));
        ternary!(MulAdd, |a, b, c| a * b + c);
        require!(Less, |a, b| a.lt(b));
        require!(LessEq, |a, b| a.le(b));
        require!(Eq, |a, b| a.eq(b));
        require!(NotEq, |a, b| a.lt(b) | a.gt(b));
        unreachable!("a chain holds only light kernels and comparisons")
    }
}

/// Clears the bit of each lane of a tile that is not in `masks`. The word is rotated past each vector, because the
/// compiler would turn shifts into a slower vector reduction.
#[inline(always)]
fn sift<N: Native>(passing: &mut u64, masks: [Mask<N>; 4]) {
    let lanes = Vector::<N>::LANES;
    each!(index => if index * lanes < REACH {
        *passing = (*passing & (masks[index].bits() | u64::MAX << lanes)).rotate_right(lanes as u32);
    });
    *passing = passing.rotate_left(tile_lanes::<N>() as u32);
}
