#include "operations/model_output.h"

#include "common/base/file.h"
#include "common/model/model.h"

#include <stdlib.h>
#include <string.h>
#include <unistd.h>

/* A fit may have taken hours, so a model that cannot be written is saved elsewhere. */
static void save_fallback_copy(const char *text, struct error *error)
{
    const char *folder = getenv("TMPDIR");
    char path[1024];
    struct error ignored;
    snprintf(path, sizeof path, "%s/curvet-model-XXXXXX.json",
             folder != NULL && folder[0] != '\0' ? folder : "/tmp");
    const int file = mkstemps(path, strlen(".json"));
    if (file < 0)
        return;
    close(file);
    if (file_replace(path, text, strlen(text), &ignored))
        error_format(error, error->kind, "%s; the model is in %s instead", error->message, path);
    else
        unlink(path);
}

static bool text_is_converged(const char *text)
{
    struct pool pool = {0};
    struct model model;
    struct error ignored;
    const bool converged =
        model_from_text(text, strlen(text), &pool, &model, &ignored) && model.run.converged;
    pool_release(&pool);
    return converged;
}

/* A file that there is no memory to read gets the benefit of the doubt. */
static bool file_may_be_converged(const char *path)
{
    struct pool pool = {0};
    struct model model;
    struct error error;
    const bool converged =
        model_load(path, &pool, &model, &error) ? model.run.converged : error.kind == ERROR_MEMORY;
    pool_release(&pool);
    return converged;
}

static bool keep_previous(const char *path, const char *text, const struct log *log,
                          struct error *error)
{
    if (!file_would_be_replaced(path) || text_is_converged(text) || !file_may_be_converged(path))
        return true;
    char *previous;
    if (asprintf(&previous, "%s.previous", path) < 0)
        return error_no_memory(error);
    const bool ok = file_copy(path, previous, error);
    if (ok)
        log_event(log, LOG_WARNING, "previous", LOG_FIELDS(LOG_TEXT("path", previous)),
                  "the converged model that was in %s is kept as %s", path, previous);
    free(previous);
    return ok || error_wrap(error, "%s holds a converged model, and is left as it is", path);
}

bool write_model_text(struct invocation *call, const char *path, const char *text,
                      struct error *error)
{
    const struct log *log = &call->log;
    if (call->keeps_model && (call->model = pool_text(&call->pool, text)) == NULL)
        return error_no_memory(error);
    if (call->keeps_model && path == NULL)
        return true;
    const bool printed = path == NULL || strcmp(path, "-") == 0;
    if ((!printed && !keep_previous(path, text, log, error)) ||
        !file_replace(printed ? "-" : path, text, strlen(text), error)) {
        /* The path was checked before the fit, so a failure now is not bad usage. */
        if (error->kind == ERROR_INPUT)
            error->kind = ERROR_SYSTEM;
        if (!printed)
            save_fallback_copy(text, error);
        return false;
    }
    if (!printed)
        log_event(log, LOG_INFO, "written", LOG_FIELDS(LOG_TEXT("path", path)), "wrote %s", path);
    return true;
}
