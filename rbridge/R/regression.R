#' Tests of terms, and a fit's values by row
#'
#' `anova()` of several fits compares each with the one before by its likelihood ratio, and that
#' of one fit adds its terms in turn. `drop1()` takes each term away. A fit with `cluster()` has no
#' valid likelihood ratio, so both then give the Wald tests of `wald_test_terms()`. To test the
#' number of states or phases, use [lr_test()]. Terms beside a `pspline()` get Wald tests too, since
#' a refit would choose another smoothness.
#'
#' @param object,x A fit that can have terms.
#' @param ... For `anova()`, further fits of the same data, each nested in the next.
#' @param test `"Chisq"` or `"LRT"` for likelihood ratios, `"Wald"`, or `"none"`.
#' @param scope The terms to drop, as a formula or as text. The default is all that can be.
#' @param k The weight of a parameter in AIC.
#' @param data The rows to add to. The default is those of the fit.
#' @param newdata The covariates of new subjects, which get `.fitted` and `.se.fit` from `predict()`.
#' @return `augment()` adds, at each row's event, stop or end: the smoothed rate `.fitted`, which is
#'   the background's if there is triggering, an event's rescaled wait `.resid`, the likeliest
#'   `.state` with each one's probability, and any `.frailty`. The others give tables.
#' @examplesIf mmppstat_available()
#' rows <- mmppstat_data("infections")
#' fit <- fit_poisson(Surv(start, stop, status) ~ treatment + sex + frailty(id), rows)
#' drop1(fit)
#' anova(update(fit, . ~ . - treatment), fit)
#' @importFrom stats anova
#' @export
anova.mmppstat_fit <- function(object, ..., test = "Chisq") {
  test <- match.arg(test, TESTS)
  if (...length()) return(ratio_table(list(object, ...), NULL, test))
  if (needs_wald(object, test) || is_smooth(object)) return(wald_test_terms(object))
  terms <- plain_terms(object)
  fits <- lapply(seq_along(terms), function(first) without_terms(object, terms[first:length(terms)]))
  ratio_table(c(fits, list(object)), c("NULL", terms), test)
}

TESTS <- c("Chisq", "LRT", "Wald", "none")

needs_wald <- function(fit, test) test == "Wald" || identical(fit$cov_type, "cluster")

is_smooth <- function(fit) any(grepl("pspline(", names(fit$coefficients), fixed = TRUE))

plain_terms <- function(fit) {
  if (is.null(fit$call)) refuse("This fit has no call to repeat. Use wald_test_terms().")
  labels(stats::terms(without_subject_terms(stats::formula(fit))$formula))
}

without_terms <- function(fit, terms) {
  call <- stats::update(fit, paste(c(". ~ .", terms), collapse = " - "), evaluate = FALSE)
  place <- environment(stats::formula(fit))
  shared <- eval(call[["shared"]], place)
  if (inherits(shared, "formula")) shared <- labels(stats::terms(shared))
  kept <- setdiff(plain_terms(fit), terms)
  if (!is.null(call[["shared"]])) call$shared <- if (isTRUE(shared)) length(kept) > 0 else as.list(intersect(shared, kept))
  call$start_params <- NULL
  if (length(held <- eval(call[["fixed"]], place))) {
    held <- held[!sub("^[^:]*:", "", names(held)) %in% terms]
    call$fixed <- if (length(held)) held
  }
  eval(call, place)
}

as_anova <- function(table, ...) structure(table, heading = c(...), class = c("anova", "data.frame"))

# Each of `larger` has the corresponding one of `smaller` nested in it.
ratio_columns <- function(smaller, larger, test) {
  field <- function(fits, name) vapply(fits, function(fit) as.numeric(fit[[name]]), 0)
  has_frailty <- function(fits) !vapply(fits, function(fit) is.null(fit[["frailty"]]), NA)
  df <- field(larger, "df_model") - field(smaller, "df_model")
  ratio <- pmax(2 * sign(df) * (field(larger, "llf") - field(smaller, "llf")), 0)
  tail <- function(df) ifelse(df > 1e-9, stats::pchisq(ratio, pmax(df, 1e-9), lower.tail = FALSE), ratio == 0)
  # A variance of zero is on the boundary, so half of the time it adds nothing.
  p <- ifelse(has_frailty(smaller) == has_frailty(larger), tail(abs(df)), (tail(abs(df)) + tail(abs(df) - 1)) / 2)
  columns <- data.frame(Df = df, LRT = ratio, `Pr(>Chi)` = ifelse(abs(df) < 0.5, NA, p), check.names = FALSE)
  rbind(NA, columns)[if (test == "none") 1 else 1:3]
}

ratio_table <- function(fits, names, test) {
  compare(fits)
  states <- function(fit) c(fit$k_states, grep("^(sojourn|branching|A$)", names(fit$coefficients), value = TRUE))
  if (length(unique(lapply(fits, states))) > 1 || length(unique(unlist(lapply(fits, `[[`, "frailty")))) > 1) {
    refuse("These fits differ in their states, phases, triggering or family of frailty, so the ratio is not ",
           "chi-square. Use lr_test() or compare().")
  }
  if (any(vapply(fits, needs_wald, NA, test))) {
    refuse("Fits with cluster() have no valid likelihood ratio. For Wald tests, give anova() one fit.")
  }
  table <- cbind(logLik = vapply(fits, `[[`, 0, "llf"), ratio_columns(fits[-length(fits)], fits[-1], test))
  rownames(table) <- names
  label <- function(fit) if (is.null(fit$formula)) "a saved fit" else one_line(fit$formula)
  models <- paste0("Model ", seq_along(fits), ": ", vapply(fits, label, ""), collapse = "\n")
  as_anova(table, "Likelihood ratio tests\n", if (is.null(names)) models else "Terms are added in turn.")
}

#' @rdname anova.mmppstat_fit
#' @importFrom stats drop1
#' @export
drop1.mmppstat_fit <- function(object, scope, test = "Chisq", k = 2, ...) {
  refuse_unused(...)
  test <- match.arg(test, TESTS)
  known <- plain_terms(object)
  terms <- if (missing(scope)) {
    stats::drop.scope(without_subject_terms(stats::formula(object))$formula)
  } else if (is.character(scope)) {
    scope
  } else {
    labels(stats::terms(without_subject_terms(stats::update.formula(stats::formula(object), scope))$formula))
  }
  if (length(unknown <- setdiff(terms, known))) {
    refuse("scope has ", unknown[1], ", but the terms are ", toString(known), ". For a frailty, use frailty_test().")
  }
  if (needs_wald(object, test) || is_smooth(object)) {
    table <- wald_test_terms(object)
    return(table[sub("^[^:]*:", "", rownames(table)) %in% terms, ])
  }
  fits <- lapply(terms, function(term) without_terms(object, term))
  tests <- ratio_columns(fits, rep(list(object), length(fits)), test)
  table <- cbind(tests[1], AIC = vapply(c(list(object), fits), stats::AIC, 0, k = k), tests[-1])
  as_anova(`rownames<-`(table, c("<none>", terms)), "Single term deletions\n", one_line(object$formula))
}

#' @rdname anova.mmppstat_fit
#' @export
wald_test_terms <- function(object) {
  table <- invoke(object, "term_tests")[c("df_constraint", "statistic", "pvalue")]
  as_anova(stats::setNames(table, c("Df", "Chisq", "Pr(>Chi)")), "Wald tests of each term, over all states\n")
}

#' @rdname anova.mmppstat_fit
#' @exportS3Method generics::augment
augment.mmppstat_fit <- function(x, data = NULL, newdata = NULL, ...) {
  if (!is.null(newdata)) {
    found <- stats::predict(x, newdata, type = if (is.null(list(...)$horizon)) "response" else "count", ..., se.fit = TRUE)
    return(cbind(newdata, .fitted = unname(found$fit), .se.fit = unname(found$se.fit)))
  }
  refuse_unused(...)
  table <- invoke(x, "by_row")
  rows <- if (is.null(data)) own_rows(x) else data
  if (nrow(rows) <= max(table$place) || (!is.null(model_of(x)) && nrow(rows) != nrow(own_rows(x)))) {
    refuse("data must have the very rows that were fitted.")
  }
  added <- table[match(seq_len(nrow(rows)) - 1, table$place), -1, drop = FALSE]
  `rownames<-`(cbind(rows, `rownames<-`(added, NULL)), attr(rows, "row.names"))
}

#' Frailties, smooth terms, sojourns, and other subjects
#'
#' `frailties()` gives each subject's or cluster's multiplier of the rates, and `frailty_test()`
#' tests that there is none, allowing for the boundary. `smooth_terms()` gives the effective degrees
#' of freedom and a test of each `pspline()`, and `smooth_curves()` its effect with a band.
#' `sojourns()` gives the law of the length of a visit to each state. `apply_data()` scores other
#' subjects at the fit's parameters and in its basis.
#'
#' @param object A fit.
#' @param level The coverage of intervals.
#' @param lengths Lengths of visits, in the time unit. The default is a grid.
#' @param kind `"survival"`, `"density"` or `"hazard"`.
#' @param new_data The other subjects' rows, with the data's columns.
#' @param ... Their `window`, `covariates` and `gaps`.
#' @return A data frame. `frailty_test()` gives `statistic` and `pvalue`, and `apply_data()` a fit.
#' @examplesIf mmppstat_available()
#' rows <- mmppstat_data("infections")
#' fit <- fit_poisson(Surv(start, stop, status) ~ treatment + frailty(id), rows, subset = id > 10)
#' head(frailties(fit))
#' frailty_test(fit)
#' logLik(apply_data(fit, subset(rows, id <= 10)))
#' @export
frailties <- function(object, level = 0.95) invoke(object, "frailties", alpha = alpha(level))

#' @rdname frailties
#' @export
frailty_test <- function(object) invoke(object, "frailty_test")

#' @rdname frailties
#' @export
smooth_terms <- function(object) invoke(object, "smooth_terms")

#' @rdname frailties
#' @export
smooth_curves <- function(object, level = 0.95) invoke(object, "smooth_curves", alpha = alpha(level))

#' @rdname frailties
#' @export
sojourns <- function(object, lengths = NULL, kind = "survival") {
  invoke(object, "sojourns", lengths = lengths, kind = kind)
}

#' @rdname frailties
#' @export
apply_data <- function(object, new_data, ...) {
  if (is.data.frame(new_data)) new_data <- later_rows(object, new_data)
  other <- invoke(object, "apply", new_data = new_data, ...)
  other$formula <- object$formula
  other
}
