#' @rdname fit-methods
#' @export
predict.mmppstat_result <- function(object, newdata = NULL, type = c("intensity", "states"), ...,
                                    se.fit = FALSE, interval = c("none", "confidence")) {
  interval <- match.arg(interval)
  is_default <- length(type) != 1
  of_record <- is_default || !is.na(pmatch(type, c("intensity", "states")))
  is_new <- is.list(newdata) && !inherits(newdata, "POSIXlt") && !has_times(object, newdata)
  if (!of_record || (is_default && (is_new || se.fit || interval != "none"))) {
    return(for_covariates(object, newdata, if (is_default) "response" else type, se.fit, interval, ...))
  }
  if (se.fit || interval != "none") refuse('se.fit and interval are for new covariates. Give type = "response".')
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
    at_rows(object, if (is_surv(source_of(object)$like$response)) newdata else later_rows(object, newdata), at, ...)
  } else {
    at(newdata, ...)
  }
  if (type == "states") values else values[, 1]
}

# Whether `rows` name moments of the record, as opposed to the covariates of new subjects.
has_times <- function(object, rows) {
  left <- source_of(object)$like$response
  if (is_surv(left)) return(FALSE)
  has_left <- is.call(left) && all(intersect(variables_in(left), names(source_of(object)$like$columns)) %in% names(rows))
  has_left || object$time_name %in% names(rows) || !any(object$variables %in% names(rows))
}

for_covariates <- function(object, newdata, type, se.fit, interval, level = 0.95, ...) {
  type <- match.arg(type, c("response", "link", "count", "rate", "duration", "share"))
  is_mean <- type %in% c("response", "link")
  rows <- if (is.null(newdata)) own_rows(object) else as_frame(newdata, "newdata")
  table <- invoke(object, "prediction", exog = rows, which = if (is_mean) "mean" else type, alpha = alpha(level), ...)
  if (type == "link") {
    table$mean_se <- table$mean_se / table$mean
    table[-2] <- log(table[-2])
  }
  shaped <- function(values) {
    if (is_mean || type == "count") return(stats::setNames(values, rownames(rows)))
    matrix(values, nrow(rows), byrow = TRUE, dimnames = list(rownames(rows), names(object$rates)))
  }
  parts <- stats::setNames(lapply(table, shaped), c("fit", "se.fit", "lwr", "upr"))
  fit <- if (interval == "none") parts$fit else if (is.matrix(parts$fit)) parts[-2] else do.call(cbind, parts[-2])
  if (se.fit) list(fit = fit, se.fit = parts$se.fit) else fit
}

own_rows <- function(object) {
  call <- source_of(object)$call
  if (identical(call$name, "apply")) return(call$arguments$new_data)
  rows <- source_of(model_of(object))$call$arguments$data
  if (is.null(rows)) refuse("This fit came from a file, without its rows. Give them.")
  rows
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
