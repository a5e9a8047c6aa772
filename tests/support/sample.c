#include "tests/support/sample.h"

#include "common/base/random.h"
#include "tests/support/scratch.h"
#include "tests/support/test.h"

#define NEW(type, count) POOL_NEW(scratch_pool(), type, count)

static bool is(const struct sample *sample, const char *loss)
{
    return strcmp(sample->loss, loss) == 0;
}

static double draw_label(const struct sample *sample, const double *z, struct random *random)
{
    if (is(sample, "logistic"))
        return random_uniform(random) < 1 / (1 + exp(-z[0])) ? 1 : -1;
    if (is(sample, "squared"))
        return z[0] + random_normal(random);
    if (is(sample, "gamma"))
        return exp(z[0] / 2) * (random_exponential(random) + random_exponential(random)) / 2;
    size_t label = 0;
    if (is(sample, "poisson")) {
        double time = 0;
        while ((time += random_exponential(random)) < exp(z[0] / 2))
            label++;
        return (double)label;
    }
    double top = -INFINITY;
    for (size_t k = 0; k < sample->classes; k++) {
        const double noisy = z[k] - log(random_exponential(random));
        label = noisy > top ? k : label;
        top = fmax(top, noisy);
    }
    return (double)label;
}

struct sample sample_make(struct sample_recipe recipe)
{
    const size_t d = recipe.features;
    const size_t outputs = recipe.classes > 0 ? recipe.classes : 1;
    struct sample sample = {
        .loss = recipe.loss,
        .rows = recipe.rows,
        .features = d,
        .classes = strcmp(recipe.loss, "logistic") == 0 ? 2 : recipe.classes,
        .x = NEW(double, recipe.rows *d),
        .y = NEW(double, recipe.rows),
        .weight = recipe.weights ? NEW(double, recipe.rows) : NULL,
        .offset = recipe.offsets ? NEW(double, recipe.rows) : NULL,
    };
    struct random random = random_seeded(recipe.seed, 77);
    double *truth = NEW(double, d *outputs);
    double *z = NEW(double, outputs);
    for (size_t i = 0; i < d * outputs; i++)
        truth[i] = 1.5 * random_normal(&random) / sqrt((double)d * (1 - recipe.sparsity));
    for (size_t i = 0; i < recipe.rows; i++) {
        const double shared = random_normal(&random);
        if (recipe.weights)
            sample.weight[i] = i % 17 == 3 ? 0 : 0.2 + 2 * random_uniform(&random);
        if (recipe.offsets)
            sample.offset[i] = random_uniform(&random) - 0.5;
        for (size_t k = 0; k < outputs; k++)
            z[k] = 0.4 + (recipe.offsets ? sample.offset[i] : 0);
        for (size_t j = 0; j < d; j++) {
            if (random_uniform(&random) >= recipe.sparsity)
                sample.x[i * d + j] = 0.8 * random_normal(&random) + 0.4 * shared + 0.2;
            for (size_t k = 0; k < outputs; k++)
                z[k] += sample.x[i * d + j] * truth[j * outputs + k];
        }
        sample.y[i] = draw_label(&sample, z, &random);
    }
    if (recipe.sorted)
        sample_sort(&sample);
    return sample;
}

static int by_label(const void *first, const void *second, void *labels)
{
    const size_t a = *(const size_t *)first;
    const size_t b = *(const size_t *)second;
    const double *y = labels;
    return y[a] != y[b] ? (y[a] > y[b]) - (y[a] < y[b]) : (a > b) - (a < b);
}

static double *permute(const double *values, const size_t *order, size_t rows, size_t width)
{
    double *moved = values != NULL ? NEW(double, rows *width) : NULL;
    for (size_t i = 0; moved != NULL && i < rows; i++)
        memcpy(moved + i * width, values + order[i] * width, width * sizeof *moved);
    return moved;
}

void sample_sort(struct sample *sample)
{
    size_t *order = NEW(size_t, sample->rows);
    for (size_t i = 0; i < sample->rows; i++)
        order[i] = i;
    qsort_r(order, sample->rows, sizeof *order, by_label, sample->y);
    sample->x = permute(sample->x, order, sample->rows, sample->features);
    sample->y = permute(sample->y, order, sample->rows, 1);
    sample->weight = permute(sample->weight, order, sample->rows, 1);
    sample->offset = permute(sample->offset, order, sample->rows, 1);
}

/* Measures the text if the sample has no arrays yet, and otherwise fills them. */
static void scan(const char *text, struct sample *sample)
{
    size_t row = 0;
    for (char *at = (char *)text; *at != '\0'; row++) {
        const double label = strtod(at, &at);
        if (sample->y != NULL)
            sample->y[row] = label;
        while (strchr("\n", *(at += strspn(at, " "))) == NULL) {
            const size_t index = strtoul(at, &at, 10);
            require(index > 0 && *at == ':', "row %zu is not plain LIBSVM", row);
            const double value = strtod(at + 1, &at);
            if (sample->x != NULL)
                sample->x[row * sample->features + index - 1] = value;
            else if (index > sample->features)
                sample->features = index;
        }
        at += *at != '\0';
    }
    sample->rows = row;
}

struct sample sample_read(const char *path, const char *loss)
{
    const char *text = scratch_read(path);
    struct sample sample = {.loss = loss};
    scan(text, &sample);
    sample.x = NEW(double, sample.rows *sample.features);
    sample.y = NEW(double, sample.rows);
    scan(text, &sample);
    double top = -INFINITY;
    for (size_t i = 0; i < sample.rows; i++)
        top = fmax(top, sample.y[i]);
    for (size_t i = 0; is(&sample, "logistic") && i < sample.rows; i++)
        sample.y[i] = sample.y[i] == top ? 1 : -1;
    sample.classes = is(&sample, "logistic") ? 2 : is(&sample, "multinomial") ? (size_t)top + 1 : 0;
    return sample;
}

struct dataset sample_dense(const struct sample *sample, size_t begin, size_t end)
{
    return (struct dataset){
        .x = {end - begin, sample->features, .value = sample->x + begin * sample->features},
        .y = sample->y + begin,
        .weight = sample->weight != NULL ? sample->weight + begin : NULL,
        .offset = sample->offset != NULL ? sample->offset + begin : NULL,
    };
}

struct dataset sample_sparse(const struct sample *sample, size_t begin, size_t end)
{
    struct dataset data = sample_dense(sample, begin, end);
    const size_t d = sample->features;
    size_t entries = 0;
    bool ones = true;
    for (size_t k = 0; k < data.x.rows * d; k++)
        entries += data.x.value[k] != 0;
    size_t *start = NEW(size_t, data.x.rows + 1);
    uint32_t *index = NEW(uint32_t, entries);
    double *value = NEW(double, entries);
    for (size_t i = 0, k = 0; i < data.x.rows; start[++i] = k) {
        for (size_t j = 0; j < d; j++) {
            if (data.x.value[i * d + j] != 0) {
                index[k] = (uint32_t)j;
                value[k] = data.x.value[i * d + j];
                ones &= value[k++] == 1;
            }
        }
    }
    data.x = (struct matrix){data.x.rows, d, start, index, .value = ones ? NULL : value};
    return data;
}

const char *sample_write(const struct sample *sample, size_t begin, size_t end, const char *name)
{
    const char *path = scratch_path(name);
    FILE *stream = fopen(path, "w");
    require(stream != NULL, "cannot write %s", path);
    for (size_t i = begin; i < end; i++) {
        fprintf(stream, "%.17g", sample->y[i]);
        for (size_t j = 0; j < sample->features; j++)
            if (sample->x[i * sample->features + j] != 0)
                fprintf(stream, " %zu:%.17g", j + 1, sample->x[i * sample->features + j]);
        fputc('\n', stream);
    }
    assert_int_equal(fclose(stream), 0);
    return path;
}

const struct schema *sample_schema(const struct sample *sample)
{
    struct schema *schema = NEW(struct schema, 1);
    schema->features = (uint32_t)sample->features;
    schema->index_base = 1;
    schema->n_classes = sample->classes;
    schema->classes = NEW(char *, sample->classes);
    for (size_t k = 0; k < sample->classes; k++)
        schema->classes[k] = format("%d", is(sample, "logistic") ? 2 * (int)k - 1 : (int)k);
    return schema;
}

/* Returns the loss, and replaces the scores by its derivatives. */
static long double row_loss(const struct sample *sample, double y, long double *z)
{
    const long double score = z[0];
    if (is(sample, "logistic")) {
        z[0] = -y / (1 + exp((double)(y * score)));
        return log1p(exp(-fabs((double)score))) + fmaxl(-y * score, 0);
    }
    if (is(sample, "squared")) {
        z[0] = score - y;
        return z[0] * z[0] / 2;
    }
    if (is(sample, "poisson")) {
        z[0] = expl(score) - y;
        return expl(score) - y * score;
    }
    if (is(sample, "gamma")) {
        z[0] = 1 - y * expl(-score);
        return y * expl(-score) + score;
    }
    long double total = 0;
    for (size_t k = 0; k < sample->classes; k++)
        total += expl(z[k]);
    const long double loss = logl(total) - z[(size_t)y];
    for (size_t k = 0; k < sample->classes; k++)
        z[k] = expl(z[k]) / total - (k == (size_t)y);
    return loss;
}

struct optimality sample_judge(const struct sample *sample, const struct model *model)
{
    const size_t d = model->schema->features;
    const size_t outputs = model->outputs;
    assert_at_most(d, sample->features);
    long double *gradient = NEW(long double, (d + 1) * outputs);
    long double *z = NEW(long double, outputs);
    long double objective = 0;
    long double total = 0;
    for (size_t i = 0; i < sample->rows; i++) {
        const double *x = sample->x + i * sample->features;
        for (size_t j = d; j < sample->features; j++)
            require(x[j] == 0, "the model lacks feature %zu", j + 1);
        const double weight = sample->weight != NULL ? sample->weight[i] : 1;
        for (size_t k = 0; k < outputs; k++) {
            z[k] = model->intercept ? model->theta[d * outputs + k] : 0;
            z[k] += sample->offset != NULL ? sample->offset[i] : 0;
            for (size_t j = 0; j < d; j++)
                if (x[j] != 0)
                    z[k] += (long double)x[j] * model->theta[j * outputs + k];
        }
        objective += weight * row_loss(sample, sample->y[i], z);
        total += weight;
        for (size_t j = 0; j <= d; j++)
            for (size_t k = 0; (j == d || x[j] != 0) && k < outputs; k++)
                gradient[j * outputs + k] += weight * z[k] * (j < d ? x[j] : model->intercept);
    }
    objective /= total;
    long double squares = 0;
    for (size_t i = 0; i < (d + 1) * outputs; i++) {
        long double derivative = gradient[i] / total;
        if (i < d * outputs) {
            const double theta = model->theta[i];
            objective += model->l2 / 2 * theta * theta + model->l1 * fabs(theta);
            derivative += model->l2 * theta;
            derivative = theta != 0                       ? derivative + copysign(model->l1, theta)
                         : fabsl(derivative) <= model->l1 ? 0
                                                          : fabsl(derivative) - model->l1;
        }
        squares += derivative * derivative;
    }
    return (struct optimality){(double)objective, (double)sqrtl(squares)};
}

struct model load_model(const char *name)
{
    struct model model;
    struct error error;
    assert_ok(model_load(scratch_path(name), scratch_pool(), &model, &error), error);
    return model;
}

struct model assert_optimal(const struct sample *sample, const char *name, double tolerance)
{
    const struct model model = load_model(name);
    const struct optimality truth = sample_judge(sample, &model);
    assert_true(model.run.converged);
    assert_at_most(truth.grad_norm, tolerance * 1.001);
    assert_near(model.run.objective, truth.objective, 1e-12 * fmax(1, fabs(truth.objective)));
    return model;
}
