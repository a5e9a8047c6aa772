/* What a site notices about a question that only it can see, and the analyst should hear: a
 * compared text that it lacks or writes otherwise, and doubts about how its file was read.
 *
 *     cautions_find.c    at each site
 *     cautions_log.c     where the sites' answers meet
 *
 * A level in fewer than `min_rows` rows is treated throughout as if it were absent, so neither a
 * caution nor an error tells that there is one. */
#ifndef CURVET_DESIGN_CAUTIONS_H
#define CURVET_DESIGN_CAUTIONS_H

#include "common/base/log.h"
#include "common/design/question.h"

struct frame;

struct caution_rules {
    size_t min_rows;
    bool silent;       /* give only errors, and name no level in them */
    bool own_file;     /* the analyst has seen the warnings of the load */
    bool every_column; /* is used, and not only those that the question names */
};

/* Lists the cautions in `pool`. Any text of the question may be absent. Fails with ERROR_INPUT if
 * the site has a compared text only in another form, or if codes that differ would become one
 * level. */
bool cautions_find(const struct question *question, const struct frame *frame,
                   struct caution_rules rules, struct pool *pool, struct cautions *cautions,
                   struct error *error);

struct site_cautions {
    const char *site;
    struct cautions cautions;
};

/* Warns of each caution, but of an absent text only if every site lacks it. Kinds that it does not
 * know are passed over. Fails only if memory runs out. */
bool cautions_log(const struct site_cautions *sites, size_t count, const struct log *log,
                  struct error *error);

#endif
