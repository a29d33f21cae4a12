# Times HiddenMarkov's fit. Arguments: a file of doubles (event times), k, then the start.
arguments <- commandArgs(trailingOnly = TRUE)
times <- readBin(arguments[1], "double", file.size(arguments[1]) / 8)
k <- as.integer(arguments[2])
start <- as.numeric(arguments[-(1:2)])

by_column <- matrix(0, k, k)
by_column[row(by_column) != col(by_column)] <- head(start, -k)
generator <- t(by_column) - diag(colSums(by_column))
model <- HiddenMarkov::mmpp(times - times[1], generator, rep(1 / k, k), tail(start, k))
control <- HiddenMarkov::bwcontrol(maxiter = 10000, tol = 1e-6, prt = FALSE, posdiff = FALSE)
seconds <- Inf
for (repeated in seq_len(if (length(times) > 2e5) 1 else 3)) {
  taken <- system.time(fit <- HiddenMarkov::BaumWelch(model, control))[["elapsed"]]
  seconds <- min(seconds, taken)
}
cat(sprintf("%.3f %.8f %d\n", seconds, fit$LL, fit$iter))
