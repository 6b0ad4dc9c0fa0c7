//! In loops, moves a step to just before the only step that reads it, so that a chain can hand its result on.
//!
//! Only light steps move, so the requirements at the end of a body stay in one chain.

use std::collections::HashMap;

use super::link::Lightness;
use crate::code::Node;

/// `reads` counts the reads of each variable.
pub fn schedule(nodes: &mut Vec<Node>, reads: &[u32], lightness: &Lightness, in_loop: bool) {
    for node in nodes.iter_mut() {
        if let Node::Region(region) = node {
            schedule(&mut region.body, reads, lightness, in_loop || region.repeat.is_some());
        }
    }
    if !in_loop {
        return;
    }
    // For each node, the one that is to come just before it.
    let (mut feeders, mut is_feeder) = (vec![None; nodes.len()], vec![false; nodes.len()]);
    let mut movable = HashMap::new();
    for (index, node) in nodes.iter().enumerate() {
        let Node::Step(step) = node else { continue };
        if lightness.is_light(step, in_loop) {
            feeders[index] = step.args.iter().filter_map(|arg| movable.get(&arg.lanes()?).copied()).max();
            feeders[index].into_iter().for_each(|feeder: usize| is_feeder[feeder] = true);
            movable.extend((reads[step.out] == 1).then_some((step.out, index)));
        }
    }
    let mut waiting: Vec<_> = std::mem::take(nodes).into_iter().map(Some).collect();
    for last in (0..waiting.len()).filter(|&index| !is_feeder[index]) {
        let line: Vec<_> = std::iter::successors(Some(last), |&index| feeders[index]).collect();
        nodes.extend(line.into_iter().rev().filter_map(|index| waiting[index].take()));
    }
}
