#include "common/linalg/gram.h"

#include "common/linalg/blas.h"
#include "common/linalg/cross_tables.h"
#include "common/linalg/kernel.h"
#include "common/linalg/outer_row.h"
#include "common/linalg/vector.h"

#include <math.h>

/* A layout says which of a matrix's arrays exist, which the analyser cannot follow.
 * NOLINTBEGIN(clang-analyzer-core.NullDereference) */

enum {
    PANEL_ROWS = 256,       /* enough for SYRK to reach its full speed */
    FEWEST_PANEL_ROWS = 12, /* fewer do not repay clearing and folding the square */
    NARROWEST_SINGLE = 32,  /* narrower rows gain nothing from single precision */
    LISTED_ROWS = 256,      /* at a time, on the stack */
};
#define LISTED_SHARE 0.65 /* of a tile's rows: if fewer have a weight, listing them pays */

/* Smaller weights would make subnormal products, which are very slow. */
#define LEAST_FLOAT_WEIGHT 1e-25
#define LEAST_DOUBLE_WEIGHT 1e-250

/* In the precision in use. */
union numbers {
    float *singles;
    double *doubles;
};

/* Rows scaled by the root of their weight's size. SYRK gives a whole panel one sign. */
struct panel {
    union numbers values;
    size_t rows;
};

struct gram {
    size_t width;
    bool intercept;
    bool panelled; /* the matrix is dense enough for SYRK */
    bool use_panels, single, square_filled;
    double *triangle;
    struct panel panels[2]; /* added, subtracted */
    union numbers square;
    const struct coding *coding;
    struct cross_tables *tables; /* NULL unless the rows are coded, and tables can pay */
    bool use_tables, tables_filled;
};

/* The seconds that a row takes, entry by entry and through a panel. The coefficients were fitted to
 * timings on one core; only their ratio decides anything here. */
double gram_entry_cost(double entries)
{
    return 0.5e-9 * entries * (entries + 8);
}

static double panel_cost(size_t width, double entries)
{
    return 0.02e-9 * (double)width * (double)(width + 64) + 0.5e-9 * entries;
}

double gram_row_cost(size_t width, double entries)
{
    return fmin(gram_entry_cost(entries), panel_cost(width, entries));
}

struct gram *gram_create(const struct matrix *x, bool intercept, struct pool *pool)
{
    struct gram *gram = POOL_NEW(pool, struct gram, 1);
    if (gram == NULL)
        return NULL;
    const double entries = (double)matrix_entries(x) / fmax((double)x->rows, 1);
    gram->width = x->columns + intercept;
    gram->intercept = intercept;
    gram->coding = x->coding;
    if (x->coding != NULL && cross_tables_pay(x->coding, x->rows))
        gram->tables = cross_tables_create(x->coding, pool);
    gram->panelled = gram->tables == NULL && x->rows >= FEWEST_PANEL_ROWS &&
                     panel_cost(gram->width, entries) < gram_entry_cost(entries);
    if (gram->panelled) {
        for (size_t sign = 0; sign < 2; sign++)
            gram->panels[sign].values.doubles = POOL_NEW(pool, double, PANEL_ROWS * gram->width);
        gram->square.doubles = POOL_NEW(pool, double, gram->width * gram->width);
    }
    return pool->failed ? NULL : gram;
}

void gram_begin(struct gram *gram, double *triangle, size_t expected, bool single)
{
    gram->triangle = triangle;
    gram->use_panels = gram->panelled && expected >= FEWEST_PANEL_ROWS;
    gram->single = single && gram->width >= NARROWEST_SINGLE;
    gram->use_tables = gram->tables != NULL && cross_tables_pay(gram->coding, expected);
    gram->square_filled = gram->tables_filled = false;
}

static void add_entries(const struct gram *gram, struct row row, double weight)
{
    if (row.index == NULL)
        for (size_t a = 0; a < row.count; a++)
            vector_add(a + 1, weight * row.value[a], row.value, gram->triangle + triangle_size(a));
    else if (row.value == NULL)
        outer_row_add(gram->triangle, row, true, weight);
    else
        outer_row_add(gram->triangle, row, false, weight);
    if (!gram->intercept)
        return;
    double *last = gram->triangle + triangle_size(gram->width - 1);
    for (size_t a = 0; a < row.count; a++)
        last[row.index != NULL ? row.index[a] : a] +=
            row.value != NULL ? weight * row.value[a] : weight;
    last[gram->width - 1] += weight;
}

static void multiply_panel(struct gram *gram, size_t sign)
{
    struct panel *panel = &gram->panels[sign];
    const float alpha = sign == 0 ? 1.0F : -1.0F;
    if (panel->rows == 0)
        return;
    if (!gram->square_filled)
        memset(gram->square.doubles, 0,
               gram->width * gram->width * (gram->single ? sizeof(float) : sizeof(double)));
    if (gram->single)
        blas_ssyrk(panel->rows, gram->width, alpha, panel->values.singles, gram->square.singles);
    else
        blas_dsyrk(panel->rows, gram->width, alpha, panel->values.doubles, gram->square.doubles);
    gram->square_filled = true;
    panel->rows = 0;
}

#define SCATTER(type, line)                                                                        \
    do {                                                                                           \
        type *restrict out = line; /* NOLINT(bugprone-macro-parentheses) */                        \
        if (row.index == NULL) {                                                                   \
            for (size_t k = 0; k < row.count; k++)                                                 \
                out[k] = (type)(root * row.value[k]);                                              \
        } else {                                                                                   \
            memset(out, 0, width * sizeof *out);                                                   \
            for (size_t k = 0; k < row.count; k++)                                                 \
                out[row.index[k]] = (type)(row.value != NULL ? root * row.value[k] : root);        \
        }                                                                                          \
        if (gram->intercept)                                                                       \
            out[width - 1] = (type)root;                                                           \
    } while (0)

KERNEL_INLINE void scatter(const struct gram *gram, const struct panel *panel, struct row row,
                           double root)
{
    const size_t width = gram->width;
    if (gram->single)
        SCATTER(float, panel->values.singles + panel->rows * width);
    else
        SCATTER(double, panel->values.doubles + panel->rows * width);
}

KERNEL_INLINE void add_rows(struct gram *gram, const struct rows *rows, const double *weights)
{
    struct row_room room;
    for (size_t i = 0; i < rows->count; i++) {
        if (fabs(weights[i]) < (gram->single ? LEAST_FLOAT_WEIGHT : LEAST_DOUBLE_WEIGHT))
            continue;
        const size_t sign = weights[i] < 0;
        struct panel *panel = &gram->panels[sign];
        scatter(gram, panel, matrix_row(rows->x, rows->list[i], &room), sqrt(fabs(weights[i])));
        if (++panel->rows == PANEL_ROWS)
            multiply_panel(gram, sign);
    }
}
DEFINE_KERNEL(add_to_panels, (struct gram * gram, const struct rows *rows, const double *weights),
              (gram, rows, weights), add_rows(gram, rows, weights))

static void add_entry_by_entry(const struct gram *gram, const struct rows *rows,
                               const double *weights)
{
    struct row_room room;
    for (size_t i = 0; i < rows->count; i++)
        if (weights[i] != 0)
            add_entries(gram, matrix_row(rows->x, rows->list[i], &room), weights[i]);
}

KERNEL_INLINE size_t count_nonzero(size_t count, const double *weights)
{
    size_t nonzero = 0;
    for (size_t i = 0; i < count; i++)
        nonzero += weights[i] != 0 ? 1U : 0U;
    return nonzero;
}
DEFINE_KERNEL(count_used, (size_t count, const double *weights, size_t *used),
              (count, weights, used), *used = count_nonzero(count, weights))

/* Leaves out rows of weight 0 without a branch for each, which could not be predicted. */
static void add_used_to_tables(struct gram *gram, const struct rows *rows, const double *weights)
{
    uint32_t list[LISTED_ROWS];
    double kept[LISTED_ROWS];
    struct rows used = *rows;
    used.list = list;
    for (size_t i = 0; i < rows->count;) {
        size_t count = 0;
        for (; i < rows->count && count < LISTED_ROWS; i++) {
            list[count] = rows->list[i];
            kept[count] = weights[i];
            count += weights[i] != 0;
        }
        used.count = count;
        cross_tables_add(gram->tables, &used, kept, NULL);
    }
}

struct gram_added gram_add(struct gram *gram, const struct rows *rows, const double *weights,
                           const double *factors)
{
    struct gram_added added = {0};
    count_used(rows->count, weights, &added.rows);
    if (added.rows == 0)
        return added;
    /* A change of basis may have made the rows sparse. */
    const bool tabled = gram->use_tables && rows->x->coding == gram->coding;
    gram->tables_filled |= tabled;
    if (tabled && (double)added.rows >= LISTED_SHARE * (double)rows->count) {
        added.factors = factors != NULL && cross_tables_have_room(gram->tables);
        cross_tables_add(gram->tables, rows, weights, added.factors ? factors : NULL);
    } else if (tabled) {
        add_used_to_tables(gram, rows, weights);
    } else if (gram->use_panels) {
        add_to_panels(gram, rows, weights);
    } else {
        add_entry_by_entry(gram, rows, weights);
    }
    return added;
}

void gram_end(struct gram *gram, double *vector)
{
    if (gram->tables_filled)
        cross_tables_drain(gram->tables, gram->width - gram->intercept, gram->intercept,
                           gram->triangle, vector);
    multiply_panel(gram, 0);
    multiply_panel(gram, 1);
    for (size_t row = 0; gram->square_filled && row < gram->width; row++) {
        double *line = gram->triangle + triangle_size(row);
        if (gram->single)
            for (size_t column = 0; column <= row; column++)
                line[column] += gram->square.singles[row * gram->width + column];
        else
            vector_add(row + 1, 1, gram->square.doubles + row * gram->width, line);
    }
}

/* NOLINTEND(clang-analyzer-core.NullDereference) */
