# A server and a keyed worker for each data frame, on loopback, until the calling test ends.
# Returns the server's address and the folder that holds the keys.
local_cluster <- function(tables, env = parent.frame()) {
  folder <- withr::local_tempdir(.local_envir = env)
  start <- function(name, ...) {
    process <- processx::process$new(find_program(), c(..., "--log-format=json"), wd = folder,
                                     stderr = file.path(folder, paste0(name, ".log")))
    withr::defer(process$kill(), env)
  }
  for (name in c("hub", "analyst", "stranger", names(tables))) {
    processx::run(find_program(), c("keygen", name), wd = folder)
  }
  for (role in c("workers", "admins")) dir.create(file.path(folder, role))
  file.copy(file.path(folder, paste0(names(tables), ".pub")), file.path(folder, "workers"))
  file.copy(file.path(folder, "analyst.pub"), file.path(folder, "admins"))
  start("hub", "server", "--listen=tcp://127.0.0.1:0", "--idle", "--key=hub.key",
        "--allow=workers", "--admin=admins", paste0("--workers=", length(tables)))
  address <- await_address(file.path(folder, "hub.log"))
  for (name in names(tables)) {
    write.csv(tables[[name]], file.path(folder, paste0(name, ".csv")), row.names = FALSE)
    start(name, "worker", "--server", address, "--key", paste0(name, ".key"),
          "--server-key=hub.pub", "--threads=1", paste0(name, ".csv"))
  }
  list(address = address, folder = folder)
}

await_address <- function(log, seconds = 60) {
  deadline <- Sys.time() + seconds
  while (Sys.time() < deadline) {
    for (entry in read_log(log)) if (identical(entry$event, "listening")) return(entry$address)
    Sys.sleep(0.05)
  }
  stop("the server did not start: ", toString(readLines(log)))
}

connect_as <- function(cluster, name, ...) {
  curvet_connect(cluster$address, file.path(cluster$folder, paste0(name, ".key")),
                 file.path(cluster$folder, "hub.pub"), ...)
}
