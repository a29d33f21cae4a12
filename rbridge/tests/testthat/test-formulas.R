needs_python()

test_that("terms mean what they do in glm()", {
  study <- subjects()
  knots <- c(40, 60)
  study$people$site <- factor(rep(1:4, each = 15))
  contrasts(study$people$site) <- contr.sum(4)
  for (terms in c(~ arm * log(age), ~ poly(age, 2) + factor(age > 50), ~ splines::ns(age, knots = knots),
                  ~ ordered(arm) + scale(age) + site)) {
    fit <- fit_poisson(update(terms, time ~ .), study$events, groups = "id", window = study$people)
    peer <- glm(update(terms, count ~ .), poisson, study$people, offset = log(end), epsilon = 1e-12)
    expect_equal(c(log(coef(fit)[1]), coef(fit)[-1]), coef(peer), tolerance = 1e-5, ignore_attr = TRUE)
    expect_identical(names(coef(fit))[-1], paste0("rate:", names(coef(peer))[-1]))
    expect_equal(predict(fit, data.frame(time = 1, id = rev(study$people$id))),
                 rev(unname(fitted(peer) / study$people$end)), tolerance = 1e-5)
  }
})

test_that("later rows keep the basis of the first", {
  weather <- data.frame(date = 1851:1962, x = sin(1:112), kind = c("a", "b"))
  coal <- mmppstat_data("coal")
  fit <- fit_poisson(date ~ poly(x, 2) + kind, coal, window = c(1851, 1900), covariates = weather)
  later <- append_data(fit, subset(coal, date > 1900), 1963)
  basis <- predict(poly(weather$x[1:49], 2), weather$x[100])
  expect_equal(predict(later, 1950.5), unname(coef(fit)[1] * exp(sum(coef(fit)[-1] * c(basis, 1)))))
})

test_that("marks take formulas and families of your own, on any number of cores", {
  set.seed(1)
  events <- data.frame(time = runif(200), x = runif(200))
  events$y <- rnorm(200, events$x^2)
  normal <- mark_family(
    c(mean = "real", sd = "positive"), function(x, mean, sd) dnorm(x, mean, sd, log = TRUE),
    function(x, weights) c(mean(x), sd(x)), rnorm, pnorm
  )
  peer <- unname(coef(lm(y ~ poly(x, 2), events)))
  for (family in list(mark_normal(), normal)) {
    fit <- fit_poisson(time ~ 1, events, window = 0:1, marks = list("y ~ poly(x, 2)" = family))
    expect_equal(unname(coef(fit)[grep("mean", names(coef(fit)))]), peer, tolerance = 1e-4)
    expect_identical(bootstrap(fit, 4, 1, n_jobs = 2)$params, bootstrap(fit, 4, 1)$params)
  }
})

test_that("the left side may be computed, also for later rows", {
  coal <- mmppstat_data("coal")
  fit <- fit_poisson(I(date - 1851) ~ 1, coal, window = c(0, 49), subset = date < 1900)
  expect_identical(nobs(append_data(fit, subset(coal, date >= 1900))), 191L)
})

test_that("a formula that cannot be used is explained", {
  study <- subjects()
  fit <- function(formula) fit_poisson(formula, study$events, groups = "id", window = study$people)
  expect_error(fit(time ~ agee), "no column 'agee'.*Did you mean 'age'", class = "mmppstat_input_error")
  expect_error(fit(time ~ age - 1), "intercept")
  expect_error(fit(time ~ strata(age)), "strata")
  expect_error(fit(time ~ unheard(age)), "could not find function")
  expect_error(fit(when ~ 1), "when, is not in the data")
  expect_error(fit_stress_release(time ~ age, study$events), "no covariates")
})
