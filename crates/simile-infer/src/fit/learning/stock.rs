//! The simulations of a learned fit, in the forms in which it uses them. None is part of its state: all can be had
//! again from the designs, by the engine or from the run's archive.

use std::sync::Arc;

use rayon::prelude::*;

use crate::exec::{FitError, Host, Problem, Result, Runner, Supply};
use crate::likelihood::learned::{
    Densities, Density, Design, Effort, Examples, Frequencies, Leeway, Simulated, Twist, perturbations, train,
};
use crate::math::stream::Stream;

/// The draws at which the rows are looked at when a density is laid out.
const PROBED_DRAWS: usize = 8;
/// The root mean square of so many changes is known to a fifth.
const PERTURBATIONS: usize = 12;

/// The waves of one core's simulations.
type Waves = Arc<Vec<(Vec<Simulated>, Stream)>>;

#[derive(Clone, Debug, Default)]
pub struct Stock {
    /// By design and core: those of the rounds, which a later round lays out anew, and all that the caller's code made.
    raw: Vec<(u64, usize, Waves)>,
    /// For each density and head.
    examples: Vec<Vec<Examples>>,
    /// Whether some of their simulations lie below what a density takes for an edge.
    pub has_strays: bool,
}

impl Stock {
    /// Hands over a core's simulations, from memory if they are there.
    fn visit(
        &mut self,
        runner: &mut Runner,
        (design, index): (&Design, usize),
        (is_new, keeps): (bool, bool),
        mut receive: impl FnMut(&[Simulated], Stream),
    ) -> Result<()> {
        let key = design.stream.seed();
        if let Some((.., waves)) = self.raw.iter().find(|own| (own.0, own.1) == (key, index)) {
            waves.iter().for_each(|(wave, stream)| receive(wave, *stream));
            return Ok(());
        }
        let supply = runner.problem.learned[runner.problem.cores()[index].0].supply;
        let (keeps, mut waves) = (keeps || !matches!(supply, Supply::Engine { .. }), Vec::new());
        design.simulate(runner, index, is_new, |wave, stream| {
            receive(&wave, stream);
            waves.extend(keeps.then_some((wave, stream)));
        })?;
        self.raw.extend(keeps.then(|| (key, index, Arc::new(waves))));
        Ok(())
    }

    /// Densities with no networks for a new design, and examples for them from it and the earlier ones.
    pub fn lay_out(
        &mut self,
        runner: &mut Runner,
        earlier: &[Design],
        design: &Design,
        (draws, leeway): (&[&[f64]], Leeway),
        stream: Stream,
    ) -> Result<Densities> {
        let problem = runner.problem;
        self.raw.retain(|own| earlier.iter().any(|design| design.stream.seed() == own.0));
        let some = draws.iter().step_by(draws.len().div_ceil(PROBED_DRAWS));
        let (parameters, mut densities): (Vec<_>, _) =
            (some.map(|draw| problem.prior.parameters(draw)).collect(), Densities::default());
        for (index, place) in problem.cores().into_iter().enumerate() {
            let mut simulated = Vec::new();
            self.visit(runner, (design, index), (true, true), |wave, _| simulated.extend_from_slice(wave))?;
            densities.0.push(Density::new(
                problem,
                place,
                &simulated,
                (&parameters, leeway),
                stream.named("layout"),
            )?);
        }
        self.examples.clear();
        self.restore(runner, &[earlier, std::slice::from_ref(design)].concat(), &densities)?;
        Ok(densities)
    }

    /// For the first round, since nothing would lead the others away from where every simulation fails.
    pub fn check_some_succeed(&self, problem: &Problem) -> Result<()> {
        for (_, core, waves) in &self.raw {
            let parts = || waves.iter().flat_map(|wave| &wave.0);
            if !parts().any(Simulated::has_number) {
                return Err(FitError::Input(format!(
                    "all {} simulations of `{}` from the prior gave NaN. Look for a log or root of a negative number, or an \
                     argument outside its domain; or narrow the priors",
                    parts().map(|part| part.points() * part.repeats).sum::<usize>(),
                    problem.learned[problem.cores()[*core].0].name
                )));
            }
        }
        Ok(())
    }

    /// Makes the examples again, if they were set aside or the run was resumed.
    pub fn restore(&mut self, runner: &mut Runner, designs: &[Design], densities: &Densities) -> Result<()> {
        if self.examples.is_empty() {
            self.has_strays = false;
            self.examples =
                densities.0.iter().map(|density| vec![Examples::default(); density.heads.len()]).collect();
            designs.iter().try_for_each(|design| self.take(runner, design, densities, false))?;
        }
        Ok(())
    }

    pub fn set_aside(&mut self) {
        self.examples.clear();
    }

    pub fn add(&mut self, runner: &mut Runner, design: &Design, densities: &Densities) -> Result<()> {
        self.take(runner, design, densities, true)
    }

    fn take(
        &mut self,
        runner: &mut Runner,
        design: &Design,
        densities: &Densities,
        is_new: bool,
    ) -> Result<()> {
        for (index, density) in densities.0.iter().enumerate() {
            let (mut examples, mut has_strays) = (std::mem::take(&mut self.examples[index]), self.has_strays);
            self.visit(runner, (design, index), (is_new, false), |wave, stream| {
                has_strays |= wave.par_iter().any(|part| density.is_refuted_by(part));
                density
                    .heads
                    .iter()
                    .zip(&mut examples)
                    .for_each(|(head, own)| own.add(density, head, wave, stream));
            })?;
            examples.iter_mut().for_each(Examples::close);
            (self.examples[index], self.has_strays) = (examples, has_strays);
        }
        Ok(())
    }

    /// The simulations that each density has.
    pub fn sizes(&self) -> Vec<f64> {
        self.examples
            .iter()
            .map(|heads| heads.iter().map(Examples::simulations).fold(0.0, f64::max))
            .collect()
    }

    /// Trains every head: a new network of this capacity, or else the one that it has.
    pub fn fit(
        &self,
        densities: &mut Densities,
        capacity: Option<usize>,
        effort: Effort,
        host: &dyn Host,
        stream: Stream,
    ) -> Result<()> {
        let heads =
            densities.0.iter_mut().flat_map(|density| &mut density.heads).zip(self.examples.iter().flatten());
        heads.collect::<Vec<_>>().into_par_iter().enumerate().try_for_each(|(index, (head, examples))| {
            capacity
                .into_iter()
                .for_each(|capacity| head.renew(capacity, &examples.blocks, stream.child(index)));
            head.simulations = examples.simulations().max(1.0);
            train(&mut head.network, examples, effort, host, stream.child(index))
        })
    }

    /// What other simulations from the same designs might have given.
    pub fn perturbed(&self, densities: &Densities, stream: Stream) -> Vec<Densities> {
        let of_density = |(index, (density, examples)): (usize, (&Density, &Vec<Examples>))| {
            let heads = density.heads.iter().zip(examples).enumerate();
            heads
                .map(|(place, (head, own))| {
                    perturbations(&head.network, own, PERTURBATIONS, stream.child(index).child(place))
                })
                .collect()
        };
        let steps: Vec<Vec<Vec<Vec<f32>>>> =
            densities.0.iter().zip(&self.examples).enumerate().map(of_density).collect();
        (0..PERTURBATIONS)
            .map(|k| densities.twisted(|density, head| Twist::Step(steps[density][head][k].clone())))
            .collect()
    }

    /// Sets the simulations of a new design beside each head. They then join the examples.
    pub fn compare(
        &mut self,
        runner: &mut Runner,
        design: &Design,
        densities: &Densities,
    ) -> Result<Vec<Vec<Frequencies>>> {
        let known: Vec<Vec<usize>> =
            self.examples.iter().map(|heads| heads.iter().map(|own| own.blocks.len()).collect()).collect();
        self.add(runner, design, densities)?;
        let of_density = |index: usize| {
            let units = runner.problem.learned[runner.problem.cores()[index].0].units();
            let heads = densities.0[index].heads.iter().zip(&self.examples[index]).zip(&known[index]);
            heads
                .map(|((head, own), known)| Frequencies::count(&head.network, &own.blocks[*known..], units))
                .collect()
        };
        Ok((0..known.len()).map(of_density).collect())
    }
}
