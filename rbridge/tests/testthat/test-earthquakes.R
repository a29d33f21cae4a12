shallow <- function() {
  needs_python()
  mmppstat_data("simulated_shallow")[1:200, ]
}

test_that("a fit with priors and a table of mc survives saveRDS", {
  quakes <- shallow()
  mc <- data.frame(time = as.POSIXct(c("1900-01-01", "1930-01-01"), "UTC"), mc = c(4.8, 4.5))
  fit <- fit_etas(time ~ 1, quakes, mc = mc, after_shocks = TRUE, priors = "generic")
  expect_lt(nobs(fit), 190)
  saveRDS(fit, path <- tempfile())
  expect_equal(forecast(readRDS(path), 100, nsim = 200)$mean, forecast(fit, 100, nsim = 200)$mean)
  tight <- fit_etas(time ~ 1, quakes, priors = list(p = prior_normal(1.5, 0.001)))
  expect_equal(coef(tight)[["p"]], 1.5, tolerance = 0.001)
  post <- suppressWarnings(sample_etas(time ~ 1, quakes, draws = 40, chains = 1, tune = 20))
  saveRDS(post, path)
  expect_equal(forecast(readRDS(path), 100, nsim = 80)$mean, forecast(post, 100, nsim = 80)$mean)
})

test_that("a forecast in a polygon has catalogues and cells", {
  corners <- cbind(lon = c(131, 140, 140, 135, 131), lat = c(34, 34, 39, 37, 39))
  fit <- fit_space_time_etas(time ~ 1, shallow(), region = corners, background = "uniform")
  year <- forecast(fit, 365, nsim = 100)
  expect_equal(sum(forecast_grid(year, 1)$mean), nrow(catalogs(year)) / 100)
  expect_equal(sum(spatial_residuals(fit, 1)$observed), nobs(fit))
  expect_equal(nrow(read.csv(to_csep(year, tempfile()))), nrow(catalogs(year)))
  grDevices::pdf(NULL)
  on.exit(grDevices::dev.off())
  expect_silent(plot(year, "map"))
  expect_silent(plot(fit, "spatial_residuals"))
  expect_error(fit_cluster_filter(time ~ 1, shallow(), region = corners[c(1, 3, 2, 5), ]), "crosses")
})

test_that("a backtest counts what happened", {
  needs_python()
  coal <- mmppstat_data("coal")
  found <- backtest(fit_poisson(date ~ 1, coal, window = c(1851, 1963)), c(1920, 1930), 10)
  expect_equal(found$table$observed, c(5, 16))
  expect_equal(found$table$mean[2], 10 * sum(coal$date < 1930) / 79)
  expect_true(file.exists(report(found, tempfile(fileext = ".html"))))
})

test_that("neighbours, several clusters and linked regions", {
  quakes <- shallow()
  found <- nearest_neighbours(quakes, threshold = -5)
  expect_equal(nrow(decluster(found)), 200 - sum(found$neighbours$proximity < -5, na.rm = TRUE))
  expect_match(fit_cluster_filter(time ~ 1, quakes, max_active = 2)$title, "up to 2")
  quakes$side <- ifelse(quakes$longitude < 135, "west", "east")
  expect_true("c[east->west]" %in% names(coef(fit_stress_release(time ~ 1, quakes, streams = "side"))))
})
