//! Tempered sequential Monte Carlo: for posteriors with several modes, and for the evidence.

mod population;

use serde::{Deserialize, Serialize};

use crate::choices::{plan_choices, plan_figures};
use crate::error::{FitError, Result};
use crate::gaussian::Gaussian;
use crate::likelihood::Estimator;
use crate::numeric::log_sum_exp;
use crate::outcome::{Choice, Quantity};
use crate::recipe::{Recipe, VARIANCE, measure_costs};
use crate::refine::{MOST_REFINEMENTS, refine};
use crate::sampler::{Draws, Mixture, Proposal};
use crate::settings::{DEFAULT_ESS, MOST_VALUES};
use crate::start::{Candidate, Pilot, Rough, search};
use crate::verdict::{self, Finding, Kind, Severity};
use crate::watch::Watch;
use crate::{MAX_STEPS, Outcome, Problem, Runner, Settings, Stream};
use population::{Particle, Population, Target};

/// Particles for each effective draw asked for, within these bounds. Later sweeps supply the rest.
const PARTICLES: (usize, usize, usize) = (2, 800, 40_000);
/// At each temperature, sweeps go on until a particle has moved this often on average; twice as
/// often at the last.
const MOVES: f64 = 1.5;
const MOST_SWEEPS: usize = 15;
const MOST_TEMPERATURES: usize = 500;
const MOST_KEPT_SWEEPS: usize = 512;
const WALK_ACCEPTANCE: f64 = 0.2;
const LARGEST_EVIDENCE_ERROR: f64 = 0.5;

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Smc {
    recipe: Recipe,
    stage: Stage,
    #[serde(default)]
    refinements: usize,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
enum Stage {
    Search,
    Pilot(Vec<Candidate>),
    Particles(Box<Run>),
}

#[derive(Clone, Debug, Serialize, Deserialize)]
struct Run {
    /// Its plan is the one in use.
    pilot: Pilot,
    population: Population,
    proposal: Proposal,
    temperatures: usize,
    /// At this temperature: the sweeps made, and the moves of the average particle.
    sweeps: usize,
    moves: f64,
    watch: Watch,
    /// Each sweep since the population settled at the posterior: every particle, and whether it moved.
    kept: Vec<Vec<(Particle, bool)>>,
    misfit: Option<Vec<Finding>>,
}

impl Smc {
    pub fn new(problem: &Problem, settings: &Settings) -> Result<Self> {
        if settings.draws.is_some() || settings.warmup.is_some() {
            return Err(FitError::Input(
                "--method smc has no --draws or --warmup: size it with --ess".into(),
            ));
        }
        if settings.chains() < 2 {
            return Err(FitError::Input(
                "--method smc needs at least 2 chains, to tell the error of the evidence".into(),
            ));
        }
        let recipe = Recipe::new(problem, Estimator::Unbiased, settings.intervals, settings.simulations)?;
        Ok(Self { recipe, stage: Stage::Search, refinements: 0 })
    }

    pub fn is_finished(&self) -> bool {
        matches!(&self.stage, Stage::Particles(run) if run.misfit.is_some())
    }

    pub fn reopen(&mut self) {
        if let Stage::Particles(run) = &mut self.stage {
            run.misfit = None;
        }
    }

    pub fn step(&mut self, runner: &mut Runner, settings: &Settings) -> Result<()> {
        let stream = Stream::new(settings.seed);
        let rough = Rough::new(runner.problem, MAX_STEPS, stream.named("rough"));
        match &mut self.stage {
            Stage::Search => self.stage = Stage::Pilot(search(runner, stream.named("search"))?),
            Stage::Pilot(candidates) => {
                let mut pilot = Pilot::run(runner, &self.recipe, candidates, stream.named("pilot"))?;
                self.recipe.size(runner.problem, &mut pilot.plan, &pilot.costs, VARIANCE);
                self.stage = Stage::Particles(Box::new(Run::new(runner, settings, pilot, &rough, stream)?));
            }
            Stage::Particles(run) => {
                let stream = if self.refinements == 0 { stream } else { stream.child(self.refinements) };
                if self.refinements < MOST_REFINEMENTS
                    && let Some(pilot) = run.with_finer_cells(runner, &self.recipe, stream.named("costs"))?
                {
                    **run = Run::new(runner, settings, pilot, &rough, stream.named("finer"))?;
                    self.refinements += 1;
                    return Ok(());
                }
                let stream = stream.named("particles").child(run.temperatures).child(run.sweeps);
                let care = if run.population.place.is_end() { 2 } else { 1 };
                let is_mixed = run.moves >= MOVES * care as f64 || run.sweeps >= MOST_SWEEPS * care;
                if is_mixed && !run.population.place.is_end() {
                    run.heat(runner, &rough, stream)?;
                } else if is_mixed && run.has_enough(runner.problem, settings) {
                    run.misfit = Some(verdict::misfit(runner, &run.draws(settings), stream)?);
                } else {
                    run.sweep(runner, &rough, is_mixed, stream)?;
                }
            }
        }
        Ok(())
    }

    pub fn outcome(&self, problem: &Problem, settings: &Settings) -> Outcome {
        let Stage::Particles(run) = &self.stage else { return Outcome::empty(problem, settings) };
        let (plan, draws) = (&run.pilot.plan, run.draws(settings));
        let quantities = Quantity::all(&*problem.prior, &draws);
        let variance = plan.variance(&run.watch.costs().unwrap_or_else(|| run.pilot.costs.clone()));
        let binning = run.watch.binning_cost(plan);
        let mut findings =
            verdict::counts(problem, &self.recipe, plan, &run.watch, binning.as_ref(), variance);
        let mut evidence = None;
        if !run.kept.is_empty() {
            let (log_evidence, error) = run.population.log_evidence();
            evidence = Some((log_evidence - plan.log_volume(problem), error));
            findings.extend(verdict::chains(&quantities, &draws, settings.ess(), variance));
            findings.extend(run.doubts(log_evidence, error));
            findings.extend(verdict::uninformed(problem, &draws, &findings));
        }
        findings.extend(run.misfit.iter().flatten().cloned());
        let mut choices =
            plan_choices(problem, &self.recipe, plan, variance, binning.as_ref(), self.refinements);
        let (size, kept) = (run.population.island_size(), run.kept.len());
        choices.push(Choice::new(
            "particles",
            format!(
                "{} × {size}, through {} temperatures; sweeps kept: {kept}",
                settings.chains(),
                run.temperatures
            ),
            "each chain is resampled on its own, and their spread gives the error of the evidence",
        ));
        let figures = plan_figures(problem, plan, &run.watch, &draws, variance, binning.as_ref());
        Outcome {
            quantities,
            sampler: draws.sampler_columns(),
            findings,
            choices,
            figures,
            evidence,
            edges: plan.edges(problem),
            emulator: None,
        }
    }
}

impl Run {
    fn new(
        runner: &mut Runner,
        settings: &Settings,
        pilot: Pilot,
        rough: &Rough,
        stream: Stream,
    ) -> Result<Self> {
        let (each, least, most) = PARTICLES;
        let particles = settings.ess().unwrap_or(DEFAULT_ESS).saturating_mul(each).clamp(least, most);
        let (islands, target) = (settings.chains(), Target { rough, plan: &pilot.plan });
        runner.report("tempering", Some(0.0));
        let population = Population::from_prior(
            runner,
            &target,
            islands,
            particles.div_ceil(islands).max(50),
            stream.named("prior"),
        )?;
        let spread = pilot.spread(stream.named("spread"));
        Ok(Self {
            watch: Watch::new(&pilot.plan, &spread),
            proposal: Proposal { walk_share: 0.3, ..Proposal::new(Mixture::new(vec![spread], &[1.0])) },
            pilot,
            population,
            temperatures: 0,
            sweeps: 0,
            moves: MOVES,
            kept: Vec::new(),
            misfit: None,
        })
    }

    /// The pilot to start again from, if the sweeps before the first kept one show that binning matters.
    fn with_finer_cells(
        &self,
        runner: &mut Runner,
        recipe: &Recipe,
        stream: Stream,
    ) -> Result<Option<Pilot>> {
        let (problem, plan) = (runner.problem, &self.pilot.plan);
        let cost = self.watch.binning_cost(plan).filter(|_| self.kept.is_empty());
        let Some(mut plan) = cost.and_then(|cost| refine(problem, recipe, plan, &cost)) else {
            return Ok(None);
        };
        runner.report("refining cells", None);
        let centre = problem.prior.parameters(&self.pilot.modes[0].centre).into();
        let costs = measure_costs(runner, &mut plan, &centre, stream)?;
        recipe.size(problem, &mut plan, &costs, VARIANCE);
        // The pilot's masses are probabilities of the cells, so they shrink with them.
        let shrinkage = plan.log_volume(problem) - self.pilot.plan.log_volume(problem);
        let mut pilot = Pilot { plan, costs, ..self.pilot.clone() };
        pilot.modes.iter_mut().for_each(|mode| mode.log_mass += shrinkage);
        Ok(Some(pilot))
    }

    fn heat(&mut self, runner: &mut Runner, rough: &Rough, stream: Stream) -> Result<()> {
        let heated = self.population.heated(
            runner,
            &Target { rough, plan: &self.pilot.plan },
            stream.named("heat"),
        )?;
        self.population = heated.filter(|_| self.temperatures < MOST_TEMPERATURES).ok_or_else(|| {
            let message = "the particles lost the posterior on the way from the prior. Raise --ess or --sims, or narrow the priors";
            FitError::Input(message.into())
        })?;
        self.refit_proposal();
        (self.temperatures, self.sweeps, self.moves) = (self.temperatures + 1, 0, 0.0);
        Ok(())
    }

    fn refit_proposal(&mut self) {
        let particles = &self.population.particles;
        let points: Vec<&[f64]> =
            particles.iter().step_by(particles.len().div_ceil(1200)).map(|p| &p.point[..]).collect();
        let mut mixture = Mixture::new(
            vec![Gaussian::of(&points, &vec![1.0 / points.len() as f64; points.len()], 0.02)],
            &[1.0],
        );
        loop {
            let before = mixture.components.len();
            mixture = mixture.improved(&points, 0.4);
            if mixture.components.len() == before {
                break;
            }
        }
        self.proposal.mixture = mixture;
    }

    /// The proposal is frozen for sweeps that are kept.
    fn sweep(&mut self, runner: &mut Runner, rough: &Rough, is_kept: bool, stream: Stream) -> Result<()> {
        let place = self.population.place;
        let done = if place.leg == 0 { 0.2 * place.power.powf(0.2) } else { 0.2 + 0.7 * place.power.sqrt() };
        runner.report(if is_kept { "sampling" } else { "tempering" }, Some(done));
        let (plan, mut watch) = (&self.pilot.plan, self.watch.clone());
        let see = |evaluation: &_, acceptance| {
            if place.is_end() {
                watch.record(plan, evaluation, acceptance);
            }
        };
        let (population, sweep) =
            self.population.moved(runner, &Target { rough, plan }, &self.proposal, stream, see)?;
        self.sweeps += 1;
        self.moves +=
            sweep.accepted.iter().filter(|moved| **moved).count() as f64 / sweep.accepted.len() as f64;
        if is_kept {
            self.kept.push(population.particles.iter().cloned().zip(sweep.accepted).collect());
        } else {
            self.proposal.walk_scale *=
                ((sweep.walks.0 + 1.0) / (sweep.walks.1 + 5.0) / WALK_ACCEPTANCE).clamp(0.25, 2.0).sqrt();
        }
        (self.population, self.watch) = (population, watch);
        // Slow mixing means a poor proposal, and the particles now show the shape better than they did.
        if !is_kept && self.sweeps.is_multiple_of(5) {
            self.refit_proposal();
        }
        Ok(())
    }

    fn has_enough(&self, problem: &Problem, settings: &Settings) -> bool {
        // Looking costs more as the draws grow, so it is done less often.
        if self.kept.is_empty()
            || !self.kept.len().is_multiple_of(1 << (self.kept.len().ilog2().saturating_sub(2)))
        {
            return false;
        }
        let quantities = Quantity::all(&*problem.prior, &self.draws(settings));
        let target = settings.ess().unwrap_or(DEFAULT_ESS);
        let is_full = self.kept.len() * self.population.particles.len() * quantities.len() > MOST_VALUES / 8;
        Quantity::have_reached(&quantities, target) || is_full || self.kept.len() >= MOST_KEPT_SWEEPS
    }

    /// An island is a chain. A particle's draws stand together, and so do its relatives', so that their
    /// likeness shows as autocorrelation and is taken off the effective size.
    fn draws(&self, settings: &Settings) -> Draws {
        let mut draws = Draws::new(self.pilot.modes[0].centre.len(), settings.chains());
        for index in 0..self.population.particles.len() {
            for (particle, has_moved) in self.kept.iter().map(|sweep| &sweep[index]) {
                let log_posterior = particle.log_density(self.population.place);
                draws.push(index / self.population.island_size(), &particle.point, log_posterior, *has_moved);
            }
        }
        draws
    }

    fn doubts(&self, log_evidence: f64, error: f64) -> Option<Finding> {
        let found = log_sum_exp(&self.pilot.modes.iter().map(|mode| mode.log_mass).collect::<Vec<_>>());
        let message = if found > log_evidence + 4.0 {
            "the particles missed a region that the pilot fit found to hold more of the posterior. Raise --ess, or narrow the priors".to_owned()
        } else if error > LARGEST_EVIDENCE_ERROR {
            format!(
                "the chains disagree about the evidence (standard error {error:.2}), so some lost part of the posterior. Fit again with a higher --ess"
            )
        } else {
            return None;
        };
        Some(Finding::new(Kind::ChainsDisagree, Severity::Distrust, message))
    }
}
