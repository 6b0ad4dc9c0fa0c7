//! How many parameters each method can take.

use simile_infer::MOST_WITHOUT_GRADIENTS;

use crate::{Error, Method, Problem, Result};

impl Problem {
    /// Refuses a model whose groups are too many for the way in which it would be fitted. A model with no index
    /// is not held to the limit: there, each parameter was written out on purpose.
    pub(crate) fn check_size(&self, inference: &simile_infer::Problem, method: Method) -> Result<()> {
        let (priors, dimension) = (self.priors(), self.priors().dimension());
        let indexed =
            priors.parameters.iter().enumerate().filter(|(_, parameter)| parameter.grouping.is_some());
        let Some((input, largest)) = indexed.max_by_key(|(input, _)| priors.slots(*input).len()) else {
            return Ok(());
        };
        let (why, mend) = match (method, inference.simulated.first()) {
            _ if dimension <= MOST_WITHOUT_GRADIENTS => return Ok(()),
            (Method::Auto | Method::Learned, None) if self.supplied_exact.is_empty() => return Ok(()),
            (Method::Auto | Method::Learned, None) => (
                "an exact term from outside the model has no gradient, and a sampler without one".to_owned(),
                "Write that term in the model, as in `observe y ~ logpdf(…)`",
            ),
            (Method::Auto, Some(term)) => (
                format!("`{}` has to be simulated and counted, which", term.name),
                "--method learned takes thousands, and so does --method auto unless cells are asked for",
            ),
            _ => (format!("--method {}", method.name()), "--method auto takes thousands"),
        };
        Err(Error::Input(format!(
            "{} has {dimension} parameters, {} of them in `{}`, but {why} takes at most {MOST_WITHOUT_GRADIENTS}. {mend}",
            self.model.name(),
            priors.slots(input).len(),
            largest.name
        )))
    }
}
