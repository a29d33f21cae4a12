# Prints the seconds of a log-normal Poisson fit to each subject's total, and its estimates.
arguments <- commandArgs(TRUE)
totals <- read.csv(arguments[1])
invisible(loadNamespace("lme4"))
formula <- n ~ x0 + x1 + x2 + x3 + x4 + offset(log(time)) + (1 | id)
seconds <- system.time(fit <- lme4::glmer(formula, totals, poisson, nAGQ = as.integer(arguments[2])))
effects <- lme4::fixef(fit)
cat(format(c(seconds[["elapsed"]], exp(effects[1]), effects[-1], lme4::getME(fit, "theta")^2), digits = 12))
