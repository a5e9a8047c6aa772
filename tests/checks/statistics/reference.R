# R's side of a case: the fit to the pooled rows, and its figures under the model file's names.
library(survival)

MOST_REFITS <- 200
SETTLED <- 1e-12 # relative change of the coefficients

# R's fitters stop on the deviance, which leaves half the digits, and take the covariance from the
# step before the last. So each is run again from its own answer until that stays put.
settle <- function(refit) {
  fit <- refit(NULL)
  for (i in seq_len(MOST_REFITS)) {
    last <- fit
    fit <- refit(last)
    if (max(abs(coef(fit) - coef(last))) <= SETTLED * max(abs(coef(fit)))) return(fit)
  }
  stop("R's fit did not settle")
}

family_of <- function(case) {
  quasi <- case$vcov == "quasi"
  switch(case$loss,
    logistic = if (quasi) quasibinomial(case$link) else binomial(case$link),
    poisson = if (quasi) quasipoisson() else poisson(),
    squared = gaussian(),
    gamma = Gamma("log"),
    tweedie = statmod::tweedie(var.power = case$power, link.power = 0))
}

fit_glm <- function(formula, rows, family) {
  settle(function(last) {
    do.call(glm, list(formula, family, rows, rows$.weight, start = coef(last),
                      control = list(epsilon = 1e-14, maxit = 100)))
  })
}

fit_negative_binomial <- function(formula, rows) {
  settle(function(last) {
    do.call(MASS::glm.nb, c(list(formula, rows, rows$.weight, start = coef(last),
                                 control = glm.control(1e-13, 100)), init.theta = last$theta))
  })
}

fit_cox <- function(formula, rows) {
  do.call(coxph, list(update(formula, . ~ . + strata(.site)), rows, rows$.weight, robust = FALSE,
                      model = TRUE, control = coxph.control(1e-13, 1e-14, 100)))
}

# Each row's share of the score, in the order of nnet's Hessian.
multinomial_scores <- function(fit, x) {
  weighted <- residuals(fit) * drop(fit$weights)
  do.call(cbind, lapply(2:ncol(weighted), function(class) x * weighted[, class]))
}

# nnet's BFGS stops short of six digits, so Newton's steps with nnet's own Hessian finish the fit.
fit_multinomial <- function(formula, rows) {
  x <- model.matrix(formula, rows)
  settle(function(last) {
    start <- list(maxit = 1000)
    if (!is.null(last)) {
      step <- solve(last$Hessian, colSums(multinomial_scores(last, x)))
      start <- list(maxit = 0, Wts = cbind(0, rbind(0, t(t(coef(last)) + step))) |> t() |> c())
    }
    do.call(nnet::multinom, c(list(formula, rows, rows$.weight, Hess = TRUE, trace = FALSE), start))
  })
}

# The rows that the case uses. Rows of weight 0 go too, since the sandwich package miscounts them.
rows_of <- function(case, table) {
  texts <- setdiff(names(Filter(is.character, table)), ".site")
  table[texts] <- lapply(table[texts], factor)
  if (!is.null(case$where)) table <- table[which(eval(str2lang(case$where), table)), ]
  table$.weight <- if (is.null(case$weight)) 1 else table[[case$weight]]
  table$.cluster <- if (startsWith(case$vcov, "cluster:")) {
    paste(table$.site, table[[substring(case$vcov, 9)]])
  } else {
    seq_len(nrow(table))
  }
  frame <- model.frame(as.formula(case$formula), table, na.action = na.pass)
  needed <- table[c(".weight", if (startsWith(case$vcov, "cluster:")) substring(case$vcov, 9))]
  outcome <- model.response(frame)
  trials <- if (is.matrix(outcome) && !is.Surv(outcome)) rowSums(outcome) else 1
  table[which(complete.cases(frame, needed) & table$.weight * trials > 0), ]
}

fit_in_r <- function(case, rows) {
  formula <- as.formula(case$formula)
  suppressWarnings(switch(case$loss,
    cox = fit_cox(formula, rows),
    multinomial = fit_multinomial(formula, rows),
    `negative-binomial` = fit_negative_binomial(formula, rows),
    fit_glm(formula, rows, family_of(case))))
}

estimates_dispersion <- function(case) {
  case$vcov == "quasi" || case$loss %in% c("squared", "gamma", "tweedie")
}

pearson_dispersion <- function(fit) sum(residuals(fit, "pearson")^2) / df.residual(fit)

covariance_of <- function(case, fit, rows) {
  is_glm <- inherits(fit, "glm")
  if (case$vcov == "quasi") return(summary(fit, dispersion = pearson_dispersion(fit))$cov.scaled)
  if (case$vcov == "model") return(vcov(fit))
  clustered <- startsWith(case$vcov, "cluster:")
  if (is_glm && clustered) return(sandwich::vcovCL(fit, rows$.cluster, type = "HC0"))
  if (is_glm) return(sandwich::sandwich(fit, adjust = case$vcov == "HC1"))
  influence <- if (case$loss == "cox") {
    residuals(fit, "dfbeta", collapse = rows$.cluster, weighted = TRUE)
  } else {
    x <- model.matrix(as.formula(case$formula), rows)
    rowsum(multinomial_scores(fit, x), rows$.cluster) %*% vcov(fit)
  }
  influence <- as.matrix(influence)
  spent <- if (clustered) 1 else if (case$vcov == "HC1") ncol(influence) else 0
  crossprod(influence) * nrow(influence) / (nrow(influence) - spent)
}

# docs/models.md lists these three differences from R's AIC.
aic_of <- function(case, fit) {
  if (case$loss == "squared") return(AIC(fit) - 2)
  if (case$loss == "gamma") {
    shape <- fit$prior.weights / pearson_dispersion(fit)
    return(2 * fit$rank - 2 * sum(dgamma(fit$y, shape, shape / fitted(fit), log = TRUE)))
  }
  if (estimates_dispersion(case)) return(NA)
  if (case$loss == "logistic" && !startsWith(case$formula, "cbind")) {
    return(2 * fit$rank - 2 * sum(fit$prior.weights * dbinom(fit$y, 1, fitted(fit), log = TRUE)))
  }
  AIC(fit)
}

# multinom gives none, so it comes from the shares of the classes.
null_deviance_of <- function(case, fit, rows) {
  if (case$loss == "cox") return(-2 * fit$loglik[1])
  if (case$loss == "multinomial") {
    null <- if (attr(terms(fit), "intercept") == 1) proportions(colSums(fitted(fit) * rows$.weight))
            else rep(1 / length(fit$lev), length(fit$lev))
    return(-2 * sum(rows$.weight * (fitted(fit) + residuals(fit)) %*% log(null)))
  }
  fit$null.deviance
}

figures_in_r <- function(case, fit, rows) {
  estimates <- coef(fit)
  if (case$loss == "multinomial") estimates <- setNames(c(t(estimates)), rownames(fit$Hessian))
  covariance <- unname(covariance_of(case, fit, rows))
  std_errors <- sqrt(diag(covariance))
  freedom <- if (estimates_dispersion(case)) df.residual(fit) else Inf
  has_theta <- case$loss == "negative-binomial"
  theta <- if (has_theta) {
    MASS::theta.ml(fit$y, fitted(fit), sum(rows$.weight), rows$.weight, limit = 100, eps = 1e-10)
  }
  list(names = sub("(Intercept)", "(intercept)", names(estimates), fixed = TRUE),
       coef = unname(estimates), std_error = std_errors,
       p = unname(2 * pt(-abs(estimates / std_errors), freedom)), covariance = covariance,
       rows = nrow(rows),
       inference = c(
         deviance = if (case$loss == "cox") -2 * fit$loglik[2] else deviance(fit),
         null_deviance = null_deviance_of(case, fit, rows),
         df_residual = nrow(rows) - length(estimates),
         dispersion = if (estimates_dispersion(case)) pearson_dispersion(fit) else 1,
         aic = aic_of(case, fit),
         theta = fit$theta, theta_std_error = attr(theta, "SE")))
}

# The statistic, its degrees of freedom and p, from anova().
test_in_r <- function(case, small, full) {
  by_f <- estimates_dispersion(case)
  table <- anova(small, full, test = if (by_f) "F" else "Chisq")
  columns <- switch(case$loss,
    cox = c("Chisq", "Df"),
    multinomial = , `negative-binomial` = c("LR stat.", grep("^ +df$", names(table), TRUE, value = TRUE)),
    c(if (by_f) "F" else "Deviance", "Df"))
  statistic <- table[2, columns[1]]
  df <- table[2, columns[2]]
  # Some of these tables take p as 1 - pchisq(), which loses a small one.
  c(statistic = statistic, df = df,
    p = if (by_f) table[2, "Pr(>F)"] else pchisq(statistic, df, lower.tail = FALSE))
}
