//! Turns a body into code. No rewrite here changes how a model's own arithmetic is rounded, apart from small
//! whole powers, so a discrete value lands on the side of an edge where a scalar program would put it.

mod allocate;
mod builder;
mod draws;
mod link;
mod passes;
mod schedule;
mod statements;
mod survey;
mod tidy;

use simile_model::Body;

use crate::code::Code;

/// One body in two forms, with the same shared values.
#[derive(Clone, Debug)]
pub struct Compiled {
    /// A step for each operation, for the analysis of precision.
    pub plain: Code,
    /// For the machine.
    pub linked: Code,
}

/// The inputs in `varying` come from the columns of a design.
pub fn compile(body: &Body, varying: &[usize]) -> Compiled {
    let mut plain = statements::lower(body, varying);
    tidy::tidy(&mut plain);
    let mut linked = plain.clone();
    allocate::allocate(&mut plain);

    passes::simplify(&mut linked);
    let lightness = link::Lightness::new(&linked.shared);
    let reads = tidy::tidy(&mut linked);
    schedule::schedule(&mut linked.nodes, &reads, &lightness, false);
    tidy::tidy(&mut linked);
    allocate::allocate(&mut linked);
    link::link(&mut linked, &lightness);
    Compiled { plain, linked }
}
