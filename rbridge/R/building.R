# From the arguments of a fitting function to its model, and on to the result.

FIT_ARGUMENTS <- c("start_params", "method", "n_starts", "rng", "priors")
SAMPLE_ARGUMENTS <- c("draws", "chains", "rng", "priors", "tune", "method", "start_params",
                      "n_jobs", "progress")

# `data` with the formula's left side as a column.
with_response <- function(data, formula) {
  force(data)
  if (is_surv(formula[[2]])) {
    for (part in surv_parts(formula[[2]])) data <- with_response(data, `[[<-`(formula, 2, part))
    return(data)
  }
  values <- tryCatch(eval(formula[[2]], data, environment(formula)), error = identity)
  name <- response_name(formula)
  if (inherits(values, "error") || is.function(values)) {
    refuse("The formula's left side, ", name, ", is not in the data",
           if (length(data)) paste0(", whose columns are ", toString(names(data), 200)), ".")
  }
  if (inherits(values, "datetimes")) values <- from_sslib_times(values)
  if (is.null(data)) data <- data.frame(row.names = seq_along(values))
  if (length(values) != nrow(data) || (is.list(values) && !inherits(values, "POSIXlt"))) {
    refuse("The formula's left side, ", name, ", must have a value for each row of the data.")
  }
  data[[name]] <- values
  data
}

is_surv <- function(left) is.call(left) && function_name(left) == "Surv"

surv_parts <- function(left) {
  parts <- tryCatch(as.list(match.call(function(time, time2, event) NULL, left))[-1], error = identity)
  if (inherits(parts, "error") || length(parts) != 3) {
    refuse(one_line(left), " must have three arguments, as in Surv(start, stop, status), with a row ",
           "for each interval at risk.")
  }
  unname(parts)
}

response_name <- function(formula) {
  if (is_surv(formula[[2]])) {
    return(vapply(surv_parts(formula[[2]]), function(part) response_name(call("~", part)), ""))
  }
  if (is.name(formula[[2]])) as.character(formula[[2]]) else one_line(formula[[2]])
}

as_frame <- function(data, name = "data") {
  if (inherits(data, "catalogue")) return(from_sslib(data))
  if (!(is.null(data) || is.list(data) || is.matrix(data))) {
    refuse(name, " must be a data frame, and not an object of class ", class(data)[1], ".")
  }
  if (!is.null(data)) as.data.frame(data, optional = TRUE)
}

read_formula <- function(formula, caller) {
  if (is.character(formula) && length(formula) == 1) formula <- stats::as.formula(formula, caller)
  if (!inherits(formula, "formula") || length(formula) != 3) {
    refuse("formula needs the times on its left, as in time ~ 1.")
  }
  formula
}

# So that streams called 1 and 2 do not give names such as rate.1.0.
whole_as_integer <- function(x) {
  is_whole <- is.double(x) && !is.object(x) && all(x %% 1 == 0 & abs(x) < 2^31, na.rm = TRUE)
  if (is_whole) as.integer(x) else x
}

with_whole_labels <- function(data, names) {
  for (name in intersect(names, names(data))) data[[name]] <- whole_as_integer(data[[name]])
  data
}

# The data and the window. A condition on the subjects takes away their windows too.
subsetted <- function(data, given, condition, environment) {
  chosen <- function(frame) {
    rows <- eval(condition, frame, environment)
    if (anyNA(rows)) {
      refuse("subset is NA in row ", which(is.na(rows))[1], ". Make it TRUE or FALSE there.")
    }
    if (is.null(rows)) frame else frame[rows, , drop = FALSE]
  }
  window <- given[["window"]]
  id <- given[["groups"]]
  is_listed <- is.data.frame(window) && length(id) == 1 && id %in% names(window)
  used <- intersect(variables_in(condition), c(names(data), names(window)))
  if (is_listed && length(used) && all(used %in% names(window))) {
    left_out <- setdiff(window[[id]], chosen(window)[[id]])
    return(list(data[!data[[id]] %in% left_out, , drop = FALSE], chosen(window)))
  }
  kept <- chosen(data)
  if (is_listed && length(emptied <- setdiff(data[[id]], kept[[id]]))) {
    caution("subset leaves ", length(emptied), " subjects without events, whose windows still ",
            "count. To leave subjects out, give a condition on the columns of window.")
  }
  if (!is.data.frame(window) && length(id) == 1 && id %in% names(data)) {
    has_own_time <- "width" %in% names(given) || is_surv(read_formula(given$formula, environment)[[2]])
    kept <- without_emptied(kept, data, id, has_own_time)
  }
  if ("width" %in% names(given) && is.null(given[["time"]]) && is.null(id) &&
      any(diff(match(rownames(kept), rownames(data))) != 1)) {
    refuse("subset leaves holes between the bins. Give time, so that they stay holes.")
  }
  list(kept, window)
}

# Without a frame of windows, a subject is known only by its rows.
without_emptied <- function(kept, data, id, has_own_time) {
  emptied <- setdiff(data[[id]], c(as.vector(kept[[id]]), NA))
  if (!length(emptied)) return(kept)
  if (!has_own_time && sum(data[[id]] %in% kept[[id]]) > nrow(kept)) {
    caution("subset leaves ", length(emptied), " of the subjects without events (", id, " ",
            toString(emptied, 40), "). They drop out with their time at risk, so the rates are too ",
            "high. To keep them, give window as a data frame of ", id, ", start and end.")
  }
  # Python takes an unused level for a subject that it was not told of.
  if (is.factor(kept[[id]])) kept[[id]] <- factor(kept[[id]], setdiff(levels(kept[[id]]), emptied))
  kept
}

# `earlier` is a model whose parameters are to hold in this one.
build_model <- function(kind, given, subset, caller, earlier = NULL) {
  formula <- read_formula(given$formula, caller)
  written <- if (is.null(given$written)) formula else given$written
  data <- with_response(as_frame(given$data), formula)
  for (name in intersect(c("streams", "groups", "frailty", "terminal", "exposure"), names(given))) {
    if (inherits(given[[name]], "formula")) given[[name]] <- one_line(given[[name]][[2]])
  }
  if (!is.null(subset)) {
    given[c("data", "window")] <- subsetted(data, given, subset, environment(formula))
    data <- given$data
  }

  response <- response_name(formula)
  options <- given[setdiff(names(given), c("formula", "data", "written", "cluster"))]
  if (inherits(options$shared, "formula")) options$shared <- labels(stats::terms(options$shared))
  times <- if ("time" %in% names(options)) options[["time"]] else response[1]
  like <- likeness(data, if (is.character(times) && length(times) == 1) data[[times]] else times)
  like$response <- formula[[2]]
  for (side in Filter(is.data.frame, options[c("covariates", "window")])) {
    own <- setdiff(names(side), c(names(like$columns), "start", "end"))
    like$columns <- c(like$columns, likeness(side[own], NULL)$columns)
  }
  columns <- c(names(data), names(options[["covariates"]]), names(options[["window"]]))
  options$terms <- right_side(formula, columns, like, "the formula")
  if (!is.null(options[["transitions"]])) {
    options$transitions <- read_transitions(options$transitions, columns, like)
  }
  if (!is.null(options[["marks"]])) {
    options$marks <- read_marks(options$marks, environment(formula), columns, like)
  }
  if (!is.null(earlier)) options <- with_basis_of(earlier, options)
  for (name in intersect(c("streams", "groups", "frailty"), names(options))) {
    options[name] <- list(whole_as_integer(options[[name]]))
    if (length(options[[name]]) == 1) data <- with_whole_labels(data, options[[name]])
  }
  parts <- list(model = kind, data = data, response = response, formula = one_line(written),
                version = 2L)
  model <- evaluate(remote_call(NULL, "build_model", c(parts, options)), like)
  attr(model, "formula") <- written
  model
}

# The arguments in a call of `f`, but for its dots and subset.
own_arguments <- function(frame, f) {
  names <- setdiff(names(formals(f)), c("...", "subset"))
  sapply(names, get, envir = frame, simplify = FALSE)
}

with_call <- function(result, model, call) {
  result$call <- call
  result$formula <- attr(model, "formula")
  result
}

# Called only as the body of a fitting function.
fit_model <- function(.kind, ...) {
  given <- own_arguments(parent.frame(), sys.function(-1))
  call <- match.call(sys.function(-1), sys.call(-1), envir = parent.frame(2))
  # Dated bins may imply their width, unless one was asked for.
  if ("width" %in% setdiff(names(given), names(call))) given["width"] <- list(NULL)
  given <- with_subject_terms(given, parent.frame(2))
  own <- setdiff(names(given), c(FIT_ARGUMENTS, "params"))
  carried <- if (inherits(given[["params"]], "mmppstat_carried")) given[["params"]]
  if (!is.null(carried)) given$params <- carried$params
  model <- build_model(.kind, given[own], substitute(subset, parent.frame()), parent.frame(2),
                       carried$model)
  searching <- given[intersect(FIT_ARGUMENTS, names(given))]
  if (is.null(given[["params"]])) {
    errors <- if (!is.null(given$cluster)) list(cov_type = "cluster", cov_kwds = list(groups = given$cluster))
    request <- remote_call(model, "fit", c(searching, errors, list(...)))
  } else {
    caution_unsearched(c(searching, list(`cluster()` = given$cluster)))
    request <- remote_call(model, "smooth", c(given["params"], list(...)))
  }
  with_call(evaluate(request), model, call)
}

sample_model <- function(kind, given, subset, call, caller) {
  given$rng <- seed(given$rng)
  is_setting <- names(given) %in% SAMPLE_ARGUMENTS
  model <- build_model(kind, given[!is_setting], subset, caller)
  with_call(evaluate(remote_call(model, "sample", given[is_setting])), model, call)
}
