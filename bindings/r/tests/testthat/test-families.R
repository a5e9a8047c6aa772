test_that("binomial fits match glm, with each link and each form of outcome", {
  for (link in c("logit", "probit", "cloglog")) {
    pair <- expect_as_glm(sick ~ age * sex + arm + log(dose), binomial(link))
    expect_close(logLik(pair$fit), logLik(pair$reference))
  }
  for (pair in list(expect_as_glm(cbind(cured, trials - cured) ~ age + arm, binomial),
                    expect_as_glm(cbind(cured, trials - cured) ~ age, binomial, weights = w),
                    expect_as_glm(cured / trials ~ age, "binomial", weights = trials),
                    expect_as_glm(smoker ~ age, binomial, weights = w),
                    expect_as_glm(factor(sex, c("m", "f")) ~ age, binomial),
                    expect_as_glm(arm ~ age, binomial))) {
    expect_close(AIC(pair$fit), AIC(pair$reference))
  }
})

test_that("gaussian, poisson and Gamma fits match glm", {
  for (pair in list(expect_as_glm(cost ~ age + arm, gaussian, weights = w),
                    expect_as_glm(visits ~ age + offset(log(trials)), poisson, offset = log(w)))) {
    expect_close(logLik(pair$fit), logLik(pair$reference))
    expect_close(BIC(pair$fit), BIC(pair$reference))
  }
  expect_as_glm(cost ~ age + arm, Gamma("log"), weights = w)
  expect_close(coef(curvet_glm(cost ~ age, data = study)), coef(lm(cost ~ age, study)))
})

test_that("quasi families and Tweedie match glm, and have no likelihood", {
  for (pair in list(expect_as_glm(visits ~ age, quasipoisson),
                    expect_as_glm(cbind(cured, trials - cured) ~ age, quasibinomial("probit")),
                    expect_as_glm(I(cured / trials) ~ age, quasibinomial),
                    expect_as_glm(visits ~ age, quasi("log", "mu")),
                    expect_as_glm(cost ~ age, quasi("log", "mu^2")),
                    expect_as_glm(cost ~ age, quasi()),
                    expect_as_glm(I(cost * sick) ~ age, statmod::tweedie(1.3, 0)))) {
    expect_identical(AIC(pair$fit), NA_real_)
  }
  expect_as_glm(I(cost * sick) ~ age, mgcv::Tweedie(1.7))
})

test_that("a negative binomial matches glm.nb", {
  fit <- curvet_glm(visits ~ age + arm, "negative-binomial", sites)
  reference <- MASS::glm.nb(visits ~ age + arm, study, control = glm.control(1e-12, 100))
  expect_same_fit(fit, reference)
  expect_close(fit$theta, reference$theta)
  expect_close(AIC(fit), AIC(reference))
  small <- update(reference, . ~ age)
  expect_close(anova(update(fit, . ~ age), fit)[2, "Pr(>Chi)"],
               anova(small, reference)[2, "Pr(Chi)"])
  expect_refusal(anova(fit), "its own theta")
})

test_that("a Cox model matches coxph, stratified by site", {
  fit <- curvet_glm(Surv(time, sick + 1) ~ age + arm + survival::strata(sex), data = sites)
  reference <- coxph(Surv(time, sick) ~ age + arm + strata(sex, site), study)
  expect_close(coef(fit), coef(reference))
  expect_close(vcov(fit), vcov(reference))
  expect_close(confint(fit), confint(reference))
  expect_close(BIC(fit), BIC(reference))
  expect_close(predict(fit, study[1:5, c("age", "arm")]),
               predict(reference, study[1:5, ], reference = "zero"))
  expect_close(anova(fit)$Deviance, anova(reference)$Chisq)
  expect_output(print(fit), "Cox, stratified by site")
  expect_close(coef(curvet_glm(Surv(time, sick) ~ 0 + arm, "cox", study, weights = w)),
               coef(coxph(Surv(time, sick) ~ 0 + arm, study, weights = w)))
})

test_that("a multinomial matches nnet, with the factor's first level as its reference", {
  fit <- curvet_glm(arm ~ scale(age) + sex, "multinomial", sites)
  reference <- nnet::multinom(arm ~ scale(age) + sex, study, reltol = 1e-16, trace = FALSE,
                              Hess = TRUE)
  expect_equal(coef(fit), coef(reference), tolerance = 1e-5)
  expect_close(vcov(fit), vcov(reference))
  expect_close(AIC(fit), AIC(reference))
  expect_close(predict(fit, study[1:9, ], "response"), predict(reference, study[1:9, ], "probs"))
  expect_equal(predict(fit, study, "class"), predict(reference, study))
  expect_equal(broom::tidy(fit), broom::tidy(reference), tolerance = 1e-5)
  expect_equal(anova(fit)$Df, c(NA, 2, 2))
  expect_equal(rownames(coef(update(fit, l2 = 0.1))), levels(study$arm))
})

test_that("a family that curvet lacks is refused", {
  fit <- function(family, formula = cost ~ age) curvet_glm(formula, family, study)
  expect_refusal(fit(Gamma), "link \"inverse\"")
  expect_refusal(fit(gaussian("log")), "link \"log\"")
  expect_refusal(fit(binomial("cauchit")), "cauchit")
  expect_refusal(fit(statmod::tweedie(1.5)), "link")
  expect_refusal(fit(mgcv::tw()), "power")
  expect_refusal(fit(inverse.gaussian), "inverse.gaussian")
  expect_refusal(fit(quasi("log", "mu^3")), "variance mu\\^3")
  expect_refusal(fit(MASS::negative.binomial(2)), "cannot fix")
  expect_refusal(fit("logistic"), "family must be")
  expect_refusal(fit("cox"), "needs Surv")
  expect_refusal(fit(poisson, Surv(time, sick) ~ age), "Cox")
})

test_that("an outcome or a term that would mean another model is refused", {
  expect_refusal(curvet_glm(I(sick + 1) ~ age, binomial, study), "from 0 to 1")
  expect_refusal(curvet_glm(site ~ age, binomial, study), "3 values")
  expect_refusal(curvet_glm(arm ~ age, gaussian, study), "numeric outcome")
  expect_refusal(curvet_glm(cbind(cost, age) ~ sex, gaussian, study), "one numeric outcome")
  expect_refusal(curvet_glm(Surv(time, time + 1, sick) ~ age, data = study), "counting")
  expect_refusal(curvet_glm(Surv(time, sick) ~ age + cluster(w), data = study), "vcov")
  expect_refusal(curvet_glm(Surv(time, sick) ~ pspline(age), data = study), "pspline")
  expect_refusal(curvet_glm(Surv(time, sick) ~ age:strata(sex), data = study), "interaction")
  expect_refusal(curvet_glm(sick ~ age + (1 | w), binomial, study), "random")
})
