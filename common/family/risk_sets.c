#include "common/family/risk_sets.h"

#include "common/linalg/rows.h"
#include "common/linalg/vector.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

/* Times that differ by less than this share are tied: 65.3 - 60.1 and 5.2 are the same time. */
#define TIME_ROUNDING 1e-10

struct sort_key {
    double time;
    uint32_t stratum, row;
};

static int by_stratum_and_time(const void *first, const void *second)
{
    const struct sort_key *a = first, *b = second;
    if (a->stratum != b->stratum)
        return a->stratum < b->stratum ? -1 : 1;
    if (a->time != b->time)
        return a->time > b->time ? -1 : 1;
    return (a->row > b->row) - (a->row < b->row);
}

static uint32_t stratum_of(const struct dataset *data, uint32_t row)
{
    return data->stratum != NULL ? data->stratum[row] : 0;
}

static double weight_of(const struct dataset *data, uint32_t row)
{
    return data->weight != NULL ? data->weight[row] : 1;
}

static bool sort_rows(const struct dataset *data, uint32_t *sorted)
{
    struct pool pool = {0};
    struct sort_key *keys = POOL_NEW(&pool, struct sort_key, data->x.rows);
    if (keys == NULL)
        return false;
    for (uint32_t row = 0; row < data->x.rows; row++)
        keys[row] = (struct sort_key){data->time[row], stratum_of(data, row), row};
    qsort(keys, data->x.rows, sizeof *keys, by_stratum_and_time);
    for (size_t i = 0; i < data->x.rows; i++)
        sorted[i] = keys[i].row;
    pool_release(&pool);
    return true;
}

struct risk_sets *risk_sets_create(const struct dataset *data, struct pool *pool)
{
    const size_t rows = data->x.rows;
    size_t events = 0;
    for (size_t row = 0; row < rows; row++)
        events += data->y[row] > 0;
    struct risk_sets *sets = POOL_NEW(pool, struct risk_sets, 1);
    if (sets == NULL)
        return NULL;
    *sets = (struct risk_sets){
        .data = data,
        .sorted = POOL_NEW(pool, uint32_t, rows),
        .listed = POOL_NEW(pool, bool, rows),
        .order = POOL_NEW(pool, uint32_t, rows),
        .times = POOL_NEW(pool, struct event_time, events),
        .z = POOL_NEW(pool, double, rows),
        .risk = POOL_NEW(pool, double, rows),
        .gradient = POOL_NEW(pool, double, rows),
        .expected = POOL_NEW(pool, double, rows),
        .work = POOL_NEW(pool, double, 2 * (events + data->x.columns)),
    };
    pool->failed = pool->failed || !sort_rows(data, sets->sorted);
    return pool->failed ? NULL : sets;
}

/* Where the run of rows that are tied with sorted[begin] ends. */
static size_t end_of_ties(const struct risk_sets *sets, size_t begin)
{
    const struct dataset *data = sets->data;
    const uint32_t first = sets->sorted[begin];
    const double earliest = data->time[first] - TIME_ROUNDING * fabs(data->time[first]);
    size_t end = begin + 1;
    while (end < data->x.rows && data->time[sets->sorted[end]] >= earliest &&
           stratum_of(data, sets->sorted[end]) == stratum_of(data, first))
        end++;
    return end;
}

void risk_sets_select(struct risk_sets *sets, const uint32_t *rows, size_t count, bool others)
{
    const struct dataset *data = sets->data;
    memset(sets->listed, 0, data->x.rows * sizeof *sets->listed);
    for (size_t i = 0; i < count; i++)
        sets->listed[rows[i]] = true;
    sets->time_count = 0;
    struct event_time time = {.first = true};
    for (size_t begin = 0, end = 0; begin < data->x.rows; begin = end) {
        /* Rows that were censored before a stratum's first event are never at risk. */
        if (begin > 0 &&
            stratum_of(data, sets->sorted[begin]) != stratum_of(data, sets->sorted[begin - 1]))
            time = (struct event_time){time.begin, .end = time.begin, .first = true};
        end = end_of_ties(sets, begin);
        for (int event = 0; event <= 1; event++) {
            time.events = time.end;
            for (size_t i = begin; i < end; i++) {
                const uint32_t row = sets->sorted[i];
                if (sets->listed[row] == others || !(weight_of(data, row) > 0) ||
                    (data->y[row] > 0) != event)
                    continue;
                sets->order[time.end++] = row;
                time.event_weight += event * weight_of(data, row);
            }
        }
        if (time.end > time.events) {
            sets->times[sets->time_count++] = time;
            time = (struct event_time){time.end, .end = time.end};
        }
    }
    vector_zero(data->x.rows, sets->gradient);
    vector_zero(data->x.rows, sets->expected);
}

/* Adding a constant to a stratum's z changes nothing, so exp is taken about its middle. */
static double middle_z(const struct risk_sets *sets, const struct event_time *first)
{
    const struct event_time *last = first;
    while (last + 1 < sets->times + sets->time_count && !last[1].first)
        last++;
    double low = INFINITY, high = -INFINITY;
    for (size_t i = first->begin; i < last->end; i++) {
        low = fmin(low, sets->z[sets->order[i]]);
        high = fmax(high, sets->z[sets->order[i]]);
    }
    return low / 2 + high / 2;
}

/* Fills in the time's sums, and returns that of the logarithms. */
static double sum_over_ties(struct event_time *time, double survivors, double events)
{
    const size_t ties = time->end - time->events;
    const double weight = time->event_weight / (double)ties;
    double logarithms = 0;
    vector_zero(2, time->hazard);
    vector_zero(3, time->curvature);
    for (size_t k = 1; k <= ties; k++) {
        const double u = (double)k / (double)ties, total = survivors + u * events;
        const double hazard = weight / total, curvature = hazard / total;
        logarithms += log(total);
        time->hazard[0] += hazard;
        time->hazard[1] += hazard * u;
        time->curvature[0] += curvature;
        time->curvature[1] += curvature * u;
        time->curvature[2] += curvature * u * u;
    }
    return weight * logarithms;
}

static void find_row_derivatives(struct risk_sets *sets)
{
    long double earlier = 0; /* the cumulative hazard */
    for (size_t t = sets->time_count; t-- > 0;) {
        const struct event_time *time = &sets->times[t];
        for (size_t i = time->begin; i < time->end; i++) {
            const uint32_t row = sets->order[i];
            const bool event = i >= time->events;
            sets->expected[row] = sets->risk[row] * (double)(earlier + time->hazard[event]);
            sets->gradient[row] = sets->expected[row] - (event ? weight_of(sets->data, row) : 0);
        }
        earlier = time->first ? 0 : earlier + time->hazard[0];
    }
}

double risk_sets_evaluate(struct risk_sets *sets)
{
    /* A sum of a million terms in doubles would hide the last steps' gains from a line search. */
    long double loss = 0, survivors = 0;
    double middle = 0;
    for (struct event_time *time = sets->times; time < sets->times + sets->time_count; time++) {
        if (time->first) {
            middle = middle_z(sets, time);
            survivors = 0;
        }
        double events = 0;
        for (size_t i = time->begin; i < time->end; i++) {
            const uint32_t row = sets->order[i];
            const double weight = weight_of(sets->data, row), z = sets->z[row] - middle;
            sets->risk[row] = weight * exp(z);
            if (i < time->events) {
                survivors += sets->risk[row];
            } else {
                events += sets->risk[row];
                loss -= weight * z;
            }
        }
        loss += sum_over_ties(time, (double)survivors, events);
        survivors += events;
    }
    find_row_derivatives(sets);
    return (double)loss;
}

static void add_row(const struct dataset *data, uint32_t row, double factor, double *vector)
{
    rows_accumulate(&(struct rows){&data->x, &row, 1, 1, false}, &factor, vector);
}

/* Takes the sums of risk * x from the previous time, which is the later, to this one. */
static void advance_sums(const struct risk_sets *sets, const struct event_time *time,
                         double *survivors, double *events)
{
    const size_t columns = sets->data->x.columns;
    if (time->first)
        vector_zero(columns, survivors);
    else
        vector_add(columns, 1, events, survivors);
    vector_zero(columns, events);
    for (size_t i = time->begin; i < time->end; i++)
        add_row(sets->data, sets->order[i], sets->risk[sets->order[i]],
                i < time->events ? survivors : events);
}

/* A time's term is a quadratic form in its two sums. Completing the square leaves two products,
 * however many events are tied. */
void risk_sets_subtract_means(struct risk_sets *sets, struct outer_sum *outer, double *triangle)
{
    const size_t columns = sets->data->x.columns;
    double *survivors = sets->work, *events = survivors + columns;
    outer_sum_begin(outer, triangle, sets->time_count);
    for (const struct event_time *time = sets->times; time < sets->times + sets->time_count;
         time++) {
        const double *curvature = time->curvature, mean_u = curvature[1] / curvature[0];
        advance_sums(sets, time, survivors, events);
        double *mixture = outer_sum_next(outer, -curvature[0]);
        vector_copy(columns, survivors, mixture);
        vector_add(columns, mean_u, events, mixture);
        if (time->end - time->events > 1)
            vector_copy(columns, events,
                        outer_sum_next(outer, mean_u * curvature[1] - curvature[2]));
    }
    outer_sum_end(outer);
}

void risk_sets_multiply(struct risk_sets *sets, double *values)
{
    double(*terms)[2] = (double(*)[2])sets->work; /* for a survivor, and for an event */
    double survivors = 0;
    for (size_t t = 0; t < sets->time_count; t++) {
        const struct event_time *time = &sets->times[t];
        double sums[2] = {time->first ? 0 : survivors, 0};
        for (size_t i = time->begin; i < time->end; i++)
            sums[i >= time->events] += sets->risk[sets->order[i]] * values[sets->order[i]];
        terms[t][0] = time->curvature[0] * sums[0] + time->curvature[1] * sums[1];
        terms[t][1] = time->curvature[1] * sums[0] + time->curvature[2] * sums[1];
        survivors = sums[0] + sums[1];
    }
    for (size_t row = 0; row < sets->data->x.rows; row++)
        values[row] = sets->expected[row] != 0 ? values[row] * sets->expected[row] : 0;
    double earlier = 0;
    for (size_t t = sets->time_count; t-- > 0;) {
        const struct event_time *time = &sets->times[t];
        for (size_t i = time->begin; i < time->end; i++)
            values[sets->order[i]] -=
                sets->risk[sets->order[i]] * (earlier + terms[t][i >= time->events]);
        earlier = time->first ? 0 : earlier + terms[t][0];
    }
}

enum {
    SURVIVORS,
    EVENTS,
    EARLIER,
    VECTORS_PER_TIME,
};

static double *vector_at(const struct score_residuals *residuals, size_t time, size_t which)
{
    return residuals->vectors +
           (time * VECTORS_PER_TIME + which) * residuals->sets->data->x.columns;
}

bool score_residuals_create(struct score_residuals *residuals, const struct risk_sets *sets,
                            struct pool *pool)
{
    const size_t columns = sets->data->x.columns;
    *residuals = (struct score_residuals){
        sets, POOL_NEW(pool, uint32_t, sets->data->x.rows),
        POOL_NEW(pool, double, (sets->time_count * VECTORS_PER_TIME * columns))};
    if (pool->failed)
        return false;
    for (size_t t = 0; t < sets->time_count; t++) {
        const struct event_time *time = &sets->times[t];
        if (t > 0)
            vector_copy(2 * columns, vector_at(residuals, t - 1, SURVIVORS),
                        vector_at(residuals, t, SURVIVORS));
        advance_sums(sets, time, vector_at(residuals, t, SURVIVORS),
                     vector_at(residuals, t, EVENTS));
        for (size_t i = time->begin; i < time->end; i++)
            residuals->time_of[sets->order[i]] = (uint32_t)t + 1;
    }
    for (size_t t = sets->time_count; t-- > 1;) {
        const struct event_time *time = &sets->times[t];
        double *earlier = vector_at(residuals, t - 1, EARLIER);
        if (time->first)
            continue;
        vector_copy(columns, vector_at(residuals, t, EARLIER), earlier);
        vector_add(columns, time->curvature[0], vector_at(residuals, t, SURVIVORS), earlier);
        vector_add(columns, time->curvature[1], vector_at(residuals, t, EVENTS), earlier);
    }
    return true;
}

void score_residuals_add(const struct score_residuals *residuals, uint32_t row, double *vector)
{
    const struct risk_sets *sets = residuals->sets;
    if (residuals->time_of[row] == 0)
        return;
    const size_t t = residuals->time_of[row] - 1, columns = sets->data->x.columns;
    const struct event_time *time = &sets->times[t];
    const bool event = sets->data->y[row] > 0;
    const double share = event ? weight_of(sets->data, row) / time->event_weight : 0;
    add_row(sets->data, row, sets->gradient[row], vector);
    for (size_t sum = SURVIVORS; sum <= EVENTS; sum++)
        vector_add(columns,
                   share * time->hazard[sum] - sets->risk[row] * time->curvature[sum + event],
                   vector_at(residuals, t, sum), vector);
    vector_add(columns, -sets->risk[row], vector_at(residuals, t, EARLIER), vector);
}
