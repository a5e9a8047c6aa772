# A server's address and the keys to reach it. Nothing is opened until a request is made.

curvet_connect <- function(server = Sys.getenv("CURVET_SERVER"), key = Sys.getenv("CURVET_KEY"),
                           server_key = Sys.getenv("CURVET_SERVER_KEY"), timeout = 10) {
  if (!is_string(server) || !nzchar(server)) {
    refuse("server must be an address such as \"tcp://hub.example.org:7700\"")
  }
  if (!is_number(timeout) || timeout <= 0) refuse("timeout must be a number of seconds above 0")
  connection <- list(server = server, key = key_path(key, "key"),
                     server_key = key_path(server_key, "server_key"), timeout = timeout)
  if (is.null(connection$key) != is.null(connection$server_key)) {
    refuse("give both key and server_key, or neither")
  }
  structure(connection, class = "curvet_connection")
}

# The path is made absolute, since the program runs in another folder.
key_path <- function(path, argument) {
  if (is.null(path) || identical(path, "")) return(NULL)
  if (!is_string(path)) refuse(argument, " must be the path of a key file")
  if (!file.exists(path)) refuse(argument, ": there is no file ", quoted(path))
  normalizePath(path)
}

is_connection <- function(data) inherits(data, "curvet_connection")

connection_flags <- function(connection) as_flags(unclass(connection))

print.curvet_connection <- function(x, ...) {
  cat("curvet server at ", x$server,
      if (is.null(x$key)) ", without keys" else paste(", with the key", x$key), "\n", sep = "")
  invisible(x)
}
