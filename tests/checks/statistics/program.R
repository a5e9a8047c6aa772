# curvet's side of a case: its command line, and the figures that it writes.

write_sites <- function(table, folder) {
  dir.create(folder, showWarnings = FALSE, recursive = TRUE)
  for (site in unique(table$.site)) {
    write.csv(table[table$.site == site, names(table) != ".site"],
              file.path(folder, paste0(site, ".csv")), row.names = FALSE, quote = FALSE)
  }
}

# The options of a case, apart from its formula.
options_of <- function(case) {
  option <- function(name, default = NULL) {
    if (!is.null(case[[name]]) && !identical(case[[name]], default)) c(paste0("--", name), case[[name]])
  }
  c(option("loss"), option("link", "logit"), option("power"), option("weight"), option("where"),
    option("vcov", "model"), case$flags)
}

run <- function(program, ...) {
  log <- tempfile()
  output <- suppressWarnings(system2(program, shQuote(c(...)), stdout = TRUE, stderr = log))
  if (!is.null(attr(output, "status"))) stop(paste(readLines(log), collapse = "\n"))
  output
}

fit_in_curvet <- function(program, case, folder, formula = case$formula, ...) {
  path <- tempfile(fileext = ".json")
  run(program, case$command, list.files(folder, full.names = TRUE), "--formula", formula,
      options_of(case), ..., "-q", "-o", path)
  path
}

# As figures_in_r gives them, with the coefficients in the order of `wanted`.
figures_in_curvet <- function(program, path, wanted) {
  model <- jsonlite::fromJSON(path)
  table <- read.csv(text = run(program, "export", path), colClasses = c(feature = "character"))
  names <- if (is.null(table$class)) table$feature else paste0(table$class, ":", table$feature)
  if (!setequal(names, wanted)) stop("the coefficients are ", toString(names))
  table <- table[match(wanted, names), ]
  prefixes <- if (is.null(table$class)) "" else paste0(model$classes, ":")
  features <- as.character(model$features)
  in_file <- c(t(outer(prefixes, features, paste0)), paste0(prefixes, "(intercept)"))
  order <- match(wanted, in_file)
  list(coef = table$coef, std_error = table$std_error, p = table$p,
       covariance = model$covariance[order, order], rows = model$fit$rows,
       inference = sapply(Filter(Negate(is.character), model$inference),
                          function(value) if (is.null(value)) NA else value))
}

test_in_curvet <- function(program, case, folder, full) {
  small <- fit_in_curvet(program, case, folder, case$small, "--rows-of", full)
  unlist(jsonlite::fromJSON(run(program, "compare", small, full, "--json"))[c("statistic", "df", "p")])
}
