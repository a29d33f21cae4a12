origin <- as.POSIXct("2024-03-04", "Europe/Paris")
chain <- c("q[0->1]" = 0.1, "q[1->0]" = 0.25, "rate[0]" = 0.4, "rate[1]" = 3)

lines <- function() {
  needs_python()
  set.seed(1)
  data.frame(time = origin + rep(0:199, rpois(200, rep(c(0.4, 3), each = 10))))
}

test_that("rounded times are counts in the same cells", {
  log <- lines()
  fit <- fit_mmpp(time ~ 1, log, window = origin + c(0, 200), time_unit = "second", resolution = "1s")
  counts <- data.frame(count = tabulate(as.numeric(log$time - origin, "secs") + 1, 200))
  expect_equal(fit$llf, fit_binned_mmpp(count ~ 1, counts)$llf, tolerance = 1e-8)
  expect_equal(surprise(fit, "10s")$time, origin + 10 * 0:19)
  expect_equal(sum(forecast_table(fit, 20, 5)$mean), forecast(fit, 20)$mean)
})

test_that("a monitor is a value that can be saved", {
  log <- lines()
  early <- log$time < origin + 100
  fit <- fit_mmpp(time ~ 1, log, window = origin + c(0, 100), time_unit = "second", resolution = 1,
                  subset = early, params = chain)
  first <- monitor(fit)
  live <- update(first, log[!early, , drop = FALSE], now = origin + 200)
  whole <- append_data(fit, log[!early, , drop = FALSE], origin + 200)
  expect_equal(live$surprise, surprise(whole, 100)$surprise[2])
  expect_equal(live$count, sum(!early))
  expect_equal(first$now, origin + 100)
  expect_equal(names(live$probabilities), c("0", "1"))
  expect_output(print(live), "surprise")
  expect_error(update(live, origin + 150), "is late")
  saveRDS(live, path <- tempfile())
  expected <- update(live, now = origin + 210)$intensity
  expect_equal(update(readRDS(path), now = origin + 210)$intensity, expected)
  expect_equal(update(load_result(save_result(live, path)), now = origin + 210)$intensity, expected)
  expect_equal(skip_to(live, origin + 300)$now, origin + 300)
})

test_that("one negative binomial state is glm.nb, and dated bins give their width", {
  needs_python()
  set.seed(2)
  bins <- data.frame(time = origin + 300 * 0:299, x = rnorm(300))
  bins$count <- rnbinom(300, 4, mu = 20 * exp(0.3 * bins$x))
  fit <- fit_binned_mmpp(count ~ x, bins, 1, time = "time", family = "negbin")
  expect_equal(nrow(quantile_residuals(fit)), 300)
  live <- update(monitor(fit), data.frame(time = origin + 300 * 300, x = 0, count = 60))
  size <- 1 / coef(fit)[["dispersion[0]"]]
  expect_equal(live$surprise, pnbinom(59, size, mu = coef(fit)[["rate[0]"]] / 288, lower.tail = FALSE))
  skip_if_not_installed("MASS")
  expect_equal(fit$llf, as.numeric(logLik(MASS::glm.nb(count ~ x, bins))), tolerance = 1e-7)
})
