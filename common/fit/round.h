/* The open round: one request that every shard answers, and the sum of the answers so far. */
#ifndef CURVET_FIT_ROUND_H
#define CURVET_FIT_ROUND_H

#include "common/base/pool.h"
#include "common/base/shared_vector.h"
#include "common/method/action.h"
#include "common/method/answer_sum.h"

struct round {
    const struct problem *shape;
    size_t shards;

    bool open;
    size_t serial;          /* rises each time that one is opened */
    struct round_plan plan; /* its request's point lies in `point` */
    struct shared_vector *point;
    bool *answered;
    size_t unanswered;
    struct answer_sum sum;
};

/* Borrows `shape`. Part of it lies in `pool`, whose failure the caller checks. */
void round_create(struct round *round, const struct problem *shape, size_t shards,
                  struct pool *pool);
void round_release(struct round *round);

/* Drops any round that is open. Fails only if memory runs out, as does round_add. */
bool round_open(struct round *round, const struct round_plan *plan, struct error *error);
/* Asks every shard again. */
void round_reopen(struct round *round);

static inline bool round_needs(const struct round *round, size_t shard)
{
    return round->open && !round->answered[shard];
}

/* The last answer closes the round. Its plan and its sum stay as they are until the next opens. */
bool round_add(struct round *round, size_t shard, const struct answer *answer, struct error *error);

void round_archive(struct round *round, struct archive *archive);

#endif
