#include "common/family/synthetic.h"

#include "common/base/limits.h"
#include "common/base/pool.h"
#include "common/base/random.h"
#include "common/table/number.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

/* Standard deviations of the true scores. Classes are then clearly but not perfectly separated, and
 * means under a log link stay within a small factor of each other. */
#define CLASS_SCORE_SD 3.0
#define LINEAR_SCORE_SD 1.0
#define LOG_SCORE_SD 0.5
#define TRUE_INTERCEPT 0.5 /* not 0, so that a fit without an intercept is visibly worse */

enum {
    LEAST_LABEL_DIGITS = 6,  /* so that a small --digits does not round counts or class numbers */
    PROGRESS_ROWS = 1 << 15, /* between redraws of the progress bar, which are then negligible */
};

struct generator {
    const struct synthetic *recipe;
    size_t outputs;
    double *theta; /* theta[j * outputs + k] */
    double *score;
    uint32_t *rank;   /* of each column, by how common it is */
    uint32_t *column; /* of each rank */
    struct random random;

    /* The row being made. */
    size_t count;
    uint32_t *index;
    double *value; /* by column; zero between text-like rows */
    char *line;
};

/* Nearly normal, with mean 0 and variance 1, for the price of one draw: a sum of four uniforms. */
static double approximate_normal(struct random *random)
{
    const uint64_t bits = random_bits(random);
    const uint64_t halves = (bits & 0x0000ffff0000ffffU) + (bits >> 16 & 0x0000ffff0000ffffU);
    return ((double)(uint32_t)(halves + (halves >> 32)) - 2 * 65535.0) * (sqrt(3) / 65536);
}

/* Scales the coefficients so that scores have a spread that suits the loss. */
static void draw_true_coefficients(struct generator *generator)
{
    const struct synthetic *recipe = generator->recipe;
    struct random random = random_seeded(recipe->seed, 0);
    const double score_sd = loss_has_classes(recipe->loss)        ? CLASS_SCORE_SD
                            : recipe->loss->labels == LABELS_REAL ? LINEAR_SCORE_SD
                                                                  : LOG_SCORE_SD;
    for (size_t k = 0; k < generator->outputs; k++) {
        double *theta = generator->theta + k;
        double variance = 0;
        double earlier = 0;
        for (size_t j = 0; j < recipe->features; j++) {
            const double drawn = theta[j * generator->outputs] = random_normal(&random);
            variance += drawn * (drawn + 2 * earlier);
            earlier = (earlier + drawn) * recipe->correlation;
        }
        for (size_t j = 0; j < recipe->features; j++)
            theta[j * generator->outputs] *=
                recipe->entries > 0 ? score_sd : score_sd / sqrt(variance);
    }
    for (size_t j = 0; j < recipe->features; j++)
        generator->column[j] = generator->index[j] = (uint32_t)j;
    random_sample(&random, generator->column, recipe->features, recipe->features);
    for (size_t j = 0; j < recipe->features; j++)
        generator->rank[generator->column[j]] = (uint32_t)j;
}

/* Columns j and k have the correlation rho^|j - k|. */
static void draw_dense(struct generator *generator)
{
    const double rho = generator->recipe->correlation;
    const double innovation_sd = sqrt(1 - rho * rho);
    generator->count = generator->recipe->features;
    generator->value[0] = approximate_normal(&generator->random);
    for (size_t j = 1; j < generator->count; j++)
        generator->value[j] =
            rho * generator->value[j - 1] + innovation_sd * approximate_normal(&generator->random);
}

static int ascending(const void *first, const void *second)
{
    const uint32_t a = *(const uint32_t *)first;
    const uint32_t b = *(const uint32_t *)second;
    return (a > b) - (a < b);
}

/* Words drawn by Zipf's law, weighted as tf-idf and scaled to unit length. */
static void draw_text(struct generator *generator)
{
    const struct synthetic *recipe = generator->recipe;
    for (size_t k = 0; k < generator->count; k++)
        generator->value[generator->index[k]] = 0;
    const size_t half = recipe->entries / 2;
    const size_t wanted = recipe->entries - half + random_below(&generator->random, 2 * half + 1);
    const double range = log((double)recipe->features + 1);
    generator->count = 0;
    while (generator->count < wanted && generator->count < recipe->features) {
        const size_t rank = (size_t)exp(random_uniform(&generator->random) * range) - 1;
        const uint32_t column = generator->column[rank < recipe->features ? rank : 0];
        if (generator->value[column]++ == 0)
            generator->index[generator->count++] = column;
    }
    qsort(generator->index, generator->count, sizeof *generator->index, ascending);
    double squares = 0;
    for (size_t k = 0; k < generator->count; k++) {
        const double rank = generator->rank[generator->index[k]] + 1.0;
        double *value = &generator->value[generator->index[k]];
        *value *= 1 + log(1 + rank * range / (double)recipe->entries);
        squares += *value * *value;
    }
    for (size_t k = 0; k < generator->count; k++)
        generator->value[generator->index[k]] /= sqrt(squares);
}

static double draw_label(struct generator *generator)
{
    struct random *random = &generator->random;
    const struct loss *loss = generator->recipe->loss;
    const double score = generator->score[0] + TRUE_INTERCEPT;
    size_t found = 0;
    switch (loss->labels) {
    case LABELS_TWO:
        return random_uniform(random) < loss->mean(score) ? 1 : -1;
    case LABELS_MANY: /* the greatest score under Gumbel noise is a draw from the softmax */
        for (size_t k = 0; k < generator->outputs; k++) {
            generator->score[k] -= log(random_exponential(random));
            found = generator->score[k] > generator->score[found] ? k : found;
        }
        return (double)found + 1;
    case LABELS_NONNEGATIVE: /* arrivals in a Poisson process */
        for (double left = loss->mean(score); (left -= random_exponential(random)) > 0;)
            found++;
        return (double)found;
    case LABELS_POSITIVE: { /* gamma, with shape 2 */
        const double first = random_exponential(random);
        return loss->mean(score) * (first + random_exponential(random)) / 2;
    }
    default:
        return score + random_normal(random) / 2;
    }
}

static void write_row(struct generator *generator, FILE *stream)
{
    const struct synthetic *recipe = generator->recipe;
    const int digits = (int)recipe->digits;
    memset(generator->score, 0, generator->outputs * sizeof(double));
    for (size_t k = 0; k < generator->count; k++) {
        const size_t j = generator->index[k];
        for (size_t output = 0; output < generator->outputs; output++)
            generator->score[output] +=
                generator->value[j] * generator->theta[j * generator->outputs + output];
    }
    char *at = number_print_rounded(generator->line, draw_label(generator),
                                    digits < LEAST_LABEL_DIGITS ? LEAST_LABEL_DIGITS : digits);
    for (size_t k = 0; k < (recipe->csv ? recipe->features : generator->count); k++) {
        const size_t j = recipe->csv ? k : generator->index[k];
        *at++ = recipe->csv ? ',' : ' ';
        if (!recipe->csv) {
            at = number_print_count(at, j + 1);
            *at++ = ':';
        }
        at = number_print_rounded(at, generator->value[j], digits);
    }
    *at++ = '\n';
    fwrite(generator->line, 1, (size_t)(at - generator->line), stream);
}

static void write_rows(struct generator *generator, FILE *stream, const struct log *log)
{
    const struct synthetic *recipe = generator->recipe;
    if (recipe->csv) {
        fputs("label", stream);
        for (size_t j = 1; j <= recipe->features; j++)
            fprintf(stream, ",x%zu", j);
        fputc('\n', stream);
    }
    for (size_t i = 0; i < recipe->rows && !ferror(stream); i++) {
        if (recipe->entries > 0)
            draw_text(generator);
        else
            draw_dense(generator);
        write_row(generator, stream);
        if ((i + 1) % PROGRESS_ROWS == 0)
            log_bar(log, (double)i / (double)recipe->rows, "writing rows");
    }
    log_bar(log, 1, "written");
}

bool synthetic_write(const struct synthetic *recipe, FILE *stream, const struct log *log,
                     struct error *error)
{
    const size_t features = recipe->features;
    const size_t outputs = recipe->loss->labels == LABELS_MANY ? recipe->classes : 1;
    if (features * outputs > LIMIT_FEATURES)
        return error_input(error, "more coefficients than the limit of %zu", LIMIT_FEATURES);
    if (recipe->entries > features)
        return error_input(error, "--entries is more than --features");
    struct pool pool = {0};
    struct generator generator = {
        .recipe = recipe,
        .outputs = outputs,
        .theta = POOL_NEW(&pool, double, features *outputs),
        .score = POOL_NEW(&pool, double, outputs),
        .rank = POOL_NEW(&pool, uint32_t, features),
        .column = POOL_NEW(&pool, uint32_t, features),
        .random = random_seeded(recipe->seed, recipe->sample + 1),
        .index = POOL_NEW(&pool, uint32_t, features),
        .value = POOL_NEW(&pool, double, features),
        .line = pool_take(&pool, features + 1, (size_t)2 * NUMBER_CAPACITY),
    };
    const bool ok = pool_check(&pool, error);
    if (ok) {
        draw_true_coefficients(&generator);
        write_rows(&generator, stream, log);
    }
    pool_release(&pool);
    return ok;
}
