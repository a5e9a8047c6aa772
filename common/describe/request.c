/* Checks a request against the sites' catalogues, and lists its columns. */
#include "common/describe/describe.h"
#include "common/design/selection.h"
#include "common/table/names.h"
#include "common/table/unicode.h"

#include <string.h>

static char *trim(char *text)
{
    text += strspn(text, " ");
    for (size_t end = strlen(text); end > 0 && text[end - 1] == ' '; end--)
        text[end - 1] = '\0';
    return text;
}

bool describe_requested_columns(const struct describe_request *request, struct pool *pool,
                                char ***names, size_t *count, struct error *error)
{
    *names = NULL;
    *count = 0;
    if (!question_has(request->columns))
        return true;
    if (!text_is_utf8(request->columns))
        return error_input(error, "--columns is not valid UTF-8");
    char *rest = pool_text(pool, request->columns);
    rest = rest != NULL ? unicode_compose(rest, pool) : NULL;
    *names = POOL_NEW(pool, char *, strlen(request->columns));
    if (!pool_check(pool, error))
        return false;
    struct names seen = {0};
    while (rest != NULL) {
        char *name = trim(strsep(&rest, ","));
        if (name[0] != '\0' && names_add(&seen, name, NULL) == *count)
            (*names)[(*count)++] = name;
    }
    const bool no_memory = seen.failed;
    names_release(&seen);
    if (no_memory)
        return error_no_memory(error);
    return *count > 0 || error_input(error, "--columns names no column");
}

static bool check_known(const char *option, const char *name, const struct names *known,
                        struct error *error)
{
    if (names_find(known, name) != NAMES_ABSENT)
        return true;
    struct suggestion suggestion = {.typed = name};
    for (size_t j = 0; j < known->count; j++)
        suggestion_offer(&suggestion, known->items[j]);
    return error_input(error, "%s: no site has a column \"%.200s\"%s", option, name,
                       suggestion_text(&suggestion).text);
}

bool describe_check_request(const struct describe_request *request,
                            const struct catalogue *catalogues, size_t n_sites, struct error *error)
{
    struct names known = {0};
    for (size_t s = 0; s < n_sites; s++)
        for (size_t j = 0; j < catalogues[s].n_columns; j++)
            names_add(&known, catalogues[s].columns[j].name, NULL);
    struct pool scratch = {0};
    struct question_reads reads;
    char **names = NULL;
    size_t count = 0;
    bool ok =
        (!known.failed || error_no_memory(error)) &&
        selection_columns(&(struct question){.where = request->where}, &scratch, &reads, error) &&
        describe_requested_columns(request, &scratch, &names, &count, error);
    for (size_t j = 0; ok && j < count; j++)
        ok = check_known("--columns", names[j], &known, error);
    if (ok && describe_by_column(request)) {
        const char *by = describe_by_name(request, &scratch);
        names_add(&known, EXPRESSION_SITE, NULL); /* as a suggestion for "site" */
        ok = pool_check(&scratch, error) && check_known("--by", by, &known, error);
    }
    names_release(&known);
    pool_release(&scratch);
    return ok;
}
