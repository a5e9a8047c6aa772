#include "common/site/audit_line.h"

#include "common/base/text.h"

#include <jansson.h>
#include <string.h>

/* A request's text comes from the network, and JSON takes only UTF-8. */
static json_t *text_to_json(const char *text, struct pool *pool)
{
    if (text == NULL || text_is_utf8(text))
        return json_string(text != NULL ? text : "");
    char *copy = pool_text(pool, text);
    if (copy != NULL)
        text_make_printable(copy);
    return json_string(copy);
}

struct line_writer {
    json_t *object;
    struct pool pool;
    bool failed;
};

static void put(struct line_writer *writer, const char *name, json_t *value)
{
    writer->failed |= json_object_set_new(writer->object, name, value) != 0;
}

static void put_text(struct line_writer *writer, const char *name, const char *text)
{
    put(writer, name, text_to_json(text, &writer->pool));
}

static void put_text_if_any(struct line_writer *writer, const char *name, const char *text)
{
    if (question_has(text))
        put_text(writer, name, text);
}

char *audit_line_format(const struct audit_entry *entry)
{
    struct line_writer writer = {.object = json_object()};
    put_text(&writer, "time", entry->time);
    put_text(&writer, "requester", entry->requester);
    put_text(&writer, "request", entry->request);
    put_text(&writer, "formula", entry->question.formula);
    put_text(&writer, "where", entry->question.where);
    put_text_if_any(&writer, "rows_of", entry->question.rows);
    put_text_if_any(&writer, "weight", entry->question.weight);
    put_text_if_any(&writer, "cluster", entry->question.cluster);
    put_text_if_any(&writer, "by", entry->by);
    put_text_if_any(&writer, "loss", entry->loss);
    json_t *columns = json_array();
    for (size_t j = 0; j < entry->n_columns; j++)
        writer.failed |=
            json_array_append_new(columns, text_to_json(entry->columns[j], &writer.pool)) != 0;
    put(&writer, "columns", columns);
    put(&writer, "rows", json_integer((json_int_t)entry->rows));
    put_text(&writer, "decision", entry->refused ? "refused" : "answered");
    put_text_if_any(&writer, "reason", entry->reason);
    put(&writer, "sums", json_integer((json_int_t)entry->sums));
    put(&writer, "bytes", json_integer((json_int_t)entry->bytes));
    put_text_if_any(&writer, "row_keys", entry->row_keys);
    char *line = writer.failed ? NULL : json_dumps(writer.object, JSON_COMPACT);
    json_decref(writer.object);
    pool_release(&writer.pool);
    return line;
}

static char *copy_text(const json_t *value, struct pool *pool)
{
    return pool_text(pool, json_is_string(value) ? json_string_value(value) : "");
}

static char *get_text(const json_t *object, const char *name, struct pool *pool)
{
    return copy_text(json_object_get(object, name), pool);
}

static size_t get_count(const json_t *object, const char *name)
{
    return (size_t)json_integer_value(json_object_get(object, name));
}

bool audit_line_parse(const char *line, size_t length, struct pool *pool, struct audit_entry *entry,
                      struct error *error)
{
    json_t *object = json_loadb(line, length, 0, NULL);
    const char *decision = json_string_value(json_object_get(object, "decision"));
    if (decision == NULL) {
        json_decref(object);
        return error_runtime(error, "the line is not an audit record");
    }
    const json_t *columns = json_object_get(object, "columns");
    *entry = (struct audit_entry){
        .time = get_text(object, "time", pool),
        .requester = get_text(object, "requester", pool),
        .request = get_text(object, "request", pool),
        .question = {get_text(object, "formula", pool), get_text(object, "where", pool),
                     get_text(object, "rows_of", pool), get_text(object, "weight", pool),
                     get_text(object, "cluster", pool)},
        .by = get_text(object, "by", pool),
        .loss = get_text(object, "loss", pool),
        .columns = POOL_NEW(pool, char *, json_array_size(columns)),
        .n_columns = json_array_size(columns),
        .rows = get_count(object, "rows"),
        .refused = strcmp(decision, "answered") != 0,
        .reason = get_text(object, "reason", pool),
        .sums = get_count(object, "sums"),
        .bytes = get_count(object, "bytes"),
        .row_keys = get_text(object, "row_keys", pool),
    };
    for (size_t j = 0; entry->columns != NULL && j < entry->n_columns; j++)
        entry->columns[j] = copy_text(json_array_get(columns, j), pool);
    json_decref(object);
    return pool_check(pool, error);
}
