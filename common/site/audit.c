#include "common/site/audit_line.h"

#include <errno.h>
#include <fcntl.h>
#include <libgen.h>
#include <sodium.h>
#include <stdlib.h>
#include <string.h>
#include <sys/file.h>
#include <sys/stat.h>
#include <time.h>
#include <unistd.h>

/* A line ends with SEAL_START, the hash and SEAL_END. */
#define SEAL_START ",\"hash\":\""
#define SEAL_END "\"}"
enum {
    HASH_DIGITS = 2 * crypto_hash_sha256_BYTES,
    SEAL_BYTES = sizeof SEAL_START - 1 + HASH_DIGITS + sizeof SEAL_END - 1,
};

/* The end of what a file holds so far. */
struct chain {
    char head[HASH_DIGITS + 1];
    crypto_hash_sha256_state pending; /* has taken the head, and any unfinished lines after it */
    bool lacks_newline;
    off_t size;
};

struct audit_reader {
    FILE *stream;
    char *path;
    char *line;
    size_t capacity, lines;
    size_t first_unsealed; /* the number of the first line since the last entry; or 0 */
    struct chain chain;
    struct audit_position position;
    struct audit_entry entry;
    struct pool pool; /* of the entry */
};

struct audit {
    int descriptor;
    char *path;
    struct chain chain;
    struct timespec written_at; /* the file's time after our last line */
    bool is_stale;              /* a write failed, so the file may hold any part of that line */
};

static void chain_take(struct chain *chain, const char *bytes, size_t count)
{
    crypto_hash_sha256_update(&chain->pending, (const unsigned char *)bytes, count);
}

/* Ends a line, whose text before its seal has been taken. */
static void chain_seal(struct chain *chain)
{
    unsigned char hash[crypto_hash_sha256_BYTES];
    crypto_hash_sha256_final(&chain->pending, hash);
    sodium_bin2hex(chain->head, sizeof chain->head, hash, sizeof hash);
    crypto_hash_sha256_init(&chain->pending);
    chain_take(chain, chain->head, HASH_DIGITS);
}

/* Reading. */

bool audit_reader_open(const char *path, struct audit_reader **reader, struct error *error)
{
    struct audit_reader *made = *reader = calloc(1, sizeof *made);
    if (made == NULL || (made->path = strdup(path)) == NULL) {
        audit_reader_close(reader);
        return error_no_memory(error);
    }
    if ((made->stream = fopen(path, "re")) == NULL) {
        error_format_errno(error, ERROR_INPUT, errno, "cannot open %s", path);
        audit_reader_close(reader);
        return false;
    }
    crypto_hash_sha256_init(&made->chain.pending);
    made->position.head = made->chain.head;
    return true;
}

void audit_reader_close(struct audit_reader **reader)
{
    struct audit_reader *held = *reader;
    if (held == NULL)
        return;
    if (held->stream != NULL)
        fclose(held->stream);
    pool_release(&held->pool);
    free(held->line);
    free(held->path);
    free(held);
    *reader = NULL;
}

static bool is_sealed(const char *line, size_t length)
{
    return length > SEAL_BYTES &&
           memcmp(line + length - SEAL_BYTES, SEAL_START, strlen(SEAL_START)) == 0 &&
           memcmp(line + length - strlen(SEAL_END), SEAL_END, strlen(SEAL_END)) == 0;
}

static bool report_break(const struct audit_reader *reader, struct error *error)
{
    return error_runtime(error,
                         "%s:%zu: the hash chain is broken: this line was changed or added, or "
                         "one before it was removed",
                         reader->path,
                         reader->first_unsealed > 0 ? reader->first_unsealed : reader->lines);
}

static bool read_entry(struct audit_reader *reader, size_t length, struct error *error)
{
    const char *seal = reader->line + length - SEAL_BYTES;
    chain_take(&reader->chain, reader->line, length - SEAL_BYTES);
    chain_seal(&reader->chain);
    if (memcmp(seal + strlen(SEAL_START), reader->chain.head, HASH_DIGITS) != 0)
        return report_break(reader, error);
    reader->first_unsealed = 0;
    reader->position.entries++;
    pool_release(&reader->pool);
    return audit_line_parse(reader->line, length, &reader->pool, &reader->entry, error) ||
           error_wrap(error, "%s:%zu", reader->path, reader->lines);
}

/* What a crash leaves is the start of a record. */
static bool could_be_unfinished(const char *line, size_t length)
{
    static const char start[] = "{\"time\":\"";
    return length > 0 &&
           (line[0] == '\0' || /* the size reached the disk before the data */
            memcmp(line, start, length < strlen(start) ? length : strlen(start)) == 0);
}

bool audit_reader_next(struct audit_reader *reader, const struct audit_entry **entry,
                       struct error *error)
{
    struct chain *chain = &reader->chain;
    *entry = NULL;
    for (ssize_t got; (got = getline(&reader->line, &reader->capacity, reader->stream)) > 0;) {
        chain->lacks_newline = reader->line[got - 1] != '\n';
        chain->size += got;
        reader->lines++;
        const size_t length = (size_t)got - !chain->lacks_newline;
        if (is_sealed(reader->line, length)) {
            *entry = &reader->entry;
            return read_entry(reader, length, error);
        }
        if (!could_be_unfinished(reader->line, length))
            return report_break(reader, error);
        reader->first_unsealed =
            reader->first_unsealed > 0 ? reader->first_unsealed : reader->lines;
        reader->position.unfinished++;
        chain_take(chain, reader->line, length);
        chain_take(chain, "\n", 1); /* which the next append supplies, if it is lacking */
    }
    if (!feof(reader->stream))
        return error_errno(error, ERROR_SYSTEM, errno, "cannot read %s", reader->path);
    return reader->first_unsealed == 0 || chain->lacks_newline || report_break(reader, error);
}

struct audit_position audit_reader_position(const struct audit_reader *reader)
{
    return reader->position;
}

/* Writing. */

static bool find_end(struct audit *audit, struct error *error)
{
    struct audit_reader *reader;
    const struct audit_entry *entry;
    bool ok = audit_reader_open(audit->path, &reader, error);
    while (ok && (ok = audit_reader_next(reader, &entry, error)) && entry != NULL)
        continue;
    if (ok)
        audit->chain = reader->chain;
    audit->is_stale = !ok;
    audit_reader_close(&reader);
    return ok;
}

/* So that a new file's name outlasts a crash. Not every file system can do it. */
static void sync_folder(const char *path)
{
    char *copy = strdup(path);
    const int folder = copy != NULL ? open(dirname(copy), O_RDONLY | O_CLOEXEC) : -1;
    if (folder >= 0) {
        fsync(folder);
        close(folder);
    }
    free(copy);
}

static bool open_file(struct audit *audit, struct error *error)
{
    struct stat file;
    audit->descriptor =
        open(audit->path, O_WRONLY | O_APPEND | O_CREAT | O_CLOEXEC | O_NONBLOCK, 0640);
    if (audit->descriptor < 0 || fstat(audit->descriptor, &file) != 0)
        return error_errno(error, ERROR_INPUT, errno, "cannot write %s", audit->path);
    if (!S_ISREG(file.st_mode))
        return error_input(error, "%s is not a regular file", audit->path);
    if (flock(audit->descriptor, LOCK_EX | LOCK_NB) != 0 && errno == EWOULDBLOCK)
        return error_input(error, "%s is in use; give each worker or peer a file of its own",
                           audit->path);
    sync_folder(audit->path);
    if (find_end(audit, error))
        return true;
    error->kind = error->kind == ERROR_RUNTIME ? ERROR_INPUT : error->kind;
    return false;
}

bool audit_open(const char *path, struct audit **audit, struct error *error)
{
    struct audit *made = *audit = malloc(sizeof *made);
    if (made == NULL)
        return error_no_memory(error);
    *made = (struct audit){.descriptor = -1, .path = strdup(path)};
    if (made->path != NULL ? open_file(made, error) : error_no_memory(error))
        return true;
    audit_close(audit);
    return false;
}

void audit_close(struct audit **audit)
{
    if (*audit == NULL)
        return;
    if ((*audit)->descriptor >= 0)
        close((*audit)->descriptor);
    free((*audit)->path);
    free(*audit);
    *audit = NULL;
}

/* Reads the whole file again. */
static bool has_same_chain(const struct audit *audit)
{
    struct audit fresh = *audit;
    struct error unused;
    return find_end(&fresh, &unused) && strcmp(fresh.chain.head, audit->chain.head) == 0;
}

static bool check_unchanged(struct audit *audit, struct error *error)
{
    struct stat held, named;
    if (fstat(audit->descriptor, &held) != 0 || stat(audit->path, &named) != 0)
        return error_errno(error, ERROR_SYSTEM, errno, "cannot find %s", audit->path);
    if (held.st_dev != named.st_dev || held.st_ino != named.st_ino)
        return error_system(error, "%s has been replaced", audit->path);
    if (audit->is_stale && held.st_size >= audit->chain.size && !find_end(audit, error))
        return false;
    const bool is_touched = held.st_mtim.tv_sec != audit->written_at.tv_sec ||
                            held.st_mtim.tv_nsec != audit->written_at.tv_nsec;
    return (held.st_size == audit->chain.size && (!is_touched || has_same_chain(audit))) ||
           error_system(error, "%s has been changed by another program", audit->path);
}

static bool write_line(struct audit *audit, const char *line, struct error *error)
{
    for (size_t left = strlen(line); left > 0;) {
        const ssize_t written = write(audit->descriptor, line, left);
        if (written < 0 && errno == EINTR)
            continue;
        if (written <= 0)
            return error_errno(error, ERROR_SYSTEM, errno, "cannot write %s", audit->path);
        line += written;
        left -= (size_t)written;
    }
    return fdatasync(audit->descriptor) == 0 ||
           error_errno(error, ERROR_SYSTEM, errno, "cannot write %s", audit->path);
}

/* `object` is without its closing brace. */
static bool append_object(struct audit *audit, const char *object, struct error *error)
{
    struct pool pool = {0};
    struct chain chain = audit->chain;
    chain_take(&chain, object, strlen(object));
    chain_seal(&chain);
    const char *line = pool_format(&pool, "%s%s" SEAL_START "%s" SEAL_END "\n",
                                   chain.lacks_newline ? "\n" : "", object, chain.head);
    const bool ok = pool_check(&pool, error) && write_line(audit, line, error);
    audit->is_stale = !ok;
    if (ok) {
        chain.size += (off_t)strlen(line);
        chain.lacks_newline = false;
        audit->chain = chain;
        struct stat file;
        if (fstat(audit->descriptor, &file) == 0)
            audit->written_at = file.st_mtim;
    }
    pool_release(&pool);
    return ok;
}

bool audit_append(struct audit *audit, const struct audit_entry *entry, struct error *error)
{
    char stamp[32];
    struct tm utc;
    const time_t now = time(NULL);
    strftime(stamp, sizeof stamp, "%Y-%m-%dT%H:%M:%SZ", gmtime_r(&now, &utc));
    struct audit_entry stamped = *entry;
    stamped.time = stamp;
    char *object = audit_line_format(&stamped);
    if (object == NULL)
        return error_no_memory(error);
    object[strlen(object) - 1] = '\0';
    const bool ok = check_unchanged(audit, error) && append_object(audit, object, error);
    free(object);
    return ok;
}

const char *audit_head(const struct audit *audit)
{
    return audit->chain.head;
}
