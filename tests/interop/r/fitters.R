# Fits every model to the frames in a folder, and writes the numbers and the objects there.
library(mmppstat)
library(splines)
setwd(commandArgs(TRUE)[1])
frames <- unserialize(readBin("frames", "raw", file.size("frames")))
coal <- mmppstat_data("coal")
years <- c(1851, 1963)
deep <- read.csv("deep.csv")
deep$time <- as.POSIXct(deep$time, "UTC", format = "%Y-%m-%d %H:%M:%OS")
attr(deep$time, "tzone") <- "Pacific/Auckland"
grid <- prior_grid(c(0.5, 1, 3))

fits <- suppressWarnings(list(
  mmpp = fit_mmpp(date ~ 1, coal, window = years),
  poisson = fit_poisson(date ~ trend(date) + I(cos(date)), coal, window = years, step = 1, gaps = c(1955, 1956)),
  dated = fit_mmpp(time ~ 1, deep, window = c("1945-01-01", "2007-01-01"), time_unit = "year", streams = "state",
                   marks = list("magnitude ~ depth" = mark_gutenberg_richter(5, 0.1, switching = FALSE))),
  binned = fit_binned_mmpp(count ~ x, frames$binned, width = "width", time = "start", n_starts = 2, rng = 4),
  map = fit_map(date ~ 1, coal, window = years, n_starts = 2),
  etas = fit_etas(time ~ 1, frames$etas, mc = 4, window = c(0, 300)),
  switching = fit_etas(time ~ trend(time), frames$etas, mc = 4, window = c(0, 300), k_states = 2, step = 10,
                       n_starts = 2),
  hawkes = fit_hawkes(time ~ 1, frames$hawkes, 2, c(0, 300), streams = "side", n_starts = 2),
  stress = fit_stress_release(time ~ 1, frames$stress, mc = 4, window = c(0, 300)),
  filter = fit_cluster_filter(time ~ 1, frames$mother, c("x", "y"), list(c(0, 12), c(0, 8)), metric = "plane"),
  space_time = fit_space_time_etas(time ~ 1, frames$space_time, mc = 4, background = "uniform", fixed = c(q = 1.8)),
  cox = fit_switching_cox(
    date ~ 1, coal, list(level = form_constant(TRUE, grid), fall = form_linear()), years, draws = 50, tune = 50,
    rng = 1, priors = list(fall.slope = prior_normal(-0.1, 0.02), level.exit_rate = prior_gamma(1, 10))
  ),
  posterior = sample_mmpp(date ~ 1, coal, window = years, draws = 50, tune = 50, rng = 1, priors = c("q[0->1]" = 0.01))
))
fits$bootstrap <- bootstrap(fits$etas, 6, rng = 1, n_jobs = 2)
numbers <- lapply(fits, function(fit) c(coef(fit), fit$bse, fit$llf))
numbers$forecast <- forecast(fits$dated, 2, threshold = c(magnitude = 6))$pmf$probability
numbers$lr_test <- lr_test(fit_poisson(date ~ 1, coal, window = years), fits$mmpp, 3, rng = 1)$replicates$statistic
numbers$windows <- decode(gardner_knopoff(deep))$cluster
writeLines(paste(names(numbers), vapply(numbers, function(x) paste(sprintf("%.17g", x), collapse = " "), "")), "numbers")

knots <- c(1890, 1930)
fits$spline <- fit_poisson(date ~ ns(date, knots = knots), coal, window = years, step = 1)
fits$longer <- append_data(fits$spline, data.frame(date = 1964), 1965)
fits$chosen <- select_order(fits$mmpp, 2)$results[["1"]]
saveRDS(list(fits = fits, limits = lapply(fits, confint), mean = forecast(fits$longer, 5)$mean), "fits.rds")
