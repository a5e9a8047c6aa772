/* Takes a question through the whole agreement among sites, in one thread, and binds each site's
 * rows. It needs no cmocka, so that checks and fuzz targets can use it too. */
#ifndef CURVET_TESTS_STUDY_H
#define CURVET_TESTS_STUDY_H

#include "common/design/agreement.h"
#include "common/design/design.h"
#include "common/table/frame.h"

enum {
    STUDY_MOST_SITES = 4
};

struct study_site {
    const char *name;
    struct frame frame;
};

struct study {
    struct question resolved;
    struct site_report reports[STUDY_MOST_SITES];
    const struct schema *schema;
    struct dataset data[STUDY_MOST_SITES];
    struct row_set rows[STUDY_MOST_SITES];
};

/* The study lies in `pool`. */
static inline bool study_run(const struct question *question, struct label_spec labels,
                             const struct study_site *sites, size_t count, const struct log *log,
                             struct pool *pool, struct study *study, struct error *error)
{
    struct catalogue catalogues[STUDY_MOST_SITES];
    struct site_catalogue offered[STUDY_MOST_SITES] = {{0}};
    struct named_report reports[STUDY_MOST_SITES] = {{0}};
    bool ok = true;
    for (size_t i = 0; ok && i < count; i++) {
        ok = catalogue_of_frame(&sites[i].frame, pool, &catalogues[i], error);
        offered[i] = (struct site_catalogue){sites[i].name, &catalogues[i]};
        reports[i] = (struct named_report){sites[i].name, &study->reports[i]};
    }
    ok = ok && agreement_check(question, labels, offered, count, pool, &study->resolved, error);
    for (size_t i = 0; ok && i < count; i++)
        ok = agreement_report(&study->resolved, labels, &sites[i].frame, sites[i].name, pool,
                              &study->reports[i], error);
    ok = ok && agreement_merge(&study->resolved, labels, reports, count, log, pool, &study->schema,
                               error);
    for (size_t i = 0; ok && i < count; i++)
        ok = design_bind(study->schema, labels, &sites[i].frame, sites[i].name, pool,
                         &study->data[i], &study->rows[i], error);
    return ok;
}

/* An entry of a matrix of any layout. */
static inline double study_entry(const struct matrix *x, size_t row, size_t column)
{
    struct row_room room;
    const struct row entries = matrix_row(x, row, &room);
    for (size_t k = 0; k < entries.count; k++)
        if ((entries.index != NULL ? entries.index[k] : k) == column)
            return entries.value != NULL ? entries.value[k] : 1;
    return 0;
}

#endif
