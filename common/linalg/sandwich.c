#include "common/linalg/sandwich.h"

#include "common/linalg/blas.h"
#include "common/linalg/vector.h"

enum {
    TILE = 256 /* the side of a tile: unpacking one then costs little beside its product */
};

static size_t tile_length(size_t side, size_t start)
{
    return side - start < TILE ? side - start : TILE;
}

/* to = -(the symmetric matrix) * from. Both are side x width, in lines TILE entries apart. */
static void multiply_panel(size_t side, const double *triangle, size_t width, const double *from,
                           double *to, double *tile)
{
    vector_zero(side * TILE, to);
    for (size_t top = 0; top < side; top += TILE) {
        for (size_t left = 0; left < side; left += TILE) {
            const size_t rows = tile_length(side, top), columns = tile_length(side, left);
            for (size_t i = top; i < top + rows; i++)
                for (size_t j = left; j < left + columns; j++)
                    tile[(i - top) * TILE + j - left] =
                        triangle[j <= i ? triangle_index(i, j) : triangle_index(j, i)];
            blas_gemm((struct blas_product){columns, width, rows, TILE}, tile, from + top * TILE,
                      to + left * TILE);
        }
    }
}

/* It takes many columns at a time, since reading both triangles for each column is bound by memory
 * and several times slower. */
void sandwich_form(size_t side, const double *meat, double *square, struct pool *pool)
{
    double *bread = POOL_NEW(pool, double, triangle_size(side));
    double *panel = POOL_NEW(pool, double, (side * TILE));
    double *work = POOL_NEW(pool, double, (side * TILE));
    double *tile = POOL_NEW(pool, double, (tile_length(side, 0) * TILE));
    if (pool->failed)
        return;
    triangle_pack(side, square, bread);
    for (size_t left = 0; left < side; left += TILE) {
        const size_t width = tile_length(side, left);
        for (size_t i = 0; i < side; i++)
            vector_copy(width, square + i * side + left, panel + i * TILE);
        multiply_panel(side, meat, width, panel, work, tile);
        multiply_panel(side, bread, width, work, panel, tile); /* the two signs cancel */
        for (size_t i = 0; i < side; i++)
            vector_copy(width, panel + i * TILE, square + i * side + left);
    }
}
