#include "server/state_file.h"

#include "common/base/file.h"
#include "common/base/limits.h"

#include <dirent.h>
#include <endian.h>
#include <errno.h>
#include <fcntl.h>
#include <fnmatch.h>
#include <string.h>
#include <sys/file.h>
#include <sys/stat.h>
#include <unistd.h>
#include <zlib.h>

#define MAGIC "curvetSV"

enum {
    STATE_VERSION = 1
};

struct header {
    char magic[8];
    uint32_t version, checksum;
    uint64_t length;
};

static uint32_t checksum(struct bytes bytes)
{
    return (uint32_t)crc32_z(0, bytes.data, bytes.size);
}

static bool check_header(struct bytes bytes, struct bytes *body, struct error *error)
{
    struct header header = {0};
    if (bytes.size >= sizeof header)
        memcpy(&header, bytes.data, sizeof header);
    if (memcmp(header.magic, MAGIC, sizeof header.magic) != 0)
        return error_input(error, "not a curvet state file, or damaged at its start");
    if (le32toh(header.version) != STATE_VERSION)
        return error_input(error, "its format is version %u, and this release reads version %d",
                           le32toh(header.version), STATE_VERSION);
    *body = (struct bytes){bytes.data + sizeof header, bytes.size - sizeof header};
    if (le64toh(header.length) != body->size || le32toh(header.checksum) != checksum(*body))
        return error_input(error, "damaged: its %s is wrong",
                           le64toh(header.length) != body->size ? "length" : "checksum");
    return true;
}

const Curvet__SavedState *state_file_parse(struct unpacker *unpacker, struct bytes bytes,
                                           struct error *error)
{
    struct bytes body;
    if (!check_header(bytes, &body, error))
        return NULL;
    const ProtobufCMessage *state =
        message_unpack(unpacker, &curvet__saved_state__descriptor, body, error);
    if (state == NULL && unpacker->pool.failed)
        (void)error_no_memory(error);
    else if (state == NULL)
        error_format(error, ERROR_INPUT, "damaged: %s", error->message);
    return (const Curvet__SavedState *)state;
}

/* A kill in the middle of a save leaves its draft behind. */
static void remove_drafts(const char *folder)
{
    DIR *directory = opendir(folder);
    if (directory == NULL)
        return;
    for (const struct dirent *entry; (entry = readdir(directory)) != NULL;)
        if (fnmatch("state.????????.tmp", entry->d_name, 0) == 0)
            unlinkat(dirfd(directory), entry->d_name, 0);
    closedir(directory);
}

bool state_file_open(struct state_file *file, const char *folder, const Curvet__SavedState **saved,
                     struct error *error)
{
    const char *path = pool_format(&file->pool, "%s/state", folder);
    if (path == NULL)
        return error_no_memory(error);
    if ((mkdir(folder, 0700) != 0 && errno != EEXIST) ||
        (file->lock = open(folder, O_RDONLY | O_DIRECTORY | O_CLOEXEC)) < 0)
        return error_input(error, "--state %s: %s", folder, strerror(errno));
    file->path = path;
    if (flock(file->lock, LOCK_EX | LOCK_NB) != 0 && errno == EWOULDBLOCK)
        return error_input(error, "--state %s is in use by another server", folder);
    remove_drafts(folder);
    if (!file_check_writable(path, error))
        return false;
    *saved = NULL;
    if (access(path, F_OK) != 0)
        return true;
    char *data;
    size_t size;
    if (!file_read(path, LIMIT_MESSAGE_BYTES, &file->pool, &data, &size, error))
        return false;
    *saved = state_file_parse(&file->unpacker, (struct bytes){(const uint8_t *)data, size}, error);
    if (*saved != NULL)
        return true;
    if (error->kind == ERROR_MEMORY)
        return error_wrap(error, "%s", path);
    return error_input(error, "%s: %s; it is left as it is: move it away to start afresh", path,
                       error->message);
}

bool state_file_save(struct state_file *file, const Curvet__SavedState *state, struct error *error)
{
    const struct bytes body = message_pack(&file->packer, &state->base);
    struct file_draft draft;
    if (body.data == NULL)
        return error_no_memory(error);
    struct header header = {.version = htole32(STATE_VERSION),
                            .checksum = htole32(checksum(body)),
                            .length = htole64(body.size)};
    memcpy(header.magic, MAGIC, sizeof header.magic);
    if (!file_begin(&draft, file->path, error))
        return false;
    fwrite(&header, sizeof header, 1, draft.stream);
    fwrite(body.data, 1, body.size, draft.stream);
    return file_commit(&draft, error);
}

void state_file_remove(const struct state_file *file)
{
    unlink(file->path);
}

void state_file_close(struct state_file *file)
{
    if (file->path != NULL)
        close(file->lock);
    packer_release(&file->packer);
    unpacker_release(&file->unpacker);
    pool_release(&file->pool);
    file->path = NULL;
}
