#include "operations/invocation.h"

#include "common/base/file.h"
#include "common/base/text.h"
#include "common/linalg/blas.h"
#include "common/net/machine.h"

#include <assert.h>
#include <ctype.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#define VARIABLE_PREFIX "CURVET_"

enum {
    VARIABLE_BYTES = 64,         /* the prefix and the longest option's name fit easily */
    MOST_LISTS = 8,              /* list options in one command; asserted */
    MOST_CONFIG_BYTES = 1 << 20, /* anything larger is a data file given by mistake */
};

static const char *log_format_name(size_t index)
{
    return (const char *[]){"text", "json", NULL}[index];
}

#define FIELD(name) offsetof(struct general_options, name)
static const struct option_spec general_specs[] = {
    {"config", OPTION_TEXT, FIELD(config), "FILE",
     .help = "read options from lines of `name = value`; CURVET_NAME variables override the "
             "file, and flags override both"},
    {"log-format", OPTION_CHOICE, FIELD(log_format), "FORMAT", "the form of the log",
     .fallback = "text", .choice = log_format_name},
    {"quiet", OPTION_FLAG, FIELD(quiet), .help = "log only warnings and errors", .letter = 'q'},
    {"verbose", OPTION_FLAG, FIELD(verbose), .help = "log details too", .letter = 'v'},
    {"help", OPTION_FLAG, FIELD(help), .help = "show this help", .letter = 'h'},
    {0},
};

/* An option, and the struct that holds its value. `spec` is NULL if there is no such option. */
struct bound_option {
    const struct option_spec *spec;
    void *target;
};

/* By name, or by letter if `name` is NULL. */
static struct bound_option find_option(const struct option_group *groups, const char *name,
                                       char letter)
{
    for (; groups->specs != NULL; groups++)
        for (const struct option_spec *spec = groups->specs; spec->name != NULL; spec++)
            if (name != NULL ? strcmp(spec->name, name) == 0 : spec->letter == letter)
                return (struct bound_option){spec, groups->target};
    return (struct bound_option){0};
}

static char *trim(char *text)
{
    while (isspace((unsigned char)*text))
        text++;
    for (size_t length = strlen(text); length > 0 && isspace((unsigned char)text[length - 1]);)
        text[--length] = '\0';
    return text;
}

static bool read_config_line(char *line, const struct option_group *groups, struct error *error)
{
    char *comment = strchr(line, '"') == NULL ? strstr(line, " #") : NULL;
    if (comment != NULL)
        *comment = '\0';
    const char *name = trim(strsep(&line, "="));
    if (name[0] == '#' || (name[0] == '\0' && line == NULL))
        return true;
    const struct bound_option option = find_option(groups, name, 0);
    if (option.spec == NULL)
        return error_input(error, "this command has no option \"%.80s\"", name);
    if (line == NULL && option.spec->type != OPTION_FLAG)
        return error_input(error, "%s needs a value: write `%s = VALUE`", name, name);
    char *value = line != NULL ? trim(line) : NULL;
    if (value != NULL && strlen(value) >= 2 && value[0] == '"' && value[strlen(value) - 1] == '"') {
        value[strlen(value) - 1] = '\0';
        value++;
    }
    return option_set(option.spec, option.target, value != NULL ? value : "true", error) ||
           error_wrap(error, "%s", name);
}

static bool read_config(struct invocation *call, const char *path,
                        const struct option_group *groups)
{
    char *text;
    size_t size;
    if (!file_read(path, MOST_CONFIG_BYTES, &call->pool, &text, &size, &call->error))
        return false;
    if (strlen(text) != size)
        return error_input(&call->error, "%s: not UTF-8 text; save it as UTF-8", path);
    if (strncmp(text, "\xef\xbb\xbf", 3) == 0)
        text += 3;
    const char *line_end = strchr(text, '\n') != NULL ? "\n" : "\r";
    for (size_t number = 1; text != NULL; number++)
        if (!read_config_line(strsep(&text, line_end), groups, &call->error))
            return error_wrap(&call->error, "%s:%zu", path, number);
    return true;
}

static void variable_name(const struct option_spec *spec, char name[VARIABLE_BYTES])
{
    snprintf(name, VARIABLE_BYTES, VARIABLE_PREFIX "%s", spec->name);
    for (char *letter = name; *letter != '\0'; letter++)
        *letter = (char)(*letter == '-' ? '_' : toupper(*letter));
}

/* Other commands' variables may be set too, so warn only of a likely typo. */
static void warn_of_misspelling(const struct invocation *call, const struct option_group *groups,
                                const char *entry)
{
    char given[VARIABLE_BYTES];
    char meant[VARIABLE_BYTES] = "";
    snprintf(given, sizeof given, "%.*s", (int)strcspn(entry, "="), entry);
    for (; groups->specs != NULL; groups++) {
        for (const struct option_spec *spec = groups->specs; spec->name != NULL; spec++) {
            char name[VARIABLE_BYTES];
            variable_name(spec, name);
            if (strcmp(name, given) == 0)
                return;
            if (text_is_near(name, given))
                memcpy(meant, name, sizeof name);
        }
    }
    if (meant[0] != '\0')
        log_warning(&call->log, "option", "%s is not an option and is ignored; did you mean %s?",
                    given, meant);
}

static bool read_environment(struct invocation *call, const struct option_group *groups)
{
    for (; call->reads_environment && groups->specs != NULL; groups++) {
        for (const struct option_spec *spec = groups->specs; spec->name != NULL; spec++) {
            char name[VARIABLE_BYTES];
            variable_name(spec, name);
            const char *value = getenv(name);
            if (value != NULL && value[0] != '\0' &&
                !option_set(spec, groups->target, value, &call->error))
                return error_wrap(&call->error, "%s", name);
        }
    }
    return true;
}

static bool refuse_flag(struct invocation *call, const struct option_group *groups,
                        const char *word)
{
    char name[64];
    snprintf(name, sizeof name, "%.*s", (int)strcspn(word, "="), word);
    for (; groups->specs != NULL; groups++)
        for (const struct option_spec *spec = groups->specs; spec->name != NULL; spec++)
            if (text_is_near(spec->name, name + strspn(name, "-")))
                return error_input(&call->error, "unknown option %s; did you mean --%s?", name,
                                   spec->name);
    return error_input(&call->error, "unknown option %s; see `curvet %s --help`", name, call->name);
}

/* The lists that the command line has set so far. */
struct lists {
    const struct option_spec *specs[MOST_LISTS];
    size_t count;
};

static const char *extend_list(struct invocation *call, struct bound_option option,
                               struct lists *lists, const char *value)
{
    for (size_t i = 0; i < lists->count; i++)
        if (lists->specs[i] == option.spec)
            return pool_format(&call->pool, "%s,%s",
                               *(const char **)((char *)option.target + option.spec->offset),
                               value);
    assert(lists->count < MOST_LISTS);
    lists->specs[lists->count++] = option.spec;
    return value;
}

/* Reads the option at argv[*at], and moves past its value if that is the next word. */
static bool read_flag(struct invocation *call, const struct option_group *groups,
                      struct lists *lists, int *at)
{
    const char *word = call->argv[*at];
    const bool is_long = word[1] == '-';
    const size_t length = is_long ? strcspn(word, "=") : 2;
    const char *value = word[length] == '\0' ? NULL : word + length + is_long;
    char name[64];
    snprintf(name, sizeof name, "%.*s", (int)length, word);
    const struct bound_option option = find_option(groups, is_long ? name + 2 : NULL, word[1]);
    if (option.spec == NULL)
        return refuse_flag(call, groups, word);
    if (value == NULL && option.spec->type == OPTION_FLAG)
        value = "true";
    if (value == NULL && (*at + 1 == call->argc || strncmp(call->argv[*at + 1], "--", 2) == 0))
        return error_input(&call->error, "%s needs a value", name);
    value = value != NULL ? value : call->argv[++*at];
    if (option.spec->list && (value = extend_list(call, option, lists, value)) == NULL)
        return error_no_memory(&call->error);
    return option_set(option.spec, option.target, value, &call->error) ||
           error_wrap(&call->error, "%s", name);
}

static bool read_arguments(struct invocation *call, const struct option_group *groups)
{
    bool only_operands = false;
    struct lists lists = {0};
    call->operand_count = 0;
    for (int at = 0; at < call->argc; at++) {
        const char *word = call->argv[at];
        if (only_operands || word[0] != '-' || word[1] == '\0')
            call->operands[call->operand_count++] = word;
        else if (strcmp(word, "--") == 0)
            only_operands = true;
        else if (!read_flag(call, groups, &lists, &at))
            return false;
    }
    return true;
}

bool invocation_parse(struct invocation *call, const struct option_group *groups,
                      struct all_options *all)
{
    const struct general_options *general = &all->general;
    size_t count = 0;
    *all = (struct all_options){0};
    for (; groups[count].specs != NULL; count++) {
        assert(count < INVOCATION_MOST_GROUPS);
        all->groups[count] = groups[count];
    }
    all->groups[count] = (struct option_group){"General", general_specs, &all->general};
    groups = all->groups;
    for (size_t i = 0; i <= count; i++)
        options_reset(groups[i].specs, groups[i].target);
    call->operands = POOL_NEW(&call->pool, const char *, (size_t)call->argc + 1);

    /* The first reading finds the config file; the second overrides what that file set. */
    bool ok = pool_check(&call->pool, &call->error) && read_environment(call, groups) &&
              read_arguments(call, groups);
    if (ok && general->config != NULL && !general->help)
        ok = read_config(call, general->config, groups) && read_environment(call, groups) &&
             read_arguments(call, groups);
    call->log.json = general->log_format == LOG_FORMAT_JSON;
    call->log.threshold = general->quiet ? LOG_WARNING : general->verbose ? LOG_DEBUG : LOG_INFO;
    return ok;
}

void invocation_warn(const struct invocation *call, const struct all_options *all)
{
    const char *objection = blas_prepare();
    if (objection != NULL)
        log_warning(&call->log, "blas",
                    "using plain loops, which are slower on wide data, because %s", objection);
    for (char **entry = environ; call->reads_environment && *entry != NULL; entry++)
        if (strncmp(*entry, VARIABLE_PREFIX, strlen(VARIABLE_PREFIX)) == 0)
            warn_of_misspelling(call, all->groups, *entry);
}

bool invocation_conclude(struct invocation *call, const struct machine *machine)
{
    call->error = machine->error;
    call->status = exit_status_of(call->error.kind);
    return !error_is_failure(call->error.kind);
}
