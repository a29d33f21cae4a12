#' @rdname fit-methods
#' @export
predict.mmppstat_result <- function(object, newdata = NULL, type = c("intensity", "states"), ...) {
  type <- match.arg(type)
  at <- function(times, ...) {
    if (type == "states") {
      found <- state_probabilities(object, times, ...)
      return(as.matrix(found[-seq_len(match(object$time_name, names(found)))]))
    }
    found <- intensity(object, times, ...)
    cbind(found[[intersect(c("intensity", "mean"), names(found))]])
  }
  values <- if (is.null(newdata)) {
    in_data_order(object, at(NULL, ...))
  } else if (is.list(newdata) && !inherits(newdata, "POSIXlt")) {
    at_rows(object, later_rows(object, newdata), at, ...)
  } else {
    at(newdata, ...)
  }
  if (type == "states") values else values[, 1]
}

at_rows <- function(object, rows, at, ...) {
  times <- rows[[object$time_name]]
  if (is.null(times)) refuse("newdata needs the column ", object$time_name, ".")
  used <- c(object$time_name, object$group_name)
  unused <- setdiff(intersect(names(rows), object$variables), used)
  if (length(unused)) {
    caution("predict gives the record's own values at these times, and does not use ",
            toString(unused), " in newdata. For one stream, give stream.")
  }
  groups <- if (!is.null(object$group_name)) rows[[object$group_name]]
  if (is.null(groups)) return(at(times, ...))
  if (anyNA(groups)) {
    refuse(object$group_name, " is NA in row ", which(is.na(groups))[1], " of newdata.")
  }
  places <- split(seq_along(times), groups, drop = TRUE)
  values <- lapply(places, function(own) at(times[own], group = groups[own[1]], ...))
  do.call(rbind, values)[order(unlist(places)), , drop = FALSE]
}

# From a row for each scored event, in order of subject and time.
in_data_order <- function(object, values) {
  scored <- invoke(object, "scored_rows")
  if (is.null(scored) || nrow(scored) != nrow(values)) return(values)
  rownames(values) <- scored$label
  values[order(scored$place), , drop = FALSE]
}

#' @export
fitted.mmppstat_result <- function(object, ...) stats::predict(object, ...)

#' @rdname fit-methods
#' @export
residuals.mmppstat_fit <- function(object, type = c("waits", "times"), ...) {
  waits <- invoke(object, "rescaled", ...)$wait
  in_data_order(object, cbind(if (match.arg(type) == "waits") waits else cumsum(waits)))[, 1]
}

#' @export
residuals.mmppstat_posterior <- function(object, ...) {
  refuse("A posterior has no residuals. Check the fit of fit_mmpp(), or compare simulate().")
}
