# Times a parametric bootstrap with HiddenMarkov. Arguments: replicates, events, k, then the truth.
arguments <- as.numeric(commandArgs(trailingOnly = TRUE))
k <- arguments[3]
truth <- arguments[-(1:3)]

by_column <- matrix(0, k, k)
by_column[row(by_column) != col(by_column)] <- head(truth, -k)
generator <- t(by_column) - diag(colSums(by_column))
model <- HiddenMarkov::mmpp(NULL, generator, c(1, rep(0, k - 1)), tail(truth, k))
control <- HiddenMarkov::bwcontrol(maxiter = 10000, tol = 1e-6, prt = FALSE, posdiff = FALSE)
set.seed(1)
seconds <- system.time(rates <- replicate(arguments[1], {
  tryCatch(
    HiddenMarkov::BaumWelch(simulate(model, nsim = arguments[2]), control)$lambda[k],
    error = function(condition) NA
  )
}))[["elapsed"]]
cat(sprintf("%.3f %.8f\n", seconds, sd(rates, na.rm = TRUE)))
