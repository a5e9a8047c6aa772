# `curvet describe`, as one long data frame.

curvet_describe <- function(data, columns = NULL, by = NULL, subset) {
  if (!is.null(columns) && (!is.character(columns) || length(columns) == 0 || anyNA(columns))) {
    refuse("columns must be the names of columns")
  }
  if (!is.null(by) && !is_string(by)) refuse("by must be the name of one column")
  describe <- if (is_connection(data)) describe_remote else describe_local
  describe(data, unique(columns), by, if (!missing(subset)) substitute(subset), parent.frame())
}

describe_remote <- function(connection, columns, by, subset, env) {
  where <- expression_text(fill_expression(subset, env))
  flags <- c(connection_flags(connection),
             as_flags(list(columns = columns, by = by, where = where)))
  with_folder(function(folder) run_describe(flags, folder, reword_remote))
}

describe_local <- function(data, columns, by, subset, env) {
  sites <- as_sites(data)
  columns <- columns %||% column_names(sites)
  unknown <- setdiff(c(columns, setdiff(by, ".site")), column_names(sites))
  if (length(unknown) > 0) refuse("there is no column ", quoted(unknown))
  table <- stack_sites(sites, c(columns, by, all.vars(subset)))
  if (!is.null(subset)) {
    check_outside_values(list(subset), sites, env)
    kept <- eval(subset, table, env)
    if (!is.logical(kept) || length(kept) != nrow(table)) {
      refuse("subset must be true or false for each row")
    }
    table <- table[which(kept), , drop = FALSE]
  }
  if (nrow(table) == 0) refuse("there is no row to describe")
  aliases <- make_aliases(union(columns, setdiff(by, ".site")), "x")
  coded <- Map(encode_column, table[names(aliases)], aliases, names(aliases))
  site_aliases <- make_aliases(names(sites), "s")
  levels <- do.call(c, unname(lapply(coded, `[[`, "levels")))
  restore <- function(texts) restore_names(texts, c(aliases, site_aliases, levels))
  # The reader would skip a row whose cells are all missing, so each has its number too.
  cells <- c(list(row = seq_len(nrow(table))), setNames(lapply(coded, `[[`, "cells"), aliases))
  flags <- as_flags(list(columns = aliases[columns], by = c(aliases, .site = ".site")[by]))
  description <- with_folder(function(folder) {
    files <- write_sites(cells, site_aliases[table$.site], folder)
    run_describe(c(names(files), flags, csv_flags), folder, restore)
  })
  for (name in intersect(c("site", "group", "column", "level", "note"), names(description))) {
    known <- !is.na(description[[name]])
    description[[name]][known] <- restore(description[[name]][known])
  }
  description
}

# Returns the column's `cells`, and the aliases of its `levels` if it has any.
encode_column <- function(column, alias, name) {
  if (NCOL(column) != 1 || is.list(column) && !inherits(column, "POSIXlt")) {
    refuse("the column ", quoted(name), " has several values for each row; leave it out of columns")
  }
  if (is.numeric(column) && any(is.infinite(column))) {
    refuse("the column ", quoted(name), " has infinite values; change them, or leave it out")
  }
  if (is.logical(column)) return(list(cells = as.vector(column)))
  if (is.numeric(column) || inherits(column, "difftime")) return(list(cells = as.double(column)))
  if (inherits(column, c("Date", "POSIXt"))) return(list(cells = format(column)))
  column <- as.factor(column)
  levels <- level_aliases(levels(column), alias)
  list(cells = unname(levels)[as.integer(column)], levels = levels)
}

run_describe <- function(flags, folder, reword) {
  output <- run_program("describe", c(flags, "--json"), folder, reword)
  answer <- jsonlite::parse_json(paste(output, collapse = "\n"))
  parts <- c(list(site_lines(answer, "(all)")),
             lapply(answer$sites, function(site) site_lines(site, site[["name"]])))
  table <- do.call(rbind, parts)
  if (is.null(table)) refuse("there is no column to describe, other than that of by")
  if (is.null(answer[["by"]])) table$group <- NULL
  if (isTRUE(answer$unnamed_groups)) caution("the names of some groups may be withheld")
  row.names(table) <- NULL
  table
}

site_lines <- function(site, name) {
  group_lines <- function(group, level) {
    do.call(rbind, lapply(group[["columns"]], function(column) {
      data.frame(site = name, group = level, rows = json_numbers(group[["rows"]]),
                 column_lines(column))
    }))
  }
  do.call(rbind, c(list(group_lines(site, "(all)")), lapply(site[["groups"]], function(group) {
    group_lines(group, group[["level"]] %||% NA_character_)
  })))
}

# A line for the column, and then one for each level. `[[` keeps "n" from matching "name".
column_lines <- function(column) {
  levels <- column[["levels"]]
  first <- function(value) c(value %||% NA_real_, rep(NA, length(levels)))
  quartiles <- c(json_numbers(column[["quartiles"]]), NA, NA, NA)
  notes <- c(column[["note"]],
             if (isTRUE(column[["unnamed_levels"]])) "some levels may be withheld",
             if (length(column[["absent_at"]]) > 0) paste("absent at", toString(column$absent_at)))
  data.frame(
    column = column[["name"]], type = column[["type"]] %||% NA_character_,
    level = c(NA_character_, names(levels)),
    n = c(json_numbers(column[["n"]]), json_numbers(as.list(levels))),
    missing = first(column[["missing"]]), mean = first(column[["mean"]]),
    sd = first(column[["sd"]]), q1 = first(quartiles[1]), median = first(quartiles[2]),
    q3 = first(quartiles[3]),
    note = first(if (length(notes) > 0) paste(notes, collapse = "; ") else NA_character_)
  )
}
