/* One run of an operation, for a command or for a call of the library: its options, its tables, and
 * where its results go. A function that takes one and returns false has set its `error`. */
#ifndef CURVET_OPERATIONS_INVOCATION_H
#define CURVET_OPERATIONS_INVOCATION_H

#include "common/base/cancellation.h"
#include "common/base/log.h"
#include "common/base/options.h"
#include "common/base/pool.h"
#include "operations/exit_status.h"

struct machine;
struct memory_table;

/* What the library knows of an operand. */
struct operand_table {
    const char *site;                  /* the value of .site; NULL to take it from the operand */
    const struct memory_table *memory; /* NULL if the operand is a file's path */
};

/* The caller releases the pool. Pointers are borrowed. */
struct invocation {
    const struct command *command; /* for cli/ alone; NULL in the library */
    const char *name;              /* of the command whose options these are */
    int argc;
    char **argv; /* what follows the command's name */
    bool reads_environment;
    struct pool pool;
    struct error error;
    enum exit_status status; /* for a run that returns true; EXIT_DONE unless something sets it */
    FILE *output;            /* for results that are text */
    /* Called just before each machine runs, for what will interrupt it. NULL on failure. */
    struct cancellation *(*arm_cancellation)(struct invocation *call);

    /* Filled by invocation_parse, though the library then gives its own operands. */
    struct log log;
    const char **operands;
    size_t operand_count;

    const struct operand_table *tables; /* one for each operand; or NULL if all are plain files */
    bool keeps_model;                   /* in `model`, and does not print it */
    const char *model;                  /* the JSON, in the pool; NULL until a fit has one */
};

/* The options that every operation has. */
struct general_options {
    const char *config;
    enum log_format {
        LOG_FORMAT_TEXT,
        LOG_FORMAT_JSON,
    } log_format;
    bool quiet, verbose, help;
};

enum {
    INVOCATION_MOST_GROUPS = 16, /* of options in one command; asserted */
};

/* The groups and then the general options, as a list. */
struct all_options {
    struct general_options general;
    struct option_group groups[INVOCATION_MOST_GROUPS + 2];
};

/* Fills the groups' targets from, in rising precedence: their defaults, the --config file, CURVET_*
 * variables and the arguments. Sets the log's format and threshold. `all` is filled even on
 * failure. */
bool invocation_parse(struct invocation *call, const struct option_group *groups,
                      struct all_options *all);

/* Warns of misspelt variables, and if OpenBLAS cannot be used. */
void invocation_warn(const struct invocation *call, const struct all_options *all);

static inline struct operand_table invocation_table(const struct invocation *call, size_t operand)
{
    return call->tables != NULL ? call->tables[operand] : (struct operand_table){0};
}

/* Takes a finished machine's outcome as the invocation's. False if that is a failure. */
bool invocation_conclude(struct invocation *call, const struct machine *machine);

#endif
