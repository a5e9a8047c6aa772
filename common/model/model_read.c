/* Reads the model file. Unknown fields are skipped, so that later releases may add some. */
#include "common/base/limits.h"
#include "common/design/schema.h"
#include "common/model/model.h"
#include "common/model/model_json.h"
#include "common/table/input.h"
#include "common/table/region.h"

#include <math.h>
#include <string.h>

#define DAMAGED "not a model file, or a damaged one"

enum {
    /* Strings share blocks of this size, since an allocation for each would be several times as
     * large as a typical name. */
    STRING_BLOCK_BYTES = 1 << 14,
    READ_BYTES = 1 << 18, /* makes the cost of each read negligible */
};

/* Only the first error is kept. Reading then continues with empty values, and reader_ok reports it.
 */
struct reader {
    const struct model_json *json;
    struct pool *pool;
    struct error *error;
    bool failed;
    char *strings; /* the unused part of the latest block */
    size_t string_room;
};

static void reject(struct reader *reader, const char *key, const char *wanted)
{
    if (!reader->failed)
        error_format(reader->error, ERROR_INPUT, "\"%s\" must be %s", key, wanted);
    reader->failed = true;
}

/* NULL if the field is absent or null. A field of another type is rejected. JSON_TRUE stands for
 * either boolean. */
static const json_t *get(struct reader *reader, const json_t *object, const char *key,
                         json_type type, const char *wanted)
{
    const json_t *value = json_object_get(object, key);
    if (value == NULL || json_is_null(value))
        return NULL;
    if (json_typeof(value) == type || (type == JSON_TRUE && json_is_false(value)))
        return value;
    reject(reader, key, wanted);
    return NULL;
}

static double get_number(struct reader *reader, const json_t *object, const char *key)
{
    const json_t *value = get(reader, object, key, JSON_REAL, "a number");
    return value != NULL ? json_real_value(value) : NAN;
}

static size_t get_count(struct reader *reader, const json_t *object, const char *key)
{
    const double value = get_number(reader, object, key);
    if (value >= 0 && value < 0x1p64 && value == floor(value))
        return (size_t)value;
    if (!isnan(value))
        reject(reader, key, "a whole number");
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

static char *get_text(struct reader *reader, const json_t *object, const char *key,
                      const char *absent)
{
    const json_t *value = get(reader, object, key, JSON_STRING, "a string");
    return value == NULL && absent != NULL ? pool_text(reader->pool, absent)
                                           : copy_string(reader, value);
}

static char **get_texts(struct reader *reader, const json_t *object, const char *key, size_t *count)
{
    const json_t *array = get(reader, object, key, JSON_ARRAY, "a list of strings");
    const size_t size = json_array_size(array);
    char **list = size > 0 ? POOL_NEW(reader->pool, char *, size) : NULL;
    for (*count = 0; list != NULL && *count < size; ++*count) {
        const json_t *item = json_array_get(array, *count);
        if (!json_is_string(item)) {
            reject(reader, key, "a list of strings");
            break;
        }
        list[*count] = copy_string(reader, item);
    }
    return list;
}

static void read_columns(struct reader *reader, const json_t *root, struct schema *schema)
{
    schema->feature_names = get_texts(reader, root, "features", &schema->n_feature_names);
    const json_t *list = get(reader, root, "columns", JSON_ARRAY, "a list");
    const bool listed = list != NULL;
    if (!listed && schema->n_feature_names == 0)
        return;
    /* Without "columns", each feature is a column of numbers. */
    const size_t count = listed ? json_array_size(list) : schema->n_feature_names;
    schema->columns = POOL_NEW(reader->pool, struct column, count);
    schema->roles = POOL_NEW(reader->pool, struct roles, 1);
    if (reader->pool->failed)
        return;
    schema->roles->label = get_text(reader, root, "label_column", "");
    schema->roles->weight = get_text(reader, root, "weight_column", "");
    schema->roles->offset = get_text(reader, root, "offset_column", "");
    for (size_t j = 0; j < count; j++) {
        const json_t *item = json_array_get(list, j);
        struct column *column = &schema->columns[schema->n_columns++];
        column->name = listed ? get_text(reader, item, "name", NULL) : schema->feature_names[j];
        column->levels = get_texts(reader, item, "levels", &column->n_levels);
        const char *reference = get_text(reader, item, "reference", NULL);
        column->reference = reference != NULL;
        if (reference != NULL && !reader->pool->failed &&
            (column->n_levels == 0 || strcmp(reference, column->levels[0]) != 0))
            reject(reader, "reference", "the first of the levels");
    }
}

/* SIZE_MAX if the value is not a list of numbers. */
static size_t count_numbers(const struct reader *reader, const json_t *value)
{
    const struct model_list *list = model_json_list(reader->json, value);
    return list != NULL ? list->count : SIZE_MAX;
}

static void read_numbers(struct reader *reader, const json_t *value, double *values, size_t stride,
                         const char *key, bool nullable)
{
    const struct model_list *list = model_json_list(reader->json, value);
    if (!model_lists_read(list, values, stride))
        reject(reader, key, "made of numbers that do not overflow");
    for (size_t i = 0; !nullable && i < list->count; i++)
        if (isnan(values[i * stride]))
            reject(reader, key, "made of numbers");
}

/* Values laid out as theta, with room for the intercept's in any case. */
static double *read_parameters(struct reader *reader, const json_t *root, const struct model *model,
                               const char *key, const char *intercept_key, bool nullable)
{
    const bool many = model->loss->labels == LABELS_MANY;
    const size_t features = model->schema->features;
    const size_t outputs = model->outputs;
    const json_t *lists = json_object_get(root, key);
    const json_t *intercepts = json_object_get(root, intercept_key);
    const double intercept = many ? 0 : get_number(reader, root, intercept_key);
    if (many && json_array_size(lists) != outputs)
        reject(reader, key, "a list for each class");
    if (many && count_numbers(reader, intercepts) != outputs)
        reject(reader, intercept_key, "a list with a number for each class");
    for (size_t k = 0; k < outputs; k++)
        if (count_numbers(reader, many ? json_array_get(lists, k) : lists) != features)
            reject(reader, key, "a list with a number for each feature");
    double *values =
        reader->failed ? NULL : POOL_NEW(reader->pool, double, (features + 1) * outputs);
    if (values == NULL)
        return NULL;
    for (size_t k = 0; k < outputs; k++)
        read_numbers(reader, many ? json_array_get(lists, k) : lists, values + k, outputs, key,
                     nullable);
    if (many)
        read_numbers(reader, intercepts, values + features * outputs, 1, intercept_key, nullable);
    else if (isnan(values[features] = intercept) && !nullable)
        reject(reader, intercept_key, "made of numbers");
    return values;
}

static void read_run(struct reader *reader, const json_t *root, struct model_run *run)
{
    const json_t *fit = get(reader, root, "fit", JSON_OBJECT, "an object");
    const json_t *converged = get(reader, fit, "converged", JSON_TRUE, "true or false");
    run->converged = json_is_true(converged);
    run->method = get_text(reader, fit, "method", "unknown");
    run->topology = get_text(reader, fit, "topology", "unknown");
    run->stopped = get_text(reader, fit, "stopped", NULL);
    run->rows = get_count(reader, fit, "rows");
    run->updates = get_count(reader, fit, "updates");
    run->messages = get_count(reader, fit, "messages");
    run->bytes = get_count(reader, fit, "bytes");
    run->objective = get_number(reader, fit, "objective");
    run->grad_norm = get_number(reader, fit, "grad_norm");
    run->passes = get_number(reader, fit, "passes");
    run->check_passes = get_number(reader, fit, "check_passes");
    run->seconds = get_number(reader, fit, "seconds");
    run->omitted = (const char *const *)get_texts(reader, fit, "omitted", &run->omitted_count);
}

static void read_inference(struct reader *reader, const json_t *root, struct model *model)
{
    const json_t *object = get(reader, root, "inference", JSON_OBJECT, "an object");
    struct model_inference *inference = &model->inference;
    if (get(reader, root, "std_errors", JSON_ARRAY, "a list") != NULL)
        inference->std_errors =
            read_parameters(reader, root, model, "std_errors", "intercept_std_error", true);
    inference->dispersion = get_number(reader, object, "dispersion");
    inference->deviance = get_number(reader, object, "deviance");
    inference->log_likelihood = get_number(reader, object, "log_likelihood");
    inference->aic = get_number(reader, object, "aic");
    inference->weight = get_number(reader, object, "weight");
    inference->parameters = get_number(reader, object, "parameters");
}

static void read_cv(struct reader *reader, const json_t *root, struct model_cv *cv)
{
    const json_t *object = get(reader, root, "cv", JSON_OBJECT, "an object");
    const json_t *curve = get(reader, object, "curve", JSON_ARRAY, "a list");
    struct model_cv_point *points =
        POOL_NEW(reader->pool, struct model_cv_point, json_array_size(curve));
    *cv = (struct model_cv){get_count(reader, object, "folds"), json_array_size(curve), points};
    for (size_t i = 0; points != NULL && i < cv->count; i++) {
        const json_t *point = json_array_get(curve, i);
        points[i].l2 = get_number(reader, point, "l2");
        points[i].l1 = get_number(reader, point, "l1");
        points[i].loss = get_number(reader, point, "loss");
        points[i].std_error = get_number(reader, point, "std_error");
    }
}

static bool reader_ok(const struct reader *reader)
{
    return pool_check(reader->pool, reader->error) && !reader->failed;
}

static bool read_schema(struct reader *reader, const json_t *root, struct model *model)
{
    struct schema *schema = POOL_NEW(reader->pool, struct schema, 1);
    if (schema == NULL)
        return error_no_memory(reader->error);
    const bool many = model->loss->labels == LABELS_MANY;
    const json_t *coef = json_object_get(root, "coef");
    const size_t features = count_numbers(reader, many ? json_array_get(coef, 0) : coef);
    if (features == SIZE_MAX)
        reject(reader, "coef", many ? "a list of numbers for each class" : "a list of numbers");
    const double base = get_number(reader, root, "index_base");
    if (base != 0 && base != 1 && !isnan(base))
        reject(reader, "index_base", "0 or 1");
    schema->index_base = base != 0;
    schema->features = features < UINT32_MAX ? (uint32_t)features : UINT32_MAX;
    schema->classes = get_texts(reader, root, "classes", &schema->n_classes);
    read_columns(reader, root, schema);
    model->schema = schema;
    model->outputs = many ? schema->n_classes : 1;
    return reader_ok(reader) &&
           schema_validate(schema, loss_label_spec(model->loss), reader->error);
}

static bool read_model(struct reader *reader, const json_t *root, struct model *model)
{
    const char *format = json_string_value(json_object_get(root, "format"));
    if (format == NULL || strcmp(format, MODEL_FORMAT) != 0)
        return error_input(reader->error, "not a model file: \"format\" is not \"%s\"",
                           MODEL_FORMAT);
    const size_t version = get_count(reader, root, "version");
    if (version > MODEL_VERSION)
        return error_input(reader->error,
                           "the model has format version %zu, and this curvet reads up to %d; "
                           "upgrade curvet",
                           version, MODEL_VERSION);
    if (version == 0)
        reject(reader, "version", "a whole number from 1");
    const char *loss = json_string_value(json_object_get(root, "loss"));
    *model = (struct model){.loss = loss != NULL ? loss_find(loss) : NULL};
    if (model->loss == NULL)
        return error_input(reader->error, "unknown loss \"%.40s\"", loss != NULL ? loss : "");
    if (!read_schema(reader, root, model))
        return false;
    model->l2 = get_number(reader, root, "l2");
    model->l1 = get_number(reader, root, "l1");
    if (model->l2 < 0 || model->l1 < 0)
        reject(reader, model->l2 < 0 ? "l2" : "l1", "0 or more");
    model->balanced = get(reader, root, "class_weight", JSON_STRING, "a string") != NULL;
    model->theta = read_parameters(reader, root, model, "coef", "intercept", false);
    const json_t *stated = get(reader, root, "has_intercept", JSON_TRUE, "true or false");
    model->intercept = json_is_true(stated);
    for (size_t k = 0; model->theta != NULL && k < model->outputs; k++)
        model->intercept |= model->theta[model->schema->features * model->outputs + k] != 0;
    if (model->intercept && json_is_false(stated))
        reject(reader, "intercept", "0 where \"has_intercept\" is false");
    read_run(reader, root, &model->run);
    read_inference(reader, root, model);
    read_cv(reader, root, &model->cv);
    return reader_ok(reader);
}

bool model_from_text(const char *text, size_t size, struct pool *pool, struct model *model,
                     struct error *error)
{
    struct model_json json;
    bool ok = model_json_parse(text, size, &json, error);
    if (!ok && error->kind == ERROR_INPUT)
        error_prefix(error, DAMAGED);
    ok = ok && read_model(&(struct reader){.json = &json, .pool = pool, .error = error}, json.root,
                          model);
    model_json_release(&json);
    return ok;
}

static bool read_text(struct input *input, char **text, size_t *size, struct error *error)
{
    size_t got;
    bool whole;
    const char *head = input_head(input, &got, &whole);
    if (head[strspn(head, " \t\r\n")] != '{')
        return error_input(error, "%s: not a model file, which is a JSON object",
                           input_name(input));
    for (got = READ_BYTES; got == READ_BYTES; *size += got) {
        bool failed = false;
        if (*size > LIMIT_MESSAGE_BYTES)
            return error_input(error, "%s: too large for a model", input_name(input));
        REGION_GROW(*text, *size + READ_BYTES, &failed);
        if (failed)
            return error_no_memory(error) || error_wrap(error, "%s", input_name(input));
        if (!input_read(input, *text + *size, READ_BYTES, &got, error))
            return false;
    }
    return true;
}

bool model_load(const char *path, struct pool *pool, struct model *model, struct error *error)
{
    struct input *input;
    if (!input_open(path, false, &input, error))
        return false;
    char *text = NULL;
    size_t size = 0;
    const bool ok =
        read_text(input, &text, &size, error) && (model_from_text(text, size, pool, model, error) ||
                                                  error_wrap(error, "%s", input_name(input)));
    region_free(text);
    input_close(&input);
    return ok;
}
