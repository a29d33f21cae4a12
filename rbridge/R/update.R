#' Change a fit's arguments
#'
#' `update()` calls the fitting function again with some arguments changed. With `params`, nothing
#' is fitted, and the parameters mean what they did in `object`, whatever the data and the window.
#' The terms keep their knots, polynomials, centres and levels, `trend()` keeps its origin, and a
#' catalogue keeps its `mc`. A formula whose terms are changed gets a new basis, with a warning.
#'
#' @param object A fit.
#' @param formula. Changes to the formula, as in `. ~ . + x`.
#' @param ... Arguments of the fitting function, by name.
#' @param evaluate If `FALSE`, the call is returned. It does not hold the basis.
#' @return A fit.
#' @examplesIf mmppstat_available()
#' coal <- mmppstat_data("coal")
#' fit <- fit_poisson(date ~ poly(date, 2), coal, window = c(1851, 1963), step = 1)
#' early <- update(fit, params = coef(fit), window = c(1851, 1900))
#' c(predict(fit, 1880), predict(early, 1880))
#' @importFrom stats update
#' @export
update.mmppstat_result <- function(object, formula., ..., evaluate = TRUE) {
  changed <- names(require_names(match.call(expand.dots = FALSE)$...))
  request <- match.call()
  request[[1]] <- quote(stats::update.default)
  request[c("object", "evaluate")] <- list(object, FALSE)
  call <- eval(request, parent.frame())
  if (!evaluate) return(call)
  params <- eval(call[["params"]], parent.frame())
  if (is.null(params) || !inherits(object, "mmppstat_fit")) return(eval(call, parent.frame()))

  # The settings of the earlier search have no use now. An intensity's start_params name its own.
  model <- model_of(object)
  is_own <- !is.null(source_of(model)$call$arguments$definition)
  search <- c(setdiff(FIT_ARGUMENTS, if (is_own) "start_params"), "maxiter", "tol", "n_jobs",
              "progress", "cov_type", "cov_kwds")
  given <- call[!names(call) %in% setdiff(search, changed)]
  given$params <- if (is_own) params else as_carried(params, model)
  result <- eval(given, parent.frame())
  is_timed <- is_own || inherits(object, "mmppstat_stress_release")
  if (is_timed && !isTRUE(result$window[[1]] == object$window[[1]])) {
    caution("This model counts time from the window's start, which has moved, so params mean ",
            "something else. Keep the start of the window.")
  }
  result$call <- call
  result
}

model_of <- function(object) {
  call <- source_of(object)$call
  if (is.null(call)) NULL else if (call$name == "build_model") object else model_of(call$target)
}

# An environment, so that a message about the call does not spell out the model.
as_carried <- function(params, model) {
  structure(list2env(list(params = params, model = model), parent = emptyenv()),
            class = "mmppstat_carried")
}

# The `options` of a new model, with whatever the data of `model` fixed for its parameters.
with_basis_of <- function(model, options) {
  earlier <- source_of(model)$call$arguments
  carried <- function(new, old, ...) {
    if (!inherits(new, "formula")) return(new)
    if (inherits(old, "mmppstat_call")) old <- attr(old, "formula")
    if (!inherits(old, "formula")) return(new)
    if (!setequal(labels(stats::terms(new)), labels(stats::terms(old)))) {
      shared <- intersect(all.names(new), all.names(old))
      if (length(moved <- intersect(shared, c("ns", "bs", "poly", "scale", "trend", "pspline")))) {
        caution("The terms have changed, so ", moved[1], "() gets a new basis, in which params ",
                "may mean something else. Keep the terms, and set a coefficient to 0 to drop one.")
      }
      return(new)
    }
    if (!identical(options$time_unit, earlier$time_unit) &&
        any(c("trend", "cycle") %in% all.names(old))) {
      caution("With params, trend() and cycle() keep the time_unit of the fit.")
    }
    structure(remote_call(model, "carried_terms", list(...)), formula = old)
  }
  for (key in if (is.list(options$transitions)) names(options$transitions)) {
    old <- if (is.list(earlier$transitions)) earlier$transitions[[key]]
    options$transitions[[key]] <- carried(options$transitions[[key]], old, argument = "transitions",
                                          key = gsub("[^-0-9>a-pr-z]", "", key))
  }
  for (name in intersect(c("terms", "transitions"), names(options))) {
    options[name] <- list(carried(options[[name]], earlier[[name]], argument = name))
  }
  for (place in seq_along(options[["marks"]])) {
    mark <- options$marks[[place]]
    old <- Find(function(old) identical(old$columns, mark$columns), earlier[["marks"]])
    options$marks[[place]]$terms <- carried(mark$terms, old$terms, columns = mark$columns)
  }
  step <- options[["step"]]
  before <- c(attr(earlier[["step"]], "given"), list(earlier[["step"]]))[[1]]
  if (!is.null(step) && identical(step, before)) {
    options$step <- structure(remote_call(model, "carried_step"), given = list(step))
  }
  if ("mc" %in% names(options) && is.null(options[["mc"]])) {
    options["mc"] <- list(invoke(model, "least_magnitude"))
  }
  options
}
