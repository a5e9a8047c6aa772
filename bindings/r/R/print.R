# A fit and its summary, as text.

summary.curvet_glm <- function(object, ...) {
  refuse_extra_arguments("summary", ...)
  figures <- c("call", "deviance", "null.deviance", "df.residual", "dispersion", "theta")
  structure(c(unclass(object)[figures],
              list(coefficients = object$table, aic = AIC(object), fit = object)),
            class = "summary.curvet_glm")
}

print.curvet_glm <- function(x, digits = max(3, getOption("digits") - 3), ...) {
  print_heading(x, digits)
  print(x$coefficients, digits = digits)
  print_figures(x, digits)
  invisible(x)
}

print.summary.curvet_glm <- function(x, digits = max(3, getOption("digits") - 3), ...) {
  print_heading(x$fit, digits)
  if (ncol(x$coefficients) == 1) {
    print(x$coefficients, digits = digits)
  } else {
    printCoefmat(x$coefficients, digits = digits, ...)
  }
  print_figures(x$fit, digits)
  invisible(x)
}

# Prints "Name: text" for each argument that is not NULL.
print_fields <- function(...) {
  fields <- unlist(list(...))
  writeLines(paste(format(paste0(names(fields), ":")), fields))
}

model_text <- function(fit) {
  family <- fit$family
  if (family$loss == "cox") {
    return(if (length(fit$sites) == 1) "Cox" else "Cox, stratified by site")
  }
  paste0(family$name, ", ", family$link, " link",
         if (!is.null(family$power)) paste(", power", family$power),
         if (family$loss == "logistic" && length(fit$classes) > 1) {
           paste0("; ", toString(fit$classes[-1]), " against ", fit$classes[1])
         })
}

rows_text <- function(fit) {
  dropped <- length(fit$na.action) + (fit$file$fit$dropped_rows %||% 0)
  paste0(format(fit$file$fit$rows, big.mark = ","),
         if (length(fit$sites) > 1) paste(", from", toString(unique(fit$model[["(site)"]]))),
         if (!is.null(fit$connection)) paste(", through", fit$connection$server),
         if (dropped > 0) {
           paste0("; ", format(dropped, big.mark = ","), " more left out for missing values")
         })
}

print_heading <- function(fit, digits) {
  run <- fit$file$fit
  vcov <- fit$request$settings$vcov
  references <- if (!is.null(fit$connection)) vapply(fit$xlevels, `[`, "", 1)
  cat("\nCall:\n", paste(deparse(fit$call, nlines = 10), collapse = "\n"), "\n\n", sep = "")
  print_fields(
    Model = model_text(fit), Rows = rows_text(fit), Where = fit$file[["where"]],
    Weights = if (!is.null(fit$connection)) fit$file$weight_column,
    Reference = if (length(references) > 0) toString(paste0(names(references), "=", references)),
    Penalty = if (is_penalised(fit$file)) {
      paste0("l2 = ", signif(fit$l2, digits), ", l1 = ", signif(fit$l1, digits),
             if (ncol(fit$table) > 1) "; so tests are only a rough guide")
    },
    "Std. errors" = switch(vcov$kind, model = NULL, cluster = {
      paste("for", fit$file$inference$clusters, "clusters of", vcov$cluster)
    }, vcov$kind),
    "Sites left out" = if (length(run$omitted) > 0) toString(run$omitted),
    "NOT CONVERGED" = if (!fit$converged) run$stopped %||% "stopped early"
  )
  cat("\nCoefficients:\n")
}

print_figures <- function(fit, digits) {
  if (is.na(fit$deviance)) return(invisible())
  number <- function(value) if (isTRUE(!is.na(value))) format(value, digits = digits + 1)
  cat("\n")
  print_fields(
    "Null deviance" = number(fit$null.deviance),
    "Residual deviance" = paste(number(fit$deviance), "on", number(fit$df.residual),
                                "degrees of freedom"),
    Dispersion = if (has_dispersion(fit$file)) number(fit$dispersion),
    Theta = number(fit$theta), Events = number(fit$file$inference[["events"]]),
    AIC = number(AIC(fit))
  )
}
