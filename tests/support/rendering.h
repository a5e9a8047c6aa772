/* Data files read, merged and bound as a fit would, and then rendered as text to compare:
 *   "a, city=Oslo; no, yes | -1: 0.5 1 | 1: 2 0"    features; classes | y: x ...
 * A row's weight and offset follow its y, as "*2" and "+0.5". LIBSVM features are "from 1".
 * A failure is rendered as "error: " and its message. All strings are scratch. */
#ifndef CURVET_TESTS_RENDERING_H
#define CURVET_TESTS_RENDERING_H

#include "common/design/bind.h"
#include "common/family/loss.h"

struct reading {
    struct shard_source source; /* without paths */
    const struct loss *loss;    /* logistic if NULL */
    bool reference_levels, no_intercept;
    bool one_shard;          /* else each file is a site, named a, b and so on */
    bool also_without_roles; /* requires the same result if roles are assigned after loading */
    size_t lanes;            /* of the team */
    size_t split;            /* the parts to split the first site into */
};

/* Each list ends with NULL. Texts are written to the files a, b and so on. */
const char *render_files(struct reading reading, const char *const *paths);
const char *render_texts(struct reading reading, const char *const *texts);
#define RENDER(reading, ...) render_texts(reading, (const char *[]){__VA_ARGS__, NULL})

/* What the last rendering logged. */
const char *rendering_log(void);

#endif
