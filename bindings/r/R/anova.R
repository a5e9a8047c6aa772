# Analysis of deviance. The program gives the deviances and checks that the fits can be compared.
# R's stat.anova tests the table, since R scales every row by the largest model's dispersion.

anova.curvet_glm <- function(object, ..., test = NULL) {
  fits <- list(object, ...)
  if (!all(vapply(fits, inherits, NA, "curvet_glm"))) {
    refuse("anova() of a curvet fit takes only other such fits, and test")
  }
  for (fit in fits) {
    if (is_penalised(fit$file) || !fit$converged || is.na(fit$deviance)) {
      refuse("anova() needs converged fits, with no penalty and with standard errors")
    }
  }
  largest <- fits[[which.min(vapply(fits, df.residual, 0))]]
  test <- choose_test(test, has_dispersion(largest$file))
  table <- if (length(fits) == 1) table_of_terms(object) else table_of_fits(fits)
  heading <- c("Analysis of Deviance Table\n", attr(table, "heading"))
  df <- if (has_dispersion(largest$file)) largest$df.residual else Inf
  table <- stat.anova(table, test, largest$dispersion, df, nobs(largest))
  structure(table, heading = heading, class = c("anova", "data.frame"))
}

choose_test <- function(test, has_dispersion) {
  allowed <- c(if (has_dispersion) "F", "Chisq", "LRT")
  if (is.null(test)) return(allowed[1])
  if (!is_string(test) || !test %in% allowed) refuse("test must be one of ", quoted(allowed))
  test
}

deviance_table <- function(df, deviance, names) {
  data.frame("Resid. Df" = df, "Resid. Dev" = deviance, Df = c(NA, -diff(df)),
             Deviance = c(NA, -diff(deviance)), row.names = names, check.names = FALSE)
}

table_of_fits <- function(fits) {
  for (i in seq_along(fits)[-1]) check_comparable(fits[c(i - 1, i)], c(i - 1, i))
  # Each negative binomial's deviance is for its own theta, so only the likelihoods compare.
  by_likelihood <- fits[[1]]$family$loss == "negative-binomial"
  deviances <- vapply(fits, function(fit) {
    if (by_likelihood) -2 * as.numeric(logLik(fit)) else fit$deviance
  }, 0)
  formulas <- vapply(fits, function(fit) deparse1(fit$formula), "")
  structure(deviance_table(vapply(fits, df.residual, 0), deviances, seq_along(fits)), heading = c(
    paste0("Model ", seq_along(fits), ": ", formulas, collapse = "\n"),
    if (by_likelihood) "Resid. Dev is -2 times the log-likelihood, at each model's own theta"
  ))
}

# The program saw only the rows that R kept, so it cannot tell which of the data's they were.
check_comparable <- function(pair, numbers) {
  rows <- lapply(pair, function(fit) sort(fit[["model"]][["(row)"]]))
  if (!identical(rows[[1]], rows[[2]])) {
    refuse("models ", numbers[1], " and ", numbers[2], " were fitted to different rows; ",
           "fit the smaller again with rows_of = the larger")
  }
  with_folder(function(folder) {
    files <- paste("model", numbers)
    for (i in 1:2) write_text(pair[[i]]$json, file.path(folder, files[i]))
    aliases <- c(pair[[1]]$aliases, pair[[2]]$aliases)
    run_program("compare", files, folder, function(text) restore_names(text, aliases))
  })
}

# Adds the terms one at a time, which takes a fit for each but the last.
table_of_terms <- function(fit) {
  if (fit$family$loss == "negative-binomial") {
    refuse("each negative binomial model has its own theta, so give anova() the fits to compare")
  }
  if (!fit$request$settings$vcov$kind %in% c("model", "quasi")) {
    caution("the fit has robust standard errors, which these tests do not use")
  }
  strata <- terms_using(fit$terms, strata_variables(fit$terms, fit$family))
  terms <- setdiff(seq_along(labels(fit$terms)), strata)
  refit <- if (is.null(fit$connection)) refit_local else refit_remote
  files <- lapply(terms, function(term) if (term == max(terms)) fit$file else refit(fit, term))
  rows <- fit$file$fit$rows
  if (any(vapply(files, function(file) file$fit$rows != rows || !file$fit$converged, NA))) {
    refuse("a smaller model did not converge, or the sites' rows have changed since the fit")
  }
  table <- deviance_table(
    c(fit$df.null, rows - vapply(files, parameter_count, 0)),
    c(fit$null.deviance, vapply(files, function(file) file$inference[["deviance"]], 0)),
    c("NULL", labels(fit$terms)[terms])
  )
  structure(table[c("Df", "Deviance", "Resid. Df", "Resid. Dev")], heading = c(
    paste("Model:", model_text(fit)), paste("Response:", deparse1(fit$formula[[2]])),
    "Terms added sequentially (first to last)\n"
  ))
}
