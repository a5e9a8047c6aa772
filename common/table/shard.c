/* Loads a shard's files, each by the reader for its format, and splits it. */
#include "common/table/shard.h"

#include "common/base/text.h"
#include "common/table/csv.h"
#include "common/table/csv_value.h"
#include "common/table/libsvm.h"
#include "common/table/number.h"

#include <assert.h>
#include <stdlib.h>
#include <sys/stat.h>

enum {
    FORMAT_VOTES = 20, /* lines that decide the format: enough to outvote a title or a header */
};

static const char *format_name(size_t index)
{
    return (const char *[]){"auto", "libsvm", "csv", NULL}[index];
}

static const char *header_name(size_t index)
{
    return (const char *[]){"auto", "yes", "no", NULL}[index];
}

static const char *decimal_name(size_t index)
{
    return (const char *[]){"auto", "point", "comma", NULL}[index];
}

#define FIELD(name) offsetof(struct shard_options, name)
const struct option_spec shard_option_specs[] = {
    {"label", OPTION_TEXT, FIELD(label), "COL", "the CSV column to predict, by name or from 1",
     .otherwise = "the one named label, target or y"},
    {"weight", OPTION_TEXT, FIELD(weight), "COL", .help = "a CSV column of row weights"},
    {"offset", OPTION_TEXT, FIELD(offset), "COL",
     .help = "a CSV column added to each row's score, such as the log of an exposure"},
    {"ignore", OPTION_TEXT, FIELD(ignore), "COL,...", .help = "CSV columns to leave out",
     .list = true},
    {"categorical", OPTION_TEXT, FIELD(categorical), "COL,...",
     .help = "CSV columns whose values are categories, whatever they look like", .list = true},
    {"drop-missing", OPTION_FLAG, FIELD(drop_missing),
     .help = "skip CSV rows with a missing value, and report their number"},
    {"missing", OPTION_TEXT, FIELD(missing), "WORD,...",
     "what marks a missing value, besides an empty cell", .otherwise = CSV_MISSING_WORDS,
     .list = true},
    {"header", OPTION_CHOICE, FIELD(header), "WORD", "whether a CSV file names its columns",
     .fallback = "auto", .choice = header_name},
    {"decimal", OPTION_CHOICE, FIELD(decimal), "MARK", "the decimal mark of a CSV file",
     .fallback = "auto", .choice = decimal_name},
    {"data-format", OPTION_CHOICE, FIELD(format), "FORMAT", "the format of the data",
     .fallback = "auto", .choice = format_name},
    {0},
};

/* +1 if a line looks like LIBSVM, -1 if like CSV, and 0 if it does not tell. */
static int format_vote(const char *line, const char *end)
{
    line += strspn(line, " \t");
    while (end > line && strchr(" \t\r", end[-1]) != NULL)
        end--;
    if (line >= end || *line == '#')
        return 0;
    const char *gap = line + strspn(line, "0123456789+-.,eE");
    const char *index = gap + strspn(gap, " \t");
    const char *colon = index + strspn(index, "0123456789qid");
    if (index > gap && colon > index && *colon == ':')
        return memchr(line, ',', (size_t)(gap - line)) == NULL;
    const char *stop = line + strcspn(line, ",;|\t#\n");
    return stop < end && *stop != '#' ? -1 : 0;
}

static bool looks_like_csv(const struct input *input, const struct shard_source *source)
{
    if (source->options.format != SHARD_FORMAT_AUTO)
        return source->options.format == SHARD_FORMAT_CSV;
    size_t size;
    bool whole;
    const char *line = input_head(input, &size, &whole);
    int libsvm = 0;
    int csv = 0;
    while (*line != '\0' && libsvm + csv < FORMAT_VOTES) {
        const char *end = strchrnul(line, '\n');
        const int vote = format_vote(line, end);
        libsvm += vote > 0;
        csv += vote < 0;
        line = end + (*end != '\0');
    }
    /* Votes can mislead: a one-column CSV has no delimiter, and 12:30 looks like index:value. So
     * lean towards CSV when the caller has named columns. */
    const bool csv_likely =
        source->expected != NULL ? source->expected->roles != NULL : source->options.label != NULL;
    return csv > libsvm || (csv_likely && (csv > 0 || libsvm == 0));
}

static bool is_empty(const struct input *input)
{
    size_t size;
    bool whole;
    const char *head = input_head(input, &size, &whole);
    return whole && head[strspn(head, " \t\r\n")] == '\0';
}

static bool load_file(struct table_load *load, struct error *error)
{
    struct table *table = load->table;
    const struct shard_options *options = &load->source->options;
    if (is_empty(load->input))
        return true;
    load->name = pool_text(&table->pool, input_name(load->input));
    const bool csv = looks_like_csv(load->input, load->source);
    if (!pool_check(&table->pool, error))
        return false;
    if (csv != table->csv && (table->csv || table->rows > 0))
        return error_input(error, "%s is %s, unlike the files before it; use one format",
                           load->name, csv ? "CSV" : "LIBSVM");
    if (load->source->expected != NULL && csv != (load->source->expected->roles != NULL))
        return error_input(error, "%s is %s, but the model was fitted to %s data", load->name,
                           csv ? "CSV" : "LIBSVM", csv ? "LIBSVM" : "CSV");
    if (!csv && (options->label || options->weight || options->offset || options->ignore ||
                 options->categorical))
        return error_input(error,
                           "%s is LIBSVM, which has no columns for --label, --weight, --offset, "
                           "--ignore or --categorical to name",
                           load->name);
    return csv ? csv_load(load, error) : libsvm_load(load, error);
}

/* An allocation or a limit can fail in code that knows no file. So the name is added here, unless
 * the message already begins with one of these. Returns false. */
static bool name_files(const char *const *paths, size_t count, struct error *error)
{
    if (count == 0)
        return false;
    for (size_t i = 0; i < count; i++) {
        const char *name = input_path_name(paths[i]);
        const size_t length = strlen(name);
        if (strncmp(error->message, name, length) == 0 &&
            (error->message[length] == ':' || error->message[length] == ' '))
            return false;
    }
    return error_wrap(error, "%s%s", input_path_name(paths[0]), count > 1 ? " and more" : "");
}

static bool is_single_use(const char *path)
{
    struct stat status;
    return strcmp(path, "-") == 0 || stat(path, &status) != 0 || !S_ISREG(status.st_mode);
}

struct file {
    struct input *input; /* kept open from measuring, if it could not be opened again */
    size_t size;
};

/* Finds the byte range of the source's part, within all of its files laid end to end. */
static bool measure_files(const struct shard_source *source, struct file *files, size_t *begin,
                          size_t *end, struct error *error)
{
    size_t total = 0;
    for (size_t i = 0; i < source->path_count; i++) {
        if (!input_open(source->paths[i], true, &files[i].input, error) ||
            !input_measure(files[i].input, &files[i].size, error))
            return false;
        if (!is_single_use(source->paths[i]))
            input_close(&files[i].input);
        total += files[i].size;
    }
    *begin = team_boundary(total, source->part, source->parts);
    *end = team_boundary(total, source->part + 1, source->parts);
    return true;
}

static bool load_files(struct table_load *load, struct error *error)
{
    const struct shard_source *source = load->source;
    if (source->parts > 0 && source->part >= source->parts)
        return error_input(error, "there is no part %zu of %zu; parts count from 0", source->part,
                           source->parts);
    struct file *files = calloc(source->path_count + 1, sizeof *files);
    if (files == NULL)
        return error_no_memory(error);
    load->end = SIZE_MAX;
    bool ok = source->parts <= 1 || measure_files(source, files, &load->begin, &load->end, error);
    for (size_t i = 0; i < source->path_count; i++) {
        struct file *file = &files[i];
        ok =
            ok && (file->input != NULL || input_open(source->paths[i], false, &file->input, error));
        load->input = file->input;
        load->single_use = is_single_use(source->paths[i]);
        ok = ok && (load_file(load, error) || name_files(&source->paths[i], 1, error));
        input_close(&file->input);
        load->begin -= load->begin < file->size ? load->begin : file->size;
        load->end -= load->end < file->size ? load->end : file->size;
    }
    free(files);
    return ok;
}

bool shard_load(const struct shard_source *source, struct team *team, const struct log *log,
                struct shard **shard, struct error *error)
{
    struct shard *created = *shard = calloc(1, sizeof *created);
    if (created == NULL || (created->table = table_create()) == NULL) {
        shard_destroy(shard);
        return error_no_memory(error) || name_files(source->paths, source->path_count, error);
    }
    struct table_load load = {.table = created->table, .source = source, .team = team, .log = log};
    bool ok = load_files(&load, error);
    log_bar(log, 1, "read");
    created->rows = created->table->rows;
    created->min_rows = source->min_rows;
    created->index_base = 1;
    ok = ok &&
         (!created->table->csv ||
          (csv_finish(&load, error) && table_make_frame(created->table, error))) &&
         shard_summarize(created, true, error);
    created->frame = (struct frame){created->table->frame, 0, created->rows};
    created->summary.part = (uint32_t)source->part;
    created->summary.parts = (uint32_t)source->parts;
    if (!ok)
        shard_destroy(shard);
    return ok || name_files(source->paths, source->path_count, error);
}

bool shard_split(struct shard **whole, size_t count, struct shard **parts, struct error *error)
{
    assert(count > 0);
    const struct shard *old = *whole;
    if (count == 1) {
        struct shard *only = *whole;
        *whole = NULL;
        parts[0] = only;
        return true;
    }
    bool ok = true;
    size_t made = 0;
    for (; ok && made < count; made++) {
        if ((parts[made] = calloc(1, sizeof(struct shard))) == NULL) {
            ok = error_no_memory(error);
            break;
        }
        const size_t first = team_boundary(old->rows, made, count);
        old->table->users++;
        *parts[made] = (struct shard){
            .table = old->table,
            .first = old->first + first,
            .rows = team_boundary(old->rows, made + 1, count) - first,
            .frame =
                frame_slice(&old->frame, first, team_boundary(old->rows, made + 1, count) - first),
            .min_rows = old->min_rows,
            .class_labels = old->class_labels,
            .index_base = old->index_base,
        };
        ok = shard_summarize(parts[made], false, error);
    }
    if (ok)
        shard_destroy(whole);
    while (!ok && made > 0)
        shard_destroy(&parts[--made]);
    return ok;
}

void shard_destroy(struct shard **shard)
{
    if (*shard == NULL)
        return;
    table_release(&(*shard)->table);
    pool_release(&(*shard)->pool);
    pool_release(&(*shard)->bound);
    free(*shard);
    *shard = NULL;
}

const struct summary *shard_summary(const struct shard *shard)
{
    return &shard->summary;
}

const struct frame *shard_frame(const struct shard *shard)
{
    return shard->frame.store != NULL ? &shard->frame : NULL;
}

size_t shard_line(const struct shard *shard, size_t row)
{
    assert(row < shard->rows);
    return locations_find(&shard->table->locations, shard->first + row).line;
}
