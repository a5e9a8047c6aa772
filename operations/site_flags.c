#include "operations/site_flags.h"

#include "common/base/c_locale.h"
#include "common/base/file.h"
#include "common/base/system.h"
#include "common/base/text.h"
#include "common/design/catalogue.h"
#include "common/design/ignored.h"
#include "common/table/unicode.h"
#include "operations/preview.h"
#include "worker/site_memory.h"

#include <limits.h>
#include <stdlib.h>
#include <string.h>
#include <zlib.h>

enum {
    MOST_COMPARED_PATHS = 1000, /* checking for a repeated file takes quadratic time */
    NAME_SUFFIX_BYTES = 23,     /* kept free in a name, for a suffix such as a part number */
};

#define FIELD(name) offsetof(struct site_flags, name)

const struct option_spec site_specs[] = {
    {"site", OPTION_TEXT, FIELD(site), "NAME",
     "the value of .site in formulas, which the parts of one site share",
     .otherwise = "its name; with --shard, the file's"},
    {"shard", OPTION_TEXT, FIELD(shard), "I/N",
     "keep the I-th of N consecutive parts of the data, from 0; `auto` takes I and N from Slurm or "
     "MPI, and `auto/N` takes I from those or from a Kubernetes Indexed Job; with `dynamic` the "
     "server deals the rows out to such workers by their speed and memory, and the rules on small "
     "cells are off",
     .otherwise = "all the rows"},
    {"columns", OPTION_TEXT, FIELD(source.columns), "COL,...",
     "the only CSV columns to load, use or name; --min-rows then binds every fit in full",
     .otherwise = "all but those in --ignore", .list = true},
    {"min-rows", OPTION_COUNT, FIELD(source.min_rows), "K",
     "send nothing computed from fewer than K rows; with a formula, a filter, --columns or "
     "--roster, also "
     "refuse a term, a class or a difference between requests that rests on fewer",
     .otherwise = "3 for those and for `describe`; else no limit", .least = 1, .most = 4e9},
    {"audit", OPTION_TEXT, FIELD(audit), "FILE",
     .help = "record each request here before answering it; `curvet audit` reads the file"},
    {"preview", OPTION_FLAG, FIELD(preview),
     .help = "print what this site would send on joining, and exit"},
    {"roster", OPTION_TEXT, FIELD(roster_path), "DIR",
     .help = "send only masked sums; DIR has a NAME.pub for each of the study's sites. For workers "
             "only"},
    {"site-terms", OPTION_FLAG, FIELD(resources.site_terms),
     .help = "with --roster, still allow .site as a main effect"},
    {"memory", OPTION_TEXT, FIELD(memory), "SIZE",
     "with --shard dynamic, the most memory to use, such as 4G or 512Mi; 1/N is that part of the "
     "default, for N processes on one machine",
     .otherwise = "what the machine, the container and ulimit leave free"},
    {"threads", OPTION_COUNT, FIELD(threads), "N", "threads to compute with",
     .otherwise = "the usable cores", .least = 1, .most = LIMIT_THREADS},
    {0},
};

/* The first whose rank is set wins: mpirun may itself be inside a Slurm job. */
static const struct {
    const char *rank, *size;
} schedulers[] = {
    {"OMPI_COMM_WORLD_RANK", "OMPI_COMM_WORLD_SIZE"}, {"PMI_RANK", "PMI_SIZE"},
    {"SLURM_PROCID", "SLURM_STEP_NUM_TASKS"},         {"SLURM_PROCID", "SLURM_NTASKS"},
    {"JOB_COMPLETION_INDEX", "JOB_COMPLETIONS"},
};

static bool read_scheduler_rank(const char *given_size, char *text, size_t size,
                                struct error *error)
{
    for (size_t i = 0; i < sizeof schedulers / sizeof *schedulers; i++) {
        const char *rank = getenv(schedulers[i].rank);
        const char *count = given_size != NULL ? given_size : getenv(schedulers[i].size);
        if (rank != NULL && count != NULL) {
            snprintf(text, size, "%s/%s", rank, count);
            return true;
        }
    }
    if (getenv("JOB_COMPLETION_INDEX") != NULL)
        return error_input(error, "Kubernetes does not tell a pod how many there are; write "
                                  "--shard auto/N, or set JOB_COMPLETIONS");
    return error_input(
        error,
        "--shard auto found no rank from Slurm, MPI or a Kubernetes Indexed Job; give --shard I/N");
}

/* The server picks a dynamic worker's rows, and could tell one row from two picks that differ by
 * it. */
static bool check_dynamic(const struct site_flags *flags, struct error *error)
{
    const char *rule = flags->roster_path != NULL      ? "--roster"
                       : flags->source.min_rows > 1    ? "--min-rows"
                       : flags->audit != NULL          ? "--audit"
                       : flags->source.columns != NULL ? "--columns"
                                                       : NULL;
    return rule == NULL ||
           error_input(
               error,
               "--shard dynamic cannot go with %s: the server would choose the rows of each "
               "sum, and could single one out; give --shard I/N",
               rule);
}

static uint64_t digest_reading(const struct shard_options *options)
{
    const char *const texts[] = {options->label,   options->weight,      options->offset,
                                 options->ignore,  options->categorical, options->missing,
                                 options->encoding};
    const Bytef choices[] = {options->drop_missing, (Bytef)options->format, (Bytef)options->header,
                             (Bytef)options->decimal};
    uLong digest = crc32_z(0, choices, sizeof choices);
    for (size_t i = 0; i < sizeof texts / sizeof *texts; i++) {
        const Bytef given = texts[i] != NULL;
        digest = crc32_z(digest, &given, 1);
        if (texts[i] != NULL)
            digest = crc32_z(digest, (const Bytef *)texts[i], strlen(texts[i]) + 1);
    }
    return digest;
}

bool site_flags_are_dynamic(const struct site_flags *flags)
{
    return flags->shard != NULL && strcmp(flags->shard, "dynamic") == 0;
}

static bool parse_shard(struct site_flags *flags, struct error *error)
{
    static const struct option_spec count = {.type = OPTION_COUNT};
    if (site_flags_are_dynamic(flags)) {
        flags->resources.dynamic = true;
        flags->resources.reading = digest_reading(&flags->source.options);
        return check_dynamic(flags, error);
    }
    char text[64];
    snprintf(text, sizeof text, "%s", flags->shard);
    flags->scheduled = strcmp(text, "auto") == 0 || strncmp(text, "auto/", 5) == 0;
    if (flags->scheduled &&
        !read_scheduler_rank(text[4] == '/' ? flags->shard + 5 : NULL, text, sizeof text, error))
        return false;
    char *parts = text;
    const char *part = strsep(&parts, "/");
    if (parts == NULL || !option_set(&count, &flags->source.part, part, error) ||
        !option_set(&count, &flags->source.parts, parts, error) ||
        flags->source.part >= flags->source.parts || flags->source.parts > UINT32_MAX)
        return error_input(error, "--shard %s%s%s: write I/N with I from 0 to N - 1, as in 0/4",
                           part, parts != NULL ? "/" : "", parts != NULL ? parts : "");
    return true;
}

static bool choose_memory(struct site_flags *flags, struct invocation *call)
{
    static const struct option_spec count = {.type = OPTION_COUNT, .least = 1};
    const char *text = flags->memory;
    size_t bytes = 0, parts = 1;
    if (text != NULL &&
        !(strncmp(text, "1/", 2) == 0 ? option_set(&count, &parts, text + 2, &call->error)
                                      : text_parse_bytes(text, &bytes)))
        return error_input(
            &call->error, "--memory %.60s: write a size such as 4G or 512Mi, or a part such as 1/4",
            text);
    if (text != NULL && !flags->resources.dynamic)
        log_warning(&call->log, "memory", "--memory has no effect without --shard dynamic");
    if (!flags->resources.dynamic)
        bytes = system_memory();
    else if (bytes == 0)
        bytes = system_available_memory() / parts;
    flags->resources.memory = bytes > 0 ? bytes : 1; /* 0 would mean no limit */
    return true;
}

static bool check_repeats(const struct shard_source *source, struct invocation *call)
{
    for (size_t i = 0; i < source->path_count; i++)
        for (size_t k = 0; k < i && source->path_count < MOST_COMPARED_PATHS; k++)
            if (file_same(source->paths[i], source->paths[k]))
                return error_input(&call->error, "%s is given twice", source->paths[i]);
    return true;
}

static void log_load(const struct shard_source *source, const struct shard *shard, const char *verb,
                     double began, struct invocation *call)
{
    char what[300] = "";
    if (source->parts > 0)
        text_append(what, sizeof what, "part %zu/%zu of ", source->part, source->parts);
    text_append(what, sizeof what, "%s%s",
                strcmp(source->paths[0], "-") == 0 ? "standard input" : source->paths[0],
                source->path_count > 1 ? " and more" : "");
    const size_t rows = shard_summary(shard)->rows;
    log_event(&call->log, LOG_INFO, "loaded",
              LOG_FIELDS(LOG_NUMBER("rows", rows), LOG_NUMBER("seconds", system_now() - began)),
              "%s %s rows from %s in %s", verb, text_count(rows).text, what,
              text_seconds(system_now() - began).text);
}

bool load_shard(const struct shard_source *source, struct team *team, struct invocation *call,
                struct shard **shard)
{
    const double began = system_now();
    if (!check_repeats(source, call) || !shard_load(source, team, &call->log, shard, &call->error))
        return false;
    log_load(source, *shard, "loaded", began, call);
    return true;
}

static bool load_within_memory(struct site_flags *flags, struct invocation *call)
{
    struct site_resources *site = &flags->resources;
    const double began = system_now();
    if (!check_repeats(&flags->source, call) ||
        !site_memory_load(site, &flags->source, &call->log, &call->error))
        return false;
    log_load(&flags->source, site->shard, site->budget.partial ? "indexed" : "loaded", began, call);
    return true;
}

static const char *site_from_path(const char *path, struct pool *pool)
{
    static const char *const compressed[] = {".gz", ".bz2", ".xz", ".zst"};
    const char *slash = strrchr(path, '/');
    char *name = pool_format(pool, "%.*s", NAME_MAX,
                             strcmp(path, "-") == 0 ? "stdin"
                             : slash != NULL        ? slash + 1
                                                    : path);
    if (name == NULL)
        return NULL;
    for (bool more = true; more;) {
        char *ending = strrchr(name, '.');
        if (ending == NULL || ending == name)
            break;
        more = false;
        for (size_t i = 0; i < sizeof compressed / sizeof *compressed; i++)
            more |= ascii_casecmp(ending, compressed[i]) == 0;
        *ending = '\0';
    }
    text_make_printable(name);
    return name[0] != '\0' ? unicode_compose(name, pool) : "data";
}

const char *site_of_operand(struct invocation *call, size_t operand)
{
    const char *site = invocation_table(call, operand).site;
    return site != NULL ? unicode_compose((char *)site, &call->pool)
                        : site_from_path(call->operands[operand], &call->pool);
}

/* Leaves NULL for the role's own name. The parts of a file have different names, but are one site.
 */
static bool choose_site(struct site_flags *flags, struct invocation *call)
{
    if (flags->site != NULL && (flags->site[0] == '\0' || !catalogue_is_name(flags->site)))
        return error_input(&call->error, "--site needs 1 to %zu bytes of UTF-8 text",
                           TABLE_MOST_NAME_BYTES);
    if (flags->site != NULL)
        flags->resources.site = unicode_compose((char *)flags->site, &call->pool);
    else if (flags->source.parts > 1 || flags->resources.dynamic)
        flags->resources.site = site_of_operand(call, 0);
    return pool_check(&call->pool, &call->error);
}

static void set_rules(struct site_flags *flags)
{
    struct shard_source *source = &flags->source;
    flags->rules = (struct site_rules){
        .min_rows = source->min_rows > 0 ? source->min_rows : RULES_DEFAULT_MIN_ROWS,
        .excuse_gaps = source->min_rows == 0,
        .cover_every_fit = source->columns != NULL || flags->resources.roster != NULL,
        .hide_other_columns = source->columns != NULL,
        .files = source->paths,
        .file_count = source->path_count,
    };
    if (flags->resources.dynamic) /* see check_dynamic */
        flags->rules.min_rows = 1;
    flags->resources.rules = &flags->rules;
    source->serves_others = true;
    if (flags->resources.roster != NULL) /* its levels are judged by their pooled counts */
        source->min_rows = 0;
    else if (flags->rules.cover_every_fit)
        source->min_rows = flags->rules.min_rows;
}

static bool check_columns(const struct site_flags *flags, struct invocation *call)
{
    const struct shard *shard = flags->resources.shard;
    const struct summary *summary = shard_summary(shard);
    if (summary->rare_column != NULL)
        log_warning(&call->log, "rules",
                    "column \"%s\" has a level in fewer rows than --min-rows %zu, so a fit that "
                    "uses it is refused, as is any without a formula; merge rare levels, or "
                    "--ignore the column",
                    summary->rare_column, flags->source.min_rows);
    return ignored_check_own(summary, shard_frame(shard),
                             flags->rules.cover_every_fit || flags->audit != NULL, &call->log,
                             &call->error);
}

bool site_flags_load(struct site_flags *flags, struct invocation *call)
{
    struct site_resources *resources = &flags->resources;
    flags->source.paths = call->operands;
    flags->source.path_count = call->operand_count;
    flags->source.memory = invocation_table(call, 0).memory;
    if ((flags->shard != NULL && !parse_shard(flags, &call->error)) || !choose_site(flags, call) ||
        !choose_memory(flags, call))
        return false;
    resources->weight = flags->source.options.weight;
    resources->offset = flags->source.options.offset;
    resources->team = team_create(flags->threads > 0 ? flags->threads : system_cores());
    resources->min_rows = flags->source.min_rows;
    set_rules(flags);
    return (resources->dynamic
                ? load_within_memory(flags, call)
                : load_shard(&flags->source, resources->team, call, &resources->shard)) &&
           check_columns(flags, call);
}

bool site_flags_open(struct site_flags *flags, const char *name, struct invocation *call)
{
    struct site_resources *resources = &flags->resources;
    resources->site = resources->site != NULL ? resources->site : name;
    if (flags->preview)
        return preview_print(resources, name, call->output, &call->error);
    return flags->audit == NULL ||
           rules_open_audit(&flags->rules, flags->audit, shard_frame(resources->shard),
                            resources->site, &call->log, &call->error);
}

void site_flags_release(struct site_flags *flags)
{
    rules_release(&flags->rules);
    shard_destroy(&flags->resources.shard);
    shard_index_destroy(&flags->resources.index);
    team_destroy(&flags->resources.team);
}

void name_from_path(const char *path, char name[LIMIT_NAME_BYTES + 1])
{
    const size_t most = LIMIT_NAME_BYTES - NAME_SUFFIX_BYTES;
    const char *slash = strrchr(path, '/');
    path = slash != NULL ? slash + 1 : path;
    path += strlen(path) > most ? strlen(path) - most : 0;
    path += strspn(path, ".-");
    snprintf(name, LIMIT_NAME_BYTES + 1, "%s", path[0] != '\0' ? path : "stdin");
    for (char *letter = name; *letter != '\0'; letter++)
        if (!ascii_is_letter(*letter) && strchr("0123456789._-", *letter) == NULL)
            *letter = '_';
}
