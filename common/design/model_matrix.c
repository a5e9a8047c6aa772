/* For each tile of rows, every variable is evaluated once. Each term then writes a column at a time
 * into the tile's part of the matrix, which stays in the cache meanwhile. */
#include "common/design/model_matrix.h"

#include "common/design/layout.h"
#include "common/design/levels.h"
#include "common/design/model_frame.h"
#include "common/table/table.h"

#include <assert.h>
#include <math.h>
#include <string.h>

/* A variable in the present tile: a factor's levels, or else each of its columns. */
struct variable_tile {
    struct level_coder coder;
    uint32_t *level;
    double (*column)[TILE_ROWS];
};

struct matrix_writer {
    struct evaluator *evaluator;
    const struct matrix_request *request;
    struct layout layout;
    struct variable_tile *variables;
    size_t *start; /* these three as in struct matrix */
    uint32_t *index;
    double *value;
    struct coded_matrix coded; /* in place of those three, if it has a coding */
    size_t coded_term;         /* the next to write in this tile */
    size_t row;                /* the tile's first */
    size_t filled[TILE_ROWS];  /* sparse: where each row's next entry goes */
    struct pool scratch;
    struct error *error;
};

static double positive_cube(double x)
{
    return x > 0 ? x * x * x : 0;
}

/* Harrell, "Regression Modeling Strategies", section 2.4.5, scaled as by rms::rcs. Column 0 is x.
 */
static void expand_spline(const struct constants *knots, double (*column)[TILE_ROWS], size_t count)
{
    const double *t = knots->numbers;
    const size_t last = knots->count - 1;
    const double scale = pow(t[last] - t[0], 2.0 / 3);
    for (size_t j = 0; j + 1 < last; j++) {
        for (size_t i = 0; i < count; i++) {
            const double x = column[0][i];
            const double tails = (t[last - 1] - t[j]) * positive_cube((x - t[last]) / scale) -
                                 (t[last] - t[j]) * positive_cube((x - t[last - 1]) / scale);
            column[j + 1][i] = positive_cube((x - t[j]) / scale) + tails / (t[last] - t[last - 1]);
        }
    }
}

static bool evaluate_variables(struct matrix_writer *writer)
{
    const struct variables *variables = &writer->request->formula->variables;
    const size_t count = writer->evaluator->count;
    for (size_t v = 0; v < variables->count; v++) {
        const struct expression *node = variables->items[v].expression;
        struct variable_tile *tile = &writer->variables[v];
        if (tile->level != NULL) {
            if (!level_coder_run_tile(&tile->coder, writer->evaluator, node, tile->level,
                                      writer->error))
                return false;
            continue;
        }
        const double *values = evaluator_run(writer->evaluator, node)->value;
        memcpy(tile->column[0], values, count * sizeof *values);
        if (node->function == FUNCTION_RCS)
            expand_spline(&node->list, tile->column, count);
    }
    return true;
}

/* Which of the term's columns its factors choose for each row, counted from 1; or 0 for none. */
static void place_rows(const struct matrix_writer *writer, size_t t, uint32_t *restrict place)
{
    const struct formula_term *term = &writer->request->formula->terms[t];
    const struct term_layout *columns = &writer->layout.terms[t];
    /* A fixed count lets the compiler vectorise; the entries past the tile's are not used. */
    for (size_t i = 0; i < TILE_ROWS; i++)
        place[i] = 1;
    for (size_t k = 0, stride = 1; k < term->order; stride *= columns->width[k++]) {
        const uint32_t *restrict level = writer->variables[term->variables[k]].level;
        const uint32_t skipped = (uint32_t)columns->skipped[k], width = (uint32_t)columns->width[k];
        if (level == NULL)
            continue;
        for (size_t i = 0; i < TILE_ROWS; i++) {
            /* The reference level wraps round, and so is out of range like an unseen one. */
            const uint32_t own = level[i] - skipped;
            place[i] =
                (place[i] + own * (uint32_t)stride) & -(uint32_t)((place[i] > 0) & (own < width));
        }
    }
}

static void put_coded(struct matrix_writer *writer, const uint32_t *place, const double *values)
{
    const struct coded_matrix *coded = &writer->coded;
    const struct coding *coding = coded->x.coding;
    const size_t term = writer->coded_term++, count = writer->evaluator->count;
    if (coding->terms[term].slot != CODING_NONE)
        coding_put_levels(coding, term, place, count, coded->code + writer->row * coding->slots);
    if (coding->terms[term].value != CODING_NONE)
        coding_put_values(coding, term, values, count, coded->value + writer->row * coding->values);
}

/* `shift` is the column of place 1. A row with no place has the value 0. */
static void put_column(struct matrix_writer *writer, const uint32_t *place, size_t shift,
                       const double *values)
{
    const size_t count = writer->evaluator->count;
    if (writer->coded.x.coding != NULL) {
        put_coded(writer, place, values);
        return;
    }
    if (writer->index == NULL) {
        assert(writer->value != NULL);
        const size_t width = writer->layout.features;
        double *cells = writer->value + writer->row * width + shift;
        for (size_t i = 0; i < count; i++)
            cells[i * width + place[i] - (place[i] > 0)] = values[i];
        return;
    }
    for (size_t i = 0; i < count; i++) {
        const size_t at = writer->filled[i];
        writer->index[at] = place[i] - 1 + (uint32_t)shift;
        if (writer->value != NULL)
            writer->value[at] = values[i];
        writer->filled[i] += values[i] != 0;
    }
}

/* Finite variables can still overflow in a product or a spline. */
static bool check_finite(struct matrix_writer *writer, size_t t, const double *values)
{
    for (size_t i = 0; i < writer->evaluator->count; i++) {
        if (isfinite(values[i]))
            continue;
        const char *name = layout_term_name(writer->request->formula, t, &writer->scratch);
        return pool_check(&writer->scratch, writer->error) &&
               model_frame_not_finite(writer->evaluator, name, writer->evaluator->rows[i],
                                      writer->error);
    }
    return true;
}

/* Writes an entry a row for each choice of one column from each numeric variable. */
static bool write_term(struct matrix_writer *writer, size_t t)
{
    const struct formula_term *term = &writer->request->formula->terms[t];
    const struct term_layout *columns = &writer->layout.terms[t];
    const size_t count = writer->evaluator->count;
    uint32_t place[TILE_ROWS];
    double product[TILE_ROWS];
    place_rows(writer, t, place);
    const struct coding *coding = writer->coded.x.coding;
    if (coding != NULL && coding->terms[writer->coded_term].value == CODING_NONE) {
        put_coded(writer, place, NULL);
        return true;
    }
    for (size_t choice = 0; choice < columns->entries; choice++) {
        size_t shift = columns->first;
        for (size_t i = 0; i < TILE_ROWS; i++)
            product[i] = place[i] > 0;
        for (size_t k = 0, stride = 1, rest = choice; k < term->order;
             stride *= columns->width[k++]) {
            const struct variable_tile *tile = &writer->variables[term->variables[k]];
            if (tile->level != NULL)
                continue;
            const size_t own = rest % columns->width[k];
            rest /= columns->width[k];
            shift += own * stride;
            for (size_t i = 0; i < count; i++)
                product[i] *= tile->column[own][i];
        }
        if ((term->order > 1 || choice > 0) && !check_finite(writer, t, product))
            return false;
        put_column(writer, place, shift, product);
    }
    return true;
}

/* Each sparse row is first written in room for the most entries, and then moved up to the last. */
static bool write_tile(struct matrix_writer *writer)
{
    const size_t count = writer->evaluator->count;
    const size_t room = writer->layout.row_entries;
    size_t *start = writer->start != NULL ? writer->start + writer->row : NULL;
    for (size_t i = 0; start != NULL && i < count; i++)
        writer->filled[i] = start[0] + i * room;
    writer->coded_term = 0;
    if (!evaluate_variables(writer))
        return false;
    for (size_t t = 0; t < writer->request->formula->n_terms; t++)
        if (!write_term(writer, t))
            return false;
    for (size_t i = 0; start != NULL && i < count; i++) {
        size_t to = start[i];
        for (size_t from = start[0] + i * room; from < writer->filled[i]; from++, to++) {
            writer->index[to] = writer->index[from];
            if (writer->value != NULL)
                writer->value[to] = writer->value[from];
        }
        start[i + 1] = to;
    }
    return true;
}

/* In a table to predict, a column of levels may happen to hold only numbers. */
static bool open_variable(struct matrix_writer *writer, size_t v)
{
    const struct variable *variable = &writer->request->formula->variables.items[v];
    const struct expression *node = variable->expression;
    const struct column *agreed = &writer->request->variables[v];
    struct variable_tile *tile = &writer->variables[v];
    const bool factor = agreed->n_levels > 0;
    if (node->type != VALUE_UNKNOWN && factor != expression_has_levels(node) &&
        !(writer->request->predicting && factor))
        return expression_error(node, writer->error, "this has %s here, but %s in the fit",
                                value_type_name(node->type), factor ? "levels" : "numbers");
    if (!factor) {
        tile->column =
            pool_take(&writer->scratch, layout_numeric_width(variable), sizeof *tile->column);
        return pool_check(&writer->scratch, writer->error);
    }
    tile->level = POOL_NEW(&writer->scratch, uint32_t, TILE_ROWS);
    return pool_check(&writer->scratch, writer->error) &&
           level_coder_open(&tile->coder,
                            level_spelling(writer->evaluator, node, !expression_has_levels(node)),
                            agreed->levels, agreed->n_levels, writer->error);
}

/* Lists each entry of a row as a coded term. False if they do not suit: the columns of a factor
 * times a spline, for one, interleave. */
static bool list_shapes(const struct matrix_writer *writer, struct term_shape *shapes)
{
    const struct formula *formula = writer->request->formula;
    if (writer->layout.row_entries > CODING_MOST_TERMS)
        return false;
    size_t count = 0;
    for (size_t t = 0; t < formula->n_terms; t++) {
        const struct term_layout *columns = &writer->layout.terms[t];
        struct term_shape shape = {0};
        for (size_t k = 0; k < formula->terms[t].order; k++) {
            const bool factor = writer->variables[formula->terms[t].variables[k]].level != NULL;
            shape.has_levels |= factor;
            shape.has_value |= !factor;
        }
        if (shape.has_levels && columns->entries != 1)
            return false;
        shape.columns = shape.has_levels ? columns->count : 1;
        for (size_t k = 0; k < columns->entries; k++)
            shapes[count++] = shape;
    }
    return coding_suits(shapes, count);
}

static bool allocate(struct matrix_writer *writer, struct pool *pool, struct matrix *x)
{
    const size_t rows = writer->request->rows.count;
    const struct layout *layout = &writer->layout;
    struct term_shape shapes[CODING_MOST_TERMS];
    if (list_shapes(writer, shapes)) {
        writer->coded = matrix_create_coded(shapes, layout->row_entries, rows, pool);
        *x = writer->coded.x;
        return pool_check(pool, writer->error);
    }
    bool numbers = false;
    for (size_t v = 0; v < writer->request->formula->variables.count; v++)
        numbers |= writer->variables[v].level == NULL;
    if (table_prefers_dense(layout->row_entries, layout->features)) {
        writer->value = POOL_NEW(pool, double, rows * layout->features);
    } else {
        writer->start = POOL_NEW(pool, size_t, rows + 1);
        writer->index = POOL_NEW(pool, uint32_t, rows * layout->row_entries);
        writer->value = numbers ? POOL_NEW(pool, double, rows * layout->row_entries) : NULL;
    }
    *x = (struct matrix){rows, layout->features, writer->start, writer->index,
                         .value = writer->value};
    return pool_check(pool, writer->error);
}

static bool report_unseen(const struct matrix_writer *writer, size_t v)
{
    const struct level_coder *coder = &writer->variables[v].coder;
    const struct variable *variable = &writer->request->formula->variables.items[v];
    if (coder->unseen_rows == 0)
        return true;
    if (!writer->request->predicting)
        return expression_error(variable->expression, writer->error,
                                "the fit's levels do not match this data");
    struct number_text buffer;
    log_event(
        writer->request->log, LOG_WARNING, "unseen-levels",
        LOG_FIELDS(LOG_TEXT("column", variable->name), LOG_NUMBER("rows", coder->unseen_rows)),
        "%s: %s row%s an unseen level, such as \"%s\", for which its columns are all 0",
        variable->name, text_count(coder->unseen_rows).text,
        coder->unseen_rows == 1 ? " has" : "s have",
        level_text(&coder->spelling, coder->unseen_value, &buffer));
    return true;
}

bool model_matrix_build(struct evaluator *evaluator, const struct matrix_request *request,
                        struct pool *pool, struct matrix *x, struct error *error)
{
    struct matrix_writer writer = {.evaluator = evaluator, .request = request, .error = error};
    const size_t variables = request->formula->variables.count;
    writer.variables = POOL_NEW(&writer.scratch, struct variable_tile, variables);
    bool ok =
        pool_check(&writer.scratch, error) &&
        layout_build(request->formula, request->variables, &writer.scratch, &writer.layout, error);
    for (size_t v = 0; ok && v < variables; v++)
        ok = open_variable(&writer, v);
    ok = ok && allocate(&writer, pool, x);
    for (; ok && evaluator_seek(evaluator, request->rows, writer.row) > 0;
         writer.row += evaluator->count)
        ok = write_tile(&writer);
    for (size_t v = 0; ok && v < variables; v++)
        ok = report_unseen(&writer, v);
    for (size_t v = 0; writer.variables != NULL && v < variables; v++)
        level_coder_close(&writer.variables[v].coder);
    pool_release(&writer.scratch);
    return ok;
}
