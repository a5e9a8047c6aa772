/* Writes the model file, which docs/models.md describes. The model is walked twice: first to bound
 * the length of the text, and then to write it into a single allocation. */
#include "common/base/text.h"
#include "common/linalg/vector.h"
#include "common/model/model.h"
#include "common/table/number.h"

#include <assert.h>
#include <inttypes.h>
#include <math.h>
#include <string.h>

struct writer {
    char *text; /* NULL while measuring */
    size_t size;
};

static void put_bytes(struct writer *writer, const char *bytes, size_t count)
{
    if (writer->text != NULL)
        memcpy(writer->text + writer->size, bytes, count);
    writer->size += count;
}

static inline void put(struct writer *writer, const char *json)
{
    put_bytes(writer, json, strlen(json));
}

/* Here and below, `before` is the JSON that leads up to the value. Measuring does not format a
 * number, which would double the time. Zeros, as the lasso leaves, are still measured exactly. */
static inline void put_number(struct writer *writer, const char *before, double value)
{
    put(writer, before);
    if (!isfinite(value))
        put(writer, "null");
    else if (writer->text != NULL)
        writer->size = (size_t)(number_print(writer->text + writer->size, value) - writer->text);
    else
        writer->size += value != 0 ? NUMBER_LONGEST : signbit(value) ? strlen("-0.0") : 1;
}

static void put_count(struct writer *writer, const char *before, size_t count)
{
    char digits[NUMBER_CAPACITY];
    put(writer, before);
    put_bytes(writer, digits, (size_t)(number_print_count(digits, count) - digits));
}

static void put_escape(struct writer *writer, char byte)
{
    static const char special[] = "\"\\\b\f\n\r\t";
    const char *found = strchr(special, byte);
    char escape[sizeof "\\u0000"];
    if (found != NULL)
        snprintf(escape, sizeof escape, "\\%c", "\"\\bfnrt"[found - special]);
    else
        snprintf(escape, sizeof escape, "\\u%04X", (unsigned char)byte);
    put(writer, escape);
}

/* Text that is absent or not UTF-8 is written as null. */
static void put_text(struct writer *writer, const char *before, const char *text)
{
    put(writer, before);
    if (text == NULL || !text_is_utf8(text)) {
        put(writer, "null");
        return;
    }
    put(writer, "\"");
    for (; *text != '\0'; text++) {
        if (*text == '"' || *text == '\\' || (unsigned char)*text < ' ')
            put_escape(writer, *text);
        else
            put_bytes(writer, text, 1);
    }
    put(writer, "\"");
}

static void put_texts(struct writer *writer, const char *before, const char *const *list,
                      size_t count)
{
    put(writer, before);
    put(writer, "[");
    for (size_t i = 0; i < count; i++)
        put_text(writer, i > 0 ? ", " : "", list[i]);
    put(writer, "]");
}

static void put_numbers(struct writer *writer, const double *values, size_t count, size_t stride)
{
    put(writer, "[");
    if (count > 0)
        put_number(writer, "", values[0]);
    for (size_t j = 1; j < count; j++)
        put_number(writer, ", ", values[j * stride]);
    put(writer, "]");
}

/* Values laid out as theta. `absent` stands for the intercept's if there is none. */
static void put_parameters(struct writer *writer, const struct model *model, const double *values,
                           const char *name, const char *intercept_name, double absent)
{
    const bool many = model->loss->labels == LABELS_MANY;
    const size_t features = model->schema->features;
    put_text(writer, ",\n  ", name);
    put(writer, many ? ": [\n    " : ": ");
    for (size_t k = 0; k < model->outputs; k++) {
        put(writer, k > 0 ? ",\n    " : "");
        put_numbers(writer, values + k, features, model->outputs);
    }
    put_text(writer, many ? "\n  ],\n  " : ",\n  ", intercept_name);
    put(writer, many ? ": [" : ": ");
    for (size_t k = 0; k < model->outputs; k++)
        put_number(writer, k > 0 ? ", " : "",
                   model->intercept ? values[features * model->outputs + k] : absent);
    put(writer, many ? "]" : "");
}

/* These two leave out a field that is empty. */
static void put_any_text(struct writer *writer, const char *before, const char *text)
{
    if (text != NULL && text[0] != '\0')
        put_text(writer, before, text);
}

static void put_any_number(struct writer *writer, const char *before, double value)
{
    if (!isnan(value))
        put_number(writer, before, value);
}

static void put_columns(struct writer *writer, const char *before, const struct column *columns,
                        size_t count)
{
    put(writer, before);
    put(writer, "[");
    for (size_t j = 0; j < count; j++) {
        const struct column *column = &columns[j];
        put_text(writer, j > 0 ? ",\n    {\"name\": " : "\n    {\"name\": ", column->name);
        if (column->n_levels > 0)
            put_texts(writer, ", \"levels\": ", (const char *const *)column->levels,
                      column->n_levels);
        if (column->n_levels > 0 && column->reference)
            put_text(writer, ", \"reference\": ", column->levels[0]);
        put(writer, "}");
    }
    put(writer, "\n  ]");
}

static void put_design(struct writer *writer, const struct schema *schema)
{
    const struct roles *roles = schema->roles;
    const struct formula_schema *formula = schema->formula;
    put_text(writer, ",\n  \"label_column\": ", roles->label);
    put_any_text(writer, ",\n  \"weight_column\": ", roles->weight);
    put_any_text(writer, ",\n  \"offset_column\": ", roles->offset);
    if (formula != NULL) {
        put_any_text(writer, ",\n  \"cluster_column\": ", formula->question.cluster);
        put_text(writer, ",\n  \"formula\": ", formula->question.formula);
        put_columns(writer, ",\n  \"variables\": ", formula->variables, formula->n_variables);
    } else {
        put_columns(writer, ",\n  \"columns\": ", schema->columns, schema->n_columns);
    }
    put_texts(writer, ",\n  \"features\": ", (const char *const *)schema->feature_names,
              schema->n_feature_names);
}

/* A coefficient with no standard error has nulls. */
static void put_covariance(struct writer *writer, const struct model *model)
{
    const struct model_inference *inference = &model->inference;
    const size_t side = ((size_t)model->schema->features + model->intercept) * model->outputs;
    put(writer, ",\n  \"covariance\": [");
    for (size_t i = 0; i < side; i++) {
        put(writer, i > 0 ? ",\n    [" : "\n    [");
        for (size_t j = 0; j < side; j++) {
            const size_t a = model_coefficient_at(model, i), b = model_coefficient_at(model, j);
            const bool known = !isnan(inference->std_errors[a] + inference->std_errors[b]);
            put_number(
                writer, j > 0 ? ", " : "",
                known ? inference->covariance[a > b ? triangle_index(a, b) : triangle_index(b, a)]
                      : NAN);
        }
        put(writer, "]");
    }
    put(writer, "\n  ]");
}

static void put_inference(struct writer *writer, const struct model *model)
{
    const struct model_inference *inference = &model->inference;
    put_parameters(writer, model, inference->std_errors, "std_errors", "intercept_std_error", NAN);
    if (inference->covariance != NULL)
        put_covariance(writer, model);
    put_number(writer, ",\n  \"inference\": {\"dispersion\": ", inference->dispersion);
    put_number(writer, ", \"deviance\": ", inference->deviance);
    put_number(writer, ", \"log_likelihood\": ", inference->log_likelihood);
    put_number(writer, ", \"aic\": ", inference->aic);
    put_number(writer, ", \"weight\": ", inference->weight);
    put_number(writer, ", \"parameters\": ", inference->parameters);
    put_any_number(writer, ",\n    \"null_deviance\": ", inference->null_deviance);
    put_any_number(writer, ", \"df_residual\": ", inference->df_residual);
    put_any_text(writer, ", \"vcov\": ", inference->vcov);
    put_any_number(writer, ", \"clusters\": ", inference->clusters);
    put_any_number(writer, ", \"events\": ", inference->events);
    if (model->loss->parameter == PARAMETER_THETA) {
        put_number(writer, ", \"theta\": ", model->parameter);
        put_number(writer, ", \"theta_std_error\": ", inference->theta_std_error);
    }
    put(writer, "}");
}

static void put_cv(struct writer *writer, const struct model_cv *cv)
{
    put_count(writer, ",\n  \"cv\": {\"folds\": ", cv->folds);
    put(writer, ", \"curve\": [");
    for (size_t i = 0; i < cv->count; i++) {
        put_number(writer, i > 0 ? ",\n    {\"l2\": " : "\n    {\"l2\": ", cv->points[i].l2);
        put_number(writer, ", \"l1\": ", cv->points[i].l1);
        put_number(writer, ", \"loss\": ", cv->points[i].loss);
        put_number(writer, ", \"std_error\": ", cv->points[i].std_error);
        put(writer, "}");
    }
    put(writer, "\n  ]}");
}

static void put_run(struct writer *writer, const struct model_run *run,
                    const struct formula_schema *formula)
{
    put(writer, ",\n  \"fit\": {\n    \"converged\": ");
    put(writer, run->converged ? "true" : "false");
    if (run->secure)
        put(writer, ",\n    \"secure\": true");
    if (run->stopped != NULL)
        put_text(writer, ",\n    \"stopped\": ", run->stopped);
    if (run->omitted_count > 0)
        put_texts(writer, ",\n    \"omitted\": ", run->omitted, run->omitted_count);
    put_text(writer, ",\n    \"method\": ", run->method);
    put_text(writer, ",\n    \"topology\": ", run->topology);
    put_count(writer, ",\n    \"rows\": ", run->rows);
    if (formula != NULL) {
        char digest[2 * sizeof formula->rows_digest + 1];
        snprintf(digest, sizeof digest, "%016" PRIx64, formula->rows_digest);
        if (formula->withholds_dropped)
            put(writer, ",\n    \"dropped_rows\": null");
        else
            put_count(writer, ",\n    \"dropped_rows\": ", formula->dropped_rows);
        put_text(writer, ",\n    \"rows_digest\": ", digest);
    }
    put_number(writer, ",\n    \"objective\": ", run->objective);
    put_number(writer, ",\n    \"grad_norm\": ", run->grad_norm);
    put_number(writer, ",\n    \"passes\": ", run->passes);
    put_number(writer, ",\n    \"check_passes\": ", run->check_passes);
    put_count(writer, ",\n    \"updates\": ", run->updates);
    put_count(writer, ",\n    \"messages\": ", run->messages);
    put_count(writer, ",\n    \"bytes\": ", run->bytes);
    put_number(writer, ",\n    \"seconds\": ", run->seconds);
    put(writer, "\n  }");
}

static bool has_other_link(const struct loss *loss)
{
    return loss->link_name != NULL && strcmp(loss->link_name, loss_link_name_at(0)) != 0;
}

/* A reader of version 1 skips the fields that it does not know, and would misread these models. */
static size_t version_of(const struct model *model)
{
    const bool later = model->schema->formula != NULL || has_other_link(model->loss) ||
                       model->loss->parameter != PARAMETER_NONE ||
                       (model->inference.std_errors != NULL &&
                        model_estimates_dispersion(model) != model->loss->estimates_dispersion);
    return later ? MODEL_VERSION : 1;
}

static void put_model(struct writer *writer, const struct model *model)
{
    const struct schema *schema = model->schema;
    put_text(writer, "{\n  \"format\": ", MODEL_FORMAT);
    put_count(writer, ",\n  \"version\": ", version_of(model));
    put_text(writer, ",\n  \"loss\": ", model->loss->name);
    if (has_other_link(model->loss))
        put_text(writer, ",\n  \"link\": ", model->loss->link_name);
    if (model->loss->parameter == PARAMETER_POWER)
        put_number(writer, ",\n  \"power\": ", model->parameter);
    put_number(writer, ",\n  \"l2\": ", model->l2);
    put_number(writer, ",\n  \"l1\": ", model->l1);
    put(writer, ",\n  \"has_intercept\": ");
    put(writer, model->intercept ? "true" : "false");
    if (model->balanced)
        put_text(writer, ",\n  \"class_weight\": ", "balanced");
    if (schema->n_classes > 0)
        put_texts(writer, ",\n  \"classes\": ", (const char *const *)schema->classes,
                  schema->n_classes);
    if (model->reference_class)
        put_text(writer, ",\n  \"reference_class\": ", schema->classes[0]);
    put_count(writer, ",\n  \"index_base\": ", schema->index_base);
    if (schema->roles != NULL)
        put_design(writer, schema);
    put_any_text(writer, ",\n  \"where\": ", model_question(model)->where);
    put_any_text(writer, ",\n  \"rows_filter\": ", model_question(model)->rows);
    put_parameters(writer, model, model->theta, "coef", "intercept", 0);
    if (model->inference.std_errors != NULL) {
        put_inference(writer, model);
    } else if (model->loss->parameter == PARAMETER_THETA) {
        put_number(writer, ",\n  \"inference\": {\"theta\": ", model->parameter);
        put(writer, "}");
    }
    if (model->cv.count > 0)
        put_cv(writer, &model->cv);
    put_run(writer, &model->run, schema->formula);
    put(writer, "\n}\n");
}

bool model_to_text(const struct model *model, struct pool *pool, char **text, struct error *error)
{
    const size_t parameters = ((size_t)model->schema->features + model->intercept) * model->outputs;
    for (size_t i = 0; i < parameters; i++)
        if (!isfinite(model->theta[i]))
            return error_raise(error, ERROR_DIVERGENCE,
                               "the coefficients are not finite, so no model is written");
    struct writer bound = {0};
    put_model(&bound, model);
    /* The spare bytes serve number_print, and the terminator. */
    struct writer writer = {.text = POOL_NEW(pool, char, bound.size + NUMBER_CAPACITY)};
    if (writer.text == NULL)
        return error_no_memory(error);
    put_model(&writer, model);
    assert(writer.size <= bound.size);
    writer.text[writer.size] = '\0';
    *text = writer.text;
    return true;
}
