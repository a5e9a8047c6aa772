# The arguments of curvet_glm that become options of the program, wherever the data is.

control_names <- c("method", "tol", "max_passes", "max_seconds", "seed", "std_errors",
                   "allow_missing")

# Returns list(kind, cluster), where `cluster` is an expression if `kind` is "cluster".
resolve_vcov <- function(vcov) {
  if (is_string(vcov) && vcov %in% c("model", "quasi", "HC0", "HC1")) return(list(kind = vcov))
  if (is_string(vcov) && grepl("^cluster:.", vcov)) {
    return(list(kind = "cluster", cluster = as.name(sub("^cluster:", "", vcov))))
  }
  if (inherits(vcov, "formula") && length(vcov) == 2 && is.name(vcov[[2]])) {
    return(list(kind = "cluster", cluster = vcov[[2]]))
  }
  refuse("vcov must be \"model\", \"quasi\", \"HC0\", \"HC1\", or one column of clusters, ",
         "as in ~ clinic")
}

check_penalty <- function(value, name, cv) {
  is_list <- is.numeric(value) && length(value) > 0 && all(is.finite(value) & value >= 0)
  if (!is_list && !identical(value, "auto")) {
    refuse(name, " must be 0 or more; with cv, it may be several such numbers or \"auto\"")
  }
  if (is.null(cv) && !is_number(value)) {
    refuse("to choose among values of ", name, ", give the number of folds, as in cv = 5")
  }
}

check_control <- function(control) {
  given <- names(control) %||% character(length(control))
  if (!is.list(control) || !all(given %in% control_names) || any(lengths(control) != 1)) {
    refuse("control must be a list of single values, with names among ", quoted(control_names))
  }
}

fit_settings <- function(vcov, l2, l1, cv, control) {
  check_penalty(l2, "l2", cv)
  check_penalty(l1, "l1", cv)
  check_control(control)
  penalised <- any(l2 != 0) || any(l1 != 0)
  if (!is.null(cv) && !is_number(cv)) refuse("cv must be the number of folds")
  if (!is.null(cv) && !penalised) {
    refuse("cv chooses a penalty, so give l2 or l1, as in l1 = \"auto\"")
  }
  defaults <- list(l2 = l2, l1 = l1, cv = cv, std_errors = !penalised)
  list(vcov = resolve_vcov(vcov), options = utils::modifyList(defaults, control))
}

# `cluster` is the name by which the program knows the column of clusters.
setting_flags <- function(settings, family, cluster) {
  vcov <- settings$vcov$kind
  if (family$quasi && !vcov %in% c("model", "quasi")) {
    refuse("robust standard errors do not use the dispersion that the ", family$name,
           " family estimates; use the plain family, such as poisson(), with this vcov")
  }
  if (family$quasi) vcov <- "quasi"
  if (vcov == "cluster") vcov <- paste0("cluster:", cluster)
  link <- if (family$loss == "logistic") family$link
  as_flags(c(list(loss = family$loss, link = link, power = family$power,
                  vcov = if (vcov != "model") vcov), settings$options))
}
