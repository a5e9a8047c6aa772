#include "operations/trace_file.h"

#include <errno.h>
#include <fcntl.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

static void note_failure(struct trace_file *trace, int number)
{
    if (!trace->failed)
        log_warning(trace->log, "trace", "%s is incomplete: %s", trace->path, strerror(number));
    trace->failed = true;
}

/* A trace is not worth a fit, so the stream never fails. */
static ssize_t write_all(void *cookie, const char *data, size_t size)
{
    struct trace_file *trace = cookie;
    for (size_t done = 0; done < size && !trace->failed;) {
        const ssize_t written = write(trace->descriptor, data + done, size - done);
        if (written >= 0)
            done += (size_t)written;
        else if (errno != EINTR)
            note_failure(trace, errno);
    }
    return (ssize_t)size;
}

bool trace_file_open(struct trace_file *trace, const char *path, const struct log *log,
                     struct error *error)
{
    *trace = (struct trace_file){.path = path, .log = log};
    if (strcmp(path, "-") == 0) {
        trace->stream = stdout;
        return true;
    }
    trace->descriptor = open(path, O_WRONLY | O_CREAT | O_APPEND | O_CLOEXEC, 0666);
    if (trace->descriptor < 0)
        return error_errno(error, ERROR_INPUT, errno, "cannot write %s", path);
    trace->stream = fopencookie(trace, "w", (cookie_io_functions_t){.write = write_all});
    if (trace->stream != NULL)
        return true;
    close(trace->descriptor);
    return error_no_memory(error);
}

/* The size of the file's whole lines, or 0 if the first is not the header. */
static off_t measure_whole_lines(const char *path, const char *header)
{
    FILE *stream = fopen(path, "re");
    if (stream == NULL)
        return 0;
    char *line = NULL;
    size_t capacity = 0;
    off_t size = 0;
    for (ssize_t length; (length = getline(&line, &capacity, stream)) > 0; size += length) {
        if (line[length - 1] != '\n')
            break;
        line[length - 1] = '\0';
        if (size == 0 && strcmp(line, header) != 0)
            break;
    }
    free(line);
    fclose(stream);
    return size;
}

void trace_file_begin(struct trace_file *trace, const char *header, bool resumed)
{
    struct stat status;
    off_t kept = 0;
    if (trace->stream == NULL)
        return;
    if (trace->stream != stdout && fstat(trace->descriptor, &status) == 0 &&
        S_ISREG(status.st_mode)) {
        kept = resumed ? measure_whole_lines(trace->path, header) : 0;
        if (ftruncate(trace->descriptor, kept) != 0)
            note_failure(trace, errno);
    }
    if (kept == 0)
        fprintf(trace->stream, "%s\n", header);
}

void trace_file_close(struct trace_file *trace)
{
    if (trace->stream == NULL || trace->stream == stdout)
        return;
    fclose(trace->stream);
    if (close(trace->descriptor) != 0)
        note_failure(trace, errno);
    trace->stream = NULL;
}
