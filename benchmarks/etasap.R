# Times SAPP's exact ETAS fit. Arguments: a CSV, mc, the window's end, and mu, K, c, alpha and p.
arguments <- commandArgs(trailingOnly = TRUE)
quakes <- read.csv(arguments[1])
numbers <- as.numeric(arguments[-1])
run <- function() {
  SAPP::etasap(quakes$time, quakes$magnitude,
    threshold = numbers[1], reference = numbers[1], parami = numbers[-(1:2)],
    zts = 0, tstart = 0, zte = numbers[2], approx = 0, plot = FALSE
  )
}
seconds <- Inf
for (round in 1:3) seconds <- min(seconds, system.time(fit <- run())[["elapsed"]])
cat(sprintf("%.10g", c(seconds, -fit$ngmle, fit$param)), "\n")
