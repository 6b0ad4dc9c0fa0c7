//! Simulators that share an allowance. They lie under truncation, so the rows that it throws away count too.

use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicBool, AtomicU64};

use simile_infer::{Request, Simulator, SimulatorError};

use super::Columns;

pub(crate) struct Allowance {
    left: AtomicU64,
    has_refused: AtomicBool,
}

impl Allowance {
    pub fn new(simulations: u64) -> Arc<Self> {
        Arc::new(Self { left: simulations.into(), has_refused: false.into() })
    }

    pub fn left(&self) -> u64 {
        self.left.load(Relaxed)
    }

    /// Whether a call has failed for want of simulations since this was last asked.
    pub fn take_refusal(&self) -> bool {
        self.has_refused.swap(false, Relaxed)
    }

    fn spend(&self, requests: &[Request<'_>]) -> Result<(), SimulatorError> {
        let rows = requests.iter().map(|request| request.rows as u64).sum();
        if self.left.fetch_update(Relaxed, Relaxed, |left| left.checked_sub(rows)).is_err() {
            self.has_refused.store(true, Relaxed);
            return Err(SimulatorError::Failed("the budget is spent".into()));
        }
        Ok(())
    }
}

pub(super) struct Metered(pub Arc<dyn Simulator>, pub Arc<Allowance>);

impl Simulator for Metered {
    fn simulate(&self, request: &Request<'_>) -> Result<Columns, SimulatorError> {
        self.1.spend(std::slice::from_ref(request))?;
        self.0.simulate(request)
    }

    fn prefers_batches(&self) -> bool {
        self.0.prefers_batches()
    }

    fn simulate_each(&self, requests: &[Request<'_>]) -> Result<Vec<Columns>, SimulatorError> {
        self.1.spend(requests)?;
        self.0.simulate_each(requests)
    }

    fn shares_lanes(&self) -> bool {
        self.0.shares_lanes()
    }

    fn simulate_points(&self, requests: &[Request<'_>]) -> Result<Columns, SimulatorError> {
        self.1.spend(requests)?;
        self.0.simulate_points(requests)
    }
}
