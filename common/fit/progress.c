/* Where a fit stands, and a guess at how long it has left. */
#include "common/fit/coordination.h"

#include <math.h>

void progress_mark(struct coordinator *coordinator, double objective, double grad_norm, bool exact)
{
    Curvet__Progress *progress = &coordinator->progress;
    progress->point++;
    progress->objective = objective;
    progress->grad_norm = grad_norm;
    progress->exact = exact;
    coordinator->first_norm = fmax(coordinator->first_norm, grad_norm);
}

double progress_pass_limit(const struct coordinator *coordinator)
{
    const double given = coordinator->options.max_passes;
    return isnan(given) ? coordinator->method->max_passes : given;
}

/* The gradient's norm falls about evenly on a log scale, unless a limit comes first. */
static double fraction_done(const struct coordinator *coordinator)
{
    const struct fit_options *options = &coordinator->options;
    const Curvet__Progress *progress = &coordinator->progress;
    const struct path *path = &coordinator->path;
    double fraction = progress->seconds / options->max_seconds;
    if (coordinator->method == NULL)
        return 0;
    if (path->count > 0) {
        const size_t all = path->count * options->cv;
        const size_t done = path->chosen ? all : (coordinator->fold - 1) * path->count + path->at;
        return fmax(fraction, (double)done / (double)(all + 1));
    }
    const double first = coordinator->first_norm;
    const double target = isnan(options->tol) ? 1e-7 * first : fmax(options->tol, 1e-16 * first);
    if (first > target)
        fraction = fmax(fraction, log(first / progress->grad_norm) / log(first / target));
    return fmax(fraction, progress->passes / progress_pass_limit(coordinator));
}

const Curvet__Progress *coordinator_progress(struct coordinator *coordinator, double now)
{
    Curvet__Progress *progress = &coordinator->progress;
    const bool done = coordinator->stage == STAGE_DONE;
    if (!done)
        progress->seconds = now - coordinator->began;
    progress->fraction = done ? 1 : fmin(fraction_done(coordinator), 0.99);
    progress->seconds_left =
        progress->fraction > 1e-9 ? progress->seconds * (1 / progress->fraction - 1) : -1;
    progress->method = (char *)(coordinator->method != NULL ? coordinator->method->name : "");
    progress->sites = (uint32_t)coordinator->centre.sites;
    progress->stage = coordinator->stage_text;
    coordinator->stage_text[0] = '\0';
    if (coordinator->fold > 0)
        snprintf(coordinator->stage_text, sizeof coordinator->stage_text,
                 "fold %zu/%zu, penalty %zu/%zu", coordinator->fold, coordinator->options.cv,
                 coordinator->path.at + 1, coordinator->path.count);
    return progress;
}
