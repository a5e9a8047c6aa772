# R's families as the program's losses. A family is list(name, loss, link, power, quasi).

supported_links <- list(
  logistic = c("logit", "probit", "cloglog"), squared = "identity", poisson = "log",
  gamma = "log", tweedie = "log"
)
loss_of_family <- c(
  binomial = "logistic", quasibinomial = "logistic", gaussian = "squared", poisson = "poisson",
  quasipoisson = "poisson", Gamma = "gamma"
)
loss_of_variance <- c(
  "mu(1-mu)" = "logistic", constant = "squared", mu = "poisson", "mu^2" = "gamma"
)
# These have no family object in R, so they go by name.
link_of_named_loss <- c("negative-binomial" = "log", multinomial = "logit", cox = "log")

resolve_family <- function(family, env = emptyenv()) {
  if (is_string(family) && family %in% names(link_of_named_loss)) {
    return(list(name = family, loss = family, link = link_of_named_loss[[family]], quasi = FALSE))
  }
  if (is_string(family)) family <- get0(family, env, mode = "function")
  if (is.function(family)) family <- family()
  if (!inherits(family, "family")) {
    refuse("family must be one such as binomial(), or one of ", quoted(names(link_of_named_loss)))
  }
  loss <- loss_of(family)
  link <- if (family$link == "mu^0") "log" else family$link
  if (!link %in% supported_links[[loss]]) {
    refuse("curvet cannot fit the ", family$family, " family with the link ", quoted(link),
           "; it has ", quoted(supported_links[[loss]]))
  }
  # Each package keeps Tweedie's power in its own place, but the variance at 2 is always 2^power.
  list(name = family$family, loss = loss, link = link, quasi = startsWith(family$family, "quasi"),
       power = if (loss == "tweedie") signif(log2(family$variance(2)), 14))
}

loss_of <- function(family) {
  name <- family$family
  if (grepl("^negative binomial", name, ignore.case = TRUE)) {
    refuse("curvet estimates theta, as MASS::glm.nb does, and cannot fix it; ",
           "write family = \"negative-binomial\"")
  }
  if (grepl("^Tweedie", name)) {
    if (inherits(family, "extended.family")) {
      refuse("curvet cannot estimate Tweedie's power; give it, as in mgcv::Tweedie(1.5)")
    }
    return("tweedie")
  }
  loss <- if (name == "quasi") loss_of_variance[family$varfun] else loss_of_family[name]
  if (is.na(loss)) {
    refuse("curvet cannot fit the ", name, " family",
           if (name == "quasi") paste(" with the variance", family$varfun))
  }
  unname(loss)
}

# `family` is NULL if the caller gave none.
family_for_outcome <- function(family, is_survival) {
  family <- family %||% resolve_family(if (is_survival) "cox" else gaussian())
  if (is_survival && family$loss != "cox") {
    refuse("a Surv outcome gives a Cox model, so leave out the family ", family$name)
  }
  if (!is_survival && family$loss == "cox") refuse("a Cox model needs Surv(time, event) ~ ...")
  family
}
