needs_python()

test_that("every method refuses an argument that it has no use for, by name", {
  skip_if_not_installed("generics")
  skip_if_not_installed("coda")
  pdf(NULL)
  on.exit(dev.off())
  coal <- mmppstat_data("coal")
  fit <- coal_fit()
  post <- suppressWarnings(sample_mmpp(date ~ 1, coal, draws = 20, tune = 10, chains = 2))
  boot <- suppressWarnings(bootstrap(fit, 5, 1))
  quakes <- mmppstat_data("ridgecrest")
  etas <- fit_etas(time ~ 1, quakes, mc = 4)
  common <- c(print, summary, coef, vcov, confint, plot, generics::tidy)
  both <- c(common, nobs, predict, fitted, simulate, generics::glance, intensity, state_probabilities,
            function(x, ...) forecast(x, 1, ...), function(x, ...) report(x, tempfile(fileext = ".md"), ...))
  cases <- list(
    list(fit, c(both, logLik, residuals, update, bootstrap, gof, moments, information, decode, select_order,
                compare, function(x, ...) profile(x, "rate[0]", ...), function(x, ...) lr_test(x, x, ...),
                function(x, ...) append_data(x, 1964, ...), function(x, ...) coal_fit(method = "nm", ...),
                function(x, ...) coal_fit(params = CHAIN, ...))),
    list(post, c(both, coda::as.mcmc, coda::as.mcmc.list, jump_probabilities)),
    list(boot, common),
    list(etas, c(cluster_probabilities, intensity, residuals, plot)),
    list(gardner_knopoff(quakes), c(cluster_probabilities, decluster, decode, print)),
    list(profile(fit, "rate[0]"), c(print, confint, plot)),
    list(forecast(fit, 1), c(print, confint, plot)),
    list(summary(fit), c(print)), list(select_order(fit, 2), c(print)), list(mark_normal(), c(print))
  )
  for (case in cases) for (method in case[[2]]) {
    expect_error(do.call(method, list(case[[1]], unheard = 1)), "unheard", class = "mmppstat_input_error",
                 label = paste(class(case[[1]])[1], toString(deparse(method), 120)))
  }
  expect_error(vcov(fit, type = "HC0"), "type.*bootstrap")
  expect_error(vcov(fit, "HC0"), "HC0")
  expect_error(logLik(fit, REML = TRUE), "REML")
  expect_error(generics::tidy(fit, method = "profile"), "method")
  expect_error(confint(forecast(fit, 1), 0.9), "level")
  expect_error(update(fit, . ~ ., coal), "need names")
  expect_error(sample_mmpp(date ~ 1, coal, 2, c(1851, 1963)), "need names")
  expect_warning(coal_fit(params = coef(fit), n_starts = 3), "no use for n_starts")
})

test_that("the arguments that R itself passes still work", {
  fit <- coal_fit()
  expect_identical(vcov(fit, complete = FALSE), fit$vcov)
  expect_identical(coef(fit, complete = FALSE), fit$coefficients)
  expect_identical(nobs(fit, use.fallback = TRUE), 191L)
  expect_equal(AIC(fit, k = log(191)), BIC(fit))
  expect_equal(confint.default(fit)[, 2], coef(fit) + qnorm(0.975) * fit$bse)
  expect_output(print(list(fit, summary(fit), mark_normal()), digits = 3, quote = FALSE), "mark_normal")
  expect_output(print(summary(fit), digits = 2), "rate\\[1\\] +3.1 ")
  skip_if_not_installed("knitr")
  expect_output(knitr::knit_print(fit, options = list(), inline = FALSE), "Coefficients")
})

test_that("exponentiate gives ratios, and leaves the other parameters", {
  skip_if_not_installed("generics")
  study <- subjects()
  study$events$x <- runif(nrow(study$events))
  study$events$y <- rnorm(nrow(study$events))
  fit <- fit_poisson(time ~ age, study$events, groups = "id", window = study$people,
                     marks = list("y ~ x" = mark_normal()))
  peer <- glm(count ~ age, poisson, study$people, offset = log(end), epsilon = 1e-12)
  plain <- generics::tidy(fit, conf.int = TRUE)
  found <- generics::tidy(fit, conf.int = TRUE, exponentiate = TRUE)
  expect_identical(found$term[found$exponentiated], "rate:age")
  expect_equal(unlist(found[found$exponentiated, c("estimate", "conf.low", "conf.high")]),
               exp(c(coef(peer)[2], confint.default(peer)[2, ])), tolerance = 1e-6, ignore_attr = TRUE)
  expect_identical(found[!found$exponentiated, names(plain)], plain[!found$exponentiated, ])
  boot <- generics::tidy(bootstrap(fit, 4, 1), exponentiate = TRUE)
  expect_equal(boot$estimate[boot$exponentiated], exp(coef(fit)[["rate:age"]]))
  expect_warning(generics::tidy(coal_fit(), exponentiate = TRUE), "changes nothing")
})

test_that("main is drawn", {
  pdf(path <- tempfile(fileext = ".pdf"), compress = FALSE, useKerning = FALSE)
  plot(coal_fit(), main = "From $1 to $2")
  plot(coal_fit(), "diagnostics", main = "Second title")
  dev.off()
  for (title in c("From $1 to $2", "Second title")) {
    expect_true(any(grepl(title, readLines(path, warn = FALSE), fixed = TRUE, useBytes = TRUE)))
  }
})

test_that("other packages' special terms are refused wherever a formula goes", {
  study <- subjects()
  study$events$y <- rnorm(nrow(study$events))
  fit <- function(formula = time ~ 1, ...) {
    fit_mmpp(formula, study$events, groups = "id", window = study$people, ...)
  }
  remedies <- c("age:frailty(id)" = "own formula", "age:strata(arm)" = "factor", "mgcv::s(age)" = "pspline",
                "s(age)" = "pspline", "(age || id)" = "random effect", "(0 + age | arm/id)" = "random")
  for (term in names(remedies)) {
    expect_error(fit(paste("time ~ age +", term)), paste0("the formula.*", remedies[[term]]))
    expect_error(fit(transitions = paste("~", term)), paste0("transitions.*", remedies[[term]]))
    expect_error(fit(marks = setNames(list(mark_normal()), paste("y ~", term))),
                 paste0("the mark y.*", remedies[[term]]))
  }
  expect_error(fit(Surv(time, y) ~ 1), "three arguments")
  expect_error(fit(transitions = ~ frailty(id)), "transitions.*own formula")
  expect_error(fit(marks = list("y ~ offset(age)" = mark_normal())), "offset\\(\\) is for rates")
  s <- function(x) x / 10
  own <- fit(time ~ s(age) + (age < 30 | age > 70), k_states = 1)
  peer <- glm(count ~ s(age) + (age < 30 | age > 70), poisson, study$people, offset = log(end))
  expect_equal(unname(coef(own)[-1]), unname(coef(peer)[-1]), tolerance = 1e-5)
})
