//! Between a run and its lasting form.

use super::schema::{
    Sampling, Start, StoredBatch, StoredCell, StoredComponent, StoredMixture, StoredProbe, StoredProposal,
    StoredTerm, StoredTrace,
};
use crate::exec::{CellSet, FitError, Result, SimulatedTerm, Span};
use crate::fit::Fit;
use crate::fit::chains::Chains;
use crate::fit::particles::Particles;
use crate::fit::run::{Context, Run, Sampler, Sketch};
use crate::likelihood::counted::cells::Members;
use crate::likelihood::counted::{Batch, Event, Plan, ProbeEvent, Resolution, TermPlan};
use crate::math::gaussian::Gaussian;
use crate::sample::{Draws, Mixture, Proposal, Trace};
use crate::verdict::Breach;

/// Stored draws at which the cells are audited again: about what a default fit's accepted proposals weigh.
const AUDITED_DRAWS: usize = 1500;

/// `None` before the first kept draw.
pub fn store(fit: &Fit) -> Option<Sampling> {
    let run = fit.run.as_ref()?;
    let (draws, warmup, log_evidences) = match &run.sampler {
        Sampler::Chains(chains) => (&chains.draws, chains.warmup.steps, Vec::new()),
        Sampler::Particles(own) => (&own.kept, own.temperatures, own.population.log_evidences.clone()),
    };
    let trace = |Trace { points, log_posteriors, accepted }| StoredTrace { points, log_posteriors, accepted };
    let component =
        |own: &Gaussian| StoredComponent { mean: own.mean.clone(), factor: own.factor().to_vec() };
    let &Proposal { ref mixture, walk_share, walk_scale, .. } = run.proposal();
    let mixture = StoredMixture {
        components: mixture.components.iter().map(component).collect(),
        weights: mixture.weights.clone(),
    };
    let Sketch { modes, has_unseen_modes, log_evidence, .. } = run.sketch;
    let breach =
        fit.emulation.iter().flat_map(|emulation| &emulation.trial).find_map(|trial| trial.breach.as_ref());
    (draws.per_chain() > 0).then(|| Sampling {
        traces: draws.traces().iter().cloned().map(trace).collect(),
        terms: run.plan.terms.iter().map(store_term).collect(),
        proposal: StoredProposal { mixture, walk_share, walk_scale },
        warmup,
        log_evidences,
        start: Start {
            modes,
            has_unseen_modes,
            log_evidence,
            lost_mode: breach.and_then(Breach::mode).cloned(),
        },
    })
}

fn store_term(term: &TermPlan) -> StoredTerm {
    let batch = |batch: &Batch| {
        let cell = |(index, event): (usize, &Event)| StoredCell {
            spans: batch.cells.cell(index).to_vec(),
            rows: event.rows.indices().to_vec(),
            inside: event.inside,
            probes: Vec::new(),
        };
        let mut cells: Vec<StoredCell> = batch.events.iter().enumerate().map(cell).collect();
        for (index, probe) in (cells.len()..).zip(&batch.probes) {
            let (spans, rows) = (batch.cells.cell(index).to_vec(), probe.rows.indices().to_vec());
            cells[probe.event].probes.push(StoredProbe {
                spans,
                rows,
                fair: probe.fair,
                is_grain: probe.is_grain,
            });
        }
        let &Batch { group, simulations, is_centred, .. } = batch;
        StoredBatch { group, simulations, is_centred, is_crossing: batch.cells.is_cut(), cells }
    };
    StoredTerm {
        batches: term.batches.iter().map(batch).collect(),
        resolutions: term.resolutions.iter().map(|own| (own.column, own.unit, own.is_simulated)).collect(),
        unreachable: term.unreachable.clone(),
        unresolved: term.unresolved,
        is_constant: term.is_constant,
        log_volume: term.log_volume,
    }
}

pub fn draws(dimension: usize, traces: Vec<StoredTrace>) -> Draws {
    let trace = |StoredTrace { points, log_posteriors, accepted }| Trace { points, log_posteriors, accepted };
    Draws::from_traces(dimension, traces.into_iter().map(trace).collect())
}

pub fn restore(context: &Context, sampling: Sampling) -> Result<Run> {
    let Sampling { traces, terms, proposal, warmup, log_evidences, start } = sampling;
    let (problem, d) = (context.problem, context.problem.dimension());
    let is_whole =
        |trace: &StoredTrace| trace.points.len() == d * trace.accepted.len() && !trace.points.is_empty();
    let fits = terms.len() == context.scheme.grids.len() && !traces.is_empty() && traces.iter().all(is_whole);
    let terms = terms.into_iter().zip(&problem.simulated).map(|(stored, term)| restore_term(stored, term));
    let terms = terms.collect::<Option<_>>().filter(|_| fits).ok_or_else(|| {
        FitError::Input(
            "the run's checkpoint was made for another model or other data. Restore it, or fit again".into(),
        )
    })?;
    let (plan, draws) = (Plan { estimator: context.scheme.estimator, terms }, draws(d, traces));

    let StoredProposal { mixture: StoredMixture { components, weights }, walk_share, walk_scale } = proposal;
    let components = components.into_iter().map(|own| Gaussian::from_factor(own.mean, own.factor)).collect();
    let proposal =
        Proposal { mixture: Mixture { components, weights }, screen: None, walk_share, walk_scale };
    let (spread, Start { modes, has_unseen_modes, log_evidence, .. }) =
        (Gaussian::of_draws(&draws.thinned(4000), 1.0), start);
    let sketch = Sketch { spread, modes, has_unseen_modes, log_evidence };
    let unaudited = if plan.terms.is_empty() { 0 } else { AUDITED_DRAWS.min(draws.points().len()) };
    let sampler = match log_evidences[..] {
        [] => Sampler::Chains(Box::new(Chains::after(
            context,
            &context.known().times(&plan),
            proposal,
            draws,
            warmup,
        )?)),
        _ => Sampler::Particles(Box::new(Particles::after(context, proposal, draws, log_evidences, warmup))),
    };
    let unit_variances = vec![0.0; plan.batches().count()];
    Ok(Run { unaudited, ..Run::new(sketch, (plan, unit_variances), sampler) })
}

/// `None` if its cells are not those of this term's rows.
fn restore_term(stored: StoredTerm, term: &SimulatedTerm) -> Option<TermPlan> {
    let batch = |StoredBatch { group, simulations, is_centred, is_crossing, cells }| {
        let observed = &term.groups.get(group)?.rows;
        let members = |spans: &[Span], rows: Vec<usize>| {
            let suits = spans.len() == term.columns.len() && rows.iter().all(|&row| row < observed.len());
            suits.then(|| Members::new(rows, observed))
        };
        let mut spans: Vec<Span> = cells.iter().flat_map(|cell| &cell.spans).copied().collect();
        let (mut events, mut probes) = (Vec::new(), Vec::new());
        for (event, cell) in cells.into_iter().enumerate() {
            events.push(Event { rows: members(&cell.spans, cell.rows)?, inside: cell.inside });
            for StoredProbe { spans: own, rows, fair, is_grain } in cell.probes {
                probes.push(ProbeEvent { event, rows: members(&own, rows)?, fair, is_grain });
                spans.extend(own);
            }
        }
        let cells = CellSet::new(term.columns.len(), spans);
        let cells = if is_crossing { cells.cut(events.len())? } else { cells };
        Some(Batch { group, simulations, is_centred, events, probes, cells })
    };
    let StoredTerm { batches, resolutions, unreachable, unresolved, is_constant, log_volume } = stored;
    let resolution = |(column, unit, is_simulated)| Resolution { column, unit, is_simulated };
    let plan = TermPlan {
        batches: batches.into_iter().map(batch).collect::<Option<_>>()?,
        layout: None,
        resolutions: resolutions.into_iter().map(resolution).collect(),
        unreachable,
        unresolved,
        is_constant,
        log_volume,
    };
    (plan.rows() == term.rows()).then_some(plan)
}
