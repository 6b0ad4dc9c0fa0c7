//! Holds an option to its range.

use crate::{Error, Result};

pub(crate) fn check_range<T: PartialOrd + std::fmt::Display>(
    name: &str,
    value: Option<T>,
    least: T,
    most: T,
) -> Result<()> {
    match value {
        Some(value) if value < least => {
            Err(Error::Input(format!("--{name} must be at least {least}, not {value}")))
        }
        Some(value) if value > most => {
            Err(Error::Input(format!("--{name} may be at most {most}, not {value}")))
        }
        _ => Ok(()),
    }
}
