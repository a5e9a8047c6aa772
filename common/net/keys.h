/* CURVE keys and their files. Lines that start with '#' are comments in both kinds:
 *     NAME.pub   the public key, 40 Z85 characters
 *     NAME.key   `name NAME`, `public KEY` and `secret KEY`, a line each */
#ifndef CURVET_NET_KEYS_H
#define CURVET_NET_KEYS_H

#include "common/base/limits.h"
#include "common/base/log.h"
#include "common/base/pool.h"

enum {
    KEY_BINARY_BYTES = 32,
    KEY_LENGTH = 40, /* in Z85 characters */
};

struct key {
    char text[KEY_LENGTH + 1];
};

struct key_pair {
    char name[LIMIT_NAME_BYTES + 1];
    struct key public, secret;
};

bool key_parse(const char *text, struct key *key, struct error *error);
bool key_read(const char *path, struct key *key, struct error *error);

/* Warns if others can read the file. */
bool key_pair_read(const char *path, const struct log *log, struct key_pair *pair,
                   struct error *error);

/* Writes STEM.key, which only its owner can read, and STEM.pub. The key's name is the last
 * component of `stem`. Fails if either file exists. */
bool key_pair_generate(const char *stem, struct key_pair *pair, struct error *error);

/* Who may connect. A key with neither right is refused, but the log can name it. */
struct keyring_entry {
    struct key key;
    const char *name;
    bool may_work, may_control;
};

/* Set the folders or the entries, and zero the rest. A folder holds a NAME.pub for each party. */
struct keyring {
    const char *workers_folder, *admins_folder; /* each may be NULL */
    struct keyring_entry *entries;
    size_t count;
    struct pool pool;
};

/* Reads the folders anew, if there are any. A bad file is an error, but the rest are still read.
 * If the process is short of descriptors or memory, it fails and the ring stays as it was. */
bool keyring_refresh(struct keyring *ring, struct error *error);
/* NULL if the key is not listed. The entry lasts until the next refresh. */
const struct keyring_entry *keyring_find(const struct keyring *ring, const struct key *key);
void keyring_release(struct keyring *ring);

#endif
