\name{curvet_connect}
\alias{curvet_connect}
\title{Use the Sites of a Running Cluster}
\description{
  Names a curvet server, as the \code{data} of \code{\link{curvet_glm}} or
  \code{\link{curvet_describe}}. Nothing is opened until one of them is called.
}
\usage{
curvet_connect(server = Sys.getenv("CURVET_SERVER"),
               key = Sys.getenv("CURVET_KEY"),
               server_key = Sys.getenv("CURVET_SERVER_KEY"), timeout = 10)
}
\arguments{
  \item{server}{The address, as \code{"tcp://HOST:PORT"}.}
  \item{key, server_key}{The paths of the analyst's secret key and of the server's public key. Give
    both or neither.}
  \item{timeout}{Give up after this many seconds without the server.}
}
\value{An object of class \code{"curvet_connection"}. It holds the keys' paths, not the keys.}
\examples{
curvet_connect("tcp://127.0.0.1:7700", key = NULL, server_key = NULL)
}
