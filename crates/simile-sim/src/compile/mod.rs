//! Turns a body into code. No rewrite here changes how a model's own arithmetic is rounded, apart from small
//! whole powers, so a discrete value lands on the side of an edge where a scalar program would put it.

mod allocate;
mod builder;
mod draws;
mod statements;
mod survey;
mod tidy;

use simile_model::Body;

use crate::code::Code;

pub fn compile(body: &Body) -> Code {
    let mut code = statements::lower(body);
    tidy::tidy(&mut code);
    allocate::allocate(&mut code);
    code
}
