#' Convert to and from SSLib
#'
#' `to_sslib()` gives HiddenMarkov's `mmpp` object for an MMPP, and PtProcess's `mpp` object for
#' ETAS or stress release. Times count from the window's start, and magnitudes from `mc`.
#' HiddenMarkov's record ends at its last event, so its likelihood lacks any quiet time after that.
#'
#' @param object A fit.
#' @param x An `mmpp` or `mpp` object, or an SSLib catalogue, whose times are days from 1970.
#' @return `from_sslib()` gives a fit at the object's parameters, with the likelihood of its times,
#'   or for a catalogue a data frame with `POSIXct` times.
#'   The fitting functions take a catalogue as it is.
#' @examplesIf mmppstat_available() && requireNamespace("HiddenMarkov", quietly = TRUE)
#' fit <- fit_mmpp(date ~ 1, mmppstat_data("coal"))
#' theirs <- to_sslib(fit)
#' c(logLik(fit), logLik(theirs), logLik(from_sslib(theirs)))
#' @export
to_sslib <- function(object) sslib_object(invoke(object, "sslib.describe"))

sslib_object <- function(parts) {
  if (parts$model == "mmpp") {
    need("HiddenMarkov")
    return(HiddenMarkov::mmpp(parts$tau, parts$Q, parts$delta, parts$lambda))
  }
  need("PtProcess")
  PtProcess::mpp(parts$data, intensities()[[parts$model]], marks = list(NULL, NULL),
                 params = parts$params, gmap = expression(params), mmap = NULL, TT = parts$TT)
}

intensities <- function() list(etas = PtProcess::etas_gif, srm = PtProcess::srm_gif)

#' @rdname to_sslib
#' @export
from_sslib <- function(x) {
  if (inherits(x, c("mmpp", "mpp"))) {
    return(evaluate(remote_call(NULL, "sslib.result", sslib_parts(x))))
  }
  if (!(is.list(x) && is.numeric(unclass(x[["time"]])))) {
    refuse("from_sslib takes an mmpp or mpp object, or a catalogue with the column time.")
  }
  columns <- lapply(unclass(x), function(own) if (is.factor(own)) own else as.vector(unclass(own)))
  is_dated <- inherits(x, "catalogue") || inherits(x[["time"]], "datetimes")
  columns$time <- if (is_dated) from_sslib_times(x[["time"]]) else x[["time"]]
  as.data.frame(columns, optional = TRUE)
}

from_sslib_times <- function(days) .POSIXct(round(as.vector(unclass(days)) * 86400, 3), "UTC")

sslib_parts <- function(x) {
  if (inherits(x, "mmpp")) {
    if (is.null(x$tau)) refuse("The mmpp object has no events. Simulate some, or give it tau.")
    return(c(list(model = "mmpp"), unclass(x)[c("tau", "Q", "delta", "lambda")]))
  }
  need("PtProcess")
  known <- Filter(function(gif) identical(body(gif), body(x$gif)), intensities())
  if (!length(known)) refuse("Only an mpp object with etas_gif or srm_gif can be converted.")
  if (!is.null(x$marks[[1]])) {
    caution("Only the times are converted, so the likelihood lacks the density of the marks.")
  }
  params <- unname(eval(x$gmap, list(params = x$params), baseenv()))
  list(model = names(known), data = as.data.frame(x$data), params = params, TT = x$TT)
}

# Each package's own way to fit, for the comparison from Python.
refit_sslib <- function(x) {
  fit <- if (inherits(x, "mmpp")) baum_welch else maximise_mpp
  seconds <- system.time(x <- tryCatch(fit(x), error = function(error) {
    refuse("SSLib's fit failed: ", conditionMessage(error))
  }))[["elapsed"]]
  list(parts = sslib_parts(x), llf = as.numeric(stats::logLik(x)), seconds = seconds)
}

baum_welch <- function(x) {
  control <- HiddenMarkov::bwcontrol(maxiter = 10000, tol = 1e-7, prt = FALSE, posdiff = FALSE)
  HiddenMarkov::BaumWelch(x, control)
}

maximise_mpp <- function(x) {
  start <- x$params
  # ETAS's parameters but alpha are positive. Each of the others moves on its own scale.
  logged <- if (length(start) == 5) seq_along(start) != 3 else logical(3)
  size <- ifelse(start == 0, 1, abs(start))
  place <- function(object, steps) {
    object$params <- ifelse(logged, size * exp(steps), start + size * steps)
    object
  }
  rough <- stats::optim(0 * start, PtProcess::neglogLik, object = x, pmap = place,
                        control = list(maxit = 100))
  fine <- suppressWarnings(
    stats::nlm(PtProcess::neglogLik, rough$par, object = x, pmap = place, iterlim = 500)
  )
  place(x, fine$estimate)
}
