//! Values for a model's parameters, as `--at` gives them.

use std::collections::HashMap;

use rand::Rng as _;
use simile_infer::Stream;
use simile_model::{Priors, closest, listed};

use crate::{Error, Model, Result, Setting};

/// `w[S01, 2]` as results name it.
fn tidy(name: &str) -> String {
    match name.strip_suffix(']').and_then(|name| name.split_once('[')) {
        Some((name, labels)) => {
            format!("{}[{}]", name.trim(), labels.split(',').map(str::trim).collect::<Vec<_>>().join(","))
        }
        None => name.to_owned(),
    }
}

impl Model {
    /// Refuses a name that is set twice, or that is neither a parameter nor one of the `covariates`.
    pub(crate) fn check_settings(&self, at: &[(String, Setting)], covariates: &[&str]) -> Result<()> {
        let known = || self.parameters().chain(covariates.iter().copied());
        let (priors, mut seen) = (&self.checked.priors, std::collections::HashSet::new());
        for (written, _) in at {
            if !seen.insert(tidy(written)) {
                return Err(Error::Input(format!("`{written}` is given two values: keep one")));
            }
            let stem = written.split_once('[').map_or(written.as_str(), |(stem, _)| stem.trim());
            let is_indexed = priors.parameters.iter().any(|it| it.name == stem && it.grouping.is_some());
            if !is_indexed && !known().any(|known| known == written) {
                let mend = match closest(stem, known()) {
                    _ if priors.derived.iter().any(|derived| derived.name == stem) => {
                        "it is worked out from the parameters, so set those".to_owned()
                    }
                    Some(near) => format!("did you mean `{near}`?"),
                    None if known().next().is_none() => "it takes no values".to_owned(),
                    None => format!("it takes values for {}", listed(known())),
                };
                return Err(Error::Input(format!(
                    "`{written}` is not a parameter of {}: {mend}",
                    self.name()
                )));
            }
        }
        Ok(())
    }

    /// Every value of every parameter, in order. `v` sets all of `v[…]` that are not set one by one. With a
    /// `stream`, the values of indexed parameters that are not set are drawn from their priors.
    pub(crate) fn parameter_values(
        &self,
        priors: &Priors,
        at: &[(String, Setting)],
        stream: Option<Stream>,
    ) -> Result<Vec<f64>> {
        let names = priors.names();
        let slots: HashMap<String, usize> =
            names[..priors.dimension()].iter().map(|name| tidy(name)).zip(0..).collect();
        let mut values = vec![None; priors.dimension()];
        let (mut whole, mut single) = (Vec::new(), Vec::new());
        for (name, setting) in at {
            let declared = |name: &str| self.parameters().position(|known| known == name);
            let indexed = name.split_once('[').and_then(|(stem, _)| declared(stem.trim()));
            let (list, slots) = match (declared(name), slots.get(&tidy(name)), indexed) {
                (Some(input), ..) => (&mut whole, priors.slots(input)),
                (_, Some(&slot), _) => (&mut single, slot..slot + 1),
                (.., Some(input)) if priors.grouping(input).is_some() => {
                    let known = listed(names[priors.slots(input)].iter().map(String::as_str));
                    return Err(Error::Input(format!(
                        "the data have no group for `{name}`: there are {known}"
                    )));
                }
                _ => continue,
            };
            match *setting {
                Setting::Number(value) if value.is_finite() => list.push((slots, value)),
                _ => {
                    return Err(Error::Input(format!(
                        "the value of the parameter `{name}` must be a finite number"
                    )));
                }
            }
        }
        whole.into_iter().chain(single).for_each(|(slots, value)| values[slots].fill(Some(value)));

        let is_drawn = |input: usize| stream.is_some() && priors.grouping(input).is_some();
        let absent =
            self.parameters().enumerate().filter(|(input, _)| !is_drawn(*input)).flat_map(|(input, name)| {
                let unset: Vec<_> = priors.slots(input).filter(|&slot| values[slot].is_none()).collect();
                if unset.len() == priors.slots(input).len() {
                    vec![name]
                } else {
                    unset.iter().map(|&slot| &*names[slot]).collect()
                }
            });
        let absent: Vec<&str> = absent.collect();
        if let Some(first) = absent.first() {
            let all = listed(absent.iter().copied());
            return Err(Error::Input(format!("no value is given for {all}: add to --at, as in `{first}=1`")));
        }
        let mut rng = stream.unwrap_or(Stream::new(0)).rng();
        let probabilities: Vec<f64> = values.iter().map(|_| rng.sample(rand::distr::Open01)).collect();
        let values = priors.completed(&values, &probabilities);
        match values.iter().position(|value| value.is_nan()) {
            Some(slot) => Err(Error::Input(format!(
                "`{}` cannot be drawn: at these values, an argument of its prior is outside its domain. To give \
                 every group the same value, set the indexed name itself",
                names[slot]
            ))),
            None => Ok(values),
        }
    }
}
