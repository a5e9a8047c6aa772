# The model frame of new rows for a cluster's fit, evaluated as the sites evaluated their own.

answer_spellings <- list(c("yes", "y", "true", "t"), c("no", "n", "false", "f"))

# The formula's functions. None comes from the user's workspace, which the sites did not see.
formula_functions <- function() {
  list2env(parent = baseenv(), list(
    offset = offset,
    # The fit's levels set the reference, which new rows need not include.
    relevel = function(x, ref) x,
    rcs = function(x, knots) {
      if (!requireNamespace("Hmisc", quietly = TRUE)) refuse("predicting with rcs() needs Hmisc")
      basis <- Hmisc::rcspline.eval(x, knots, inclx = TRUE)
      primes <- strrep("'", seq_len(ncol(basis)) - 1)
      colnames(basis) <- paste0(deparse1(substitute(x), backtick = TRUE), primes)
      basis
    }
  ))
}

# At a site, smoker == "yes" matches "Yes" and "Y" too. In R it would be false for them.
check_spellings <- function(variable, newdata) {
  constants <- text_constants(variable)
  values <- unique(unlist(Filter(is.character, newdata[all.vars(variable)]), use.names = FALSE))
  for (spellings in answer_spellings) {
    written <- constants[tolower(constants) %in% spellings]
    others <- setdiff(values[tolower(values) %in% spellings], written)
    if (length(written) > 0 && length(others) > 0) {
      refuse("newdata has ", quoted(others), " where the formula has ", quoted(written),
             "; spell them alike")
    }
  }
}

# A site's file holds factors and dates as text.
as_site_column <- function(column) {
  if (is.factor(column) || inherits(column, "Date")) as.character(column) else column
}

apply_levels <- function(values, levels, name) {
  if (is.null(levels)) {
    if (!is.numeric(values) && !all(is.na(values))) refuse(name, " must be numeric, as in the fit")
    return(if (is.numeric(values)) values else rep(NA_real_, length(values)))
  }
  values <- as.character(values)
  unseen <- setdiff(values, c(levels, NA))
  if (length(unseen) > 0) refuse("factor ", name, " has new levels ", quoted(unseen))
  factor(values, levels)
}

remote_prediction_frame <- function(fit, newdata) {
  terms <- delete.response(fit$terms)
  environment(terms) <- formula_functions()
  variables <- term_variables(terms)
  names <- vapply(variables, deparse1, "")
  fitted <- vapply(fit$file$variables, function(variable) deparse1(str2lang(variable$name)), "")
  used <- union(which(names %in% fitted), attr(terms, "offset"))
  if (!all(fitted %in% names)) refuse("R reads the fit's formula differently from the program")
  absent <- setdiff(unlist(lapply(variables[used], all.vars)), names(newdata))
  if (length(absent) > 0) refuse("newdata has no column ", quoted(absent))
  newdata[] <- lapply(newdata, as_site_column)
  for (variable in variables[used]) check_spellings(variable, newdata)
  # The sites compare text by bytes.
  collation <- Sys.getlocale("LC_COLLATE")
  on.exit(Sys.setlocale("LC_COLLATE", collation))
  Sys.setlocale("LC_COLLATE", "C")
  terms <- without_variables(terms, setdiff(seq_along(variables), used), nrow(newdata))
  frame <- model.frame(terms, newdata, na.action = na.pass)
  for (i in used) frame[[i]] <- apply_levels(frame[[i]], fit$xlevels[[names[i]]], names[i])
  frame
}
