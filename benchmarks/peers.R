# Fits by one package of R, for tools.py. Each line of input is a variant, a family, a number of
# components, the times, and for each time whether it ended. Each answer is "fit:", the seconds, the
# weights, the shapes (or mu) and the scales (or sigma); or "fit:" alone if the package failed.
suppressMessages(library(commandArgs(TRUE)[1], character.only = TRUE))
most_seconds <- 60

by_rebmix <- function(strategy) function(times, ended, family, k) {
  fit <- REBMIX(
    Dataset = list(data.frame(times)), Preprocessing = "histogram", cmin = k, cmax = k,
    pdf = sub("weibull", "Weibull", family), EMcontrol = new("EM.Control", strategy = strategy)
  )
  theta <- fit@Theta[[1]]
  first <- unlist(theta[startsWith(names(theta), "theta1")])
  second <- unlist(theta[startsWith(names(theta), "theta2")])
  c(fit@w[[1]], if (family == "lognormal") c(first, second) else c(second, first))
}

variants <- list(
  mixR = function(times, ended, family, k) {
    fit <- do.call(mixfit, list(times, ncomp = k, family = sub("lognormal", "lnorm", family)))
    c(fit$pi, switch(family,
      weibull = c(fit$k, fit$lambda),
      lognormal = c(fit$mulog, fit$sdlog),
      gamma = c(fit$alpha, 1 / fit$lambda)
    ))
  },
  rebmix = by_rebmix("none"),
  rebmix_em = by_rebmix("best"),
  mixtools = function(times, ended, family, k) switch(family,
    weibull = with(weibullRMM_SEM(times, ended, k = k), c(lambda, shape, scale)),
    lognormal = with(normalmixEM(log(times), k = k), c(lambda, mu, sigma)),
    gamma = with(gammamixEM(times, k = k), c(lambda, gamma.pars[1, ], gamma.pars[2, ]))
  )
)

answer <- function(words) {
  rows <- matrix(as.numeric(words[-(1:3)]), ncol = 2)
  sink(nullfile())
  setTimeLimit(cpu = most_seconds)
  on.exit({setTimeLimit(); sink()})
  set.seed(1)
  begun <- proc.time()
  found <- variants[[words[1]]](rows[, 1], rows[, 2], words[2], as.integer(words[3]))
  c(sum((proc.time() - begun)[1:2]), found)
}

input <- file("stdin", "r")
while (length(line <- readLines(input, 1))) {
  found <- tryCatch(answer(strsplit(line, " ")[[1]]), error = function(e) numeric())
  cat("\nfit:", sprintf("%.17g", found), "\n")
  flush(stdout())
}
