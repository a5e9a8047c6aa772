/* With D the levels' diagonal, B their lines and C the border's triangle, the complement is
 * S = C - P'P, where P = D^(-1/2) B. */
#include "common/linalg/schur.h"

#include "common/linalg/blas.h"

#include <math.h>

enum {
    PANEL_LEVELS = 256 /* lines of P that are held at once: enough for the BLAS's full speed */
};

struct schur {
    size_t side, width; /* of the whole, and of the border */
    struct column_range levels;
    struct schur_system system;
    double *diagonal; /* A's, as it was factorised; 0 for an empty column */
    double *factor;   /* of S */
    double least_pivot;
    double *panel, *work;
};

struct schur *schur_create(size_t side, struct column_range levels, struct pool *pool)
{
    const size_t width = side - levels.count;
    struct schur *schur = POOL_NEW(pool, struct schur, 1);
    if (schur == NULL)
        return NULL;
    *schur = (struct schur){
        .side = side,
        .width = width,
        .levels = levels,
        .diagonal = POOL_NEW(pool, double, side),
        .factor = POOL_NEW(pool, double, (width * width)),
        .panel = POOL_NEW(pool, double, (PANEL_LEVELS * width)),
        .work = POOL_NEW(pool, double, width),
    };
    vector_setup();
    return pool->failed ? NULL : schur;
}

static size_t border_column(const struct schur *schur, size_t place)
{
    return place < schur->levels.first ? place : place + schur->levels.count;
}

static double pivot_of(const struct schur *schur, size_t column)
{
    return schur->diagonal[column] > 0 ? schur->diagonal[column] : 1;
}

static const double *line_of(const struct schur *schur, size_t level)
{
    return schur->system.matrix + level * (schur->width + 1);
}

/* Puts lines of P in the panel, from the level `first` on. Returns how many. */
static size_t fill_panel(const struct schur *schur, size_t first)
{
    const size_t left = schur->levels.count - first;
    const size_t count = left < PANEL_LEVELS ? left : PANEL_LEVELS;
    for (size_t i = 0; i < count; i++) {
        double *line = schur->panel + i * schur->width;
        vector_copy(schur->width, line_of(schur, first + i), line);
        vector_scale(schur->width,
                     schur->system.scale / sqrt(pivot_of(schur, schur->levels.first + first + i)),
                     line);
    }
    return count;
}

static bool factor_with(struct schur *schur, double jitter)
{
    const struct schur_system system = schur->system;
    const size_t width = schur->width;
    for (size_t j = 0; j < schur->side; j++) {
        const double entry = system.matrix[bordered_diagonal(schur->side, schur->levels, j)];
        schur->diagonal[j] =
            (fmax(entry, 0) * system.scale + (j < system.ridged ? system.ridge : 0)) * (1 + jitter);
    }
    const double *corner = system.matrix + bordered_corner(schur->side, schur->levels);
    for (size_t a = 0; a < width; a++) {
        for (size_t b = 0; b < a; b++)
            schur->factor[a * width + b] = corner[triangle_index(a, b)] * system.scale;
        schur->factor[a * width + a] = pivot_of(schur, border_column(schur, a));
    }
    for (size_t first = 0; width > 0 && first < schur->levels.count; first += PANEL_LEVELS)
        blas_dsyrk(fill_panel(schur, first), width, -1, schur->panel, schur->factor);
    if (!cholesky_factor(width, schur->factor))
        return false;
    schur->least_pivot = jitter > 0 ? 0 : 1;
    for (size_t a = 0; a < width; a++) {
        const double root = schur->factor[a * width + a];
        schur->least_pivot =
            fmin(schur->least_pivot, root * root / pivot_of(schur, border_column(schur, a)));
    }
    return true;
}

bool schur_factor(struct schur *schur, struct schur_system system)
{
    static const double jitters[] = {0, 1e-14, 1e-12, 1e-9, 1e-6, 1e-3, 1};
    schur->system = system;
    for (size_t i = 0; i < sizeof jitters / sizeof *jitters; i++)
        if (factor_with(schur, jitters[i]))
            return true;
    return false;
}

double schur_least_pivot(const struct schur *schur)
{
    return schur->least_pivot;
}

void schur_solve(const struct schur *schur, double *values)
{
    const size_t width = schur->width, first = schur->levels.first;
    const double scale = schur->system.scale;
    double *border = schur->work, *levels = values + first;
    for (size_t a = 0; a < width; a++)
        border[a] = values[border_column(schur, a)];
    for (size_t i = 0; i < schur->levels.count; i++)
        vector_add(width, -scale * levels[i] / pivot_of(schur, first + i), line_of(schur, i),
                   border);
    cholesky_solve(width, schur->factor, border);
    for (size_t i = 0; i < schur->levels.count; i++)
        levels[i] = (levels[i] - scale * vector_dot(width, line_of(schur, i), border)) /
                    pivot_of(schur, first + i);
    for (size_t a = 0; a < width; a++)
        values[border_column(schur, a)] = border[a];
}

/* With Z the border's columns of inverse(A), a level's column is (e - Z l) / d, from its unit
 * vector, its line of A and its entry of D. */
void schur_sandwich_diagonal(const struct schur *schur, const double *triangle, struct pool *pool,
                             double *diagonal)
{
    const size_t side = schur->side, width = schur->width;
    double *Z = POOL_NEW(pool, double, (width * side)),
           *MZ = POOL_NEW(pool, double, (width * side));
    double *ZMZ = POOL_NEW(pool, double, triangle_size(width));
    double *product = POOL_NEW(pool, double, width);
    if (pool->failed)
        return;
    for (size_t a = 0; a < width; a++) {
        Z[a * side + border_column(schur, a)] = 1;
        schur_solve(schur, Z + a * side);
        triangle_multiply(side, 1, triangle, Z + a * side, MZ + a * side);
        for (size_t b = 0; b <= a; b++)
            ZMZ[triangle_index(a, b)] = vector_dot(side, MZ + a * side, Z + b * side);
        diagonal[border_column(schur, a)] = ZMZ[triangle_index(a, a)];
    }
    const double scale = schur->system.scale;
    for (size_t i = 0, j = schur->levels.first; i < schur->levels.count; i++, j++) {
        for (size_t a = 0; a < width; a++)
            product[a] = -2 * MZ[a * side + j];
        if (width > 0)
            triangle_multiply(width, scale, ZMZ, line_of(schur, i), product);
        const double pivot = pivot_of(schur, j);
        diagonal[j] = (triangle[triangle_index(j, j)] +
                       scale * vector_dot(width, line_of(schur, i), product)) /
                      pivot / pivot;
    }
}

/* A level's entry is (1 + p' inverse(S) p) / d, from its line of P and its entry of D. */
bool schur_inverse_diagonal(struct schur *schur, double *diagonal)
{
    const size_t width = schur->width;
    for (size_t first = 0; first < schur->levels.count; first += PANEL_LEVELS) {
        const size_t count = fill_panel(schur, first);
        blas_trsm(BLAS_RIGHT, width, schur->factor, count, schur->panel);
        for (size_t i = 0, j = schur->levels.first + first; i < count; i++, j++) {
            const double *line = schur->panel + i * width;
            diagonal[j] = (1 + vector_dot(width, line, line)) / pivot_of(schur, j);
        }
    }
    if (!cholesky_inverse_diagonal(width, schur->factor, schur->work))
        return false;
    for (size_t a = 0; a < width; a++)
        diagonal[border_column(schur, a)] = schur->work[a];
    for (size_t j = 0; j < schur->side; j++)
        diagonal[j] = schur->diagonal[j] > 0 ? diagonal[j] : NAN;
    return true;
}
