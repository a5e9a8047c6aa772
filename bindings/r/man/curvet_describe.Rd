\name{curvet_describe}
\alias{curvet_describe}
\title{Describe the Sites' Columns}
\description{
  Gives the missing values, means, standard deviations and level counts, pooled and by site, with
  each site's quartiles.
}
\usage{
curvet_describe(data, columns = NULL, by = NULL, subset)
}
\arguments{
  \item{data}{A data frame, a named list with one for each site, or \code{\link{curvet_connect}()}.}
  \item{columns}{The names of the columns to describe. The default is all. In a list of data frames,
    each must be at every site.}
  \item{by}{The name of a column, or \code{".site"}, whose values make groups.}
  \item{subset}{A condition on the rows, as in \code{\link{curvet_glm}}.}
}
\value{
  A data frame with a line for each column, followed by one for each of its levels. Its columns are
  \code{site}, \code{group} (with \code{by}), \code{rows}, \code{column}, \code{type}, \code{level},
  \code{n}, \code{missing}, \code{mean}, \code{sd}, \code{q1}, \code{median}, \code{q3} and
  \code{note}. The pooled figures have the site or group \code{"(all)"}. A figure that a cluster's
  site withholds is \code{NA}, as is a pooled figure that would need it.
}
\examples{
if (nzchar(Sys.which("curvet"))) {
  curvet_describe(split(warpbreaks, warpbreaks$wool), c("breaks", "tension"))
}
}
