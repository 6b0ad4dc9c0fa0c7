# Writes chains.txt and posterior.txt. Run it in this folder: Rscript reference.R
suppressMessages(library(posterior))
set.seed(1)

ar <- function(n, chains, phi) {
  replicate(chains, as.numeric(stats::filter(rnorm(n), phi, method = "recursive")))
}
metropolis <- function(n, step) {
  Reduce(function(x, i) {
    y <- x + step * rnorm(1)
    if (log(runif(1)) < (x^2 - y^2) / 2) y else x
  }, seq_len(n - 1), 0, accumulate = TRUE)
}

cases <- list(
  independent = ar(100, 4, 0),
  one_chain = ar(300, 1, 0.6),
  one_odd_chain = ar(201, 1, 0.3),
  odd_lengths = ar(67, 3, 0.5),
  slow = ar(700, 2, 0.998),
  metropolis = replicate(4, metropolis(151, 12)),
  counts = matrix(rpois(400, 2), 100),
  coin = matrix(rbinom(200, 1, 0.3), 100),
  antithetic = ar(200, 2, -0.4),
  capped = ar(200, 2, -0.9),
  alternating = matrix(c(-1, 1) + rnorm(120, 0, 0.01), 60),
  heavy_tails = matrix(rcauchy(400), 100),
  shifted_chain = sweep(ar(300, 3, 0.2), 2, c(0, 0, 2), "+"),
  wide_chain = sweep(ar(100, 3, 0), 2, c(1, 1, 5), "*"),
  one_stuck = cbind(ar(80, 2, 0.3), 0.25),
  all_stuck = matrix(rep(c(0.5, 1, 4), each = 20), 20),
  two_stuck = matrix(rep(c(0.5, 1), each = 20), 20),
  only_middle_moves = matrix(c(1, 1, 1, 2, 1, 1, 1), 7),
  constant = matrix(0.1, 20, 2),
  not_a_number = replace(ar(20, 2, 0), 7, NaN),
  one_draw_each = matrix(rnorm(4), 1)
)
for (n in 2:14) cases[[paste0("one_chain_of_", n)]] <- ar(n, 1, 0.3)
for (n in 4:14) cases[[paste0("three_chains_of_", n)]] <- ar(n, 3, 0.3)
# Multiples of 2^-16 stay exact when the tests add 1e9 to them.
cases <- lapply(cases, function(x) round(x * 2^16))

chain_lines <- function(name) paste(name, apply(cases[[name]], 2, function(x) paste(sprintf("%.0f", x), collapse = " ")))
writeLines(c("# A case and the draws of one of its chains, times 2^16.", unlist(lapply(names(cases), chain_lines))), "chains.txt")

value_line <- function(name) {
  x <- cases[[name]] / 2^16
  quantiles <- if (anyNA(x)) rep(NA, 3) else quantile(x, c(0.025, 0.5, 0.975))
  values <- suppressWarnings(c(mean(x), sd(x), quantiles, mcse_mean(x), ess_bulk(x), ess_tail(x), rhat(x), ess_mean(x)))
  # When no chain moves, R-hat divides by a variance that is zero but for rounding.
  values[which(values > 1e12)] <- Inf
  paste(name, paste(sprintf("%.12g", values), collapse = " "))
}
heading <- paste("# posterior", packageVersion("posterior"), "case mean sd q2.5 q50 q97.5 mcse_mean ess_bulk ess_tail rhat ess_mean")
writeLines(c(heading, sapply(names(cases), value_line)), "posterior.txt")
