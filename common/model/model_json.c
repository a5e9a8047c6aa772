/* Jansson reads the text through a callback, in pieces, so that nothing is copied.
 *
 * Its lexer does not check that its token buffer grew: if that allocation fails, it drops a byte,
 * and then aborts or overruns (https://github.com/akheron/jansson/issues/362). The buffer never
 * shrinks, so the first piece opens a padding key that is longer than any real token. If memory
 * runs out there, the input ends before the closing quote, which Jansson handles safely. Otherwise
 * the buffer never has to grow again, and Jansson checks its other allocations. */
#include "common/model/model_json.h"

#include "common/base/c_locale.h"
#include "common/table/number.h"

#include <assert.h>
#include <errno.h>
#include <string.h>

enum {
    LOOKAHEAD_BYTES = 8, /* the lexer also buffers the character after a token */
};

/* In order. The last three repeat for each list of numbers. */
enum piece {
    PIECE_OPENING,
    PIECE_PADDING,
    PIECE_PADDING_END,
    PIECE_TEXT,
    PIECE_LIST_INDEX,
    PIECE_LINE_ENDS, /* those of the list, so that messages give true line numbers */
};

struct feed {
    const struct model_lists *lists;
    const char *text, *end; /* what has not yet become a piece */
    size_t list;            /* the next one */
    enum piece next;
    const char *bytes; /* the rest of the present piece; if NULL, it is `fill` repeated */
    char fill;
    size_t size;
    char index[NUMBER_CAPACITY + sizeof "[]"];
};

static void feed_bytes(struct feed *feed, const char *bytes, size_t size)
{
    feed->bytes = bytes;
    feed->size = size;
}

static void feed_repeated(struct feed *feed, char fill, size_t size)
{
    feed->fill = fill;
    feed_bytes(feed, NULL, size);
}

/* False at the end. */
static bool next_piece(struct feed *feed)
{
    const struct model_list *list =
        feed->list < feed->lists->count ? &feed->lists->lists[feed->list] : NULL;
    switch (feed->next) {
    case PIECE_OPENING:
        feed_bytes(feed, "{\"", strlen("{\""));
        break;
    case PIECE_PADDING:
        /* The buffer's size is a power of two, so an odd length leaves room for the quote. */
        feed_repeated(feed, '_', (feed->lists->longest_token + LOOKAHEAD_BYTES) | 1);
        break;
    case PIECE_PADDING_END:
        if (errno == ENOMEM)
            return false;
        feed_bytes(feed, "\":null,", strlen("\":null,"));
        break;
    case PIECE_TEXT:
        feed_bytes(feed, feed->text,
                   (size_t)((list != NULL ? list->begin : feed->end) - feed->text));
        break;
    case PIECE_LIST_INDEX:
        if (list == NULL)
            return false;
        feed_bytes(feed, feed->index,
                   (size_t)snprintf(feed->index, sizeof feed->index, "[%zu]", feed->list));
        break;
    case PIECE_LINE_ENDS:
        assert(list != NULL);
        feed_repeated(feed, '\n', list->line_ends);
        feed->text = list->end;
        feed->list++;
        break;
    }
    feed->next = feed->next == PIECE_LINE_ENDS ? PIECE_TEXT : feed->next + 1;
    return true;
}

/* Gives part of one piece, so Jansson has taken in all of a piece before the next is begun. */
static size_t read_feed(void *buffer, size_t room, void *context)
{
    struct feed *feed = context;
    while (feed->size == 0)
        if (!next_piece(feed))
            return 0;
    const size_t count = feed->size < room ? feed->size : room;
    feed->size -= count;
    if (feed->bytes == NULL) {
        memset(buffer, feed->fill, count);
    } else {
        memcpy(buffer, feed->bytes, count);
        feed->bytes += count;
    }
    return count;
}

static const char *skip_space(const char *at, const char *end, int *line_ends)
{
    for (; at < end && (*at == ' ' || *at == '\t' || *at == '\r' || *at == '\n'); at++)
        *line_ends += *at == '\n';
    return at;
}

bool model_json_parse(const char *text, size_t size, struct model_json *json, struct error *error)
{
    *json = (struct model_json){0};
    const char *end = text + size;
    int lines_before = 0;
    const char *brace = skip_space(text, end, &lines_before);
    if (brace == end || *brace != '{')
        return error_input(error, "it is not a JSON object");
    const char *first = skip_space(brace + 1, end, &lines_before);
    if (first < end && *first == '}')
        return error_input(error, "it is an empty JSON object");
    if (!model_lists_find(first, (size_t)(end - first), &json->lists, error))
        return false;
    struct feed feed = {.lists = &json->lists, .text = first, .end = end};
    json_error_t why;
    const locale_t previous = c_locale_enter();
    errno = 0;
    json->root = json_load_callback(read_feed, &feed,
                                    JSON_DECODE_INT_AS_REAL | JSON_REJECT_DUPLICATES, &why);
    /* Jansson's own error calls a failed allocation bad syntax, or is blank. */
    const bool no_memory = errno == ENOMEM;
    c_locale_leave(previous);
    if (json->root != NULL)
        return true;
    return no_memory ? error_no_memory(error)
                     : error_input(error, "line %d: %s", lines_before + why.line, why.text);
}

void model_json_release(struct model_json *json)
{
    json_decref(json->root);
    json->root = NULL;
    model_lists_release(&json->lists);
}

const struct model_list *model_json_list(const struct model_json *json, const json_t *value)
{
    static const struct model_list empty = {.begin = "[]"};
    if (json_is_array(value) && json_array_size(value) == 0)
        return &empty;
    /* Any array of one number in the text was itself replaced, so this one is an index. */
    if (json_array_size(value) != 1 || !json_is_real(json_array_get(value, 0)))
        return NULL;
    const size_t index = (size_t)json_real_value(json_array_get(value, 0));
    assert(index < json->lists.count);
    return &json->lists.lists[index];
}
