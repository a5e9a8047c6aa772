\name{curvet_glm-methods}
\alias{curvet_glm-methods}
\alias{anova.curvet_glm}
\alias{confint.curvet_glm}
\alias{fitted.curvet_glm}
\alias{glance.curvet_glm}
\alias{logLik.curvet_glm}
\alias{nobs.curvet_glm}
\alias{predict.curvet_glm}
\alias{summary.curvet_glm}
\alias{tidy.curvet_glm}
\alias{vcov.curvet_glm}
\title{Methods for a curvet Fit}
\description{
  A result of \code{\link{curvet_glm}} has these methods, as well as \code{print}, \code{coef},
  \code{AIC}, \code{BIC}, \code{update}, and \pkg{broom}'s \code{tidy} and \code{glance}. It has no
  residuals.
}
\usage{
\method{summary}{curvet_glm}(object, \dots)
\method{vcov}{curvet_glm}(object, complete = TRUE, \dots)
\method{confint}{curvet_glm}(object, parm, level = 0.95, \dots)
\method{predict}{curvet_glm}(object, newdata = NULL,
        type = c("link", "response", "class"), se.fit = FALSE, \dots)
\method{fitted}{curvet_glm}(object, \dots)
\method{logLik}{curvet_glm}(object, \dots)
\method{nobs}{curvet_glm}(object, \dots)
\method{anova}{curvet_glm}(object, \dots, test = NULL)
}
\arguments{
  \item{object}{A result of \code{curvet_glm}.}
  \item{complete}{Whether to include coefficients that are \code{NA}.}
  \item{parm, level}{The coefficients, by name or position, and the confidence level.}
  \item{newdata}{A data frame, or a named list of them, whose names give \code{.site}. A cluster's
    fit needs it.}
  \item{type}{The linear predictor; the mean, relative hazard or class probabilities; or a
    multinomial's likeliest class.}
  \item{se.fit}{Whether to add standard errors. Not for a multinomial.}
  \item{test}{\code{"F"}, the default where the dispersion is estimated, or \code{"Chisq"}.}
  \item{\dots}{For \code{anova}, further fits to the same rows.}
}
\details{
  \code{confint} gives Wald limits, from Student's t where the dispersion is estimated.

  \code{anova} of one fit adds its terms in turn, and fits each smaller model.

  A Cox model's predictions are relative to a row of zeros, and its \code{nobs} is the total weight
  of its events. The log-likelihood of a Gamma fit is at the Pearson dispersion.
}
\value{
  What the method for \code{\link{glm}} returns, or for a multinomial that for \code{nnet::multinom}.
}
\examples{
if (nzchar(Sys.which("curvet"))) {
  fit <- curvet_glm(breaks ~ wool + tension, poisson(), warpbreaks)
  print(anova(fit))
  predict(fit, data.frame(wool = "A", tension = "M"), type = "response")
}
}
