# The least time of a warm fit. Arguments: a file of doubles (event times), then any start.
library(mmppstat)
arguments <- commandArgs(trailingOnly = TRUE)
events <- data.frame(time = readBin(arguments[1], "double", file.size(arguments[1]) / 8))
start <- if (length(arguments) > 1) as.numeric(arguments[-1])
seconds <- replicate(if (is.null(start)) 6 else 20, {
  system.time(fit_mmpp(time ~ 1, events, start_params = start), gcFirst = FALSE)[["elapsed"]]
})
cat(min(seconds))
