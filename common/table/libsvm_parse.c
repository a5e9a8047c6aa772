/* The grammar of LIBSVM lines, and the messages for malformed ones. */
#include "common/table/libsvm.h"

#include "common/base/limits.h"
#include "common/base/simd.h"
#include "common/table/number.h"
#include "common/table/region.h"

#include <assert.h>
#include <math.h>
#include <stdlib.h>

enum {
    SHOWN_TOKEN_BYTES = 40, /* in a message: more than any index:value needs */
    PLAIN_WAIT = 4,         /* chunks to skip after one that was not plain, as the next seldom is */
    MOST_PLAIN_BYTES = 1 << 22, /* beyond which the vector parser's lists take too much memory */
};

static bool is_blank(char c)
{
    return c == ' ' || c == '\t' || c == '\r';
}

static bool ends_token(char c)
{
    return is_blank(c) || c == '\n' || c == '#';
}

/* How much of a token a message shows. */
static int shown_length(const char *token)
{
    int length = 0;
    while (length < SHOWN_TOKEN_BYTES && !ends_token(token[length]))
        length++;
    return length;
}

static const char *why_not_a_number(const char *text)
{
    char *end;
    if (ends_token(*text))
        return "is missing";
    const double value = number_strtod(text, &end);
    if (end > text && ends_token(*end) && !isfinite(value))
        return isnan(value) ? "is NaN, not a finite number" : "is infinite, not a finite number";
    return *end == ',' ? "has a comma, where only a number with a decimal point may stand"
                       : "is not a number";
}

static const char *parse_label(const char *text, double *label, struct error *error)
{
    const char *end = number_parse(text, label);
    if (end != NULL && ends_token(*end)) {
        *label += 0.0; /* -0 is the label 0 */
        return end;
    }
    if (*text == '\0')
        error_format(error, ERROR_INPUT, "a zero byte: the file is damaged, or is not text");
    else if (memchr(text, ':', (size_t)shown_length(text)) != NULL)
        error_format(error, ERROR_INPUT, "the label is missing: the line begins with \"%.*s\"",
                     shown_length(text), text);
    else
        error_format(error, ERROR_INPUT, "the label \"%.*s\" %s", shown_length(text), text,
                     why_not_a_number(text));
    return NULL;
}

/* Any token after the label. Returns its end, or NULL. */
static const char *parse_entry(const char *token, struct libsvm_row *row, bool *sorted,
                               struct error *error)
{
    const bool query = *token == 'q' && strncmp(token, "qid:", 4) == 0;
    const char *digits = query ? token + 4 : token + (*token == '+');
    const char *at = digits;
    size_t index = 0;
    for (; number_is_digit(*at); at++)
        index = index <= LIMIT_FEATURES ? index * 10 + (size_t)(*at - '0') : index;
    if (query && at > digits && ends_token(*at))
        return at;
    if (query || at == digits || *at != ':') {
        error_format(error, ERROR_INPUT,
                     "\"%.*s\" is malformed; write index:value, with a whole index of 0 or more",
                     shown_length(token), token);
        return NULL;
    }
    if (index > LIMIT_FEATURES) {
        error_format(error, ERROR_INPUT,
                     "the index in \"%.*s\" is past the limit of %zu; renumber the features",
                     shown_length(token), token, LIMIT_FEATURES);
        return NULL;
    }
    const char *end = number_parse(at + 1, row->value);
    if (end == NULL || !ends_token(*end)) {
        error_format(error, ERROR_INPUT, "the value in \"%.*s\" %s", shown_length(token), token,
                     why_not_a_number(at + 1));
        return NULL;
    }
    *sorted &= (int64_t)index > row->previous;
    row->previous = (int64_t)index;
    row->digest += libsvm_digest(index, *row->value++);
    *row->index++ = (uint32_t)index - 1;
    return end;
}

struct entry {
    uint32_t index;
    double value;
};

static int by_index(const void *first, const void *second)
{
    const struct entry *a = first;
    const struct entry *b = second;
    return (a->index > b->index) - (a->index < b->index);
}

static bool sort_row(uint32_t *index, double *value, size_t count, struct error *error)
{
    struct entry *entries = malloc(count * sizeof *entries);
    if (entries == NULL)
        return error_no_memory(error);
    for (size_t k = 0; k < count; k++)
        entries[k] = (struct entry){index[k] + 1, value[k]};
    qsort(entries, count, sizeof *entries, by_index);
    bool ok = true;
    for (size_t k = 0; k < count && ok; k++) {
        index[k] = entries[k].index - 1;
        value[k] = entries[k].value;
        if (k > 0 && index[k] == index[k - 1])
            ok = error_input(error, "index %u is repeated; give each index once in a row",
                             entries[k].index);
    }
    free(entries);
    return ok;
}

/* From the label to the line feed or comment that ends the row, which is returned; or NULL. */
static const char *parse_row(const char *at, bool vectors, struct libsvm_block *block,
                             struct error *error)
{
    uint32_t *index = block->index + block->entries;
    double *value = block->value + block->entries;
    double *label = &block->label[block->rows];
    if ((at = parse_label(at, label, error)) == NULL)
        return NULL;
    struct libsvm_row row = {index, value, -1, 0};
    bool sorted = true;
    for (;;) {
        while (is_blank(*at))
            at++;
        if (*at == '\n' || *at == '#')
            break;
        const char *end = vectors ? libsvm_entries_avx2(at, &row) : at;
        if ((at = end > at ? end : parse_entry(at, &row, &sorted, error)) == NULL)
            return NULL;
    }
    const size_t count = (size_t)(row.index - index);
    if (!sorted && !sort_row(index, value, count, error))
        return NULL;
    libsvm_end_row(block, count, row.digest);
    return at;
}

static bool parse_lines(const char *text, size_t size, struct libsvm_block *block,
                        struct error *error)
{
    const bool vectors = simd_level() >= SIMD_AVX2;
    for (const char *at = text; at < text + size; at++, block->lines++) {
        /* Files joined with cat keep their byte-order marks, and DOS ends a file with Ctrl-Z. */
        if (*at == '\xef' && strncmp(at, "\xef\xbb\xbf", 3) == 0)
            at += 3;
        while (is_blank(*at) || *at == 0x1a)
            at++;
        if (*at != '\n' && *at != '#' && (at = parse_row(at, vectors, block, error)) == NULL)
            return false;
        if (*at == '#')
            at = rawmemchr(at, '\n');
    }
    block->ones = libsvm_all_ones(block->value, block->entries);
    return true;
}

static void clear_block(struct libsvm_block *block)
{
    block->rows = block->lines = block->entries = block->least_index = block->index_end = 0;
}

bool libsvm_parse(const char *text, size_t size, struct libsvm_block *block, struct error *error)
{
    assert(size > 0 && text[size - 1] == '\n');
    clear_block(block);
    /* The shortest row is "1\n", and the shortest entry " 1:1". Vector stores need spare room. */
    bool failed = false;
    REGION_GROW(block->end, size / 2 + 1, &failed);
    REGION_GROW(block->line, size / 2 + 1, &failed);
    REGION_GROW(block->digest, size / 2 + 1, &failed);
    REGION_GROW(block->label, size / 2 + 1, &failed);
    REGION_GROW(block->index, size / 4 + 16, &failed);
    REGION_GROW(block->value, size / 4 + 16, &failed);
    if (failed)
        return error_no_memory(error);
    if (block->plain_wait > 0) {
        block->plain_wait--;
    } else if (simd_level() >= SIMD_AVX512 && size <= MOST_PLAIN_BYTES) {
        if (libsvm_plain_avx512(text, size, block))
            return true;
        block->plain_wait = PLAIN_WAIT;
        clear_block(block);
    }
    return parse_lines(text, size, block, error);
}

void libsvm_block_release(struct libsvm_block *block)
{
    for (size_t i = 0; i < LIBSVM_MARK_LISTS; i++)
        region_free(block->marks[i]);
    region_free(block->end);
    region_free(block->line);
    region_free(block->digest);
    region_free(block->label);
    region_free(block->index);
    region_free(block->value);
}
