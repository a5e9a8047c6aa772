#include "tests/support/rendering.h"

#include "common/base/text.h"
#include "tests/support/scratch.h"
#include "tests/support/test.h"

enum {
    MOST_SITES = 1000
};

static const char *last_log = "";

static void render_schema(const struct schema *schema, FILE *out)
{
    if (schema->roles == NULL)
        fprintf(out, "from %u", schema->index_base);
    for (size_t j = 0; j < schema->n_feature_names; j++)
        fprintf(out, "%s%s", j > 0 ? ", " : "", schema->feature_names[j]);
    for (size_t k = 0; k < schema->n_classes; k++)
        fprintf(out, "%s%s", k > 0 ? ", " : "; ", schema->classes[k]);
}

static void render_rows(const struct dataset *data, FILE *out)
{
    const struct matrix *x = &data->x;
    for (size_t i = 0; i < x->rows; i++) {
        fprintf(out, " | %s", text_number(data->y[i]).text);
        if (data->weight != NULL)
            fprintf(out, "*%s", text_number(data->weight[i]).text);
        if (data->offset != NULL)
            fprintf(out, "+%s", text_number(data->offset[i]).text);
        fputc(':', out);
        struct row_room room;
        const struct row row = matrix_row(x, i, &room);
        size_t k = 0;
        for (size_t j = 0; j < x->columns; j++) {
            const bool stored = k < row.count && row_column(row, k) == j;
            fputc(' ', out);
            fputs(stored ? text_number(row_value(row, k)).text : "0", out);
            k += stored;
        }
        require(k == row.count, "row %zu has stray entries", i);
    }
}

static bool load(const struct reading *reading, const char *const *paths, const struct log *log,
                 struct shard **shards, struct error *error)
{
    struct shard_source source = reading->source;
    source.path_count = 1;
    while (reading->one_shard && paths[source.path_count] != NULL)
        source.path_count++;
    struct team *team = team_create(reading->lanes);
    bool ok = true;
    for (size_t i = 0; ok && paths[i] != NULL; i += source.path_count) {
        source.paths = paths + i;
        ok = shard_load(&source, team, log, &shards[i], error) &&
             shard_assign_roles(shards[i], log, error);
    }
    team_destroy(&team);
    if (!ok || reading->split == 0)
        return ok;
    struct shard *whole = shards[0];
    shards[0] = NULL;
    ok = shard_split(&whole, reading->split, shards, error);
    shard_destroy(&whole);
    return ok;
}

static bool render(const struct reading *reading, struct shard *const *shards,
                   const struct log *log, FILE *out, struct error *error)
{
    struct schema_site sites[MOST_SITES];
    size_t count = 0;
    for (; shards[count] != NULL; count++) {
        sites[count] = (struct schema_site){format("%c", (int)('a' + count % 26)),
                                            shard_summary(shards[count])};
        assert_ok(schema_check_summary(sites[count].summary, error), *error);
    }
    const struct schema_options rules = {
        loss_label_spec(reading->loss != NULL ? reading->loss : &loss_logistic),
        !reading->no_intercept, reading->reference_levels};
    const struct schema *schema;
    if (!schema_build(sites, count, &rules, log, scratch_pool(), &schema, error))
        return false;
    render_schema(schema, out);
    for (size_t i = 0; i < count; i++) {
        struct dataset data;
        if (!bind_for_fit(shards[i], schema, rules.labels, &data, error))
            return false;
        render_rows(&data, out);
    }
    return true;
}

static const char *render_once(struct reading reading, const char *const *paths)
{
    struct shard *shards[MOST_SITES + 1] = {0};
    struct error error;
    char *texts[2];
    size_t sizes[2];
    FILE *out = open_memstream(&texts[0], &sizes[0]);
    const struct log log = {.stream = open_memstream(&texts[1], &sizes[1]), .threshold = LOG_INFO};
    const bool ok =
        load(&reading, paths, &log, shards, &error) && render(&reading, shards, &log, out, &error);
    for (size_t i = 0; i < MOST_SITES; i++)
        shard_destroy(&shards[i]);
    fclose(out);
    fclose(log.stream);
    const char *result = ok ? format("%s", texts[0]) : format("error: %s", error.message);
    last_log = format("%s", texts[1]);
    free(texts[0]);
    free(texts[1]);
    require(ok || error.kind == ERROR_INPUT, "not an input error: %s", error.message);
    return result;
}

const char *render_files(struct reading reading, const char *const *paths)
{
    const char *result = render_once(reading, paths);
    if (!reading.also_without_roles)
        return result;
    reading.source.all_columns = true;
    const char *later = render_once(reading, paths);
    require(strcmp(result, later) == 0, "with roles: %.500s\nwithout: %.500s", result, later);
    return result;
}

const char *render_texts(struct reading reading, const char *const *texts)
{
    const char *paths[27] = {0};
    for (size_t i = 0; texts[i] != NULL; i++)
        paths[i] = scratch_write(format("%c", (int)('a' + i)), texts[i]);
    return render_files(reading, paths);
}

const char *rendering_log(void)
{
    return last_log;
}
