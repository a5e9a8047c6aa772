# Hands data frames to the program as CSV files.
#
# The program's reader is made for files from anywhere: it trims spaces, takes "NA" for a missing
# value and merges "yes" with "Yes". So no text of the user's is written. Each name becomes an
# alias, each level a code, and messages are translated back.

# The largest prime that fits in an alias's six hexadecimal digits.
alias_modulus <- 16777213
alias_pattern <- "\\b[a-z][0-9a-f]{6}(_[0-9]+)?\\b"
# Bounds the memory that the text of a large table takes.
cells_per_write <- 1e6
# sprintf takes at most 100 arguments.
columns_per_sprintf <- 90

# An alias depends on the name alone, so `curvet compare` can match the columns of two fits.
# Returns the aliases, each named by what it stands for.
make_aliases <- function(names, letter) {
  hashes <- vapply(enc2utf8(as.character(names)), function(name) {
    step <- function(hash, byte) (hash * 257 + byte) %% alias_modulus
    Reduce(step, as.integer(charToRaw(name)), 0)
  }, 0)
  setNames(make.unique(sprintf("%s%06x", letter, as.integer(hashes)), sep = "_"), names)
}

# Aliases for a factor's levels, which the program sorts into the same order.
level_aliases <- function(levels, column_alias) {
  digits <- nchar(length(levels))
  setNames(sprintf("%s_0%0*d", substr(column_alias, 1, 7), digits, seq_along(levels)), levels)
}

# Replaces the aliases in each text by the names that they stand for.
restore_names <- function(texts, aliases) {
  found <- gregexpr(alias_pattern, texts, perl = TRUE)
  regmatches(texts, found) <- lapply(regmatches(texts, found), function(words) {
    ifelse(words %in% aliases, names(aliases)[match(words, aliases)], words)
  })
  texts
}

# Replaces each "FILE:LINE" in a message by the row's name. `files` is from write_sites.
restore_rows <- function(text, files, row_names) {
  found <- gregexpr("s[0-9a-f]{6}(_[0-9]+)?\\.csv:[0-9]+", text)
  regmatches(text, found) <- lapply(regmatches(text, found), function(places) {
    vapply(strsplit(places, ":"), function(place) {
      paste("row", row_names[files[[place[1]]][as.integer(place[2]) - 1]])
    }, "")
  })
  gsub("(s[0-9a-f]{6}(_[0-9]+)?)\\.csv", "\\1", text)
}

# A column as sprintf's argument. Numbers that mostly repeat are formatted once each.
as_cells <- function(values) {
  distinct <- unique(values)
  if (is.numeric(values) && length(distinct) > length(values) / 2) return(as.double(values))
  texts <- if (is.numeric(values)) exact_text(distinct) else as.character(distinct)
  texts[is.na(distinct)] <- "NA"
  texts[match(values, distinct)]
}

# Making a string costs R more than formatting a number, so each call formats many columns.
format_lines <- function(columns) {
  groups <- split(lapply(columns, as_cells), (seq_along(columns) - 1) %/% columns_per_sprintf)
  parts <- lapply(unname(groups), function(cells) {
    formats <- ifelse(vapply(cells, is.character, NA), "%s", exact_format)
    do.call(sprintf, c(paste(formats, collapse = ","), cells))
  })
  if (length(parts) == 1) parts[[1]] else do.call(paste, c(parts, sep = ","))
}

write_csv <- function(columns, rows, path) {
  connection <- file(path, "w")
  on.exit(close(connection))
  writeLines(paste(names(columns), collapse = ","), connection)
  rows_per_write <- ceiling(cells_per_write / length(columns))
  for (block in split(rows, as.integer((seq_along(rows) - 1) %/% rows_per_write))) {
    writeLines(format_lines(lapply(unname(columns), `[`, block)), connection)
  }
}

# Writes a file for each site that has rows, given each row's site as an alias. `columns` is a list
# of plain vectors, named by alias. Returns each file's rows, by the file's name.
write_sites <- function(columns, site, folder) {
  files <- split(seq_along(site), factor(site, unique(site)))
  names(files) <- paste0(names(files), ".csv")
  for (name in names(files)) write_csv(columns, files[[name]], file.path(folder, name))
  files
}

# Leaves the reader nothing to guess.
csv_flags <- c("--header=yes", "--decimal=point")
