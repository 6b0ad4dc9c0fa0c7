//! Bayesian posteriors for models that can be simulated but have no written likelihood.
