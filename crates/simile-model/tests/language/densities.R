# Writes the reference values: Rscript densities.R > densities.csv
# Each row is a family, its arguments, a value, and the logs of the density, the CDF and the survival function.
emit <- function(family, arguments, x, d, p) {
  values <- cbind(x, d(x, log = TRUE), p(x, log.p = TRUE), p(x, lower.tail = FALSE, log.p = TRUE))
  rows <- apply(values, 1, function(row) paste(sprintf("%.17g", row), collapse = ","))
  writeLines(paste(family, paste(arguments, collapse = " "), rows, sep = ","))
}
standard <- function(family, name, x, ...) {
  with_arguments <- function(f) function(x, ...) do.call(f, c(list(x), arguments, list(...)))
  for (arguments in list(...)) {
    emit(family, arguments, x, with_arguments(paste0("d", name)), with_arguments(paste0("p", name)))
  }
}
line <- c(-1e6, -300, -41, -3, 0.5, 1, 9, 45, 1e4)
positive <- c(1e-200, 1e-8, 0.3, 1, 7, 120, 1e4, 1e9)
standard("normal", "norm", line, c(1, 2))
standard("cauchy", "cauchy", c(line, 1e140), c(1, 2))
standard("logistic", "logis", line, c(1, 2))
standard("uniform", "unif", c(-2, -0.999, 0, 2.9, 4), c(-1, 3))
standard("lognormal", "lnorm", c(-1, positive), c(0.5, 0.2), c(0, 10))
standard("exponential", "exp", c(0, positive), 2.5)
standard("gamma", "gamma", positive, c(0.001, 0.001), c(0.05, 1), c(3, 2), c(60, 0.5), c(1e4, 1))
standard("gamma", "gamma", 1e8 + c(-2e6, -9e5, -5e4, -1, 0, 1e4, 3e5, 2e6), c(1e8, 1))
standard("weibull", "weibull", positive, c(0.4, 3), c(1.5, 100))
standard("beta", "beta", c(1e-100, 1e-4, 0.3, 0.5, 0.9, 1 - 1e-10), c(0.5, 0.5), c(2, 7), c(0.01, 900), c(4000, 3000))
standard("poisson", "pois", c(0, 1, 4, 60, 900, 99000, 101000), 0.01, 3.5, 1e5)
standard("binomial", "binom", c(0, 1, 11, 27, 28), c(28, 0.4), c(28, 1e-9), c(500, 0.1))
standard("binomial", "binom", c(296000, 300000, 301000), c(1e6, 0.3))
emit("bernoulli", 0.2, 0:1, function(x, ...) dbinom(x, 1, 0.2, ...), function(x, ...) pbinom(x, 1, 0.2, ...))
for (df in c(0.5, 3, 200, 1e6, 1e12)) {
  emit("student_t", c(df, 1, 2), c(line, 1e120), function(x, ...) dt((x - 1) / 2, df, ...) - log(2),
       function(x, ...) pt((x - 1) / 2, df, ...))
}
# exp(-z) is a unit exponential when z is Gumbel.
emit("gumbel", c(1, 2), c(-41, -3, 1, 9, 45, 900), function(x, ...) dexp(exp((1 - x) / 2), ...) + (1 - x) / 2 - log(2),
     function(x, lower.tail = TRUE, ...) pexp(exp((1 - x) / 2), lower.tail = !lower.tail, ...))
# The tails of the inverse Gaussian come from quadrature, not from its closed form.
for (shape in c(0.5, 900)) {
  d <- function(x, ...) 0.5 * log(shape / (2 * pi * x^3)) - shape * (x - 2)^2 / (8 * x)
  small_tail <- function(x) {
    slope <- max(1, abs(shape * (x / 8 - 0.5 / x))) * sign(x - 2)
    at <- function(u) exp(d(x * exp(u / slope)) + u / slope - d(x))
    d(x) + log(x / abs(slope) * integrate(at, 0, 80, rel.tol = 1e-11)$value)
  }
  p <- function(x, lower.tail = TRUE, ...) {
    small <- sapply(x, small_tail)
    ifelse((x < 2) == lower.tail, small, log1p(-exp(small)))
  }
  emit("inv_gaussian", c(2, shape), c(0.01, 1, 1.9, 2.2, 30, 4000), d, p)
}
standard("neg_binomial", "nbinom", c(0, 1, 4, 60, 900), c(0.01, 0.3), c(2.5, 0.02), c(40, 0.7), c(3, 0.9999), c(3, 1))
standard("neg_binomial", "nbinom", c(98000, 1e5, 103000), c(1e5, 0.5))
