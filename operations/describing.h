/* Describes the operands, each of which is a site, or with none a server's workers. */
#ifndef CURVET_OPERATIONS_DESCRIBING_H
#define CURVET_OPERATIONS_DESCRIBING_H

#include "common/describe/describe.h"
#include "common/table/shard.h"
#include "operations/describe_client.h"

enum {
    DESCRIBING_READING_OPTIONS = 6, /* those of shard_option_specs that give a column no role */
};

/* Call describing_prepare before parsing. */
struct describing {
    struct describe_request request;
    bool json;
    size_t min_rows;
    struct shard_options reading;
    struct option_spec reading_specs[DESCRIBING_READING_OPTIONS + 1];
    struct describe_client asker;
};

extern const struct option_spec describing_specs[], describing_file_specs[];

#define DESCRIBING_GROUPS(flags)                                                                   \
    {"Description", describing_specs, (flags)}, CLIENT_GROUPS(&(flags)->asker.client),             \
        {"Small cells", describing_file_specs, (flags)},                                           \
    {                                                                                              \
        "Data", (flags)->reading_specs, &(flags)->reading                                          \
    }

void describing_prepare(struct describing *flags);

/* Prints the description on the invocation's output. */
bool describing_run(struct describing *flags, struct invocation *call);

#endif
