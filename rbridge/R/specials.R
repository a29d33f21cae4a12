# Terms that mean more than a covariate.

ON_ITS_OWN <- "It must be added to the model's own formula, as in time ~ x + frailty(id)."
FRAILTIES <- c(frailty = NA, frailty.gamma = "gamma", frailty.gaussian = "lognormal")

# Where these are still found, they would become plain covariates.
SPECIALS <- list(
  list(names = c(names(FRAILTIES), "cluster"), remedy = ON_ITS_OWN),
  list(names = c("frailty.t", "Error", "re"), remedy = "For a random effect, use frailty(id)."),
  list(names = c("strata", "strat"),
       remedy = "For a level in each stratum, use factor(). Or fit each stratum with subset."),
  list(names = c("ridge", "s", "te", "ti", "t2", "lo"),
       remedy = "For a smooth term of one variable, use pspline(x)."),
  list(names = "tt",
       remedy = "For an effect that changes with time, use a term such as x:trend(time).")
)

# A user may well have a function of such a name.
SHORT_NAMES <- c("s", "te", "ti", "t2", "lo", "tt", "re")

function_name <- function(call) {
  head <- call[[1]]
  if (is.call(head) && one_line(head[[1]]) %in% c("::", ":::")) head <- head[[3]]
  if (is.name(head) || is.character(head)) as.character(head) else ""
}

# Only where a term stands, so that I() keeps R's ordinary meaning.
refuse_specials <- function(term, role, like, environment) {
  if (!is.call(term)) return(invisible())
  name <- function_name(term)
  because <- function(...) refuse("The term ", one_line(term), " cannot be used in ", role, ". ", ...)
  if (name %in% c("+", "-", "*", "/", ":", "^", "(", "%in%")) {
    for (part in as.list(term)[-1]) refuse_specials(part, role, like, environment)
  } else if (name %in% c("|", "||") && !is_condition(term, like)) {
    because("The only random effect is one (1 | id) in the model's own formula. For a logical or, ",
            "write I(a | b).")
  } else if (!(name %in% SHORT_NAMES && is.name(term[[1]]) && is_users_own(name, environment))) {
    for (special in SPECIALS) if (name %in% special$names) because(special$remedy)
  }
}

is_condition <- function(x, like) {
  if (!is.call(x)) return(is.name(x) && is.logical(like$columns[[as.character(x)]]))
  name <- function_name(x)
  if (name %in% c("|", "||", "(")) return(all(vapply(as.list(x)[-1], is_condition, NA, like)))
  name %in% c("<", ">", "<=", ">=", "==", "!=", "!", "&", "%in%", "is.na")
}

is_users_own <- function(name, environment) {
  found <- get0(name, environment, "function")
  !is.null(found) && !isNamespace(environment(found))
}

# The formula without its frailty() and cluster(), and the arguments that those stand for.
without_subject_terms <- function(formula) {
  found <- list()
  note <- function(term, ...) {
    if (any(names(list(...)) %in% names(found))) {
      refuse("The formula takes one frailty and one cluster, so ", one_line(term), " is too many.")
    }
    found <<- c(found, list(...))
    NULL
  }
  rest <- function(term) {
    if (!is.call(term)) return(term)
    name <- function_name(term)
    if (name == "+" && length(term) == 3) {
      return(Reduce(function(a, b) call("+", a, b), Filter(Negate(is.null), lapply(as.list(term)[-1], rest))))
    }
    inner <- if (name == "(") term[[2]] else term
    if (is.call(inner) && function_name(inner) == "|" && identical(inner[[2]], 1) && is.name(inner[[3]])) {
      return(note(term, frailty = as.character(inner[[3]]), frailty_family = "lognormal"))
    }
    if (!name %in% c(names(FRAILTIES), "cluster")) return(term)
    if (length(term) < 2 || !is.name(term[[2]]) || length(term) > 2 + (name == "frailty")) {
      refuse(one_line(term), " must hold just a column's name, and for frailty() any distribution.")
    }
    if (name == "cluster") return(note(term, cluster = as.character(term[[2]])))
    note(term, frailty = as.character(term[[2]]), frailty_family = frailty_family(term, environment(formula)))
  }
  right <- rest(formula[[3]])
  formula[[3]] <- if (is.null(right)) 1 else right
  c(list(formula = formula), found)
}

frailty_family <- function(term, environment) {
  if (length(term) == 2) return(FRAILTIES[[function_name(term)]])
  families <- c(gamma = "gamma", gaussian = "lognormal", lognormal = "lognormal")
  is_it <- is.null(names(term)) || startsWith("distribution", names(term)[3])
  place <- if (is_it) pmatch(eval(term[[3]], environment), names(families)) else NA
  if (!isTRUE(place > 0)) {
    refuse(one_line(term), ' takes distribution = "gamma" or "gaussian". To hold its variance, give fixed.')
  }
  families[[place]]
}

# `given` with what the formula says of frailty and clusters. Either names the subjects by default.
with_subject_terms <- function(given, caller) {
  found <- without_subject_terms(read_formula(given$formula, caller))
  given$written <- read_formula(given$formula, caller)
  if (identical(found$formula, given$written)) return(given)
  if (!"frailty" %in% names(given)) refuse("This model takes no frailty() or cluster().")
  for (name in intersect(c("frailty", "frailty_family"), names(found))) {
    if (is.na(found[[name]])) next
    if (!is.null(given[[name]])) refuse("The formula gives ", name, ", so leave out that argument.")
    given[[name]] <- found[[name]]
  }
  if (is.null(given$groups)) given$groups <- c(found[["frailty"]], found$cluster)[1]
  given$formula <- found$formula
  given$cluster <- found$cluster
  given
}

# As R's own, or survival's, so that neither needs its package's name.
plain_specials <- function(x) {
  if (!is.call(x)) return(x)
  if (function_name(x) %in% c("offset", "pspline")) x[[1]] <- as.name(function_name(x))
  if (function_name(x) %in% c("+", "-", "*", ":", "(")) x[-1] <- lapply(as.list(x)[-1], plain_specials)
  x
}

PSPLINE <- function(x, ..., k = 10, cycle = NULL) {
  refuse_unused(..., .remedy = "pspline() estimates its smoothness. It takes k, the size of its basis, and cycle.")
  invoke(NULL, "time_term", name = "pspline", time = x, k = k, cycle = cycle)
}
