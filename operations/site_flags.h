/* The options of a process that holds rows, a worker or a peer, and the loading of those rows. */
#ifndef CURVET_OPERATIONS_SITE_FLAGS_H
#define CURVET_OPERATIONS_SITE_FLAGS_H

#include "common/base/limits.h"
#include "operations/invocation.h"
#include "worker/site_fit.h"

/* Zero it before parsing. */
struct site_flags {
    const char *site, *shard, *roster_path, *audit, *memory;
    bool preview;
    size_t threads;
    struct shard_source source;
    bool scheduled; /* a scheduler chose the shard */
    struct site_rules rules;
    struct site_resources resources;
};

extern const struct option_spec site_specs[];

#define SITE_GROUPS(flags)                                                                         \
    {"This site", site_specs, (flags)},                                                            \
    {                                                                                              \
        "Data", shard_option_specs, &(flags)->source.options                                       \
    }

/* Whether --shard is `dynamic`. */
bool site_flags_are_dynamic(const struct site_flags *flags);

/* Loads the operands into `resources`. Release them whether or not it succeeds. */
bool site_flags_load(struct site_flags *flags, struct invocation *call);

/* Once the site has its rows and its name: opens the audit file, or else prints the preview. */
bool site_flags_open(struct site_flags *flags, const char *name, struct invocation *call);
void site_flags_release(struct site_flags *flags);

/* Loads, and logs how that went. */
bool load_shard(const struct shard_source *source, struct team *team, struct invocation *call,
                struct shard **shard);

/* An operand's value of .site: its table's name, or its file's without the folder and ending. NULL
 * if memory runs out. */
const char *site_of_operand(struct invocation *call, size_t operand);

/* A valid name made from the end of a path, with room for a short suffix. */
void name_from_path(const char *path, char name[LIMIT_NAME_BYTES + 1]);

#endif
