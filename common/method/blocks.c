#include "common/method/blocks.h"

enum {
    LEAST_RUNS = 16,  /* of consecutive rows in a dealt block, so that it samples the whole shard */
    LONGEST_RUN = 64, /* rows, which is enough to read well from memory */
};

bool blocks_check(const struct solver *solver, struct error *error)
{
    const size_t batch = solver->options->batch;
    if (batch == 0 || batch >= solver->totals->min_rows)
        return true;
    return error_input(error,
                       "--batch %zu is below a site's --min-rows %zu; raise --batch, or leave it "
                       "out",
                       batch, solver->totals->min_rows);
}

size_t blocks_count(const struct solver *solver, size_t shard, size_t wanted)
{
    const size_t rows = solver->shard_totals[shard].rows;
    const size_t least =
        solver->shard_totals[shard].min_rows > 1 ? solver->shard_totals[shard].min_rows : 1;
    const size_t batch = solver->options->batch;
    /* A remainder too short to be sent joins the block before it. */
    const size_t count = batch > 0               ? rows / batch + (rows % batch >= least)
                         : rows / least < wanted ? rows / least
                                                 : wanted;
    return count > 0 ? count : 1;
}

static size_t deal(const struct site *site, size_t blocks, size_t block, uint32_t *list)
{
    size_t run = site_is_guarded(site) ? 1 : site->count / blocks / LEAST_RUNS;
    run = run < 1 ? 1 : run > LONGEST_RUN ? LONGEST_RUN : run;
    size_t count = 0;
    for (size_t begin = block * run; begin < site->count; begin += blocks * run)
        for (size_t at = begin; at < begin + run && at < site->count; at++)
            list[count++] = site->rows[at];
    return count;
}

bool blocks_pick(struct block_picker *picker, struct site *site,
                 const struct block_request *request, enum order usual, struct sweep *sweep,
                 struct error *error)
{
    const size_t blocks = request->blocks;
    const size_t batch = site->options->batch;
    const enum order given = site->options->order;
    if (blocks == 0 || blocks > site->count || (blocks - 1) * batch >= site->count)
        return error_protocol(error, "a task asks for more blocks than the rows make");
    sweep->list = site->rows;
    sweep->count = site->count;
    if (request->whole_shard)
        return true;
    const size_t block = (given == ORDER_AUTO ? usual : given) == ORDER_RANDOM
                             ? random_below(&site->random, blocks)
                             : picker->turn++ % blocks;
    if (batch > 0) {
        sweep->list += block * batch;
        sweep->count = block + 1 < blocks ? batch : site->count - block * batch;
    } else if (given == ORDER_CYCLIC) {
        const size_t begin = team_boundary(site->count, block, blocks);
        sweep->list += begin;
        sweep->count = team_boundary(site->count, block + 1, blocks) - begin;
    } else {
        sweep->list = picker->list;
        sweep->count = deal(site, blocks, block, picker->list);
    }
    return true;
}
