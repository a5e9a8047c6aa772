/* libcurvet fits regression models to tables in memory, and takes part in a curvet cluster.
 *
 * Options are those of the command that each function names, as a list that ends with NULL:
 *
 *     const char *options[] = {"formula=sick ~ age*sex", "vcov=HC0", "std-errors", NULL};
 *
 * NULL is an empty list. Arguments are borrowed until the call returns, unless it says otherwise.
 * The library installs no signal handler, never exits, and changes no setting of OpenBLAS. */
#ifndef CURVET_H
#define CURVET_H

#include <stddef.h>
#include <stdint.h>

#ifdef __cplusplus
extern "C" {
#endif

/* The release, such as "0.2.0". */
const char *curvet_version(void);

/* Later releases may add failures. */
enum curvet_status {
    CURVET_OK = 0,
    CURVET_UNCONVERGED = 1, /* the fit stopped short of its tolerance, and has a model */
    CURVET_BAD_INPUT = 2,   /* the options or the data must change, or a site refused */
    CURVET_NO_MEMORY = 3,
    CURVET_NETWORK = 4, /* another party cannot be reached, was lost, or refuses the key */
    CURVET_INTERRUPTED = 5,
    CURVET_FAILED = 6, /* for any other cause */
};

/* A context runs one call at a time, and holds its results until the next. Calls in different
 * contexts may run at once. */
struct curvet_context;

enum curvet_context_flag {
    CURVET_READ_ENVIRONMENT = 1, /* take options from CURVET_* variables too, as commands do */
    CURVET_LOG_TO_STDERR = 2,    /* log as commands do, and call no listener */
};

/* `flags` is 0 or a sum of the above. NULL if memory or file descriptors run out. */
struct curvet_context *curvet_context_create(unsigned flags);
void curvet_context_destroy(struct curvet_context *context); /* accepts NULL */

/* Why the last call did not return CURVET_OK; otherwise "". */
const char *curvet_message(const struct curvet_context *context);

/* The last call's text, in UTF-8, for the calls that have one; otherwise "". */
const char *curvet_output(const struct curvet_context *context);

/* A line of the log. A fit that takes over a second gives a "progress" event every second. */
struct curvet_event {
    const char *level; /* "debug", "info", "warning" or "error" */
    const char *name;
    const char *message;
    const char *json; /* the whole event, with its figures, as --log-format json writes it */
};

/* It is called from any of the library's threads, but from one at a time. The event lasts until it
 * returns. Of the context's functions it may call only curvet_cancel. */
typedef void curvet_listener(const struct curvet_event *event, void *user);

/* Without a listener, or with NULL, the log is discarded. */
void curvet_listen(struct curvet_context *context, curvet_listener *listener, void *user);

/* Does to the running call, or else to the next, what Ctrl-C does to its command: a fit ends at its
 * best model, if it has one, and a worker leaves. Safe from any thread and in a signal handler. */
void curvet_cancel(struct curvet_context *context);

/* A table says where a site's rows are. They are checked and copied by the call that uses it, so
 * that a site's options decide which columns are read. `name` is its value of .site, and stands for
 * it in messages. Each constructor returns NULL if memory runs out. */
struct curvet_table;

/* From the Arrow C stream interface. The table takes the stream over, even on failure, and marks
 * the caller's struct as released. Only one call can read it. */
struct ArrowArrayStream;
struct curvet_table *curvet_table_from_arrow(const char *name, struct ArrowArrayStream *stream);

/* From a CSV or LIBSVM file. With a NULL name, the file's name without its ending is used. */
struct curvet_table *curvet_table_from_file(const char *name, const char *path);

/* From a matrix, whose arrays are borrowed until the table is destroyed. It is fitted as LIBSVM
 * data is, without a formula. `values` holds one row after another. `labels` is NULL for rows that
 * are only to be predicted; `weights` and `offsets` are NULL if there are none. */
struct curvet_table *curvet_table_from_dense(const char *name, size_t rows, size_t columns,
                                             const double *values, const double *labels,
                                             const double *weights, const double *offsets);

/* The same for compressed sparse rows: row i has the entries from starts[i] up to starts[i + 1],
 * whose `indices` count from 0 and ascend. */
struct curvet_table *curvet_table_from_sparse(const char *name, size_t rows, size_t columns,
                                              const int64_t *starts, const int32_t *indices,
                                              const double *values, const double *labels,
                                              const double *weights, const double *offsets);

void curvet_table_destroy(struct curvet_table *table); /* accepts NULL */

/* A model never changes, so threads may share it. A call that gives one sets `*model` to NULL
 * unless it returns CURVET_OK or CURVET_UNCONVERGED. The caller destroys it. A call that is given
 * a NULL model returns CURVET_BAD_INPUT. */
struct curvet_model;

/* From the text of a model file. */
enum curvet_status curvet_model_read(struct curvet_context *context, const char *json,
                                     struct curvet_model **model);

/* The text of its model file, which lasts as long as the model. */
const char *curvet_model_json(const struct curvet_model *model);

void curvet_model_destroy(struct curvet_model *model); /* accepts NULL */

/* `curvet train`: fits a model to tables, each of which is a site. */
enum curvet_status curvet_fit(struct curvet_context *context, struct curvet_table *const *tables,
                              size_t count, const char *const *options,
                              struct curvet_model **model);

/* `curvet submit`: has a server fit a model to its workers' rows. */
enum curvet_status curvet_submit(struct curvet_context *context, const char *const *options,
                                 struct curvet_model **model);

/* `curvet worker`: works on a server's fits until it is dismissed or cancelled. With the option
 * "preview", it returns at once with the preview as its output. */
enum curvet_status curvet_serve(struct curvet_context *context, struct curvet_table *table,
                                const char *const *options);

/* `curvet describe`, of the tables or, if `count` is 0, of a server's workers. It has an output. */
enum curvet_status curvet_describe(struct curvet_context *context,
                                   struct curvet_table *const *tables, size_t count,
                                   const char *const *options);

/* `curvet compare`. It has an output. */
enum curvet_status curvet_compare(struct curvet_context *context, const struct curvet_model *first,
                                  const struct curvet_model *second, const char *const *options);

/* `curvet summary`. It has an output. */
enum curvet_status curvet_summary(struct curvet_context *context, const struct curvet_model *model,
                                  const char *const *options);

/* The summary's table as JSON in the output, with confidence limits at `level`, such as 0.95. */
enum curvet_status curvet_coefficients(struct curvet_context *context,
                                       const struct curvet_model *model, double level);

/* `curvet predict`. `*values` gets `*rows` rows of `*columns` numbers, which last until the
 * context's next call: the predicted mean, or the probability of the second of two classes, or for
 * a multinomial that of each class. The option "score" gives linear predictors instead. A row that
 * lacks a value that the formula uses gets NaN. A dense matrix must be as wide as the model. */
enum curvet_status curvet_predict(struct curvet_context *context, const struct curvet_model *model,
                                  struct curvet_table *table, const char *const *options,
                                  const double **values, size_t *rows, size_t *columns);

#ifdef __cplusplus
}
#endif

#endif
