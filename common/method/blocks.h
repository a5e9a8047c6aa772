/* The papers' component functions: fixed blocks of a shard's rows, one for each update.
 *
 * With --batch or --order cyclic, blocks are consecutive rows. Otherwise the rows are dealt out, so
 * that each block samples the whole shard however that is sorted. No block is below --min-rows. */
#ifndef CURVET_METHOD_BLOCKS_H
#define CURVET_METHOD_BLOCKS_H

#include "common/method/site.h"
#include "common/method/solver.h"

/* Fails if a shard's --min-rows forbids the given --batch. */
bool blocks_check(const struct solver *solver, struct error *error);

/* How many a shard with rows has: as --batch says, or else as near to `wanted` as it can. */
size_t blocks_count(const struct solver *solver, size_t shard, size_t wanted);

struct block_picker {
    uint32_t *list; /* with room for all rows */
    size_t turn;
};

/* Points the sweep at the request's rows: the whole shard, or else the next block, in the order
 * that the user gave, or by default in `usual` order. */
bool blocks_pick(struct block_picker *picker, struct site *site,
                 const struct block_request *request, enum order usual, struct sweep *sweep,
                 struct error *error);

#endif
