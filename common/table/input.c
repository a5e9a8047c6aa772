#include "common/table/input.h"

#include "common/base/system.h"
#include "common/table/decompress.h"
#include "common/table/unicode.h"

#include <assert.h>
#include <errno.h>
#include <fcntl.h>
#include <iconv.h>
#include <limits.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

enum {
    BUFFER_BYTES = 1 << 16,    /* of each stage: the capacity of a pipe */
    HEAD_BYTES = 1 << 16,      /* read first, and enough for most files' first lines */
    MOST_HEAD_BYTES = 1 << 24, /* bounds the memory spent on a file with very long lines */
    HEAD_LINES = 20,           /* enough to see past a title and a header to several rows */
    MAGIC_BYTES = 64,          /* more than any signature or byte-order mark */
};

/* The text passes through three stages: the file, the decompressor and the converter to UTF-8. The
 * first bytes from each stage are read ahead to detect what follows, so each has a window of
 * pending bytes (`packed`, `encoded` and `text`) that is consumed before the stage is read again.
 */
struct input {
    const char *name;
    int descriptor;
    bool regular;
    size_t origin, size, taken; /* of a regular file: where we began, and bytes from there */
    struct decompressor *decompressor;
    struct unicode_encoding encoding;
    const char *stated_encoding; /* or NULL */
    iconv_t recoder;             /* from the stated encoding, if `recoding` */
    bool recoding;
    struct window recoded; /* its pending output */
    bool lone_returns;     /* lines end with a carriage return alone */
    size_t bom_size;       /* the length of the byte-order mark, as UTF-8 */
    struct window packed, encoded, text;
    char *head;
    size_t head_size;
    bool head_whole;
    size_t most_resident;
    char packed_buffer[BUFFER_BYTES], encoded_buffer[BUFFER_BYTES], recoded_buffer[BUFFER_BYTES];
};

/* Reports errno. A file that cannot be opened or read is bad input, which the user must replace. */
static bool file_failed(struct error *error)
{
    return errno == ENOMEM ? error_no_memory(error) : error_input(error, "%s", strerror(errno));
}

static bool is_converted(const struct input *input)
{
    return input->encoding.unit_bytes > 0;
}

static void drain(struct window *from, struct window *to)
{
    const size_t count = from->size < to->size ? from->size : to->size;
    memcpy(to->at, from->at, count);
    window_advance(from, count);
    window_advance(to, count);
}

static bool read_file(struct input *input, struct window *out, struct error *error)
{
    while (out->size > 0) {
        const ssize_t got = read(input->descriptor, out->at, out->size);
        if (got == 0)
            break;
        if (got < 0 && errno != EINTR)
            return file_failed(error);
        if (got > 0) {
            window_advance(out, (size_t)got);
            input->taken += (size_t)got;
        }
    }
    return true;
}

/* Tops up a window that lies in `buffer`, to `size` bytes if the source has them. */
static bool refill(struct input *input, struct window *window, char *buffer, size_t size,
                   bool (*source)(struct input *, struct window *, struct error *),
                   struct error *error)
{
    memmove(buffer, window->at, window->size);
    struct window room = {buffer + window->size, size - window->size};
    const bool ok = source(input, &room, error);
    *window = (struct window){buffer, size - room.size};
    return ok;
}

static bool read_unpacked(struct input *input, struct window *out, struct error *error)
{
    if (input->decompressor == NULL) {
        drain(&input->packed, out);
        return read_file(input, out, error);
    }
    while (out->size > 0) {
        if (input->packed.size == 0 &&
            !refill(input, &input->packed, input->packed_buffer, BUFFER_BYTES, read_file, error))
            return false;
        const bool ended = input->packed.size == 0;
        const size_t room = out->size;
        if (!decompressor_run(input->decompressor, &input->packed, out, error))
            return false;
        if (ended && out->size == room)
            break;
    }
    return true;
}

/* Refills `recoded`, which stays empty only at the end. */
static bool recode_more(struct input *input, struct error *error)
{
    struct window *in = &input->encoded;
    if (!refill(input, in, input->encoded_buffer, BUFFER_BYTES, read_unpacked, error))
        return false;
    struct window room = {input->recoded_buffer, BUFFER_BYTES};
    /* Without input, iconv gives up any character that it has held back. */
    const size_t result =
        iconv(input->recoder, in->size > 0 ? &in->at : NULL, &in->size, &room.at, &room.size);
    input->recoded = (struct window){input->recoded_buffer, BUFFER_BYTES - room.size};
    /* An error after some output recurs at the next call. A buffer of nothing but shifts between
     * character sets must not pass for the end. */
    const bool ended = result != (size_t)-1 && in->at < input->encoded_buffer + BUFFER_BYTES;
    return input->recoded.size > 0 || ended ||
           error_input(error, "the text is not valid %s; give another --encoding",
                       input->stated_encoding);
}

static bool read_recoded(struct input *input, struct window *out, struct error *error)
{
    for (drain(&input->recoded, out); out->size > 0; drain(&input->recoded, out)) {
        if (!recode_more(input, error))
            return false;
        if (input->recoded.size == 0)
            break;
    }
    return true;
}

/* With a converter, may leave up to three bytes of `out` unused before the end. */
static bool read_converted(struct input *input, struct window *out, struct error *error)
{
    struct window *in = &input->encoded;
    if (input->recoding)
        return read_recoded(input, out, error);
    if (!is_converted(input)) {
        drain(in, out);
        return read_unpacked(input, out, error);
    }
    for (;;) {
        const enum unicode_status status = unicode_convert(input->encoding, in, out);
        if (status == UNICODE_NEEDS_ROOM)
            return true;
        const size_t left = in->size;
        if (status == UNICODE_NEEDS_INPUT &&
            !refill(input, in, input->encoded_buffer, BUFFER_BYTES, read_unpacked, error))
            return false;
        if (in->size == left)
            return left == 0 || error_input(error, "the UTF-16 or UTF-32 text is damaged or "
                                                   "truncated; save the file again as UTF-8");
    }
}

static size_t count_byte(const char *text, size_t size, char byte)
{
    size_t count = 0;
    for (const char *end = text + size; (text = memchr(text, byte, (size_t)(end - text))); text++)
        count++;
    return count;
}

static size_t count_lone_returns(const char *text)
{
    size_t count = 0;
    for (; (text = strchr(text, '\r')) != NULL; text++)
        count += text[1] != '\n' && text[1] != '\r';
    return count;
}

static void replace_returns(char *text, size_t size)
{
    for (size_t i = 0; i < size; i++)
        if (text[i] == '\r')
            text[i] = '\n';
}

/* Reads enough lines to recognise the format by. */
static bool read_head(struct input *input, struct error *error)
{
    size_t size = 0;
    for (size_t capacity = HEAD_BYTES;; capacity *= 4) {
        char *grown = realloc(input->head, capacity + 1);
        if (grown == NULL)
            return error_no_memory(error);
        input->head = grown;
        struct window room = {grown + size, capacity - size};
        if (!read_converted(input, &room, error))
            return false;
        size = capacity - room.size;
        grown[size] = '\0';
        if (strlen(grown) < size || strncmp(grown, "PK\3\4", 4) == 0)
            return error_input(error, "this is not a text file; export a workbook or database as "
                                      "CSV, and unpack a zip or tar archive");
        input->head_whole = room.size >= UNICODE_MOST_BYTES;
        const size_t feeds = count_byte(grown, size, '\n');
        const size_t returns = count_lone_returns(grown);
        input->lone_returns = returns > feeds;
        if (input->head_whole || feeds + returns >= HEAD_LINES || capacity >= MOST_HEAD_BYTES)
            break;
    }
    if (input->lone_returns)
        replace_returns(input->head, size);
    input->bom_size = strncmp(input->head, "\xef\xbb\xbf", 3) == 0 ? 3 : 0;
    input->head_size = size - input->bom_size;
    input->text = (struct window){input->head + input->bom_size, input->head_size};
    return true;
}

static void close_recoder(struct input *input)
{
    if (input->recoding)
        iconv_close(input->recoder);
    input->recoding = false;
}

static bool open_recoder(struct input *input, struct error *error)
{
    close_recoder(input);
    if (input->stated_encoding == NULL || is_converted(input) ||
        (input->encoded.size >= 3 && memcmp(input->encoded.at, "\xef\xbb\xbf", 3) == 0))
        return true;
    input->recoded = (struct window){input->recoded_buffer, 0};
    input->recoder = iconv_open("UTF-8", input->stated_encoding);
    input->recoding = (intptr_t)input->recoder != -1;
    if (!input->recoding && errno != EINVAL)
        return file_failed(error);
    return input->recoding ||
           error_input(error, "--encoding: \"%.60s\" is unknown; `iconv --list` gives the names",
                       input->stated_encoding);
}

static bool begin_stages(struct input *input, struct error *error)
{
    input->taken = 0;
    input->packed = (struct window){input->packed_buffer, 0};
    input->encoded = (struct window){input->encoded_buffer, 0};
    if (!refill(input, &input->packed, input->packed_buffer, MAGIC_BYTES, read_file, error) ||
        !decompressor_create(input->packed.at, input->packed.size, &input->decompressor, error) ||
        !refill(input, &input->encoded, input->encoded_buffer, MAGIC_BYTES, read_unpacked, error))
        return false;
    input->encoding = unicode_detect(input->encoded.at, input->encoded.size);
    return open_recoder(input, error) && read_head(input, error);
}

static const char *temporary_folder(void)
{
    const char *folder = getenv("TMPDIR");
    return folder != NULL && folder[0] != '\0' ? folder : "/tmp";
}

static bool copy_failed(struct error *error)
{
    if (errno == ENOMEM)
        return error_no_memory(error);
    return error_system(error,
                        "cannot keep a temporary copy in %s: %s; set TMPDIR to another folder",
                        temporary_folder(), strerror(errno));
}

/* The descriptor of a new file with no name, or -1 with errno set. */
static int open_temporary(void)
{
    char path[PATH_MAX];
    if (snprintf(path, sizeof path, "%s/curvet-XXXXXX", temporary_folder()) >= PATH_MAX) {
        errno = ENAMETOOLONG;
        return -1;
    }
    const int descriptor = mkostemp(path, O_CLOEXEC);
    if (descriptor >= 0)
        unlink(path);
    return descriptor;
}

static bool write_copy(int copy, struct window part, struct error *error)
{
    while (part.size > 0) {
        const ssize_t written = write(copy, part.at, part.size);
        if (written < 0 && errno != EINTR)
            return copy_failed(error);
        window_advance(&part, written > 0 ? (size_t)written : 0);
    }
    return true;
}

/* Replaces a pipe by a temporary file with the same bytes. */
static bool spool(struct input *input, struct error *error)
{
    const int copy = open_temporary();
    if (copy < 0)
        return copy_failed(error);
    bool ok = true;
    struct window *part = &input->packed;
    do {
        *part = (struct window){input->packed_buffer, 0};
        ok = refill(input, part, input->packed_buffer, BUFFER_BYTES, read_file, error) &&
             write_copy(copy, *part, error);
    } while (ok && part->size == BUFFER_BYTES);
    close(input->descriptor);
    input->descriptor = copy;
    input->regular = true;
    input->size = input->taken;
    return ok && (lseek(copy, 0, SEEK_SET) == 0 || copy_failed(error));
}

static bool open_file(struct input *input, const char *path, bool measurable, struct error *error)
{
    const bool standard = strcmp(path, "-") == 0;
    input->name = input_path_name(path);
    input->descriptor =
        standard ? fcntl(STDIN_FILENO, F_DUPFD_CLOEXEC, 0) : open(path, O_RDONLY | O_CLOEXEC);
    struct stat status;
    if (input->descriptor < 0 || fstat(input->descriptor, &status) != 0)
        return file_failed(error);
    const off_t origin = lseek(input->descriptor, 0, SEEK_CUR);
    input->regular = S_ISREG(status.st_mode) && origin >= 0 && origin < status.st_size;
    if (input->regular) {
        input->origin = (size_t)origin;
        input->size = (size_t)(status.st_size - origin);
    }
    return (input->regular || !measurable || spool(input, error)) && begin_stages(input, error);
}

const char *input_path_name(const char *path)
{
    return strcmp(path, "-") == 0 ? "standard input" : path;
}

bool input_open(const char *path, bool measurable, struct input **input, struct error *error)
{
    return input_open_as(path, NULL, measurable, input, error);
}

bool input_open_as(const char *path, const char *encoding, bool measurable, struct input **input,
                   struct error *error)
{
    if ((*input = calloc(1, sizeof **input)) == NULL)
        return error_no_memory(error) || error_wrap(error, "%s", input_path_name(path));
    (*input)->stated_encoding = encoding;
    if (open_file(*input, path, measurable, error))
        return true;
    error_prefix(error, "%s", (*input)->name);
    input_close(input);
    return false;
}

void input_close(struct input **input)
{
    if (*input == NULL)
        return;
    decompressor_destroy(&(*input)->decompressor);
    close_recoder(*input);
    if ((*input)->descriptor >= 0)
        close((*input)->descriptor);
    free((*input)->head);
    free(*input);
    *input = NULL;
}

void input_limit_resident(struct input *input, size_t bytes)
{
    input->most_resident = bytes;
}

const char *input_name(const struct input *input)
{
    return input->name;
}

const char *input_head(const struct input *input, size_t *size, bool *whole)
{
    *size = input->head_size;
    *whole = input->head_whole;
    return input->head + input->bom_size;
}

bool input_is_plain(const struct input *input)
{
    return input->regular && input->decompressor == NULL && !is_converted(input) &&
           !input->recoding && !input->lone_returns;
}

bool input_read(struct input *input, char *buffer, size_t size, size_t *got, struct error *error)
{
    struct window out = {buffer, size};
    if (input->most_resident > 0 && system_resident_memory() > input->most_resident)
        return error_no_memory(error);
    drain(&input->text, &out);
    if (out.size > 0 && !input->head_whole && !read_converted(input, &out, error))
        return error_wrap(error, "%s", input->name);
    if (out.size > 0 && !input->head_whole && is_converted(input)) {
        /* The next character straddles the end of the buffer. The head, which has been consumed,
         * serves as a buffer for it. */
        input->text = (struct window){input->head, 0};
        if (!refill(input, &input->text, input->head, (size_t)2 * UNICODE_MOST_BYTES,
                    read_converted, error))
            return error_wrap(error, "%s", input->name);
        drain(&input->text, &out);
    }
    *got = size - out.size;
    if (input->lone_returns)
        replace_returns(buffer, *got);
    return true;
}

/* Passes over at most `limit` bytes. */
static bool skip_bytes(struct input *input, size_t limit, size_t *size, size_t *lines,
                       struct error *error)
{
    char buffer[BUFFER_BYTES];
    *size = *lines = 0;
    for (size_t got = 1; got > 0 && *size < limit; *size += got) {
        const size_t wanted = limit - *size < sizeof buffer ? limit - *size : sizeof buffer;
        if (!input_read(input, buffer, wanted, &got, error))
            return false;
        *lines += count_byte(buffer, got, '\n');
    }
    return true;
}

bool input_count_lines(struct input *input, size_t size, size_t *lines, struct error *error)
{
    size_t passed;
    return skip_bytes(input, size, &passed, lines, error);
}

bool input_skip(struct input *input, size_t size, struct error *error)
{
    size_t lines;
    if (!input_is_plain(input) || input->head_whole || size <= input->text.size)
        return input_count_lines(input, size, &lines, error);
    input->text.size = input->encoded.size = input->packed.size = 0;
    input->taken = input->bom_size + size;
    return lseek(input->descriptor, (off_t)(input->origin + input->taken), SEEK_SET) >= 0 ||
           file_failed(error) || error_wrap(error, "%s", input->name);
}

bool input_measure(struct input *input, size_t *size, struct error *error)
{
    if (input_is_plain(input)) {
        *size = input->size - input->bom_size;
        return true;
    }
    size_t lines;
    if (!skip_bytes(input, SIZE_MAX, size, &lines, error))
        return false;
    decompressor_destroy(&input->decompressor);
    if (lseek(input->descriptor, (off_t)input->origin, SEEK_SET) < 0)
        return file_failed(error) || error_wrap(error, "%s", input->name);
    return begin_stages(input, error) || error_wrap(error, "%s", input->name);
}

bool input_read_at(const struct input *input, size_t offset, char *buffer, size_t size,
                   struct error *error)
{
    assert(input_is_plain(input));
    for (size_t done = 0; done < size;) {
        const ssize_t got = pread(input->descriptor, buffer + done, size - done,
                                  (off_t)(input->origin + input->bom_size + offset + done));
        if (got == 0)
            return error_input(error, "%s: the file shrank while being read", input->name);
        if (got < 0 && errno != EINTR)
            return file_failed(error) || error_wrap(error, "%s", input->name);
        done += got > 0 ? (size_t)got : 0;
    }
    return true;
}

double input_progress(const struct input *input)
{
    return input->size > 0 ? (double)input->taken / (double)input->size : 0;
}
