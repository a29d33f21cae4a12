needs_python()

test_that("the accessors agree with a closed form", {
  fit <- fit_poisson(date ~ 1, mmppstat_data("coal"), window = c(1851, 1963))
  rate <- 191 / 112
  loglike <- 191 * log(rate) - 191
  expect_equal(coef(fit), c(rate = rate))
  expect_equal(vcov(fit), matrix(rate / 112, dimnames = list("rate", "rate")), tolerance = 1e-6)
  expect_equal(c(AIC(fit), BIC(fit), nobs(fit)), c(2 - 2 * loglike, log(191) - 2 * loglike, 191))
  expect_equal(c(confint(fit, level = 0.9)), rate * exp(qnorm(c(0.05, 0.95)) / sqrt(191)), tolerance = 1e-6)
  limits <- confint(fit, method = "profile")
  expect_equal(c(2 * (loglike - 191 * log(limits) + 112 * limits)), rep(qchisq(0.95, 1), 2), tolerance = 1e-3)
  expect_equal(unname(residuals(fit, "times")), rate * (mmppstat_data("coal")$date - 1851))
  expect_equal(forecast(fit, 2)$pmf$probability[1:5], dpois(0:4, 2 * rate))
  expect_output(print(summary(fit)), "No. Events: +191")
  expect_identical(update(fit, window = c(1851, 1900))$window, c(1851, 1900))
})

test_that("set.seed() makes results repeat, and a new seed changes them", {
  fit <- coal_fit()
  for (draw in list(function() simulate(fit, 2), function() bootstrap(fit, 5)$params,
                    function() gof(fit, 9))) {
    found <- lapply(c(1, 1, 2), function(seed) {
      set.seed(seed)
      suppressWarnings(draw())
    })
    expect_identical(found[[1]], found[[2]])
    expect_false(identical(found[[1]], found[[3]]))
  }
  state <- .Random.seed
  simulate(fit, seed = 3)
  expect_identical(.Random.seed, state)
})

test_that("tidy, glance and coda", {
  skip_if_not_installed("generics")
  skip_if_not_installed("coda")
  fit <- coal_fit()
  expect_equal(generics::tidy(fit, conf.int = TRUE)$conf.high, unname(confint(fit)[, 2]))
  expect_equal(generics::glance(fit)$BIC, BIC(fit))
  expect_identical(generics::forecast(fit, 1)$mean, forecast(fit, 1)$mean)
  expect_warning(
    post <- sample_mmpp(date ~ 1, mmppstat_data("coal"), window = c(1851, 1963), draws = 20, tune = 10, chains = 2),
    class = "mmppstat_convergence_warning"
  )
  chains <- coda::as.mcmc.list(post)
  expect_identical(c(coda::nchain(chains), coda::niter(chains)), c(2L, 20L))
  expect_equal(colMeans(as.matrix(chains)), coef(post))
  expect_false(generics::glance(post)$converged)
  expect_gt(nrow(simulate(post)), 0)
  expect_error(AIC(post), "no maximised likelihood")
})

test_that("every figure draws, and leaves the device as it was", {
  fit <- coal_fit()
  pdf(path <- tempfile(fileext = ".pdf"), compress = FALSE, useKerning = FALSE)
  margins <- par("mar")
  plot(fit)
  plot(fit, "diagnostics")
  plot(forecast(fit, 10))
  plot(profile(fit, "rate[0]"))
  plot_catalog(mmppstat_data("simulated_deep"), "magnitudes")
  expect_identical(par("mar"), margins)
  dev.off()
  expect_true(any(grepl("events per year", readLines(path, warn = FALSE), useBytes = TRUE)))
})

test_that("errors and warnings are R conditions in R's words", {
  events <- data.frame(time = c(1, 2, NA, 4))
  error <- expect_error(fit_mmpp(time ~ 1, events), "missing in row 3", class = "mmppstat_input_error")
  expect_identical(conditionCall(error), quote(fit_mmpp(time ~ 1, events)))
  expect_error(fit_mmpp(time ~ 1, events, subset = time > 1), "NA in row 3")
  expect_error(fit_mmpp(time ~ 1, events[1, , drop = FALSE]), "window = c(start, end)", fixed = TRUE)
  expect_error(coal_fit(states = 3), "Unused argument: states")
  expect_error(decluster(coal_fit()), "does not apply to a fit of MMPP")
  expect_error(read_catalog(tempfile()), class = "mmppstat_error")
  expect_warning(fit <- coal_fit(start_params = CHAIN, maxiter = 1), class = "mmppstat_convergence_warning")
  expect_output(print(fit), "did not converge")
})

test_that("fits are compared under their own names", {
  two <- coal_fit()
  order <- select_order(two, 2)
  expect_equal(coef(order$best), coef(two))
  table <- compare(one = order$results[["1"]], two)
  expect_identical(table$model, c("one", "two"))
  expect_equal(table$aic[2], AIC(two))
})
