# The simulator of indirect.sim, replying in text:
#   simile fit indirect.sim ../indirect/data.csv --simulator 'Rscript indirect.R'

simulate <- function(n, mu, sigma) {
  distance <- rlnorm(n, mu, sigma)
  angle <- runif(n, 0, 2 * pi)
  distance * abs(sin(angle))
}

requests <- file("stdin", "r")
writeLines("simile 1 text mu sigma")
flush(stdout())

while (length(line <- readLines(requests, 1)) > 0) {
  request <- as.numeric(strsplit(line, " ")[[1]])
  set.seed(request[2] %% .Machine$integer.max)
  y <- simulate(request[1], mu = request[3], sigma = request[4])
  writeLines(c(sprintf("%.17g", y), "end"))
  flush(stdout())
}
