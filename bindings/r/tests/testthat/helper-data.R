library(survival)
library(testthat)

# The program's default tolerance is 1e-6 of a standard error.
expect_close <- function(actual, expected) expect_equal(actual, expected, tolerance = 1e-6)

expect_refusal <- function(code, pattern) expect_error(code, pattern, class = "curvet_error")

make_study <- function(rows = 450) {
  withr::local_seed(1)
  age <- runif(rows, 20, 80)
  arm <- factor(sample(c("placebo", "low", "high"), rows, TRUE), c("placebo", "low", "high"))
  score <- (age - 50) / 40 + (arm == "high") / 2
  trials <- rpois(rows, 4) + 1
  study <- data.frame(
    age, arm, trials, sex = sample(c("f", "m"), rows, TRUE), smoker = runif(rows) < 0.3,
    dose = replace(rlnorm(rows), seq(5, rows, 20), NA), w = sample(3, rows, TRUE),
    sick = rbinom(rows, 1, plogis(score)), cured = rbinom(rows, trials, plogis(score)),
    visits = rnbinom(rows, size = 2, mu = exp(score + 1)), cost = rgamma(rows, 2, exp(-score)),
    time = ceiling(rexp(rows, exp(score)) * 20), site = rep_len(c("north", "south", "west"), rows)
  )
  study$clinic <- paste(study$site, sample(10, rows, TRUE))
  study <- study[order(study$site), ]
  row.names(study) <- NULL
  study
}

study <- make_study()
sites <- split(study, study$site)

# glm takes its covariance from the step before the last, so it is run again from its own answer.
settled_glm <- function(...) {
  call <- match.call(glm, sys.call())
  call[[1]] <- quote(glm)
  call$control <- list(epsilon = 1e-14, maxit = 100)
  for (i in 1:3) {
    fit <- suppressWarnings(eval(call, parent.frame()))
    call$start <- replace(coef(fit), is.na(coef(fit)), 0)
  }
  fit
}

expect_same_fit <- function(fit, reference) {
  # In standard errors, since a coefficient near 0 has few exact digits.
  expect_identical(is.na(coef(fit)), is.na(coef(reference)))
  expect_lt(max(abs(coef(fit) - coef(reference)) / sqrt(diag(vcov(reference))), na.rm = TRUE), 2e-6)
  expect_close(vcov(fit), vcov(reference))
  expect_close(coef(summary(fit)), coef(summary(reference)))
  expect_close(deviance(fit), deviance(reference))
  expect_close(fit$null.deviance, reference$null.deviance)
  expect_equal(df.residual(fit), df.residual(reference))
  expect_equal(fit$df.null, reference$df.null)
  expect_equal(nobs(fit), nobs(reference))
}

# Fits the same arguments with curvet_glm on the sites and with glm on their stacked rows.
expect_as_glm <- function(formula, family, ..., data = sites) {
  stacked <- if (is.data.frame(data)) data else do.call(rbind, data)
  arguments <- c(list(formula, family), eval(substitute(alist(...))))
  fit <- do.call(curvet_glm, c(arguments, data = list(data)))
  reference <- do.call(settled_glm, c(arguments, data = list(stacked)))
  expect_same_fit(fit, reference)
  expect_close(predict(fit), predict(reference))
  invisible(list(fit = fit, reference = reference))
}
