#' Reports and saved results
#'
#' `report()` writes one self-contained page. `save_result()` writes the format that the Python
#' package also reads. Only `saveRDS()` keeps R's formulas and families in working order, so prefer
#' it within R.
#'
#' @param object A fit or a posterior. A bootstrap or a monitor can be saved too.
#' @param path A file. That of a report ends in `.html`, `.md` or `.tex`.
#' @param ... `title`, `horizon`, `bootstrap` and `rng`.
#' @return `path`, invisibly. `load_result()` gives the object.
#' @examplesIf mmppstat_available()
#' fit <- fit_mmpp(date ~ 1, mmppstat_data("coal"), window = c(1851, 1963))
#' load_result(save_result(fit, tempfile(fileext = ".mmpp")))
#' @export
report <- function(object, path, ...) {
  if (!is.null(other <- masked("report", object))) {
    return(hand_on(other, substitute(object), object))
  }
  invoke(object, "report", path = path.expand(path), ...)
  invisible(path)
}

#' @rdname report
#' @export
save_result <- function(object, path) {
  if (inherits(object, "mmppstat_monitor")) {
    invoke(monitored_fit(object), "save_monitor", state = object$state, path = path.expand(path))
  } else {
    invoke(object, "save", path = path.expand(path))
  }
  invisible(path)
}

#' @rdname report
#' @export
load_result <- function(path) {
  if (!utils::file_test("-f", path)) refuse("There is no file ", path, ".")
  invoke(NULL, "unpack", content = readBin(path, "raw", file.size(path)), name = path)
}
