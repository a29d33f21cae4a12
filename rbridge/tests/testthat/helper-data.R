needs_python <- function() skip_if_not(mmppstat_available(), "the Python package is not there")

CHAIN <- c("q[0->1]" = 0.2, "q[1->0]" = 0.4, "rate[0]" = 1, "rate[1]" = 5)

coal_fit <- function(...) {
  fit_mmpp(date ~ 1, mmppstat_data("coal"), window = c(1851, 1963), time_unit = "year", ...)
}

# Simulated subjects with Poisson counts, so that glm() is an independent answer.
subjects <- function() {
  set.seed(1)
  people <- data.frame(id = sprintf("p%02d", 1:60), start = 0, end = runif(60, 5, 15), age = runif(60, 20, 80),
                       arm = factor(rep(c("placebo", "low", "high"), 20), c("placebo", "low", "high", "unused")))
  people$count <- rpois(60, people$end * exp(people$age / 80 - as.integer(people$arm) / 4))
  rows <- rep(seq_len(60), people$count)
  list(people = people, events = data.frame(id = people$id[rows], time = runif(length(rows), 0, people$end[rows])))
}

there_and_back <- function(x) {
  like <- mmppstat:::likeness(x, NULL)
  mmppstat:::evaluate(mmppstat:::remote_call(NULL, "identity", list(value = x)), like)
}
