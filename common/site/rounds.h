/* A site's answers to rounds, which are the same for every method. Each function fills the answer's
 * member for its kind, with arrays that lie in the workspace. For common/site only. */
#ifndef CURVET_SITE_ROUNDS_H
#define CURVET_SITE_ROUNDS_H

#include "common/site/workspace.h"

/* survey.c */
bool answer_survey(struct workspace *space, const struct request *request, struct answer *answer,
                   struct error *error);

/* evaluate.c */
bool answer_loss(struct workspace *space, const struct request *request, struct answer *answer,
                 struct error *error);
bool answer_evaluate(struct workspace *space, const struct request *request, struct answer *answer,
                     struct error *error);
bool answer_product(struct workspace *space, const struct request *request, struct answer *answer,
                    struct error *error);
bool answer_information(struct workspace *space, const struct request *request,
                        struct answer *answer, struct error *error);
bool answer_likelihood(struct workspace *space, const struct request *request,
                       struct answer *answer, struct error *error);

/* probe.c */
bool answer_probe(struct workspace *space, const struct request *request, struct answer *answer,
                  struct error *error);

#endif
