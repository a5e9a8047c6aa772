/* Loads a shard's files, each by the reader for its format, and splits it. */
#include "common/table/shard.h"

#include "common/base/text.h"
#include "common/table/csv.h"
#include "common/table/csv_value.h"
#include "common/table/libsvm.h"
#include "common/table/memory_load.h"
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
    {"encoding", OPTION_TEXT, FIELD(encoding), "NAME",
     "the text's encoding, such as latin2 or shift-jis",
     .otherwise = "UTF-8, UTF-16 or Windows-1252"},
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
    const bool csv_likely = source->expected != NULL
                                ? source->expected->roles != NULL
                                : source->options.label != NULL || source->columns != NULL;
    return csv > libsvm || (csv_likely && (csv > 0 || libsvm == 0));
}

static bool is_empty(const struct input *input)
{
    size_t size;
    bool whole;
    const char *head = input_head(input, &size, &whole);
    return whole && head[strspn(head, " \t\r\n")] == '\0';
}

/* Names the load, and checks that it suits the options and the files before it. A stream in memory
 * counts as `csv`, and a matrix does not. */
static bool begin_file(struct table_load *load, const char *name, bool csv, struct error *error)
{
    const struct shard_source *source = load->source;
    const struct shard_options *options = &source->options;
    struct table *table = load->table;
    struct pool *pool = csv && load->loaded != NULL ? &load->loaded->frame->pool : &table->pool;
    const char *format = source->memory != NULL ? (csv ? "a table of named columns" : "a matrix")
                                                : (csv ? "CSV" : "LIBSVM");
    load->name = pool_text(pool, name);
    if (!pool_check(pool, error))
        return false;
    if (csv != table->csv && (table->csv || table->rows > 0))
        return error_input(error, "%s is %s, unlike the files before it; use one format", name,
                           format);
    if (source->expected != NULL && csv != (source->expected->roles != NULL))
        return error_input(error, "%s is %s, but the model was fitted to %s data", name, format,
                           csv ? "LIBSVM" : "CSV");
    if (!csv && (options->label || options->weight || options->offset || options->ignore ||
                 options->categorical))
        return error_input(error,
                           "%s is %s, which has no columns for --label, --weight, --offset, "
                           "--ignore or --categorical to name",
                           name, format);
    return csv || source->columns == NULL ||
           error_input(error, "%s is %s, which has no columns for --columns to name", name, format);
}

static bool load_file(struct table_load *load, struct error *error)
{
    if (is_empty(load->input))
        return true;
    const bool csv = looks_like_csv(load->input, load->source);
    return begin_file(load, input_name(load->input), csv, error) &&
           (csv ? csv_load(load, error) : libsvm_load(load, error));
}

static bool load_memory(struct table_load *load, struct error *error)
{
    const struct shard_source *source = load->source;
    const bool stream = source->memory->stream != NULL;
    assert(source->path_count == 1);
    if (source->parts > 1)
        return error_input(error, "--shard divides files; give each worker its own rows instead, "
                                  "and the same --site");
    return begin_file(load, source->paths[0], stream, error) &&
           (stream ? arrow_load(load, error) : matrix_load(load, error));
}

static bool names_file(const struct error *error, const char *name)
{
    const size_t length = strlen(name);
    return strncmp(error->message, name, length) == 0 &&
           (error->message[length] == ':' || error->message[length] == ' ');
}

/* An allocation or a limit can fail in code that knows no file. So the name is added here, unless
 * the message already begins with one of these. Returns false. */
static bool name_files(const char *const *paths, size_t count, struct error *error)
{
    if (count == 0)
        return false;
    for (size_t i = 0; i < count; i++)
        if (names_file(error, input_path_name(paths[i])))
            return false;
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
        if (!input_open_as(source->paths[i], source->options.encoding, true, &files[i].input,
                           error) ||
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
        ok = ok && (file->input != NULL || input_open_as(source->paths[i], source->options.encoding,
                                                         false, &file->input, error));
        if (ok)
            input_limit_resident(file->input, source->most_resident);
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

static bool load_span(struct table_load *load, size_t file, struct text_cursor *cursor, size_t end,
                      struct error *error)
{
    const struct shard_source *source = load->source;
    load->cursor = cursor;
    load->begin = cursor->offset;
    load->end = end;
    bool ok =
        input_open_as(source->paths[file], source->options.encoding, false, &load->input, error) &&
        (load_file(load, error) || name_files(&source->paths[file], 1, error));
    input_close(&load->input);
    load->cursor = NULL;
    if (cursor->offset < end) /* the LIBSVM reader finds the start of a line by itself */
        cursor->offset = end;
    return ok;
}

/* The first file is always opened, since it gives the columns their order. */
static bool load_range(struct table_load *load, struct shard_range *range, struct error *error)
{
    bool ok = range->first_file == 0 || load_span(load, 0, &(struct text_cursor){0}, 0, error);
    for (size_t file = range->first_file; ok && file <= range->last_file; file++) {
        if (file > range->first_file)
            range->begin = (struct text_cursor){0};
        ok = load_span(load, file, &range->begin, file == range->last_file ? range->end : SIZE_MAX,
                       error);
    }
    return ok;
}

bool shard_inspect(const struct shard_source *source, struct shard_files *files,
                   struct error *error)
{
    *files = (struct shard_files){.plain = source->memory == NULL};
    bool ok = true;
    for (size_t i = 0; ok && files->plain && i < source->path_count; i++) {
        struct input *input = NULL;
        size_t size = 0;
        files->plain = !is_single_use(source->paths[i]);
        ok = !files->plain ||
             input_open_as(source->paths[i], source->options.encoding, false, &input, error);
        if (input != NULL && !is_empty(input)) {
            files->plain = input_is_plain(input);
            files->csv |= looks_like_csv(input, source);
            ok = !files->plain || input_measure(input, &size, error);
        }
        files->bytes += size;
        input_close(&input);
    }
    return ok;
}

static const char *keep_text(struct pool *pool, const char *text)
{
    return text != NULL ? pool_text(pool, text) : NULL;
}

static void release_loaded(struct loaded_files **loaded)
{
    struct loaded_files *old = *loaded;
    *loaded = NULL;
    if (old == NULL || --old->users > 0)
        return;
    for (struct csv_file *file = old->files; file != NULL; file = file->next)
        pool_release(&file->layout.pool);
    frame_store_release(&old->frame);
    free(old);
}

/* Keeps what shard_assign_roles will need of the source. */
static bool create_loaded(const struct shard_source *source, struct loaded_files **created,
                          struct error *error)
{
    assert(source->expected == NULL);
    struct loaded_files *loaded = *created = calloc(1, sizeof *loaded);
    if (loaded == NULL)
        return error_no_memory(error);
    loaded->users = 1;
    if ((loaded->frame = frame_store_create()) == NULL)
        return error_no_memory(error);
    struct pool *pool = &loaded->frame->pool;
    const struct shard_options *options = &source->options;
    loaded->source = (struct shard_source){
        .columns = keep_text(pool, source->columns),
        .options = {.label = keep_text(pool, options->label),
                    .weight = keep_text(pool, options->weight),
                    .offset = keep_text(pool, options->offset),
                    .ignore = keep_text(pool, options->ignore),
                    .categorical = keep_text(pool, options->categorical),
                    .drop_missing = options->drop_missing},
    };
    return pool_check(pool, error);
}

static void summarize_frame(struct shard *shard, uint64_t fingerprint)
{
    shard->no_roles = ROLES_NONE;
    shard->summary = (struct summary){
        .rows = shard->frame.rows, .fingerprint = fingerprint, .roles = &shard->no_roles};
}

static char **copy_names(const struct names *names, struct pool *pool, size_t *count)
{
    char **list = POOL_NEW(pool, char *, names->count);
    for (*count = 0; list != NULL && *count < names->count; ++*count)
        list[*count] = pool_text(pool, names->items[*count]);
    return list;
}

static bool finish_load(const struct table_load *load, struct shard *shard, struct error *error)
{
    struct table *table = shard->table;
    if (table->csv && shard->loaded != NULL) {
        struct frame_store *store = shard->loaded->frame;
        struct summary *summary = &shard->summary;
        shard->frame = (struct frame){store, 0, store->rows};
        if (!frame_store_finish(store, error))
            return false;
        summarize_frame(shard, load->source->alone ? 0 : frame_digest(&shard->frame));
        summary->ignored = copy_names(&table->ignored, &store->pool, &summary->n_ignored);
        summary->not_ignored =
            copy_names(&table->not_ignored, &store->pool, &summary->n_not_ignored);
        table_release(&shard->table);
        return pool_check(&store->pool, error);
    }
    release_loaded(&shard->loaded);
    shard->rows = table->rows;
    if (table->csv && load->source->range == NULL &&
        !(csv_finish(load, error) && table_make_frame(table, error)))
        return false;
    shard->frame = (struct frame){table->frame, 0, table->frame != NULL ? table->rows : 0};
    return shard_summarize(shard, true, error);
}

bool shard_load(const struct shard_source *source, struct team *team, const struct log *log,
                struct shard **shard, struct error *error)
{
    struct shard *created = *shard = calloc(1, sizeof *created);
    if (created == NULL || (created->table = table_create()) == NULL ||
        (source->all_columns && !create_loaded(source, &created->loaded, error))) {
        shard_destroy(shard);
        return error_no_memory(error) || name_files(source->paths, source->path_count, error);
    }
    struct table_load load = {created->table, created->loaded, source, .team = team, .log = log};
    bool ok = source->memory != NULL  ? load_memory(&load, error)
              : source->range != NULL ? load_range(&load, source->range, error)
                                      : load_files(&load, error);
    log_bar(log, 1, "read");
    created->min_rows = source->min_rows;
    created->serves_others = source->serves_others;
    created->index_base = 1;
    ok = ok && finish_load(&load, created, error);
    created->summary.part = (uint32_t)source->part;
    created->summary.parts = (uint32_t)source->parts;
    if (!ok)
        shard_destroy(shard);
    return ok || name_files(source->paths, source->path_count, error);
}

bool shard_loaded_without_roles(const struct shard *shard)
{
    return shard->loaded != NULL;
}

bool shard_has_roles(const struct shard *shard)
{
    return shard->table != NULL;
}

bool shard_assign_roles(struct shard *shard, const struct log *log, struct error *error)
{
    if (shard_has_roles(shard))
        return true;
    const struct summary before = shard->summary;
    const struct loaded_files *loaded = shard->loaded;
    const struct csv_file *files = loaded->files;
    assert(files != NULL);
    const struct table_load load = {
        .table = shard->table = table_create(), .source = &loaded->source, .log = log};
    bool ok = (load.table != NULL || error_no_memory(error)) &&
              csv_convert(&load, files, &shard->frame, error) && csv_finish(&load, error);
    shard->rows = ok ? load.table->rows : 0;
    if (ok && shard_summarize(shard, true, error)) {
        shard->summary.part = before.part;
        shard->summary.parts = before.parts;
        return true;
    }
    table_release(&shard->table);
    pool_release(&shard->pool);
    shard->rows = 0;
    shard->summary = before;
    for (const struct csv_file *file = files; file != NULL; file = file->next)
        if (names_file(error, file->name))
            return false;
    return error_wrap(error, "%s%s", files->name, files->next != NULL ? " and more" : "");
}

/* Makes part `index` of `count`. The table and the frame may differ in rows, and are each divided.
 */
static bool make_part(const struct shard *whole, size_t index, size_t count, struct shard *part,
                      struct error *error)
{
    const size_t first = team_boundary(whole->rows, index, count);
    const size_t frame_first = team_boundary(whole->frame.rows, index, count);
    *part = (struct shard){
        .loaded = whole->loaded,
        .table = whole->table,
        .first = whole->first + first,
        .rows = team_boundary(whole->rows, index + 1, count) - first,
        .frame = frame_slice(&whole->frame, frame_first,
                             team_boundary(whole->frame.rows, index + 1, count) - frame_first),
        .min_rows = whole->min_rows,
        .serves_others = whole->serves_others,
        .class_labels = whole->class_labels,
        .index_base = whole->index_base,
    };
    if (part->loaded != NULL)
        part->loaded->users++;
    if (part->table == NULL) {
        summarize_frame(part, table_hash_add(whole->summary.fingerprint, index, (double)count));
        return true;
    }
    part->table->users++;
    return shard_summarize(part, false, error);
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
        ok = make_part(old, made, count, parts[made], error);
        parts[made]->summary.part = (uint32_t)made;
        parts[made]->summary.parts = (uint32_t)count;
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
    release_loaded(&(*shard)->loaded);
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
    if (!shard_has_roles(shard))
        return frame_locate(&shard->frame, row).line;
    assert(row < shard->rows);
    return locations_find(&shard->table->locations, shard->first + row).line;
}
