/* A site's rows. They are loaded once, before the loss is known, and then bound to the schema of
 * each fit in turn (design/bind.h). Bad input is an ERROR_INPUT that names the file, the line and
 * the cause. */
#ifndef CURVET_TABLE_SHARD_H
#define CURVET_TABLE_SHARD_H

#include "common/base/log.h"
#include "common/base/options.h"
#include "common/base/team.h"
#include "common/table/frame.h"
#include "common/table/input.h"
#include "common/table/memory.h"
#include "common/table/summary.h"

/* How to read files: the targets of shard_option_specs. */
struct shard_options {
    const char *label, *weight, *offset, *ignore, *categorical;
    const char *missing;  /* the words for a missing value; NULL for the usual ones */
    const char *encoding; /* a name that iconv knows; NULL to detect it */
    bool drop_missing;
    enum shard_format {
        SHARD_FORMAT_AUTO,
        SHARD_FORMAT_LIBSVM,
        SHARD_FORMAT_CSV
    } format;
    enum shard_header {
        SHARD_HEADER_AUTO,
        SHARD_HEADER_YES,
        SHARD_HEADER_NO
    } header;
    enum shard_decimal {
        SHARD_DECIMAL_AUTO,
        SHARD_DECIMAL_POINT,
        SHARD_DECIMAL_COMMA
    } decimal;
};
extern const struct option_spec shard_option_specs[];

/* The columns that a file must have, when its rows are read for prediction. A view. */
struct shard_expected {
    const struct roles *roles;    /* NULL for LIBSVM. The label and the weight may be absent. */
    const struct column *columns; /* one with levels is read as text, and any other as numbers */
    size_t n_columns;
    bool class_labels; /* labels are names of classes, whatever they look like */
};

/* The rows that begin from `begin` in one file up to the offset `end` in the same or a later one.
 * `begin` is all zero, or where an earlier load left it: at the start of the next range. */
struct shard_range {
    size_t first_file, last_file;
    struct text_cursor begin;
    size_t end;
};

struct shard_source {
    const char *const *paths; /* read one after another; "-" is standard input */
    size_t path_count;
    /* Read in place of a file; the one path is then only its name. NULL for files. */
    const struct memory_table *memory;
    size_t part, parts; /* keep the part-th of `parts` consecutive parts; 0 parts keeps all */
    struct shard_options options;
    /* Loading fails if a level occurs in fewer rows than this. If a label does, the summary lists
     * no labels, so that a classification fit is refused. */
    size_t min_rows;
    /* For a worker or a peer: a rare level sets the summary's `rare_column` instead, and a name in
     * `columns` that a file lacks is an error and not a warning. */
    bool serves_others;
    const struct shard_expected *expected; /* NULL to fit: the options then give the roles */
    /* Load CSV into a frame alone, without roles. Nothing in a column is then an error until it is
     * used: see frame_check and shard_assign_roles. Columns in --ignore are not loaded, and a
     * column that only some files have is missing in the others. Not with `expected`. */
    bool all_columns;
    bool alone;          /* it is compared with no other shard, so a frame needs no fingerprint */
    const char *columns; /* "A,B": no other CSV column is loaded or named. NULL allows all. */
    /* In place of `parts`, for plain files; or NULL. The checks that need all of a file's rows are
     * then the caller's to make: see shard_index.h. */
    struct shard_range *range;
    size_t most_resident; /* as for input_limit_resident */
};

struct shard;

/* Parses on all of the team's threads, with a progress bar on `log`. A shard may have no rows.
 * The caller owns `*shard`, which is NULL on failure. */
bool shard_load(const struct shard_source *source, struct team *team, const struct log *log,
                struct shard **shard, struct error *error);

struct shard_files {
    bool plain;   /* all are regular files that need no decoding, and so can be read in ranges */
    bool csv;     /* if so: whether any is CSV */
    size_t bytes; /* and their total size */
};

/* Reads only the head of each regular file, and nothing of a pipe. */
bool shard_inspect(const struct shard_source *source, struct shard_files *files,
                   struct error *error);

/* Whether it was loaded from CSV with `all_columns`, even if it has been given roles since. */
bool shard_loaded_without_roles(const struct shard *shard);

/* Whether the shard has a label and features, and so a full summary, and can be bound. Only one
 * loaded from CSV with `all_columns` has not; its summary has just rows, a digest, the part and
 * the names in --ignore. */
bool shard_has_roles(const struct shard *shard);

/* Gives the shard the roles, rows, summary and log lines that loading without `all_columns` would
 * have, from memory, or fails as that would have. The message may quote a value, so it is for the
 * site's own log. Does nothing if there are roles already. The frame stays as it is, and on failure
 * so does the rest. Call it before shard_split, if at all: checks of a part see only its rows. */
bool shard_assign_roles(struct shard *shard, const struct log *log, struct error *error);

/* Replaces `*whole` by `count` shards of consecutive rows, as equal in rows as can be, without
 * copying the rows. Different parts may then be bound and destroyed from different threads. */
bool shard_split(struct shard **whole, size_t count, struct shard **parts, struct error *error);

void shard_destroy(struct shard **shard);

/* Owned by the shard. */
const struct summary *shard_summary(const struct shard *shard);

/* The shard's rows as typed columns, or NULL for LIBSVM or an empty file. Owned by the shard.
 * Without `all_columns` it has only the rows and columns that were kept. */
const struct frame *shard_frame(const struct shard *shard);

/* The line of its file on which a row begins, in a shard loaded whole. */
size_t shard_line(const struct shard *shard, size_t row);

#endif
