/* Prints a formula's design for formula_peers.R, as lines of tab-separated fields: the rows filter;
 * the intercept (0 or 1) and the rows dropped; the features; their terms; and for each row used,
 * its site and number from 1, outcome, offset and features.
 *
 *     formula_matrix FORMULA WHERE ROWS SITE FILE [SITE FILE]... */
#include "common/table/shard.h"
#include "tests/support/study.h"

#include <stdio.h>

enum {
    FIRST_SITE_ARGUMENT = 4
};

static bool print_header(const struct schema *schema, struct pool *pool, struct error *error)
{
    const char *filter;
    struct design_term *terms;
    size_t count;
    if (!design_rows_filter(schema, pool, &filter, error) ||
        !design_terms(schema, pool, &terms, &count, error))
        return false;
    printf("%s\n%d\t%zu\n", filter, schema->formula->intercept, schema->formula->dropped_rows);
    for (size_t j = 0; j < schema->features; j++)
        printf("%s\t", schema->feature_names[j]);
    printf("\n");
    for (size_t t = 0; t < count; t++)
        for (size_t j = 0; j < terms[t].count; j++)
            printf("%s\t", terms[t].name);
    printf("\n");
    return true;
}

static void print_rows(size_t site, const struct dataset *data, struct row_set rows)
{
    for (size_t i = 0; i < rows.count; i++) {
        printf("%zu\t%u\t%.17g\t%.17g", site + 1, rows.rows[i] + 1, data->y[i],
               data->offset != NULL ? data->offset[i] : 0);
        for (size_t j = 0; j < data->x.columns; j++)
            printf("\t%.17g", study_entry(&data->x, i, j));
        printf("\n");
    }
}

int main(int argc, char **argv)
{
    if (argc < FIRST_SITE_ARGUMENT + 2 || argc > FIRST_SITE_ARGUMENT + 2 * STUDY_MOST_SITES)
        return 1;
    const size_t count = (size_t)(argc - FIRST_SITE_ARGUMENT) / 2;
    struct shard *shards[STUDY_MOST_SITES] = {NULL};
    struct study_site sites[STUDY_MOST_SITES];
    struct error error;
    bool ok = true;
    for (size_t i = 0; ok && i < count; i++) {
        const char *path = argv[FIRST_SITE_ARGUMENT + 2 * i + 1];
        const struct shard_source source = {.paths = &path, .path_count = 1, .all_columns = true};
        if ((ok = shard_load(&source, NULL, NULL, &shards[i], &error)))
            sites[i] =
                (struct study_site){argv[FIRST_SITE_ARGUMENT + 2 * i], *shard_frame(shards[i])};
    }
    const struct question question = {.formula = argv[1], .where = argv[2], .rows = argv[3]};
    struct pool pool = {0};
    struct study study;
    ok = ok &&
         study_run(&question, (struct label_spec){LABELS_REAL, "squared"}, sites, count, NULL,
                   &pool, &study, &error) &&
         print_header(study.schema, &pool, &error);
    for (size_t i = 0; ok && i < count; i++)
        print_rows(i, &study.data[i], study.rows[i]);
    if (!ok)
        printf("%s\n", error.message);
    pool_release(&pool);
    for (size_t i = 0; i < count; i++)
        shard_destroy(&shards[i]);
    return ok ? 0 : 2;
}
