//! `--simulator`, the only way in which the command comes to run another program.

use std::sync::Arc;
use std::time::Duration;

use super::parsers;
use crate::simulators::{Launch, Program, Signature, Supplier};
use crate::{Error, Model, Problem, Result, Simulator};

const HEADING: &str = "Your own simulator";

#[derive(clap::Args)]
pub(super) struct Programs {
    /// The program that simulates an `external` term, run without a shell; name a column if there are several
    #[arg(long, value_name = "[COLUMN=]COMMAND", help_heading = HEADING)]
    simulator: Vec<String>,
    /// How long it may take to start or to reply [default: 1m, or more if its replies have been slow]
    #[arg(long, value_name = "TIME", value_parser = parsers::duration, requires = "simulator", help_heading = HEADING)]
    simulator_timeout: Option<Duration>,
}

impl Programs {
    /// Starts the programs for the `external` terms of `problem`.
    pub fn supply(&self, problem: Problem) -> Result<Problem> {
        let supplier = self.supplier(&[problem.model()])?;
        problem.with_supplier(&supplier)
    }

    /// Serves the `external` terms of all these models. Each flag must name a term of at least one.
    pub fn supplier(&self, models: &[&Model]) -> Result<Supplier> {
        let launch = |flag: &String| {
            let (column, command) = split(flag, models)?;
            Ok((column, Launch::new(command, self.simulator_timeout, super::progress::is_interrupted)?))
        };
        let launches = self.simulator.iter().map(launch).collect::<Result<Vec<_>>>()?;
        Ok(Arc::new(move |signature: &Signature| {
            let serves = |column: &str| signature.columns.iter().any(|own| own.name == column);
            match &launches.iter().filter(|(column, _)| serves(column)).collect::<Vec<_>>()[..] {
                [] => Ok(None),
                [(_, launch)] => {
                    Ok(Some(Arc::new(Program::start(launch.clone(), signature)?) as Arc<dyn Simulator>))
                }
                [(column, _), ..] => {
                    Err(Error::Input(format!("the term of `{column}` is given two simulators: keep one")))
                }
            }
        }))
    }

    /// The arguments that name these programs again.
    pub fn arguments(&self) -> Vec<String> {
        let timeout =
            self.simulator_timeout.map(|limit| format!("--simulator-timeout={}", limit.as_secs_f64()));
        self.simulator
            .iter()
            .flat_map(|flag| ["--simulator".to_owned(), flag.clone()])
            .chain(timeout)
            .collect()
    }
}

/// The column that a flag is for, and its command.
fn split<'a>(flag: &'a str, models: &[&Model]) -> Result<(String, &'a str)> {
    let terms = || models.iter().flat_map(|model| model.external_terms()).map(|(_, term)| term);
    let columns = || terms().flat_map(|term| &term.columns).map(|column| column.name.as_str());
    if let Some(found) = columns().find_map(|name| Some((name, flag.strip_prefix(name)?.strip_prefix('=')?)))
    {
        return Ok((found.0.to_owned(), found.1));
    }
    let mut firsts: Vec<&str> = terms().map(|term| term.columns[0].name.as_str()).collect();
    firsts.sort_unstable();
    firsts.dedup();
    // An equals sign later on belongs to the command, as in `./sim --steps=10`.
    let named =
        flag.split_once('=').map(|(name, _)| name).filter(|name| !name.contains([' ', '/', '\'', '"']));
    let listed = simile_model::listed(firsts.iter().copied());
    Err(Error::Input(match (named, &firsts[..]) {
        (None, [only]) => return Ok(((*only).to_owned(), flag)),
        (_, []) => "--simulator needs an `external` term to serve, as in `simulate y external`".to_owned(),
        (Some(name), _) => {
            format!("--simulator names `{name}`, but the `external` terms are those of {listed}")
        }
        (None, [first, ..]) => {
            format!(
                "there are `external` terms for {listed}: say which is meant, as in --simulator '{first}={flag}'"
            )
        }
    }))
}
