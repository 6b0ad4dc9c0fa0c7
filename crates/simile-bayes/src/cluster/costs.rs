//! Decides, from measured times, whether jobs are worth sending away and in how many tasks.

use std::ops::Range;

use simile_infer::Pace;

/// The seconds that a trip is taken to cost before any is measured: about what Dask needs on one machine.
const FIRST_TRIP: f64 = 0.01;
/// One slow trip, as when a worker starts or dies, must not keep all later work at home.
const MOST_GROWTH: f64 = 1.25;
/// Each batch that stays at home lowers the estimate by this factor, so that it is measured again in time.
const FORGETTING: f64 = 0.999;
/// A worker gets more than one task only if each takes this many times as long as a trip.
const TRIPS_A_TASK: f64 = 10.0;
const MOST_TASKS_A_WORKER: usize = 4;

pub(super) struct Costs {
    workers: usize,
    /// The seconds that sending a batch adds to its work.
    trip: f64,
    /// The seconds that one simulation took of late.
    rate: Option<f64>,
}

impl Costs {
    pub fn new(workers: usize) -> Self {
        Self { workers, trip: FIRST_TRIP, rate: None }
    }

    /// A cluster that is still starting, or that grows with its load, must be sent work too.
    fn width(&self) -> usize {
        self.workers.max(2)
    }

    pub fn pace(&self) -> Pace {
        let seconds = (4.0 * TRIPS_A_TASK * self.trip).clamp(2.0, 20.0);
        Pace { least_jobs: Pace::local().least_jobs.max(2 * self.width()), seconds }
    }

    /// The jobs of each task, given the simulations in each job. `None` if they are better run here. The
    /// first batch always travels, so that a cluster that cannot run the simulator is found out at once.
    pub fn share_out(&self, sizes: &[u64]) -> Option<Vec<Range<usize>>> {
        let total: u64 = sizes.iter().sum();
        let side_by_side = self.width().min(sizes.len());
        let seconds = self.rate.map(|rate| rate * total as f64);
        if total == 0 || seconds.is_some_and(|seconds| seconds - seconds / side_by_side as f64 <= self.trip) {
            return None;
        }
        let rounds = seconds.unwrap_or(0.0) / (side_by_side as f64 * TRIPS_A_TASK * self.trip);
        let tasks = (side_by_side * (rounds as usize).clamp(1, MOST_TASKS_A_WORKER)) as u64;
        let (mut shares, mut before, mut last) = (Vec::<Range<usize>>::new(), 0, None);
        for (index, size) in sizes.iter().enumerate() {
            // A job goes to the task in whose equal part of the simulations its middle lies.
            let task = Some((2 * before + size) * tasks / (2 * total));
            match shares.last_mut() {
                Some(share) if task == last => share.end += 1,
                _ => shares.push(index..index + 1),
            }
            (before, last) = (before + size, task);
        }
        Some(shares)
    }

    pub fn ran_here(&mut self, simulations: u64, seconds: f64) {
        if simulations > 0 {
            self.rate = Some(seconds / simulations as f64);
            self.trip *= FORGETTING;
        }
    }

    /// The batch took `seconds` in all, and its tasks took `tasks` on their workers.
    pub fn ran_there(&mut self, simulations: u64, seconds: f64, tasks: &[f64], workers: usize) {
        let work: f64 = tasks.iter().sum();
        let unavoidable = tasks.iter().copied().fold(work / workers as f64, f64::max);
        self.trip = (seconds - unavoidable).clamp(self.trip / 2.0, self.trip * MOST_GROWTH).max(1e-4);
        self.rate = Some(work / simulations as f64);
        self.workers = workers;
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn at_rate(rate: f64) -> Costs {
        Costs { rate: Some(rate), ..Costs::new(4) }
    }

    #[test]
    fn only_work_that_pays_for_its_trip_is_sent() {
        assert_eq!(at_rate(1e-7).share_out(&[1000; 8]), None);
        assert_eq!(at_rate(1.0).share_out(&[1000]), None);
        assert_eq!(at_rate(1e-5).share_out(&[1000; 8]), Some(vec![0..2, 2..4, 4..6, 6..8]));
        assert_eq!(at_rate(1e-2).share_out(&[1000; 64]).unwrap().len(), 16);
        assert_eq!(Costs::new(0).share_out(&[1; 4]), Some(vec![0..2, 2..4]));
    }

    #[test]
    fn tasks_hold_every_job_once_and_in_order() {
        let sizes: Vec<u64> = (0..50).map(|job| job * job * 7919 % 1013).collect();
        for count in 2..=sizes.len() {
            let shares = Costs::new(3).share_out(&sizes[..count]).unwrap();
            assert!(shares.into_iter().flatten().eq(0..count));
        }
    }

    #[test]
    fn a_slow_start_does_not_keep_later_work_at_home() {
        let mut costs = Costs::new(2);
        costs.ran_there(1000, 30.0, &[0.005, 0.005], 2);
        assert!(costs.share_out(&[5000; 2]).is_some());
    }
}
