//! Stops the rows that loop for too long.
//!
//! All rows in a running loop have made the same number of passes through it, so only the loops that a row has
//! left need a count for each row. No row is looked at until the worst possible total reaches the limit.

use simile_simd::{Block, Departures, LaneSet};

use crate::EndlessLoop;
use crate::code::{Code, LoopKind, MAX_FOR_PASSES, Region, Repeat};

#[derive(Default)]
pub struct Budget {
    /// The running regions, outermost first.
    frames: Vec<Frame>,
    /// For each [`LoopKind`].
    accounts: [Account; 2],
    /// For each row of the block. Empty until one is.
    exhausted: Vec<bool>,
    exhausted_count: usize,
    rows: usize,
    /// Whether the call goes on however many rows run out.
    pub is_tolerant: bool,
    /// The loop in which a row last ran out.
    pub endless: Option<EndlessLoop>,
}

struct Frame {
    positions: usize,
    kind: Option<LoopKind>,
    line: u32,
    passes: u32,
}

#[derive(Default)]
struct Account {
    limit: u32,
    /// Each row's passes through loops that it has left. Empty if it cannot enter another.
    spent: Vec<u32>,
    most_spent: u32,
}

impl Budget {
    /// Starts a block of at most `rows` rows.
    pub fn reset(&mut self, code: &Code, max_steps: u32, rows: usize) {
        self.frames.clear();
        self.exhausted.clear();
        (self.exhausted_count, self.rows) = (0, rows);
        for (kind, limit) in [(LoopKind::While, max_steps), (LoopKind::For, MAX_FOR_PASSES)] {
            let account = &mut self.accounts[kind as usize];
            (account.limit, account.most_spent) = (limit, 0);
            account.spent.clear();
            account.spent.resize(if code.reenters[kind as usize] { rows } else { 0 }, 0);
        }
    }

    pub fn exhausted_rows(&self) -> impl Iterator<Item = usize> {
        (0..self.exhausted.len()).filter(|&row| self.exhausted[row])
    }

    pub fn enter(&mut self, region: &Region) {
        let repeat = region.repeat.as_ref();
        let (kind, line) = (repeat.map(|repeat| repeat.kind), repeat.map_or(0, |repeat| repeat.line));
        self.frames.push(Frame { positions: region.positions, kind, line, passes: 0 });
    }

    pub fn leave(&mut self) {
        self.frames.pop();
    }

    /// Returns the number of the pass, from 1.
    pub fn start_pass(&mut self) -> u32 {
        let frame = self.frames.last_mut().expect("a region is running");
        frame.passes += 1;
        frame.passes
    }

    /// Whether [`Self::charge`] has anything to record.
    pub fn keeps_account(&self) -> bool {
        let kind = self.frames.last().and_then(|frame| frame.kind);
        kind.is_some_and(|kind| !self.accounts[kind as usize].spent.is_empty())
    }

    /// Records the passes of the rows that leave the innermost region.
    pub fn charge(&mut self, block: &Block, leaving: &Departures) {
        let Some(&Frame { kind: Some(kind), passes, .. }) = self.frames.last() else { return };
        let account = &mut self.accounts[kind as usize];
        if account.spent.is_empty() {
            return;
        }
        for lane in leaving.lanes() {
            let spent = &mut account.spent[row_of(&self.frames, block, lane)];
            *spent += passes;
            account.most_spent = account.most_spent.max(*spent);
        }
    }

    /// Removes from `set` the rows that cannot afford one more pass.
    #[inline]
    pub fn admit(&mut self, block: &Block, repeat: &Repeat, set: &mut LaneSet) -> Result<(), EndlessLoop> {
        let running = || self.frames.iter().filter(|frame| frame.kind == Some(repeat.kind));
        let Account { limit, most_spent, .. } = self.accounts[repeat.kind as usize];
        let left = limit.saturating_sub(running().map(|frame| frame.passes).sum());
        if most_spent < left && self.exhausted_count == 0 {
            return Ok(());
        }
        // The passes may run out in a short loop inside the endless one.
        let line = running().max_by_key(|frame| frame.passes).map_or(repeat.line, |frame| frame.line);
        self.remove(block, set, line, |budget, _, row| {
            budget.accounts[repeat.kind as usize].spent.get(row).copied().unwrap_or(0) >= left
        })
    }

    /// Removes from `set` the rows that are `doomed`.
    pub fn refuse(
        &mut self,
        block: &Block,
        repeat: &Repeat,
        doomed: &LaneSet,
        set: &mut LaneSet,
    ) -> Result<(), EndlessLoop> {
        if doomed.is_empty() {
            return Ok(());
        }
        self.remove(block, set, repeat.line, |_, lane, _| doomed.contains(lane))
    }

    #[cold]
    fn remove(
        &mut self,
        block: &Block,
        set: &mut LaneSet,
        line: u32,
        runs_out: impl Fn(&Self, usize, usize) -> bool,
    ) -> Result<(), EndlessLoop> {
        self.exhausted.resize(self.rows, false);
        set.retain(|lane| {
            let row = row_of(&self.frames, block, lane);
            if !self.exhausted[row] && runs_out(self, lane, row) {
                self.exhausted[row] = true;
                self.exhausted_count += 1;
                self.endless = Some(EndlessLoop { line });
            }
            !self.exhausted[row]
        });
        if self.exhausted_count * 20 > self.rows && !self.is_tolerant {
            Err(EndlessLoop { line })
        } else {
            Ok(())
        }
    }
}

/// The row of the block that a lane of the innermost region holds.
#[inline]
fn row_of(frames: &[Frame], block: &Block, lane: usize) -> usize {
    frames.iter().rev().fold(lane, |lane, frame| block.position(frame.positions, lane))
}
