/* Writes the model file. docs/models.md describes it. The text is streamed, not built as a tree,
 * so that a million coefficients cost no memory and each has its shortest form. */
#include "common/model/model.h"
#include "common/table/number.h"

#include <jansson.h>
#include <math.h>
#include <stdlib.h>
#include <string.h>

static char *format_number(char *text, double value)
{
    return isfinite(value) ? number_print(text, value) : mempcpy(text, "null", 4);
}

/* `before` is the JSON that leads up to the value. */
static void put_number(FILE *stream, const char *before, double value)
{
    char text[NUMBER_CAPACITY];
    fprintf(stream, "%s%.*s", before, (int)(format_number(text, value) - text), text);
}

static void put_text(FILE *stream, const char *before, const char *text)
{
    fputs(before, stream);
    json_t *string = text != NULL ? json_string(text) : NULL;
    if (string != NULL)
        json_dumpf(string, stream, JSON_ENCODE_ANY);
    else
        fputs("null", stream);
    json_decref(string);
}

static void put_texts(FILE *stream, const char *before, const char *const *list, size_t count)
{
    fprintf(stream, "%s[", before);
    for (size_t i = 0; i < count; i++)
        put_text(stream, i > 0 ? ", " : "", list[i]);
    fputc(']', stream);
}

static void put_numbers(FILE *stream, const double *values, size_t count, size_t stride)
{
    char buffer[1 << 14];
    char *at = mempcpy(buffer, "[", 1);
    for (size_t j = 0; j < count; j++) {
        at = format_number(j > 0 ? mempcpy(at, ", ", 2) : at, values[j * stride]);
        if (at + NUMBER_CAPACITY + 4 > buffer + sizeof buffer) {
            fwrite(buffer, 1, (size_t)(at - buffer), stream);
            at = buffer;
        }
    }
    *at++ = ']';
    fwrite(buffer, 1, (size_t)(at - buffer), stream);
}

/* Values laid out as theta. `absent` stands for the intercept's if there is none. */
static void put_parameters(FILE *stream, const struct model *model, const double *values,
                           const char *name, const char *intercept_name, double absent)
{
    const bool many = model->loss->labels == LABELS_MANY;
    const size_t features = model->schema->features;
    fprintf(stream, ",\n  \"%s\": %s", name, many ? "[\n    " : "");
    for (size_t k = 0; k < model->outputs; k++) {
        fputs(k > 0 ? ",\n    " : "", stream);
        put_numbers(stream, values + k, features, model->outputs);
    }
    fprintf(stream, "%s,\n  \"%s\": %s", many ? "\n  ]" : "", intercept_name, many ? "[" : "");
    for (size_t k = 0; k < model->outputs; k++)
        put_number(stream, k > 0 ? ", " : "",
                   model->intercept ? values[features * model->outputs + k] : absent);
    fputs(many ? "]" : "", stream);
}

static void put_columns(FILE *stream, const struct schema *schema)
{
    const struct roles *roles = schema->roles;
    put_text(stream, ",\n  \"label_column\": ", roles->label);
    if (roles->weight[0] != '\0')
        put_text(stream, ",\n  \"weight_column\": ", roles->weight);
    if (roles->offset[0] != '\0')
        put_text(stream, ",\n  \"offset_column\": ", roles->offset);
    fputs(",\n  \"columns\": [", stream);
    for (size_t j = 0; j < schema->n_columns; j++) {
        const struct column *column = &schema->columns[j];
        put_text(stream, j > 0 ? ",\n    {\"name\": " : "\n    {\"name\": ", column->name);
        if (column->n_levels > 0)
            put_texts(stream, ", \"levels\": ", (const char *const *)column->levels,
                      column->n_levels);
        if (column->n_levels > 0 && column->reference)
            put_text(stream, ", \"reference\": ", column->levels[0]);
        fputc('}', stream);
    }
    put_texts(stream, "\n  ],\n  \"features\": ", (const char *const *)schema->feature_names,
              schema->n_feature_names);
}

static void put_inference(FILE *stream, const struct model *model)
{
    const struct model_inference *inference = &model->inference;
    put_parameters(stream, model, inference->std_errors, "std_errors", "intercept_std_error", NAN);
    put_number(stream, ",\n  \"inference\": {\"dispersion\": ", inference->dispersion);
    put_number(stream, ", \"deviance\": ", inference->deviance);
    put_number(stream, ", \"log_likelihood\": ", inference->log_likelihood);
    put_number(stream, ", \"aic\": ", inference->aic);
    put_number(stream, ", \"weight\": ", inference->weight);
    put_number(stream, ", \"parameters\": ", inference->parameters);
    fputc('}', stream);
}

static void put_cv(FILE *stream, const struct model_cv *cv)
{
    fprintf(stream, ",\n  \"cv\": {\"folds\": %zu, \"curve\": [", cv->folds);
    for (size_t i = 0; i < cv->count; i++) {
        put_number(stream, i > 0 ? ",\n    {\"l2\": " : "\n    {\"l2\": ", cv->points[i].l2);
        put_number(stream, ", \"l1\": ", cv->points[i].l1);
        put_number(stream, ", \"loss\": ", cv->points[i].loss);
        put_number(stream, ", \"std_error\": ", cv->points[i].std_error);
        fputc('}', stream);
    }
    fputs("\n  ]}", stream);
}

static void put_run(FILE *stream, const struct model_run *run)
{
    fprintf(stream, ",\n  \"fit\": {\n    \"converged\": %s", run->converged ? "true" : "false");
    if (run->stopped != NULL)
        put_text(stream, ",\n    \"stopped\": ", run->stopped);
    if (run->omitted_count > 0)
        put_texts(stream, ",\n    \"omitted\": ", run->omitted, run->omitted_count);
    put_text(stream, ",\n    \"method\": ", run->method);
    put_text(stream, ",\n    \"topology\": ", run->topology);
    fprintf(stream, ",\n    \"rows\": %zu", run->rows);
    put_number(stream, ",\n    \"objective\": ", run->objective);
    put_number(stream, ",\n    \"grad_norm\": ", run->grad_norm);
    put_number(stream, ",\n    \"passes\": ", run->passes);
    put_number(stream, ",\n    \"check_passes\": ", run->check_passes);
    fprintf(stream, ",\n    \"updates\": %zu,\n    \"messages\": %zu,\n    \"bytes\": %zu",
            run->updates, run->messages, run->bytes);
    put_number(stream, ",\n    \"seconds\": ", run->seconds);
    fputs("\n  }", stream);
}

static bool print_model(const struct model *model, FILE *stream, struct error *error)
{
    const struct schema *schema = model->schema;
    for (size_t i = 0; i < ((size_t)schema->features + model->intercept) * model->outputs; i++)
        if (!isfinite(model->theta[i]))
            return error_runtime(error, "the coefficients are not finite, so no model is written");
    fprintf(stream, "{\n  \"format\": \"%s\",\n  \"version\": %d", MODEL_FORMAT, MODEL_VERSION);
    put_text(stream, ",\n  \"loss\": ", model->loss->name);
    put_number(stream, ",\n  \"l2\": ", model->l2);
    put_number(stream, ",\n  \"l1\": ", model->l1);
    fprintf(stream, ",\n  \"has_intercept\": %s", model->intercept ? "true" : "false");
    if (model->balanced)
        put_text(stream, ",\n  \"class_weight\": ", "balanced");
    if (schema->n_classes > 0)
        put_texts(stream, ",\n  \"classes\": ", (const char *const *)schema->classes,
                  schema->n_classes);
    fprintf(stream, ",\n  \"index_base\": %u", schema->index_base);
    if (schema->roles != NULL)
        put_columns(stream, schema);
    put_parameters(stream, model, model->theta, "coef", "intercept", 0);
    if (model->inference.std_errors != NULL)
        put_inference(stream, model);
    if (model->cv.count > 0)
        put_cv(stream, &model->cv);
    put_run(stream, &model->run);
    fputs("\n}\n", stream);
    return true;
}

bool model_to_text(const struct model *model, struct pool *pool, char **text, struct error *error)
{
    char *buffer = NULL;
    size_t size = 0;
    FILE *stream = open_memstream(&buffer, &size);
    if (stream == NULL)
        return error_no_memory(error);
    bool ok = print_model(model, stream, error) && (!ferror(stream) || error_no_memory(error));
    if (fclose(stream) != 0 || (ok && (*text = POOL_NEW(pool, char, size + 1)) == NULL))
        ok = error_no_memory(error);
    if (ok)
        memcpy(*text, buffer, size);
    free(buffer);
    return ok;
}
