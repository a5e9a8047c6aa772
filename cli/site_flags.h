/* The options of a process that holds rows, a worker or a peer, and the loading of those rows. */
#ifndef CURVET_CLI_SITE_FLAGS_H
#define CURVET_CLI_SITE_FLAGS_H

#include "cli/command.h"
#include "common/base/limits.h"
#include "worker/site_fit.h"

/* Zero it before parsing. */
struct site_flags {
    const char *site, *shard, *roster_path, *audit;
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

/* Loads the operands into `resources`. Release them whether or not it succeeds. */
bool site_flags_load(struct site_flags *flags, struct invocation *call);

/* Once the site has its rows and its name: opens the audit file, or else prints the preview. */
bool site_flags_open(struct site_flags *flags, const char *name, struct invocation *call);
void site_flags_release(struct site_flags *flags);

/* Loads, and logs how that went. */
bool load_shard(const struct shard_source *source, struct team *team, struct invocation *call,
                struct shard **shard);

/* A file's name without its folder and ending, as a value of .site. NULL if memory runs out. */
const char *site_from_path(const char *path, struct pool *pool);

/* A valid name made from the end of a path, with room for a short suffix. */
void name_from_path(const char *path, char name[LIMIT_NAME_BYTES + 1]);

#endif
