use proptest::prelude::*;
use proptest::test_runner::RngSeed;
use simile_model::{Law, Model, limits};

use crate::bodies::{Run, output, run};
use crate::refusal;

/// Whatever is accepted can be evaluated, and never reads a variable that is not set.
fn exercise(text: &str) {
    let Ok(model) = Model::parse(text, "model.sim") else { return };
    let point = model.priors.quantile(&vec![0.3; model.priors.parameters.len()]);
    assert!(!model.priors.log_density(&point).is_nan());
    for term in &model.terms {
        if let Law::Simulated(body) | Law::Known { body, .. } = &term.law {
            for input in [0.0, 2.0] {
                Run::of(body, input);
            }
        }
    }
}

const WORDS: &str = "param let observe simulate external given right_censored summaries width intervals if else \
                     while for in break and not x y z `é` \"a\" 1 0 2.5 1e9 .. ( ) ( ) { } , ; ~ = += == < - ^ %% \
                     normal( gamma( mean= ifelse( min( round( logpdf( quantile( inf #";

fn expression() -> impl Strategy<Value = String> {
    let leaf =
        prop::sample::select(vec!["x", "x", "x", "y", "z", "0", "2", "normal()"]).prop_map(String::from);
    leaf.prop_recursive(3, 12, 3, |inner| {
        (0..5, inner.clone(), inner.clone(), inner).prop_map(|(form, a, b, c)| match form {
            0 => format!("ifelse({a}, {b}, {c})"),
            1 => format!("gamma(mean = {a}, sd = {b})"),
            2 => format!("round({a}, {b})"),
            3 => format!("({a} < {b})"),
            _ => format!("{a} - {b}"),
        })
    })
}

fn statements() -> impl Strategy<Value = String> {
    let assignment = ("[yz]", expression()).prop_map(|(name, value)| format!("{name} = {value}"));
    prop_oneof![6 => assignment, 1 => Just("break".to_owned())].prop_recursive(4, 12, 2, |inner| {
        (0..6, expression(), inner.clone(), inner).prop_map(|(form, test, a, b)| match form {
            0 => format!("if {test} {{ {a} }} else {{ {b} }}"),
            1 => format!("while {test} {{ {a} }}"),
            2 => format!("for i in 1..{test} {{ {a} }}"),
            _ => format!("{a}\n{b}"),
        })
    })
}

proptest! {
    #![proptest_config(ProptestConfig {
        cases: 3000, rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..ProptestConfig::default()
    })]

    #[test]
    fn any_characters(text in "(\\PC|[\\x00-\\x7f]){0,40}") {
        exercise(&text);
    }

    #[test]
    fn any_words(
        start in prop::sample::select(vec!["", "let a = ", "simulate y ", "simulate y { y = ", "observe y ~ "]),
        words in prop::collection::vec(prop::sample::select(WORDS.split(' ').chain(["\n"]).collect::<Vec<_>>()), 0..12),
    ) {
        exercise(&format!("param x ~ normal()\n{start}{}", words.join(" ")));
    }

    #[test]
    fn any_body(body in statements()) {
        exercise(&format!("param x ~ normal()\nsimulate y {{ {body} }}"));
    }
}

#[test]
fn the_deepest_and_longest_models_fit_a_small_stack() {
    let work = || {
        let long = format!("y = x{}", " + x".repeat(40_000));
        assert_eq!(output(&long), 120_003.0);
        assert!(run(&long).depth <= 32);
        assert_eq!(output(&format!("y = max(0{})", ", x".repeat(40_000))), 3.0);
        let deep = limits::NESTING - 3;
        for (open, close) in
            [("(", ")"), ("ifelse(x, ", ", 0)"), ("round(x, ", ")"), ("gamma(var = 1, mean = ", ")")]
        {
            assert!(run(&format!("y = {}x{}", open.repeat(deep), close.repeat(deep))).depth <= 32);
        }
        assert_eq!(output(&format!("y = 0\n{} y = 1 {}", "if x {".repeat(deep), "}".repeat(deep))), 1.0);
    };
    std::thread::Builder::new().stack_size(1 << 20).spawn(work).unwrap().join().unwrap();
}

#[test]
fn limits_are_refused_briefly() {
    let numbered = |count: usize, line: &str| -> String {
        (0..count).map(|i| line.replace('N', &i.to_string())).collect()
    };
    let cases = [
        (format!("let a = {}", "(".repeat(50_000)), "nested more than 100"),
        (format!("let a = {}1", "-".repeat(50_000)), "nested more than 100"),
        (format!("let a = {}1", "2^".repeat(20_000)), "nested more than 100"),
        (format!("simulate y {{ {}", "if 1 {} else ".repeat(10_000)), "nested more than 100"),
        (format!("let a = 1{}", "+1".repeat(100_000)), "more than 100000"),
        ("#".repeat(2 << 20), "limit of 1 MB"),
        (numbered(501, "param pN ~ normal()\n"), "more than 500 parameters"),
        (numbered(2001, "let aN = 1\n"), "more than 2000 `let`"),
        (numbered(501, "simulate yN external\n"), "more than 500 terms"),
        (format!("simulate y {{ {} }}", numbered(2001, "vN = 1;")), "more than 2000 variables"),
        (format!("observe y ~ normal({}1)", numbered(2001, "xN + ")), "more than 2000 columns"),
        (format!("simulate {}y external", numbered(201, "yN, ")), "more than 200 columns"),
    ];
    for (text, phrase) in cases {
        let message = refusal(&text);
        assert!(message.contains(phrase) && message.len() < 800, "{message}");
    }
}
