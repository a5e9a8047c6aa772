# Runs the curvet program, and turns its log into R's errors and warnings.

status_not_converged <- 3L
# After an interrupt, `submit` needs a round trip to end its fit on the server.
interrupt_wait_ms <- 5000

find_program <- function() {
  wanted <- getOption("curvet.program", "curvet")
  path <- unname(Sys.which(path.expand(wanted)))
  if (!nzchar(path)) {
    refuse("cannot find the program ", quoted(wanted),
           "; put curvet on the PATH, or set options(curvet.program = \"/path/to/curvet\")")
  }
  normalizePath(path)
}

# The program takes any option from a CURVET_ variable, which would change the model unseen.
program_environment <- function() {
  variables <- unclass(Sys.getenv())
  variables[!startsWith(names(variables), "CURVET_")]
}

# Seventeen digits identify any double.
exact_format <- "%.17g"

exact_text <- function(numbers) sprintf(exact_format, as.double(numbers))

# list(max_passes = 5, json = TRUE, where = NULL) gives "--max-passes=5" and "--json".
as_flags <- function(options) {
  options <- Filter(function(value) length(value) > 0 && !isFALSE(value), options)
  values <- vapply(options, function(value) {
    if (isTRUE(value)) return("")
    paste0("=", paste(if (is.numeric(value)) exact_text(value) else value, collapse = ","))
  }, "")
  sprintf("--%s%s", chartr("_", "-", names(options)), values)
}

# Calls action(folder) with a private, empty folder, which is then removed.
with_folder <- function(action) {
  folder <- tempfile("curvet", tempdir(check = TRUE))
  dir.create(folder, mode = "0700")
  on.exit(unlink(folder, recursive = TRUE))
  action(folder)
}

read_text <- function(path) readLines(path, warn = FALSE, encoding = "UTF-8")

write_text <- function(lines, path) writeLines(enc2utf8(lines), path, useBytes = TRUE)

# A line that is not JSON, as from a failure before the options were read, counts as an error.
read_log <- function(path) {
  lapply(read_text(path), function(line) {
    entry <- if (startsWith(line, "{") && jsonlite::validate(line)) jsonlite::parse_json(line)
    entry %||% list(level = "error", message = line)
  })
}

log_messages <- function(log, level) {
  vapply(Filter(function(entry) identical(entry$level, level), log), `[[`, "", "message")
}

end_process <- function(process) {
  if (!process$is_alive()) return(invisible())
  process$interrupt()
  process$wait(interrupt_wait_ms)
  process$kill()
}

# Runs a command in `folder`, and returns the lines of its standard output. `reword` puts a
# message in the caller's terms. A fit that stopped early is a warning, and any failure an error.
run_program <- function(command, arguments, folder, reword = identity) {
  output <- file.path(folder, "output")
  log_path <- file.path(folder, "log")
  process <- processx::process$new(
    find_program(), enc2utf8(c(command, "--log-format=json", "--quiet", arguments)),
    stdout = output, stderr = log_path, env = program_environment(), wd = folder
  )
  on.exit(end_process(process))
  process$wait()
  status <- process$get_exit_status()
  log <- read_log(log_path)
  for (text in unique(log_messages(log, "warning"))) caution(reword(text))
  errors <- paste(log_messages(log, "error"), collapse = "\n")
  if (status == status_not_converged) {
    caution("the fit did not converge", if (nzchar(errors)) ": ", reword(errors))
  } else if (status != 0) {
    refuse(if (nzchar(errors)) reword(errors) else paste("curvet ended with status", status))
  }
  read_text(output)
}

# Runs `train` or `submit`. Returns the model file as text (`json`) and parsed (`file`), and the
# table of tests that `export` gives (`tests`).
run_fit <- function(command, arguments, folder, reword = identity) {
  run_program(command, c(arguments, "--output=model.json"), folder, reword)
  json <- paste(read_text(file.path(folder, "model.json")), collapse = "\n")
  # Any warning about the model has just been given.
  table <- suppressWarnings(run_program("export", "model.json", folder))
  list(json = json, file = jsonlite::parse_json(json), tests = utils::read.csv(text = table))
}
