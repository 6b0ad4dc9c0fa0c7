# The simulator of indirect.sim:
#   simile fit indirect.sim ../indirect/data.csv --simulator 'Rscript indirect.R'

simulate <- function(n, mu, sigma) {
  distance <- rlnorm(n, mu, sigma)
  angle <- runif(n, 0, 2 * pi)
  distance * abs(sin(angle))
}

requests <- file("stdin", "r")
# R is many times slower at printing numbers than at simulating them, so reply in binary wherever it can.
binary <- .Platform$OS.type == "unix"
replies <- if (binary) file("/dev/stdout", "wb", raw = TRUE) else stdout()
writeLines(paste("simile 1", if (binary) "binary" else "text", "mu sigma"), replies)
flush(replies)

while (length(line <- readLines(requests, 1)) > 0) {
  request <- as.numeric(strsplit(line, " ")[[1]])
  set.seed(request[2] %% .Machine$integer.max)
  y <- simulate(request[1], mu = request[3], sigma = request[4])
  if (binary) writeBin(as.double(y), replies, endian = "little") else writeLines(sprintf("%.17g", y), replies)
  writeLines("end", replies)
  flush(replies)
}
