\name{curvet_glm}
\alias{curvet_glm}
\title{Fit a Regression Model to Several Sites' Rows}
\description{
  Fits the model that \code{\link{glm}} would fit to the pooled rows, with the \command{curvet}
  program. The program must be on the \env{PATH}, or named by \code{options(curvet.program)}.
}
\usage{
curvet_glm(formula, family = gaussian(), data, weights, subset,
           na.action = getOption("na.action", "na.omit"), offset,
           contrasts = NULL, vcov = "model", l2 = 0, l1 = 0, cv = NULL,
           rows_of = NULL, control = list())
}
\arguments{
  \item{formula}{A model formula. \code{.site} is the site's name. A \code{Surv(time, event)} outcome
    gives a Cox model, which is stratified by site and by any \code{strata()}.}
  \item{family}{\code{binomial} (logit, probit or cloglog), \code{gaussian}, \code{poisson},
    \code{Gamma("log")} or a quasi family of these; \code{statmod::tweedie(p, 0)} or
    \code{mgcv::Tweedie(p)}; or \code{"negative-binomial"}, \code{"multinomial"} or \code{"cox"}.}
  \item{data}{A data frame, a named list with one for each site, or \code{\link{curvet_connect}()}.}
  \item{weights, subset, na.action, offset, contrasts}{As in \code{\link{glm}}, with the limits below
    on a cluster.}
  \item{vcov}{The standard errors: \code{"model"}, \code{"quasi"}, \code{"HC0"}, \code{"HC1"}, or a
    column of clusters, as in \code{~ clinic}. A cluster lies within one site.}
  \item{l2, l1}{The ridge and lasso penalties on the mean loss. Columns are not standardised. With
    \code{cv}, either may be several values or \code{"auto"}.}
  \item{cv}{The number of folds with which to choose the penalty.}
  \item{rows_of}{Another fit to the same data. Only its rows are used, so that \code{anova} can
    compare the two.}
  \item{control}{A list of the program's options: \code{method}, \code{tol}, \code{max_passes},
    \code{max_seconds}, \code{seed}, \code{std_errors} and, on a cluster, \code{allow_missing}. A
    penalised fit has standard errors only with \code{std_errors = TRUE}.}
}
\section{Data frames}{
  R builds the design from the stacked rows, so factor levels, contrasts, \code{poly()} and variables
  in the formula's environment work as in \code{glm}. A Cox or multinomial model, or one with
  binomial counts, proportions or clusters, may have up to 2,000 columns.
  Collinear columns and separation are errors.
}
\section{A cluster}{
  The sites evaluate the formula and the subset, in curvet's part of R's language. Every name is a
  column: write \code{.(name)} for a value from R. Text has treatment contrasts, with its levels in
  the order of their bytes; \code{relevel(factor(x), ref = "b")} sets the reference. \code{weights}
  must be a column's name, and a binomial outcome has two classes or is \code{cbind(yes, no)}.
}
\value{
  An object of class \code{"curvet_glm"}, with these \link[=curvet_glm-methods]{methods}. Its fields
  include \code{coefficients}, \code{deviance}, \code{null.deviance}, \code{df.residual},
  \code{dispersion}, \code{converged}, \code{theta}, \code{SE.theta}, the penalties \code{l2} and
  \code{l1}, the cross-validation curve \code{cv}, and the text of the model file, \code{json}.

  A failure of the program, or a model that it cannot fit, is an error of class \code{"curvet_error"}.
}
\examples{
if (nzchar(Sys.which("curvet"))) {
  sites <- split(infert, rep_len(c("north", "south"), nrow(infert)))
  fit <- curvet_glm(case ~ spontaneous + education, binomial(), sites)
  print(summary(fit))
}
}
