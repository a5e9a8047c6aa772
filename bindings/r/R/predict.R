# Predictions. R builds the new rows' design, as for a glm, so a level or a type that the fit has
# not seen is an error.

predict.curvet_glm <- function(object, newdata = NULL, type = c("link", "response", "class"),
                               se.fit = FALSE, ...) {
  refuse_extra_arguments("predict", ...)
  type <- match.arg(type)
  multinomial <- object$family$loss == "multinomial"
  if (type == "class" && !multinomial) refuse("type = \"class\" is for a multinomial fit")
  if (se.fit && multinomial) refuse("se.fit is not available for a multinomial fit")
  frame <- prediction_frame(object, newdata)
  x <- prediction_matrix(object, frame)
  estimates <- object$table[, "Estimate"]
  if (anyNA(estimates)) caution("the prediction takes the fit's NA coefficients as 0")
  scores <- x %*% matrix(replace(estimates, is.na(estimates), 0), ncol(x)) +
    as.vector(model.offset(frame) %||% 0)
  pad <- function(values) napredict(if (is.null(newdata)) object$na.action, values)
  if (multinomial) return(pad(predict_classes(object, scores, type)))
  scores <- setNames(as.vector(scores), rownames(x))
  link <- make.link(if (type == "link") "identity" else object$family$link)
  values <- if (length(scores) > 0) link$linkinv(scores) else scores
  if (!se.fit) return(pad(values))
  x <- x[, !is.na(estimates), drop = FALSE]
  errors <- sqrt(rowSums((x %*% vcov(object, complete = FALSE)) * x)) * abs(link$mu.eta(scores))
  list(fit = pad(values), se.fit = pad(errors), residual.scale = sqrt(object$dispersion))
}

fitted.curvet_glm <- function(object, ...) predict(object, type = "response")

predict_classes <- function(fit, scores, type) {
  if (!is.null(fit$file$reference_class)) scores <- cbind(numeric(nrow(scores)), scores)
  colnames(scores) <- fit$classes
  if (type == "link") return(scores)
  best <- max.col(scores, "first")
  if (type == "class") return(factor(fit$classes[best], fit$classes))
  proportions(exp(scores - scores[cbind(seq_along(best), best)]), 1)
}

prediction_frame <- function(fit, newdata) {
  if (is.null(newdata)) {
    return(fit[["model"]] %||% refuse("the fit's rows are at the sites, so give newdata"))
  }
  if (!is.data.frame(newdata)) {
    sites <- as_sites(newdata)
    newdata <- stack_sites(sites, c(all.vars(delete.response(fit$terms)),
                                    all.vars(fit$request$offset)))
  }
  if (!is.null(fit$connection)) return(remote_prediction_frame(fit, as.data.frame(newdata)))
  terms <- delete.response(fit$terms)
  strata <- strata_variables(terms, fit$family)
  classes <- attr(terms, "dataClasses")
  classes <- classes[!names(classes) %in% vapply(term_variables(terms)[strata], deparse1, "")]
  terms <- without_variables(terms, strata, nrow(newdata))
  arguments <- list(quote(terms), quote(newdata), na.action = na.pass, xlev = fit$xlevels)
  frame <- do.call(model.frame, c(arguments, offset = fit$request$offset))
  .checkMFClasses(classes, frame)
  if (nrow(frame) != nrow(newdata)) refuse("newdata lacks the columns of the formula")
  frame
}

# Makes these variables 0, so that newdata need not have their columns.
without_variables <- function(terms, variables, rows) {
  calls <- attr(terms, "predvars") %||% attr(terms, "variables")
  for (variable in variables) calls[[variable + 1]] <- call("numeric", rows)
  attr(terms, "predvars") <- calls
  terms
}

# The design, with its columns in the order of the coefficients.
prediction_matrix <- function(fit, frame) {
  if (is.null(fit$connection)) return(design_matrix(frame, fit$family, fit$contrasts))
  factors <- names(Filter(is.factor, frame))
  contrasts <- setNames(rep(list("contr.treatment"), length(factors)), factors)
  x <- design_matrix(frame, fit$family, if (length(factors) > 0) contrasts)
  wanted <- rownames(coefficient_positions(fit))
  if (anyDuplicated(wanted) || !setequal(colnames(x), wanted)) {
    refuse("R's design for newdata does not match the fit's coefficients; save the model with ",
           "writeLines(fit$json, \"model.json\"), and use `curvet predict`")
  }
  x[, wanted, drop = FALSE]
}
