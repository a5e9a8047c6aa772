# The package's errors and warnings, and checks of arguments.

refuse <- function(...) stop(errorCondition(paste0(...), class = "curvet_error"))

caution <- function(...) warning(warningCondition(paste0(...), class = "curvet_warning"))

`%||%` <- function(value, fallback) if (is.null(value)) fallback else value

quoted <- function(texts) paste(encodeString(texts, quote = "\""), collapse = ", ")

is_string <- function(value) is.character(value) && length(value) == 1 && !is.na(value)

is_number <- function(value) is.numeric(value) && length(value) == 1 && is.finite(value)

# A method must take `...`, but an argument that it ignored could change what the caller meant.
refuse_extra_arguments <- function(method, ...) {
  if (...length() == 0) return(invisible())
  named <- setdiff(...names(), c("", NA))
  refuse(method, "() of a curvet fit does not take ",
         if (length(named) > 0) quoted(named) else "further arguments")
}
