# Values on their way to Python, and back.

tagged <- function(class, ...) structure(list(...), class = paste0("mmppstat_", class))

# Only vectors and lists cross. `lent` collects the keys of the functions that Python may call.
outgoing <- function(x, lent = NULL) {
  if (!is.null(source_of(x))) return(tagged("key", key = key_of(source_of(x))))
  if (inherits(x, "formula")) return(outgoing(described_terms(x), lent))
  if (is.function(x)) return(lend(x, lent))
  if (inherits(x, "POSIXlt")) x <- as.POSIXct(x)
  if (is.null(x) || is.atomic(x)) return(bare(x))
  if (is.data.frame(x)) return(bare_frame(x))
  if (!is.list(x)) refuse("An object of class ", class(x)[1], " cannot be used as an argument.")
  own <- grep("^mmppstat_(call|terms)$", class(x), value = TRUE)
  structure(lapply(unclass(x), outgoing, lent), class = if (length(own)) own)
}

lend <- function(f, lent) {
  if (is.null(lent)) refuse("A function cannot be passed on its own.")
  key <- format(session$count <- session$count + 1, scientific = FALSE)
  session$functions[[key]] <- f
  lent$keys <- c(lent$keys, key)
  tagged("function", key = key)
}

bare <- function(x) {
  if (is.null(x)) return(NULL)
  kept <- attributes(x)[intersect(names(attributes(x)), c("class", "levels", "units", "dim"))]
  if (inherits(x, "POSIXct")) kept$tzone <- zone_of(x)
  if (is.factor(x)) kept$levels <- utf8(kept$levels)
  if (!inherits(x, "difftime")) kept$units <- NULL
  attributes(x) <- if (length(kept)) kept
  if (is.character(x)) utf8(x) else x
}

# In the C locale, enc2utf8() would spell out bytes that are UTF-8 already.
utf8 <- function(x) {
  if (isTRUE(l10n_info()$`UTF-8`) || all(validUTF8(x))) x else enc2utf8(x)
}

zone_of <- function(times) {
  named <- c(attr(times, "tzone")[1], Sys.getenv("TZ"))
  if (any(nzchar(named))) return(named[nzchar(named)][1])
  link <- Sys.readlink("/etc/localtime")
  # Sys.timezone() asks systemd first, which complains where it is not running.
  if (grepl("zoneinfo/", link)) sub(".*zoneinfo/", "", link) else suppressWarnings(Sys.timezone())
}

# Columns that are lists or matrices stay behind.
bare_frame <- function(frame) {
  columns <- lapply(frame, function(x) if (inherits(x, "POSIXlt")) as.POSIXct(x) else x)
  columns <- columns[vapply(columns, function(x) is.atomic(x) && NCOL(x) == 1, NA)]
  structure(lapply(columns, bare), names = utf8(as.character(names(columns))), class = "data.frame",
            row.names = .row_names_info(frame, 0L))
}

# The kinds of the data's columns and of its times, without their values.
likeness <- function(data, times) {
  empty <- function(x) {
    if (inherits(x, "POSIXlt")) x <- as.POSIXct(x)
    if (is.atomic(x) && is.null(dim(x))) x[0]
  }
  list(columns = lapply(data, empty), time = empty(times))
}

# Gives back the classes, levels and time zones that Python has no place for.
like_data <- function(value, like) {
  if (is.null(like)) return(value)
  if (!is.data.frame(value)) return(like_time(value, like$time))
  for (place in seq_along(value)) {
    own <- like$columns[[names(value)[place]]]
    x <- value[[place]]
    value[[place]] <- like_column(x, if (is_time(x) && !is_time(own)) like$time else own)
  }
  value
}

is_time <- function(x) inherits(x, c("Date", "POSIXct", "difftime"))

like_column <- function(x, own) {
  if (is.factor(own) && (is.factor(x) || is.character(x)) && all(x %in% c(levels(own), NA))) {
    return(`attributes<-`(match(x, levels(own)), attributes(unname(own))))
  }
  if (is.double(own) && !is.object(own) && is.integer(x) && !is.factor(x)) return(as.double(x))
  if (is.character(own) && all(is.na(x))) return(as.character(x))
  like_time(x, own)
}

like_time <- function(x, own) {
  if (inherits(x, "difftime") && inherits(own, "difftime")) return(`units<-`(x, units(own)))
  if (!inherits(x, c("Date", "POSIXct")) || !inherits(own, c("Date", "POSIXct"))) return(x)
  seconds <- as.numeric(x) * if (inherits(x, "Date")) 86400 else 1
  if (inherits(own, "POSIXct")) return(.POSIXct(seconds, attr(own, "tzone")))
  days <- seconds / 86400
  if (is.integer(own) && all(days %% 1 == 0, na.rm = TRUE)) {
    structure(as.integer(days), class = class(own))
  } else {
    .Date(days)
  }
}
