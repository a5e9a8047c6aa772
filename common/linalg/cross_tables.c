#include "common/linalg/cross_tables.h"

#include "common/linalg/coded_rows.h"
#include "common/linalg/kernel.h"
#include "common/linalg/vector.h"

#include <assert.h>

enum {
    LANES = 4,
    MOST_CELLS = 1 << 19, /* 4 MB a thread; larger tables are no faster than the triangle */
};

typedef double four __attribute__((vector_size(32), aligned(8), may_alias));
typedef uint64_t four_bits __attribute__((vector_size(32), aligned(8), may_alias));

struct cross_tables {
    const struct coding *coding;
    /* Each code has a line, with a cell for each code of the earlier slots. If its slot has a
     * value, one more cell follows, for the code against itself. */
    double *cells;
    double **line;
    /* A margin has sums against each numeric term, then against 1, and is padded to whole lanes.
     * The first spare lane has the vector's sum. The margins are in a coded vector's order. */
    double *margins;
    size_t margin_size;
};

static size_t line_length(const struct coding *coding, size_t slot)
{
    return coding->first_code[slot] + (slot >= coding->plain_slots);
}

static size_t count_cells(const struct coding *coding)
{
    size_t cells = 0;
    for (size_t slot = 0; slot < coding->slots; slot++)
        cells += coding_slot_codes(coding, slot) * line_length(coding, slot);
    return cells;
}

static size_t margin_size(const struct coding *coding)
{
    return (coding->numerics / LANES + 1) * LANES;
}

static size_t count_margin_sums(const struct coding *coding)
{
    return coded_vector_size(coding) * margin_size(coding);
}

/* To drain a cell costs about as much as to add one entry of a row's outer product. */
bool cross_tables_pay(const struct coding *coding, size_t rows)
{
    const size_t cells = count_cells(coding) + count_margin_sums(coding);
    return cells <= MOST_CELLS && cells <= rows * triangle_size(coding->term_count + 1);
}

struct cross_tables *cross_tables_create(const struct coding *coding, struct pool *pool)
{
    struct cross_tables *tables = POOL_NEW(pool, struct cross_tables, 1);
    if (tables == NULL)
        return NULL;
    *tables = (struct cross_tables){coding, POOL_NEW(pool, double, count_cells(coding)),
                                    POOL_NEW(pool, double *, coding_codes(coding)),
                                    POOL_NEW(pool, double, count_margin_sums(coding)),
                                    margin_size(coding)};
    if (pool->failed)
        return NULL;
    for (size_t slot = 0, code = 0, at = 0; slot < coding->slots; slot++)
        for (; code < coding->first_code[slot + 1]; at += line_length(coding, slot))
            tables->line[code++] = tables->cells + at;
    return tables;
}

bool cross_tables_have_room(const struct cross_tables *tables)
{
    return tables->coding->numerics + 2 <= LANES;
}

/* Adding rows. */

KERNEL_INLINE void cross_plain_slots(size_t plain, const struct cross_tables *tables,
                                     const struct rows *rows, const double *weights)
{
    const uint16_t *codes = rows->x->code;
    double *const *lines = tables->line;
    const size_t slots = tables->coding->slots;
    for (size_t i = 0; i < rows->count; i++) {
        const uint16_t *code = codes + rows->list[i] * slots;
        const double weight = weights[i];
#pragma GCC unroll 6
        for (size_t later = 1; later < plain; later++) {
            double *line = lines[code[later]];
#pragma GCC unroll 6
            for (size_t earlier = 0; earlier < later; earlier++)
                line[code[earlier]] += weight;
        }
    }
}

static void cross_valued_slots(const struct cross_tables *tables, const struct rows *rows,
                               const double *weights)
{
    const struct coding *coding = tables->coding;
    const size_t plain = coding->plain_slots;
    for (size_t i = 0; plain < coding->slots && i < rows->count; i++) {
        const uint16_t *code = rows->x->code + rows->list[i] * coding->slots;
        const double *value = rows->x->value + rows->list[i] * coding->values + coding->numerics;
        for (size_t later = plain; later < coding->slots; later++) {
            double *line = tables->line[code[later]];
            const double weight = weights[i] * value[later - plain];
            for (size_t earlier = 0; earlier < plain; earlier++)
                line[code[earlier]] += weight;
            for (size_t earlier = plain; earlier < later; earlier++)
                line[code[earlier]] += weight * value[earlier - plain];
            line[coding->first_code[later]] += weight * value[later - plain];
        }
    }
}

/* Which of some lanes of a margin have a numeric term's sum, that against 1, and the vector's. */
struct lane_roles {
    four_bits numeric, one, vector;
};

KERNEL_INLINE void find_roles(size_t first, size_t numerics, struct lane_roles *roles)
{
    const four_bits lane = (four_bits){0, 1, 2, 3} + first;
    roles->numeric = (four_bits)(lane < numerics);
    roles->one = (four_bits)(lane == numerics) & (four_bits)(four){1, 1, 1, 1};
    roles->vector = (four_bits)(lane == numerics + 1);
}

/* The work on one tile and some lanes, from `first` on. */
struct lane_job {
    const struct cross_tables *tables;
    const struct rows *rows;
    const double *weights, *factors;
    size_t first;
};

/* The shape is given apart, so that the usual ones can be constants. A numeric term needs its sums
 * only against itself and earlier ones, since the intercept's margin has that against 1. */
KERNEL_INLINE void add_to_lanes(size_t plain, size_t valued, size_t numerics, size_t first,
                                const struct lane_job *job)
{
    const size_t size = (numerics / LANES + 1) * LANES, count = job->rows->count;
    const uint32_t *list = job->rows->list;
    const uint16_t *codes = job->rows->x->code;
    const double *values = job->rows->x->value, *weights = job->weights;
    double *margins = job->tables->margins + first;
    struct lane_roles roles;
    find_roles(first, numerics, &roles);
    const double *factors = job->factors != NULL ? job->factors : weights; /* then masked out */
    const four_bits vector = job->factors != NULL ? roles.vector : (four_bits){0};
    four total = {0}, totals[CODING_MOST_NUMERICS];
    for (size_t k = first; k < numerics; k++)
        totals[k] = total;
    for (size_t i = 0; i < count; i++) {
        const uint16_t *code = codes + list[i] * (plain + valued);
        const double *value = values + list[i] * (numerics + valued);
        const four_bits entries = (*(const four_bits *)(value + first) & roles.numeric) | roles.one;
        const four factor = {factors[i], factors[i], factors[i], factors[i]};
        const four weighted = weights[i] * (four)entries + (four)((four_bits)factor & vector);
#pragma GCC unroll 4
        for (size_t k = first; k < numerics; k++)
            totals[k] += value[k] * weighted;
        total += weighted;
#pragma GCC unroll 6
        for (size_t slot = 0; slot < plain; slot++)
            *(four *)(margins + code[slot] * size) += weighted;
        for (size_t k = 0; k < valued; k++)
            *(four *)(margins + code[plain + k] * size) += value[numerics + k] * weighted;
    }
    margins += coding_codes(job->tables->coding) * size;
    for (size_t k = first; k < numerics; k++)
        *(four *)(margins + k * size) += totals[k];
    *(four *)(margins + numerics * size) += total;
}

KERNEL_INLINE void add_to_any_lanes(const struct lane_job *job)
{
    const struct coding *coding = job->tables->coding;
    const size_t plain = coding->plain_slots, valued = coding->slots - plain;
    if (valued > 0 || coding->numerics > 2)
        add_to_lanes(plain, valued, coding->numerics, job->first, job);
    else if (coding->numerics == 2)
        FOR_SLOT_COUNT(plain, add_to_lanes, 0, 2, 0, job);
    else if (coding->numerics == 1)
        FOR_SLOT_COUNT(plain, add_to_lanes, 0, 1, 0, job);
    else
        FOR_SLOT_COUNT(plain, add_to_lanes, 0, 0, 0, job);
}
DEFINE_KERNEL(add_to_margins, (const struct lane_job *job), (job), add_to_any_lanes(job))

void cross_tables_add(struct cross_tables *tables, const struct rows *rows, const double *weights,
                      const double *factors)
{
    assert(factors == NULL || cross_tables_have_room(tables));
    FOR_SLOT_COUNT(tables->coding->plain_slots, cross_plain_slots, tables, rows, weights);
    cross_valued_slots(tables, rows, weights);
    for (size_t first = 0; first < tables->margin_size; first += LANES)
        add_to_margins(&(struct lane_job){tables, rows, weights, factors, first});
}

/* Reading the tables. The intercept is taken as a last numeric term. */

static void add_at(double *triangle, uint32_t first, uint32_t second, double sum)
{
    if (first != CODING_NONE && second != CODING_NONE)
        triangle[first > second ? triangle_index(first, second) : triangle_index(second, first)] +=
            sum;
}

static void drain_two_slots(const struct cross_tables *tables, const struct coded_term *earlier,
                            const struct coded_term *later, double *triangle)
{
    const struct coding *coding = tables->coding;
    const size_t count = coding_slot_codes(coding, earlier->slot);
    for (size_t code = 0; code < coding_slot_codes(coding, later->slot); code++) {
        const double *cells = tables->line[coding->first_code[later->slot] + code] +
                              coding->first_code[earlier->slot];
        const uint32_t column = later->column[code];
        for (size_t k = 0; column != CODING_NONE && k < count; k++)
            add_at(triangle, column, earlier->column[k], cells[k]);
    }
}

/* The terms may be the same. */
static void drain_one_slot(const struct cross_tables *tables, const struct coded_term *first,
                           const struct coded_term *second, double *triangle)
{
    const struct coding *coding = tables->coding;
    const size_t base = coding->first_code[first->slot];
    for (size_t k = 0; k < coding_slot_codes(coding, first->slot); k++)
        add_at(triangle, first->column[k], second->column[k],
               first->value != CODING_NONE
                   ? tables->line[base + k][base]
                   : tables->margins[(base + k) * tables->margin_size + coding->numerics]);
}

/* Where a term's margins begin, and how many it has. */
static const double *margins_of(const struct cross_tables *tables, const struct coded_term *term,
                                size_t *count)
{
    const struct coded_span span = coded_span_of(tables->coding, term);
    *count = span.count;
    return tables->margins + span.first * tables->margin_size;
}

/* If both terms are numeric, `numeric` is not the later. */
static void drain_margins(const struct cross_tables *tables, const struct coded_term *term,
                          const struct coded_term *numeric, double *triangle)
{
    size_t count;
    const double *sums = margins_of(tables, term, &count) + numeric->value;
    for (size_t k = 0; k < count; k++)
        add_at(triangle, term->column[k], numeric->column[0], sums[k * tables->margin_size]);
}

static void drain_vector(const struct cross_tables *tables, const struct coded_term *term,
                         double *vector)
{
    size_t count;
    const double *sums = margins_of(tables, term, &count) + tables->coding->numerics + 1;
    for (size_t k = 0; k < count; k++)
        if (term->column[k] != CODING_NONE)
            vector[term->column[k]] += sums[k * tables->margin_size];
}

static void drain_pair(const struct cross_tables *tables, const struct coded_term *earlier,
                       const struct coded_term *later, double *triangle)
{
    if (earlier->slot == CODING_NONE)
        drain_margins(tables, later, earlier, triangle);
    else if (later->slot == CODING_NONE)
        drain_margins(tables, earlier, later, triangle);
    else if (earlier->slot == later->slot)
        drain_one_slot(tables, earlier, later, triangle);
    else if (earlier->slot < later->slot)
        drain_two_slots(tables, earlier, later, triangle);
    else
        drain_two_slots(tables, later, earlier, triangle);
}

void cross_tables_drain(struct cross_tables *tables, size_t columns, bool intercept,
                        double *triangle, double *vector)
{
    const struct coding *coding = tables->coding;
    const size_t count = coding->term_count;
    const uint32_t last = (uint32_t)columns;
    const struct coded_term ones = {CODING_NONE, (uint32_t)coding->numerics, &last, 1};
    for (size_t later = 0; later < count + intercept; later++) {
        const struct coded_term *term = later < count ? &coding->terms[later] : &ones;
        for (size_t earlier = 0; earlier <= later; earlier++)
            drain_pair(tables, earlier < later ? &coding->terms[earlier] : term, term, triangle);
        if (vector != NULL && cross_tables_have_room(tables))
            drain_vector(tables, term, vector);
    }
    vector_zero(count_cells(coding), tables->cells);
    vector_zero(count_margin_sums(coding), tables->margins);
}
