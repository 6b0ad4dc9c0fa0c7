# The examples' simulators in vectorised base R, for simulate_and_bin.py.
# Arguments: example, rows, "even" or "uneven", the inputs, then each column's edges; lists are comma-separated.
# Prints the least CPU seconds of three runs, and then the counts of the last.

arguments <- commandArgs(trailingOnly = TRUE)
numbers <- lapply(strsplit(arguments[-(1:3)], ","), as.numeric)
rows <- as.numeric(arguments[2])
even <- arguments[3] == "even"
p <- numbers[[1]]
edges <- numbers[-1]

# The fastest of R's exact methods for normal variates.
RNGkind(normal.kind = "Ahrens-Dieter")
set.seed(1)

stage <- function(n, i) rgamma(n, shape = p[i]^2 / p[i + 1], rate = p[i] / p[i + 1])

simulate <- switch(arguments[1],
  normal = function(n) list(rnorm(n, p[1])),
  light = function(n) list(rnorm(n, p[1], p[2])),
  lognormal = function(n) list(rlnorm(n, p[1], p[2])),
  indirect = function(n) list(rlnorm(n, p[1], p[2]) * abs(sin(runif(n, 0, 2 * pi)))),
  `fire-losses` = function(n) list(1 + p[1] / p[2] * (runif(n)^-p[2] - 1)),
  geyser = function(n) list(p[1] + p[2] * (runif(n) < p[4]) + rnorm(n, 0, p[3])),
  motors = function(n) list(rlnorm(n, p[1] + p[2] * (1000 / (p[4] + 273.15) - 2.2), p[3])),
  network = function(n) {
    shared <- rexp(n, p[1])
    list(shared + rexp(n, p[2]), shared + rexp(n, p[3]))
  },
  race = function(n) {
    left <- rlnorm(n, p[2] + p[1] * p[4], p[3])
    right <- rlnorm(n, p[2] - p[1] * p[4], p[3])
    list(as.numeric(right < left), 0.2 + pmin(left, right))
  },
  flowgraph = function(n) {
    t <- stage(n, 1) + stage(n, 5)
    live <- which(runif(n) < plogis(p[7]))
    while (length(live) > 0) {
      t[live] <- t[live] + stage(length(live), 3) + stage(length(live), 1)
      live <- live[runif(length(live)) < plogis(p[7])]
    }
    list(t)
  }
)

index <- function(x, axis) {
  if (!even || length(axis) == 1) return(findInterval(x, axis))
  as.integer(pmin(pmax((x - axis[1]) / (axis[2] - axis[1]) + 1, 0), length(axis)))
}

count <- function() {
  counts <- numeric(prod(lengths(edges) + 1))
  for (n in diff(unique(c(seq(0, rows, by = 32768), rows)))) {
    columns <- simulate(n)
    cell <- index(columns[[1]], edges[[1]])
    if (length(edges) == 2) cell <- cell * (length(edges[[2]]) + 1L) + index(columns[[2]], edges[[2]])
    counts <- counts + tabulate(cell + 1L, length(counts))
  }
  counts
}

seconds <- Inf
for (run in 1:3) seconds <- min(seconds, sum(system.time(counts <- count())[1:2]))
cat(seconds, format(counts, scientific = FALSE), "\n")
