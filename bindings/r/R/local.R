# Fits to data frames. R builds the model frame and the design, exactly as glm would on the stacked
# rows, and the program fits that design with a worker for each site.

# The program's formula has room for the aliases of this many columns.
most_formula_columns <- 2000
formula_operators <- c("+", "-", "*", ":", "/", "^", "%in%", "(")

# `request` is from curvet_glm. Returns the fields of the fit.
fit_local <- function(request, data) {
  sites <- as_sites(data)
  frame <- local_frame(request, sites)
  terms <- attr(frame, "terms")
  family <- family_for_outcome(request$family, inherits(model.response(frame), "Surv"))
  check_special_terms(frame, family)
  check_values(frame)
  x <- design_matrix(frame, family, request$contrasts)
  levels <- .getXlevels(terms, frame)
  levels[names(frame)[strata_variables(terms, family)]] <- NULL
  problem <- list(model = frame, family = family, request = request)
  c(problem, train_design(problem, x),
    list(terms = terms, formula = formula(terms), xlevels = levels,
         contrasts = attr(x, "contrasts"), na.action = attr(frame, "na.action"),
         sites = site_sizes(sites)))
}

# Writes `.` out, as the columns that are not in the outcome. terms() would do so too, but it warns
# of an internal error when a name that is not a column, such as .site, follows the dot.
expand_dot <- function(formula, sites) {
  expand <- function(term) {
    if (called_function(term) %in% formula_operators && "." %in% all.vars(term)) {
      return(as.call(lapply(as.list(term), expand)))
    }
    if (!identical(term, quote(.))) return(term)
    columns <- setdiff(column_names(sites), all.vars(formula[[2]]))
    repeated <- vapply(sites, function(site) anyDuplicated(names(site)) > 0, NA)
    if (length(columns) == 0 || !all(nzchar(columns)) || any(repeated)) {
      refuse("`.` needs columns besides the outcome's, each with a name of its own")
    }
    call("(", join_calls("+", lapply(columns, as.name)))
  }
  formula[[3]] <- expand(formula[[3]])
  formula
}

# The model frame has the further columns "(site)", "(row)" and perhaps "(cluster)".
local_frame <- function(request, sites) {
  terms <- terms(expand_dot(request$formula, sites), allowDotAsName = TRUE)
  extras <- list(weights = request$weights, offset = request$offset, subset = request$subset,
                 cluster = request$settings$vcov$cluster)
  expressions <- c(term_variables(terms), extras)
  table <- stack_sites(sites, unlist(lapply(expressions, all.vars)))
  check_outside_values(expressions, sites, environment(terms))
  arguments <- c(
    list(quote(terms), quote(table), na.action = row_filter(request, sites),
         drop.unused.levels = TRUE, site = quote(.site), row = seq_len(nrow(table))),
    Filter(Negate(is.null), extras)
  )
  # The call holds a value for each row, so it is kept out of the message.
  frame <- tryCatch(do.call(model.frame, arguments),
                    error = function(error) refuse(conditionMessage(error)))
  if (nrow(frame) == 0) refuse("no row is in the subset and has every value that the model uses")
  frame
}

# The na.action, which for rows_of first keeps only the other fit's rows.
row_filter <- function(request, sites) {
  other <- request$rows_of
  if (is.null(other)) return(request$na.action)
  if (!identical(other$sites, site_sizes(sites))) refuse("rows_of was fitted to other data")
  function(frame) {
    request$na.action(frame[frame[["(row)"]] %in% other$model[["(row)"]], , drop = FALSE])
  }
}

# These mean something to coxph, and would otherwise be fitted as ordinary columns.
check_special_terms <- function(frame, family) {
  terms <- attr(frame, "terms")
  if (length(variables_calling(terms, "cluster")) > 0) {
    refuse("give clusters as vcov = ~ column, not as a term")
  }
  special <- c(variables_calling(terms, c("tt", "|")),
               which(vapply(frame, inherits, NA, "coxph.penalty")))
  if (length(special) > 0) {
    refuse("curvet cannot fit ", names(frame)[special[1]], ": it has no random, penalised or ",
           "time-varying terms; for a logical `or`, write I(a | b)")
  }
  if (any(attr(terms, "order")[terms_using(terms, strata_variables(terms, family))] > 1)) {
    refuse("strata() cannot be part of an interaction; write x:group + strata(group)")
  }
}

check_values <- function(frame) {
  for (name in names(frame)) {
    column <- unclass(frame[[name]])
    bad <- which(if (is.double(column)) !is.finite(column) else is.na(column))
    if (length(bad) > 0) {
      refuse("row ", row.names(frame)[(bad[1] - 1) %% nrow(frame) + 1], ": ", name,
             " is missing or not finite; change it, or leave such rows out with subset")
    }
  }
}

as_codes <- function(values) match(values, unique(values))

cluster_codes <- function(frame) {
  codes <- as_codes(frame[["(cluster)"]])
  if (any(frame[["(site)"]] != frame[["(site)"]][match(codes, codes)])) {
    caution("a cluster lies within one site, so a value found at two sites makes two clusters")
  }
  codes
}

# The columns of the sites' files, by role. Each is named as the user would know it.
columns_by_role <- function(problem, outcome, x) {
  frame <- problem$model
  request <- problem$request
  terms <- attr(frame, "terms")
  named <- function(column, name) if (!is.null(column)) setNames(list(column), name)
  response <- names(frame)[1]
  if (length(outcome$columns) == 2) response <- sprintf("%s[, %d]", response, 1:2)
  offsets <- c(names(frame)[attr(terms, "offset")], if (!is.null(request$offset)) {
    deparse1(request$offset, nlines = 1)
  })
  slopes <- which(colnames(x) != "(Intercept)")
  if (NCOL(model.offset(frame)) > 1) refuse("an offset must be one number for each row")
  list(
    y = setNames(outcome$columns, response),
    x = setNames(lapply(slopes, function(j) x[, j]), colnames(x)[slopes]),
    o = named(as.vector(model.offset(frame)), paste(offsets, collapse = " + ")),
    g = lapply(frame[strata_variables(terms, problem$family)], as_codes),
    w = named(outcome$weights, "weights"),
    k = named(if ("(cluster)" %in% names(frame)) cluster_codes(frame), "clusters")
  )
}

# `aliases` has the roles of columns_by_role.
aliased_formula <- function(aliases, wrapper, intercept) {
  outcome <- paste(aliases$y, collapse = ",")
  if (!is.null(wrapper)) outcome <- sprintf("%s(%s)", wrapper, outcome)
  terms <- c(if (intercept) "1" else "0", aliases$x, sprintf("offset(%s)", aliases$o),
             sprintf("strata(%s)", aliases$g))
  paste0(outcome, "~", paste(terms, collapse = "+"))
}

# Without a formula, the program fits every column that has no other role.
design_flags <- function(aliases, wrapper, intercept) {
  if (length(aliases$x) <= most_formula_columns) {
    return(as_flags(list(formula = aliased_formula(aliases, wrapper, intercept))))
  }
  if (!is.null(wrapper) || length(c(aliases$k, aliases$classes)) > 0) {
    refuse("the design has ", length(aliases$x), " columns, and the most for a Cox or multinomial ",
           "model, binomial counts or clusters is ", most_formula_columns,
           "; serve the data with `curvet worker`, and use curvet_connect()")
  }
  as_flags(list(label = aliases$y, offset = aliases$o, no_intercept = !intercept))
}

# Fits the columns of `x`. `problem` has the model frame, the family and the request. Returns the
# fields of run_fit, with the `features`, the `classes` and the `aliases` used.
train_design <- function(problem, x) {
  frame <- problem$model
  outcome <- encode_outcome(frame, problem$family)
  roles <- columns_by_role(problem, outcome, x)
  aliases <- Map(function(role, letter) make_aliases(names(role), letter), roles, names(roles))
  columns <- setNames(do.call(c, unname(roles)), unlist(aliases))
  if (is.factor(columns[[1]])) {
    aliases$classes <- level_aliases(outcome$classes, aliases$y)
    columns[[1]] <- aliases$classes[as.integer(columns[[1]])]
  }
  aliases$sites <- make_aliases(unique(frame[["(site)"]]), "s")
  intercept <- "(Intercept)" %in% colnames(x) || problem$family$loss == "cox"
  flags <- c(
    design_flags(aliases, outcome$wrapper, intercept),
    as_flags(list(weight = aliases$w, workers = if (length(aliases$sites) == 1) 1)),
    setting_flags(problem$request$settings, problem$family, aliases$k),
    "--data-format=csv", csv_flags
  )
  every_alias <- do.call(c, unname(aliases))
  result <- with_folder(function(folder) {
    files <- write_sites(lapply(columns, unname), aliases$sites[frame[["(site)"]]], folder)
    run_fit("train", c(names(files), flags), folder, function(text) {
      # The formula that the program quotes is not the user's.
      text <- gsub("^--formula: | \\(at character .*\\)$", "", text)
      restore_names(restore_rows(text, files, row.names(frame)), every_alias)
    })
  })
  if (!identical(as.character(result$file$features), unname(aliases$x))) {
    refuse("the program returned other coefficients than those asked for")
  }
  classes <- outcome$classes
  if (!is.null(aliases$classes)) classes <- restore_names(unlist(result$file$classes), every_alias)
  c(result, list(features = as.character(names(roles$x)), classes = classes, aliases = every_alias))
}

# The model file of the fit with only its first `count` terms.
refit_local <- function(fit, count) {
  x <- design_matrix(fit$model, fit$family, fit$contrasts)
  train_design(fit, x[, attr(x, "assign") <= count, drop = FALSE])$file
}
