//! SVG: axes, panels, and figures made of panels.

mod axis;
mod figure;
mod ink;
mod panel;

pub(crate) use axis::Axis;
pub(crate) use figure::Figure;
pub(crate) use ink::*;
pub(crate) use panel::{Panel, Size};
