#' Methods for fits, posteriors and bootstraps
#'
#' `print()`, `coef()`, `vcov()`, `logLik()`, `AIC()`, `BIC()` and `nobs()` work as for `glm()`.
#' For a posterior, the estimates are means, and the intervals are credible ones.
#'
#' @param object,x A fit, a posterior or a [bootstrap()].
#' @param parm Names or places of parameters. The default is all.
#' @param level,conf.level The coverage of intervals.
#' @param method `"wald"`, on the log scale for a rate, or `"profile"`.
#' @param newdata Times in the window, or a data frame with the time column and any groups. The
#'   default is the scored events, in the data's order and named by row. Bins and appended records
#'   are in order of time, and a posterior has a grid. Covariates are those of the record at each
#'   time. But a data frame without the time column, or any for a fit of `Surv()`, gives the
#'   covariates of new subjects.
#' @param type For `predict()`, the `"intensity"` or the probabilities of the `"states"`. For
#'   new covariates, the mean rate as `"response"` (the default), its log as `"link"`, the `"count"`
#'   within a `horizon`, or each state's `"rate"`, `"duration"` or `"share"`. For
#'   `residuals()`, the rescaled `"waits"`, which are Exp(1) under the model, or their sums,
#'   the rescaled `"times"`.
#' @param se.fit,interval For new covariates: whether to give a list of `fit` and `se.fit`, and
#'   `"confidence"` for the limits `lwr` and `upr` at a `level`.
#' @param nsim The number of records. If there are several, a column `sim` tells them apart. A
#'   posterior gives each its own draw of the parameters.
#' @param seed For `set.seed()`. R's generator is left as it was.
#' @param conf.int Whether to add intervals.
#' @param exponentiate Whether to give ratios in place of the coefficients that act on a log scale:
#'   those of terms for a rate, a switching rate, or a mark's positive parameter, odds or `meanlog`.
#'   Their estimates and limits change, and a column `exponentiated` marks them. As in broom, their
#'   errors and tests stay on the log scale. Rates and all other parameters stay as they are.
#' @param ... For `summary()`, a `bootstrap` to take the errors from. For `predict()`, the
#'   arguments of [intensity()]. For `simulate()`, `window`, `n_events` or `params`. For
#'   `tidy()`, the `method` of its intervals. An argument that has no use is refused.
#' @return `summary()` has the matrix `coefficients`, with limits, z and p, and `notes` on anything doubtful.
#'   `simulate()`, `tidy()` and `glance()` give data frames.
#' @examplesIf mmppstat_available()
#' fit <- fit_mmpp(date ~ 1, mmppstat_data("coal"), window = c(1851, 1963))
#' confint(fit)
#' predict(fit, c(1860, 1900, 1940))
#' ks.test(unique(residuals(fit)), "pexp")
#' head(simulate(fit, seed = 1))
#' @name fit-methods
NULL

#' @export
print.mmppstat_result <- function(x, digits = max(3L, getOption("digits") - 3L), ...) {
  refuse_unprinted(...)
  is_posterior <- inherits(x, "mmppstat_posterior")
  unit <- if (inherits(x, "mmppstat_binned_mmpp")) "bins" else "events"
  cat(x$title, ", on ", x$nobs, " ", unit, "\n", sep = "")
  print_call(x)
  cat(if (is_posterior) "\nPosterior means:\n" else "\nCoefficients:\n")
  print(x$coefficients, digits = digits)
  if (!is_posterior) {
    cat(sprintf("\nLog-likelihood: %.3f,  AIC: %.3f\n", x$llf, stats::AIC(x)))
  }
  if (isFALSE(x$converged)) cat("\nThis did not converge. See summary().\n")
  invisible(x)
}

print_call <- function(x) {
  if (is.call(x$call) && !is.function(x$call[[1]])) {
    writeLines(c("", "Call:", deparse(x$call, nlines = 8)))
  }
}

#' @rdname fit-methods
#' @export
summary.mmppstat_result <- function(object, level = 0.95, ...) {
  found <- invoke(object, "summary", alpha = alpha(level), ...)
  errors <- list(...)$bootstrap
  found$coefficients <- coefficient_table(if (is.null(errors)) object else errors, level)
  if (!is.null(object$pvalues)) {
    z <- found$coefficients[, 1] / found$coefficients[, 2]
    z[is.na(object$pvalues)] <- NA
    found$coefficients <- cbind(found$coefficients, `z value` = z, `Pr(>|z|)` = 2 * stats::pnorm(-abs(z)))
  }
  found$call <- object$call
  found
}

#' @export
summary.mmppstat_bootstrap <- summary.mmppstat_result

# 1 - 0.95 is not quite 0.05.
alpha <- function(level) {
  if (!(is.numeric(level) && length(level) == 1 && isTRUE(level > 0 && level < 1))) {
    refuse("level must be a number between 0 and 1, such as 0.95.")
  }
  round(1 - level, 15)
}

coefficient_table <- function(object, level) {
  cbind(Estimate = object$coefficients, `Std. Error` = object$bse,
        stats::confint(object, level = level))
}

#' @export
print.mmppstat_summary <- function(x, ..., digits = NULL) {
  refuse_unprinted(...)
  cat(x$title, "\n", sep = "")
  print_call(x)
  facts <- paste(format(paste0(names(x$facts), ":")), format(x$facts, justify = "right"))
  rows <- ceiling(length(facts) / 2)
  writeLines(c("", paste(facts[seq_len(rows)], "  ", c(facts, "")[rows + seq_len(rows)])))
  for (table in x$tables) {
    cat("\n")
    print(with_digits(table, digits), quote = FALSE, right = ncol(table) > 1)
  }
  cat("\n")
  writeLines(strwrap(sprintf("[%d] %s", seq_along(x$notes), x$notes), exdent = 4))
  invisible(x)
}

# The cells are text, so they can lose digits but not gain any.
with_digits <- function(table, digits) {
  if (is.null(digits)) return(table)
  is_decimal <- grepl("^-?[0-9]+[.][0-9]+(e[-+]?[0-9]+)?$", table)
  table[is_decimal] <- vapply(as.numeric(table[is_decimal]), format, "", digits = digits)
  table
}

# No coefficient is aliased, so complete changes nothing.
#' @importFrom stats coef
#' @export
coef.mmppstat_result <- function(object, ...) {
  refuse_unused(..., .allowed = "complete")
  object$coefficients
}

#' @export
coef.mmppstat_bootstrap <- coef.mmppstat_result

#' @export
vcov.mmppstat_result <- function(object, ...) {
  refuse_unused(..., .allowed = "complete",
                .remedy = "For errors of another kind, use cluster() in the formula, or vcov(bootstrap(fit)).")
  object$vcov
}

#' @export
vcov.mmppstat_bootstrap <- vcov.mmppstat_result

#' @importFrom stats nobs
#' @export
nobs.mmppstat_result <- function(object, ...) {
  refuse_unused(..., .allowed = "use.fallback")
  object$nobs
}

#' @export
logLik.mmppstat_fit <- function(object, ...) {
  refuse_unused(..., .allowed = if (isFALSE(list(...)[["REML"]])) "REML")
  structure(object$llf, df = object$df_model, nobs = object$nobs, class = "logLik")
}

#' @export
logLik.mmppstat_posterior <- function(object, ...) {
  refuse("A posterior has no maximised likelihood. For AIC and BIC, use fit_mmpp().")
}

#' @rdname fit-methods
#' @export
confint.mmppstat_result <- function(object, parm, level = 0.95, method = NULL, ...) {
  refuse_unused(...)
  names <- names(object$coefficients)
  if (missing(parm)) parm <- names else if (is.numeric(parm)) parm <- names[parm]
  if (identical(method, "profile")) {
    free <- setdiff(parm, names[object$param_status == "fixed"])
    profiled <- function(name) stats::confint(stats::profile(object, name), level = level)
    limits <- t(vapply(free, profiled, c(0, 0)))
  } else {
    limits <- as.matrix(invoke(object, "conf_int", alpha = alpha(level), method = method))
    unknown <- setdiff(parm, names)
    if (length(unknown)) {
      refuse("There is no parameter ", unknown[1], ". Choose from ", toString(names), ".")
    }
  }
  percents <- paste(format(50 * c(1 - level, 1 + level), trim = TRUE, digits = 3), "%")
  `dimnames<-`(limits[match(parm, rownames(limits)), , drop = FALSE], list(parm, percents))
}

#' @export
confint.mmppstat_bootstrap <- confint.mmppstat_result

#' @rdname fit-methods
#' @importFrom stats simulate
#' @export
simulate.mmppstat_result <- function(object, nsim = 1, seed = NULL, ...) {
  if (!is.null(seed)) return(with_seed(seed, simulate(object, nsim, NULL, ...)))
  given <- list(...)
  if (nsim > 1 && !is.null(given$rng)) refuse("For several records, give seed in place of rng.")
  one <- function(number) {
    if (is.null(given$rng)) given$rng <- sample.int(.Machine$integer.max, 1)
    if (is.null(given$params) && !is.null(object$draws)) {
      given$params <- as.list(object$draws[sample.int(nrow(object$draws), 1), -(1:2), drop = FALSE])
    }
    events <- evaluate(remote_call(object, "simulate", given))
    if (nsim == 1) events else cbind(sim = rep(number, nrow(events)), events)
  }
  if (nsim == 1) one(1) else do.call(rbind, lapply(seq_len(nsim), one))
}

#' @rdname fit-methods
#' @exportS3Method generics::tidy
tidy.mmppstat_result <- function(x, conf.int = FALSE, conf.level = 0.95, ..., exponentiate = FALSE) {
  refuse_unused(..., .allowed = if (conf.int) "method",
                .remedy = "tidy takes conf.int, conf.level, exponentiate, and for intervals method.")
  if (!isTRUE(exponentiate) && !isFALSE(exponentiate)) refuse("exponentiate is TRUE or FALSE.")
  table <- data.frame(term = names(x$coefficients), estimate = x$coefficients, std.error = x$bse,
                      row.names = NULL)
  if (!is.null(x$pvalues)) {
    table$statistic <- ifelse(is.na(unname(x$pvalues)), NA_real_, table$estimate / table$std.error)
    table$p.value <- unname(x$pvalues)
  }
  if (conf.int) {
    table[c("conf.low", "conf.high")] <- unname(stats::confint(x, level = conf.level, ...))
  }
  if (exponentiate) exponentiated(table, invoke(x, "log_scale_names")) else table
}

exponentiated <- function(table, names) {
  rows <- table$term %in% unlist(names)
  if (!any(rows)) caution("No coefficient is on a log scale, so exponentiate changes nothing.")
  for (name in intersect(c("estimate", "conf.low", "conf.high"), names(table))) {
    table[rows, name] <- exp(table[rows, name])
  }
  cbind(table, exponentiated = rows)
}

#' @exportS3Method generics::tidy
tidy.mmppstat_bootstrap <- tidy.mmppstat_result

#' @rdname fit-methods
#' @exportS3Method generics::glance
glance.mmppstat_fit <- function(x, ...) {
  refuse_unused(...)
  data.frame(logLik = x$llf, AIC = stats::AIC(x), BIC = stats::BIC(x), df = x$df_model,
             nobs = x$nobs, converged = if (is.null(x$converged)) NA else x$converged)
}

#' @exportS3Method generics::glance
glance.mmppstat_posterior <- function(x, ...) {
  refuse_unused(...)
  table <- invoke(x, "table")
  data.frame(draws = nrow(x$draws), min.ess = min(table$ess, na.rm = TRUE),
             max.rhat = max(table$r_hat, na.rm = TRUE), nobs = x$nobs, converged = x$converged)
}
