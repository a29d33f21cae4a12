# Times the ETAS package on plain degrees, without its jitter of the coordinates. Arguments: a CSV,
# mc, the window's two dates, the region's four edges, and mu, A, c, alpha, p, D, q and gamma.
arguments <- commandArgs(trailingOnly = TRUE)
quakes <- read.csv(arguments[1])
edges <- as.numeric(arguments[5:8])
table <- data.frame(
  date = substr(quakes$time, 1, 10), time = substr(quakes$time, 12, 30),
  long = quakes$longitude, lat = quakes$latitude, mag = quakes$magnitude
)
catalogue <- ETAS::catalog(table,
  time.begin = arguments[3], study.start = arguments[3], study.end = arguments[4],
  long.range = edges[1:2], lat.range = edges[3:4], mag.threshold = as.numeric(arguments[2]),
  flatmap = FALSE, roundoff = FALSE
)
start <- as.numeric(arguments[-(1:8)])
seconds <- system.time(capture.output(fit <- ETAS::etas(catalogue, start, verbose = FALSE)))
cat(sprintf("%.10g", c(seconds[["elapsed"]], fit$opt$loglik, fit$param, fit$pb)), "\n")
