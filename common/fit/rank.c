#include "common/fit/rank.h"

#include "common/base/text.h"
#include "common/fit/feature_names.h"
#include "common/linalg/vector.h"
#include "common/method/capacity.h"

#include <math.h>

/* Of a column's sum of squares. If the earlier columns leave less than the first share unexplained,
 * that is rounding. Less than the second may be, over many rows. */
#define COLLINEAR_SHARE 1e-12
#define SUSPECT_SHARE 1e-9
#define NAMED_COEFFICIENT 1e-5 /* a smaller part in a dependency is rounding, and is not named */

enum {
    MOST_DEPENDENCIES = 4 /* that a message spells out */
};

void rank_check_create(struct rank_check *check, const struct survey *survey, struct pool *pool)
{
    *check = (struct rank_check){survey, POOL_NEW(pool, double, survey->spec->shape.width)};
}

struct action rank_check_begin(struct rank_check *check)
{
    const struct fit_spec *spec = check->survey->spec;
    const size_t width = spec->shape.width;
    for (size_t feature = 0; feature < width; feature++)
        check->scales[feature] = 1;
    if (width <= WIDEST_DIAGNOSIS &&
        capacity_allows_hessian(width, SOLVER_HESSIAN_COPIES, spec->memory))
        return action_ask(request_evaluation(check->survey->origin, HESSIAN_DESIGN));
    log_warning(spec->log, "diagnosis",
                "too many columns to test for collinearity; without a penalty the coefficients "
                "may not be unique");
    return action_done();
}

/* A Cholesky factor of the columns' cosines, grown by each column that adds to the rank. */
struct basis {
    const struct fit_spec *spec;
    const double *gram; /* X'X */
    size_t *features, count;
    double *factor; /* a triangle */
    double *work;   /* a number for each feature */
};

/* Fills the factor's next row for this feature, and returns the share of the column's sum of
 * squares that the basis leaves unexplained. */
static double unexplained_share(const struct basis *basis, size_t feature)
{
    const double *gram = basis->gram;
    double *row = basis->factor + triangle_size(basis->count);
    const double norm = sqrt(gram[triangle_index(feature, feature)]);
    for (size_t a = 0; a < basis->count; a++) {
        const size_t other = basis->features[a];
        const double *known = basis->factor + triangle_size(a);
        const double product =
            gram[other > feature ? triangle_index(other, feature) : triangle_index(feature, other)];
        const double cosine = product / norm / sqrt(gram[triangle_index(other, other)]);
        row[a] = (cosine - vector_dot(a, row, known)) / known[a];
    }
    return 1 - vector_dot(basis->count, row, row);
}

/* After unexplained_share: solves for the feature's coefficients on the basis, and names those. */
static void describe_dependency(const struct basis *basis, size_t feature, char *text, size_t size)
{
    const size_t width = basis->spec->shape.width;
    double *row = basis->factor + triangle_size(basis->count);
    vector_zero(width, basis->work);
    for (size_t a = basis->count; a-- > 0;) {
        const double *known = basis->factor + triangle_size(a);
        row[a] /= known[a];
        vector_add(a, -row[a], known, row);
        basis->work[basis->features[a]] = fabs(row[a]);
    }
    feature_name_append(basis->spec->schema, feature, text, size);
    text_append(text, size, " is a linear combination of ");
    feature_names_append(basis->spec->schema, basis->work, width, NAMED_COEFFICIENT, text, size);
    text_append(text, size, "; ");
}

static void warn_of_near_dependency(const struct fit_spec *spec, size_t feature, double share)
{
    char name[FEATURE_LIST_TEXT] = "";
    feature_name_append(spec->schema, feature, name, sizeof name);
    log_warning(spec->log, "diagnosis",
                "%s is nearly collinear with earlier columns, which explain all but %.0e of it; "
                "its coefficient may mean little",
                name, share);
}

/* Takes the intercept first and then the columns in order, so that it names the later of a pair. */
static bool check_independence(struct basis *basis, const double *scales, struct error *error)
{
    const struct problem *shape = &basis->spec->shape;
    char text[1600] = "";
    size_t found = 0;
    for (size_t i = 0; i < shape->width; i++) {
        const size_t feature = (i + shape->features) % shape->width;
        if (!(scales[feature] > 0))
            continue;
        const double share = unexplained_share(basis, feature);
        if (share > COLLINEAR_SHARE) {
            if (share < SUSPECT_SHARE)
                warn_of_near_dependency(basis->spec, feature, share);
            basis->factor[triangle_index(basis->count, basis->count)] = sqrt(share);
            basis->features[basis->count++] = feature;
        } else if (found++ < MOST_DEPENDENCIES) {
            describe_dependency(basis, feature, text, sizeof text);
        }
    }
    if (found > MOST_DEPENDENCIES)
        text_append(text, sizeof text, "so are %zu more; ", found - MOST_DEPENDENCIES);
    return found == 0 ||
           error_input(error,
                       "collinear columns leave no unique fit with --l2 0: %sleave such columns "
                       "out, or give --l2 above 0; a column far from 0, such as a time or a power "
                       "of a year, may only need centring",
                       text);
}

static void warn_of_empty_columns(const struct basis *basis, const double *scales)
{
    const size_t features = basis->spec->shape.features;
    char names[FEATURE_LIST_TEXT] = "";
    for (size_t feature = 0; feature < features; feature++)
        basis->work[feature] = !(scales[feature] > 0);
    feature_names_append(basis->spec->schema, basis->work, features, 1, names, sizeof names);
    if (names[0] != '\0')
        log_warning(basis->spec->log, "diagnosis",
                    "0 in every row, so the data says nothing of the coefficient: %s", names);
}

struct action rank_check_take_total(struct rank_check *check, const struct answer *total,
                                    struct error *error)
{
    const struct fit_spec *spec = check->survey->spec;
    const size_t width = spec->shape.width;
    if (total->overflow)
        return action_done(); /* the method will report it */
    const double *gram = total->evaluate.hessian;
    for (size_t j = 0; j < width; j++)
        check->scales[j] =
            sqrt(fmax(gram[triangle_index(j, j)], 0) / (double)check->survey->totals.rows);

    struct pool pool = {0};
    struct basis basis = {
        .spec = spec,
        .gram = gram,
        .features = POOL_NEW(&pool, size_t, width),
        .factor = POOL_NEW(&pool, double, triangle_size(width)),
        .work = POOL_NEW(&pool, double, width),
    };
    const bool ok = pool_check(&pool, error) && check_independence(&basis, check->scales, error);
    if (ok)
        warn_of_empty_columns(&basis, check->scales);
    pool_release(&pool);
    return ok ? action_done() : action_failed();
}

bool rank_check_expects(const struct request *request)
{
    return request->kind == REQUEST_EVALUATE && request->evaluate.form == HESSIAN_DESIGN;
}

void rank_check_archive(struct rank_check *check, struct archive *archive)
{
    const struct fit_spec *spec = check->survey->spec;
    if (fit_is_unpenalised(&spec->options))
        archive_vector(archive, check->scales, spec->shape.width);
}
