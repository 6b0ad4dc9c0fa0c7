//! Checks that the bound on the work of `in` has not shaped a posterior.

use simile_infer::{Finding, FitError, Host, Kind, Request, Severity, Stream};

use crate::Problem;
use crate::simulators::{Allowance, LEAST_SHARE, Truncated};

impl Problem {
    /// A finding for each of the terms that were simulated in which some row's range is too rare at one of
    /// these draws. Where the bound cuts a posterior short, the draws press on it, so they reach the share that
    /// is looked for first. The `allowance` is the one that meters this problem.
    pub(crate) fn rare_ranges(
        &self,
        fitted: &simile_infer::Problem,
        draws: &[Vec<f64>],
        (host, allowance): (&dyn Host, &Allowance),
        stream: Stream,
    ) -> Result<Vec<Finding>, FitError> {
        let mut findings = Vec::new();
        'terms: for (index, term) in self.model.checked.terms.iter().enumerate() {
            let is_simulated = !term.is_exact() && fitted.simulated.iter().any(|it| it.name == term.name());
            let Some(range) = term.range.as_ref().filter(|_| is_simulated) else { continue };
            let (Ok(rows), Ok(whole)) = (self.rows_as_read(index), self.simulators.untruncated(index)) else {
                continue;
            };
            let simulator = Truncated(whole);
            for (number, group) in rows.groups.iter().enumerate() {
                for (draw, parameters) in draws.iter().enumerate() {
                    if host.should_stop() {
                        return Err(FitError::Stopped);
                    }
                    let seed = stream.child(index).child(number).child(draw).seed();
                    let request = Request::new(parameters, &group.given, 0, seed);
                    let is_rare = simulator.is_rare(&request);
                    if allowance.take_refusal() {
                        let message = format!(
                            "The budget was too small to check that `{}` holds enough of the simulations of `{}`. \
                             Raise --budget.",
                            self.model.checked.quote(range.span),
                            rows.name,
                        );
                        findings.push(Finding::new(Kind::RareRows, Severity::Distrust, message));
                        continue 'terms;
                    }
                    if is_rare.map_err(|error| FitError::Simulator {
                        what: format!("`{}`", rows.name),
                        at: fitted.describe(parameters),
                        source: error.into(),
                    })? {
                        let message = format!(
                            "At {}, under 1 simulation in {:.0} lies `{}` for {}. Simulating gives up on so rare a \
                             range, which may have cut the posterior short. Use `observe` for this term, or \
                             simulate only the part of the distribution that can be seen.",
                            fitted.describe(parameters),
                            1.0 / LEAST_SHARE,
                            self.model.checked.quote(range.span),
                            rows.describe(&group.rows[0]),
                        );
                        findings.push(Finding::new(Kind::RareRows, Severity::Distrust, message));
                        continue 'terms;
                    }
                }
            }
        }
        Ok(findings)
    }
}
