# Fits models to real data split over three sites, and compares them with R's on the pooled rows.
#
#     Rscript main.R PROGRAM [WORD]     the models whose line in the report holds WORD
#     Rscript main.R --sample FOLDER    writes the rows and R's values that `make test` uses

arguments <- commandArgs(trailingOnly = TRUE)
here <- dirname(sub("^--file=", "", grep("^--file=", commandArgs(), value = TRUE)))
for (part in c("cases.R", "reference.R", "program.R")) source(file.path(here, part))
invisible(Sys.setlocale("LC_COLLATE", "C"))

TOLERANCE <- 1e-6

# A figure that R leaves undefined must be undefined in curvet too.
gap <- function(ours, theirs, scale = abs(theirs)) {
  gaps <- ifelse(is.na(theirs) & is.na(ours) | (ours == theirs) %in% TRUE, 0, abs(ours - theirs) / scale)
  if (length(ours) != length(theirs) || anyNA(gaps)) Inf else max(gaps)
}

# A small p is the exponential of a large number, and has only that number's relative accuracy.
gap_in_p <- function(ours, theirs) {
  logarithm <- function(p) log(pmax(p, 1e-300))
  gap(logarithm(ours), logarithm(theirs), pmax(1, -logarithm(theirs)))
}

# Each is relative. A coefficient near 0 is measured by its standard error, and a covariance by the
# two that it joins.
gaps_between <- function(ours, theirs) {
  errors <- theirs$std_error
  c(coef = gap(ours$coef, theirs$coef, pmax(abs(theirs$coef), errors)),
    std_error = gap(ours$std_error, errors), p = gap_in_p(ours$p, theirs$p),
    covariance = gap(ours$covariance, theirs$covariance, outer(errors, errors)),
    rows = gap(ours$rows, theirs$rows),
    mapply(gap, ours$inference[names(theirs$inference)], theirs$inference),
    if (!is.null(theirs$test)) {
      c(test = gap(ours$test[1:2], theirs$test[1:2]), test_p = gap_in_p(ours$test[3], theirs$test[3]))
    })
}

is_tested <- function(case) {
  !is.null(case$small) && (case$vcov == "model" || case$vcov == "quasi" && case$loss != "negative-binomial")
}

expected_of <- function(case, table) {
  rows <- rows_of(case, table)
  fit <- fit_in_r(case, rows)
  figures <- suppressWarnings(figures_in_r(case, fit, rows))
  if (is_tested(case)) {
    figures$test <- test_in_r(case, fit_in_r(replace(case, "formula", case$small), rows), fit)
  }
  figures
}

title_of <- function(case) {
  paste(case$command, case$table, sQuote(case$formula, FALSE), paste(options_of(case), collapse = " "))
}

check <- function(case, program, tables) {
  folder <- file.path(tempdir(), case$table)
  if (!dir.exists(folder)) write_sites(tables[[case$table]], folder)
  verdict <- tryCatch({
    theirs <- expected_of(case, tables[[case$table]])
    path <- fit_in_curvet(program, case, folder)
    ours <- figures_in_curvet(program, path, theirs$names)
    if (is_tested(case)) ours$test <- test_in_curvet(program, case, folder, path)
    gaps <- gaps_between(ours, theirs)
    over <- gaps[gaps > TOLERANCE]
    list(gap = max(gaps), why = sprintf("%s differs by %.2g", names(over), over))
  }, error = function(error) list(gap = Inf, why = conditionMessage(error)))
  cat(sprintf("%-6s %7.1e %s\n", if (verdict$gap <= TOLERANCE) "ok" else "FAILED", verdict$gap,
              title_of(case)), sprintf("       %s\n", verdict$why), sep = "")
  verdict$gap
}

check_all <- function(program, word) {
  tables <- real_tables()
  cases <- real_models()
  cnsim <- file.path(Sys.getenv("CURVET_TEST_DATA", "../shared/data"), "cnsim")
  if (dir.exists(cnsim)) {
    tables$cnsim <- cnsim_table(cnsim)
    cases <- c(cases, cnsim_models())
  } else {
    cat("skipped: the models of", cnsim, "since it is not there\n")
  }
  cases <- Filter(function(case) grepl(word, title_of(case), fixed = TRUE), cases)
  gaps <- vapply(cases, check, 0, program, tables)
  cat(sprintf("%d of %d fits and their %d tests agree with R %s to %g; the largest gap is %.2g\n",
              sum(gaps <= TOLERANCE), length(gaps), sum(vapply(cases, is_tested, TRUE)),
              getRversion(), TOLERANCE, max(gaps)))
  quit(status = length(gaps) == 0 || any(gaps > TOLERANCE))
}

write_sample <- function(folder) {
  table <- sample_table()
  write_sites(table, folder)
  lines <- vapply(sample_models(), function(case) {
    figures <- expected_of(case, table)
    jsonlite::toJSON(auto_unbox = TRUE, digits = I(11), na = "null", c(
      list(formula = case$formula, options = paste(options_of(case), collapse = " "),
           rows = figures$rows, inference = as.list(figures$inference)),
      lapply(figures[c("names", "coef", "std_error", "p")], I),
      if (is_tested(case)) list(small = case$small, test = as.list(figures$test))))
  }, "")
  cat("[\n", paste(lines, collapse = ",\n"), "\n]\n", sep = "", file = file.path(folder, "expected.json"))
}

if (arguments[1] == "--sample") write_sample(arguments[2]) else check_all(arguments[1], c(arguments, "")[2])
