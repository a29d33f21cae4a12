infections <- function() {
  needs_python()
  rows <- mmppstat_data("infections")
  transform(rows, days = stop - start, treatment = factor(treatment, c("placebo", "interferon")))
}

test_that("Surv, offset and cluster agree with glm and sandwich", {
  rows <- infections()
  fit <- fit_poisson(Surv(start, stop, status == 1) ~ treatment + sex + stats::offset(log(age)) + cluster(id), rows)
  peer <- glm(status ~ treatment + sex + offset(log(age * days)), poisson, rows, epsilon = 1e-12)
  table <- coef(summary(fit))
  expect_equal(unname(table[-1, 1]), unname(coef(peer)[-1]), tolerance = 1e-5)
  expect_equal(table[-1, "Pr(>|z|)"], fit$pvalues[-1])
  expect_equal(rownames(drop1(fit)), c("rate:treatment", "rate:sex"))
  expect_error(anova(update(fit, . ~ . - sex), fit), "no valid likelihood ratio")
  skip_if_not_installed("sandwich")
  robust <- sandwich::vcovCL(peer, cluster = ~id, type = "HC0", cadjust = FALSE)
  expect_equal(unname(table[-1, 2]), unname(sqrt(diag(robust))[-1]), tolerance = 1e-5)
})

test_that("predict, anova and drop1 are glm's", {
  rows <- infections()
  fit <- suppressWarnings(fit_poisson(Surv(start, stop, status) ~ treatment + poly(age, 2), rows, groups = "id"))
  peer <- glm(status ~ treatment + poly(age, 2), poisson, rows, offset = log(days), epsilon = 1e-12)
  new <- data.frame(treatment = c("placebo", "interferon"), age = c(5, 30), days = 1)
  for (type in c("response", "link")) {
    expect_equal(predict(fit, new, type, se.fit = TRUE), predict(peer, new, type, se.fit = TRUE)[1:2], tolerance = 1e-4)
  }
  expect_equal(predict(fit, new, "count", horizon = 365), 365 * predict(fit, new))
  expect_equal(colnames(predict(fit, new, interval = "confidence")), c("fit", "lwr", "upr"))
  suppressWarnings({
    expect_equal(drop1(fit)$LRT, drop1(peer, test = "Chisq")$LRT, tolerance = 1e-6)
    expect_equal(anova(fit)$`Pr(>Chi)`, anova(peer, test = "Chisq")$`Pr(>Chi)`, tolerance = 1e-5)
  })
})

test_that("frailties agree with glm.nb and glmer", {
  rows <- infections()
  people <- aggregate(cbind(status, days) ~ id + treatment, rows, sum)
  fit <- fit_poisson(Surv(start, stop, status) ~ treatment + frailty(id), rows)
  none <- suppressWarnings(update(fit, . ~ . - frailty(id), groups = "id"))
  expect_equal(anova(none, fit)$`Pr(>Chi)`[2], frailty_test(fit)[["pvalue"]], tolerance = 1e-6)
  expect_equal(names(frailties(fit)), c("id", "events", "estimate", "bse", "lower", "upper"))
  skip_if_not_installed("MASS")
  peer <- MASS::glm.nb(status ~ treatment + offset(log(days)), people)
  expect_equal(unname(coef(fit)[-1]), unname(c(coef(peer)[2], 1 / peer$theta)), tolerance = 1e-4)
  skip_if_not_installed("lme4")
  fit <- fit_poisson(Surv(start, stop, status) ~ treatment + (1 | id), rows)
  expect_equal(coef(update(fit, . ~ treatment + frailty(id, dist = "gauss"))), coef(fit))
  peer <- lme4::glmer(status ~ treatment + offset(log(days)) + (1 | id), people, poisson, nAGQ = 25)
  expect_equal(unname(coef(fit)[-1]), unname(c(lme4::fixef(peer)[2], lme4::getME(peer, "theta")^2)), tolerance = 1e-3)
})

test_that("smooth terms agree with mgcv's, and survive saving", {
  needs_python()
  set.seed(2)
  bins <- data.frame(x = runif(400), hour = runif(400, 0, 24), effort = runif(400, 1, 2))
  bins$count <- rpois(400, with(bins, effort * exp(1 + sin(5 * x) + 0.5 * cos(hour * pi / 6))))
  fit <- fit_binned_mmpp(count ~ pspline(x) + pspline(hour, k = 12, cycle = 24), bins, 1, exposure = "effort")
  path <- tempfile()
  saveRDS(fit, path)
  expect_equal(smooth_terms(readRDS(path)), smooth_terms(fit))
  expect_error(update(fit, . ~ pspline(x, df = 4)), "estimates its smoothness")
  skip_if_not_installed("mgcv")
  peer <- mgcv::gam(count ~ s(x, bs = "ps") + s(hour, bs = "cp", k = 12) + offset(log(effort)), poisson, bins,
                    method = "REML", knots = list(hour = c(0, 24)))
  ours <- predict(fit, bins, "link", se.fit = TRUE)
  theirs <- predict(peer, bins, se.fit = TRUE)
  expect_lt(max(abs(ours$fit - theirs$fit) / theirs$se.fit), 0.05)
  expect_lt(max(abs(ours$se.fit / theirs$se.fit - 1)), 0.01)
  expect_equal(smooth_terms(fit)$edf, as.vector(summary(peer)$edf), tolerance = 0.01)
})

test_that("states, deaths and phases come through", {
  rows <- infections()
  rows$died <- !duplicated(rows$id, fromLast = TRUE) & rows$id %% 5 == 0
  params <- c("q[0->1]" = 0.002, "q[1->0]" = 0.01, "q[0->1]:age" = 0.01, "rate[0]" = 0.001, "rate[1]" = 0.01,
              "rate:treatmentinterferon" = -1, "terminal[0]" = 1e-4, "terminal[1]" = 2e-3, "frailty.variance" = 0.5,
              "sojourn.end2[1]" = 0.9, "sojourn.ratio2[1]" = 1)
  # These parameters are no maximum, so every result warns that it has no errors.
  fit <- suppressWarnings(fit_mmpp(Surv(start, stop, status) ~ treatment + frailty(hospital), rows, groups = "id", shared = ~ treatment,
                  transitions = list("0->1" = ~ age), terminal = "died", phases = c(1, 2),
                  state_names = c("well", "ill"), params = params))
  expect_equal(suppressWarnings(update(fit, params = coef(fit)))$llf, fit$llf)
  expect_equal(predict(fit, data.frame(age = 0), "duration")[1, ], c(well = 500, ill = 100))
  expect_equal(names(sojourns(fit, 1:3)), c("length", "well", "ill"))
  expect_equal(forecast(fit, 100, group = 5)$prob_any, 0)
  parts <- suppressWarnings(lapply(split(rows, rows$hospital), function(own) apply_data(fit, own)))
  expect_equal(sum(vapply(parts, logLik, 0)), fit$llf, tolerance = 1e-8)
  expect_true(all(c("start", "stop", "status", "died", "frailty") %in% names(simulate(fit, seed = 1))))
  pdf(NULL)
  on.exit(dev.off())
  for (which in c("frailties", "sojourns")) expect_invisible(plot(fit, which))
  skip_if_not_installed("generics")
  table <- generics::augment(fit)
  expect_equal(is.na(table$.resid), rows$status == 0)
  expect_equal(table$.prob_ill[2], state_probabilities(fit, rows$stop[2], group = 1)$ill)
})

test_that("terms are tested beside a spline, a fixed value, and not in a loaded fit", {
  rows <- infections()
  smooth <- fit_poisson(Surv(start, stop, status) ~ sex + pspline(age) + frailty(id), rows)
  expect_equal(drop1(smooth)[1, "Df"], 1)
  held <- fit_poisson(Surv(start, stop, status) ~ sex + age + frailty(id), rows, fixed = c("rate:age" = 0.01))
  expect_equal(drop1(held)$Df, c(NA, 1, 0))
  expect_error(drop1(load_result(save_result(held, tempfile()))), "no call to repeat")
})
