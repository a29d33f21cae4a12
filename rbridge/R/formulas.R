# The right side of a formula. Python decides on which rows it is needed, and R evaluates it there.

one_line <- function(expression) paste(trimws(deparse(expression, 500L)), collapse = " ")

# With its own copies of the functions and constants that it names, so that it means the same
# in another process. `columns` are the names that the data provide.
right_side <- function(formula, columns, like, role) {
  if (is.character(formula)) {
    formula <- stats::as.formula(paste("~", sub("^\\s*~", "", formula)), globalenv())
  }
  if (!inherits(formula, "formula")) refuse(role, " must be a formula, such as ~ x.")
  right <- plain_specials(formula[[length(formula)]])
  if ("." %in% all.vars(right)) refuse("Name the terms of ", role, " in place of the dot.")
  refuse_specials(right, role, like, environment(formula))
  terms <- stats::terms(stats::as.formula(call("~", right)))
  if (!attr(terms, "intercept")) {
    refuse("The terms of ", role, " must keep their intercept, which is each state's own ",
           "parameter. Remove the 0 or -1.")
  }
  if (!length(c(attr(terms, "term.labels"), attr(terms, "offset")))) return(NULL)

  own <- new.env(parent = globalenv())
  variables <- variables_in(right)
  specials <- c(if (length(attr(terms, "offset"))) "offset",
                if (!is_users_own("pspline", environment(formula))) intersect("pspline", all.names(right)))
  hidden <- c(intersect(variables, columns), "trend", "cycle", specials)
  keep_copies(setdiff(all.names(right), hidden), variables, environment(formula), own)
  structure(stats::as.formula(call("~", right), own), like = like, specials = specials,
            contrasts = getOption("contrasts"))
}

# Also of what the user's own functions take from the workspace.
keep_copies <- function(names, variables, from, own) {
  for (name in setdiff(names, names(own))) {
    found <- get0(name, from, if (name %in% variables) "any" else "function")
    if (is.null(found) || identical(found, baseenv()[[name]])) next
    own[[name]] <- found
    if (is.function(found) && identical(environment(found), globalenv())) {
      environment(own[[name]]) <- own
      free <- setdiff(all.names(body(found)), names(formals(found)))
      keep_copies(intersect(free, names(globalenv())), free, globalenv(), own)
    }
  }
}

# all.vars() would take the names of list elements and of a function's arguments too.
variables_in <- function(x) {
  if (!is.call(x)) return(if (is.name(x)) setdiff(as.character(x), ""))
  head <- if (is.name(x[[1]])) as.character(x[[1]]) else ""
  if (head %in% c("$", "@")) return(variables_in(x[[2]]))
  if (head %in% c("::", ":::")) return(NULL)
  if (head == "function") return(setdiff(variables_in(x[[3]]), names(x[[2]])))
  unique(unlist(lapply(as.list(x)[-1], variables_in)))
}

described_terms <- function(formula) {
  variables <- variables_in(formula[[2]])
  is_known <- function(name) {
    found <- get0(name, environment(formula))
    # A function is no missing column if it is an argument, such as contr.sum.
    !is.null(found) && !(is.function(found) && name %in% labels(stats::terms(formula)))
  }
  tagged("terms", text = one_line(formula[[2]]), variables = as.list(variables),
         known = as.list(Filter(is_known, variables)), matrix = design_function(formula),
         specials = as.list(attr(formula, "specials")))
}

# The first rows that it sees fix the levels, knots and polynomials, as in predict.lm().
design_function <- function(formula) {
  like <- attr(formula, "like")
  contrasts <- attr(formula, "contrasts")
  specials <- list(offset = stats::offset, pspline = PSPLINE)[attr(formula, "specials")]
  terms <- stats::terms(stats::as.formula(
    call("~", formula[[2]]), list2env(c(TIME_TERMS, specials), parent = environment(formula))
  ))
  basis <- NULL
  function(rows) {
    earlier <- options(contrasts = contrasts)
    on.exit(options(earlier))
    rows <- like_data(rows, like)
    if (is.null(basis)) {
      longer <- rows[c(1, seq_len(nrow(rows))), , drop = FALSE]
      if (nrow(stats::model.frame(terms, longer, na.action = stats::na.pass)) != nrow(longer)) {
        stop("its variables must be columns of the data", call. = FALSE)
      }
      frame <- stats::model.frame(terms, rows, na.action = stats::na.pass,
                                  drop.unused.levels = TRUE)
      terms <<- attr(frame, "terms")
      basis <<- list(levels = stats::.getXlevels(terms, frame),
                     contrasts = attr(stats::model.matrix(terms, frame), "contrasts"))
    }
    rows[] <- lapply(rows, `attr<-`, "contrasts", NULL)
    frame <- stats::model.frame(terms, rows, na.action = stats::na.pass, xlev = basis$levels)
    matrix <- stats::model.matrix(terms, frame, basis$contrasts)
    offsets <- as.matrix(frame[if (!is.null(specials$offset)) attr(terms, "offset")])
    labels <- c(labels(terms)[attr(matrix, "assign")], colnames(offsets))
    matrix <- cbind(matrix[, -1, drop = FALSE], offsets)
    dimnames(matrix) <- list(NULL, paste0(colnames(matrix), "\037", labels))
    as.data.frame(matrix, optional = TRUE)
  }
}

TIME_TERMS <- list(
  trend = function(time) invoke(NULL, "time_term", name = "trend", time = time),
  cycle = function(time, period, harmonics = 1) {
    waves <- invoke(NULL, "time_term", name = "cycle", time = time, period = period,
                    harmonics = harmonics)
    `colnames<-`(waves, sprintf("[%s%d]", c("cos", "sin"), rep(seq_len(harmonics), each = 2)))
  }
)

# Each name is a column, columns joined by +, or a formula.
read_marks <- function(marks, environment, columns, like) {
  if (is.object(marks) || !is.list(marks) || sum(nzchar(names(marks))) < length(marks)) {
    refuse("marks names a family for each column, as in list(size = mark_exponential()).")
  }
  unname(Map(function(key, family) {
    if (!inherits(family, "mmppstat_mark")) {
      refuse("The mark ", key, " needs a family, such as mark_normal() with its brackets.")
    }
    sides <- if (key %in% columns) key else trimws(strsplit(key, "~", fixed = TRUE)[[1]])
    own <- sides[1]
    if (!own %in% columns) own <- trimws(strsplit(own, "+", fixed = TRUE)[[1]])
    terms <- if (length(sides) > 1) {
      formula <- stats::as.formula(paste("~", paste(sides[-1], collapse = "~")), environment)
      right_side(formula, columns, like, paste("the mark", own[1]))
    }
    list(columns = as.list(own), terms = if (is.null(terms)) "1" else terms, family = family)
  }, names(marks), marks))
}

read_transitions <- function(given, columns, like) {
  one <- function(formula) {
    if (inherits(formula, "formula") && length(formula) == 3) {
      caution("The left side of transitions is not used. Write it as ~ x.")
    }
    right_side(formula, columns, like, "transitions")
  }
  if (inherits(given, "formula") || is.null(names(given))) return(one(given))
  lapply(as.list(given), function(formula) c(one(formula), "1")[[1]])
}
