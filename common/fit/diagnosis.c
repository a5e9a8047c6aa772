/* Without a penalty the optimum may not be unique, or may not exist. Both are found and named. */
#include "common/base/text.h"
#include "common/design/schema.h"
#include "common/fit/coordination.h"
#include "common/fit/survey.h"
#include "common/linalg/vector.h"

#include <math.h>

/* Of a column's sum of squares: less than this left unexplained is rounding, and less than the
 * second may be, over many rows. Sums of whole numbers, such as levels, are exact. */
#define COLLINEAR_SHARE 1e-12
#define SUSPECT_SHARE 1e-9
#define NO_GAIN 1e-11 /* of a Newton decrement */

enum {
    WIDEST_DIAGNOSIS = 3000,
    MOST_NAMES = 8,
    MOST_DEPENDENCIES = 4,
};

static void append_name(const struct coordinator *coordinator, size_t feature, char *text,
                        size_t size)
{
    char name[128] = "the intercept";
    if (feature < coordinator->centre.problem.features)
        schema_feature_name(coordinator->schema, feature, name, sizeof name);
    text_append(text, size, "%s", name);
}

/* Lists the first `count` features whose size is at least `least`. */
static void append_names(const struct coordinator *coordinator, const double *sizes, size_t count,
                         double least, char *text, size_t size)
{
    size_t listed = 0;
    for (size_t feature = 0; feature < count; feature++) {
        if (sizes[feature] >= least && listed++ < MOST_NAMES) {
            text_append(text, size, "%s", listed > 1 ? ", " : "");
            append_name(coordinator, feature, text, size);
        }
    }
    if (listed > MOST_NAMES)
        text_append(text, size, " and %zu more", listed - MOST_NAMES);
}

void diagnose_rank(struct coordinator *coordinator)
{
    const struct centre *centre = &coordinator->centre;
    const struct problem *problem = &centre->problem;
    const size_t bytes = CENTRE_TRIANGLES * triangle_size(problem->width) * sizeof(double);
    for (size_t feature = 0; feature < problem->width; feature++)
        coordinator->scales[feature] = 1;
    if (problem->width > WIDEST_DIAGNOSIS || bytes > centre->memory) {
        log_warning(centre->log, "diagnosis",
                    "too many columns to test for collinearity; without a penalty the coefficients "
                    "may not be unique");
        stage_begin_fit(coordinator, coordinator->start);
        return;
    }
    stage_open(coordinator, STAGE_RANK,
               (struct round_request){.kind = CURVET__TASK__KIND__EVALUATE,
                                      .point = centre->origin,
                                      .curvature = CURVET__TASK__CURVATURE__DESIGN});
}

/* A Cholesky factor of the columns' correlations, grown by each column that adds to the rank. */
struct basis {
    size_t *features, count;
    double *factor; /* a triangle */
};

/* Fills the factor's next row for this feature, and returns the share that the basis leaves. */
static double unexplained(const struct basis *basis, const double *gram, size_t feature)
{
    double *row = basis->factor + triangle_size(basis->count);
    const double own = sqrt(gram[triangle_index(feature, feature)]);
    for (size_t a = 0; a < basis->count; a++) {
        const size_t other = basis->features[a];
        const double *known = basis->factor + triangle_size(a);
        const double shared =
            gram[other > feature ? triangle_index(other, feature) : triangle_index(feature, other)];
        row[a] =
            (shared / own / sqrt(gram[triangle_index(other, other)]) - vector_dot(a, row, known)) /
            known[a];
    }
    return 1 - vector_dot(basis->count, row, row);
}

static void describe_dependency(struct coordinator *coordinator, const struct basis *basis,
                                size_t feature, char *text, size_t size)
{
    const size_t width = coordinator->centre.problem.width;
    double *row = basis->factor + triangle_size(basis->count);
    double *sizes = coordinator->direction;
    vector_zero(width, sizes);
    for (size_t a = basis->count; a-- > 0;) {
        const double *known = basis->factor + triangle_size(a);
        row[a] /= known[a];
        vector_add(a, -row[a], known, row);
        sizes[basis->features[a]] = fabs(row[a]);
    }
    append_name(coordinator, feature, text, size);
    text_append(text, size, " is a linear combination of ");
    append_names(coordinator, sizes, width, 1e-5, text, size);
    text_append(text, size, "; ");
}

static void warn_of_near_dependency(const struct coordinator *coordinator, size_t feature,
                                    double share)
{
    char name[128] = "";
    append_name(coordinator, feature, name, sizeof name);
    log_warning(coordinator->centre.log, "diagnosis",
                "%s is nearly collinear with earlier columns, which explain all but %.0e of it; "
                "its coefficient may mean little",
                name, share);
}

/* Takes the intercept first and then the columns in order, so that the later of a pair is blamed.
 */
static size_t find_dependencies(struct coordinator *coordinator, struct basis *basis,
                                const double *gram, char *text, size_t size)
{
    const struct problem *problem = &coordinator->centre.problem;
    size_t found = 0;
    for (size_t i = 0; i < problem->width; i++) {
        const size_t feature = (i + problem->features) % problem->width;
        coordinator->scales[feature] =
            sqrt(gram[triangle_index(feature, feature)] / (double)coordinator->centre.survey.rows);
        if (!(coordinator->scales[feature] > 0))
            continue;
        const double share = unexplained(basis, gram, feature);
        if (share > COLLINEAR_SHARE) {
            if (share < SUSPECT_SHARE)
                warn_of_near_dependency(coordinator, feature, share);
            basis->factor[triangle_index(basis->count, basis->count)] = sqrt(share);
            basis->features[basis->count++] = feature;
        } else if (found++ < MOST_DEPENDENCIES) {
            describe_dependency(coordinator, basis, feature, text, size);
        }
    }
    if (found > MOST_DEPENDENCIES)
        text_append(text, size, "so are %zu more; ", found - MOST_DEPENDENCIES);
    return found;
}

static void warn_of_empty_columns(struct coordinator *coordinator)
{
    const size_t features = coordinator->centre.problem.features;
    char names[1200] = "";
    for (size_t feature = 0; feature < features; feature++)
        coordinator->direction[feature] = !(coordinator->scales[feature] > 0);
    append_names(coordinator, coordinator->direction, features, 1, names, sizeof names);
    if (names[0] != '\0')
        log_warning(coordinator->centre.log, "diagnosis",
                    "0 in every row, so the data says nothing of the coefficient: %s", names);
}

void diagnose_rank_done(struct coordinator *coordinator)
{
    const size_t width = coordinator->centre.problem.width;
    const Curvet__Reply *sum = &coordinator->round.tally.sum;
    struct error *error = &coordinator->error;
    struct pool pool = {0};
    struct basis basis = {POOL_NEW(&pool, size_t, width), 0,
                          POOL_NEW(&pool, double, triangle_size(width))};
    char text[1600] = "";
    bool sound = pool_check(&pool, error);
    if (sound && !sum->overflow &&
        find_dependencies(coordinator, &basis, sum->curvature, text, sizeof text) > 0)
        sound = error_input(
            error,
            "collinear columns leave no unique fit with --l2 0: %sleave such columns out, or give "
            "--l2 above 0; "
            "a column far from 0, such as a time or a power of a year, may only need centring",
            text);
    pool_release(&pool);
    if (!sound) {
        stage_finish(coordinator, OUTCOME_FAILED);
        return;
    }
    warn_of_empty_columns(coordinator);
    stage_begin_fit(coordinator, coordinator->start);
}

static void probe(struct coordinator *coordinator, enum stage stage, const double *direction)
{
    stage_open(coordinator, stage,
               (struct round_request){.kind = CURVET__TASK__KIND__PROBE, .point = direction});
}

void diagnose_separation(struct coordinator *coordinator)
{
    const struct centre *centre = &coordinator->centre;
    struct error no_room;
    if (centre->problem.size <= WIDEST_DIAGNOSIS && stage_hold_hessian(coordinator, &no_room))
        stage_open(coordinator, STAGE_DIRECTION,
                   (struct round_request){.kind = CURVET__TASK__KIND__EVALUATE,
                                          .point = centre->best,
                                          .curvature = CURVET__TASK__CURVATURE__FULL});
    else
        probe(coordinator, STAGE_PROBE_POINT, centre->best);
}

/* How much a direction's part for one feature moves a typical row. */
static double size_of(const struct coordinator *coordinator, const double *direction,
                      size_t feature)
{
    const size_t outputs = coordinator->centre.problem.outputs;
    const double *part = direction + feature * outputs;
    return sqrt(vector_dot(outputs, part, part)) * coordinator->scales[feature];
}

/* Coefficients that have converged still get steps of about the decrement. */
static void drop_settled_parts(struct coordinator *coordinator)
{
    const struct problem *problem = &coordinator->centre.problem;
    double largest = 0;
    for (size_t feature = 0; feature < problem->width; feature++)
        largest = fmax(largest, size_of(coordinator, coordinator->direction, feature));
    const double least = fmax(1e-6 * largest, fmin(1e3 * coordinator->decrement, 1e-2 * largest));
    for (size_t feature = 0; feature < problem->width; feature++)
        if (size_of(coordinator, coordinator->direction, feature) < least)
            vector_zero(problem->outputs, coordinator->direction + feature * problem->outputs);
}

void diagnose_direction_done(struct coordinator *coordinator)
{
    const struct evaluation at = round_evaluation(coordinator);
    struct error no_room;
    coordinator->decrement = NAN;
    if (!at.overflow && stage_hold_hessian(coordinator, &no_room)) {
        quadratic_load(coordinator->quadratic, at.curvature, 0);
        coordinator->decrement =
            -quadratic_step(coordinator->quadratic, at.point, at.gradient, coordinator->direction);
        drop_settled_parts(coordinator);
    }
    if (isnan(coordinator->decrement))
        probe(coordinator, STAGE_PROBE_POINT, coordinator->centre.best);
    else
        probe(coordinator, STAGE_PROBE_STEP, coordinator->direction);
}

static void report_separation(struct coordinator *coordinator, double rows)
{
    const struct problem *problem = &coordinator->centre.problem;
    double *sizes = coordinator->direction;
    double largest = 0;
    for (size_t feature = 0; feature < problem->features; feature++) {
        sizes[feature] = size_of(coordinator, coordinator->round.point, feature);
        largest = fmax(largest, sizes[feature]);
    }
    char names[1200] = "";
    append_names(coordinator, sizes, problem->features, 0.05 * largest, names, sizeof names);
    error_format(
        &coordinator->error, ERROR_INPUT,
        "perfect separation by %s: %.0f rows are predicted exactly as the coefficients grow "
        "without bound, so there is no fit with --l2 0; leave such columns out, merge "
        "levels, or give --l2 above 0",
        names, rows);
    stage_finish(coordinator, OUTCOME_FAILED);
}

/* A direction that moves some rows and harms none can be followed for ever. So, nearly, can one
 * that moves more rows than it harms although F has nothing left to gain. */
void diagnose_probe_done(struct coordinator *coordinator)
{
    const Curvet__Reply *sum = &coordinator->round.tally.sum;
    const bool step = coordinator->stage == STAGE_PROBE_STEP;
    const double moved = sum->overflow ? 0 : sum->sums[PROBE_MOVED];
    const bool spent = step && coordinator->decrement <= NO_GAIN;
    if (moved > 0 && sum->sums[PROBE_HARMED] < (spent ? moved : 1))
        report_separation(coordinator, moved);
    else if (step && (moved > 0 || !spent))
        probe(coordinator, STAGE_PROBE_POINT, coordinator->centre.best);
    else
        stage_after_diagnosis(coordinator);
}
