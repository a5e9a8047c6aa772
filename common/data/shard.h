/* A site's rows. They are loaded once, before the loss is known, and then bound to the schema of
 * each fit in turn. Bad input is an ERROR_INPUT that names the file, the line and the cause. */
#ifndef CURVET_DATA_SHARD_H
#define CURVET_DATA_SHARD_H

#include "common/base/log.h"
#include "common/base/options.h"
#include "common/base/team.h"
#include "common/data/dataset.h"
#include "common/model/loss.h"
#include "proto/data.pb-c.h"

/* How to read files: the targets of shard_option_specs. */
struct shard_options {
    const char *label, *weight, *offset, *ignore, *categorical;
    bool drop_missing;
};
extern const struct option_spec shard_option_specs[];

struct shard_source {
    const char *const *paths; /* read one after another; "-" is standard input */
    size_t path_count;
    size_t part, parts; /* keep the part-th of `parts` consecutive parts; 0 parts keeps all */
    struct shard_options options;
};

struct shard;

/* Parses on all of the team's lanes, with a bar on `log`. A shard may have no rows. */
bool shard_load(const struct shard_source *source, struct team *team, const struct log *log,
                struct shard **shard, struct error *error);

/* Replaces `*whole` by `count` shards of consecutive rows, as equal in rows as can be, without
 * copying the rows. Different parts may then be bound and destroyed from different threads. */
bool shard_split(struct shard **whole, size_t count, struct shard **parts, struct error *error);

void shard_destroy(struct shard **shard);

/* Owned by the shard. */
const Curvet__Summary *shard_summary(const struct shard *shard);

/* Lays the rows out by a schema, which may come from the network and is checked against the
 * shard. dataset->x.columns is schema->features. The view lasts until the next bind. Fails, with
 * the place, if a label does not suit the loss. */
bool shard_bind(struct shard *shard, const Curvet__Schema *schema, const struct loss *loss,
                struct dataset *dataset, struct error *error);

#endif
