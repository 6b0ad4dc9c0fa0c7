//! Runs a loop or a costly branch on the rows that enter it, packed together.

use simile_simd::{Arg, Kernel};

use super::Machine;
use crate::EndlessLoop;
use crate::code::{Code, Region, Value};

/// Moving a row by itself costs about as much as packing this many in vectors. On the benchmark's loops, 8 was
/// up to 7% faster than 4 or 2.
const MOVE_COST: usize = 8;

impl Machine {
    #[inline(never)]
    pub(super) fn region(&mut self, code: &Code, region: &Region, rows: usize) -> Result<(), EndlessLoop> {
        let mut entering = self.block.find(self.arg(region.enter), rows);
        if let Some(repeat) = &region.repeat {
            let doomed = self.block.find(self.arg(repeat.doomed), rows);
            self.budget.refuse(&self.block, repeat, &doomed, &mut entering)?;
            self.budget.admit(&self.block, repeat, &mut entering)?;
        }
        for carried in &region.carried {
            let first = carried.first.map_or(Arg::Shared(f64::NAN), |first| self.arg(first));
            if let Some(last) = carried.last.filter(|_| !entering.is_full()) {
                self.block.apply(Kernel::Copy, &[first], last, rows);
            }
            if let Some(current) = carried.current {
                self.block.compress(first, &entering, current);
            }
        }
        if entering.is_empty() {
            return Ok(());
        }
        self.block.number(region.positions, rows);
        for &[outer, inner] in region.captured.iter().chain([&[region.positions; 2]]) {
            self.block.compress(Arg::Register(outer), &entering, inner);
        }
        self.budget.enter(region);
        self.passes(code, region, entering.len(), rows)?;
        self.budget.leave();
        Ok(())
    }

    /// Runs the body until the last of its `live` rows has left.
    fn passes(
        &mut self,
        code: &Code,
        region: &Region,
        mut live: usize,
        outer_rows: usize,
    ) -> Result<(), EndlessLoop> {
        while live > 0 {
            let passes = self.budget.start_pass();
            if let Some(repeat) = &region.repeat {
                repeat.clocks.tick(&mut self.shared, passes == 1);
                self.passes += live;
            }
            self.nodes(code, &region.body, live)?;
            if let Some(repeat) = &region.repeat
                && repeat.passes.is_none_or(|limit| f64::from(passes) < self.shared[limit])
                && self.block.get(self.arg(repeat.again), 0).abs() > 0.0
            {
                if !repeat.requires {
                    self.staying.reset(live, true);
                }
                self.budget.admit(&self.block, repeat, &mut self.staying)?;
            } else {
                self.staying.reset(live, false);
            }
            if self.staying.is_full() {
                self.carry_over(region, live);
            } else {
                self.part(region, live == outer_rows);
                live = self.staying.len();
            }
        }
        Ok(())
    }

    /// Makes the values at the end of a pass those at the start of the next.
    #[inline]
    fn carry_over(&mut self, region: &Region, rows: usize) {
        for carried in &region.carried {
            if let Some(current) = carried.current.filter(|&current| carried.next != Value::Lanes(current)) {
                self.block.apply(Kernel::Copy, &[self.arg(carried.next)], current, rows);
            }
        }
    }

    /// Puts back the results of the rows that leave, and packs the others. `in_place` says that every row still
    /// has the lane that it has outside.
    fn part(&mut self, region: &Region, in_place: bool) {
        let (live, stay) = (self.staying.rows(), self.staying.len());
        let are_few = (live - stay) * MOVE_COST < live;
        // Whatever is copied for a row that stays is overwritten when it leaves.
        let copies_all = in_place && !are_few;
        if !copies_all || self.budget.keeps_account() {
            self.leaving.list(&self.staying);
            self.budget.charge(&self.block, &self.leaving);
        }
        for carried in &region.carried {
            let next = self.arg(carried.next);
            match carried.last {
                Some(last) if copies_all => self.block.apply(Kernel::Copy, &[next], last, live),
                Some(last) => self.block.scatter(next, region.positions, &self.leaving, last),
                None => {}
            }
        }
        if stay == 0 {
            return;
        }
        let unchanging = region.captured.iter().map(|&[_, inner]| inner).chain([region.positions]);
        if are_few {
            self.carry_over(region, live);
            self.leaving.choose_fillers(&self.staying);
            let currents = region.carried.iter().filter_map(|carried| carried.current);
            for register in currents.chain(unchanging) {
                self.block.fill_gaps(register, &self.leaving);
            }
        } else {
            for carried in &region.carried {
                if let Some(current) = carried.current {
                    self.block.compress(self.arg(carried.next), &self.staying, current);
                }
            }
            unchanging
                .for_each(|register| self.block.compress(Arg::Register(register), &self.staying, register));
        }
    }
}
