test_that("figures match R's, pooled, by site and by group", {
  table <- curvet_describe(sites, c("dose", "arm"), by = "sex", subset = age > 30)
  rows <- study[study$age > 30, ]
  pick <- function(site, group, column) {
    table[table$site == site & table$group == group & table$column == column, ]
  }
  dose <- rows$dose[rows$sex == "m"]
  expect_equal(unlist(pick("(all)", "m", "dose")[c("rows", "missing", "mean", "sd")]),
               c(rows = length(dose), missing = sum(is.na(dose)), mean = mean(dose, na.rm = TRUE),
                 sd = sd(dose, na.rm = TRUE)))
  expect_equal(pick("west", "(all)", "dose")$median,
               median(rows$dose[rows$site == "west"], na.rm = TRUE))
  expect_equal(pick("(all)", "(all)", "arm")$level, c(NA, levels(study$arm)))
  expect_equal(pick("(all)", "(all)", "arm")$n, c(nrow(rows), tabulate(rows$arm)))
  expect_setequal(curvet_describe(sites, "age", ".site")$group, c("(all)", names(sites)))
})

test_that("text, logical values and wholly missing rows are counted as R has them", {
  words <- c("NA", "yes", "Yes", "", " yes")
  table <- data.frame(word = factor(rep(c(words, NA), 4), words), flag = c(TRUE, FALSE, NA))
  pooled <- subset(curvet_describe(table), site == "(all)")
  expect_equal(pooled$level, c(NA, words, NA, "FALSE", "TRUE"))
  expect_equal(pooled$n, c(20, rep(4, 5), 16, 8, 8))
  expect_equal(pooled$missing[is.na(pooled$level)], c(4, 8))
  expect_refusal(curvet_describe(table, "nothing"), "no column")
  expect_refusal(curvet_describe(table, "flag", by = "flag"), "other than that of by")
  expect_refusal(curvet_describe(data.frame(x = c(1, Inf))), "infinite")
})
