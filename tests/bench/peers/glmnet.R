# Usage: Rscript glmnet.R DATA FOLDS THREADS MODEL
# A cross-validated lasso on a CSV file whose first column is the label. It writes the penalties
# tried, the one chosen, the intercept and the coefficients to MODEL, a number to a line, and prints
# the seconds from the start of reading to the end of the fit.
suppressMessages({
  library(data.table)
  library(glmnet)
})
arguments <- commandArgs(trailingOnly = TRUE)
set.seed(1)
began <- proc.time()[["elapsed"]]
rows <- fread(arguments[1], nThread = as.integer(arguments[3]))
fit <- cv.glmnet(as.matrix(rows[, -1]), rows[[1]], nfolds = as.integer(arguments[2]),
                 standardize = FALSE)
seconds <- proc.time()[["elapsed"]] - began
model <- c(length(fit$lambda), fit$lambda.min, as.numeric(coef(fit, s = "lambda.min")))
writeLines(sprintf("%.17g", model), arguments[4])
cat(seconds, "\n")
