//! Reads a checkpoint of format 1, which was the working state of its release, and takes what lasts. Frozen: it
//! names only the fields that it needs, and shares no working type.

use std::sync::Arc;

use serde::Deserialize;
use serde::de::IgnoredAny;

use super::Checkpoint;
use super::schema::{
    Lasting, Sampling, Start, StoredBatch, StoredCell, StoredProbe, StoredProposal, StoredTerm, StoredTrace,
};
use crate::exec::{Problem, SimulatedTerm};
use crate::fit::Settings;
use crate::likelihood::emulated::Emulator;
use crate::math::numeric::log_sum_exp;

#[derive(Deserialize)]
pub struct Format1 {
    settings: Settings,
    simulations: u64,
    state: State,
}

#[derive(Deserialize)]
enum State {
    Mcmc { stage: Stage },
    Smc { stage: Stage },
    Emulation { saved: Option<StandIn>, stage: Stage },
}

#[derive(Deserialize)]
enum Stage {
    Search,
    #[serde(rename = "Pilot")]
    Piloting(IgnoredAny),
    Chains {
        history: History,
        sampler: OldSampler,
        warmup: Steps,
        draws: OldDraws,
    },
    Particles {
        pilot: OldPilot,
        population: Islands,
        proposal: StoredProposal,
        temperatures: usize,
        kept: Vec<Vec<(Particle, bool)>>,
    },
    Design,
    Build(IgnoredAny),
    Trial {
        stand_in: StandIn,
        mcmc: Box<Inner>,
        breach: Option<OldBreach>,
    },
}

macro_rules! fields {
    ($($name:ident { $($field:ident: $kind:ty),* })*) => {
        $(#[derive(Deserialize)] struct $name { $($field: $kind),* })*
    };
}

fields! {
    Inner { stage: Stage }
    StandIn { emulator: Arc<Emulator> }
    History { modes: usize, has_unseen_modes: bool }
    Steps { steps: usize }
    OldSampler { plan: OldPlan, proposal: StoredProposal }
    OldDraws { chains: Vec<StoredTrace> }
    OldPilot { modes: Vec<Mass>, plan: OldPlan }
    Mass { log_mass: f64 }
    Islands { log_evidences: Vec<f64> }
    Particle { point: Vec<f64>, log_prior: f64, ends: [f64; 2] }
    OldPlan { terms: Vec<OldTerm> }
    OldTerm { layout: OldLayout, batches: Vec<OldBatch> }
    OldLayout { lattices: Vec<Option<Unit>>, groups: Vec<OldGroup>, unreachable: Vec<(usize, usize)>, unresolved: f64, stepped: Option<Vec<usize>> }
    Unit { unit: f64 }
    OldGroup { style: OldStyle, axes: Vec<OldAxis>, levels: Vec<i8> }
    OldAxis { hull: [f64; 2], limits: Option<[f64; 2]> }
    OldBatch { group: usize, simulations: u64, events: Vec<OldEvent>, probes: Vec<OldProbe>, cells: OldCells }
    OldEvent { rows: Vec<usize>, inside: usize }
    OldProbe { event: usize, rows: Vec<usize> }
    OldCells { columns: usize, spans: Vec<[f64; 2]>, cutters: Option<usize> }
}

#[derive(Deserialize)]
enum OldStyle {
    Slabs,
    Centred(IgnoredAny),
}

#[derive(Deserialize)]
enum OldBreach {
    Presses(IgnoredAny),
    Outside { mode: Vec<f64> },
    Missed { mode: Vec<f64> },
}

/// At this level a cell held a point mass.
const POINT_MASS: i8 = -12;

impl Format1 {
    /// As the run was last asked for.
    pub fn settings(&self) -> &Settings {
        &self.settings
    }

    /// `problem` is the run's own.
    pub fn migrate(self, problem: &Problem) -> Checkpoint {
        let Self { settings, simulations, state } = self;
        let (emulator, sampling) = match state {
            State::Mcmc { stage } | State::Smc { stage } => (None, stage.sampling(problem)),
            State::Emulation { stage: Stage::Trial { stand_in, mcmc, breach }, .. } => {
                let mut sampling = mcmc.stage.sampling(problem);
                if let (Some(own), Some(OldBreach::Outside { mode } | OldBreach::Missed { mode })) =
                    (&mut sampling, breach)
                {
                    own.start.lost_mode = Some(mode);
                }
                (Some(stand_in.emulator), sampling)
            }
            State::Emulation { saved, .. } => (saved.map(|saved| saved.emulator), None),
        };
        Checkpoint {
            lasting: Lasting { settings, simulations, emulator, sampling, nuts: None, learned: None },
            scratch: None,
        }
    }
}

impl Stage {
    fn sampling(self, problem: &Problem) -> Option<Sampling> {
        let sampling = match self {
            Self::Chains { history: History { modes, has_unseen_modes }, sampler, warmup, draws } => {
                Sampling {
                    traces: draws.chains,
                    terms: sampler.plan.terms(problem),
                    proposal: sampler.proposal,
                    warmup: warmup.steps,
                    log_evidences: Vec::new(),
                    start: Start { modes, has_unseen_modes, ..Start::default() },
                }
            }
            Self::Particles {
                pilot,
                population: Islands { log_evidences },
                proposal,
                temperatures,
                kept,
            } => {
                let mut traces: Vec<StoredTrace> =
                    kept.first()?.iter().map(|_| StoredTrace::default()).collect();
                for sweep in kept {
                    for (trace, (particle, has_moved)) in traces.iter_mut().zip(sweep) {
                        trace.points.extend(particle.point);
                        trace.log_posteriors.push(particle.log_prior + particle.ends[1]);
                        trace.accepted.push(has_moved);
                    }
                }
                let log_mass = log_sum_exp(&pilot.modes.iter().map(|mode| mode.log_mass).collect::<Vec<_>>());
                let terms = pilot.plan.terms(problem);
                let log_evidence = log_mass - terms.iter().map(|term| term.log_volume).sum::<f64>();
                let start = Start { modes: 1, log_evidence, ..Start::default() };
                Sampling { traces, terms, proposal, warmup: temperatures, log_evidences, start }
            }
            _ => return None,
        };
        Some(sampling).filter(|sampling| sampling.traces.iter().any(|trace| !trace.points.is_empty()))
    }
}

impl OldPlan {
    fn terms(self, problem: &Problem) -> Vec<StoredTerm> {
        self.terms.into_iter().zip(&problem.simulated).map(|(old, term)| old.migrate(term)).collect()
    }
}

impl OldTerm {
    fn migrate(self, term: &SimulatedTerm) -> StoredTerm {
        let Self { layout, batches } = self;
        let batch = |OldBatch { group, simulations, events, probes, cells }| {
            let mut spans = cells.spans.chunks(cells.columns.max(1)).map(<[_]>::to_vec);
            let cell =
                |(OldEvent { rows, inside }, spans)| StoredCell { spans, rows, inside, probes: Vec::new() };
            let mut stored: Vec<StoredCell> = events.into_iter().zip(spans.by_ref()).map(cell).collect();
            for (probe, spans) in probes.into_iter().zip(spans) {
                if let Some(cell) = stored.get_mut(probe.event) {
                    cell.probes.push(StoredProbe { spans, rows: probe.rows, fair: None, is_grain: false });
                }
            }
            let is_centred =
                layout.groups.get(group).is_some_and(|own| matches!(own.style, OldStyle::Centred(_)));
            StoredBatch {
                group,
                simulations,
                is_centred,
                is_crossing: cells.cutters.unwrap_or(0) > 0,
                cells: stored,
            }
        };
        let batches: Vec<StoredBatch> = batches.into_iter().map(batch).collect();
        let cells = batches.iter().flat_map(|batch| batch.cells.iter().map(|cell| (batch.group, cell)));
        let rows =
            cells.flat_map(|(group, cell)| cell.rows.iter().map(move |&row| (group, row, &cell.spans)));
        let is_stepped = |column: usize| layout.stepped.iter().flatten().any(|own| *own == column);
        let resolution =
            |(column, own): (usize, &Option<Unit>)| Some((column, own.as_ref()?.unit, is_stepped(column)));
        StoredTerm {
            log_volume: rows
                .filter_map(|(group, row, spans)| layout.log_volume(term, group, row, spans))
                .sum(),
            resolutions: layout.lattices.iter().enumerate().filter_map(resolution).collect(),
            batches,
            unreachable: layout.unreachable,
            unresolved: layout.unresolved,
            is_constant: false,
        }
    }
}

impl OldLayout {
    /// The log of the size of a row's cell over its exact values, within the hull of the data and the pilot.
    fn log_volume(&self, term: &SimulatedTerm, group: usize, row: usize, spans: &[[f64; 2]]) -> Option<f64> {
        let (own, values) = (self.groups.get(group)?, &term.groups.get(group)?.rows.get(row)?.values);
        let side = |((axis, &[lo, hi]), lattice): ((&OldAxis, &[f64; 2]), &Option<Unit>)| {
            let length = hi.min(axis.hull[1]) - lo.max(axis.hull[0]);
            let limits = axis.limits.filter(|limits| limits.iter().any(|limit| limit.is_finite()));
            match lattice {
                // A recorded value counted in full, whatever a limit left of it.
                Some(Unit { unit }) if limits.is_some_and(|[from, to]| lo == from || hi == to) => {
                    (length / unit - 1e-6).ceil() * unit
                }
                _ => length,
            }
        };
        let sides = own.axes.iter().zip(spans).zip(&self.lattices).map(side).zip(values);
        let exact = sides.filter(|(side, value)| *side > 0.0 && value.exact().is_some());
        (*own.levels.get(row)? > POINT_MASS).then(|| exact.map(|(side, _)| side.ln()).sum())
    }
}
