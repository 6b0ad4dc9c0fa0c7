//! The random part of some expressions, as a body that the engine can run.

use std::collections::HashMap;

use simile_model::{BinaryOp, Body, Domain, Expr, Family, Span, Stmt, UnaryOp};

use crate::body::Loop;
use crate::graph::{Graph, Id, Op};
use crate::statements::rewritten;

/// `inputs` are those of the `outputs`.
pub fn body(g: &Graph, loops: &[(usize, Loop)], inputs: &[Id], outputs: &[Id]) -> Body {
    let body = Body { inputs: inputs.len(), locals: 0, outputs: Vec::new(), statements: Vec::new() };
    let mut emitter = Emitter { g, inputs, body, places: HashMap::new() };
    for id in g.reached(outputs, |node| node.is_random) {
        match g[id].op {
            Op::Loop(number) => {
                loops.iter().filter(|own| own.0 == number).for_each(|own| emitter.run(id, &own.1))
            }
            _ => emitter.node(id),
        }
    }
    for &output in outputs {
        let local = emitter.assign(emitter.value(output));
        emitter.body.outputs.push(local);
    }
    emitter.body
}

struct Emitter<'a> {
    g: &'a Graph,
    inputs: &'a [Id],
    body: Body,
    /// The variable that holds each random node. A loop's own variables are numbered from there.
    places: HashMap<Id, usize>,
}

fn unary(op: UnaryOp, x: Expr) -> Expr {
    Expr::Unary(op, x.into())
}

fn binary(op: BinaryOp, a: Expr, b: Expr) -> Expr {
    Expr::Binary(op, a.into(), b.into())
}

impl Emitter<'_> {
    fn value(&self, id: Id) -> Expr {
        let input = || self.inputs.binary_search(&id).ok().map(Expr::Input);
        self.g.constant(id).map(Expr::Const).or_else(input).unwrap_or_else(|| Expr::Local(self.places[&id]))
    }

    fn assign(&mut self, value: Expr) -> usize {
        self.body.statements.push(Stmt::Assign { local: self.body.locals, value });
        self.body.locals += 1;
        self.body.locals - 1
    }

    fn select(&mut self, test: Expr, yes: Expr, no: Expr) -> usize {
        let local = self.assign(Expr::Const(f64::NAN));
        let set = |value| vec![Stmt::Assign { local, value }];
        self.body.statements.push(Stmt::If { condition: test, then: set(yes), otherwise: set(no) });
        local
    }

    fn run(&mut self, id: Id, Loop { statement, variables }: &Loop) {
        let operands: Vec<Expr> = self.g[id].operands.iter().map(|&operand| self.value(operand)).collect();
        let first = self.body.locals;
        self.body.locals += variables.last().map_or(0, |last| last + 1);
        let before = variables.iter().zip(&operands[1..]);
        let starts = before.map(|(local, value)| Stmt::Assign { local: first + local, value: value.clone() });
        self.body.statements.extend(starts);
        let mut operand =
            |old: &Expr| if let Expr::Input(k) = old { Some(operands[*k].clone()) } else { None };
        let statement = rewritten(statement, &|local| first + local, &mut operand);
        self.body.statements.push(match &operands[0] {
            Expr::Const(1.0) => statement,
            test => Stmt::If { condition: test.clone(), then: vec![statement], otherwise: Vec::new() },
        });
        self.places.insert(id, first);
    }

    fn node(&mut self, id: Id) {
        use {BinaryOp as B, UnaryOp as U};
        let node = &self.g[id];
        let operands: Vec<Expr> = node.operands.iter().map(|&operand| self.value(operand)).collect();
        let at = |k: usize| operands[k].clone();
        let with = |op, x: f64| binary(op, at(0), Expr::Const(x));
        let local = match node.op {
            Op::AfterLoop(local) => self.places[&node.operands[0]] + local,
            Op::Unary(op) => self.assign(unary(op, at(0))),
            Op::Binary(op) => self.assign(binary(op, at(0), at(1))),
            Op::LnLogistic => self.assign(unary(U::Log, unary(U::InvLogit, at(0)))),
            Op::Select => self.select(at(0), at(1), at(2)),
            // The root of -1 is NaN, and that of 1 changes nothing.
            Op::Guard(domain) => {
                let holds = match domain {
                    Domain::Real => Expr::Const(1.0),
                    Domain::Positive => with(B::Greater, 0.0),
                    Domain::NotNegative => with(B::GreaterEq, 0.0),
                    Domain::Probability => binary(B::And, with(B::GreaterEq, 0.0), with(B::LessEq, 1.0)),
                    Domain::Count => binary(B::Eq, unary(U::Floor, unary(U::Abs, at(0))), at(0)),
                };
                let sign = binary(B::Sub, binary(B::Add, holds.clone(), holds), Expr::Const(1.0));
                self.assign(binary(B::Mul, at(0), unary(U::Sqrt, sign)))
            }
            Op::Choice(_) => {
                let weights = operands.iter().map(|ln_share| unary(U::Exp, ln_share.clone())).collect();
                let position = Expr::Draw(Family::Categorical, weights, Span::default());
                self.assign(binary(B::Sub, position, Expr::Const(1.0)))
            }
            Op::Draw(_, family) => {
                self.assign(Expr::Draw(family, arguments(family, operands), Span::default()))
            }
            op => unreachable!("no body makes {op:?} of a draw"),
        };
        self.places.insert(id, local);
    }
}

/// The arguments of the standard distribution with these shapes.
fn arguments(family: Family, shapes: Vec<Expr>) -> Vec<Expr> {
    use Family as F;
    let (before, after): (&[f64], &[f64]) = match family {
        F::Beta | F::Binomial | F::NegBinomial | F::Poisson => (&[], &[]),
        F::Exponential | F::InvGaussian => (&[1.0], &[]),
        F::Gamma => (&[], &[1.0]),
        F::StudentT => (&[], &[0.0, 1.0]),
        _ => (&[0.0, 1.0], &[]),
    };
    let numbers = |numbers: &'static [f64]| numbers.iter().copied().map(Expr::Const);
    numbers(before).chain(shapes).chain(numbers(after)).collect()
}
