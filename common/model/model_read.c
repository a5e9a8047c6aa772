/* Reads the model file. Unknown fields are skipped, so that later releases may add some. */
#include "common/base/limits.h"
#include "common/design/formula.h"
#include "common/design/schema.h"
#include "common/linalg/vector.h"
#include "common/model/model.h"
#include "common/model/model_fields.h"
#include "common/table/input.h"
#include "common/table/region.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

#define DAMAGED "not a model file, or a damaged one"

enum {
    READ_BYTES = 1 << 18, /* makes the cost of each read negligible */
};

static struct roles *read_roles(struct reader *reader, const json_t *root)
{
    struct roles *roles = POOL_NEW(reader->pool, struct roles, 1);
    if (roles != NULL)
        *roles = (struct roles){field_text(reader, root, "label_column", ""),
                                field_text(reader, root, "weight_column", ""),
                                field_text(reader, root, "offset_column", "")};
    return roles;
}

static void read_column(struct reader *reader, const json_t *item, struct column *column)
{
    column->name = field_text(reader, item, "name", NULL);
    column->levels = field_texts(reader, item, "levels", &column->n_levels);
    const char *reference = field_text(reader, item, "reference", NULL);
    column->reference = reference != NULL;
    if (reference != NULL && !reader->pool->failed &&
        (column->n_levels == 0 || strcmp(reference, column->levels[0]) != 0))
        reader_reject(reader, "reference", "the first of the levels");
}

static void read_columns(struct reader *reader, const json_t *root, struct schema *schema)
{
    schema->feature_names = field_texts(reader, root, "features", &schema->n_feature_names);
    const json_t *list = field_of(reader, root, "columns", JSON_ARRAY, "a list");
    const bool listed = list != NULL;
    if (!listed && schema->n_feature_names == 0)
        return;
    /* Without "columns", each feature is a column of numbers. */
    const size_t count = listed ? json_array_size(list) : schema->n_feature_names;
    schema->columns = POOL_NEW(reader->pool, struct column, count);
    schema->roles = read_roles(reader, root);
    if (reader->pool->failed)
        return;
    for (size_t j = 0; j < count; j++) {
        struct column *column = &schema->columns[schema->n_columns++];
        if (listed)
            read_column(reader, json_array_get(list, j), column);
        else
            column->name = schema->feature_names[j];
    }
}

static uint64_t read_digest(struct reader *reader, const json_t *fit)
{
    const char *text = field_text(reader, fit, "rows_digest", NULL);
    const size_t digits = 2 * sizeof(uint64_t);
    if (text != NULL && (strlen(text) != digits || strspn(text, "0123456789abcdef") != digits))
        reader_reject(reader, "rows_digest", "16 hexadecimal digits");
    return text != NULL ? strtoull(text, NULL, 16) : 0;
}

static void read_formula(struct reader *reader, const json_t *root, struct schema *schema)
{
    const json_t *list = field_of(reader, root, "variables", JSON_ARRAY, "a list");
    const json_t *fit = field_of(reader, root, "fit", JSON_OBJECT, "an object");
    schema->feature_names = field_texts(reader, root, "features", &schema->n_feature_names);
    schema->roles = read_roles(reader, root);
    schema->formula = POOL_NEW(reader->pool, struct formula_schema, 1);
    struct column *variables = POOL_NEW(reader->pool, struct column, json_array_size(list));
    if (reader->pool->failed)
        return;
    *schema->formula = (struct formula_schema){
        .question = {field_text(reader, root, "formula", ""), field_text(reader, root, "where", ""),
                     field_text(reader, root, "rows_filter", ""), schema->roles->weight,
                     field_text(reader, root, "cluster_column", "")},
        .intercept = json_is_true(json_object_get(root, "has_intercept")),
        .variables = variables,
        .n_variables = json_array_size(list),
        .rows = field_count(reader, fit, "rows"),
        .dropped_rows = field_count(reader, fit, "dropped_rows"),
        .withholds_dropped = json_is_null(json_object_get(fit, "dropped_rows")),
        .rows_digest = read_digest(reader, fit),
    };
    for (size_t v = 0; v < json_array_size(list); v++)
        read_column(reader, json_array_get(list, v), &variables[v]);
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
    const double intercept = many ? 0 : field_number(reader, root, intercept_key);
    if (many && json_array_size(lists) != outputs)
        reader_reject(reader, key, "a list for each class");
    if (many && list_length(reader, intercepts) != outputs)
        reader_reject(reader, intercept_key, "a list with a number for each class");
    for (size_t k = 0; k < outputs; k++)
        if (list_length(reader, many ? json_array_get(lists, k) : lists) != features)
            reader_reject(reader, key, "a list with a number for each feature");
    double *values =
        reader->failed ? NULL : POOL_NEW(reader->pool, double, (features + 1) * outputs);
    if (values == NULL)
        return NULL;
    for (size_t k = 0; k < outputs; k++)
        list_read(reader, many ? json_array_get(lists, k) : lists, values + k, outputs, key,
                  nullable);
    if (many)
        list_read(reader, intercepts, values + features * outputs, 1, intercept_key, nullable);
    else if (isnan(values[features] = intercept) && !nullable)
        reader_reject(reader, intercept_key, "made of numbers");
    return values;
}

static void read_run(struct reader *reader, const json_t *root, struct model_run *run)
{
    const json_t *fit = field_of(reader, root, "fit", JSON_OBJECT, "an object");
    const json_t *converged = field_of(reader, fit, "converged", JSON_TRUE, "true or false");
    run->converged = json_is_true(converged);
    run->secure = json_is_true(json_object_get(fit, "secure"));
    run->method = field_text(reader, fit, "method", "unknown");
    run->topology = field_text(reader, fit, "topology", "unknown");
    run->stopped = field_text(reader, fit, "stopped", NULL);
    run->rows = field_count(reader, fit, "rows");
    run->updates = field_count(reader, fit, "updates");
    run->messages = field_count(reader, fit, "messages");
    run->bytes = field_count(reader, fit, "bytes");
    run->objective = field_number(reader, fit, "objective");
    run->grad_norm = field_number(reader, fit, "grad_norm");
    run->passes = field_number(reader, fit, "passes");
    run->check_passes = field_number(reader, fit, "check_passes");
    run->seconds = field_number(reader, fit, "seconds");
    run->omitted = (const char *const *)field_texts(reader, fit, "omitted", &run->omitted_count);
}

static const double *read_covariance(struct reader *reader, const json_t *root,
                                     const struct model *model)
{
    const json_t *lines = field_of(reader, root, "covariance", JSON_ARRAY, "a list of rows");
    const size_t side = ((size_t)model->schema->features + model->intercept) * model->outputs;
    if (lines == NULL)
        return NULL;
    bool square = json_array_size(lines) == side;
    for (size_t i = 0; square && i < side; i++)
        square = list_length(reader, json_array_get(lines, i)) == side;
    if (!square || model->inference.std_errors == NULL) {
        reader_reject(reader, "covariance", "a row and a column for each standard error");
        return NULL;
    }
    double *triangle = POOL_NEW(reader->pool, double, triangle_size(side));
    double *line = POOL_NEW(reader->pool, double, side);
    for (size_t i = 0; i < side && !reader->pool->failed; i++) {
        list_read(reader, json_array_get(lines, i), line, 1, "covariance", true);
        for (size_t j = 0; j < side; j++) {
            const size_t row = model_coefficient_at(model, i),
                         column = model_coefficient_at(model, j);
            if (column <= row && !isnan(line[j]))
                triangle[triangle_index(row, column)] = line[j];
        }
    }
    return triangle;
}

static void read_inference(struct reader *reader, const json_t *root, struct model *model)
{
    const json_t *object = field_of(reader, root, "inference", JSON_OBJECT, "an object");
    struct model_inference *inference = &model->inference;
    if (field_of(reader, root, "std_errors", JSON_ARRAY, "a list") != NULL)
        inference->std_errors =
            read_parameters(reader, root, model, "std_errors", "intercept_std_error", true);
    inference->dispersion = field_number(reader, object, "dispersion");
    inference->deviance = field_number(reader, object, "deviance");
    inference->log_likelihood = field_number(reader, object, "log_likelihood");
    inference->aic = field_number(reader, object, "aic");
    inference->weight = field_number(reader, object, "weight");
    inference->parameters = field_number(reader, object, "parameters");
    inference->null_deviance = field_number(reader, object, "null_deviance");
    inference->df_residual = field_number(reader, object, "df_residual");
    inference->clusters = field_number(reader, object, "clusters");
    inference->events = field_number(reader, object, "events");
    inference->theta_std_error = field_number(reader, object, "theta_std_error");
    inference->vcov = field_text(reader, object, "vcov", NULL);
    inference->covariance = read_covariance(reader, root, model);
}

static void read_cv(struct reader *reader, const json_t *root, struct model_cv *cv)
{
    const json_t *object = field_of(reader, root, "cv", JSON_OBJECT, "an object");
    const json_t *curve = field_of(reader, object, "curve", JSON_ARRAY, "a list");
    struct model_cv_point *points =
        POOL_NEW(reader->pool, struct model_cv_point, json_array_size(curve));
    *cv = (struct model_cv){field_count(reader, object, "folds"), json_array_size(curve), points};
    for (size_t i = 0; points != NULL && i < cv->count; i++) {
        const json_t *point = json_array_get(curve, i);
        points[i].l2 = field_number(reader, point, "l2");
        points[i].l1 = field_number(reader, point, "l1");
        points[i].loss = field_number(reader, point, "loss");
        points[i].std_error = field_number(reader, point, "std_error");
    }
}

static bool read_schema(struct reader *reader, const json_t *root, struct model *model)
{
    struct schema *schema = POOL_NEW(reader->pool, struct schema, 1);
    if (schema == NULL)
        return error_no_memory(reader->error);
    const bool many = model->loss->labels == LABELS_MANY;
    const json_t *coef = json_object_get(root, "coef");
    const size_t features = list_length(reader, many ? json_array_get(coef, 0) : coef);
    if (features == SIZE_MAX)
        reader_reject(reader, "coef",
                      many ? "a list of numbers for each class" : "a list of numbers");
    const double base = field_number(reader, root, "index_base");
    if (base != 0 && base != 1 && !isnan(base))
        reader_reject(reader, "index_base", "0 or 1");
    schema->index_base = base != 0;
    schema->features = features < UINT32_MAX ? (uint32_t)features : UINT32_MAX;
    schema->classes = field_texts(reader, root, "classes", &schema->n_classes);
    if (field_of(reader, root, "formula", JSON_STRING, "a string") != NULL)
        read_formula(reader, root, schema);
    else
        read_columns(reader, root, schema);
    model->schema = schema;
    model->outputs = many ? schema->n_classes : 1;
    return reader_ok(reader) &&
           schema_validate(schema, loss_label_spec(model->loss), reader->error);
}

static bool read_loss(struct reader *reader, const json_t *root, struct model *model)
{
    const char *name = json_string_value(json_object_get(root, "loss"));
    const char *link = field_text(reader, root, "link", NULL);
    const char *formula = field_text(reader, root, "formula", NULL);
    struct formula_outline outline = {OUTCOME_PLAIN, true};
    const struct loss *loss = name != NULL ? loss_find(name) : NULL;
    if (loss == NULL)
        return error_input(reader->error, "unknown loss \"%.40s\"", name != NULL ? name : "");
    if (!reader_ok(reader) ||
        (formula != NULL && !formula_outline(formula, &outline, reader->error)))
        return false;
    model->loss = loss->link_name != NULL ? loss_binomial(link != NULL ? link : loss->link_name,
                                                          outline.outcome == OUTCOME_CBIND)
                  : link == NULL ? loss
                                 : NULL;
    if (model->loss == NULL)
        return error_input(reader->error, "the loss %s has no link \"%.40s\"", name, link);
    if (loss->labels == LABELS_SURVIVAL && formula == NULL)
        reader_reject(reader, "formula", "given for Cox's loss");
    if (loss->parameter == PARAMETER_POWER) {
        model->parameter = field_number(reader, root, "power");
        if (!(model->parameter > 1 && model->parameter < 2))
            reader_reject(reader, "power", "between 1 and 2");
    } else if (loss->parameter == PARAMETER_THETA) {
        model->parameter = field_number(reader, json_object_get(root, "inference"), "theta");
        if (!(model->parameter > 0))
            reader_reject(reader, "theta", "above 0");
    }
    return true;
}

static bool read_model(struct reader *reader, const json_t *root, struct model *model)
{
    const char *format = json_string_value(json_object_get(root, "format"));
    if (format == NULL || strcmp(format, MODEL_FORMAT) != 0)
        return error_input(reader->error, "not a model file: \"format\" is not \"%s\"",
                           MODEL_FORMAT);
    const size_t version = field_count(reader, root, "version");
    if (version > MODEL_VERSION)
        return error_input(reader->error,
                           "the model has format version %zu, and this curvet reads up to %d; "
                           "upgrade curvet",
                           version, MODEL_VERSION);
    if (version == 0)
        reader_reject(reader, "version", "a whole number from 1");
    *model = (struct model){0};
    if (!read_loss(reader, root, model))
        return false;
    if (!read_schema(reader, root, model))
        return false;
    model->l2 = field_number(reader, root, "l2");
    model->l1 = field_number(reader, root, "l1");
    if (model->l2 < 0 || model->l1 < 0)
        reader_reject(reader, model->l2 < 0 ? "l2" : "l1", "0 or more");
    model->balanced = field_of(reader, root, "class_weight", JSON_STRING, "a string") != NULL;
    const char *reference = field_text(reader, root, "reference_class", NULL);
    model->reference_class = reference != NULL;
    if (reference != NULL &&
        (model->outputs < 2 || strcmp(reference, model->schema->classes[0]) != 0))
        reader_reject(reader, "reference_class", "the first of a multinomial's classes");
    model->filters = (struct question){.where = field_text(reader, root, "where", ""),
                                       .rows = field_text(reader, root, "rows_filter", "")};
    model->theta = read_parameters(reader, root, model, "coef", "intercept", false);
    const json_t *stated = field_of(reader, root, "has_intercept", JSON_TRUE, "true or false");
    model->intercept = json_is_true(stated);
    for (size_t k = 0; model->theta != NULL && k < model->outputs; k++)
        model->intercept |= model->theta[model->schema->features * model->outputs + k] != 0;
    if (model->intercept && json_is_false(stated))
        reader_reject(reader, "intercept", "0 where \"has_intercept\" is false");
    if (model->schema->formula != NULL && model->intercept != model->schema->formula->intercept)
        reader_reject(reader, "intercept", "0 where the formula has none");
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
