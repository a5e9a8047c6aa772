/* The file behind --trace: a stream that warns of its first failed write at once, with the cause,
 * and that a resumed fit can continue. */
#ifndef CURVET_OPERATIONS_TRACE_FILE_H
#define CURVET_OPERATIONS_TRACE_FILE_H

#include "common/base/log.h"

/* Zero it before opening. It must not move while it is open. Pointers are borrowed. */
struct trace_file {
    FILE *stream; /* NULL unless it is open */
    const char *path;
    const struct log *log;
    int descriptor;
    bool failed; /* a write has failed, and later rows are discarded */
};

/* Leaves the file's contents as they are. The path "-" is standard output. */
bool trace_file_open(struct trace_file *trace, const char *path, const struct log *log,
                     struct error *error);

/* Call it before the first row. Replaces the contents by the header, unless `resumed` and the file
 * has that header; then it removes only an unfinished last line. */
void trace_file_begin(struct trace_file *trace, const char *header, bool resumed);

void trace_file_close(struct trace_file *trace);

#endif
