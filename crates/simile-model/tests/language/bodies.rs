use simile_model::{Body, Cells, Expr, Family, Law, Side, Stmt};

use crate::{assert_close, parse};

/// Runs a body once. The first draw is 1, the next 2, and so on.
#[derive(Default)]
pub struct Run {
    inputs: Vec<f64>,
    locals: Vec<Option<f64>>,
    draws: Vec<(Family, Vec<f64>)>,
    passes: usize,
    pub depth: usize,
}

impl Run {
    /// Panics if a local is read before it is set. Stops early in a long loop.
    pub fn of(body: &Body, input: f64) -> Self {
        let mut run =
            Self { inputs: vec![input; body.inputs], locals: vec![None; body.locals], ..Self::default() };
        if run.block(&body.statements).is_some() {
            assert!(body.outputs.iter().all(|&output| run.locals[output].is_some()));
        }
        run
    }

    fn value(&mut self, expr: &Expr, depth: usize) -> f64 {
        self.depth = self.depth.max(depth);
        match expr {
            Expr::Const(value) => *value,
            Expr::Input(index) => self.inputs[*index],
            Expr::Local(local) => self.locals[*local].expect("a local is set before it is read"),
            Expr::Unary(op, x) => op.apply(self.value(x, depth + 1)),
            Expr::Binary(op, a, b) => op.apply(self.value(a, depth + 1), self.value(b, depth + 1)),
            Expr::Draw(family, arguments, _) => {
                let arguments = arguments.iter().map(|argument| self.value(argument, depth + 1)).collect();
                self.draws.push((*family, arguments));
                self.draws.len() as f64
            }
        }
    }

    /// Whether the block ended with `break`.
    fn block(&mut self, statements: &[Stmt]) -> Option<bool> {
        self.passes += 1;
        if self.passes > 1000 {
            return None;
        }
        for statement in statements {
            match statement {
                Stmt::Assign { local, value } => self.locals[*local] = Some(self.value(value, 1)),
                Stmt::If { condition, then, otherwise } => {
                    let branch = if self.value(condition, 1) != 0.0 { then } else { otherwise };
                    if self.block(branch)? {
                        return Some(true);
                    }
                }
                Stmt::While { condition, body, .. } => {
                    while self.value(condition, 1) != 0.0 && !self.block(body)? {}
                }
                Stmt::For { local, from, to, body, .. } => {
                    let (mut counter, to) = (self.value(from, 1), self.value(to, 1));
                    while counter <= to {
                        self.locals[*local] = Some(counter);
                        counter = if self.block(body)? { f64::NAN } else { counter + 1.0 };
                    }
                }
                Stmt::Break => return Some(true),
            }
        }
        Some(false)
    }
}

/// Runs statements that set `y`, with the parameter `x` at 3.
pub fn run(statements: &str) -> Run {
    let model = parse(&format!("param x ~ normal()\nsimulate y {{\n{statements}\n}}"));
    let Law::Simulated(body) = &model.terms[0].law else { panic!("{statements}") };
    Run::of(body, 3.0)
}

pub fn output(statements: &str) -> f64 {
    run(statements).locals[0].unwrap()
}

#[test]
fn expressions_mean_what_they_do_in_r() {
    let cases = [
        ("-x ^ 2", -9.0),
        ("2 ^ x ^ 2", 512.0),
        ("2 ^ -x * 4", 0.5),
        ("10 - x - 2", 5.0),
        ("36 / x / 2 * 3", 18.0),
        ("-x %% 2", 1.0),
        ("2 * x %% 2", 2.0),
        ("not x == 4", 1.0),
        ("x > 5 and x > 4 or x > 2", 1.0),
        ("not 0 and 0", 0.0),
        ("1 + x < 2 * x", 1.0),
        ("min(5, x, 4) + max(1, 2, x, 0)", 6.0),
        ("log(27, base = x)", 3.0),
        ("log(1000, 10) == x", 1.0),
        ("round(x / 7, 2)", 0.43),
        ("round(x * 1234, -2)", 3700.0),
        ("round(x - 0.5)", 2.0),
        ("round(1 / 7, x)", 0.143),
        ("ifelse(x > 2, ifelse(x > 3, 1, 2), log(-x))", 2.0),
        ("atan2(x, x) / pi + pow(x, 2)", 9.25),
        (".5e1 + 1. + true + (x < inf)", 8.0),
    ];
    for (expression, expected) in cases {
        assert_close(output(&format!("y = {expression}")), expected, 1e-15);
        let priors = parse(&format!("param x ~ normal()\nlet y = {expression} + 0 * x")).priors;
        assert_close(priors.inputs(&[3.0])[1], expected, 1e-15);
    }
}

#[test]
fn control_flow_runs_as_written() {
    assert_eq!(output("y = 0; for i in 1..x { for j in i..x { y += j } }"), 14.0);
    assert_eq!(output("if x < 1 { y = 1 }\nelse if x < 4 { y = 2 } else { y = 3 }"), 2.0);
    assert_eq!(output("while true { y = normal(); if y > x { break } }"), 4.0);
    assert_eq!(output("for i in 1..2 { y = i }\ny *= 6; y -= 2; y /= 5"), 2.0);
    assert_eq!(output("pi = x +\n 1\ny = (pi\n + 1)"), 5.0);
}

#[test]
fn arguments_are_matched_as_in_r() {
    let cases: [(&str, Family, &[f64]); 10] = [
        ("normal()", Family::Normal, &[0.0, 1.0]),
        ("normal(2, mean = x)", Family::Normal, &[3.0, 2.0]),
        ("uniform(max = x)", Family::Uniform, &[0.0, 3.0]),
        ("student_t(x)", Family::StudentT, &[3.0, 0.0, 1.0]),
        ("binomial(prob = 0.5, size = x)", Family::Binomial, &[3.0, 0.5]),
        ("gamma(x)", Family::Gamma, &[3.0, 1.0]),
        ("gamma(x, scale = 4)", Family::Gamma, &[3.0, 0.25]),
        ("gamma(var = 2, mean = x)", Family::Gamma, &[4.5, 1.5]),
        ("gamma(mean = x, sd = 2)", Family::Gamma, &[2.25, 0.75]),
        ("categorical(1, x, 2, 0)", Family::Categorical, &[1.0, 3.0, 2.0, 0.0]),
    ];
    for (call, family, arguments) in cases {
        assert_eq!(run(&format!("y = {call}")).draws, [(family, arguments.to_vec())], "{call}");
    }
}

#[test]
fn each_call_is_one_draw() {
    let draws = run("z = normal(); y = gamma(mean = poisson(x) * 2, sd = exponential())").draws;
    assert_eq!(draws.len(), 4);
    assert!([[16.0 / 9.0, 4.0 / 9.0], [9.0, 1.5]].iter().any(|either| draws[3].1 == either), "{draws:?}");
    assert_eq!(run("y = round(normal(), poisson(x))").draws.len(), 2);
    assert_eq!(run("y = ifelse(x > 1, normal(), round(1, poisson(x)))").draws.len(), 1);
    assert_eq!(output("y = 0; while gamma(mean = normal(), var = 1) < 7 { y += 1 }"), 3.0);
}

#[test]
fn clauses_are_read_in_any_order_and_their_words_stay_free() {
    let model = parse(
        "\u{feff}param beta ~ beta(2, 2)\r\nlet w = 0.5\r\n\
         simulate choice, `RT (s)`\r\n  width 1, w\r\n  given width, Sepal.Length\r\n\
         right_censored `RT (s)` if status == 'late'\r\n{\r\n choice = \"left\"; `RT (s)` = width * beta\r\n}\r\n\
         simulate z given group summaries quantile(z * (group == \"left\"), 0.9) intervals 20 external\r\n",
    );
    let [race, external] = &model.terms[..] else { panic!("two terms") };
    assert_eq!(race.name(), "choice, RT (s)");
    assert_eq!(race.cells, Cells::Widths(vec![1.0, 0.5]));
    assert_eq!((race.censoring[0].side, race.censoring[0].column), (Side::Right, 1));
    assert_eq!(model.labels, ["late", "left"]);
    assert_eq!(race.censoring[0].condition.evaluate(&[], &[1.0]), [1.0]);
    assert!(matches!(external.law, Law::External));
    assert_eq!(external.cells, Cells::Intervals(20));
    assert_eq!(external.summaries[0].of.evaluate(&[], &[7.0, 2.0]), [7.0]);
    assert_eq!(model.line(external.span), 10);
}
