#include "common/table/chunks.h"

#include "common/base/limits.h"
#include "common/table/libsvm.h"
#include "common/table/region.h"

#include <assert.h>

enum {
    CHUNK_BYTES = 1 << 17,       /* with its parsed form, within a core's own cache */
    SMALL_CHUNK_BYTES = 1 << 16, /* for a small range, where page faults on the buffers dominate */
    SMALL_RANGE_BYTES = 1 << 24, /* above this, those faults are a negligible part of the time */
    PROBE_BYTES = 1 << 12,       /* read to find a line end: one page, which holds most lines */
};

static bool line_too_long(struct error *error)
{
    return error_input(error,
                       "the line is longer than the limit of %zu MB; are its line ends lost?",
                       LIMIT_LINE_BYTES >> 20);
}

static bool make_room(struct chunk *chunk, size_t size, struct error *error)
{
    bool failed = false;
    REGION_GROW(chunk->buffer, size + 1 + (size_t)2 * LIBSVM_MARGIN, &failed);
    if (failed)
        return error_no_memory(error);
    chunk->text = chunk->buffer + LIBSVM_MARGIN;
    return true;
}

/* Advances an offset in a plain input to the start of a line. If no line starts within
 * LIMIT_LINE_BYTES, the offset is left beyond that limit, for the caller to report. */
static bool align_to_line(const struct chunks *chunks, size_t *offset, struct error *error)
{
    char probe[PROBE_BYTES];
    if (*offset == 0)
        return true;
    size_t at = *offset - 1;
    while (at < chunks->size && at < *offset + LIMIT_LINE_BYTES + 1) {
        const size_t size = chunks->size - at < sizeof probe ? chunks->size - at : sizeof probe;
        if (!input_read_at(chunks->input, at, probe, size, error))
            return false;
        const char *feed = memchr(probe, '\n', size);
        at += feed != NULL ? (size_t)(feed - probe) + 1 : size;
        if (feed != NULL)
            break;
    }
    *offset = at < chunks->size ? at : chunks->size;
    return true;
}

/* Reads a stream up to the first line that begins in the range. */
static bool skip_stream(struct chunks *chunks, struct error *error)
{
    if (chunks->next == 0)
        return true;
    if (!input_count_lines(chunks->input, --chunks->next, &chunks->lines_before, error))
        return false;
    char byte = 0;
    for (size_t got = 1; got > 0 && byte != '\n' && chunks->next < chunks->end; chunks->next++)
        if (!input_read(chunks->input, &byte, 1, &got, error))
            return false;
    chunks->lines_before++;
    return true;
}

bool chunks_open(struct chunks *chunks, struct input *input, size_t begin, size_t end,
                 struct error *error)
{
    *chunks = (struct chunks){.input = input, .next = begin, .end = end};
    const bool plain = input_is_plain(input);
    if (plain ? !input_measure(input, &chunks->size, error) ||
                    !align_to_line(chunks, &chunks->next, error)
              : !skip_stream(chunks, error))
        return false;
    if (plain && end > chunks->size)
        chunks->end = chunks->size;
    chunks->begin = chunks->next;
    return true;
}

void chunks_close(struct chunks *chunks)
{
    region_free(chunks->rest);
}

static bool claim_plain(struct chunks *chunks, struct chunk *chunk, struct error *error)
{
    const size_t step =
        chunks->end - chunks->begin < SMALL_RANGE_BYTES ? SMALL_CHUNK_BYTES : CHUNK_BYTES;
    const size_t target = chunks->end - chunks->next < step ? chunks->end : chunks->next + step;
    size_t end = target;
    if (!align_to_line(chunks, &end, error))
        return false;
    chunk->size = end - chunks->next;
    if (end - target <= LIMIT_LINE_BYTES)
        return true;
    /* The lines before the long one go first, so that it gets its true number. */
    if (!make_room(chunk, target - chunks->next, error) ||
        !input_read_at(chunks->input, chunks->next, chunk->text, target - chunks->next, error))
        return false;
    const char *feed = memrchr(chunk->text, '\n', target - chunks->next);
    chunk->too_long = feed == NULL;
    chunk->size = feed != NULL ? (size_t)(feed - chunk->text) + 1 : 0;
    return feed != NULL || line_too_long(error);
}

static bool claim_stream(struct chunks *chunks, struct chunk *chunk, struct error *error)
{
    size_t size = chunks->rest_size;
    if (!make_room(chunk, size, error))
        return false;
    if (size > 0)
        memcpy(chunk->text, chunks->rest, size);
    const char *feed = NULL;
    size_t got = CHUNK_BYTES;
    for (; feed == NULL && got == CHUNK_BYTES; size += got) {
        if ((chunk->too_long = size > LIMIT_LINE_BYTES))
            return line_too_long(error);
        if (!make_room(chunk, size + CHUNK_BYTES, error) ||
            !input_read(chunks->input, chunk->text + size, CHUNK_BYTES, &got, error))
            return false;
        feed = memrchr(chunk->text + size, '\n', got);
    }
    chunk->size = got == CHUNK_BYTES ? (size_t)(feed - chunk->text) + 1 : size;
    const size_t wanted = chunks->end - chunks->next;
    if (wanted < chunk->size && (feed = memchr(chunk->text + wanted - 1, '\n', size - wanted + 1)))
        chunk->size = (size_t)(feed - chunk->text) + 1;
    if (got < CHUNK_BYTES)
        chunks->end = chunks->next + chunk->size; /* a terminal would wait if read again */

    bool failed = false;
    chunks->rest_size = size - chunk->size;
    REGION_GROW(chunks->rest, chunks->rest_size, &failed);
    if (failed)
        return error_no_memory(error);
    memcpy(chunks->rest, chunk->text + chunk->size, chunks->rest_size);
    return true;
}

bool chunks_claim(struct chunks *chunks, struct chunk *chunk, struct error *error)
{
    chunk->size = 0;
    chunk->offset = chunks->next;
    if (chunks->next >= chunks->end)
        return true;
    const bool ok = input_is_plain(chunks->input) ? claim_plain(chunks, chunk, error)
                                                  : claim_stream(chunks, chunk, error);
    chunks->next = ok ? chunks->next + chunk->size : chunks->end;
    return ok;
}

bool chunks_fetch(const struct chunks *chunks, struct chunk *chunk, struct error *error)
{
    assert(chunk->size > 0);
    if (input_is_plain(chunks->input) &&
        (!make_room(chunk, chunk->size, error) ||
         !input_read_at(chunks->input, chunk->offset, chunk->text, chunk->size, error)))
        return false;
    if (chunk->text[chunk->size - 1] != '\n')
        chunk->text[chunk->size++] = '\n';
    memset(chunk->buffer, 0, LIBSVM_MARGIN);
    memset(chunk->text + chunk->size, 0, LIBSVM_MARGIN);
    return true;
}

double chunks_progress(const struct chunks *chunks)
{
    if (!input_is_plain(chunks->input) && chunks->end == SIZE_MAX)
        return input_progress(chunks->input);
    return chunks->next >= chunks->end
               ? 1
               : (double)(chunks->next - chunks->begin) / (double)(chunks->end - chunks->begin);
}
