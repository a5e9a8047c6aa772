#include "common/model/model_fields.h"

#include <math.h>
#include <stdint.h>
#include <string.h>

enum {
    /* Strings share blocks of this size, since an allocation for each would be several times as
     * large as a typical name. */
    STRING_BLOCK_BYTES = 1 << 14,
};

void reader_reject(struct reader *reader, const char *key, const char *wanted)
{
    if (!reader->failed)
        error_format(reader->error, ERROR_INPUT, "\"%s\" must be %s", key, wanted);
    reader->failed = true;
}

const json_t *field_of(struct reader *reader, const json_t *object, const char *key, json_type type,
                       const char *wanted)
{
    const json_t *value = json_object_get(object, key);
    if (value == NULL || json_is_null(value))
        return NULL;
    if (json_typeof(value) == type || (type == JSON_TRUE && json_is_false(value)))
        return value;
    reader_reject(reader, key, wanted);
    return NULL;
}

double field_number(struct reader *reader, const json_t *object, const char *key)
{
    const json_t *value = field_of(reader, object, key, JSON_REAL, "a number");
    return value != NULL ? json_real_value(value) : NAN;
}

size_t field_count(struct reader *reader, const json_t *object, const char *key)
{
    const double value = field_number(reader, object, key);
    if (value >= 0 && value < 0x1p64 && value == floor(value))
        return (size_t)value;
    if (!isnan(value))
        reader_reject(reader, key, "a whole number");
    return 0;
}

/* NULL if the value is not a string, or if the pool has failed. */
static char *copy_string(struct reader *reader, const json_t *value)
{
    if (!json_is_string(value))
        return NULL;
    const size_t size = json_string_length(value) + 1;
    if (reader->strings == NULL || size > reader->string_room) {
        reader->string_room = size > STRING_BLOCK_BYTES ? size : STRING_BLOCK_BYTES;
        if ((reader->strings = POOL_NEW(reader->pool, char, reader->string_room)) == NULL)
            return NULL;
    }
    char *text = memcpy(reader->strings, json_string_value(value), size);
    reader->strings += size;
    reader->string_room -= size;
    return text;
}

char *field_text(struct reader *reader, const json_t *object, const char *key, const char *absent)
{
    const json_t *value = field_of(reader, object, key, JSON_STRING, "a string");
    return value == NULL && absent != NULL ? pool_text(reader->pool, absent)
                                           : copy_string(reader, value);
}

char **field_texts(struct reader *reader, const json_t *object, const char *key, size_t *count)
{
    const json_t *array = field_of(reader, object, key, JSON_ARRAY, "a list of strings");
    const size_t size = json_array_size(array);
    char **list = size > 0 ? POOL_NEW(reader->pool, char *, size) : NULL;
    for (*count = 0; list != NULL && *count < size; ++*count) {
        const json_t *item = json_array_get(array, *count);
        if (!json_is_string(item)) {
            reader_reject(reader, key, "a list of strings");
            break;
        }
        list[*count] = copy_string(reader, item);
    }
    return list;
}

size_t list_length(const struct reader *reader, const json_t *value)
{
    const struct model_list *list = model_json_list(reader->json, value);
    return list != NULL ? list->count : SIZE_MAX;
}

void list_read(struct reader *reader, const json_t *value, double *values, size_t stride,
               const char *key, bool nullable)
{
    const struct model_list *list = model_json_list(reader->json, value);
    if (!model_lists_read(list, values, stride))
        reader_reject(reader, key, "made of numbers that do not overflow");
    for (size_t i = 0; !nullable && i < list->count; i++)
        if (isnan(values[i * stride]))
            reader_reject(reader, key, "made of numbers");
}

bool reader_ok(const struct reader *reader)
{
    return pool_check(reader->pool, reader->error) && !reader->failed;
}
