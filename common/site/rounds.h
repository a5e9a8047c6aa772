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

/* likelihood.c */
bool answer_overdispersion(struct workspace *space, const struct request *request,
                           struct answer *answer, struct error *error);
bool answer_likelihood(struct workspace *space, const struct request *request,
                       struct answer *answer, struct error *error);

/* sandwich.c */
bool answer_sandwich(struct workspace *space, const struct request *request, struct answer *answer,
                     struct error *error);

/* survival.c: for Cox's loss, any request but a survey or a sandwich. */
bool answer_survival(struct workspace *space, const struct request *request, struct answer *answer,
                     struct error *error);
/* Evaluates the risk sets at a point. `offset` may be NULL. */
bool survival_evaluate(struct workspace *space, const double *point, const double *offset,
                       double *loss, struct error *error);

/* probe.c. A row has moved if its score changes by this share of the loss's separation_step. A
 * violation is measured against what the direction could do to the row, since a tiny step moves a
 * row that has one huge value. Less than the second share of that is put down to rounding. */
#define PROBE_MOVED_SHARE 0.5
#define PROBE_VIOLATION_SHARE 1e-4
bool answer_probe(struct workspace *space, const struct request *request, struct answer *answer,
                  struct error *error);

#endif
