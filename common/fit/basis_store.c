#include "common/fit/basis_store.h"

#include "common/linalg/vector.h"

#include <assert.h>
#include <string.h>

void basis_store_create(struct basis_store *store, const struct problem *shape, struct pool *pool)
{
    *store = (struct basis_store){
        .shape = shape,
        .pool = pool,
        .centred = POOL_NEW(pool, uint32_t, shape->features),
        .centres = POOL_NEW(pool, double, shape->features),
        .replaced = POOL_NEW(pool, uint32_t, MOST_REPLACED),
    };
    basis_store_clear(store);
}

void basis_store_clear(struct basis_store *store)
{
    store->basis = (struct basis){.centred = store->centred,
                                  .centres = store->centres,
                                  .replaced = store->replaced,
                                  .combinations = store->combinations};
}

/* Where the column is, or would go, in an ascending list. */
static size_t position_in(const uint32_t *list, size_t count, size_t column)
{
    size_t low = 0;
    for (size_t high = count; low < high;) {
        const size_t middle = low + (high - low) / 2;
        if (list[middle] < column)
            low = middle + 1;
        else
            high = middle;
    }
    return low;
}

double basis_store_centre_of(const struct basis_store *store, size_t column)
{
    const size_t count = store->basis.centred_count;
    const size_t at = position_in(store->centred, count, column);
    return at < count && store->centred[at] == column ? store->centres[at] : 0;
}

void basis_store_centre(struct basis_store *store, const double *shifts)
{
    size_t *count = &store->basis.centred_count;
    assert(store->basis.replaced_count == 0 && store->shape->intercept);
    for (size_t column = 0; column < store->shape->features; column++) {
        if (shifts[column] == 0)
            continue;
        const size_t at = position_in(store->centred, *count, column);
        if (at == *count || store->centred[at] != column) {
            memmove(store->centred + at + 1, store->centred + at, (*count - at) * sizeof(uint32_t));
            memmove(store->centres + at + 1, store->centres + at, (*count - at) * sizeof(double));
            store->centred[at] = (uint32_t)column;
            store->centres[at] = 0;
            ++*count;
        }
        store->centres[at] += shifts[column];
    }
}

static size_t row_length(const struct basis_store *store)
{
    return store->shape->features + 1;
}

const double *basis_store_combination_of(const struct basis_store *store, size_t column)
{
    const size_t count = store->basis.replaced_count;
    const size_t at = position_in(store->replaced, count, column);
    return at < count && store->replaced[at] == column
               ? store->combinations + at * row_length(store)
               : NULL;
}

static bool reserve_combinations(struct basis_store *store)
{
    if (store->combinations == NULL)
        store->basis.combinations = store->combinations =
            POOL_NEW(store->pool, double, MOST_REPLACED *row_length(store));
    return store->combinations != NULL;
}

/* The column's row, which is added if need be. */
static double *row_for(struct basis_store *store, size_t column)
{
    size_t *count = &store->basis.replaced_count;
    const size_t at = position_in(store->replaced, *count, column), length = row_length(store);
    double *row = store->combinations + at * length;
    if (at < *count && store->replaced[at] == column)
        return row;
    assert(*count < MOST_REPLACED);
    memmove(store->replaced + at + 1, store->replaced + at, (*count - at) * sizeof(uint32_t));
    vector_copy((*count - at) * length, row, row + length);
    vector_zero(length, row);
    store->replaced[at] = (uint32_t)column;
    row[column] = 1;
    ++*count;
    return row;
}

bool basis_store_subtract(struct basis_store *store, size_t column, double *coefficients,
                          struct error *error)
{
    if (!reserve_combinations(store))
        return error_no_memory(error);
    /* The earlier columns may themselves be combinations, so express them by the centred ones. */
    struct basis uncentred = store->basis;
    uncentred.centred_count = 0;
    basis_direction_to_original(&uncentred, (struct basis_shape){store->shape->features, 1, true},
                                coefficients);
    vector_add(row_length(store), -1, coefficients, row_for(store, column));
    return true;
}

static void archive_columns(uint32_t *list, size_t count, size_t end, struct archive *archive)
{
    for (size_t i = 0; i < count; i++)
        archive_enum(archive, &list[i], end);
}

void basis_store_archive(struct basis_store *store, struct archive *archive)
{
    struct basis *basis = &store->basis;
    const size_t features = store->shape->features;
    archive_finite(archive, &basis->intercept_shift);
    archive_count(archive, &basis->centred_count, features);
    archive_columns(store->centred, basis->centred_count, features, archive);
    archive_vector(archive, store->centres, basis->centred_count);
    archive_count(archive, &basis->replaced_count, MOST_REPLACED);
    archive_columns(store->replaced, basis->replaced_count, features, archive);
    const size_t numbers = basis->replaced_count * row_length(store);
    if (numbers > 0 && archive_has_room(archive, numbers) && !reserve_combinations(store))
        archive_lack_memory(archive);
    if (archive->fault == ERROR_NONE)
        archive_vector(archive, store->combinations, numbers);
    archive_require(archive, basis_is_valid(basis, problem_basis_shape(store->shape)));
}
