#include "common/net/keys.h"

#include "common/base/file.h"
#include "common/base/text.h"

#include <dirent.h>
#include <errno.h>
#include <fcntl.h>
#include <limits.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>
#include <zmq.h>

#define PUBLIC_SUFFIX ".pub"

enum {
    MOST_FILE_BYTES = 4096 /* a key file has three short lines, and perhaps comments */
};

bool key_parse(const char *text, struct key *key, struct error *error)
{
    static const char z85[] =
        "0123456789abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ.-:+=^!/*?&<>()[]{}@%$#";
    uint8_t binary[KEY_BINARY_BYTES];
    if (strlen(text) != KEY_LENGTH || strspn(text, z85) != KEY_LENGTH ||
        zmq_z85_decode(binary, text) == NULL)
        return error_input(error, "not a key of %d Z85 characters, as `curvet keygen` makes",
                           KEY_LENGTH);
    memcpy(key->text, text, sizeof key->text);
    return true;
}

/* The next line that is not blank or a comment, trimmed; NULL at the end. No key starts with '#',
 * since that would be a number past 32 bits. */
static char *next_line(char **rest)
{
    for (char *line; (line = strsep(rest, "\r\n")) != NULL;) {
        line += strncmp(line, "\xef\xbb\xbf", 3) == 0 ? 3 : 0;
        line += strspn(line, " \t");
        for (size_t length = strlen(line); length > 0 && strchr(" \t", line[length - 1]);)
            line[--length] = '\0';
        if (line[0] != '\0' && line[0] != '#')
            return line;
    }
    return NULL;
}

bool key_read(const char *path, struct key *key, struct error *error)
{
    struct pool pool = {0};
    char *rest;
    size_t size;
    bool ok = file_read(path, MOST_FILE_BYTES, &pool, &rest, &size, error);
    if (ok && strstr(rest, "\nsecret ") != NULL) {
        ok = error_input(error, "%s holds a secret key; give the .pub file here", path);
    } else if (ok) {
        const char *line = next_line(&rest);
        ok = key_parse(line != NULL ? line : "", key, error) || error_wrap(error, "%s", path);
    }
    pool_release(&pool);
    return ok;
}

static bool parse_pair(char *rest, struct key_pair *pair, struct error *error)
{
    *pair = (struct key_pair){0};
    for (char *value; (value = next_line(&rest)) != NULL;) {
        const char *field = strsep(&value, " ");
        if (value != NULL && strcmp(field, "name") == 0) {
            if (!text_check_name(value, error))
                return false;
            snprintf(pair->name, sizeof pair->name, "%s", value);
        } else if (value != NULL && strcmp(field, "secret") == 0 &&
                   !key_parse(value, &pair->secret, error)) {
            return false;
        }
    }
    if (pair->secret.text[0] == '\0' || zmq_curve_public(pair->public.text, pair->secret.text) != 0)
        return error_input(error,
                           "no secret key here; give the .key file that `curvet keygen` made");
    return true;
}

bool key_pair_read(const char *path, const struct log *log, struct key_pair *pair,
                   struct error *error)
{
    struct pool pool = {0};
    char *text;
    size_t size;
    struct stat status;
    const bool ok = file_read(path, MOST_FILE_BYTES, &pool, &text, &size, error) &&
                    (parse_pair(text, pair, error) || error_wrap(error, "%s", path));
    pool_release(&pool);
    if (ok && stat(path, &status) == 0 && (status.st_mode & S_IROTH) != 0)
        log_warning(log, "key", "anyone on this machine can read %s; run `chmod 600` on it", path);
    return ok;
}

static bool create_file(const char *path, mode_t mode, const char *text, struct error *error)
{
    const int file = open(path, O_WRONLY | O_CREAT | O_EXCL | O_CLOEXEC, mode);
    if (file < 0 && errno == EEXIST)
        return error_input(error, "cannot create %s: it exists, and a key is never replaced", path);
    if (file < 0)
        return error_errno(error, ERROR_INPUT, errno, "cannot create %s", path);
    const bool written =
        write(file, text, strlen(text)) == (ssize_t)strlen(text) && fsync(file) == 0;
    if (!written) {
        error_format_errno(error, ERROR_SYSTEM, errno, "cannot write %s", path);
        unlink(path);
    }
    close(file);
    return written;
}

bool key_pair_generate(const char *stem, struct key_pair *pair, struct error *error)
{
    const char *name = strrchr(stem, '/') != NULL ? strrchr(stem, '/') + 1 : stem;
    char secret_path[PATH_MAX + 8];
    char public_path[PATH_MAX + 8];
    char text[512];
    if (!text_check_name(name, error))
        return false;
    if (zmq_curve_keypair(pair->public.text, pair->secret.text) != 0)
        return error_system(error, "this ZeroMQ was built without CURVE");
    snprintf(pair->name, sizeof pair->name, "%s", name);
    snprintf(secret_path, sizeof secret_path, "%s.key", stem);
    snprintf(public_path, sizeof public_path, "%s.pub", stem);
    snprintf(text, sizeof text,
             "# A curvet secret key. Keep it on the machine that uses it.\nname %s\npublic "
             "%s\nsecret %s\n",
             name, pair->public.text, pair->secret.text);
    if (!create_file(secret_path, 0600, text, error))
        return false;
    snprintf(text, sizeof text, "%s\n", pair->public.text);
    if (create_file(public_path, 0644, text, error))
        return true;
    unlink(secret_path);
    return false;
}

static bool list_key(struct keyring *ring, const char *folder, const char *file, bool admin,
                     struct error *error)
{
    struct keyring_entry entry = {
        .name =
            pool_format(&ring->pool, "%.*s", (int)(strlen(file) - strlen(PUBLIC_SUFFIX)), file)};
    const char *path = pool_format(&ring->pool, "%s/%s", folder, file);
    if (entry.name == NULL || path == NULL)
        return error_no_memory(error);
    if (!text_check_name(entry.name, error))
        return error_wrap(error, "%s", path);
    if (!key_read(path, &entry.key, error))
        return false;
    struct keyring_entry *listed = (struct keyring_entry *)keyring_find(ring, &entry.key);
    if (listed != NULL && strcmp(listed->name, entry.name) != 0)
        return error_input(error, "%s repeats the key of %s; a key has one name", path,
                           listed->name);
    if (listed == NULL) {
        listed = &ring->entries[ring->count++];
        *listed = entry;
    }
    listed->may_control |= admin;
    listed->may_work |= !admin;
    return true;
}

static int is_public_file(const struct dirent *entry)
{
    const size_t length = strlen(entry->d_name);
    const size_t suffix = strlen(PUBLIC_SUFFIX);
    return length > suffix && entry->d_name[0] != '.' &&
           strcmp(entry->d_name + length - suffix, PUBLIC_SUFFIX) == 0;
}

static bool is_shortage(int number)
{
    return number == EMFILE || number == ENFILE || number == ENOMEM;
}

/* Fills an empty ring. Sets `incomplete` if a failure was no fault of the files. */
static bool read_folders(struct keyring *ring, bool *incomplete, struct error *error)
{
    const char *const folders[2] = {ring->workers_folder, ring->admins_folder};
    struct dirent **files[2] = {NULL, NULL};
    int counts[2] = {0, 0};
    bool ok = true;
    for (size_t i = 0; i < 2; i++) {
        if (folders[i] != NULL &&
            (counts[i] = scandir(folders[i], &files[i], is_public_file, alphasort)) < 0) {
            *incomplete |= is_shortage(errno);
            ok = error_errno(error, ERROR_INPUT, errno, "%s", folders[i]);
            counts[i] = 0;
        }
    }
    ring->entries =
        POOL_NEW(&ring->pool, struct keyring_entry, (size_t)counts[0] + (size_t)counts[1]);
    for (size_t i = 0; i < 2; i++) {
        for (int k = 0; k < counts[i]; k++) {
            errno = 0;
            if (ring->entries != NULL &&
                !list_key(ring, folders[i], files[i][k]->d_name, i == 1, error)) {
                *incomplete |= is_shortage(errno) || error->kind == ERROR_MEMORY;
                ok = false;
            }
            free(files[i][k]);
        }
        free(files[i]);
    }
    *incomplete |= !pool_check(&ring->pool, error);
    return ok && !*incomplete;
}

bool keyring_refresh(struct keyring *ring, struct error *error)
{
    if (ring->workers_folder == NULL && ring->admins_folder == NULL)
        return true;
    struct keyring fresh = {.workers_folder = ring->workers_folder,
                            .admins_folder = ring->admins_folder};
    bool incomplete = false;
    const bool ok = read_folders(&fresh, &incomplete, error);
    keyring_release(incomplete ? &fresh : ring);
    if (!incomplete)
        *ring = fresh;
    return ok;
}

const struct keyring_entry *keyring_find(const struct keyring *ring, const struct key *key)
{
    for (size_t i = 0; i < ring->count; i++)
        if (strcmp(ring->entries[i].key.text, key->text) == 0)
            return &ring->entries[i];
    return NULL;
}

void keyring_release(struct keyring *ring)
{
    pool_release(&ring->pool);
    ring->count = 0;
}
