//! How each term's likelihood is got: from its density, by solving its body, or by simulating.

use std::sync::Arc;

use simile_infer::{
    Choice, ExactTerm, LearnedTerm, MOST_WITHOUT_GRADIENTS, Method, Settings, SimulatorError, Stream, Value,
};
use simile_model::{Cells, Law, Term};
use simile_solve::{Core, Likelihood, Rows, Seen};

use crate::bind::groups;
use crate::{Problem, Result};

/// A formula gives a start no hint where it is zero, while simulations do. So a term is solved only if this many of
/// so many draws from the prior allow its rows, which a search of some thousands then meets too.
const POSSIBLE_DRAWS: (usize, usize) = (3, 600);

#[derive(Clone)]
pub(crate) enum Way {
    /// An `observe` term.
    Exact(Arc<Formula>),
    /// With how its rows were read.
    Solved(Arc<Formula>, Vec<Choice>),
    /// With the reason, if solving was allowed.
    Simulated(Option<Unsolved>),
    /// With the reason, and how its rows were read.
    Learned(LearnedTerm, String, Vec<Choice>),
}

#[derive(Clone)]
pub(crate) struct Unsolved {
    why: String,
    /// Whether a part of the body is in the way, so that the rest can still be solved.
    has_core: bool,
}

impl Unsolved {
    fn whole(why: &str) -> Self {
        Self { why: why.to_owned(), has_core: false }
    }

    fn core(Core { line, why }: Core) -> Self {
        Self { why: format!("line {line} cannot be solved: {why}"), has_core: true }
    }
}

pub(crate) struct Formula(pub Likelihood);

impl ExactTerm for Formula {
    fn log_likelihood(&self, parameters: &[f64]) -> std::result::Result<f64, SimulatorError> {
        Ok(self.0.log_likelihood(parameters))
    }

    fn gradient(&self, parameters: &[f64], slopes: &mut [f64]) -> Option<f64> {
        Some(self.0.gradient(parameters, slopes))
    }
}

impl Way {
    /// What `auto` would do with a term if its values were recorded exactly, and why if that is to simulate.
    pub fn without_data(model: &crate::Model, term: &Term) -> Result<(&'static str, Option<String>)> {
        let core = simile_solve::core_of(&model.checked, term);
        if term.is_exact() {
            return core.map_or(Ok(("exact", None)), |core| Err(unknown_distribution(model, term, &core)));
        }
        let why = unsolvable(term).or_else(|| core.map(Unsolved::core)).map(|unsolved| unsolved.why);
        Ok((if why.is_some() { "counted" } else { "solved" }, why))
    }

    pub fn formula(&self) -> Option<&Arc<Formula>> {
        match self {
            Self::Exact(formula) | Self::Solved(formula, _) => Some(formula),
            Self::Simulated(_) | Self::Learned(..) => None,
        }
    }

    /// As `summary.json` has it.
    pub fn name(&self, method: Method) -> &'static str {
        match self {
            Self::Exact(_) => "exact",
            Self::Solved(..) => "solved",
            Self::Learned(..) => "learned",
            Self::Simulated(_) if method == Method::Emulator => "emulated",
            Self::Simulated(_) => "counted",
        }
    }

    pub fn why_simulated(&self) -> Option<String> {
        match self {
            Self::Simulated(unsolved) => unsolved.as_ref().map(|own| own.why.clone()),
            Self::Learned(_, why, _) => Some(why.clone()),
            Self::Exact(_) | Self::Solved(..) => None,
        }
    }

    /// What `auto` chose for a term, and why.
    pub fn choices(&self, term: &Term, settings: &Settings) -> Vec<Choice> {
        let choice = |why: &str| {
            let value = format!("{}, because {why}", self.name(settings.method));
            Choice::new(format!("likelihood of {}", term.name()), value, "the cheapest way that is right")
        };
        match self {
            Self::Solved(_, readings) => [choice("its body is a known distribution")]
                .into_iter()
                .chain(readings.iter().cloned())
                .collect(),
            Self::Learned(_, why, readings) => {
                [choice(why)].into_iter().chain(readings.iter().cloned()).collect()
            }
            Self::Simulated(Some(unsolved)) => vec![choice(&unsolved.why)],
            Self::Exact(_) | Self::Simulated(None) => Vec::new(),
        }
    }
}

/// Why a `simulate` term is simulated whatever its body holds.
fn unsolvable(term: &Term) -> Option<Unsolved> {
    let why = match term.law {
        Law::External => "its simulator is external",
        _ if !term.summaries.is_empty() => "it has `summaries`",
        _ if term.cells != Cells::Unspecified => "it asks for cells, with `intervals` or `width`",
        _ => return None,
    };
    Some(Unsolved::whole(why))
}

fn unknown_distribution(model: &crate::Model, term: &Term, core: &Core) -> crate::Error {
    let message = format!("this cannot be solved: {}", core.why);
    model.error(term.span, message, "write it as a `simulate` term, which can be counted")
}

impl Problem {
    /// One for each term, for a new fit. Settles whether it learns.
    pub(crate) fn choose_ways(&self, settings: &mut Settings) -> Result<Vec<Way>> {
        let ways = self.ways(settings.solve)?;
        let simulated = || (0..ways.len()).filter(|&index| ways[index].formula().is_none());
        let asks_for_cells =
            simulated().any(|index| self.model.checked.terms[index].cells != Cells::Unspecified);
        let may_learn = settings.would_solve() && simulated().next().is_some();
        settings.learn = may_learn
            && (settings.method == Method::Learned
                || !asks_for_cells && self.dearness(&ways, settings).is_some());
        self.learning(ways, settings)
    }

    /// The same for a fit whose settings are settled.
    pub(crate) fn ways_of(&self, settings: &Settings) -> Result<Vec<Way>> {
        self.learning(self.ways(settings.solve)?, settings)
    }

    fn learning(&self, ways: Vec<Way>, settings: &Settings) -> Result<Vec<Way>> {
        if !settings.learn {
            return Ok(ways);
        }
        let dearness = (settings.method == Method::Auto).then(|| self.dearness(&ways, settings)).flatten();
        let learned = |(index, way): (usize, Way)| {
            let Way::Simulated(unsolved) = way else { return Ok(way) };
            let (term, readings) =
                self.learned_term(index, unsolved.as_ref().is_some_and(|own| own.has_core))?;
            let reasons: Vec<String> =
                unsolved.map(|own| own.why).into_iter().chain(dearness.clone()).collect();
            let why = if reasons.is_empty() { "it was asked for".to_owned() } else { reasons.join("; and ") };
            Ok(Way::Learned(term, why, readings))
        };
        ways.into_iter().enumerate().map(learned).collect()
    }

    /// Why the terms that are not solved should not be counted, if they should not. A loop that does not end at the
    /// priors' medians is left for counting to name.
    fn dearness(&self, ways: &[Way], settings: &Settings) -> Option<String> {
        let counted = self.inference_by(ways).ok()?;
        if self.check_size(&counted, Method::Counted).is_err() {
            return Some(format!("counting takes at most {MOST_WITHOUT_GRADIENTS} parameters"));
        }
        let indices = (0..ways.len()).filter(|&index| ways[index].formula().is_none());
        let supplies: Vec<_> =
            indices.zip(&counted.simulated).map(|(index, term)| self.supply(index, term)).collect();
        let work = simile_infer::counting_work(&counted, settings, &supplies);
        (work.1.is_finite() && !simile_infer::is_worth_counting(settings, work)).then(|| {
            format!("counting would take about {} simulations", simile_infer::numeric::show_count(work.0))
        })
    }

    /// One for each term, with none learned. Bodies are solved only if `may_solve`.
    pub(crate) fn ways(&self, may_solve: bool) -> Result<Vec<Way>> {
        let checked = &self.model.checked;
        let way = |(index, term): (usize, &Term)| {
            let formula =
                |rows| Likelihood::new(checked, self.priors(), term, rows).map(Formula).map(Arc::new);
            if term.is_exact() {
                return formula(self.rows_as_written(index))
                    .map(Way::Exact)
                    .map_err(|core| unknown_distribution(&self.model, term, &core));
            }
            if let Some(why) = if may_solve { unsolvable(term).map(Some) } else { Some(None) } {
                return Ok(Way::Simulated(why));
            }
            let (rows, readings) = self.rows_as_recorded(index)?;
            Ok(match formula(rows) {
                Ok(formula) => Way::Solved(formula, readings),
                Err(core) => Way::Simulated(Some(Unsolved::core(core))),
            })
        };
        let mut ways = checked.terms.iter().enumerate().map(way).collect::<Result<Vec<_>>>()?;
        self.simulate_the_impossible(&mut ways);
        Ok(ways)
    }

    fn rows_as_written(&self, index: usize) -> Rows {
        let read = &self.binding.terms[index];
        let seen = |value: Value| match value {
            Value::Exact(x) => Seen::Exact(x),
            Value::Within(lo, hi) => Seen::Within([lo, hi]),
            Value::Missing => Seen::Missing,
        };
        let column = |column: usize| read.values.iter().map(|row| seen(row[column])).collect();
        let half_open =
            |(&lo, &hi): (&f64, &f64)| [lo, hi].map(|end| if end.is_finite() { end.next_up() } else { end });
        Rows {
            seen: (0..self.model.checked.terms[index].columns.len()).map(column).collect(),
            given: read.given.clone(),
            levels: read.levels.clone(),
            counts: read.counts.iter().map(|&count| count as f64).collect(),
            ranges: read.range.iter().flat_map(|[lo, hi]| lo.iter().zip(hi).map(half_open)).collect(),
        }
    }

    /// With values and bounds read as counting reads them: a recorded value stands for all that round to it.
    pub(super) fn rows_as_recorded(&self, index: usize) -> Result<(Rows, Vec<Choice>)> {
        let (read, term) = (&self.binding.terms[index], self.simulated_term(index)?);
        let (mut rows, mut readings) = (self.rows_as_written(index), Vec::new());
        let places = groups(&read.conditions(), read.rows.len());
        for (column, seen) in rows.seen.iter_mut().enumerate() {
            let (cells, resolution) = term.recorded_cells(column);
            let recorded = term.groups.iter().flat_map(|group| &group.rows).zip(cells.into_iter().flatten());
            for (&place, (row, cell)) in places.iter().flat_map(|(_, places)| places).zip(recorded) {
                let bounds = row.values[column].range().map(Seen::Within);
                seen[place] = cell.map(Seen::Rounded).or(bounds).unwrap_or(seen[place]);
            }
            readings.extend(resolution);
        }
        readings.extend(term.readings);
        Ok((rows, readings))
    }

    /// The same draws from the prior for any seed, so that the choice of ways does not depend on it.
    fn prior_draws(&self) -> impl Iterator<Item = Vec<f64>> {
        let (priors, dimension) = (self.priors(), self.priors().dimension());
        (0..).map(move |draw| {
            let probabilities: Vec<f64> =
                (0..dimension).map(|k| Stream::new(draw).child(k).uniform()).collect();
            priors.parameters_at(&priors.quantile(&probabilities))
        })
    }

    fn simulate_the_impossible(&self, ways: &mut [Way]) {
        let (wanted, tries) = POSSIBLE_DRAWS;
        for way in ways.iter_mut().filter(|_| self.priors().dimension() <= MOST_WITHOUT_GRADIENTS) {
            let Way::Solved(formula, _) = way else { continue };
            let mut possible =
                self.prior_draws().take(tries).filter(|draw| formula.0.log_likelihood(draw).is_finite());
            if possible.nth(wanted - 1).is_none() {
                drop(possible);
                let why = "nearly all of the prior gives some row no probability at all";
                *way = Way::Simulated(Some(Unsolved::whole(why)));
            }
        }
    }

    /// Words on the first row that none of some draws from the prior allows, for a fit that found no start.
    pub(crate) fn impossible_row(&self, ways: &[Way]) -> Option<String> {
        const DRAWS: usize = 50;
        let mut terms = ways.iter().zip(&self.binding.terms).enumerate();
        terms.find_map(|(index, (way, read))| {
            let (formula, mut rows) = (way.formula()?, (0..read.rows.len()).collect::<Vec<_>>());
            for draw in self.prior_draws().take(DRAWS) {
                let values = formula.0.pointwise(&draw);
                rows.retain(|&row| !values[row].is_finite());
                rows.first()?;
            }
            let given: Vec<f64> = read.given.iter().map(|column| column[rows[0]]).collect();
            let (table, term) = (&self.data.tables[read.table], &self.model.checked.terms[index]);
            let objection = self.model.checked.objection(index, &given).map(|why| format!("\n{why}"));
            Some(format!(
                "{} line {} had no probability under `{}` at any of {DRAWS} draws from the prior{}",
                table.name,
                table.lines[read.rows[rows[0]]],
                self.model.checked.quote(term.span),
                objection.unwrap_or_default()
            ))
        })
    }
}
