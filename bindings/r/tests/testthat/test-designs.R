test_that("R's contrasts, bases and formula environment give glm's design", {
  degree <- 2
  noise <- sin(seq_len(nrow(study)))
  new <- data.frame(age = c(30, 40), arm = "low", noise = 0, w = 2:3, smoker = c(TRUE, NA))
  pair <- expect_as_glm(cost ~ poly(age, degree) * arm + noise + ordered(w) + smoker, gaussian,
                        data = study)
  expect_close(predict(pair$fit, new), predict(pair$reference, new))
  expect_as_glm(cost ~ splines::ns(age, 3) + arm, gaussian, contrasts = list(arm = "contr.sum"))
  expect_as_glm(cost ~ 0 + arm + sex:age, gaussian)
  expect_as_glm(cost ~ 1, gaussian)
  expect_as_glm(cost ~ . - dose, gaussian, data = lapply(sites, `[`, c("cost", "dose", "arm")))
  withr::local_options(contrasts = c("contr.helmert", "contr.poly"), OutDec = ",", scipen = -9)
  expect_as_glm(cost ~ arm, gaussian, weights = w)
})

test_that("subset, unused levels, zero weights and missing values are as in glm", {
  least <- 30
  expect_as_glm(sick ~ arm + dose, binomial, subset = arm != "placebo" & age > least)
  expect_as_glm(sick ~ age, binomial, subset = site != "north")
  expect_as_glm(sick ~ age, binomial, subset = c(1:200, 1:50), data = study)
  expect_as_glm(visits ~ age, poisson, weights = w - 1)
  expect_as_glm(sick ~ dose, binomial, na.action = na.exclude)
  expect_refusal(curvet_glm(sick ~ dose, binomial, study, na.action = na.fail), "missing values")
  expect_refusal(curvet_glm(sick ~ dose, binomial, study, na.action = na.pass), "dose is missing")
  expect_refusal(curvet_glm(sick ~ age, binomial, study, subset = age < 0), "no row")
  expect_refusal(curvet_glm(sick ~ age, binomial, study, weights = -w), "0 or more")
})

awkward <- c("NA", "yes", "Yes", "", " ", " yes", "a,\"b\"\nc", "007", "7", "\u00e9", "e\u0301",
             "Total", "=1")

test_that("awkward text, names and dates reach the fit unchanged", {
  table <- study
  table$text <- rep_len(awkward, nrow(table))
  table$`odd, "name"` <- table$age
  table$day <- as.Date("2020-01-01") + table$visits
  table$moment <- as.POSIXct("2020-01-01", "UTC") + 1e6 * table$trials
  parts <- setNames(split(table, table$site), c("a/b", "a b", "-c.csv"))
  expect_as_glm(cost ~ text + `odd, "name"` + day + moment, gaussian, data = parts)
  fit <- curvet_glm(factor(text, awkward) ~ 1, "multinomial", parts)
  expect_identical(rownames(coef(fit)), awkward[-1])
})

test_that("doubles reach the program to the last bit", {
  values <- c(0.1 + 0.2, 1 / 3, pi * 1e-300, 2^53 + 2, -exp(200), 1 + 2^-52, 1234.567, 5e-324)
  table <- as.data.frame(as.list(values), col.names = letters[seq_along(values)])
  described <- curvet_describe(table)
  expect_identical(described$mean[described$site == "data"], values)
})

test_that("sites are stacked without changing a column's meaning", {
  parts <- sites
  parts$north$arm <- droplevels(replace(parts$north$arm, parts$north$arm == "low", "high"))
  parts$south$arm <- as.character(parts$south$arm)
  expect_as_glm(cost ~ arm, gaussian, data = parts)

  parts$north$arm <- NA
  fit <- curvet_glm(cost ~ arm, data = parts)
  expect_close(coef(fit), coef(lm(cost ~ arm, study, site != "north")))

  coded <- study
  contrasts(coded$arm) <- contr.sum(3)
  parts <- split(coded, coded$site)
  expect_close(coef(curvet_glm(cost ~ arm, data = parts)), coef(lm(cost ~ arm, coded)))
  parts$west <- sites$west
  expect_refusal(curvet_glm(cost ~ arm, data = parts), "same levels and contrasts")

  parts$west$age <- as.character(parts$west$age)
  expect_refusal(curvet_glm(cost ~ age, data = parts), "numeric at north, but text .* at west")
  parts$west$age <- NULL
  age <- study$age
  expect_refusal(curvet_glm(cost ~ age, data = parts), "no column \"age\" at \"west\"")
})

test_that(".site is a column, but not part of the dot", {
  parts <- lapply(sites, `[`, c("cost", "age", "sex"))
  expect_named(coef(curvet_glm(cost ~ ., data = parts)), c("(Intercept)", "age", "sexm"))
  fit <- expect_silent(curvet_glm(log(cost) ~ . * .site, data = parts))
  reference <- lm(log(cost) ~ (age + sex) * .site, cbind(study, .site = study$site))
  expect_close(coef(fit), coef(reference))
  expect_close(unname(predict(fit, sites["west"])), unname(predict(reference))[301:450])
  expect_refusal(curvet_glm(cost ~ age, data = cbind(study, .site = 1)), "reserved")
  expect_refusal(curvet_glm(cost ~ age, data = list(a = study, a = study)), "name of its own")
  expect_refusal(curvet_glm(cost ~ age, data = as.list(study)), "data must be")
})

test_that("a column of zeros has the coefficient NA, as in glm", {
  formula <- cost ~ age + I(0 * age) + sex
  expect_warning(fit <- curvet_glm(formula, data = sites), "I\\(0 \\* age\\)")
  reference <- glm(formula, data = study)
  expect_close(coef(fit), coef(reference))
  expect_close(vcov(fit), vcov(reference))
  expect_equal(df.residual(fit), df.residual(reference))
  exact <- curvet_glm(y ~ x, data = data.frame(y = 21, x = 1:2))
  expect_close(coef(exact), c("(Intercept)" = 21, x = 0))
})

test_that("the program's messages use R's names for columns and rows", {
  expect_refusal(curvet_glm(cost ~ age + I(2 * age), data = sites), "I\\(2 \\* age\\) is .* of age")
  expect_refusal(curvet_glm(sick ~ I(sick * age), binomial, sites), "I\\(sick \\* age\\)")
  parts <- sites
  parts$south["160", "visits"] <- -1
  expect_refusal(curvet_glm(visits ~ dose, poisson, parts), "row south.160")
  expect_refusal(curvet_glm(cost ~ log(visits + 1), data = parts), "row south.160: log")
})

test_that("names whose aliases collide stay apart", {
  aliases <- make_aliases(c("ab", "ab", "c"), "x")
  expect_length(unique(aliases), 3)
  table <- data.frame(cost = study$cost, a = paste0("b", study$sick), ab = factor(study$w %% 2))
  expect_as_glm(cost ~ a + ab, gaussian, data = table)
})

test_that("a vector from outside several sites draws a warning, since split() reorders rows", {
  parts <- split(study, study$sex)
  years <- study$age
  expect_warning(curvet_glm(cost ~ log(years), data = parts), "^years is not a column")
  expect_warning(curvet_glm(cost ~ age, data = parts, weights = study$w), "^study.w is not")
  expect_warning(curvet_describe(parts, "cost", subset = years > 50), "^years is not")
  limits <- list(age = c(0, 50, 100))
  expect_silent(curvet_glm(cost ~ cut(age, limits$age) + cbind(w, 1)[, 1], data = parts))
  expect_silent(curvet_glm(cost ~ years, data = study))
})

test_that("a design too wide for the program's formula is fitted", {
  withr::local_seed(2)
  table <- study[1:40, c("cost", "w", "age", "sick")]
  table$x <- matrix(rnorm(40 * 2100), 40)
  parts <- split(table, rep(1:2, each = 20))
  for (formula in c(cost ~ x + offset(age), cost ~ 0 + x + offset(age))) {
    fit <- curvet_glm(formula, data = parts, weights = w, l2 = 0.5, control = list(tol = 1e-9))
    x <- model.matrix(formula, table)
    residuals <- drop(x %*% coef(fit)) + table$age - table$cost
    gradient <- colSums(x * table$w * residuals) / sum(table$w) +
      0.5 * coef(fit) * (colnames(x) != "(Intercept)")
    expect_named(coef(fit), colnames(x))
    expect_lt(max(abs(gradient)), 1e-6)
  }
  expect_refusal(curvet_glm(Surv(cost, sick) ~ x, data = parts, l2 = 1), "most for a Cox")
})

test_that("both ways of naming the columns give the same fit", {
  fits <- function() {
    lapply(list(
      curvet_glm(sick ~ age + arm, binomial("probit"), sites, weights = w, vcov = "HC1"),
      curvet_glm(visits ~ 0 + arm + offset(log(trials)), poisson, sites),
      curvet_glm(visits ~ age + sex, "negative-binomial", sites)
    ), `[`, c("coefficients", "covariance", "deviance", "null.deviance", "df.residual"))
  }
  by_formula <- fits()
  namespace <- asNamespace("curvet")
  limit <- most_formula_columns
  withr::defer(utils::assignInNamespace("most_formula_columns", limit, namespace))
  utils::assignInNamespace("most_formula_columns", 0, namespace)
  expect_close(fits(), by_formula)
  expect_refusal(curvet_glm(cost ~ age + I(2 * age), data = sites), "collinear")
  expect_refusal(curvet_glm(arm ~ age, "multinomial", sites), "Cox or multinomial")
})

test_that("JSON's nulls keep their places", {
  expect_identical(json_numbers(list(list(1, NULL), list(2L, 3), NULL, list())), c(1, NA, 2, 3, NA))
})
