# Methods for broom, which R registers once the package generics is loaded.

as_tidy_table <- function(columns) {
  table <- list2DF(lapply(columns, unname))
  if (requireNamespace("tibble", quietly = TRUE)) tibble::as_tibble(table) else table
}

tidy.curvet_glm <- function(x, conf.int = FALSE, conf.level = 0.95, exponentiate = FALSE, ...) {
  positions <- coefficient_positions(x)
  rescale <- if (exponentiate) exp else identity
  columns <- list(term = rownames(positions)[row(positions)], estimate = rescale(x$table[, 1]))
  if (x$family$loss == "multinomial") {
    columns <- c(list(y.level = colnames(positions)[col(positions)]), columns)
  }
  if (ncol(x$table) > 1) {
    columns[c("std.error", "statistic", "p.value")] <- lapply(2:4, function(j) x$table[, j])
  }
  if (conf.int) {
    limits <- rescale(confint(x, level = conf.level))
    columns[c("conf.low", "conf.high")] <- list(limits[, 1], limits[, 2])
  }
  as_tidy_table(columns)
}

glance.curvet_glm <- function(x, ...) {
  as_tidy_table(list(null.deviance = x$null.deviance, df.null = x$df.null,
                     logLik = as.numeric(logLik(x)), AIC = AIC(x),
                     BIC = BIC(x), deviance = x$deviance, df.residual = x$df.residual,
                     nobs = nobs(x)))
}
