/* Typed access to the fields of a model's JSON. Only the first error is kept: reading then goes on
 * with empty values, and reader_ok reports it. For common/model only. */
#ifndef CURVET_MODEL_MODEL_FIELDS_H
#define CURVET_MODEL_MODEL_FIELDS_H

#include "common/base/pool.h"
#include "common/model/model_json.h"

/* Set the first three, and zero the rest. What it reads lies in `pool`. */
struct reader {
    const struct model_json *json;
    struct pool *pool;
    struct error *error;
    bool failed;
    char *strings; /* the unused part of the latest block */
    size_t string_room;
};

/* Records that the field `key` must be `wanted`. */
void reader_reject(struct reader *reader, const char *key, const char *wanted);
bool reader_ok(const struct reader *reader);

/* NULL if the field is absent or null. A field of another type is rejected. JSON_TRUE stands for
 * either boolean. */
const json_t *field_of(struct reader *reader, const json_t *object, const char *key, json_type type,
                       const char *wanted);

/* An absent field gives NaN, 0, a copy of `absent` (which may be NULL), and no texts. */
double field_number(struct reader *reader, const json_t *object, const char *key);
size_t field_count(struct reader *reader, const json_t *object, const char *key);
char *field_text(struct reader *reader, const json_t *object, const char *key, const char *absent);
char **field_texts(struct reader *reader, const json_t *object, const char *key, size_t *count);

/* The length of a list of numbers, or SIZE_MAX if the value is not one. */
size_t list_length(const struct reader *reader, const json_t *value);
/* Stores such a list, of the field `key`, at values[0], values[stride] and so on. */
void list_read(struct reader *reader, const json_t *value, double *values, size_t stride,
               const char *key, bool nullable);

#endif
