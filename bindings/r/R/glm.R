# curvet_glm, and the model file's figures under glm's names.

curvet_glm <- function(formula, family = gaussian(), data, weights, subset,
                       na.action = getOption("na.action", "na.omit"), offset, contrasts = NULL,
                       vcov = "model", l2 = 0, l1 = 0, cv = NULL, rows_of = NULL,
                       control = list()) {
  call <- match.call()
  formula <- as.formula(formula, parent.frame())
  if (length(formula) != 3) refuse("the formula needs an outcome before the ~")
  if (missing(data)) refuse("give data: a data frame, a list of them, or curvet_connect(...)")
  if (!is.null(rows_of) && !inherits(rows_of, "curvet_glm")) {
    refuse("rows_of must be a result of curvet_glm")
  }
  request <- list(
    formula = formula, family = if (!missing(family)) resolve_family(family, parent.frame()),
    weights = if (!missing(weights)) substitute(weights),
    subset = if (!missing(subset)) substitute(subset),
    offset = if (!missing(offset)) substitute(offset),
    na.action = match.fun(na.action %||% na.pass), contrasts = contrasts, rows_of = rows_of,
    settings = fit_settings(vcov, l2, l1, cv, control)
  )
  fit <- if (is_connection(data)) fit_remote(request, data) else fit_local(request, data)
  fit$request$rows_of <- NULL
  structure(c(list(call = call), read_estimates(fit), read_figures(fit), fit),
            class = "curvet_glm")
}

# JSON's numbers, however nested, as a vector with NA for null.
json_numbers <- function(value) {
  if (!is.list(value)) return(value %||% NA_real_)
  # A covariance has millions of numbers, so a list of nothing else is taken whole.
  flat <- unlist(value, recursive = FALSE, use.names = FALSE)
  if (is.numeric(flat) && length(flat) == length(value)) return(as.double(flat))
  as.double(unlist(lapply(value, json_numbers)))
}

is_penalised <- function(file) file$l2 > 0 || file$l1 > 0

has_dispersion <- function(file) {
  file$loss %in% c("squared", "gamma", "tweedie") || identical(file$inference$vcov, "quasi")
}

# The file lists each class's slopes, and then the intercepts. R puts each class's intercept before
# its slopes, and leaves out a reference class. Returns the file's positions as a matrix, with a
# column for each class, so that they are in R's order.
coefficient_positions <- function(fit) {
  file <- fit$file
  classes <- if (file$loss == "multinomial") fit$classes
  outputs <- max(length(classes), 1)
  slopes <- length(fit$features) * outputs
  positions <- rbind(if (file$has_intercept) slopes + seq_len(outputs),
                     matrix(seq_len(slopes), ncol = outputs))
  dimnames(positions) <- list(c(if (file$has_intercept) "(Intercept)", fit$features), classes)
  if (is.null(file$reference_class)) positions else positions[, -1, drop = FALSE]
}

# Returns the `coefficients`, their `table` of tests and their `covariance`.
read_estimates <- function(fit) {
  file <- fit$file
  positions <- coefficient_positions(fit)
  order <- as.vector(positions)
  names <- rownames(positions)[row(positions)]
  if (file$loss == "multinomial") names <- paste0(colnames(positions)[col(positions)], ":", names)
  estimates <- json_numbers(list(file$coef, file$intercept))[order]
  table <- cbind(Estimate = setNames(estimates, names))
  covariance <- NULL
  if (!is.null(file$std_errors)) {
    errors <- json_numbers(list(file$std_errors, file$intercept_std_error))[order]
    # The program writes 0 for a coefficient that the data says nothing of, and R writes NA.
    if (!is_penalised(file) && parameter_count(file) < length(order)) {
      estimates[is.na(errors) & estimates == 0] <- NA
    }
    letter <- if (has_dispersion(file)) "t" else "z"
    stopifnot(nrow(fit$tests) == length(order))
    table <- cbind(estimates, errors, fit$tests$z, fit$tests$p)
    dimnames(table) <- list(names, c("Estimate", "Std. Error", paste(letter, "value"),
                                     sprintf("Pr(>|%s|)", letter)))
  }
  if (!is.null(file$covariance)) {
    covariance <- matrix(json_numbers(file$covariance), length(file$covariance))
    covariance <- matrix(covariance[order, order], length(order), dimnames = list(names, names))
  }
  coefficients <- if (file$loss == "multinomial") {
    t(matrix(estimates, nrow(positions), dimnames = dimnames(positions)))
  } else {
    setNames(estimates, names)
  }
  list(coefficients = coefficients, table = table, covariance = covariance)
}

# Without a penalty the count is whole, but for the rounding of the trace that gives it.
parameter_count <- function(file) {
  count <- json_numbers(file$inference[["parameters"]])
  if (is_penalised(file)) count else round(count)
}

read_figures <- function(fit) {
  file <- fit$file
  figure <- function(name) json_numbers(file$inference[[name]])
  curve <- lapply(file$cv$curve, function(point) as.data.frame(lapply(point, json_numbers)))
  list(
    deviance = figure("deviance"), null.deviance = figure("null_deviance"),
    df.null = file$fit$rows - file$has_intercept * ncol(coefficient_positions(fit)),
    df.residual = file$fit$rows - parameter_count(file), dispersion = figure("dispersion"),
    theta = file$inference[["theta"]], SE.theta = file$inference[["theta_std_error"]],
    l2 = file$l2, l1 = file$l1, cv = do.call(rbind, curve), converged = file$fit$converged
  )
}
