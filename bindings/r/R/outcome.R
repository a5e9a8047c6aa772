# A model frame's outcome and weights, as the columns that the program needs.
# Each function returns list(columns, wrapper, weights, classes), where `wrapper` is the formula's
# function round two columns, and `classes` are the outcome's levels.

encode_outcome <- function(frame, family) {
  y <- model.response(frame)
  weights <- model.weights(frame)
  if (!is.null(weights) && !(is.numeric(weights) && NCOL(weights) == 1 && all(weights >= 0))) {
    refuse("weights must be numbers, 0 or more")
  }
  encode <- switch(family$loss, logistic = binomial_outcome, multinomial = multinomial_outcome,
                   cox = survival_outcome, numeric_outcome)
  encode(y, as.vector(weights))
}

numeric_outcome <- function(y, weights) {
  if (NCOL(y) != 1 || is.factor(y) || !typeof(y) %in% c("double", "integer", "logical")) {
    refuse("this family needs one numeric outcome; for classes, use binomial() or \"multinomial\"")
  }
  list(columns = list(as.double(y)), weights = weights)
}

# The forms that glm takes: a factor whose first level is failure, counts, or proportions.
binomial_outcome <- function(y, weights) {
  if (NCOL(y) == 2 && is.numeric(y)) {
    return(list(columns = list(y[, 1], y[, 2]), wrapper = "cbind", weights = weights))
  }
  if (NCOL(y) != 1) refuse("a binomial outcome has one column, or is cbind(successes, failures)")
  if (is.character(y)) {
    y <- factor(y)
    if (nlevels(y) > 2) {
      refuse("the outcome has ", nlevels(y), " values, such as ", quoted(levels(y)[1:3]),
             "; recode it to two, or use family = \"multinomial\"")
    }
  }
  classes <- levels(y)
  y <- as.double(if (is.factor(y)) as.integer(y) > 1 else y)
  if (any(y < 0 | y > 1)) refuse("a numeric binomial outcome must be from 0 to 1")
  if (all(y == 0 | y == 1)) return(list(columns = list(y), weights = weights, classes = classes))
  trials <- weights %||% 1
  list(columns = list(y * trials, (1 - y) * trials), wrapper = "cbind")
}

multinomial_outcome <- function(y, weights) {
  if (NCOL(y) != 1) {
    refuse("a multinomial outcome is one column of classes; give counts as weights")
  }
  y <- as.factor(y)
  list(columns = list(y), weights = weights, classes = levels(y))
}

survival_outcome <- function(y, weights) {
  if (attr(y, "type") != "right") {
    refuse("curvet needs right-censored times, as from Surv(time, event), and these are of type ",
           quoted(attr(y, "type")))
  }
  list(columns = list(unclass(y)[, 1], unclass(y)[, 2]), wrapper = "Surv", weights = weights)
}
