cluster <- local_cluster(sites)
hub <- connect_as(cluster, "analyst")
# A file keeps no order of levels.
pooled <- transform(study, arm = as.character(arm), .site = site)

test_that("a keyed cluster gives glm's fit, predictions and anova", {
  formula <- sick ~ age * sex + relevel(factor(arm), ref = "placebo") + log(dose) + smoker + .site
  fit <- curvet_glm(formula, binomial("probit"), hub, weights = w, subset = age > 25)
  reference <- settled_glm(formula, binomial("probit"), pooled, weights = w, subset = age > 25)
  expect_same_fit(fit, reference)
  expect_close(predict(fit, pooled, se.fit = TRUE), predict(reference, pooled, se.fit = TRUE))
  one <- pooled[pooled$arm == "low", ][1, ]
  expect_close(predict(fit, one), predict(reference, pooled)[row.names(one)])
  expect_close(as.matrix(anova(fit)), as.matrix(anova(reference, test = "Chisq")))
  expect_output(print(fit), "Reference: +sex=f")

  expect_refusal(anova(update(fit, . ~ age), fit), "different rows")
  expect_close(anova(update(fit, . ~ age, rows_of = fit), fit)$Deviance[2],
               sum(anova(reference)$Deviance[-(1:2)]))
  expect_refusal(predict(fit), "give newdata")
  expect_refusal(predict(fit, study), "no column \".site\"")
  expect_refusal(predict(fit, transform(one, sex = "x")), "new levels \"x\"")
  expect_refusal(predict(fit, transform(one, age = "1")), "must be numeric")
})

test_that("each kind of model is the same on a cluster as on data frames", {
  frames <- split(pooled[names(study)], pooled$site)
  cases <- list(
    list(cbind(cured, trials - cured) ~ cut(age, c(0, 40, 60, Inf)), quasibinomial),
    list(visits ~ factor(w) + I(age^2), "negative-binomial", offset = quote(log(trials))),
    list(cost ~ 0 + arm, statmod::tweedie(1.5, 0), vcov = ~clinic),
    list(arm ~ age + sex, "multinomial"),
    list(survival::Surv(time, sick) ~ age + strata(sex) + arm),
    list(cost ~ age + arm, l1 = 0.05, control = list(std_errors = TRUE))
  )
  for (case in cases) {
    remote <- do.call(curvet_glm, c(case, data = list(hub)))
    local <- do.call(curvet_glm, c(case, data = list(frames)))
    expect_close(coef(summary(remote)), coef(summary(local)))
    expect_close(predict(remote, study, "response"), predict(local, study, "response"))
  }
})

test_that("predictions with a spline are the program's", {
  fit <- curvet_glm(cost ~ rcs(age, c(30, 45, 60, 70)) + rcs(log(time), c(1, 2, 3)), data = hub)
  withr::local_dir(cluster$folder)
  writeLines(fit$json, "model.json")
  output <- processx::run(find_program(), c("predict", "model.json", "north.csv"))$stdout
  expect_close(unname(predict(fit, sites$north)), read.csv(text = output)$value)
  expect_close(predict(fit, study[1, ]), predict(fit, study)[1])
})

test_that("values from R are sent only when marked, and exactly", {
  least <- 100 / 3
  shift <- -3
  arms <- c("low", "high")
  fit <- curvet_glm(cost ~ I(age * .(shift)^2), data = hub,
                    subset = age > .(least) & arm %in% .(arms))
  reference <- lm(cost ~ I(age * 9), study, age > least & arm %in% arms)
  expect_close(unname(coef(fit)), unname(coef(reference)))
  expect_match(fit$file$where, sprintf("%.17g", least), fixed = TRUE)
  expect_refusal(curvet_glm(cost ~ age, data = hub, subset = age > least), "write \\.\\(name\\)")
})

test_that("an answer that R would read differently from the sites is refused", {
  fit <- curvet_glm(cost ~ I(sex == "f"), data = hub)
  expect_refusal(predict(fit, data.frame(sex = "F")), "spell them alike")
})

test_that("what a cluster cannot do is refused", {
  expect_refusal(curvet_glm(cost ~ poly(age, 2), data = hub), "poly")
  expect_refusal(curvet_glm(cost ~ ordered(w), data = hub), "ordered")
  expect_refusal(curvet_glm(cost ~ factor(arm, levels = c("low", "high")), data = hub), "factor")
  expect_refusal(curvet_glm(cured / trials ~ age, binomial, hub, weights = trials), "cured/trials")
  expect_refusal(curvet_glm(cost ~ age, data = hub, weights = 1 / w), "bare name")
  expect_refusal(curvet_glm(cost ~ age, data = hub, subset = 1:10), "where")
  expect_refusal(curvet_glm(cost ~ age, data = hub, na.action = na.fail), "na.omit")
  withr::local_options(contrasts = c("contr.sum", "contr.poly"))
  expect_refusal(curvet_glm(cost ~ arm, data = hub), "treatment contrasts")
  withr::local_locale(c(LC_CTYPE = "C"))
  expect_refusal(curvet_describe(hub, subset = sex != "\u00e9"), "UTF-8")
})

test_that("describe gives the sites' figures, and NA for what they withhold", {
  table <- curvet_describe(hub, "age", subset = sex == "f")
  expect_equal(table$mean[table$site == "(all)"], mean(study$age[study$sex == "f"]))
  oldest <- max(study$age) - 1e-6
  table <- curvet_describe(hub, "age", subset = age > .(oldest))
  expect_identical(table$rows[table$site == study$site[which.max(study$age)]], NA_real_)
})

test_that("keys are checked, and default to the program's variables", {
  stranger <- connect_as(cluster, "stranger", timeout = 2)
  expect_refusal(curvet_glm(cost ~ age, data = stranger), "key")
  expect_refusal(connect_as(cluster, "nobody"), "no file")
  expect_refusal(curvet_connect(cluster$address, hub$key), "both")
  withr::local_envvar(CURVET_SERVER = hub$server, CURVET_KEY = hub$key,
                      CURVET_SERVER_KEY = hub$server_key)
  expect_identical(curvet_connect(), hub)
})
