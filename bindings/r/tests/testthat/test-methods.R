fit <- curvet_glm(sick ~ age + arm + log(dose), binomial, sites)
reference <- settled_glm(sick ~ age + arm + log(dose), binomial, study)

expect_same_anova <- function(actual, expected) expect_close(as.matrix(actual), as.matrix(expected))

test_that("limits are Wald's, from t where the dispersion is estimated", {
  expect_close(confint(fit), confint.default(reference))
  expect_close(confint(fit, "age", 0.9), confint.default(reference, "age", 0.9))
  expect_close(confint(curvet_glm(cost ~ age, data = sites)), confint(lm(cost ~ age, study)))
})

test_that("predictions and their errors match glm's", {
  for (type in c("link", "response")) {
    expect_close(predict(fit, study[1:9, ], type, se.fit = TRUE),
                 predict(reference, study[1:9, ], type, se.fit = TRUE))
  }
  expect_length(predict(fit, study[0, ], "response"), 0)
  expect_close(predict(curvet_glm(visits ~ age, poisson, sites, offset = log(w)), study[7, ]),
               predict(settled_glm(visits ~ age, poisson, study, offset = log(w)), study[7, ]))
  expect_error(predict(fit, data.frame(age = 1, arm = "new", dose = 1)), "new level")
  expect_error(predict(fit, data.frame(age = "1", arm = "low", dose = 1)), "type")
  expect_refusal(predict(fit, study, interval = "confidence"), "interval")
  expect_refusal(residuals(fit), "no residuals")
})

test_that("anova matches glm's, by term and between fits", {
  expect_same_anova(anova(fit), anova(reference, test = "Chisq"))
  formulas <- list(cost ~ 1, cost ~ sex, cost ~ age * sex + arm)
  fits <- lapply(formulas, curvet_glm, Gamma("log"), sites)
  references <- lapply(formulas, function(formula) settled_glm(formula, Gamma("log"), study))
  expect_same_anova(expect_silent(do.call(anova, fits)), do.call(anova, c(references, test = "F")))
  expect_same_anova(anova(fits[[3]], test = "LRT"), anova(references[[3]], test = "LRT"))
  expect_refusal(anova(fit, test = "Rao"), "test must be")
})

test_that("anova compares only fits of the same outcome and rows", {
  expect_refusal(anova(update(fit, . ~ age), fit), "rows_of")
  small <- update(fit, . ~ age, rows_of = fit)
  expect_close(anova(small, fit)$Deviance[2], sum(anova(reference)$Deviance[3:4]))
  expect_refusal(anova(update(small, smoker ~ .), fit), "different outcomes")
  expect_refusal(anova(update(small, subset = -1), update(fit, subset = -2)), "different rows")
  expect_warning(anova(update(small, . ~ sex), fit), "no coefficient named sexm")
  expect_refusal(update(small, data = sites[-1]), "other data")
  expect_refusal(anova(update(fit, l2 = 1)), "no penalty")
})

test_that("robust errors match sandwich's", {
  expect_close(vcov(update(fit, vcov = "HC0")), sandwich::sandwich(reference))
  expect_close(vcov(update(fit, vcov = "HC1")), sandwich::sandwich(reference, adjust = TRUE))
  clustered <- update(fit, vcov = ~clinic)
  expect_close(vcov(clustered),
               sandwich::vcovCL(reference, study$clinic[!is.na(study$dose)], type = "HC0"))
  expect_output(print(clustered), "30 clusters of clinic")
  expect_warning(update(fit, vcov = "cluster:time"), "two clusters")
  expect_refusal(update(fit, vcov = "HC3"), "vcov must be")
  expect_refusal(update(fit, family = quasibinomial, vcov = "HC0"), "plain family")
})

test_that("penalised fits meet their optimality conditions", {
  x <- model.matrix(~ age + arm + sex, study)
  for (penalty in list(c(0.1, 0), c(0, 0.02), c(0.05, 0.01))) {
    theta <- coef(curvet_glm(sick ~ age + arm + sex, binomial, sites,
                             l2 = penalty[1], l1 = penalty[2]))
    gradient <- colMeans(x * drop(plogis(x %*% theta) - study$sick)) + c(0, penalty[1] * theta[-1])
    bound <- c(0, rep(penalty[2], 4))
    excess <- ifelse(theta == 0, pmax(abs(gradient) - bound, 0), gradient + bound * sign(theta))
    expect_lt(max(abs(excess)), 1e-6)
    expect_identical(any(theta == 0), penalty[2] > 0)
  }
})

test_that("cross-validation returns its curve and its choice", {
  chosen <- suppressWarnings(update(fit, l2 = c(10, 0.01, 1e-4), cv = 3))
  expect_setequal(chosen$cv$l2, c(10, 0.01, 1e-4))
  expect_equal(chosen$l2, chosen$cv$l2[which.min(chosen$cv$loss)])
  expect_output(print(summary(chosen)), "Penalty: +l2 = ")
  expect_refusal(vcov(chosen), "std_errors")
  expect_equal(dim(vcov(update(fit, l2 = 1, control = list(std_errors = TRUE)))), c(5, 5))
  expect_refusal(update(fit, l1 = "auto"), "cv = 5")
  expect_refusal(update(fit, cv = 5), "give l2 or l1")
  expect_refusal(update(fit, control = list(maxit = 5)), "control must be")
})

test_that("tidy and glance match broom's for glm", {
  expect_close(broom::tidy(fit, exponentiate = TRUE), broom::tidy(reference, exponentiate = TRUE))
  expect_close(broom::tidy(fit, conf.int = TRUE, conf.level = 0.8)$conf.high,
               unname(confint.default(reference, level = 0.8)[, 2]))
  expect_close(broom::glance(fit), broom::glance(reference)[names(broom::glance(fit))])
})

test_that("the printed fit says what was fitted", {
  expect_output(print(fit), "427, from north, south, west; 23 more left out")
  expect_output(print(summary(fit)), "Pr\\(>\\|z\\|\\).*armhigh.*on 422 degrees of freedom")
  expect_output(print(curvet_glm(sex ~ age, binomial, study)), "m against f")
  warnings <- capture_warnings(short <- update(fit, control = list(max_passes = 1)))
  expect_match(warnings, "did not converge", all = FALSE)
  expect_output(print(short), "NOT CONVERGED")
})

test_that("CURVET_ variables do not change a fit, and no file is left", {
  withr::local_envvar(CURVET_CLASS_WEIGHT = "balanced", CURVET_WHERE = "FALSE")
  expect_close(coef(update(fit)), coef(reference))
  expect_length(list.files(tempdir(), "^curvet"), 0)
  withr::local_options(curvet.program = "no-such-curvet")
  expect_refusal(update(fit), "cannot find the program")
})
