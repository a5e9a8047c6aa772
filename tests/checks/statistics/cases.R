# The tables, each with a column .site, and the models that are fitted to them.

# Three sites of unequal size. `units` keeps together the rows that share a value.
deal <- function(table, units = seq_len(nrow(table))) {
  set.seed(1)
  place <- match(units, sample(unique(units))) / length(unique(units))
  table$.site <- c("east", "north", "south")[1 + (place > 0.2) + (place > 0.55)]
  table$w <- round(runif(nrow(table), 0.5, 3), 2)
  table$repeats <- sample(0:3, nrow(table), TRUE)
  table$family <- sample(12, nrow(table), TRUE)
  table[] <- lapply(table, function(column) if (is.factor(column)) as.character(column) else column)
  table
}

real_tables <- function() {
  list(birthwt = deal(MASS::birthwt), menarche = deal(MASS::menarche), esoph = deal(esoph),
       quine = deal(MASS::quine), epil = deal(MASS::epil, MASS::epil$subject),
       insurance = deal(MASS::Insurance), ships = deal(MASS::ships), boston = deal(MASS::Boston),
       air = deal(airquality), housing = deal(MASS::housing), longley = deal(longley),
       bacteria = deal(MASS::bacteria, MASS::bacteria$ID), pima = deal(MASS::Pima.tr2),
       lung = deal(survival::lung), veteran = deal(survival::veteran), pbc = deal(survival::pbc),
       kidney = deal(survival::kidney, survival::kidney$id), flchain = deal(survival::flchain),
       rats = deal(survival::rats, survival::rats$litter), solder = deal(survival::solder))
}

# `small` is a formula to test the model against. `flags` go to curvet alone.
model <- function(table, loss, formula, ..., vcov = "model", link = "logit", command = "train") {
  list(list(table = table, loss = loss, formula = formula, vcov = vcov, link = link,
            command = command, ...))
}

with_each <- function(cases, field, values) {
  unlist(lapply(cases, function(case) {
    lapply(values, function(value) replace(case, field, list(value)))
  }), recursive = FALSE)
}

with_each_link <- function(cases) with_each(cases, "link", c("logit", "probit", "cloglog"))

with_each_vcov <- function(cases, cluster = "family") {
  all <- with_each(cases, "vcov", c("model", "quasi", "HC0", "HC1", paste0("cluster:", cluster)))
  Filter(function(case) case$vcov != "quasi" || !case$loss %in% c("cox", "multinomial"), all)
}

# One model for each loss and link.
each_family <- function() {
  c(with_each_link(c(
      model("birthwt", "logistic", "low ~ age + lwt + factor(race) + smoke", small = "low ~ age"),
      model("esoph", "logistic", "cbind(ncases, ncontrols) ~ alcgp + tobgp",
            small = "cbind(ncases, ncontrols) ~ alcgp"))),
    model("air", "squared", "Ozone ~ Solar.R + Wind*Temp", small = "Ozone ~ Wind"),
    model("air", "gamma", "Ozone ~ Solar.R + Wind + Temp", small = "Ozone ~ Wind + Temp"),
    model("insurance", "poisson", "Claims ~ Group + Age + offset(log(Holders))",
          small = "Claims ~ Age + offset(log(Holders))"),
    model("quine", "negative-binomial", "Days ~ Eth*Sex + Age + Lrn", small = "Days ~ Eth + Age"),
    model("quine", "tweedie", "Days ~ Eth + Sex + Age", power = 1.5, small = "Days ~ Eth"),
    model("lung", "cox", "Surv(time, status == 2) ~ age + sex + ph.ecog + wt.loss",
          small = "Surv(time, status == 2) ~ age + sex"),
    model("birthwt", "multinomial", "factor(race) ~ age + smoke + log(lwt)",
          small = "factor(race) ~ age"))
}

particular_models <- function() {
  c(with_each_link(c(
      model("menarche", "logistic", "cbind(Menarche, Total - Menarche) ~ Age"),
      model("bacteria", "logistic", "y ~ trt + I(week > 2)", vcov = "cluster:ID"),
      model("pima", "logistic", "type ~ glu + bp + skin + offset(bmi / 20)", where = "age < 60"))),
    model("birthwt", "logistic", "low ~ smoke*.site + lwt", small = "low ~ smoke + .site + lwt"),
    model("birthwt", "logistic", "low ~ 0 + lwt + smoke"),
    model("birthwt", "logistic", "low ~ 1"),
    model("boston", "squared", "log(medv) ~ (rm + lstat + crim)^2", vcov = "cluster:.site"),
    model("boston", "gamma", "medv ~ rm + lstat + offset(log(tax))", weight = "w"),
    model("longley", "squared",
          "Employed ~ GNP.deflator + GNP + Unemployed + Armed.Forces + Population + Year"),
    model("ships", "poisson", "incidents ~ type + factor(year) + offset(log(service))",
          where = "service > 0", vcov = "quasi"),
    model("epil", "poisson", "y ~ lbase*trt + lage + V4", vcov = "cluster:subject"),
    model("epil", "negative-binomial", "y ~ trt + lage + offset(log(base))",
          vcov = "cluster:subject"),
    model("solder", "negative-binomial", "skips ~ Opening*Solder + Mask + PadType"),
    model("quine", "negative-binomial", "Days ~ 1"),
    model("quine", "negative-binomial", "Days ~ 0 + Age"),
    with_each(model("insurance", "tweedie", "Claims ~ Age + offset(log(Holders))"), "power",
              c(1.01, 1.3, 1.9)),
    model("veteran", "cox", "Surv(time, status) ~ trt + karno + strata(celltype)",
          small = "Surv(time, status) ~ trt + strata(celltype)"),
    with_each_vcov(model("veteran", "cox", "Surv(time %/% 60, status) ~ karno + celltype",
                         weight = "w")),
    model("veteran", "cox", "Surv(time, status) ~ I(karno + 1e6) + offset(age / 50)"),
    model("lung", "cox", "Surv(time, status == 2) ~ sex + age + age:.site",
          small = "Surv(time, status == 2) ~ sex + age"),
    model("lung", "cox", "Surv(time, status == 2 & .site != 'east') ~ age + sex", vcov = "HC0"),
    model("pbc", "cox", "Surv(time, status == 2) ~ age + log(bili) + chol + strata(sex, edema)"),
    model("kidney", "cox", "Surv(time, status) ~ age + sex + disease", vcov = "cluster:id"),
    model("rats", "cox", "Surv(time, status) ~ rx + strata(litter)"),
    model("flchain", "cox", "Surv(futime, death) ~ age*sex + sample.yr + creatinine",
          vcov = "cluster:.site"),
    model("housing", "multinomial", "Sat ~ Infl + Type + Cont", weight = "Freq",
          small = "Sat ~ Infl"),
    model("birthwt", "multinomial", "factor(race) ~ 0 + age + smoke"))
}

# The other ways to the same optimum.
other_routes <- function() {
  clustered <- with_each(each_family(), "vcov", "cluster:family")
  sums_of_rows <- Filter(function(case) !case$loss %in% c("cox", "multinomial"), clustered)
  simulated <- function(cases, topology) {
    with_each(with_each(cases, "command", "simulate"), "flags", list(c("--topology", topology)))
  }
  c(with_each(each_family(), "flags", list(c("--method", "newton-cg"))),
    simulated(clustered, "star"), simulated(clustered, "walk"), simulated(sums_of_rows, "gossip"))
}

real_models <- function() {
  c(with_each_vcov(each_family()), with_each_vcov(with_each(each_family(), "weight", "w")),
    with_each(with_each(each_family(), "weight", "repeats"), "vcov", c("model", "HC1")),
    particular_models(), other_routes())
}

cnsim_table <- function(folder) {
  do.call(rbind, lapply(paste0("site", 1:3), function(site) {
    cbind(read.csv(file.path(folder, paste0(site, ".csv"))), .site = site)
  }))
}

cnsim_models <- function() {
  c(with_each_link(model("cnsim", "logistic", "DIS_DIAB ~ PM_BMI_CONTINUOUS + LAB_HDL*GENDER",
                         small = "DIS_DIAB ~ PM_BMI_CONTINUOUS + LAB_HDL + GENDER")),
    model("cnsim", "squared", "LAB_TSC ~ LAB_TRIG*.site", small = "LAB_TSC ~ LAB_TRIG + .site"),
    model("cnsim", "poisson", "DIS_DIAB ~ factor(PM_BMI_CATEGORICAL) + GENDER", vcov = "HC0"),
    model("cnsim", "multinomial", "factor(PM_BMI_CATEGORICAL) ~ LAB_HDL + GENDER + .site"))
}

# Generated rows, and the models on them whose values `make test` keeps.
sample_table <- function(rows = 120) {
  set.seed(2)
  x <- round(rnorm(rows), 2)
  g <- sample(c("a", "b"), rows, TRUE)
  mean <- exp(0.5 * x + 0.4 * (g == "b"))
  trials <- sample(0:8, rows, TRUE)
  yes <- rbinom(rows, trials, mean / (1 + mean))
  deal(data.frame(
    x = replace(x, c(5, 50, 100), NA), g, yes, no = trials - yes,
    sick = rbinom(rows, 1, mean / (1 + mean)), exposure = round(runif(rows, 1, 3), 1),
    visits = rnbinom(rows, 1.5, mu = 3 * mean), cost = round(rgamma(rows, 2, 0.1 / mean), 1),
    time = ceiling(rexp(rows, mean / 8)), event = rbinom(rows, 1, 0.75),
    grade = cut(x + rlogis(rows), c(-Inf, -1, 1, Inf), c("low", "mid", "top"))))
}

sample_models <- function() {
  pair <- function(loss, outcome, rest = "", ...) {
    model("sample", loss, paste0(outcome, " ~ x + g", rest),
          small = paste0(outcome, " ~ g", rest), ...)
  }
  families <- c(
    with_each_link(c(pair("logistic", "sick"), pair("logistic", "cbind(yes, no)"))),
    pair("squared", "log(cost)"), pair("gamma", "cost"), pair("tweedie", "visits", power = 1.4),
    pair("poisson", "visits", " + offset(log(exposure))"),
    pair("negative-binomial", "visits", " + offset(log(exposure))"),
    pair("cox", "Surv(time, event)", " + strata(sick)"), pair("multinomial", "grade"))
  weighted <- with_each_vcov(with_each(families, "weight", "w"))
  c(families, weighted[seq(2, length(weighted), 3)],
    with_each(with_each(families, "weight", "repeats"), "vcov", "HC1"),
    with_each(with_each(tail(families, 3), "weight", "w"), "vcov", "cluster:family"),
    model("sample", "cox", "Surv(time, event & .site != 'east') ~ I(x + 1e6)", vcov = "HC0"),
    model("sample", "cox", "Surv(time, event) ~ x + x:.site"))
}
