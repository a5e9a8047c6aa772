# The accessors of a fit.

require_std_errors <- function(fit) {
  if (ncol(fit$table) == 1) {
    refuse("this fit has no standard errors; fit it with control = list(std_errors = TRUE)")
  }
}

vcov.curvet_glm <- function(object, complete = TRUE, ...) {
  refuse_extra_arguments("vcov", ...)
  require_std_errors(object)
  covariance <- object$covariance %||% refuse("the model is too large to have its covariance kept")
  kept <- complete | !is.na(object$table[, "Estimate"])
  covariance[kept, kept, drop = FALSE]
}

confint.curvet_glm <- function(object, parm, level = 0.95, ...) {
  refuse_extra_arguments("confint", ...)
  require_std_errors(object)
  if (!is_number(level) || level <= 0 || level >= 1) refuse("level must be between 0 and 1")
  table <- if (missing(parm)) object$table else object$table[parm, , drop = FALSE]
  tails <- c(1 - level, 1 + level) / 2
  df <- if (has_dispersion(object$file)) object$df.residual else Inf
  limits <- table[, "Estimate"] + outer(table[, "Std. Error"], qt(tails, df))
  percents <- format(100 * tails, trim = TRUE, scientific = FALSE, digits = 3)
  dimnames(limits) <- list(rownames(table), paste(percents, "%"))
  limits
}

# As in survival, a Cox model's size is its number of events.
nobs.curvet_glm <- function(object, ...) {
  if (object$family$loss != "cox") return(object$file$fit$rows)
  json_numbers(object$file$inference[["events"]])
}

# R counts an estimated dispersion or theta among the degrees of freedom.
logLik.curvet_glm <- function(object, ...) {
  file <- object$file
  further <- file$loss %in% c("squared", "gamma", "negative-binomial")
  value <- if (object$family$quasi) NA_real_ else json_numbers(file$inference[["log_likelihood"]])
  structure(value, df = parameter_count(file) + further, nobs = nobs(object), class = "logLik")
}

# The default method would return NULL without a word.
residuals.curvet_glm <- function(object, ...) {
  refuse("curvet returns nothing about single rows, so a fit has no residuals; see predict()")
}
