#include "common/fit/progress.h"

#define LEAST_FRACTION 1e-9 /* less says nothing about the time left */

void progress_mark(struct progress *progress, double objective, double grad_norm, bool exact)
{
    progress->point++;
    progress->objective = objective;
    progress->grad_norm = grad_norm;
    progress->exact = exact;
}

void progress_set_fraction(struct progress *progress, double fraction)
{
    progress->fraction = fraction;
    progress->seconds_left =
        fraction > LEAST_FRACTION ? progress->seconds * (1 / fraction - 1) : -1;
}

void progress_resume(struct progress *progress, const struct progress *before)
{
    progress->passes = before->passes;
    progress->check_passes = before->check_passes;
    progress->seconds = before->seconds;
    progress->updates = before->updates;
    progress->messages = before->messages;
    progress->bytes = before->bytes;
}

void progress_archive(struct progress *progress, struct archive *archive)
{
    size_t *const counts[] = {&progress->point, &progress->updates, &progress->messages,
                              &progress->bytes};
    double *const numbers[] = {&progress->passes, &progress->check_passes, &progress->seconds,
                               &progress->objective, &progress->grad_norm};
    for (size_t i = 0; i < sizeof counts / sizeof *counts; i++)
        archive_count(archive, counts[i], ARCHIVE_ANY_COUNT);
    for (size_t i = 0; i < sizeof numbers / sizeof *numbers; i++)
        archive_finite(archive, numbers[i]);
    archive_flag(archive, &progress->exact);
}
