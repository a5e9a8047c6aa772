/* The order of a gossip fit: briefings, segments and checks. */
#include "common/linalg/vector.h"
#include "common/method/gossip.h"

#include <math.h>

#define LONGEST_SEGMENT 1000 /* rounds, so that limits and divergence are noticed promptly */
#define WATCHED_SEGMENT 0.1  /* passes */

static struct gossip_centre *gossip_of(const struct centre *centre)
{
    return (struct gossip_centre *)centre->state;
}

void gossip_create(struct centre *centre, struct pool *pool, const struct gossip_plan *plan,
                   size_t metric_size)
{
    *gossip_of(centre) = (struct gossip_centre){
        .plan = plan,
        .briefing = POOL_NEW(pool, double, centre->problem.size + metric_size),
        .metric_size = metric_size,
    };
}

static void obey(struct centre *centre, enum verdict verdict)
{
    struct gossip_centre *gossip = gossip_of(centre);
    if (verdict != VERDICT_BEGIN)
        return;
    /* The papers start with nothing known of the other peers' gradients. */
    const bool blind = gossip->metric_size == 0 && !gossip->warm;
    gossip->phase = blind ? GOSSIP_BRIEF : GOSSIP_MEASURE;
    gossip->briefing_size = 0;
    gossip->pace = gossip->rounds_left = centre->spread = 0;
}

void gossip_start(struct centre *centre, enum start_kind kind)
{
    struct gossip_centre *gossip = gossip_of(centre);
    gossip->warm = kind == START_WARM;
    gossip->phase = GOSSIP_RUN;
    obey(centre, supervisor_start(&gossip->supervisor, centre, kind));
}

static void open_measurement(struct centre *centre)
{
    const struct gossip_centre *gossip = gossip_of(centre);
    struct round_request request = {CURVET__TASK__KIND__EVALUATE, centre->theta, .hold = true};
    if (gossip->metric_size > 0)
        request.curvature = gossip->plan->form;
    centre_open_round(centre, &request);
}

static size_t segment_length(const struct centre *centre)
{
    const struct gossip_centre *gossip = gossip_of(centre);
    if (gossip->pace == 0)
        return 1;
    double rounds = fmin(gossip->rounds_left, LONGEST_SEGMENT);
    /* fmin passes over the NaN of a limit that was not given. */
    rounds = fmin(rounds, ceil((centre->options->max_passes - centre->passes) / gossip->pace));
    if (centre->watched)
        rounds = fmin(rounds, WATCHED_SEGMENT / gossip->pace);
    return (size_t)fmax(rounds, 1);
}

bool gossip_assign(struct centre *centre, size_t shard, Curvet__Task *task)
{
    struct gossip_centre *gossip = gossip_of(centre);
    (void)shard;
    if (gossip->phase == GOSSIP_MEASURE || gossip->phase == GOSSIP_MEASURING) {
        gossip->phase = GOSSIP_MEASURING;
        open_measurement(centre);
        return false;
    }
    if (gossip->phase == GOSSIP_BRIEF) {
        task->parameters = gossip->briefing;
        task->n_parameters = gossip->briefing_size;
        task->rounds = gossip->segment = 0;
        return true;
    }
    const double spacing = gossip->plan->prepare(centre, task);
    if (gossip->rounds_left < 1 && gossip->pace > 0)
        gossip->rounds_left = ceil(spacing);
    task->rounds = gossip->segment = segment_length(centre);
    return true;
}

static void take_mean(struct centre *centre, const Curvet__Reply *reply)
{
    const size_t size = centre->problem.size;
    const double peers = (double)centre->sites;
    const double moved = vector_dot(size, reply->vector, reply->vector) / (peers * peers);
    vector_add(size, 1 / peers, reply->vector, centre->theta);
    centre->spread = fmax(reply->sums[0] / peers - moved, 0);
}

static void end_segment(struct centre *centre, const Curvet__Reply *reply)
{
    struct gossip_centre *gossip = gossip_of(centre);
    const double rounds = (double)gossip->segment;
    const bool due = gossip->rounds_left > 0 && (gossip->rounds_left -= rounds) < 1;
    gossip->pace = fmax((double)reply->rows, 1) / (double)centre->survey.rows / rounds;
    if (!due)
        return;
    supervisor_tick(&gossip->supervisor, centre);
    if (gossip->curved_checks && centre_round_is_open(centre))
        open_measurement(centre);
}

bool gossip_absorb(struct centre *centre, size_t shard, const Curvet__Reply *reply)
{
    struct gossip_centre *gossip = gossip_of(centre);
    (void)shard;
    if (!reply->overflow &&
        (reply->n_vector == 0 || reply->n_sums != 1 || reply->n_peaks != GOSSIP_PEAKS))
        return false;
    centre->rounds += (double)gossip->segment;
    if (!reply->overflow)
        take_mean(centre, reply);
    if (reply->overflow || !vector_is_finite(centre->problem.size, centre->theta)) {
        gossip->warm = true;
        obey(centre, supervisor_overflow(&gossip->supervisor, centre));
    } else if (gossip->segment > 0) {
        end_segment(centre, reply);
    } else {
        vector_copy(GOSSIP_PEAKS, reply->peaks, gossip->peaks);
        gossip->phase = GOSSIP_RUN;
    }
    return true;
}

static void compose_briefing(struct centre *centre, const struct evaluation *evaluation)
{
    struct gossip_centre *gossip = gossip_of(centre);
    const size_t size = centre->problem.size;
    vector_copy(size, evaluation->gradient, gossip->briefing);
    if (gossip->metric_size > 0)
        gossip->plan->learn(centre, evaluation, gossip->briefing + size);
    gossip->briefing_size = size + gossip->metric_size;
    gossip->phase = GOSSIP_BRIEF;
}

void gossip_evaluated(struct centre *centre, const struct evaluation *evaluation)
{
    struct gossip_centre *gossip = gossip_of(centre);
    if (gossip->phase == GOSSIP_MEASURING && !evaluation->overflow) {
        compose_briefing(centre, evaluation);
        return;
    }
    const bool running = gossip->supervisor.phase == SUPERVISOR_RUNNING;
    const enum verdict verdict = supervisor_evaluated(&gossip->supervisor, centre, evaluation);
    gossip->warm |= running;
    obey(centre, verdict);
    if (verdict != VERDICT_GO_ON || !running || gossip->metric_size == 0)
        return;
    /* The curvature at a point that is on its way astray would be a poor guide. */
    if (gossip->curved_checks && gossip->supervisor.stalls == 0)
        compose_briefing(centre, evaluation);
    gossip->plan->review(centre, evaluation);
}
