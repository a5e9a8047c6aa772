#include "common/watch/curve.h"

#include <math.h>

static void halve(struct curve *curve)
{
    curve->count /= 2;
    for (size_t i = 0; i < curve->count; i++)
        curve->points[i] = curve->points[2 * i];
    curve->halvings++;
}

void curve_add(struct curve *curve, uint64_t fit, const Curvet__Progress *progress)
{
    if (fit != curve->fit)
        *curve = (struct curve){.fit = fit};
    if (progress->point == 0 || progress->point == curve->point || !isfinite(progress->objective) ||
        !isfinite(progress->grad_norm))
        return;
    curve->point = progress->point;
    curve->count -= curve->provisional;
    /* Peers that lose their token go back to a checkpoint. */
    while (curve->count > 0 && curve->points[curve->count - 1].passes > progress->passes)
        curve->count--;
    if (curve->count == CURVE_CAPACITY)
        halve(curve);
    curve->provisional = curve->offered++ % ((uint64_t)1 << curve->halvings) != 0;
    curve->points[curve->count++] =
        (struct curve_point){progress->seconds, progress->passes, progress->objective,
                             progress->grad_norm, progress->exact};
}
