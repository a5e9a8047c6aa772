/* Has a server fit a model, and follows the fit to its end. */
#ifndef CURVET_OPERATIONS_SUBMISSION_H
#define CURVET_OPERATIONS_SUBMISSION_H

#include "common/fit/report.h"
#include "operations/client.h"
#include "operations/fit_flags.h"

/* Zero it before parsing. */
struct submission {
    struct client client;
    struct fit_flags fit;
    bool allow_missing, cancelled, announced;
    Curvet__Job job;
    struct report report;
    char waiting[1200]; /* the reason last logged */
};

extern const struct option_spec submission_specs[];

#define SUBMISSION_GROUPS(submission)                                                              \
    CLIENT_GROUPS(&(submission)->client), {"Lost workers", submission_specs, (submission)},        \
        REMOTE_FIT_GROUPS(&(submission)->fit)

/* Writes the model as the options say. An interrupt ends the fit at its best model. */
bool submission_run(struct submission *submission, struct invocation *call);

#endif
