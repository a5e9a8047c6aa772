# Compares the designs of random formulas, on three sites with missing values, with R's model.matrix
# on the pooled rows: the rows used, the names, the terms and every entry.
#
#     Rscript formula_peers.R DRIVER [FORMULAS [SEED]]

arguments <- commandArgs(trailingOnly = TRUE)
driver <- arguments[1]
wanted <- if (length(arguments) > 1) as.integer(arguments[2]) else 200L
set.seed(if (length(arguments) > 2) as.integer(arguments[3]) else 1L)
invisible(Sys.setlocale("LC_COLLATE", "C"))

TOLERANCE <- 1e-12 # relative; the two sides may round a product or a spline differently
WIDEST <- 400      # designs with more columns only make the check slow

# As rms::rcs, which takes its values from Hmisc.
rcs <- function(x, knots) {
  basis <- Hmisc::rcspline.eval(x, knots, inclx = TRUE)
  colnames(basis) <- paste0(deparse(substitute(x)), strrep("'", seq_len(ncol(basis)) - 1))
  basis
}

pick <- function(items) items[[sample.int(length(items), 1)]]
chance <- function(p) runif(1) < p
holes <- function(x, p = 0.04) replace(x, runif(length(x)) < p, NA)

make_site <- function(rows, colours) {
  data.frame(
    out = holes(round(rnorm(rows), 3)),
    a = holes(round(rnorm(rows), 2)),
    b = round(runif(rows, -5, 5), 1),
    p = holes(round(rexp(rows) + 0.01, 3)),
    k = holes(sample(c(-1, 2, 10, 0.5, 1e5), rows, TRUE)),
    f = holes(sample(colours, rows, TRUE)),
    g = sample(c("u", "V", "w x"), rows, TRUE),
    l = holes(runif(rows) < 0.4),
    `odd name` = holes(sample(c("p1", "p2"), rows, TRUE)),
    check.names = FALSE
  )
}

sites <- list(
  south = make_site(600, c("red", "blue", "Green")),
  north = make_site(60, c("red", "amber", "blue")),
  East = make_site(25, c("blue", "red"))
)
paths <- file.path(tempdir(), paste0(names(sites), ".csv"))
for (i in seq_along(sites)) write.csv(sites[[i]], paths[i], row.names = FALSE)
columns <- do.call(rbind, unname(sites))
sizes <- vapply(sites, nrow, 1L)
.site <- rep(names(sites), sizes)

number <- function(depth) {
  if (depth == 0 || chance(0.25)) {
    return(pick(c("a", "b", "p", "a", "b", "l", "2", "0.50", "1e-4", "1e5", "1234.5", ".001")))
  }
  x <- number(depth - 1)
  y <- number(depth - 1)
  pick(list(
    paste0(x, "+", y), paste(x, "-", y), paste0(x, "*", y), paste0(x, " / p"), paste0("-", x),
    paste0("(", x, ")"), paste0("(", x, ")^2"), paste0("-b ^ 2*", x), paste0("p^-0.5^2+", x),
    sprintf("abs(%s)", x), sprintf("sqrt(abs(%s))", x), sprintf("log1p(abs(%s))", x),
    sprintf("pmin(%s,%s)", x, y), sprintf("pmax(%s, %s,0)", x, y), "log2(p)", "log10(p)",
    "log(p,base=3)", "exp(a)", "b%%2", "b %/% -2", sprintf("(%s)*%s", condition(depth - 1), x)
  ))
}

condition <- function(depth) {
  if (depth == 0 || chance(0.3)) {
    return(pick(c(
      "a>0", "b <= 1.5", "a<b", "p>=0.3", "k!=2", "k == 10", "l", "l==FALSE", "f=='red'",
      'g != "w x"', "f<'c'", "f > g", "is.na(a)", "is.na(f)", "!is.na(k)", "k %in% c(-1,2, .5)",
      "f%in%c('red',\"amber\")", "k %in% 1:10", ".site != 'north'", "`odd name`=='p1'"
    )))
  }
  x <- condition(depth - 1)
  y <- condition(depth - 1)
  pick(list(
    paste0(x, "&", y), paste(x, "|", y), paste(x, "|", y), paste0("!(", x, ")"), paste0("(", x, ")"),
    paste0("!", x), paste0("a+", number(depth - 1), ">b")
  ))
}

variable <- function() {
  if (chance(0.55)) return(pick(c("a", "b", "p", "f", "g", "f", "g", "l", "`odd name`", ".site")))
  pick(list(
    sprintf("I(b+%s)", number(3)), sprintf("I(%s)", condition(2)), sprintf("(%s)", "a>0"),
    "log(p)", "is.na(a)", "factor(k)", "factor(f)", "factor(l)", "relevel(factor(g),ref='u')",
    "relevel(factor(k), \"10\")", "cut(b,c(-4,0,2.5,5))", "cut(a, c(-Inf, -0.5, 0.12345, Inf))",
    "cut(p, breaks=c(0,1,1.0004,Inf), right=FALSE)", "cut(b,c(-5,0,4),include.lowest=TRUE)",
    "cut(k, c(-1, 2, 1e5), right = FALSE, include.lowest = TRUE)",
    "cut(b, c(-9, 0, 9), labels = c('low', 'high'))", "rcs(b,c(-3,0,3))",
    "rcs(log(p), c(-2, -1, 0, 0.5, 1))"
  ))
}

product <- function(depth) {
  if (depth == 0 || chance(0.35)) return(variable())
  x <- product(depth - 1)
  y <- product(depth - 1)
  pick(list(
    paste0(x, ":", y), paste0(x, ":", y), paste(x, "*", y), paste0(x, "*", y), paste0(x, "/", y),
    paste(x, "%in%", y), sprintf("(%s + %s)", x, y), sprintf("(%s + %s + %s)^2", x, y, variable()),
    sprintf("(%s + %s):%s", x, y, variable())
  ))
}

random_formula <- function() {
  right <- if (chance(0.08)) pick(c(".", ". - k", "(. - f - g - k)^2", ".:b")) else product(2)
  for (i in seq_len(sample(0:3, 1))) {
    right <- paste(right, if (chance(0.2)) "-" else "+", product(2))
  }
  if (chance(0.15)) right <- paste(right, "+", pick(c("offset(log(p))", "offset(a) + offset(b/2)")))
  if (chance(0.3)) right <- sprintf(pick(c("%s - 1", "0 + %s", "-1 + %s", "%s + 0 + 1")), right)
  paste(pick(c("out", "out", "I(out > 0)", "exp(out)", "out + 1")), "~", right)
}

# R's design, or NULL if a factor has one level or lacks its reference. Unlike R's own na.omit, this
# keeps a row that lacks only a variable which a minus sign has removed.
r_design <- function(formula, where) {
  # After a ".", R 4.2 misplaces a variable from outside the data, with a warning that it is a bug.
  if (grepl(".site", formula, fixed = TRUE)) {
    others <- paste0("(", paste0("`", names(columns)[-1], "`", collapse = " + "), ")")
    formula <- sub("(?<=[ (])\\.(?=[ :]|$)", others, formula, perl = TRUE)
  }
  model <- terms(as.formula(formula), data = columns)
  kept <- if (nzchar(where)) eval(str2lang(where), columns) %in% TRUE else rep(TRUE, nrow(columns))
  everything <- model.frame(model, columns, na.action = na.pass)
  in_terms <- if (length(labels(model))) which(rowSums(attr(model, "factors")) > 0)
  used <- c(1, attr(model, "offset"), in_terms)
  rows <- which(kept & complete.cases(everything[used]))
  frame <- everything[rows, , drop = FALSE]
  for (j in seq_along(frame)[-1]) {
    if (!j %in% used) frame[[j]] <- numeric(length(rows))
    if (startsWith(names(frame)[j], "relevel") && j %in% used &&
        !levels(frame[[j]])[1] %in% frame[[j]]) return(NULL)
    if (is.factor(frame[[j]])) frame[[j]] <- droplevels(frame[[j]])
    if (!is.numeric(frame[[j]]) && length(unique(frame[[j]])) < 2) return(NULL)
  }
  if (length(rows) == 0 || (length(in_terms) == 0 && attr(model, "intercept") == 0)) return(NULL)
  x <- model.matrix(model, frame)
  assign <- attr(x, "assign")
  offset <- model.offset(frame)
  list(
    rows = rows, dropped = sum(kept) - length(rows), intercept = attr(model, "intercept"),
    names = as.character(colnames(x)[assign > 0]), terms = labels(model)[assign],
    values = cbind(model.response(frame), if (is.null(offset)) 0 else offset,
                   x[, assign > 0, drop = FALSE])
  )
}

# curvet's design, or its message.
curvet_design <- function(formula, where, rows = "") {
  lines <- suppressWarnings(
    system2(driver, shQuote(c(formula, where, rows, rbind(names(sites), paths))), stdout = TRUE)
  )
  status <- attr(lines, "status")
  if (!is.null(status)) return(if (status == 2) lines[1] else stop("the driver failed on ", formula))
  fields <- strsplit(lines, "\t", fixed = TRUE)
  table <- do.call(rbind, lapply(fields[-(1:4)], as.numeric))
  list(
    filter = lines[1], rows = c(0, cumsum(unname(sizes)))[table[, 1]] + table[, 2],
    intercept = as.integer(fields[[2]][1]), dropped = as.integer(fields[[2]][2]),
    names = fields[[3]], terms = fields[[4]], values = table[, -(1:2), drop = FALSE]
  )
}

same <- function(x, y) length(x) == length(y) && isTRUE(all(x == y))

# What differs, or NULL.
difference <- function(ours, theirs) {
  if (is.character(ours)) return(ours)
  for (part in c("rows", "dropped", "intercept", "names", "terms")) {
    if (!same(ours[[part]], theirs[[part]])) {
      return(paste0(part, ":\n  curvet ", toString(ours[[part]], 600), "\n  R      ",
                    toString(theirs[[part]], 600)))
    }
  }
  if (!isTRUE(all(abs(ours$values - theirs$values) <= TOLERANCE * pmax(1, abs(theirs$values))))) {
    return("the entries differ")
  }
  if (!same(curvet_design("b ~ 1", "", ours$filter)$rows, theirs$rows)) {
    return(paste("--rows-of keeps other rows:", ours$filter))
  }
  NULL
}

compared <- refused <- failures <- 0
while (compared < wanted) {
  formula <- random_formula()
  where <- if (chance(0.5)) condition(2) else ""
  theirs <- r_design(formula, where)
  if (length(theirs$names) > WIDEST) next
  ours <- curvet_design(formula, where)
  if (is.null(theirs)) {
    refused <- refused + 1
    fault <- if (!is.character(ours)) "curvet accepts a design that it must refuse"
  } else {
    compared <- compared + 1
    fault <- difference(ours, theirs)
  }
  if (!is.null(fault)) {
    failures <- failures + 1
    cat(sprintf("FAILED %s\n  where %s\n  %s\n", formula, where, fault))
  }
}
cat(sprintf("%d designs compared with R, %d more that must be refused: %d failed\n", compared,
            refused, failures))
quit(status = as.integer(failures > 0))
