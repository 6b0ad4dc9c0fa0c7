//! Random programs, run by the engine and by the scalar evaluator.
//!
//! The first columns are draws, which a second program repeats for the evaluator to start from. The rest of a
//! program uses only operations that round alike in both, so every row must agree exactly.

use rand::seq::IndexedRandom;
use rand::{Rng, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus as Random;
use simile_model::{BinaryOp, Body, Expr, Family, Span, Stmt, UnaryOp};
use simile_sim::{Call, Design, DesignProgram, Program};
use simile_simd::Isa;

use crate::scalar::{Row, Stop};
use crate::support::*;

const DRAWS: usize = 2;
const VARIABLES: usize = DRAWS + 4;
const MAX_DEPTH: usize = 3;
const INPUTS: [f64; 4] = [0.0, 2.5, -3.0, f64::NAN];
const MAX_STEPS: u32 = 40;

fn binary(op: BinaryOp, a: Expr, b: Expr) -> Expr {
    Expr::Binary(op, a.into(), b.into())
}

struct Generator(Random);

impl Generator {
    fn expr(&mut self, depth: u32) -> Expr {
        use BinaryOp::*;
        use UnaryOp::*;
        match self.0.random_range(0..if depth == 0 { 200 } else { 500 }) {
            0 => Expr::Input(3),
            1..25 => Expr::Input(self.0.random_range(0..3)),
            25..60 => Expr::Const(*[0.0, 1.0, -1.0, 2.0, 0.1, 3.0, 0.5].choose(&mut self.0).unwrap()),
            60..200 => Expr::Local(self.0.random_range(0..VARIABLES + MAX_DEPTH)),
            200..260 => {
                let op = *[Neg, Not, Abs, Sign, Floor, Ceil, Round, Trunc, Sqrt].choose(&mut self.0).unwrap();
                Expr::Unary(op, self.expr(depth - 1).into())
            }
            // Kept off zero, whose sign the scalar `min` and `max` leave open.
            260..280 => binary(Div, self.expr(depth - 1), binary(Add, self.expr(0), Expr::Const(0.0))),
            _ => {
                let ops =
                    [Add, Add, Sub, Mul, Mul, Mod, Min, Max, Less, LessEq, GreaterEq, Eq, NotEq, And, Or];
                binary(*ops.choose(&mut self.0).unwrap(), self.expr(depth - 1), self.expr(depth - 1))
            }
        }
    }

    fn condition(&mut self) -> Expr {
        if self.0.random() { self.expr(2) } else { binary(BinaryOp::Greater, self.expr(1), self.expr(1)) }
    }

    fn bound(&mut self) -> Expr {
        binary(BinaryOp::Max, binary(BinaryOp::Min, self.expr(1), Expr::Const(20.0)), Expr::Const(-1.0))
    }

    fn statements(&mut self, depth: usize, in_loop: bool) -> Vec<Stmt> {
        (0..self.0.random_range(1..5)).map(|_| self.statement(depth, in_loop)).collect()
    }

    fn statement(&mut self, depth: usize, in_loop: bool) -> Stmt {
        let local = self.0.random_range(DRAWS..VARIABLES);
        match self.0.random_range(0..if depth < MAX_DEPTH { 20 } else { 11 }) {
            0 if in_loop => Stmt::Break,
            1 | 2 if in_loop => {
                Stmt::If { condition: self.condition(), then: vec![Stmt::Break], otherwise: vec![] }
            }
            0..11 => Stmt::Assign { local, value: self.expr(3) },
            11..15 => {
                let (condition, then) = (self.condition(), self.statements(depth + 1, in_loop));
                let otherwise = if self.0.random() { self.statements(depth + 1, in_loop) } else { vec![] };
                Stmt::If { condition, then, otherwise }
            }
            15..17 => {
                let mut body = self.statements(depth + 1, true);
                body.push(Stmt::Assign {
                    local,
                    value: binary(BinaryOp::Add, Expr::Local(local), Expr::Const(0.7)),
                });
                let below = binary(BinaryOp::Less, Expr::Local(local), self.bound());
                Stmt::While { condition: binary(BinaryOp::And, below, self.condition()), body, line: 1 }
            }
            _ => {
                let from = if self.0.random() { Expr::Const(1.0) } else { self.bound() };
                let (to, body) = (self.bound(), self.statements(depth + 1, true));
                Stmt::For { local: VARIABLES + depth, from, to, body, line: 1 }
            }
        }
    }
}

/// Every third program has rows for more than one block, and every second one is run on a design.
fn compare(seed: u64, spoil: impl Fn(&mut Vec<Stmt>)) -> Result<bool, String> {
    let (locals, rows) = (VARIABLES + MAX_DEPTH, [300, 5, 2100][seed as usize % 3]);
    let normal = || Expr::Draw(Family::Normal, [1.0, 3.0].map(Expr::Const).into(), Span::default());
    let mut statements: Vec<_> = (0..DRAWS).map(|local| Stmt::Assign { local, value: normal() }).collect();
    if rows > 512 {
        // A loop that rows leave at different times gives both programs long blocks, and so the same draws.
        let to = binary(BinaryOp::Min, Expr::Local(0), Expr::Const(2.0));
        statements.push(Stmt::For { local: VARIABLES, from: Expr::Const(1.0), to, body: vec![], line: 1 });
    }
    let draws = Body { inputs: 4, locals, outputs: (0..DRAWS).collect(), statements };
    let start = |local| Stmt::Assign {
        local,
        value: if local % 3 == 0 { Expr::Const(1.0) } else { Expr::Local(local % DRAWS) },
    };
    let mut rest: Vec<_> = (DRAWS..locals).map(start).collect();
    let mut generator = Generator(Random::seed_from_u64(seed));
    (0..2).for_each(|_| rest.append(&mut generator.statements(0, false)));
    // Leaving some variables out lets the compiler drop what only they need.
    let outputs = (0..locals).filter(|&local| local < DRAWS || generator.0.random()).collect();
    let body = Body { outputs, statements: [&draws.statements[..], &rest].concat(), ..draws };
    spoil(&mut rest);

    let call = Call { inputs: &INPUTS, rows, seed, max_steps: MAX_STEPS };
    let mut finished = false;
    let (on_design, repeats) = (seed % 2 == 1, [1, 7, 40, 3000][seed as usize / 2 % 4]);
    let points: Vec<_> = (0..rows).map(|point| [2.5, 0.0, -1.5, 4.0, 1.0][point % 5]).collect();
    for isa in Isa::available() {
        let (found, endless) = if on_design {
            let design = Design { columns: &[&points], repeats };
            let made = DesignProgram::compile(&body, &[1]).with_isa(isa).simulate(&call, &design);
            (Ok(made.columns), made.endless)
        } else {
            (Program::compile(&body).with_isa(isa).simulate(&call), None)
        };
        let drawn = Program::compile(&draws).with_isa(isa).simulate(&call).unwrap();
        let (isa, mut out_of_steps) = (isa.name(), 0);
        for index in 0..call.rows {
            let mut inputs = INPUTS;
            inputs[1] = if on_design { points[index / repeats] } else { inputs[1] };
            let mut row = Row { inputs: &inputs, locals: vec![0.0; locals], steps_left: MAX_STEPS };
            (0..DRAWS).for_each(|local| row.locals[local] = drawn[local][index]);
            let outcome = row.run(&rest);
            out_of_steps += usize::from(outcome == Err(Stop::OutOfSteps));
            for (column, &local) in found.iter().flatten().zip(&body.outputs) {
                let expected = if outcome.is_ok() { row.locals[local] } else { f64::NAN };
                if column[index] != expected && !(column[index].is_nan() && expected.is_nan()) {
                    return Err(format!(
                        "seed {seed}, {isa}: {} for {expected} in local {local}",
                        column[index]
                    ));
                }
            }
        }
        finished = found.is_ok();
        let is_wrong = match on_design {
            true => endless.is_some() != (out_of_steps > 0),
            false => call.rows <= 512 && finished == (out_of_steps * 20 > call.rows),
        };
        if is_wrong {
            return Err(format!("seed {seed}, {isa}: {out_of_steps} rows ran out of steps"));
        }
    }
    Ok(finished)
}

#[test]
fn the_engine_agrees_with_a_scalar_evaluator() {
    let finished = (0..scaled(900) as u64).filter(|&seed| compare(seed, |_| {}).unwrap()).count();
    assert!(
        (scaled(600)..scaled(900)).contains(&finished),
        "only a few programs should be endless: {finished} finished"
    );
}

#[test]
fn a_missing_statement_is_noticed() {
    assert!((0..20).any(|seed| compare(seed, |statements| drop(statements.pop())).is_err()));
}

#[test]
fn every_function_in_lanes_agrees_with_its_scalar_meaning() {
    use UnaryOp::*;
    let x = || Box::new(Expr::Local(0));
    let unary = [Exp, Expm1, Log, Log1p, Log2, Log10, Sin, Cos, Tan, Asin, Acos, Atan, Sinh, Cosh, Tanh];
    let mut exprs: Vec<_> = unary
        .into_iter()
        .chain([Logit, InvLogit, Lgamma, NormalCdf])
        .map(|op| Expr::Unary(op, x()))
        .collect();
    for constant in [-1.0, 0.0, 0.5, 1.0, 2.0, 3.0, 4.0, 5.0] {
        for op in [BinaryOp::Pow, BinaryOp::Atan2] {
            exprs.extend([binary(op, *x(), Expr::Const(constant)), binary(op, Expr::Const(constant), *x())]);
        }
    }
    for value in exprs {
        let draw = Stmt::Assign {
            local: 0,
            value: Expr::Draw(Family::Normal, [0.0, 1.5].map(Expr::Const).into(), Span::default()),
        };
        let statements = vec![draw, Stmt::Assign { local: 1, value }];
        let body = Body { inputs: 0, locals: 2, outputs: vec![0, 1], statements };
        let columns = Program::compile(&body).simulate(&call(500, 1)).unwrap();
        for (&x, &found) in columns[0].iter().zip(&columns[1]) {
            let mut row = Row { inputs: &[], locals: vec![x, 0.0], steps_left: 0 };
            assert!(row.run(&body.statements[1..]).is_ok());
            let truth = row.locals[1];
            let close = (found - truth).abs() <= 1e-14 * truth.abs().max(0.1);
            assert!(
                close || found == truth || found.is_nan() && truth.is_nan(),
                "{:?} at {x}",
                body.statements[1]
            );
        }
    }
}

/// The first five are R's results. R gives 0.09999999999999995 for the last.
#[test]
fn remainders_by_infinity_are_limits_in_lanes_and_when_shared() {
    let cases = [
        [5.0, INF, 5.0],
        [-5.0, INF, INF],
        [5.0, -INF, -INF],
        [-5.0, -INF, -5.0],
        [0.0, INF, 0.0],
        [1.0, 0.1, 0.0],
    ];
    for statements in ["y = a %% b", "y = (a + 0 * uniform(0, 1)) %% b"] {
        for (isa, program) in on_each_isa(program(statements)) {
            let result = |a, b| program.simulate(&Call { inputs: &[0.0, a, b], ..call(1, 1) }).unwrap()[0][0];
            assert_eq!(cases.map(|[a, b, _]| [a, b, result(a, b)]), cases, "{statements} on {isa}");
            assert!(result(INF, INF).is_nan() && result(INF, 5.0).is_nan() && result(5.0, 0.0).is_nan());
        }
    }
}

/// These are NumPy's results. R gives 0.1, 0.2, 0.3 and 0.4.
#[test]
fn rounding_to_digits_scales_first_in_lanes_and_when_shared() {
    for statements in ["y = round(a, 1)", "y = round(a + 0 * uniform(0, 1), 1)"] {
        let result =
            |a| program(statements).simulate(&Call { inputs: &[0.0, a, 0.0], ..call(1, 1) }).unwrap()[0][0];
        assert_eq!([0.15, 0.25, 0.35, 0.45].map(result), [0.2, 0.2, 0.4, 0.4]);
    }
}
