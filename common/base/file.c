#include "common/base/file.h"

#include "common/base/system.h"

#include <errno.h>
#include <fcntl.h>
#include <inttypes.h>
#include <libgen.h>
#include <limits.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

static bool copy_stream(FILE *from, FILE *to, size_t limit, struct error *error)
{
    char chunk[1 << 16];
    for (size_t total = 0, got; (got = fread(chunk, 1, sizeof chunk, from)) > 0;) {
        if ((total += got) > limit)
            return error_input(error, "larger than the limit of %zu bytes", limit);
        if (fwrite(chunk, 1, got, to) != got)
            return error_no_memory(error);
    }
    return !ferror(from) ||
           error_raise(error, errno == ENOMEM ? ERROR_MEMORY : ERROR_INPUT, "%s", strerror(errno));
}

bool file_read(const char *path, size_t limit, struct pool *pool, char **data, size_t *size,
               struct error *error)
{
    FILE *stream = fopen(path, "rbe");
    if (stream == NULL)
        return error_errno(error, ERROR_INPUT, errno, "%s", path);
    char *buffer = NULL;
    FILE *memory = open_memstream(&buffer, size);
    bool ok = memory != NULL ? copy_stream(stream, memory, limit, error) : error_no_memory(error);
    /* If its last reallocation fails, glibc reports success but leaves no buffer. */
    if (memory != NULL && (fclose(memory) != 0 || buffer == NULL))
        ok = error_no_memory(error);
    fclose(stream);
    if (ok && (*data = POOL_NEW(pool, char, *size + 1)) == NULL)
        ok = error_no_memory(error);
    if (ok)
        memcpy(*data, buffer, *size);
    free(buffer);
    return ok || error_wrap(error, "%s", path);
}

static bool is_written_in_place(const char *path)
{
    struct stat status;
    return strncmp(path, "/dev/std", 8) == 0 || strncmp(path, "/dev/fd/", 8) == 0 ||
           (stat(path, &status) == 0 && !S_ISREG(status.st_mode) && !S_ISDIR(status.st_mode));
}

/* Leaves errno set on failure. */
static FILE *open_temporary(struct file_draft *draft)
{
    struct stat old;
    const bool exists = stat(draft->path, &old) == 0;
    if (draft->path[0] == '\0' || (exists && S_ISDIR(old.st_mode))) {
        errno = exists ? EISDIR : ENOENT;
        return NULL;
    }
    if (exists && access(draft->path, W_OK) != 0)
        return NULL;
    char *temporary;
    if (asprintf(&temporary, "%s.%08" PRIx32 ".tmp", draft->path, (uint32_t)system_random()) < 0)
        return NULL;
    draft->temporary = temporary;
    FILE *stream = fopen(draft->temporary, "wbxe");
    if (stream != NULL && exists)
        fchmod(fileno(stream), old.st_mode & 0777);
    return stream;
}

bool file_begin(struct file_draft *draft, const char *path, struct error *error)
{
    const bool standard = strcmp(path, "-") == 0;
    const bool in_place = standard || is_written_in_place(path);
    char real[PATH_MAX];
    *draft = (struct file_draft){0};
    const bool resolved = !in_place && realpath(path, real) != NULL;
    if ((!in_place && !resolved && errno == ENOMEM) ||
        (draft->path = strdup(resolved ? real : path)) == NULL)
        return error_no_memory(error);
    draft->stream = standard ? stdout : in_place ? fopen(path, "abe") : open_temporary(draft);
    if (draft->stream != NULL)
        return true;
    error_format_errno(error, ERROR_INPUT, errno, "cannot write %s", path);
    free(draft->temporary);
    free(draft->path);
    *draft = (struct file_draft){0};
    return false;
}

/* Makes the rename durable where the file system allows. Overwrites `path`. */
static void sync_directory(char *path)
{
    const int directory = open(dirname(path), O_RDONLY | O_DIRECTORY | O_CLOEXEC);
    if (directory >= 0) {
        fsync(directory);
        close(directory);
    }
}

bool file_commit(struct file_draft *draft, struct error *error)
{
    bool ok = fflush(draft->stream) == 0 && !ferror(draft->stream);
    if (ok && draft->temporary != NULL)
        ok = fsync(fileno(draft->stream)) == 0 && rename(draft->temporary, draft->path) == 0;
    if (!ok) {
        error_format_errno(error, ERROR_SYSTEM, errno, "cannot write %s", draft->path);
    } else if (draft->temporary != NULL) {
        sync_directory(draft->temporary);
        free(draft->temporary);
        draft->temporary = NULL;
    }
    file_abandon(draft);
    return ok;
}

void file_abandon(struct file_draft *draft)
{
    if (draft->stream != NULL && draft->stream != stdout)
        fclose(draft->stream);
    if (draft->temporary != NULL)
        unlink(draft->temporary);
    free(draft->temporary);
    free(draft->path);
    *draft = (struct file_draft){0};
}

bool file_replace(const char *path, const void *data, size_t size, struct error *error)
{
    struct file_draft draft;
    if (!file_begin(&draft, path, error))
        return false;
    fwrite(data, 1, size, draft.stream);
    return file_commit(&draft, error);
}

bool file_copy(const char *from, const char *to, struct error *error)
{
    struct file_draft draft;
    struct stat status;
    FILE *source = fopen(from, "rbe");
    if (source == NULL)
        return error_errno(error, ERROR_INPUT, errno, "cannot read %s", from);
    bool ok = file_begin(&draft, to, error);
    if (ok && draft.temporary != NULL && fstat(fileno(source), &status) == 0)
        fchmod(fileno(draft.stream), status.st_mode & 0777);
    char chunk[1 << 16];
    for (size_t got;
         ok && !ferror(draft.stream) && (got = fread(chunk, 1, sizeof chunk, source)) > 0;)
        fwrite(chunk, 1, got, draft.stream);
    if (ok && ferror(source)) {
        ok = error_errno(error, ERROR_SYSTEM, errno, "cannot read %s", from);
        file_abandon(&draft);
    }
    ok = ok && file_commit(&draft, error);
    fclose(source);
    return ok;
}

bool file_would_be_replaced(const char *path)
{
    struct stat status;
    return !is_written_in_place(path) && stat(path, &status) == 0 && S_ISREG(status.st_mode);
}

bool file_check_writable(const char *path, struct error *error)
{
    /* Opening a pipe would block, and closing it would end its reader. */
    if (is_written_in_place(path))
        return access(path, W_OK) == 0 ||
               error_errno(error, ERROR_INPUT, errno, "cannot write %s", path);
    struct file_draft draft;
    if (!file_begin(&draft, path, error))
        return false;
    file_abandon(&draft);
    return true;
}

bool file_same(const char *first, const char *second)
{
    struct stat a;
    struct stat b;
    return stat(first, &a) == 0 && stat(second, &b) == 0 && S_ISREG(a.st_mode) &&
           a.st_dev == b.st_dev && a.st_ino == b.st_ino;
}
