test_that("the examples of docs/r.md run, and give R's models", {
  page <- Sys.getenv("R_CURVET_PAGE")
  skip_if(page == "", "R_CURVET_PAGE does not name docs/r.md")
  text <- paste(readLines(page), collapse = "\n")
  code <- regmatches(text, gregexpr("(?s)(?<=```r\n).*?(?=```)", text, perl = TRUE))[[1]]

  # The page takes its reader to have the guide's cluster, and to be in the folder of its keys.
  study$readmitted <- ifelse(study$sick == 1, "yes", "no")
  cluster <- local_cluster(split(study[c("readmitted", "age", "sex", "dose")], study$site))
  withr::local_dir(cluster$folder)
  code <- gsub("tcp://127.0.0.1:7700", cluster$address, code, fixed = TRUE)
  results <- new.env(parent = globalenv())
  expect_silent(capture_output(source(exprs = parse(text = code), local = results,
                                      print.eval = TRUE)))

  expect_same_fit(results$fit, settled_glm(case ~ spontaneous + education, binomial, infert))
  expect_close(coef(results$cox), coef(coxph(Surv(time, status) ~ age + sex + strata(inst), lung)))
  expect_same_fit(results$full, settled_glm(sick ~ age * sex + log(dose), binomial, study,
                                            subset = age >= 40))
})
