#include "common/fit/round.h"

#include "common/linalg/vector.h"

#include <assert.h>
#include <string.h>

void round_create(struct round *round, const struct problem *shape, size_t shards,
                  struct pool *pool)
{
    *round = (struct round){shape, shards, .answered = POOL_NEW(pool, bool, shards)};
}

void round_release(struct round *round)
{
    shared_vector_release(&round->point);
    answer_sum_release(&round->sum);
}

void round_reopen(struct round *round)
{
    round->serial++;
    round->open = true;
    round->unanswered = round->shards;
    memset(round->answered, 0, round->shards * sizeof *round->answered);
    answer_sum_reset(&round->sum);
}

bool round_open(struct round *round, const struct round_plan *plan, struct error *error)
{
    assert(!request_is_update(plan->request.kind));
    round->open = false;
    round->plan = *plan;
    /* A step may ask again about the last round's point. Replacing that vector could free it. */
    const bool same_point = round->point != NULL && plan->request.point == round->point->values;
    if (plan->request.point != NULL && !same_point) {
        if (!shared_vector_make_writable(&round->point, round->shape->size))
            return error_no_memory(error);
        vector_copy(round->shape->size, plan->request.point, round->point->values);
        round->plan.request.point = round->point->values;
    }
    round_reopen(round);
    return true;
}

bool round_add(struct round *round, size_t shard, const struct answer *answer, struct error *error)
{
    assert(round_needs(round, shard));
    if (!answer_sum_add(&round->sum, answer, &round->plan.request, round->shape, error))
        return false;
    round->answered[shard] = true;
    round->open = --round->unanswered > 0;
    return true;
}

static void archive_request(struct round *round, struct archive *archive)
{
    struct request *request = &round->plan.request;
    archive_enum(archive, &request->kind, REQUEST_PROBE);
    if (request->kind == REQUEST_SURVEY) {
        *request = request_at(REQUEST_SURVEY, NULL);
        return;
    }
    if (archive->loading && !shared_vector_make_writable(&round->point, round->shape->size)) {
        archive_lack_memory(archive);
        return;
    }
    if (archive->loading)
        *request =
            (struct request){request->kind, round->point->values, .evaluate.form = HESSIAN_NONE};
    archive_vector(archive, round->point->values, round->shape->size);
    if (request->kind == REQUEST_LIKELIHOOD)
        archive_finite(archive, &request->dispersion);
    if (request->kind != REQUEST_EVALUATE)
        return;
    struct evaluate_request *evaluate = &request->evaluate;
    archive_enum(archive, &evaluate->form, HESSIAN_DESIGN);
    archive_flag(archive, &evaluate->baseline);
    archive_flag(archive, &evaluate->accuracy.single_precision);
    archive_finite(archive, &evaluate->accuracy.refresh_tolerance);
    archive_finite(archive, &evaluate->accuracy.sampling_threshold);
}

void round_archive(struct round *round, struct archive *archive)
{
    archive_flag(archive, &round->open);
    if (!round->open)
        return;
    archive_request(round, archive);
    if (archive->fault != ERROR_NONE)
        return;
    archive_flag(archive, &round->plan.allows_updates);
    archive_flag(archive, &round->plan.counts_as_pass);
    round->unanswered = 0;
    for (size_t shard = 0; shard < round->shards; shard++) {
        archive_flag(archive, &round->answered[shard]);
        round->unanswered += !round->answered[shard];
    }
    archive_require(archive, round->unanswered > 0);
    answer_sum_archive(&round->sum, &round->plan.request, round->shape, archive);
}
