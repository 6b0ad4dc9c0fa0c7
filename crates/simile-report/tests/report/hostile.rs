//! Text that looks like markup, and numbers and shapes that make no sense.

use simile_report::*;

use crate::cases::{self, Rng};
use crate::{assert_sound, texts};

const TEXT: &str =
    "</title></svg><script>a()</script>\"' onload=x &amp; ]]> <!-- ../\0\u{1b}\u{ffff}\u{202e}名";
const SHOWN: &str = "</title></svg><script>a()</script>\"' onload=x &amp; ]]> <!-- ../␀␛\u{fffd}\u{fffd}名";

struct Chaos(Rng);

impl Chaos {
    fn below(&mut self, limit: usize) -> usize {
        (self.0.uniform() * limit as f64) as usize
    }

    fn some<T>(&mut self, most: usize, mut item: impl FnMut(&mut Self) -> T) -> Vec<T> {
        (0..self.below(most + 1)).map(|_| item(self)).collect()
    }

    fn number(&mut self) -> f64 {
        let odd =
            [0.0, -0.0, 1.0, 1.0f64.next_up(), -3.0, 1e9, 1e-9, 5e-324, 1e-295, 9e299, -9e299, f64::MAX];
        let odd = [&odd[..], &[f64::NAN, f64::INFINITY, f64::NEG_INFINITY]].concat();
        odd.get(self.below(2 * odd.len())).copied().unwrap_or_else(|| self.0.normal())
    }

    fn numbers(&mut self, most: usize) -> Vec<f64> {
        let (kind, base, spread) = (self.below(5), self.number(), self.number());
        self.some(most, |c| match kind {
            0 => c.number(),
            1 => base,
            2 => (200.0 * c.0.normal()).exp(),
            3 => c.below(3) as f64,
            _ => base + spread * c.0.normal(),
        })
    }

    fn pairs(&mut self) -> Vec<(f64, f64)> {
        self.numbers(9).into_iter().zip(self.numbers(9)).collect()
    }

    fn estimate(&mut self) -> Estimate {
        let [mean, sd, q2_5, q50, q97_5, mcse_mean, ess_bulk, ess_tail, rhat] =
            [(); 9].map(|()| self.number());
        Estimate { mean, sd, q2_5, q50, q97_5, mcse_mean, ess_bulk, ess_tail, rhat }
    }

    fn column(&mut self) -> Column {
        let labels =
            if self.below(4) == 0 { self.some(20, |c| (c.number(), TEXT.into())) } else { Vec::new() };
        Column { name: TEXT.into(), labels }
    }

    fn term(&mut self) -> Term {
        let (censored, most_groups) = (self.below(3) == 0, [1, 3, 30][self.below(3)]);
        let value = |c: &mut Self| match c.below(8) {
            0 => Value::Missing,
            1 | 2 if censored => Value::Within(c.number(), c.number()),
            _ => Value::Exact(c.number()),
        };
        let group = |c: &mut Self| Group {
            given: c.numbers(3),
            rows: c.some(60 / most_groups, |c| c.some(4, value)),
            weights: Vec::new(),
            entries: Vec::new(),
            centre: c.some(4, |c| c.numbers(200)),
            replicates: (0..3).map(|_| c.some(4, |c| c.numbers(40))).collect(),
            edges: c.some(2, |c| c.numbers(8)),
        };
        let (columns, given) = (self.some(3, Self::column), self.some(2, Self::column));
        Term {
            name: TEXT.into(),
            columns,
            given,
            indices: vec![self.below(3)],
            groups: self.some(most_groups, group),
            summarises: None,
        }
    }

    fn run(&mut self) -> Run {
        let quantity = |c: &mut Self| Quantity {
            name: TEXT.into(),
            chains: c.some(3, |c| c.numbers(50)),
            estimate: c.estimate(),
            prior: if c.below(2) == 0 { Prior::Draws(c.numbers(50)) } else { Prior::Density(c.pairs()) },
            ..Quantity::default()
        };
        let check = |c: &mut Self| EmulatorCheck { quantity: TEXT.into(), pairs: c.pairs() };
        let (bounds, design) = (self.pairs(), self.some(5, |c| c.numbers(4)));
        let emulator = Emulator { bounds, design, fresh: self.some(2, check), ..Emulator::default() };
        let forest = |c: &mut Self| Forest {
            name: TEXT.into(),
            groups: c.some(60, |c| (TEXT.into(), c.estimate())),
            population: c.numbers(20),
        };
        Run {
            forests: self.some(2, forest),
            quantities: self.some(4, quantity),
            learning: None,
            emulator: Some(emulator),
            ..Run::default()
        }
    }

    fn study(&mut self) -> Study {
        let trial = |c: &mut Self| {
            let [zero_share, variance, ess, seconds] = [(); 4].map(|()| c.number());
            let likelihood =
                [Likelihood::Kernel(c.number()), Likelihood::Other(TEXT.into())][c.below(2)].clone();
            let (simulations, estimates) = (c.number() as u64, c.some(2, Self::estimate));
            Trial { likelihood, simulations, estimates, zero_share, variance, ess, seconds, flagged: false }
        };
        let (parameters, truth) = (self.some(2, |_| TEXT.into()), self.numbers(2));
        Study { parameters, truth, trials: self.some(4, trial), recommended: Some(2), ..Study::default() }
    }

    fn calibration(&mut self) -> Calibration {
        let ranks = |c: &mut Self| {
            let ranks = c.some(30, |c| c.number() as u32);
            Ranks { name: TEXT.into(), ranks, coverage: c.numbers(3), p_value: c.number(), flagged: true }
        };
        let (draws, levels) = (self.number() as u32, self.numbers(3));
        Calibration { draws, levels, parameters: self.some(2, ranks), ..Calibration::default() }
    }
}

#[test]
fn nonsense_still_gives_sound_pages_and_storable_summaries() {
    for seed in 0..400 {
        println!("seed {seed}");
        let mut chaos = Chaos(Rng::new(seed));
        let summary = chaos.term().summarise();
        // JSON writes what is not finite as null, which would not read back.
        let stored: Predictive = serde_json::from_str(&serde_json::to_string(&summary).unwrap()).unwrap();
        assert_eq!(stored, summary);
        let run = Run { predictive: vec![stored.clone(), stored], ..chaos.run() };
        let reports = [
            run.report(),
            overlay(&[run, chaos.run()]),
            chaos.study().report(),
            chaos.calibration().report(),
        ];
        reports.iter().for_each(assert_sound);
    }
}

#[test]
fn a_damaged_summary_still_gives_a_sound_page() {
    fn damage(json: &mut serde_json::Value, chaos: &mut Chaos) {
        match json {
            serde_json::Value::Array(items) => {
                if items.len() > 5 && chaos.below(5) == 0 {
                    items.truncate(chaos.below(4));
                }
                items.iter_mut().for_each(|item| damage(item, chaos));
            }
            serde_json::Value::Object(fields) => fields.values_mut().for_each(|field| damage(field, chaos)),
            _ if json.is_f64() && chaos.below(6) == 0 => {
                *json = Some(chaos.number()).filter(|x| x.is_finite()).unwrap_or(f64::MIN).into()
            }
            _ if json.is_u64() && chaos.below(6) == 0 => *json = chaos.below(5).into(),
            _ => {}
        }
    }
    let mut chaos = Chaos(Rng::new(0));
    for (_, term) in cases::terms() {
        let intact = serde_json::to_value(term.summarise()).unwrap();
        for _ in 0..20 {
            let mut json = intact.clone();
            damage(&mut json, &mut chaos);
            assert_sound(
                &Run { predictive: vec![serde_json::from_value(json).unwrap()], ..Run::default() }.report(),
            );
        }
    }
}

#[test]
fn empty_inputs_give_pages_without_figures() {
    for report in
        [Run::default().report(), overlay(&[]), Study::default().report(), Calibration::default().report()]
    {
        assert_sound(&report);
        assert!(report.figures.is_empty());
    }
}

#[test]
fn text_stays_text() {
    let text = || TEXT.to_owned();
    let mut run = cases::run(TEXT, 1);
    run.quantities[0].name = text();
    (run.facts, run.warnings, run.notes) = (vec![(text(), text())], vec![text()], vec![text()]);
    let settings = vec![Setting { name: text(), value: text(), why: text() }];
    run.provenance =
        Provenance { settings, model: format!("# {TEXT}\r\n"), command: vec![text()], code: None };
    let report = run.report();
    assert_sound(&report);
    for tag in ["h1", "dt", "dd", "li", "th", "td"] {
        assert!(texts(&report, tag).iter().any(|text| text == SHOWN), "{tag}");
    }
    assert_eq!(texts(&report, "code")[0], format!("# {SHOWN}\n"));
    assert_sound(&overlay(&[run.clone(), run]));
}
