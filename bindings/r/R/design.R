# Terms and design matrices, for both fitting and prediction.

# The function that an expression calls, without its package; "" if there is none.
called_function <- function(expression) {
  if (!is.call(expression)) return("")
  head <- expression[[1]]
  if (is.call(head) && identical(head[[1]], quote(`::`))) head <- head[[3]]
  if (is.name(head)) as.character(head) else ""
}

join_calls <- function(operator, parts) Reduce(function(a, b) call(operator, a, b), parts)

text_constants <- function(expression) {
  if (is.call(expression)) return(unlist(lapply(as.list(expression), text_constants)))
  if (is.character(expression)) expression
}

# The expressions of the terms' variables, in the order of a model frame's columns.
term_variables <- function(terms) as.list(attr(terms, "variables"))[-1]

variables_calling <- function(terms, functions) {
  which(vapply(term_variables(terms), called_function, "") %in% functions)
}

# The positions of the terms that include any of these variables.
terms_using <- function(terms, variables) {
  if (length(variables) == 0 || length(labels(terms)) == 0) return(integer())
  unname(which(colSums(attr(terms, "factors")[variables, , drop = FALSE]) > 0))
}

strata_variables <- function(terms, family) {
  if (family$loss == "cox") variables_calling(terms, "strata") else integer()
}

# As model.matrix, with "assign" and "contrasts". A Cox model is coded as if it had an intercept,
# as in coxph, and then has no column for that or for its strata.
design_matrix <- function(frame, family, contrasts) {
  terms <- attr(frame, "terms")
  if (family$loss != "cox") return(model.matrix(terms, frame, contrasts))
  strata <- strata_variables(terms, family)
  frame[strata] <- rep(list(numeric(nrow(frame))), length(strata))
  attr(terms, "intercept") <- 1L
  x <- model.matrix(terms, frame, contrasts)
  kept <- !attr(x, "assign") %in% c(0, terms_using(terms, strata))
  structure(x[, kept, drop = FALSE], assign = attr(x, "assign")[kept],
            contrasts = attr(x, "contrasts"))
}
