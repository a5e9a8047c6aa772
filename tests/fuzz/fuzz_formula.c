/* The input's first line is a formula, and the rest a filter. Each is tried on two small sites with
 * every kind of outcome. What is accepted must give finite rows, which its rows filter selects. */
#include "tests/fuzz/reader.h"
#include "tests/support/frame_builder.h"
#include "tests/support/study.h"

enum {
    SITE_ROWS = 4
};

static void make_sites(struct study_site *sites)
{
    static struct frame_builder *builder;
    static struct frame whole;
    const struct frame_input columns[] = {
        {"y", FRAME_NUMBER, (const double[]){0, 1, 1, 0, 1, 0, 1, 0}, NULL},
        {"x", FRAME_NUMBER, (const double[]){1.5, NAN, -2, 0, 1e300, 3, 4, 1}, NULL},
        {"n", FRAME_NUMBER, (const double[]){NAN, NAN, NAN, NAN, NAN, NAN, NAN, NAN}, NULL},
        {"l", FRAME_LOGICAL, (const double[]){0, 1, NAN, 1, 0, 0, 1, 1}, NULL},
        {"f", FRAME_TEXT, NULL, (const char *const[]){"a", "b", "c", "a", NULL, "b", "d", "a"}},
        {"a b", FRAME_TEXT, NULL,
         (const char *const[]){"no", "yes", "no", "no", "Y", "N", "Y", "Y"}},
    };
    struct error error;
    if (builder == NULL)
        insist((builder = frame_builder_create("table")) != NULL &&
               frame_builder_append(builder, columns, sizeof columns / sizeof *columns,
                                    (size_t)2 * SITE_ROWS, &error) &&
               frame_builder_finish(builder, &whole, &error));
    sites[0] = (struct study_site){"s", frame_slice(&whole, 0, SITE_ROWS)};
    sites[1] = (struct study_site){"t", frame_slice(&whole, SITE_ROWS, SITE_ROWS)};
}

static void check_site(const struct study *study, const struct study_site *site, size_t index,
                       struct label_spec labels, struct pool *pool)
{
    struct error error;
    struct dataset data;
    struct row_set rows;
    struct question question = {0};
    const struct row_set used = study->rows[index];
    check_rows(&study->data[index], true);
    insist(used.count == study->reports[index].rows);
    if (design_bind_for_prediction(study->schema, labels, &site->frame, "u", NULL, pool, &data,
                                   &rows, &error))
        check_rows(&data, false);
    if (!design_rows_filter(study->schema, pool, &question.rows, &error))
        return;
    if (selection_filter(&question, &site->frame, site->name, pool, &rows, &error))
        insist(rows.count == used.count &&
               memcmp(rows.rows, used.rows, rows.count * sizeof *rows.rows) == 0);
    else
        insist(strstr(error.message, "too deeply") || strstr(error.message, "too long"));
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    static const enum labels KINDS[] = {LABELS_REAL, LABELS_MANY, LABELS_PROPORTION,
                                        LABELS_SURVIVAL};
    struct pool pool = {0};
    char *text = POOL_NEW(&pool, char, size + 2);
    insist(text != NULL);
    memcpy(text, data, size);
    const size_t line = strcspn(text, "\n");
    text[line] = '\0';
    const struct question question = {.formula = text, .where = text + line + 1};
    struct study_site sites[2];
    make_sites(sites);
    for (size_t k = 0; k < sizeof KINDS / sizeof *KINDS; k++) {
        const struct label_spec labels = {KINDS[k], "any"};
        struct study study;
        struct error error;
        const bool ok = study_run(&question, labels, sites, 2, NULL, &pool, &study, &error);
        insist(ok || (error.kind == ERROR_INPUT && strchr(error.message, '\n') == NULL));
        for (size_t i = 0; ok && i < 2; i++)
            check_site(&study, &sites[i], i, labels, &pool);
    }
    pool_release(&pool);
    return 0;
}
