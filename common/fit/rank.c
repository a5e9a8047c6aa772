#include "common/fit/rank.h"

#include "common/base/text.h"
#include "common/fit/centring.h"
#include "common/fit/feature_names.h"
#include "common/fit/gram_factor.h"
#include "common/fit/large_factor.h"
#include "common/linalg/vector.h"
#include "common/method/capacity.h"

#include <float.h>
#include <math.h>

/* A change of basis costs passes and a copy of the rows. So a design is left alone if it keeps
 * eleven digits; but once there is a copy, it might as well keep fourteen. */
#define TOLERATED_INFLATION 1e5
#define WANTED_INFLATION 1e2
/* A design that is too wide to change gets a warning if it keeps fewer than seven digits. */
#define SUSPECT_INFLATION 1e9

/* A column is replaced if the earlier ones leave less than the first share of it unexplained. If
 * there are too many of those, then less than the second. */
#define WEAK_SHARE 0.1
#define VERY_WEAK_SHARE 1e-6

/* A residual is only rounding if it is below this share of the column's spread, which is the
 * tolerance of R's glm; or below so many roundings of the values that it is made from. */
#define COLLINEAR_RESIDUAL 1e-11
#define VALUE_ROUNDINGS 8
/* Below this share of the spread, it may be the rounding of a file that holds few digits. */
#define SUSPECT_RESIDUAL 1e-6

#define NAMED_PART 1e-5 /* of a column's spread: a smaller part in a dependency is not named */

enum {
    MOST_ROUNDS = 8,       /* each gains about six digits for at least one column */
    MOST_CENTRINGS = 2,    /* the second removes the rounding of the first's mean */
    MOST_DEPENDENCIES = 4, /* that a message spells out */
};

static const struct problem *shape_of(const struct rank_check *check)
{
    return &check->survey->spec->shape;
}

void rank_check_create(struct rank_check *check, struct survey *survey, struct pool *pool)
{
    const size_t width = survey->spec->shape.width;
    *check = (struct rank_check){survey,
                                 0,
                                 POOL_NEW(pool, double, width),
                                 POOL_NEW(pool, double, width),
                                 POOL_NEW(pool, double, width),
                                 .factor = {0}};
}

static struct action ask_gram(const struct rank_check *check)
{
    struct request request = request_evaluation(check->survey->origin, HESSIAN_DESIGN);
    request.factor = check->factor;
    return action_ask(request);
}

static bool can_hold_gram(const struct fit_spec *spec)
{
    return spec->shape.width <= WIDEST_DIAGNOSIS &&
           capacity_allows_hessian(spec->shape.width, SOLVER_HESSIAN_COPIES, spec->memory);
}

struct action rank_check_begin(struct rank_check *check)
{
    const struct fit_spec *spec = check->survey->spec;
    const size_t width = spec->shape.width;
    for (size_t feature = 0; feature < width; feature++)
        check->scales[feature] = 1;
    const struct column_range factor = survey_factor(check->survey);
    check->factor = large_factor_serves_checks(spec, factor) ? factor : (struct column_range){0};
    if (check->factor.count > 0 || can_hold_gram(spec))
        return ask_gram(check);
    log_warning(spec->log, "diagnosis",
                "too many columns to test for collinearity; without a penalty the coefficients "
                "may not be unique");
    return action_done();
}

static void measure_columns(struct rank_check *check, const double *gram)
{
    const struct problem *shape = shape_of(check);
    const struct basis_store *store = &check->survey->basis;
    const double rows = (double)check->survey->totals.rows;
    for (size_t j = 0; j < shape->width; j++) {
        const double square =
            fmax(gram[bordered_diagonal(shape->width, check->factor, j)], 0) / rows;
        const double mean = shape->intercept
                                ? gram[bordered_against_last(shape->width, check->factor, j)] / rows
                                : 0;
        check->scales[j] = sqrt(square);
        if (basis_store_combination_of(store, j) != NULL)
            continue;
        check->spreads[j] = sqrt(fmax(square - mean * mean, 0));
        check->norms[j] =
            fmin(hypot(check->spreads[j], mean + basis_store_centre_of(store, j)), DBL_MAX);
    }
}

/* The dependencies found, in words. */
struct findings {
    size_t count;
    char text[1600];
};

/* `parts` has the column's coefficients on the others, centred, and a constant. It is overwritten.
 */
static void add_finding(const struct rank_check *check, size_t column, double *parts,
                        struct findings *findings)
{
    const struct problem *shape = shape_of(check);
    const struct schema *schema = check->survey->spec->schema;
    const struct basis_store *store = &check->survey->basis;
    if (findings->count++ >= MOST_DEPENDENCIES)
        return;
    double constant = parts[shape->features] + basis_store_centre_of(store, column);
    for (size_t j = 0; j < shape->features; j++) {
        constant -= parts[j] * basis_store_centre_of(store, j);
        parts[j] = fabs(parts[j]) * check->spreads[j];
    }
    parts[shape->features] = fabs(constant);
    const double least = fmax(NAMED_PART * check->spreads[column], DBL_MIN);
    feature_name_append(schema, column, findings->text, sizeof findings->text);
    text_append(findings->text, sizeof findings->text, " is a linear combination of ");
    feature_names_append(schema, parts, shape->width, least, findings->text, sizeof findings->text);
    text_append(findings->text, sizeof findings->text, "; ");
}

static bool is_only_rounding(const struct rank_check *check, size_t column)
{
    const double *combination = basis_store_combination_of(&check->survey->basis, column);
    double magnitude = check->norms[column];
    for (size_t j = 0; combination != NULL && j < column; j++)
        magnitude += fabs(combination[j]) * check->norms[j];
    return check->norms[column] > 0 &&
           check->scales[column] <= fmax(COLLINEAR_RESIDUAL * check->spreads[column],
                                         VALUE_ROUNDINGS * DBL_EPSILON * magnitude);
}

/* Finds the columns of which the basis has left nothing. */
static void find_vanished(const struct rank_check *check, double *work, struct findings *findings)
{
    const size_t features = shape_of(check)->features;
    for (size_t column = 0; column < features; column++) {
        if (!is_only_rounding(check, column))
            continue;
        const double *combination = basis_store_combination_of(&check->survey->basis, column);
        vector_zero(features + 1, work);
        if (combination != NULL)
            vector_add(features + 1, -1, combination, work);
        work[column] = 0;
        add_finding(check, column, work, findings);
    }
}

/* Where the basis cannot be improved, finds the columns that X'X cannot resolve. */
static void find_unresolved(const struct rank_check *check, struct gram_factor *factor,
                            double *work, struct findings *findings)
{
    for (size_t column = 0; column < shape_of(check)->features; column++) {
        if (factor->shares[column] <= UNRESOLVED_SHARE) {
            gram_factor_regress(factor, column, work);
            add_finding(check, column, work, findings);
        }
    }
}

static struct action refuse(const struct rank_check *check, struct findings *findings,
                            struct error *error)
{
    if (findings->count > MOST_DEPENDENCIES)
        text_append(findings->text, sizeof findings->text, "so are %zu more; ",
                    findings->count - MOST_DEPENDENCIES);
    return action_error(error, ERROR_INPUT,
                        "collinear columns leave no unique fit with --l2 0: %sleave such columns "
                        "out, or give --l2 above 0%s",
                        findings->text,
                        check->survey->all_sites_current
                            ? ""
                            : "; a column far from 0, such as a time or a power of a year, may "
                              "only need centring, which curvet does itself once every site runs "
                              "this release");
}

/* `shares` may be NULL if the columns, as they now are, are far from collinear. */
static struct action accept(const struct rank_check *check, const double *shares, double *work)
{
    const struct fit_spec *spec = check->survey->spec;
    char names[FEATURE_LIST_TEXT] = "";
    for (size_t j = 0; j < spec->shape.features; j++) {
        const double residual =
            check->scales[j] * (shares != NULL ? sqrt(shares[j]) : 1) / check->spreads[j];
        work[j] = !(check->norms[j] > 0);
        if (!(residual < SUSPECT_RESIDUAL))
            continue;
        char name[FEATURE_LIST_TEXT] = "";
        feature_name_append(spec->schema, j, name, sizeof name);
        log_warning(
            spec->log, "diagnosis",
            "%s is nearly collinear with earlier columns, which explain all but %.0e of it; "
            "its coefficient may mean little",
            name, residual * residual);
    }
    feature_names_append(spec->schema, work, spec->shape.features, 1, names, sizeof names);
    if (names[0] != '\0')
        log_warning(spec->log, "diagnosis", "%s, so the data says nothing of the coefficient: %s",
                    spec->shape.loss->labels == LABELS_SURVIVAL
                        ? "constant within each site and stratum"
                        : "0 in every row",
                    names);
    return action_done();
}

/* False if no column needs it, or it is too late. */
static bool centre_columns(struct rank_check *check, const double *gram, double *shifts)
{
    const struct problem *shape = shape_of(check);
    struct basis_store *store = &check->survey->basis;
    if (!shape->intercept || check->rounds > MOST_CENTRINGS || store->basis.replaced_count > 0)
        return false;
    const double *sums = gram + triangle_size(shape->features);
    for (size_t j = 0; j < shape->features; j++)
        shifts[j] = centring_shift(sums[shape->features], sums[j], gram[triangle_index(j, j)]);
    if (vector_is_zero(shape->features, shifts))
        return false;
    basis_store_centre(store, shifts);
    return true;
}

/* The share below which columns are to be replaced; 0 if there are none, or too many. */
static double choose_weak_share(const struct rank_check *check, const double *shares)
{
    static const double choices[] = {WEAK_SHARE, VERY_WEAK_SHARE};
    const struct basis_store *store = &check->survey->basis;
    for (size_t i = 0; i < sizeof choices / sizeof *choices; i++) {
        size_t weak = 0, total = store->basis.replaced_count;
        for (size_t j = 0; j < shape_of(check)->features; j++) {
            weak += shares[j] < choices[i];
            total += shares[j] < choices[i] && basis_store_combination_of(store, j) == NULL;
        }
        if (total <= MOST_REPLACED)
            return weak > 0 ? choices[i] : 0;
    }
    return 0;
}

static struct action replace_columns(struct rank_check *check, struct gram_factor *factor,
                                     double weak_share, double *work, struct error *error)
{
    for (size_t column = shape_of(check)->features; column-- > 0;) {
        if (!(factor->shares[column] < weak_share))
            continue;
        gram_factor_regress(factor, column, work);
        if (!basis_store_subtract(&check->survey->basis, column, work, error))
            return action_failed();
    }
    return action_after_reset(ask_gram(check));
}

static struct action examine(struct rank_check *check, const double *gram, struct pool *pool,
                             struct error *error)
{
    const struct problem *shape = shape_of(check);
    const bool changed = basis_changes_columns(&check->survey->basis.basis);
    const bool may_change = check->survey->all_sites_current && check->rounds < MOST_ROUNDS;
    double *work = POOL_NEW(pool, double, shape->features + 1);
    struct findings findings = {0};
    struct gram_factor factor;
    double inflation;
    if (!pool_check(pool, error) || !gram_largest_inflation(shape, gram, &inflation, error))
        return action_failed();
    measure_columns(check, gram);
    find_vanished(check, work, &findings);
    if (findings.count > 0)
        return refuse(check, &findings, error);
    if (inflation <= (changed ? WANTED_INFLATION : TOLERATED_INFLATION))
        return accept(check, NULL, work);
    if (may_change && centre_columns(check, gram, work))
        return action_after_reset(ask_gram(check));

    if (!gram_factor_compute(&factor, shape, gram, pool, error))
        return action_failed();
    const double weak_share = may_change ? choose_weak_share(check, factor.shares) : 0;
    if (weak_share > 0)
        return replace_columns(check, &factor, weak_share, work, error);
    find_unresolved(check, &factor, work, &findings);
    return findings.count > 0 ? refuse(check, &findings, error)
                              : accept(check, factor.shares, work);
}

/* A bordered X'X can clear a design, or find it wanting. Naming or mending the columns takes the
 * whole triangle. */
static struct action examine_bordered(struct rank_check *check, const double *gram,
                                      struct pool *pool, struct error *error)
{
    const struct fit_spec *spec = check->survey->spec;
    const bool changed = basis_changes_columns(&check->survey->basis.basis);
    double *work = POOL_NEW(pool, double, spec->shape.features + 1);
    struct findings findings = {0};
    double inflation;
    if (!pool_check(pool, error) ||
        !gram_bordered_inflation(&spec->shape, check->factor, gram, &inflation, error))
        return action_failed();
    measure_columns(check, gram);
    find_vanished(check, work, &findings);
    if (findings.count > 0)
        return refuse(check, &findings, error);
    if (inflation > (changed ? WANTED_INFLATION : TOLERATED_INFLATION) && can_hold_gram(spec)) {
        check->factor = (struct column_range){0};
        return ask_gram(check);
    }
    if (inflation > SUSPECT_INFLATION)
        log_warning(spec->log, "diagnosis",
                    "some columns are collinear or nearly so, and there are too many to tell "
                    "which; without a penalty the coefficients may not be unique");
    return accept(check, NULL, work);
}

struct action rank_check_take_total(struct rank_check *check, const struct answer *total,
                                    struct error *error)
{
    if (total->overflow)
        return action_done(); /* the method will report it */
    struct pool pool = {0};
    const bool bordered = check->factor.count > 0;
    check->rounds += !bordered;
    const struct action action =
        (bordered ? examine_bordered : examine)(check, total->evaluate.hessian, &pool, error);
    pool_release(&pool);
    return action;
}

void rank_check_clear_unused(const struct rank_check *check, double *coefficients)
{
    const struct problem *shape = shape_of(check);
    for (size_t j = 0; j < shape->features; j++)
        if (check->scales[j] == 0)
            vector_zero(shape->outputs, coefficients + j * shape->outputs);
}

bool rank_check_expects(const struct request *request)
{
    return request->kind == REQUEST_EVALUATE && request->evaluate.form == HESSIAN_DESIGN;
}

void rank_check_archive(struct rank_check *check, struct archive *archive)
{
    const struct fit_spec *spec = check->survey->spec;
    if (!fit_is_unpenalised(&spec->options))
        return;
    archive_count(archive, &check->rounds, ARCHIVE_ANY_COUNT);
    archive_vector(archive, check->scales, spec->shape.width);
    archive_vector(archive, check->norms, spec->shape.width);
    archive_vector(archive, check->spreads, spec->shape.width);
}
