# A data frame, or a list of them, as one table in which R can evaluate a formula.

# Returns a named list of plain data frames.
as_sites <- function(data) {
  if (is.data.frame(data)) data <- list(data = data)
  if (!is.list(data) || length(data) == 0 || !all(vapply(data, is.data.frame, NA))) {
    refuse("data must be a data frame, a list of data frames, or curvet_connect(...)")
  }
  names(data) <- names(data) %||% paste0("site", seq_along(data))
  if (anyNA(names(data)) || !all(nzchar(names(data))) || anyDuplicated(names(data))) {
    refuse("each site in data needs a name of its own")
  }
  if (".site" %in% column_names(data)) {
    refuse("the column .site is reserved for the site's name; rename it, or make sites of its ",
           "values with split(data[names(data) != \".site\"], data$.site)")
  }
  lapply(data, as.data.frame)
}

column_names <- function(sites) unique(unlist(lapply(sites, names), use.names = FALSE))

site_sizes <- function(sites) vapply(sites, nrow, 0L)

# The sites' rows in order, with `.site` and those of `wanted` that any site has.
stack_sites <- function(sites, wanted) {
  table <- if (length(sites) == 1) sites[[1]] else stack_columns(sites, wanted)
  table$.site <- rep(names(sites), site_sizes(sites))
  # Their bits would be taken for those of a double.
  for (name in intersect(names(table), wanted)) {
    if (inherits(table[[name]], "integer64")) {
      refuse("the column ", quoted(name), " holds 64-bit integers; convert it with as.numeric")
    }
  }
  table
}

# The parts of an expression that are looked up outside the data, such as `w` or `study$w`.
outside_values <- function(expression, columns) {
  if (is.name(expression)) return(if (!as.character(expression) %in% columns) list(expression))
  if (!is.call(expression)) return(NULL)
  if (called_function(expression) %in% c("$", "@", "::")) {
    return(if (!any(all.vars(expression[[2]]) %in% columns)) list(expression))
  }
  do.call(c, lapply(as.list(expression)[-1], outside_values, columns))
}

# split() reorders the rows, but not a vector that was made for the table before it was split.
check_outside_values <- function(expressions, sites, env) {
  if (length(sites) == 1) return(invisible())
  columns <- c(column_names(sites), ".site")
  for (part in unique(do.call(c, lapply(unname(expressions), outside_values, columns)))) {
    value <- tryCatch(eval(part, env), error = function(error) NULL)
    if (NROW(value) == sum(site_sizes(sites))) {
      caution(deparse1(part), " is not a column of the sites, so its values are matched to their ",
              "rows one site after another; if it is in another order, make it a column")
    }
  }
}

stack_columns <- function(sites, wanted) {
  rows <- Map(function(name, site) sprintf("%s.%s", name, row.names(site)), names(sites), sites)
  table <- data.frame(row.names = make.unique(unlist(rows, use.names = FALSE)))
  for (name in intersect(column_names(sites), wanted)) {
    parts <- lapply(sites, `[[`, name)
    absent <- names(Filter(is.null, parts))
    if (length(absent) > 0) refuse("there is no column ", quoted(name), " at ", quoted(absent))
    table[[name]] <- stack_column(parts, name)
  }
  table
}

column_kind <- function(column) {
  if (is.matrix(column)) return(paste("a", class(column)[1], "of", ncol(column), "columns"))
  if (is.ordered(column)) return("an ordered factor")
  if (is.factor(column) || is.character(column)) return("text or a factor")
  if (is.numeric(column)) "numeric" else class(column)[1]
}

# As rbind would, but where that converts a type or drops contrasts, this refuses or keeps them.
stack_column <- function(parts, name) {
  # R reads a column with no values as logical, whatever it was meant to be.
  blank <- vapply(parts, function(part) is.null(dim(part)) && all(is.na(part)), NA) &
    !vapply(parts, is.factor, NA)
  if (all(blank)) blank[1] <- FALSE
  kinds <- vapply(parts[!blank], column_kind, "")
  if (length(unique(kinds)) > 1) {
    first <- kinds[!duplicated(kinds)]
    refuse("the column ", quoted(name), " is ",
           paste(first, "at", names(first), collapse = ", but "))
  }
  template <- parts[!blank][[1]]
  parts[blank] <- lapply(parts[blank], function(part) template[rep(NA_integer_, length(part))])
  parts <- unname(parts)
  if (any(vapply(parts, is.factor, NA))) return(stack_factors(parts, name))
  if (!is.object(template) && is.null(dim(template))) return(do.call(c, parts))
  do.call(rbind, lapply(parts, one_column_table))$column
}

one_column_table <- function(part) {
  table <- data.frame(row.names = seq_len(NROW(part)))
  table$column <- part
  table
}

stack_factors <- function(parts, name) {
  factors <- Filter(is.factor, parts)
  codings <- lapply(factors, function(part) list(levels(part), attr(part, "contrasts")))
  has_contrasts <- !vapply(codings, function(coding) is.null(coding[[2]]), NA)
  parts <- lapply(parts, as.factor)
  levels <- unique(unlist(lapply(c(factors, parts), levels)))
  first <- factors[[1]]
  if ((is.ordered(first) || any(has_contrasts)) &&
        (length(unique(codings)) > 1 || !identical(levels, levels(first)))) {
    refuse("the factor ", quoted(name), " is ordered or has contrasts, ",
           "so it needs the same levels and contrasts at every site")
  }
  codes <- unlist(lapply(parts, function(part) match(levels(part), levels)[as.integer(part)]))
  structure(codes, levels = levels, class = class(first), contrasts = attr(first, "contrasts"))
}
