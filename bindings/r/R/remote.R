# Fits on a running cluster. The rows are out of R's reach, so the program evaluates the formula.

# Replaces each .(value) by its value in `env`, and survival::f by f.
fill_expression <- function(expression, env) {
  if (!is.call(expression)) return(expression)
  if (identical(expression[[1]], quote(.))) return(constant(expression, env))
  if (called_function(expression) %in% c("Surv", "strata")) {
    expression[[1]] <- as.name(called_function(expression))
  }
  as.call(lapply(as.list(expression), fill_expression, env))
}

constant <- function(expression, env) {
  value <- eval(expression[[2]], env)
  if (is.factor(value) || inherits(value, "Date")) value <- as.character(value)
  plain <- is.numeric(value) || is.character(value) || is.logical(value)
  if (!plain || is.object(value) || length(value) == 0 || anyNA(value)) {
    refuse(deparse1(expression), " must be numbers, text, dates or logical values, none missing")
  }
  items <- lapply(as.vector(value), function(item) if (is.numeric(item)) as.double(item) else item)
  if (length(items) > 1) return(as.call(c(quote(c), items)))
  # Without brackets, .(x)^2 would be read as -(3^2) when x is -3.
  if (is.numeric(value) && value < 0) call("(", items[[1]]) else items[[1]]
}

# Numbers keep every bit. R breaks long lines only between tokens.
expression_text <- function(expression) {
  if (is.null(expression)) return(NULL)
  # In another locale R would write a letter that it lacks as <U+00E9>, which matches no row.
  words <- c(text_constants(expression), all.vars(expression))
  if (!l10n_info()[["UTF-8"]] && any(grepl("[^ -~]", words, useBytes = TRUE))) {
    refuse("to send text that is not ASCII to a cluster, run R in a UTF-8 locale")
  }
  lines <- deparse(expression, width.cutoff = 500, backtick = TRUE, control = "digits17")
  paste(trimws(lines), collapse = " ")
}

# Adds R's way out to the program's message.
reword_remote <- function(text) {
  if (!grepl("there is no column", text, fixed = TRUE)) return(text)
  paste0(text, "\nOn a cluster every name is a column. For a value from R, write .(name).")
}

check_remote_request <- function(request) {
  if (!is.null(request$contrasts) || getOption("contrasts")[[1]] != "contr.treatment") {
    refuse("a cluster has only treatment contrasts, so neither the argument contrasts nor ",
           "options(contrasts) may ask for others; relevel() sets the reference")
  }
  if (!identical(request$na.action, na.omit) && !identical(request$na.action, na.exclude)) {
    refuse("a cluster always leaves out rows with missing values, so na.action must be na.omit")
  }
  if (!is.null(request$weights) && !is.name(request$weights)) {
    refuse("on a cluster, weights must be the bare name of a column")
  }
  if (!is.null(request$rows_of) && is.null(request$rows_of$connection)) {
    refuse("rows_of was fitted to data frames, not on a cluster")
  }
}

# `request` is from curvet_glm. Returns the fields of the fit.
fit_remote <- function(request, connection) {
  check_remote_request(request)
  env <- environment(request$formula)
  outcome <- fill_expression(request$formula[[2]], env)
  predictors <- request$formula[[3]]
  if (!is.null(request$offset)) predictors <- call("+", predictors, call("offset", request$offset))
  problem <- list(
    connection = connection, request = request,
    family = family_for_outcome(request$family, called_function(outcome) == "Surv"),
    where = expression_text(fill_expression(request$subset, env))
  )
  formula <- call("~", outcome, fill_expression(predictors, env))
  result <- submit_formula(problem, formula, request$rows_of$json)
  formula <- as.formula(str2lang(result$file$formula), env)
  factors <- Filter(function(variable) !is.null(variable$levels), result$file$variables)
  levels <- lapply(factors, function(variable) unlist(variable$levels))
  names(levels) <- vapply(factors, function(variable) deparse1(str2lang(variable$name)), "")
  c(problem, result,
    list(formula = formula, terms = terms(formula), xlevels = levels,
         features = as.character(result$file$features), classes = unlist(result$file$classes)))
}

# `rows_of` is the text of a model file, or NULL.
submit_formula <- function(problem, formula, rows_of) {
  settings <- problem$request$settings
  with_folder(function(folder) {
    if (!is.null(rows_of)) write_text(rows_of, file.path(folder, "rows.json"))
    question <- list(formula = expression_text(formula), where = problem$where,
                     weight = as.character(problem$request$weights),
                     rows_of = if (!is.null(rows_of)) "rows.json")
    flags <- c(connection_flags(problem$connection), as_flags(question),
               setting_flags(settings, problem$family, as.character(settings$vcov$cluster)))
    run_fit("submit", flags, folder, reword_remote)
  })
}

# The model file of the fit with only its first `count` terms, on the same rows.
refit_remote <- function(fit, count) {
  terms <- fit$terms
  variables <- term_variables(terms)
  kept <- union(seq_len(count), terms_using(terms, strata_variables(terms, fit$family)))
  parts <- lapply(kept, function(term) {
    join_calls(":", variables[attr(terms, "factors")[, term] > 0])
  })
  offsets <- variables[attr(terms, "offset")]
  predictors <- join_calls("+", c(attr(terms, "intercept"), parts, offsets))
  submit_formula(fit, call("~", variables[[1]], predictors), fit$json)$file
}
