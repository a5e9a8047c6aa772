/* The --state folder. Its one file, `state`, is replaced atomically and durably:
 *     "curvetSV", then as little-endian numbers the format's version (4 bytes), the CRC-32 of the
 *     rest (4 bytes) and the length of the rest (8 bytes), then a SavedState message. */
#ifndef CURVET_SERVER_STATE_FILE_H
#define CURVET_SERVER_STATE_FILE_H

#include "common/net/message.h"
#include "proto/state.pb-c.h"

/* Zero it before opening. */
struct state_file {
    struct pool pool;
    const char *path; /* NULL unless it is open */
    int lock;
    struct packer packer;
    struct unpacker unpacker;
};

/* Makes the folder if need be, locks it against other servers, and reads any state, which lasts
 * until the close; `*saved` is NULL if there is none. A file that cannot be used is left as it is.
 */
bool state_file_open(struct state_file *file, const char *folder, const Curvet__SavedState **saved,
                     struct error *error);
bool state_file_save(struct state_file *file, const Curvet__SavedState *state, struct error *error);
void state_file_remove(const struct state_file *file);
void state_file_close(struct state_file *file);

/* The file's contents as a message, which lasts until the unpacker's next use; or NULL. */
const Curvet__SavedState *state_file_parse(struct unpacker *unpacker, struct bytes bytes,
                                           struct error *error);

#endif
